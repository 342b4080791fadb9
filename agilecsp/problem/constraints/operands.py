"""The operands of global constraints: variables, integers, and expressions of variables."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from math import prod
from operator import itemgetter
from typing import Any

from agilecsp.problem.constraints.refuters.sums import weighted_parts
from agilecsp.problem.terms.term import Term, evaluator, image_of, positions, renumbered

_MOST_LISTED = 16
"""The values of an expression are listed only up to this many combinations of its variables."""

Reference = str | int
"""A variable's name, or an integer."""

Options = Sequence[tuple[Any, ...]]
"""For each of several variables or operands, the values that it may still take, ascending."""


@dataclass(frozen=True)
class Computed:
    """An operand that is an expression, or a constant date or duration."""

    scope: tuple[str, ...]
    term: Term


Operand = Reference | Computed


def operand_of(term: Term, names: Sequence[str]) -> Operand:
    """The plainest operand that stands for a term over these names."""
    if isinstance(term, int):
        return term
    if isinstance(term, tuple) and term[0] == "var":
        return str(names[term[1]])
    places: dict[str, int] = {}
    moved = renumbered(term, names, places)
    return Computed(tuple(places), moved)


def term_of(operand: Operand, places: dict[str, int]) -> Term:
    """Turn the operand into a term. `places` numbers the variables, and gains any new ones."""
    if isinstance(operand, Computed):
        return renumbered(operand.term, operand.scope, places)
    return ("var", places.setdefault(operand, len(places))) if isinstance(operand, str) else operand


def as_shift(term: Term) -> tuple[int, int] | None:
    """Return (position, offset) if an integer term is a variable plus a constant, or else None."""
    offset, others = 0, []
    for weight, part in weighted_parts(term):
        if isinstance(part, int):
            offset += weight * part
        else:
            others.append((weight, part))
    match others:
        case [(1, ("var", position))]:
            return position, offset
    return None


def options_reader(term: Term) -> Callable[[Options], Sequence[Any] | None]:
    """Build a function from the possible values of the variables to those of the term.

    All values are in the form that `value_types.image` gives. The function returns None if there
    are too many combinations to list, and an empty list if the term is undefined on all of them.
    """
    if isinstance(term, tuple) and term[0] == "var":
        return itemgetter(term[1])
    read, evaluate = sorted(positions(term)), evaluator(image_of(term))

    def options(known: Options) -> Sequence[Any] | None:
        columns = [known[position] for position in read]
        if prod(map(len, columns)) > _MOST_LISTED:
            return None
        found = []
        for row in product(*columns):
            with suppress(ArithmeticError):
                found.append(evaluate(dict(zip(read, row, strict=True))))  # type: ignore[arg-type]
        return sorted(found)

    if read:
        return options
    constant = options(())
    return lambda _: constant
