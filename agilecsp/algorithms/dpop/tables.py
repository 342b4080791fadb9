"""Cost tables as flat lists, and the sizes of the tables that DPOP will need."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from operator import add
from typing import NamedTuple

from agilecsp.algorithms.shared.pseudo_tree import depth_first
from agilecsp.runtime.knowledge.facts import Facts


class Table(NamedTuple):
    """A cost for each tuple of values of the scope. The last variable changes fastest."""

    scope: tuple[int, ...]
    costs: Sequence[float]

    def given_first(self, value: int, sizes: Sequence[int]) -> "Table":
        """The table over the other variables, given that the first variable has this value."""
        length = len(self.costs) // sizes[self.scope[0]]
        return Table(self.scope[1:], self.costs[value * length : (value + 1) * length])

    def at(self, assignments: Mapping[int, int], sizes: Sequence[int]) -> float:
        place = 0
        for variable in self.scope:
            place = place * sizes[variable] + assignments[variable]
        return self.costs[place]

    def spread(self, scope: Sequence[int], sizes: Sequence[int]) -> Sequence[float]:
        """The costs over a wider scope, which has this table's variables in the same order."""
        costs, block = self.costs, 1
        for variable in reversed(scope):
            if variable not in self.scope and sizes[variable] > 1:
                repeated: list[float] = []
                for start in range(0, len(costs), block):
                    repeated += list(costs[start : start + block]) * sizes[variable]
                costs = repeated
            block *= sizes[variable]
        return costs


def join(tables: Sequence[Table], scope: tuple[int, ...], sizes: Sequence[int]) -> list[float]:
    """The sum of the tables over `scope`, which must list each table's variables in their order.

    The sum grows by one variable at a time, starting from the last, so that most tables are added
    while the sum is still small.
    """
    total: list[float] = [sum([each.costs[0] for each in tables if not each.scope])]
    for start in reversed(range(len(scope))):
        total *= sizes[scope[start]]
        for table in tables:
            if table.scope[:1] == scope[start : start + 1]:
                total = list(map(add, total, table.spread(scope[start:], sizes)))
    return total


def table_sizes(facts: Facts) -> Iterator[tuple[int, int]]:
    """Yield each variable, leaves first, with the size of the table over it and its separator."""
    tree = facts.derive(depth_first)
    separators: dict[int, set[int]] = {}
    for variable in reversed(tree.order):
        above = {k for k in facts.neighbours[variable] if tree.depth[k] < tree.depth[variable]}
        scope = above.union([variable], *map(separators.pop, tree.children[variable]))
        yield variable, prod([facts.domain_sizes[each] for each in scope])
        separators[variable] = scope - {variable}
