"""All the constraints that each of an agent's values breaks, as local search needs them.

Checks are counted as in `constraints`, except that no test stops at a conflict.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from agilecsp.problem.terms.value_types import Domain, Value
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.memory import ArcMemory
from agilecsp.runtime.knowledge.wide import Wide


class Broken(NamedTuple):
    """A broken constraint. It is the same at every call, so it can be the key of a weight."""

    number: int
    variables: tuple[int, ...]
    """The other variables in its scope."""


Breach = tuple[Broken, tuple[int, ...] | None]
"""A broken constraint, and the variables that the own value clashes with in it. None means that the
other variables break it among themselves."""


class _WideResults:
    """What is known of a wide constraint under one assignment of the others."""

    __slots__ = ("clashes", "consistent", "is_broken_by_others", "tested", "theirs")

    def __init__(self, theirs: dict[int, int], consistent: list[tuple[int, Value]]) -> None:
        self.theirs = theirs
        self.consistent = consistent
        """The others' values, less those that must go for the rest to pass the constraint."""
        self.is_broken_by_others = False
        self.tested: BitSet = 0
        self.clashes: dict[tuple[int, ...], BitSet] = {}


class Breaches:
    """Finds the breaches of an agent's values.

    A wide constraint that was only true or false would give a search no direction: no single move
    mends an `all_different` with two clashes. So each value is also judged by the clashes that it
    takes part in.
    """

    def __init__(
        self,
        variable: int,
        domain: Domain,
        arcs: Mapping[int, ArcMemory],
        wide: Sequence[Wide],
        clock: Clock,
    ) -> None:
        self._id = variable
        self._domain = domain
        self._clock = clock
        self._arcs = [(Broken(n, (other,)), arcs[other]) for n, other in enumerate(arcs)]
        self._wide = [
            (Broken(n, tuple(other for other in each.scope if other != variable)), each)
            for n, each in enumerate(wide, len(arcs))
        ]
        self._results: dict[int, _WideResults] = {}

    def of(
        self, candidates: BitSet, assignments: Mapping[int, int]
    ) -> Iterator[tuple[Breach, BitSet]]:
        """Each breach, with those of the `candidates` that make it."""
        for constraint, arc in self._arcs:
            if (theirs := assignments.get(constraint.variables[0])) is not None:
                if theirs != arc.theirs:
                    arc.renew(theirs)
                self._clock.checks += (arc.untested & candidates).bit_count()
                arc.untested &= ~candidates
                if hit := arc.conflicts & candidates:
                    yield (constraint, constraint.variables), hit
        for constraint, wide in self._wide:
            known = {
                each: assignments[each] for each in constraint.variables if each in assignments
            }
            if not known or not (wide.early or len(known) == len(constraint.variables)):
                continue
            results = self._results.get(constraint.number)
            if results is None or results.theirs != known:
                results = self._results[constraint.number] = self._judge_others(wide, known)
            self._judge_own(wide, results, candidates & ~results.tested)
            if results.is_broken_by_others:
                yield (constraint, None), candidates
            for culprits, values in results.clashes.items():
                if hit := values & candidates:
                    yield (constraint, culprits), hit

    def _judge_others(self, wide: Wide, known: dict[int, int]) -> _WideResults:
        places = ((wide.positions[each], index) for each, index in known.items())
        results = _WideResults(known, [(at, wide.domains[at][index]) for at, index in places])
        while wide.early and results.consistent:
            self._clock.checks += 1
            if (reason := wide.refute(results.consistent)) is None:
                break
            results.is_broken_by_others = True
            last = max(reason, default=None)
            results.consistent = [
                pair for pair in results.consistent if last not in (None, pair[0])
            ]
        return results

    def _judge_own(self, wide: Wide, results: _WideResults, values: BitSet) -> None:
        own, clashes = wide.positions[self._id], results.clashes
        results.tested |= values
        self._clock.checks += values.bit_count()
        for value in bitset.members(values):
            if (
                reason := wide.refute([(own, self._domain[value]), *results.consistent])
            ) is not None:
                culprits = tuple(sorted(wide.scope[at] for at in reason if at != own))
                clashes[culprits] = clashes.get(culprits, 0) | 1 << value
