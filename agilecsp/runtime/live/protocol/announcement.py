"""Telling the other parties how the run has ended, and confirming that all hold the same verdict.

A party that has an outcome sends it in an `END` frame to each of its members, again and again until
the member acknowledges it. So a party tells the chair, and the chair tells everyone.

A verdict, which is `sat` or `unsat`, takes two phases. That is because a party that is cut off at
its limit falls back on its own last plan, which may not be the plan that the chair announces.

1. The chair sends the verdict with `confirmed=None`, and each party echoes it.
2. Once all parties have echoed the verdict, the chair sends it again with `confirmed=True`. If a
   party turns out to hold another outcome, the chair sends `confirmed=False` instead.
"""

import asyncio
from collections.abc import Iterable
from math import inf

from agilecsp.runtime.live.protocol.controls import End
from agilecsp.runtime.live.protocol.datagrams import Datagrams
from agilecsp.runtime.live.protocol.membership import Member, Membership
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.wire.frames import Frame, Kind

MAX_REPLIES = 8
"""How often a party echoes a final `END`. Its sender needs the echo only to stop repeating."""


class Announcement:
    def __init__(self, membership: Membership, datagrams: Datagrams) -> None:
        self.outcome: Outcome | None = None
        self.confirmed: bool | None = False
        """Whether all parties are known to hold the same verdict. It is None during phase 1."""
        self.finished = asyncio.Event()
        """Set once there is an outcome, and no member is left to tell."""
        self._membership = membership
        self._datagrams = datagrams
        self._pending: set[str] = set()
        """The members that have yet to acknowledge the latest `END`."""

    def start(self, outcome: Outcome) -> None:
        self.outcome = outcome
        members = self._membership.members
        if self._membership.is_chair and outcome.status != "unknown":
            self.confirmed = None if members else True
        self._send_to(members)

    def repeat(self) -> None:
        """Send the `END` to each member that has not acknowledged it."""
        assert self.outcome is not None
        end = self.outcome.to_message(self._membership.me)
        end = end.model_copy(update={"confirmed": self.confirmed})
        for party in list(self._pending):
            member = self._membership.members[party]
            self._datagrams.send(party, member.incarnation, Kind.END, end)
            member.ends_left -= 1
            if member.ends_left <= 0:
                self._pending.remove(party)
        if not self._pending:
            self.finished.set()

    def tell_latecomer(self, party: str, incarnation: bytes) -> None:
        """Admit a party that arrives after the end, so that it learns the outcome too."""
        self._membership.admit(party, incarnation)
        self._membership.greet(party, incarnation, Kind.GREET_BACK)
        self._pending.add(party)
        self.finished.clear()
        self.repeat()

    def on_end(self, sender: str, member: Member | None, frame: Frame) -> None:
        """Handle an `END` that does not change this party's outcome."""
        if member and self.outcome and self.outcome.status != "unknown":
            end = self._datagrams.decode(sender, frame.body, End)
            if (end.verdict, end.rounds) != (self.outcome.status, self.outcome.rounds):
                self.on_ack(sender)
            elif self.confirmed is None or end.confirmed is None:
                self._on_same_verdict(sender, member, end)
                return
        self._datagrams.send(sender, frame.source, Kind.END_ACK)
        # A member without a limit on `ends_left` was being told by this party, so its `END` serves
        # as an acknowledgement. If this party only echoes, the `END` asks for another echo.
        if member and member.ends_left == inf:
            self._stop_telling(sender)

    def on_ack(self, sender: str) -> None:
        """Stop telling the sender, which has an outcome already.

        In phase 1, a sender with the same verdict would have echoed it, so confirmation fails.
        """
        if self.confirmed is None:
            self.end_phase_one(False, self._membership.members.keys() - {sender})
        self._stop_telling(sender)

    def end_phase_one(self, confirmed: bool, recipients: Iterable[str]) -> None:
        """Settle whether the verdict is confirmed, and send these parties an `END` that says so."""
        self.confirmed = confirmed
        self._send_to(recipients)

    def _on_same_verdict(self, sender: str, member: Member, end: End) -> None:
        """Handle an `END` with this party's verdict, while either side is still in phase 1."""
        if self.confirmed is not None:
            return
        if self._membership.is_chair:
            self._pending.discard(sender)
            if not self._pending:
                self.end_phase_one(True, self._membership.members)
        elif end.confirmed is not None:
            member.ends_left = MAX_REPLIES
            self.end_phase_one(end.confirmed, [sender])

    def _send_to(self, parties: Iterable[str]) -> None:
        self._pending = set(parties)
        self._datagrams.timer.retry_soon()
        self.repeat()

    def _stop_telling(self, party: str) -> None:
        self._pending.discard(party)
        if self.outcome is not None and not self._pending:
            self.finished.set()
