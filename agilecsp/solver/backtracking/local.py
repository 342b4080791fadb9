"""What a party's agent asks of its solver: a solution under its view, or else a nogood."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from agilecsp.problem import Constraint, Variable
from agilecsp.solver.backtracking.minimising import NogoodMinimiser
from agilecsp.solver.backtracking.nogoods import BorderNogood, Key, is_cut, matches
from agilecsp.solver.backtracking.party import EncodedParty, SwitchedConstraint
from agilecsp.solver.backtracking.relaxation.relaxation import Relaxation
from agilecsp.solver.backtracking.slack import Slack
from agilecsp.solver.encoding.sat_solver import Assignment, is_true
from agilecsp.solver.steps import Steps

_STEPS_WITH_LAST_VALUES = 2
_STEPS_BEFORE_RELAXING = 3
_STEPS_WITH_ROUNDED_VALUES = 30

View = Mapping[Key, int]


class Solution(NamedTuple):
    border: Mapping[Key, int]
    """The value of each unknown on the party's border."""
    indices: Mapping[str, int]
    """Where the value of each own variable stands in its domain."""


class LocalSolver:
    """One party's constraints, and the nogoods that it has received, in one SAT solver.

    Call `encode` once, and then `solve` for each new view. A call of `solve` may be abandoned after
    any step. No domain may be empty.
    """

    def __init__(
        self, me: int, variables: Mapping[str, Variable], places: Mapping[str, int], seed: int
    ) -> None:
        """`me` is this party's place in the order, and `places` has every party's, by name."""
        self._party = party = EncodedParty(me, variables, places, seed)
        self.sat, self.partial_sums = party.sat, party.partial_sums
        self.needs, self.border = party.needs, party.border
        self.slack_request: BorderNogood | None = None
        """A cut that the view nearly matches. The agent sends it up to ask for more slack."""
        self.owes_slack = False
        """The agent sets this when a lower party has asked for more slack."""
        self._nogood_guard = self.sat.new_literal()
        """The received nogoods are in force where this literal is true, so they can be dropped."""
        self._cuts: list[BorderNogood] = []
        """The received cuts. A cut takes many clauses, so it waits until a solution matches it."""
        self._solution: Solution | None = None
        self._assignment: Assignment | None = None
        """The assignment behind `_solution`, or None if a newer clause may have ruled it out."""

    def encode(
        self, constraints: Sequence[SwitchedConstraint], reworded: Collection[tuple[str, ...]]
    ) -> Steps[None]:
        """Encode the party's constraints. See `EncodedParty.encode`."""
        yield from self._party.encode(constraints, reworded, self._constraints_in_costs())
        self._relaxation = Relaxation(self._party)
        self._slack = Slack(self._party)

    def add_nogood(self, nogood: BorderNogood) -> None:
        """Add a lower party's nogood. It stays in force until `forget_nogoods` is called."""
        self._slack.learn_from(nogood)
        self._relaxation.add_nogood(nogood)
        if is_cut(nogood):
            self._cuts.append(nogood)
        else:
            self._encode_nogood(nogood)

    def add_permanent_nogood(self, nogood: BorderNogood) -> None:
        self._add_clause(self._party.unknowns.clause(nogood))

    def forget_nogoods(self) -> None:
        self._add_clause([-self._nogood_guard])
        self._nogood_guard, self._cuts = self.sat.new_literal(), []
        self._relaxation.system.nogood_rows.clear()

    def solve(self, view: View, watched: Collection[Key]) -> Steps[Solution | BorderNogood]:
        """Return a solution that extends the view, or else a nogood that the view matches.

        Lower parties listen to the own unknowns in `watched`, so those should change little.

        Three cheap ways are tried first: the last solution, a brief search, and the linear
        relaxation. A complete search follows them, so they affect only the speed.
        """
        party, relaxation = self._party, self._relaxation
        bounds = party.unknowns.bounds(view)
        assumptions = [self._nogood_guard, *party.unknowns.literals(bounds)]
        party.note_view(view)

        last = self._last_solution_under(view, assumptions)
        owes_slack, self.owes_slack = self.owes_slack, False
        # Only the relaxation can improve on a valid solution by leaving more slack.
        if last and not (owes_slack and (yield from relaxation.is_useful())):
            return last

        if not (self._prefers_relaxation() and (yield from relaxation.is_useful())):
            solution = yield from self._solve_briefly(view, assumptions, watched)
            if solution is not None:
                return solution

        if (yield from relaxation.is_useful()):
            answer = yield from self._solve_by_relaxation(view, assumptions, last)
            if answer is not None:
                return answer

        while (yield from party.solver.solve(assumptions)):
            if solution := (yield from self._accept(view, assumptions)):
                return solution

        relaxation.nogood_count += 1
        minimiser = NogoodMinimiser(party.unknowns, party.solver, [self._nogood_guard], bounds)
        return (yield from minimiser.nogood())

    def _last_solution_under(self, view: View, assumptions: list[int]) -> Solution | None:
        """The last solution, if it also extends this view and matches no nogood."""
        if not (self._solution and self._assignment and _satisfies(self._assignment, assumptions)):
            return None
        self._solution = self._solution._replace(border=self._border(self._assignment, view))
        return None if self._matching_cuts(view, self._solution.border) else self._solution

    def _solve_briefly(
        self, view: View, assumptions: list[int], watched: Collection[Key]
    ) -> Steps[Solution | None]:
        """Search for a few steps, at first with the watched unknowns' last values as hints.

        The search goes on for as long as the problem seems too easy for the relaxation.
        """
        unknowns, solver = self._party.unknowns, self._party.solver
        last_values = {key: self._solution.border[key] for key in watched} if self._solution else {}
        hints = unknowns.literals(unknowns.bounds(last_values))
        found = yield from solver.solve_with_hints(assumptions, hints, _STEPS_WITH_LAST_VALUES)
        if found is None:
            found = yield from solver.solve_limited(assumptions, _STEPS_BEFORE_RELAXING)
        while found is None and not self._relaxation.is_worth_loading():
            found = yield from solver.solve_limited(assumptions, 1)
        return (yield from self._accept(view, assumptions)) if found else None

    def _solve_by_relaxation(
        self, view: View, assumptions: list[int], last: Solution | None
    ) -> Steps[Solution | BorderNogood | None]:
        """Return a cut that the view matches, or else search with the relaxation's values as hints.

        If neither works, return `last`, which is a solution that is still valid, or None.
        """
        unknowns, solver = self._party.unknowns, self._party.solver
        relaxed = yield from self._relaxation.solve(view)
        if relaxed.cut is not None and matches(relaxed.cut, view):
            return relaxed.cut
        hints = unknowns.literals(unknowns.bounds(relaxed.ranks))
        if (yield from solver.solve_with_hints(assumptions, hints, _STEPS_WITH_ROUNDED_VALUES)):
            self.slack_request = relaxed.cut if relaxed.margin_has_shrunk else None
            has_margin = not relaxed.neglects_cost
            return (yield from self._accept(view, assumptions, has_margin))
        if (yield from solver.solve_limited(assumptions, 1)) is not False:
            # A hard search may lie ahead. Meanwhile a higher party can try to make it easier.
            self.slack_request = relaxed.cut
        return last

    def _accept(
        self, view: View, assumptions: list[int], has_margin: bool = False
    ) -> Steps[Solution | None]:
        """Improve the solution that the SAT solver has just found, store it, and return it.

        If the solution matches some cuts, encode those cuts and return None instead. `has_margin`
        says that the relaxation has already placed the solution far from the limits.
        """
        assignment = yield from self._improve(self.sat.assignment(), [*assumptions], has_margin)
        border = self._border(assignment, view)
        if cuts := self._matching_cuts(view, border):
            for cut in cuts:
                self._encode_nogood(cut)
                yield from self.sat.flush()
                yield None
            return None
        self._solution = Solution(border, self._party.indices(assignment))
        # A predicate that has raised was taken to hold, so a new view must test it again.
        self._assignment = None if self._party.encoding.lazy.has_ignored_error else assignment
        return self._solution

    def _matching_cuts(self, view: View, border: Mapping[Key, int]) -> list[BorderNogood]:
        values = {**view, **border} if self._cuts else {}
        return [cut for cut in self._cuts if matches(cut, values)]

    def _encode_nogood(self, nogood: BorderNogood) -> None:
        self._add_clause([-self._nogood_guard, *self._party.unknowns.clause(nogood)])

    def _add_clause(self, clause: Sequence[int]) -> None:
        self.sat.add(*clause)
        self._assignment = None

    def _border(self, assignment: Assignment, view: View) -> dict[Key, int]:
        return {key: self._border_value(key, assignment, view) for key in self.border}

    # `ImprovingSolver` extends the methods below.

    def _constraints_in_costs(self) -> list[Constraint]:
        return []

    def _prefers_relaxation(self) -> bool:
        """Whether to skip the brief search, because lower parties have sent linear nogoods."""
        return bool(self._relaxation.system.nogood_rows)

    def _improve(
        self, assignment: Assignment, assumptions: list[int], has_margin: bool
    ) -> Steps[Assignment]:
        """Leave slack for the lower parties, unless the relaxation has done so already."""
        return assignment if has_margin else (yield from self._slack.widen(assignment, assumptions))

    def _border_value(self, key: Key, assignment: Assignment, view: View) -> int:
        return self._party.value(key, assignment, view)


def _satisfies(assignment: Assignment, literals: Iterable[int]) -> bool:
    """Whether all the literals are true. One that is newer than the assignment counts as false."""
    return all(abs(each) <= len(assignment) and is_true(each, assignment) for each in literals)
