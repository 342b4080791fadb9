"""The lines at the start of a trace, which describe the problem."""

from collections.abc import Iterator
from typing import Any

from agilecsp.formats.document.printer import show
from agilecsp.problem import Constraint, Problem
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.modelling.decimals import unscaled
from agilecsp.problem.modelling.objective import Amount
from agilecsp.problem.problem import Part
from agilecsp.problem.terms.term import times

_LONGEST_TEXT = 200


def problem_lines(problem: Problem) -> Iterator[dict[str, Any]]:
    domains: dict[int, int] = {}  # A problem stores equal domains once.
    for name, variable in problem.variables.items():
        if id(variable.domain) not in domains:
            domains[id(variable.domain)] = len(domains)
            yield {"kind": "domain", "values": variable.domain}
        domain = domains[id(variable.domain)]
        yield {"kind": "variable", "name": name, "owner": variable.owner, "domain": domain}
    for label, constraint in problem.named_constraints():
        text = f"{label}: " * bool(label) + _in_words(constraint)
        yield {"kind": "constraint", "text": clipped(text), "scope": constraint.scope}
    for cost in problem.stated_costs:
        if isinstance(cost, Amount):
            text = f"costs {show(times(*cost.written), cost.scope)}"
        else:
            preferences = " and ".join(map(_in_words, cost.constraints[:_LONGEST_TEXT]))
            weight = unscaled(cost.weight, cost.places)
            text = f"{cost.name}: " * bool(cost.name) + f"costs {weight} unless {preferences}"
        if cost.scope:
            yield {"kind": "cost", "text": clipped(text), "scope": cost.scope}


def _in_words(constraint: Constraint) -> str:
    if isinstance(constraint, Formula):
        return show(constraint.written, constraint.scope)
    return repr(constraint)


def unknown_variable_lines(part: Part, agents: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """Declare the other parties' variables of which this party knows only the name."""
    empty = len({id(variable.domain) for variable in part.variables.values()})
    yield {"kind": "domain", "values": ()}
    for name in agents:
        if name not in part.variables:
            yield {"kind": "variable", "name": name, "owner": "another party", "domain": empty}


def clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
