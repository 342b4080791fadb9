"""Means, medians and intervals."""

from collections.abc import Collection, Sequence
from functools import cache
from math import cos, exp, pi, sin, sqrt, tan
from statistics import NormalDist, fmean, median, stdev
from typing import NamedTuple


class Estimate(NamedTuple):
    mean: float
    median: float
    low: float | None
    high: float | None
    """`low` and `high` are the mean's 95% interval. Both are None for a single observation."""


def estimate(instances: Collection[Sequence[float]]) -> Estimate:
    """Summarise a measure, given its values for each instance.

    Repeats on one instance are not independent, and often identical, so an instance counts as one
    observation. Only where there is a single instance are its repeats the observations.
    """
    runs = [value for repeats in instances for value in repeats]
    observations = [fmean(repeats) for repeats in instances] if len(instances) > 1 else runs
    return Estimate(fmean(observations), float(median(runs)), *_interval(observations))


def ratio(pairs: Sequence[tuple[float, float]]) -> Estimate | None:
    """Divide one mean by another, given a pair of values for each instance.

    Return None unless both means are positive. A hard instance tends to be hard for both
    algorithms, so this paired interval is narrower than the intervals of the two means.
    """
    top, bottom = (fmean(pair[side] for pair in pairs) for side in (0, 1))
    if top <= 0 or bottom <= 0:
        return None
    value, middle = top / bottom, median(a / b for a, b in pairs if b)
    if len(pairs) < 2:
        return Estimate(value, middle, None, None)
    spread = stdev(a / top - b / bottom for a, b in pairs)
    margin = student_975(len(pairs) - 1) * spread / sqrt(len(pairs))
    return Estimate(value, middle, value * exp(-margin), value * exp(margin))


def share(instances: Collection[Sequence[bool]]) -> tuple[float, float | None, float | None]:
    """Return the share of true values, and Wilson's 95% interval.

    As in `estimate`, an instance counts as one observation.
    """
    runs = [value for repeats in instances for value in repeats]
    value, count = fmean(runs), len(instances) if len(instances) > 1 else len(runs)
    if count < 2:
        return value, None, None
    weight = NormalDist().inv_cdf(0.975) ** 2 / count
    margin = sqrt(weight * value * (1 - value) + weight**2 / 4)
    low, high = ((value + weight / 2 + sign * margin) / (1 + weight) for sign in (-1, 1))
    return value, low if value else 0.0, high if value < 1 else 1.0


def _interval(observations: Sequence[float]) -> tuple[float, float] | tuple[None, None]:
    """Student's interval for the logarithm of the mean, by the delta method.

    Search costs are positive with a long upper tail. For such costs, the plain interval can go
    below zero, and ends too low. This interval leans upward, and agrees with the plain interval in
    large samples.
    """
    count, mean = len(observations), fmean(observations)
    if count < 2:
        return None, None
    margin = student_975(count - 1) * stdev(observations) / sqrt(count)
    if min(observations) < 0 or mean == 0:
        return mean - margin, mean + margin
    return mean * exp(-margin / mean), mean * exp(margin / mean)


@cache
def student_975(freedom: int) -> float:
    """The 97.5th percentile of Student's t, by bisection. SciPy is too much to install for it."""
    if freedom > 1000:
        z = NormalDist().inv_cdf(0.975)
        return z + (z**3 + z) / (4 * freedom)
    low, high = 0.0, pi / 2
    for _ in range(50):
        angle = (low + high) / 2
        low, high = (angle, high) if _central_mass(angle, freedom) < 0.95 else (low, angle)
    return sqrt(freedom) * tan(low)


def _central_mass(angle: float, freedom: int) -> float:
    """P(|T| < √freedom · tan(angle)), by the finite series for whole degrees of freedom."""
    odd = freedom % 2
    total, term = 0.0, cos(angle) ** odd
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= cos(angle) ** 2 * (power + 1) / (power + 2)
    return (angle + sin(angle) * total) * 2 / pi if odd else sin(angle) * total
