"""How a problem file spells dates, durations, decimals and ranges of integers."""

import ast
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import chain, groupby
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.structured import describe
from agilecsp.problem import Domain, limits
from agilecsp.problem.modelling.decimals import Number, as_decimal, as_text
from agilecsp.problem.terms.value_types import TEMPORAL, Value, as_value, from_iso, native

_EXACT_DIGITS = 15
"""A float keeps this many digits exactly."""
_RANGE = re.compile(r"\s*([-+]?\d{1,1000}+)(?:\s*\.\.\s*([-+]?\d{1,1000}+))?(?:\s*,|\s|\Z)")
_SHORTEST_RANGE = 4


def untagged(item: Any) -> Any:
    """Turn a table such as `{ date = "2026-03-02" }` into its value. Leave other items alone."""
    if isinstance(item, dict) and len(item) == 1:
        ((kind, text),) = item.items()
        if kind in TEMPORAL and isinstance(text, str):
            return from_iso(kind, text)
    return item


def decimal(given: str | float) -> Number:
    """The exact number that the user wrote, whether it was parsed as text or as a float."""
    text = given.strip().replace("_", "") if isinstance(given, str) else repr(given)
    if not re.fullmatch(
        r"[-+]?([0-9]{1,400}\.?[0-9]{0,400}|\.[0-9]{1,400})([eE][-+]?[0-9]{1,3})?", text
    ):
        raise InputError(f"expected a number such as 8.10, not {given!r:.60}")
    number = Decimal(text)
    if (
        isinstance(given, float)
        and len(number.as_tuple().digits) > _EXACT_DIGITS
        and not given.is_integer()
    ):
        raise InputError(f"{text} may have lost digits; write a number this long in quotes")
    return as_decimal(number) or int(number)


def stored(number: Number) -> int | str:
    """A decimal is written as text, as readers of TOML and JSON would round it to a float."""
    return number if isinstance(number, int) else as_text(number)


def from_call(kind: str, call: ast.Call) -> Value:
    """The value of `date(2026, 3, 2)`, `time('09:30')`, `timedelta(hours=3)` and the like."""
    match call:
        case ast.Call(args=[ast.Constant(value=str() as text)], keywords=[]):
            return from_iso(kind, text)
    arguments = [_number(node) for node in call.args]
    named = {str(keyword.arg): _number(keyword.value) for keyword in call.keywords}
    build: Callable[..., object] = TEMPORAL[kind]
    try:
        return as_value(build(*arguments, **named))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"not a valid {kind}: {error}") from None


def _number(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return native(value)
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
            return native(-value)
    raise InputError(
        "dates, times and durations take plain numbers or one string in ISO 8601; "
        "for a variable, write x * timedelta(hours=1)"
    )


def read_ranges(text: str, place: str) -> Sequence[int]:
    """The integers of a text such as "1..9" or "1..3, 7, 10..12". A range includes both ends."""
    ranges: list[range] = []
    position, size, end = 0, 0, len(text.rstrip())
    while position < end or not ranges:
        found = _RANGE.match(text, position)
        if found is None:
            raise InputError(f'{place}: a domain is a list or "1..9", not {describe(text)}')
        low, high = int(found[1]), int(found[2] or found[1])
        if high < low:
            raise InputError(f"{place}: the range {describe(found[0].strip(' ,'))} runs backwards")
        size += high - low + 1
        if size > limits.MAX_DOMAIN_SIZE:
            most = limits.MAX_DOMAIN_SIZE
            raise InputError(f"{place}: too many values in a domain: the limit is {most:,}")
        ranges.append(range(low, high + 1))
        position = found.end()
    return ranges[0] if len(ranges) == 1 else list(chain.from_iterable(ranges))


def write_domain(values: Domain) -> object:
    """The values as a list, or as ranges such as "1..9" if that is much shorter."""
    numbers = [value for value in values if type(value) is int]
    if not numbers or len(numbers) < len(values):
        return list(values)
    ranges = [
        [number for _, number in run]
        for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    ]
    if len(ranges) * _SHORTEST_RANGE > len(numbers):
        return numbers
    return ", ".join(f"{run[0]}..{run[-1]}" if len(run) > 1 else str(run[0]) for run in ranges)
