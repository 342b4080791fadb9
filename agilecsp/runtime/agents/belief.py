"""What an agent believes, so that the viewer can show it beside the true values."""

from collections.abc import Mapping
from typing import NamedTuple

from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.constraints import Culprits


class Belief(NamedTuple):
    """What an agent's `__belief__` method returns, if it has one. Only an observed run calls it.

    The method must change nothing and count nothing, and must return copies of whatever will
    change.
    """

    view: Mapping[int, int]
    """The value that the agent believes each of these variables to have."""
    removed: Mapping[Culprits, BitSet]
    """The agent's own values that are ruled out, by the variables of the view that are to blame."""
    left: BitSet
    """The agent's own values that nothing has ruled out. They may be untested."""
    termination_value: tuple[float, ...] | None = None
