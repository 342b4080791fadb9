"""What a solution costs each party, and which preferences it breaks."""

from collections.abc import Callable, Mapping

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.ownership import payers
from agilecsp.problem.problem import Part, Problem
from agilecsp.problem.terms.value_types import Value


def costs_by_party(problem: Problem, values: Mapping[str, Value], places: int) -> dict[str, int]:
    """For each party, add up the costs that read only its variables, scaled to `places`.

    A part gets only its own party's sum, and every constant in the part counts towards that sum.
    """
    owners = {name: each.owner for name, each in problem.variables.items()}
    party = problem.party if isinstance(problem, Part) else None
    totals = dict.fromkeys(owners.values() if party is None else [party], 0)
    for cost in problem.stated_costs:
        paying = {party} if party is not None and not cost.scope else payers(cost, owners)
        if len(paying) == 1 and (payer := paying.pop()) in totals:
            totals[payer] += cost.at(places).cost(values)
    return totals


def broken_preferences(
    problem: Problem, values: Mapping[str, Value], word: Callable[[Constraint], str]
) -> list[str]:
    """Name the preferences that the values break. `word` writes out those without a name."""
    return [
        each.name or " and ".join(map(word, each.constraints))
        for each in problem.preferences
        if not each.holds(values)
    ]
