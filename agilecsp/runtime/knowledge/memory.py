"""What an agent remembers of its checks, so that it repeats none whose inputs are unchanged."""

from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.rows import Rows


class ArcMemory:
    """The checks against one neighbour, for the value of it that the agent last tested with."""

    __slots__ = ("_rows", "conflicts", "theirs", "untested")

    conflicts: BitSet
    untested: BitSet

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self.theirs: int | None = None

    def renew(self, theirs: int) -> None:
        """Forget the checks, because the neighbour now has another value."""
        row = self._rows.known[theirs]
        self.conflicts = self._rows.compute(theirs) if row is None else row
        self.theirs, self.untested = theirs, self._rows.all_values


class WideMemory:
    """The checks against the assignments that a wide constraint was last tested with."""

    __slots__ = ("passed", "tested", "theirs")

    def __init__(self, theirs: dict[int, int]) -> None:
        self.theirs = theirs
        self.tested: BitSet = 0
        self.passed: BitSet = 0
