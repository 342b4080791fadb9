"""A whole run in virtual time, as a discrete-event simulation.

One heap holds two kinds of event: the delivery of a message, and the next turn of an owner who has
an agent to run. So one agent's task runs at a time, nothing sleeps, and the run depends only on its
problem and its settings. The host's own tasks run between short slices of turns.

Invariants between turns:
- An agent is in its owner's queue exactly if it has not started, has unread messages or has asked
  for a turn.
- An owner is in the heap, or among the `stalls`, exactly if its queue is not empty.
"""

import asyncio
import sys
from collections.abc import Generator
from heapq import heappop, heappush
from itertools import count
from time import perf_counter
from typing import Any, NamedTuple

from agilecsp.errors import RunError
from agilecsp.problem import Problem
from agilecsp.problem.modelling.decimals import Number
from agilecsp.runtime.agents.actor import Actor, Envelope
from agilecsp.runtime.agents.agent import BaseAgent
from agilecsp.runtime.agents.codec import Codec
from agilecsp.runtime.agents.completeness import is_complete
from agilecsp.runtime.agents.handlers import find_handlers
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.agents.pace import SLICE_SECONDS, TRIPS_TO_WAKE
from agilecsp.runtime.agents.turn import Turn
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.reports.result import Metrics, Reason, Result, Status
from agilecsp.runtime.reports.traffic import Traffic
from agilecsp.runtime.reports.verdict import (
    FalseOptimumError,
    FalseSolutionError,
    FalseUnsatError,
    checked_solution,
)
from agilecsp.runtime.runs.agent_factory import delayed_links, make_actor, network_of
from agilecsp.runtime.runs.delays import check_names
from agilecsp.runtime.runs.findings import Findings, Summary
from agilecsp.runtime.runs.settings import Settings
from agilecsp.runtime.simulation.referee import CostReferee, Referee
from agilecsp.runtime.simulation.rounds import end_round, judge_constants
from agilecsp.runtime.simulation.stalls import FREE_TURNS, Stalls

_FIRST_TURN = 1 << 60
"""A heap entry is (time, number, recipients, envelope) for a delivery, and (time, number, owner,
None) for a turn. Turns are numbered from here, so they follow all deliveries of their instant."""


class Improvement(NamedTuple):
    """A better solution, and the messages and the virtual time that it took to get there."""

    messages: int
    enccc: int
    objective: Number


class _Owner(Clock):
    """An owner's clock, with its agents and the queue of those that are waiting for a turn."""

    __slots__ = ("members", "queue")

    def __init__(self) -> None:
        super().__init__()
        self.members: set[int] = set()
        self.queue: list[_Seat] = []


class _Seat(Turn):
    """An actor's place in the simulation, where its task waits for its turns."""

    __slots__ = ("actor", "allowance", "last_turn", "owner", "queued", "repeats")

    def __init__(self, actor: Actor, owner: _Owner, done: asyncio.Future[None]) -> None:
        super().__init__(done)
        self.actor = actor
        self.owner = owner
        self.queued = True
        self.last_turn = -1
        self.repeats = 0
        """How many further turns the agent has had at the instant of its `last_turn`."""
        self.allowance = FREE_TURNS

    async def start(self) -> None:
        await self.actor.start()
        if self.actor.mailbox:  # Messages came while the owner was starting another agent.
            self.queue_again()

    def queue_again(self) -> None:
        """Ask for another turn. Outside this seat's turn, also put its owner into the heap."""
        if not self.queued:
            self.queued = True
            self.owner.queue.append(self)


class Simulator:
    """One simulated run. Other tasks may call `metrics` and `stop` while it lasts."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._began = perf_counter()
        self._problem = problem
        self._settings = settings
        self.network = network_of(problem, settings)
        facts = self.network.facts
        check_names(settings.delay, {*problem.variables, *facts.owners})
        self._handlers = find_handlers(settings.algorithm)
        self._codec = Codec(self._handlers)
        self._traffic = Traffic(self._codec)
        self._links = delayed_links(self.network, settings)
        self._plain = self._links is None and not settings.roundtrip
        """Whether messages need neither a delay nor a trip through the codec."""

        self._owners = {name: _Owner() for name in dict.fromkeys(facts.owners)}
        self._owner_of = [self._owners[name] for name in facts.owners]
        for variable, owner in enumerate(self._owner_of):
            owner.members.add(variable)
        self._seats: dict[int, _Seat] = {}
        self._heap: list[tuple[int, int, Any, Any]] = []
        self._delivery_numbers, self._turn_numbers = count(), count(_FIRST_TURN)
        self._stalls: Stalls[_Owner] = Stalls()
        self._findings = Findings(problem, settings)
        self._is_complete = not problem.variables or is_complete(settings.algorithm)
        self._referee: Referee | None = None
        if problem.variables and self._findings.aims.optimises and not settings.by_party:
            self._referee = CostReferee(problem)
        elif not self._is_complete:
            self._referee = Referee(problem)
        self.improvements: list[Improvement] = []
        """The better and better solutions of a problem with costs."""
        self._turns = self._schedule()

        self._limit = settings.max_messages or sys.maxsize
        self._running = True
        self._over = asyncio.Event()
        self._status: Status = "unknown"
        self._reason: Reason | None = None
        self._error: Exception | None = None

    async def run(self) -> Result:
        self._loop = loop = asyncio.get_running_loop()
        timer = None
        if (timeout := self._settings.timeout) is not None:
            left = self._began + timeout - perf_counter()
            timer = loop.call_later(left, self.stop, "timeout")
        try:
            async with asyncio.TaskGroup() as group:
                tasks = await self._spawn(group)
                await self._search()
                for task in tasks:
                    task.cancel()
        finally:
            self._running = False
            self._turns.close()
            if timer is not None:
                timer.cancel()
        if self._error is not None:
            raise self._error
        return self._findings.result(self._status == "unsat", self._reason, self.metrics())

    def stop(self, reason: Reason) -> None:
        """End the run as `unknown`, unless it has ended already."""
        self._end("unknown", reason)

    def metrics(self) -> Metrics:
        agents = [seat.actor.agent for seat in self._seats.values()]
        seconds = perf_counter() - self._began
        return self._traffic.metrics(self._owners.values(), seconds, agents=agents)

    def post(self, sender: int, recipients: tuple[int, ...], message: Message) -> None:
        """Count a message, and schedule its delivery to each recipient."""
        payload = self._codec.encode(message)
        owner = self._owner_of[sender]
        checks = owner.checks
        now = checks + owner.time_lead
        stamp = checks + owner.lamport_lead, checks + owner.work + owner.generic_lead, owner.steps
        if self._plain and owner.members.isdisjoint(recipients):  # The common case, made quick.
            traffic, copies = self._traffic, len(recipients)
            traffic.sent[type(message)][len(payload)] += copies
            traffic.total += copies
            number = next(self._delivery_numbers)
            heappush(self._heap, (now, number, recipients, (message, sender, stamp)))
            return
        siblings = owner.members
        if self._settings.roundtrip:
            message = self._codec.decode(payload)
        internal = sum([recipient in siblings for recipient in recipients])
        self._traffic.count(message, len(payload), len(recipients) - internal, internal)
        envelope = (message, sender, stamp)
        for recipient in recipients:
            time = now
            if self._links and recipient not in siblings and recipient in self._seats:
                time = self._links.arrival(sender, recipient, message, len(payload), now)
            heappush(self._heap, (time, next(self._delivery_numbers), (recipient,), envelope))

    def report_unsat(self) -> None:
        self._end("unsat")

    def wake(self, id: int) -> None:
        self._seats[id].queue_again()

    async def _spawn(self, group: asyncio.TaskGroup) -> list[asyncio.Task[None]]:
        done = self._loop.create_future()
        done.set_result(None)
        tasks = []
        since = perf_counter()
        for variable, owner in enumerate(self._owner_of):
            if not self._running:
                break
            try:
                actor = make_actor(
                    variable, self.network, self._settings, self._handlers, self, owner, self.stop
                )
            except Exception as error:
                self._fail(error)
                break
            seat = self._seats[variable] = _Seat(actor, owner, done)
            if not owner.queue:
                self._schedule_turn(owner, 0)
            owner.queue.append(seat)
            tasks.append(group.create_task(self._live(seat)))
            if perf_counter() - since > SLICE_SECONDS:
                await asyncio.sleep(0)
                since = perf_counter()
        return tasks

    async def _search(self) -> None:
        """Give turns until the run ends, or until the agents fall silent, round after round."""
        agents = [seat.actor.agent for seat in self._seats.values()]
        try:
            if not self._problem.variables:
                self._end(judge_constants(self._problem, self._findings))
            while self._running:
                self._resume()
                await self._over.wait()
                if isinstance(self._referee, CostReferee):
                    await self._judge_the_end(self._referee, agents)
                elif self._running or self._status == "sat":
                    time = max([owner.time for owner in self._owners.values()])
                    goes_on = await end_round(self._problem, agents, self._findings, time)
                    self._note_improvement(time)
                    if not goes_on:
                        self._running, self._status, self._reason = False, "sat", None
                    elif self._running:
                        self._begin_round(time)
        except Exception as error:
            self._fail(error)

    def _begin_round(self, time: int) -> None:
        """All agents learn of the silence at once, so they go on from the same point in time."""
        owners = self._owners.values()
        lamport, generic, steps = map(max, zip(*[owner.stamp() for owner in owners], strict=True))
        for owner in owners:
            owner.lamport_lead = lamport - owner.checks
            owner.generic_lead = generic - owner.checks - owner.work
            owner.steps = steps
        for seat in self._seats.values():
            seat.queue_again()
            self._schedule_turn(seat.owner, time)
        self._over.clear()
        self._turns = self._schedule()

    async def _live(self, seat: _Seat) -> None:
        """The body of an agent's task."""
        try:
            await seat.serve(seat.start, seat.actor.read, self._resume)
        except Exception as error:
            self._fail(error)
        finally:
            self.stop("interrupted")

    def _resume(self, idle_trips: int = 0) -> None:
        """Schedule the next slice of turns, after so many more iterations of the event loop."""
        if idle_trips:
            self._loop.call_soon(self._resume, idle_trips - 1)
        else:
            self._loop.call_soon(self._give_turns)

    def _give_turns(self) -> None:
        """Give turns for one slice of real time."""
        until = perf_counter() + SLICE_SECONDS
        for seat in self._turns:
            if not seat.give():
                return  # The agent awaits something in mid-turn, and will call `_resume`.
            if (now := perf_counter()) > until:
                self._resume(TRIPS_TO_WAKE if now > until + SLICE_SECONDS else 0)
                return

    def _schedule_turn(self, owner: _Owner, time: int) -> None:
        heappush(self._heap, (time, next(self._turn_numbers), owner, None))

    def _schedule(self) -> Generator[_Seat, None, None]:
        """Deliver messages in the order of their arrival, and yield each agent at its turn."""
        heap, seats, numbers, traffic = self._heap, self._seats, self._turn_numbers, self._traffic
        stalled, limit, referee = self._stalls.waiting, self._limit, self._referee
        while (heap or stalled) and self._running:
            if stalled and not (heap and heap[0][0] == self._stalls.instant):
                self._release_stalled()
            when, _, who, envelope = heappop(heap)
            if envelope is not None:
                for recipient in who:
                    try:
                        seat = seats[recipient]
                    except (KeyError, TypeError):
                        self._fail(self._no_such_agent(envelope, recipient))
                        return
                    seat.actor.mailbox.append(envelope)
                    if not seat.queued:
                        seat.queued = True
                        owner = seat.owner
                        if not owner.queue:
                            free = owner.checks + owner.time_lead
                            turn = (free if free > when else when, next(numbers), owner, None)
                            heappush(heap, turn)
                        owner.queue.append(seat)
            elif traffic.total > limit:
                self.stop("max_messages")
            else:
                seat = who.queue[0]
                if when != seat.last_turn:
                    seat.last_turn, seat.repeats = when, 0
                elif seat.repeats < seat.allowance:
                    seat.repeats += 1
                else:
                    self._stalls.hold(who, when, len(seat.actor.mailbox))
                    continue
                del who.queue[0]
                seat.queued = False
                if not seat.actor.agent.halted:  # Messages for a halted agent take no time.
                    who.time_lead = when - who.checks
                yield seat
                if referee is not None:
                    self._judge(referee, seat)
                if who.queue:  # After a halted agent's turn, the owner's clock lies in the past.
                    self._schedule_turn(who, max(who.time, when))
        if not self._is_complete:
            self.stop("gave_up")
        self._over.set()

    def _judge(self, referee: Referee, seat: _Seat) -> None:
        """Show the referee the values after a turn, and record any solution that it sees."""
        try:
            if not referee.sees_solution(seat.actor.agent):
                return
            if isinstance(referee, CostReferee):
                findings, time = self._findings, max([each.time for each in self._owners.values()])
                findings.note_values(number := findings.settled + 1, referee.values)
                findings.note_summary(number, Summary(referee.least))
                findings.settle(number, time)
                self._note_improvement(time)
            else:
                self._end("sat")
        except Exception as error:
            self._fail(error)

    async def _judge_the_end(self, referee: CostReferee, agents: list[BaseAgent]) -> None:
        """At the silence of a complete algorithm, check that its values are the best seen."""
        if self._status == "unsat" and referee.least is not None:
            raise FalseUnsatError
        if self._running:
            await checked_solution(self._problem, agents)
            if (total := referee.total()) is None:
                raise FalseSolutionError("the agents ended on values that have no objective")
            if total != referee.least:
                raise FalseOptimumError
            self._end("unsat")

    def _note_improvement(self, time: int) -> None:
        last = self.improvements[-1].objective if self.improvements else None
        if (objective := self._findings.objective) is not None and objective != last:
            messages = self._traffic.total - self._traffic.internal
            self.improvements.append(Improvement(messages, time, objective))

    def _release_stalled(self) -> None:
        """Let the stalled owners go on, now that all other events of this instant are done."""
        due, lamport = self._stalls.instant, 0
        if self._heap:
            when, _, who, envelope = self._heap[0]
            due, lamport = when, who.lamport if envelope is None else envelope[2][0]
        for owner in self._stalls.release(due, lamport):
            seat = owner.queue[0]
            seat.last_turn = -1
            if due > self._stalls.instant:
                seat.allowance = 0
            self._schedule_turn(owner, owner.time)

    def _no_such_agent(self, envelope: Envelope, recipient: object) -> RunError:
        message, sender, _ = envelope
        name = self.network.facts.names[sender]
        return RunError(
            f"agent {name} sent {message.kind} to {recipient!r}, which is no agent's id"
        )

    def _end(self, status: Status, reason: Reason | None = None) -> None:
        if self._running:
            self._running = False
            self._status, self._reason = status, reason
            self._over.set()

    def _fail(self, error: Exception) -> None:
        self._error = self._error or error
        self._end("unknown")
