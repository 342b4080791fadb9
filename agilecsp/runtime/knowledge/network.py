"""From names and values to the small integers of a run, and back."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, partial
from itertools import islice
from typing import Self

from agilecsp.problem import Problem
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.objective import Cost
from agilecsp.problem.terms.value_types import Domain, Value
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.constraints import LocalConstraints
from agilecsp.runtime.knowledge.costs import CostFunction
from agilecsp.runtime.knowledge.facts import Facts, ids_by_name
from agilecsp.runtime.knowledge.rows import RowCache
from agilecsp.runtime.knowledge.sums import read_sum
from agilecsp.runtime.knowledge.wide import Wide


def neighbourhoods(names: Iterable[str], problem: Problem) -> dict[str, set[str]]:
    """For each of these variables, the others with which it shares a constraint or a cost."""
    neighbours: dict[str, set[str]] = {name: set() for name in names}
    stated: list[Constraint | Cost] = [*problem.constraints, *problem.costs]
    for each in stated:
        for name in each.scope:
            if name in neighbours:
                neighbours[name].update(each.scope)
    for name, others in neighbours.items():
        others.discard(name)
    return neighbours


class Network:
    """What a runner knows: the public facts, and some or all domains and constraints.

    It hands each agent the constraints on its own variable. Agents never see the network itself.
    """

    def __init__(
        self,
        facts: Facts,
        domains: Mapping[str, Domain],
        constraints: Iterable[Constraint],
        costs: Iterable[Cost] = (),
    ) -> None:
        self.facts = facts
        self.domains = domains
        self.ids = facts.derive(ids_by_name)
        self._rows = RowCache()
        self._wide: dict[int, Wide] = {}
        self._constraints: dict[str, list[Constraint]] = {name: [] for name in domains}
        for constraint in constraints:
            # A constraint on no variable is a constant, and any one agent can judge it.
            for name in constraint.scope or facts.names[:1]:
                self._constraints[name].append(constraint)
        self._costs: defaultdict[str, list[Cost]] = defaultdict(list)
        for cost in costs:
            for name in cost.scope or islice(domains, 1):
                self._costs[name].append(cost)

    @classmethod
    def of(cls, problem: Problem, order: str, seed: int) -> Self:
        variables = problem.variables
        neighbours = neighbourhoods(variables, problem)
        owners = {name: variable.owner for name, variable in variables.items()}
        domains = {name: variable.domain for name, variable in variables.items()}
        sizes = {name: len(domain) for name, domain in domains.items()}
        facts = Facts.arranged(owners, sizes, neighbours, order, seed)
        return cls(facts, domains, problem.constraints, problem.costs)

    def value(self, variable: int, index: int) -> Value:
        return self.domains[self.facts.names[variable]][index]

    def local_constraints(self, variable: int, clock: Clock) -> LocalConstraints:
        name = self.facts.names[variable]
        domain = self.domains[name]
        unary, wide = [], []
        binary: defaultdict[str, list[Constraint]] = defaultdict(list)
        for constraint in self._constraints[name]:
            scope = constraint.scope
            if len(scope) < 2:
                unary.append(constraint)
            elif len(scope) == 2:
                binary[scope[scope[0] == name]].append(constraint)
            else:
                wide.append(self._bind(constraint))
        arcs = {
            self.ids[other]: self._rows.rows(name, binary[other], domain, self.domains[other])
            for other in sorted(binary, key=self.ids.__getitem__)
        }
        sizes = self.facts.domain_sizes
        return LocalConstraints(variable, domain, tuple(unary), arcs, tuple(wide), sizes, clock)

    def add_costs(self, variable: int, local: LocalConstraints) -> None:
        """Give an agent that optimises its cost functions."""
        name = self.facts.names[variable]
        by_scope: dict[frozenset[str], tuple[list[Constraint], list[Cost]]] = {}
        for constraint in self._constraints[name]:
            if len(constraint.scope) > 1:
                by_scope.setdefault(frozenset(constraint.scope), ([], []))[0].append(constraint)
        for cost in self._costs[name]:
            by_scope.setdefault(frozenset([name, *cost.scope]), ([], []))[1].append(cost)
        functions = [
            CostFunction(
                variable, {self.ids[n]: (n, self.domains[n]) for n in names}, *stated, local.clock
            )
            for names, stated in by_scope.items()
        ]
        local.cost_functions = sorted(functions, key=lambda function: function.scope)
        local.has_costs = any(cost.scope for cost in self._costs[name])

    def _bind(self, constraint: Constraint) -> Wide:
        if id(constraint) not in self._wide:
            scope = tuple(self.ids[name] for name in constraint.scope)
            domains = tuple(self.domains[name] for name in constraint.scope)
            positions = {variable: position for position, variable in enumerate(scope)}
            # Nothing satisfies a constraint over an empty domain, and refuters need not know that.
            refute = constraint.refuter(domains) if all(domains) else lambda _: ()
            early = type(constraint).refuter is not Constraint.refuter
            as_sum = cache(partial(read_sum, constraint, domains, self._rows.contributions))
            self._wide[id(constraint)] = Wide(scope, domains, positions, refute, early, as_sum)
        return self._wide[id(constraint)]
