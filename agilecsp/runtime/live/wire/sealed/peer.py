"""The handshake and the packets between this party and one other. There is no I/O or clock here.

A packet holds:

    magic, version of the packet format
    nonce: the sender's session id, and the packet's number in that session
    libsodium's box, under the two parties' shared key, of: kind, length, payload, padding

A *session* is the sequence of packets that one channel sends to one party. Its id is random. A box
proves who made a packet, but not when, so each side challenges the other to echo its session id. A
packet with that echo was made after this channel was opened, and so was every packet of the same
session with a higher number. Such a session is called *verified*.

Invariants:
- No nonce is used twice, because a session's numbers only rise.
- A frame is delivered only if its session is verified, its number is higher than the number of the
  echo, and its number has not been seen before.
- An echo counts only if it names the right sender, recipient and run. Without that check, a box
  would also open when it is reflected to its sender, or moved to another run of the same parties.
- A verified session is never forgotten, so replaying its echo does not reset its numbers.
- Several sessions of the other party may be alive, and all of them can open this party's packets.
  `protocol.membership` tells a restart from a duplicate, just as it does without keys.
"""

import os
from collections import deque
from collections.abc import Callable
from hashlib import blake2b
from struct import Struct

from nacl.bindings import crypto_box_afternm, crypto_box_open_afternm
from nacl.exceptions import CryptoError

from agilecsp.runtime.live.wire.frames import MAGIC, SEALED_MAGIC
from agilecsp.runtime.live.wire.sealed.drops import Drop

SEAL_VERSION = 1
BLOCK_BYTES = 256
"""A packet's size is a multiple of this, which hides the exact length of what it holds."""
WINDOW = 1024
"""The replay window. A packet is dropped if its number is this far below the highest seen."""
MAX_QUEUED_FRAMES = 4096

_ID_BYTES = _DIGEST_BYTES = 16
_TAG_BYTES = 16
"""What libsodium's box adds to its content, to authenticate it."""
_PREFIX = SEALED_MAGIC + bytes([SEAL_VERSION])
_NONCE = Struct(f"!{_ID_BYTES}sQ")
_NONCE_START, _BOX_START = len(_PREFIX), len(_PREFIX) + _NONCE.size
_CONTENT = Struct("!BI")
"""The start of a box's content: the kind of packet, and the length of its payload."""
_CONTENT_BYTES = _CONTENT.size
_HANDSHAKE = Struct(f"!{_ID_BYTES}s{_DIGEST_BYTES}s{_DIGEST_BYTES}s")
"""The echo, a digest of the sender's and the recipient's names, and a digest of the run's id."""
_NO_ECHO = bytes(_ID_BYTES)
_ANY_RUN = bytes(_DIGEST_BYTES)
"""Takes the place of the digest if a party has no run id. It matches every run."""
_ALL_SEEN = (1 << WINDOW) - 1
OVERHEAD_BYTES = _BOX_START + _TAG_BYTES + _CONTENT_BYTES

ASK, ANSWER, FRAME, FIRST_HALF, SECOND_HALF = range(5)
"""The kinds of packet. `ASK` and `ANSWER` both carry an echo, and `ASK` requests an echo too."""


class _Session:
    """A verified session of the other party, with the replay window of IPsec (RFC 4303)."""

    __slots__ = ("_halves", "_highest", "_seen")

    def __init__(self, echo_number: int) -> None:
        self._highest = echo_number
        self._seen = _ALL_SEEN
        """Bit i stands for the number `_highest - i`. Numbers up to the echo's count as seen."""
        self._halves: dict[int, bytes] = {}

    def admit(self, number: int) -> bool:
        """Note a packet's number, and say whether it is new."""
        age = self._highest - number
        if age < 0:  # Slide the window up to this number.
            self._seen = (self._seen << min(-age, WINDOW)) & _ALL_SEEN
            self._highest, age = number, 0
        elif age >= WINDOW or self._seen & (1 << age):
            return False
        self._seen |= 1 << age
        return True

    def reassemble(self, kind: int, number: int, half: bytes) -> bytes | None:
        """Return the whole frame if its other half has come. Halves have consecutive numbers."""
        other = self._halves.pop(number + 1 if kind == FIRST_HALF else number - 1, None)
        if other is not None:
            return half + other if kind == FIRST_HALF else other + half
        self._halves[number] = half
        if len(self._halves) > WINDOW:
            del self._halves[next(iter(self._halves))]
        return None


class Peer:
    """One channel's state for one other party. It calls `emit` with each packet for that party."""

    def __init__(
        self,
        shared_key: bytes,
        me: str,
        party: str,
        run: str | None,
        max_payload: int,
        emit: Callable[[bytes], None],
    ) -> None:
        self.queued: deque[bytes] = deque(maxlen=MAX_QUEUED_FRAMES)
        """Frames that wait for the first handshake. The other party would drop them until then."""
        self.unverified: set[bytes] = set()
        """Sessions with an unfinished handshake. Most of them are replayed recordings."""
        self.last_fault: Drop | None = None
        """Why a packet in the other party's name was unreadable. A good packet clears it."""
        self.frames_lost = False
        """Set when either party seems to have reconnected, so that frames were probably lost."""
        self._shared_key = shared_key
        self._outward, self._inward = _digest(me, party), _digest(party, me)
        self._run = _ANY_RUN if run is None else _digest(run)
        self._max_payload = max_payload
        self._emit = emit
        self._id = os.urandom(_ID_BYTES)
        self._packets_sent = 0
        self._sessions: dict[bytes, _Session] = {}

    def send(self, frame: bytes) -> None:
        if not self._sessions:
            self.queued.append(frame)
            # This needs no timer: the party repeats unanswered frames, and each repeats the `ASK`.
            self._send_handshake(ASK, _NO_ECHO)
        elif len(frame) <= self._max_payload:
            self._seal(FRAME, frame)
        else:  # On a transport with very small frames, the overhead forces two packets.
            self._seal(FIRST_HALF, frame[: self._max_payload])
            self._seal(SECOND_HALF, frame[self._max_payload :])

    def receive(self, packet: bytes) -> bytes | Drop | None:
        """Return the frame that the packet completes, or why it is dropped, or else None."""
        if len(packet) < OVERHEAD_BYTES or not packet.startswith(_PREFIX):
            return self._unreadable(_classify_foreign(packet))
        nonce = packet[_NONCE_START:_BOX_START]
        try:
            content = crypto_box_open_afternm(packet[_BOX_START:], nonce, self._shared_key)
        except CryptoError:
            return self._unreadable(Drop.FORGED)
        session_id, number = _NONCE.unpack(nonce)
        if session_id == self._id:
            return Drop.REFLECTED
        kind, length = _CONTENT.unpack_from(content)
        payload = content[_CONTENT_BYTES : _CONTENT_BYTES + length]
        if kind in (ASK, ANSWER):
            return self._receive_handshake(kind, session_id, number, payload)
        if (session := self._sessions.get(session_id)) is None:
            # The sender may be alive, and unaware that this party has reconnected.
            self._send_handshake(ASK, session_id)
            self.frames_lost = True
            return Drop.STALE
        if not session.admit(number):
            return Drop.REPLAYED
        self.last_fault = None
        return payload if kind == FRAME else session.reassemble(kind, number, payload)

    def _receive_handshake(
        self, kind: int, session_id: bytes, number: int, payload: bytes
    ) -> Drop | None:
        if len(payload) != _HANDSHAKE.size:
            return self._unreadable(Drop.OTHER_VERSION)
        echo, names, run = _HANDSHAKE.unpack(payload)
        if names != self._inward:
            return Drop.REFLECTED
        if run != self._run and _ANY_RUN not in (run, self._run):
            return self._unreadable(Drop.OTHER_RUN)
        if self._sessions and session_id not in self._sessions:
            self.frames_lost = True
        if session_id in self._sessions:
            if not self._sessions[session_id].admit(number):
                return Drop.REPLAYED
        elif echo == self._id:
            self._sessions[session_id] = _Session(number)
            self.unverified.discard(session_id)
        else:
            self.unverified.add(session_id)
            self._send_handshake(ASK, session_id)
            return None
        self.last_fault = None
        if kind == ASK:
            self._send_handshake(ANSWER, session_id)
        while self.queued:
            self.send(self.queued.popleft())
        return None

    def _unreadable(self, drop: Drop) -> Drop:
        """Keep the reason for this drop as the `last_fault`, and return it."""
        if not self._packets_sent:  # If a key is wrong, this lets the other party find out too.
            self._send_handshake(ASK, _NO_ECHO)
        self.last_fault = drop
        return drop

    def _send_handshake(self, kind: int, echo: bytes) -> None:
        self._seal(kind, _HANDSHAKE.pack(echo, self._outward, self._run))

    def _seal(self, kind: int, payload: bytes) -> None:
        self._packets_sent += 1
        padding = bytes(-(OVERHEAD_BYTES + len(payload)) % BLOCK_BYTES)
        content = _CONTENT.pack(kind, len(payload)) + payload + padding
        nonce = _NONCE.pack(self._id, self._packets_sent)
        self._emit(_PREFIX + nonce + crypto_box_afternm(content, nonce, self._shared_key))


def _classify_foreign(packet: bytes) -> Drop:
    if packet.startswith(MAGIC):
        return Drop.UNSEALED
    other_version = packet.startswith(SEALED_MAGIC) and len(packet) >= OVERHEAD_BYTES
    return Drop.OTHER_VERSION if other_version else Drop.FORGED


def _digest(*names: str) -> bytes:
    # No UTF-8 text has the byte 0xFF, so it separates the names without ambiguity.
    joined = b"\xff".join([name.encode(errors="surrogatepass") for name in names])
    return blake2b(joined, digest_size=_DIGEST_BYTES).digest()
