"""Why a constraint holds or fails on given values, said in difference constraints.

A *reason* is a list of differences that the values meet, such that all other values that meet them
give the same outcome. For `a + 3 ≤ b or b + 5 ≤ a` at a = 0 and b = 9, the reason is `a − b ≤ −3`.
The reason why a constraint fails is a nogood. The reasons why all of a party's constraints hold
make up its offer.
"""

from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.operands import as_shift
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.problem.terms.term import Term, evaluator, positions
from agilecsp.solver.model.forms import (
    All,
    Condition,
    Not,
    Number,
    OfOne,
    Operation,
    Rewriter,
    Sum,
    Zero,
    combined,
    images,
    only_position,
)
from agilecsp.solver.model.model import Numbers, Values, holds, size
from agilecsp.solver.model.numbering import Numbering
from agilecsp.solver.model.ranges import MOST_LISTED, range_of, value_of
from agilecsp.solver.negotiation.differences import Difference, between


class Reasons:
    def __init__(self, domains: Mapping[str, Numbers]) -> None:
        self._domains = domains
        self.rewriter = Rewriter(Numbering(()))

    def for_constraint(
        self, constraint: Constraint, values: Values, relaxed: Collection[str] = ()
    ) -> list[Difference]:
        """Why the constraint holds or fails on the values.

        In a `cumulative` that holds, the tasks that start at a `relaxed` variable are left out.
        """
        if isinstance(constraint, Formula):
            form = self.rewriter.constraint(constraint.term)
            return [*_FormReasons(constraint.scope, self._domains, values).of_condition(form)]
        if not isinstance(constraint, Cumulative):
            return _pinned(constraint.scope, values)
        try:
            tasks = _Tasks(constraint, values)
        except ArithmeticError:
            return _pinned(constraint.scope, values)
        return tasks.order(relaxed) if holds(constraint, values) else tasks.overload()

    def for_cost(self, cost: Cost, values: Values, at_most: bool) -> list[Difference]:
        """Why the cost is at most, or else at least, what it is on these values."""
        if isinstance(cost, Amount):
            reasons = _FormReasons(cost.scope, self._domains, values)
            total = combined(
                [(cost.weight if at_most else -cost.weight, self.rewriter.sum(cost.term))]
            )
            excess = Sum(total.constant - reasons.value(total), total.parts)
            defined = reasons.of_condition(self.rewriter.defined(cost.term)) if at_most else ()
            return [*reasons.of_limit(excess), *defined]
        broken = [each for each in cost.constraints if not holds(each, values)]
        deciding = (() if broken else cost.constraints) if at_most else broken[:1]
        return [difference for each in deciding for difference in self.for_constraint(each, values)]

    def for_undefined(self, amount: Amount, values: Values) -> list[Difference]:
        """Why the amount is undefined on these values, as in a division by zero."""
        reasons = _FormReasons(amount.scope, self._domains, values)
        return [*reasons.of_condition(self.rewriter.defined(amount.term))]

    def cost_range(
        self, costs: Sequence[Cost], weights: Sequence[int] | None = None
    ) -> tuple[int, int]:
        """Limits on the weighted sum of the costs, from the domains alone."""
        least = most = 0
        for cost, factor in zip(costs, weights or [1] * len(costs), strict=True):
            ends = (0, 1)
            if isinstance(cost, Amount):
                domains = [self._domains[name] for name in cost.scope]
                ends = range_of(self.rewriter.sum(cost.term), domains)
            low, high = sorted([factor * cost.weight * end for end in ends])
            least, most = least + low, most + high
        return least, most

    def always(self, constraint: Constraint) -> list[Difference]:
        """Differences that every solution of the constraint meets."""
        if not isinstance(constraint, Formula):
            return []
        lowest = {name: self._domains[name][0] for name in constraint.scope}
        reasons = _FormReasons(constraint.scope, self._domains, lowest)
        return [*reasons.demanded(self.rewriter.constraint(constraint.term))]


class _FormReasons:
    """Finds reasons within one term, whose positions stand for the names in `scope`."""

    def __init__(self, scope: Sequence[str], domains: Mapping[str, Numbers], values: Values):
        self._scope = scope
        self._domains = [domains[name] for name in scope]
        self._row = [values[name] for name in scope]

    def value(self, form: Number | Sum) -> int:
        return value_of(form, self._row)

    def of_condition(self, condition: Condition) -> Iterator[Difference]:
        """Why the condition has the truth value that it has."""
        if isinstance(condition, Not):
            yield from self.of_condition(condition.inner)
        elif self._is_listed(condition):
            yield from self._around(condition, 1 - 2 * self.value(condition), 0)
        elif isinstance(condition, OfOne):
            assert not isinstance(condition.otherwise, Sum)
            yield from self.of_condition(condition.otherwise)
        elif isinstance(condition, All):
            false = [item for item in condition.items if not self.value(item)]
            reasons = [[*self.of_condition(item)] for item in false[:3] or condition.items]
            yield from min(reasons, key=len) if false else (x for each in reasons for x in each)
        else:
            total = condition.sum
            value = self.value(total)
            if value <= 0:
                yield from self.of_limit(
                    combined([(1, total)], value < 0 and not condition.or_less)
                )
            if value > 0 or (value == 0 and not condition.or_less):
                yield from self.of_limit(combined([(-1, total)], value > 0))

    def of_limit(self, total: Sum) -> Iterator[Difference]:
        """Why the sum is at most 0, given that it is.

        A part that cannot use up the slack needs no reason. If two variables form a difference,
        they stay free to move together and get the slack. Every other part is bounded at its value.
        """
        slack, pair = -self.value(total), self._difference_in(total)
        rooms = {}
        for part, weight in total.parts.items():
            if part not in pair:
                rooms[part] = weight * (
                    range_of(part, self._domains)[weight > 0] - self.value(part)
                )
        for count, part in enumerate(sorted(rooms, key=rooms.__getitem__), 1):
            weight = total.parts[part]
            if not rooms[part] or (rooms[part] <= slack and not pair):
                slack -= rooms[part]
            else:
                allowance = slack // abs(weight) if count == len(rooms) and not pair else 0
                yield from self._of_part(part, 1 if weight > 0 else -1, allowance)
        if pair:
            plus, minus = pair
            most = self._row[plus] - self._row[minus] + slack // total.parts[plus]
            yield Difference(self._scope[plus], self._scope[minus], most)

    def demanded(self, condition: Condition) -> Iterator[Difference]:
        """Differences that hold wherever the condition does."""
        if isinstance(condition, All):
            for item in condition.items:
                yield from self.demanded(item)
        elif isinstance(condition, Zero):
            for sign in (1,) if condition.or_less else (1, -1):
                total = combined([(sign, condition.sum)])
                ends: list[str | None] = [None, None]
                least = total.constant
                pair = self._difference_in(total)
                for part, weight in total.parts.items():
                    if isinstance(part, int) and (part in pair or len(total.parts) == 1):
                        ends[weight < 0], unit = self._scope[part], abs(weight)
                    else:
                        least += weight * range_of(part, self._domains)[weight < 0]
                if any(ends):
                    yield Difference(ends[0], ends[1], -least // unit)

    def _difference_in(self, total: Sum) -> tuple[int, ...]:
        """In a short sum, the two widest variables with opposite weights, positive first."""
        plain = [part for part in total.parts if isinstance(part, int)]
        if len(total.parts) > 3:
            return ()
        pairs = [(a, b) for a, b in permutations(plain, 2) if total.parts[a] == -total.parts[b] > 0]
        return max(pairs, key=lambda pair: min(size(self._domains[x]) for x in pair), default=())

    def _of_part(self, part: Number, sign: int, allowance: int) -> Iterator[Difference]:
        """Why `sign` times the part exceeds its present value by no more than the allowance."""
        limit = sign * self.value(part) + allowance
        if isinstance(part, int):
            name = self._scope[part]
            yield Difference(name, None, limit) if sign > 0 else Difference(None, name, limit)
        elif self._is_listed(part):
            yield from self._around(part, sign, allowance)
        elif isinstance(part, OfOne) and isinstance(part.otherwise, Sum):
            yield from self._of_sum(part.otherwise, sign, allowance)
        elif isinstance(part, Operation) and part.op == "max":
            for each in part.operands if sign > 0 else [max(part.operands, key=self.value)]:
                yield from self.of_limit(combined([(sign, each)], -limit))
        elif isinstance(part, Operation):
            for each in part.operands:
                yield from self.of_condition(Zero(combined([(1, each)], -self.value(each)), False))
        elif isinstance(part, Not | All | Zero | OfOne):
            yield from self.of_condition(part)
        else:
            chosen = [option for option in part.options if self.value(option[0])]
            for condition, each in chosen or part.options:
                yield from self.of_condition(condition)
                yield from self._of_sum(each, sign, allowance) if chosen else ()

    def _of_sum(self, total: Sum, sign: int, allowance: int) -> Iterator[Difference]:
        return self.of_limit(combined([(sign, total)], -sign * self.value(total) - allowance))

    def _is_listed(self, number: Number) -> bool:
        at = only_position(number)
        return at is not None and size(self._domains[at]) <= MOST_LISTED

    def _around(self, number: Number, sign: int, allowance: int) -> list[Difference]:
        """Like `_of_part`, for a term in one variable: the widest interval around its value."""
        at = only_position(number)
        assert at is not None
        domain, table = self._domains[at], images(number, self._domains[at])
        low = high = bisect_left(domain, self._row[at])
        limit = sign * table[low] + allowance
        while low > 0 and sign * table[low - 1] <= limit:
            low -= 1
        while high + 1 < len(table) and sign * table[high + 1] <= limit:
            high += 1
        return between(self._scope[at], domain[low], domain[high])


class _Running(NamedTuple):
    """A task that is present, at the values being explained."""

    start: int
    end: int
    height: int
    variable: str | None
    """The variable that shifts the task's start, if there is one."""
    fixed: list[str]
    """All other variables that the task reads."""


class _Tasks:
    """The tasks of a `cumulative`. Every variable that is not a start keeps its value."""

    def __init__(self, cumulative: Cumulative, values: Values) -> None:
        scope = cumulative.scope
        row = [values[name] for name in scope]

        def value(term: Term) -> int:
            return term if isinstance(term, int) else int(evaluator(term)(row))

        def read(*terms: Term) -> list[str]:
            return [scope[at] for term in terms for at in sorted(positions(term))]

        self._values = values
        self._capacity = value(cumulative.limit) - cumulative.strict
        self._of_capacity = read(cumulative.limit)
        self._fixed = self._of_capacity.copy()
        self._tasks: list[_Running] = []
        for task in cumulative.tasks:
            if not value(task.present):
                self._fixed += read(task.present)
                continue
            shift = as_shift(task.start)
            self._fixed += (fixed := read(*task[1 if shift else 0 :]))
            start, duration, height = map(value, task[:3])
            if duration > 0 and height > 0:
                variable = scope[shift[0]] if shift else None
                self._tasks.append(_Running(start, start + duration, height, variable, fixed))
        self._tasks.sort(key=lambda task: (task.start, task.end))

    def order(self, relaxed: Collection[str]) -> list[Difference]:
        """Why the resource is never overloaded: precedences that pass its capacity from task to
        task.

        Each task takes its capacity from the tasks that ended first, which leaves it the most room
        to move.
        """
        differences, unused = _pinned(self._fixed, self._values), self._capacity
        free: dict[int, int] = {}
        for number, (start, _, height, variable, _) in enumerate(self._tasks):
            if variable in relaxed:
                continue
            needed = height - min(height, unused)
            unused -= height - needed
            ended = [other for other in free if self._tasks[other].end <= start]
            for other in sorted(ended, key=lambda other: self._tasks[other].end):
                if needed:
                    taken = min(needed, free[other])
                    needed, free[other] = needed - taken, free[other] - taken
                    differences.append(self._before(other, number))
            free = {other: left for other, left in free.items() if left} | {number: height}
        return differences

    def overload(self) -> list[Difference]:
        """Why the resource is overloaded: tasks that overlap in pairs all share one moment."""
        for moment in [task.start for task in self._tasks]:
            running = [at for at, task in enumerate(self._tasks) if task.start <= moment < task.end]
            load, chosen = 0, []
            for number in sorted(running, key=lambda at: -self._tasks[at].height):
                chosen.append(number)
                if (load := load + self._tasks[number].height) > self._capacity:
                    pairs = permutations(chosen, 2)
                    fixed = self._of_capacity + [x for at in chosen for x in self._tasks[at].fixed]
                    overlaps = [self._before(a, b).negated() for a, b in pairs]
                    return _pinned(fixed, self._values) + overlaps
        return _pinned(self._of_capacity, self._values)

    def _before(self, first: int, second: int) -> Difference:
        """The difference that makes the first task end before the second starts."""
        a, b = self._tasks[first], self._tasks[second]
        now = [0 if x.variable is None else self._values[x.variable] for x in (a, b)]
        return Difference(a.variable, b.variable, now[0] - now[1] + b.start - a.end)


def _pinned(names: Sequence[str], values: Values) -> list[Difference]:
    """Differences that hold each of these variables at its value."""
    return [
        difference for name in names for difference in between(name, values[name], values[name])
    ]
