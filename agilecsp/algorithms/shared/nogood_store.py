"""The nogood store: why each removed value is removed."""

from collections.abc import Iterable, Sequence

from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.constraints import Culprits, Removal


class NogoodStore:
    """At most one nogood for each value of the own variable.

    Every stored nogood agrees with the agent's view, so its left-hand side is kept as variables
    alone. Values with the same left-hand side share an entry, whose test is a unit of work.
    """

    __slots__ = ("_clock", "domain", "entries", "position")

    def __init__(self, domain: BitSet, position: Sequence[int], clock: Clock) -> None:
        self._clock = clock
        self.domain = domain
        """The current domain: the values that have no nogood."""
        self.position = position
        """Each agent's place in the priority order."""
        self.entries: dict[Culprits, BitSet] = {}

    def add(self, lhs: Culprits, values: BitSet) -> None:
        """Store `lhs → x ≠ v` for each of the `values`.

        A value that has a nogood keeps the one with the highest possible lowest variable (HPLV).
        """
        entries = self.entries
        if free := values & self.domain:
            self.domain ^= free
            entries[lhs] = entries[lhs] | free if lhs in entries else free
        if free != values:
            self._contest(lhs, values ^ free)

    def extend(self, removals: Iterable[Removal]) -> None:
        entries = self.entries
        for lhs, values in removals:
            if lhs in entries or values & ~self.domain:
                self.add(lhs, values)
            else:
                entries[lhs] = values
                self.domain ^= values

    def forget(self, variable: int) -> None:
        """Remove the nogoods that hold `variable`, whose value has changed or gone."""
        entries = self.entries
        self._clock.work += len(entries)
        for lhs in [*entries]:
            if variable in lhs:
                self.domain |= entries.pop(lhs)

    def forget_all(self, variables: set[int]) -> None:
        """`forget` each of them. Each entry is tested once, even if none has to go."""
        self._clock.work += len(self.entries)
        if variables:
            for lhs in [*self.entries]:
                if not variables.isdisjoint(lhs):
                    self.domain |= self.entries.pop(lhs)

    def reorder(self, position: Sequence[int], own: int) -> None:
        """Follow a new order, and remove the nogoods that hold an agent now below `own`."""
        self.position = position
        limit = position[own]
        self._clock.work += len(self.entries)
        for lhs in [*self.entries]:
            for variable in lhs:
                if position[variable] > limit:
                    self.domain |= self.entries.pop(lhs)
                    break

    def resolve(self) -> list[int]:
        """The variables of all left-hand sides, highest priority first."""
        return sorted(set().union(*self.entries), key=self.position.__getitem__)

    def _contest(self, lhs: Culprits, values: BitSet) -> None:
        entries = self.entries
        for rival, held in [*entries.items()]:
            if (won := held & values) and rival != lhs and self._lowest(lhs) < self._lowest(rival):
                entries[lhs] = entries.get(lhs, 0) | won
                if held == won:
                    del entries[rival]
                else:
                    entries[rival] = held ^ won

    def _lowest(self, lhs: Culprits) -> int:
        position, lowest = self.position, -1
        for variable in lhs:
            if position[variable] > lowest:
                lowest = position[variable]
        return lowest
