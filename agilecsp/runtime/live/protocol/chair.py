"""The chair's side of an epoch: it collects the public facts, and detects termination.

The chair solves nothing for the others, and this code sees none of their values or constraints.
The chair is also an ordinary party, so it sends each of these messages to itself too.
"""

import asyncio
from time import perf_counter
from typing import TypeVar

from agilecsp.runtime.agents.agent import RoundReport
from agilecsp.runtime.agents.completeness import is_complete
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.live.protocol import resources
from agilecsp.runtime.live.protocol.controls import (
    Call,
    Count,
    Declaration,
    Found,
    Go,
    Passed,
    Ready,
    Sample,
    Wave,
)
from agilecsp.runtime.live.protocol.directory import assemble
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.wire.connection import MAX_BURST
from agilecsp.runtime.reports.verdict import FalseOptimumError, FalseSolutionError
from agilecsp.runtime.runs.findings import Findings, Summary
from agilecsp.runtime.runs.settings import Settings

M = TypeVar("M", bound=Message)

_PAUSE_FRACTION = 0.1
_LONGEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS_PER_PARTY = 0.05, 0.001
"""The greater of these limits applies, since a wave among many parties costs many messages."""


def takes_samples(settings: Settings, findings: Findings) -> bool:
    """Whether the chair must look at the agents' values while they are still searching.

    An incomplete algorithm may hold a solution and still not terminate. When each variable has its
    own agent, an optimising algorithm passes through solutions, and a limit must report the best.
    """
    optimises_by_variable = findings.aims.optimises and not settings.by_party
    return optimises_by_variable or not is_complete(settings.algorithm)


class Chair:
    def __init__(self, epoch: Epoch, settings: Settings) -> None:
        self._epoch = epoch
        self._settings = settings
        self._parties = sorted(epoch.membership.parties)
        self._best_cost: int | None = None
        """The cost of the best solution among the samples."""

    async def run_epoch(self, findings: Findings) -> None:
        """Lead all parties from the `Call` to a verdict. `Party._run_epoch` is the other side."""
        epoch = self._epoch
        await epoch.membership.all_joined.wait()
        await self._broadcast(Call())
        declarations = await self._collect(Declaration)
        roster = assemble(declarations, epoch.membership.incarnations(), self._settings)
        for party, sharers in resources.match(declarations).items():
            epoch.send(party, sharers)
        await self._broadcast(roster)
        await self._collect(Ready)
        while True:
            await self._broadcast(Go())
            if not takes_samples(self._settings, findings):
                await self._detect_termination()
            elif not await self._sample_until_solved():
                # After any earlier solution, `unsat` means that there is no better solution.
                complete = is_complete(self._settings.algorithm)
                epoch.decide(Outcome("unsat") if complete else Outcome(reason="gave_up"))
                return
            await self._broadcast(Wave(over=True))
            passes = await self._collect(Passed)
            if any(each.unfinished for each in passes.values()):
                continue
            if not self._settings.by_party:  # Only the chair knows what the last sample costs.
                passes = dict.fromkeys(passes, Passed(cost=self._best_cost))
            if findings.has_rounds:
                await self._broadcast_summary(passes)
            if not epoch.searching:
                # The run is ending on an earlier round. A `Go` would make the parties drop that.
                return
            epoch.rounds += 1
            if not findings.wants_more(epoch.rounds):
                epoch.decide(Outcome("sat"))
                return

    async def _broadcast_summary(self, passes: dict[str, Passed]) -> None:
        """Send the round's summary and await `Ready` from all, so that all can report the round."""
        reports = {party: _as_report(passed) for party, passed in passes.items()}
        await self._broadcast(Found(**Summary.of(reports)._asdict()))
        await self._collect(Ready)

    async def _detect_termination(self) -> None:
        """Return once all parties are idle and no agent's message is in transit.

        This is the four-counter method of Mattern (Algorithms for distributed termination
        detection, 1987). Each party answers a wave while it is idle, and its counts only grow.
        Suppose that the total received in one wave equals the total sent in the next wave. Then
        between the two waves no message was in transit, and every party was idle. The pause between
        waves only saves traffic.

        If waves were sent by the clock, their number would reveal how long a party computes. So
        with one agent for each party, a wave waits until the parties' `Tally` messages balance.
        """
        began, by_tally = perf_counter(), self._settings.by_party
        received_before = None
        while True:
            if by_tally:
                await self._epoch.wait_until_balanced()
            await self._broadcast(Wave(over=False))
            counts = (await self._collect(Count)).values()
            sent = sum(count.sent for count in counts)
            if sent == received_before:
                return
            received = sum(count.received for count in counts)
            balanced_at_first_wave = received_before is None and sent == received
            if not (by_tally or balanced_at_first_wave):
                await self._pause(began)
            received_before = received

    async def _sample_until_solved(self) -> bool:
        """Return True at a solution that beats the best so far, or False at termination.

        Each party reads its values once in each wave. The parties need not read them at the same
        moment, because any values that satisfy every constraint are a solution. Termination is
        detected as in `_detect_termination`, so the wave that detects it has also sampled the final
        values.
        """
        began = perf_counter()
        received_before = None
        while True:
            await self._broadcast(Wave(over=False))
            samples = (await self._collect(Sample)).values()
            shares = [sample.cost for sample in samples if sample.cost is not None]
            cost = sum(shares) if len(shares) == len(samples) else None
            if cost is not None and (self._best_cost is None or cost < self._best_cost):
                self._best_cost = cost
                self._epoch.has_sampled_solution = True
                return True
            counts = [sample.count for sample in samples if sample.count]
            if len(counts) < len(samples):  # A party was busy, so this wave proves nothing.
                received_before = None
            elif sum(count.sent for count in counts) == received_before:
                self._check_final_sample(cost)
                return False
            else:
                received_before = sum(count.received for count in counts)
            await self._pause(began)

    def _check_final_sample(self, cost: int | None) -> None:
        """Raise if a complete algorithm has terminated on anything but the best solution seen."""
        if is_complete(self._settings.algorithm):
            if cost is None:
                raise FalseSolutionError("the agents fell silent on values that are no solution")
            if cost != self._best_cost:
                raise FalseOptimumError

    async def _pause(self, began: float) -> None:
        """Wait between two waves, for a tenth of the time searched so far, up to a limit."""
        longest = max(_LONGEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS_PER_PARTY * len(self._parties))
        await asyncio.sleep(min(_PAUSE_FRACTION * (perf_counter() - began), longest))

    async def _broadcast(self, control: Message) -> None:
        for number, party in enumerate(self._parties, 1):
            self._epoch.send(party, control)
            if number % MAX_BURST == 0:
                await asyncio.sleep(0)

    async def _collect(self, kind: type[M]) -> dict[str, M]:
        return {party: await self._epoch.receive(party, kind) for party in self._parties}


def _as_report(passed: Passed) -> RoundReport:
    """Rebuild a party's report. The constraints that it blames are private, so none are listed."""
    blamed = () if passed.explaining else None
    return RoundReport(blamed=blamed, **passed.model_dump(exclude={"explaining"}))
