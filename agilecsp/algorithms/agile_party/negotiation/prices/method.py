"""What one attempt of the method of prices does: improve the prices, dive, or pick known plans."""

from collections.abc import Callable

from agilecsp.algorithms.agile_party.negotiation.coordinator import Coordinator
from agilecsp.algorithms.agile_party.negotiation.prices.dives import Dives
from agilecsp.algorithms.agile_party.negotiation.prices.market import CLOSE, Market
from agilecsp.solver.negotiation.rows import SharedRows
from agilecsp.solver.steps import Steps

_MOST_ROUNDS, _MOST_EFFORT = 15, 0.8
"""The limits of one attempt to improve the prices."""
_SHORT_DIVE, _PENALTY_FOR_FEW_PLANS = 0.025, 0.2
"""A dive or a pick that takes less effort than the first number is charged the second."""
_NEAR = 0.03
"""Like `CLOSE`, but a looser test."""
_DIVING_OVER_PICKING = 3
"""Dives get this many times as much effort as picks."""
_WORTH_OF_CONVERGENCE = 2
"""The effort that closing the whole gap between the bound and the mix's cost is worth."""
_WORTH_OF_A_ROUND = 0.06
"""The most that one round of prices is worth. Where rounds are slow, the dives will be too."""


class Pricing:
    def __init__(self, coordinator: Coordinator, rows: SharedRows) -> None:
        self._coordinator = coordinator
        self._market = Market(coordinator, rows)
        self._dives = Dives(coordinator, self._market)
        self._attempts = 0
        self._spent = {self._dives.dive: 0.0, self._dives.pick: 0.0}
        self.has_overflowed = False
        """Whether a cost was too large for the floats of the linear program. Pricing then ends."""

    def attempt(self) -> Steps[float]:
        """Improve the prices, dive or pick, and return a credit of effort for `Portfolio`.

        Better prices earn a credit, as they pay off only in later dives.
        """
        try:
            return (yield from self._attempt())
        except OverflowError:
            self.has_overflowed = True
            return 0

    def _attempt(self) -> Steps[float]:
        market = self._market
        if self._attempts == 0:
            yield from market.open()
        self._attempts += 1
        if self._prices_are_due():
            return (yield from self._improve_prices())
        search, before = self._next_search(), self._coordinator.effort
        yield from search()
        effort = self._coordinator.effort - before
        self._spent[search] += effort
        # Where a search is over at once, there are few plans, and more searches add little.
        return -_PENALTY_FOR_FEW_PLANS if effort < _SHORT_DIVE else 0

    def _prices_are_due(self) -> bool:
        """Whether to improve the prices. The nearer they are to their best, the rarer that is."""
        market = self._market
        if market.has_converged:
            return False
        if market.is_within(CLOSE) and market.mix is not None and market.mix.is_feasible:
            return self._attempts % 4 == 0  # One attempt in four.
        if market.is_within(_NEAR):
            return self._attempts % 4 != 0  # Three in four.
        return self._attempts % 8 != 0  # Seven in eight.

    def _improve_prices(self) -> Steps[float]:
        """Run some rounds of prices, and return the effort that their progress is worth."""
        coordinator, market = self._coordinator, self._market
        old_bound, old_trips = market.bound, coordinator.round_trips
        until = coordinator.effort + _MOST_EFFORT
        for _ in range(_MOST_ROUNDS):
            yield from market.improve()
            if market.has_converged or coordinator.effort > until:
                break
        if market.mix is None or market.bound <= old_bound:
            return 0
        closed = (market.bound - old_bound) / (max(market.mix.cost, market.bound) - old_bound)
        rounds = coordinator.round_trips - old_trips
        return min(_WORTH_OF_CONVERGENCE * closed, _WORTH_OF_A_ROUND * rounds)

    def _next_search(self) -> Callable[[], Steps[None]]:
        dive, pick = self._dives.dive, self._dives.pick
        if self._coordinator.hears_whole_plans:  # Whole plans seldom fit without a dive.
            return dive
        return pick if _DIVING_OVER_PICKING * self._spent[pick] < self._spent[dive] else dive
