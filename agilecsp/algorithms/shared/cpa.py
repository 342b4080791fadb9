"""What SBT, SCBJ, AFC and AFC-ng share: agents take turns to extend a CPA.

A CPA, or current partial assignment, is a consistent assignment of some of the variables.
"""

from agilecsp.runtime.agents.agent import Agent
from agilecsp.runtime.agents.message import Assignment, Message

Prefix = tuple[Assignment, ...]
"""A CPA, or its first assignments, in the order in which they were made.

Messages that carry a prefix are built with `unchecked`. Validation would copy each assignment, so
every agent would keep its own copy of all the assignments above it.
"""


def common_length(one: Prefix, other: Prefix) -> int:
    """The length of the prefix that two CPAs share. CPAs that agree at one place agree before
    it."""
    length = min(len(one), len(other))
    while length and one[length - 1] != other[length - 1]:
        length -= 1
    return length


class Cpa(Message, kind="CPA"):
    """Consistent assignments, which the recipient is to extend."""

    assignments: Prefix


class Solved(Message, kind="stp", closing=True):
    """The CPA is full, so the recipient's value is part of a solution."""


class SequentialAgent(Agent):
    """The agent that fills the CPA knows that the problem is solved, and stops the others."""

    async def on_solved(self, message: Solved) -> None:
        self.halt()

    def report_solution(self) -> None:
        self.broadcast(Solved())
        self.halt()
