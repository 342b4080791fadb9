"""Writes global constraints as XCSP3 elements."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.xcsp.decompose import COMPARISONS
from agilecsp.formats.xcsp.naming import Naming
from agilecsp.problem import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.global_constraints import (
    Circuit,
    Lex,
    NValues,
    Reference,
    Regular,
)
from agilecsp.problem.terms.term import Term

Children = list[tuple[str, str]]

_OPERATORS = {symbol: word for word, symbol in COMPARISONS.items()}


def global_element(constraint: Constraint, naming: Naming) -> tuple[str, Children]:
    """A constraint's tag, and the opening and text of each child."""

    def variables(items: Sequence[Reference]) -> str:
        return " ".join(naming.ids[x] if isinstance(x, str) else naming.constant(x) for x in items)

    def either(*items: Reference) -> str:
        """A list may hold variables or integers, but not both."""
        mixed = any(isinstance(item, str) for item in items)
        return variables(items) if mixed else " ".join(map(str, items))

    match constraint:
        case Lex(left, right, strict):
            order = "operator", "lt" if strict else "le"
            return "lex", [("list", variables(left)), ("list", variables(right)), order]
        case NValues(items, operator, count, ignore):
            excepted = [("except", either(*ignore))] if ignore else []
            condition = "condition", f"({_OPERATORS[operator]},{either(count)})"
            return "nValues", [("list", variables(items)), *excepted, condition]
        case Cumulative(strict=strict):
            plain: Any = constraint  # Any other form was replaced by `loads_at_starts`.
            starts, durations, heights = plain.starts, plain.durations, plain.heights
            capacity = plain.capacity
            if strict and isinstance(capacity, int):  # Not every solver reads `lt`.
                capacity, strict = capacity - 1, False
            return "cumulative", [
                ("origins", variables(starts)),
                ("lengths", either(*durations)),
                ("heights", either(*heights)),
                ("condition", f"({'lt' if strict else 'le'},{either(capacity)})"),
            ]
        case Circuit(successors, first):
            opening = f'list startIndex="{first}"' if first else "list"
            return "circuit", [(opening, variables(successors))]
        case Regular(items):
            return "regular", [("list", variables(items)), *_automaton(constraint, naming)]
    raise InputError(f"{constraint!r:.80} is Python code, which XCSP3 cannot hold")


def loads_at_starts(constraint: Cumulative) -> Term:
    """The constraint as a condition, since XCSP3's `cumulative` has no optional tasks.

    The load rises only when a task starts, so those are the only moments to test.
    """
    fits = "lt" if constraint.strict else "le"
    conditions: list[Term] = [(fits, 0, constraint.limit)]
    for task in constraint.tasks:
        loads = [
            ("if", ("and", present, ("le", a, task.start), ("lt", task.start, ("add", a, d))), h, 0)
            for a, d, h, present in constraint.tasks
        ]
        is_defined = "ge", task.height, 0
        limited = fits, ("add", *loads), constraint.limit
        conditions.append(("imp", task.present, ("and", is_defined, limited)))
    return "and", *conditions


def _automaton(regular: Regular, naming: Naming) -> Children:
    states: dict[str, str] = defaultdict(lambda: f"q{len(states)}")
    start = states[regular.start]
    arcs = "".join(
        f"({states[source]},{naming.value(letter)},{states[target]})"
        for source, letter, target in regular.transitions
        if not isinstance(letter, str) or letter in naming.codes  # No variable takes other strings.
    )
    final = " ".join(states[state] for state in regular.accepting)
    return [("transitions", arcs), ("start", start), ("final", final)]
