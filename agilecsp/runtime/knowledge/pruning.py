"""The values that an agent can drop before it has heard from anyone."""

from collections.abc import Iterator, Mapping, Sequence

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.terms.value_types import Domain
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.rows import FEW_PAIRS, Rows
from agilecsp.runtime.knowledge.wide import Wide

MAX_PRUNED_PAIRS = 1 << 20
"""Pruning tests no pair with a neighbour when the two domains make more pairs than this."""

PRUNING_BUDGET = 1 << 21
"""How many pairs from large domains all agents may test together. Each has an equal share."""


class PrunedDomain:
    """A variable's values and its constraints, which `prepare` applies to them."""

    __slots__ = (
        "_arcs",
        "_budget",
        "_clock",
        "_domain",
        "_id",
        "_sizes",
        "_unary",
        "_wide",
        "values",
    )

    def __init__(
        self,
        variable: int,
        domain: Domain,
        unary: Sequence[Constraint],
        arcs: Mapping[int, Rows],
        wide: Sequence[Wide],
        domain_sizes: Sequence[int],
        clock: Clock,
    ) -> None:
        self._id = variable
        self._domain = domain
        self._unary = unary
        self._arcs = arcs
        self._wide = wide
        self._sizes = domain_sizes
        self._clock = clock
        self._budget = PRUNING_BUDGET // len(domain_sizes)
        self.values: BitSet = bitset.full(len(domain))
        """The values that unary constraints and pruning have left."""

    def prepare(self, prune: bool) -> Iterator[None]:
        """Apply the unary constraints, and prune if asked. Yields between small steps."""
        for constraint in self._unary:
            for value in bitset.members(self.values):
                row = [self._domain[value]] if constraint.scope else []
                self._keep_if(value, constraint.holds(row))
                yield
        if not prune:
            return
        for neighbour, rows in self._arcs.items():
            yield from self._drop_unsupported(rows, self._sizes[neighbour])
        for wide in self._wide:
            own = wide.positions[self._id]
            for value in bitset.members(self.values if wide.early else 0):
                self._keep_if(value, wide.refute([(own, self._domain[value])]) is None)
                yield

    def _keep_if(self, value: int, passed: bool) -> None:
        self._clock.checks += 1
        if not passed:
            self.values ^= 1 << value

    def _drop_unsupported(self, rows: Rows, size: int) -> Iterator[None]:
        """Drop values that none of a neighbour's `size` values supports."""
        pairs = len(self._domain) * size
        if pairs <= FEW_PAIRS:
            yield from self._by_rows(rows, size)
            return
        if rows.bounds:
            self._clock.checks += self.values.bit_count()
            self.values &= rows.bounds.possible()
            yield
        if rows.opaque and pairs <= MAX_PRUNED_PAIRS:
            yield from self._within_budget(rows, size)

    def _by_rows(self, rows: Rows, size: int) -> Iterator[None]:
        """Each value is checked against the neighbour's values until one supports it."""
        unsupported = self.values
        for theirs in range(size):
            if not unsupported:
                return
            self._clock.checks += unsupported.bit_count()
            row = rows.known[theirs]
            unsupported &= rows.compute(theirs) if row is None else row
            yield
        self.values ^= unsupported

    def _within_budget(self, rows: Rows, size: int) -> Iterator[None]:
        """Seek supports pair by pair, without whole rows, for as long as the budget lasts."""
        for value in bitset.members(self.values if self._budget else 0):
            limit = min(size, self._budget)
            support = rows.first_support(value, limit)
            checks = limit if support is None else support + 1
            self._clock.checks += checks
            self._budget -= checks
            if support is None and limit == size:
                self.values ^= 1 << value
            yield
            if not self._budget:
                return
