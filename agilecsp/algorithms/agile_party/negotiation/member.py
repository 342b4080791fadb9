"""How a party answers the coordinator."""

from collections import defaultdict
from collections.abc import Mapping
from math import ceil, log2
from random import Random

from agilecsp.algorithms.agile_party.negotiation.messages import (
    Assemble,
    Columns,
    Describe,
    Description,
    Draft,
    Estimate,
    LowerBounds,
    Move,
    Pin,
    Prices,
    Proposal,
    Reply,
    Request,
    TakeTurn,
    Verdict,
)
from agilecsp.runtime.knowledge.holdings import Holdings
from agilecsp.solver.engines.choice import EngineFactory
from agilecsp.solver.model.model import Values
from agilecsp.solver.negotiation.differences import Differences
from agilecsp.solver.negotiation.pieces import Pieces, has_private_sums
from agilecsp.solver.negotiation.planner import Planner
from agilecsp.solver.negotiation.side import Side
from agilecsp.solver.negotiation.statements import DomainData
from agilecsp.solver.negotiation.whole_plans import WholePlans
from agilecsp.solver.steps import Steps

_LEAST_EFFORT_TO_TELL = 0.008


def rounded_effort(effort: float) -> float:
    """Round an effort to a power of two, as the exact figure would show how large a party is."""
    return 2.0 ** round(log2(effort)) if effort >= _LEAST_EFFORT_TO_TELL else 0


class Member:
    """One party's side of the negotiation. `answer` turns each request into its reply."""

    def __init__(
        self, holdings: Holdings, ids: Mapping[str, int], engines: EngineFactory, random: Random
    ) -> None:
        self._random = random
        self._pricing: Pieces | WholePlans | None = None
        self._holdings = holdings
        self._ids = ids
        self._side = Side(holdings.party, engines)
        self._planner = Planner(self._side)
        self._judged: tuple[int, Values] | None = None
        """The serial number of the last proposal that the party could complete, and its plan."""
        self.backtracked: Mapping[str, int] = {}
        """The solution that backtracking last ended on."""

    def note_best(self, request: Request) -> None:
        """If the last proposal has become the best plan, keep this party's share of it.

        Every request names the best plan, so the party knows this before it judges the next
        proposal.
        """
        if self._judged and self._judged[0] == request.best:
            self._planner.best = self._judged[1]

    def best_indices(self) -> dict[str, int]:
        return self._side.indices(self._planner.best)

    def answer(self, request: Request) -> Steps[Reply]:
        """The reply to a request. It tells the effort that it took, except for an `Estimate`."""
        engines = self._side.engines
        before = engines.effort
        reply = yield from self._answer(request)
        effort = rounded_effort(engines.effort - before)
        if not effort or isinstance(request, Estimate):
            return reply
        return reply.model_copy(update={"effort": effort})

    def _answer(self, request: Request) -> Steps[Reply]:
        match request:
            case Describe():
                return self._describe()
            case Estimate():
                return self._estimate(request)
            case Proposal():
                return self._judge(request)
            case TakeTurn():
                return self._move(request)
            case Prices():
                return self._price(request)
            case Pin():
                return self._pin(request)
            case Assemble():
                return self._assemble(request)
        raise ValueError(f"{request.kind} is not a request that has an answer")

    def _describe(self) -> Steps[Reply]:
        holdings, side = self._holdings, self._side
        items = [*[constraint for _, constraint in holdings.constraints], *holdings.costs]
        yield from side.read(holdings.variables, items, holdings.kept, holdings.loads, self._ids)
        self._planner.best = self._planner.draft = side.first_guess()
        weighs_changes = holdings.aims.keeps and holdings.aims.sense is not None
        return Description(
            domains={name: DomainData.of(side.domains[name]) for name in side.own_border},
            statements=tuple(side.statements),
            has_variables=bool(holdings.variables),
            has_private_sums=has_private_sums(side),
            reads=tuple([name for name in side.border if name not in side.own_border]),
            cost_bytes=ceil(side.spread().bit_length() / 8) if weighs_changes else 0,
        )

    def _estimate(self, request: Estimate) -> Steps[Reply]:
        side = self._side
        side.weigh_changes(request.weight_of_a_change)
        if request.by_component:
            bounds = yield from self._planner.components.lower_bounds(request.effort)
            return LowerBounds(bounds=None if bounds is None else tuple(bounds))
        bound = yield from self._planner.lower_bound(request.effort)
        differences: Differences = ()
        if request.wants_distances:
            differences = yield from side.distances(side.constraints)
        return LowerBounds(bounds=None if bound is None else (bound,), differences=differences)

    def _judge(self, proposal: Proposal) -> Steps[Reply]:
        planner, side = self._planner, self._side
        judgement = yield from planner.judge(proposal.values, proposal.effort, proposal.expected)
        nogoods, cuts = tuple(judgement.nogoods), tuple(judgement.cuts)
        if judgement.plan is None:
            return Verdict(cost=None, nogoods=nogoods, cuts=cuts)
        self._judged = proposal.serial, judgement.plan
        changes = side.changes(judgement.plan)
        return Verdict(
            cost=judgement.cost - side.weight_of_a_change * changes,
            changes=changes,
            cuts=cuts,
            offer=(yield from planner.offer()) if proposal.wants_offer else (),
        )

    def _move(self, turn: TakeTurn) -> Steps[Reply]:
        planner = self._planner
        if turn.domains is not None:
            planner.learn_shared(turn.domains, turn.statements)
        answer = yield from planner.replan(turn.offers, turn.hint, turn.effort)
        bound = None if turn.offers else answer.bound
        if not answer.plans:
            return Move(values=None, proved=answer.proved, bound=bound)
        offer = yield from planner.offer(turn.may_pay_more)
        return Move(values=dict(answer.plans[0]), offer=offer, proved=answer.proved, bound=bound)

    def _price(self, request: Prices) -> Steps[Reply]:
        prices = defaultdict(int, request.prices)
        if request.uses is not None:
            pieces = Pieces(self._side, request.uses)
            tells_whole_plans = request.mix is not None or has_private_sums(self._side)
            self._pricing = WholePlans(pieces, self._random) if tells_whole_plans else pieces
        pricing, effort = self._pricing, request.effort
        if pricing is None:
            raise ValueError("the coordinator sent prices before telling the rows")
        if isinstance(pricing, WholePlans):
            mix = request.mix or ()
            columns, bound = yield from pricing.answer(prices, mix, request.in_a_dive, effort)
            return Columns(columns=tuple(columns), bound=bound)
        columns, bound = yield from pricing.answer(prices, request.room, request.fixed, effort)
        return Columns(columns=tuple(columns), bound=bound, pieces=len(pricing))

    def _pin(self, request: Pin) -> Steps[Reply]:
        plans = self._pricing
        if not isinstance(plans, WholePlans):
            raise ValueError(
                "the coordinator asked it to pin pieces, but it has sent no whole plans"
            )
        if request.share is not None:
            plans.begin_dive(request.start, request.share)
        columns = plans.pin(request.mix)
        yield None
        return Columns(columns=tuple(columns), agreeing=tuple(plans.agreeing()))

    def _assemble(self, request: Assemble) -> Steps[Reply]:
        planner = self._planner
        if request.columns is None:
            found = self._side.numbers(self.backtracked, self._holdings.variables)
            planner.draft = {**planner.best, **found}
        elif self._pricing is not None:
            planner.draft = self._pricing.combined(request.columns)
        yield None
        return Draft(values=planner.border_of_draft())
