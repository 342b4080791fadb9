"""An agent with its mailbox and its clock. Every runner calls an agent's handlers through this."""

import asyncio
import reprlib
from collections.abc import Awaitable, Callable
from time import perf_counter
from typing import NamedTuple

from agilecsp.errors import CallbackError, RunError
from agilecsp.runtime.agents.agent import Agent, BaseAgent
from agilecsp.runtime.agents.handlers import Handlers
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.agents.pace import SLICE_SECONDS
from agilecsp.runtime.knowledge.clock import Clock, Stamp

Envelope = tuple[Message, int, Stamp]
"""A message, its sender, and the sender's Lamport counters."""

Hook = Callable[[BaseAgent], Awaitable[None]]


class Routine(NamedTuple):
    """How a run calls the handlers of its agents."""

    handlers: Handlers
    prune: bool
    drain: bool
    """Whether the agent reads all waiting messages before it decides, or decides after each."""
    after_idle: Hook | None
    """Awaited after each `on_idle`. Virtual time stands still while it waits."""


class Actor:
    """Calls one agent's handlers. A runner fills `mailbox` and says when to `read` it."""

    __slots__ = ("_decide", "_drain", "_handlers", "_prune", "agent", "clock", "mailbox")

    def __init__(self, agent: BaseAgent, clock: Clock, routine: Routine) -> None:
        self.agent = agent
        self.clock = clock
        self.mailbox: list[Envelope] = []
        handlers, self._prune, self._drain, hook = routine
        self._decide: Hook = type(agent).on_idle if hook is None else _followed_by(hook)
        self._handlers = handlers if self._drain else _deciding_each_time(handlers, self._decide)

    async def start(self) -> None:
        agent = self.agent
        self.clock.steps += 1
        try:
            if isinstance(agent, Agent) and not await self._prepare(agent):
                agent.declare_unsat()
                return
            await agent.on_start()
            if not agent.halted:
                await self._decide(agent)
        except CallbackError:
            raise
        except Exception as error:
            raise self._failure("at its start", error) from error

    async def read(self) -> None:
        """Hand over the waiting messages, and then let the agent decide.

        If there are none, the agent has asked for this turn.
        """
        agent, clock = self.agent, self.clock
        waiting = self.mailbox
        self.mailbox = []
        if waiting and not agent.halted:
            clock.steps += 1
        try:
            for message, agent.sender, (lamport, generic, steps) in waiting:
                if agent.halted:
                    return
                if (lead := lamport - clock.checks) > clock.lamport_lead:
                    clock.lamport_lead = lead
                if (lead := generic - clock.checks - clock.work) > clock.generic_lead:
                    clock.generic_lead = lead
                if steps >= clock.steps:
                    clock.steps = steps + 1
                await self._handlers[type(message)](agent, message)
            if (self._drain or not waiting) and not agent.halted:
                await self._decide(agent)
        except CallbackError:
            raise
        except Exception as error:
            if not waiting:
                raise self._failure("in its own search", error) from error
            sender = agent.facts.names[agent.sender]
            raise self._failure(
                f"on {message.kind} from {sender} ({_brief(message)})", error
            ) from error

    async def _prepare(self, agent: Agent) -> bool:
        """Filter the agent's domain, and say whether a value is left."""
        since = perf_counter()
        for _ in agent.constraints.prepare(self._prune):
            if perf_counter() - since > SLICE_SECONDS:
                await asyncio.sleep(0)
                since = perf_counter()
        return agent.constraints.values != 0

    def _failure(self, when: str, error: Exception) -> RunError:
        name = self.agent.facts.names[self.agent.id]
        return RunError(f"agent {name} failed {when}: {type(error).__name__}: {error}")


def _followed_by(hook: Hook) -> Hook:
    async def decide(agent: BaseAgent) -> None:
        await agent.on_idle()
        await hook(agent)

    return decide


def _deciding_each_time(handlers: Handlers, decide: Hook) -> Handlers:
    async def handle_and_decide(agent: BaseAgent, message: Message) -> None:
        await handlers[type(message)](agent, message)
        if not agent.halted:
            await decide(agent)

    return dict.fromkeys(handlers, handle_and_decide)


def _brief(message: Message) -> str:
    """A short text for the message, even if it is huge or its `repr` fails."""
    shortener = reprlib.Repr()
    shortener.maxother = 200
    return shortener.repr(message)
