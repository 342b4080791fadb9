"""Rewrites a term so that every XCSP3 solver gives it the same meaning as we do.

XCSP3 has no floor division, does not define a division by zero, and has `element` only as a whole
constraint. All three are rewritten with other operators.
"""

from collections.abc import Callable, Sequence

from agilecsp.problem import limits
from agilecsp.problem.terms.interval_arithmetic import Range
from agilecsp.problem.terms.static_types import Sort
from agilecsp.problem.terms.term import ASSOCIATIVE, CONDITIONS, Term, subterms
from agilecsp.problem.terms.typecheck import sort_of_term

_DIVISIONS = ("div", "mod", "floordiv", "floormod")


def portable(term: Term, names: Sequence[str], sorts: Sequence[Sort]) -> Term:
    """An equivalent condition that is defined everywhere, in XCSP3's operators alone."""
    value, defined = _rewrite(term, lambda part: sort_of_term(part, names, sorts).range)
    if not (isinstance(value, tuple) and value[0] in CONDITIONS):
        value = "eq", value, 1
    return _within_limit(_all([defined, value]))


def portable_number(term: Term, names: Sequence[str], sorts: Sequence[Sort]) -> tuple[Term, Term]:
    """Rewrite a numeric term. Also return the condition for the original to be defined."""
    value, defined = _rewrite(term, lambda part: sort_of_term(part, names, sorts).range)
    return _within_limit(value), _within_limit(defined)


def _within_limit(term: Term) -> Term:
    for size, _ in enumerate(subterms(term)):  # Rewriting repeats operands, so terms can explode.
        limits.check_limit(size, limits.MAX_EXPRESSION_SIZE, "parts in an expression")
    return term


def _all(conditions: Sequence[Term]) -> Term:
    needed = [condition for condition in conditions if condition is not True]
    return ("and", *needed) if len(needed) > 1 else needed[0] if needed else True


def _unless(exception: Term, condition: Term) -> Term:
    return True if condition is True else ("or", exception, condition)


def _rewrite(term: Term, bounds: Callable[[Term], Range]) -> tuple[Term, Term]:
    """Return a term that is always defined, and the condition for the original to be defined."""
    if not isinstance(term, tuple) or term[0] == "var":
        return term, True
    op = term[0]
    if op == "element":
        index, index_defined = _rewrite(term[1], bounds)
        value, defined = _rewrite(_halves(term[1], term[2:], 0), bounds)
        return value, _all([index_defined, ("ge", index, 0), ("lt", index, len(term) - 2), defined])
    rewritten = [_rewrite(operand, bounds) for operand in term[1:]]
    values, guards = [value for value, _ in rewritten], [guard for _, guard in rewritten]
    if op in _DIVISIONS:
        (least, _), (low, high) = bounds(term[1]), bounds(term[2])
        a, b = values
        if low <= 0 <= high:
            guards.append(("ne", b, 0))
            # Solvers work out each subterm's values separately, so the new divisor must be visibly
            # non-zero: a sign times a number that is at least 1.
            sign = "if", ("lt", b, 0), -1, 1
            b = ("max", b, 1) if low == 0 else ("mul", sign, ("max", ("abs", b), 1))
        return _divide(op, a, b, signed=least < 0 or low < 0), _all(guards)
    if op == "pow" and bounds(term[2])[0] < 0:
        return ("pow", values[0], ("max", values[1], 0)), _all([*guards, ("ge", values[1], 0)])
    return _restate(op, values), _all(_reached(op, values, guards))


def _halves(index: Term, items: Sequence[Term], first: int) -> Term:
    """The item at an index that is in range, by bisection, so that a long list stays shallow."""
    if len(items) == 1:
        return items[0]
    half = len(items) // 2
    below, above = _halves(index, items[:half], first), _halves(index, items[half:], first + half)
    return "if", ("lt", index, first + half), below, above


def _divide(op: str, a: Term, b: Term, *, signed: bool) -> Term:
    if op in ("div", "mod") or not signed:
        return op.removeprefix("floor"), a, b
    remainder = "mod", ("add", ("mod", a, b), b), b
    return remainder if op == "floormod" else ("div", ("sub", a, remainder), b)


def _reached(op: str, values: list[Term], guards: list[Term]) -> list[Term]:
    """Relax the guards of operands that short-circuiting skips, since those may be undefined."""
    if op == "if":
        return [guards[0], _unless(("not", values[0]), guards[1]), _unless(values[0], guards[2])]
    if op not in ("and", "or", "imp"):
        return guards
    stops: list[Term] = values if op == "or" else [("not", value) for value in values]
    return [
        _unless(_restate("or", stops[:place]), guard) if place and guard is not True else guard
        for place, guard in enumerate(guards)
    ]


def _restate(op: str, values: list[Term]) -> Term:
    if op in ASSOCIATIVE and len(values) == 1:
        return values[0]
    if op != "in":
        return op, *values
    item, *members = values
    if not members:
        return "ne", item, item
    if any(isinstance(member, tuple) for member in members):
        return _restate("or", [("eq", item, member) for member in members])
    return "in", item, ("set", *members)
