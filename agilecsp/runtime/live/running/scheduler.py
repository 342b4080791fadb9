"""Scheduling the tasks of one party's agents. They share a clock, so they run one at a time.

Turns are given in short slices of time, between which the other tasks of the event loop run.
"""

import asyncio
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter

from agilecsp.runtime.agents.actor import Actor
from agilecsp.runtime.agents.pace import Pace
from agilecsp.runtime.agents.turn import Turn
from agilecsp.runtime.runs.task_scope import Job

LONG_TURN_SECONDS, _PAUSE_SECONDS = 0.02, 0.002
"""Answering a ping takes several iterations of the loop, so a long turn is followed by a pause.

Otherwise a busy party would look dead.
"""


class Scheduler:
    """An agent starts in its first turn, and reads its mailbox in each later turn."""

    def __init__(self, spawn: Callable[[Job], None], pace: Pace) -> None:
        """`spawn` starts a task. If that task fails, it must cancel the caller of `run_turns`."""
        self._spawn = spawn
        self._pace = pace
        self._loop = asyncio.get_running_loop()
        self._done = self._loop.create_future()
        """A resolved future, which every `Turn` needs in order to wake its task."""
        self._done.set_result(None)
        self._turns: dict[int, Turn] = {}
        self._more: asyncio.Future[bool] = self._loop.create_future()
        """Resolved at the end of each slice, with whether any turns may be left."""

    def add(self, actor: Actor) -> None:
        turn = self._turns[actor.agent.id] = Turn(self._done)
        self._spawn(partial(self._run_agent, turn, actor))

    async def run_turns(self, ids: Iterator[int]) -> None:
        """Give each of these agents a turn. An id is taken from `ids` only when its turn begins."""
        more = True
        while more:
            if rested := self._pace.spent():
                await self._pace.rest()
            began = perf_counter()
            self._more = self._loop.create_future()
            self._loop.call_soon(self._run_slice, ids, rested)
            more = await self._more
            if perf_counter() - began > LONG_TURN_SECONDS:
                await asyncio.sleep(_PAUSE_SECONDS)

    async def _run_agent(self, turn: Turn, actor: Actor) -> None:
        await turn.serve(actor.start, actor.read, self._end_slice)

    def _run_slice(self, ids: Iterator[int], rested: bool) -> None:
        """Give turns until the slice is spent. This is a callback, as `Turn.give` requires."""
        began = perf_counter()
        if rested:  # Other tasks may have used up the slice that began after the rest.
            self._pace.begin()
        while not (self._pace.spent() or self._more.done()):
            id = next(ids, None)
            if id is None:
                self._end_slice(more=False)
            elif not self._turns[id].give():
                return  # The handler is awaiting something, and ends the slice when it is done.
        self._pace.end(began)
        self._end_slice()

    def _end_slice(self, more: bool = True) -> None:
        if not self._more.done():
            self._more.set_result(more)
