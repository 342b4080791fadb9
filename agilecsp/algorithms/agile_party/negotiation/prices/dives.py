"""Diving: from a fractional mix to one plan for each piece, by fixing a plan and pricing again.

Such a set of plans is a *choice*. The first dive starts with all pieces free. Most later dives keep
many pieces as they are in the best choice so far, which makes them a large neighbourhood search.
"""

from collections.abc import Mapping
from math import inf
from operator import itemgetter
from typing import Any

from agilecsp.algorithms.agile_party.negotiation.coordinator import SHORT_SEARCH, Coordinator
from agilecsp.algorithms.agile_party.negotiation.messages import Columns, Pin
from agilecsp.algorithms.agile_party.negotiation.prices.market import Market
from agilecsp.solver.negotiation.restricted import TINY, Choice, Mix, PiecePlan
from agilecsp.solver.negotiation.whole_plans import INTEGRAL
from agilecsp.solver.steps import Steps

_ROUNDS_PER_STEP = 4
"""The rounds of prices after each step of a dive."""
_ROUNDS_AFTER_RELAXING = 8
"""The rounds of prices before the first step, in a dive that starts from the best choice."""
_MOST_DEAD_ENDS, _MOST_PINS = 2, 200
_CHANCE_OF_A_FRESH_START = 0.15
_CHANCE_TO_FIX_A_DECIDED_PIECE = 0.5
_PINNED_SHARES = 0.3, 0.7
"""The least and the greatest share of its pieces that a party keeps from the best choice."""
_NOISE = 0.5
_EFFORT_TO_PICK = 4 * SHORT_SEARCH


class Dives:
    def __init__(self, coordinator: Coordinator, market: Market) -> None:
        self._coordinator = coordinator
        self._market = market
        self._best: Choice = {}
        self._best_cost = inf
        self._noise = 0.0
        """The most that is added at random to a weight, so that each later dive differs."""

    def dive(self) -> Steps[None]:
        is_fresh = not self._best or self._coordinator.random.random() < _CHANCE_OF_A_FRESH_START
        if self._coordinator.hears_whole_plans:
            yield from self._by_pins(is_fresh)
        else:
            yield from self._by_pieces(is_fresh)
        self._noise = _NOISE

    def pick(self) -> Steps[None]:
        """Search for the best choice among the plans heard so far, without asking for more."""
        market, engines = self._market, self._coordinator.engines
        choice = yield from market.master.pick(market.centre, self._best, _EFFORT_TO_PICK, engines)
        if choice is not None:
            market.master.fix(choice)
            if mix := (yield from market.converge(rounds=0, cutoff=inf)):
                yield from self._take(choice, mix.cost)

    def _by_pieces(self, is_fresh: bool) -> Steps[None]:
        """Dive by fixing pieces. At a dead end, take back the last step and try another plan."""
        master = self._market.master
        fixed = {} if is_fresh else self._relaxed_best()
        master.fix(fixed)
        mix = yield from self._converge(0 if is_fresh else _ROUNDS_AFTER_RELAXING)
        failed: list[PiecePlan] = []
        while mix is not None and len(failed) <= _MOST_DEAD_ENDS:
            if mix.is_integral:
                yield from self._take(mix.choice(), mix.cost)
                return
            if not (step := self._next_step(mix, failed)):
                return
            trial = {**fixed, **{plan.piece: plan for plan in step}}
            master.fix(trial)
            if outcome := (yield from self._converge(_ROUNDS_PER_STEP)):
                fixed, mix = trial, outcome
            else:
                failed.append(step[0])

    def _relaxed_best(self) -> Choice:
        """The best choice without some pieces: from two up to half of those with several plans."""
        random = self._coordinator.random
        pieces = [piece for piece, plans in self._market.master.plans.items() if len(plans) > 1]
        count = min(random.randint(2, max(4, len(pieces) // 2)), len(pieces))
        relaxed = set(random.sample(pieces, count))
        return {piece: plan for piece, plan in self._best.items() if piece not in relaxed}

    def _next_step(self, mix: Mix, failed: list[PiecePlan]) -> list[PiecePlan]:
        """The plans to fix next: the heaviest fractional plan, and half of the plans of weight 1.

        A plan that uses no row comes last. Fixing it decides nothing, and only takes options away.
        """
        random = self._coordinator.random.random
        candidates = [
            ((bool(plan.usage), weight + self._noise * random()), plan)
            for weight, plan in mix.weights
            if weight <= INTEGRAL and plan not in failed
        ]
        if not candidates:
            return []
        _, heaviest = max(candidates, key=itemgetter(0))
        decided = [plan for weight, plan in mix.weights if weight > INTEGRAL and plan.usage]
        return [heaviest, *[plan for plan in decided if random() < _CHANCE_TO_FIX_A_DECIDED_PIECE]]

    def _by_pins(self, is_fresh: bool) -> Steps[None]:
        """Dive among parties that answer with whole plans, each of which fixes its own pieces."""
        coordinator = self._coordinator
        share = 0 if is_fresh else coordinator.random.uniform(*_PINNED_SHARES)
        starts = {party: plan.number for (party, _), plan in self._best.items()}
        self._market.master.fix({})
        yield from self._pin(
            {party: {"start": starts.get(party), "share": share} for party in coordinator.parties}
        )
        mix = yield from self._converge(0 if is_fresh else _ROUNDS_AFTER_RELAXING)
        for _ in range(_MOST_PINS):
            if mix is None:
                return
            if mix.is_integral:
                yield from self._take(mix.choice(), mix.cost)
                return
            undecided = {plan.party for weight, plan in mix.weights if weight <= INTEGRAL}
            party = coordinator.random.choice(sorted(undecided))
            yield from self._pin({party: {"mix": mix.of_party(party)}})
            mix = yield from self._converge(_ROUNDS_PER_STEP)

    def _pin(self, fields: Mapping[int, Mapping[str, Any]]) -> Steps[None]:
        """Have parties pin pieces, and bar their columns that disagree with the pinned pieces."""
        heard = yield from self._coordinator.ask(Pin, fields, Columns)
        for party, reply in heard.items():
            self._market.master.add(party, reply.columns)
            only_piece = party, 0
            self._market.master.allow_only(only_piece, reply.agreeing)

    def _converge(self, rounds: int) -> Steps[Mix | None]:
        return self._market.converge(rounds, self._best_cost)

    def _take(self, choice: Choice, cost: float) -> Steps[None]:
        """Remember a complete choice, and propose it if it beats the best plan."""
        coordinator = self._coordinator
        if cost <= self._best_cost:
            self._best, self._best_cost = choice, cost + TINY
        # Scores are integers, and the cost is a float that may be slightly off.
        if coordinator.to_beat is None or cost < coordinator.to_beat - 0.5:
            columns = {party: list[int]() for party in coordinator.parties}
            for (party, _), plan in choice.items():
                columns[party].append(plan.number)
            yield from coordinator.assemble(columns)
