"""Max-sum with damping (Cohen, Galiki and Zivan, 2020).

It minimises costs, so it is the form that is also called min-sum. Each cost function on several
variables is a node of the factor graph, and the last agent in its scope runs that node. In a round,
every variable sends Q to its functions, and every function answers with R once it has all its Qs.
So an edge has one message under way at a time, and delays change no message.
"""

from itertools import product
from operator import add
from typing import Annotated

from pydantic import Field

from agilecsp.algorithms.shared.tables import TableAgent
from agilecsp.runtime.agents.message import Message, VariableId, unchecked
from agilecsp.runtime.knowledge.costs import INFINITE, CostFunction

Scope = tuple[int, ...]
Vector = tuple[float, ...]
"""A cost for each value of one variable, by index."""

_LARGEST = 1e200
"""Costs are cut off here, so that their sums stay finite as floats."""


class Q(Message):
    """From a variable to a function: the cost of each value, leaving out that function."""

    function: tuple[VariableId, ...]
    """The function's variables. The agent of the last variable runs the function's node."""
    costs: Vector
    """A cost for each value of the sender. The least cost is subtracted, and the result is
    damped."""


class R(Message):
    """From a function to a variable: for each value, the least cost over the other variables."""

    function: tuple[VariableId, ...]
    """The function's variables."""
    costs: Vector
    """A cost for each value of the recipient."""


class FunctionNode:
    """A cost function's node in the factor graph. Each R costs one check for each of its tuples."""

    def __init__(self, scope: Scope, sizes: list[int], table: list[float]) -> None:
        self.size = len(table)
        self.heard: dict[int, Vector] = {}
        """This round's Qs."""
        self._rows: dict[int, list[list[float]]] = {
            variable: [[] for _ in range(size)] for variable, size in zip(scope, sizes, strict=True)
        }
        """For each variable and each of its values, the costs of all tuples of the others."""
        for values, cost in zip(product(*map(range, sizes)), table, strict=True):
            for rows, value in zip(self._rows.values(), values, strict=True):
                rows[value].append(cost)

    def answer(self, variable: int) -> Vector:
        others = [0.0]
        for other in self._rows:
            if other != variable:
                others = [total + cost for total in others for cost in self.heard[other]]
        return tuple([min(map(add, row, others)) for row in self._rows[variable]])


class MaxSum(TableAgent):
    """Damped max-sum: variables and cost functions exchange a cost for each value, in rounds."""

    complete = False

    damping: Annotated[float, Field(ge=0, lt=1)] = 0.9
    """The weight of the previous Q in the next Q. With 0 there is no damping."""
    noise: Annotated[float, Field(ge=0)] = 0.001
    """Each value gets a random cost up to this, so that no two solutions tie."""
    penalty: Annotated[float, Field(gt=0, le=_LARGEST)] = 1e9
    """What a broken constraint costs."""
    rounds: Annotated[int, Field(ge=1)] = 1000
    """The agent stops after this many rounds."""
    max_table: Annotated[int, Field(ge=1)] = 1_000_000

    def planned_tables(self) -> list[tuple[int, int]]:
        return [(each.scope[-1], each.size) for each in self.constraints.cost_functions]

    async def on_start(self) -> None:
        sizes, functions = self.facts.domain_sizes, self.constraints.cost_functions
        self.round = 0
        self.unary = [float(self.penalty)] * sizes[self.id]
        for value in self.domain:
            cost = self.as_float(self.constraints.cost(value, {}))
            self.unary[value] = cost + self.random.uniform(0, self.noise)
        self.nodes = {
            each.scope: self.make_node(each)
            for each in functions
            if each.others and each.scope[-1] == self.id
        }
        self.sent = {each.scope: (0.0,) * sizes[self.id] for each in functions if each.others}
        """The last Q to each function."""
        self.heard = dict(self.sent)
        """This round's Rs. Those before the first round are all 0."""

    async def on_q(self, message: Q) -> None:
        node = self.nodes[message.function]
        node.heard[self.sender] = message.costs
        if len(node.heard) == len(message.function):
            for variable in message.function:
                self.count_checks(node.size)
                answer = unchecked(R, function=message.function, costs=node.answer(variable))
                self.send(variable, answer)
            node.heard = {}

    async def on_r(self, message: R) -> None:
        self.heard[message.function] = message.costs

    async def on_idle(self) -> None:
        if len(self.heard) < len(self.sent):
            return
        belief = list(map(sum, zip(self.unary, *self.heard.values(), strict=True)))
        self.value = min(self.domain, key=belief.__getitem__)
        if self.round == self.rounds or not self.sent:
            self.halt()
            return
        self.round += 1
        for scope, last in self.sent.items():
            rest = [total - own for total, own in zip(belief, self.heard[scope], strict=True)]
            least = min(rest)  # Unless this is subtracted, costs grow on every trip round a cycle.
            self.sent[scope] = costs = tuple(
                self.damping * old + (1 - self.damping) * (new - least)
                for old, new in zip(last, rest, strict=True)
            )
            self.send(scope[-1], unchecked(Q, function=scope, costs=costs))
        self.heard = {}

    def make_node(self, function: CostFunction) -> FunctionNode:
        sizes = [self.facts.domain_sizes[each] for each in function.scope]
        table = list(map(self.as_float, function.table(function.scope, {})))
        return FunctionNode(function.scope, sizes, table)

    def as_float(self, cost: float) -> float:
        return float(self.penalty if cost == INFINITE else max(-_LARGEST, min(cost, _LARGEST)))


VARIANTS = {"": MaxSum}
