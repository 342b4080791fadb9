"""Solves a party's linear relaxation under a view, to get a cut or hints.

The linear program does not look for just any feasible point. It maximises the **margin**, which is
the distance from the point to the nearest row. Such a point is likely to survive rounding, and it
leaves the lower parties slack, because their nogoods are among the rows.
"""

from collections.abc import Mapping, Sequence
from math import floor, hypot, inf
from typing import NamedTuple

from agilecsp.solver.backtracking.nogoods import BorderNogood, Key, is_cut, matches
from agilecsp.solver.backtracking.party import EncodedParty
from agilecsp.solver.backtracking.relaxation.cuts import UNBOUNDED, Row, implied_cut
from agilecsp.solver.backtracking.relaxation.system import LARGEST, System
from agilecsp.solver.engines.linear import LinearProgram, Optimum
from agilecsp.solver.steps import Steps

_CHECKS_BEFORE_USE, _NOGOODS_BEFORE_USE = 200, 4
"""A problem counts as easy below these counts. Solving it is quicker than loading the LP solver."""
_ENTRIES_PER_STEP = 1500
_WIDEST_MARGIN = 1e9
_TOLERANCE = 1e-6
"""The rows count as feasible if they are violated by no more than this."""
_ROUND_OFF = 1e-4
"""A column's value that is this near to a value of its variable needs no rounding."""
_MUCH_SMALLER = 0.8
"""The margin has shrunk much when it is below this share of the widest margin."""


class RelaxedAnswer(NamedTuple):
    cut: BorderNogood | None = None
    """If the rows cannot hold, a cut that says why. Otherwise the cut that limits the margin."""
    ranks: Mapping[Key, int] = {}
    """Values of the own variables with which all the rows can hold, if some were found."""
    margin_has_shrunk: bool = False
    """Whether the party has costs, and its margin has shrunk much since the last such answer."""
    neglects_cost: bool = False
    """Whether the cost has a limit, but other rows set the margin.

    The point may then be barely cheaper than that limit, so the caller should lower the cost.
    """


class Relaxation:
    """Decides whether the relaxation is worth solving, and solves it anew for each view."""

    def __init__(self, party: EncodedParty) -> None:
        self.system = System(party)
        self._me = party.me
        self._sat = party.sat
        self.nogood_count = 0
        """How many nogoods the party has sent or received. A received cut counts as several."""
        self._widest_margin = 0.0

    def add_nogood(self, nogood: BorderNogood, permanent: bool = False) -> None:
        self.system.add_nogood(nogood, permanent)
        self.nogood_count += _NOGOODS_BEFORE_USE if is_cut(nogood) else 1

    def is_worth_loading(self) -> bool:
        """Whether the problem has linear costs, or has turned out not to be easy."""
        is_hard = self.nogood_count >= _NOGOODS_BEFORE_USE or self._sat.checks >= _CHECKS_BEFORE_USE
        return is_hard or bool(self.system.costs)

    def is_useful(self) -> Steps[bool]:
        """Whether the linear solver is worth loading, and the rows cover most of the problem."""
        return self.is_worth_loading() and (yield from self.system.is_mostly_linear())

    def solve(self, view: Mapping[Key, int]) -> Steps[RelaxedAnswer]:
        system = self.system
        fixed = {key: system.column_value(key, view[key]) for key in system.columns if key in view}
        if any(abs(value) > LARGEST for value in fixed.values()):
            return RelaxedAnswer()
        rows = [row for row in system.rows + system.nogood_rows if matches(row.when, view)]
        program = yield from LinearProgram.create()
        try:
            return (yield from self._solve(_MarginProgram(program), rows, fixed, view))
        finally:
            self._sat.other_effort += program.effort

    def _solve(
        self,
        program: "_MarginProgram",
        rows: Sequence[Row],
        fixed: Mapping[Key, int],
        view: Mapping[Key, int],
    ) -> Steps[RelaxedAnswer]:
        columns, system = dict(self.system.columns), self.system
        for key, column in columns.items():
            low, high = (-inf, inf) if column == UNBOUNDED else (column.low, column.high)
            program.add_column(key, fixed.get(key, low), fixed.get(key, high))
        yield from program.add_rows(rows)

        is_feasible, optimum = yield from program.maximise_margin()
        if optimum is None:
            return RelaxedAnswer()
        multipliers = program.multipliers(optimum)
        cut = implied_cut(multipliers, columns, fixed, view)
        if not is_feasible:
            return RelaxedAnswer(cut)
        ranks = yield from self._dive(program, optimum)
        margin_has_shrunk = self._has_shrunk(margin=-optimum.cost) and bool(system.costs)
        cost_sets_margin = any(row.limits_cost for _, row in multipliers)
        neglects_cost = any(row.limits_cost for row in rows) and not cost_sets_margin
        return RelaxedAnswer(cut, ranks, margin_has_shrunk, neglects_cost)

    def _has_shrunk(self, margin: float) -> bool:
        """Say whether the margin has shrunk much. If so, it becomes the margin to compare with."""
        has_shrunk = margin < _MUCH_SMALLER * self._widest_margin
        self._widest_margin = margin if has_shrunk else max(margin, self._widest_margin)
        return has_shrunk

    def _dive(self, program: "_MarginProgram", optimum: Optimum) -> Steps[dict[Key, int]]:
        """Round the optimum to ranks for the own variables. Return no ranks if that fails.

        One variable after another is fixed at the nearest value that keeps the rows feasible. The
        variable whose two neighbouring values lie farthest apart is fixed first.
        """
        own = [key for key in program.columns if key[0] == self._me and key in self.system.scales]
        for _ in range(len(own) + 1):
            point = program.point(optimum)
            around = {key: pair for key in own if (pair := self._values_around(key, point[key]))}
            if not around:
                return {key: self._rank_below(key, point[key]) for key in own}
            key = max(around, key=lambda key: around[key][1] - around[key][0])
            for value in sorted(around[key], key=lambda value: abs(value - point[key])):
                if found := (yield from program.solve_with(key, value)):
                    optimum = found
                    break
            else:
                return {}  # Neither value keeps the rows feasible.
        return {}

    def _values_around(self, key: Key, value: float) -> list[int]:
        """The two values of a variable's column around `value`, or none if it needs no rounding."""
        rank, system = self._rank_below(key, value), self.system
        below = system.column_value(key, rank)
        if value - below <= _ROUND_OFF or rank + 1 == system.scales[key].size:
            return []
        return [below, system.column_value(key, rank + 1)]

    def _rank_below(self, key: Key, value: float) -> int:
        """The greatest rank of a variable at which its column's value is at most `value`."""
        steps, scale = max(floor(value + _ROUND_OFF), 0), self.system.scales[key]
        return scale.count_below(scale.numbers[0] + scale.step * steps + 1) - 1


class _MarginProgram:
    """The linear program. It minimises the rows' violation, and then maximises the margin.

    Each row is scaled to length 1, and becomes `terms - violation + weight * margin ≤ limit`.
    """

    def __init__(self, program: LinearProgram) -> None:
        self.columns: dict[Key, int] = {}
        self._program = program
        self._violation = program.add_column(cost=1, entries={})
        self._margin = program.add_column(cost=0, entries={}, high=_WIDEST_MARGIN)
        self._rows: list[tuple[Row, float]] = []
        """Each row, with the length by which it was divided."""

    def add_column(self, key: Key, low: float, high: float) -> None:
        self.columns[key] = self._program.add_column(cost=0, entries={}, low=low, high=high)

    def add_rows(self, rows: Sequence[Row]) -> Steps[None]:
        work = 0
        for row in rows:
            length = hypot(*row.terms.values())
            entries = {self.columns[key]: weight / length for key, weight in row.terms.items()}
            entries |= {self._violation: -1, self._margin: row.margin_weight}
            self._program.add_row(high=row.limit / length, entries=entries)
            self._rows.append((row, length))
            if (work := work + len(entries)) > _ENTRIES_PER_STEP:
                work = 0
                yield None

    def maximise_margin(self) -> Steps[tuple[bool, Optimum | None]]:
        """Return whether the rows can hold, and the point with the widest margin.

        If the rows cannot hold, the point is the one with the least violation.
        """
        optimum = yield from self._program.solve()
        if optimum is None or optimum.cost > _TOLERANCE:
            return False, optimum
        self._program.set_bounds(self._violation, 0, max(optimum.cost, 0))
        self._program.set_cost(self._violation, 0)
        self._program.set_cost(self._margin, -1)
        return True, (yield from self._program.solve())

    def solve_with(self, key: Key, value: int) -> Steps[Optimum | None]:
        """Fix a column, and maximise the margin again."""
        self._program.set_bounds(self.columns[key], value, value)
        return (yield from self._program.solve())

    def point(self, optimum: Optimum) -> dict[Key, float]:
        return {key: optimum.values[column] for key, column in self.columns.items()}

    def multipliers(self, optimum: Optimum) -> list[tuple[float, Row]]:
        """The rows that limit the optimum, each with its dual value."""
        pairs = zip(optimum.duals, self._rows, strict=True)
        return [(-dual / length, row) for dual, (row, length) in pairs if dual < 0]
