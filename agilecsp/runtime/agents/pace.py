"""How long a run may keep the event loop from the host's other tasks."""

import asyncio
from time import perf_counter
from weakref import WeakValueDictionary

SLICE_SECONDS = 0.0005
"""After this long, a run lets other tasks run."""
TRIPS_TO_WAKE = 2
"""The iterations of the loop from a due timer or a ready socket until its task has run.

After a slice that took too long, a run waits out these iterations. Otherwise the host's task would
wait for another slice in each of them.
"""


class Pace:
    """Slices work so that the host's tasks run in between: `if pace.spent(): await pace.rest()`.

    All parties on one loop share one `Pace` and take turns. So the host waits for one slice,
    however many parties there are.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop  # Keeps its id from being used again.
        self._queue = asyncio.Lock()
        self._until = 0.0
        self._idle_trips = 0

    def spent(self) -> bool:
        return perf_counter() > self._until

    async def rest(self) -> None:
        async with self._queue:
            await asyncio.sleep(0)
            while self._idle_trips:
                self._idle_trips -= 1
                await asyncio.sleep(0)
        self.begin()

    def begin(self) -> None:
        self._until = perf_counter() + SLICE_SECONDS

    def end(self, began: float) -> None:
        """Note the end of work that began at this time, and may have overrun its slice."""
        if perf_counter() - began > 2 * SLICE_SECONDS:
            self._idle_trips = TRIPS_TO_WAKE


_paces: WeakValueDictionary[int, Pace] = WeakValueDictionary()


def pace_of_this_loop() -> Pace:
    loop = asyncio.get_running_loop()
    return _paces.setdefault(id(loop), Pace(loop))
