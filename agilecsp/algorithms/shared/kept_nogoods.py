"""Nogoods that are kept for good, as in AWC and in retroactive ABT_DO."""

from collections.abc import Container, Iterable, Mapping

from agilecsp.runtime.agents.message import Assignment
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.constraints import Culprits

NogoodKey = frozenset[tuple[int, int]]


def nogood_key(nogood: Iterable[Assignment]) -> NogoodKey:
    """The nogood's variables and values, without their order and tags."""
    return frozenset([(variable, value) for variable, value, _ in nogood])


class LearnedNogoods:
    """The nogoods on the agent's own variable, whether or not they agree with its view.

    The nogoods are numbered, and a set of them is a bit set, so one pass over the variables tests
    them all. Each nogood tested still counts as one unit of work.
    """

    __slots__ = ("_clock", "_holding", "_id", "_keys", "_lhs", "_naming", "_removing")

    def __init__(self, own: int, clock: Clock) -> None:
        self._clock = clock
        self._id = own
        self._keys: set[NogoodKey] = set()
        self._lhs: list[Culprits] = []
        self._removing: dict[int, BitSet] = {}
        """For each value of the agent, the nogoods that rule it out."""
        self._naming: dict[int, BitSet] = {}
        """For each other variable, the nogoods that contain it."""
        self._holding: dict[tuple[int, int], BitSet] = {}
        """For each other variable and value, the nogoods that contain that assignment."""

    def __len__(self) -> int:
        return len(self._lhs)

    def add(self, nogood: Iterable[Assignment]) -> None:
        key = nogood_key(nogood)
        if key in self._keys:
            return
        self._keys.add(key)
        bit = 1 << len(self._lhs)
        self._lhs.append(tuple(sorted([variable for variable, _ in key if variable != self._id])))
        for pair in key:
            variable, value = pair
            if variable == self._id:
                self._removing[value] = self._removing.get(value, 0) | bit
            else:
                self._naming[variable] = self._naming.get(variable, 0) | bit
                self._holding[pair] = self._holding.get(pair, 0) | bit

    def in_force(
        self, candidates: BitSet, values: Mapping[int, int], agents: Container[int]
    ) -> dict[int, BitSet]:
        """For each candidate value that the `values` of the `agents` rule out, the nogoods that
        do."""
        removing = {v: each for v, each in self._removing.items() if candidates >> v & 1}
        live = self._completed(sum(removing.values()), values, agents)  # The sets are disjoint.
        return {value: hit for value, each in removing.items() if (hit := each & live)}

    def shortest(self, nogoods: BitSet) -> Culprits:
        """The shortest left-hand side among these nogoods. Ties go to the newest nogood."""
        found = []
        while nogoods:
            number = nogoods.bit_length() - 1
            found.append(self._lhs[number])
            nogoods ^= 1 << number
        return min(found, key=len)

    def _completed(self, live: BitSet, values: Mapping[int, int], agents: Container[int]) -> BitSet:
        self._clock.work += live.bit_count()
        holding = self._holding
        for variable, naming in self._naming.items():
            if not live:
                break
            if variable in agents and variable in values:
                naming ^= holding.get((variable, values[variable]), 0)
            live ^= live & naming
        return live
