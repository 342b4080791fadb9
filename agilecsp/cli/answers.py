"""Reads the file of --keep, and words what --keep, --explain and an objective print."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.source import read_text, source_name
from agilecsp.problem import Constraint, Problem, Value
from agilecsp.problem.constraints.formula import all_different_in
from agilecsp.questions import in_words, kept_value
from agilecsp.runtime.reports.events import Both, Event, Observer
from agilecsp.runtime.reports.result import gap_in_words

_NEWEST_RESULT_VERSION = 3
_MOST_CONSTRAINTS_SHOWN = 3


def read_assignment(path: str) -> dict[str, Any]:
    """Read the file of --keep: the output of --json, or a JSON object of names and values."""
    from agilecsp.formats import structured

    source = source_name(path)
    data = structured.parse_json(read_text(path), source)
    if "assignment" in data and ("status" in data or isinstance(data["assignment"], dict)):
        structured.check_version(data, _NEWEST_RESULT_VERSION, source)
        if not isinstance(data["assignment"], dict):
            raise InputError(
                f"{source}: the result is {data['status']!s:.20}, and has no values to keep"
            )
        return dict(data["assignment"])
    for name, value in data.items():
        if isinstance(value, dict | list):
            raise InputError(
                f"{source}: {name!r:.60} holds {structured.describe(value)}, not a value; "
                "--keep takes what --json prints"
            )
    return dict(data)


def changes(problem: Problem, keep: Mapping[str, Any], found: Mapping[str, Value]) -> list[str]:
    """The variables whose value differs from the kept value, if that is still in their domain."""
    before = {}
    for name in filter(keep.__contains__, found):
        with suppress(InputError):  # The run has already warned about this value.
            before[name] = kept_value(problem.variables[name].domain, keep[name])
    return [name for name, value in before.items() if value is not None and value != found[name]]


def reporting(
    problem: Problem, keep: Mapping[str, Any] | None, then: Observer | None
) -> Observer | None:
    """Add to the observer `then` a line on standard error for each better solution or bound.

    Nothing is added unless the run optimises, which it does for costs and for `keep`.
    """
    if keep is None and not problem.costs:
        return then

    def observe(event: Event) -> None:
        if event.kind not in ("solution", "bound"):
            return
        facts = []
        if keep is not None and event.assignment is not None:
            facts.append(f"{len(changes(problem, keep, event.assignment))} changed")
        if event.value is not None:
            facts.append(f"objective {event.value}")
        if event.bound is not None and isinstance(event.value, int | Decimal):
            facts.append(f"bound {event.bound}{gap_in_words(event.value, event.bound)}")
        news = "found a solution" if event.kind == "solution" else "proved a bound"
        print(f"{news}: {', '.join(facts)}", file=sys.stderr, flush=True)

    observe.wants_bounds = True  # type: ignore[attr-defined]
    return Both(observe, then)


def conflict_lines(problem: Problem, labels: Sequence[str]) -> list[str]:
    """A line for each constraint of a conflict: its name, then its text.

    The label of an unnamed constraint is already its text, so it stands alone.
    """
    pieces: dict[str | None, list[Constraint]] = {label: [] for label in labels}
    for name, constraint in problem.named_constraints():
        if name in pieces:
            pieces[name].append(constraint)
    return [f"{label}: {_text(pieces[label])}" if pieces[label] else label for label in labels]


def _text(pieces: Sequence[Constraint]) -> str:
    if len(names := all_different_in(pieces)) > 2:
        return f"all_different({', '.join(names)})"
    more = len(pieces) - _MOST_CONSTRAINTS_SHOWN
    text = "; ".join(f"{in_words(each):.400}" for each in pieces[:_MOST_CONSTRAINTS_SHOWN])
    return f"{text}; and {more:,} more" if more > 0 else text
