"""One party's run: its side of the protocol in each epoch, and its result."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import count
from time import perf_counter

from agilecsp.errors import AgileCspError, MismatchError, PartyLostError, RunError, TransportError
from agilecsp.problem.fingerprint import digest
from agilecsp.problem.parties.resource_loads import with_loads
from agilecsp.problem.problem import Part, with_places
from agilecsp.runtime.agents.agent import PartyAgent, RoundReport
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.live.protocol import resources
from agilecsp.runtime.live.protocol.border import Border
from agilecsp.runtime.live.protocol.chair import Chair, takes_samples
from agilecsp.runtime.live.protocol.controls import (
    Call,
    Found,
    Go,
    Passed,
    Ready,
    Roster,
    Sample,
    Wave,
)
from agilecsp.runtime.live.protocol.directory import Directory, declare
from agilecsp.runtime.live.protocol.disagreement import with_own_words
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.running.agent_runner import AgentRunner, Setup
from agilecsp.runtime.live.running.lifecycle import Lifecycle
from agilecsp.runtime.live.wire.faults import BorderMismatch, named
from agilecsp.runtime.live.wire.transport import Transport
from agilecsp.runtime.reports.result import Metrics, Reason, Result
from agilecsp.runtime.reports.verdict import final_indices, held_indices
from agilecsp.runtime.runs.agent_factory import AnyNetwork
from agilecsp.runtime.runs.delays import check_names
from agilecsp.runtime.runs.findings import Findings, Summary
from agilecsp.runtime.runs.task_scope import Spawn, sheltered

_PLAN_ID_BYTES = 6


class Party:
    """One party in one run. Other tasks may call `metrics` and `stop` while it runs.

    A party from `join` is *standalone*: it has its own deadlines, heartbeats and log, and compares
    its part with its neighbours' parts. Under `solve(live=True)`, the caller runs all parts of one
    problem in this process. It then passes `on_end` and the shared `findings`, and keeps the
    deadline.
    """

    def __init__(
        self,
        part: Part,
        transport: Transport,
        setup: Setup,
        on_end: Callable[[Outcome], None] | None = None,
        findings: Findings | None = None,
    ) -> None:
        self.lifecycle = Lifecycle(part, transport, setup, on_end)
        self.clock = Clock()
        self.runner: AgentRunner | None = None
        self._findings = findings or Findings(part, setup.settings)
        self._best, self._best_epoch = self._findings, 0
        """The findings and the number of the latest epoch in which a round was acknowledged.

        They outlast a restart, so that a limit early in the next epoch still has a plan to report.
        """
        self._part = part
        self._setup = setup
        self._is_standalone = on_end is None
        self._directory: Directory | None = None
        """Never read. The cache in `Directory.of` is weak, and this keeps its entry alive."""
        self._border: Border | None = None
        self._mismatch: BorderMismatch | None = None
        """A mismatch that this party has found, with the details that the others are not told."""
        self._began: float | None = None

    async def run(self) -> Result:
        await sheltered(self.take_part, self.lifecycle.abort)
        outcome, limit = self.lifecycle.node.outcome, self.lifecycle.limit
        assert outcome is not None
        if isinstance(outcome.error, MismatchError):
            # Another party's error may have ended the run first. This party's own has the details.
            found = self._mismatch or (self._border.mismatch if self._border else None)
            raise found or with_own_words(outcome.error, self._part, self._setup.settings.word)
        # A party that loses the others after reaching its own limit reports that limit.
        lost = isinstance(outcome.error, PartyLostError | TransportError)
        reason = outcome.reason or (limit if lost else None)
        if outcome.status == "unknown" and reason:  # The chair has chosen no round to report.
            if self._best.settled:
                result = self._best.result(False, reason, self.metrics())
                return self._with_confirmation(result, self._best_epoch, self._best.settled)
            if outcome.reason == limit:  # Its own limit or Ctrl-C is no failure, so drop any error.
                outcome = Outcome(reason=reason)
        result = make_result(outcome, self._findings, self.metrics())
        return self._with_confirmation(result, self.lifecycle.node.epoch.number, outcome.rounds)

    async def take_part(self) -> None:
        """Take part until the run has an outcome, without building a result."""
        await self.lifecycle.run(self._run_epoch)

    def stop(self, reason: Reason) -> None:
        self.lifecycle.stop(reason)

    def metrics(self) -> Metrics:
        return measure([self], self._setup, self._began)

    def _with_confirmation(self, result: Result, epoch: int, round_number: int) -> Result:
        """Add `confirmed` and `plan_id` to the result, and warn of an unconfirmed plan.

        The id is a digest of the epoch's number and the round's. The epoch's number is random, so
        the id reveals nothing of the plan.
        """
        result = replace(result, confirmed=bool(self.lifecycle.node.announcement.confirmed))
        if result.status != "sat":
            return result
        plan_id = digest(epoch, round_number)[:_PLAN_ID_BYTES].hex()
        if not result.confirmed:
            warnings.warn(
                f"{named(self._part.party)} could not confirm that all parties hold its plan, "
                f"{plan_id}; act on it only if each of them reports that same plan_id",
                RuntimeWarning,
                stacklevel=3,
            )
        return replace(result, plan_id=plan_id)

    async def _run_epoch(self, epoch: Epoch, spawn: Spawn) -> None:
        """Follow the chair through one epoch. `Chair.run_epoch` is the other side."""
        part, pace, chair = self._part, self._setup.pace, epoch.membership.chair
        if self._is_standalone:  # A restarted party may have changed its part, so start over.
            self._findings = Findings(part, self._setup.settings)
        if epoch.membership.is_chair:
            spawn(partial(Chair(epoch, self._setup.settings).run_epoch, self._findings))
        await epoch.receive(chair, Call)
        await pace.rest()
        epoch.send(chair, declare(part, self._setup.settings))
        roster = await epoch.receive(chair, Roster)
        await pace.rest()
        try:
            border, runner = await self._prepare(roster, epoch, spawn)
        except BorderMismatch as error:
            self._mismatch = error
            if not self._setup.settings.by_party:  # All parties know the variables' names.
                error.public = f"{BorderMismatch.public}: {error.cause}"
            # The chair passes on no details, so the neighbours must get this party's digests, in
            # order to find the difference themselves.
            await epoch.flush()
            raise
        epoch.possible_verdicts.add("unsat")
        epoch.send(chair, Ready())

        await epoch.receive(chair, Go)
        self.lifecycle.log.info("all parties agree, and the search begins")
        self._began = self._began or perf_counter()
        # A constraint without variables belongs to no agent, unless one agent has the whole part.
        constants = () if self._setup.settings.by_party else part.constraints
        if not all(each.holds(()) for each in constants if not each.scope):
            runner.report_unsat()
        spawn(runner.run)
        await self._run_rounds(runner, border, epoch)

    async def _run_rounds(self, runner: AgentRunner, border: Border, epoch: Epoch) -> None:
        """Run one round after another, until the end of the epoch cancels this task."""
        chair = epoch.membership.chair
        for number in count(1):
            while not await self._end_round(number, runner, border, epoch):
                await epoch.receive(chair, Go)
                runner.begin_round()
            await epoch.receive(chair, Go)  # All parties have now acknowledged the round.
            self._best, self._best_epoch = self._findings, epoch.number
            self._findings.settle(number, self.clock.time)
            if self._setup.settings.by_party:  # Only a `PartyAgent` pauses between rounds.
                runner.begin_round()

    async def _end_round(
        self, number: int, runner: AgentRunner, border: Border, epoch: Epoch
    ) -> bool:
        """Wait for the search to terminate, check the values, and report the round to the chair.

        Return False if the agents have terminated with nothing to report yet, so the round goes on.
        """
        findings, chair = self._findings, epoch.membership.chair
        sampled = await self._answer_waves(runner, border, epoch)
        await self._setup.pace.rest()
        agent = runner.agents[0] if runner.agents else None
        report = RoundReport()
        if findings.has_rounds and isinstance(agent, PartyAgent):
            report = agent.end_round()
            findings.note_report(number, report)
        if report.unfinished:
            epoch.send(chair, Passed(unfinished=True))
            return False
        if report.blamed is None:
            indices = final_indices(runner.agents) if sampled is None else sampled
            findings.note_values(number, await border.check(indices))
        epoch.possible_verdicts.add("sat")
        epoch.has_findings = findings.has_rounds
        epoch.send(chair, _as_passed(report))
        if findings.has_rounds:
            found = await epoch.receive(chair, Found)
            findings.note_summary(number, Summary(**dict(found)))
            epoch.send(chair, Ready())
        else:
            findings.note_summary(number, Summary())
        return True

    async def _answer_waves(
        self, runner: AgentRunner, border: Border, epoch: Epoch
    ) -> dict[str, int] | None:
        """Answer waves until the chair ends the search. Return the last sampled values, if any."""
        chair = epoch.membership.chair
        sampling = takes_samples(self._setup.settings, self._findings)
        sampled: dict[str, int] = {}
        while not (await epoch.receive(chair, Wave)).over:
            if not sampling:
                epoch.send(chair, await runner.count_when_idle())
                continue
            counted = await runner.count_when_idle() if runner.is_idle else None
            sampled = {}
            for agent in runner.agents:
                sampled.update(held_indices(agent) or {})
            epoch.send(chair, Sample(cost=await border.sample(sampled), count=counted))
        return sampled if sampling else None

    async def _prepare(
        self, roster: Roster, epoch: Epoch, spawn: Spawn
    ) -> tuple[Border, AgentRunner]:
        """Read the public facts, compare the part with its neighbours', and create the agents."""
        await self._setup.pace.rest()
        directory = self._directory = Directory.of(roster, epoch.membership.chair)
        epoch.incarnations = directory.incarnations
        self.lifecycle.on_all_joined()
        settings = self._setup.settings
        part = with_loads(self._part, await resources.agree(self._part, epoch))
        part = with_places(part, directory.places)
        border = self._border = Border(part, epoch, self._setup.pace)
        if self._is_standalone and not settings.by_party:  # Only then are all names known here.
            check_names(settings.delay, {*directory.ids, *part.parties})
        network: AnyNetwork | None = None if settings.by_party else directory.network(part)
        differences = None
        if self._is_standalone:
            differences = await border.agree(settings.explain, settings.word)
        if network is None:
            network = directory.party_network(part, settings, differences)
            self._findings.aims = network.aims
        else:
            self._findings.aims = replace(
                self._findings.aims, sense=directory.sense, places=directory.places
            )
        self.runner = AgentRunner(network, self._setup, epoch, self.clock, spawn, self.stop)
        await self.runner.create_agents([part.party] if settings.by_party else part.own)
        return border, self.runner


def _as_passed(report: RoundReport) -> Passed:
    """Return what the chair is told of a report. The constraints that it blames stay private."""
    return Passed(
        cost=report.cost,
        explaining=report.blamed is not None,
        involved=report.involved,
        minimal=report.minimal,
        final=report.final,
        bound=report.bound,
        repeats=report.repeats,
    )


def measure(parties: Collection[Party], setup: Setup, began: float | None) -> Metrics:
    """Add up the counters of these parties. `began` is when their search began, if it has."""
    runners = [party.runner for party in parties if party.runner is not None]
    return setup.traffic.metrics(
        [party.clock for party in parties],
        0.0 if began is None else perf_counter() - began,
        system=sum(party.lifecycle.datagrams.count for party in parties),
        agents=[agent for runner in runners for agent in runner.agents],
    )


def make_result(outcome: Outcome, findings: Findings, metrics: Metrics) -> Result:
    """Return the result for this outcome, or raise the outcome's error."""
    if isinstance(outcome.error, AgileCspError):
        raise outcome.error
    if outcome.error is not None:
        raise RunError(f"{type(outcome.error).__name__}: {outcome.error}") from outcome.error
    if outcome.status != "unknown":
        lacks_a_solution = outcome.status == "sat" and outcome.rounds == 0
        if lacks_a_solution or not findings.can_end_on(outcome.rounds):
            raise RunError("the chair has ended the run on a round that this party does not have")
        findings.settle(outcome.rounds)
    return findings.result(outcome.status == "unsat", outcome.reason, metrics)
