"""Changes a solution so that it leaves the lower parties more slack.

Suppose that a lower party has sent the nogood `due ≤ 41`. The answer `due = 42` avoids the nogood,
but it leaves that party no slack, so its search is hard and it may soon object again. It is better
to raise `due` as far as a few short searches can.
"""

from agilecsp.solver.backtracking.assumptions import Side
from agilecsp.solver.backtracking.nogoods import CHANGES, COST, HISTORY, BorderNogood, as_sum
from agilecsp.solver.backtracking.party import EncodedParty
from agilecsp.solver.backtracking.unknowns import Opaque, PartialSum
from agilecsp.solver.encoding.sat_solver import Assignment
from agilecsp.solver.steps import Steps

_STEPS_FOR_A_TRIAL = 2
_MOST_TRIALS = 6
_TOLERANCE = 32
"""An unknown is not moved further once it is this near to a value that it cannot reach."""


class Slack:
    """Learns in which direction the lower parties want each unknown to move, and moves it so."""

    def __init__(self, party: EncodedParty) -> None:
        self._party = party
        self._should_rise = {
            key: False
            for key in party.border
            if isinstance(unknown := party.unknowns[key], PartialSum) and unknown.one_sided
        }
        """For some own unknowns, True if the lower parties want a greater value, and else False.

        From the start, a one-sided partial sum should be small.
        """

    def learn_from(self, nogood: BorderNogood) -> None:
        """Note the direction that leads away from each one-sided bound on an own unknown."""
        own_sums = [as_sum(span) for span in nogood if span[0] == self._party.me]
        for weights, _ in filter(None, own_sums):
            for key, weight in weights.items():
                is_cost_or_history = key[1] in (CHANGES, COST, HISTORY)
                if not is_cost_or_history and not isinstance(self._party.unknowns[key], Opaque):
                    self._should_rise[key] = weight < 0

    def widen(self, assignment: Assignment, assumptions: list[int]) -> Steps[Assignment]:
        """Move one unknown after another in its direction, and return the new assignment."""
        for key, should_rise in [*self._should_rise.items()]:
            side = Side(key, is_lower=should_rise)
            assignment = yield from tighten(
                self._party, side, assignment, assumptions, _MOST_TRIALS, _TOLERANCE
            )
        return assignment


def tighten(
    party: EncodedParty,
    side: Side,
    assignment: Assignment,
    assumptions: list[int],
    most_trials: int,
    tolerance: int = 1,
) -> Steps[Assignment]:
    """Raise an unknown's lower side, or lower its upper side, by bisection with short searches.

    Return the last assignment that was found. Each bound that is reached is appended to
    `assumptions`, so that later searches keep it. The bisection stops once the value is within
    `tolerance` of a value that has failed.
    """
    unknown = party.unknowns[side.key]
    too_far = unknown.high + 1 if side.is_lower else unknown.low - 1
    for _ in range(most_trials):
        value = unknown.value(assignment)
        if abs(value - too_far) <= tolerance:
            break
        trial = (value + too_far) // 2
        literal = party.unknowns.literal(side, trial)
        if (yield from party.solver.solve_limited([*assumptions, literal], _STEPS_FOR_A_TRIAL)):
            assignment = party.sat.assignment()
            assumptions.append(literal)
        else:
            too_far = trial
    return assignment
