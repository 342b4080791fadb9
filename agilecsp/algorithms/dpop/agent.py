"""DPOP (Petcu and Faltings, 2005), with costs to minimise in place of utilities to maximise.

An agent's separator is the set of its ancestors that share a cost with it or with a descendant.
UTIL messages go up the pseudo-tree, and give the least cost of the sender's subtree for each tuple
of the separator. Then VALUE messages go down, and give the separator's values.

Departure: the pseudo-tree is derived from the public constraint graph, so it costs no messages.
"""

from collections.abc import Iterator
from itertools import islice

from agilecsp.algorithms.dpop.tables import Table, join, table_sizes
from agilecsp.algorithms.shared.fields import Choice, Cost
from agilecsp.algorithms.shared.pseudo_tree import depth_first
from agilecsp.algorithms.shared.tables import TableAgent
from agilecsp.runtime.agents.message import Message, VariableId, unchecked
from agilecsp.runtime.knowledge.costs import INFINITE
from agilecsp.runtime.knowledge.facts import Facts

SLICE_CELLS = 2000
"""An agent ends its turn after this many cells and asks for another, so that limits can act."""


class Util(Message, kind="UTIL"):
    """The least cost of the sender's subtree, for each tuple of values of its separator."""

    separator: tuple[VariableId, ...]
    """The ancestors that share a cost with the sender's subtree."""
    costs: tuple[Cost, ...]
    """The last variable changes fastest. An infinite cost rules its tuple out."""


class Value(Message, kind="VALUE"):
    """The final values of the recipient's separator."""

    assignments: tuple[Choice, ...]


class Dpop(TableAgent):
    """Dynamic programming: tables of least costs go up a pseudo-tree, and values come down."""

    def planned_tables(self) -> list[tuple[int, int]]:
        def first_too_large(facts: Facts) -> list[tuple[int, int]]:
            return list(islice((t for t in table_sizes(facts) if t[1] > self.max_table), 1))

        return self.facts.derive(first_too_large, (Dpop, self.max_table))

    async def on_start(self) -> None:
        tree = self.facts.derive(depth_first)
        self.parent = tree.parent[self.id]
        self.children = tree.children[self.id]
        self.own_tables: list[Table] = []
        """The cost functions in which this agent is the deepest."""
        self.utils: dict[int, Table] = {}
        """The table from each child. Every scope here lists the deepest variable first."""
        self.steps: Iterator[None] | None = None
        self.has_sent_util = False

    async def on_util(self, message: Util) -> None:
        self.utils[self.sender] = Table(message.separator, message.costs)

    async def on_value(self, message: Value) -> None:
        self.propagate_values(dict(message.assignments))

    async def on_idle(self) -> None:
        if not self.has_sent_util and len(self.utils) == len(self.children):
            self.steps = self.steps or self.propagate_utils()
            for _ in self.steps:
                self.ask_for_turn()
                return
            self.steps, self.has_sent_util = None, True

    def propagate_utils(self) -> Iterator[None]:
        """Join the tables, and project this agent's variable out. Yields between long steps."""
        yield from self.tabulate()
        sizes, tables = self.facts.domain_sizes, [*self.own_tables, *self.utils.values()]
        separator = self.deepest_first({each for table in tables for each in table.scope[1:]})
        least: list[float] = []
        for value in self.domain:
            costs = join([table.given_first(value, sizes) for table in tables], separator, sizes)
            least = [a if a < b else b for a, b in zip(costs, least or costs, strict=True)]
            self.count_checks(len(costs) * len(self.own_tables))
            self.count_work(len(costs) * len(self.utils))
            if len(costs) > SLICE_CELLS:
                yield
        if min(least) == INFINITE:
            self.declare_unsat()
        elif self.parent is None:
            self.propagate_values({})
        else:
            self.send(self.parent, unchecked(Util, separator=separator, costs=tuple(least)))

    def tabulate(self) -> Iterator[None]:
        for function in self.constraints.cost_functions:
            if (scope := self.deepest_first(set(function.scope)))[0] == self.id:
                costs: list[float] = []
                cells = function.table(scope, {})
                for start in range(0, function.size, SLICE_CELLS):
                    if start:
                        yield
                    costs += islice(cells, SLICE_CELLS)
                self.own_tables.append(Table(scope, costs))

    def propagate_values(self, view: dict[int, int]) -> None:
        """Take the best value given the separator, and send each child its separator's values."""
        sizes, tables = self.facts.domain_sizes, [*self.own_tables, *self.utils.values()]

        def cost(value: int) -> float:
            view[self.id] = value
            return sum([table.at(view, sizes) for table in tables])

        view[self.id] = self.value = min(self.domain, key=cost)
        self.count_checks(len(self.domain) * len(self.own_tables))
        self.count_work(len(self.domain) * len(self.utils))
        for child in self.children:
            chosen = tuple([(each, view[each]) for each in self.utils[child].scope])
            self.send(child, Value(assignments=chosen))
        self.own_tables, self.utils = [], {}
        self.halt()

    def deepest_first(self, variables: set[int]) -> tuple[int, ...]:
        depth = self.facts.derive(depth_first).depth
        return tuple(sorted(variables, key=lambda each: -depth[each]))


VARIANTS = {"": Dpop}
