"""The format of a trace, with a class for each kind of line. Readers ignore unknown keys.

Variables and values go by name. Version 2 has no `cost`, `solution` or `bound` lines, and no
`about` key. Version 1 also has no `belief` lines, no `told` key, no `text` in a nogood, and no
parties.
"""

from typing import Annotated, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict  # Pydantic refuses the one in Python 3.11's `typing`.

from agilecsp.problem.terms.value_types import Plain

FORMAT = "agilecsp-trace"
VERSION = 3

Count = Annotated[int, Field(ge=0)]
Number = int | Annotated[str, Field(pattern=r"^-?\d+(\.\d+)?$")]
"""A decimal is written as text, which keeps it exact."""


class DomainLine(TypedDict):
    kind: Literal["domain"]
    values: list[Plain]


class VariableLine(TypedDict):
    kind: Literal["variable"]
    name: str
    owner: str
    domain: Count
    """Domains and constraints are numbered from 0, in the order of their lines."""


class ConstraintLine(TypedDict):
    kind: Literal["constraint"]
    text: str
    """Cut to 200 characters, as is the text of a cost."""
    scope: list[str]


class CostLine(TypedDict):
    kind: Literal["cost"]
    text: str
    scope: list[str]


class ProgressLine(TypedDict):
    kind: Literal["solution", "bound"]
    time: Count
    objective: Number | None
    bound: Number | None
    values: NotRequired[dict[str, Plain]]
    """The values in which a solution differs from the previous solution."""


class About(TypedDict):
    """The docstrings of a message type and its fields. The type's first message has them."""

    purpose: str
    fields: dict[str, str]


class _EventLine(TypedDict):
    time: Count
    agent: str


class StartLine(_EventLine):
    kind: Literal["start"]
    order: NotRequired[list[str]]
    """The initial order. Only the first `start` line has it."""
    parties: NotRequired[bool]
    """True if the names in `order` are parties."""


class NogoodFields(TypedDict):
    """A nogood, with its right-hand side last.

    For a nogood of bounds, `variables` and `values` give one corner, and `text` has the whole.
    """

    variables: list[str]
    values: list[Plain | None]
    text: NotRequired[str]


class SendLine(_EventLine):
    kind: Literal["send"]
    peer: str
    number: Count
    type: str
    fields: dict[str, str]
    """Each field of the message as text."""
    told: NotRequired[dict[str, Plain]]
    """The values that the message announces."""
    about: NotRequired[About]


class DeliverLine(_EventLine):
    """The reading of a message, which `number` links to its send.

    The send is unknown if another party made it, or if over 10,000 messages were waiting on the
    link. The line then has the message's content instead.
    """

    kind: Literal["deliver"]
    peer: str
    number: NotRequired[Count]
    type: str
    fields: NotRequired[dict[str, str]]
    told: NotRequired[dict[str, Plain]]
    about: NotRequired[About]
    nogood: NotRequired[NogoodFields]


class AssignLine(_EventLine):
    """A new value, with the numbers of the constraints that it violates or no longer violates."""

    kind: Literal["assign"]
    value: Plain | None
    violated: NotRequired[list[Count]]
    cleared: NotRequired[list[Count]]


class NogoodLine(_EventLine, NogoodFields):
    kind: Literal["nogood"]
    peer: str
    type: str


class OrderLine(_EventLine):
    kind: Literal["order"]
    order: list[str]


class Listing(TypedDict):
    """A set of values, given as its first 20 members and its size."""

    values: list[Plain | None]
    count: Count


class Reason(Listing):
    """Values that are ruled out while the `given` variables keep their values in the view.

    The cause, where it is known, is a `constraint` or a nogood from `sender`.
    """

    given: list[str]
    constraint: NotRequired[Count]
    sender: NotRequired[str]


class BeliefLine(_EventLine):
    """The parts of an agent's state that have changed."""

    kind: Literal["belief"]
    view: NotRequired[dict[str, Plain | None]]
    """The new or changed entries of the view."""
    dropped: NotRequired[list[str]]
    """The variables that have left the view."""
    out: NotRequired[list[Reason]]
    left: NotRequired[Listing]
    """The agent's values that are not ruled out."""
    termination_value: NotRequired[str]


class Counters(TypedDict):
    messages: Count
    internal_messages: Count
    checks: Count
    nccc: Count
    enccc: Count


class Outcome(TypedDict):
    status: Literal["sat", "unsat", "unknown"]
    reason: NotRequired[str | None]
    objective: NotRequired[Number | float | None]
    bound: NotRequired[Number | float | None]
    optimal: NotRequired[bool]
    algorithm: str
    seed: int
    metrics: Counters


class EndLine(TypedDict):
    """The last line. It has neither key if `Trace.finish` was not called and nothing failed."""

    kind: Literal["end"]
    result: NotRequired[Outcome]
    error: NotRequired[str]


EventLine = StartLine | SendLine | DeliverLine | AssignLine | NogoodLine | OrderLine
_ProblemLine = DomainLine | VariableLine | ConstraintLine | CostLine
Line = _ProblemLine | EventLine | BeliefLine | ProgressLine | EndLine
EVENT_KINDS = ("start", "send", "deliver", "assign", "nogood", "order")
