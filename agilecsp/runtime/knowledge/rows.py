"""Binary constraints as cached rows of bits: one row for each value of the neighbour."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from itertools import islice
from operator import and_

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.table import Table
from agilecsp.problem.terms.term import DIFFERENT
from agilecsp.problem.terms.value_types import Domain, image
from agilecsp.runtime.knowledge.bitset import BitSet, from_flags, full
from agilecsp.runtime.knowledge.bounds import Bounds, Joined, Reader
from agilecsp.runtime.knowledge.contributions import ContributionCache, UnreadableError

FEW_PAIRS = 1 << 12
"""Two domains that make at most this many pairs are small: testing every pair is cheap."""

_CACHED_BITS = 1 << 24
"""The most bits that one table of rows keeps, so that huge domains cost time but not memory."""


Sided = tuple[Constraint, bool]
"""A binary constraint, and whether the own variable is its first."""


class Rows:
    """For each value of a neighbour, the own values that conflict with it.

    Hot loops read `rows.known[value]`, and call `rows.compute(value)` if that is None.
    """

    __slots__ = (
        "_contributions",
        "_difference",
        "_mine",
        "_opaque",
        "_reverse",
        "_room",
        "_sided",
        "_theirs",
        "all_values",
        "bounds",
        "known",
    )

    def __init__(
        self, sided: Sequence[Sided], mine: Domain, theirs: Domain, contributions: ContributionCache
    ) -> None:
        self._sided = sided
        self._mine = mine
        self._theirs = theirs
        self._contributions = contributions
        self._room = _CACHED_BITS
        self._difference: bool | None = None
        self._reverse: Rows | None = None
        self.all_values = full(len(mine))
        self.known: list[BitSet | None] = [None] * len(theirs)
        read = [self._read(*each) for each in sided]
        self._opaque = [each for each, bounds in zip(sided, read, strict=True) if bounds is None]
        self.bounds = Joined(and_, [each for each in read if each]) if any(read) else None
        """The constraints that can be read as bounds, or None. Small domains need none."""

    def _read(self, constraint: Constraint, mine_first: bool) -> Bounds | None:
        if isinstance(constraint, Formula) and len(self._mine) * len(self._theirs) > FEW_PAIRS:
            with suppress(UnreadableError):
                reader = Reader(
                    0 if mine_first else 1, self._mine, self._theirs, self._contributions
                )
                return reader.read(constraint.term)
        return None

    @property
    def opaque(self) -> bool:
        """Whether some constraint cannot be read as bounds, so that each pair needs a test."""
        return bool(self._opaque)

    @property
    def is_difference(self) -> bool:
        """Whether this is plainly `!=` over one domain, which treats all values alike."""
        if self._difference is None:
            stated = all(_says_different(constraint, self._mine) for constraint, _ in self._sided)
            self._difference = stated and self._mine == self._theirs
        return self._difference

    def reverse(self) -> "Rows":
        """The same constraints as the neighbour sees them."""
        if self._reverse is None:
            sided = [(constraint, not mine_first) for constraint, mine_first in self._sided]
            self._reverse = Rows(sided, self._theirs, self._mine, self._contributions)
        return self._reverse

    def compute(self, index: int) -> BitSet:
        theirs = self._theirs[index]
        row = self.all_values ^ self.bounds.allowed(index) if self.bounds else 0
        for constraint, mine_first in self._opaque:
            holds = constraint.holds
            pairs = [(mine, theirs) if mine_first else (theirs, mine) for mine in self._mine]
            row |= from_flags([not holds(pair) for pair in pairs])
        if self._room > 0:
            self._room -= len(self._mine)
            self.known[index] = row
        return row

    def first_support(self, index: int, limit: int) -> int | None:
        """The first of the neighbour's values, below `limit`, that goes with this own value."""
        mine = self._mine[index]
        for place, theirs in enumerate(islice(self._theirs, limit)):
            for constraint, mine_first in self._sided:
                if not constraint.holds((mine, theirs) if mine_first else (theirs, mine)):
                    break
            else:
                return place
        return None


def _says_different(constraint: Constraint, domain: Domain) -> bool:
    if isinstance(constraint, Formula):
        return constraint.term == DIFFERENT and len(set(map(image, domain))) == len(domain)
    if isinstance(constraint, Table) and not constraint.allowed:
        listed = constraint.rows.listed
        return len(listed) == len(domain) and set(listed) == {(value, value) for value in domain}
    return False


class RowCache:
    """Shares one table of rows among equal relations over the same domains."""

    def __init__(self) -> None:
        self._tables: dict[Hashable, Rows] = {}
        self.contributions = ContributionCache()

    def rows(
        self, name: str, constraints: Sequence[Constraint], mine: Domain, theirs: Domain
    ) -> Rows:
        """The conjunction of all `constraints` between the variable `name` and one neighbour."""
        # Domains go by identity, as (0, 1) == (False, True). The table keeps them alive.
        key = (id(mine), id(theirs), *[(c.relation(), c.scope[0] == name) for c in constraints])
        table = self._tables.get(key)
        if table is None:
            sided = [(each, each.scope[0] == name) for each in constraints]
            table = self._tables[key] = Rows(sided, mine, theirs, self.contributions)
        return table
