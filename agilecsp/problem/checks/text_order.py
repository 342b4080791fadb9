"""Finds strings that stand for times, dates or numbers, and that `<` orders wrongly as text."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_FORMATS = (
    *("%H:%M", "%H:%M:%S", "%H.%M", "%Hh%M", "%Hh", "%I%p", "%I %p", "%I:%M%p", "%I:%M %p"),
    *("%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y"),
    *("%d.%m.%Y %H:%M", "%d %b %Y", "%d %B %Y", "%b %d", "%d %b", "%b", "%B"),
)
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)(?:[a-z]*day)?(?:[ ,_-]+|$)", re.IGNORECASE)
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MOST_TEXTS = 2000


def misordered(texts: Iterable[str]) -> tuple[str, str] | None:
    """Find two texts of which the first sorts earlier as text, but means a greater value."""
    ordered = sorted(set(texts))
    ordered = ordered[:: len(ordered) // _MOST_TEXTS + 1]
    days = [_WEEKDAY.match(text) for text in ordered]
    rests = [text[day.end() :] if day else text for text, day in zip(ordered, days, strict=True)]
    meanings = _meanings(rests)
    if meanings is None or any(days) != all(days):
        return None
    numbers = [_WEEKDAYS.index(day[1].lower()) if day else 0 for day in days]
    keyed = zip(zip(numbers, meanings, strict=True), ordered, strict=True)
    return next(((a, b) for (x, a), (y, b) in pairwise(keyed) if x > y), None)


def _meanings(texts: list[str]) -> list[float] | None:
    """Map the texts to numbers that sort by their meaning, if all have the same form."""
    if all(not text or _NUMBER.fullmatch(text) for text in texts):
        return [float(text or 0) for text in texts]
    # A range such as "9:00-10:30" is ordered by its start.
    starts = [re.sub(r"(?<=:\d\d) ?[-–] ?\d\d?:\d\d$", "", text) for text in texts]
    for form in (None, *_FORMATS):
        with suppress(ValueError, TypeError):
            times = [
                datetime.strptime(x, form) if form else datetime.fromisoformat(x) for x in starts
            ]
            return [(each - times[0]).total_seconds() for each in times]
    return None
