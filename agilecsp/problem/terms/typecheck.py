"""Checks that a term can be evaluated on every tuple of its variables' domains.

A boolean is a number, and a number that can only be 0 or 1 is a boolean. A term over dates and
durations passes only if it keeps its meaning when each of them is replaced by the integer that
`value_types.number` gives.
"""

from collections.abc import Sequence
from typing import Any

from agilecsp.errors import InputError
from agilecsp.problem.terms.interval_arithmetic import ARITHMETIC
from agilecsp.problem.terms.static_types import Sort, clash, mismatch_hint, sort_of_value, union
from agilecsp.problem.terms.term import Term, show

Notes = list[tuple[tuple[Any, ...], list[Sort]]]
"""The subterms in which to look for likely mistakes, each with the sorts of its operands.

They are every `element`, and every subterm with an operand that is not a number.
"""

_BOOLEAN = Sort(True, False, (0, 1))
_DURATION = "timedelta"


def check_condition(term: Term, names: Sequence[str], sorts: Sequence[Sort]) -> Notes:
    """Raise InputError unless the term is well typed, and true or false."""
    notes: Notes = []
    _need_boolean(term, sort_of_term(term, names, sorts, notes), names)
    return notes


def sort_of_term(
    term: Term, names: Sequence[str], sorts: Sequence[Sort], notes: Notes | None = None
) -> Sort:
    """The sort of a term, given its variables' sorts. Raises InputError if it is ill typed."""
    if not isinstance(term, tuple):
        return sort_of_value(term)
    op, *operands = term
    if op == "var":
        return sorts[int(operands[0])]
    found = [sort_of_term(operand, names, sorts, notes) for operand in operands]
    numeric = all(sort.numbers and not sort.strings for sort in found)
    if notes is not None and (op == "element" or not numeric):
        notes.append((term, found))
    if op in ("not", "and", "or", "xor", "imp", "if"):
        for operand, sort in zip(operands[:1] if op == "if" else operands, found, strict=False):
            _need_boolean(operand, sort, names)
        if op != "if":
            return _BOOLEAN
    if numeric and op in ARITHMETIC:
        return Sort(True, False, ARITHMETIC[op]([sort.range for sort in found]))
    if op in ARITHMETIC:
        for operand, sort in zip(operands, found, strict=True):
            if sort.strings:
                raise InputError(f"cannot do arithmetic on a string: {show(operand, names):.80}")
    try:
        return _apply(op, operands, found, numeric)
    except InputError as error:
        cause, semicolon, hint = str(error).partition(";")
        raise InputError(f"{cause}: {show(term, names):.80}{semicolon}{hint}") from None


def _need_boolean(term: Term, sort: Sort, names: Sequence[str]) -> None:
    if sort.strings or sort.kind or sort.range[0] < 0 or sort.range[1] > 1:
        raise InputError(
            f"{show(term, names):.80} is not true or false; compare it with something "
            "(in Python, comparisons need brackets around them next to & | ^ ~)"
        )


def _apply(op: str, operands: Sequence[Term], found: list[Sort], numeric: bool) -> Sort:
    if not numeric and op not in ("add", "sub", "neg") and any(s.weight != 1 for s in found):
        raise InputError("dates cannot be added or negated; shift one by a timedelta")
    if op in ARITHMETIC:
        bounds = ARITHMETIC[op]([sort.range for sort in found])
        if any(sort.is_empty for sort in found):
            return Sort(False, False, bounds)
        return _calendar_arithmetic(op, operands, found)._replace(range=bounds)
    if op == "element" and (found[0].strings or found[0].kind):
        raise InputError(f"an index is a number, not {found[0]}; give the items as a mapping")
    if op in ("if", "element"):
        return union(found[1:])
    for operand, other in () if numeric else zip(operands[1:], found[1:], strict=True):
        culprit = operands[0] if other.kind and not found[0].kind else operand
        _need_comparable(op, found[0], other, culprit)
    return _BOOLEAN


def _need_comparable(op: str, a: Sort, b: Sort, culprit: Term) -> None:
    """Refuse operands that cannot be compared. `culprit` is the one that the error names."""
    ordered = op not in ("eq", "ne", "in")
    a_other, b_other = a.numbers or a.kind, b.numbers or b.kind
    may_differ = (a_other and b.strings) or (a.strings and b_other)
    may_agree = (a_other and b_other) or (a.strings and b.strings)
    if clash(a, b) or (may_differ and (ordered or not may_agree)):
        if not (a.kind or b.kind):
            digits = isinstance(culprit, str) and culprit.strip("-").isdigit()
            hint = f"; write {culprit!s:.60} without quotes" if digits else ""
            raise InputError(f"cannot compare a string with a number{hint}")
        if a.kind == b.kind:
            b = Sort(False, True)
        declared = isinstance(culprit, tuple) and culprit[0] == "var" and not (a.kind and b.kind)
        hint = (
            "; give that variable a domain of the other type" if declared else mismatch_hint(a, b)
        )
        raise InputError(f"cannot compare {a} with {b}{hint}")
    if ordered:
        _refuse_members([a, b])


def _refuse_members(found: list[Sort]) -> None:
    for sort in found:
        if isinstance(sort.kind, type):
            name = sort.kind.__name__
            raise InputError(f"the members of {name} are not numbers; make {name} an IntEnum")


def _calendar_arithmetic(op: str, operands: Sequence[Term], found: list[Sort]) -> Sort:
    """The sort of arithmetic on dates, times or durations. The caller fills in the range."""
    _refuse_members(found)
    if op in ("min", "max"):
        return union(found)
    if op in ("add", "sub", "neg"):
        signs = {"neg": [-1], "sub": [1, -1]}.get(op, [1] * len(found))
        # Python's `sum` starts from 0.
        parts = zip(operands, signs, found, strict=True)
        return _sum_of_dates(
            [(sign, sort) for operand, sign, sort in parts if sort.kind or operand != 0]
        )
    kinds = [sort.kind for sort in found]
    if op in ("abs", "mul") and [kind for kind in kinds if kind] == [_DURATION]:
        return found[kinds.index(_DURATION)]
    if op in ("floordiv", "div") and kinds == [_DURATION, None]:
        return found[0]._replace(whole_days=False)
    if op in ("floordiv", "div") and kinds == [_DURATION, _DURATION]:
        return Sort(True, False)
    if op in ("floormod", "mod") and kinds == [_DURATION, _DURATION]:
        return union(found)
    raise InputError(f"cannot do this arithmetic on {' and '.join(map(str, found[:2]))}")


def _sum_of_dates(parts: list[tuple[int, Sort]]) -> Sort:
    """The sort of a sum of dates and durations, each of which comes with its sign."""
    if any(sort.numbers for _, sort in parts):
        raise InputError("a number has no unit of time; write it as n * timedelta(days=1)")
    whole_days = all(sort.whole_days for _, sort in parts)
    points = [(sign, sort) for sign, sort in parts if sort.kind != _DURATION]
    kind = union([sort for _, sort in points]).kind if points else None
    if kind in ("naive time", "aware time"):
        raise InputError("a time of day can only be compared; use datetimes for arithmetic")
    if kind == "date" and not whole_days:
        raise InputError("a date shifts by whole days only; use datetimes for hours")
    weight = sum(sign * sort.weight for sign, sort in points)
    return Sort(False, False, (0, 0), kind if weight else _DURATION, whole_days, weight or 1)
