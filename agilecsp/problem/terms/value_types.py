"""The values that a variable can take, and the forms in which they are computed with and stored.

function  form of the value                           used in
--------  ------------------------------------------  ---------------------------
as_value  the checked object, in Python's own types   domains
number    an integer, with times in microseconds      bounds and ordering
image     that integer, or else a string              the evaluation of terms
saved     an Enum member as an integer or a string    problem files and digests
plain     `saved`, with times in ISO 8601             JSON results and traces
literal   source text                                 expressions in files
mention   text for a reader                           errors and warnings
"""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum
from functools import cache
from math import isinf
from numbers import Number
from typing import Any, TypeAlias

from agilecsp.errors import InputError

Plain: TypeAlias = int | str | bool
Temporal: TypeAlias = datetime | date | time | timedelta
Value: TypeAlias = Plain | Temporal | Enum
Domain: TypeAlias = tuple[Value, ...]

TEMPORAL: dict[str, type[Temporal]] = {
    kind.__name__: kind for kind in (datetime, date, time, timedelta)
}
"""A datetime is also a date, so it comes first."""

DAY = 86_400_000_000
"""In microseconds, the unit of `number`."""

_DURATION = re.compile(
    r"(-?)P(?=.)(?:(\d+)W)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?"
)


def as_value(value: object) -> Value:
    """Check a value for a domain. NumPy's scalars and whole floats become Python's own types.

    An aware datetime within the hour that a change of clocks repeats or skips gets a fixed offset,
    since Python's `==` cannot tell such instants apart otherwise.
    """
    if isinstance(value, bool | Enum):
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value := native(value), int):
        return value if isinstance(value, bool) else int(value)
    if isinstance(value, Temporal):
        return _checked(value)
    is_nan = (
        value.is_nan()
        if isinstance(value, Decimal)
        else isinstance(value, Number) and value != value
    )
    if is_nan or type(value).__name__ == "NAType":
        raise InputError(f"a value is missing ({value!r}); fill it in, or drop its row")
    if isinstance(value, float | Decimal) and isinf(value):
        raise InputError(
            f"a value must be finite, not {value!r}; forbid the case with a constraint"
        )
    if isinstance(value, Number):
        raise InputError(f"a value must be a whole number, not {value!r:.60}; use a smaller unit")
    raise InputError(
        "a value must be an integer, a string, a boolean, an Enum member, a date or a time, "
        f"not {value!r:.60}"
    )


def as_constant(value: object) -> Value:
    """Check a constant for a term or a table's row.

    Terms and rows are cache keys, so constants that are equal must also be written alike.
    """
    found = as_value(value)
    if isinstance(found, Enum) and isinstance(found, int | str):
        return saved(found)
    return _at_fixed_offset(found) if isinstance(found, datetime) else found


class StandIn(Enum):
    """Replaces, in a term, an Enum member that equals other things, as a `float` member does.

    Terms are cache keys, and they compute on a member's name. So two terms must not be equal if
    their members' names differ. The `value` of a stand-in is the member's class and name.
    """

    @property
    def member(self) -> Enum:
        enum: type[Enum] = self.value[0]
        return enum[self.name]

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return as_operand, (self.member,)


def as_operand(value: object) -> Value:
    """Check a constant for a term, and replace an Enum member by its `StandIn` if it needs one."""
    found = as_constant(value)
    if isinstance(found, Enum) and type(found).__eq__ is not object.__eq__:
        return _stand_ins(type(found))[found.name]
    return found


@cache
def _stand_ins(enum: type[Enum]) -> type[Enum]:
    create: Any = StandIn
    made: type[Enum] = create(enum.__name__, {name: (enum, name) for name in enum.__members__})
    return made


def as_name(name: object) -> object:
    """Turn an integer, such as a graph's node, into a name. Leave anything else as it is."""
    return str(found) if type(found := native(name)) is int else name


def native(value: Any) -> Any:
    """Turn a NumPy scalar into Python's own type, and a whole number into an int.

    Anything else is returned as it is.
    """
    if getattr(value, "shape", None) == () and hasattr(value, "dtype"):
        if value.dtype.kind in "mM" and isinstance(value.item(), int):  # It counts nanoseconds.
            rounded = value.astype(f"{value.dtype.kind}8[us]")
            if rounded != value:
                raise InputError(f"{value} is finer than a microsecond; round it")
            value = rounded
        value = value.item()
    if isinstance(value, int) or not isinstance(value, Number):
        return value
    try:
        whole = int(value)  # type: ignore[call-overload]
    except (TypeError, ValueError, ArithmeticError):
        return value
    return whole if whole == value else value


def number(value: Value) -> int | None:
    """The integer that terms compute with, or None for a string or a plain Enum's member.

    Dates, times and durations are counted in microseconds, and in UTC if they have a time zone.
    """
    if isinstance(value, int):
        return int(value)
    if isinstance(value, str | Enum):
        return None
    if isinstance(value, timedelta):
        return value.days * DAY + value.seconds * 1_000_000 + value.microseconds
    count = value.toordinal() * DAY if isinstance(value, date) else 0
    if isinstance(value, datetime | time):
        count += (value.hour * 3600 + value.minute * 60 + value.second) * 1_000_000
        count += value.microsecond
        if offset := value.utcoffset():
            count -= offset // timedelta.resolution
    return count


def image(value: Value) -> Plain:
    """The form of a value that terms compute with: its `number`, or else its stored string."""
    if type(value) is int or type(value) is bool:
        return value
    found = number(value)
    return str(saved(value)) if found is None else found


def sort_key(value: Value) -> tuple[int, str] | tuple[int, int]:
    """A key that orders values as `<` does, and gives the same order after saving and loading."""
    found = number(value)
    return (1, str(saved(value))) if found is None else (0, found)


def saved(value: Value) -> Plain | Temporal:
    """The form that a file keeps.

    An Enum member becomes the integer or string that it is, or else its name. Other values stay.
    """
    if not isinstance(value, Enum):
        return value
    if isinstance(value, int):
        return int(value)
    return str.__str__(value) if isinstance(value, str) else value.name or str(value.value)


def plain(value: Value) -> Plain:
    """The form in JSON results and traces: a member as it is `saved`, and a date in ISO 8601."""
    kept = saved(value)
    if isinstance(kept, int | str):
        return kept
    if not isinstance(kept, timedelta):
        return kept.isoformat()
    size = abs(kept)
    seconds = f"{size.seconds % 60}.{size.microseconds:06}".rstrip("0").rstrip(".")
    parts = zip((size.seconds // 3600, size.seconds // 60 % 60, seconds), "HMS", strict=True)
    clock = "".join(f"{count}{unit}" for count, unit in parts if str(count) != "0")
    text = (f"{size.days}D" if size.days else "") + (f"T{clock}" if clock else "")
    return f"{'-' if kept.days < 0 else ''}P{text or '0D'}"


def find(domain: Sequence[Value], given: Any) -> Value | None:
    """Find the domain's own object for a value, which may be in its `plain` or `saved` form."""
    try:
        wanted = as_value(given)
    except InputError:
        return None
    if wanted in domain:
        return domain[domain.index(wanted)]
    return next((value for value in domain if plain(value) == plain(wanted)), None)


def literal(value: Value) -> str:
    """Write a value as an expression in a file does."""
    kept = saved(value)
    if isinstance(kept, int | str):
        return repr(kept)
    if not isinstance(kept, timedelta):
        return f"{type_name(kept)}({plain(kept)!r})"
    size, sign = abs(kept), -1 if kept.days < 0 else 1
    counts = {"days": size.days, "hours": size.seconds // 3600, "minutes": size.seconds // 60 % 60}
    counts |= {"seconds": size.seconds % 60, "microseconds": size.microseconds}
    return f"timedelta({', '.join(f'{unit}={sign * n}' for unit, n in counts.items() if n) or 0})"


def mention(value: Value) -> str:
    """Write a value for an error or a warning."""
    return f"{type(value).__name__}.{value.name}" if isinstance(value, Enum) else literal(value)


def from_iso(kind: str, text: str) -> Value:
    """The inverse of `plain`, for one of the kinds in `TEMPORAL`."""
    try:
        if not issubclass(wanted := TEMPORAL[kind], timedelta):
            return as_value(wanted.fromisoformat(text))
        if found := _DURATION.fullmatch(text):
            weeks, days, hours, minutes, seconds = map(float, found.groups("0")[1:])
            size = timedelta(days, seconds, minutes=minutes, hours=hours, weeks=weeks)
            return -size if found[1] else size
    except (ValueError, OverflowError):
        pass
    example = {"date": "2026-03-02", "time": "09:30", "timedelta": "PT1H30M"}
    raise InputError(
        f"{text!r:.60} is not a {kind} in ISO 8601, such as "
        f"{example.get(kind, '2026-03-02T09:30')!r}"
    )


def type_name(value: Temporal) -> str:
    """The name of the value's type, as a key of `TEMPORAL`."""
    return next(name for name, kind in TEMPORAL.items() if isinstance(value, kind))


def _checked(value: Temporal) -> Temporal:
    if value != value:  # The NaT of pandas.
        raise InputError("a date or a time is missing (NaT)")
    if getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0):
        raise InputError(f"{value} is finer than a microsecond; round it")
    if isinstance(value, time) and value.tzinfo and value.utcoffset() is None:
        raise InputError(f"the time {value} in {value.tzinfo} needs a date; use a datetime")
    # Within the hour that a change of clocks repeats or skips, == does not compare instants.
    if isinstance(value, datetime) and value.tzinfo:
        other = value.replace(fold=1 - value.fold)
        return value if other.utcoffset() == value.utcoffset() else _at_fixed_offset(value)
    return value


def _at_fixed_offset(value: datetime) -> datetime:
    offset = value.utcoffset()
    zone = None if offset is None else timezone(offset)
    return datetime.combine(value.date(), value.time().replace(fold=0), zone)
