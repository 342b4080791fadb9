"""The refuter that works for any term, by interval arithmetic.

An unknown variable is the interval of its domain, and a truth value is an interval within 0..1.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from agilecsp.problem.constraints.base import Refuter
from agilecsp.problem.constraints.refuters.shrink import Pairs, shrinking
from agilecsp.problem.terms.interval_arithmetic import ARITHMETIC
from agilecsp.problem.terms.term import Term, subterms, truth
from agilecsp.problem.terms.value_types import Domain, Value

Interval = tuple[Any, Any]
Estimator = Callable[[Sequence[Interval]], Interval]

FALSE, TRUE, UNKNOWN = (0, 0), (1, 1), (0, 1)


def by_intervals(term: Term, domains: Sequence[Domain]) -> Refuter:
    """Refute a partial assignment under which the term can only be false or undefined."""
    everything = [*subterms(term), *(value for domain in domains for value in domain)]
    # A string's code keeps the order of strings, and equals no integer.
    strings = sorted({item for item in everything if isinstance(item, str)})
    codes: dict[Value, Any] = {string: rank + 0.5 for rank, string in enumerate(strings)}
    coded = ([codes.get(value, value) for value in domain] for domain in domains)
    widest = [(min(numbers), max(numbers)) for numbers in coded]
    estimate, holds = _estimator(term, codes), truth(term)

    def hopeless(assigned: Pairs) -> bool:
        if len(assigned) == len(widest):
            return not holds([value for _, value in sorted(assigned)])
        intervals = widest.copy()
        for position, value in assigned:
            number = codes.get(value, value)
            intervals[position] = number, number
        return not estimate(intervals)[1]

    return shrinking(hopeless)


def _estimator(term: Term, codes: Mapping[Value, Any]) -> Estimator:
    if not isinstance(term, tuple):
        point = (codes.get(term, term),) * 2
        return lambda _: point
    op, *operands = term
    if op == "var":
        position: int = operands[0]
        return lambda intervals: intervals[position]
    parts = [_estimator(operand, codes) for operand in operands]
    if op in ("and", "or"):
        return _connective(parts, TRUE if op == "or" else FALSE)
    rule = _RULES[op]
    return lambda intervals: rule([part(intervals) for part in parts])


def _connective(parts: list[Estimator], decisive: Interval) -> Estimator:
    def estimate(intervals: Sequence[Interval]) -> Interval:
        result = _not(decisive)
        for part in parts:
            found = part(intervals)
            if found == decisive:
                return decisive
            if found[0] != found[1]:
                result = UNKNOWN
        return result

    return estimate


def _not(a: Interval) -> Interval:
    return 1 - a[1], 1 - a[0]


def _eq(a: Interval, b: Interval) -> Interval:
    return a[0] == a[1] == b[0] == b[1], a[0] <= b[1] and b[0] <= a[1]


def _le(a: Interval, b: Interval) -> Interval:
    return a[1] <= b[0], a[0] <= b[1]


def _if(condition: Interval, a: Interval, b: Interval) -> Interval:
    if condition[0] == condition[1]:
        return a if condition[0] else b
    return min(a[0], b[0]), max(a[1], b[1])


def _element(index: Interval, *items: Interval) -> Interval:
    # If the index reaches no item, the term is undefined, and then any interval is sound.
    reached = items[max(index[0], 0) : max(index[1] + 1, 0)] or items[:1]
    return min([low for low, _ in reached]), max([high for _, high in reached])


def _xor(truths: Sequence[Interval]) -> Interval:
    if any(low != high for low, high in truths):
        return UNKNOWN
    return TRUE if sum([low for low, _ in truths]) % 2 else FALSE


_RULES: dict[str, Callable[[Sequence[Interval]], Interval]] = {
    **ARITHMETIC,
    "not": lambda x: _not(x[0]),
    "eq": lambda x: _eq(*x),
    "ne": lambda x: _not(_eq(*x)),
    "le": lambda x: _le(*x),
    "ge": lambda x: _le(x[1], x[0]),
    "gt": lambda x: _not(_le(*x)),
    "lt": lambda x: _not(_le(x[1], x[0])),
    "imp": lambda x: _le(*x),
    "if": lambda x: _if(*x),
    "element": lambda x: _element(*x),
    "xor": _xor,
    "in": lambda x: max([_eq(x[0], member) for member in x[1:]], default=FALSE),
}
