"""The method of offers: one party at a time plans anew, within the room that the others leave it.

A party's offer is a set of differences between its border variables, such as `a + 7 ≤ b`, within
which its plan stays valid. The party whose turn it is, the *mover*, may set all border variables as
long as it respects the others' offers. In a schedule it can thus shift the others' tasks, and
reorder every shared resource.

When no turn gains anything, the plan is *rebuilt*: a few parties withdraw their offers, and come
back one by one.
"""

from collections.abc import Collection, Sequence

from agilecsp.algorithms.agile_party.negotiation.coordinator import (
    SHORT_SEARCH,
    Coordinator,
    Plan,
    Proved,
)
from agilecsp.algorithms.agile_party.negotiation.messages import Move, TakeTurn
from agilecsp.solver.model.model import Values
from agilecsp.solver.negotiation.differences import Differences, project
from agilecsp.solver.steps import Steps

_MOST_WITHDRAWALS = 4
_TOLERATED_PERCENT = 4
"""How much worse than the current plan a rebuilt plan may be, and still get further turns."""
_CHANCE_OF_A_NEIGHBOURHOOD, _CHANCE_OF_PAYING_MORE = 0.5, 0.2
"""How often a rebuild frees only a neighbourhood, and how often it lets the movers' costs rise."""
_NEIGHBOURHOOD_SHARES = 0.2, 0.6
"""The least and the greatest share of the variables in such a neighbourhood."""
_GROWTH_AFTER_A_BUILD, _GROWTH_AFTER_A_TURN, _GROWTH_WHEN_ALONE = 1.5, 1.25, 2
"""The factors by which a turn's effort grows when it has been too little."""
_EFFORT_PER_DIFFERENCE = 0.000_1


class Offers:
    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator
        self._movers = coordinator.active
        self._current: Plan | None = None
        """The plan that the turns work on. After a rebuild it may be worse than the best."""
        self._offers: dict[int, Differences] = {}
        """Each party's offer for the current plan."""
        self._untried: list[int] = []
        """The parties that have not had a turn since the current plan last changed its score."""
        self._known_score: int | None = None
        """The score of the best plan at the last attempt."""
        self._told: set[int] = set()
        """The parties that have been sent the shared constraints."""
        self._effort = SHORT_SEARCH
        self._has_tried_to_build = False

    def attempt(self) -> Steps[None]:
        """Build a first plan, give one party a turn, or rebuild the plan."""
        if self._coordinator.best is None:
            yield from self._build()
            return
        values = yield from self._catch_up(self._coordinator.best)
        if self._untried or len(self._movers) == 1:
            mover = self._untried.pop() if self._untried else self._movers[0]
            yield from self._take_turns([mover], values)
        else:
            yield from self._rebuild(values)

    def _build(self) -> Steps[None]:
        """Look for a first plan, by letting the parties come in one by one."""
        order = self._coordinator.random.sample(self._movers, len(self._movers))
        yield from self._take_turns(order, {}, may_pay_more=self._has_tried_to_build)
        if self._coordinator.best is None and self._has_tried_to_build:
            self._effort *= _GROWTH_AFTER_A_BUILD
        self._has_tried_to_build = True

    def _catch_up(self, best: Plan) -> Steps[Values]:
        """Return the border values that the next turn starts from.

        A worse current plan gives way to the best plan if that is new, or if every party has had
        its turn in vain.
        """
        score = self._coordinator.score
        is_new = score(best) != self._known_score
        self._known_score = score(best)
        is_behind = self._current is None or score(self._current) > score(best)
        if is_behind and (is_new or not self._untried):
            self._current = None
            yield from self._propose(best.values, effort=0)
            if not is_new:
                self._untried = []
        return (self._current or best).values

    def _rebuild(self, values: Values) -> Steps[None]:
        """Have a few parties withdraw their offers, wholly or in a neighbourhood, and come back."""
        shared, random = self._coordinator.shared, self._coordinator.random
        count = random.randint(2, min(_MOST_WITHDRAWALS, len(self._movers)))
        movers = random.sample(self._movers, count)
        relaxed = {name for name, owner in shared.owners.items() if owner in movers}
        if count == len(self._movers) or random.random() < _CHANCE_OF_A_NEIGHBOURHOOD:
            relaxed &= shared.neighbourhood(values, random.uniform(*_NEIGHBOURHOOD_SHARES), random)
        may_pay_more = random.random() < _CHANCE_OF_PAYING_MORE
        yield from self._take_turns(movers, values, relaxed, may_pay_more)

    def _take_turns(
        self,
        movers: Sequence[int],
        values: Values,
        relaxed: Collection[str] = (),
        may_pay_more: bool = False,
    ) -> Steps[None]:
        """Give the movers a turn each, and propose the border values that the last one leaves.

        Until a mover has had its turn, its offer does not bind the `relaxed` variables. Early
        movers who keep all their gains may leave no room for the later ones. So with
        `may_pay_more`, their offers only keep their plans valid, and let their costs rise.
        """
        domains, offers = self._coordinator.shared.domains, dict(self._offers)
        if relaxed:
            still_bound = domains.keys() - relaxed
            for party in movers[1:]:
                offers[party] = yield from project(offers.get(party, ()), domains, still_bound)
        for party in movers:
            offers.pop(party, None)
            move = yield from self._turn(party, [*offers.values()], values, may_pay_more)
            if move.values is None:
                return
            values, offers[party] = move.values, move.offer
        effort = SHORT_SEARCH if len(self._movers) > 1 else 0
        yield from self._propose(values, effort, is_rebuilt=len(movers) > 1)

    def _turn(
        self, party: int, offers: Sequence[Differences], values: Values, may_pay_more: bool
    ) -> Steps[Move]:
        """Ask one party for its move. A turn that no offer restricts also proves a bound."""
        coordinator, shared = self._coordinator, self._coordinator.shared
        # With a mediator, a party is told only the shared costs that read its variables. It gets
        # the others as differences within which they do not rise.
        costs = shared.costs_known_to(party) if coordinator.is_mediator else shared.model.costs
        known = set(costs)
        hidden = [cost for cost in shared.model.costs if cost not in known]
        differences = [difference for offer in offers for difference in offer]
        if values:
            differences += shared.not_raising(hidden, values)
        fields = {
            "offers": tuple(differences),
            "hint": dict(values),
            "effort": self._effort,
            "may_pay_more": may_pay_more,
        }
        if party not in self._told:
            self._told.add(party)
            fields |= {"domains": shared.domain_data(), "statements": shared.statements(costs)}
        move = (yield from coordinator.ask(TakeTurn, {party: fields}, Move))[party]
        coordinator.charge(_EFFORT_PER_DIFFERENCE * (len(differences) + len(move.offer)))
        if not differences and move.proved and move.values is None:
            raise Proved
        if not differences and move.bound is not None:
            others = sum(coordinator.lower_bounds.values()) - coordinator.lower_bounds[party]
            least_hidden_cost, _ = shared.reasons.cost_range(hidden)
            coordinator.raise_bound(move.bound + others + least_hidden_cost)
        if not move.proved and not self._untried:
            self._effort *= _GROWTH_WHEN_ALONE if len(self._movers) == 1 else _GROWTH_AFTER_A_TURN
        return move

    def _propose(self, values: Values, effort: float, is_rebuilt: bool = False) -> Steps[None]:
        """Propose the values, and go on from that plan unless it is worse than is tolerated."""
        coordinator = self._coordinator
        verdicts = yield from coordinator.propose(values, effort, wants_offer=True)
        if (plan := coordinator.latest) is None:
            return
        before = None if self._current is None else coordinator.score(self._current)
        if before is not None:
            allowance = abs(before) * _TOLERATED_PERCENT // 100 if is_rebuilt else 0
            if coordinator.score(plan) > before + allowance:
                return
        self._current = plan
        self._offers = {party: verdict.offer for party, verdict in verdicts.items()}
        if coordinator.score(plan) != before or is_rebuilt:
            self._untried = coordinator.random.sample(self._movers, len(self._movers))
