"""The ticks of a time axis, and how its moments are written."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import count
from typing import NamedTuple

from agilecsp.problem import Value
from agilecsp.problem.terms.static_types import Kind
from agilecsp.problem.terms.value_types import DAY

_SECOND = 1_000_000
_CLOCK_STEPS = [
    *[10**power for power in range(6)],
    *[n * _SECOND for n in (1, 2, 5, 10, 15, 30)],
    *[n * 60 * _SECOND for n in (1, 2, 5, 10, 15, 30)],
    *[n * 3600 * _SECOND for n in (1, 2, 3, 6, 12)],
]


class TimeScale(NamedTuple):
    """What the integers on an axis stand for."""

    kind: Kind | None
    """The type of the times, or None for plain numbers."""
    zone: tzinfo | None

    @classmethod
    def of(cls, kind: Kind | None, samples: Iterable[Value]) -> "TimeScale":
        """Aware datetimes are shown in the time zone of the first sample that has one."""
        zones = (each.tzinfo for each in samples if isinstance(each, datetime) and each.tzinfo)
        return cls(kind, next(zones, UTC) if kind == "aware datetime" else None)

    def step(self, least: int) -> int:
        """The shortest round step that is at least this long."""
        return next(step for step in self._steps() if step >= least)

    def ticks(self, begin: int, end: int, step: int) -> list[tuple[int, str, str]]:
        """List the ticks as (moment, label, day). The day is empty unless it has just changed."""
        origin = DAY if self._is_dated else 0  # The first day of the calendar is a Monday.
        if self.zone is not None:
            origin -= (self._datetime(begin).utcoffset() or timedelta()) // timedelta.resolution
        ticks, last_day = [], ""
        for moment in range(begin + (origin - begin) % step, end + 1, step):
            label, day = self.text(moment), ""
            if self._is_dated and self.kind != "date":
                day, _, label = label.partition(" ")
            ticks.append(
                (moment, day, "")
                if day and step >= DAY
                else (moment, label, day * (day != last_day))
            )
            last_day = day
        return ticks

    def text(self, moment: int) -> str:
        if self.kind is None:
            return str(moment)
        if not self._is_dated:
            return "-" * (moment < 0) + str(abs(moment) * timedelta.resolution).removesuffix(":00")
        found = self._datetime(moment).replace(tzinfo=None)
        if self.kind == "date":
            return found.date().isoformat()
        return found.isoformat(" ", "auto" if found.second or found.microsecond else "minutes")

    @property
    def _is_dated(self) -> bool:
        return self.kind not in (None, "timedelta")

    def _steps(self) -> Iterator[int]:
        if self.kind is None:
            yield from (digit * 10**power for power in count() for digit in (1, 2, 5))
        if self.kind != "date":
            yield from _CLOCK_STEPS
        yield from (DAY, 2 * DAY)
        yield from (7 * DAY << doublings for doublings in count())

    def _datetime(self, moment: int) -> datetime:
        latest = (datetime.max.toordinal() - 1) * DAY
        found = datetime.min + min(max(moment - DAY, DAY), latest) * timedelta.resolution
        return found if self.zone is None else found.replace(tzinfo=UTC).astimezone(self.zone)
