"""A model checker: it tries every order of delivery on one tiny problem, breadth first.

In a turn, an agent reads any non-empty batch of the messages under way to it, in any order that the
links allow, and then runs `on_idle`. Turns do not overlap, so at most one agent is in the middle of
a batch. All agents start before the first turn. That loses no order of delivery, because no agent
reads a message before its own start.

The search stops after `max_states` states. Some problems have infinitely many, since an agent that
never waits can send any number of messages to an agent that does not read them. Some runs are then
continued at random from the states just past the limit.

A run counts as endless if it reaches a state from which no order of delivery leads to an end or
past the limit. A cycle whose messages keep changing is not found here, but by the random schedules.
"""

from collections import defaultdict
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

from agilecsp.errors import RunError
from agilecsp.problem import Problem
from agilecsp.runtime.reports.verdict import checked_solution
from agilecsp.runtime.runs.settings import Settings
from agilecsp.testing.machines import DECIDE, START, Machines
from agilecsp.testing.oracle import brute_force
from agilecsp.testing.trial import Fault, false_optimum, fault_of


class GlobalState(NamedTuple):
    """The state of a whole run."""

    agents: tuple[int, ...]
    """The state of each agent, by its number in `Machines`."""
    envelopes: tuple[int, ...]
    """The messages under way, sorted as far as the links allow, so that equal states compare
    equal."""
    reading: int | None = None
    """The agent that is in the middle of a batch, if any."""
    wanting_turns: frozenset[int] = frozenset()
    unsat: bool = False


Step = tuple[int, int]
"""An agent and its input."""

_STATES_PER_WALK = 100
_LONGEST_WALK = 300


class Exploration:
    """The search of one problem's states. Call `fault` once."""

    def __init__(self, problem: Problem, settings: Settings, max_states: int) -> None:
        self._problem = problem
        self._fifo = settings.algorithm.needs_fifo
        self._machines = Machines(problem, settings)
        self._max_states = max_states
        self._reached: list[GlobalState] = []
        self._predecessors: list[list[tuple[int, Step]]] = []
        """For each state, the states and steps that lead to it. The first is on a shortest path."""
        self._at = 0
        self._trail: list[Step] = []
        """The steps being tried from state number `_at`, for the report of a fault."""
        self.visited = 0
        self.ends = 0

    @property
    def is_exhausted(self) -> bool:
        """Whether every reachable state has been visited."""
        return self.visited == len(self._reached)

    async def fault(self) -> Fault | None:
        try:
            found = await self._search()
        except RunError as error:
            found = fault_of(error)
        if found is None:
            return None
        steps = [*self._path_to(self._at), *self._trail]
        return found._replace(detail=f"{found.detail}\nTurns: {self._describe(steps)}")

    async def _search(self) -> Fault | None:
        machines, reached, predecessors = self._machines, self._reached, self._predecessors
        current = GlobalState(tuple(range(len(machines.names))), ())
        for id in current.agents:
            current = await self._after(current, id, START)
        reached.append(current)
        predecessors.append([])
        numbers, ends = {current: 0}, []
        while self.visited < min(len(reached), self._max_states):
            self._at, self._trail = self.visited, []
            current = reached[self._at]
            steps = [*self._steps(current)]
            if not steps:
                ends.append(self.visited)
                if found := await self._judge(current):
                    return found
            for step in steps:
                self._trail = [step]
                following = await self._after(current, *step)
                if (number := numbers.setdefault(following, len(reached))) == len(reached):
                    reached.append(following)
                    predecessors.append([])
                predecessors[number].append((self.visited, step))
            self.visited += 1
        beyond = range(self.visited, len(reached))
        return self._livelock([*ends, *beyond]) or await self._random_walks(beyond)

    async def _random_walks(self, beyond: range) -> Fault | None:
        """Continue some runs at random from past the limit, where all final states may lie."""
        random = Random(0)
        for number in random.sample(beyond, min(len(beyond), self.visited // _STATES_PER_WALK)):
            self._at, self._trail, current = number, [], self._reached[number]
            while (steps := [*self._steps(current)]) and len(self._trail) < _LONGEST_WALK:
                self._trail.append(step := random.choice(steps))
                current = await self._after(current, *step)
            if not steps and (found := await self._judge(current)):
                return found
        return None

    def _steps(self, current: GlobalState) -> Iterator[Step]:
        reading, envelopes = current.reading, self._machines.envelopes
        for id in sorted(current.wanting_turns) if reading is None else [reading]:
            yield id, DECIDE
        previous = None
        for number in current.envelopes:
            envelope = envelopes[number]
            key = envelope[:2] if self._fifo else envelope
            if key != previous and reading in (None, envelope.recipient):
                yield envelope.recipient, number
            previous = key

    async def _after(self, current: GlobalState, id: int, input: int) -> GlobalState:
        machines, state = self._machines, current.agents[id]
        move = machines.moves.get((state, input)) or await machines.move(state, input)
        states, envelopes = machines.states, machines.envelopes
        agents = (*current.agents[:id], move.state, *current.agents[id + 1 :])
        if current.unsat or move.unsat:
            return GlobalState(agents, (), unsat=True)
        under_way = [*current.envelopes, *move.sent]
        if input >= 0:
            under_way.remove(input)
        under_way = [n for n in under_way if not states[agents[envelopes[n].recipient]].halted]
        under_way.sort(key=(lambda number: envelopes[number][:2]) if self._fifo else None)
        halted, wanting = states[move.state].halted, current.wanting_turns
        if wanting and (halted or current.reading is None):  # The agent's turn has begun.
            wanting -= {id}
        if move.wants_turn and not halted:
            wanting |= {id}
        return GlobalState(agents, tuple(under_way), None if input < 0 or halted else id, wanting)

    async def _judge(self, current: GlobalState) -> Fault | None:
        self.ends += 1
        if not current.unsat:
            agents = [await self._machines.agent(state) for state in current.agents]
            return false_optimum(self._problem, await checked_solution(self._problem, agents))
        if (solution := brute_force(self._problem)) is not None:
            return Fault("false unsat", f"the answer was unsat, but {solution} is a solution")
        return None

    def _livelock(self, exits: list[int]) -> Fault | None:
        """Report a state from which no path leads to one of the `exits`.

        A cycle alone is no fault, because only an unfair schedule might stay in it.
        """
        free = set(exits)
        while exits:
            before = {number for number, _ in self._predecessors[exits.pop()]} - free
            free |= before
            exits += before
        if len(free) == len(self._reached):
            return None
        self._at, self._trail = min(set(range(len(self._reached))) - free), []
        return Fault("endless", "no order of delivery ends the run after these turns")

    def _path_to(self, number: int) -> list[Step]:
        steps = []
        while number:
            number, step = self._predecessors[number][0]
            steps.append(step)
        return steps[::-1]

    def _describe(self, steps: list[Step]) -> str:
        turns: defaultdict[int, list[str]] = defaultdict(list)
        done, machines = 0, self._machines
        for id, input in steps:
            if input != DECIDE:
                turns[done].append(machines.describe(input))
            elif done not in turns:
                turns[done].append(f"the turn that {machines.names[id]} asked for")
            done += input == DECIDE
        return "; ".join(" with ".join(batch) for batch in turns.values()) or "none but the starts"
