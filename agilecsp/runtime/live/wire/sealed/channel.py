"""One party's encrypted channel, on top of a plain channel.

Handshakes must proceed even while the party is not in `receive`, so the channel has two tasks of
its own. The reading task never waits to write, because two parties could then block each other.
The answering task writes the replies to handshakes. The inner channel sees only one `send` and
one `receive` at a time.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import NoReturn

from agilecsp.errors import InputError
from agilecsp.runtime.live.wire.connection import CLOSE_SECONDS, MAX_BURST
from agilecsp.runtime.live.wire.faults import named
from agilecsp.runtime.live.wire.frames import MIN_FRAME_BYTES
from agilecsp.runtime.live.wire.sealed.drops import LIKELY_CAUSES, Drop, DropLog
from agilecsp.runtime.live.wire.sealed.peer import BLOCK_BYTES, OVERHEAD_BYTES, Peer
from agilecsp.runtime.live.wire.transport import Channel, Relayed, Sealed
from agilecsp.runtime.live.wire.wakeup import Wakeup
from agilecsp.runtime.runs.task_scope import task_scope

MAX_WAITING_PACKETS = 1 << 14
"""If more packets wait for a stuck transport, the oldest are dropped, and later retransmitted."""

SharedKeys = Callable[[str], bytes | None]
"""Returns the key that this party shares with another, or None if it lacks that public key."""


class SealedChannel(Sealed):
    def __init__(self, inner: Channel, party: str, keys: SharedKeys, run: str | None) -> None:
        largest_packet = inner.max_frame_bytes // BLOCK_BYTES * BLOCK_BYTES
        self._max_payload = largest_packet - OVERHEAD_BYTES
        # If the inner channel offers the required minimum, so must this one, using two packets.
        self.max_frame_bytes = max(self._max_payload, min(inner.max_frame_bytes, MIN_FRAME_BYTES))
        self._inner = inner
        self._party = party
        self._keys = keys
        self._run = run
        self._peers: dict[str, Peer] = {}
        self._drops = DropLog(party)
        self._inbox: deque[tuple[str, bytes]] = deque()
        self._on_frame: Callable[[str, bytes], None] = self._add_to_inbox
        self._suspect_loss: Callable[[], None] = lambda: None
        self._outbox: deque[tuple[str, bytes]] = deque(maxlen=MAX_WAITING_PACKETS)
        self._arrived = Wakeup()
        self._answers_due = asyncio.Event()
        self._answers_written = Wakeup()
        self._closing = asyncio.Event()
        self._writing = asyncio.Lock()
        self._error: Exception | None = None
        self._task = asyncio.create_task(self._serve())

    async def send(self, recipient: str, frame: bytes) -> None:
        if (peer := self._peers.get(recipient) or self._new_peer(recipient)) is None:
            raise InputError(f"{named(self._party)} has no public key of {named(recipient)}")
        peer.send(frame)
        await self._flush()
        if self._error is not None:
            raise self._error

    async def receive(self) -> tuple[str, bytes]:
        while not self._inbox:
            if self._error is not None:
                raise self._error
            await self._arrived.wait()
        return self._inbox.popleft()

    async def deliver(
        self, on_frame: Callable[[str, bytes], None], suspect_loss: Callable[[], None]
    ) -> NoReturn:
        self._on_frame, self._suspect_loss = on_frame, suspect_loss
        try:
            # From now on `_read` calls `on_frame` itself. This loop only passes on the frames that
            # were already in the inbox, and then waits to raise the channel's error.
            while True:
                on_frame(*await self.receive())
        finally:
            self._on_frame = self._add_to_inbox

    async def close(self) -> None:
        try:
            # Frames may still wait for a handshake. Half of the time is left for the inner channel.
            with suppress(TimeoutError):
                async with asyncio.timeout(CLOSE_SECONDS / 2):
                    while self._error is None and any(p.queued for p in self._peers.values()):
                        await self._answers_written.wait()
                    await self._flush()
        finally:
            self._log_remaining_drops()
            self._closing.set()
            try:
                await self._task
            finally:
                await self._inner.close()

    def likely_cause(self, party: str) -> str | None:
        fault = self._peers[party].last_fault if party in self._peers else None
        return fault and LIKELY_CAUSES[fault].format(me=named(self._party), peer=named(party))

    async def _serve(self) -> None:
        async with task_scope(self._fail) as spawn:
            spawn(self._read)
            spawn(self._answer)
            await self._closing.wait()

    async def _read(self) -> None:
        for number in count(1):
            sender, packet = await self._inner.receive()
            peer = self._peers.get(sender) or self._new_peer(sender)
            opened = Drop.STRANGER if peer is None else peer.receive(bytes(packet))
            if isinstance(opened, bytes):
                self._on_frame(sender, opened)
            else:
                if opened is not None:
                    self._drops.note(sender, opened)
                if peer is not None and peer.frames_lost:
                    peer.frames_lost = False
                    self._suspect_loss()
            if self._outbox:
                self._answers_due.set()
            if number % MAX_BURST == 0:
                await asyncio.sleep(0)

    async def _answer(self) -> None:
        while True:
            await self._answers_due.wait()
            self._answers_due.clear()
            await self._flush()
            self._answers_written.notify()

    def _new_peer(self, name: str) -> Peer | None:
        if name == self._party or (key := self._keys(name)) is None:
            return None
        emit = partial(self._add_to_outbox, name)
        self._peers[name] = Peer(key, self._party, name, self._run, self._max_payload, emit)
        return self._peers[name]

    def _add_to_inbox(self, sender: str, frame: bytes) -> None:
        self._inbox.append((sender, frame))
        self._arrived.notify()

    def _add_to_outbox(self, recipient: str, packet: bytes) -> None:
        self._outbox.append((recipient, packet))

    async def _flush(self) -> None:
        await self._writing.acquire()  # This runs for every frame, and `async with` is slower.
        try:
            while self._outbox and self._error is None:
                await self._inner.send(*self._outbox.popleft())
        except Exception as error:
            self._fail(error)
        finally:
            self._writing.release()

    def _fail(self, error: Exception | None) -> None:
        """Keep the inner channel's first error, for `send` and `receive` to raise."""
        self._error = self._error or error or ConnectionAbortedError()
        self._arrived.notify()
        self._answers_written.notify()

    def _log_remaining_drops(self) -> None:
        """Count each handshake that was never finished as a stale packet, and log the total."""
        for name, peer in self._peers.items():
            while peer.unverified:
                peer.unverified.pop()
                self._drops.note(name, Drop.STALE)
        self._drops.log_total()


class SealedRelayedChannel(SealedChannel, Relayed):
    """A sealed channel through a server. It passes the party's pings on to that server."""

    async def ping(self) -> None:
        assert isinstance(self._inner, Relayed)
        await self._inner.ping()

    def mark_unresponsive(self) -> OSError:
        assert isinstance(self._inner, Relayed)
        self._fail(error := self._inner.mark_unresponsive())
        return error


def seal(inner: Channel, party: str, keys: SharedKeys, run: str | None) -> Channel:
    kind = SealedRelayedChannel if isinstance(inner, Relayed) else SealedChannel
    return kind(inner, party, keys, run)
