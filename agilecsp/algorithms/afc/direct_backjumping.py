"""AFC with direct backjumping (Nguyen, Sam-Haroud and Faltings 2004).

It follows section 6 of Meisels and Zivan. An agent whose domain empties backtracks at once, without
the CPA, so several CPAs can be under way.

Invariants, beside those of `forward_checker`:
- An agent counts its own assignments in their tags, which make up a CPA's time-stamp.
- Every inconsistent view has been sent to the last agent in it, who will start a newer CPA. So an
  agent may drop a CPA that contains such a view, or that has an older time-stamp than its own view.
"""

from agilecsp.algorithms.afc import orderings
from agilecsp.algorithms.afc.forward_checker import ForwardChecker, NotOk
from agilecsp.algorithms.shared.cpa import Cpa
from agilecsp.runtime.agents.message import Message, Nogood, unchecked


class DirectBacktrack(Message, kind="backtrack"):
    """A prefix that empties the sender's domain and ends with the recipient."""

    nogood: Nogood


class AfcDbj(ForwardChecker):
    """AFC with direct backjumping, in the initial order."""

    async def on_cpa(self, message: Cpa) -> None:
        if self.view.update(message.assignments):
            self.unassign()
            self.holds_cpa = True

    async def on_direct_backtrack(self, message: DirectBacktrack) -> None:
        self.count_work()
        if message.nogood[-1] == (self.id, self.value, self.tag):
            self.retract(self.sender)
            self.holds_cpa = True

    async def on_not_ok(self, message: NotOk) -> None:
        self.count_work()
        if self.view.reject(message.nogood):
            self.unassign()

    def unassign(self) -> None:
        super().unassign()
        self.holds_cpa = False

    def send_not_ok(self) -> None:
        self.backtrack()
        super().send_not_ok()

    def backtrack(self) -> None:
        nogood = self.view.assignments
        self.send(nogood[-1][0], unchecked(DirectBacktrack, nogood=nogood))


class AfcDbjPossibleConflict(orderings.PossibleConflicts, AfcDbj):
    """AFC-DBJ that orders agents and values by their part in earlier dead ends."""


class AfcDbjMinDomain(orderings.MinDomain, AfcDbj):
    """AFC-DBJ that passes the CPA to the agent that reported the smallest domain."""


VARIANTS = {
    "possible-conflict": AfcDbjPossibleConflict,
    "static": AfcDbj,
    "min-domain": AfcDbjMinDomain,
}
