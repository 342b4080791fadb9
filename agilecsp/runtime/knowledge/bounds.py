"""Reading a binary formula as bounds, so that its row over a large domain takes only a bisection.

A formula qualifies if it joins comparisons with `and`, `or`, `not` and `imp`, and if each
comparison can be written as f(own) · h(theirs) + g(theirs) ≤ 0, or = 0, once any `abs` is split
into its cases.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import and_, or_
from typing import NamedTuple, Protocol

from agilecsp.problem.constraints.refuters.sums import weighted_parts
from agilecsp.problem.terms.term import Term, positions, subterms
from agilecsp.problem.terms.value_types import Domain
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.contributions import (
    ContributionCache,
    Contributions,
    Parts,
    UnreadableError,
    constant,
)

_OPPOSITE = {"eq": "ne", "ne": "eq", "le": "gt", "gt": "le", "ge": "lt", "lt": "ge"}


def _has_abs(term: Term) -> bool:
    return any(isinstance(part, tuple) and part[0] == "abs" for part in subterms(term))


class Bounds(Protocol):
    def allowed(self, theirs: int) -> BitSet:
        """Exactly the own values that go with this value of the neighbour."""

    def possible(self) -> BitSet:
        """All own values that go with some value of the neighbour, and perhaps others."""

    def between(self, first: int, last: int) -> BitSet:
        """Like `possible`, for the neighbour's values from `first` to `last`."""


class Joined(NamedTuple):
    join: Callable[[BitSet, BitSet], BitSet]
    parts: Sequence[Bounds]

    def allowed(self, theirs: int) -> BitSet:
        return reduce(self.join, [part.allowed(theirs) for part in self.parts])

    def possible(self) -> BitSet:
        return reduce(self.join, [part.possible() for part in self.parts])

    def between(self, first: int, last: int) -> BitSet:
        return reduce(self.join, [part.between(first, last) for part in self.parts])


class _Comparison(NamedTuple):
    """own · factor + other + offset is at most 0, or exactly 0."""

    own: Contributions
    factor: Contributions | None
    other: Contributions
    offset: int
    exact: bool

    def allowed(self, theirs: int) -> BitSet:
        factor = 1 if self.factor is None else self.factor.numbers[theirs]
        limit = -self.other.numbers[theirs] - self.offset
        within = self._at_most(factor, limit)
        return within ^ self._at_most(factor, limit - 1) if self.exact else within

    def possible(self) -> BitSet:
        others = self.other.numbers
        if not self.exact:
            return self.between(0, len(others) - 1)
        factors = [1] * len(others) if self.factor is None else self.factor.numbers
        lines = [(f, -other - self.offset) for f, other in zip(factors, others, strict=True)]
        if (0, 0) in lines:
            return bitset.full(len(self.own.numbers))
        roots = {limit // factor for factor, limit in lines if factor and not limit % factor}
        return bitset.from_flags(map(roots.__contains__, self.own.numbers))

    def between(self, first: int, last: int) -> BitSet:
        if self.factor is not None:
            return bitset.full(len(self.own.numbers))
        least, greatest = self.other.span(first, last)
        below = self.own.at_most(-least - self.offset)
        return below & self.own.at_least(-greatest - self.offset) if self.exact else below

    def _at_most(self, factor: int, limit: int) -> BitSet:
        if factor > 0:
            return self.own.at_most(limit // factor)
        if factor < 0:
            return self.own.at_least(-(limit // -factor))
        return bitset.full(len(self.own.numbers)) if limit >= 0 else 0


class Reader(NamedTuple):
    """Reads terms in which the own variable has the position `own`, which is 0 or 1."""

    own: int
    mine: Domain
    theirs: Domain
    cache: ContributionCache

    def read(self, term: Term, wanted: bool = True) -> Bounds:
        """The bounds where the term has the `wanted` truth value, or an `UnreadableError`."""
        if len(positions(term)) < 2:
            return self._compare("ne" if wanted else "eq", ((1, term),))
        match term:
            case ("not", part):
                return self.read(part, not wanted)
            case ("imp", premise, conclusion):
                return self.read(("or", ("not", premise), conclusion), wanted)
            case ("and" | "or" as op, *parts):
                join = and_ if (op == "and") == wanted else or_
                return Joined(join, [self.read(part, wanted) for part in parts])
            case (op, left, right) if op in _OPPOSITE:
                difference = tuple(weighted_parts(("sub", left, right)))
                return self._compare(op if wanted else _OPPOSITE[op], difference)
        raise UnreadableError

    def _compare(self, op: str, parts: Parts) -> Bounds:
        """Compare the total of the parts with 0."""
        if op == "ne":
            return Joined(or_, [self._compare("lt", parts), self._compare("gt", parts)])
        if op in ("ge", "gt"):
            parts = tuple([(-weight, part) for weight, part in parts])
        own, other, neither, both = (
            tuple([each for each in parts if positions(each[1]) == read])
            for read in [{self.own}, {1 - self.own}, set(), {0, 1}]
        )
        factor = None
        match both:
            case ():
                pass
            case [(weight, ("abs", inner))] if not _has_abs(inner):  # Cases would multiply.
                op = {"ge": "le", "gt": "lt"}.get(op, op)
                cases = [self._case(op, own + other + neither, weight, inner, s) for s in (1, -1)]
                return Joined(or_, cases)
            case [(weight, ("mul", *factors))] if not own:
                mine = [each for each in factors if 1 - self.own not in positions(each)]
                theirs = [each for each in factors if positions(each) == {1 - self.own}]
                if len(mine) + len(theirs) < len(factors):
                    raise UnreadableError
                own = ((weight, ("mul", 1, *mine)),)
                factor = self.cache.of(((1, ("mul", 1, *theirs)),), self.theirs, 1 - self.own)
            case _:
                raise UnreadableError
        return _Comparison(
            own=self.cache.of(own, self.mine, self.own),
            factor=factor,
            other=self.cache.of(other, self.theirs, 1 - self.own),
            offset=constant(neither) + (op in ("lt", "gt")),
            exact=op == "eq",
        )

    def _case(self, op: str, rest: Parts, weight: int, inner: Term, sign: int) -> Bounds:
        """The comparison where |inner| is sign · inner."""
        applies = self._compare("ge", tuple(weighted_parts(inner, sign)))
        holds = self._compare(op, (*rest, *weighted_parts(inner, sign * weight)))
        return Joined(and_, [applies, holds])
