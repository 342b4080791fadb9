"""Static types, called sorts: which types of value a variable or term can have, in what range."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from enum import Enum
from typing import NamedTuple

from agilecsp.errors import InputError
from agilecsp.problem.terms.interval_arithmetic import Range
from agilecsp.problem.terms.value_types import DAY, Domain, StandIn, Value, number, type_name

Kind = str | type[Enum]
"""The type of a value that is not a number or a string.

It is an Enum class, or a name such as `date`, `timedelta`, `naive time` or `aware datetime`.
"""


class Sort(NamedTuple):
    """The static type of a term: the types of value that it can have, and their bounds.

    A variable with an empty domain has no values, so it fits anywhere.
    """

    numbers: bool
    strings: bool
    range: Range = (0, 0)
    """The least and the greatest value, as `value_types.number` counts them."""
    kind: Kind | None = None
    """The type of the values that are not numbers or strings. It is None if `numbers` is true."""
    whole_days: bool = False
    """Whether every value is a date, or a duration of whole days."""
    weight: int = 1
    """In a sum of dates, the number that are added minus the number that are subtracted."""

    @property
    def is_empty(self) -> bool:
        return not (self.numbers or self.strings or self.kind)

    def __str__(self) -> str:
        if isinstance(self.kind, type):
            return f"a member of {self.kind.__name__}"
        name = self.kind or ("string" if self.strings else "number")
        return f"an {name}" if name[0] == "a" else f"a {name}"


def kind_of(value: Value) -> Kind | None:
    if isinstance(value, int | str):
        return None
    if isinstance(value, Enum):
        return type(value.member if isinstance(value, StandIn) else value)
    if isinstance(value, datetime | time):
        return f"{'naive' if value.utcoffset() is None else 'aware'} {type_name(value)}"
    return type_name(value)


def sort_of_value(value: Value) -> Sort:
    if isinstance(value, int):
        return Sort(True, False, (int(value), int(value)))
    count, kind = number(value) or 0, kind_of(value)
    whole_days = kind == "date" or (isinstance(value, timedelta) and count % DAY == 0)
    return Sort(False, kind is None, (count, count), kind, whole_days)


def sort_of_domain(domain: Domain) -> Sort:
    """The sort of a variable with this domain."""
    numbers = [value for value in domain if isinstance(value, int)]
    if len(numbers) < len(domain) and not all(isinstance(value, int | str) for value in domain):
        return union([sort_of_value(value) for value in domain])
    bounds = int(min(numbers, default=0)), int(max(numbers, default=0))
    return Sort(bool(numbers), len(numbers) < len(domain), bounds)


def union(sorts: Sequence[Sort]) -> Sort:
    """The sort that covers all of these. Only strings may mix with numbers, dates or times."""
    hull = min([sort.range[0] for sort in sorts]), max([sort.range[1] for sort in sorts])
    strings = any(sort.strings for sort in sorts)
    first = next((sort for sort in sorts if sort.kind), None)
    if first is None:
        return Sort(any(sort.numbers for sort in sorts), strings, hull)
    for sort in sorts:
        if clash(first, sort) or (sort.strings and isinstance(first.kind, type)):
            raise InputError(f"cannot mix {first} with {sort}{mismatch_hint(first, sort)}")
    whole_days = all(sort.whole_days for sort in sorts if sort.kind)
    return Sort(False, strings, hull, first.kind, whole_days)


def clash(a: Sort, b: Sort) -> bool:
    """Whether the two sorts have values of different types, leaving strings aside."""
    return bool((a.numbers or a.kind) and (b.numbers or b.kind)) and a.kind != b.kind


def mismatch_hint(a: Sort, b: Sort) -> str:
    """A hint for the error message about two sorts that do not go together."""
    kinds = [sort.kind for sort in (a, b) if sort.kind]
    if enum := next((kind for kind in kinds if isinstance(kind, type)), None):
        return f"; write a member, such as {enum.__name__}.{next(iter(enum.__members__))}"
    names = [str(kind).split()[-1] for kind in kinds]
    if len(names) == 2 and names[0] == names[1]:
        return "; give both a time zone, or neither"
    if set(names) == {"date", "datetime"}:
        return "; use dates for both, or datetimes for both"
    examples = {"date": "date(2026, 3, 2)", "time": "time(9, 30)"}
    examples |= {"datetime": "datetime(2026, 3, 2, 9, 30)", "timedelta": "timedelta(hours=1)"}
    return f"; write a value such as {examples[names[0]]}" if names else ""
