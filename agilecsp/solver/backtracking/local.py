"""What a party's agent asks of its solver: a solution under its view, or else a nogood."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from agilecsp.problem import Constraint, Variable
from agilecsp.solver.backtracking.assumptions import Conflict
from agilecsp.solver.backtracking.nogoods import BorderNogood, Key, is_cut, is_met
from agilecsp.solver.backtracking.party import EncodedParty
from agilecsp.solver.backtracking.party import Rule as Rule
from agilecsp.solver.backtracking.relaxation.relaxation import Relaxation
from agilecsp.solver.backtracking.slack import Slack
from agilecsp.solver.encoding.sat_solver import Assignment, is_true
from agilecsp.solver.steps import Steps

_STEPS_TO_STAY = 2
_STEPS_BEFORE_RELAXING = 3
_STEPS_FOR_ROUNDED_VALUES = 30

View = Mapping[Key, int]


class Solution(NamedTuple):
    border: Mapping[Key, int]
    indices: Mapping[str, int]
    """Where the value of each own variable stands in its domain."""


class LocalSolver:
    """Call `encode` first. No domain may be empty. `solve` may be abandoned at any step."""

    def __init__(
        self, me: int, variables: Mapping[str, Variable], ids: Mapping[str, int], seed: int
    ) -> None:
        self._party = party = EncodedParty(me, variables, ids, seed)
        self.sat, self.partial_sums = party.sat, party.partial_sums
        self.needs, self.border = party.needs, party.border
        self.near_miss: BorderNogood | None = None
        """Set when slack runs short: a cut that the view nearly meets, for a higher party."""
        self.crowded = False
        """The agent sets this on a lower party's near miss. The next solution leaves more slack."""
        self._nogood_guard = self.sat.literal()
        """The nogoods hold where this is true, so that they can be forgotten."""
        self._cuts: list[BorderNogood] = []
        """A cut takes many clauses, so it gets them only when a candidate meets it."""
        self._solution: Solution | None = None
        self._assignment: Assignment | None = None
        """That of the last solution, until a clause is added that it may break."""

    def encode(self, rules: Sequence[Rule], reworded: Collection[tuple[str, ...]]) -> Steps[None]:
        yield from self._party.encode(rules, reworded, self._constraints_in_costs())
        self._relaxation = Relaxation(self._party)
        self._slack = Slack(self._party)

    def forbid(self, nogood: BorderNogood) -> None:
        """Add a lower party's nogood, until `forget_nogoods`."""
        self._slack.note(nogood)
        self._relaxation.add_nogood(nogood)
        if is_cut(nogood):
            self._cuts.append(nogood)
        else:
            self._encode_nogood(nogood)

    def forbid_for_good(self, nogood: BorderNogood) -> None:
        self._add_clause(self._party.unknowns.clause(nogood))

    def forget_nogoods(self) -> None:
        self._add_clause([-self._nogood_guard])
        self._nogood_guard, self._cuts = self.sat.literal(), []
        self._relaxation.system.nogood_rows.clear()

    def solve(self, view: View, stay: Collection[Key]) -> Steps[Solution | BorderNogood]:
        """Extend the view, or say why that fails. The own unknowns in `stay` should change little.

        The cheap ways come first: the last solution, a brief search, and the linear relaxation.
        The search that follows them is complete, so they affect only the speed.
        """
        party, relaxation = self._party, self._relaxation
        bounds = party.unknowns.bounds(view)
        assumptions = [self._nogood_guard, *party.unknowns.literals(bounds)]
        party.note_view(view)

        last = self._last_solution_under(view, assumptions)
        is_crowded, self.crowded = self.crowded, False
        if last and not (is_crowded and (yield from relaxation.is_in_use())):
            return last

        starts_relaxed = self._has_linear_demands() and (yield from relaxation.is_in_use())
        if not starts_relaxed and (
            solution := (yield from self._solve_briefly(view, assumptions, stay))
        ):
            return solution

        if (yield from relaxation.is_in_use()):
            answer = yield from self._solve_by_relaxation(view, assumptions, last)
            if answer is not None:
                return answer

        while (yield from party.solver.solve(assumptions)):
            if solution := (yield from self._accept(view, assumptions)):
                return solution

        relaxation.nogoods += 1
        conflict = Conflict(party.unknowns, party.solver, [self._nogood_guard], bounds)
        return (yield from conflict.nogood())

    def _last_solution_under(self, view: View, assumptions: list[int]) -> Solution | None:
        """The last solution, if it also extends this view and meets no nogood."""
        if not (self._solution and self._assignment and _satisfies(self._assignment, assumptions)):
            return None
        self._solution = self._solution._replace(border=self._border(self._assignment, view))
        return None if self._cuts_met(view, self._solution.border) else self._solution

    def _solve_briefly(
        self, view: View, assumptions: list[int], stay: Collection[Key]
    ) -> Steps[Solution | None]:
        """Search for a few steps, first with the last values in `stay` as hints."""
        unknowns, solver = self._party.unknowns, self._party.solver
        before = {key: self._solution.border[key] for key in stay} if self._solution else {}
        hints = unknowns.literals(unknowns.bounds(before))
        found = yield from solver.attempt_with_hints(assumptions, hints, _STEPS_TO_STAY)
        if found is None:
            found = yield from solver.attempt(assumptions, _STEPS_BEFORE_RELAXING)
        while found is None and not self._relaxation.is_due():
            found = yield from solver.attempt(assumptions, 1)
        return (yield from self._accept(view, assumptions)) if found else None

    def _solve_by_relaxation(
        self, view: View, assumptions: list[int], last: Solution | None
    ) -> Steps[Solution | BorderNogood | None]:
        """Return a cut that the view meets, or else search near the relaxation's values.

        If that fails, fall back on the `last` solution, which is still valid. Without one, a hard
        search may lie ahead, so a higher party is asked for more slack meanwhile.
        """
        unknowns, solver = self._party.unknowns, self._party.solver
        relaxed = yield from self._relaxation.solve(view)
        if relaxed.cut is not None and is_met(relaxed.cut, view):
            return relaxed.cut
        hints = unknowns.literals(unknowns.bounds(relaxed.ranks))
        found = yield from solver.attempt_with_hints(assumptions, hints, _STEPS_FOR_ROUNDED_VALUES)
        if found:
            self.near_miss = relaxed.cut if relaxed.is_tightening else None
            return (yield from self._accept(view, assumptions, not relaxed.neglects_cost))
        if (yield from solver.attempt(assumptions, 1)) is not False:
            self.near_miss = relaxed.cut
        return last

    def _accept(
        self, view: View, assumptions: list[int], has_margin: bool = False
    ) -> Steps[Solution | None]:
        """Improve the SAT solver's solution and keep it. If it meets cuts, encode those instead.

        A solution `has_margin` if the relaxation has chosen it to lie far from the limits.
        """
        assignment = yield from self._improve(self.sat.assignment(), [*assumptions], has_margin)
        border = self._border(assignment, view)
        for cut in (met := self._cuts_met(view, border)):
            self._encode_nogood(cut)
            yield from self.sat.flush()
            yield None
        if met:
            return None
        self._solution = Solution(border, self._party.indices(assignment))
        self._assignment = None if self._party.encoding.lazy.has_ignored_error else assignment
        return self._solution

    def _cuts_met(self, view: View, border: Mapping[Key, int]) -> list[BorderNogood]:
        values = {**view, **border} if self._cuts else {}
        return [cut for cut in self._cuts if is_met(cut, values)]

    def _encode_nogood(self, nogood: BorderNogood) -> None:
        self._add_clause([-self._nogood_guard, *self._party.unknowns.clause(nogood)])

    def _add_clause(self, clause: Sequence[int]) -> None:
        self.sat.add(*clause)
        self._assignment = None

    def _border(self, assignment: Assignment, view: View) -> dict[Key, int]:
        return {key: self._border_value(key, assignment, view) for key in self.border}

    # A solver with costs extends the methods below.

    def _constraints_in_costs(self) -> list[Constraint]:
        return []

    def _has_linear_demands(self) -> bool:
        """Whether to ask the relaxation at once, and not only after a brief search."""
        return bool(self._relaxation.system.nogood_rows)

    def _improve(
        self, assignment: Assignment, assumptions: list[int], has_margin: bool
    ) -> Steps[Assignment]:
        """Leave slack for lower parties, unless the relaxation has seen to that."""
        return assignment if has_margin else (yield from self._slack.widen(assignment, assumptions))

    def _border_value(self, key: Key, assignment: Assignment, view: View) -> int:
        return self._party.value(key, assignment, view)


def _satisfies(assignment: Assignment, literals: Iterable[int]) -> bool:
    return all(abs(each) <= len(assignment) and is_true(each, assignment) for each in literals)
