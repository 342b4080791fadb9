"""The local solver for runs that look for cheaper solutions, or for other solutions.

Whether a solution is cheaper, or is new, depends on all the parties together. So each party passes
a summary down a chain, and the last party of the chain can forbid what is no progress.

- For a cost, each party adds its own cost to the partial sum that it receives. There are two
  **levels** of cost, with a chain each. `CHANGES` counts the variables that leave the values that
  they should keep. `COST` is the objective plus the weights of the broken preferences.
- For other solutions, each party hands on its `HISTORY`. That is the number of the earlier solution
  which this party and all higher parties are repeating, or 0 if they repeat none.
"""

from collections.abc import Collection, Mapping, Sequence

from agilecsp.problem import Constraint, Variable
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.solver.backtracking.assumptions import Side
from agilecsp.solver.backtracking.cost_chain import CostSoFar, ReceivedCost
from agilecsp.solver.backtracking.local import LocalSolver, Solution, View
from agilecsp.solver.backtracking.nogoods import CHANGES, COST, HISTORY, BorderNogood, Key
from agilecsp.solver.backtracking.slack import tighten
from agilecsp.solver.encoding.encoder import constraints_in
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.objective import Objective, encode_cost
from agilecsp.solver.encoding.sat_solver import TRUE, Assignment
from agilecsp.solver.steps import Steps

_STEPS_FOR_CORES = 3000
_MOST_BISECTIONS = 40


class ImprovingSolver(LocalSolver):
    """A `LocalSolver` that also hands on its costs or its history, and keeps its costs low."""

    def __init__(
        self,
        me: int,
        variables: Mapping[str, Variable],
        places: Mapping[str, int],
        seed: int,
        costs: Sequence[Cost],
        kept: Mapping[str, int],
    ) -> None:
        """`kept` says, for own variables, where the value to keep stands in the domain."""
        super().__init__(me, variables, places, seed)
        self._me = me
        self._known_costs = costs
        owners = self._party.owners
        self._own_costs = [cost for cost in costs if all(owners[name] <= me for name in cost.scope)]
        """The costs that this party counts. Of the parties that share a cost, the lowest does."""
        self._kept = kept
        self._objectives: dict[int, Objective] = {}
        """The own cost at each level."""
        self._costs_so_far: dict[int, CostSoFar] = {}
        """The partial sum that this party hands on at each level."""
        self._history: dict[tuple[int, ...], int] = {}
        """The number of each earlier solution, by the received `HISTORY` and the own indices."""

    def encode_costs(self, levels: Sequence[int]) -> Steps[None]:
        """Encode the own cost at each level, and compute a lower bound on it from cores."""
        party = self._party
        for cost in self._known_costs:
            if len({party.owners[name] for name in cost.scope}) > 1:
                party.share(map(party.key, cost.scope))
        for level in levels:
            self._objectives[level] = objective = Objective(self.sat)
            if level == COST:
                for cost in self._own_costs:
                    objective.add(cost.weight, (yield from encode_cost(party.encoding, cost, TRUE)))
            else:
                for name, index in self._kept.items():
                    is_kept = party.encoding.variables[name].has_index(index)
                    objective.add(1, Integer.of_literal(-is_kept))
                    yield from party.encoding.count_work([name])
        party.note_view({})
        for objective in self._objectives.values():
            yield from objective.raise_lower_bound(party.solver, TRUE, _STEPS_FOR_CORES)

    def chain_cost(self, level: int, above: int | None) -> Steps[None]:
        """Add the own cost at this level to the partial sum of the party `above`, if any."""
        party, own_key = self._party, (self._me, level)
        received_key = received = None
        if above is not None:
            received_key = above, level
            received = ReceivedCost(self.sat, least=0 if level == CHANGES else None)
            party.unknowns[received_key] = received
            party.share([received_key])
        cost_so_far = CostSoFar(self.sat, self._objectives[level].integer(), received_key, received)
        party.unknowns[own_key] = self._costs_so_far[level] = cost_so_far
        party.share([own_key])
        if level == COST:
            amounts = [cost for cost in self._own_costs if isinstance(cost, Amount)]
            yield from self._relaxation.system.add_cost(own_key, amounts, received_key)

    def has_received_costs(self, view: View) -> bool:
        """Whether the view has all the partial sums that this party adds its costs to."""
        return all(each.received in view for each in self._costs_so_far.values() if each.received)

    def chain_history(self) -> None:
        """Hand on a `HISTORY`, and ask for that of the previous party if there is one."""
        self._party.share([(self._me, HISTORY)])
        if self._me > 0:
            self._party.share([(self._me - 1, HISTORY)])

    def record_solution(self, view: View, number: int) -> None:
        """Note that the last solution, under this view, is part of the run's solution `number`."""
        assert self._solution is not None
        me, unknowns, indices = self._me, self._party.unknowns, self._solution.indices
        # If the higher parties have repeated no solution, they will know this one as `number`.
        received = (view.get((me - 1, HISTORY)) or number) if me > 0 else 0
        self._assignment = None
        if self._history.setdefault((received, *indices.values()), number) != number:
            return  # Up to this party, the solution repeats an earlier one, whose number stays.
        variables = self._party.encoding.variables
        differs = [-variables[name].has_index(index) for name, index in indices.items()]
        if me > 0:
            differs += unknowns.clause(((me - 1, HISTORY, received, received),))
        # Unless an own value or the received history differs, the own history is `number`.
        for literal in unknowns.clause(((me, HISTORY, number, number),)):
            self._add_clause([*differs, -literal])

    def add_permanent_nogood(self, nogood: BorderNogood) -> None:
        super().add_permanent_nogood(nogood)
        _, last_name, _, _ = nogood[-1]
        if last_name == COST:
            self._relaxation.add_nogood(nogood, permanent=True)

    def solve(self, view: View, watched: Collection[Key]) -> Steps[Solution | BorderNogood]:
        for each in self._costs_so_far.values():
            if each.received and (yield from each.set_received(view[each.received])):
                self._assignment = None
        return (yield from super().solve(view, watched))

    def _constraints_in_costs(self) -> list[Constraint]:
        return [*constraints_in(self._known_costs)]

    def _prefers_relaxation(self) -> bool:
        return self._has_linear_costs() if self._costs_so_far else super()._prefers_relaxation()

    def _has_linear_costs(self) -> bool:
        """Whether all the own costs are linear, so that the relaxation knows them."""
        has_every_level = len(self._relaxation.system.costs) == len(self._costs_so_far)
        return has_every_level and all(isinstance(cost, Amount) for cost in self._own_costs)

    def _improve(
        self, assignment: Assignment, assumptions: list[int], has_margin: bool
    ) -> Steps[Assignment]:
        """Lower the own costs level by level, and only then leave slack for the lower parties."""
        relaxation_has_lowered_costs = has_margin and self._has_linear_costs()
        if not relaxation_has_lowered_costs:
            for level, cost_so_far in self._costs_so_far.items():
                side = Side((self._me, level), is_lower=False)
                assignment = yield from tighten(
                    self._party, side, assignment, assumptions, _MOST_BISECTIONS
                )
                reached = cost_so_far.value(assignment)
                assumptions.append(self._party.unknowns.literal(side, reached))
        return (yield from super()._improve(assignment, assumptions, has_margin))

    def _border_value(self, key: Key, assignment: Assignment, view: View) -> int:
        """The encoding may overstate a cost, so the true cost is worked out from the variables."""
        _, name = key
        if name == HISTORY:
            received = view.get((self._me - 1, HISTORY), 0)
            return self._history.get((received, *self._party.indices(assignment).values()), 0)
        if name == CHANGES:
            changed = self._kept.items() - self._party.indices(assignment).items()
            return self._costs_so_far[CHANGES].received_value + len(changed)
        if name == COST:
            return self._costs_so_far[COST].received_value + self._own_cost(assignment, view)
        return super()._border_value(key, assignment, view)

    def _own_cost(self, assignment: Assignment, view: View) -> int:
        values, own = self._party.encoding.values(assignment), 0
        for cost in self._own_costs:
            try:
                own += cost.cost(values)
            except Exception:
                # As in `BlackBox`, an error counts only on values that their owners have proposed.
                keys = map(self._party.key, cost.scope)
                if all(key in view for key in keys if key[0] != self._me):
                    raise
        return own
