"""Applying `max_messages` to a party's agent, which could search for ever without a message."""

from collections.abc import Callable

from agilecsp.runtime.agents.agent import BaseAgent, Outbox
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.reports.result import Reason
from agilecsp.runtime.runs.settings import Settings

FREE_TURNS = 2000
"""The turns that are allowed however small the limit is, since encoding a party takes turns too."""


class TurnLimit:
    """An outbox that stops the run if its agent takes too many turns without sending or reading."""

    def __init__(
        self, outbox: Outbox, clock: Clock, settings: Settings, stop: Callable[[Reason], None]
    ) -> None:
        self._outbox = outbox
        self._clock = clock
        self._limit = max(settings.max_messages or 0, FREE_TURNS)
        self._then = settings.after_idle
        self._stop = stop
        self._turns = self._steps = 0
        self._asked = self._sent = False

    def post(self, sender: int, recipients: tuple[int, ...], message: Message) -> None:
        self._sent = True
        self._outbox.post(sender, recipients, message)

    def report_unsat(self) -> None:
        self._outbox.report_unsat()

    def wake(self, id: int) -> None:
        self._asked = True
        self._outbox.wake(id)

    async def after_idle(self, agent: BaseAgent) -> None:
        if self._sent or self._steps != self._clock.steps:  # Reading mail is a step.
            self._turns, self._steps = 0, self._clock.steps
        elif self._asked:
            self._turns += 1
            if self._turns > self._limit:
                self._stop("max_messages")
        self._asked = self._sent = False
        if self._then is not None:
            await self._then(agent)
