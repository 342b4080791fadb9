"""An actor that reports its steps. A run without an observer never touches this code."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from functools import cache, cached_property, lru_cache, partial
from types import MappingProxyType
from typing import Any, get_args

from agilecsp.problem.parties.resource_loads import is_hidden
from agilecsp.problem.terms.value_ranks import Span, ranked
from agilecsp.problem.terms.value_types import Domain, Value
from agilecsp.runtime.agents.actor import Actor, Routine
from agilecsp.runtime.agents.agent import Agent, BaseAgent, Outbox, PartyAgent
from agilecsp.runtime.agents.belief import Belief
from agilecsp.runtime.agents.message import Meaning, Message, partial_sum_name
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.reports.events import Event, Observer, notify, wants_beliefs

Pairs = tuple[tuple[str, Value | None], ...]


class ObservedActor(Actor, ABC):
    """Stands between an agent and its handlers and outbox, to report all that passes."""

    def __init__(
        self,
        make_agent: Callable[[Outbox], BaseAgent],
        clock: Clock,
        routine: Routine,
        domains: Mapping[str, Domain],
        outbox: Outbox,
        observer: Observer,
    ) -> None:
        watched = {each: partial(self._deliver, by) for each, by in routine.handlers.items()}
        super().__init__(make_agent(self), clock, routine._replace(handlers=watched))
        self._observer = observer
        self._domains = domains
        self._names = self.agent.facts.names
        self._outbox = outbox
        self._order = self.agent.order
        self._ask: Callable[[], Belief] | None = None
        if wants_beliefs(observer):
            self._ask = getattr(self.agent, "__belief__", None)
        self._belief: Belief | None = None
        self._in_turn = False

    @abstractmethod
    def _new_values(self) -> Iterable[tuple[str, Value | None]]:
        """The variables whose values have changed since the last call."""

    @abstractmethod
    def _nogoods(self, message: Message) -> list[Pairs]: ...

    async def start(self) -> None:
        self._report("start", order=self._names, party=isinstance(self.agent, PartyAgent))
        await self._take_turn(super().start)

    async def read(self) -> None:
        await self._take_turn(super().read)

    async def _take_turn(self, turn: Callable[[], Awaitable[None]]) -> None:
        self._in_turn = True
        await turn()
        self._in_turn = False
        self._report_changes()

    def post(self, sender: int, recipients: tuple[int, ...], message: Message) -> None:
        self._report_changes()
        self._outbox.post(sender, recipients, message)
        nogoods = self._nogoods(message)
        for recipient in recipients:
            peer = self._name(recipient)
            for nogood in nogoods:
                self._report("nogood", peer=peer, message=message, nogood=nogood)
            self._report("send", peer=peer, message=message)

    def wake(self, id: int) -> None:
        self._outbox.wake(id)

    def report_unsat(self) -> None:
        self._outbox.report_unsat()

    async def _deliver(
        self, handler: Callable[[Any, Any], Awaitable[None]], agent: BaseAgent, message: Message
    ) -> None:
        self._report_changes()
        self._report("deliver", peer=self._names[agent.sender], message=message)
        await handler(agent, message)

    def _report_changes(self) -> None:
        agent = self.agent
        if agent.order is not self._order:
            before, self._order = self._order, agent.order
            if tuple(before) != tuple(agent.order):
                self._report("order", order=tuple(map(self._name, agent.order)))
        if (belief := self._current_belief()) != self._belief:
            self._belief = belief
            self._report("belief", belief=belief)
        for name, value in self._new_values():
            self._report("assign", name, value=value)

    def _report(self, kind: Any, agent: str | None = None, **details: Any) -> None:
        # Live agents have no virtual time beyond their Lamport counters.
        time = max(self.clock.time, self.clock.lamport)
        event = Event(kind, time, agent or self._names[self.agent.id], **details)
        notify(self._observer, event, self._in_turn)

    # A faulty algorithm must fail in the same way when it is watched, so these never raise.

    def _current_belief(self) -> Belief | None:
        try:
            return self._ask() if self._ask else None
        except Exception:  # The agent has no state yet, or a subclass keeps other state.
            return self._belief

    def _name(self, variable: int) -> str:
        return self._names[variable] if variable in range(len(self._names)) else f"#{variable!r}"

    def _pair(self, name: str, index: int | None) -> tuple[str, Value | None]:
        domain = self._domains.get(name, ())
        return name, domain[index] if isinstance(index, int) and 0 <= index < len(domain) else None


class ObservedVariable(ObservedActor):
    agent: Agent
    _value: int | None = None

    def _new_values(self) -> Iterator[tuple[str, Value | None]]:
        if self.agent.value != self._value:
            self._value = self.agent.value
            yield self._pair(self._names[self.agent.id], self._value)

    def _nogoods(self, message: Message) -> list[Pairs]:
        return [
            tuple(self._pair(self._name(each[0]), each[1]) for each in nogood)
            for nogood in marked(message, Meaning.NOGOOD)
        ]


class ObservedParty(ObservedActor):
    """The actor of a party. Its `assign` events name a variable, and all others the party."""

    agent: PartyAgent
    _indices: Mapping[str, int] = MappingProxyType({})

    @cached_property
    def _ranked(self) -> Callable[[str], list[Value]]:
        return cache(lambda name: ranked(self._domains[name]))

    def _new_values(self) -> Iterator[tuple[str, Value | None]]:
        before, now = self._indices, self.agent.indices
        if now is not None and now is not before:
            self._indices = now
            changed = [each for each in now.items() if each not in before.items()]
            yield from (self._pair(name, index) for name, index in changed if not is_hidden(name))

    def _nogoods(self, message: Message) -> list[Pairs]:
        return [tuple(map(self._corner, spans)) for spans in marked(message, Meaning.BOUNDS)]

    def _corner(self, span: Span) -> tuple[str, Value | None]:
        """The pair that stands for a range in a nogood: one of its ends. The message has both."""
        party, name, low, high = span
        if isinstance(name, tuple):
            return f"a sum of {self._name(party)}", None
        if isinstance(name, int):
            return partial_sum_name(self._name(party), name), None
        if is_hidden(name):
            return f"a load of {self._name(party)}", None
        variable, rank = self.agent.holdings.variables.get(name), high if low is None else low
        if variable is None or variable.owner != self._name(party) or rank is None:
            return name, None
        return name, self._ranked(name)[rank] if 0 <= rank < len(variable.domain) else None


def marked(message: Message, meaning: Meaning) -> list[Any]:
    """The values of the message's own fields that have this meaning."""
    found = [getattr(message, field) for field in _fields(type(message), meaning)]
    return [each for each in found if each is not None]


@lru_cache(maxsize=256)
def _fields(message_type: type[Message], meaning: Meaning) -> list[str]:
    """The names of the fields that have this meaning, optional ones included."""
    return [
        name
        for name, field in message_type.model_fields.items()
        if meaning in field.metadata
        or (
            type(None) in (options := get_args(field.annotation))
            and any(meaning in get_args(option) for option in options)
        )
    ]
