"""Which of the coordinator's methods makes the next attempt, and when the parties adopt a plan.

Each method has a share of the effort, which at first follows from the shape of the shared
constraints. The share grows while the method closes the gap between the best plan and the bound,
and shrinks while it fails. The next attempt goes to the method that has wasted the least effort for
its share.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf

from agilecsp.algorithms.agile_party.negotiation.backtracking import FIRST_EFFORT, Backtracking
from agilecsp.algorithms.agile_party.negotiation.coordinator import Coordinator, Proved
from agilecsp.algorithms.agile_party.negotiation.cuts import Cuts
from agilecsp.algorithms.agile_party.negotiation.offers import Offers
from agilecsp.algorithms.agile_party.negotiation.prices.method import Pricing
from agilecsp.solver.negotiation.rows import SharedRows
from agilecsp.solver.steps import Steps, TooLarge

_LEAST_SHARE, _SMALL_SHARE, _GREATEST_SHARE = 0.04, 0.08, 2
"""Shares are relative: a method that suits the problem starts with 1."""
_LEAST_GROWTH, _GROWTH_PER_GAIN, _GREATEST_GROWTH = 1.05, 20, 2
"""These make the factor by which a share grows after a notable gain."""
_DECAY = 0.8
"""The factor by which a share shrinks for each unit of effort that gains nothing."""
_WORTH_OF_THE_GAP = 10
"""The effort that closing the whole gap is worth. Closing a part is worth that part of it."""
_LEAST_WASTE = 0.03
"""A failed attempt counts as at least this waste, so that methods alternate on small problems."""
_GREATEST_DISCOUNT = 5
"""However much an attempt gains, its waste is at least its effort divided by this."""
_FIRST_WASTE, _FIRST_WASTE_OF_WEAK_PRICES, _FIRST_WASTE_WITH_WHOLE_PLANS = 0.1, 0.3, 1
"""Guesses at the effort of one attempt. A greater guess puts off a method's first attempt."""
_NOTABLE_GAIN = 0.002
_PLAN_OVER_BOUND = 8
"""A better plan is worth this many times as much as a bound that is better by the same amount."""
_TRIES_FOR_A_FIRST_SCHEDULE = 2
_EFFORT_PER_ATTEMPT = 0.005
_EFFORT_BETWEEN_ROUNDS = 0.1
_PATIENCE_OF_A_MEDIATOR = 20.0
"""A mediator gives up after this effort without progress, or after as much effort as it had spent
before, if that is more."""


@dataclass
class _Method:
    """A method of the coordinator, with its record so far."""

    name: str
    attempt: Callable[[], Steps[float | None]]
    """It may return a credit: the effort that its work is worth, though it has no gain yet."""
    share: float
    wasted: float = _FIRST_WASTE
    """The effort that its gains have not paid for."""
    last_effort: float = 0
    is_usable: Callable[[], bool] = lambda: True
    is_favoured: Callable[[], bool] = lambda: False
    """While this holds, the method gets a share of 1, whatever its record."""

    def account(self, effort: float, gain: float, credit: float) -> None:
        """Record an attempt that took this effort and closed this share of the gap."""
        self.last_effort = effort
        self.wasted += max(effort - credit - _WORTH_OF_THE_GAP * gain, effort / _GREATEST_DISCOUNT)
        if gain > _NOTABLE_GAIN:
            growth = min(_LEAST_GROWTH + _GROWTH_PER_GAIN * gain, _GREATEST_GROWTH)
            self.share = min(self.share * growth, _GREATEST_SHARE)
        elif not gain and credit <= 0:
            self.wasted += max(_LEAST_WASTE - effort, 0)
            self.share = max(self.share * _DECAY**effort, _LEAST_SHARE)


class Portfolio:
    def __init__(self, coordinator: Coordinator, count: Callable[[str], None]) -> None:
        """`count` is called with a method's name at each of its attempts."""
        self._coordinator = coordinator
        self._count = count
        self._backtracking = Backtracking(coordinator)
        self._published: tuple[int | None, int | None] = (None, None)
        """The score and the bound that were last published."""
        self._published_at = 0.0
        """The effort that had been spent by then."""

    def run(self) -> Steps[None]:
        """Negotiate until it is proved that no plan beats the last one that was published."""
        coordinator = self._coordinator
        with suppress(Proved):
            has_found = yield from self._backtracking.outcome()
            yield from coordinator.meet()
            yield from coordinator.estimate()
            if has_found:
                yield from coordinator.assemble(None)
                yield from self._publish_news()
            yield from self._improve()
        if coordinator.has_solution:
            coordinator.bound = coordinator.to_beat
            yield from coordinator.publish()

    def _improve(self) -> Steps[None]:
        """Make one attempt after another. This ends only by raising `Proved`."""
        coordinator = self._coordinator
        methods = yield from self._methods()
        progress_at = 0.0
        while True:
            method = min(methods, key=self._waste_per_share)
            yield from self._publish_news(next_effort=method.last_effort)
            gives_up_at = progress_at + max(_PATIENCE_OF_A_MEDIATOR, progress_at)
            if self._hides_costs and coordinator.effort > gives_up_at:
                coordinator.is_final = True
                yield from coordinator.publish()  # The runner ends the run here.
            effort, score, bound = coordinator.effort, coordinator.to_beat, coordinator.bound
            self._count(method.name)
            coordinator.charge(_EFFORT_PER_ATTEMPT)
            credit = yield from method.attempt()
            gain = self._gain(score, bound)
            method.account(coordinator.effort - effort, gain, credit or 0)
            if gain:
                progress_at = coordinator.effort

    @property
    def _hides_costs(self) -> bool:
        """Whether a mediator rules out backtracking, which would pass on partial sums of costs."""
        coordinator = self._coordinator
        return coordinator.is_mediator and coordinator.aims.optimises and bool(coordinator.best)

    def _suits_backtracking(self) -> bool:
        """Whether a first plan is still sought, and the problem is no schedule and has no limit."""
        shared = self._coordinator.shared
        return not (self._coordinator.best or shared.is_schedule or shared.limit is not None)

    def _waste_per_share(self, method: _Method) -> float:
        """The method for which this is least makes the next attempt."""
        if not method.is_usable():
            return inf
        return method.wasted / (1 if method.is_favoured() else method.share)

    def _gain(self, old_score: int | None, old_bound: int | None) -> float:
        """The share of the gap that the last attempt closed. A first plan counts as all of it."""
        score, bound = self._coordinator.to_beat, self._coordinator.bound
        if old_score is None or old_bound is None or score is None or bound is None:
            return 0.0 if score == old_score else 1.0
        closed = _PLAN_OVER_BOUND * (old_score - score) + (bound - old_bound)
        return closed / (_PLAN_OVER_BOUND * (old_score - old_bound))

    def _methods(self) -> Steps[list[_Method]]:
        """The methods that suit the shared constraints, each with its first share."""
        coordinator, shared = self._coordinator, self._coordinator.shared
        offers, cuts = Offers(coordinator), Cuts(coordinator)
        backtracking = _Method(
            "backtracking",
            self._backtracking.attempt,
            share=_SMALL_SHARE if coordinator.has_costs or shared.is_schedule else 1,
            wasted=max(coordinator.effort, FIRST_EFFORT),
            is_usable=lambda: not self._hides_costs,
            is_favoured=self._suits_backtracking,
        )
        if len(coordinator.active) == 1:
            return [_Method("offers", offers.attempt, share=1), backtracking]
        if coordinator.is_plain_decision:
            return [_Method("cuts", cuts.attempt, share=1), backtracking]
        if shared.is_schedule:  # A first plan shows which part of a long horizon matters.
            yield from coordinator.probe_machines()
            for _ in range(_TRIES_FOR_A_FIRST_SCHEDULE):
                if coordinator.best is None:
                    yield from offers.attempt()
            yield from self._publish_news()
        prices = yield from self._prices()
        # Where prices suit the problem, the other methods start small.
        share = _SMALL_SHARE if prices and prices.share == 1 else 1
        share_of_offers = share * (1 if shared.is_schedule else 0.5)
        share_of_cuts = share * (0.6 if shared.is_schedule else 0.3)
        others = [
            _Method("offers", offers.attempt, share_of_offers),
            _Method("cuts", cuts.attempt, share_of_cuts),
            _Method(
                "neighbourhoods",
                cuts.attempt_nearby,
                share,
                _FIRST_WASTE_WITH_WHOLE_PLANS if coordinator.hears_whole_plans else _FIRST_WASTE,
                is_usable=lambda: coordinator.best is not None,
            ),
            backtracking,
        ]
        return [prices, *others] if prices else others

    def _prices(self) -> Steps[_Method | None]:
        """The method of prices, or None if the shared constraints make no usable linear program."""
        coordinator, shared = self._coordinator, self._coordinator.shared
        rows = SharedRows(shared)
        try:
            yield from rows.build(coordinator.best.values if coordinator.best else None)
            pricing = Pricing(coordinator, rows)
        except (TooLarge, OverflowError):
            return None
        method = _Method(
            "prices", pricing.attempt, share=1, is_usable=lambda: not pricing.has_overflowed
        )
        # Prices work well on capacities. They work poorly on the length of a schedule, on
        # precedences, and on relations between two variables.
        is_weak = shared.is_schedule and (shared.has_joint_costs or not shared.resources)
        is_mostly_relations = 2 * rows.listed > len(rows.rows)
        if is_weak or is_mostly_relations:
            method.share, method.wasted = _SMALL_SHARE, _FIRST_WASTE_OF_WEAK_PRICES
        return method

    def _publish_news(self, next_effort: float = 0) -> Steps[None]:
        """Have the parties adopt a better plan or bound, unless they have only just adopted one.

        Publishing takes several round trips, so quick improvements are published together. News is
        not held back for the next attempt if its expected effort, `next_effort`, is large.
        """
        coordinator = self._coordinator
        news = coordinator.to_beat, coordinator.bound
        if not coordinator.aims.optimises or coordinator.best is None or news == self._published:
            return
        is_due = coordinator.effort + next_effort >= self._published_at + _EFFORT_BETWEEN_ROUNDS
        if is_due or coordinator.published is None:
            self._published, self._published_at = news, coordinator.effort
            yield from coordinator.publish()
