"""Terms: expressions as nested tuples over positions, which can be hashed, compared and run.

A term is a value, `("var", position)`, or `(operator, *terms)`. It names no variable, so every
`x != y` is the same term.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NoReturn, TypeAlias, TypeVar

from agilecsp.errors import InputError
from agilecsp.problem import limits
from agilecsp.problem.terms.value_types import Value, image, mention

Key = TypeVar("Key")

Term: TypeAlias = Value | tuple[Any, ...]
Evaluator: TypeAlias = Callable[[Sequence[Any]], Any]

ASSOCIATIVE = frozenset(("add", "mul", "min", "max", "and", "or", "xor"))
DIFFERENT = ("ne", ("var", 0), ("var", 1))
CONDITIONS = ("eq", "ne", "lt", "le", "gt", "ge", "in", "not", "and", "or", "xor", "imp")
COMPARISON_SIGNS = {"eq": 1, "le": 1, "lt": 1, "ge": -1, "gt": -1}
"""The factor for `left - right` that makes a comparison read `… ≤ 0`, `… < 0` or `… = 0`."""
_PARTIAL = ("floordiv", "floormod", "div", "mod", "pow", "element")


def subterms(term: Term) -> Iterator[Term]:
    """A term and all the terms within it."""
    waiting = [term]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, tuple) and part[0] != "var":
            waiting += part[1:]


def is_partial(term: Term) -> bool:
    """Whether the term has an operator that is undefined on some values."""
    return any(isinstance(part, tuple) and part[0] in _PARTIAL for part in subterms(term))


def image_of(term: Term) -> Term:
    """Replace each constant by its `value_types.image`, to evaluate the term on such images."""
    if not isinstance(term, tuple):
        return image(term)
    return term if term[0] == "var" else (term[0], *map(image_of, term[1:]))


def positions(term: Term) -> set[int]:
    """The positions that a term reads."""
    return {part[1] for part in subterms(term) if isinstance(part, tuple) and part[0] == "var"}


def renumbered(term: Term, scope: Sequence[Key], places: dict[Key, int]) -> Term:
    """Move a term from the positions of `scope` to the positions in `places`.

    A variable that `places` does not have yet is added to it, at the next position.
    """
    if not isinstance(term, tuple):
        return term
    if term[0] == "var":
        return "var", places.setdefault(scope[term[1]], len(places))
    return term[0], *[renumbered(operand, scope, places) for operand in term[1:]]


def show(term: Term | Decimal, names: Sequence[str]) -> str:
    """A term in functional notation, for messages."""
    if not isinstance(term, tuple):
        return f"{term:f}" if isinstance(term, Decimal) else mention(term)
    if term[0] == "var":
        return str(names[term[1]])
    return f"{term[0]}({', '.join([show(part, names) for part in term[1:]])})"


def _div(a: int, b: int) -> int:
    return a // b if (a < 0) == (b < 0) else -(-a // b)


def _mod(a: int, b: int) -> int:
    return a - b * _div(a, b)


def _pow(base: int, exponent: int) -> int:
    if exponent < 0:
        raise ArithmeticError("a negative exponent")
    if exponent > limits.MAX_POWER_BITS and abs(base) > 1:  # Only with values outside the domains.
        raise InputError(f"a power needs more than {limits.MAX_POWER_BITS:,} bits")
    return int(base**exponent)


UNARY: dict[str, Callable[[Any], Any]] = {"neg": operator.neg, "abs": abs, "not": operator.not_}
BINARY: dict[str, Callable[[Any, Any], Any]] = {
    **{op: getattr(operator, op) for op in ("eq", "ne", "lt", "le", "gt", "ge")},
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "floordiv")},
    "floormod": operator.mod,
    "div": _div,
    "mod": _mod,
    "pow": _pow,
}
_FOLDS: dict[str, Callable[[list[Any]], Any]] = {
    "add": sum,
    "mul": math.prod,
    "min": min,
    "max": max,
    "xor": lambda truths: sum(truths) % 2,
    "in": lambda values: values[0] in values[1:],
}


def evaluator(term: Term) -> Evaluator:
    """Turn a term into a function of the values, which raises ArithmeticError where undefined.

    `and`, `or`, `imp` and `if` stop as soon as they know, so they can guard a division, and
    `element` evaluates only the item that it picks. Dates need `image_of` first.
    """
    if not isinstance(term, tuple):
        return lambda _: term
    op, *operands = term
    if op == "var":
        return operator.itemgetter(operands[0])
    if op == "in" and not any(isinstance(member, tuple) for member in operands[1:]):
        item, members = evaluator(operands[0]), frozenset(operands[1:])
        return lambda values: item(values) in members
    parts = list(map(evaluator, operands))
    if op in UNARY:
        unary, only = UNARY[op], parts[0]
        return lambda values: unary(only(values))
    if op in BINARY and len(parts) == 2:
        binary, (left, right) = BINARY[op], parts
        return lambda values: binary(left(values), right(values))
    if op in _FOLDS:
        fold = _FOLDS[op]
        return lambda values: fold([part(values) for part in parts])
    return _lazy(op, parts)


def _out_of_range(values: Sequence[Any]) -> NoReturn:
    raise ArithmeticError("an index out of range")


def _lazy(op: str, parts: list[Evaluator]) -> Evaluator:
    if op == "if":
        condition, then, otherwise = parts
        return lambda values: then(values) if condition(values) else otherwise(values)
    if op == "element":
        index, items = parts[0], dict(enumerate(parts[1:]))
        return lambda values: items.get(index(values), _out_of_range)(values)
    if op == "imp":
        premise, conclusion = parts
        return lambda values: not premise(values) or conclusion(values)
    decisive = op == "or"

    def connect(values: Sequence[Any]) -> bool:
        for part in parts:
            if part(values) == decisive:
                return decisive
        return not decisive

    return connect


@lru_cache(maxsize=4096)
def truth(term: Term) -> Callable[[Sequence[Value]], bool]:
    """Turn a boolean term into a test of the values, which is false where the term is undefined."""
    evaluate = evaluator(term)

    def test(values: Sequence[Value]) -> bool:
        try:
            return bool(evaluate(values))
        except ArithmeticError:
            return False

    return test


def times(weight: int | Decimal, term: Term) -> Term:
    return term if weight == 1 else ("mul", weight, term)
