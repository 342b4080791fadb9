"""Groups a problem's variables into parties of similar size, with few constraints between them.

This is graph partitioning. A node, or *unit*, is an owner, or a single variable if there are too
few owners. An edge's weight grows with the constraints that join its two units. An order of the
units is cut into groups, which local moves then improve.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from heapq import heappop, heappush
from itertools import accumulate, chain, pairwise, permutations
from math import ceil

from agilecsp.errors import InputError
from agilecsp.problem.ownership import party_name
from agilecsp.problem.problem import Problem

_SLACK = 1.1
"""A party may be this much larger than the average."""
_WIDEST = 30
"""A constraint on more units joins only consecutive units of its scope, to avoid quadratic time."""
_MOST_PASSES = 8

Graph = Sequence[Mapping[int, float]]
"""For each unit, the weight of its edge to each neighbouring unit."""


def regroup(problem: Problem, parties: int) -> Problem:
    """The same problem with that many owners, or fewer if it has fewer variables."""
    owners = {name: each.owner for name, each in problem.variables.items()}
    scopes = [each.scope for each in problem.constraints] + [each.scope for each in problem.costs]
    scopes += [use.scope for each in problem.resources.values() if each.slots for use in each.uses]
    return problem._with_owners(_partition(owners, scopes, parties))


def _partition(
    owners: Mapping[str, str], scopes: Iterable[Sequence[str]], parties: int
) -> dict[str, str]:
    """Each variable's party. Owners stay whole unless they are fewer than the parties."""
    if type(parties) is not int or parties < 1:
        raise InputError(f"the number of parties must be 1 or more, not {parties!r}")
    keep_owners = len(set(owners.values())) >= parties
    numbers: dict[str, int] = {}
    unit_of = {
        name: numbers.setdefault(owner if keep_owners else name, len(numbers))
        for name, owner in owners.items()
    }
    sizes = list(Counter(unit_of.values()).values())
    graph = _graph(scopes, unit_of, len(sizes))
    count = min(parties, len(sizes))
    # Related variables are often declared together, so the order of declaration is tried too.
    orders = [range(len(sizes)), _by_closeness(graph)]
    groupings = [_improved(_cut_up(order, sizes, count), graph, sizes, count) for order in orders]
    best = min(groupings, key=lambda groups: _cut_weight(groups, graph))
    return {name: party_name(best[unit] + 1, count) for name, unit in unit_of.items()}


def _graph(scopes: Iterable[Sequence[str]], unit_of: Mapping[str, int], size: int) -> Graph:
    """Join the units of each scope. The more units a scope has, the lighter are its edges."""
    graph: list[defaultdict[int, float]] = [defaultdict(float) for _ in range(size)]
    for scope in scopes:
        units = list(dict.fromkeys([unit_of[name] for name in scope]))
        path = chain(pairwise(units), pairwise(reversed(units)))
        for a, b in permutations(units, 2) if len(units) <= _WIDEST else path:
            graph[a][b] += 1 / (len(units) - 1)
    return graph


def _by_closeness(graph: Graph) -> list[int]:
    """Order the units greedily.

    The next unit is the one with the greatest share of its edge weight going to earlier units.
    """
    degrees = [sum(each.values()) for each in graph]
    attraction = [0.0] * len(graph)
    order: dict[int, None] = {}
    for start in sorted(range(len(graph)), key=degrees.__getitem__):
        heap = [(0.0, start)]
        while heap:
            _, unit = heappop(heap)
            if unit not in order:
                order[unit] = None
                for other, weight in graph[unit].items():
                    attraction[other] += weight
                    heappush(heap, (-attraction[other] / degrees[other], other))
    return [*order]


def _cut_up(order: Sequence[int], sizes: Sequence[int], count: int) -> list[int]:
    """Cut the order into `count` groups of similar size, and return each unit's group."""
    groups = [0] * len(sizes)
    group, total = -1, sum(sizes)
    ends = accumulate(sizes[unit] for unit in order)
    for place, (unit, end) in enumerate(zip(order, ends, strict=True)):
        # Lay the units end to end, and see into which equal share this unit's midpoint falls.
        by_size = (2 * end - sizes[unit]) * count // (2 * total)
        # No group may stay empty, so skip none, and leave a unit for each of the later groups.
        lowest = max(count - (len(order) - place), 0)
        group = max(min(by_size, group + 1), lowest)
        groups[unit] = group
    return groups


def _improved(groups: list[int], graph: Graph, sizes: Sequence[int], count: int) -> list[int]:
    """Move each unit to the group to which it has the most edge weight, if the sizes allow."""
    loads: Counter[int] = Counter()
    for group, size in zip(groups, sizes, strict=True):
        loads[group] += size
    average = sum(sizes) / max(count, 1)
    most, least = ceil(_SLACK * average), max(1, int(average / _SLACK))
    for _ in range(_MOST_PASSES):
        before = groups.copy()
        for unit, size in enumerate(sizes):
            home = groups[unit]
            attraction: defaultdict[int, float] = defaultdict(float, {home: 0.0})
            for other, weight in graph[unit].items():
                if groups[other] == home or loads[groups[other]] + size <= most:
                    attraction[groups[other]] += weight
            if loads[home] - size >= least:
                groups[unit] = max(attraction, key=attraction.__getitem__)
                loads[home] -= size
                loads[groups[unit]] += size
        if groups == before:
            break
    return groups


def _cut_weight(groups: Sequence[int], graph: Graph) -> float:
    """The weight of the edges between different groups, counted from both ends."""
    return sum(
        weight
        for unit, each in enumerate(graph)
        for other, weight in each.items()
        if groups[unit] != groups[other]
    )
