"""Small random problems, kept as plain data so that they can be shrunk and printed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from math import prod
from random import Random
from typing import Literal, NamedTuple

from agilecsp.problem import Problem, cost_table, forbidden, predicate
from agilecsp.problem.terms.value_types import native

Row = tuple[int, ...]

MAX_TUPLES_WITH_COSTS = 3000
"""To find the optimum, brute force must try every assignment."""


class Conflicts(NamedTuple):
    """A constraint, as its forbidden tuples."""

    scope: tuple[str, ...]
    rows: tuple[Row, ...]
    opaque: bool
    """Whether to state it as a predicate, which unlike a table cannot reject a partial
    assignment."""


class Costs(NamedTuple):
    scope: tuple[str, ...]
    rows: dict[Row, int]
    """The other tuples cost 0."""


@dataclass(frozen=True)
class Case:
    domains: dict[str, tuple[int, ...]]
    owners: dict[str, str]
    constraints: tuple[Conflicts, ...]
    costs: tuple[Costs, ...] = ()
    aim: Literal["minimize", "maximize"] = "minimize"

    def problem(self) -> Problem:
        problem = Problem()
        for name, domain in self.domains.items():
            problem.variable(name, domain, owner=self.owners.get(name))
        for scope, rows, opaque in self.constraints:
            variables = [problem.variables[name] for name in scope]
            if opaque:
                problem.add(predicate(lambda *row, rows=rows: row not in rows, variables))
            else:
                problem.add(forbidden(variables, rows))
        if self.costs:
            known = problem.variables
            tables = [cost_table([known[n] for n in scope], rows) for scope, rows in self.costs]
            getattr(problem, self.aim)(sum(tables))
        return problem

    def source(self) -> str:
        """Python source code that builds the problem."""
        lines = ["problem = agilecsp.Problem()"]
        for name, domain in self.domains.items():
            owner = f", owner={self.owners[name]!r}" if name in self.owners else ""
            lines.append(f"{name} = problem.variable({name!r}, {list(domain)}{owner})")
        for scope, rows, opaque in self.constraints:
            variables = f"[{', '.join(scope)}]"
            table = f"forbidden({variables}, {list(rows)})"
            function = f"predicate(lambda *row: row not in {list(rows)}, {variables})"
            lines.append(f"problem.add(agilecsp.{function if opaque else table})")
        if self.costs:
            tables = [f"agilecsp.cost_table([{', '.join(s)}], {rows})" for s, rows in self.costs]
            lines.append(f"problem.{self.aim}({' + '.join(tables)})")
        return "\n".join(lines)

    def smaller(self) -> Iterator["Case"]:
        """Yield the cases that are one step simpler, starting with the biggest simplifications."""
        for name in self.domains:
            domains = {other: each for other, each in self.domains.items() if other != name}
            kept = tuple(each for each in self.constraints if name not in each.scope)
            costs = tuple(each for each in self.costs if name not in each.scope)
            yield replace(self, domains=domains, constraints=kept, costs=costs)
        for index in range(len(self.costs)):
            yield replace(self, costs=self.costs[:index] + self.costs[index + 1 :])
        for index in range(len(self.constraints)):
            yield self._with(index)
        if self.owners:
            yield replace(self, owners={})
        for name, domain in self.domains.items():
            for value in domain if len(domain) > 1 else ():
                yield self._without_value(name, value)
        for index, each in enumerate(self.constraints):
            for row in each.rows:
                yield self._with(index, each._replace(rows=tuple(r for r in each.rows if r != row)))

    def _with(self, index: int, *replacement: Conflicts) -> "Case":
        old = self.constraints
        return replace(self, constraints=(*old[:index], *replacement, *old[index + 1 :]))

    def _without_value(self, name: str, value: int) -> "Case":
        domain = tuple(each for each in self.domains[name] if each != value)

        def kept(scope: tuple[str, ...], rows: Iterable[Row]) -> tuple[Row, ...]:
            return tuple(row for row in rows if (name, value) not in zip(scope, row, strict=True))

        return replace(
            self,
            domains={**self.domains, name: domain},
            constraints=tuple(c._replace(rows=kept(c.scope, c.rows)) for c in self.constraints),
            costs=tuple(
                Costs(scope, {row: rows[row] for row in kept(scope, rows)})
                for scope, rows in self.costs
            ),
        )


def random_problem(seed: int) -> Problem:
    """Up to nine variables with up to four values, satisfiable about half of the time.

    Constraints have one to four variables, owners may be shared, and the graph may be disconnected.
    """
    return random_case(native(seed)).problem()


def random_case(seed: int) -> Case:
    random = Random(f"problem {seed}")
    # Tiny cases find the faults at the edges. Races need a longer search.
    tiny = random.random() < 0.3
    names = [f"x{index}" for index in range(random.randint(*((1, 5) if tiny else (6, 9))))]
    sizes = random.choice([[1, 2], [2], [1, 2, 3]] if tiny else [[3], [4], [3, 4], [2, 3, 4]])
    domains = {name: tuple(random.sample(range(6), random.choice(sizes))) for name in names}
    owners = {name: random.choice("ABC") for name in names} if random.random() < 0.3 else {}
    scopes = _scopes(random, names, per_variable=random.uniform(*((0.5, 2) if tiny else (1, 4))))
    # Search is hardest when about one solution is to be expected.
    space = prod(map(len, domains.values())) + 1
    allowed_share = space ** (-random.uniform(0.6, 1.2) / max(len(scopes), 1))
    constraints = []
    for scope in scopes:
        rows = list(product(*(domains[name] for name in scope)))
        count = int(len(rows) * (1 - allowed_share) + random.random())
        conflicts = tuple(sorted(random.sample(rows, count)))
        constraints.append(Conflicts(scope, conflicts, opaque=random.random() < 0.5))
    return Case(domains, owners, tuple(constraints))


def tiny_case(seed: int) -> Case:
    """Three or four variables with one to three values, for trying every order of delivery."""
    random = Random(f"tiny problem {seed}")
    names = [f"x{index}" for index in range(random.choice([3, 3, 3, 4]))]
    domains = {name: tuple(range(random.choice([1, 2, 2, 2, 3]))) for name in names}
    owners = {name: random.choice("ABC") for name in names} if random.random() < 0.3 else {}
    pairs = list(combinations(names, 2))
    scopes: list[tuple[str, ...]] = [*random.sample(pairs, random.randint(2, len(names)))]
    if random.random() < 0.2:
        scopes[0] = tuple(random.sample(names, 3))
    constraints = []
    for scope in scopes:
        rows = list(product(*(domains[name] for name in scope)))
        conflicts = tuple(sorted(random.sample(rows, random.randint(1, (len(rows) + 2) // 2))))
        constraints.append(Conflicts(scope, conflicts, opaque=random.random() < 0.5))
    return Case(domains, owners, tuple(constraints))


def with_costs(case: Case, seed: int) -> Case:
    """Replace some constraints by cost tables, whose costs may be negative.

    One case in five is returned as it is.
    """
    random = Random(f"costs {seed}")
    if random.random() < 0.2:
        return case
    while prod(map(len, case.domains.values())) > MAX_TUPLES_WITH_COSTS:
        case = next(case.smaller())
    hard_share = random.choice([0, 0.3, 0.6, 1])
    constraints = tuple(each for each in case.constraints if random.random() < hard_share)
    low, high = random.choice([(0, 1), (0, 9), (0, 100), (-20, 20)])
    costs = []
    for scope in _scopes(random, list(case.domains), per_variable=random.uniform(1, 2.5)):
        rows = product(*(case.domains[name] for name in scope))
        costs.append(Costs(scope, {row: random.randint(low, high) for row in rows}))
    case = replace(case, constraints=constraints, costs=tuple(costs))
    return replace(case, aim="maximize") if random.random() < 0.3 else case


def _scopes(random: Random, names: list[str], per_variable: float) -> list[tuple[str, ...]]:
    components = [names]
    if len(names) > 3 and random.random() < 0.2:
        shuffled, cut = random.sample(names, len(names)), random.randrange(1, len(names))
        components = [shuffled[:cut], shuffled[cut:]]
    arities = random.choice([[2], [2], [1, *[2] * 9], [2, 2, 2, 3], [1, *[2] * 6, 3, 3, 4]])
    return [
        tuple(random.sample(component, min(random.choice(arities), len(component))))
        for component in components
        for _ in range(round(len(component) * per_variable) if len(component) > 1 else 1)
    ]
