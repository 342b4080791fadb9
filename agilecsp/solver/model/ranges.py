"""The value of a form on one tuple, and the range of its values on whole domains."""

from collections.abc import Sequence
from functools import reduce
from math import prod

from agilecsp.solver.model.forms import All, Choice, Not, Number, OfOne, Operation, Sum, images
from agilecsp.solver.model.model import Numbers, size

Range = tuple[int, int]

MOST_LISTED = 300
"""A term in one variable with no more values than this is evaluated value by value."""
_GREATEST_EXPONENT = 4096


def value_of(form: Number | Sum, row: Sequence[int]) -> int:
    """The form's value. A condition gives 0 or 1, and an undefined operation gives 0."""
    if isinstance(form, int):
        return row[form]
    if isinstance(form, Sum):
        terms = [weight * value_of(part, row) for part, weight in form.parts.items()]
        return form.constant + sum(terms)
    if isinstance(form, Not):
        return 1 - value_of(form.inner, row)
    if isinstance(form, All):
        return int(all(value_of(item, row) for item in form.items))
    if isinstance(form, OfOne):
        return value_of(form.otherwise, row)
    if isinstance(form, Choice):
        return next((value_of(then, row) for when, then in form.options if value_of(when, row)), 0)
    if not isinstance(form, Operation):
        total = value_of(form.sum, row)
        return int(total <= 0 if form.or_less else total == 0)
    operands = [value_of(each, row) for each in form.operands]
    if form.op in ("max", "mul"):
        return max(operands) if form.op == "max" else prod(operands)
    a, b = operands
    if form.op == "pow":
        return a**b if b >= 0 and (b <= _GREATEST_EXPONENT or abs(a) <= 1) else 0
    if b == 0:
        return 0
    return a % b if form.op == "floormod" else a // b


def range_of(form: Number | Sum, domains: Sequence[Numbers]) -> Range:
    """A range that holds every value of the form. It may be wider than needed."""
    if isinstance(form, int):
        return domains[form][0], domains[form][-1]
    if isinstance(form, Sum):
        ranges = [
            _times((weight, weight), range_of(part, domains)) for part, weight in form.parts.items()
        ]
        lows, highs = zip((form.constant, form.constant), *ranges, strict=True)
        return sum(lows), sum(highs)
    if isinstance(form, OfOne) and isinstance(form.otherwise, Sum):
        if size(domains[form.position]) > MOST_LISTED:
            return range_of(form.otherwise, domains)
        table = images(form, domains[form.position])
        return min(table), max(table)
    if isinstance(form, Choice):
        ends = [end for _, each in form.options for end in range_of(each, domains)]
        return min([0, *ends]), max([0, *ends])
    if not isinstance(form, Operation):
        return 0, 1
    ranges = [range_of(each, domains) for each in form.operands]
    if form.op == "max":
        return max([low for low, _ in ranges]), max([high for _, high in ranges])
    if form.op == "mul":
        return reduce(_times, ranges)
    left, right = ranges
    # A remainder is no larger than its divisor, and a quotient no larger than its dividend.
    most = max(map(abs, right if form.op == "floormod" else left))
    if form.op == "pow":
        _, exponent = right
        most = max(most, 1) ** min(max(exponent, 0), _GREATEST_EXPONENT)
    return -most, most


def _times(a: Range, b: Range) -> Range:
    corners = [x * y for x in a for y in b]
    return min(corners), max(corners)
