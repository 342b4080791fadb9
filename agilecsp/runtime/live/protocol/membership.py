"""Membership and failure detection: who has joined the run, and whether they are still alive.

The chair monitors every other party, and every other party monitors only the chair. A party keeps a
`Member` for each party that it monitors, with that party's current incarnation (see `wire.frames`).

A party that restarts has a new incarnation, and so does a second copy that was started by mistake.
Either becomes a *candidate* to replace the member. To tell the two cases apart, the member is sent
a ping with a new number. If the member echoes that number, it is alive, and the candidate is
rejected as a duplicate. If only the candidate answers for a grace period, it replaces the member.
That period is three heartbeats, or five seconds if that is shorter.

A restarted party's greeting is checked like any other. If its options or its checksum differ, it is
rejected, and can be corrected and started again until the `peer_timeout` runs out.

Invariants:
- Only a greeting that bears this party's incarnation makes its sender a member or a candidate. A
  `DISCOVER` frame does not, because it may be left over from an earlier run.
- Every member's greeting has passed `Greetings.check`, or else the run has ended.
- An incarnation that has been replaced never becomes a member again.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

from agilecsp.errors import MismatchError, PartyLostError
from agilecsp.problem.problem import Part
from agilecsp.runtime.live.protocol.datagrams import Datagrams
from agilecsp.runtime.live.protocol.greeting import Greetings
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.protocol.timing import MAX_MISSED_HEARTBEATS, Timing
from agilecsp.runtime.live.wire.faults import JoinRejected, all_named, named
from agilecsp.runtime.live.wire.frames import ANYONE, Frame, Kind
from agilecsp.runtime.live.wire.log import Log

MAX_RESTARTS = 5
"""How often one party may restart in one run."""
GRACE_HEARTBEATS, MAX_GRACE_SECONDS = 3, 5.0
"""How long a member may stay silent while a candidate answers."""
GREETING_RETRIES = 10
"""How often an unknown incarnation is greeted again, so that a loss does not delay its restart."""
PING_BYTES = 4
"""The size of the number in a `PING`."""


@dataclass(slots=True)
class Candidate:
    """A new incarnation of a party that already has a member."""

    ping_number: int
    """The first ping that the member was sent after this candidate appeared."""
    seconds: float = 0.0
    """How long the candidate has been answering. Time in which nobody is heard does not count."""
    answered: bool = True
    """Whether the candidate has greeted since the last retry."""


@dataclass(slots=True)
class Member:
    """The incarnation that currently acts for a party."""

    incarnation: bytes
    replaced: tuple[bytes, ...] = ()
    """The party's earlier incarnations in this run."""
    missed_heartbeats: int = 0
    last_ping: int = 0
    """The number in the pings to the member. Only `Membership.probe` raises it."""
    last_pong: int = 0
    """The highest number that the member has echoed."""
    candidates: dict[bytes, Candidate] = field(default_factory=dict)
    unknown: bytes = b""
    """The latest new incarnation of the party that has been heard from, but has yet to greet."""
    greetings_left: int = 0
    """How many more times the `unknown` incarnation is greeted."""
    mismatch: MismatchError | None = None
    """Why a new incarnation was rejected. It is reported if the member turns out to be dead."""
    ends_left: float = inf
    """How many more times the member is sent an `END` that it has not acknowledged.

    There is a limit only if the member is lost, or if this party merely echoes the member's `END`.
    """


class Membership:
    def __init__(
        self, part: Part, greetings: Greetings, timing: Timing, datagrams: Datagrams, log: Log
    ) -> None:
        self.me = part.party
        self.parties = part.parties
        self.chair = min(part.parties)
        self.is_chair = self.chair == self.me
        self.absent = set(part.parties - {self.me} if self.is_chair else {self.chair})
        """The parties that should be members here, and have not joined yet."""
        self.all_joined = asyncio.Event()
        self.members: dict[str, Member] = {}
        self.likely_cause: Callable[[list[str]], str | None] = lambda _: None
        """Asks the connection why these parties might be silent, such as a wrong key."""
        self.log = log
        self._joining: dict[str, bytes] = {}
        """The incarnations of absent parties that have been heard from, but have not greeted."""
        self._greetings = greetings
        self._timing = timing
        self._datagrams = datagrams
        if not self.absent:
            self.all_joined.set()

    def incarnations(self) -> dict[str, bytes]:
        """Return the incarnation of each member, and of this party."""
        others = {party: member.incarnation for party, member in self.members.items()}
        return others | {self.me: self._datagrams.incarnation}

    def monitors(self, party: str) -> bool:
        """Whether the party has a member here, or is expected to get one."""
        return party in self.members or party in self.absent

    def find(self, party: str, incarnation: bytes) -> Member | None:
        """Return the party's member, provided that it is this incarnation."""
        member = self.members.get(party)
        return member if member is not None and member.incarnation == incarnation else None

    def admit(self, party: str, incarnation: bytes) -> Member:
        self.absent.discard(party)
        self._joining.pop(party, None)
        if not self.absent:
            self.all_joined.set()
        return self.members.setdefault(party, Member(incarnation))

    def on_handshake(self, party: str, frame: Frame) -> None:
        """Handle a `DISCOVER`, a greeting, or any frame from an incarnation that is no member."""
        member, incarnation = self.members.get(party), frame.source
        if member is None and not self.absent:
            cause = f"{named(party)} has a different problem: it is not among the parties"
            self._reject(party, incarnation, MismatchError(cause, party=party))
        elif member is not None and incarnation in member.replaced:
            cause = f"{named(party)} joined twice: this copy fell silent, and the other took over"
            self._reject(party, incarnation, JoinRejected(cause, party=party))
        elif frame.kind not in (Kind.GREET, Kind.GREET_BACK):
            if party in self.absent:
                self._joining[party] = incarnation
            elif member and incarnation not in (member.incarnation, *member.candidates):
                member.unknown, member.greetings_left = incarnation, GREETING_RETRIES
                self._datagrams.timer.retry_soon()
            self.greet(party, incarnation, Kind.GREET)
        else:
            if frame.kind == Kind.GREET:
                self.greet(party, incarnation, Kind.GREET_BACK)
            if member is None:
                self.admit(party, incarnation)  # First, so that it is told of any mismatch.
                self._greetings.check(party, frame)
                self.log.info(f"{named(party)} has joined")
                self.log_absent()
            elif incarnation != member.incarnation:
                self._on_candidate(party, member, frame)

    def log_absent(self) -> None:
        if self.absent and self.log.is_enabled:
            self.log.info(f"waiting for {all_named(self.absent)}")

    def discover(self) -> None:
        """Ask each absent party for a greeting."""
        for party in self.absent:
            self._datagrams.send(party, ANYONE, Kind.DISCOVER)

    def greet(self, party: str, incarnation: bytes, kind: Kind) -> None:
        self._datagrams.send(party, incarnation, kind, self._greetings.own)

    def ping(self, party: str, incarnation: bytes) -> None:
        number = self.members[party].last_ping if party in self.members else 0
        self._datagrams.send(party, incarnation, Kind.PING, number.to_bytes(PING_BYTES))

    def probe(self, party: str, member: Member) -> int:
        """Ping the member with a new number, and return that number.

        An echo of the number proves that the member was alive after this call. `retry` repeats the
        ping until that echo arrives.
        """
        member.last_ping += 1
        self.ping(party, member.incarnation)
        return member.last_ping

    def on_pong(self, party: str, member: Member, echo: bytes) -> None:
        """Note the echo, and reject the candidates that it proves to be duplicates."""
        number = int.from_bytes(echo)
        if not member.last_pong < number <= member.last_ping:
            return
        member.last_pong = number
        if number == member.last_ping:
            member.mismatch = None
        for incarnation, candidate in list(member.candidates.items()):
            if candidate.ping_number <= number:
                del member.candidates[incarnation]
                self.log.warning(f"rejected a second copy of {named(party)}")
                cause = f"{named(party)} joined twice, or an earlier run with this id is not over"
                self._reject(party, incarnation, JoinRejected(cause, party=party))

    def retry(self, seconds: float) -> bool:
        """Repeat the unanswered requests, and return whether a member was replaced.

        `seconds` is the time since the previous retry.
        """
        self.discover()
        grace = min(GRACE_HEARTBEATS * self._timing.heartbeat, MAX_GRACE_SECONDS)
        replaced = False
        for party, member in self.members.items():
            # Each heartbeat counts as missed until its answer comes, so one miss is normal.
            if member.last_pong < member.last_ping or member.missed_heartbeats > 1:
                self.ping(party, member.incarnation)
            if member.greetings_left:
                member.greetings_left -= 1
                self.greet(party, member.unknown, Kind.GREET)
            for incarnation, candidate in member.candidates.items():
                candidate.seconds += seconds if candidate.answered else 0
                candidate.answered = False
                self.greet(party, incarnation, Kind.GREET)
            if any(candidate.seconds >= grace for candidate in member.candidates.values()):
                self._replace(party, member)
                replaced = True
        return replaced

    def heartbeat(self) -> bool:
        """Ping every member, and return whether a member was replaced. Raise if a party is lost.

        Silence is counted in heartbeats, and not by the clock. If the host stalls this party, its
        heartbeats stall too, so the other parties do not appear dead afterwards.
        """
        replaced = False
        for party, member in self.members.items():
            member.missed_heartbeats += 1
            if member.missed_heartbeats <= MAX_MISSED_HEARTBEATS:
                self.ping(party, member.incarnation)
            elif member.candidates:
                self._replace(party, member)
                replaced = True
            else:
                member.ends_left = 1  # Tell it once, and do not wait for an acknowledgement.
                raise member.mismatch or self.lost_error(
                    f"{named(party)} has been silent for {self._timing.peer_timeout:g} s: "
                    "it was killed, froze or is cut off",
                    [party],
                )
        return replaced

    def close(self, error: Exception | None) -> None:
        """Tell the incarnations that are still trying to join that the run is over."""
        for party, incarnation in self._joining.items():
            self._reject(party, incarnation, error)
        for party, member in self.members.items():
            for incarnation in member.candidates:
                cause = f"{named(party)} joined twice, or came back too late: the run is over"
                self._reject(party, incarnation, error or JoinRejected(cause, party=party))

    def absent_error(self) -> PartyLostError:
        """Return the error that names the absent parties. Only the chair knows all of them."""
        symptom = f"{all_named(self.absent)} did not join in time"
        return self.lost_error(symptom, sorted(self.absent))

    def lost_error(self, symptom: str, silent: list[str]) -> PartyLostError:
        """Return the error for these silent parties, with the likely cause if one is known."""
        if cause := self.likely_cause(silent):
            symptom += f"; the likely cause is {cause}"
        return PartyLostError(symptom, party=silent[0])

    def _on_candidate(self, party: str, member: Member, frame: Frame) -> None:
        """Handle a greeting from another incarnation than the party's member."""
        if frame.source == member.unknown:
            member.greetings_left = 0
        try:
            self._greetings.check(party, frame)
        except MismatchError as error:  # The run goes on, as the party may yet be corrected.
            self.log.warning(f"rejected a changed copy of {named(party)}: {error}")
            self._reject(party, frame.source, error)
            cause = f"{named(party)} came back changed: {error}"
            member.mismatch = MismatchError(cause, party=party)
            self.probe(party, member)
            return
        # Popping and inserting keeps the candidates in the order in which they last greeted.
        if (candidate := member.candidates.pop(frame.source, None)) is None:
            self.log.info(f"{named(party)} joins again; checking whether its first copy is alive")
            self._datagrams.timer.retry_soon()
            candidate = Candidate(self.probe(party, member))
        candidate.answered = True
        member.candidates[frame.source] = candidate

    def _replace(self, party: str, member: Member) -> None:
        """Admit the candidate that greeted last. Any other will become a candidate again."""
        incarnation = next(reversed(member.candidates))
        self.members[party] = Member(incarnation, (*member.replaced, member.incarnation))
        if len(member.replaced) == MAX_RESTARTS:
            cause = f"{named(party)} keeps dying: it was restarted more than {MAX_RESTARTS} times"
            raise PartyLostError(cause, party=party)
        self.ping(party, incarnation)
        self.log.warning(f"{named(party)} has restarted, so the search begins afresh")

    def _reject(self, party: str, incarnation: bytes, error: Exception | None) -> None:
        """Send a single `END`. If it is lost, the recipient tries again, and gets another."""
        end = Outcome(error=error).to_message(self.me)
        self._datagrams.send(party, incarnation, Kind.END, end)
