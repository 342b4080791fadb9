"""The public ways to state that tasks share a machine or a capacity."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, TypeAlias

from agilecsp.errors import InputError
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative, NoOverlap
from agilecsp.problem.constraints.operands import Computed, operand_of
from agilecsp.problem.modelling import pandas_labels
from agilecsp.problem.modelling.decimals import Scaled, as_decimal, scaled, whole
from agilecsp.problem.modelling.expression import Expression, Variable, is_collection
from agilecsp.problem.modelling.expression import Operand as Given
from agilecsp.problem.modelling.lowering import lower
from agilecsp.problem.terms.value_types import as_constant

Column: TypeAlias = Given | Iterable[Given] | Mapping[Any, Given]
"""An item for each task, or a single item for all tasks."""

_Read: TypeAlias = tuple[Scaled, list[str]]
"""An operand as a term, with its scope."""

_ITEMS = {"starts": "start", "durations": "duration", "heights": "height", "present": "presence"}


def no_overlap(
    starts: Iterable[Given] | Mapping[Any, Given], durations: Column, present: Column | None = None
) -> Constraint:
    """No two of the tasks run at the same time. The arguments are those of `cumulative`."""
    return _without_negative_durations(of_tasks(NoOverlap, starts, durations, 1, 1, present))


def cumulative(
    starts: Iterable[Given] | Mapping[Any, Given],
    durations: Column,
    heights: Column,
    capacity: Given,
    present: Column | None = None,
) -> Constraint:
    """At every time, the heights of the running tasks add up to at most the capacity.

    A task runs from its start up to, but not at, its start plus its duration. Starts are numbers,
    or else dates or datetimes with timedeltas for durations. Any item may be an expression.

    `durations`, `heights` and `present` are each a list in the order of the starts, a single item
    for all tasks, or a mapping. The keys of a mapping are the start variables, their names, or the
    keys of a mapping of starts.

    Args:
        starts: The start of each task, in a list or as the values of a mapping.
        heights: How much of the capacity each task takes. A height cannot be negative.
        present: A condition for each task. A task counts only where its condition is true.
    """
    built = of_tasks(Cumulative, starts, durations, heights, capacity, present)
    return _without_negative_durations(built)


def of_tasks(
    kind: type[Cumulative],
    starts: Any,
    durations: Any,
    heights: Any,
    capacity: Any,
    present: Any = None,
    strict: bool = False,
) -> Cumulative:
    """Build a `Cumulative` or a `NoOverlap`.

    The types are checked later by `Problem.add`, which knows the variables' domains.
    """
    try:
        if not is_collection(starts) or isinstance(starts, set | frozenset):
            raise InputError(
                f"starts must be a list with one item for each task, not {starts!r:.60}"
            )
        keys = list(starts) if isinstance(starts, Mapping) else None
        starts = list(starts if keys is None else starts.values())
        given = {"starts": starts, "durations": durations, "heights": heights}
        given |= {} if present is None else {"present": present}
        columns = {name: _column(name, each, starts, keys) for name, each in given.items()}
        limit = _operand(capacity, "the capacity", is_load=True)
    except InputError as error:
        raise InputError(f"{kind.kind}: {error}") from None
    places = max([each.places for each, _ in (*columns["heights"], limit)])
    fields: dict[str, Any] = {
        name: tuple([operand_of(x.at(places * (name == "heights")), scope) for x, scope in column])
        for name, column in columns.items()
    }
    return kind(
        **fields, capacity=operand_of(limit[0].at(places), limit[1]), strict=strict, places=places
    )


def negative_duration(constraint: Cumulative) -> str | None:
    """Describe the first task whose duration is a negative constant, if there is such a task."""
    for number, duration in enumerate(constraint.durations):
        length = duration.term if isinstance(duration, Computed) else duration
        if isinstance(length, int | timedelta) and length < 0 * length:  # type: ignore[operator]
            return f"{constraint.kind}: {constraint.label(number)}: its duration is negative"
    return None


def _without_negative_durations(constraint: Cumulative) -> Cumulative:
    if complaint := negative_duration(constraint):
        raise InputError(complaint)
    return constraint


def _column(name: str, given: Any, starts: list[Any], keys: list[Any] | None) -> list[_Read]:
    def label(number: int) -> str:
        start = starts[number]
        known = start.name if isinstance(start, Variable) else keys[number] if keys else None
        return f"task {number + 1}" + (f" ({known!s:.60})" if known is not None else "")

    if keys is not None:
        given = pandas_labels.by_label(given, keys)
    if isinstance(given, Mapping):
        items = []
        for number, start in enumerate(starts):
            known_as = [start, getattr(start, "name", start), *(keys or ())[number : number + 1]]
            if not (found := [key for key in reversed(known_as) if key in given]):
                raise InputError(f"{label(number)} is missing from {name}")
            items.append(given[found[0]])
    elif isinstance(given, set | frozenset):
        raise InputError(f"a set has no order; write {name} as a list")
    else:
        items = list(given) if is_collection(given) else [given] * len(starts)
    if len(items) != len(starts):
        lacking = f"; {label(len(items))} has none" if len(items) < len(starts) else ""
        raise InputError(f"{name} has {len(items)} items, for {len(starts)} tasks{lacking}")
    return [
        _operand(item, f"{label(at)}: its {_ITEMS[name]}", is_load=name == "heights")
        for at, item in enumerate(items)
    ]


def _operand(given: Any, what: str, is_load: bool) -> _Read:
    """Read an operand. A string is a variable's name, as in the scope of a table.

    Only a height or the capacity (`is_load`) may be a decimal.
    """
    try:
        if isinstance(given, Constraint):
            raise InputError(f"{given!r:.60} must be written as an expression here")
        if not isinstance(given, Expression):
            given = (as_decimal(given) if is_load else None) or as_constant(given)
        if isinstance(given, str):
            return Scaled(("var", 0), 0), [given]
        term, variables = lower(given, {})
        found = scaled(term, trim=True) if is_load else Scaled(whole(term), 0)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    return found, [each.name for each in variables]
