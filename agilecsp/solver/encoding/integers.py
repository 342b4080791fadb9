"""Integers of any size, as sums of **addends** in the order encoding.

A small integer has one addend. A large integer is **in digits**, and has an addend for each digit.
In base 8, for example, `0 ≤ x < 512` can be `a + b`, with `a` in `0, 1, ..., 7` and `b` in
`0, 8, ..., 504`. A weighted sum of integers just collects their addends, so it takes no clauses
until it is compared with a bound.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, product
from math import gcd, prod
from operator import neg

from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, Assignment, Clause, SatSolver
from agilecsp.solver.encoding.sums import BASE, at_most
from agilecsp.solver.steps import TooLarge

MOST_VALUES = 128
"""A new integer with more values than this gets digits."""
MOST_ESTIMATED_VALUES = 400
"""The same limit for an `upper_estimate`, which is compared with many bounds."""
_MOST_ESTIMATED_BITS = 32
"""An integer whose number of values has more bits is its own `upper_estimate`."""
_MOST_COVERING_VALUES = 512
"""Up to this many values, `new_covering` gives an integer with just the options' values."""
_MOST_PAIRS = 2500
"""Two addends with up to this many pairs of values are multiplied value by value."""
_MOST_LISTED = 5000
"""The most pairs of values on which a function of two integers is tabulated."""
_SPARSENESS = 4
"""Two integers are sparse if their ranges could hold this many times their pairs of values."""
_MOST_BITS = 64
"""A product or a choice whose number of values has more bits is too large to encode."""


class Integer:
    """A constant plus some addends. `low` and `high` may be tighter than the addends show."""

    __slots__ = ("_at_least", "addends", "constant", "high", "low")

    def __init__(self, constant: int = 0, addends: Sequence[OrderInt] = ()) -> None:
        self.constant = constant
        self.addends = addends
        self.low = self.high = constant
        for addend in addends:
            self.low += addend.values[0]
            self.high += addend.values[-1]
        self._at_least: dict[int, int] = {}

    @classmethod
    def new(
        cls, sat: SatSolver, low: int, high: int, step: int = 1, longest: int | None = None
    ) -> "Integer":
        """A new integer that can be any of `low`, `low + step` and so on, up to `high`.

        Digits are split off until the last addend has at most `longest` values.
        """
        steps, addends = (high - low) // step, []
        high = low + steps * step
        while steps >= (longest or MOST_VALUES):
            addends.append(OrderInt.new(sat, range(0, BASE * step, step)))
            steps, step = steps // BASE, step * BASE
        addends.append(OrderInt.new(sat, range(0, (steps + 1) * step, step)))
        integer = cls(low, addends)
        at_most(sat, addends, high - low, TRUE)
        integer.high = high
        return integer

    @classmethod
    def of_literal(cls, literal: int) -> "Integer":
        """The integer that is 1 where the literal is true, and otherwise 0."""
        return cls(0, [OrderInt.of_literal(literal)])

    @classmethod
    def sum(cls, parts: Iterable[tuple[int, "Integer"]], constant: int = 0) -> "Integer":
        """The weighted sum of some integers. It takes no clauses."""
        addends: list[OrderInt] = []
        low = high = constant
        for weight, part in parts:
            if weight:
                constant += weight * part.constant
                low += weight * (part.low if weight > 0 else part.high)
                high += weight * (part.high if weight > 0 else part.low)
                for addend in part.addends:
                    addends.append(addend.scaled(weight))
        result = cls(constant)
        result.addends, result.low, result.high = addends, low, high
        return result

    def __sub__(self, other: "Integer") -> "Integer":
        """The difference of two integers. An addend that both have cancels out."""
        if not self.addends or set(self.addends).isdisjoint(other.addends):
            return Integer.sum([(1, self), (-1, other)])
        ours, theirs = Counter(self.addends), Counter(other.addends)
        addends = [*(ours - theirs).elements(), *[x.scaled(-1) for x in (theirs - ours).elements()]]
        return Integer(self.constant - other.constant, addends)

    @property
    def step(self) -> int:
        """A number that divides the difference of any two values. It is 0 for a constant."""
        return gcd(*[b - a for addend in self.addends for a, b in pairwise(addend.values)])

    def value(self, assignment: Assignment) -> int:
        return self.constant + sum([each.values[each.index(assignment)] for each in self.addends])

    def require_at_most(self, sat: SatSolver, bound: int, guard: int) -> None:
        at_most(sat, self.addends, bound - self.constant, guard)

    def require_at_least(self, sat: SatSolver, bound: int, guard: int) -> None:
        at_most(sat, [each.scaled(-1) for each in self.addends], self.constant - bound, guard)

    def require_equal(self, sat: SatSolver, value: int, guard: int) -> None:
        self.require_at_most(sat, value, guard)
        self.require_at_least(sat, value, guard)

    def at_least(self, sat: SatSolver, value: int) -> int:
        """A literal that is true exactly where the integer is at least this value."""
        if len(self.addends) == 1:
            return self.addends[0].at_least(value - self.constant)
        if not self.low < value <= self.high:
            return TRUE if value <= self.low else FALSE
        if value not in self._at_least:
            literal = self._at_least[value] = sat.new_literal()
            self.require_at_least(sat, value, literal)
            self.require_at_most(sat, value - 1, -literal)
        return self._at_least[value]

    def equals(self, sat: SatSolver, value: int) -> int:
        """A literal that is true exactly where the integer has this value."""
        if len(self.addends) == 1:
            addend, value = self.addends[0], value - self.constant
            index = bisect_left(addend.values, value)
            return addend.equals(sat)[index] if value in addend.values[index : index + 1] else FALSE
        return conjunction(sat, self.at_least(sat, value), -self.at_least(sat, value + 1))

    def copy(self, sat: SatSolver, longest: int) -> "Integer":
        """An equal integer whose addends have at most `longest` values each."""
        copy = Integer.new(sat, self.low, self.high, self.step or 1, longest)
        (self - copy).require_equal(sat, 0, TRUE)
        return copy

    def upper_estimate(self, sat: SatSolver) -> "Integer":
        """An integer that is never less than this one, and can be equal to it.

        The estimate has few addends, so each upper bound on it takes few clauses.
        """
        step = self.step or 1
        if ((self.high - self.low) // step).bit_length() > _MOST_ESTIMATED_BITS:
            return self  # Many digits that the search may set freely cost more than they save.
        estimate = Integer.new(sat, self.low, self.high, step, MOST_ESTIMATED_VALUES)
        (self - estimate).require_at_most(sat, 0, TRUE)
        return estimate


def conjunction(sat: SatSolver, a: int, b: int) -> int:
    """A literal that is true exactly where both of these literals are."""
    if a == FALSE or b == TRUE:
        return a
    if b == FALSE or a == TRUE:
        return b
    literal = sat.new_literal()
    sat.add_all([(-literal, a), (-literal, b), (literal, -a, -b)])
    return literal


def new_covering(sat: SatSolver, options: Sequence[Integer], low: int) -> Integer:
    """A new integer that can take every value, from `low` up, that one of the options can take."""
    if all(len(each.addends) <= 1 for each in options):
        values = {each.low for each in options}
        for each in options:
            values.update([each.constant + v for addend in each.addends for v in addend.values])
        if len(values) <= _MOST_COVERING_VALUES:
            return Integer(0, [OrderInt.new(sat, sorted([v for v in values if v >= low]))])
    high = max([each.high for each in options])
    step = gcd(*[each.step for each in options], *[each.low - low for each in options]) or 1
    if ((high - low) // step).bit_length() > _MOST_BITS:
        raise TooLarge
    return Integer.new(sat, low, high, step)


def are_sparse(a: Integer, b: Integer) -> bool:
    """Whether to `tabulate`: the pairs of values are few, and far fewer than the ranges allow."""
    pairs = prod([len(addend) for addend in (*a.addends, *b.addends)])
    pairs_in_range = (a.high - a.low + 1) * (b.high - b.low + 1)
    return pairs <= _MOST_LISTED and _SPARSENESS * pairs < pairs_in_range


def tabulate(
    sat: SatSolver, function: Callable[[int, int], int], a: Integer, b: Integer
) -> Integer:
    """A function of two integers, with a clause for each pair of values.

    Where the function is undefined, the result is arbitrary.
    """
    rows: list[tuple[int, list[int]]] = []
    for (x, unless_x), (y, unless_y) in product(_cases(sat, a), _cases(sat, b)):
        with suppress(ArithmeticError):
            rows.append((function(x, y), [*unless_x, *unless_y]))
    values = sorted({value for value, _ in rows}) or [0]
    if len(values) * (values[-1] - values[0]).bit_length() > _MOST_LISTED * _MOST_BITS:
        raise TooLarge
    result = OrderInt.new(sat, values)
    equals = dict(zip(result.values, result.equals(sat), strict=True))
    sat.add_all((*unless, equals[value]) for value, unless in rows)
    return Integer(0, [result])


def _cases(sat: SatSolver, integer: Integer) -> Iterator[tuple[int, list[int]]]:
    """For each choice of the addends' values, their sum and a clause that rules out that choice."""
    options = [[*zip(each.values, each.equals(sat), strict=True)] for each in integer.addends]
    for case in product(*options):
        value = integer.constant + sum([value for value, _ in case])
        if integer.low <= value <= integer.high:
            yield value, [-literal for _, literal in case]


def multiply(sat: SatSolver, a: Integer, b: Integer) -> Integer:
    """Long multiplication: every addend of one factor times every addend of the other."""
    a, b = sorted([a, b], key=_size)
    if _size(a) > 2 and _size(a) * _size(b) > _MOST_PAIRS:  # A Boolean factor is always cheap.
        steps = (a.high - a.low) // a.step * (b.high - b.low) // b.step
        if steps.bit_length() > _MOST_BITS:
            raise TooLarge
        a, b = _in_digits(sat, a), _in_digits(sat, b)
    products = Integer(0, [_product(sat, x, y) for x, y in product(a.addends, b.addends)])
    # `products` is (a - a_least) * (b - b_least), so the rest of a * b is linear.
    a_least, b_least = Integer(a.constant, a.addends).low, Integer(b.constant, b.addends).low
    result = Integer.sum([(1, products), (a_least, b), (b_least, a)], -a_least * b_least)
    corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    result.low, result.high = min(corners), max(corners)
    return result


def divide(sat: SatSolver, a: Integer, b: Integer) -> tuple[Integer, Integer]:
    """The quotient and the remainder, as from `divmod`. Where `b` is 0, both are arbitrary."""
    # The quotient is extreme at an end of the divisor's range, or where the divisor is next to 0.
    divisors = [d for d in (b.low, b.high, -1, 1) if d and b.low <= d <= b.high]
    corners = [n // d for n in (a.low, a.high) for d in divisors] or [0]
    quotient = Integer.new(sat, min(corners), max(corners))
    remainder = Integer.new(sat, min(b.low + 1, 0), max(b.high - 1, 0))
    rest = a - multiply(sat, quotient, b) - remainder
    # Require `0 ≤ remainder < b` where `b > 0`, and `0 ≤ -remainder < -b` where `b < 0`.
    for sign, guard in ((1, b.at_least(sat, 1)), (-1, -b.at_least(sat, 0))):
        if guard != FALSE:
            rest.require_equal(sat, 0, guard)
            Integer.sum([(sign, remainder)]).require_at_least(sat, 0, guard)
            Integer.sum([(sign, b - remainder)]).require_at_least(sat, 1, guard)
    return quotient, remainder


def power(sat: SatSolver, base: Integer, exponent: int) -> Integer:
    if exponent < 2:
        return base if exponent == 1 else Integer(1)
    root = power(sat, base, exponent // 2)
    square = multiply(sat, root, root)
    return multiply(sat, square, base) if exponent % 2 else square


def _size(integer: Integer) -> int:
    """How many values the addends have in all, not counting an addend that is constant."""
    return sum([len(addend) for addend in integer.addends if len(addend) > 1])


def _in_digits(sat: SatSolver, integer: Integer) -> Integer:
    return integer if _size(integer) <= 2 * BASE else integer.copy(sat, 2 * BASE)


def _product(sat: SatSolver, a: OrderInt, b: OrderInt) -> OrderInt:
    """The product of `a - min(a)` and `b - min(b)`."""
    xs, ys = [x - a.values[0] for x in a.values], [y - b.values[0] for y in b.values]
    result = OrderInt.new(sat, sorted({x * y for x in xs for y in ys}))

    def clauses() -> Iterator[Clause]:
        for x, below_x, above_x in zip(xs, map(neg, a.literals), a.literals[1:], strict=False):
            for y, below_y, above_y in zip(ys, map(neg, b.literals), b.literals[1:], strict=False):
                yield below_x, below_y, result.at_least(x * y)
                yield above_x, above_y, -result.at_least(x * y + 1)

    sat.add_all(clauses())
    return result
