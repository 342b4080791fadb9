"""Each agent of a tiny problem as a state machine, whose moves are computed once and cached.

Agents are never copied. To make a new move from an old state, a new agent is built and given the
inputs that first led to that state. Its random numbers come from the seed, so they repeat too.
"""

from collections.abc import Hashable
from typing import NamedTuple

from agilecsp.errors import InputError, RunError
from agilecsp.problem import Problem
from agilecsp.runtime.agents.actor import Actor
from agilecsp.runtime.agents.agent import BaseAgent, PartyAgent
from agilecsp.runtime.agents.codec import Codec
from agilecsp.runtime.agents.handlers import find_handlers
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.runs.agent_factory import make_actor, network_of
from agilecsp.runtime.runs.settings import Settings
from agilecsp.testing.fingerprint import fingerprint
from agilecsp.testing.trial import watchdog

START, DECIDE = -1, -2
"""Two inputs of an agent: its start, and `on_idle`. Any other input is the number of an
envelope."""


class Envelope(NamedTuple):
    sender: int
    recipient: int
    payload: bytes


class Move(NamedTuple):
    """The number of the agent's next state, and its effects on the way there."""

    state: int
    sent: tuple[int, ...]
    unsat: bool
    wants_turn: bool


class State(NamedTuple):
    agent: int
    history: tuple[tuple[int, int], ...]
    """The inputs that first led here, each with the state that it was given in."""
    halted: bool


class Machines:
    """The state machines of all agents. This object also serves as the agents' outbox.

    State number `id` is the agent with that id before its start.
    """

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._settings = settings
        self._network = network_of(problem, settings)
        self._handlers = find_handlers(settings.algorithm)
        self._codec = Codec(self._handlers)
        self.names = self._network.facts.names
        self.states = [State(id, (), False) for id in range(len(self.names))]
        self.envelopes: list[Envelope] = []
        self.moves: dict[tuple[int, int], Move] = {}
        self._state_numbers: dict[Hashable, int] = {}
        self._envelope_numbers: dict[Envelope, int] = {}
        self._latest: dict[int, Actor] = {}
        """The most recently built actor of each agent, by the number of its current state."""
        self._sent: list[int] = []
        self._unsat = self._wants_turn = False

    async def move(self, state: int, input: int) -> Move:
        """Work out a move that is not among `moves` yet."""
        actor = self._latest.pop(state, None) or await self._replay(state)
        effects = await self._give(actor, input)
        agent, history = actor.agent, (*self.states[state].history, (state, input))
        # The last sender is part of the state while `on_idle` can still see it. That is in the
        # middle of a batch, or always for a party, which can have a turn without a new message.
        sender = agent.sender if input >= 0 or isinstance(agent, PartyAgent) else None
        # An agent without a fingerprint is identified by its inputs, which merges fewer states.
        key = (agent.id, sender, fingerprint(agent) or (state, input))
        number = self._state_numbers.setdefault(key, len(self.states))
        if number == len(self.states):
            self.states.append(State(agent.id, history, agent.halted))
        self._latest = {number: actor} | {
            each: kept for each, kept in self._latest.items() if kept.agent.id != agent.id
        }
        move = self.moves[state, input] = Move(number, *effects)
        return move

    async def agent(self, state: int) -> BaseAgent:
        return (await self._replay(state)).agent

    def describe(self, envelope: int) -> str:
        sender, recipient, payload = self.envelopes[envelope]
        kind = self._codec.decode(payload).kind
        return f"{kind} from {self.names[sender]} to {self.names[recipient]}"

    def post(self, sender: int, recipients: tuple[int, ...], message: Message) -> None:
        payload = self._codec.encode(message)
        for recipient in recipients:
            if recipient not in range(len(self.names)):
                raise RunError(f"it sent {message.kind} to {recipient!r}, which is no agent's id")
            envelope = Envelope(sender, recipient, payload)
            number = self._envelope_numbers.setdefault(envelope, len(self.envelopes))
            if number == len(self.envelopes):
                self.envelopes.append(envelope)
            self._sent.append(number)

    def report_unsat(self) -> None:
        self._unsat = True

    def wake(self, id: int) -> None:
        self._wants_turn = True

    async def _replay(self, state: int) -> Actor:
        id, history, _ = self.states[state]
        actor = make_actor(id, self._network, self._settings, self._handlers, self, Clock())
        for before, input in history:
            if await self._give(actor, input) != self.moves[before, input][1:]:
                raise InputError(
                    f"agent {self.names[id]} did two different things on the same inputs, so its "
                    "runs cannot be explored; draw random numbers from `self.random` only, and "
                    "decide nothing by `counters` or `constraints.checks`"
                )
        return actor

    async def _give(self, actor: Actor, input: int) -> tuple[tuple[int, ...], bool, bool]:
        self._sent, self._unsat, self._wants_turn = [], False, False
        with watchdog():
            if input == START:
                await actor.start()
            elif input == DECIDE:
                await actor.read()
            else:
                await self._handle(actor.agent, input)
        return tuple(self._sent), self._unsat, self._wants_turn

    async def _handle(self, agent: BaseAgent, envelope: int) -> None:
        agent.sender, _, payload = self.envelopes[envelope]
        message = self._codec.decode(payload)
        try:
            await self._handlers[type(message)](agent, message)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise RunError(f"an agent failed on {self.describe(envelope)}: {cause}") from error
