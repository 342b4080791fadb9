"""A run in which the test delivers each message by hand."""

from typing import Any, NamedTuple

from agilecsp.api import make_settings
from agilecsp.errors import InputError, RunError, suggest
from agilecsp.problem import Problem, Value
from agilecsp.runtime.agents.actor import Actor
from agilecsp.runtime.agents.agent import BaseAgent, PartyAgent
from agilecsp.runtime.agents.codec import Codec
from agilecsp.runtime.agents.handlers import find_handlers
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.knowledge.clock import NO_STAMP, Clock
from agilecsp.runtime.reports.result import Status
from agilecsp.runtime.reports.verdict import checked_solution
from agilecsp.runtime.runs.agent_factory import make_actor, network_of


class Held(NamedTuple):
    sender: str
    recipient: str
    message: Message

    def __str__(self) -> str:
        return f"{self.message.kind} from {self.sender} to {self.recipient}"


class Script:
    """A run that holds every message back until the test delivers it. Messages go through the
    codec.

    By default the order is the problem's own and nothing is pruned, as in the papers' examples.
    """

    def __init__(
        self,
        problem: Problem,
        algorithm: str | type[BaseAgent],
        *,
        order: str = "given",
        prune: bool = False,
        seed: int = 0,
    ) -> None:
        settings = make_settings(algorithm, problem, order=order, prune=prune, seed=seed)
        handlers = find_handlers(settings.algorithm)
        self._problem = problem
        self._network = network = network_of(problem, settings)
        self._outbox = _Outbox(network.facts.names, Codec(handlers))
        self._actors = {
            name: make_actor(variable, network, settings, handlers, self._outbox, Clock())
            for variable, name in enumerate(network.facts.names)
        }

    @property
    def pending(self) -> list[Held]:
        """The (sender, recipient, message) triples not yet delivered, oldest first."""
        return list(self._outbox.held)

    @property
    def values(self) -> dict[str, Value | None]:
        """Each variable's current value."""
        indices: dict[str, int | None] = {}
        for name in self._actors:
            agent = self.agent(name)
            indices |= (
                (agent.indices or {}) if isinstance(agent, PartyAgent) else {name: agent.value}
            )
        return {
            name: None if (index := indices.get(name)) is None else variable.domain[index]
            for name, variable in self._problem.variables.items()
        }

    def agent(self, name: str) -> Any:
        """The agent of that variable or party, for a test to look into."""
        if name not in self._actors:
            raise InputError(f"unknown variable {name!r}{suggest(name, self._actors)}")
        return self._actors[name].agent

    async def start(self) -> None:
        """Start every agent."""
        for actor in self._actors.values():
            await actor.start()
            await self._let_finish(actor)

    async def deliver(
        self, sender: str, recipient: str, kind: str | None = None, *, newest: bool = False
    ) -> Any:
        """Deliver the link's oldest (or newest) message, of that kind if given, and return it."""
        held = self._outbox.held
        matches = [
            index
            for index, each in enumerate(held)
            if each[:2] == (sender, recipient) and kind in (None, each.message.kind)
        ]
        if not matches:
            raise InputError(
                f"no {kind or 'message'} from {sender} to {recipient} is pending; "
                f"there is {', '.join(map(str, held)) or 'none at all'}"
            )
        message = held.pop(matches[-1 if newest else 0]).message
        self._actors[recipient].mailbox.append((message, self._network.ids[sender], NO_STAMP))
        await self._actors[recipient].read()
        await self._let_finish(self._actors[recipient])
        return message

    async def finish(self, max_messages: int = 100_000) -> Status:
        """Deliver all remaining messages, oldest first, and return the status of the run.

        A false solution or a deadlock raises `RunError`.
        """
        outbox = self._outbox
        for _ in range(max_messages + 1):
            if outbox.unsat:
                return "unsat"
            if not outbox.held:
                agents = [actor.agent for actor in self._actors.values()]
                await checked_solution(self._problem, agents)
                return "sat"
            await self.deliver(*outbox.held[0][:2])
        raise RunError(f"the run had not ended after {max_messages:,} messages")

    async def _let_finish(self, actor: Actor) -> None:
        """Give the agent any further turns that it asks for."""
        while self._outbox.woken:
            self._outbox.woken = False
            await actor.read()


class _Outbox:
    def __init__(self, names: tuple[str, ...], codec: Codec) -> None:
        self._names = names
        self._codec = codec
        self.held: list[Held] = []
        self.unsat = self.woken = False

    def post(self, sender: int, recipients: tuple[int, ...], message: Message) -> None:
        message = self._codec.decode(self._codec.encode(message))
        self.held += [Held(self._names[sender], self._names[each], message) for each in recipients]

    def report_unsat(self) -> None:
        self.unsat = True

    def wake(self, id: int) -> None:
        self.woken = True
