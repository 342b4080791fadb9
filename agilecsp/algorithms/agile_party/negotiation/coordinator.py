"""What the coordinator knows, and the questions that all its methods use.

Invariants:
- Every party has completed the `best` plan on its own side, and the plan meets all shared
  constraints.
- No plan has a lower score than `bound`. Every method derives its bounds in integers.
- The coordinator awaits all answers to one question before it asks the next, so the order of
  delivery does not matter.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from random import Random
from typing import Any, NamedTuple, TypeVar

from agilecsp.algorithms.agile_party.negotiation.messages import (
    Adopt,
    Assemble,
    Describe,
    Description,
    Draft,
    Estimate,
    LowerBounds,
    Proposal,
    Reply,
    Request,
    Verdict,
)
from agilecsp.runtime.agents.agent import RoundReport
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.knowledge.holdings import Aims
from agilecsp.solver.engines.choice import EngineFactory
from agilecsp.solver.model.model import Values
from agilecsp.solver.negotiation.shared import Shared
from agilecsp.solver.steps import Steps

R = TypeVar("R", bound=Reply)
Fields = Mapping[int, Mapping[str, Any]]
"""For each party that is addressed, the fields of its request."""

SHORT_SEARCH = 0.1
"""The effort that a search gets at first, which is about a tenth of a second."""
_EFFORT_PER_ANSWER, _EFFORT_PER_VALUE = 0.002, 0.000_02


class Proved(Exception):
    """Ends the negotiation: no plan is better than the best one, or there is no plan at all."""


class Plan(NamedTuple):
    """A joint plan, as far as the coordinator knows it."""

    values: Values
    """The values of all border variables."""
    cost: int
    changes: int
    """How many kept values the plan changes."""
    serial: int
    """The serial number of the proposal that made the plan."""


class Coordinator:
    shared: Shared
    """Set by `meet`."""

    def __init__(
        self,
        parties: int,
        aims: Aims,
        mediator: int | None,
        send: Callable[[int, Message], None],
        engines: EngineFactory,
        random: Random,
    ) -> None:
        self.parties = range(parties)
        self.aims = aims
        self.is_mediator = mediator is not None
        self.hears_whole_plans = False
        """Whether the parties answer prices with whole plans, and not piece by piece."""
        self.active: list[int] = []
        """The parties that have variables."""
        self.engines = engines
        self.random = random
        self._send = send
        self.serial = 0
        self._awaited: dict[int, type[Message]] = {}
        self._replies: dict[int, Any] = {}
        self.awaits_silence = False
        """Whether it waits for the round to end, which it does when no party has work left."""
        self.stuck: int | None = None
        """The party whose effort ran out in the latest backtracking, if any."""
        self._reads: dict[int, Sequence[str]] = {}
        """For each party, the variables whose values it needs in a proposal."""
        self._weight_of_a_change = 1
        self.lower_bounds: dict[int, int] = {}
        """For each party, a lower bound on its private share of the score."""
        self.best: Plan | None = None
        self.latest: Plan | None = None
        """The plan of the last proposal, or None if some party could not complete it."""
        self.published: Plan | None = None
        """The plan that the parties last adopted."""
        self.repeats = False
        """Whether the published plan has the same score as the one before it."""
        self.bound: int | None = None
        self.is_final = False
        """Whether the run ends after this round without a proof, because a mediator gives up."""
        self._effort_of_others = 0.0
        self.round_trips = 0

    @property
    def is_waiting(self) -> bool:
        return bool(self._awaited) or self.awaits_silence

    @property
    def effort(self) -> float:
        """The effort that all parties have spent so far."""
        return self.engines.effort + self._effort_of_others

    def charge(self, effort: float) -> None:
        """Add an estimate for work that the coordinator's own engines do not count."""
        self._effort_of_others += effort

    def score(self, plan: Plan) -> int:
        """What is minimised. One change to a kept value outweighs any difference in cost."""
        return plan.cost + self._weight_of_a_change * plan.changes

    @property
    def to_beat(self) -> int | None:
        """The score of the best plan. Only a lower score is progress."""
        return None if self.best is None else self.score(self.best)

    def tell(self, kind: type[Request], fields: Fields) -> None:
        """Send a request that needs no answer."""
        self.serial += 1
        best = self.best.serial if self.best else 0
        for party, each in fields.items():
            self._send(party, kind(serial=self.serial, best=best, **each))

    def ask(self, kind: type[Request], fields: Fields, reply: type[R]) -> Steps[dict[int, R]]:
        """Send a request, and wait for the reply of every party that it goes to."""
        self.tell(kind, fields)
        self._awaited, self._replies = dict.fromkeys(fields, reply), {}
        self.round_trips += 1
        self.charge(_EFFORT_PER_ANSWER * len(fields))
        yield from self.wait()
        return {party: self._replies[party] for party in fields}

    def hear(self, party: int, reply: Reply) -> None:
        if self._awaited.pop(party, None) is not type(reply):
            raise ValueError("the coordinator has not asked for this reply")
        self._replies[party] = reply
        self._effort_of_others += reply.effort

    def hear_stuck(self, party: int, serial: int) -> None:
        """Note the first party to get stuck, unless its report is about an earlier search."""
        if serial == self.serial and self.stuck is None:
            self.stuck, self.awaits_silence = party, False

    def wait(self) -> Steps[None]:
        while self.is_waiting:
            yield None

    def to_all(self, **fields: Any) -> Fields:
        return dict.fromkeys(self.parties, fields)

    def meet(self) -> Steps[None]:
        """Ask each party for its border and for the constraints and costs that it shares."""
        heard = yield from self.ask(Describe, self.to_all(), Description)
        statements = [statement for each in heard.values() for statement in each.statements]
        self.shared = shared = Shared([each.domains for each in heard.values()], statements)
        self._reads = {party: [*each.domains, *each.reads] for party, each in heard.items()}
        self.hears_whole_plans = any(each.has_private_sums for each in heard.values())
        self.active = [party for party, each in heard.items() if each.has_variables]
        if not self.aims.optimises:
            shared.take_limit_as_objective()
        elif self.aims.keeps:
            least, most = shared.reasons.cost_range(shared.model.costs)
            spreads = [256**each.cost_bytes - 1 for each in heard.values()]
            self._weight_of_a_change = most - least + sum(spreads) + 1

    def estimate(self, by_component: bool = False) -> Steps[dict[int, Sequence[int]]]:
        """Ask each party for lower bounds on its private share of the score."""
        fields = self.to_all(
            effort=SHORT_SEARCH,
            weight_of_a_change=self._weight_of_a_change,
            by_component=by_component,
            wants_distances=self.shared.is_schedule and not by_component,
        )
        heard = yield from self.ask(Estimate, fields, LowerBounds)
        bounds = {party: each.bounds for party, each in heard.items() if each.bounds is not None}
        if len(bounds) < len(heard):
            raise Proved
        for party, parts in bounds.items():
            total = sum(parts)
            self.lower_bounds[party] = max(total, self.lower_bounds.get(party, total))
        distances = [difference for each in heard.values() for difference in each.differences]
        self.shared.learn([[distance.negated()] for distance in distances])
        least_shared_cost, _ = self.shared.reasons.cost_range(self.shared.model.costs)
        self.raise_bound(least_shared_cost + sum(self.lower_bounds.values()))
        return dict(bounds)

    def probe_machines(self) -> Steps[None]:
        """Propose that tasks on a machine all start together, and keep the parties' objections.

        The coordinator then knows every pair of tasks that must not overlap, also those within one
        party. Solvers search far better on a whole machine than on most of its pairs.
        """
        if values := self.shared.collision():
            only_nogoods = dict.fromkeys(self.parties, ())
            verdicts = yield from self.propose(values, effort=0, expected=only_nogoods)
            nogoods = [nogood for verdict in verdicts.values() for nogood in verdict.nogoods]
            # An overlap is two differences: each task starts before the other ends.
            self.shared.learn([nogood for nogood in nogoods if len(nogood) == 2])

    def raise_bound(self, bound: int | None) -> None:
        if bound is not None and (self.bound is None or bound > self.bound):
            self.bound = bound
            self._stop_if_proved()

    def assemble(self, columns: Mapping[int, Iterable[int]] | None) -> Steps[None]:
        """Propose the plan that these columns make, or with None the one from backtracking."""
        if columns is None:  # Backtracking may have left the private values far from their best.
            fields, effort = self.to_all(columns=None), SHORT_SEARCH
        else:
            fields = {party: {"columns": tuple(columns[party])} for party in self.parties}
            effort = 0
        drafts = yield from self.ask(Assemble, fields, Draft)
        values = {name: value for draft in drafts.values() for name, value in draft.values.items()}
        if self.shared.model.allows(values):
            yield from self.propose(values, effort)

    def propose(
        self,
        values: Values,
        effort: float,
        expected: Mapping[int, tuple[int, ...]] | None = None,
        wants_offer: bool = False,
    ) -> Steps[dict[int, Verdict]]:
        """Have all parties judge these border values, and keep the plan unless it is worse."""
        fields = {
            party: {
                "values": {name: values[name] for name in self._reads[party]},
                "effort": effort,
                "expected": None if expected is None else expected[party],
                "wants_offer": wants_offer,
            }
            for party in self.parties
        }
        self.charge(_EFFORT_PER_VALUE * len(values))
        verdicts = yield from self.ask(Proposal, fields, Verdict)
        self.latest = None
        costs = [each.cost for each in verdicts.values() if each.cost is not None]
        if len(costs) == len(verdicts) and self.shared.model.allows(values):
            changes = sum([each.changes for each in verdicts.values()])
            plan = Plan(values, sum(costs) + self.shared.model.cost(values), changes, self.serial)
            self.latest = plan
            if self.best is None or self.score(plan) <= self.score(self.best):
                self.best = plan
                self._stop_if_proved()
        return verdicts

    @property
    def has_costs(self) -> bool:
        """Whether the problem has costs, or a limit that is treated as an objective."""
        return self.aims.optimises or self.shared.limit is not None

    @property
    def is_plain_decision(self) -> bool:
        """Whether the problem suits a SAT solver: it has no costs, schedule or weighted sums."""
        return not (self.has_costs or self.shared.is_schedule or self.shared.is_linear)

    @property
    def has_solution(self) -> bool:
        limit = self.shared.limit
        return self.best is not None and (limit is None or self.best.cost <= limit)

    def publish(self) -> Steps[None]:
        """End a round of the run: all parties adopt the best plan, and fall silent."""
        assert self.best is not None
        self.repeats = self.published is not None and self.score(self.published) == self.to_beat
        self.published = self.best
        self.tell(Adopt, self.to_all(repeats=self.repeats))
        self.awaits_silence = True
        yield from self.wait()

    def report(self) -> RoundReport:
        """What the runner is told of the plan that has just been published."""
        assert self.best is not None
        cost = None if self.aims.sense is None else self.best.cost
        if not self.aims.keeps:
            bound = self.bound
        elif self.bound == self.to_beat:
            bound = cost
        else:  # The bound is on the score, and says nothing of the cost while changes can fall.
            bound = None
        return RoundReport(cost=cost, bound=bound, repeats=self.repeats, final=self.is_final)

    def _stop_if_proved(self) -> None:
        bound, limit = self.bound, self.shared.limit
        if self.has_solution and not self.aims.optimises:
            raise Proved
        if bound is not None and self.to_beat is not None and bound >= self.to_beat:
            raise Proved
        if bound is not None and limit is not None and bound > limit:
            raise Proved
