"""Messages, and the field types that say what their integers stand for."""

from enum import Enum, auto
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict

from agilecsp.problem.terms.value_ranks import Span


class Meaning(Enum):
    """Marks what a field holds, so that frames can be range-checked and traces can show names."""

    VARIABLE = auto()
    """A variable's id, which is also its agent's."""
    ASSIGNMENT = auto()
    """A tuple that starts with a variable's id and the index of its value."""
    NOGOOD = auto()
    """Assignments that no solution holds together. The last is the right-hand side."""
    ORDER = auto()
    """Every agent's id once, highest priority first."""
    RANK = auto()
    """A border variable's name, and the place of its value among its sorted values.

    A number in place of the name stands for a partial sum that one party hands to the next.
    """
    BOUNDS = auto()
    """Ranges of border variables that no solution meets together. The last is the recipient's."""


VariableId = Annotated[int, Meaning.VARIABLE]
Assignment = Annotated[tuple[int, int, int], Meaning.ASSIGNMENT]
"""(variable, value, tag). The tag counts the variable's assignments, so greater is newer."""
Nogood = Annotated[tuple[Assignment, ...], Meaning.NOGOOD]
Order = Annotated[tuple[int, ...], Meaning.ORDER]

Rank = Annotated[tuple[str | int, int], Meaning.RANK]
Bounds = Annotated[tuple[Span, ...], Meaning.BOUNDS]


class Message(BaseModel):
    """What one agent tells another. `kind` names the type in counters and traces.

        class Ok(Message, kind="ok?"):
            assignment: Assignment

    Recipients may share one instance, so fields should be immutable: tuples, not lists. A type
    with `closing=True` only detects or announces the end of a run, and is counted apart.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: ClassVar[str] = ""
    __closing__: ClassVar[bool] = False  # Named so that no field can clash with it.

    def __init_subclass__(
        cls, kind: str | None = None, closing: bool = False, **keywords: Any
    ) -> None:
        super().__init_subclass__(**keywords)
        cls.kind = kind or cls.kind or cls.__name__
        cls.__closing__ = closing or cls.__closing__


class Stop(Message, kind="stp", closing=True):
    """There is no solution."""


M = TypeVar("M", bound=Message)

_set_fields, _set_given, _set_extra, _set_private = (
    vars(BaseModel)[f"__{slot}__"].__set__
    for slot in ("dict", "pydantic_fields_set", "pydantic_extra", "pydantic_private")
)


def unchecked(message_type: type[M], /, **fields: object) -> M:
    """Build a message without validation, from all of its fields in their declared order.

    This is for built-in algorithms, whose fields have the right types already. It is pydantic's
    `model_construct` without the search for defaults, which takes most of that method's time.
    """
    message = object.__new__(message_type)
    _set_fields(message, fields)
    _set_given(message, {*fields})
    _set_extra(message, None)
    _set_private(message, None)
    return message


def partial_sum_name(party: str, number: int) -> str:
    """What events and traces call a partial sum that one party hands to the next."""
    return f"{party}'s {partial_sum_noun(number)}"


def partial_sum_noun(number: int) -> str:
    """Negative numbers stand for the three built-in sums over a party and those before it."""
    nouns = {-1: "running count of changes", -2: "running cost", -3: "repeated solution"}
    return nouns.get(number, f"total #{number}")
