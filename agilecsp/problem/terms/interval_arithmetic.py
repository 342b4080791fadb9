"""Interval arithmetic: bounds on an operator's result, from bounds on its operands.

The bounds cover every result that is defined. A division by zero is ignored.
"""

from collections.abc import Callable, Sequence
from functools import reduce

from agilecsp.errors import InputError
from agilecsp.problem import limits
from agilecsp.problem.terms.term import BINARY

Range = tuple[int, int]


def _check_bits(bits: int, what: str) -> None:
    if bits > limits.MAX_POWER_BITS:
        raise InputError(f"{what} is too large: the limit is {limits.MAX_POWER_BITS:,} bits")


def _abs(a: Range) -> Range:
    return max(a[0], -a[1], 0), max(-a[0], a[1])


def _mul(a: Range, b: Range) -> Range:
    corners = a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]
    low, high = min(corners), max(corners)
    _check_bits(max(-low, high).bit_length(), "a product")
    return low, high


def _quotient(op: str, a: Range, b: Range) -> Range:
    divisors = [d for d in (*b, -1, 1) if d and b[0] <= d <= b[1]]
    corners = [BINARY[op](n, d) for n in a for d in divisors] or [0]
    return min(corners), max(corners)


def _remainder(op: str, a: Range, b: Range) -> Range:
    if a[0] == a[1] and b[0] == b[1]:
        exact = BINARY[op](a[0], b[0]) if b[0] else 0
        return exact, exact
    if op == "floormod":
        return min(b[0] + 1, 0), max(b[1] - 1, 0)
    most = max(_abs(b)[1] - 1, 0)
    return max(min(a[0], 0), -most), min(max(a[1], 0), most)


def _pow(base: Range, exponent: Range) -> Range:
    least, most = max(exponent[0], 0), max(exponent[1], 0)
    largest = _abs(base)[1]
    _check_bits(max(largest - 1, 0).bit_length() * most, "a power")
    if base[0] == base[1] and least == most:
        return base[0] ** most, base[0] ** most
    high = max(largest**most, 1)
    if base[0] >= 0:
        return (base[0] ** least if base[0] else 0), high
    return (0 if least == most and most % 2 == 0 else -high), high


ARITHMETIC: dict[str, Callable[[Sequence[Range]], Range]] = {
    "neg": lambda x: (-x[0][1], -x[0][0]),
    "abs": lambda x: _abs(x[0]),
    "add": lambda x: (sum([low for low, _ in x]), sum([high for _, high in x])),
    "sub": lambda x: (x[0][0] - x[1][1], x[0][1] - x[1][0]),
    "mul": lambda x: reduce(_mul, x),
    "min": lambda x: (min([low for low, _ in x]), min([high for _, high in x])),
    "max": lambda x: (max([low for low, _ in x]), max([high for _, high in x])),
    "floordiv": lambda x: _quotient("floordiv", *x),
    "div": lambda x: _quotient("div", *x),
    "floormod": lambda x: _remainder("floormod", *x),
    "mod": lambda x: _remainder("mod", *x),
    "pow": lambda x: _pow(*x),
}
