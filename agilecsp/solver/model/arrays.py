"""The values of a form on all tuples of some short domains at once, as a numpy array."""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import Any, TypeAlias

import numpy

from agilecsp.solver.model.forms import All, Choice, Not, Number, OfOne, Operation, Sum
from agilecsp.solver.steps import TooLarge

Array: TypeAlias = Any

_LARGEST = 1 << 62


def axis(domain: Sequence[int], place: int, axes: int) -> Array:
    """A variable's values, along its own axis of a table."""
    _check(max(-domain[0], domain[-1]))
    return numpy.array(domain, "int64").reshape([-1 if at == place else 1 for at in range(axes)])


def array_of(form: Number | Sum, axes: Sequence[Array]) -> Array:
    """Like `ranges.value_of`. Raises `TooLarge` where 64 bits might not be enough."""
    if isinstance(form, int):
        return axes[form]
    if isinstance(form, Sum):
        parts = [(weight, array_of(part, axes)) for part, weight in form.parts.items()]
        _check(abs(form.constant) + sum([abs(weight) * _magnitude(part) for weight, part in parts]))
        return sum([weight * part for weight, part in parts], numpy.int64(form.constant))
    if isinstance(form, Not):
        return 1 - array_of(form.inner, axes)
    if isinstance(form, All):
        return prod([array_of(item, axes) for item in form.items], start=numpy.int64(1))
    if isinstance(form, OfOne):
        return array_of(form.otherwise, axes)
    if isinstance(form, Choice):
        chosen = [array_of(when, axes) * array_of(then, axes) for when, then in form.options]
        return sum(chosen, numpy.int64(0))
    if isinstance(form, Operation):
        return _operation(form.op, [array_of(each, axes) for each in form.operands])
    total = array_of(form.sum, axes)
    return (total <= 0 if form.or_less else total == 0).astype("int64")


def _operation(op: str, operands: list[Array]) -> Array:
    if op == "max":
        return reduce(numpy.maximum, operands)
    if op == "mul":
        _check(prod(map(_magnitude, operands)))
        return prod(operands)
    a, b = operands
    if op == "pow":
        _check(_magnitude(a) ** min(_magnitude(b), 64))  # Even 2 ** 64 is too large.
        return a ** numpy.maximum(b, 0)
    divisor = numpy.where(b == 0, 1, b)  # Where the form is undefined, any value will do.
    return a % divisor if op == "floormod" else a // divisor


def _magnitude(array: Array) -> int:
    return max(int(abs(array).max()), 1)


def _check(magnitude: int) -> None:
    if magnitude > _LARGEST:
        raise TooLarge
