"""The general framework AgileABT (Mechqrane, Wahbi, Bessiere and Brown 2020, Figure 4).

An agent at a dead end may reorder all agents, if it can improve the termination value. The
procedures that Figure 4 has in common with Figure 3 are inherited from `Abt`.

Invariants, beside those of ABT:
- An agent's (termination value, order) pair only ever gets stronger.
- Every proposal goes to every agent, so all end on the strongest pair.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from agilecsp.algorithms.abt.reordering import ReorderingAbt
from agilecsp.runtime.agents.belief import Belief
from agilecsp.runtime.agents.message import Message, Order

TerminationValue = tuple[int | float, ...]
"""Compared lexicographically. Division is correctly rounded, so ratios agree on every host."""

Proposal = tuple[Sequence[int], Sequence[float]]
"""An order, highest priority first, and its termination value."""


class NewOrder(Message, kind="order"):
    """Proposes an order, with the termination value that ranks it against other proposals."""

    order: Order
    termination_value: TerminationValue


def is_stronger(
    one: tuple[Sequence[int], TerminationValue], other: tuple[Sequence[int], TerminationValue]
) -> bool:
    """Definition 6: the smaller termination value, and then the smaller vector of ids."""
    return one[1] < other[1] or (one[1] == other[1] and tuple(one[0]) < tuple(other[0]))


class AgileAbt(ReorderingAbt, ABC):
    """AgileABT with any reordering function. A subclass defines `f` and
    `initial_termination_value`.

    The search is sound and complete for any `f`. It ends if the termination values that `f` can
    return have no infinite decreasing sequence, for instance if there are finitely many.
    """

    @abstractmethod
    def initial_termination_value(self) -> Sequence[float]:
        """The termination value of the initial order, the same on every agent."""

    @abstractmethod
    def f(self, conflict: Sequence[int]) -> Proposal | None:
        """At a dead end, return an order and its termination value, or None to keep the order.

        `conflict` lists the agents that caused the dead end. The order is adopted if its
        termination value is smaller than `self.termination_value`. Call `count_work` to have the
        effort of this method counted.
        """

    async def on_order(self, message: NewOrder) -> None:
        self.process_order(message.order, message.termination_value)

    def initialize(self) -> None:
        """Figure 4, procedure initialize."""
        super().initialize()
        self.termination_value = tuple(self.initial_termination_value())

    def change_order(self, order: Sequence[int], value: TerminationValue) -> None:
        """Figure 4, procedure changeOrder."""
        self.termination_value = value
        self.follow_order(order)

    def propose_order(self, conflict: Sequence[int]) -> None:
        """Figure 4, procedure proposeOrder."""
        if (proposal := self.f(conflict)) is None:
            return
        order, value = tuple(proposal[0]), tuple(proposal[1])
        if value < self.termination_value:
            if sorted(order) != list(range(len(self.facts))):
                raise ValueError(f"f() returned {order}, which does not list every agent once")
            self.broadcast(NewOrder(order=order, termination_value=value))
            self.change_order(order, value)

    def backtrack(self) -> None:
        """Figure 4, procedure backtrack. Lines 48 to 50 are in `assign_variable`."""
        conflict = self.resolve_nogoods()
        if not conflict:
            self.declare_unsat()
            return
        self.propose_order(conflict)
        conflict = sorted(conflict, key=self.position.__getitem__)  # The order may be new.
        self.send_nogood(conflict)
        self.view.drop(conflict[-1])

    def process_order(self, order: Sequence[int], value: TerminationValue) -> None:
        """Figure 4, procedure processOrder. Lines 54 to 56 are `check_agent_view`."""
        if is_stronger((order, value), (self.order, self.termination_value)):
            self.change_order(order, value)

    def __belief__(self) -> Belief:
        return super().__belief__()._replace(termination_value=self.termination_value)


class RandomAgileAbt(AgileAbt):
    """AgileABT with the trivial f() of Figure 6: a random order and a random value."""

    def initial_termination_value(self) -> Sequence[float]:
        return (100,)

    def f(self, conflict: Sequence[int]) -> Proposal:
        self.count_work(len(self.order))
        value = self.random.randint(0, 100)
        return self.random.sample(self.order, len(self.order)), (value,)
