"""What each value of one variable contributes to a sum, for reasoning on bounds."""

import operator
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice
from typing import Any, cast

from agilecsp.problem.terms.term import Term, evaluator, image_of
from agilecsp.problem.terms.value_types import Domain, image, number
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet

Parts = tuple[tuple[int, Term], ...]
"""A weighted sum, as pairs of a weight and a term."""


class UnreadableError(Exception):
    """A term cannot be read as bounds: it has another shape, or is not a number for every value."""


class Contributions:
    """For each value of a domain, the number that it adds to a sum."""

    __slots__ = ("_falling", "_rising", "greatest", "least", "numbers")

    def __init__(self, numbers: list[int]) -> None:
        self.numbers = numbers
        self.least, self.greatest = min(numbers, default=0), max(numbers, default=0)
        self._rising = all(map(operator.le, numbers, islice(numbers, 1, None)))
        self._falling = all(map(operator.ge, numbers, islice(numbers, 1, None)))

    def at_most(self, limit: int) -> BitSet:
        numbers = self.numbers
        if self._rising:
            return (1 << bisect_right(numbers, limit)) - 1
        if self._falling:
            return (1 << len(numbers)) - (1 << bisect_left(numbers, -limit, key=operator.neg))
        return bitset.from_flags([each <= limit for each in numbers])

    def span(self, first: int, last: int) -> tuple[int, int]:
        """Bounds on the numbers of the values from `first` to `last`."""
        if self._rising:
            return self.numbers[first], self.numbers[last]
        if self._falling:
            return self.numbers[last], self.numbers[first]
        return self.least, self.greatest

    def at_least(self, limit: int) -> BitSet:
        return bitset.full(len(self.numbers)) ^ self.at_most(limit - 1)


class ContributionCache:
    """Evaluates equal parts over one domain once. The caller keeps the domains alive."""

    def __init__(self) -> None:
        self._contributions: dict[Hashable, Contributions] = {}

    def of(self, parts: Parts, domain: Domain, position: int) -> Contributions:
        """The total of `parts`, which read only this position, for each value of `domain`."""
        key = parts, id(domain)
        if key not in self._contributions:
            totals = [0] * len(domain)
            for weight, part in parts:
                found = _numbers(part, ({position: image(value)} for value in domain))
                totals = [total + weight * each for total, each in zip(totals, found, strict=True)]
            self._contributions[key] = Contributions(totals)
        return self._contributions[key]


def constant(parts: Parts) -> int:
    """The total of parts that read no variable."""
    return sum([weight * _numbers(part, [()])[0] for weight, part in parts])


def _numbers(part: Term, rows: Iterable[Any]) -> Sequence[int]:
    try:
        found = list(map(number, map(evaluator(image_of(part)), rows)))
    except ArithmeticError:
        raise UnreadableError from None
    if None in found:
        raise UnreadableError
    return cast(list[int], found)
