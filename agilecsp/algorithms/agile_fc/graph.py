"""The public constraint graph, and how a set of agents splits into connected subtrees."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.facts import Facts

T = TypeVar("T")


class Graph:
    """The graph follows from the public facts alone, so all agents of a process share it."""

    def __init__(self, facts: Facts) -> None:
        self.neighbours = facts.neighbours
        self.adjacent = [bitset.of(neighbours) for neighbours in facts.neighbours]
        self.components = _components(facts.neighbours)
        """Each agent's component, by rising id."""
        self.sparse = 100 * sum(map(len, facts.neighbours)) < len(facts) ** 2
        """Whether going through a list of neighbours is quicker than reading a long bit set."""

    def degrees(
        self, agents: Iterable[int], subtree: BitSet, around: Iterable[tuple[int, ...]]
    ) -> list[int]:
        """How many neighbours each of the `agents` has in `subtree`.

        `around` must hold the assignments of all their neighbours outside the subtree.
        """
        if not self.sparse:
            adjacent = self.adjacent
            return [(adjacent[agent] & subtree).bit_count() for agent in agents]
        assigned = {assignment[0] for assignment in around}.intersection
        return [
            len(near) - len(assigned(near)) for near in map(self.neighbours.__getitem__, agents)
        ]


def split(adjacent: Sequence[BitSet], agents: BitSet, seeds: BitSet) -> list[BitSet]:
    """Split `agents` into connected sets. Each such set must hold at least one of the `seeds`.

    A set that has reached all remaining seeds must be the last, so it is not explored further.
    """
    subtrees = []
    while seeds:
        subtree = wave = seeds & -seeds
        while wave and seeds & ~subtree:
            reached = 0
            while wave:
                agent = wave.bit_length() - 1
                wave ^= 1 << agent
                reached |= adjacent[agent]
            wave = reached & agents & ~subtree
            subtree |= wave
        seeds &= ~subtree
        subtrees.append(subtree if seeds else agents)
        agents ^= subtree
    return subtrees


def distribute(entries: Mapping[int, T], subtrees: Sequence[BitSet]) -> list[dict[int, T]]:
    """Divide `entries`, whose keys are agents, among the subtrees, and keep their order.

    The last subtree gets whatever is left, which saves listing its agents.
    """
    shares: list[dict[int, T]] = [{} for _ in subtrees]
    share_of = {}
    for share, subtree in zip(shares, subtrees[:-1], strict=False):
        unlisted = subtree
        while unlisted:
            agent = unlisted.bit_length() - 1
            unlisted ^= 1 << agent
            share_of[agent] = share
    for agent, entry in entries.items():
        share_of.get(agent, shares[-1])[agent] = entry
    return shares


def _components(neighbours: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    components: list[tuple[int, ...]] = [()] * len(neighbours)
    for first in range(len(neighbours)):
        if not components[first]:
            reached, wave = {first}, {first}
            while wave:
                wave = {other for agent in wave for other in neighbours[agent]} - reached
                reached |= wave
            component = tuple(sorted(reached))
            for agent in component:
                components[agent] = component
    return components
