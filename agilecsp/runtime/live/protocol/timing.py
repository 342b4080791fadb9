"""The timeouts of a live run, and the timer that repeats unanswered requests."""

import asyncio
from dataclasses import dataclass, fields
from math import isfinite

from agilecsp.errors import InputError
from agilecsp.runtime.live.wire.wakeup import Wakeup

HEARTBEATS_PER_TIMEOUT = 10
"""The number of heartbeats in one `peer_timeout`."""
MAX_MISSED_HEARTBEATS = HEARTBEATS_PER_TIMEOUT + 2
"""Allows for an outage of one `peer_timeout`, and a quiet heartbeat before and after it."""
MIN_RETRY_SECONDS, MAX_RETRY_SECONDS = 0.02, 1.0
_BACK_OFF_FACTOR = 1.25


@dataclass(frozen=True, kw_only=True)
class Timing:
    """The options of `agilecsp.join` that have these names, in seconds."""

    join_timeout: float = 30.0
    peer_timeout: float = 10.0
    time_unit: float = 1e-6

    def __post_init__(self) -> None:
        for field in fields(self):
            seconds = getattr(self, field.name)
            if not (isinstance(seconds, int | float) and isfinite(seconds) and seconds > 0):
                name = field.name.replace("_", " ")
                raise InputError(f"the {name} must be a positive number, not {seconds!r}")

    @property
    def heartbeat(self) -> float:
        """The seconds between two heartbeats."""
        return self.peer_timeout / HEARTBEATS_PER_TIMEOUT


class RetryTimer:
    """How long a party waits before it repeats its unanswered requests.

    The interval starts long, so a run that loses no frame sends only its heartbeats, and a first
    loss can cost up to a second. After a loss the interval drops to 20 ms, and then backs off.
    """

    def __init__(self, heartbeat: float) -> None:
        self.interval = self._longest = min(heartbeat, MAX_RETRY_SECONDS)
        self.shortened = asyncio.Event()
        """Set when the interval has dropped so far that the current wait should be cut short."""

    def retry_soon(self) -> None:
        if self.interval > 2 * MIN_RETRY_SECONDS:
            self.shortened.set()
        self.interval = min(MIN_RETRY_SECONDS, self._longest)

    def back_off(self) -> None:
        self.interval = min(_BACK_OFF_FACTOR * self.interval, self._longest)


async def wait_at_most(event: asyncio.Event | Wakeup, seconds: float) -> bool:
    """Wait for the event, and return False if the time runs out first."""
    try:
        async with asyncio.timeout(seconds):
            await event.wait()
    except TimeoutError:
        return False
    return True
