"""What AFC and AFC-DBJ share: extending the CPA and forward-checking its copies.

It follows Figures 1 and 2 of Meisels and Zivan. The message handlers only record what they learn,
and `on_idle` acts on it. A subclass says how to backtrack, and a mixin may order the search.

The paper's other procedures:
- receive_CPA is `on_cpa` or `on_backtrack_cpa`, and then the first lines of `assign_cpa`.
- process_Not_OK is `on_not_ok`, with its tests in `PrefixView.reject`.
- update_AgentView is `PrefixView.update` followed by `PrefixView.forward_check`.
- remove_last_assignment is `retract`.

Invariants:
- A CPA is consistent, and every agent checks it in full before extending it.
- No solution extends an inconsistent view. None extends a consistent view with a removed value.
- The view only moves on to newer CPAs or back to shorter nogoods, so links need not be FIFO.
"""

from itertools import filterfalse
from operator import itemgetter

from agilecsp.algorithms.afc.prefix_view import PrefixView
from agilecsp.algorithms.shared.cpa import Cpa, Prefix, SequentialAgent
from agilecsp.runtime.agents.message import Message, Nogood, unchecked
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.facts import initial_order

_variable = itemgetter(0)


class FcCpa(Message, kind="FC_CPA"):
    """A copy of the CPA, for an unassigned agent to filter its domain with."""

    assignments: Prefix


class NotOk(Message, kind="Not_OK"):
    """The shortest prefix of a CPA that empties the sender's domain."""

    nogood: Nogood


class ForwardChecker(SequentialAgent):
    """An agent of asynchronous forward checking, in the initial order."""

    async def on_start(self) -> None:
        self.view = PrefixView(self.constraints, self.neighbours)
        self.holds_cpa = self.id == 0
        self.tag = 0

    async def on_cpa(self, message: Cpa) -> None:
        raise NotImplementedError

    async def on_fc_cpa(self, message: FcCpa) -> None:
        if self.view.update(message.assignments):
            self.unassign()

    async def on_idle(self) -> None:
        if self.holds_cpa:
            self.holds_cpa = False
            self.assign_cpa()
        elif self.value is None and self.view.consistent:
            self.forward_check()

    def unassign(self) -> None:
        """The view has changed, so a value that was chosen under the old one is void."""
        self.value = None

    def assign_cpa(self) -> None:
        view = self.view
        if view.consistent and not view.forward_check():
            self.note_wipe_out()
        if view.consistent:
            self.value = self.choose_value()
            self.tag += 1
            self.send_forward((*view.assignments, (self.id, self.value, self.tag)))
        elif view.assignments:
            self.backtrack()
        else:
            self.declare_unsat()

    def send_forward(self, cpa: Prefix) -> None:
        others = self.unassigned(cpa)
        if not others:
            self.report_solution()
            return
        successor = self.choose_next(others)
        others.remove(successor)
        if (order := (*map(_variable, cpa), successor, *others)) != self.order:
            self.order = order
        self.send(successor, self.cpa_message(cpa))
        self.multicast(others, unchecked(FcCpa, assignments=cpa))

    def forward_check(self) -> None:
        if not self.view.forward_check():
            self.note_wipe_out()
            self.send_not_ok()

    def send_not_ok(self) -> None:
        nogood = self.view.assignments
        self.multicast(self.unassigned(nogood), unchecked(NotOk, nogood=nogood))

    def retract(self, trigger: int) -> None:
        """Give up the current value, because the domain of `trigger` emptied under it."""
        assert self.value is not None
        self.view.remove(self.value)
        self.value = None

    def unassigned(self, cpa: Prefix) -> list[int]:
        """The other agents that are not on the CPA, in the initial order."""
        taken = {self.id, *map(_variable, cpa)}
        return list(filterfalse(taken.__contains__, self.facts.derive(initial_order)))

    def backtrack(self) -> None:
        """Send the view, which is a nogood, to the last agent in it."""
        raise NotImplementedError

    def note_wipe_out(self) -> None:
        """The agent's own domain has just emptied."""

    def choose_value(self) -> int:
        return bitset.first(self.view.domain)

    def choose_next(self, unassigned: list[int]) -> int:
        return unassigned[0]

    def cpa_message(self, cpa: Prefix) -> Cpa:
        return unchecked(Cpa, assignments=cpa)
