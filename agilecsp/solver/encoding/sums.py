"""The constraint `a + b + ... ≤ k` on integers in the order encoding, as clauses.

A sum of two terms is encoded directly. A longer sum is shortened in three ways, which are tried in
this order until two terms are left.

1. If each step between the values of one term outweighs all the other terms together, that term is
   compared on its own, like the leading digit of a number.
2. If it takes few clauses, the terms are added two by two, which is called a totalizer. Unit
   propagation then removes every value that cannot fit.
3. Otherwise the terms' last digits are added, and their carry joins the other digits, as on paper.
   That takes clauses in proportion to the number of digits.

An intermediate sum is only bounded from below: it is at least what its operands add up to. That is
enough for an upper limit on the whole sum.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from heapq import heapify, heappop, heappush, heapreplace
from itertools import chain, repeat
from math import gcd
from operator import neg, sub

from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, Clause, SatSolver

BASE = 8
_LONGEST_COLUMN = 3 * BASE
"""An intermediate sum of digits with more values than this is split into a digit and a carry."""
_CLAUSES_PER_VALUE = 40
"""The clauses that a totalizer may take for each value of its terms."""
_MOST_CLAUSES, _FURTHER_CLAUSES_PER_VALUE = 6000, 8
"""A second limit on a totalizer's clauses, which is the tighter one for a long sum."""
_LONG_BITS = 64
"""A sum whose bound has more bits than this is encoded in several steps."""

_ZERO = OrderInt((0,), (TRUE, FALSE))


def at_most(sat: SatSolver, terms: Sequence[OrderInt], bound: int, guard: int) -> None:
    """Require that the terms add up to at most `bound`, where `guard` is true."""
    while len(terms) > 2:
        terms, bound = _normalised(sat, terms, bound, guard)
        terms, bound, guard = _without_leading_terms(sat, terms, bound, guard)
        if len(terms) <= 2:
            break
        if _is_totalizer_cheap(terms, bound):
            terms = _added_in_pairs(sat, terms, bound)
        elif bound.bit_length() > _LONG_BITS:
            if not _split_by_magnitude(sat, terms, bound, guard):
                _LongSum(sat, terms, bound, guard).add_column()
            return
        else:
            terms, bound = _without_last_digit(sat, terms, bound), bound // BASE
    first, second = _padded_to_two(terms)
    sat.add_all(_pair_at_most(first, second, bound, guard))


def totalizer(sat: SatSolver, terms: Sequence[OrderInt]) -> OrderInt:
    """An integer that is at least the sum of the terms. The least value of each term must be 0."""
    if len(terms) == 1:
        return terms[0]
    a, b = totalizer(sat, terms[: len(terms) // 2]), totalizer(sat, terms[len(terms) // 2 :])
    return _add(sat, a, b, 0, a.values[-1] + b.values[-1])


def _padded_to_two(terms: Sequence[OrderInt]) -> Sequence[OrderInt]:
    return (*terms, _ZERO, _ZERO)[:2]


def _split_by_magnitude(sat: SatSolver, terms: Sequence[OrderInt], bound: int, guard: int) -> bool:
    """If the sum is like `10**30 * (a + b) + c`, encode it in two parts and return True.

    The large terms are multiples of a unit that the small terms together cannot exceed. The large
    terms must fit the bound. Either they stay a whole unit below it, or the small terms fit the
    remainder.
    """
    small, large = sorted(terms, key=lambda term: term.values[-1]), []
    unit, rest = 0, sum([term.values[-1] for term in terms])
    while unit < rest:
        large.append(term := small.pop())
        unit, rest = gcd(unit, *term.values), rest - term.values[-1]
    # The large terms are encoded twice, which pays only if the unit saves many digits.
    if not small or unit.bit_length() <= _LONG_BITS // 2:
        return False
    has_room, is_tight = sat.new_literals(2)
    sat.add(-guard, has_room, is_tight)
    sat.defer(partial(at_most, sat, large, bound, guard))
    sat.defer(partial(at_most, sat, large, bound - unit, has_room))
    sat.defer(partial(at_most, sat, small, bound % unit, is_tight))
    return True


class _LongSum:
    """A sum of hundreds of digits, which is added column by column during `SatSolver.flush`.

    A term waits for the first column in which it has a digit, so no work is spent on zeros.
    """

    def __init__(self, sat: SatSolver, terms: Sequence[OrderInt], bound: int, guard: int) -> None:
        self._sat, self._bound, self._guard = sat, bound, guard
        self._unit = 1
        """What a digit of the current column is worth."""
        self._terms: list[OrderInt] = []
        self._waiting = sorted(terms, key=_lowest_bit, reverse=True)

    def add_column(self) -> None:
        sat, waiting, unit = self._sat, self._waiting, self._unit
        is_short = self._bound.bit_length() <= _LONG_BITS
        while waiting and (is_short or _lowest_bit(waiting[-1]) < unit * BASE):
            term = waiting.pop()
            self._terms.append(OrderInt([value // unit for value in term.values], term.literals))
        if is_short:
            at_most(sat, self._terms, self._bound, self._guard)
            return
        higher = _without_last_digit(sat, self._terms, self._bound)
        self._terms = [term for term in higher if len(term) > 1]
        self._bound, self._unit = self._bound // BASE, unit * BASE
        sat.defer(self.add_column)


def _lowest_bit(term: OrderInt) -> int:
    """The greatest power of two that divides all the values of the term."""
    factor = gcd(*term.values)
    return factor & -factor


def _without_leading_terms(
    sat: SatSolver, terms: list[OrderInt], bound: int, guard: int
) -> tuple[list[OrderInt], int, int]:
    """Compare the terms that outweigh the rest. Return the rest, with its bound and its guard.

    For example, `100·a + b + c ≤ 230` with `b + c < 100` becomes `a ≤ 2`, and `b + c ≤ 30` under a
    new guard that `a = 2` makes true.
    """
    rest = sum([term.values[-1] for term in terms])
    rising = sorted(terms, key=lambda term: term.values[-1])
    while len(rising) > 2 and bound < rest:
        values, literals = rising[-1].values, rising[-1].literals
        rest -= values[-1]
        if values[1] < rest or min(map(sub, values[1:], values)) < rest:
            # If no term was taken out, the terms keep their order.
            return (terms if len(rising) == len(terms) else rising), bound, guard
        fitting = bisect_right(values, bound) - 1
        sat.add(-guard, -literals[fitting + 1])
        if fitting:
            is_tight = sat.new_literal()
            sat.add(-guard, -literals[fitting], is_tight)
            guard = is_tight
        bound -= values[fitting]
        rising.pop()
    return (rising if bound < rest else []), bound, guard


def _pair_at_most(a: OrderInt, b: OrderInt, bound: int, guard: int) -> Iterable[Clause]:
    """The clauses for `a + b ≤ bound`: for each value v, `a ≥ v` rules out `b > bound - v`."""
    if len(a.values) > len(b.values):
        a, b = b, a
    values, literals, unless = b.values, b.literals, -guard
    # The values of `a` before `first` fit with any `b`. Those from `last` on are ruled out already.
    first = bisect_right(a.values, bound - values[-1])
    last = min(bisect_right(a.values, bound - values[0]) + 1, len(a.values))
    if isinstance(a.values, range) and isinstance(values, range) and a.values.step == values.step:
        # This gives the same clauses as the loop below, without running Python for each of them.
        start = (bound - a.values[0] - values[0]) // values.step + 1
        others = [*literals[max(start - last + 1, 0) : max(start - first + 1, 0)][::-1], TRUE]
        return zip(repeat(unless), map(neg, a.literals[first:last]), map(neg, others))
    return [
        (unless, -literal, -literals[bisect_right(values, bound - value)])
        for value, literal in zip(a.values[first:last], a.literals[first:last], strict=False)
    ]


def _normalised(
    sat: SatSolver, terms: Sequence[OrderInt], bound: int, guard: int
) -> tuple[list[OrderInt], int]:
    """Shift the terms to start at 0, rule out values that cannot fit, and cancel a common factor.

    Return the new terms and the new bound. No term is returned if the sum always fits, or never
    can.
    """
    bound -= sum([term.values[0] for term in terms])
    if bound < 0:
        return [], bound
    kept = []
    for term in terms:
        low = term.values[0]
        fitting = bisect_right(term.values, bound + low)
        if fitting < len(term):
            sat.add(-guard, -term.literals[fitting])
        if fitting > 1:
            kept.append(([value - low for value in term.values[:fitting]], term.literals[:fitting]))
    if sum([values[-1] for values, _ in kept]) <= bound:
        return [], bound
    factor = gcd(*chain.from_iterable([values for values, _ in kept])) or 1
    reduced = [
        OrderInt([v // factor for v in values], [*literals, FALSE]) for values, literals in kept
    ]
    return reduced, bound // factor


def _is_totalizer_cheap(terms: Sequence[OrderInt], bound: int) -> bool:
    """Whether a totalizer takes few clauses. Terms that are already digits never get one.

    The estimate mimics `_added_in_pairs`, but tracks only each term's size and greatest value.
    """
    large = [term for term in terms if term.values[-1] > BASE and len(term) > 2]
    if large and all(value % BASE == 0 for term in large for value in term.values):
        return False
    heap = [(len(term), term.values[-1]) for term in terms]
    values = sum([size for size, _ in heap])
    budget = min(_CLAUSES_PER_VALUE * values, _MOST_CLAUSES + _FURTHER_CLAUSES_PER_VALUE * values)
    excess = sum([high for _, high in heap]) - bound
    clamped_size = min(bound, excess) + 2  # No intermediate sum has more values.
    heapify(heap)
    while len(heap) > 2 and budget >= 0:
        (a_size, a_high), (b_size, b_high) = heappop(heap), heap[0]
        pairs, high = a_size * b_size, a_high + b_high
        budget -= pairs
        heapreplace(heap, (min(pairs, high + 1, clamped_size), high))
    return budget >= 0


def _added_in_pairs(sat: SatSolver, terms: Sequence[OrderInt], bound: int) -> list[OrderInt]:
    """Replace the two terms with the fewest values by their sum, until only two terms are left."""
    excess = sum([term.values[-1] for term in terms]) - bound
    heap = [(len(term), number, term) for number, term in enumerate(terms)]
    heapify(heap)
    for number in range(len(terms), 2 * len(terms) - 2):
        a, b = heappop(heap)[2], heappop(heap)[2]
        # A sum up to this value fits whatever the other terms are, so all such sums count as one.
        harmless = a.values[-1] + b.values[-1] - excess
        result = _add(sat, a, b, harmless, bound + 1)
        heappush(heap, (len(result), number, result))
    return [term for _, _, term in heap]


def _add(sat: SatSolver, a: OrderInt, b: OrderInt, least: int, most: int) -> OrderInt:
    """An integer that is at least `a + b`, with that sum clamped between `least` and `most`."""
    least = max(least, a.values[0] + b.values[0])
    sums = {x + y for x in a.values for y in b.values}
    values = [least, *sorted([value for value in sums if least < value < most])]
    if least < most <= a.values[-1] + b.values[-1]:
        values.append(most)
    result = OrderInt.new(sat, values)
    sat.add_all(_addition_clauses(a, b, result))
    return result


def _addition_clauses(a: OrderInt, b: OrderInt, result: OrderInt) -> Iterator[Clause]:
    """The clauses that say that `a ≥ x` and `b ≥ y` imply `result ≥ x + y`, within its range."""
    literals = dict(zip(result.values, result.literals, strict=False))
    least, most, top = result.values[0], result.values[-1], result.literals[-2]
    for x, reaches_x in zip(a.values, a.literals, strict=False):
        first, last = bisect_right(b.values, least - x), bisect_left(b.values, most - x) + 1
        for y, reaches_y in zip(b.values[first:last], b.literals[first:last], strict=False):
            yield -reaches_x, -reaches_y, literals.get(x + y, top)


def _without_last_digit(sat: SatSolver, terms: Sequence[OrderInt], bound: int) -> list[OrderInt]:
    """Add up the last digits, and return the other digits with the carry.

    The result can fit `bound // BASE` if and only if the given terms fit `bound`.
    """
    higher: list[OrderInt] = []
    digits = [_split(sat, term, higher) for term in terms]
    heap = [(len(digit), number, digit) for number, digit in enumerate(digits) if len(digit) > 1]
    heapify(heap)
    for number in range(len(terms), len(terms) + len(heap) - 2):
        a, b = heappop(heap)[2], heappop(heap)[2]
        result = _add(sat, a, b, 0, a.values[-1] + b.values[-1])
        if len(result) > _LONGEST_COLUMN:
            result = _split(sat, result, higher)
        heappush(heap, (len(result), number, result))
    a, b = _padded_to_two([digit for _, _, digit in heap])
    # The carry counts the limits that `a + b` exceeds. The first limit is the bound's last digit.
    limits = range(bound % BASE, a.values[-1] + b.values[-1], BASE)
    carry = OrderInt.new(sat, range(len(limits) + 1))
    for limit, passed in zip(limits, carry.literals[1:], strict=False):
        sat.add_all(_pair_at_most(a, b, limit, -passed))
    return [*higher, carry]


def _split(sat: SatSolver, term: OrderInt, higher: list[OrderInt]) -> OrderInt:
    """Return the last digit of a term that starts at 0, and append the rest of it to `higher`."""
    if term.values[-1] < BASE:
        return term
    rest = term.mapped(sat, [value // BASE for value in term.values])
    higher.append(rest)
    digits = sorted({value % BASE for value in term.values})
    if len(term) == 2 and len(digits) == 2:
        return OrderInt(digits, term.literals)
    digit = OrderInt.new(sat, digits)
    sat.add_all(
        (-literal, rest.at_least(value // BASE + 1), digit.at_least(value % BASE))
        for value, literal in zip(term.values, term.literals, strict=False)
        if value % BASE
    )
    return digit
