"""Tracks which constraints the agents' current values violate. No single agent knows this."""

from collections.abc import Mapping

from agilecsp.problem import Problem
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.formula import surely_fails
from agilecsp.problem.terms.value_types import Value


class Violations:
    """A constraint counts as violated while all its variables have values and it does not hold."""

    def __init__(self, problem: Problem) -> None:
        self._on: dict[str, list[tuple[int, Constraint]]] = {name: [] for name in problem.variables}
        for entry in enumerate(problem.constraints):
            for name in entry[1].scope:
                self._on[name].append(entry)
        self._values: dict[str, Value] = {}
        self._current: set[int] = set()

    def assign(self, name: str, value: Value | None) -> dict[str, list[int]]:
        """Return the numbers of the constraints that are newly `violated`, and those `cleared`."""
        if value is None:
            self._values.pop(name, None)
        else:
            self._values[name] = value
        changes: dict[str, list[int]] = {}
        for number, constraint in self._on[name]:
            if (broken := _is_broken(constraint, self._values)) != (number in self._current):
                changes.setdefault("violated" if broken else "cleared", []).append(number)
                self._current ^= {number}
        return changes

    def broken_by(self, name: str, values: Mapping[str, Value | None]) -> int | None:
        """Return the number of a constraint on `name` that these values alone violate, if any."""
        known = {other: value for other, value in values.items() if value is not None}
        for number, constraint in self._on[name]:
            if _is_broken(constraint, known):
                return number
        return None


def _is_broken(constraint: Constraint, values: Mapping[str, Value]) -> bool:
    scope = constraint.scope
    is_assigned = all(map(values.__contains__, scope))
    return is_assigned and surely_fails(constraint, [values[name] for name in scope])
