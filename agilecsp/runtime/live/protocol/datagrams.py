"""The frames that are sent outside any link's stream, such as greetings, pings and `END`.

Like a UDP datagram, such a frame may be lost, so a sender that needs an answer must repeat it. In
return, a full window never holds it back.
"""

import os
from typing import TypeVar

from agilecsp.errors import RunError
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.live.protocol.controls import control_codec
from agilecsp.runtime.live.protocol.timing import RetryTimer
from agilecsp.runtime.live.wire.faults import bad_frame
from agilecsp.runtime.live.wire.frames import INCARNATION_BYTES, Kind
from agilecsp.runtime.live.wire.wakeup import Wakeup

M = TypeVar("M", bound=Message)


class Datagrams:
    """One party's queue of outgoing datagrams, and what its links in all epochs share with it."""

    def __init__(self, heartbeat: float) -> None:
        self.incarnation = os.urandom(INCARNATION_BYTES)
        """This party's incarnation, which every frame bears as its source."""
        self.codec = control_codec()
        self.count = 0
        """How many datagrams and control messages this party has sent."""
        self.queue: dict[tuple[str, bytes, Kind], bytes] = {}
        """The latest body for each recipient, incarnation and kind, so that none pile up."""
        self.frame_ready = Wakeup()
        """Notified when a datagram or a segment of a stream is ready to be sent."""
        self.timer = RetryTimer(heartbeat)

    def send(self, party: str, incarnation: bytes, kind: Kind, body: Message | bytes = b"") -> None:
        self.count += 1
        data = body if isinstance(body, bytes) else self.codec.encode(body)
        self.queue[party, incarnation, kind] = data
        self.frame_ready.notify()

    def decode(self, sender: str, payload: bytes, kind: type[M]) -> M:
        """Decode a control message, and blame the sender unless it is a valid one of this type."""
        try:
            control = self.codec.decode(payload)
        except RunError as error:
            raise bad_frame(sender, error) from None
        if not isinstance(control, kind):
            raise bad_frame(sender, f"it holds a {control.kind}, not a {kind.kind}")
        return control
