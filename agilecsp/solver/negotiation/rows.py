"""The shared constraints and costs as the rows of a linear program, on which prices can be put.

Each term of a row reads the border of a single party, and need not be linear in it. For example, a
resource has a row for each moment, and a task's term in it is "my height, if I am running".

Every plan of the problem meets the rows. A few constraints may get no row, so a plan that meets the
rows must still be tested.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import gcd, prod
from typing import NamedTuple, TypeAlias

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative, Task
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.operands import as_shift
from agilecsp.problem.modelling.objective import Amount, Cost, objective_of
from agilecsp.problem.terms.term import COMPARISON_SIGNS, Term, is_partial
from agilecsp.solver.model.linear import Linear, difference, rebased, weighted_sum
from agilecsp.solver.model.model import Numbers, Values, holds, size, step_of, within
from agilecsp.solver.negotiation.pieces import OBJECTIVE, Use
from agilecsp.solver.negotiation.shared import Shared
from agilecsp.solver.negotiation.statements import stated
from agilecsp.solver.steps import Steps, TooLarge

_MOST_ROWS, _MOST_TERMS = 3000, 40_000
_MOST_LISTED_VALUES = 48
"""A relation between two variables with up to about this many values gets rows value by value."""
_MOST_SLOTS = 400
_SHORT_HORIZON = 100
"""A longer horizon gets rows only up to a third beyond the end of the known plan."""
_CONSTRAINTS_PER_MISS = 10
"""Prices are given up if more than one in this many constraints gets no row."""
_LARGEST = 1 << 40
"""The largest sum that a row may reach, so that floats still hold it well."""
_FAR_FROM_ZERO = 1 << 24
"""A variable whose values start beyond this, as dates do, is counted from its least value."""

Feature: TypeAlias = tuple[tuple[str, ...], Term]
"""A scope within one party's border, and a term on it."""
RowSum: TypeAlias = Linear[Feature | int]
"""A weighted sum of features. An `int` in it stands for one of the coordinator's own unknowns."""


class Row(NamedTuple):
    """The right-hand side of a row: its terms add up to at most `limit`, or exactly to it."""

    limit: int
    is_equation: bool
    is_packing: bool
    """Whether no term is ever negative, so that no single plan may use more than the limit."""


class Unknown(NamedTuple):
    """A variable that only the coordinator has, for a maximum or for a broken preference."""

    most: int
    """Its greatest value. The least is 0."""
    usage: dict[int, int]
    """Its weight in each row."""


class SharedRows:
    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self.rows = [Row(limit=0, is_equation=False, is_packing=False)]
        """The first row is only a placeholder for the `OBJECTIVE`."""
        self.uses: defaultdict[int, list[Use]] = defaultdict(list)
        """For each party, its terms in the rows."""
        self.unknowns: list[Unknown] = []
        self.constant = 0
        """The constant of the objective."""
        self._terms = 0
        self.listed = 0
        """How many rows only list the values of a relation between two variables."""

    def build(self, plan: Values | None) -> Steps[None]:
        """Write the rows, or raise `TooLarge` if prices do not suit the problem.

        A known `plan` shows how much of a long horizon needs rows.
        """
        resources, others = self._shared.resources, self._shared.other_constraints
        missed = 0
        if len(others) + len(self._shared.model.costs) > _MOST_ROWS:
            raise TooLarge
        for resource in resources:
            yield from self._resource(resource, plan)
        for constraint in others:
            sums = self._constraint(constraint)
            if sums is None:
                missed += 1
            else:
                for total, is_equation in sums:
                    self._add_row(total, is_equation)
            yield None
        if _CONSTRAINTS_PER_MISS * missed > len(resources) + len(others):
            raise TooLarge
        for cost in self._shared.model.costs:
            total = self._cost(cost)
            self.constant += total.constant
            self._enter(OBJECTIVE, total)
            yield None

    def _resource(self, resource: Cumulative, plan: Values | None) -> Steps[None]:
        """Add a row for each moment at which a task may start, up to a little beyond the plan."""
        scope, tasks = resource.scope, resource.tasks
        starts = [self._starts(task.start, scope) for task in tasks] or [range(1)]
        cost_range = self._shared.reasons.cost_range
        longest = [cost_range([Amount(1, scope, task.duration)])[1] for task in tasks]
        first = min([domain[0] for domain in starts])
        last = max([domain[-1] for domain in starts])
        if plan is not None and max(map(size, starts)) > _SHORT_HORIZON:
            latest = max([plan[name] for name in self._shared.times | {*resource.scope}])
            last = latest + (latest - first) // 3
        slots = [within(domain, first, last) for domain in starts]
        if any(each and size(each) > _MOST_SLOTS for each in slots):
            raise TooLarge
        for moment in sorted({time for each in slots for time in each}):
            loads = [self._sum(resource.limit, scope, -1)]
            for task, domain, duration in zip(tasks, starts, longest, strict=False):
                if within(domain, moment - duration + 1, moment):
                    loads.append(self._sum(_load(task, moment), scope, 1))
            excess = weighted_sum([(1, load) for load in loads], 1 if resource.strict else 0)
            self._add_row(excess, is_equation=False)
            yield None

    def _starts(self, start: Term, scope: Sequence[str]) -> Numbers:
        if isinstance(start, int):
            return (start,)
        if not (shift := as_shift(start)):
            raise TooLarge
        position, offset = shift
        domain = self._shared.domains[scope[position]]
        if isinstance(domain, range):
            return range(domain.start + offset, domain.stop + offset, domain.step)
        return [value + offset for value in domain]

    def _constraint(self, constraint: Constraint) -> list[tuple[RowSum, bool]] | None:
        """The constraint's rows, or None if it has no linear form.

        A row is a sum that must be at most 0, or exactly 0 if it comes with True.
        """
        domains = [self._shared.domains[name] for name in constraint.scope]
        is_short = len(domains) == 2 and 2 < max(map(size, domains)) <= _MOST_LISTED_VALUES
        term = constraint.term if isinstance(constraint, Formula) else None
        if is_short and term in (("eq", ("var", 0), ("var", 1)), ("eq", ("var", 1), ("var", 0))):
            a, b = constraint.scope
            values = sorted({*domains[0], *domains[1]})
            self.listed += len(values)
            # For each value, either both variables have it or neither has.
            sums = [difference(self._has(a, [value]), self._has(b, [value])) for value in values]
            return [(total, True) for total in sums]
        with suppress(TooLarge):
            match term:
                case (op, left, right) if op in COMPARISON_SIGNS:
                    sign = COMPARISON_SIGNS[op]
                    margin = sign if op in ("lt", "gt") else 0
                    excess = ("add", ("sub", left, right), margin)
                    total = self._sum(excess, constraint.scope, sign, convex=op != "eq")
                    return [(total, op == "eq")]
        clauses = self._clauses(constraint)
        return None if clauses is None else [(each, False) for each in clauses]

    def _clauses(self, constraint: Constraint) -> list[RowSum] | None:
        """Sums that are at most 0 where the constraint holds, and never more than 1."""
        scope, term = constraint.scope, getattr(constraint, "term", None)
        if isinstance(term, tuple) and term[0] in ("or", "imp") and not is_partial(term):
            items = term[1:] if term[0] == "or" else [("not", term[1]), term[2]]
            with suppress(TooLarge):
                return [self._sum(("sub", 1, ("add", 0, *items)), scope, 1)]
        domains = [self._shared.domains[name] for name in scope]
        if len(scope) != 2 or prod(map(size, domains)) > _MOST_LISTED_VALUES**2:
            return None
        first, second = scope
        # The values of the first variable, grouped by the values of the second that they rule out.
        clashing: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
        for a in domains[0]:
            ruled_out = [b for b in domains[1] if not holds(constraint, {first: a, second: b})]
            clashing[tuple(ruled_out)].append(a)
        self.listed += len(clashing)
        return [
            weighted_sum([(1, self._has(first, ours)), (1, self._has(second, theirs))], -1)
            for theirs, ours in clashing.items()
            if theirs
        ]

    def _has(self, name: str, values: Sequence[int]) -> RowSum:
        """The sum that is 1 if the variable has one of these values, and otherwise 0."""
        return Linear({((name,), ("in", ("var", 0), *values)): 1})

    def _cost(self, cost: Cost) -> RowSum:
        if isinstance(cost, Amount):
            return self._sum(cost.term, cost.scope, cost.weight)
        broken = self._unknown(1)
        for constraint in cost.constraints:
            if (clauses := self._clauses(constraint)) is None:
                raise TooLarge
            for clause in clauses:
                self._add_row(difference(clause, broken), is_equation=False)
        return weighted_sum([(cost.weight, broken)])

    def _sum(self, term: Term, scope: Sequence[str], weight: int, convex: bool = True) -> RowSum:
        """Write `weight` times the term as a sum of features.

        With `convex`, a maximum over several parties becomes a new unknown. The sum is then never
        less than the term, and equals it at that unknown's least allowed value.
        """
        amounts = objective_of(1, ("mul", weight, term), scope).amounts
        return weighted_sum([(1, self._part(amount, convex)) for amount in amounts])

    def _part(self, amount: Amount, convex: bool) -> RowSum:
        """One summand for `_sum`: a constant, one party's feature, or a maximum over parties."""
        weight, scope, term = amount.weight, amount.scope, amount.term
        if not scope:
            return Linear({}, amount.cost({}))
        if term == ("var", 0):
            domain = self._shared.domains[scope[0]]
            if (step := step_of(domain)) > 1 or abs(domain[0]) > _FAR_FROM_ZERO:
                steps = ("floordiv", ("sub", term, domain[0]), step)
                return Linear({(scope, steps): weight * step}, weight * domain[0])
        if len({self._shared.owners[name] for name in scope}) == 1:
            return weighted_sum([(weight, Linear({(scope, term): 1}))])
        assert isinstance(term, tuple)
        op, *operands = term
        is_maximum = op in ("max", "abs") if weight > 0 else op == "min"  # −min(a, b) is a maximum.
        if not (convex and is_maximum):
            raise TooLarge
        if op == "abs":
            operands.append(("neg", operands[0]))
        sums = [self._sum(each, scope, 1 if weight > 0 else -1) for each in operands]
        base, step, small = rebased(sums)
        lows, highs = zip(*map(self._range, small), strict=True)
        maximum = weighted_sum([(1, self._unknown(max(highs) - max(lows)))], max(lows))
        for each in small:
            self._add_row(difference(each, maximum), is_equation=False)
        return weighted_sum([(abs(weight) * step, maximum)], abs(weight) * base)

    def _unknown(self, most: int) -> RowSum:
        self.unknowns.append(Unknown(most, {}))
        return Linear({len(self.unknowns) - 1: 1})

    def _range(self, total: RowSum) -> tuple[int, int]:
        low, high = self._shared.reasons.cost_range([*_amounts(total)])
        for key, weight in total.weights.items():
            if isinstance(key, int):
                extreme = weight * self.unknowns[key].most
                low, high = low + min(extreme, 0), high + max(extreme, 0)
        return low + total.constant, high + total.constant

    def _add_row(self, total: RowSum, is_equation: bool) -> None:
        """Add `total ≤ 0` or `total = 0` in lowest terms, unless it always holds."""
        low, high = self._range(total)
        if high <= 0 and (low == 0 or not is_equation):
            return
        factor = gcd(*total.weights.values(), total.constant if is_equation else 0) or 1
        if max(-low, high) > _LARGEST * factor or len(self.rows) > _MOST_ROWS:
            raise TooLarge
        weights = {key: weight // factor for key, weight in total.weights.items()}
        limit = -total.constant // factor
        lows = (self._range(Linear({key: weight}))[0] for key, weight in weights.items())
        is_packing = all(least >= 0 for least in lows)
        # The terms go first: if there are too many, no row is left without its terms.
        self._enter(len(self.rows), Linear(weights))
        self.rows.append(Row(limit, is_equation, is_packing))

    def _enter(self, row: int, total: RowSum) -> None:
        """Hand each term of the row to the party, or to the unknown, that it belongs to."""
        self._terms += len(total.weights)
        if self._terms > _MOST_TERMS:
            raise TooLarge
        for amount in _amounts(total):
            self.uses[self._shared.owners[amount.scope[0]]].append(Use(row, stated(amount)))
        for key, weight in total.weights.items():
            if isinstance(key, int):
                usage = self.unknowns[key].usage
                usage[row] = usage.get(row, 0) + weight


def _load(task: Task, moment: int) -> Term:
    """How much of the resource the task uses at this moment."""
    start, duration, height, present = task
    only_if = [] if present == 1 else [present]
    runs = ("and", *only_if, ("le", start, moment), ("gt", ("add", start, duration), moment))
    return ("if", runs, height, 0) if is_partial(height) else ("mul", height, runs)


def _amounts(total: RowSum) -> Iterator[Amount]:
    for key, weight in total.weights.items():
        if not isinstance(key, int):
            yield Amount(weight, *key)
