"""The messages of agile-fc.

Agents in one process share the mappings in a message, so no agent may change a mapping that it has
sent or received. Live parties compare the names of the fields when they meet, so renaming a field
changes the wire.
"""

from typing import Annotated, NamedTuple

from pydantic import Field, NonNegativeInt, PositiveInt

from agilecsp.algorithms.agile_fc.effort import Effort, Weights
from agilecsp.runtime.agents.message import Meaning, Message, VariableId

BACKWARD_CHECKING = 0
"""The number of the epoch without forward checking, with which a loose problem starts. In this
epoch each agent only checks its own values against the CPA."""

Placed = Annotated[tuple[int, int, int], Meaning.ASSIGNMENT]
"""(variable, value, depth in the pseudo-tree)."""

Context = tuple[Placed, ...]
"""The assignments that a subtree depends on, from the root down."""

Refutation = Annotated[tuple[Placed, ...], Meaning.NOGOOD, Field(min_length=1)]
"""A nogood, from the root down. The empty nogood is never sent, because it ends the run."""

FilteredDomain = tuple[PositiveInt, tuple[VariableId, ...]]
"""An unassigned variable's values as a bit set, and the culprits that removed the others."""

Future = dict[VariableId, FilteredDomain]
"""The filtered domains of the future variables: those unassigned that have an assigned
neighbour."""

Urgency = dict[VariableId, Annotated[float, Field(ge=0, allow_inf_nan=False)]]
"""A bonus in the variable ordering, for variables whose wide constraints are nearly complete."""

Stamp = tuple[tuple[int, PositiveInt], ...]
"""A timestamp, by which an agent recognises the messages of subtrees that were abandoned.

A fork is an agent with several subtrees below it. The forks cut the path from the root into
segments. The stamp has a pair for each segment in which a fork has abandoned its subtrees, from the
top down. The pair is minus the depth of the fork above the segment, and how often that has
happened. Within one search, abandoned messages then compare lexicographically smaller.
"""


class Plan(NamedTuple):
    """The settings that the leader has chosen for an epoch."""

    root: VariableId
    cutoff: PositiveInt
    """A search considers a restart after twice this many failures, then four times, and so on."""
    noise: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None
    """The noise in `value_ordering`, in bits. None means that this epoch does not rank values."""
    asks: bool
    """Whether neighbours with many values are asked to filter themselves. After the first stall,
    the assigning agent filters all its neighbours instead."""
    propagates: bool
    """Whether a change in the bounds of a large domain is passed on to its neighbours."""
    symmetric: bool
    """Whether swapping two values throughout a solution always gives another."""


class Report(Message, kind="Report"):
    """Tells the leader, once, how many values the sender has and how tightly they are
    constrained."""

    size: PositiveInt
    tension: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    """The tightness of the sender's binary constraints, in bits, as estimated during pruning.

    It is the sum over the neighbours of log2(checks for each value that pruning needed to find a
    support), so the estimate costs no further check.
    """
    bounded: bool
    """Whether the sender can filter some neighbour by bounds."""
    symmetric: bool
    """Whether the sender has all its values, and all its constraints are `!=`."""


class InEpoch(Message):
    """A message that a restart makes obsolete."""

    epoch: NonNegativeInt
    """The number of the epoch. Each restart begins a new epoch."""


class Begin(InEpoch, kind="Begin"):
    """Tells the agent that the leader has elected as root to start the search."""

    plan: Plan
    weights: Weights
    all_lanes: bool
    """Whether all parallel searches start at once. Otherwise one search starts, and the others
    follow when a value of the root is refuted."""


class InLane(InEpoch):
    """A message of one of the parallel searches, each of which tries one value of the root."""

    lane: NonNegativeInt
    """The number of the parallel search."""


class Step(InLane):
    """A message that becomes obsolete when a fork above abandons its subtrees."""

    stamp: Stamp


class Cpa(Step, kind="CPA"):
    """Asks the recipient to assign itself, and then to have the rest of `subtree` assigned."""

    plan: Plan
    cpa: Context
    subtree: PositiveInt
    """A connected set of unassigned variables, as a bit set."""
    future: Future
    fork: tuple[VariableId, int]
    """The nearest ancestor that waits for an answer, and its depth; or the root and −1."""
    backlog: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    """An estimate of the search that is left, as log2 of a multiple of the search so far. It
    follows from the share of untried values at each agent above."""
    urgency: Urgency
    effort: Effort


class FcCpa(Step, kind="FC_CPA"):
    """Asks each recipient to check its values against the last assignment."""

    cpa: Context
    domains: dict[VariableId, PositiveInt]


class Filtered(Step, kind="Filtered"):
    """Answers `FC_CPA` with the values that are left, and the culprits of those that are not."""

    domain: NonNegativeInt
    culprits: tuple[VariableId, ...]


class Propagate(Step, kind="Propagate"):
    """Asks each recipient what the bounds of its own domain leave to its neighbours."""

    domains: dict[VariableId, PositiveInt]


class Narrowed(Step, kind="Narrowed"):
    """Answers `Propagate` with the domains that have shrunk."""

    domains: dict[VariableId, NonNegativeInt]


class BackCpa(Step, kind="BackCPA"):
    """The subtree has no solution."""

    nogood: Refutation
    effort: Effort


class Accepted(Step, kind="Accepted", closing=True):
    """Each agent of the subtree holds its value in a solution."""

    effort: Effort


class Solved(InLane, kind="Solved", closing=True):
    """Tells the leader that every agent holds its value in a solution, in this parallel search."""


class Restart(InEpoch, kind="Restart"):
    """Asks the leader to restart, as the search has stalled or the weights favour another root."""

    weights: Weights
    stalled: bool


class Terminate(InLane, kind="Terminate", closing=True):
    """Tells the recipient to adopt its value in this parallel search, and to stop."""
