"""The global constraints as clauses. Most of `cumulative` and `circuit` is added lazily."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

from agilecsp.problem.constraints.cumulative import Cumulative, NoOverlap
from agilecsp.problem.constraints.global_constraints import (
    Circuit,
    Global,
    Lex,
    NValues,
    Reference,
    Regular,
)
from agilecsp.problem.terms.value_types import Value
from agilecsp.solver.encoding.cumulative import LazyCumulative, Task
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.lazy import LazyConstraints
from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, Assignment, SatSolver
from agilecsp.solver.encoding.terms import Terms
from agilecsp.solver.encoding.variables import EncodedVariable
from agilecsp.solver.model.forms import Rewriter
from agilecsp.solver.model.numbering import Numbering
from agilecsp.solver.steps import Steps, TooLarge

_MOST_CELLS = 200_000
"""The limit on items times transitions for a `regular`, and on arcs for a `circuit`."""


class GlobalConstraints:
    """Encodes each kind of global constraint. An unknown kind raises `TooLarge`."""

    def __init__(
        self,
        lazy: LazyConstraints,
        numbering: Numbering,
        rewriter: Rewriter,
        variables: Mapping[str, EncodedVariable],
    ) -> None:
        self._lazy = lazy
        self._sat = lazy.sat
        self._numbering = numbering
        self._rewriter = rewriter
        self._variables = variables

    def require(self, constraint: Global, guard: int) -> Steps[None]:
        encoders: dict[type, Callable[..., Steps[None]]] = {
            Lex: self._lex,
            NValues: self._n_values,
            Regular: self._regular,
            Cumulative: self._cumulative,
            NoOverlap: self._cumulative,
            Circuit: self._circuit,
        }
        if type(constraint) not in encoders:
            raise TooLarge
        yield from encoders[type(constraint)](constraint, guard)

    def _integer(self, operand: Reference) -> Integer:
        if isinstance(operand, str):
            return self._variables[operand].integer
        return Integer(self._numbering(operand))

    def _integers(self, operands: Sequence[Reference]) -> list[Integer]:
        return [*map(self._integer, operands)]

    def _lex(self, lex: Lex, guard: int) -> Steps[None]:
        """At each position the left is less, or the two are tied and the next position decides."""
        sat = self._sat
        for left, right in zip(self._integers(lex.left), self._integers(lex.right), strict=True):
            less, tied = sat.new_literals(2)
            (left - right).require_at_most(sat, 0, guard)
            (left - right).require_at_most(sat, -1, less)
            sat.add(-guard, less, tied)
            guard = tied
            yield None
        if lex.strict:
            sat.add(-guard)

    def _n_values(self, constraint: NValues, guard: int) -> Steps[None]:
        """Make a literal for each value that says whether an item takes it, and count those."""
        sat = self._sat
        takers: dict[int, list[int]] = {}
        for item in self._integers(constraint.items):
            for value in _values(item):
                takers.setdefault(value, []).append(item.equals(sat, value))
            yield None
        for value in constraint.ignore:
            takers.pop(self._numbering(value), None)
        used = sat.new_literals(len(takers))
        for is_used, takes in zip(used, takers.values(), strict=True):
            sat.add(-is_used, *takes)
            sat.add_all([(-each, is_used) for each in takes])
        excess = Integer(0, [*map(OrderInt.of_literal, used)]) - self._integer(constraint.count)
        below = above = guard
        if constraint.operator == "!=":
            below, above = sat.new_literals(2)
            sat.add(-guard, below, above)
        distance = 1 if constraint.operator in ("<", ">", "!=") else 0
        if constraint.operator not in (">", ">="):
            excess.require_at_most(sat, -distance, below)
        if constraint.operator not in ("<", "<="):
            excess.require_at_least(sat, distance, above)

    def _regular(self, regular: Regular, guard: int) -> Steps[None]:
        """Unroll the automaton, with a literal for each state and each transition at each item.

        A state that is reached needs a transition that leaves it. An item's value needs a
        transition that reads that value.
        """
        sat = self._sat
        if len(regular.items) * len(regular.transitions) > _MOST_CELLS:
            raise TooLarge
        states = {regular.start: guard}
        for item in regular.items:
            variable = self._variables[item] if isinstance(item, str) else None
            # A constant item is like a variable with one value, whose rank is 0.
            rank_of = variable.scale.rank if variable else {cast(Value, item): 0}.get
            leaving: dict[str, list[int]] = {state: [] for state in states}
            entering: dict[str, list[int]] = {}
            reading: dict[int, list[int]] = {}
            for state, letter, target in regular.transitions:
                if state in states and (rank := rank_of(letter)) is not None:
                    leaving[state].append(taken := sat.new_literal())
                    entering.setdefault(target, []).append(taken)
                    reading.setdefault(rank, []).append(taken)
                    sat.add(-taken, states[state])
                    sat.add(-taken, variable.equals(rank) if variable else TRUE)
            sat.add_all([(-states[state], *exits) for state, exits in leaving.items()])
            if variable and variable.order:
                for rank, literal in enumerate(variable.order.equals(sat)):
                    sat.add(-guard, -literal, *reading.get(rank, ()))
            states = {state: sat.new_literal() for state in entering}
            for state, entries in entering.items():
                sat.add(-states[state], *entries)
                sat.add_all([(-taken, states[state]) for taken in entries])
            yield None
        sat.add_all([(-states[state],) for state in states if state not in regular.accepting])

    def _cumulative(self, constraint: Cumulative, guard: int) -> Steps[None]:
        scope, rewriter = [self._variables[name] for name in constraint.scope], self._rewriter
        terms, tasks = Terms(self._sat, self._numbering, scope), []
        if not constraint.is_plain:
            terms.require(rewriter.defined(constraint.needed), guard)
        for task in constraint.tasks:
            load = task.height if task.present == 1 else ("if", task.present, task.height, 0)
            start, duration, height = [
                terms.sum(rewriter.sum(term)) for term in (task.start, task.duration, load)
            ]
            tasks.append(Task(start, Integer.sum([(1, start), (1, duration)]), height))
        limit = terms.sum(rewriter.sum(constraint.limit))
        capacity = limit - Integer(1 if constraint.strict else 0)
        self._lazy.constraints.append(LazyCumulative(self._sat, tasks, capacity, guard))
        yield None

    def _circuit(self, circuit: Circuit, guard: int) -> Steps[None]:
        """Require that the successors are a permutation, and that not every node is a self-loop.

        `_NoSubtours` then rules out a second cycle lazily.
        """
        sat, successors = self._sat, self._integers(circuit.successors)
        if len(successors) ** 2 > _MOST_CELLS:
            raise TooLarge
        nodes = range(circuit.first, circuit.first + len(successors))
        for successor in successors:
            sat.add(-guard, successor.at_least(sat, nodes[0]))
            sat.add(-guard, -successor.at_least(sat, nodes[-1] + 1))
        sat.add(-guard, *[-each.equals(sat, n) for each, n in zip(successors, nodes, strict=True)])
        for node in nodes:
            arcs = [arc for each in successors if (arc := each.equals(sat, node)) != FALSE]
            sat.add(-guard, *arcs)
            Integer(0, [*map(OrderInt.of_literal, arcs)]).require_at_most(sat, 1, guard)
            yield None
        self._lazy.constraints.append(
            _NoSubtours(sat, dict(zip(nodes, successors, strict=True)), guard)
        )


@dataclass
class _NoSubtours:
    """The lazy part of a circuit, whose successors are a permutation already."""

    sat: SatSolver
    successors: Mapping[int, Integer]
    guard: int

    def refute(self, candidate: Assignment) -> Steps[bool]:
        """Rule out a candidate with several cycles.

        For each cycle and the next, either an arc leaves the first cycle, or one of the two cycles'
        first nodes becomes a self-loop.
        """
        sat, successors = self.sat, self.successors
        targets = {node: successor.value(candidate) for node, successor in successors.items()}
        arcs = {node: target for node, target in targets.items() if target != node}
        cycles: list[list[int]] = []
        while arcs:
            cycle, node = [], next(iter(arcs))
            while node in arcs:
                cycle.append(node)
                node = arcs.pop(node)
            cycles.append(cycle)
        if len(cycles) == 1:
            return False
        for cycle, other in pairwise([*cycles, cycles[0]]):
            outside = sorted(successors.keys() - cycle)
            exits = [successors[node].equals(sat, to) for node in cycle for to in outside]
            stays = [successors[node].equals(sat, node) for node in (cycle[0], other[0])]
            sat.add(-self.guard, *exits, *stays)
        yield None
        return True


def _values(integer: Integer) -> Sequence[int]:
    """All the values that a small integer can take."""
    if len(integer.addends) > 1:
        raise TooLarge
    if not integer.addends:
        return [integer.constant]
    return [integer.constant + value for value in integer.addends[0].values]
