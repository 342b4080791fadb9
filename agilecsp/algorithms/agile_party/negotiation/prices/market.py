"""Rounds of prices: ask the parties, add their plans to the linear program, and solve it again.

The duals of that program jump about from round to round. So the prices are stabilised around the
*centre*, which is the set of prices that has given the best bound so far:

- The prices that are asked are a blend of the duals and the centre (Wentges smoothing).
- The duals are confined to a box around the centre. The box widens when the best mix within it
  still breaks a row.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from agilecsp.algorithms.agile_party.negotiation.coordinator import (
    SHORT_SEARCH,
    Coordinator,
    Proved,
)
from agilecsp.algorithms.agile_party.negotiation.messages import Columns, Prices
from agilecsp.solver.engines.linear import LinearProgram
from agilecsp.solver.negotiation.pieces import OBJECTIVE
from agilecsp.solver.negotiation.restricted import TINY, Mix, RestrictedMaster
from agilecsp.solver.negotiation.rows import SharedRows
from agilecsp.solver.negotiation.whole_plans import Weights
from agilecsp.solver.steps import Steps

_SMOOTHING, _SMOOTHING_IN_A_DIVE = 0.7, 0.5
"""The weight of the centre in the next prices."""
_SMOOTHING_STEP = 0.35
"""That weight falls by this much after each round that brings no new plan."""
CLOSE = 0.002
"""The bound is close to the mix's cost once only this share of their first gap is left."""
_MOST_ROUNDS_IN_A_DIVE = 50
_GROWTH_IN_A_DIVE, _MOST_WIDENINGS_IN_A_DIVE = 4, 3
"""The factor by which the box widens in a dive, and how often it may do so."""
_WIDEST_BOX = 1e12
_WIDENINGS_PER_REFUTATION = 4
_EFFORT_TO_RECOMBINE, _MOST_EFFORT_TO_RECOMBINE = 0.03, 0.2
"""What one round of recombining is taken to cost, and the most for all such rounds in a row."""
_EFFORT_PER_PIECE = 0.000_3


class PriceRound(NamedTuple):
    """What one round of answers to prices has shown."""

    bound: float
    """The Lagrangian bound, given the fixed plans. It is infinite if some piece has no plan."""
    integer_bound: int
    """That bound, rounded up in exact arithmetic."""
    has_new_plans: bool


class Market:
    master: RestrictedMaster
    """Set by `open`."""

    def __init__(self, coordinator: Coordinator, rows: SharedRows) -> None:
        self._coordinator = coordinator
        self._rows = rows
        self._rows_of = {
            party: {OBJECTIVE} | {use.row for use in rows.uses[party]}
            for party in coordinator.parties
        }
        self._effort = SHORT_SEARCH
        self.centre: Sequence[float] = [0.0] * len(rows.rows)
        costs_of_unknowns = [unknown.usage.get(OBJECTIVE, 0) for unknown in rows.unknowns]
        self.width = 1 + 2.0 * max(costs_of_unknowns, default=0)
        """How far a price may lie from the centre. At first it well exceeds each of those costs."""
        self._widenings = 0
        self._effort_of_a_round = 0.0
        self._smoothing = _SMOOTHING
        self.bound = self._first_bound = -inf
        self.mix: Mix | None = None
        """The latest best mix in which no piece was fixed."""
        self.has_converged = False

    def open(self) -> Steps[None]:
        """Tell each party its terms in the rows, and ask for its cheapest plans at no price."""
        coordinator, rows = self._coordinator, self._rows
        fields = {
            party: {
                "prices": {OBJECTIVE: 1},
                "effort": self._effort,
                "uses": tuple(rows.uses[party]),
                "mix": self._weights_for(party, None),
            }
            for party in coordinator.parties
        }
        heard = yield from coordinator.ask(Prices, fields, Columns)
        if any(each.bound is None for each in heard.values()):
            raise Proved
        pieces = [(party, number) for party, each in heard.items() for number in range(each.pieces)]
        program = yield from LinearProgram.create()
        self.master = RestrictedMaster(program, rows, pieces)
        for party, each in heard.items():
            self.master.add(party, each.columns)
        paid = sum([each.bound or 0 for each in heard.values()])
        only_costs = [1 if row == OBJECTIVE else 0 for row in range(len(rows.rows))]
        self.bound = self._first_bound = self.master.lagrangian(only_costs, paid)
        if coordinator.to_beat is not None:
            # The box must allow prices that are high enough to close the gap to the best plan.
            gap = min(coordinator.to_beat - self._first_bound, _WIDEST_BOX)
            self.width = max(self.width, gap / len(rows.rows) / 2)

    def is_within(self, share: float) -> bool:
        """Whether only this share is left of the first gap between the bound and the mix's cost."""
        return self.mix is not None and self._are_close(self.mix.cost, self.bound, share)

    def improve(self) -> Steps[None]:
        """Run one round with no piece fixed, so that its bound holds for the whole problem."""
        coordinator, master = self._coordinator, self.master
        master.fix({})
        master.confine(self.centre, self.width)
        self.mix = mix = yield from self._recombined(in_a_dive=False)
        prices = _blend(self.centre, mix.prices, self._smoothing) if mix else self.centre
        heard = yield from self._ask(master.rounded(prices), mix, in_a_dive=False)
        if heard.bound == inf:
            raise Proved
        if heard.bound > self.bound:
            self.bound, self.centre = heard.bound, prices
        coordinator.raise_bound(heard.integer_bound)
        # Only at the unblended duals does a lack of new plans show that the mix is the best.
        is_exhausted = not heard.has_new_plans and self._smoothing == 0
        if heard.has_new_plans:
            self._smoothing = _SMOOTHING
        else:
            self._smoothing = max(self._smoothing - _SMOOTHING_STEP, 0)
        has_stalled = is_exhausted and not self.is_within(CLOSE)
        if mix is None or (has_stalled and self._effort < coordinator.effort):
            self._effort *= 2  # Some party's search was too short to find or to refute a plan.
        elif mix.is_feasible:
            self.has_converged = is_exhausted or mix.cost <= (coordinator.bound or 0) + TINY
        elif is_exhausted or self.is_within(CLOSE):
            yield from self._widen(mix)

    def converge(self, rounds: int, cutoff: float) -> Steps[Mix | None]:
        """Price the free pieces of a dive until a mix meets the rows, and return that mix.

        Pricing goes on for at least `rounds` rounds, unless it converges sooner. Return None at a
        dead end, where no such mix is found or the bound exceeds the `cutoff`.
        """
        centre, bound, smoothing = self.centre, -inf, _SMOOTHING_IN_A_DIVE
        width = first_width = self.width * (_GROWTH_IN_A_DIVE if self.has_converged else 1)
        for count in range(_MOST_ROUNDS_IN_A_DIVE):
            self.master.confine(centre, width)
            mix = yield from self._recombined(in_a_dive=True)
            is_close = mix is not None and self._are_close(mix.cost, bound)
            if mix and mix.is_feasible and (count >= rounds or is_close):
                return mix
            if mix and is_close:
                width *= _GROWTH_IN_A_DIVE
                if width > first_width * _GROWTH_IN_A_DIVE**_MOST_WIDENINGS_IN_A_DIVE:
                    return None
                continue
            prices = _blend(centre, mix.prices, smoothing) if mix else centre
            heard = yield from self._ask(self.master.rounded(prices), mix, in_a_dive=True)
            if heard.bound == inf or heard.bound > cutoff:
                return None
            if heard.bound > bound:
                centre, bound = prices, heard.bound
            if not heard.has_new_plans and smoothing == 0:  # The mix counts as converged.
                bound = mix.cost if mix else inf
            smoothing = _SMOOTHING_IN_A_DIVE if heard.has_new_plans else 0
        return None

    def _recombined(self, in_a_dive: bool) -> Steps[Mix | None]:
        """The best mix, after parties that answer with whole plans have recombined known pieces.

        Recombining needs no search but more round trips, so it is done only if searches are slow.
        """
        mix = yield from self._solve()
        if not self._coordinator.hears_whole_plans:
            return mix
        effort = min(self._effort_of_a_round, _MOST_EFFORT_TO_RECOMBINE)
        for _ in range(int(effort / _EFFORT_TO_RECOMBINE)):
            if mix is None:
                break
            prices = self.master.rounded(mix.prices)
            heard = yield from self._ask(prices, mix, in_a_dive, searches=False)
            if not heard.has_new_plans:
                break
            mix = yield from self._solve()
        return mix

    def _solve(self) -> Steps[Mix | None]:
        before = self.master.program.effort
        mix = yield from self.master.solve()
        self._coordinator.charge(self.master.program.effort - before)
        return mix

    def _widen(self, mix: Mix) -> Steps[None]:
        """Widen the box, since the best mix within it still breaks a row.

        Either breaking the row is too cheap, or no mix fits at all. So now and then, the parties
        are asked at prices without costs, where a positive bound proves that the rows cannot be
        met.
        """
        self.width = min(2 * self.width, _WIDEST_BOX)
        self._widenings += 1
        if self._widenings % _WIDENINGS_PER_REFUTATION == 0:
            prices = self.master.rounded(mix.prices, with_costs=False)
            heard = yield from self._ask(prices, mix, in_a_dive=False)
            if heard.bound > 0:
                raise Proved

    def _are_close(self, cost: float, bound: float, share: float = CLOSE) -> bool:
        return cost - bound <= share * (cost - self._first_bound) + TINY

    def _weights_for(self, party: int, mix: Mix | None) -> Weights | None:
        """What a party is told of the mix. It needs the weights only to make whole plans."""
        if not self._coordinator.hears_whole_plans:
            return None
        return mix.of_party(party) if mix else ()

    def _ask(
        self, prices: Sequence[int], mix: Mix | None, in_a_dive: bool, searches: bool = True
    ) -> Steps[PriceRound]:
        """Send these prices to each party that has a free piece, and add its new plans."""
        coordinator, master = self._coordinator, self.master
        free_pieces = [piece for piece in master.plans if piece not in master.fixed]
        asked = dict.fromkeys([party for party, _ in free_pieces])
        fields = {
            party: {
                "prices": {row: prices[row] for row in self._rows_of[party] if prices[row]},
                "effort": self._effort if searches else 0,
                "fixed": tuple([number for owner, number in master.fixed if owner == party]),
                "room": {
                    row: left for row, left in master.room.items() if row in self._rows_of[party]
                },
                "mix": self._weights_for(party, mix),
                "in_a_dive": in_a_dive,
            }
            for party in asked
        }
        heard = yield from coordinator.ask(Prices, fields, Columns)
        if searches:
            self._effort_of_a_round = sum([each.effort for each in heard.values()])
        coordinator.charge(_EFFORT_PER_PIECE * len(free_pieces))
        for party, each in heard.items():
            master.add(party, each.columns)
        paid = [each.bound for each in heard.values() if each.bound is not None]
        if len(paid) < len(heard):
            return PriceRound(bound=inf, integer_bound=0, has_new_plans=False)
        scaled_bound, scale = master.lagrangian(prices, sum(paid)), prices[OBJECTIVE] or 1
        return PriceRound(
            bound=scaled_bound / scale,
            integer_bound=-(-scaled_bound // scale),
            has_new_plans=any(each.columns for each in heard.values()),
        )


def _blend(centre: Sequence[float], prices: Sequence[float], weight: float) -> list[float]:
    return [weight * old + (1 - weight) * new for old, new in zip(centre, prices, strict=True)]
