"""Linear expressions, and sets of integers as lists of intervals."""

from collections.abc import Hashable, Iterable, Mapping
from math import gcd, inf
from typing import Generic, NamedTuple, TypeAlias, TypeVar

K = TypeVar("K", bound=Hashable)

Intervals: TypeAlias = tuple[tuple[float, float], ...]
"""Disjoint intervals in rising order. Each end is an integer that is included, or is infinite."""

EVERYTHING: Intervals = ((-inf, inf),)


class Linear(NamedTuple, Generic[K]):
    """A constant, plus a weighted sum of unknowns. No weight is 0."""

    weights: Mapping[K, int]
    constant: int = 0

    def value(self, values: Mapping[K, int]) -> int:
        return self.constant + sum([weight * values[key] for key, weight in self.weights.items()])


def weighted_sum(parts: Iterable[tuple[int, Linear[K]]], constant: int = 0) -> Linear[K]:
    weights: dict[K, int] = {}
    for factor, part in parts:
        constant += factor * part.constant
        for key, weight in part.weights.items():
            weights[key] = weights.get(key, 0) + factor * weight
    return Linear({key: weight for key, weight in weights.items() if weight}, constant)


def difference(a: Linear[K], b: Linear[K], constant: int = 0) -> Linear[K]:
    return weighted_sum([(1, a), (-1, b)], constant)


def rebased(
    expressions: list[Linear[K]], base: int | None = None
) -> tuple[int, int, list[Linear[K]]]:
    """Write all expressions as `base + step * small`, to keep their numbers short.

    Return the common base, the common step, and each expression's `small`.
    """
    if base is None:
        base = min([each.constant for each in expressions])
    shifted = [Linear(each.weights, each.constant - base) for each in expressions]
    numbers = [number for each in shifted for number in (each.constant, *each.weights.values())]
    step = gcd(*numbers) or 1
    return base, step, [divided(each, step) for each in shifted]


def divided(expression: Linear[K], divisor: int) -> Linear[K]:
    weights = {key: weight // divisor for key, weight in expression.weights.items()}
    return Linear(weights, expression.constant // divisor)


def intervals_of(numbers: Iterable[int]) -> Intervals:
    """The intervals that these numbers make up. The numbers must come in rising order."""
    found: list[tuple[float, float]] = []
    for number in numbers:
        if found and found[-1][1] == number - 1:
            low, _ = found.pop()
            found.append((low, number))
        else:
            found.append((number, number))
    return tuple(found)


def complement(intervals: Intervals) -> Intervals:
    lows = [-inf, *[high + 1 for _, high in intervals]]
    highs = [*[low - 1 for low, _ in intervals], inf]
    return tuple([(a, b) for a, b in zip(lows, highs, strict=True) if a != inf and b != -inf])


def intersection(a: Intervals, b: Intervals) -> Intervals:
    found, i, j = [], 0, 0
    while i < len(a) and j < len(b):
        (low_a, high_a), (low_b, high_b) = a[i], b[j]
        low, high = max(low_a, low_b), min(high_a, high_b)
        if low <= high:
            found.append((low, high))
        if high_a < high_b:
            i += 1
        else:
            j += 1
    return tuple(found)
