"""Forward checking by the agent that assigns: it tests a neighbour's values against its own value.

An agent knows the constraints on its variable and its neighbours' initial domains, so it can do
this without a message. One check is counted for each value tested against each constraint, unless
the last test of that neighbour against that constraint had the same inputs.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache
from math import log2, sqrt
from typing import NamedTuple

from agilecsp.problem.terms.value_types import Value
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.constraints import Culprits, LocalConstraints
from agilecsp.runtime.knowledge.memory import ArcMemory
from agilecsp.runtime.knowledge.pruning import PrunedDomain
from agilecsp.runtime.knowledge.rows import Rows
from agilecsp.runtime.knowledge.sums import Forecast, Spread, Sum
from agilecsp.runtime.knowledge.wide import Wide

MANY_VALUES = 64
"""A domain with more values is large. A sum filters it by bounds, and then blames all the assigned
variables in the sum."""


class Partial(NamedTuple):
    """A wide constraint, the assignments in its scope so far, and the rest of the scope."""

    wide: Wide
    values: Mapping[int, int]
    pairs: list[tuple[int, Value]]
    unassigned: list[int]


class Lookahead(LocalConstraints):
    """Local constraints that can also test a neighbour's values. It replaces the plain ones."""

    __slots__ = ("_ahead", "_tested", "adjacent", "tension")

    def __init__(self, plain: LocalConstraints) -> None:
        for name in (*PrunedDomain.__slots__, *LocalConstraints.__slots__):
            setattr(self, name, getattr(plain, name))
        self.adjacent = {neighbour: rows.reverse() for neighbour, rows in self._arcs.items()}
        """The neighbours that share a binary constraint with the agent, and their side of it."""
        self._ahead = {neighbour: ArcMemory(rows) for neighbour, rows in self.adjacent.items()}
        self._tested: dict[Hashable, tuple[object, BitSet]] = {}
        self.tension = 0.0
        """How tight the binary constraints are: an estimate of the sum, over those neighbours, of
        −log2(share of pairs allowed). It is 0 without pruning."""

    @property
    def has_wide(self) -> bool:
        return bool(self._wide)

    @property
    def wide_scopes(self) -> list[tuple[int, ...]]:
        return [wide.scope for wide in self._wide]

    @property
    def has_bounds(self) -> bool:
        return any(rows.bounds for rows in self._arcs.values())

    @property
    def symmetric(self) -> bool:
        """Whether the agent has all its values, and only has to differ from its neighbours."""
        whole = self.values == bitset.full(len(self._domain))
        return whole and not self._wide and all(r.is_difference for r in self._arcs.values())

    def _drop_unsupported(self, rows: Rows, size: int) -> Iterator[None]:
        # If a share p of the pairs is allowed, finding a support takes about 1/p checks.
        clock, values = self._clock, self.values.bit_count()
        checks, before = 0, clock.checks
        for _ in super()._drop_unsupported(rows, size):
            checks += clock.checks - before
            yield  # Meanwhile, other agents of the same owner may advance the clock.
            before = clock.checks
        if checks > values:
            self.tension += log2(checks / values)

    def partials(self, values: Mapping[int, int], own: int) -> list[Partial]:
        """The wide constraints that have unassigned variables and can already rule out values.

        The `values` come with the highest variable first, and the `own` value is added to them.
        """
        values = {**values, self._id: own}
        rank = {variable: place for place, variable in enumerate(values)}
        partials = []
        for wide in self._wide:
            unassigned = [variable for variable in wide.scope if variable not in rank]
            if len(unassigned) == 1 or (unassigned and wide.early):
                assigned = sorted(rank.keys() & wide.scope, key=rank.__getitem__)
                pairs = [
                    (at := wide.positions[variable], wide.domains[at][values[variable]])
                    for variable in assigned
                ]
                partials.append(Partial(wide, values, pairs, unassigned))
        return partials

    def refute(self, partial: Partial) -> Culprits | None:
        """The variables whose assignments already break the constraint, or None."""
        self._count((id(partial.wide), self._id), partial.pairs, 1)
        reason = partial.wide.refute(partial.pairs)
        return None if reason is None else tuple([partial.wide.scope[at] for at in reason])

    def supported(self, value: int, neighbour: int, candidates: BitSet) -> BitSet:
        """Those of an adjacent agent's `candidates` that go with the own `value`."""
        arc = self._ahead[neighbour]
        if arc.theirs != value:
            arc.renew(value)
        if fresh := arc.untested & candidates:
            arc.untested ^= fresh
            self._clock.checks += fresh.bit_count()
        return candidates & ~arc.conflicts

    def reach(self, own: BitSet, domains: Mapping[int, BitSet]) -> dict[int, BitSet]:
        """The neighbours' `domains` that the bounds of `own` narrow. Each costs one check."""
        first, last = bitset.first(own), own.bit_length() - 1
        narrowed = {}
        for neighbour, rows in self.adjacent.items():
            if rows.bounds and (domain := domains.get(neighbour)):
                self._count(("bounds", neighbour), (first, last), 1)
                if (left := domain & rows.bounds.between(first, last)) != domain:
                    narrowed[neighbour] = left
        return narrowed

    def surviving(
        self, partials: Sequence[Partial], neighbour: int, candidates: BitSet, culprits: set[int]
    ) -> BitSet:
        """The neighbour's `candidates` that pass. The others' causes are added to `culprits`."""
        for partial in partials:
            wide, _, pairs, _ = partial
            self._count((id(wide), neighbour), pairs, candidates)
            if candidates.bit_count() > MANY_VALUES and (total := wide.as_sum()):
                if candidates != (left := candidates & _fitting(total, partial, neighbour)):
                    culprits.update([wide.scope[position] for position, _ in pairs])
                candidates = left
                continue
            at = wide.positions[neighbour]
            for theirs in bitset.members(candidates):
                if (reason := wide.refute([(at, wide.domains[at][theirs]), *pairs])) is not None:
                    culprits.update([wide.scope[position] for position in reason if position != at])
                    candidates ^= 1 << theirs
        return candidates

    def outlook(
        self, values: Mapping[int, int], typical: Callable[[int], Sequence[int]]
    ) -> Callable[[int], float] | None:
        """A function from an own value to log2 of the chance that the agent's sums will hold.

        Each unassigned variable is taken to draw evenly from its `typical` values. The result is
        None if the agent is in no sum.
        """
        forecast = Forecast()
        sums = [(wide, total) for wide in self._wide if (total := wide.as_sum())]
        for wide, total in sorted(sums, key=lambda each: not each[1].exact):
            mean = 0.0
            spread: Spread = {}
            for variable, contributions in zip(wide.scope, total.contributions, strict=True):
                if variable in values:
                    mean += contributions.numbers[values[variable]]
                elif variable != self._id:
                    drawn = [contributions.numbers[value] for value in typical(variable)]
                    mean += (middle := sum(drawn) / len(drawn))
                    for place, contribution in enumerate(drawn):
                        spread[variable, place] = (contribution - middle) / sqrt(len(drawn))
            forecast.add(total, total.contributions[wide.positions[self._id]].numbers, mean, spread)

        @cache
        def chance(value: int) -> float:
            self._clock.work += len(sums)
            return forecast.chance(value)

        return chance if sums else None

    def _count(self, test: Hashable, inputs: object, candidates: BitSet) -> None:
        """Count a check for each candidate that this test has not judged on these inputs."""
        last = self._tested.get(test)
        tested = last[1] if last and last[0] == inputs else 0
        self._clock.checks += (candidates & ~tested).bit_count()
        self._tested[test] = inputs, tested | candidates


def _fitting(total: Sum, partial: Partial, neighbour: int) -> BitSet:
    least = greatest = 0
    for variable, contributions in zip(partial.wide.scope, total.contributions, strict=True):
        if variable in partial.values:
            least += (contribution := contributions.numbers[partial.values[variable]])
            greatest += contribution
        elif variable != neighbour:
            least += contributions.least
            greatest += contributions.greatest
    return total.fitting(partial.wide.positions[neighbour], least, greatest)
