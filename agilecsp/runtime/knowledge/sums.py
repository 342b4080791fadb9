"""Wide constraints that bound a sum in which each term reads one variable."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from math import erfc, log, log2, sqrt
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.refuters.sums import weighted_parts
from agilecsp.problem.terms.term import COMPARISON_SIGNS, Term, positions
from agilecsp.problem.terms.value_types import Domain
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.contributions import (
    ContributionCache,
    Contributions,
    UnreadableError,
    constant,
)

_LARGEST_CONTRIBUTION = 1 << 256
"""Up to this size, the square of a sum still fits a float."""

_MOST_GIVEN = 8
"""A forecast relates each sum to this many equations, which keeps its cost linear in the sums."""

Spread = dict[Hashable, float]
"""How a sum deviates from its mean, by independent cause. The squares add up to its variance."""


class Sum(NamedTuple):
    """The variables' contributions, by position, add up to at most `limit`, or exactly to it."""

    contributions: Sequence[Contributions]
    limit: int
    exact: bool

    def fitting(self, position: int, least: int, greatest: int) -> BitSet:
        """The values at `position` that fit, if the others' total lies between these bounds."""
        own = self.contributions[position]
        below = own.at_most(self.limit - least)
        return below & own.at_least(self.limit - greatest) if self.exact else below


class Forecast:
    """The chance that several sums will all hold, if they are jointly normal.

    Sums that share variables rise and fall together. So the chance of each sum is conditional on
    the equations that were added before it.
    """

    def __init__(self) -> None:
        self._sums: list[tuple[Sum, Sequence[int], float, dict[int, float], float]] = []
        self._equations: list[tuple[int, Spread, float]] = []

    def add(self, total: Sum, own: Sequence[int], mean: float, spread: Spread) -> None:
        """Add a sum, with the `own` contributions and the `mean` and `spread` of the rest."""
        number = len(self._sums)
        spread = {**spread, number: 0.5}  # A whole number stands for a half to either side.
        slopes = {}
        for place, other, variance in self._equations:
            if covariance := sum([spread[key] * other[key] for key in other if key in spread]):
                slope = slopes[place] = covariance / variance
                spread |= {key: spread.get(key, 0) - slope * other[key] for key in other}
        variance = sum([each * each for each in spread.values()])
        if total.exact and len(self._equations) < _MOST_GIVEN:
            self._equations.append((number, spread, variance))
        self._sums.append((total, own, mean, slopes, variance))

    def chance(self, value: int) -> float:
        """Log2 of the chance with this own value, up to a constant."""
        bits = 0.0
        gaps: list[float] = []
        for total, own, mean, slopes, variance in self._sums:
            explained = sum([slope * gaps[place] for place, slope in slopes.items()])
            gaps.append(mean + own[value] - total.limit - explained)
            excess = gaps[-1] / sqrt(2 * variance)
            # Beyond 20, erfc is too small for a float.
            bits += -excess * excess / log(2) if total.exact or excess > 20 else log2(erfc(excess))
        return bits


def read_sum(
    constraint: Constraint, domains: Sequence[Domain], cache: ContributionCache
) -> Sum | None:
    """The constraint as a sum, if it is one."""
    match constraint:
        case Formula(term=(op, left, right)) if op in COMPARISON_SIGNS:
            parts: defaultdict[int | None, list[tuple[int, Term]]] = defaultdict(list)
            for weight, part in weighted_parts(("sub", left, right), COMPARISON_SIGNS[op]):
                if len(read := positions(part)) > 1:
                    return None
                parts[min(read, default=None)].append((weight, part))
            try:
                limit = -constant(tuple(parts[None])) - (op in ("lt", "gt"))
                contributions = [
                    cache.of(tuple(parts[at]), each, at) for at, each in enumerate(domains)
                ]
            except UnreadableError:
                return None
            if (
                max(abs(limit), *[max(-s.least, s.greatest) for s in contributions])
                < _LARGEST_CONTRIBUTION
            ):
                return Sum(contributions, limit, exact=op == "eq")
    return None
