"""The control messages, which are all that parties send besides their agents' messages.

They are listed in the order of a run. On the wire, a type's tag is its place in the alphabetical
order of these class names, and its fields follow in order. So a change to a class name, to the
fields or to `wire.frames` needs a new `frames.WIRE_VERSION`.
"""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, NonNegativeInt

from agilecsp.problem.limits import MAX_PRODUCT_PLACES
from agilecsp.runtime.agents.codec import Codec
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.reports.result import Reason

Failure = Literal["failed", "lost", "mismatch", "turned away"]
"""The kinds of error that an `End` can report."""

Places = Annotated[int, Field(ge=0, le=MAX_PRODUCT_PLACES)]


class Greeting(Message):
    """Between a joining party and the chair: the settings that must be equal at all parties."""

    parties: bytes
    """A digest of the names of all parties."""
    checksum: str | None
    algorithm: str
    messages: bytes
    """A digest of the algorithm's message types and their fields."""
    order: str
    seed: str
    explain: bool
    solutions: int | None
    gap: float | None
    mediator: str | None
    release: str
    """The version of agilecsp. It may differ, and is only quoted in the error for a mismatch."""


class Call(Message):
    """From the chair: an epoch begins, so send a `Declaration`."""


class ResourceEntry(NamedTuple):
    """What a party tells the chair about one of its resources."""

    uses: bool
    """Whether the party uses the resource. It may also have declared it without using it."""
    spellings: tuple[bytes, ...]
    """Digests of variants of the name, by which the chair finds a party that has mistyped it."""


class Declaration(Message):
    """To the chair: this party's public facts."""

    variables: tuple[tuple[str, int | None, int, tuple[str, ...]], ...]
    """The name, position in the given order, domain size and neighbours of each own variable.

    With one agent for each party, the party lists itself instead, as `directory.declare` explains.
    """
    keeps: bool = False
    """Whether the party was given an earlier assignment to `keep`."""
    sense: Literal[1, -1, 0] | None = None
    """1 to minimise, -1 to maximise, 0 if the party has only preferences, None if no costs."""
    places: Places = 0
    """The number of decimal places in the party's costs."""
    resources: dict[bytes, ResourceEntry] = {}  # noqa: RUF012
    """Each resource that may be shared, under a digest of its name."""


class Listing(Message):
    """The public facts of the whole run, and each party's incarnation."""

    names: tuple[str, ...]
    owners: tuple[str, ...]
    domain_sizes: tuple[int, ...]
    neighbours: tuple[tuple[int, ...], ...]
    incarnations: dict[str, bytes]
    keeps: bool
    sense: Literal[1, -1] | None
    payers: tuple[int, ...]
    """With one agent for each party, the ids of the parties that have costs or values to keep."""
    places: Places = 0
    """All parties scale their costs to integers by this many decimal places."""


class Roster(Message):
    """From the chair: the `Listing`, encoded so that parties in one process decode it only once."""

    listing: bytes


class Sharers(Message):
    """From the chair: who else has each resource that the recipient has declared."""

    holders: dict[bytes, dict[str, bool]]
    """For each resource, the parties that have it, and whether each of them uses it."""
    lookalikes: dict[bytes, str]
    """For a resource, a party that seems to have it under a slightly different name."""


class Outline(NamedTuple):
    """One party's description of a resource, for another party that has the same resource."""

    capacities: tuple[str, ...]
    kind: str
    """The kind of value that the slots are, such as integers or dates."""
    begins: tuple[int, ...]
    """Where each slot begins, as a number."""
    slots: tuple[str, ...]
    """Each slot as text, for an error message."""
    credit: NonNegativeInt
    """A coarse limit on how much the sender's negative amounts can give back to a budget."""
    joint: bytes
    """A digest of the uses that read variables of both the sender and the recipient."""
    places: Places = 0
    """The greatest number of decimal places in the sender's amounts and capacities."""


class Outlines(Message):
    """To a party with some of the same resources: the sender's description of each."""

    resources: dict[bytes, Outline]


class Wordings(Message):
    """To a neighbour: digests of the shared constraints and domains, as the sender states them."""

    domains: dict[str, tuple[str, bytes]]
    """For each variable in a shared constraint, its owner and a digest of its domain."""
    scopes: dict[tuple[str, ...], bytes | None]
    """For each scope, a digest of its constraints and costs, or None if any is Python code."""
    names: dict[tuple[str, ...], bytes]
    """With `explain`, a digest for each scope that also covers the names of its constraints."""


class Meanings(Message):
    """To a neighbour: digests of the truth tables of the scopes whose `Wordings` did not match."""

    scopes: dict[tuple[str, ...], bytes]
    shapes: dict[tuple[str, ...], bytes]
    """For each of these scopes, a digest of its constraints' text with the numbers left out."""


class Detail(Message):
    """To a neighbour, after a mismatch: the sender's text of the domain or the constraints."""

    text: str


class Ready(Message):
    """To the chair: this party agrees with its neighbours, or acknowledges a `Found`."""


class Go(Message):
    """From the chair: all parties are ready, so begin or continue the search."""


class Wave(Message):
    """From the chair: a wave of termination detection, which a `Count` or a `Sample` answers.

    If `over` is true, the search of this round has ended, and the party checks its values instead.
    """

    over: bool


class Count(Message):
    """To the chair, once idle: how many agents' messages went to and came from other parties."""

    sent: int
    received: int


class Tally(Message):
    """To the chair, with one agent for each party: an unasked `Count` when the agent falls idle."""

    sent: int
    received: int


class Sample(Message):
    """To the chair: the immediate answer to a `Wave`, in a run that samples the agents' values.

    `chair.takes_samples` says which runs do so.
    """

    cost: int | None
    """This party's share of the cost, or None if the sampled values violate its constraints."""
    count: Count | None
    """The party's counts, or None if it was busy when it read its values."""


class Refuted(Message):
    """To the chair: an agent has proved that there is no solution."""


class Values(Message):
    """To a neighbour: the final values of the variables that share a constraint with it."""

    indices: dict[str, int]


class Passed(Message):
    """To the chair: this party has finished a round, and its values satisfy its constraints.

    If `explaining` is true, the round has found a conflict, and there were no values to check. The
    other fields are those of the agent's `RoundReport`.
    """

    cost: int | None = None
    explaining: bool = False
    involved: bool = False
    minimal: bool = False
    final: bool = False
    bound: int | None = None
    repeats: bool = False
    unfinished: bool = False
    """The agents have nothing to report yet, so nothing was checked and the round goes on."""


class Found(Message):
    """From the chair, in a run of several rounds: the `Summary` of the round just ended."""

    cost: int | None
    parties: tuple[str, ...] | None
    minimal: bool
    final: bool
    bound: int | None = None
    repeats: bool = False


class Enough(Message):
    """To the chair: this party is at a limit, so end the run with the last acknowledged round."""

    reason: Reason


class End(Message):
    """The run is over. A party tells the chair, and the chair tells all."""

    verdict: Literal["sat", "unsat", "timeout", "max_messages", "gave_up"] | Failure
    cause: str = ""
    party: str | None = None
    """With a failure, the party at fault. `cause` is then the error's public text."""
    rounds: NonNegativeInt = 0
    """With `sat` or `unsat`, the number of rounds that all parties have acknowledged."""
    reason: Reason | None = None
    """The limit or interruption that has led to this verdict or failure, if any."""
    confirmed: bool | None = False
    """Whether all parties hold this verdict. None while the chair is finding that out."""


def control_codec() -> Codec:
    """Return a new codec for the control messages. A codec cannot be shared between threads."""
    joining = (Greeting, Call, Declaration, Listing, Roster, Sharers)
    comparing = (Outlines, Wordings, Meanings, Detail, Ready, Go)
    searching = (Wave, Count, Tally, Sample, Refuted, Values, Passed, Found, Enough, End)
    return Codec((*joining, *comparing, *searching))
