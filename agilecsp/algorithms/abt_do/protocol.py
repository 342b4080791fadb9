"""What ABT_DO and its retroactive form share: time-stamped orders and nogood forwarding.

Invariants, beside those of ABT:
- An agent's order only ever gets more up to date.
- A proposal goes to all agents below its author. So once no message is under way, each agent knows
  which agents are above it.
- Every listener, higher or lower, has this agent's current value, or the value is on its way.
- The sender of a nogood drops the recipient's value from its view, so it is sent that value again.
"""

from collections.abc import Sequence

from agilecsp.algorithms.abt.reordering import ReorderingAbt
from agilecsp.algorithms.abt_do.timestamps import StampedOrder, first_order
from agilecsp.runtime.agents.message import Assignment, Message, Nogood, Order


class NewOrder(Message, kind="order"):
    """Proposes an order. Its time-stamp has a counter for each position."""

    order: Order
    counters: tuple[int, ...]


class SizedOrder(NewOrder):
    """An order with the size of the sender's current domain, for the min-domain heuristics."""

    size: int


class Forwarded(Message, kind="ngd"):
    """A nogood passed on by an agent that was not the lowest in it."""

    nogood: Nogood


class StampedAbt(ReorderingAbt):
    """Figures 2 and 3 of Zivan and Meisels 2006. A subclass chooses the new orders."""

    def initialize(self) -> None:
        super().initialize()
        self.stamped = self.facts.derive(first_order)
        self.unanswered: set[int] = set()
        """The senders of nogoods on the current assignment."""

    async def on_order(self, message: NewOrder) -> None:
        received = StampedOrder(message.order, message.counters)
        if received.is_newer_than(self.stamped):
            self.adopt(received)

    def process_ngd(self, nogood: Nogood) -> None:
        position = self.position
        if nogood[-1] == self.assignment:
            self.unanswered.add(self.sender)
        if self.is_coherent(nogood):
            self.store(nogood)
        else:
            nogood = tuple(sorted(nogood, key=lambda assignment: position[assignment[0]]))
            self.send(nogood[-1][0], Forwarded(nogood=nogood))

    async def on_forwarded(self, message: Forwarded) -> None:
        # The paper would forward the nogood again, so two agents that disagree on the order
        # would bounce it until one learns the newer order. Dropping the nogood is safe: its author
        # has been sent an `ok?`, and repeats the nogood if it still holds.
        if self.is_coherent(message.nogood):
            self.store(message.nogood)

    def send_ok(self) -> None:
        """Send `ok?` to higher links too, as a new order may put them below at any time."""
        links = self.links
        if self.unanswered or not links.listeners <= links.informed:
            self.multicast(sorted(links.listeners - links.informed | self.unanswered), self.ok())
            links.informed |= links.listeners
            self.unanswered.clear()

    def adopt(self, stamped: StampedOrder) -> None:
        self.stamped = stamped
        self.follow_order(stamped.order)

    def lower_agents(self) -> Sequence[int]:
        return self.order[self.position[self.id] + 1 :]

    def store(self, nogood: Sequence[Assignment]) -> None:
        """Keep a coherent nogood if it agrees with the view."""
        lhs = nogood[:-1]
        if self.check_add_link(lhs):
            self.nogoods.add(tuple([variable for variable, _, _ in lhs]), 1 << nogood[-1][1])


class SizeTracking(StampedAbt):
    """For the min-domain heuristics: orders carry their author's domain size."""

    def initialize(self) -> None:
        super().initialize()
        self.sizes: dict[int, int] = {}

    async def on_sized_order(self, message: SizedOrder) -> None:
        self.sizes[self.sender] = message.size
        await self.on_order(message)

    def size(self, agent: int) -> int:
        """The agent's last reported domain size, or its initial size if it has reported none."""
        return self.sizes.get(agent, self.facts.domain_sizes[agent])

    def sized_order(self, size: int) -> SizedOrder:
        return SizedOrder(order=self.stamped.order, counters=self.stamped.counters, size=size)
