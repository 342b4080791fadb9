"""The leader of agile-fc, which is the first agent of each component.

The leader elects a root from the agents' reports, carries out restarts, and announces the first
search that succeeds. Only the leader begins an epoch or announces a solution, so all agents adopt
the values of the same search.
"""

from math import ceil, log2
from typing import ClassVar

from agilecsp.algorithms.agile_fc.effort import Weights, max_weights
from agilecsp.algorithms.agile_fc.messages import (
    BACKWARD_CHECKING,
    Begin,
    Narrowed,
    Plan,
    Propagate,
    Report,
    Restart,
    Solved,
    Terminate,
)
from agilecsp.algorithms.agile_fc.root import Root


class AgileFc(Root):
    """Forward checking down a dynamic pseudo-tree, with restarts and parallel searches."""

    revision = 3

    loose_below: ClassVar[float] = 0.45
    """Below this constrainedness, the first epoch does without forward checking."""
    tight_above: ClassVar[float] = 0.85
    """Above this constrainedness, all parallel searches start at once."""
    first_cutoff: ClassVar[int] = 8
    """The first `Plan.cutoff`, in failures."""
    cutoff_growth: ClassVar[float] = 1.05
    """The factor by which the cutoff grows after a stall. A restart for a new root doubles it."""
    noises: ClassVar[tuple[float | None, ...]] = (0, 1, 2, None)
    """After each stall, `Plan.noise` is the next of these, in a cycle."""
    symmetry: bool = True
    """Whether to exploit interchangeable values. No other built-in algorithm does."""

    async def on_start(self) -> None:
        await super().on_start()
        if self.id == self.leader:
            self.reports: dict[int, Report] = {}
            self.weights: Weights = {}
            self.cutoff = self.first_cutoff
            self.stalls = 0
        own = self.constraints
        report = Report(
            size=own.values.bit_count(),
            tension=own.tension,
            bounded=own.has_bounds,
            symmetric=own.symmetric,
        )
        self.tell(self.leader, report)

    async def on_idle(self) -> None:
        """Handle the messages that this agent has addressed to itself with `tell`."""
        while self.to_self and not self.halted:
            self.sender = self.id
            match self.to_self.pop(0):
                case Begin() as begin:
                    await self.on_begin(begin)
                case Propagate() as propagate:
                    await self.on_propagate(propagate)
                case Narrowed() as narrowed:
                    await self.on_narrowed(narrowed)
                case Report() as report:
                    await self.on_report(report)
                case Solved() as solved:
                    await self.on_solved(solved)
                case Restart() as restart:
                    await self.on_restart(restart)

    async def on_report(self, message: Report) -> None:
        self.reports[self.sender] = message
        if len(self.reports) == len(self.component):
            kappa = self.constrainedness()
            epoch = BACKWARD_CHECKING if kappa < self.loose_below else BACKWARD_CHECKING + 1
            self.begin(epoch, all_lanes=kappa > self.tight_above)

    async def on_restart(self, message: Restart) -> None:
        if not self.is_current(message):
            return
        self.counters["restarts"] += 1
        self.weights = max_weights(self.weights, message.weights)
        if self.epoch == BACKWARD_CHECKING:
            self.begin(self.epoch + 1, all_lanes=False)
        elif message.stalled:
            self.stalls += 1
            self.cutoff = ceil(self.cutoff * self.cutoff_growth)
            self.begin(self.epoch + 1, self.constrainedness() > self.tight_above)
        else:
            self.cutoff *= 2
            self.begin(self.epoch + 1, all_lanes=True)

    async def on_solved(self, message: Solved) -> None:
        if self.is_current(message):
            terminate = Terminate(epoch=self.epoch, lane=message.lane)
            self.multicast(self.component[1:], terminate)
            await self.on_terminate(terminate)

    async def on_terminate(self, message: Terminate) -> None:
        self.value = self.frames[message.lane].value
        self.halt()

    def constrainedness(self) -> float:
        """Estimate κ: the tightness of all constraints over the size of the search space, in bits.

        Problems are hardest where κ is near 1.
        """
        reports = [self.reports[agent] for agent in self.component]
        bits = sum(log2(report.size) for report in reports)
        # Each constraint has been reported from both ends.
        return sum(report.tension for report in reports) / 2 / max(bits, 1)

    def elect(self) -> int:
        """Choose as root the agent that is most constrained for the number of its values.

        The measure is the tightness of its constraints at first, and its weight after failures.
        """

        def score(agent: int) -> float:
            degree = len(self.facts.neighbours[agent])
            if self.weights:
                pressure = float(degree + self.weights.get(agent, 0))
            else:
                pressure = self.reports[agent].tension + degree / 100  # Degree settles near ties.
            return pressure / self.reports[agent].size

        self.count_work(len(self.component))
        return max(self.component, key=score)

    def begin(self, epoch: int, all_lanes: bool) -> None:
        self.epoch, self.frames = epoch, {}
        reports = self.reports.values()
        propagates = epoch != BACKWARD_CHECKING and any(each.bounded for each in reports)
        symmetric = self.symmetry and all(each.symmetric for each in reports)
        noise = self.noises[(self.stalls - 1) % len(self.noises)] if self.stalls else None
        plan = Plan(self.elect(), self.cutoff, noise, not self.stalls, propagates, symmetric)
        self.tell(
            plan.root, Begin(epoch=epoch, plan=plan, weights=self.weights, all_lanes=all_lanes)
        )
