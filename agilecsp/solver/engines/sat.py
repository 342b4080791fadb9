"""The SAT encoding as an engine. It takes any model, even with predicates or huge numbers."""

from collections import deque
from collections.abc import Sequence
from typing import cast

from agilecsp.problem.constraints.base import Constraint
from agilecsp.solver.encoding.encoder import Encoding, constraints_in
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.objective import Objective, encode_cost
from agilecsp.solver.encoding.sat_solver import TRUE, SatSolver
from agilecsp.solver.encoding.search import IncrementalSolver
from agilecsp.solver.engines.interface import Answer, Query
from agilecsp.solver.model.model import Model, Values, cost_function
from agilecsp.solver.steps import Steps

_STEPS_PER_EFFORT = 200
_FEWEST_STEPS = 50
_STEPS_FOR_A_HINT = 2
_STEPS_FOR_A_JUMP = 20
"""The length of a search that asks for a plan that is much cheaper than the last."""
_STEPS_PER_CORE_STEP, _MOST_STEPS_FOR_CORES = 10, 1000
"""One in so many of a query's steps may go to raising the lower bound by cores, up to a limit."""
_SPARE_LITERALS = 500
"""Past queries leave literals behind.

The model is encoded anew once they outnumber the model's own literals by this many.
"""


class SatEngine:
    """Encodes the model once, and keeps what it has learned from one query to the next.

    A query's effort limits only the search. The encoding is always finished, and its work is
    counted.
    """

    def __init__(self, model: Model, seed: int = 0) -> None:
        self._model = model
        self._seed = seed
        self._constraints = [*model.constraints]
        self._encoded: _EncodedModel | None = None
        self._earlier_checks = 0

    @property
    def checks(self) -> int:
        return self._earlier_checks + (self._encoded.sat.checks if self._encoded else 0)

    def require(self, constraints: Sequence[Constraint]) -> None:
        self._constraints += constraints

    def solve(self, query: Query) -> Steps[Answer]:
        if self._encoded is None or self._encoded.is_cluttered():
            self._earlier_checks = self.checks
            self._encoded = _EncodedModel(self._model, self._constraints, self._seed)
        search = _Minimisation(self._encoded, query)
        steps = yield from _run_for(float("inf"), search.encode())
        steps += yield from _run_for(search.most_steps, search.run())
        return search.answer(steps / _STEPS_PER_EFFORT)


class _EncodedModel:
    """The part of the encoding that outlives a query. Its work may be abandoned after any step."""

    def __init__(self, model: Model, constraints: Sequence[Constraint], seed: int) -> None:
        """`constraints` is the engine's own list, to which the engine may append."""
        self.model = model
        self.sat = SatSolver(seed)
        expected = [*constraints, *constraints_in(model.costs)]
        self.encoding = Encoding(self.sat, model.domains, expected)
        self._guarded: list[tuple[Constraint, int]] = []
        self.solver = IncrementalSolver(self.encoding, self._guarded)
        self.costs: list[Integer] = []
        """The model's costs, without their weights."""
        self._constraints = constraints
        self._required = 0
        """How many of the constraints have been encoded."""
        self._query_guard = self.sat.new_literal()
        """The guard of the present query's constraints. It is made false when the next begins."""
        self._model_literals = 0
        """The number of the model's own literals, or 0 until the model has been encoded."""

    def is_cluttered(self) -> bool:
        """Whether past queries have left so many literals that a new encoding is quicker."""
        is_encoded = self._model_literals > 0
        return is_encoded and self._model_literals < (self.sat.size - _SPARE_LITERALS) // 2

    def begin_query(self) -> Steps[int]:
        """Switch off the last query, finish encoding the model, and return a new guard."""
        self.sat.add(-self._query_guard)
        while self._required < len(self._constraints):
            yield from self.require(self._constraints[self._required], TRUE)
            self._required += 1
        for cost in self.model.costs[len(self.costs) :]:
            self.costs.append((yield from encode_cost(self.encoding, cost, TRUE)))
        yield from self.sat.flush()
        if not self._model_literals:
            self._model_literals = self.sat.size
            self.encoding.branch_on_variables_first()
        self._query_guard = self.sat.new_literal()
        return self._query_guard

    def require(self, constraint: Constraint, guard: int) -> Steps[None]:
        yield from self.encoding.require(constraint, guard)
        self._guarded.append((constraint, guard))


class _Minimisation:
    """The search for one query. It can be stopped after any step, and `answer` is still right."""

    def __init__(self, encoded: _EncodedModel, query: Query) -> None:
        self._encoded = encoded
        self._query = query
        self._sat, self._solver = encoded.sat, encoded.solver
        self.most_steps = max(query.effort * _STEPS_PER_EFFORT, _FEWEST_STEPS)
        self._objective = Objective(encoded.sat)
        costs = encoded.model.costs
        factors = query.factors(len(costs))
        self._costs = [*zip(factors, costs, strict=True), *[(1, each) for each in query.costs]]
        self._cost_functions = [
            (factor, cost_function(cost)) for factor, cost in self._costs if factor
        ]
        self._plans: deque[Values] = deque(maxlen=max(query.plans, 1))
        self._below = query.below
        """A new plan must cost less than this."""
        self._proved_bound: int | None = None
        """A lower bound on the cost that a failed search has proved."""
        self._core: frozenset[tuple[str, bool]] | None = None
        self._has_no_plan = False

    def encode(self) -> Steps[None]:
        encoded, query = self._encoded, self._query
        self._guard = yield from encoded.begin_query()
        for constraint in query.constraints:
            yield from encoded.require(constraint, self._guard)
        integers = [*encoded.costs]
        for cost in query.costs:
            integers.append((yield from encode_cost(encoded.encoding, cost, self._guard)))
        for (factor, cost), integer in zip(self._costs, integers, strict=True):
            self._objective.add(factor * cost.weight, integer)
        self._sides: dict[tuple[str, bool], int] = {}
        """The literal of each side of the query's box."""
        for name, (least, greatest) in query.box.items():
            self._sides[name, True] = self._at_least(name, least)
            self._sides[name, False] = -self._at_least(name, greatest + 1)
        self._hints = [
            literal
            for name, value in query.hint.items()
            if name in encoded.model.domains
            for literal in (self._at_least(name, value), -self._at_least(name, value + 1))
        ]
        yield from self._sat.flush()

    def run(self) -> Steps[None]:
        """Find a first plan, raise the lower bound by cores, and then ask for cheaper plans."""
        if self._query.wants_core:
            yield from self._find_plan_or_core()
            return
        self._sat.add_all([(-self._guard, side) for side in self._sides.values()])
        if not (yield from self._find_plan([self._guard], self._hints)):
            self._has_no_plan = True
        if not self._is_proved():
            steps = int(min(self.most_steps / _STEPS_PER_CORE_STEP, _MOST_STEPS_FOR_CORES))
            yield from self._objective.raise_lower_bound(self._solver, self._guard, steps)
        if not self._is_proved():
            yield from self._try_hints([self._guard], self._objective.hints())
        if not self._is_proved():
            yield from self._descend()

    def answer(self, effort: float) -> Answer:
        return Answer(
            plans=[*self._plans],
            proved=self._is_proved(),
            bound=self._lower_bound(),
            core=self._core,
            effort=effort,
        )

    def _find_plan_or_core(self) -> Steps[None]:
        if self._below is not None:
            self._objective.integer().require_at_most(self._sat, self._below - 1, self._guard)
        if not (yield from self._find_plan([self._guard, *self._sides.values()], self._hints)):
            core = self._solver.core
            self._core = frozenset(side for side, literal in self._sides.items() if literal in core)
            self._has_no_plan, self._proved_bound = True, self._below

    def _descend(self) -> Steps[None]:
        """Ask for cheaper plans until one is proved the cheapest.

        After a gain, a brief search asks for twice that gain, but goes at most halfway to the lower
        bound. If it fails, a complete search asks for any gain at all.
        """
        cost = self._objective.integer().upper_estimate(self._sat)
        jump = 1
        while not self._is_proved():
            before = self._below
            assert before is not None
            halfway = (before - self._lower_bound()) // 2
            gain = max(min(jump, halfway), 1)
            limit, is_cheaper = before - gain, self._sat.new_literal()
            cost.require_at_most(self._sat, limit, is_cheaper)
            assumptions = [self._guard, is_cheaper]
            if gain > 1:
                found = yield from self._solver.solve_limited(assumptions, _STEPS_FOR_A_JUMP)
            else:
                found = yield from self._solver.solve(assumptions)
            if found is False:
                self._proved_bound = limit + 1
            jump = 2 * (before - self._keep_plan()) if found else 1

    def _find_plan(self, assumptions: list[int], hints: list[int]) -> Steps[bool]:
        """Try the hints, and then a complete search. Keep the plan, and say if there is one."""
        found = yield from self._try_hints(assumptions, hints)
        if found is None:
            found = yield from self._solver.solve(assumptions)
            if found:
                self._keep_plan()
        return found

    def _try_hints(self, assumptions: list[int], hints: list[int]) -> Steps[bool | None]:
        found = yield from self._solver.solve_with_hints(assumptions, hints, _STEPS_FOR_A_HINT)
        if found:
            self._keep_plan()
        return found

    def _keep_plan(self) -> int:
        """Keep the solver's solution if it is cheap enough, and return its cost."""
        plan = cast(Values, self._encoded.encoding.values(self._sat.assignment()))
        cost = sum([factor * function(plan) for factor, function in self._cost_functions])
        if self._below is None or cost < self._below:
            self._plans.appendleft(plan)
            self._below = cost
        return cost

    def _lower_bound(self) -> int:
        bound = self._objective.lower_bound
        return bound if self._proved_bound is None else max(bound, self._proved_bound)

    def _is_proved(self) -> bool:
        if self._query.wants_core and not self._plans:
            return self._has_no_plan
        return self._has_no_plan or (self._below is not None and self._below <= self._lower_bound())

    def _at_least(self, name: str, number: int) -> int:
        """The literal that says that a variable's value is at least this number."""
        variable = self._encoded.encoding.variables[name]
        return variable.at_least(variable.scale.count_below(number))


def _run_for(most_steps: float, work: Steps[None]) -> Steps[int]:
    """Do the work until it ends or the steps run out, and return how many steps it took."""
    steps = 0
    for step in work:
        yield step
        steps += 1
        if steps >= most_steps:
            work.close()
            break
    return steps
