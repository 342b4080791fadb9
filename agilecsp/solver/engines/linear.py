"""A linear program in floating point, solved by GLOP of OR-Tools.

Its answers are only suggestions. Any bound or cut that rests on them is derived again in integers.
"""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple, Self

from agilecsp.solver.steps import Steps, in_thread, load

_MOST_ITERATIONS = 20_000
_ENTRIES_PER_EFFORT = 3e6
"""About how many entries of the matrix GLOP reads and sets up in a second."""
_ENTRIES_PER_CALL, _ENTRIES_PER_COLUMN, _ENTRIES_PER_ITERATION = 1000, 3, 60
"""The fixed work of a call, a column and a simplex iteration, counted as so many entries."""
_ITERATIONS_PER_PASS = 50
"""This many iterations also count as one more pass over all the entries."""
_MOST_ENTRIES_IN_A_STEP = 2000
"""A program this small is solved in a few milliseconds, so it needs no thread."""


class Optimum(NamedTuple):
    cost: float
    values: Sequence[float]
    """The value of each column."""
    duals: Sequence[float]
    """For each row, how much the cost rises if the row's limits rise by one."""


class LinearProgram:
    """A program that minimises its cost. Make one with `create`.

    Rows and columns are numbered from 0. After a change, the next search starts from the last
    basis.
    """

    def __init__(self, solver: Any) -> None:
        self._solver = solver
        self._objective = solver.Objective()
        self._rows: list[Any] = []
        self._columns: list[Any] = []
        self._entries = 0
        self.effort = 0.0
        """The work so far, in the unit of `Query.effort`."""

    @classmethod
    def create(cls) -> Steps[Self]:
        yield from load("ortools.linear_solver.pywraplp")
        yield from load("ortools.linear_solver.linear_solver_pb2")
        from ortools.linear_solver import pywraplp

        return cls(pywraplp.Solver.CreateSolver("GLOP"))

    def add_row(
        self, low: float = -inf, high: float = inf, entries: Mapping[int, float] | None = None
    ) -> int:
        """Add a row and return its number. `entries` has its coefficients by column."""
        self._rows.append(row := self._solver.Constraint(float(low), float(high)))
        for column, coefficient in (entries or {}).items():
            row.SetCoefficient(self._columns[column], float(coefficient))
        self._entries += len(entries or ())
        return len(self._rows) - 1

    def add_column(
        self, cost: float, entries: Mapping[int, float], low: float = 0, high: float = inf
    ) -> int:
        """Add a column and return its number. `entries` has its coefficients by row."""
        self._columns.append(column := self._solver.NumVar(float(low), float(high), ""))
        self._objective.SetCoefficient(column, float(cost))
        for row, coefficient in entries.items():
            self._rows[row].SetCoefficient(column, float(coefficient))
        self._entries += len(entries) + _ENTRIES_PER_COLUMN
        return len(self._columns) - 1

    def set_cost(self, column: int, cost: float) -> None:
        self._objective.SetCoefficient(self._columns[column], float(cost))

    def set_bounds(self, column: int, low: float, high: float) -> None:
        self._columns[column].SetBounds(float(low), float(high))

    def solve(self) -> Steps[Optimum | None]:
        """Return the optimum, or None if there is no optimum or GLOP gives up."""
        from ortools.linear_solver import linear_solver_pb2

        solver = self._solver
        status = yield from self._search(presolve=False)
        if status == solver.ABNORMAL:
            # The last basis is nearly singular, and would fail for ever. Presolving discards it.
            status = yield from self._search(presolve=True)
        setting_up = _ENTRIES_PER_CALL + self._entries
        if status != solver.OPTIMAL:
            self.effort += setting_up / _ENTRIES_PER_EFFORT
            return None
        per_iteration = _ENTRIES_PER_ITERATION + self._entries // _ITERATIONS_PER_PASS
        self.effort += (setting_up + solver.iterations() * per_iteration) / _ENTRIES_PER_EFFORT
        solver.FillSolutionResponseProto(response := linear_solver_pb2.MPSolutionResponse())
        return Optimum(response.objective_value, response.variable_value[:], response.dual_value[:])

    def _search(self, presolve: bool) -> Steps[int]:
        solver = self._solver
        solver.SetSolverSpecificParametersAsString(
            f"use_preprocessing: {str(presolve).lower()} "
            f"max_number_of_iterations: {_MOST_ITERATIONS}"
        )
        solve: Callable[[], int] = solver.Solve
        if self._entries > _MOST_ENTRIES_IN_A_STEP:
            status = yield from in_thread(solve, solver.InterruptSolve)
        else:
            status = solve()
            yield None
        return status
