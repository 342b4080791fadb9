"""Constraints whose clauses are added only when a candidate solution breaks them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import product
from math import prod
from typing import Protocol

from agilecsp.problem.constraints.base import Constraint, Refuter
from agilecsp.problem.constraints.formula import surely_fails
from agilecsp.problem.limits import MAX_DOMAIN_SIZE
from agilecsp.problem.terms.value_types import Value
from agilecsp.solver.encoding.order import runs
from agilecsp.solver.encoding.sat_solver import Assignment, SatSolver, is_true
from agilecsp.solver.encoding.variables import EncodedVariable
from agilecsp.solver.steps import Steps

_MOST_ROWS = 4096
"""A constraint with at most this many rows of values is tested on all at its first failure."""
_MOST_VARIED = 3
"""After a failure, each variable is varied alone to find more failing rows, if the scope is no
larger than this. In a larger scope only one variable is varied, and the variables take turns."""
_TESTS_PER_STEP = 500


class LazyConstraint(Protocol):
    guard: int

    def refute(self, candidate: Assignment) -> Steps[bool]:
        """Say whether the candidate breaks this constraint. If so, add clauses that rule it out."""


class LazyConstraints:
    """All the lazy constraints of an encoding. The gaps of domains in digits are lazy too.

    A user's predicate may raise on values that other constraints exclude, as `a // b` does on
    `b = 0`. A predicate that raises is therefore taken to hold. Its error is raised only if nothing
    else excludes the candidate, and if all its values of other parties' variables were proposed by
    their owners.
    """

    def __init__(self, sat: SatSolver, variables: Mapping[str, EncodedVariable]) -> None:
        self.sat = sat
        self.constraints: list[LazyConstraint] = []
        self.foreign_ranks: Mapping[str, int | None] = {}
        """For each variable of another party, the rank that its owner has proposed, or None."""
        self.has_ignored_error = False
        """Whether a predicate has raised on some candidate, and was taken to hold."""
        self.error: Exception | None = None
        """What a predicate has raised on the present candidate, if that may be a real error."""
        self._with_gaps = [x for x in variables.values() if x.order is None and x.scale.has_gaps]
        self._tests = 0

    def __bool__(self) -> bool:
        return bool(self.constraints or self._with_gaps)

    def refute(self, candidate: Assignment) -> Steps[bool]:
        """Say whether the candidate breaks a lazy constraint. If so, rule the candidate out."""
        if in_gaps := [each for each in self._with_gaps if each.is_in_gap(candidate)]:
            for each in in_gaps:
                each.forbid_gap_before(each.value(candidate))
            return True
        failed, self.error = False, None
        for constraint in self.constraints:
            if is_true(constraint.guard, candidate):
                failed |= yield from constraint.refute(candidate)
                yield from self.count_test()
        if self.error is not None and not failed:
            raise self.error
        return failed

    def count_test(self) -> Steps[None]:
        """Count one test of a constraint as a check, and end the step if it is full."""
        self.sat.checks += 1
        self._tests += 1
        if self._tests % _TESTS_PER_STEP == 0:
            yield from self.sat.flush()
            yield None


class BlackBox:
    """A constraint that can only be tested row by row, such as a Python predicate."""

    def __init__(
        self,
        lazy: LazyConstraints,
        constraint: Constraint,
        scope: Sequence[EncodedVariable],
        guard: int,
    ) -> None:
        self.guard = guard
        self._lazy = lazy
        self._constraint = constraint
        self._scope = scope
        self._failures = 0

    def refute(self, candidate: Assignment) -> Steps[bool]:
        """If the candidate fails, rule it out together with as many other rows as is cheap."""
        scope = self._scope
        ranks = [each.value(candidate) for each in scope]
        if self._holds(ranks):
            return False
        self._failures += 1
        if scope and prod([each.scale.size for each in scope]) <= _MOST_ROWS:
            yield from self._forbid_all_failing_rows()
        elif len(reason := self._reason(ranks)) < len(scope) or not scope:
            self._lazy.sat.add(-self.guard, *[-scope[at].equals(ranks[at]) for at in reason])
        elif len(scope) <= _MOST_VARIED:
            for place in range(len(scope)):
                yield from self._forbid_along(place, ranks)
        else:
            yield from self._forbid_along(self._failures % len(scope), ranks)
        return True

    def _holds(self, ranks: Sequence[int]) -> bool:
        try:
            return self._constraint.holds(self._values(ranks))
        except Exception as error:
            lazy, pairs = self._lazy, zip(self._constraint.scope, ranks, strict=True)
            lazy.has_ignored_error = True
            if all(lazy.foreign_ranks.get(name, rank) == rank for name, rank in pairs):
                lazy.error = lazy.error or error
            return True

    def _reason(self, ranks: Sequence[int]) -> Sequence[int]:
        """The positions in the scope whose values suffice to break the constraint."""
        reason = self._refuter and self._refuter([*enumerate(self._values(ranks))])
        return range(len(ranks)) if reason is None else reason

    @cached_property
    def _refuter(self) -> Refuter | None:
        scales = [each.scale for each in self._scope]
        has_refuter = type(self._constraint).refuter is not Constraint.refuter
        if has_refuter and len(scales) > 2 and all(each.size <= MAX_DOMAIN_SIZE for each in scales):
            return self._constraint.refuter([tuple(each.domain) for each in scales])
        return None

    def _forbid_all_failing_rows(self) -> Steps[None]:
        sizes = [each.scale.size for each in self._scope]
        longest = sizes.index(max(sizes))
        sizes[longest] = 1  # `_forbid_along` goes through the longest domain.
        for ranks in product(*map(range, sizes)):
            yield from self._forbid_along(longest, ranks)

    def _forbid_along(self, place: int, ranks: Sequence[int]) -> Steps[None]:
        """Rule out the rows that fail as the variable at `place` moves and the others keep `ranks`.

        A short domain is tested whole. A long domain is tested outwards from the variable's present
        rank, for as long as the constraint keeps failing.
        """
        variable, rank = self._scope[place], ranks[place]
        if variable.scale.size <= _MOST_ROWS:
            trials = range(variable.scale.size)
            fails = yield from self._test_ranks(place, ranks, trials, until_one_holds=False)
            spans = [(first, last) for failed, first, last in runs(fails) if failed]
        else:
            lower, higher = range(rank - 1, -1, -1), range(rank + 1, variable.scale.size)
            lower, higher = lower[:_MOST_ROWS], higher[:_MOST_ROWS]
            below = yield from self._test_ranks(place, ranks, lower, until_one_holds=True)
            above = yield from self._test_ranks(place, ranks, higher, until_one_holds=True)
            spans = [(rank - sum(below), rank + sum(above))]
        others = [-each.equals(ranks[at]) for at, each in enumerate(self._scope) if at != place]
        for first, last in spans:
            self._lazy.sat.add(-self.guard, *others, *variable.outside(first, last))

    def _test_ranks(
        self, place: int, ranks: Sequence[int], trials: Iterable[int], until_one_holds: bool
    ) -> Steps[list[bool]]:
        """Say for each rank in `trials` whether the constraint fails with that rank at `place`."""
        values, fails = self._values(ranks), list[bool]()
        for rank in trials:
            values[place] = self._scope[place].scale.values[rank]
            fails.append(surely_fails(self._constraint, values))
            yield from self._lazy.count_test()
            if until_one_holds and not fails[-1]:
                break
        return fails

    def _values(self, ranks: Sequence[int]) -> list[Value]:
        return [each.scale.values[rank] for each, rank in zip(self._scope, ranks, strict=True)]
