"""Checks of the options that ask for more than a solution.

These options are `explain`, `solutions`, `keep` and `mediator`. Like an objective or a resource,
each needs an algorithm that supports it. `docs/answers.md` describes them.
"""

from collections.abc import Mapping
from typing import Any

from agilecsp.errors import InputError, caution, suggest
from agilecsp.problem import Constraint, Problem
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.problem import Part
from agilecsp.problem.terms.static_types import kind_of, mismatch_hint, sort_of_value
from agilecsp.problem.terms.value_types import (
    Domain,
    Temporal,
    Value,
    as_name,
    as_value,
    find,
    from_iso,
    mention,
    number,
    saved,
    type_name,
)
from agilecsp.runtime.agents.agent import Agent
from agilecsp.runtime.reports.result import Result
from agilecsp.runtime.runs.settings import Settings

_COSTS = "optimise an objective or preferences"
_MEDIATION = "work with a mediator"


def asked(problem: object, options: Mapping[str, Any]) -> list[str]:
    """List what the problem and the options ask of an algorithm.

    Each item is a phrase that completes an error such as "abt cannot ...".
    """
    has_costs = isinstance(problem, Problem) and (problem.objective or problem.preferences)
    questions = {
        "explain a conflict": options.get("explain"),
        "list solutions": options.get("solutions") is not None,
        "keep an earlier assignment": options.get("keep") is not None,
        "share a resource": isinstance(problem, Problem) and problem.resources,
        _MEDIATION: options.get("mediator") is not None,
        _COSTS: has_costs,
    }
    return [question for question, wanted in questions.items() if wanted]


def check_answerable(questions: list[str], problem: object, settings: Settings) -> None:
    """Raise InputError unless the chosen algorithm can do all that `asked` has listed."""
    negotiates = settings.by_party and getattr(settings.algorithm, "negotiate", False)
    if _MEDIATION in questions and not negotiates:
        raise InputError(
            f"{settings.label} cannot {_MEDIATION}; only agile-party can, when it "
            "negotiates, and auto picks it"
        )
    for question in () if settings.by_party else questions:
        if question != _COSTS:
            raise InputError(
                f"{settings.label} cannot {question}; agile-party can, and auto picks it"
            )
        if not (issubclass(settings.algorithm, Agent) and settings.algorithm.optimises):
            raise InputError(
                f"{settings.label} cannot {question}; auto, agile-party, dpop, afb, mgm, dsa and "
                "max-sum can, and so can an Agent of your own that sets `optimises = True`"
            )
    if isinstance(problem, Problem) and (aims := settings.aims(problem)).lists and aims.optimises:
        raise InputError(
            "several solutions do not go with an objective, preferences or keep, which ask for "
            "the single best solution; leave out the option solutions"
        )


def kept_indices(problem: object, keep: object) -> dict[str, int]:
    """Turn the option `keep` into the index of each earlier value in its variable's domain.

    A part keeps only the values of its own variables. A value that has left its domain is skipped
    silently. An unknown name, or a value of the wrong type, is skipped with a warning.
    """
    if isinstance(keep, Result):
        if keep.assignment is None:
            raise InputError(f"keep: that result is {keep.status}, so it has no values to keep")
        keep = keep.assignment
    if not isinstance(keep, Mapping):
        raise InputError(f"keep takes an assignment, such as result.assignment, not {keep!r:.60}")
    if not isinstance(problem, Problem):
        return {}
    variables = problem.variables
    own = dict.fromkeys(problem.own) if isinstance(problem, Part) else variables
    given = {str(as_name(name)): value for name, value in keep.items()}
    kept, mistyped = {}, []
    for name in [name for name in given if name in own]:
        try:
            if (value := kept_value(variables[name].domain, given[name])) is not None:
                kept[name] = variables[name].domain.index(value)
        except InputError as error:
            mistyped.append((name, error))
    if mistyped:
        more = f" and {len(mistyped) - 1:,} more" if len(mistyped) > 1 else ""
        caution(f"keep: skipped {mistyped[0][0]!r:.60}{more}: {mistyped[0][1]}")
    unknown = [name for name in given if name not in variables]
    # A part may be given the whole earlier solution, with the variables of the other parties.
    if unknown and not (isinstance(problem, Part) and own.keys() <= given.keys()):
        more = f" and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
        hint = suggest(unknown[0][:100], [name for name in own if name not in given][:10_000])
        caution(f"keep: skipped {unknown[0]!r:.60}{more}, which no variable is called{hint}")
    return kept


def kept_value(domain: Domain, given: object) -> Value | None:
    """Find an earlier value in the domain, or return None if the domain no longer has it.

    Raises InputError if no value of the domain has that type, as with "12" for a number.
    """
    if (found := find(domain, given)) is not None or not domain:
        return found
    wanted = as_value(given)
    sample = next((each for each in domain if isinstance(each, Temporal)), domain[0])
    if isinstance(wanted, str) and isinstance(sample, Temporal):
        try:
            wanted = from_iso(type_name(sample), wanted)
        except InputError:
            if not any(isinstance(each, str) for each in domain):
                raise
        if (found := find(domain, wanted)) is not None:
            return found
    if not any(_kind(each) == _kind(wanted) for each in domain):
        both = (sort_of_value(sample), sort_of_value(wanted))
        hint = mismatch_hint(*both) if all(isinstance(each.kind, str) for each in both) else ""
        raise InputError(
            f"it takes values such as {mention(sample):.60}, not {mention(wanted):.60}{hint}"
        )
    return None


def _kind(value: Value) -> object:
    return kind_of(saved(value)), number(value) is None


def in_words(constraint: Constraint) -> str:
    """Write a constraint as a problem file would state it, for a result to name it by."""
    if not isinstance(constraint, Formula):
        return repr(constraint)
    from agilecsp.formats.document import printer

    return printer.show(constraint.written, [*map(printer.spell, constraint.scope)])
