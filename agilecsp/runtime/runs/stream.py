"""A run's events as an async stream."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Self

from agilecsp.errors import InputError, RunError
from agilecsp.problem.terms.value_types import native
from agilecsp.runtime.reports.events import Both, Event
from agilecsp.runtime.reports.result import Metrics, Result
from agilecsp.runtime.runs.run import Run
from agilecsp.runtime.runs.settings import Settings


class Stream:
    """Starts its run on `async with`, and gives the events to `async for`.

    No event is dropped. While the buffer is full the agents wait, so it holds at most `buffer`
    events and those of the turns under way. Leaving the block early stops the run.
    """

    def __init__(self, prepare: Callable[[Settings], Run], settings: Settings, buffer: int) -> None:
        if type(buffer := native(buffer)) is not int or buffer < 1:
            raise InputError(f"the buffer must hold 1 or more events, not {buffer!r}")
        self._buffer = buffer
        self._events: deque[Event] = deque()
        self._news = asyncio.Event()
        self._room = asyncio.Event()
        self._task: asyncio.Task[Result] | None = None
        observer = Both(self._record, settings.observer)
        self._run = prepare(replace(settings, observer=observer, after_idle=self._wait_for_room))

    @property
    def result(self) -> Result:
        """The result, once the events have ended or the block has been left."""
        if self._task is None or not self._task.done() or self._task.cancelled():
            raise RunError("the run has no result yet; read its events to the end")
        return self._task.result()

    def metrics(self) -> Metrics:
        """The counters so far."""
        return self._run.metrics()

    async def __aenter__(self) -> Self:
        if self._task is not None:
            raise RunError("a stream runs only once")
        self._task = asyncio.create_task(self._run.run())
        self._task.add_done_callback(lambda _: self._news.set())
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        assert self._task is not None
        self._run.stop("interrupted")
        try:
            await self._task
        except Exception:
            if kind is None:
                raise

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        if self._task is None:
            raise RunError("the run has not started; use `async with agilecsp.stream(...) as run`")
        while not self._events:
            if self._task.done():
                self._task.result()  # Raises if the run failed.
                raise StopAsyncIteration
            self._room.set()
            self._news.clear()
            await self._news.wait()
            # anyio does not cancel a task that is about to wake, and in a busy run this one is.
            await asyncio.sleep(0)
        return self._events.popleft()

    def _record(self, event: Event) -> None:
        self._events.append(event)
        self._news.set()

    async def _wait_for_room(self, _: object) -> None:
        """Hold the agent at the end of its turn, because an observer itself cannot wait."""
        while len(self._events) >= self._buffer:
            self._room.clear()
            await self._room.wait()
