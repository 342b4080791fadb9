"""An engine for tiny queries, which tries every combination of values.

That is far quicker than starting CP-SAT.
"""

from collections.abc import Sequence
from itertools import product

from agilecsp.problem.constraints.base import Constraint
from agilecsp.solver.engines.interface import Answer, Query
from agilecsp.solver.model.model import Model, cost_function, holds, size, within
from agilecsp.solver.steps import Steps, TooLarge

_MOST_TESTS = 1500
"""The limit on the number of combinations times the number of constraints and costs."""
_TESTS_PER_STEP = 150
"""A query with more tests than this ends the step."""
_EFFORT_PER_TEST = 1e-6


class ListingEngine:
    """Of equally cheap plans, it prefers those near the hint. Its core is always the whole box."""

    def __init__(self, model: Model, seed: int = 0) -> None:
        self._model = model
        self._constraints = [*model.constraints]
        self.checks = 0

    def require(self, constraints: Sequence[Constraint]) -> None:
        self._constraints += constraints

    def solve(self, query: Query) -> Steps[Answer]:
        model, constraints = self._model, [*self._constraints, *query.constraints]
        tests = 1 + len(constraints) + len(model.costs) + len(query.costs)
        domains = []
        for name, domain in model.domains.items():
            allowed = within(domain, *query.box[name]) if name in query.box else domain
            domains.append(allowed)
            tests *= size(allowed) if allowed else 0
            if tests > _MOST_TESTS:
                raise TooLarge
        costs = [*zip(query.factors(len(model.costs)), model.cost_functions, strict=True)]
        costs += [(1, cost_function(cost)) for cost in query.costs]
        plans = []
        # `product` lists every domain first, and one that follows an empty domain may be huge.
        rows = product(*domains) if all(domains) else ()
        for row in rows:
            values = dict(zip(model.domains, row, strict=True))
            if all(holds(each, values) for each in constraints):
                try:
                    total = sum([weight * cost(values) for weight, cost in costs])
                except ArithmeticError:
                    continue
                if query.below is None or total < query.below:
                    changes = sum([query.hint.get(name, x) != x for name, x in values.items()])
                    plans.append((total, changes, values))
        plans.sort(key=lambda plan: plan[:2])
        self.checks += 1
        if tests > _TESTS_PER_STEP:
            yield None
        sides = frozenset([(name, is_low) for name in query.box for is_low in (True, False)])
        return Answer(
            plans=[values for _, _, values in plans[: query.plans]],
            proved=True,
            bound=plans[0][0] if plans else query.below,
            core=sides if query.wants_core and not plans else None,
            effort=tests * _EFFORT_PER_TEST,
        )
