"""The reference answer, by an exhaustive search that shares no code with the runtime."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from agilecsp.problem import Constraint, Problem, Value
from agilecsp.problem.modelling.decimals import Number, unscaled


def brute_force(problem: Problem) -> dict[str, Value] | None:
    """The first solution in the problem's own order, or None. For small problems only."""
    return next(_solutions(problem), None)


def objective(problem: Problem, solution: Mapping[str, Value]) -> Number:
    total = sum([each.cost(solution) for each in problem.costs])
    return unscaled(_sense(problem) * total, problem.places)


def optimum(problem: Problem) -> Number | None:
    """The best objective of all solutions, or None if there is none."""
    objectives = (objective(problem, each) for each in _solutions(problem))
    return (min if _sense(problem) == 1 else max)(objectives, default=None)


def _sense(problem: Problem) -> int:
    return problem.objective.sense if problem.objective else 1


def _solutions(problem: Problem) -> Iterator[dict[str, Value]]:
    variables = list(problem.variables.values())
    depth = {variable.name: place + 1 for place, variable in enumerate(variables)}
    complete_at: defaultdict[int, list[Constraint]] = defaultdict(list)
    for constraint in problem.constraints:
        complete_at[max(map(depth.__getitem__, constraint.scope), default=0)].append(constraint)

    stack: list[dict[str, Value]] = [{}]
    while stack:
        partial = stack.pop()
        if all(c.holds([partial[name] for name in c.scope]) for c in complete_at[len(partial)]):
            if len(partial) == len(variables):
                if not any(any(x.violations(partial)) for x in problem.resources.values()):
                    yield partial
                continue
            variable = variables[len(partial)]
            stack += [{**partial, variable.name: value} for value in reversed(variable.domain)]
