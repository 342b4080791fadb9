"""Running one party's agents, and carrying their messages to and from the links.

Each agent is a task with a mailbox. The runner repeats two steps: it moves the messages that have
arrived into the mailboxes, and then gives a turn to each agent that has messages. A party takes
new messages only between two such passes, so its mailboxes hold at most one window (128 KiB) from
each other party.

Back-pressure: the agents pause while more than 256 KiB wait to be sent. If that backlog still
reaches 64 MiB, the run fails.
"""

import asyncio
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import Any, Self

from agilecsp.errors import RunError
from agilecsp.runtime.agents.actor import Actor, Envelope
from agilecsp.runtime.agents.agent import BaseAgent
from agilecsp.runtime.agents.codec import Codec
from agilecsp.runtime.agents.handlers import Handlers, find_handlers
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.agents.pace import Pace, pace_of_this_loop
from agilecsp.runtime.knowledge.clock import NO_STAMP, Clock
from agilecsp.runtime.live.protocol.controls import Count, Tally
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.live.protocol.timing import Timing, wait_at_most
from agilecsp.runtime.live.running.delay_queue import DelayQueue
from agilecsp.runtime.live.running.ranges import Ranges
from agilecsp.runtime.live.running.scheduler import Scheduler
from agilecsp.runtime.live.wire.faults import PublicError, bad_frame, named, out_of_range
from agilecsp.runtime.live.wire.link import MAX_RECORD_BYTES, WINDOW_BYTES
from agilecsp.runtime.reports.result import Reason
from agilecsp.runtime.reports.traffic import Traffic
from agilecsp.runtime.runs.agent_factory import AnyNetwork, delayed_links, make_actor
from agilecsp.runtime.runs.settings import Settings
from agilecsp.runtime.runs.task_scope import Job

PAUSE_BYTES = 2 * WINDOW_BYTES
"""The agents pause while more bytes than this wait to be sent."""
MAX_BACKLOG_BYTES = MAX_RECORD_BYTES
DEADLOCK_SECONDS = 0.01
"""How long a paused party leaves incoming messages unread, for each `PAUSE_BYTES` of backlog."""

_RECORD = (int, tuple, tuple, int, bytes)
"""The types of the fields of a `delay_queue.Record`."""


@dataclass(frozen=True)
class Setup:
    """Everything that a run needs besides the problem. Parties in one process share it."""

    settings: Settings
    timing: Timing
    handlers: Handlers
    codec: Codec
    traffic: Traffic

    @classmethod
    def of(cls, settings: Settings, timing: Timing) -> Self:
        handlers = find_handlers(settings.algorithm)
        codec = Codec(handlers)
        return cls(settings, timing, handlers, codec, Traffic(codec))

    @cached_property
    def pace(self) -> Pace:
        return pace_of_this_loop()


class AgentRunner:
    """Runs the agents for one epoch. It is also their `Outbox`, through which they send."""

    def __init__(
        self,
        network: AnyNetwork,
        setup: Setup,
        epoch: Epoch,
        clock: Clock,
        spawn: Callable[[Job], None],
        stop: Callable[[Reason], None],
    ) -> None:
        self._actors: dict[int, Actor] = {}
        self._network = network
        self._owners = network.facts.owners
        self._me = epoch.membership.me
        self._setup = setup
        self._by_party = setup.settings.by_party
        self._epoch = epoch
        self._clock = clock
        self._stop = stop
        self._ranges = network.facts.derive(Ranges)
        self._scheduler = Scheduler(spawn, setup.pace)
        self._delayed: DelayQueue | None = None
        self._ready: dict[int, int] = {}
        """The agents that are due a turn, each with the virtual time of its latest message."""
        self._idle = asyncio.Event()
        self._sent = self._received = 0
        self._last_tally: tuple[int, int] | None = None

    @property
    def agents(self) -> list[BaseAgent]:
        return [actor.agent for actor in self._actors.values()]

    async def create_agents(self, names: list[str]) -> None:
        setup, network = self._setup, self._network
        for id in sorted(network.ids[name] for name in names):
            self._actors[id] = make_actor(
                id, network, setup.settings, setup.handlers, self, self._clock, self._stop
            )
            self._scheduler.add(self._actors[id])
            if setup.pace.spent():
                await setup.pace.rest()

    async def run(self) -> None:
        setup, epoch = self._setup, self._epoch
        if links := delayed_links(self._network, setup.settings):
            self._delayed = DelayQueue(self._owners, links, setup.timing.time_unit, epoch)
        try:
            await self._scheduler.run_turns(id for id in self._actors if epoch.searching)
            while epoch.searching:
                await self._wait_for_work()
                if self._backlog() > PAUSE_BYTES:
                    await self._wait_for_room()
                await self._read_inbox()
                await self._scheduler.run_turns(self._ready_agents())
        finally:
            if self._delayed is not None:
                self._delayed.close()

    @property
    def is_idle(self) -> bool:
        return self._idle.is_set()

    async def count_when_idle(self) -> Count:
        """Wait until no agent has anything to do, and return the messages sent and received."""
        while not self._idle.is_set():
            await self._idle.wait()
        return Count(sent=self._sent, received=self._received)

    def post(self, sender: int, recipients: tuple[int, ...], message: Message) -> None:
        setup, owners, clock = self._setup, self._owners, self._clock
        payload = setup.codec.encode(message)
        by_party: dict[str, list[int]] = {}
        for recipient in recipients:
            if not (isinstance(recipient, int) and 0 <= recipient < len(owners)):
                raise RunError(f"it sent {message.kind} to {recipient!r}, which is no agent's id")
            by_party.setdefault(owners[recipient], []).append(recipient)
        siblings = by_party.pop(self._me, ())
        external = len(recipients) - len(siblings)
        setup.traffic.count(message, len(payload), external, len(siblings))
        self._sent += external
        stamp, time = clock.stamp(), clock.checks + clock.time_lead
        # A party's count of checks would tell how large its private side is.
        clocks = (NO_STAMP, 0) if self._by_party else (stamp, time)
        for party, group in by_party.items():
            record = (sender, tuple(group), *clocks, payload)
            if self._delayed is None:
                self._epoch.send_record(party, record)
            else:
                self._delayed.add(record, message)
        if siblings:
            shared = setup.codec.decode(payload) if setup.settings.roundtrip else message
            for sibling in siblings:
                self._deliver(sibling, (shared, sender, stamp), time)

    def report_unsat(self) -> None:
        self._epoch.report_unsat()

    def wake(self, id: int) -> None:
        self._ready.setdefault(id, 0)

    def begin_round(self) -> None:
        for id in self._actors:
            self.wake(id)
        self._idle.clear()
        self._epoch.activity.notify()

    def _deliver(self, recipient: int, envelope: Envelope, time: int) -> None:
        self._actors[recipient].mailbox.append(envelope)
        if time > self._ready.get(recipient, -1):
            self._ready[recipient] = time

    def _backlog(self) -> int:
        return self._epoch.backlog + (self._delayed.bytes if self._delayed else 0)

    async def _wait_for_work(self) -> None:
        epoch = self._epoch
        while not (self._ready or epoch.inbox):
            self._idle.set()
            if self._by_party and self._last_tally != (self._sent, self._received):
                self._last_tally = self._sent, self._received
                epoch.send(epoch.membership.chair, Tally(sent=self._sent, received=self._received))
            await epoch.activity.wait()
        self._idle.clear()

    async def _wait_for_room(self) -> None:
        """Pause the agents until the recipients have caught up.

        Parties could wait for each other in a cycle, in which each of them has unread messages. To
        break such a deadlock, a party with unread messages goes on for one pass after a while. The
        greater its backlog, the longer it waits first.
        """
        epoch, since = self._epoch, perf_counter()
        while (backlog := self._backlog()) > PAUSE_BYTES:
            if backlog > MAX_BACKLOG_BYTES:
                cause = f"the agents of {named(self._me)} send far faster than the others read"
                raise PublicError(cause, party=self._me)
            longest_wait = DEADLOCK_SECONDS * backlog / PAUSE_BYTES
            if epoch.inbox and perf_counter() - since > longest_wait:
                return
            await wait_at_most(epoch.activity, longest_wait)

    async def _read_inbox(self) -> None:
        epoch, pace = self._epoch, self._setup.pace
        for link in list(epoch.inbox):
            for record in epoch.consume(link):
                self._accept(link.party, record)
                if pace.spent():
                    await pace.rest()

    def _accept(self, party: str, record: Any) -> None:
        """Validate a record from another party, and put its message in the right mailboxes."""
        # This runs for every message, and a `match` statement would be several times slower.
        if type(record) is not tuple or tuple(map(type, record)) != _RECORD:
            raise bad_frame(party, "it holds something that is no message")
        sender, recipients, stamp, time, payload = record
        if not 0 <= sender < len(self._owners) or self._owners[sender] != party:
            raise out_of_range(party, f"agent {sender} is not one of its own")
        if tuple(map(type, stamp)) != (int, int, int):
            raise bad_frame(party, "it holds something that is no message")
        if min(stamp) < 0 or time < 0:
            raise out_of_range(party, "its clock is negative")
        try:
            message = self._setup.codec.decode(payload)
        except RunError as error:
            raise bad_frame(party, error) from None
        if field := self._ranges.offending_field(message):
            raise out_of_range(party, f"the {field} of its {message.kind}")
        for recipient in recipients:
            if type(recipient) is not int or recipient not in self._actors:
                raise out_of_range(party, f"it is for no agent of {named(self._me)}")
            self._deliver(recipient, (message, sender, stamp), time)
        self._received += len(recipients)

    def _ready_agents(self) -> Iterator[int]:
        """Yield the agents that are due a turn now, and advance the clock just before each turn."""
        setup, epoch, clock = self._setup, self._epoch, self._clock
        limit = setup.settings.max_messages or sys.maxsize
        for id in list(self._ready):
            if setup.traffic.total > limit and epoch.searching:
                self._stop("max_messages")
            if not epoch.searching:
                return
            arrival = self._ready.pop(id)
            if arrival > clock.time and not self._actors[id].agent.halted:
                clock.time_lead = arrival - clock.checks
            yield id
