"""One party's connection to its transport, which is opened again whenever it breaks.

A connection retries for ever, and does not track which frames an outage has lost, because the links
retransmit those. If the outage lasts too long, one of the party's deadlines ends the run, and
reports `Connection.outage` as the cause.
"""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import Protocol

from agilecsp.errors import AgileCspError, TransportError
from agilecsp.runtime.live.wire.frames import MAX_BODY_BYTES, MIN_FRAME_BYTES, OVERHEAD_BYTES
from agilecsp.runtime.live.wire.log import Log
from agilecsp.runtime.live.wire.transport import Channel, Relayed, Sealed, Transport
from agilecsp.runtime.live.wire.wakeup import Wakeup
from agilecsp.runtime.runs.task_scope import task_scope

MAX_BURST = 100
"""How many frames a task handles in a row before it lets other tasks run.

Frames do not use the agents' `Pace`, since they would then have to queue behind the agents.
"""
CLOSE_SECONDS = 1.5
"""The time limit for sending the last frames, and again for closing, as the network may be dead."""

_RETRY_SECONDS = 0.25
_STABLE_SECONDS = 1
"""A new channel that has lasted this long, or one heartbeat, counts as working."""
_MAX_MISSED_PINGS = 3


class Endpoint(Protocol):
    """The layer above, which supplies the frames to send and handles the frames that arrive."""

    @property
    def frame_ready(self) -> Wakeup:
        """Notified when `next_frame` may have a frame to return."""

    def next_frame(self, max_body: int) -> tuple[str, bytes] | None:
        """Return a recipient and a frame with at most `max_body` bytes of a stream, or None."""

    def on_frame(self, sender: str, data: bytes) -> None:
        """Handle a frame that has arrived."""

    def suspect_loss(self) -> None:
        """Note that frames may have been lost, as after a reconnection."""


class Connection:
    def __init__(
        self, transport: Transport, party: str, endpoint: Endpoint, heartbeat: float, log: Log
    ) -> None:
        self.opened = asyncio.Event()
        """Set once the transport has connected for the first time."""
        self.outage: TransportError | None = None
        """Why the channel last broke. It is cleared once a new channel is seen to work."""
        self._transport = transport
        self._party = party
        self._endpoint = endpoint
        self._heartbeat = heartbeat
        self._log = log
        self._channel: Channel | None = None
        self._unsent: tuple[str, bytes] | None = None
        """The frame that is being sent. `close` sends it again if the writer was cancelled."""

    async def run(self) -> None:
        """Carry frames until the task is cancelled, or the transport fails for good."""
        while True:
            try:
                self._channel = await self._transport.connect(self._party)
                await self._use(self._channel)
            except OSError as error:
                self._note_outage(error)
            except AgileCspError:
                raise
            except Exception as error:
                raise self._as_transport_error(error) from error
            await self._close_channel()
            self._unsent = None  # The frame might be too large for the next channel.
            await asyncio.sleep(min(self._heartbeat / 2, _RETRY_SECONDS))

    async def close(self) -> None:
        """Send the last frames, and disconnect. The run is over, so errors are ignored."""
        if (channel := self._channel) is not None:
            try:
                with suppress(Exception):
                    async with asyncio.timeout(CLOSE_SECONDS):
                        # Only datagrams still matter, so no room is offered for stream data.
                        while frame := self._unsent or self._endpoint.next_frame(max_body=0):
                            self._unsent = None
                            await channel.send(*frame)
            finally:
                await self._close_channel()

    def likely_cause(self, silent: Iterable[str]) -> str | None:
        """Return a mistake with keys that would explain why these parties seem silent, if any."""
        if not isinstance(self._channel, Sealed):
            return None
        return next(filter(None, map(self._channel.likely_cause, silent)), None)

    async def _use(self, channel: Channel) -> None:
        """Read from and write to the channel until it fails, and then raise its error."""
        if channel.max_frame_bytes < MIN_FRAME_BYTES:
            cause = f"a transport's frames must take {MIN_FRAME_BYTES:,} bytes or more"
            raise TransportError(cause, party=self._party)
        if self.opened.is_set():
            self._endpoint.suspect_loss()
        self._log.info("connected again" if self.opened.is_set() else "connected")
        self.opened.set()
        errors: asyncio.Queue[Exception | None] = asyncio.Queue()
        async with task_scope(errors.put_nowait) as spawn:
            spawn(partial(self._read, channel))
            spawn(partial(self._write, channel))
            if self.outage or isinstance(channel, Relayed):
                spawn(partial(self._monitor, channel))
            error = await errors.get()
        raise error or asyncio.CancelledError  # None means that a task was cancelled from outside.

    async def _read(self, channel: Channel) -> None:
        if isinstance(channel, Sealed):  # `deliver` never returns.
            await channel.deliver(self._on_frame, self._endpoint.suspect_loss)
        for number in count(1):
            self._on_frame(*await channel.receive())
            if number % MAX_BURST == 0:
                await asyncio.sleep(0)

    def _on_frame(self, sender: str, data: bytes) -> None:
        self.outage = None
        self._endpoint.on_frame(sender, data)

    async def _write(self, channel: Channel) -> None:
        endpoint = self._endpoint
        max_body = min(channel.max_frame_bytes - OVERHEAD_BYTES, MAX_BODY_BYTES)
        for number in count(1):
            if frame := endpoint.next_frame(max_body):
                self._unsent = frame
                await channel.send(*frame)
                self._unsent = None
            else:
                await endpoint.frame_ready.wait()
            if number % MAX_BURST == 0:
                await asyncio.sleep(0)

    async def _monitor(self, channel: Channel) -> None:
        """Clear `outage` once the channel has lasted a moment, and then ping its server, if any.

        A frozen server is given up early enough to try another server within the `peer_timeout`.
        """
        await asyncio.sleep(min(self._heartbeat, _STABLE_SECONDS))
        self.outage = None
        missed = 0
        while isinstance(channel, Relayed):
            try:
                async with asyncio.timeout(self._heartbeat):
                    await channel.ping()
            except TimeoutError:
                missed += 1
                if missed == _MAX_MISSED_PINGS:
                    raise channel.mark_unresponsive() from None
            else:
                missed = 0
                await asyncio.sleep(self._heartbeat)

    async def _close_channel(self) -> None:
        if self._channel is not None:
            with suppress(Exception):
                async with asyncio.timeout(CLOSE_SECONDS):
                    await self._channel.close()
            self._channel = None

    def _note_outage(self, error: OSError) -> None:
        if self.outage is None:
            # An error from other code might quote a credential, so only its type is logged.
            cause = error if isinstance(error, TransportError) else type(error).__name__
            self._log.warning(f"no connection, and trying again: {cause}")
        self.outage = self._as_transport_error(error)

    def _as_transport_error(self, error: Exception) -> TransportError:
        if isinstance(error, TransportError):
            return TransportError(str(error), party=self._party)
        cause = f"the transport failed: {type(error).__name__}: {error}"
        failure = TransportError(cause, party=self._party)
        failure.__cause__ = error
        return failure
