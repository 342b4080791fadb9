"""Waking a task without an iteration of the event loop."""

import asyncio
from collections.abc import Callable, Coroutine, Generator
from contextvars import Context
from types import coroutine
from typing import Any

Step = Callable[[], Coroutine[Any, Any, None]]


class Turn:
    """What an agent's task awaits between its turns. One object serves for all of them.

    Resolving a future only schedules the waiting task, so every turn would cost an iteration of
    the loop, with its system call. This follows asyncio's protocol for future-like objects (see
    `asyncio.isfuture`) instead, and keeps the task's wake-up function for `give` to call.
    """

    __slots__ = ("_asyncio_future_blocking", "_context", "_done", "_late", "_wake", "get_loop")

    def __init__(self, done: asyncio.Future[None]) -> None:
        """`done` is any resolved future of the running loop, to show to the task when it wakes."""
        self._done = done
        self._late = False
        self._wake: Callable[[asyncio.Future[None]], object] | None = None
        self._asyncio_future_blocking = False
        self.get_loop = done.get_loop

    def give(self) -> bool:
        """Run the waiting task until it next suspends, and say whether it waits here again.

        Call it from a callback of the loop, as one task cannot run inside another.
        """
        wake, self._wake = self._wake, None
        if wake is not None:
            self._context.run(wake, self._done)
        if self._wake is None:
            self._late = True
            return False
        return True

    @coroutine
    def serve(
        self, first: Step, later: Step, on_late: Callable[[], object]
    ) -> Generator[Any, None, None]:
        """Await one step at each turn, for ever: `first`, and from then on `later`.

        If a step awaits something else, `give` returns before it ends. `on_late` is then called at
        its end.
        """
        step = first
        while True:
            if not self._late:  # A task factory can hold a task back until after its first turn.
                self._asyncio_future_blocking = True
                yield self
            yield from step()
            step = later
            if self._late:
                self._late = False
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError  # The step has swallowed it.
                on_late()

    def add_done_callback(self, wake: Callable[[Any], object], *, context: Context) -> None:
        self._wake = wake
        self._context = context

    def cancel(self, msg: object = None) -> bool:
        """Called by `Task.cancel`: wake the task with a cancelled future."""
        wake, self._wake = self._wake, None
        if wake is None:
            return False
        cancelled = self.get_loop().create_future()
        cancelled.add_done_callback(wake, context=self._context)
        return cancelled.cancel(msg)
