"""`solve(live=True)`: every owner runs as a party in this process, on one `MemoryTransport`."""

import asyncio
from time import perf_counter

from agilecsp.problem import Problem
from agilecsp.problem.problem import split
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.running.agent_runner import Setup
from agilecsp.runtime.live.running.party import Party, make_result, measure
from agilecsp.runtime.live.wire.transport import MemoryTransport
from agilecsp.runtime.reports.result import Metrics, Reason, Result
from agilecsp.runtime.runs.delays import check_names
from agilecsp.runtime.runs.findings import Findings


class InProcessRun:
    """One run of all parties. They share their counters, so limits and metrics cover them all."""

    def __init__(self, problem: Problem, setup: Setup) -> None:
        self._problem = problem
        self._setup = setup
        self._parts = split(problem, mediator=setup.settings.mediator)
        check_names(setup.settings.delay, {*problem.variables, *self._parts})
        self._parties: list[Party] = []
        self._outcome: Outcome | None = None
        self._ended = asyncio.Event()
        self._began: float | None = None

    async def run(self) -> Result:
        self._began = perf_counter()
        timeout, pace = self._setup.settings.timeout, self._setup.pace
        later = asyncio.get_running_loop().call_later
        timer = later(timeout, self.stop, "timeout") if timeout else None
        transport, findings = MemoryTransport(), Findings(self._problem, self._setup.settings)
        try:
            async with asyncio.TaskGroup() as group:
                for name in sorted(self._parts):  # Starting the chair first saves greetings.
                    if self._outcome is None:
                        part = self._parts[name]
                        party = Party(part, transport, self._setup, self._end, findings)
                        self._parties.append(party)
                        group.create_task(party.take_part())
                    if pace.spent():
                        await pace.rest()
                await self._ended.wait()
                assert self._outcome is not None
                for party in self._parties:
                    party.lifecycle.node.end(self._outcome)
                    await pace.rest()
        finally:
            if timer is not None:
                timer.cancel()
        return make_result(self._outcome, findings, self.metrics())

    def stop(self, reason: Reason) -> None:
        if self._parties:
            self._parties[0].stop(reason)  # Only the chair can choose the round to report.
        else:
            self._end(Outcome(reason=reason))

    def metrics(self) -> Metrics:
        return measure(self._parties, self._setup, self._began)

    def _end(self, outcome: Outcome) -> None:
        """Keep the first party's outcome. It causes the later ones, and has all the details."""
        if self._outcome is None:
            self._outcome = outcome
            self._ended.set()
