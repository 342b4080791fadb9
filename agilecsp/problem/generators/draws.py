"""Random choices that are the same for a seed on every machine and in every Python version."""

from fractions import Fraction
from math import floor, isqrt
from random import Random
from typing import TypeVar

Edge = tuple[int, int]
T = TypeVar("T")

_REDRAWS = 100


def share(fraction: float, total: int) -> int:
    """⌊fraction · total⌋, for the fraction as it was typed: in floats, 0.29 * 100 is below 29."""
    return floor(Fraction(fraction).limit_denominator(10**9) * total)


def pair_count(n: int) -> int:
    return n * (n - 1) // 2


class Draws:
    """A stream of choices built on `Random.random`, the one method that Python keeps stable."""

    def __init__(self, seed: int) -> None:
        # A string keeps -1 apart from 1, and this stream apart from a solver's with the same seed.
        self._uniform = Random(f"generator {seed}").random

    def below(self, bound: int) -> int:
        return int(self._uniform() * bound)

    def sample(self, total: int, count: int) -> list[int]:
        """Draw `count` distinct numbers below `total`, ascending, by Floyd's method.

        The time depends only on `count`, and not on `total`.
        """
        chosen: set[int] = set()
        for last in range(total - count, total):
            drawn = self.below(last + 1)
            chosen.add(last if drawn in chosen else drawn)
        return sorted(chosen)

    def without(self, items: list[T], fraction: float) -> list[T]:
        """Return the items that are left after removing that `share` of them."""
        total = len(items)
        return [items[place] for place in self.sample(total, total - share(fraction, total))]

    def pairs(self, rows: int, columns: int, count: int) -> list[Edge]:
        """Distinct cells of a grid, ascending."""
        return [divmod(cell, columns) for cell in self.sample(rows * columns, count)]

    def graph(self, n: int, edges: int) -> list[Edge]:
        """A uniform graph with exactly this many edges, ascending."""
        return sorted(map(_edge, self.sample(pair_count(n), edges)))

    def connected_graph(self, n: int, edges: int) -> list[Edge]:
        """Like `graph`, but the graph is connected whenever there are enough edges.

        Redrawing until a graph is connected is uniform over connected graphs, but hardly ever ends
        if the graph is very sparse. Such a graph gets a uniform spanning tree, and its other edges
        at random.
        """
        if edges < n - 1:
            return self.graph(n, edges)
        # Each vertex is isolated with a chance of about exp(-2·edges/n), so with many vertices
        # and few edges no redraw would succeed.
        hopeless = n > 8 * 3 ** min(2 * edges // n + 1, 20)
        for _ in range(0 if hopeless else _REDRAWS):
            graph = self.graph(n, edges)
            if _is_connected(n, graph):
                return graph
        chosen = self._spanning_tree(n)
        while len(chosen) < edges:
            chosen.add(_edge(self.below(pair_count(n))))
        return sorted(chosen)

    def _spanning_tree(self, n: int) -> set[Edge]:
        """The edges by which a random walk first enters each vertex (Aldous and Broder)."""
        here = self.below(n)
        seen = {here}
        tree: set[Edge] = set()
        while len(seen) < n:
            there = self.below(n)
            if there not in seen:
                seen.add(there)
                tree.add((min(here, there), max(here, there)))
            here = there
        return tree


def _edge(rank: int) -> Edge:
    """The pair at this rank in (0,1), (0,2), (1,2), (0,3), ..."""
    high = (1 + isqrt(1 + 8 * rank)) // 2
    return rank - pair_count(high), high


def _is_connected(n: int, edges: list[Edge]) -> bool:
    neighbours: list[list[int]] = [[] for _ in range(n)]
    for i, j in edges:
        neighbours[i].append(j)
        neighbours[j].append(i)
    seen, frontier = {0}, [0]
    while frontier:
        for other in neighbours[frontier.pop()]:
            if other not in seen:
                seen.add(other)
                frontier.append(other)
    return len(seen) == n
