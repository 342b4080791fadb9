"""Orders with time-stamps, which rank concurrent proposals (Zivan and Meisels 2006, section 5)."""

from collections.abc import Sequence
from typing import NamedTuple

from agilecsp.runtime.knowledge.facts import Facts


class StampedOrder(NamedTuple):
    """An order and its time-stamp, which has a counter for each position."""

    order: tuple[int, ...]
    counters: tuple[int, ...]

    def is_newer_than(self, other: "StampedOrder") -> bool:
        """At the first position that differs, the greater counter wins, and then the smaller id.

        Only retroactive proposals can tie on a counter and differ in the id. If ids were compared
        after all the counters, moves further down could swap two rivals for a position for ever.
        """
        for agent, counter, rival, count in zip(*self, *other, strict=True):
            if counter != count:
                return counter > count
            if agent != rival:
                return agent < rival
        return False

    def proposal(self, place: int, order: Sequence[int]) -> "StampedOrder":
        """Stamp an `order` whose author is at `place`: raise that counter, and reset those
        below."""
        zeros = (0,) * (len(order) - place - 1)
        return StampedOrder(
            tuple(order), (*self.counters[:place], self.counters[place] + 1, *zeros)
        )


def first_order(facts: Facts) -> StampedOrder:
    return StampedOrder(tuple(range(len(facts))), (0,) * len(facts))
