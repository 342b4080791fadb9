"""The ordering heuristics of Meisels and Zivan, section 5, as mixins for AFC and AFC-DBJ.

They only choose among the unassigned agents and the values left, so stale knowledge can cost
time but never an answer. Remaining ties go to the initial order.
"""

from collections import Counter

from agilecsp.algorithms.afc.forward_checker import ForwardChecker
from agilecsp.algorithms.shared.cpa import Cpa, Prefix, common_length
from agilecsp.runtime.agents.message import Assignment, Message, VariableId, unchecked
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.pruning import MAX_PRUNED_PAIRS


class BoundedCpa(Cpa):
    """A CPA with bounds on how many values it removes from unassigned agents."""

    bounds: tuple[tuple[VariableId, int, int], ...]
    """(agent, lower bound, upper bound), for each agent that has lost values."""


class DomainSize(Message, kind="domain_size"):
    """How many values forward checking has left the sender."""

    size: int


class PossibleConflict(Message, kind="possible_conflict"):
    """This assignment of the recipient's helped to empty the sender's domain."""

    assignment: Assignment


class RandomOrdering(ForwardChecker):
    """The CPA goes to a random unassigned agent."""

    def choose_next(self, unassigned: list[int]) -> int:
        return self.random.choice(unassigned)


class EstimatedDomain(ForwardChecker):
    """The CPA goes to the agent with the smallest estimated domain (Brito and Meseguer 2004)."""

    async def on_start(self) -> None:
        await super().on_start()
        self.received_bounds: tuple[tuple[int, int, int], ...] = ()
        self.bounds: dict[int, tuple[int, int]] = {}
        self.conflict_counts: dict[tuple[int, int], int] = {}

    async def on_bounded_cpa(self, message: BoundedCpa) -> None:
        self.received_bounds = message.bounds
        await self.on_cpa(message)

    def choose_next(self, unassigned: list[int]) -> int:
        sizes = self.facts.domain_sizes
        self.update_bounds(unassigned)

        def estimate(agent: int) -> tuple[bool, int]:
            lower, upper = self.bounds.get(agent, (0, 0))
            return lower < sizes[agent], sizes[agent] - upper

        self.count_work(len(unassigned))
        return min(unassigned, key=estimate)

    def update_bounds(self, unassigned: list[int]) -> None:
        bounds = {each: (low, up) for each, low, up in self.received_bounds if each != self.id}
        for agent in sorted(set(self.neighbours).intersection(unassigned)):
            if conflicts := self.conflicts_with(agent):
                lower, upper = bounds.get(agent, (0, 0))
                size = self.facts.domain_sizes[agent]
                bounds[agent] = max(lower, conflicts), min(size, upper + conflicts)
        self.bounds = bounds

    def conflicts_with(self, agent: int) -> int:
        """How many of the agent's values the current value rules out."""
        assert self.value is not None
        sizes, key = self.facts.domain_sizes, (self.value, agent)
        if sizes[agent] * sizes[self.id] > MAX_PRUNED_PAIRS:
            return 0  # As for pruning, going through so many pairs would cost more than it saves.
        if key not in self.conflict_counts:
            self.conflict_counts[key] = sum(
                self.constraints.conflict(self.value, {agent: theirs}) is not None
                for theirs in range(sizes[agent])
            )
        return self.conflict_counts[key]

    def cpa_message(self, cpa: Prefix) -> Cpa:
        bounds = tuple([(agent, *each) for agent, each in self.bounds.items()])
        return unchecked(BoundedCpa, assignments=cpa, bounds=bounds)


class NogoodTriggered(ForwardChecker):
    """After a backtrack, the CPA goes to the agent whose domain emptied."""

    async def on_start(self) -> None:
        await super().on_start()
        self.promoted: int | None = None

    def retract(self, trigger: int) -> None:
        super().retract(trigger)
        self.promoted = trigger

    def unassign(self) -> None:
        super().unassign()
        self.promoted = None

    def choose_next(self, unassigned: list[int]) -> int:
        return unassigned[0] if self.promoted is None else self.promoted


class MinDomain(ForwardChecker):
    """The CPA goes to the agent that last reported the smallest domain.

    Ties go to a neighbour, whose report cannot yet show what the new assignment has removed.
    """

    revision = 3

    async def on_start(self) -> None:
        await super().on_start()
        self.sizes = list(self.facts.domain_sizes)
        self.adjacent = frozenset(self.neighbours)
        self.reported_under: Prefix = ()
        """The CPA at the time of the last report. The agents on it were not sent that report."""

    async def on_domain_size(self, message: DomainSize) -> None:
        self.sizes[self.sender] = message.size

    def forward_check(self) -> None:
        super().forward_check()
        if self.view.assignments:
            self.report_size()

    def report_size(self) -> None:
        """Send the domain's size, even if it is 0, to the unassigned agents that lack it."""
        cpa, size = self.view.assignments, self.view.domain.bit_count()
        if size != self.sizes[self.id]:
            recipients = self.unassigned(cpa)
        elif (common := common_length(self.reported_under, cpa)) < len(self.reported_under):
            freed = {each[0] for each in self.reported_under[common:]}
            recipients = sorted(freed.difference([each[0] for each in cpa[common:]]))
        else:
            return
        self.sizes[self.id], self.reported_under = size, cpa
        self.multicast(recipients, DomainSize(size=size))

    def choose_next(self, unassigned: list[int]) -> int:
        self.count_work(len(unassigned))
        sizes, adjacent = self.sizes, self.adjacent
        return min(unassigned, key=lambda agent: (sizes[agent], agent not in adjacent))


class PossibleConflicts(ForwardChecker):
    """Choose the agent with the most conflicts, and the value with the fewest (Nguyen et al.
    2004)."""

    async def on_start(self) -> None:
        await super().on_start()
        self.agent_counters: Counter[int] = Counter()
        self.value_counters: Counter[int] = Counter()

    async def on_possible_conflict(self, message: PossibleConflict) -> None:
        self.agent_counters[self.sender] += 1
        self.value_counters[message.assignment[1]] += 1

    def retract(self, trigger: int) -> None:
        super().retract(trigger)
        self.agent_counters[trigger] += 1

    def note_wipe_out(self) -> None:
        super().note_wipe_out()
        if nogood := self.view.assignments:
            self.agent_counters[nogood[-1][0]] -= 1
        for length, _, conflicts in self.view.removals:
            if conflicts:
                culprit = nogood[length - 1]
                self.agent_counters[culprit[0]] += 1
                self.send(culprit[0], PossibleConflict(assignment=culprit))

    def choose_value(self) -> int:
        return min(bitset.members(self.view.domain), key=self.value_counters.__getitem__)

    def choose_next(self, unassigned: list[int]) -> int:
        self.count_work(len(unassigned))
        return max(unassigned, key=self.agent_counters.__getitem__)
