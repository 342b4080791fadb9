"""Counting over sums, as in "the wards need more shifts than the nurses can work".

Such an argument is a **surrogate constraint**: a weighted sum of some inequalities that no possible
values can meet. The weights are found by iterative scaling. Each value of a variable gets a
probability, and the inequalities take turns to shift the probabilities until they are met on
average. If they cannot all be met, some of their Lagrange multipliers keep rising, and the rates at
which they rise are the weights. The weights are rounded, and the argument is then checked in
integers.
"""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from math import exp
from operator import mul

from agilecsp.solver.encoding.encoder import Inequality
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import TRUE, SatSolver
from agilecsp.solver.encoding.terms import Terms
from agilecsp.solver.model.forms import Condition, inequalities, position_of
from agilecsp.solver.steps import Steps

_ROUNDINGS = (1, 2, 3, 4, 6, 12, 60, 1000)
"""The greatest weights to try, in turn. Small weights give a lemma with few clauses."""
_TERMS_PER_STEP = 400
_FEWEST_SWEEPS = 8
"""A sweep adjusts each row once. The rates are first read after this many sweeps."""
_STEPS_PER_SEARCH_STEP = 8
"""The scaling may take this many steps for each step that the SAT solver has searched in vain."""
_LEAST_RISE = 1e-3
"""A multiplier that rises by less than this has come to rest."""
_LEAST_VARIANCE = 1e-9
_LARGEST_TERM = 1 << 50
"""Floating point cannot be trusted with a term of a wider range, so its row is left out."""

Possible = Mapping[OrderInt, Sequence[int]]
"""For each integer, the indices of some of its values."""


@dataclass(eq=False)
class _Row:
    """The inequality `terms ≤ bound`. A term lists its amount for each value of one integer."""

    terms: dict[OrderInt, Sequence[int]]
    bound: int
    guard: int


class _Scaling:
    """One row in the iterative scaling. All rows use the same unnormalised `probabilities`."""

    def __init__(
        self, row: _Row, possible: Possible, probabilities: Mapping[OrderInt, list[float]]
    ) -> None:
        self.row = row
        self.multiplier = 0.0
        self.room = row.bound
        """The bound, less the least possible amount of each term."""
        self.terms: list[tuple[list[float], list[int], list[int]]] = []
        """For each term, the probabilities, the excess over the least amount, and its square."""
        for variable, numbers in row.terms.items():
            left = [numbers[at] for at in possible[variable]]
            self.room -= (least := min(left))
            if least < max(left):
                excess = [number - least for number in left]
                self.terms.append((probabilities[variable], excess, [x * x for x in excess]))
        highs = [max(excess) for _, excess, _ in self.terms]
        self.binds = sum(highs) > self.room
        """Whether some possible values break the row."""
        self._widest = max(highs, default=1)

    def adjust(self) -> None:
        """Take one step of Newton's method towards an average that just meets the bound."""
        mean = variance = 0.0
        for probabilities, excess, squares in self.terms:
            whole = sum(probabilities)
            average = sum(map(mul, probabilities, excess)) / whole
            mean += average
            variance += sum(map(mul, probabilities, squares)) / whole - average * average
        step = (mean - max(self.room, -1)) / max(variance, _LEAST_VARIANCE)
        # No probability may change by more than a factor of e, and no multiplier may fall below 0.
        longest = 1 / self._widest
        step = max(min(step, longest), -longest, -self.multiplier)
        if step:
            self.multiplier += step
            for probabilities, excess, _ in self.terms:
                top = max(probabilities)  # Dividing by this keeps the numbers from drifting away.
                pairs = zip(probabilities, excess)  # noqa: B905
                probabilities[:] = [p / top * exp(-step * x) for p, x in pairs]


class Surrogates:
    """`read` the inequalities, and then `add_lemmas` that are weighted sums of them."""

    def __init__(self, sat: SatSolver) -> None:
        self._sat = sat
        self._rows: list[_Row] = []

    def read(self, condition: Condition, terms: Terms, guard: int) -> None:
        for form in inequalities(condition):
            self.read_inequality(Inequality(form, terms, guard))

    def read_inequality(self, inequality: Inequality) -> None:
        """Keep the inequality as a row, if each of its terms reads one variable.

        A variable in digits gives one term for each digit.
        """
        form, terms, guard, partial_sums = inequality
        integers = [*partial_sums]
        row = _Row({}, -form.constant, guard)
        parts: list[tuple[int, OrderInt, Sequence[int]]] = []
        for part, weight in form.parts.items():
            if isinstance(part, int):
                integers.append((weight, terms.number(part)))
            elif (at := position_of(part)) is not None and (order := terms.scope[at].order):
                parts.append((weight, order, terms.images(part)))
            else:
                return
        for weight, integer in integers:
            row.bound -= weight * integer.constant
            parts += [(weight, order, order.values) for order in integer.addends]
        for weight, order, numbers in parts:
            if abs(weight) * (max(numbers) - min(numbers)) > _LARGEST_TERM:
                return
            _accumulate(row.terms, order, [weight * number for number in numbers])
        self._rows.append(row)

    def members(self) -> list[OrderInt]:
        return [variable for row in self._rows for variable in row.terms]

    def add_lemmas(
        self, possible: Possible, ever_possible: Possible, guards: Container[int], search_steps: int
    ) -> Steps[None]:
        """Add a lemma that rules out all the `possible` values, if one is found.

        The lemma may take for granted that only values in `ever_possible` occur.
        """
        probabilities = {variable: [1.0] * len(indices) for variable, indices in possible.items()}
        scalings, work = [], 0
        for row in self._rows:
            if row.guard in guards and (scaling := _Scaling(row, possible, probabilities)).binds:
                scalings.append(scaling)
            if (work := work + 2 * len(row.terms)) > _TERMS_PER_STEP:
                work = 0
                yield None
        sweeps, steps = _FEWEST_SWEEPS, 0
        while len(scalings) > 1 and steps <= _STEPS_PER_SEARCH_STEP * search_steps:
            before = {each.row: each.multiplier for each in scalings}
            for scaling in scalings * sweeps:
                scaling.adjust()
                if (work := work + len(scaling.terms)) > _TERMS_PER_STEP:
                    work, steps = 0, steps + 1
                    yield None
            rises = {each.row: each.multiplier - before[each.row] for each in scalings}
            if (steepest := max(rises.values())) < _LEAST_RISE:
                return  # The multipliers have come to rest, so all rows can be met on average.
            for greatest in _ROUNDINGS:
                weights = {row: round(greatest * rise / steepest) for row, rise in rises.items()}
                positive = {row: weight for row, weight in weights.items() if weight > 0}
                if self._add_if_refuting(positive, possible, ever_possible):
                    return
                yield None
            sweeps += sweeps // 2

    def _add_if_refuting(
        self, weights: Mapping[_Row, int], possible: Possible, ever_possible: Possible
    ) -> bool:
        """If this sum of rows rules out the `possible` values, encode it and return True."""
        terms: dict[OrderInt, Sequence[int]] = {}
        for row, weight in weights.items():
            for variable, numbers in row.terms.items():
                _accumulate(terms, variable, [weight * number for number in numbers])
        bound = sum([weight * row.bound for row, weight in weights.items()])
        if sum([min([terms[each][at] for at in possible[each]]) for each in terms]) <= bound:
            return False
        sat, addends = self._sat, []
        for variable, numbers in terms.items():
            least = min([numbers[at] for at in ever_possible[variable]])
            addends.append(variable.mapped(sat, [max(x, least) for x in numbers]))
        guard = sat.new_literal()
        sat.add(guard, *sorted({-row.guard for row in weights if row.guard != TRUE}))
        Integer(0, addends).require_at_most(sat, bound, guard)
        return True


def _accumulate(
    terms: dict[OrderInt, Sequence[int]], variable: OrderInt, numbers: Sequence[int]
) -> None:
    """Add these amounts, value by value, to the term of this variable."""
    before = terms.get(variable)
    terms[variable] = numbers if before is None else [*map(sum, zip(before, numbers, strict=True))]
