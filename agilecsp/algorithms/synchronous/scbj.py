"""Synchronous conflict-based backjumping (Zivan and Meisels 2003).

Invariant, beside those of SBT: the CPA's assignments to the conflict set rule out every value that
the agent has given up. So those assignments are a nogood once no value is left.
"""

from agilecsp.algorithms.shared.cpa import Prefix
from agilecsp.algorithms.synchronous.sbt import Sbt
from agilecsp.runtime.agents.message import Message, Nogood
from agilecsp.runtime.knowledge.constraints import Removal


class Backjump(Message, kind="backtrack"):
    """Asks the recipient, who is last in the nogood, for its next value."""

    nogood: Nogood


class Scbj(Sbt):
    """Synchronous backtracking that jumps back to the last agent in the conflict set."""

    async def on_backjump(self, message: Backjump) -> None:
        self.conflict_set.update([variable for variable, _, _ in message.nogood[:-1]])
        self.assign_cpa()

    def receive_cpa(self, cpa: Prefix) -> None:
        self.conflict_set: set[int] = set()
        super().receive_cpa(cpa)

    def note_removals(self, removals: list[Removal]) -> None:
        for culprits, _ in removals:
            self.conflict_set.update(culprits)

    def backtrack(self) -> None:
        if self.conflict_set:
            nogood = tuple([self.cpa[each] for each in sorted(self.conflict_set)])
            self.send(nogood[-1][0], Backjump(nogood=nogood))
        else:
            self.declare_unsat()


VARIANTS = {"": Scbj}
