"""The time slots of a resource."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from itertools import islice, pairwise

from agilecsp.errors import InputError
from agilecsp.problem import limits
from agilecsp.problem.modelling.expression import is_collection
from agilecsp.problem.terms.static_types import kind_of
from agilecsp.problem.terms.value_types import DAY, Value, as_constant, mention, number

MAX_SLOTS = 100_000


class Slots:
    """Time slots of equal length. That length is the least distance between two beginnings.

    Attributes:
        values: The beginnings as the user gave them, in rising order.
        begins: The beginnings as integers, from `value_types.number`. All other times in this class
            are such integers too.
        stretches: The beginning and the end of each run of slots that has no gap.
    """

    def __init__(self, over: Iterable[Value]) -> None:
        if not is_collection(over):
            raise InputError(f"over must be a list of slots, such as range(80), not {over!r:.60}")
        given = list(islice(over, MAX_SLOTS + 1))
        limits.check_limit(len(given), MAX_SLOTS, "slots")
        self.values = tuple(map(as_constant, given))
        self.begins = _beginnings(self.values)
        self.length = _length(self.values[0], self.begins)
        self.stretches: list[tuple[int, int]] = []
        for begin in self.begins:
            first = begin
            if self.stretches and self.stretches[-1][1] == begin:  # Extend the last stretch.
                first, _ = self.stretches.pop()
            self.stretches.append((first, begin + self.length))

    def __len__(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        first, last = mention(self.values[0]), mention(self.values[-1])
        return f"{len(self):,} slots from {first} to {last}" if len(self) > 1 else f"slot {first}"

    def overlapping(self, begin: int, end: int) -> range:
        """The indices of the slots that overlap the time from `begin` up to, but not at, `end`."""
        if end <= begin:
            return range(0)
        return range(bisect_right(self.begins, begin - self.length), bisect_left(self.begins, end))

    def cover(self, begin: int, end: int) -> bool:
        """Whether the whole time from `begin` to `end` lies within slots."""
        return end <= begin or any(a <= begin and end <= b for a, b in self.stretches)


def _beginnings(values: Sequence[Value]) -> list[int]:
    if not values:
        raise InputError("over has no slot; leave it out for a budget")
    begins = []
    for value in values:
        if (begin := number(value)) is None or isinstance(value, bool | time):
            raise InputError(
                f"a slot is a number, a date, a datetime or a timedelta, not {mention(value):.60}"
            )
        if kind_of(value) != kind_of(values[0]):
            raise InputError(f"the slots {mention(values[0])} and {mention(value)} do not mix")
        begins.append(begin)
    for at, (earlier, later) in enumerate(pairwise(begins)):
        if later <= earlier:
            pair = f"{mention(values[at + 1])} comes after {mention(values[at])}"
            raise InputError(f"the slots must be in rising order, but {pair}")
    return begins


def _length(first: Value, begins: Sequence[int]) -> int:
    if len(begins) > 1:
        return min([later - earlier for earlier, later in pairwise(begins)])
    if isinstance(first, datetime | timedelta):
        raise InputError("one slot does not tell how long it lasts; give two or more")
    return DAY if isinstance(first, date) else 1
