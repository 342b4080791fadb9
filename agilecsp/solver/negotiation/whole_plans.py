"""How a party answers prices if its border has sums of private terms: only with whole plans.

A load on a resource is such a sum, and so is a head count. What one piece adds to the sum is
private. So the party still prices its pieces one by one, but adds their plans up before it sends
them. For the same reason, the party itself fixes (*pins*) one piece after another in a dive.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from random import Random
from typing import TypeAlias

from agilecsp.solver.negotiation.pieces import OBJECTIVE, Column, Pieces
from agilecsp.solver.steps import Steps

Weights: TypeAlias = Sequence[tuple[int, float]]
"""The party's columns in the coordinator's mix, each with its weight, the heaviest first."""

_MOST_VARIATIONS = 6
INTEGRAL = 0.999
"""A plan with a greater weight than this is the only plan of its piece in the mix."""


class WholePlans:
    def __init__(self, pieces: Pieces, random: Random) -> None:
        self._pieces = pieces
        self._random = random
        self._parts: list[tuple[int, ...]] = []
        """For each column that the party has sent, the column of each piece that it is made of."""
        self._told: set[tuple[int, ...]] = set()
        self._pinned: dict[int, int] = {}
        """In a dive, the column that each pinned piece must keep."""

    def answer(
        self, prices: Mapping[int, int], mix: Weights, in_a_dive: bool, effort: float
    ) -> Steps[tuple[list[Column], int | None]]:
        """Return new columns at these prices, and the least that the party pays.

        The columns are its cheapest plan, and plans of the mix in which one piece has changed to
        its cheapest plan. The latter let the coordinator improve the mix in far fewer rounds. With
        no effort, the party only recombines plans found before, and its bound means nothing.
        """
        pinned, cheapest, total = self._pinned if in_a_dive else {}, [], 0
        paid = cache(partial(self._paid, prices=prices))
        for piece in range(len(self._pieces)):
            found, bound = [pinned.get(piece, 0)], None
            if piece in pinned:
                bound = paid(pinned[piece])
            elif not effort:
                found, bound = [min(self._known(piece), key=paid)], 0
            else:
                found, bound = yield from self._pieces.cheapest(piece, prices, {}, effort)
            if bound is None:
                return [], None
            cheapest += found[:1]
            total += bound
        if len(cheapest) < len(self._pieces):
            return [], total
        variations = []
        for number, weight in mix:
            parts = self._parts[number]
            for piece, (old, new) in enumerate(zip(parts, cheapest, strict=True)):
                if (saving := paid(old) - paid(new)) > 0:
                    variations.append((weight * saving, (*parts[:piece], new, *parts[piece + 1 :])))
        variations.sort(reverse=True)
        return self._new([cheapest, *[x for _, x in variations[:_MOST_VARIATIONS]]]), total

    def begin_dive(self, start: int | None, share: float) -> None:
        """Pin about this share of the pieces, as they are in the column `start`."""
        parts = () if start is None else self._parts[start]
        self._pinned = {at: x for at, x in enumerate(parts) if self._random.random() < share}

    def pin(self, mix: Weights) -> list[Column]:
        """Pin the undecided piece whose plan is heaviest in the mix, and half of the decided
        pieces.

        Return the plans of the mix, changed so that they agree with the pinned pieces.
        """
        weights: Counter[tuple[int, int]] = Counter()
        for number, weight in mix:
            weights.update(dict.fromkeys(enumerate(self._parts[number]), weight))
        split = {key: x + self._random.random() / 4 for key, x in weights.items() if x < INTEGRAL}
        self._pinned.update([max(split, key=split.__getitem__)] if split else [])
        whole = [key for key, weight in weights.items() if weight > INTEGRAL]
        self._pinned.update([key for key in whole if self._random.random() < 0.5])
        repaired = [
            [self._pinned.get(piece, old) for piece, old in enumerate(self._parts[number])]
            for number, _ in mix
        ]
        return self._new(repaired)

    def agreeing(self) -> Collection[int]:
        """The numbers of the party's columns that agree with all pinned pieces."""
        pinned = self._pinned.items()
        return [at for at, parts in enumerate(self._parts) if all(parts[x] == y for x, y in pinned)]

    def combined(self, columns: Sequence[int]) -> dict[str, int]:
        return self._pieces.combined([part for number in columns for part in self._parts[number]])

    def _known(self, piece: int) -> list[int]:
        return [at for at, column in enumerate(self._pieces.columns) if column.piece == piece]

    def _paid(self, number: int, prices: Mapping[int, int]) -> int:
        _, cost, usage = self._pieces.columns[number]
        return prices[OBJECTIVE] * cost + sum([prices[row] * amount for row, amount in usage])

    def _new(self, plans: Iterable[Sequence[int]]) -> list[Column]:
        columns = []
        for parts in map(tuple, plans):
            if parts not in self._told:
                self._told.add(parts)
                self._parts.append(parts)
                chosen, load = [self._pieces.columns[x] for x in parts], Counter[int]()
                for each in chosen:
                    load.update(dict(each.usage))
                usage = tuple(sorted([each for each in load.items() if each[1]]))
                columns.append(Column(0, sum([each.cost for each in chosen]), usage))
        return columns
