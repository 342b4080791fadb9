"""ABT with asynchronous reordering, ABTR (Silaghi, Sam-Haroud and Faltings 2001, Algorithm 1).

The agent that holds the role R^k may reorder the positions from k on, counting from 0. Roles are
tied to positions, so a new ordering can hand a role to another agent.

Invariants, beside those of ABT:
- An agent's history only ever gets newer, and one history belongs to one ordering.
- An agent repeats its value to all lower links after any new ordering that may have moved it. So
  messages from before that ordering can be discarded, and so can the values of lower agents.
"""

from collections.abc import Sequence

from agilecsp.algorithms.abt.messages import Ngd, Ok
from agilecsp.algorithms.abt.reordering import ReorderingAbt
from agilecsp.algorithms.abtr.histories import History, extended, is_newer, reorder_position
from agilecsp.runtime.agents.message import Message, Nogood, Order, VariableId


class OrderedOk(Ok):
    """Tells the sender's value, with the ordering that the sender knows and its history."""

    order: Order
    history: History


class OrderedNgd(Ngd, kind="nogood"):
    """A nogood for the recipient, with the ordering that the sender knows and its history."""

    order: Order
    history: History


class Reorder(Message, kind="reorder"):
    """Proposes an ordering. Of two proposals, the one with the newer history wins."""

    order: Order
    history: History


class Heuristic(Message, kind="heuristic"):
    """Tells the next agent in the ordering whose nogood made the sender change its value."""

    culprit: VariableId
    order: Order
    history: History


class Abtr(ReorderingAbt):
    """The protocol. A heuristic is a subclass that calls `propose` in the roles that it holds."""

    def initialize(self) -> None:
        super().initialize()
        self.history: History = ()

    async def on_ordered_ok(self, message: OrderedOk) -> None:
        if self.get_order(message, self.sender):
            self.process_ok(message.assignment)

    async def on_ordered_ngd(self, message: OrderedNgd) -> None:
        if self.get_order(message, self.id):
            self.receive_ngd(message.nogood)

    async def on_reorder(self, message: Reorder) -> None:
        self.get_order(message, self.id)

    def get_order(self, message: OrderedOk | OrderedNgd | Reorder | Heuristic, agent: int) -> bool:
        """The paper's getOrder: adopt the message's ordering if it is newer.

        Return whether that ordering is still valid from the first position down to `agent`.
        """
        history = message.history
        if history == self.history:
            return True
        if is_newer(history, self.history):
            self.adopt(message.order, history)
            return True
        return reorder_position(history, self.history) > self.position[agent]

    def adopt(self, order: Sequence[int], history: History) -> None:
        moved = reorder_position(history, self.history) <= self.position[self.id]
        self.history = history
        self.follow_order(order)
        if moved:  # The paper's alternative rule: higher agents' assignments stay valid.
            position, own = self.position, self.position[self.id]
            for variable in [each for each in self.view.values if position[each] > own]:
                self.view.drop(variable)
            self.links.informed.clear()

    def propose(self, role: int, lower: Sequence[int]) -> None:
        """As R^`role`, put the `lower` agents in the positions from `role` on."""
        order = (*self.order[:role], *lower)
        self.adopt(order, extended(self.history, role))
        # The agent just above must know who holds the role now.
        others = [each for each in order[max(role - 1, 0) :] if each != self.id]
        self.multicast(others, Reorder(order=order, history=self.history))

    def ok(self) -> Message:
        return OrderedOk(assignment=self.assignment, order=tuple(self.order), history=self.history)

    def send_nogood(self, conflict: Sequence[int]) -> None:
        nogood, order = self.view.assignments(conflict), tuple(self.order)
        self.send(conflict[-1], OrderedNgd(nogood=nogood, order=order, history=self.history))


class DynamicBacktracking(Abtr):
    """ABTR: the sender of the nogood that removed a value moves up behind its recipient.

    The agent at position k acts as R^k. Each of its proposals puts another agent at that position,
    and so hands the role on.
    """

    def initialize(self) -> None:
        super().initialize()
        self.culprit: int | None = None

    def process_ngd(self, nogood: Nogood) -> None:
        before = self.nogoods.domain
        super().process_ngd(nogood)
        if self.value is not None and (before & ~self.nogoods.domain) >> self.value & 1:
            self.culprit = self.sender

    async def on_heuristic(self, message: Heuristic) -> None:
        if self.get_order(message, self.sender):
            role, culprit = self.position[self.sender] + 1, message.culprit
            if self.position[self.id] == role < self.position[culprit]:
                rest = [each for each in self.order[role:] if each != culprit]
                self.propose(role, [culprit, *rest])

    async def on_idle(self) -> None:
        before = self.assignment
        await super().on_idle()
        culprit, self.culprit = self.culprit, None
        if culprit is None or self.halted or self.assignment == before:
            return
        role, order = self.position[self.id] + 1, tuple(self.order)
        if self.position[culprit] > role:
            self.send(order[role], Heuristic(culprit=culprit, order=order, history=self.history))


class RandomReordering(Abtr):
    """ABTR: an agent that replaces its value shuffles all lower agents.

    As in the paper's Figure 2, the agent just above position k acts as R^k, so its heuristic
    messages are implicit. The second agent also acts as R^0, once, at the start.
    """

    async def on_start(self) -> None:
        await super().on_start()
        if self.id == 1:
            self.shuffle(0)

    def assign(self, value: int) -> None:
        replaced = self.value not in (None, value)
        super().assign(value)
        if replaced:
            self.shuffle(self.position[self.id] + 1)

    def shuffle(self, role: int) -> None:
        lower = list(self.order[role:])
        if len(lower) > 1:
            self.count_work(len(lower))
            self.random.shuffle(lower)
            self.propose(role, lower)


VARIANTS = {"db": DynamicBacktracking, "random": RandomReordering}
