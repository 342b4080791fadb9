"""Shared constraints and costs as plain data, which messages can carry, and back again."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.global_constraints import Global
from agilecsp.problem.constraints.table import Rows, Table
from agilecsp.problem.modelling.objective import Amount, Cost, Preference
from agilecsp.problem.modelling.stored_globals import from_data, to_data
from agilecsp.problem.terms.term import Term, subterms
from agilecsp.solver.model.model import Model, Numbers, as_numbers

_MOST_CELLS = 100_000
"""A larger table is not sent."""
_CELL_TYPES = {int, bool, type(None)}


class Statement(NamedTuple):
    """A constraint or a cost as plain data. Reading it never runs any code from it."""

    kind: str
    scope: tuple[str, ...]
    body: Any
    weight: int = 0


class DomainData(NamedTuple):
    """A domain: the values from `least` to `greatest` in steps, or else those that are listed."""

    least: int
    greatest: int
    step: int
    listed: tuple[int, ...] = ()

    @classmethod
    def of(cls, domain: Numbers) -> "DomainData":
        if isinstance(domain, range):
            return cls(domain[0], domain[-1], domain.step)
        return cls(domain[0], domain[-1], 1, tuple(domain))

    def domain(self) -> Numbers:
        if self.step < 1 or self.least > self.greatest:
            raise ValueError("a domain must not be empty")
        if self.listed:
            return as_numbers(set(self.listed))
        return range(self.least, self.greatest + 1, self.step)


def can_be_stated(item: Constraint | Cost) -> bool:
    if isinstance(item, Preference):
        return all(map(can_be_stated, item.constraints))
    if isinstance(item, Table):
        return len(item.rows.listed) * len(item.scope) <= _MOST_CELLS
    return isinstance(item, Formula | Global | Amount)


def stated(item: Constraint | Cost) -> Statement:
    if isinstance(item, Amount):
        return Statement("amount", item.scope, item.term, item.weight)
    if isinstance(item, Preference):
        return Statement("preference", (), tuple(map(stated, item.constraints)), item.weight)
    if isinstance(item, Formula):
        return Statement("formula", item.scope, item.term)
    if isinstance(item, Table):
        return Statement("allowed" if item.allowed else "forbidden", item.scope, item.rows.listed)
    if isinstance(item, Cumulative):
        tasks = tuple(map(tuple, item.tasks))
        return Statement("tasks", item.scope, (tasks, item.limit, item.strict))
    return Statement("global", item.scope, to_data(item))


def read_model(domains: Mapping[str, Numbers], statements: Iterable[Statement]) -> Model:
    """Rebuild a model. A statement that is malformed or reads another variable is an error."""
    items = [read(each, domains) for each in statements]
    constraints = [each for each in items if isinstance(each, Constraint)]
    costs = [each for each in items if not isinstance(each, Constraint)]
    return Model(domains, constraints, costs)


def read(statement: Statement, names: Collection[str]) -> Constraint | Cost:
    """Rebuild a constraint or a cost, which may read only the variables in `names`."""
    kind, scope, body, weight = statement
    for name in scope:
        if name not in names:
            raise ValueError(f"{name!r} is not on a border")
    if kind == "preference" and weight >= 0:
        items = [read(Statement(*each), names) for each in body]
        return Preference(weight, tuple([each for each in items if isinstance(each, Constraint)]))
    if kind == "global":
        return from_data(body, dict.fromkeys(scope))  # type: ignore[arg-type]
    if kind in ("allowed", "forbidden"):
        if any(len(row) != len(scope) or not {*map(type, row)} <= _CELL_TYPES for row in body):
            raise ValueError("the rows of a table must be integers")
        return Table(scope, Rows(body), allowed=kind == "allowed")
    if kind == "tasks":
        tasks, limit, strict = body
        _check_term(("add", limit, *[term for task in tasks for term in task]), scope)
        return Cumulative.of_terms(tasks, limit, bool(strict), scope)
    _check_term(body, scope)
    if kind not in ("amount", "formula"):
        raise ValueError(f"{kind!r} is no kind of constraint or cost")
    return Amount(weight, scope, body) if kind == "amount" else Formula(scope, body)


def _check_term(term: Term, scope: Collection[str]) -> None:
    for part in subterms(term):
        is_stray = isinstance(part, tuple) and part[0] == "var" and part[1] not in range(len(scope))
        if is_stray or not isinstance(part, int | tuple):
            raise ValueError("a term must be made of integers and of its own variables")
