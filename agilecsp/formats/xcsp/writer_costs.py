"""Writes a problem's objective and preferences as one XCSP3 objective."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from agilecsp.errors import InputError
from agilecsp.formats.xcsp.naming import Naming
from agilecsp.formats.xcsp.portable import portable, portable_number
from agilecsp.problem import ANY, Constraint, Problem, Variable
from agilecsp.problem.constraints.formula import Formula, ImageFormula
from agilecsp.problem.constraints.table import Table
from agilecsp.problem.modelling.objective import Amount
from agilecsp.problem.terms.term import Term


class Addend(NamedTuple):
    """One weighted term of the objective.

    For a preference, the term is 1 if any of the formulas is false, and 0 otherwise. For any other
    cost, the term is the value of the only formula.
    """

    weight: int
    formulas: list[Formula]
    is_preference: bool


def addends(
    problem: Problem, variables: Mapping[str, Variable], plain: Callable[[Constraint], Constraint]
) -> Iterator[Addend]:
    """Yield the terms that add up to the objective.

    `variables` have their values as they are saved, and `plain` converts a constraint to match.
    """
    sense, count = problem.objective.sense if problem.objective else 1, 0
    for cost in problem.costs:
        if isinstance(cost, Amount):
            pieces: Sequence[Constraint] = [ImageFormula(cost.scope, cost.term)]
            label = "the objective"
        else:
            pieces, count = cost.constraints, count + 1
            label = f"preference {repr(cost.name) if cost.name else f'number {count}'}"
        try:
            formulas = [_as_formula(plain(piece), variables) for piece in pieces]
        except InputError as error:
            raise InputError(f"{label} cannot be saved: {error}") from None
        if formulas:
            yield Addend(sense * cost.weight, formulas, not isinstance(cost, Amount))


def _as_formula(constraint: Constraint, variables: Mapping[str, Variable]) -> Formula:
    if isinstance(constraint, Formula):
        return constraint
    if not isinstance(constraint, Table):
        raise InputError(f"an XCSP3 objective holds expressions and tables, not {constraint!r:.80}")
    domains = [{ANY, *variables[name].domain} for name in constraint.scope]
    matches = [
        _joined("and", [("eq", ("var", i), cell) for i, cell in enumerate(row) if cell is not ANY])
        for row in constraint.rows.listed
        if all(map(set.__contains__, domains, row))
    ]
    term = _joined("or", matches)
    return Formula(constraint.scope, term if constraint.allowed else ("not", term))


def _joined(op: str, terms: Sequence[Term]) -> Term:
    return (op, *terms) if terms[1:] else terms[0] if terms else op == "and"


def spell_out(addend: Addend, naming: Naming) -> tuple[str, str | None]:
    """The text of an addend without its weight, and of any condition for it to be defined."""
    texts = []
    for formula in addend.formulas:
        names = [naming.ids[name] for name in formula.scope]
        sorts = [naming.sorts[name] for name in formula.scope]
        if not addend.is_preference:
            value, defined = portable_number(formula.term, formula.scope, sorts)
            text = (
                naming.constant(int(value)) if isinstance(value, int) else naming.show(value, names)
            )
            return text, None if defined is True else naming.show(defined, names)
        texts.append(naming.show(portable(formula.term, formula.scope, sorts), names))
    return f"not(and({','.join(texts)}))" if texts[1:] else f"not({texts[0]})", None
