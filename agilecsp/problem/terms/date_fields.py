"""The fields of dates and times, such as the hour or the weekday, over a variable's domain."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from agilecsp.errors import InputError
from agilecsp.problem.terms.value_types import Value, mention


class NoSuchFieldError(InputError, AttributeError):
    """Also an AttributeError, since libraries probe objects for a `year` or a `day`."""


def values_by_field(
    name: str, domain: Iterable[Value], shift: timedelta, field: str
) -> dict[Value, list[Value]]:
    """Group a variable's values by a field of each value plus `shift`. Strings have no field."""
    groups: dict[Value, list[Value]] = {}
    for value in domain:
        if isinstance(value, str):
            continue
        if not (isinstance(value, date | time) and hasattr(value, field)):
            raise NoSuchFieldError(f"{name!r} has no {field}: it can be {mention(value):.60}")
        found = getattr(_shifted(value, shift) if shift else value, field)
        groups.setdefault(found() if callable(found) else found, []).append(value)
    if not groups:
        raise NoSuchFieldError(f"{name!r} has no {field}: none of its values is a date or a time")
    return groups


def _shifted(value: Any, shift: timedelta) -> Any:
    """Shift a value by elapsed time, as expressions do, and not by wall-clock time."""
    if isinstance(value, time):
        raise InputError("a time of day can only be compared; use datetimes for arithmetic")
    if not isinstance(value, datetime) and shift % timedelta(days=1):
        raise InputError("a date shifts by whole days only; use datetimes for hours")
    try:
        if isinstance(value, datetime) and value.utcoffset() is not None:
            return (value.astimezone(UTC) + shift).astimezone(value.tzinfo)
        return value + shift
    except OverflowError:
        raise InputError(f"{mention(value)} plus {shift} is beyond the calendar") from None
