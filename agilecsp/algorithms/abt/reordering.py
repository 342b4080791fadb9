"""What ABT needs in order to follow a priority order that changes."""

from collections.abc import Sequence
from functools import lru_cache

from agilecsp.algorithms.abt.agent import Abt
from agilecsp.runtime.agents.message import Assignment


def positions(order: Sequence[int]) -> Sequence[int]:
    """Each agent's place in the order."""
    return _inverse(tuple(order))


@lru_cache(maxsize=32)  # Every agent gets the same order at about the same time.
def _inverse(order: tuple[int, ...]) -> list[int]:
    return sorted(range(len(order)), key=order.__getitem__)


class ReorderingAbt(Abt):
    """ABT under a dynamic order. A subclass decides when the order changes, and to what."""

    def follow_order(self, order: Sequence[int]) -> None:
        """Adopt the order and remove incoherent nogoods. `send_ok` tells the new lower links."""
        if order == self.order:
            return
        self.order = order
        self.position = positions(order)
        before = self.nogoods.domain
        self.nogoods.reorder(self.position, self.id)
        if freed := self.nogoods.domain ^ before:
            self.counters["nogoods_removed"] += freed.bit_count()
        self.links.reorder(self.position)

    def is_coherent(self, lhs: Sequence[Assignment]) -> bool:
        position, own = self.position, self.position[self.id]
        for variable, _, _ in lhs:  # noqa: SIM110 (a generator is three times slower)
            if position[variable] > own:
                return False
        return True
