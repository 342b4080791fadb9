"""Turns a failed search into a nogood that rules out as many views as it can."""

from agilecsp.solver.backtracking.assumptions import Bounds, Side, Unknowns
from agilecsp.solver.backtracking.nogoods import SWITCHES, BorderNogood
from agilecsp.solver.encoding.search import IncrementalSolver
from agilecsp.solver.steps import Steps

_MOST_STEPS_FOR_A_TRIAL = 20
_MOST_BISECTIONS = 64


class NogoodMinimiser:
    """Starts from the bounds in the solver's core, and drops or weakens one bound at a time.

    Each change is tried with a short search, and is kept only if that search fails too. So the
    nogood is always true, but it need not be minimal.
    """

    def __init__(
        self, unknowns: Unknowns, solver: IncrementalSolver, always: list[int], bounds: Bounds
    ) -> None:
        """The solver has just failed under the `bounds` and the further assumptions `always`."""
        self._unknowns = unknowns
        self._solver = solver
        self._always = always
        self._steps_for_a_trial = min(2 * (solver.steps + 1), _MOST_STEPS_FOR_A_TRIAL)
        """A trial may take twice as long as the search that has failed."""
        self._bounds = self._in_core(bounds)
        """The most general bounds so far under which the search is known to fail."""

    def nogood(self) -> Steps[BorderNogood]:
        """Minimise the nogood, and return it.

        The lowest party's bounds are tried first. If they can all be dropped, the nogood jumps back
        to a higher party.
        """
        for side in reversed([side for side in self._bounds if side.key[0] != SWITCHES]):
            others = {each: value for each, value in self._bounds.items() if each != side}
            if side in self._bounds and not (yield from self._still_fails(others)):
                yield from self._weaken(side)
        bounds = self._bounds
        return tuple(
            (*key, bounds.get(Side(key, is_lower=True)), bounds.get(Side(key, is_lower=False)))
            for key in dict.fromkeys(side.key for side in bounds)
        )

    def _weaken(self, side: Side) -> Steps[None]:
        """Find by bisection how far this bound can move while the search still fails.

        The first trial moves the bound by only 1, because often it cannot move at all.
        """
        unknown = self._unknowns[side.key]
        too_weak = unknown.low if side.is_lower else unknown.high
        trial = self._bounds[side] + (-1 if side.is_lower else 1)
        for _ in range(_MOST_BISECTIONS):
            if side not in self._bounds or abs(self._bounds[side] - too_weak) <= 1:
                return
            if not (yield from self._still_fails(self._bounds | {side: trial})):
                too_weak = trial
            trial = (self._bounds.get(side, 0) + too_weak) // 2

    def _still_fails(self, bounds: Bounds) -> Steps[bool]:
        """Say whether a short search fails under these bounds. If so, go on from their core."""
        assumptions = [*self._always, *self._unknowns.literals(bounds)]
        found = yield from self._solver.solve_limited(assumptions, self._steps_for_a_trial)
        if found is False:
            self._bounds = self._in_core(bounds)
        return found is False

    def _in_core(self, bounds: Bounds) -> Bounds:
        literal, core = self._unknowns.literal, self._solver.core
        return {side: value for side, value in bounds.items() if literal(side, value) in core}
