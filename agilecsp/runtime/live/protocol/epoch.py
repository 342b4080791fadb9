"""One epoch: a party's reliable links, and the messages that travel on them.

A link carries two kinds of record. A control message is a `bytes` record, and goes to the task that
awaits it in `receive`. Any other record holds an agent's message, and waits in the `inbox`.

Invariants:
- An epoch accepts only frames that bear its number, and on each link only from one incarnation.
- Once an epoch is closed, it sends nothing more, and an outcome that is passed to it is ignored.
"""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import msgpack

from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.live.protocol.controls import Enough, Refuted, Tally
from agilecsp.runtime.live.protocol.datagrams import Datagrams
from agilecsp.runtime.live.protocol.membership import Membership
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.protocol.timing import (
    HEARTBEATS_PER_TIMEOUT,
    MAX_MISSED_HEARTBEATS,
    MAX_RETRY_SECONDS,
    MIN_RETRY_SECONDS,
)
from agilecsp.runtime.live.wire.faults import bad_frame, named
from agilecsp.runtime.live.wire.frames import WIRE_VERSION, Frame, Kind, encode
from agilecsp.runtime.live.wire.link import WINDOW_BYTES, ReliableLink
from agilecsp.runtime.live.wire.wakeup import Wakeup
from agilecsp.runtime.reports.result import Reason
from agilecsp.runtime.reports.verdict import FalseUnsatError

M = TypeVar("M", bound=Message)

MAX_STALLED_HEARTBEATS = MAX_MISSED_HEARTBEATS + HEARTBEATS_PER_TIMEOUT // 2
"""A link times out later than a member, since the chair knows best whether a party is lost."""
_WINDOW_UPDATE_BYTES = WINDOW_BYTES // 4
"""Less new room than this is not worth a frame of its own."""


class Epoch:
    def __init__(
        self,
        number: int,
        membership: Membership,
        datagrams: Datagrams,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        self.number = number
        self.membership: Membership = membership
        self.incarnations: dict[str, bytes] = {}
        """Each party's incarnation. It is empty until the chair's `Roster` has arrived."""
        self.links: dict[str, ReliableLink] = {}
        self.inbox: dict[ReliableLink, list[Any]] = {}
        """The records with agents' messages that have arrived, and are not yet consumed."""
        self.backlog = 0
        """How many bytes wait to be sent for the first time."""
        self.possible_verdicts: set[str] = set()
        """The verdicts that could be true by now. To announce any other is a protocol error."""
        self.searching = True
        """False once this party's agents must stop. The epoch may stay open for longer."""
        self.rounds = 0
        """At the chair, how many rounds all parties have acknowledged."""
        self.has_sampled_solution = False
        """At the chair, whether the agents' values have been seen to form a solution."""
        self.has_findings = False
        """Whether this party has finished a round that the chair might report at a limit."""
        self.closed = asyncio.Event()
        self.activity = Wakeup()
        """Notified when the inbox has records, or the backlog shrinks."""
        self._datagrams = datagrams
        self._on_outcome = on_outcome
        self._pack = msgpack.Packer().pack
        self._controls: dict[tuple[str, type[Message]], asyncio.Future[Message]] = {}
        self._balances: dict[str, int] = {}
        """Each party's messages sent minus its messages received, by its latest `Tally`."""
        self._balance_changed = Wakeup()
        self._writable: dict[ReliableLink, None] = {}
        """The links that have something to send, in the order of their turns."""
        self._rewound: set[ReliableLink] = set()
        """The links that have begun to retransmit since the last retry."""

    def send_record(self, party: str, record: object) -> None:
        """Append a record to the stream for another party."""
        link = self.links.get(party) or self._new_link(party)
        data = self._pack(record)
        link.send_buffer += data
        self.backlog += len(data)
        self._writable[link] = None
        self._datagrams.frame_ready.notify()

    def send(self, party: str, control: Message) -> None:
        """Send a control message to any party, including this one."""
        if party == self.membership.me:
            self._on_control(party, control)
        else:
            self._datagrams.count += 1
            self.send_record(party, self._datagrams.codec.encode(control))

    async def receive(self, party: str, kind: type[M]) -> M:
        """Wait for the next control message of this type from this party."""
        control = await self._future(party, kind)
        del self._controls[party, kind]
        return cast(M, control)

    async def wait_until_balanced(self) -> None:
        """At the chair, wait until the parties' latest tallies show no message in transit."""
        parties = len(self.membership.parties)
        while len(self._balances) < parties or sum(self._balances.values()) != 0:
            await self._balance_changed.wait()

    async def flush(self) -> None:
        """Wait until all that was sent has been acknowledged, but for a second at most."""
        for _ in range(round(MAX_RETRY_SECONDS / MIN_RETRY_SECONDS)):
            waiting = [link for link in self.links.values() if link.send_buffer]
            for link in waiting:
                self.membership.ping(link.party, link.incarnation)
            await asyncio.sleep(MIN_RETRY_SECONDS)
            if not waiting:
                return

    def consume(self, link: ReliableLink) -> list[Any]:
        """Take a link's records out of the inbox, which makes room for its sender to send more."""
        link.consumed = link.received
        if link.consumed - link.reported >= _WINDOW_UPDATE_BYTES:
            link.reported = link.consumed
            self._datagrams.send(link.party, link.incarnation, Kind.WINDOW_UPDATE)
        return self.inbox.pop(link, [])

    def report_unsat(self) -> None:
        """Stop this party's agents, and ask the chair to announce `unsat`."""
        if self.searching:
            self.searching = False
            self.send(self.membership.chair, Refuted())

    def report_limit(self, reason: Reason) -> None:
        """Stop this party's agents at a limit, and ask the chair to choose a round to report.

        A run with a single round has no choice to make, so the party just awaits the verdict.
        """
        if self.searching:
            self.searching = False
            if self.has_findings:
                self.send(self.membership.chair, Enough(reason=reason))
                self._datagrams.timer.retry_soon()

    def decide(self, verdict: Outcome) -> None:
        """At the chair, stop the search, and end the run with the rounds acknowledged so far."""
        self.searching = False
        self.end(replace(verdict, rounds=self.rounds))

    def end(self, outcome: Outcome) -> None:
        """Pass an outcome to the node, unless this epoch is already over."""
        if not self.closed.is_set():
            self._on_outcome(outcome)

    def close(self) -> None:
        self.searching = False
        self.closed.set()

    def on_frame(self, sender: str, frame: Frame) -> None:
        """Process a frame's acknowledgement and data, and request or begin any retransmission."""
        if frame.epoch != self.number or not frame.epoch:
            return
        # The sender may have got the `Roster` first, so its incarnation may be unknown here.
        link = self.links.get(sender) or self._new_link(sender, frame.source)
        if link.incarnation != frame.source:
            return
        for record in link.accept(frame):
            if type(record) is bytes:
                self._on_control(sender, self._datagrams.decode(sender, record, Message))
            else:
                self.inbox.setdefault(link, []).append(record)
        if link in self.inbox:
            self.activity.notify()
        else:
            self.consume(link)
        if frame.kind == Kind.GAP:
            self._datagrams.timer.retry_soon()
            if link not in self._rewound:  # Every frame after a lost one causes another `GAP`.
                self._rewound.add(link)
                link.rewind()
        elif frame.sent > link.received:
            self._datagrams.timer.retry_soon()
            self._datagrams.send(sender, link.incarnation, Kind.GAP)
        if link.has_unsent:
            self._writable[link] = None
            self._datagrams.frame_ready.notify()

    def next_data_frame(self, max_body: int) -> tuple[str, bytes] | None:
        """Return the next `DATA` frame with its recipient. The links take turns."""
        while self._writable and not self.closed.is_set():
            link = next(iter(self._writable))
            del self._writable[link]
            sent, highest_sent = link.sent, link.highest_sent
            if segment := link.next_segment(max_body):
                if link.has_unsent:
                    self._writable[link] = None
                if self.backlog > WINDOW_BYTES:  # The agents may be paused until it shrinks.
                    self.activity.notify()
                self.backlog -= link.highest_sent - highest_sent  # Retransmissions do not count.
                link.reported = link.consumed
                prefix = (WIRE_VERSION, self._datagrams.incarnation, link.incarnation)
                header = (*prefix, Kind.DATA, self.number, sent, link.received, link.consumed)
                return link.party, encode(header, segment)
        return None

    def datagram_frame(self, party: str, incarnation: bytes, kind: Kind, body: bytes) -> Frame:
        """Build a datagram's frame. If there is a link to the recipient, add its positions."""
        prefix = (WIRE_VERSION, self._datagrams.incarnation, incarnation)
        link = self.links.get(party)
        if link is None or link.incarnation != incarnation:
            return Frame(*prefix, kind, body=body)
        return Frame(*prefix, kind, self.number, link.sent, link.received, link.consumed, body)

    def retry(self) -> None:
        """Ping on each link with unacknowledged data, which shows its recipient any gap."""
        self._rewound.clear()
        for party, link in self.links.items():
            if link.send_buffer:
                self.membership.ping(party, link.incarnation)

    def heartbeat(self) -> None:
        """Raise `PartyLostError` if a link has waited too long for an acknowledgement."""
        for party, link in self.links.items():
            link.stalled_heartbeats = link.stalled_heartbeats + 1 if link.send_buffer else 0
            if link.stalled_heartbeats > MAX_STALLED_HEARTBEATS:
                me = named(self.membership.me)
                cause = f"{named(party)} does not acknowledge what {me} has sent it"
                raise self.membership.lost_error(f"{cause}: the link between them is cut", [party])

    def _on_control(self, party: str, control: Message) -> None:
        """Handle the three types that may come at any time, and keep any other for `receive`.

        A future is cancelled only when the epoch ends, so a message for it is no longer needed.
        """
        if isinstance(control, Refuted):
            if not (self.membership.is_chair and "unsat" in self.possible_verdicts):
                raise bad_frame(party, "it says unsat too early")
            if self.has_sampled_solution:
                self.end(Outcome(error=FalseUnsatError()))
            else:
                self.decide(Outcome("unsat"))
        elif isinstance(control, Enough) and self.membership.is_chair:
            self.end(Outcome.at_limit(control.reason, party))
        elif isinstance(control, Tally):
            self._balances[party] = control.sent - control.received
            self._balance_changed.notify()
        elif not (future := self._future(party, type(control))).done():
            future.set_result(control)
        elif not future.cancelled():
            raise bad_frame(party, f"a second {control.kind} before the first was answered")

    def _future(self, party: str, kind: type[Message]) -> asyncio.Future[Message]:
        if (party, kind) not in self._controls:
            self._controls[party, kind] = asyncio.get_running_loop().create_future()
        return self._controls[party, kind]

    def _new_link(self, party: str, if_unknown: bytes = b"") -> ReliableLink:
        member = self.membership.members.get(party)
        incarnation = member.incarnation if member else self.incarnations.get(party, if_unknown)
        link = self.links[party] = ReliableLink(party, incarnation)
        return link
