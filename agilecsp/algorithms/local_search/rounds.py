"""What the local searches share: rounds without a common clock, and the cost of each value."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, Generic, NamedTuple, TypeVar

from pydantic import Field

from agilecsp.runtime.agents.agent import Agent
from agilecsp.runtime.agents.message import Assignment, Message
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.breaches import Breach
from agilecsp.runtime.knowledge.costs import INFINITE

T = TypeVar("T")

Conflict = tuple[Breach, tuple[int, ...]]
"""A violated constraint, and the values of its other variables. With a value of this agent, that
makes a nogood."""


class Ok(Message, kind="ok?"):
    """The sender's value. Its tag is the round."""

    assignment: Assignment


class RoundInbox(Generic[T]):
    """The neighbours' messages, by round. A neighbour may be one round ahead of this agent."""

    def __init__(self, neighbours: int) -> None:
        self._neighbours = neighbours
        self._rounds: defaultdict[int, dict[int, T]] = defaultdict(dict)

    def put(self, round: int, sender: int, item: T) -> None:
        self._rounds[round][sender] = item

    def take(self, round: int) -> dict[int, T] | None:
        """Remove and return the round's items by sender, or None while a neighbour's is missing."""
        return self._rounds.pop(round) if len(self._rounds[round]) == self._neighbours else None


class Evaluation(NamedTuple):
    conflicts: list[Conflict]
    """The conflicts of the current value."""
    improvement: int
    """How much less the best values cost."""
    best: list[int]


Score = tuple[int, int]
"""How many hard constraints a value violates, and then its cost. Scores compare in that order."""


class LocalSearch(Agent):
    """An agent acts once it has heard from all its neighbours, so delays change no move."""

    complete = False

    rounds: Annotated[int, Field(ge=1)] = 1000
    """The agent gives up after this many rounds."""

    async def on_start(self) -> None:
        self.round = 0
        self.values: RoundInbox[int] = RoundInbox(len(self.neighbours))
        self.value = self.random.choice(self.domain)
        if self.neighbours:
            self.send_ok()
        else:
            if self.constraints.has_costs:
                self.value = self.best_move({})[1][0]
            self.halt()

    async def on_ok(self, message: Ok) -> None:
        variable, value, round = message.assignment
        self.values.put(round, variable, value)

    def send_ok(self) -> None:
        assert self.value is not None
        self.multicast(self.neighbours, Ok(assignment=(self.id, self.value, self.round)))

    def next_round(self) -> None:
        self.round += 1
        if self.round < self.rounds:
            self.send_ok()
        else:
            self.halt()

    def evaluate(
        self, view: Mapping[int, int], weights: Mapping[Conflict, Mapping[int, int]]
    ) -> Evaluation:
        """Score each value by the weights of its conflicts. A weight that is not given is 1.

        A value pays for a wide constraint if the constraint is violated, and more if the value is
        to blame. So an `all_different` with two clashes still guides the search towards one clash.
        """
        assert self.value is not None
        costs, own = dict.fromkeys(self.domain, 0), []
        for breach, values in self.constraints.breaches.of(self.constraints.values, view):
            conflict = (breach, tuple([view[other] for other in breach[1] or ()]))
            raised = weights.get(conflict, {})
            for value in bitset.members(values):
                costs[value] += raised.get(value, 1)
            if values >> self.value & 1:
                own.append(conflict)
        least = min(costs.values())
        best = [value for value, cost in costs.items() if cost == least]
        return Evaluation(own, costs[self.value] - least, best)

    def best_move(self, view: Mapping[int, int]) -> tuple[Score, list[int]]:
        """Return the gain of the best values over the current value, and those values.

        Unlike `evaluate`, this method takes costs into account.
        """
        assert self.value is not None
        values = self.constraints.values
        rows = [function.row(values, view) for function in self.constraints.cost_functions]
        scores: dict[int, Score] = {}
        for value in self.domain:
            finite = [row[value] for row in rows if row[value] != INFINITE]
            scores[value] = len(rows) - len(finite), int(sum(finite))
        least, now = min(scores.values()), scores[self.value]
        best = [value for value, score in scores.items() if score == least]
        return (now[0] - least[0], now[1] - least[1]), best
