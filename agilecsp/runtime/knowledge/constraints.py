"""The constraints on one agent's variable, and the counting of checks against them.

Every method counts the checks of this plain loop, whatever shortcut it takes:

    for value in candidates:
        for neighbour in the assigned variables, in the order given:
            check (value, neighbour's value); stop at a conflict
        for each wider constraint that has an assigned variable and could reject it yet:
            check (value, its assigned variables); stop at a conflict

A check is left out if the agent has made it before, and has tested with no other value of that
neighbour since, or with no other assignments of that wider constraint. This one rule holds for
every algorithm. As in the papers, all binary constraints on one pair of variables act as one.
"""

from collections.abc import Mapping, Sequence

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.terms.value_types import Domain, Value
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.breaches import Breaches, Broken
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.costs import INFINITE, CostFunction
from agilecsp.runtime.knowledge.memory import ArcMemory, WideMemory
from agilecsp.runtime.knowledge.pruning import PrunedDomain
from agilecsp.runtime.knowledge.rows import Rows
from agilecsp.runtime.knowledge.wide import Wide

Culprits = tuple[int, ...]
"""The variables whose assignments rule a value out: the left-hand side of a nogood."""

Removal = tuple[Culprits, BitSet]
"""Values that are ruled out, with their culprits."""

_Plan = Sequence[tuple[int, ArcMemory]]
"""The neighbours to test against, in order."""

_WideTest = tuple[Wide, int, list[tuple[int, Value]], int, WideMemory]
"""One wide constraint, ready to be tested. It holds the constraint, the own position in it, its
partial assignment with a first slot for the own value, its number among the agent's wide
constraints, and the results known under that assignment."""


class LocalConstraints(PrunedDomain):
    """Tests the agent's own values against what it knows of other variables."""

    __slots__ = (
        "_arc_memory",
        "_breaches",
        "_plan",
        "_planned",
        "_wide_memory",
        "clock",
        "cost_functions",
        "has_costs",
    )

    def __init__(
        self,
        variable: int,
        domain: Domain,
        unary: Sequence[Constraint],
        arcs: Mapping[int, Rows],
        wide: Sequence[Wide],
        domain_sizes: Sequence[int],
        clock: Clock,
    ) -> None:
        super().__init__(variable, domain, unary, arcs, wide, domain_sizes, clock)
        self.clock = clock
        """The owner's clock. A store of nogoods counts its `work` there."""
        self.cost_functions: Sequence[CostFunction] = ()
        """If the agent optimises, one function for each scope that has a cost or a constraint."""
        self.has_costs = False
        """Whether any of those functions has a cost, and not only constraints."""
        self._planned: tuple[int, ...] = ()
        self._plan: _Plan = ()
        self._breaches: Breaches | None = None
        self._arc_memory: dict[int, ArcMemory] = {}
        self._wide_memory: dict[int, WideMemory] = {}

    @property
    def checks(self) -> int:
        """The checks that the agent's owner has made so far."""
        return self._clock.checks

    def conflict(self, value: int, assignments: Mapping[int, int]) -> Culprits | None:
        """The variables whose `assignments` rule `value` out, or None if it is consistent.

        The mapping goes from variable to value, and is tested in its own order.
        """
        removals = self.rule_out(1 << value, assignments, list(assignments))
        return removals[0][0] if removals else None

    def broken(self, value: int, assignments: Mapping[int, int]) -> list[Broken]:
        """Every constraint that a value of the `domain` breaks, given the others' `assignments`."""
        found = self.breaches.of(1 << value, assignments)
        return list(dict.fromkeys(constraint for (constraint, _), _ in found))

    def cost(self, value: int, assignments: Mapping[int, int]) -> float:
        """What a value costs: an integer, or infinity if it breaks a constraint.

        It adds up the cost functions whose other variables are all among the `assignments`.
        """
        if not self.values >> value & 1:
            return INFINITE
        return sum(
            function.row(1 << value, assignments)[value]
            for function in self.cost_functions
            if all(other in assignments for other in function.others)
        )

    @property
    def breaches(self) -> Breaches:
        if self._breaches is None:
            arcs = {k: self._arc_memory.get(k) or self._remember(k) for k in self._arcs}
            self._breaches = Breaches(self._id, self._domain, arcs, self._wide, self._clock)
        return self._breaches

    def test(
        self, value: int, values: Mapping[int, int], variables: tuple[int, ...]
    ) -> Culprits | None:
        """Like `rule_out`, for one value: return its culprits, or None if it is consistent."""
        bit = 1 << value
        for variable, arc in self._plan if variables is self._planned else self._replan(variables):
            if variable in values:
                if values[variable] != arc.theirs:
                    arc.renew(values[variable])
                if arc.untested & bit:
                    arc.untested ^= bit
                    self._clock.checks += 1
                if arc.conflicts & bit:
                    return (variable,)
        if self._wide:
            for culprits, _ in self._run_wide_tests(
                self._wide_tests(values, variables, 0), bit, True
            ):
                return culprits
        return None

    def rule_out(
        self, candidates: BitSet, values: Mapping[int, int], variables: Sequence[int], new: int = 0
    ) -> list[Removal]:
        """Test all `candidates` against those of the `variables` that have `values`.

        With the variables in priority order, each value gets its highest binary conflict. A
        forward check that has seen `variables[:new]` already skips constraints on those alone.
        """
        if not candidates:
            return []
        arcs, memory = self._arcs, self._arc_memory
        removals: list[Removal] = []
        checks = 0
        for variable in variables[new:] if new else variables:
            if variable in values and variable in arcs:
                arc = memory[variable] if variable in memory else self._remember(variable)
                if values[variable] != arc.theirs:
                    arc.renew(values[variable])
                if fresh := arc.untested & candidates:
                    arc.untested ^= fresh
                    checks += fresh.bit_count()
                if hit := arc.conflicts & candidates:
                    removals.append(((variable,), hit))
                    candidates ^= hit
                    if not candidates:
                        break
        self._clock.checks += checks
        if self._wide and candidates and (tests := self._wide_tests(values, variables, new)):
            removals += self._run_wide_tests(tests, candidates, until_one_passes=False)
        return removals

    def first_consistent(
        self, candidates: BitSet, values: Mapping[int, int], variables: tuple[int, ...]
    ) -> tuple[int | None, list[Removal]]:
        """Like `rule_out`, but stop at the first consistent value and return it too."""
        if not candidates:
            return None, []
        if not candidates & (candidates - 1):  # A single candidate needs only one pass.
            value = candidates.bit_length() - 1
            culprits = self.test(value, values, variables)
            return (value, []) if culprits is None else (None, [(culprits, candidates)])
        reached, left = [], candidates
        for step in self._plan if variables is self._planned else self._replan(variables):
            variable, arc = step
            if variable in values:
                if values[variable] != arc.theirs:
                    arc.renew(values[variable])
                reached.append(step)
                if not (left := left & ~arc.conflicts):
                    break
        removals: list[Removal] = []
        if self._wide and left and (tests := self._wide_tests(values, variables, 0)):
            removals = self._run_wide_tests(tests, left, until_one_passes=True)
            for _, rejected in removals:
                left ^= rejected
        found = None
        if left:  # The plain loop would not have come to the values after this one.
            tried = left ^ (left - 1)
            found = tried.bit_length() - 1
            candidates &= tried
        checks = 0
        for variable, arc in reached:
            if fresh := arc.untested & candidates:
                arc.untested ^= fresh
                checks += fresh.bit_count()
            if hit := arc.conflicts & candidates:
                removals.append(((variable,), hit))
                candidates ^= hit
        self._clock.checks += checks
        return found, removals

    def _replan(self, variables: tuple[int, ...]) -> _Plan:
        """Look up the arcs once, for as long as the agent keeps asking about these variables."""
        arcs, memory = self._arcs, self._arc_memory
        self._planned = variables
        self._plan = [(k, memory.get(k) or self._remember(k)) for k in variables if k in arcs]
        return self._plan

    def _remember(self, neighbour: int) -> ArcMemory:
        arc = self._arc_memory[neighbour] = ArcMemory(self._arcs[neighbour])
        return arc

    def _wide_tests(
        self, values: Mapping[int, int], variables: Sequence[int], new: int
    ) -> list[_WideTest]:
        known = [variable for variable in variables if variable in values and variable != self._id]
        fresh = set(variables[new:]).intersection(known)
        rank = {variable: place for place, variable in enumerate(known)}
        ranked = []
        for number, wide in enumerate(self._wide):
            if not fresh.isdisjoint(wide.scope):
                ranks = sorted([rank[variable] for variable in wide.scope if variable in rank])
                if not wide.early and len(ranks) + 1 < len(wide.scope):
                    continue
                own = wide.positions[self._id]
                pairs = [(own, self._domain[0])]
                theirs = {}
                for place in ranks:
                    position = wide.positions[known[place]]
                    theirs[position] = index = values[known[place]]
                    pairs.append((position, wide.domains[position][index]))
                memory = self._wide_memory.get(number)
                if memory is None or memory.theirs != theirs:
                    memory = WideMemory(theirs)
                ranked.append((ranks[-1], (wide, own, pairs, number, memory)))
        # Constraints whose lowest variable is highest come first, for the nogood that HPLV wants.
        ranked.sort(key=lambda entry: entry[0])
        return [test for _, test in ranked]

    def _run_wide_tests(
        self, tests: list[_WideTest], candidates: BitSet, until_one_passes: bool
    ) -> list[Removal]:
        rejected: dict[Culprits, BitSet] = {}
        for value in bitset.members(candidates):
            bit = 1 << value
            for wide, own, pairs, number, memory in tests:
                if memory.passed & bit:
                    continue
                if not memory.tested & bit:
                    self._wide_memory[number] = memory
                    memory.tested |= bit
                    self._clock.checks += 1
                pairs[0] = (own, self._domain[value])
                if (reason := wide.refute(pairs)) is not None:
                    culprits = tuple([wide.scope[at] for at in reason if at != own])
                    rejected[culprits] = rejected.get(culprits, 0) | bit
                    break
                memory.passed |= bit
            else:
                if until_one_passes:
                    break
        return list(rejected.items())
