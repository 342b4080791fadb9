"""Asynchronous forward checking (Meisels and Zivan), sections 3 and 5.

Invariants, beside those of `forward_checker`:
- There is one CPA, and only its holder backtracks. Any number of `Not_OK`s cause one backtrack.
- An assignment's tag is the CPA's step counter (SC) when it was made.
"""

from agilecsp.algorithms.afc import orderings
from agilecsp.algorithms.afc.forward_checker import ForwardChecker, NotOk
from agilecsp.algorithms.shared.cpa import Cpa
from agilecsp.runtime.agents.message import Message, Nogood, VariableId, unchecked


class BacktrackCpa(Message, kind="backtrack_CPA"):
    """The CPA, cut to an inconsistent prefix that ends with the recipient."""

    nogood: Nogood
    step: int
    trigger: VariableId
    """The agent whose domain emptied."""


class Afc(ForwardChecker):
    """Asynchronous forward checking in the initial order."""

    async def on_start(self) -> None:
        await super().on_start()
        self.trigger = self.id
        """While the view is inconsistent, the agent whose domain it emptied."""

    async def on_cpa(self, message: Cpa) -> None:
        self.holds_cpa, self.tag = True, message.assignments[-1][2]
        self.view.update(message.assignments)
        self.unassign()

    async def on_backtrack_cpa(self, message: BacktrackCpa) -> None:
        self.holds_cpa, self.tag = True, message.step
        if self.view.consistent:
            self.retract(message.trigger)

    async def on_not_ok(self, message: NotOk) -> None:
        self.count_work()
        if self.view.reject(message.nogood):
            self.unassign()
            self.trigger = self.sender

    def note_wipe_out(self) -> None:
        self.trigger = self.id

    def backtrack(self) -> None:
        nogood = self.view.assignments
        message = unchecked(BacktrackCpa, nogood=nogood, step=self.tag, trigger=self.trigger)
        self.send(nogood[-1][0], message)


class AfcMinDomain(orderings.MinDomain, Afc):
    """AFC that passes the CPA to the agent that reported the smallest domain."""


class AfcRandom(orderings.RandomOrdering, Afc):
    """AFC that passes the CPA to a random unassigned agent."""


class AfcEstimatedDomain(orderings.EstimatedDomain, Afc):
    """AFC that estimates the smallest domain from bounds carried on the CPA."""


class AfcNogood(orderings.NogoodTriggered, Afc):
    """AFC that moves up the agent whose empty domain caused a backtrack."""


class AfcPossibleConflict(orderings.PossibleConflicts, Afc):
    """AFC that orders agents and values by their part in earlier dead ends."""


VARIANTS = {
    "min-domain": AfcMinDomain,
    "static": Afc,
    "random": AfcRandom,
    "estimated-domain": AfcEstimatedDomain,
    "nogood": AfcNogood,
    "possible-conflict": AfcPossibleConflict,
}
