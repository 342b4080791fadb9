"""Reads and writes `no_overlap` and `cumulative` as tables of a problem file."""

from collections.abc import Mapping
from typing import Any

from agilecsp.errors import InputError, suggest
from agilecsp.formats.document import printer
from agilecsp.formats.document.literals import decimal, untagged
from agilecsp.formats.document.parser import parse_operand
from agilecsp.problem import Constraint, Variable
from agilecsp.problem.constraints.cumulative import Cumulative, NoOverlap
from agilecsp.problem.constraints.operands import Computed, Operand, term_of
from agilecsp.problem.modelling.decimals import with_decimals
from agilecsp.problem.modelling.scheduling import no_overlap, of_tasks

KINDS = {
    NoOverlap.kind: ("starts", "durations"),
    Cumulative.kind: ("starts", "durations", "heights", "capacity"),
}
"""The keys that each kind needs."""


def from_table(table: Mapping[str, Any], variables: Mapping[str, Variable]) -> Constraint:
    """Build the constraint. A string in the table is a variable's name, or else an expression."""
    kind = table["kind"]
    known = ["kind", *KINDS[kind], "present", *(["strict"] if kind == Cumulative.kind else [])]
    for key in table:
        if key not in known:
            raise InputError(f"{kind} has no key {key!r:.60}{suggest(key, known)}")
    for key in KINDS[kind]:
        if key not in table:
            raise InputError(f"{kind} needs the key {key!r}")
    if not isinstance(strict := table.get("strict", False), bool):
        raise InputError("strict must be true or false")

    def operand(item: Any, place: str) -> Any:
        try:
            if isinstance(item, str):
                return variables[item] if item in variables else parse_operand(item, variables)
            if isinstance(item, float):
                return decimal(item)
            if isinstance(item := untagged(item), dict):
                raise InputError("expected a number or an expression in quotes, not a table")
            return item
        except InputError as error:
            raise InputError(f"{kind}: {place}: {error}") from None

    given = {
        key: [operand(item, f"task {number} in {key}") for number, item in enumerate(value, 1)]
        if isinstance(value, list)
        else operand(value, key)
        for key, value in table.items()
        if key not in ("kind", "strict")
    }
    if kind == NoOverlap.kind:
        return no_overlap(**given)
    return of_tasks(Cumulative, **given, strict=strict)


def to_table(constraint: Cumulative, variables: Mapping[str, Variable]) -> dict[str, Any]:
    def written(operand: Operand, places: int) -> object:
        if not (places or isinstance(operand, Computed)):
            return operand
        read: dict[str, int] = {}
        term = with_decimals(term_of(operand, read), places)
        return printer.show_operand(term, read, variables)

    table: dict[str, Any] = {"kind": constraint.kind}
    for key in (*KINDS[constraint.kind], *(["present"] if constraint.present else [])):
        value = getattr(constraint, key)
        places = constraint.places * (key in ("heights", "capacity"))
        is_list = isinstance(value, tuple)
        table[key] = (
            [written(each, places) for each in value] if is_list else written(value, places)
        )
    return table | ({"strict": True} if constraint.strict else {})


def fits_version_1(constraint: Cumulative, variables: Mapping[str, Variable]) -> bool:
    """Whether format version 1 can hold it: a `cumulative` of integers and integer variables."""
    firsts = [value for name in constraint.scope for value in variables[name].domain[:1]]
    is_numeric = all(isinstance(value, int) for value in firsts)
    is_plain = constraint.is_plain and not constraint.places
    return constraint.kind == Cumulative.kind and is_plain and is_numeric
