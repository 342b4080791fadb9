"""A cheap way to wake one task, for code that does so at every frame."""

import asyncio


class Wakeup:
    """Like an `asyncio.Event` with a single waiter that clears it before each wait, but faster."""

    __slots__ = ("_loop", "_waiter")

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop | None = None
        self._waiter: asyncio.Future[None] | None = None

    def notify(self) -> None:
        if (waiter := self._waiter) is not None and not waiter.done():
            waiter.set_result(None)

    def wait(self) -> asyncio.Future[None]:
        """Wait for the next call of `notify`. Earlier calls are not remembered."""
        self._loop = self._loop or asyncio.get_running_loop()
        self._waiter = self._loop.create_future()
        return self._waiter
