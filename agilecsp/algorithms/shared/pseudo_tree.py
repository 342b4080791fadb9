"""A pseudo-tree of the constraint graph: every constraint lies on one path from a root."""

from typing import NamedTuple

from agilecsp.runtime.knowledge.facts import Facts


class PseudoTree(NamedTuple):
    """One tree for each component. `parent`, `children` and `depth` are indexed by agent id."""

    order: tuple[int, ...]
    """The agents as visited, so that each comes after its ancestors."""
    parent: list[int | None]
    children: list[list[int]]
    depth: list[int]


def depth_first(facts: Facts) -> PseudoTree:
    """Traverse the graph depth first, always taking the agent that has the highest priority."""
    parent: list[int | None] = [None] * len(facts)
    children: list[list[int]] = [[] for _ in parent]
    depth = [-1] * len(facts)
    order = []
    for root in range(len(facts)):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        order.append(root)
        path = [(root, iter(facts.neighbours[root]))]
        while path:
            node, untried = path[-1]
            child = next((other for other in untried if depth[other] < 0), None)
            if child is None:
                path.pop()
                continue
            parent[child], depth[child] = node, len(path)
            children[node].append(child)
            order.append(child)
            path.append((child, iter(facts.neighbours[child])))
    return PseudoTree(tuple(order), parent, children, depth)
