"""The agent of a party. It backtracks, answers the coordinator, and may itself be the coordinator.

In each turn the agent does one short step of one of these three jobs. Answering comes first, since
the coordinator waits for every answer.

In a problem with costs, the agents fall silent for one of two reasons. Either the coordinator has
told them to adopt a plan, which the runner then reports. Or backtracking has found a solution whose
cost nobody knows yet. Such a round is `unfinished`, and the coordinator goes on to ask for the
costs.

*Effort* is a count of the solvers' operations, in units of about a second.
"""

from collections.abc import Mapping
from dataclasses import replace

from agilecsp.algorithms.agile_party.backtracking.explaining import Explaining
from agilecsp.algorithms.agile_party.negotiation import messages
from agilecsp.algorithms.agile_party.negotiation.backtracking import FIRST_EFFORT
from agilecsp.algorithms.agile_party.negotiation.coordinator import Coordinator
from agilecsp.algorithms.agile_party.negotiation.member import Member, rounded_effort
from agilecsp.algorithms.agile_party.negotiation.messages import Backtrack, Reply, Request, Stuck
from agilecsp.algorithms.agile_party.negotiation.portfolio import Portfolio
from agilecsp.runtime.agents.agent import RoundReport
from agilecsp.runtime.knowledge.facts import ids_by_name
from agilecsp.runtime.knowledge.holdings import Aims
from agilecsp.solver.engines.choice import EngineFactory
from agilecsp.solver.negotiation.side import is_schedule
from agilecsp.solver.steps import Steps

_SHARE_OF_FIRST_EFFORT_WITH_COSTS = 0.25
"""The first backtracking ignores costs, so it is cut short in a problem that has some."""
_EFFORT_PER_SEARCH_STEP, _EFFORT_PER_ENCODING_STEP = 0.000_2, 0.001
_EFFORT_PER_NOGOOD = 0.005
"""This is more than it takes to find a nogood, because each also costs a round trip."""


class AgileParty(Explaining):
    """One agent for each party, with a solver inside. They negotiate by prices, offers and cuts."""

    negotiate: bool = True
    """False leaves only backtracking, which needs no coordinator but finds worse plans."""

    revision = 3

    async def on_start(self) -> None:
        holdings = self.holdings
        self.negotiates = self.negotiate and not holdings.aims.lists
        """False also in a run that lists several solutions, which only backtracking can do."""
        self.with_costs = not self.negotiates
        """Whether backtracking looks for cheaper solutions, if the problem has costs."""
        await super().on_start()
        self.engines = EngineFactory(self._seed)
        self.member = Member(holdings, self.facts.derive(ids_by_name), self.engines, self.random)
        self.coordinator_id = holdings.mediator or 0
        self.serial = 0
        """The serial number of the newest request from the coordinator."""
        self.answering: Steps[None] | None = None
        """The work on the answer that the coordinator is waiting for."""
        self.adopted: Mapping[str, int] = {}
        """This party's share of the last published plan, as places in the domains."""
        self.backtracks = True
        """False from when the party is stuck or gets a request, until it is told to backtrack."""
        self.effort_spent = 0.0
        """The effort spent on backtracking since the party last told the coordinator."""
        self.effort_left = FIRST_EFFORT
        if holdings.aims.optimises:
            self.effort_left *= _SHARE_OF_FIRST_EFFORT_WITH_COSTS
        self.coordinator: Coordinator | None = None
        self.coordinating: Steps[None] | None = None
        """The coordinator's whole negotiation, if this party leads it."""
        if self.negotiates and self.id == self.coordinator_id:
            self.coordinator = Coordinator(
                len(self.facts),
                holdings.aims,
                holdings.mediator,
                self.send,
                EngineFactory(self._seed),
                self.random,
            )
            if not self.has_an_empty_domain():
                self.coordinating = self.coordinate(self.coordinator)
        if self.negotiates and self.prefers_to_negotiate():
            self.report_stuck()

    def has_an_empty_domain(self) -> bool:
        """With an empty domain, backtracking proves `unsat` at once, and nobody negotiates."""
        return not all(variable.domain for variable in self.holdings.variables.values())

    def prefers_to_negotiate(self) -> bool:
        """Whether to skip backtracking, which is slow on schedules and at optimising alone."""
        holdings = self.holdings
        if self.has_an_empty_domain():
            return False
        if holdings.aims.optimises and len(self.facts) == 1:
            return True
        constraints = [constraint for _, constraint in holdings.constraints]
        return is_schedule(holdings.variables, constraints, holdings.aims.optimises)

    def aims(self) -> Aims:
        """The aims of backtracking, which ignores costs until the coordinator says otherwise."""
        aims = super().aims()
        return aims if self.with_costs else replace(aims, keeps=False, sense=None, payers=())

    def coordinate(self, coordinator: Coordinator) -> Steps[None]:
        """Negotiate until no better plan can exist, and then end the run with the empty nogood."""
        yield from Portfolio(coordinator, lambda method: self.counters.update([method])).run()
        self.backtrack(())

    @property
    def is_explaining(self) -> bool:
        """Whether the parties are looking for a minimal conflict, which only backtracking does."""
        return bool(self.cores) or self.suspects is not None

    async def on_idle(self) -> None:
        if self.is_explaining or not self.negotiates:
            await super().on_idle()
            return
        checks_before, coordinator = self.checks_of_engines(), self.coordinator
        if self.answering is not None:
            if await self.has_ended(self.answering):
                self.answering = None
            self.ask_for_turn()
        elif coordinator and self.coordinating and not coordinator.is_waiting:
            if await self.has_ended(self.coordinating):
                self.coordinating = None
            self.counters["round_trips"] = coordinator.round_trips
            self.ask_for_turn()
        elif self.backtracks:
            await self.backtrack_within_effort()
        self.count_checks(self.checks_of_engines() - checks_before)

    def checks_of_engines(self) -> int:
        return self.engines.checks + (self.coordinator.engines.checks if self.coordinator else 0)

    async def backtrack_within_effort(self) -> None:
        """Do one step of backtracking, and tell the coordinator if that uses up the effort."""
        nogoods_before, effort_before = self.nogoods_sent, self.solver.sat.effort
        await super().on_idle()
        effort = self.solver.sat.effort - effort_before
        effort += _EFFORT_PER_NOGOOD * (self.nogoods_sent - nogoods_before)
        if self.ready:
            effort += _EFFORT_PER_SEARCH_STEP
            self.effort_spent += effort
        else:  # Encoding is reported as work, but takes nothing from the effort for the search.
            self.effort_spent += effort + _EFFORT_PER_ENCODING_STEP
        self.effort_left -= effort
        if self.effort_left < 0 and not (self.halted or self.cores):
            self.report_stuck()

    def report_stuck(self) -> None:
        self.backtracks = False
        self.send(self.coordinator_id, Stuck(serial=self.serial))

    def accept(self, request: Request) -> bool:
        """Stop backtracking for this request, or return False if a newer one has overtaken it.

        Only a request that needs no answer can be overtaken.
        """
        if self.sender != self.coordinator_id or not self.negotiates:
            raise ValueError("only the coordinator may send this request")
        if request.serial < self.serial:
            return False
        self.serial, self.backtracks = request.serial, False
        self.member.note_best(request)
        return True

    def begin_answer(self, request: Request) -> None:
        def answer() -> Steps[None]:
            reply = yield from self.member.answer(request)
            self.send(self.coordinator_id, reply)

        if self.accept(request):
            self.answering = answer()

    def hear(self, reply: Reply) -> None:
        if self.coordinator is None:
            raise ValueError("this reply is for the coordinator, and this party is not it")
        self.coordinator.hear(self.sender, reply)

    async def on_backtrack(self, message: Backtrack) -> None:
        if self.accept(message):
            self.backtracks, self.effort_left = True, message.effort
            if message.epoch != self.epoch:
                self.with_costs = message.with_costs
                self.restart(message.epoch, message.order)
            if message.to_beat is not None:
                self.demand_better(*message.to_beat)

    async def on_pause(self, message: messages.Pause) -> None:
        if self.accept(message):
            reply = messages.Paused(effort=rounded_effort(self.effort_spent))
            self.send(self.coordinator_id, reply)
            self.effort_spent = 0

    async def on_paused(self, message: messages.Paused) -> None:
        self.hear(message)

    async def on_adopt(self, message: messages.Adopt) -> None:
        if self.accept(message):
            self.solutions += 1
            if not message.repeats:
                self.adopted = self.member.best_indices()
            self.indices = self.adopted

    async def on_stuck(self, message: Stuck) -> None:
        if self.coordinator is None:
            raise ValueError("this report is for the coordinator, and this party is not it")
        self.coordinator.hear_stuck(self.sender, message.serial)

    async def on_describe(self, message: messages.Describe) -> None:
        self.begin_answer(message)

    async def on_estimate(self, message: messages.Estimate) -> None:
        self.begin_answer(message)

    async def on_proposal(self, message: messages.Proposal) -> None:
        self.begin_answer(message)

    async def on_turn(self, message: messages.TakeTurn) -> None:
        self.begin_answer(message)

    async def on_prices(self, message: messages.Prices) -> None:
        self.begin_answer(message)

    async def on_pin(self, message: messages.Pin) -> None:
        self.begin_answer(message)

    async def on_assemble(self, message: messages.Assemble) -> None:
        self.begin_answer(message)

    async def on_description(self, message: messages.Description) -> None:
        self.hear(message)

    async def on_lower_bounds(self, message: messages.LowerBounds) -> None:
        self.hear(message)

    async def on_verdict(self, message: messages.Verdict) -> None:
        self.hear(message)

    async def on_move(self, message: messages.Move) -> None:
        self.hear(message)

    async def on_columns(self, message: messages.Columns) -> None:
        self.hear(message)

    async def on_draft(self, message: messages.Draft) -> None:
        self.hear(message)

    def end_round(self) -> RoundReport:
        """Tell the runner what this round has found. Only the coordinator knows cost and bound."""
        if self.is_explaining or not self.negotiates:
            return super().end_round()
        if not self.holdings.aims.optimises:
            return RoundReport()
        if self.coordinator is not None:
            self.coordinator.awaits_silence = False
        if self.backtracks:  # Only the coordinator can find out what this solution costs.
            assert self.solution is not None
            self.backtracks = False
            self.member.backtracked = self.solution.indices
            return RoundReport(unfinished=True)
        return RoundReport() if self.coordinator is None else self.coordinator.report()
