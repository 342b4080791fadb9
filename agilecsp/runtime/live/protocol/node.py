"""One party as a node of the network: it dispatches frames, runs the timers and starts each epoch.

Whenever `membership` admits a restarted party, all parties drop their state and begin a new epoch.
The chair numbers the epochs upwards from a random start, and the other parties adopt the number
from the chair's frames. Nothing here waits for the agents, so a party whose agents are busy or
paused still answers pings, and still hears that the run has ended.

Invariants:
- A party never returns to an earlier epoch. Within an epoch, each party has one incarnation.
- A verdict, `sat` or `unsat`, comes only from the chair, and counts only in the epoch that reached
  it. So a verdict is about the parts as they are now, even if a part was changed for a restart.
- The chair announces a verdict only after every party has answered a new ping. If a party was
  killed before that, the chair waits for it to restart, as at any other time.
- A limit or a failure belongs to no epoch, and ends the run without those pings. So the best plan
  at a limit is about the parts as they were when that plan was found.
- A party's outcome is set once, and never changes.
"""

import asyncio
import os
from collections.abc import Callable

from agilecsp.errors import MismatchError, PartyLostError
from agilecsp.runtime.live.protocol.announcement import MAX_REPLIES, Announcement
from agilecsp.runtime.live.protocol.controls import End
from agilecsp.runtime.live.protocol.datagrams import Datagrams
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.live.protocol.membership import PING_BYTES, Member, Membership
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.protocol.timing import wait_at_most
from agilecsp.runtime.live.wire import frames
from agilecsp.runtime.live.wire.faults import PublicError, bad_frame
from agilecsp.runtime.live.wire.frames import ANYONE, Frame, Kind

_HANDSHAKE = (Kind.DISCOVER, Kind.GREET, Kind.GREET_BACK)
_RANDOM_EPOCH_BYTES = 7
"""One byte less than a frame has for the epoch's number, which leaves room to count upwards."""


class Node:
    """The `Endpoint` of the party's connection. It calls `on_end` once, with the run's outcome."""

    def __init__(
        self, membership: Membership, datagrams: Datagrams, on_end: Callable[[Outcome], None]
    ) -> None:
        self.frame_ready = datagrams.frame_ready
        self.outcome: Outcome | None = None
        self.announcement = Announcement(membership, datagrams)
        self.has_started = False
        """Whether this party has seen all parties together, in any epoch."""
        self._membership = membership
        self._datagrams = datagrams
        self._on_end = on_end
        self._join_timed_out = False
        """Whether to repeat, at each retry, that this party will wait no longer for the others."""
        self._datagram_was_last = False
        self._verdict: Outcome | None = None
        """At the chair, a verdict that waits for the answers to `_awaited_pings`."""
        self._awaited_pings: dict[str, int] = {}
        # The other parties use 0 until they learn the epoch's number from the chair.
        first = 1 + int.from_bytes(os.urandom(_RANDOM_EPOCH_BYTES)) if membership.is_chair else 0
        self.epoch = Epoch(first, membership, datagrams, self._on_epoch_outcome)

    def end(self, outcome: Outcome) -> None:
        """Set the outcome and announce it, unless this party already has an outcome."""
        if self.outcome is None:
            # At a limit, report the last acknowledged round. Only the chair counts `rounds`.
            if outcome.reason and self.epoch.has_findings and self.epoch.rounds:
                outcome = Outcome("sat", outcome.reason, rounds=self.epoch.rounds)
            self.outcome = outcome
            self.epoch.close()
            self._membership.close(outcome.error)
            self.announcement.start(outcome)
            self._on_end(outcome)

    def on_join_timeout(self) -> None:
        """Raise if a party is absent. Only the chair knows who has joined, so the others ask it."""
        membership = self._membership
        if membership.absent:
            raise membership.absent_error()
        self._join_timed_out = not (membership.is_chair or self.has_started)
        if self._join_timed_out:
            chair = membership.members[membership.chair]
            self._datagrams.send(membership.chair, chair.incarnation, Kind.JOIN_TIMEOUT)

    def suspect_loss(self) -> None:
        """Frames may have been lost, so repeat the unanswered requests soon."""
        self._datagrams.timer.retry_soon()

    async def run_timers(self, heartbeat: float, on_loss: Callable[[Exception], None]) -> None:
        """Send heartbeats and retries for ever, and call `on_loss` if a party is lost.

        Time is measured by the planned length of each wait, and not by the clock. So if the host
        stalls this party, no burst of overdue heartbeats follows.
        """
        timer, until_heartbeat = self._datagrams.timer, heartbeat
        now = asyncio.get_running_loop().time
        while True:
            pause, since = min(timer.interval, until_heartbeat), now()
            timer.shortened.clear()
            if await wait_at_most(timer.shortened, pause):
                until_heartbeat -= min(now() - since, pause)
                continue
            timer.back_off()
            until_heartbeat -= pause
            is_heartbeat = until_heartbeat <= 0
            if is_heartbeat:
                until_heartbeat = heartbeat
            if self.outcome is not None:
                self.announcement.repeat()
                continue
            try:
                self._on_tick(pause, is_heartbeat)
            except (PartyLostError, MismatchError) as error:
                on_loss(error)

    def next_frame(self, max_body: int) -> tuple[str, bytes] | None:
        """Return the next frame to send, with its recipient.

        While the parties are joining, datagrams go first. Later, datagrams alternate with the
        segments of the streams, so that pings cannot crowd out the data on a slow connection.
        """
        epoch, queue = self.epoch, self._datagrams.queue
        if not queue or (self._datagram_was_last and epoch.incarnations):
            self._datagram_was_last = False
            if (data := epoch.next_data_frame(max_body)) or not queue:
                return data
        self._datagram_was_last = True
        party, incarnation, kind = next(iter(queue))
        body = queue.pop((party, incarnation, kind))
        return party, epoch.datagram_frame(party, incarnation, kind, body).encode()

    def on_frame(self, sender: str, data: bytes) -> None:
        try:
            frame = frames.decode(data, sender)
            # A frame with another target is for an earlier run, or for a duplicate of this party.
            target = ANYONE if frame.kind == Kind.DISCOVER else self._datagrams.incarnation
            if frame.target == target:
                self._dispatch(sender, frame)
        except (MismatchError, PartyLostError) as error:
            self.end(Outcome(error=error))
        except PublicError as error:
            if sender in self._membership.parties:  # A stranger's bad frame is ignored.
                self.end(Outcome(error=error))

    def _on_tick(self, seconds: float, is_heartbeat: bool) -> None:
        membership = self._membership
        replaced = membership.retry(seconds)
        if is_heartbeat:
            replaced |= membership.heartbeat()
        if replaced:
            self._begin_epoch(self.epoch.number + 1 if membership.is_chair else 0)
        self.epoch.retry()
        if is_heartbeat:
            self.epoch.heartbeat()
        if self._join_timed_out:
            self.on_join_timeout()

    def _begin_epoch(self, number: int) -> None:
        self.epoch.close()
        self._verdict, self._awaited_pings = None, {}
        self.epoch = Epoch(number, self._membership, self._datagrams, self._on_epoch_outcome)

    def _on_epoch_outcome(self, outcome: Outcome) -> None:
        """End the run at a limit or a failure. For a verdict, first check that all are alive."""
        membership = self._membership
        if outcome.status == "unknown" or not membership.members:
            self.end(outcome)
        elif self._verdict is None:
            self._verdict = outcome
            self._awaited_pings = {
                party: membership.probe(party, member)
                for party, member in membership.members.items()
            }

    def _dispatch(self, sender: str, frame: Frame) -> None:
        membership, kind = self._membership, frame.kind
        if member := membership.find(sender, frame.source):
            member.missed_heartbeats = 0
        if member and kind == Kind.DATA and frame.epoch == self.epoch.number and not self.outcome:
            self.epoch.on_frame(sender, frame)  # A short cut to the last branch, for most frames.
        elif kind == Kind.END:
            self._on_end_frame(sender, member, frame)
        elif kind == Kind.END_ACK:
            if member:
                self.announcement.on_ack(sender)
        elif self.outcome is not None:
            if sender in membership.absent:  # Any other sender may have come for the next run.
                self.announcement.tell_latecomer(sender, frame.source)
        elif kind in _HANDSHAKE or (not member and membership.monitors(sender)):
            membership.on_handshake(sender, frame)
        elif sender in membership.parties:
            if member:
                self._on_member_frame(sender, member, frame)
            if kind == Kind.PING:
                self._datagrams.send(sender, frame.source, Kind.PONG, frame.body[:PING_BYTES])
            if self.outcome is None:
                self.epoch.on_frame(sender, frame)

    def _on_member_frame(self, sender: str, member: Member, frame: Frame) -> None:
        membership = self._membership
        if not membership.is_chair and frame.epoch > self.epoch.number:
            if self.epoch.number:  # An epoch that has no number yet just adopts the chair's.
                membership.log.warning("a party has restarted, so the search begins afresh")
                self._begin_epoch(frame.epoch)
            self.epoch.number = frame.epoch
        if frame.kind == Kind.JOIN_TIMEOUT:
            self.on_join_timeout()
        elif frame.kind == Kind.PONG:
            membership.on_pong(sender, member, frame.body)
            if self._verdict is not None and self._awaited_pings.get(sender, 0) <= member.last_pong:
                self._awaited_pings.pop(sender, None)
                if not self._awaited_pings:
                    self.end(self._verdict)

    def _on_end_frame(self, sender: str, member: Member | None, frame: Frame) -> None:
        """Adopt the outcome in an `END` from a member, or from a party that is still joining."""
        membership, announcement = self._membership, self.announcement
        may_end_the_run = member or (membership.absent and sender not in membership.members)
        if self.outcome is not None or not may_end_the_run:
            announcement.on_end(sender, member, frame)
            return
        end = self._datagrams.decode(sender, frame.body, End)
        if end.verdict in ("sat", "unsat"):
            if frame.epoch != self.epoch.number:
                return
            if end.verdict not in self.epoch.possible_verdicts or sender != membership.chair:
                raise bad_frame(sender, f"it says {end.verdict} too early")
            announcement.confirmed = end.confirmed
        member = membership.admit(sender, frame.source)
        if announcement.confirmed is not None:  # No second phase follows, so only echo the `END`.
            member.ends_left = MAX_REPLIES
        self.end(Outcome.from_message(end))
        if membership.is_chair and announcement.confirmed is None:
            # The sender has ended at its own limit, so it will not adopt the chair's verdict.
            announcement.end_phase_one(False, membership.members)
