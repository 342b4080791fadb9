"""AgileABT([α], <) (Mechqrane, Wahbi, Bessiere and Brown 2020, Section 4 and Figure 8).

The termination value of an order is a measure α along it, so that improving it mimics a variable
ordering heuristic. Agents learn each other's domain sizes from the explanations on `ok?`.

Invariant: the explanations given to `compute_order` have no cycle of safety conditions (Lemma 2).
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush
from itertools import filterfalse
from typing import Any

from agilecsp.algorithms.abt.whole_domain import WholeDomain
from agilecsp.algorithms.agile_abt.framework import AgileAbt, Proposal
from agilecsp.runtime.agents.message import Assignment, Message, unchecked
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.facts import Facts

Explanations = Mapping[int, tuple[BitSet, int]]
"""For each agent with an explanation: the variables that shrank its domain, and the size left."""

Rank = tuple[float, int]
"""An agent's α, and the agent."""


class ExplainedOk(Message, kind="ok?"):
    """The sender's value, and the explanation `lhs → size` of its current domain."""

    assignment: Assignment
    lhs: tuple[Assignment, ...]
    size: int


class MeasuredAgileAbt(WholeDomain, AgileAbt):
    """AgileABT that orders agents by a measure α. A subclass defines `measure`.

    The search ends if the measure has finitely many possible results.
    """

    @abstractmethod
    def measure(self, agent: int, dom: int, pdeg: int) -> float:
        """α of an agent that has `dom` values left and `pdeg` neighbours before it in the order.

        Smaller goes first. At the start, the results must be the same on every agent.
        """

    def initial_termination_value(self) -> Sequence[float]:
        def along_initial_order(facts: Facts) -> tuple[float, ...]:
            return tuple(
                self.measure(agent, size, sum(other < agent for other in facts.neighbours[agent]))
                for agent, size in enumerate(facts.domain_sizes)
            )

        return self.facts.derive(along_initial_order, key=type(self))

    async def on_explained_ok(self, message: ExplainedOk) -> None:
        self.process_explained_ok(message)

    def initialize(self) -> None:
        self.explanations: dict[int, ExplainedOk] = {}
        super().initialize()

    def process_explained_ok(self, message: ExplainedOk) -> None:
        """Figure 8, procedure processOk."""
        view = self.view
        view.merge(filterfalse(view.has_dropped, message.lhs) if self.hold else message.lhs)
        view.update(message.assignment)
        if view.latest[self.sender] is message.assignment:  # Otherwise it has been overtaken.
            self.explanations[self.sender] = message

    def ok(self) -> Message:
        return unchecked(
            ExplainedOk,
            assignment=self.assignment,
            lhs=self.view.assignments(self.nogoods.resolve()),
            size=self.nogoods.domain.bit_count(),
        )

    def f(self, conflict: Sequence[int]) -> Proposal | None:
        """Figure 8, function f: try each agent of the conflict set as the backtracking target."""
        explanations = self.valid_explanations()
        blamed = bitset.of(conflict)
        nogoods = [(bitset.of(lhs), values) for lhs, values in self.nogoods.entries.items()]
        unexplained = [(self.measure(k, d, 0), k) for k, d in enumerate(self.facts.domain_sizes)]
        self.count_work(len(unexplained) + len(conflict) * (len(explanations) + len(nogoods)))
        best: Proposal | None = None
        for target in conflict:
            simulated = self.simulate_explanations(explanations, nogoods, blamed, target)
            bound = best[1] if best else self.termination_value
            best = self.compute_order(simulated, unexplained, bound) or best
        return best

    def valid_explanations(self) -> Explanations:
        """Lines 34 to 36: drop the explanations that disagree with the view or with the order.

        Definition 10 says when an explanation is valid.
        """
        values, position = self.view.values, self.position
        valid = {}
        self.count_work(len(self.explanations))
        for agent, explanation in list(self.explanations.items()):
            lhs = 0
            for variable, value, _ in explanation.lhs:
                if values.get(variable) != value or position[variable] > position[agent]:
                    del self.explanations[agent]
                    break
                lhs |= 1 << variable
            else:
                valid[agent] = (lhs, explanation.size)
        return valid

    def simulate_explanations(
        self,
        explanations: Explanations,
        nogoods: Sequence[tuple[BitSet, BitSet]],
        conflict: BitSet,
        target: int,
    ) -> Explanations:
        """Figure 8, function simulateExplanations: the explanations after a backtrack to
        `target`."""
        gone = 1 << target
        simulated = {agent: each for agent, each in explanations.items() if not each[0] & gone}
        lhs, size = simulated.get(target) or (0, self.facts.domain_sizes[target])
        simulated[target] = (lhs | conflict & ~gone, size - 1)
        # Figure 8 leaves out the agent's own explanation; the example in Figure 9 uses it.
        own = freed = 0
        for culprits, values in nogoods:
            if culprits & gone:
                freed |= values
            else:
                own |= culprits
        simulated[self.id] = (own, freed.bit_count())
        return simulated

    def compute_order(
        self, explanations: Explanations, unexplained: Sequence[Rank], bound: Sequence[float]
    ) -> Proposal | None:
        """Figure 8, function computeOrder: a topological sort by least α, ties to the lowest id.

        The figure's set R is a heap here. It starts from `unexplained`, which ranks each agent with
        its full domain. The sort gives up as soon as its termination value cannot be smaller than
        `bound`. The tests compare this method with the figure's plain loop.
        """
        measure, neighbours = self.measure, self.facts.neighbours
        dom = list(self.facts.domain_sizes)
        pdeg = [0] * len(dom)
        ranks: list[Any] = list(unexplained)  # None while an agent waits, and once it is placed.
        waiting = []
        for k, (lhs, size) in explanations.items():
            dom[k] = size
            ranks[k] = None if lhs else (measure(k, size, 0), k)
            if lhs:
                waiting.append((lhs, k))
        heap = [*filter(None, ranks)]
        heapify(heap)
        rated = len(explanations) - len(waiting)
        order, value = [], []
        unplaced, tied = -1, True
        for limit in bound:
            alpha, chosen = rank = heappop(heap)
            while rank is not ranks[chosen]:
                alpha, chosen = rank = heappop(heap)
            if tied and alpha != limit:
                if alpha > limit:
                    break
                tied = False
            order.append(chosen)
            value.append(alpha)
            ranks[chosen] = None
            unplaced ^= (bit := 1 << chosen)
            for k in neighbours[chosen]:
                pdeg[k] += 1
                if ranks[k]:
                    ranks[k] = rank = (measure(k, dom[k], pdeg[k]), k)
                    heappush(heap, rank)
                    rated += 1
            for lhs, k in waiting:
                if lhs & bit and not lhs & unplaced:
                    ranks[k] = rank = (measure(k, dom[k], pdeg[k]), k)
                    heappush(heap, rank)
                    rated += 1
        self.count_work(rated)
        return None if tied else (order, value)
