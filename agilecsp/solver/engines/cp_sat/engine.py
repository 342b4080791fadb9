"""Runs CP-SAT on a query, with one worker and a limit on CP-SAT's deterministic time."""

from collections import deque
from collections.abc import Sequence
from math import ceil, gcd
from typing import Any

from agilecsp.problem.constraints.base import Constraint
from agilecsp.solver.engines.cp_sat.builder import LARGEST, Builder, Expression
from agilecsp.solver.engines.cp_sat.constraints import Translation
from agilecsp.solver.engines.interface import Answer, Query
from agilecsp.solver.model.forms import Rewriter
from agilecsp.solver.model.linear import Linear, divided, weighted_sum
from agilecsp.solver.model.machines import Machines
from agilecsp.solver.model.model import Model
from agilecsp.solver.model.numbering import Numbering
from agilecsp.solver.steps import Steps, TooLarge, in_thread, load

_TERMS_PER_STEP = 300
_EFFORT_PER_CALL, _EFFORT_PER_TERM = 0.001, 0.000_005
"""CP-SAT's deterministic time leaves out the setting up of a model, so that is counted apart."""
_EFFORT_PER_UNIT = 4
"""The effort that one unit of CP-SAT's deterministic time stands for."""
_LONG_SEARCH = 1.0
"""From this effort on, a thorough presolve is worth its time."""
_BOUND_TOLERANCE = 0.01
"""CP-SAT's bound is a float. This much is taken off it before it is rounded up."""


class CpSatEngine:
    """Translates the model once. CP-SAT itself starts afresh at each query."""

    def __init__(self, model: Model, seed: int = 0) -> None:
        self._model = model
        self._seed = seed
        self._translation: Translation | None = None
        """The translation of the costs and constraints, but for the pairs kept in `_machines`."""
        self._costs: list[Expression] = []
        self._waiting = deque(model.constraints)
        """The constraints that have not been translated yet."""
        self._complete: Translation | None = None
        """`_translation` with the machines added, or None if constraints have been added since."""
        self._rewriter = Rewriter(Numbering(()))
        self._machines = Machines(model.domains, self._rewriter)
        """Joins pairs of tasks that must not overlap into *machines*, each one `cumulative`."""
        self._scratch: Any = None
        """The `CpModel` that each query is written into."""
        self._has_failed = False
        self._calls = self._long_searches = 0
        self._size_at_last_step = 0
        self.checks = 0

    def require(self, constraints: Sequence[Constraint]) -> None:
        self._waiting += constraints
        self._complete = None

    def solve(self, query: Query) -> Steps[Answer]:
        size_before = self._complete.builder.size if self._complete else 0
        if self._complete is None:
            if self._has_failed:
                raise TooLarge
            self._has_failed = True  # This stays set if the model has something CP-SAT cannot take.
            self._complete = yield from self._translate()
            self._has_failed = False
        translation = self._complete.clone(self._scratch)
        builder = translation.builder
        objective = yield from self._add_constraints_and_costs(translation, query)
        if query.below is not None:
            builder.require_at_most(objective, Linear({}, query.below - 1))
        sides = _state_box(translation, query)
        # CP-SAT sees the objective as a number of steps above its least value.
        least, step = builder.bounds(objective)[0], gcd(*objective.weights.values())
        if step and not query.wants_core:
            _state_objective(builder, divided(Linear(objective.weights), step))
        if hints := dict(translation.variables.hints(query.hint)):
            builder.proto.solution_hint.vars.extend([*hints])
            builder.proto.solution_hint.values.extend([*hints.values()])

        solver = self._solver(query, builder)
        yield from in_thread(lambda: solver.solve(builder.model), solver.stop_search)
        response, status = solver.response_proto, solver.status_name(solver.response_proto.status)
        self.checks += 1 + response.num_conflicts
        effort = _EFFORT_PER_CALL + _EFFORT_PER_UNIT * response.deterministic_time
        # CP-SAT has read every term, and the new terms had to be translated first.
        new_terms = builder.size - size_before
        effort += _EFFORT_PER_TERM * (builder.size + new_terms)
        if status == "MODEL_INVALID":  # CP-SAT's test for overflow is stricter than the builder's.
            raise TooLarge
        if status == "INFEASIBLE":
            needed = {*response.sufficient_assumptions_for_infeasibility}
            # If CP-SAT names no assumption, the whole box is the only core that is sure to be true.
            core = frozenset([side for literal, side in sides if literal in needed or not needed])
            return Answer(
                proved=True,
                bound=query.below,
                core=core if query.wants_core else None,
                effort=effort,
            )
        solutions = [response.solution] if status != "UNKNOWN" else []
        solutions += [each.values for each in response.additional_solutions]
        rows = sorted(dict.fromkeys(map(tuple, solutions)), key=objective.value)  # type: ignore[arg-type]
        bound = least + step * max(ceil(response.best_objective_bound - _BOUND_TOLERANCE), 0)
        return Answer(
            plans=[translation.variables.values(row) for row in rows[: query.plans]],
            proved=status == "OPTIMAL" and not query.wants_core,
            bound=bound if query.below is None else min(bound, query.below),
            effort=effort,
        )

    def _add_constraints_and_costs(
        self, translation: Translation, query: Query
    ) -> Steps[Expression]:
        """Translate the query's own constraints and costs, and return the whole objective."""
        for constraint in query.constraints:
            translation.require(constraint)
            yield from self._end_step_if_full(translation.builder)
        pairs = zip(query.factors(len(self._costs)), self._costs, strict=True)
        costs = [(factor, cost) for factor, cost in pairs if factor]
        for cost in query.costs:
            costs.append((1, translation.cost(cost)))
            yield from self._end_step_if_full(translation.builder)
        return weighted_sum(costs)

    def _translate(self) -> Steps[Translation]:
        """Bring `_translation` up to date, and return it with the machines added."""
        if self._translation is None:
            yield from load("ortools.sat.python.cp_model")
            from ortools.sat.python.cp_model import CpModel

            self._scratch = CpModel()
            self._translation = Translation(Builder(CpModel()), self._model.domains, self._rewriter)
        translation = self._translation
        for cost in self._model.costs[len(self._costs) :]:
            self._costs.append(translation.cost(cost))
            yield from self._end_step_if_full(translation.builder)
        while self._waiting:
            if not self._machines.absorb(constraint := self._waiting.popleft()):
                translation.require(constraint)
            yield from self._end_step_if_full(translation.builder)
        machines, pairs = self._machines.found()
        complete = translation.clone(type(self._scratch)()) if machines or pairs else translation
        for constraint in [*machines, *[formula for formula, _ in pairs]]:
            complete.require(constraint)
            yield from self._end_step_if_full(complete.builder)
        return complete

    def _end_step_if_full(self, builder: Builder) -> Steps[None]:
        builder.size += 1  # A constraint or a cost is work even if it has added no term.
        if abs(builder.size - self._size_at_last_step) > _TERMS_PER_STEP:
            self._size_at_last_step = builder.size
            yield None

    def _solver(self, query: Query, builder: Builder) -> Any:
        """A new `CpSolver` with the parameters that suit this query."""
        from ortools.sat.python.cp_model import CpSolver

        solver = CpSolver()
        self._calls += 1
        parameters = solver.parameters
        parameters.num_workers = 1
        parameters.max_deterministic_time = query.effort / _EFFORT_PER_UNIT
        parameters.random_seed = (self._seed + self._calls) % 2**31
        parameters.catch_sigint_signal = False
        # Two parts of the presolve of OR-Tools 9.15 can lose the optimum, and give a false proof:
        # dominance, on a sum whose allowed values have a hole, and the search for included sums
        # (https://github.com/google/or-tools/issues/5293).
        parameters.keep_all_feasible_solutions_in_presolve = True
        parameters.presolve_inclusion_work_limit = 0
        if query.effort < _LONG_SEARCH:
            parameters.cp_model_probing_level = parameters.symmetry_level = 0
            parameters.max_presolve_iterations = 1
        # The linear relaxation of a schedule is weak and slows the search, unless there are prices.
        if builder.has_tasks and query.weights is None:
            parameters.linearization_level = 0
        # No one strategy suits every sum of costs, so long searches take turns. Every second one
        # uses only large neighbourhood search, and every fourth a full linear relaxation.
        if query.effort >= _LONG_SEARCH and len(builder.proto.objective.vars) > 1:
            self._long_searches += 1
            if self._long_searches % 2 == 0:
                parameters.interleave_search = parameters.use_lns_only = True
            elif self._long_searches % 4 == 1 and not builder.has_tasks:
                parameters.linearization_level = 2
        if query.plans > 1:
            parameters.solution_pool_size = query.plans
            parameters.fill_additional_solutions_in_response = True
        return solver


def _state_box(translation: Translation, query: Query) -> list[tuple[int, tuple[str, bool]]]:
    """Require the query's box.

    If a core is wanted, each side of the box gets an assumption. Return those literals, each with
    its side.
    """
    builder, sides = translation.builder, []
    for name, (low, high) in query.box.items():
        value = translation.variables.integer(name)
        for is_low in True, False:
            guard = []
            if query.wants_core:
                guard.append(literal := builder.new_literal())
                sides.append((literal, (name, is_low)))
            if is_low:
                builder.require_at_most(Linear({}, low), value, guard)
            else:
                builder.require_at_most(value, Linear({}, high), guard)
    builder.proto.assumptions.extend([literal for literal, _ in sides])
    return sides


def _state_objective(builder: Builder, objective: Expression) -> None:
    """Have CP-SAT minimise the objective, shifted so that its least value is 0.

    CP-SAT reports the bound 0 when it has no bound. After the shift, that bound is true.
    """
    low, high = builder.bounds(objective)
    if max(-low, high, high - low) > LARGEST:
        raise TooLarge
    builder.proto.objective.vars.extend([*objective.weights])
    builder.proto.objective.coeffs.extend([*objective.weights.values()])
    builder.proto.objective.offset = -low
