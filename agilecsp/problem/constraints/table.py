"""Constraints given by their allowed or forbidden rows."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import chain

from agilecsp.errors import InputError
from agilecsp.problem.constraints.base import Constraint, Refuter
from agilecsp.problem.constraints.refuters.rows import (
    Row,
    by_allowed_rows,
    by_forbidden_rows,
    by_listing,
    is_narrow,
)
from agilecsp.problem.constraints.refuters.shrink import refute_all
from agilecsp.problem.terms.value_types import Domain, Value

ANY = None
"""In a row, stands for every value of its variable."""

PLAIN_CELLS = frozenset((int, bool, str, type(ANY)))
_TYPES: dict[frozenset[type], frozenset[type]] = {}


class Rows:
    """Distinct rows of one width, in the order given. Many tables can share them.

    Attributes:
        listed: All the rows.
        short: The rows that contain `ANY`.
    """

    __slots__ = ("_full", "_types", "listed", "short")

    def __init__(self, rows: Iterable[Row]) -> None:
        self.listed = tuple(dict.fromkeys(rows))
        self.short = tuple(row for row in self.listed if ANY in row)
        self._full = frozenset(self.listed)
        self._types: frozenset[type] | None = None

    @property
    def types(self) -> frozenset[type]:
        """The types of the values in the rows."""
        if self._types is None:
            found = frozenset(map(type, chain.from_iterable(self.listed)))
            self._types = _TYPES.setdefault(found, found) if found <= PLAIN_CELLS else found
        return self._types

    def match(self, values: Sequence[Value]) -> bool:
        """Whether some row stands for these values."""
        if tuple(values) in self._full:
            return True
        return bool(self.short) and any(
            all(cell is ANY or cell == value for cell, value in zip(row, values, strict=True))
            for row in self.short
        )

    def key(self) -> Hashable:
        """A key that is equal for equal sets of rows. Its hash is computed only once."""
        return self._full


class Table(Constraint):
    """The rows that the variables must match (`allowed`), or must not."""

    __slots__ = ("_unmerged", "allowed", "rows")

    def __init__(self, variables: Sequence[str], rows: Rows, *, allowed: bool) -> None:
        if rows.listed and len(rows.listed[0]) != len(variables):
            width = len(rows.listed[0])
            raise InputError(f"the rows have {width} values, for {len(variables)} variables")
        self.scope = tuple(dict.fromkeys(variables))
        self.rows = rows if len(self.scope) == len(variables) else _merge_repeats(variables, rows)
        self.allowed = allowed
        self._unmerged = None if self.rows is rows else (tuple(variables), rows)

    @property
    def stated(self) -> tuple[tuple[str, ...], Rows]:
        """The variables and rows as they were given, in which a variable may be repeated."""
        return self._unmerged or (self.scope, self.rows)

    def __repr__(self) -> str:
        return f"{'allowed' if self.allowed else 'forbidden'}({', '.join(self.scope)})"

    def holds(self, values: Sequence[Value]) -> bool:
        return self.rows.match(values) == self.allowed

    def relation(self) -> Hashable:
        return Table, self.allowed, self.rows.key()

    def refuter(self, domains: Sequence[Domain]) -> Refuter:
        if not all(domains):
            return refute_all
        if self.allowed:
            return by_allowed_rows(self.rows.listed, domains)
        if is_narrow(domains, len(domains) * (1 + len(self.rows.short))):
            return by_listing(self.holds, domains)
        return by_forbidden_rows(self.rows.listed, domains)


def _merge_repeats(variables: Sequence[str], rows: Rows) -> Rows:
    """Merge the columns of a repeated variable, and drop the rows in which they disagree."""
    kept = []
    for row in rows.listed:
        merged: dict[str, Value | None] = dict.fromkeys(variables, ANY)
        for name, cell in zip(variables, row, strict=True):
            if merged[name] is ANY:
                merged[name] = cell
            elif cell is not ANY and cell != merged[name]:
                break
        else:
            kept.append(tuple(merged.values()))
    return Rows(kept)
