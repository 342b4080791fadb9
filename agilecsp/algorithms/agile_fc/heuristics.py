"""The value ordering and the variable ordering of agile-fc.

The search is sound and complete for any choice. The choices affect only how soon it ends.
"""

from collections.abc import Mapping
from math import inf, log2

from agilecsp.algorithms.agile_fc.frame import Frame
from agilecsp.algorithms.agile_fc.graph import Graph
from agilecsp.algorithms.agile_fc.messages import BACKWARD_CHECKING, Context, Future, Urgency
from agilecsp.algorithms.agile_fc.value_ordering import rank
from agilecsp.runtime.agents.agent import Agent, Outbox
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.constraints import LocalConstraints
from agilecsp.runtime.knowledge.facts import Facts
from agilecsp.runtime.knowledge.lookahead import Lookahead

URGENCY_PER_ASSIGNMENT = 3
"""The bonus, in bits of score, that an assignment shares out among the unassigned variables of each
of its wide constraints."""


class Heuristics(Agent):
    """The choices depend on the epoch: it checks backward, or forward, or also ranks values."""

    constraints: Lookahead

    def __init__(
        self, id: int, facts: Facts, constraints: LocalConstraints, outbox: Outbox, seed: int
    ) -> None:
        super().__init__(id, facts, Lookahead(constraints), outbox, seed)
        self.graph = facts.derive(Graph)
        self.saved_value = 0
        """The last value that passed its forward check. It is tried first, as in phase saving."""

    def next_value(self, frame: Frame, view: Mapping[int, int]) -> int | None:
        """Choose an untried value, or return None if they all turn out to be inconsistent."""
        request = frame.request
        if request.epoch == BACKWARD_CHECKING:
            value, removals = self.constraints.first_consistent(frame.untried, view, (*view,))
            for culprits, removed in removals:
                frame.untried ^= removed
                frame.conflict.update(culprits)
            return value
        if (noise := request.plan.noise) is not None:
            frame.ranked = [value for value in frame.ranked if frame.untried >> value & 1]
            # A search that goes on past its cutoff is probably refuting its subtree. No order of
            # values shortens a refutation, so the ranking stops there.
            if not frame.ranked and frame.effort.failures < 2 * request.plan.cutoff:
                future = frame.initial_future(view, self.facts)
                frame.ranked = rank(
                    self.constraints, frame.untried, view, future, self.random, noise
                )
                frame.urgency = self.add_urgency(request.urgency, future)
            if frame.ranked:
                return frame.ranked[-1]
        is_untried = frame.untried >> self.saved_value & 1
        return self.saved_value if is_untried else bitset.first(frame.untried)

    def add_urgency(self, urgency: Urgency, future: Future) -> Urgency:
        """Favour the variables of this agent's wide constraints, which filter most when nearly
        complete."""
        urgency = urgency.copy()
        for scope in self.constraints.wide_scopes:
            for other in (unassigned := future.keys() & scope):
                urgency[other] = urgency.get(other, 0) + URGENCY_PER_ASSIGNMENT / len(unassigned)
        return urgency

    def choose_next(self, frame: Frame, subtree: BitSet, cpa: Context, future: Future) -> int:
        """Choose the variable with the greatest (unassigned neighbours + weight + ½) ÷ values left.

        In an epoch that ranks values, a variable with one value left goes first, and the others get
        their urgency as a bonus.
        """
        self.count_work(len(future))
        unassigned = zip(future.items(), self.graph.degrees(future, subtree, cpa), strict=True)
        scores: list[float]
        if frame.request.epoch == BACKWARD_CHECKING:
            # No domain shrinks in this epoch, so an assigned neighbour counts twice instead.
            neighbours = self.facts.neighbours
            scores = [2 * len(neighbours[other]) - links for (other, _), links in unassigned]
        else:
            weight = frame.effort.weights.get
            scores = [
                (links + weight(other, 0) + 0.5) / left.bit_count()
                for (other, (left, _)), links in unassigned
            ]
        if urgency := frame.urgency:
            scores = [
                log2(score) + urgency.get(other, 0) if left.bit_count() > 1 else inf
                for score, (other, (left, _)) in zip(scores, future.items(), strict=True)
            ]
        return [*future][scores.index(max(scores))]
