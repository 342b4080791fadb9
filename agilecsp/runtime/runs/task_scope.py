"""Background tasks that end together, even under repeated or swallowed cancellation."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

Job = Callable[[], Awaitable[None]]
Spawn = Callable[[Job], None]

_REMINDER_SECONDS = 1.5


@asynccontextmanager
async def task_scope(on_failure: Callable[[Exception | None], None]) -> AsyncIterator[Spawn]:
    """Give a function that starts a job. Leaving the block cancels the jobs, and waits for them.

    Until then, `on_failure` is called with a job's error, or with None if it was cancelled.
    """
    tasks: list[asyncio.Task[None]] = []
    working = True
    reminder: asyncio.TimerHandle | None = None

    async def guarded(job: Job) -> None:
        try:
            await job()
        except Exception as error:
            if working:
                on_failure(error)
        except asyncio.CancelledError:
            if working:
                on_failure(None)
            raise

    def spawn(job: Job) -> None:
        if working:
            tasks.append(group.create_task(guarded(job)))

    def cancel_jobs() -> list[asyncio.Task[None]]:
        """Cancel the jobs, and repeat that on a timer until they have ended.

        A handler or a transport can swallow a cancellation, as `wait_for` does on Python 3.11. The
        timer works even if the task that waits for the jobs is cancelled meanwhile.
        """
        nonlocal reminder
        if running := [task for task in tasks if task.cancel()]:
            reminder = asyncio.get_running_loop().call_later(_REMINDER_SECONDS, cancel_jobs)
        return running

    failure = None
    try:
        async with asyncio.TaskGroup() as group:
            try:
                yield spawn
            except Exception as error:
                failure = error  # The group would wrap it.
            finally:
                working = False
                if running := cancel_jobs():
                    await asyncio.wait(running)
    finally:
        if reminder is not None:
            reminder.cancel()
    if failure is not None:
        raise failure


async def sheltered(job: Job, on_cancel: Callable[[], None]) -> None:
    """Await a job that no cancellation reaches. `on_cancel` must bring it to an end.

    This is needed under anyio, whose cancelled scopes cancel every `await` anew, even one that
    tidies up.
    """
    task = asyncio.ensure_future(job())
    cancellation = None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancellation = error
            on_cancel()
    task.result()
    if cancellation is not None:
        raise cancellation
