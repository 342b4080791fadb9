"""The costs on one agent's variable, and the counting of checks against them.

All costs and constraints on one set of variables act as one cost function. Looking up one tuple in
it is one check. As in `constraints`, a check is left out if the agent has made it before, and has
asked that function about no other values of the other variables since.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.objective import Cost
from agilecsp.problem.terms.value_types import Domain, Value
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.clock import Clock


class _Infinite(float):
    """`math.inf`, except that it can be added to an integer that is too large for a float."""

    def __add__(self, other: float) -> float:
        return self

    __radd__ = __add__


INFINITE: float = _Infinite("inf")
"""The cost of values that break a constraint. Every other cost is an exact integer."""

SMALL_TABLE = 1 << 14
"""A function with at most this many tuples is cached, and searched for its least cost."""

_Others = tuple[int | None, ...]
"""The values of a function's other variables, with None for one that has no value."""


class CostFunction:
    """What the values of some variables cost. Less is better, even if the problem maximises."""

    def __init__(
        self,
        variable: int,
        scope: Mapping[int, tuple[str, Domain]],
        constraints: Sequence[Constraint],
        costs: Sequence[Cost],
        clock: Clock,
    ) -> None:
        self.scope = tuple(sorted(scope))
        """Its variables by rising id, the agent's own included."""
        self.others = tuple([each for each in self.scope if each != variable])
        self.size = prod([len(domain) for _, domain in scope.values()])
        """How many tuples it has."""
        self._id = variable
        self._variables = scope
        self._constraints = constraints
        self._costs = costs
        self._clock = clock
        self._rows: dict[_Others, list[float]] = {}
        self._asked: _Others | None = None
        self._row: list[float] = []
        self._checks_per_value = 1
        self._untested: BitSet = 0

    def row(self, values: BitSet, assignments: Mapping[int, int]) -> Sequence[float]:
        """The cost of each own value, by index. Checks are counted for `values` only.

        Variables that are not among the `assignments` take the values that make the cost least.
        """
        others = tuple([assignments.get(each) for each in self.others])
        if others != self._asked:
            self._ask(others)
        if fresh := self._untested & values:
            self._untested ^= fresh
            self._clock.checks += fresh.bit_count() * self._checks_per_value
        return self._row

    def table(self, order: Sequence[int], assignments: Mapping[int, int]) -> Iterator[float]:
        """The cost of each tuple of the variables in `order`, the last of which changes fastest.

        The rest of the scope must be among the `assignments`. This counts no checks: an algorithm
        that keeps the table counts its look-ups itself, with `count_checks`.
        """
        values = {
            name: domain[assignments[each]]
            for each, (name, domain) in self._variables.items()
            if each not in order
        }
        names = [self._variables[each][0] for each in order]
        for chosen in product(*[self._variables[each][1] for each in order]):
            values.update(zip(names, chosen, strict=True))
            yield self._evaluate(values)

    def lower_bound(self) -> int:
        """A number, at most 0, that no tuple costs less than.

        For a small table it depends on the costs alone and not on their wording, so all agents in
        the scope get the same number.
        """
        domains = dict(self._variables.values())
        bound = min(sum([each.lower_bound(domains) for each in self._costs]), 0)
        if bound and self.size <= SMALL_TABLE:
            self._clock.checks += self.size
            return int(min(0, *self.table(self.scope, {})))
        return bound

    def _ask(self, others: _Others) -> None:
        known = {k: v for k, v in zip(self.others, others, strict=True) if v is not None}
        free = [each for each in self.others if each not in known]
        width = prod([len(self._variables[each][1]) for each in free])
        if (row := self._rows.get(others)) is None:
            row = [
                min(self.table(free, {**known, self._id: value}), default=INFINITE)
                for value in range(len(self._variables[self._id][1]))
            ]
            if self.size <= SMALL_TABLE:
                self._rows[others] = row
        self._asked, self._row, self._checks_per_value, self._untested = others, row, width, -1

    def _evaluate(self, values: Mapping[str, Value]) -> float:
        for constraint in self._constraints:
            if not constraint.holds([values[name] for name in constraint.scope]):
                return INFINITE
        try:
            return sum([each.cost(values) for each in self._costs])
        except ArithmeticError:  # Values on which the objective is undefined are no solution.
            return INFINITE
