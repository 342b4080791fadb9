"""ABT with dynamic ordering, ABT_DO (Zivan and Meisels 2006, sections 5 to 7).

An agent that replaces its value may reorder the agents below it.

Invariants, beside those in `protocol`:
- A proposal moves neither its author nor anyone above, so the first agent stays first.
- Two orders with the same time-stamp are the same order.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from agilecsp.algorithms.abt_do.protocol import NewOrder, SizeTracking, StampedAbt
from agilecsp.algorithms.abt_do.timestamps import StampedOrder
from agilecsp.runtime.agents.message import Assignment


class AbtDo(StampedAbt, ABC):
    """A heuristic is a subclass with `choose_new_order`."""

    @abstractmethod
    def choose_new_order(self, lower: list[int]) -> list[int] | None:
        """Return the `lower` agents in a new order, or None to keep it. There are at least two."""

    def assign(self, value: int) -> None:
        replaced = self.value not in (None, value)
        super().assign(value)
        if replaced:
            self.propose_order()

    def propose_order(self) -> None:
        places = self.movable_places()
        order = list(self.order)
        if len(places) > 1 and (lower := self.choose_new_order([order[each] for each in places])):
            for place, agent in zip(places, lower, strict=True):
                order[place] = agent
            self.adopt(self.stamped.proposal(self.position[self.id], order))
            self.announce_order()

    def movable_places(self) -> Sequence[int]:
        return range(self.position[self.id] + 1, len(self.order))

    def announce_order(self) -> None:
        self.multicast(self.lower_agents(), self.order_message())

    def order_message(self) -> NewOrder:
        return NewOrder(order=self.stamped.order, counters=self.stamped.counters)


def _to_front(agent: int, agents: list[int]) -> list[int]:
    return [agent, *(each for each in agents if each != agent)]


class NogoodTriggered(AbtDo):
    """ABT_DO: the sender of the nogood that removed a value moves up behind its recipient."""

    def initialize(self) -> None:
        super().initialize()
        self.trigger: int | None = None
        """The sender of the nogood that has removed the current value."""

    def store(self, nogood: Sequence[Assignment]) -> None:
        before = self.nogoods.domain
        super().store(nogood)
        if nogood[-1][1] == self.value and (before & ~self.nogoods.domain) >> nogood[-1][1] & 1:
            self.trigger = self.sender

    async def on_idle(self) -> None:
        await super().on_idle()
        self.trigger = None

    def choose_new_order(self, lower: list[int]) -> list[int] | None:
        if self.trigger is None or self.trigger not in lower[1:]:
            return None
        return _to_front(self.trigger, lower)


class RandomOrder(AbtDo):
    """ABT_DO: an agent that replaces its value shuffles all lower agents."""

    def choose_new_order(self, lower: list[int]) -> list[int]:
        self.count_work(len(lower))
        self.random.shuffle(lower)
        return lower


class RandomSingle(AbtDo):
    """ABT_DO: an agent that replaces its value picks the next agent at random."""

    def choose_new_order(self, lower: list[int]) -> list[int]:
        return _to_front(self.random.choice(lower), lower)


class MinDomain(SizeTracking, AbtDo):
    """ABT_DO: an agent that replaces its value sorts all lower agents by domain size."""

    def choose_new_order(self, lower: list[int]) -> list[int]:
        self.count_work(len(lower))
        return sorted(lower, key=self.size)

    def propose_order(self) -> None:
        self.propagate()
        before = self.stamped
        super().propose_order()
        if self.stamped is before:  # No order was proposed, but the others still need the size.
            self.announce_order()

    def announce_order(self) -> None:
        self.broadcast(self.order_message())

    def order_message(self) -> NewOrder:
        return self.sized_order(self.nogoods.domain.bit_count())


class MinDomainSingle(MinDomain):
    """ABT_DO: an agent that replaces its value picks the smallest domain to come next."""

    def choose_new_order(self, lower: list[int]) -> list[int]:
        self.count_work(len(lower))
        return _to_front(min(lower, key=self.size), lower)


class NeighboursOnly(AbtDo, ABC):
    """Only neighbours change places, and orders spread link by link (the end of section 6)."""

    async def on_order(self, message: NewOrder) -> None:
        received = StampedOrder(message.order, message.counters)
        if received.is_newer_than(self.stamped):
            self.adopt(received)
            others = [each for each in self.neighbours if each != self.sender]
            self.multicast(others, self.order_message())

    def movable_places(self) -> Sequence[int]:
        position, own = self.position, self.position[self.id]
        return sorted([position[each] for each in self.neighbours if position[each] > own])

    def announce_order(self) -> None:
        self.multicast(self.neighbours, self.order_message())


class NogoodTriggeredNeighbours(NeighboursOnly, NogoodTriggered):
    """ABT_DO, nogood-triggered, where agents move and send orders to their neighbours only."""


VARIANTS: dict[str, type[AbtDo]] = {
    "nogood": NogoodTriggered,
    "random": RandomOrder,
    "min-domain": MinDomain,
    "random-single": RandomSingle,
    "min-domain-single": MinDomainSingle,
    "nogood-neighbours": NogoodTriggeredNeighbours,
}


def variant(text: str) -> type[AbtDo] | None:
    """The neighbours-only form of any heuristic, as in `random-neighbours`."""
    heuristic = VARIANTS.get(text.removesuffix("-neighbours"))
    if heuristic is None or issubclass(heuristic, NeighboursOnly):
        return None
    return type(f"{heuristic.__name__}Neighbours", (NeighboursOnly, heuristic), {})
