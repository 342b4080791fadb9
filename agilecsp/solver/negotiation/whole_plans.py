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

from agilecsp.solver.negotiation.pieces import OBJECTIVE, Column, Pieces, as_usage
from agilecsp.solver.steps import Steps

Weights: TypeAlias = Sequence[tuple[int, float]]
"""The party's columns in the coordinator's mix, each with its weight, the heaviest first."""

_MOST_VARIATIONS = 6
_NOISE = 0.25
"""The most that is added at random to a weight, so that dives differ."""
_CHANCE_TO_PIN_A_DECIDED_PIECE = 0.5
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
        pinned = self._pinned if in_a_dive else {}
        cheapest, total = [], 0
        paid = cache(partial(self._paid, prices=prices))
        for piece in range(len(self._pieces)):
            bound: int | None
            if piece in pinned:
                found, bound = [pinned[piece]], paid(pinned[piece])
            elif not effort:
                found, bound = [min(self._known(piece), key=paid)], 0
            else:
                found, bound = yield from self._pieces.cheapest(piece, prices, {}, effort)
            if bound is None:
                return [], None
            cheapest += found[:1]
            total += bound
        if len(cheapest) < len(self._pieces):  # Some search was too short to find a plan.
            return [], total
        variations = []
        for number, weight in mix:
            parts = self._parts[number]
            for piece, (old, new) in enumerate(zip(parts, cheapest, strict=True)):
                if (saving := paid(old) - paid(new)) > 0:
                    variations.append((weight * saving, (*parts[:piece], new, *parts[piece + 1 :])))
        variations.sort(reverse=True)
        most_saving = [parts for _, parts in variations[:_MOST_VARIATIONS]]
        return self._new([cheapest, *most_saving]), total

    def begin_dive(self, start: int | None, share: float) -> None:
        """Pin about this share of the pieces, as they are in the column `start`."""
        parts = () if start is None else self._parts[start]
        self._pinned = {
            piece: column for piece, column in enumerate(parts) if self._random.random() < share
        }

    def pin(self, mix: Weights) -> list[Column]:
        """Pin the undecided piece whose plan is heaviest in the mix, and half of the decided ones.

        Return the plans of the mix, changed so that they agree with the pinned pieces.
        """
        random = self._random.random
        weights: Counter[tuple[int, int]] = Counter()  # By piece and column of that piece.
        for number, weight in mix:
            weights.update(dict.fromkeys(enumerate(self._parts[number]), weight))
        undecided = {
            key: weight + _NOISE * random() for key, weight in weights.items() if weight < INTEGRAL
        }
        if undecided:
            piece, column = max(undecided, key=undecided.__getitem__)
            self._pinned[piece] = column
        for (piece, column), weight in weights.items():
            if weight > INTEGRAL and random() < _CHANCE_TO_PIN_A_DECIDED_PIECE:
                self._pinned[piece] = column
        repaired = [
            [self._pinned.get(piece, old) for piece, old in enumerate(self._parts[number])]
            for number, _ in mix
        ]
        return self._new(repaired)

    def agreeing(self) -> Collection[int]:
        """The numbers of the party's columns that agree with all pinned pieces."""
        return [
            number
            for number, parts in enumerate(self._parts)
            if all(parts[piece] == column for piece, column in self._pinned.items())
        ]

    def combined(self, columns: Sequence[int]) -> dict[str, int]:
        return self._pieces.combined([part for number in columns for part in self._parts[number]])

    def _known(self, piece: int) -> list[int]:
        return [at for at, column in enumerate(self._pieces.columns) if column.piece == piece]

    def _paid(self, number: int, prices: Mapping[int, int]) -> int:
        _, cost, usage = self._pieces.columns[number]
        return prices[OBJECTIVE] * cost + sum([prices[row] * amount for row, amount in usage])

    def _new(self, plans: Iterable[Sequence[int]]) -> list[Column]:
        """The columns of those whole plans that have not been sent before."""
        columns = []
        for parts in map(tuple, plans):
            if parts not in self._told:
                self._told.add(parts)
                self._parts.append(parts)
                chosen = [self._pieces.columns[number] for number in parts]
                usage: Counter[int] = Counter()
                for each in chosen:
                    usage.update(dict(each.usage))
                cost = sum([each.cost for each in chosen])
                columns.append(Column(piece=0, cost=cost, usage=as_usage(usage)))
        return columns
