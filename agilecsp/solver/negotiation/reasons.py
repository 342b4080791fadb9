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
    Choice,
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

_FALSE_ITEMS_TO_COMPARE = 3
"""Any false item explains a false conjunction. The shortest reason among this many is taken."""
_MOST_PARTS_OF_A_DIFFERENCE = 3
"""No difference is sought in a sum that has more parts."""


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
            weight = cost.weight if at_most else -cost.weight
            total = combined([(weight, self.rewriter.sum(cost.term))])
            excess = Sum(total.constant - reasons.value(total), total.parts)
            differences = [*reasons.of_limit(excess)]
            if at_most:
                differences += reasons.of_condition(self.rewriter.defined(cost.term))
            return differences
        # A preference costs its weight if any of its constraints is broken, and otherwise nothing.
        broken = [each for each in cost.constraints if not holds(each, values)]
        if broken:
            return [] if at_most else self.for_constraint(broken[0], values)
        if not at_most:
            return []
        return [
            difference
            for constraint in cost.constraints
            for difference in self.for_constraint(constraint, values)
        ]

    def for_undefined(self, amount: Amount, values: Values) -> list[Difference]:
        """Why the amount is undefined on these values, as in a division by zero."""
        reasons = _FormReasons(amount.scope, self._domains, values)
        return [*reasons.of_condition(self.rewriter.defined(amount.term))]

    def cost_range(
        self, costs: Sequence[Cost], weights: Sequence[int] | None = None
    ) -> tuple[int, int]:
        """A lower and an upper bound on the weighted sum of the costs, from the domains alone."""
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
            # A true condition must not fall, and a false condition must not rise.
            yield from self._around(condition, sign=-1 if self.value(condition) else 1, allowance=0)
        elif isinstance(condition, OfOne):
            assert not isinstance(condition.otherwise, Sum)
            yield from self.of_condition(condition.otherwise)
        elif isinstance(condition, All):
            yield from self._of_conjunction(condition)
        else:
            yield from self._of_comparison(condition)

    def _of_conjunction(self, conjunction: All) -> Iterator[Difference]:
        if false := [item for item in conjunction.items if not self.value(item)]:
            reasons = [[*self.of_condition(item)] for item in false[:_FALSE_ITEMS_TO_COMPARE]]
            yield from min(reasons, key=len)
        else:
            for item in conjunction.items:
                yield from self.of_condition(item)

    def _of_comparison(self, comparison: Zero) -> Iterator[Difference]:
        total = comparison.sum
        value = self.value(total)
        if value > 0:
            yield from self.of_limit(combined([(-1, total)], 1))  # total ≥ 1
        elif comparison.or_less:
            yield from self.of_limit(combined([(1, total)]))  # total ≤ 0
        elif value < 0:
            yield from self.of_limit(combined([(1, total)], 1))  # total ≤ −1
        else:
            yield from self.of_limit(combined([(1, total)]))  # total ≤ 0, and
            yield from self.of_limit(combined([(-1, total)]))  # total ≥ 0

    def of_limit(self, total: Sum) -> Iterator[Difference]:
        """Why the sum is at most 0, given that it is.

        A part that cannot use up the slack needs no reason. If two variables form a difference,
        they stay free to move together and get the slack. Otherwise the part that can rise most
        gets the slack that is left. Every other part is bounded at its value.
        """
        slack, pair = -self.value(total), self._difference_in(total)
        rises = {}  # The most that each part can still add to the sum.
        for part, weight in total.parts.items():
            if part not in pair:
                low, high = range_of(part, self._domains)
                rises[part] = weight * ((high if weight > 0 else low) - self.value(part))
        for count, part in enumerate(sorted(rises, key=rises.__getitem__), 1):
            weight = total.parts[part]
            if not rises[part] or (rises[part] <= slack and not pair):
                slack -= rises[part]
            else:
                gets_slack = count == len(rises) and not pair
                allowance = slack // abs(weight) if gets_slack else 0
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
            yield from self._demanded_by_limit(combined([(1, condition.sum)]))
            if not condition.or_less:
                yield from self._demanded_by_limit(combined([(-1, condition.sum)]))

    def _demanded_by_limit(self, total: Sum) -> Iterator[Difference]:
        """The difference or bound that follows from `total ≤ 0`, if there is one."""
        pair = self._difference_in(total)
        plus = minus = None
        least_of_the_rest = total.constant
        for part, weight in total.parts.items():
            if isinstance(part, int) and (part in pair or len(total.parts) == 1):
                unit = abs(weight)
                if weight > 0:
                    plus = self._scope[part]
                else:
                    minus = self._scope[part]
            else:
                low, high = range_of(part, self._domains)
                least_of_the_rest += weight * (low if weight > 0 else high)
        if plus or minus:
            yield Difference(plus, minus, -least_of_the_rest // unit)

    def _difference_in(self, total: Sum) -> tuple[int, ...]:
        """In a short sum, the pair `a − b` with opposite weights that has the largest domains."""
        if len(total.parts) > _MOST_PARTS_OF_A_DIFFERENCE:
            return ()
        plain = [part for part in total.parts if isinstance(part, int)]
        pairs = [(a, b) for a, b in permutations(plain, 2) if total.parts[a] == -total.parts[b] > 0]
        return max(pairs, key=lambda pair: min(size(self._domains[at]) for at in pair), default=())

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
            # All operands must keep a maximum down, but the greatest alone keeps it up.
            deciding = part.operands if sign > 0 else [max(part.operands, key=self.value)]
            for each in deciding:
                yield from self.of_limit(combined([(sign, each)], -limit))
        elif isinstance(part, Operation):
            for each in part.operands:
                keeps_its_value = Zero(combined([(1, each)], -self.value(each)), or_less=False)
                yield from self.of_condition(keeps_its_value)
        elif isinstance(part, Not | All | Zero | OfOne):
            yield from self.of_condition(part)
        else:
            yield from self._of_choice(part, sign, allowance)

    def _of_choice(self, choice: Choice, sign: int, allowance: int) -> Iterator[Difference]:
        for condition, total in choice.options:
            if self.value(condition):
                yield from self.of_condition(condition)
                yield from self._of_sum(total, sign, allowance)
                return
        for condition, _ in choice.options:  # No option is chosen, and that must stay so.
            yield from self.of_condition(condition)

    def _of_sum(self, total: Sum, sign: int, allowance: int) -> Iterator[Difference]:
        return self.of_limit(combined([(sign, total)], -sign * self.value(total) - allowance))

    def _is_listed(self, number: Number) -> bool:
        """Whether the form reads one variable, whose domain is short enough to go through."""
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
        self._capacity = value(cumulative.limit) - (1 if cumulative.strict else 0)
        self._of_capacity = read(cumulative.limit)
        self._fixed = self._of_capacity.copy()
        self._tasks: list[_Running] = []
        for task in cumulative.tasks:
            if not value(task.present):
                self._fixed += read(task.present)
                continue
            shift = as_shift(task.start)
            fixed = read(task.duration, task.height, task.present) if shift else read(*task)
            self._fixed += fixed
            start, duration, height = value(task.start), value(task.duration), value(task.height)
            if duration > 0 and height > 0:
                variable = None
                if shift:
                    position, _ = shift
                    variable = scope[position]
                self._tasks.append(_Running(start, start + duration, height, variable, fixed))
        self._tasks.sort(key=lambda task: (task.start, task.end))

    def order(self, relaxed: Collection[str]) -> list[Difference]:
        """Why the resource is never overloaded: precedences that pass capacity from task to task.

        Each task takes its capacity from the tasks that ended first, which leaves it the most room
        to move.
        """
        differences, unused = _pinned(self._fixed, self._values), self._capacity
        free: dict[int, int] = {}  # For each earlier task, the capacity that it can still pass on.
        for number, (start, _, height, variable, _) in enumerate(self._tasks):
            if variable in relaxed:
                continue
            fresh = min(height, unused)
            unused -= fresh
            needed = height - fresh
            ended = [other for other in free if self._tasks[other].end <= start]
            for other in sorted(ended, key=lambda other: self._tasks[other].end):
                if needed:
                    taken = min(needed, free[other])
                    needed -= taken
                    free[other] -= taken
                    differences.append(self._before(other, number))
            free = {other: left for other, left in free.items() if left} | {number: height}
        return differences

    def overload(self) -> list[Difference]:
        """Why the resource is overloaded: some tasks overlap pairwise, and so all run at once."""
        for moment in [task.start for task in self._tasks]:
            running = [at for at, task in enumerate(self._tasks) if task.start <= moment < task.end]
            load, chosen = 0, []
            for number in sorted(running, key=lambda at: -self._tasks[at].height):
                chosen.append(number)
                load += self._tasks[number].height
                if load > self._capacity:
                    fixed = [name for at in chosen for name in self._tasks[at].fixed]
                    overlaps = [self._before(a, b).negated() for a, b in permutations(chosen, 2)]
                    return _pinned(self._of_capacity + fixed, self._values) + overlaps
        return _pinned(self._of_capacity, self._values)

    def _before(self, first: int, second: int) -> Difference:
        """The difference that makes the first task end before the second starts."""
        a, b = self._tasks[first], self._tasks[second]
        value_a = 0 if a.variable is None else self._values[a.variable]
        value_b = 0 if b.variable is None else self._values[b.variable]
        gap = b.start - a.end
        return Difference(a.variable, b.variable, value_a - value_b + gap)


def _pinned(names: Sequence[str], values: Values) -> list[Difference]:
    """Differences that hold each of these variables at its value."""
    return [
        difference for name in names for difference in between(name, values[name], values[name])
    ]
