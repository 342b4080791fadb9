"""A variable of the problem as an integer of the encoding.

Three integers describe a value. Take the value 40 of the domain `[40, 10, 20]`:

- Its **index** is its place in the domain as the user gave it, here 0. Solutions use indices.
- Its **rank** is its place in the sorted domain, here 2. Nogoods and messages use ranks.
- Its **number** is what arithmetic computes on, here 40. `Numbering` gives dates and texts theirs.

The numbers of that domain lie on a grid with a `step` of 10, and have a **gap** at 30.
"""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from math import gcd
from operator import sub
from typing import cast

from agilecsp.problem.terms.value_ranks import ranked
from agilecsp.problem.terms.value_types import Value
from agilecsp.solver.encoding.integers import Integer, conjunction
from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, Assignment, SatSolver
from agilecsp.solver.model.model import size
from agilecsp.solver.model.numbering import Numbering

_MOST_GAPS = 64
"""If a domain in digits has more gaps, a gap is ruled out only when a candidate falls into it."""
_WIDEST_GAP_BITS = 128
"""A domain with gaps whose span takes more bits is never put in digits. Texts can cause that."""


class Scale:
    """A sorted domain, which converts between values, indices, ranks and numbers.

    All variables with the same domain share one scale. A `range` is never listed.
    """

    def __init__(self, domain: Sequence[Value], numbering: Numbering) -> None:
        self.domain = domain
        self.values: Sequence[Value]
        """The values by rank."""
        if isinstance(domain, range):
            self.values = numbers = cast(Sequence[int], domain if domain.step > 0 else domain[::-1])
            step = abs(domain.step) if size(domain) > 1 else 1
        else:
            self.values = ranked(tuple(domain))
            plain = set(map(type, domain)) == {int}
            numbers = cast(list[int], self.values) if plain else [*map(numbering, self.values)]
            step = gcd(*set(map(sub, numbers[1:], numbers))) or 1
        self.size = size(numbers)
        self.step = step
        """The greatest number that divides the difference of any two numbers."""
        self.span = (numbers[-1] - numbers[0]) // step
        """How many steps lead from the least number to the greatest."""
        self.has_gaps = self.span >= self.size
        self.numbers = numbers if self.has_gaps else range(numbers[0], numbers[-1] + 1, step)
        """The numbers by rank."""

    def rank(self, value: Value) -> int | None:
        """The rank of a value, or None if the value is not in the domain."""
        if not isinstance(self.values, range):
            return self._ranks.get(value)
        if isinstance(value, int) and int(value) in self.values:
            return self.count_below(value)
        return None

    def count_below(self, number: int) -> int:
        """How many of the domain's numbers are less than this: the first rank that reaches it."""
        if self.has_gaps:
            return bisect_left(self.numbers, number)
        steps_rounded_up = -((self.numbers[0] - number) // self.step)
        return min(max(steps_rounded_up, 0), self.size)

    def index(self, rank: int) -> int:
        """Where the value of this rank stands in the domain as it was given."""
        if isinstance(self.domain, range):
            return self.domain.index(cast(int, self.values[rank]))
        return self._indices[rank]

    @cached_property
    def ranks_after_gaps(self) -> list[int]:
        pairs = pairwise(self.numbers if self.has_gaps else ())
        return [rank for rank, (a, b) in enumerate(pairs, 1) if b - a > self.step]

    @cached_property
    def _ranks(self) -> Mapping[Value, int]:
        return dict(zip(self.values, range(self.size), strict=True))

    @cached_property
    def _indices(self) -> Sequence[int]:
        if tuple(self.values) == self.domain:
            return range(self.size)
        index = dict(zip(self.domain, range(self.size), strict=True))
        return [index[value] for value in self.values]


class EncodedVariable:
    """A variable in the order encoding if its domain is short, and otherwise in digits.

    `low`, `high` and the methods use ranks. `integer` holds the variable's number.
    """

    def __init__(self, sat: SatSolver, scale: Scale, most_ordered_values: int) -> None:
        self._sat = sat
        self.scale = scale
        self.low, self.high = 0, scale.size - 1
        self.order: OrderInt | None = None
        """The order encoding, or None if the variable is in digits."""
        self._equals: dict[int, int] = {}
        has_huge_gaps = scale.has_gaps and scale.span.bit_length() > _WIDEST_GAP_BITS
        if scale.size <= most_ordered_values or has_huge_gaps:
            self.order = OrderInt.new(sat, scale.numbers)
            self.integer = Integer(0, [self.order])
            return
        self.integer = Integer.new(sat, scale.numbers[0], scale.numbers[-1], scale.step)
        if len(scale.ranks_after_gaps) <= _MOST_GAPS:
            for rank in scale.ranks_after_gaps:
                self.forbid_gap_before(rank)

    def at_least(self, rank: int, /) -> int:
        if not 0 < rank <= self.high:
            return TRUE if rank <= 0 else FALSE
        if self.order is not None:
            return self.order.literals[rank]
        return self.integer.at_least(self._sat, self.scale.numbers[rank])

    def equals(self, rank: int) -> int:
        if self.order is not None:
            return self.order.equals(self._sat)[rank]
        if rank not in self._equals:
            self._equals[rank] = conjunction(
                self._sat, self.at_least(rank), -self.at_least(rank + 1)
            )
        return self._equals[rank]

    def outside(self, first: int, last: int) -> list[int]:
        """A clause that rules out the ranks from `first` to `last`."""
        if first == last:
            return [-self.equals(first)]
        return [-self.at_least(first), self.at_least(last + 1)]

    def has_index(self, index: int) -> int:
        """The literal that says that the variable has the value at this index of its domain."""
        rank = self.scale.rank(self.scale.domain[index])
        assert rank is not None
        return self.equals(rank)

    def value(self, assignment: Assignment) -> int:
        """The variable's rank. If its digits spell a number in a gap, the next value's rank."""
        if self.order is not None:
            return self.order.index(assignment)
        return self.scale.count_below(self.integer.value(assignment))

    def rank_as_integer(self) -> Integer:
        """The variable's rank as an integer, for use in sums. The domain must have no gaps."""
        step = self.scale.step
        addends = [
            OrderInt([(value - each.values[0]) // step for value in each.values], each.literals)
            for each in self.integer.addends
        ]
        return Integer(0, addends)

    def is_in_gap(self, assignment: Assignment) -> bool:
        return self.scale.numbers[self.value(assignment)] != self.integer.value(assignment)

    def forbid_gap_before(self, rank: int) -> None:
        """Rule out the numbers between this rank's number and that of the rank before it."""
        entered = self.integer.at_least(self._sat, self.scale.numbers[rank - 1] + 1)
        self._sat.add(-entered, self.at_least(rank))
