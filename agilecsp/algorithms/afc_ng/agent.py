"""Nogood-based asynchronous forward checking (Ezzahir et al. 2009, Figures 1 and 2).

The message handlers only record what they learn, and `on_idle` revises, backtracks or assigns.

Invariants:
- The view is the CPA with the greatest time-stamp seen, or a prefix of it that is known to fail.
- Each removed value has one nogood, which agrees with the view.
- An agent has a value only while its view holds every agent above it, and is consistent with it.

Time-stamps order the CPAs, so links need not be FIFO. Messages are built with `unchecked`,
because validation would give each agent its own copy of every assignment above it.
"""

from collections.abc import Sequence

from agilecsp.algorithms.afc_ng.cpa_view import CpaView, Path
from agilecsp.runtime.agents.agent import Agent
from agilecsp.runtime.agents.belief import Belief
from agilecsp.runtime.agents.message import Message, Nogood, unchecked
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.facts import initial_order


class Cpa(Message, kind="CPA"):
    """The assignments down to the sender's. The next agent extends them, and the others filter."""

    cpa: Path


class BackCpa(Message, kind="BackCPA"):
    """A CPA that ends with the recipient's assignment, and the nogood that refutes it."""

    cpa: Path
    nogood: Nogood


class Terminate(Message, kind="Terminate", closing=True):
    """A solution, or no assignments if there is none."""

    solution: Path


class AfcNg(Agent):
    """Asynchronous forward checking with nogoods and concurrent backjumps, in a static order."""

    revision = 3

    async def on_start(self) -> None:
        level = self.levels()
        self.level = level[self.id]
        higher = [other for other in self.neighbours if level[other] < self.level]
        self.view = CpaView(self.constraints, sorted(higher, key=level.__getitem__), level)
        self.tag = 0
        self.cpa: Path | None = None
        """The view followed by the agent's own assignment, or None while the agent has no value."""

    def levels(self) -> Sequence[int]:
        """For each agent, the number of assignments that come before its own on a CPA."""
        return self.facts.derive(initial_order)

    async def on_cpa(self, message: Cpa) -> None:
        if self.view.update(message.cpa):
            self.value = self.cpa = None

    async def on_back_cpa(self, message: BackCpa) -> None:
        self.count_work()
        if message.cpa == self.cpa:
            *lhs, (_, value, _) = message.nogood
            self.view.nogoods.add(tuple([variable for variable, _, _ in lhs]), 1 << value)
            self.value = self.cpa = None

    async def on_terminate(self, message: Terminate) -> None:
        for variable, value, _ in message.solution:
            if variable == self.id:
                self.value = value
        self.halt()

    async def on_idle(self) -> None:
        view = self.view
        if not view.consistent or self.cpa is not None:
            return
        view.revise()
        if not view.nogoods.domain:
            self.backtrack()
        elif len(view.cpa) == self.level:
            self.assign()

    def assign(self) -> None:
        self.value = bitset.first(self.view.nogoods.domain)
        self.tag += 1
        self.cpa = (*self.view.cpa, (self.id, self.value, self.tag))
        self.send_cpa(self.cpa)

    def send_cpa(self, cpa: Path) -> None:
        if len(cpa) == len(self.facts):
            self.broadcast(Terminate(solution=cpa))
            self.halt()
        else:
            self.multicast(range(self.id + 1, len(self.facts)), unchecked(Cpa, cpa=cpa))

    def backtrack(self) -> None:
        if nogood := self.view.fail():
            self.send(nogood[-1][0], unchecked(BackCpa, cpa=self.view.cpa, nogood=nogood))
        else:
            self.declare_unsat(Terminate(solution=()))

    def __belief__(self) -> Belief:
        view = {variable: value for variable, value, _ in self.view.cpa}
        return Belief(view, self.view.nogoods.entries.copy(), self.view.nogoods.domain)


VARIANTS = {"": AfcNg}
