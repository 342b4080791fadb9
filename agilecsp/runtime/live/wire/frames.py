"""The layout of a frame, which is the unit that a transport carries.

    magic, wire version, sender's and recipient's incarnation    the same in every wire version
    kind, epoch, sent, received, consumed, body
    CRC-32 of all that precedes it                               the same in every wire version

An *incarnation* is a random id that a party draws each time that it joins a run. A frame that bears
the recipient's current incarnation must have been made since the recipient joined. So frames that
are left over from an earlier run, or from before a restart, are recognised without any clock.
"""

from enum import IntEnum
from struct import Struct
from typing import NamedTuple
from zlib import crc32

from agilecsp.runtime.live.wire.faults import bad_frame

WIRE_VERSION = 7
RELEASES = {1: "0.1.0", 6: "0.2.0"}
"""The earlier wire versions that were released, each with its release of agilecsp."""

INCARNATION_BYTES = 8
ANYONE = bytes(INCARNATION_BYTES)
"""Takes the place of the recipient's incarnation in a `DISCOVER` frame."""

MAX_BODY_BYTES = 1 << 15
MIN_FRAME_BYTES = 1024

MAGIC, SEALED_MAGIC = b"ACSP", b"ACSS"
"""The first bytes of a plain frame, and of an encrypted packet (see `sealed.peer`)."""
_CRC_BYTES = 4
_FIXED_PREFIX = Struct("!4sH8s8s")
_HEADER = Struct("!4sH8s8sBQQQQ")
OVERHEAD_BYTES = _HEADER.size + _CRC_BYTES


class Kind(IntEnum):
    """`DATA` frames carry a link's stream. All other kinds are sent as datagrams."""

    DISCOVER = 0
    """Asks an absent party for a greeting. Only this kind is sent to an unknown incarnation."""
    GREET = 1
    """Holds a `Greeting`, and asks for a `GREET_BACK`."""
    GREET_BACK = 2
    """Holds a `Greeting`, and needs no answer."""
    JOIN_TIMEOUT = 3
    """Tells the chair that the sender will wait no longer for absent parties."""
    DATA = 4
    """Holds a segment of the link's stream."""
    PING = 5
    """Asks for a `PONG`. It serves as a heartbeat, and as a request for an acknowledgement."""
    PONG = 6
    """Echoes the body of a `PING`."""
    WINDOW_UPDATE = 7
    """Reports that the sender has consumed enough of the stream to make room for more."""
    GAP = 8
    """Reports a missing segment, and asks for the stream again from `received`."""
    END = 9
    """Holds an `End`: the run is over. In answer to an `END`, it is also an acknowledgement."""
    END_ACK = 10
    """Acknowledges an `END`."""


class Frame(NamedTuple):
    version: int
    source: bytes
    """The sender's incarnation."""
    target: bytes
    """The recipient's incarnation."""
    kind: int
    epoch: int = 0
    """The epoch of the link that the following fields refer to, or 0 if there is no link."""
    sent: int = 0
    """The sequence number: how many bytes of the stream were sent before this frame."""
    received: int = 0
    """The acknowledgement: how many bytes of the opposite stream have arrived without a gap."""
    consumed: int = 0
    """How many of the received bytes the sender has processed, which moves the window."""
    body: bytes = b""

    def encode(self) -> bytes:
        return encode(self[:-1], self.body)


def encode(header: tuple[object, ...], body: bytes) -> bytes:
    """Encode a frame without building a `Frame`. `header` has all its fields but the body."""
    data = _HEADER.pack(MAGIC, *header) + body
    return data + crc32(data).to_bytes(_CRC_BYTES)


def decode(data: bytes, sender: str) -> Frame:
    """Check and decode a frame.

    If the frame has another wire version, only the version and the incarnations are read. It is
    then returned as a `DISCOVER` or a `GREET`, so that the handshake reports the mismatch.
    """
    magic = data[: len(MAGIC)]
    if len(data) < _FIXED_PREFIX.size or magic != MAGIC:
        if magic == SEALED_MAGIC:
            cause = "the likely cause is a missing key; give every party --key and --peers"
            raise bad_frame(sender, cause, "a sealed")
        raise bad_frame(sender, "it has no agilecsp header")
    if len(data) > OVERHEAD_BYTES + MAX_BODY_BYTES:
        raise bad_frame(sender, f"{len(data):,} bytes", "an oversized")
    if crc32(data[:-_CRC_BYTES]).to_bytes(_CRC_BYTES) != data[-_CRC_BYTES:]:
        raise bad_frame(sender, "its checksum is wrong")
    _, version, source, target = _FIXED_PREFIX.unpack_from(data)
    if version != WIRE_VERSION:
        return Frame(version, source, target, Kind.DISCOVER if target == ANYONE else Kind.GREET)
    if len(data) < OVERHEAD_BYTES:
        raise bad_frame(sender, "it is too short")
    header, body = _HEADER.unpack_from(data)[1:], data[_HEADER.size : -_CRC_BYTES]
    frame = tuple.__new__(Frame, (*header, body))  # This is `Frame(*header, body)`, but faster.
    if frame.kind > Kind.END_ACK:
        raise bad_frame(sender, f"unknown kind {frame.kind}")
    return frame
