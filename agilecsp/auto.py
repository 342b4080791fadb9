"""Decides whether the default algorithm, `auto`, picks `dpop` for a problem."""

from collections.abc import Mapping
from itertools import accumulate
from math import prod
from typing import Any

from agilecsp.problem import Problem
from agilecsp.problem.constraints.formula import Predicate
from agilecsp.problem.modelling.objective import Preference
from agilecsp.problem.problem import Part
from agilecsp.runtime.knowledge.network import Network
from agilecsp.runtime.runs.delays import has_function, resolve_delay

MAX_CELLS = 5_000_000
"""The most cells in all of DPOP's tables together. This many take a second or two to fill."""
MAX_EVALUATIONS = 300_000
"""The most tuples of all domains, costs and constraints. DPOP evaluates each tuple in Python."""

_NEED_AGILE_PARTY = ("keep", "solutions", "mediator")


def suits_dpop(problem: object, options: Mapping[str, Any]) -> bool:
    """Whether the run only optimises, each owner has one variable, and DPOP's tables are small."""
    if not isinstance(problem, Problem) or isinstance(problem, Part) or not problem.costs:
        return False
    if problem.resources:
        return False
    if options.get("explain") or any(options.get(name) is not None for name in _NEED_AGILE_PARTY):
        return False
    variables = problem.variables
    if len({each.owner for each in variables.values()}) < len(variables):
        return False
    # A callback that was written for agile-party expects the names of owners, not of variables.
    delay = resolve_delay(options.get("delay", "fast"))
    has_callback = options.get("observer") is not None or has_function(delay)
    if has_callback and any(each.owner != name for name, each in variables.items()):
        return False
    preferences = [each for each in problem.costs if isinstance(each, Preference)]
    constraints = [
        *problem.constraints,
        *(each for preference in preferences for each in preference.constraints),
    ]
    # DPOP calls a predicate on every tuple, and the predicate may raise on a tuple that the other
    # constraints rule out.
    if any(isinstance(each, Predicate) for each in constraints):
        return False
    scopes = [each.scope for each in problem.constraints] + [each.scope for each in problem.costs]
    scopes += [(name,) for name in variables]
    sizes = (prod([len(variables[name].domain) for name in scope]) for scope in scopes)
    if any(total > MAX_EVALUATIONS for total in accumulate(sizes)):
        return False
    from agilecsp.algorithms.dpop.tables import table_sizes

    facts = Network.of(problem, options.get("order", "max-degree"), options.get("seed", 0)).facts
    return all(total <= MAX_CELLS for total in accumulate(size for _, size in table_sizes(facts)))
