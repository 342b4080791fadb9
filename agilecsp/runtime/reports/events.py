"""What an observer of a run is told."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from agilecsp.errors import CallbackError
from agilecsp.problem.terms.value_types import Value
from agilecsp.runtime.agents.belief import Belief
from agilecsp.runtime.agents.message import Message


@dataclass(frozen=True, slots=True)
class Event:
    """One step of one agent, in the problem's own names.

    Events come in the order in which they were run, so a cause comes before its effect. Times never
    fall for one agent, but one agent's turn may reach past the start of the next agent's.
    Later versions may add kinds, so an observer should pass over those that it does not know.
    """

    kind: Literal[
        "start", "send", "deliver", "assign", "nogood", "order", "belief", "solution", "bound"
    ]
    time: int
    """The agent's virtual time, in checks. A message is delivered when its handler is called."""
    agent: str
    """The agent's name. Where agents stand for parties, an `assign` still names the variable."""
    peer: str | None = None
    """The recipient of a send or nogood, or the sender of a delivery."""
    message: Message | None = None
    """The message as agents see it: a variable is its id, and a value is an index."""
    value: Value | Decimal | None = None
    """The new value of an `assign`; None if the agent gave its value up."""
    order: tuple[str, ...] | None = None
    """The initial priority order of a `start`, or the new one of an `order`; highest first."""
    nogood: tuple[tuple[str, Value | None], ...] | None = None
    """The (variable, value) pairs of a `nogood`, the right-hand side last. A value is None if this
    party does not know the variable's domain."""
    party: bool = False
    """In a `start`: whether the agents stand for parties, which may be named like variables."""
    belief: Belief | None = None
    """In a `belief`: what the agent believes from now on, in ids and indices as in `message`."""
    assignment: dict[str, Value] | None = None
    """The values of a `solution`, an event of no one agent. Its `value` is the objective."""
    bound: int | Decimal | None = None
    """In a `solution` or a `bound`: a proved bound on the objective. A `bound` event says that the
    bound has improved, and repeats the objective as its `value`."""


Observer = Callable[[Event], None]


def notify(observer: Observer, event: Event, in_turn: bool = False) -> None:
    """Call the observer, and name it in the error if it fails.

    Between agents' turns, an exception of the program's own class is passed on unchanged.
    """
    try:
        observer(event)
    except Exception as error:
        if not in_turn and type(error).__module__ != "builtins":
            raise
        when = f"the {event.kind} event" + (f" of {event.agent!r}" if event.agent else "")
        raise CallbackError.of("observer", observer, when, error) from error


def wants_beliefs(observer: Observer | None) -> bool:
    """Only an observer that asks gets `belief` events, as others may fail on an unknown kind."""
    return getattr(observer, "wants_beliefs", False) is True


def wants_bounds(observer: Observer | None) -> bool:
    """Only an observer that asks gets `bound` events, for the same reason."""
    return getattr(observer, "wants_bounds", False) is True


class Both:
    """Two observers as one. Only the second can get `belief` events."""

    def __init__(self, first: Observer, second: Observer | None) -> None:
        self._first = first
        self._second = self.__wrapped__ = second
        self.wants_beliefs = wants_beliefs(second)
        self.wants_bounds = wants_bounds(first) or wants_bounds(second)

    def __call__(self, event: Event) -> None:
        is_bound = event.kind == "bound"
        if wants_bounds(self._first) if is_bound else event.kind != "belief":
            self._first(event)
        if self._second is not None and (not is_bound or wants_bounds(self._second)):
            self._second(event)
