"""The kinds of unknown that a nogood can bound, beside the variables of the encoding."""

from bisect import bisect_left, insort
from itertools import pairwise
from typing import Protocol

from agilecsp.solver.backtracking.nogoods import Key
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.sat_solver import TRUE, Assignment, SatSolver, is_true


class Unknown(Protocol):
    """Anything that a nogood can bound. Its value lies between `low` and `high`."""

    @property
    def low(self) -> int: ...

    @property
    def high(self) -> int: ...

    def at_least(self, value: int, /) -> int:
        """The literal that says that the unknown is at least this value."""

    def value(self, assignment: Assignment) -> int: ...


class PartialSum:
    """The terms of a shared sum up to some party, which hands their total to the next party.

    If the whole sum has only an upper limit, the partial sum is `one_sided`. The encoding then only
    keeps `integer` at or above the `actual` total, which takes half the clauses. Nogoods name only
    lower bounds on a one-sided sum, so they hold for `integer` and for `actual` alike.
    """

    def __init__(self, sat: SatSolver, integer: Integer, one_sided: bool) -> None:
        self._sat = sat
        self.integer = self.actual = integer
        self.low, self.high = integer.low, integer.high
        self.one_sided = one_sided
        self.guard = TRUE
        """`integer` stands for the partial sum only where this literal is true."""
        self.received: Key | None = None
        """The previous party's partial sum, if this partial sum is an own one that adds to it."""

    def at_least(self, value: int, /) -> int:
        return self.integer.at_least(self._sat, value)

    def value(self, assignment: Assignment) -> int:
        return self.actual.value(assignment)


class Opaque:
    """An unknown whose domain this party does not know.

    Each bound that is asked for gets a new literal. The only clauses on those literals say that a
    greater lower bound implies a smaller one. `low` and `high` just enclose the bounds so far.
    """

    def __init__(self, sat: SatSolver) -> None:
        self._sat = sat
        self._bounds: list[int] = []
        self._literals: dict[int, int] = {}

    @property
    def low(self) -> int:
        return self._bounds[0] - 1 if self._bounds else 0

    @property
    def high(self) -> int:
        return self._bounds[-1] if self._bounds else 0

    def at_least(self, value: int, /) -> int:
        if value not in self._literals:
            self._literals[value] = self._sat.new_literal()
            insort(self._bounds, value)
            place = bisect_left(self._bounds, value)
            for lower, higher in pairwise(self._bounds[max(place - 1, 0) : place + 2]):
                self._sat.add(self._literals[lower], -self._literals[higher])
        return self._literals[value]

    def value(self, assignment: Assignment) -> int:
        met = [bound for bound, literal in self._literals.items() if is_true(literal, assignment)]
        return max(met, default=self.low)
