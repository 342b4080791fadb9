"""Synchronous backtracking (Yokoo 2000).

Invariants:
- At any time just one agent is active or one message is under way, so links need not be FIFO.
- The CPA is consistent, and holds agents 0, 1, 2, ... in that order.
- Under the CPA that an agent last received, only its value and its `untried` values can still be
  part of a solution.
"""

from agilecsp.algorithms.shared.cpa import Cpa, Prefix, SequentialAgent
from agilecsp.runtime.agents.message import Message, unchecked
from agilecsp.runtime.knowledge.constraints import Removal


class Backtrack(Message, kind="backtrack"):
    """The CPA that the recipient sent last cannot be extended."""


class Sbt(SequentialAgent):
    """Synchronous backtracking: one agent at a time, going back one step at a dead end."""

    async def on_start(self) -> None:
        self.higher = tuple(each for each in self.neighbours if each < self.id)
        self.tag = 0
        if self.id == 0:
            self.receive_cpa(())

    async def on_cpa(self, message: Cpa) -> None:
        self.receive_cpa(message.assignments)

    async def on_backtrack(self, message: Backtrack) -> None:
        self.assign_cpa()

    def receive_cpa(self, cpa: Prefix) -> None:
        self.cpa = cpa
        self.view = {each: cpa[each][1] for each in self.higher}
        self.untried = self.constraints.values
        self.assign_cpa()

    def assign_cpa(self) -> None:
        value, removals = self.constraints.first_consistent(self.untried, self.view, self.higher)
        self.note_removals(removals)
        self.value = value
        if value is None:
            self.backtrack()
        elif self.id == len(self.facts) - 1:
            self.report_solution()
        else:
            self.untried &= -2 << value  # Values are tried in rising order.
            self.tag += 1
            extended = (*self.cpa, (self.id, value, self.tag))
            self.send(self.id + 1, unchecked(Cpa, assignments=extended))

    def note_removals(self, removals: list[Removal]) -> None:
        """Chronological backtracking has no use for the reasons."""

    def backtrack(self) -> None:
        if self.id == 0:
            self.declare_unsat()
        else:
            self.send(self.id - 1, Backtrack())


VARIANTS = {"": Sbt}
