"""The value ordering that agile-fc uses after a stall.

The best value is the one that seems to leave the most solutions. The estimate is the product of the
numbers of values that the neighbours keep, times the chance that the agent's sums will all hold.
That chance treats the totals of the sums as jointly normal.
"""

from collections.abc import Callable, Mapping
from functools import cache
from math import inf, log2
from random import Random

from agilecsp.algorithms.agile_fc.messages import Future
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.lookahead import Lookahead

SAMPLE_SIZE = 16
"""How many values are ranked at a time. A sample of this size also stands for a larger domain."""


BIAS_TO_ENDS = 3
"""A value at an end of its domain gains this multiple of the noise. Sums favour values in the
middle, which would leave only extreme values to the last variables of an `all_different`."""


def rank(
    constraints: Lookahead,
    untried: BitSet,
    view: Mapping[int, int],
    future: Future,
    random: Random,
    noise: float,
) -> list[int]:
    """Return a sample of the `untried` values, best last."""
    candidates = sample(untried, random)
    if len(candidates) == 1:
        return candidates
    chance = constraints.outlook(view, cache(lambda other: sample(future[other][0], random)))
    if chance and (peak := _peak(chance, untried, random)) not in candidates:
        candidates.append(peak)
    domains = [(other, future[other][0]) for other in constraints.adjacent if other in future]

    low, high = min(candidates), max(candidates)

    def score(value: int) -> float:
        bits = noise * random.random() + (chance(value) if chance else 0)
        bits += BIAS_TO_ENDS * noise * abs(2 * value - low - high) / (high - low)
        for other, domain in domains:
            if not (left := constraints.supported(value, other, domain)):
                return -inf
            bits += log2(left.bit_count())
        return bits

    random.shuffle(candidates)
    return sorted(candidates, key=score)


def _peak(chance: Callable[[int], float], values: BitSet, random: Random) -> int:
    """Find a value with a high chance, by sampling ever closer around the best value so far."""
    while True:
        points = sample(values, random)
        place = points.index(best := max(points, key=chance))
        if len(points) == values.bit_count():
            return best
        if place > 0:
            values &= ~bitset.full(points[place - 1] + 1)
        if place + 1 < len(points):
            values &= bitset.full(points[place + 1])


def sample(values: BitSet, random: Random) -> list[int]:
    """All values of a small domain. Of a large domain, both ends and an evenly spread sample."""
    if values.bit_count() <= SAMPLE_SIZE:
        return bitset.members(values)
    low, high = bitset.first(values), values.bit_length() - 1
    stretch = (high - low) / (SAMPLE_SIZE - 2)
    starts = [low + int((place + random.random()) * stretch) for place in range(SAMPLE_SIZE - 2)]
    return sorted({low, high, *[start + bitset.first(values >> start) for start in starts]})
