"""Search under assumptions: the SAT solver, with lazy constraints and counting arguments."""

from collections.abc import Sequence

from agilecsp.problem.constraints.base import Constraint
from agilecsp.solver.encoding.counting.lemmas import Lemmas
from agilecsp.solver.encoding.encoder import Encoding
from agilecsp.solver.steps import Steps

_STEPS_BEFORE_COUNTING, _COUNTING_BACKOFF = 4, 4
"""Counting arguments are sought after 4 steps without an answer, then after 16, 64 and so on."""
_QUICK_STEPS, _MINISAT_PERIOD = 30, 4
"""After 30 steps without an answer, MiniSat takes only every 4th step, and CaDiCaL the others."""
_TRIES_WITH_HINTS = 8


class IncrementalSolver:
    """Searches an encoding. After a success, `encoding.sat.assignment()` is a solution."""

    def __init__(self, encoding: Encoding, constraints: Sequence[tuple[Constraint, int]]) -> None:
        """Counting arguments are drawn from the `constraints`, each of which comes with its guard.

        The caller may append to that list later.
        """
        self._encoding = encoding
        self._lemmas = Lemmas(encoding, constraints)
        self.core: set[int] = set()
        """After a search has failed, some of its assumptions that cannot hold together."""
        self.steps = 0
        """How many steps the last search took before its final step."""
        self._undecided_steps = 0
        """The steps since `solve` last gave an answer, including those of abandoned searches."""
        self._next_counting_step = _STEPS_BEFORE_COUNTING

    def solve(self, assumptions: list[int]) -> Steps[bool]:
        """Say whether a solution meets the assumptions, however long that takes."""
        self.steps = 0
        while (found := (yield from self._step(assumptions, self._undecided_steps))) is None:
            self.steps += 1
            self._undecided_steps += 1
            if self._undecided_steps >= self._next_counting_step:
                yield from self._lemmas.add(assumptions, self._undecided_steps)
                self._next_counting_step *= _COUNTING_BACKOFF
        self._undecided_steps, self._next_counting_step = 0, _STEPS_BEFORE_COUNTING
        return found

    def solve_limited(self, assumptions: list[int], most_steps: int) -> Steps[bool | None]:
        """Like `solve`, but without counting arguments. Return None if the steps run out."""
        for step in range(most_steps):
            self.steps = step
            if (found := (yield from self._step(assumptions, step))) is not None:
                return found
        return None

    def solve_with_hints(
        self, assumptions: list[int], hints: Sequence[int], most_steps: int
    ) -> Steps[bool | None]:
        """Like `solve_limited`, but also assume the hints, for as long as they can hold.

        After a failure, drop every hint that is in the core, and try again. False means that the
        assumptions fail without any hint. Return None if the tries or the steps run out, or if
        there are no hints.
        """
        if not hints:
            return None
        for _ in range(_TRIES_WITH_HINTS):
            found = yield from self.solve_limited([*assumptions, *hints], most_steps)
            if found is not False or self.core.isdisjoint(hints):
                return found
            hints = [hint for hint in hints if hint not in self.core]
        return None

    def _step(self, assumptions: list[int], undecided_steps: int) -> Steps[bool | None]:
        """Search for one step. A candidate that breaks a lazy constraint counts as no answer."""
        sat, lazy = self._encoding.sat, self._encoding.lazy
        use_cadical = undecided_steps >= _QUICK_STEPS and undecided_steps % _MINISAT_PERIOD != 0
        found = yield from sat.search_one_step(assumptions, use_cadical)
        if found is False:
            self.core = sat.core()
        elif found and lazy and (yield from lazy.refute(sat.assignment())):
            return None
        return found
