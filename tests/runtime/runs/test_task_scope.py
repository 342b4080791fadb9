import asyncio
from contextlib import suppress

import pytest

from agilecsp.runtime.runs.task_scope import task_scope
from tests.runtime.live.support import skipping


@pytest.mark.parametrize("cancellations", [1, 2, 3])
@skipping
async def test_a_job_that_swallows_cancellations_ends_however_often_its_crew_is_cancelled(
    cancellations,
):
    """`asyncio.run` cancels all tasks as it ends, even one that is already leaving its crew."""

    async def stubborn():
        for _ in range(6):
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(1000)

    async def lead():
        async with task_scope(pytest.fail) as spawn:
            spawn(stubborn)
            await asyncio.Event().wait()

    leader = asyncio.create_task(lead())
    for _ in range(cancellations):
        await asyncio.sleep(0.1)
        leader.cancel()
    await asyncio.wait([leader], timeout=30)
    assert leader.cancelled()
