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
_NEAR = 0.03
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
        """Return the effort that better prices are worth, as they pay off only in later dives."""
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
        self._spent[search] += self._coordinator.effort - before
        # Where a search is over at once, there are few plans, and more searches add little.
        return -_PENALTY_FOR_FEW_PLANS if self._coordinator.effort - before < _SHORT_DIVE else 0

    def _prices_are_due(self) -> bool:
        """Whether to improve the prices. The nearer they are to their best, the rarer that is."""
        market = self._market
        if market.has_converged:
            return False
        if market.is_within(CLOSE) and market.mix is not None and market.mix.is_feasible:
            return self._attempts % 4 == 0
        return self._attempts % (4 if market.is_within(_NEAR) else 8) != 0

    def _improve_prices(self) -> Steps[float]:
        coordinator, market = self._coordinator, self._market
        bound, until, trips = (
            market.bound,
            coordinator.effort + _MOST_EFFORT,
            coordinator.round_trips,
        )
        for _ in range(_MOST_ROUNDS):
            yield from market.improve()
            if market.has_converged or coordinator.effort > until:
                break
        if market.mix is None or market.bound <= bound:
            return 0
        closed = (market.bound - bound) / (max(market.mix.cost, market.bound) - bound)
        return min(
            _WORTH_OF_CONVERGENCE * closed, _WORTH_OF_A_ROUND * (coordinator.round_trips - trips)
        )

    def _next_search(self) -> Callable[[], Steps[None]]:
        """Dive, or pick with a third of that effort. Whole plans seldom fit without a dive."""
        dives, spent = self._dives, self._spent
        is_due = (
            3 * spent[dives.pick] < spent[dives.dive] and not self._coordinator.hears_whole_plans
        )
        return dives.pick if is_due else dives.dive
