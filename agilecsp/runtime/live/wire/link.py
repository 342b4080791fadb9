"""A reliable link between this party and another: a stream of records in each direction.

The design follows TCP. A stream is cut into segments at any byte, and each segment travels in one
frame. So small records share a frame, and a large record spans several. Frames may be lost,
repeated or late. Every frame says how much its sender has sent and received, so any later frame
reveals a gap, and acknowledgements ride on frames that are sent anyway.

Invariants:
- Every record is delivered once and in order.
- A byte stays in the send buffer until it is acknowledged.
- At most `WINDOW_BYTES` are sent and not yet consumed. This also limits what may have to be
  retransmitted, and what the recipient buffers beyond a gap.
"""

from typing import Any

import msgpack

from agilecsp.runtime.live.wire.faults import bad_frame, out_of_range
from agilecsp.runtime.live.wire.frames import Frame, Kind

WINDOW_BYTES = 1 << 17
MAX_RECORD_BYTES = 1 << 26
_SHORT_BYTES = 64
"""A segment of up to this size is first tried as one whole record, which needs no unpacker."""


class ReliableLink:
    """The state of both streams. Positions in a stream are counted in bytes from its start."""

    __slots__ = (
        "_out_of_order",
        "_unpacker",
        "acknowledged",
        "consumed",
        "highest_sent",
        "incarnation",
        "party",
        "received",
        "reported",
        "send_buffer",
        "sent",
        "stalled_heartbeats",
        "window_end",
    )

    def __init__(self, party: str, incarnation: bytes) -> None:
        self.party = party
        self.incarnation = incarnation
        self.send_buffer = bytearray()
        """The outgoing stream, from `acknowledged` on."""
        self.acknowledged = self.sent = self.highest_sent = 0
        """Always `acknowledged <= sent <= highest_sent`. Only `sent` goes back, to retransmit."""
        self.window_end = WINDOW_BYTES
        """The position up to which the other party has room for the outgoing stream."""
        self.received = self.consumed = self.reported = 0
        """Positions in the incoming stream. `reported` is `consumed` as it was last sent."""
        self.stalled_heartbeats = 0
        """For how many heartbeats the send buffer has waited for an acknowledgement."""
        self._out_of_order: dict[int, bytes] = {}
        """The segments that have arrived beyond a gap, by their position."""
        self._unpacker: tuple[Any, int] | None = None
        """In the middle of a record: the unpacker, and the position of the first byte it got."""

    @property
    def has_unsent(self) -> bool:
        return self.sent - self.acknowledged < len(self.send_buffer)

    def next_segment(self, max_bytes: int) -> bytes:
        """Return the next segment, and count it as sent. It is empty if the window is full."""
        start = self.sent - self.acknowledged
        size = min(max_bytes, self.window_end - self.sent)
        segment = bytes(self.send_buffer[start : start + size])
        self.sent += len(segment)
        if self.sent > self.highest_sent:
            self.highest_sent = self.sent
        return segment

    def rewind(self) -> None:
        """Retransmit from the first byte that has not been acknowledged."""
        self.sent = self.acknowledged

    def accept(self, frame: Frame) -> list[Any]:
        """Process a frame of any kind on this link, and return the records that it completes."""
        if not frame.consumed <= frame.received <= self.highest_sent:
            raise out_of_range(self.party, "it acknowledges what was never sent")
        # Only new acknowledgements or a full window reset the stall count. Pings alone do not,
        # because a transport might carry small frames and lose all large ones.
        if frame.received > self.acknowledged or frame.received == self.window_end:
            self.stalled_heartbeats = 0
            del self.send_buffer[: frame.received - self.acknowledged]
            self.acknowledged = frame.received
            self.sent = max(self.sent, frame.received)
        self.window_end = max(self.window_end, frame.consumed + WINDOW_BYTES)
        if frame.kind != Kind.DATA:
            return []
        if frame.sent + len(frame.body) - self.consumed > WINDOW_BYTES:
            raise bad_frame(self.party, "it overruns the window", "an oversized")
        if frame.sent > self.received:
            if sum(map(len, self._out_of_order.values())) + len(frame.body) <= WINDOW_BYTES:
                self._out_of_order[frame.sent] = frame.body
            return []
        records = self._append(frame.sent, frame.body)
        while self._out_of_order and (start := min(self._out_of_order)) <= self.received:
            records += self._append(start, self._out_of_order.pop(start))
        return records

    def _append(self, start: int, segment: bytes) -> list[Any]:
        """Add a segment to the incoming stream. A retransmitted segment may be partly old."""
        segment = segment[self.received - start :]
        self.received += len(segment)
        return self._unpack(segment) if segment else []

    def _unpack(self, segment: bytes) -> list[Any]:
        """Return the records that end in this segment, and keep the start of an unfinished one."""
        if self._unpacker is None and len(segment) <= _SHORT_BYTES:
            try:
                return [msgpack.unpackb(segment, use_list=False, max_map_len=0)]
            except (ValueError, TypeError, msgpack.UnpackException):
                pass  # It is not exactly one record, so the unpacker must read it.
        # An unpacker takes 40 kB, and a run can have very many links, so a link keeps its
        # unpacker only in the middle of a record.
        unpacker, start = self._unpacker or (_new_unpacker(), self.received - len(segment))
        records, end_of_records = [], None
        try:
            unpacker.feed(segment)
            for record in unpacker:
                records.append(record)
                end_of_records = start + unpacker.tell()
        except msgpack.BufferFull:
            raise bad_frame(self.party, "a record in it has no end", "an oversized") from None
        except (ValueError, TypeError, msgpack.UnpackException):
            raise bad_frame(self.party, "it is not msgpack, or not a record") from None
        self._unpacker = None if end_of_records == self.received else (unpacker, start)
        return records


def _new_unpacker() -> Any:
    """Return an unpacker that starts small, and limits what a sender can make it allocate."""
    return msgpack.Unpacker(
        use_list=False,
        read_size=1024,
        max_buffer_size=MAX_RECORD_BYTES,
        max_array_len=1 << 20,
        max_map_len=0,
    )
