"""An engine for chains and trees of short domains: variable elimination on numpy arrays.

In a negotiation, a chain of tasks is asked for its cheapest plan at hundreds of different prices.
This engine answers in a fraction of the time that CP-SAT takes to start.

Each constraint and each cost becomes a table with an axis for each of its variables. A row that is
ruled out costs infinity.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice, product
from math import inf, prod
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.solver.engines.interface import Answer, Query
from agilecsp.solver.model.forms import Number, Rewriter, Sum
from agilecsp.solver.model.model import Model, holds, rank, size, within
from agilecsp.solver.model.numbering import Numbering
from agilecsp.solver.steps import Steps, TooLarge, load

_MOST_VARIABLES = 100
_MOST_CELLS = 1_000_000
"""The limit on the cells of all the tables that elimination builds for one query."""
_MOST_MODEL_CELLS = 10_000_000
"""The limit on the cells of the model's own tables, which are built only once."""
_MOST_TESTS, _TESTS_PER_STEP = 20_000, 1000
"""A constraint that is no formula is tested row by row, on at most `_MOST_TESTS` rows."""
_TABLES_PER_STEP = 30
_LARGEST = 1 << 52
"""The tables hold floats, so that they can hold infinity. Integers are exact up to this size."""
_EFFORT_PER_CELL, _EFFORT_PER_TABLE = 1e-8, 1e-5

Scope: TypeAlias = tuple[str, ...]
"""The names of a table's axes, which are in alphabetical order."""
Array: TypeAlias = Any


class _CostTables(NamedTuple):
    """Those of the model's costs that have one scope."""

    places: list[int]
    """Where each of these costs stands among the model's costs."""
    tables: Array
    """One flat table for each cost, with 0 where the cost is undefined."""
    largest: Array
    """The greatest absolute value in each table."""


class _Bucket(NamedTuple):
    """An eliminated variable, and the sum of all the tables that read it at that time."""

    name: str
    scope: Scope
    table: Array


class EliminationEngine:
    """Always proves its answer. It takes no query that has costs of its own, or wants a core."""

    def __init__(self, model: Model, seed: int = 0) -> None:
        self._model = model
        self._constraints = [*model.constraints]
        self._tables: dict[Constraint | Cost, Array] = {}
        self._ruled_out: dict[Scope, Array] | None = None
        """For each scope, infinity in every row that is ruled out, and 0 in the others."""
        self._costs: dict[Scope, _CostTables] = {}
        self._orders: dict[Hashable, Sequence[str] | None] = {}
        self._has_failed = False
        """Whether making the model's tables was cut short. It is then never tried again."""
        self._rewriter = Rewriter(Numbering(()))
        self.checks = 0

    def require(self, constraints: Sequence[Constraint]) -> None:
        self._constraints += constraints
        self._ruled_out = None

    def solve(self, query: Query) -> Steps[Answer]:
        domains = self._model.domains
        if query.costs or query.wants_core or len(domains) > _MOST_VARIABLES:
            raise TooLarge
        boxed = {name: within(domains[name], *ends) for name, ends in query.box.items()}
        # A variable is given if the box leaves it just one value.
        given = {
            name: rank(domains[name], values[0])
            for name, values in boxed.items()
            if values and size(values) == 1
        }
        items = [*self._constraints, *self._model.costs, *query.constraints]
        order = self._elimination_order(frozenset([item.scope for item in items]), frozenset(given))
        if self._ruled_out is None:
            if self._has_failed:
                raise TooLarge
            self._has_failed = True  # This stays set if `_tabulate` raises.
            self._ruled_out = yield from self._tabulate()
            self._has_failed = False
        import numpy

        tables = self._with_costs(self._ruled_out, query.factors(len(self._model.costs)))
        for constraint in query.constraints:
            table = yield from self._table(constraint)
            tables[_scope(constraint)] = tables.get(_scope(constraint), 0) + table
        for name in boxed.keys() - given:
            outside = numpy.array([0 if value in boxed[name] else inf for value in domains[name]])
            tables[name,] = tables.get((name,), 0) + outside
        tables = _sliced(tables, given)
        self.checks += 1
        yield None
        return self._answer(tables, order, given, query)

    def _with_costs(
        self, ruled_out: Mapping[Scope, Array], weights: Sequence[int]
    ) -> dict[Scope, Array]:
        """Add the model's costs, times these weights, to the tables of the rows ruled out."""
        import numpy

        if max(map(abs, weights), default=0) > _LARGEST:
            raise TooLarge
        tables, factors, greatest_total = dict(ruled_out), numpy.array(weights, float), 0
        for scope, (places, costs, largest) in self._costs.items():
            tables[scope] = tables[scope] + (factors[places] @ costs).reshape(tables[scope].shape)
            greatest_total += abs(factors[places]) @ largest
        if greatest_total > _LARGEST:
            raise TooLarge
        return tables

    def _answer(
        self,
        tables: dict[Scope, Array],
        order: Sequence[str],
        given: Mapping[str, int],
        query: Query,
    ) -> Answer:
        """Eliminate all but the given variables, and then choose values in the opposite order."""
        buckets = [self._eliminate(name, tables) for name in order]
        effort = sum([_EFFORT_PER_TABLE + _EFFORT_PER_CELL * each.table.size for each in buckets])
        least = float(tables.get((), 0))
        limit = inf if query.below is None else query.below
        if least >= limit:
            return Answer(proved=True, bound=query.below, effort=effort)
        plans = []
        # The nth plan gives the variable that was eliminated last its nth best value.
        for alternative in range(query.plans):
            ranks = dict(given)
            total = least
            for name, scope, table in reversed(buckets):
                costs = table[tuple([ranks.get(each, slice(None)) for each in scope])]
                chosen = costs.argmin()
                if alternative and name == order[-1]:
                    chosen = costs.argsort(kind="stable")[min(alternative, len(costs) - 1)]
                    total += costs[chosen] - costs.min()
                ranks[name] = int(chosen)
            plan = {name: domain[ranks[name]] for name, domain in self._model.domains.items()}
            if total < limit and plan not in plans:
                plans.append(plan)
        return Answer(plans=plans, proved=True, bound=int(least), effort=effort)

    def _eliminate(self, name: str, tables: dict[Scope, Array]) -> _Bucket:
        """Replace the tables that read this variable by their least sum over its values."""
        import numpy

        domains = self._model.domains
        parts = {scope: tables.pop(scope) for scope in [*tables] if name in scope}
        scope = tuple(sorted({name}.union(*parts)))
        joint = numpy.zeros([len(domains[each]) for each in scope])
        for axes, table in parts.items():
            joint += table.reshape([len(domains[each]) if each in axes else 1 for each in scope])
        rest = tuple([each for each in scope if each != name])
        tables[rest] = tables.get(rest, 0) + joint.min(axis=scope.index(name))
        return _Bucket(name, scope, joint)

    def _elimination_order(
        self, scopes: frozenset[tuple[str, ...]], given: frozenset[str]
    ) -> Sequence[str]:
        """Order the variables greedily, so that each elimination builds the smallest table.

        Raise `TooLarge` if the tables would have too many cells.
        """
        if (key := (scopes, given)) not in self._orders:
            free = [name for name in self._model.domains if name not in given]
            # For each variable, the axes of the table that eliminating it now would build.
            axes = {
                name: {name}.union(*[scope for scope in scopes if name in scope]) - given
                for name in free
            }
            order, cells = [], 0
            while axes and cells <= _MOST_CELLS:
                sizes = {name: self._row_count(scope) for name, scope in axes.items()}
                name = min(sizes, key=sizes.__getitem__)
                order.append(name)
                cells += sizes[name]
                neighbours = axes.pop(name) - {name}
                for other in neighbours:
                    axes[other] = (axes[other] | neighbours) - {name}
            self._orders[key] = order if cells <= _MOST_CELLS else None
        if (found := self._orders[key]) is None:
            raise TooLarge
        return found

    def _tabulate(self) -> Steps[dict[Scope, Array]]:
        """Make the model's tables. Store those of the costs, and return the rows ruled out."""
        costs = self._model.costs
        items: list[Constraint | Cost] = [*self._constraints, *costs]
        if sum([self._row_count(item.scope) for item in items]) > _MOST_MODEL_CELLS:
            raise TooLarge
        yield from load("numpy")
        import numpy

        ruled_out: dict[Scope, Array] = {}
        for item in items:
            scope, table = _scope(item), (yield from self._table(item))
            ruled_out[scope] = ruled_out.get(scope, 0) + numpy.where(table == inf, inf, 0)
        for scope in ruled_out:
            if places := [at for at, cost in enumerate(costs) if _scope(cost) == scope]:
                tables = numpy.array([self._tables[costs[at]].ravel() for at in places])
                tables[tables == inf] = 0
                self._costs[scope] = _CostTables(places, tables, abs(tables).max(axis=1))
        return ruled_out

    def _table(self, item: Constraint | Cost) -> Steps[Array]:
        """The table of a cost or a constraint. A broken constraint costs infinity."""
        import numpy

        if item not in self._tables:
            scope = _scope(item)
            if self._row_count(scope) > _MOST_CELLS:
                raise TooLarge
            table = numpy.zeros([len(self._model.domains[name]) for name in scope])
            if isinstance(item, Amount):
                values = self._evaluate(self._rewriter.sum(item.term), item.scope, scope)
                defined = self._evaluate(self._rewriter.defined(item.term), item.scope, scope)
                table += numpy.where(
                    defined, _checked_weight(item.weight) * values.astype(float), inf
                )
            elif isinstance(item, Constraint):
                table += numpy.where((yield from self._holds(item, scope)), 0, inf)
            else:
                for each in item.constraints:
                    is_met = yield from self._holds(each, scope)
                    table = numpy.where(is_met, table, _checked_weight(item.weight))
            self._tables[item] = table
            if len(self._tables) % _TABLES_PER_STEP == 0:
                yield None
        return self._tables[item]

    def _holds(self, constraint: Constraint, scope: Scope) -> Steps[Array]:
        """Whether the constraint holds in each row. An axis that it does not read has length 1."""
        import numpy

        if isinstance(constraint, Formula):
            return self._evaluate(
                self._rewriter.constraint(constraint.term), constraint.scope, scope
            )
        domains, flags = self._model.domains, list[bool]()
        axes = [domains[name] if name in constraint.scope else (0,) for name in scope]
        if prod(map(len, axes)) > _MOST_TESTS:
            raise TooLarge
        rows = product(*axes)
        while batch := [*islice(rows, _TESTS_PER_STEP)]:
            flags += [holds(constraint, dict(zip(scope, row, strict=True))) for row in batch]
            yield None
        return numpy.array(flags).reshape([*map(len, axes)])

    def _evaluate(self, form: Number | Sum, names: Sequence[str], scope: Scope) -> Array:
        """The form's value in each row of `scope`. Position `i` in the form is `names[i]`."""
        from agilecsp.solver.model.arrays import array_of, axis

        axes = [axis(self._model.domains[name], scope.index(name), len(scope)) for name in names]
        return array_of(form, axes)

    def _row_count(self, scope: Iterable[str]) -> int:
        return prod([size(self._model.domains[name]) for name in scope])


def _scope(item: Constraint | Cost) -> Scope:
    return tuple(sorted(item.scope))


def _sliced(tables: Mapping[Scope, Array], given: Mapping[str, int]) -> dict[Scope, Array]:
    """The tables without the axes of the given variables, which are fixed at these ranks."""
    sliced: dict[Scope, Array] = {}
    for scope, table in sorted(tables.items(), key=itemgetter(0)):
        rest = tuple([name for name in scope if name not in given])
        index = tuple([given.get(name, slice(None)) for name in scope])
        sliced[rest] = sliced.get(rest, 0) + table[index]
    return sliced


def _checked_weight(weight: int) -> int:
    if abs(weight) > _LARGEST:
        raise TooLarge
    return weight
