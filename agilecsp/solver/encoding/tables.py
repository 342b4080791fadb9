"""Tables as clauses. A constraint on two short domains is also evaluated into a table."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import compress, repeat
from typing import cast

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.table import ANY, Table
from agilecsp.problem.terms.value_types import Value
from agilecsp.solver.encoding.order import runs
from agilecsp.solver.encoding.sat_solver import Clause, SatSolver
from agilecsp.solver.encoding.variables import EncodedVariable
from agilecsp.solver.steps import TooLarge

_MOST_PAIRS = 2500
"""A constraint on two variables is evaluated in full if they have no more pairs of values."""
_MOST_CELLS = 2_000_000
_MOST_WIDE_CELLS = 20_000
"""The most cells in the columns of variables in digits, where each value takes many clauses."""
_FEW = 3
"""A run of up to this many forbidden values gets a clause for each. A longer run shares one."""


class _Row(dict[Value, bool]):
    """For one value of the first variable, whether each value of the second conflicts with it.

    An entry is evaluated when it is first looked up.
    """

    def __init__(self, holds: Callable[[Sequence[Value]], bool], first: Value) -> None:
        self._holds = holds
        self._first = first

    def __missing__(self, second: Value) -> bool:
        found = self[second] = not self._holds((self._first, second))
        return found


class BinaryTables:
    """Encodes constraints on two short domains, by forbidding each pair of values that fails.

    Constraints with equal relations share their evaluations.
    """

    def __init__(self, sat: SatSolver) -> None:
        self._sat = sat
        self._rows: dict[Hashable, dict[Value, _Row]] = {}

    @staticmethod
    def suits(scope: Sequence[EncodedVariable]) -> bool:
        if len(scope) != 2 or scope[0].order is None or scope[1].order is None:
            return False
        return len(scope[0].order) * len(scope[1].order) <= _MOST_PAIRS

    def require(self, constraint: Constraint, scope: Sequence[EncodedVariable], guard: int) -> None:
        a, b = scope
        assert a.order is not None and b.order is not None
        sat, unless = self._sat, -guard
        b_values, b_at_least = b.scale.values, b.order.literals
        b_differs = [-literal for literal in b.order.equals(sat)]
        rows = self._rows.setdefault(constraint.relation(), {})
        clauses: list[Clause] = []
        for value, taken in zip(a.scale.values, a.order.equals(sat), strict=True):
            if (row := rows.get(value)) is None:
                row = rows[value] = _Row(constraint.holds, value)
            conflicts = [*map(row.__getitem__, b_values)]
            if conflicts.count(True) <= _FEW:  # This is a fast path for the loop below.
                clauses += zip(repeat(unless), repeat(-taken), compress(b_differs, conflicts))
                continue
            for conflict, first, last in runs(conflicts):
                if conflict and last - first < _FEW:
                    clauses += [(unless, -taken, each) for each in b_differs[first : last + 1]]
                elif conflict:
                    clauses.append((unless, -taken, -b_at_least[first], b_at_least[last + 1]))
        sat.add_all(clauses)


def require_table(
    sat: SatSolver, table: Table, scope: Sequence[EncodedVariable], guard: int
) -> None:
    """Make a table of any arity hold where `guard` is true."""
    rows = len(table.rows.listed)
    wide_columns = sum(each.order is None for each in scope)
    if rows * len(scope) > _MOST_CELLS or rows * wide_columns > _MOST_WIDE_CELLS:
        raise TooLarge
    if table.allowed:
        sat.add_all(_allowed(sat, table, scope, guard))
    else:
        sat.add_all(
            [-guard, *[-scope[column].equals(rank) for column, rank in cells]]
            for cells in _cells(table, scope)
        )


def _cells(table: Table, scope: Sequence[EncodedVariable]) -> Iterator[list[tuple[int, int]]]:
    """For each row that lies within the domains, the column and rank of each value in it."""
    ranks = [each.scale.rank for each in scope]
    for row in table.rows.listed:
        cells = [(i, ranks[i](cell)) for i, cell in enumerate(row) if cell is not ANY]
        if all(rank is not None for _, rank in cells):
            yield cast(list[tuple[int, int]], cells)


def _allowed(
    sat: SatSolver, table: Table, scope: Sequence[EncodedVariable], guard: int
) -> Iterator[Clause]:
    """The clauses of a table of allowed rows.

    Some row is chosen, and a chosen row fixes its variables. For better propagation, each value of
    a short domain also needs a chosen row that has that value, unless its column has a wildcard.
    """
    chosen = []
    supports: list[dict[int, list[int]]] = [{} for _ in scope]
    wildcard_columns: set[int] = set()
    for cells in _cells(table, scope):
        chosen.append(row := sat.new_literal())
        for column, rank in cells:
            supports[column].setdefault(rank, []).append(row)
            yield -row, scope[column].equals(rank)
        if len(cells) < len(scope):
            wildcard_columns |= set(range(len(scope))) - {column for column, _ in cells}
    yield -guard, *chosen
    for column, variable in enumerate(scope):
        if variable.order is not None and column not in wildcard_columns:
            for rank in range(len(variable.order)):
                yield -guard, -variable.equals(rank), *supports[column].get(rank, ())
