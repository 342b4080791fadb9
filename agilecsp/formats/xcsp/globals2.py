"""Reads the global constraints of XCSP 2.1, whose parameters are lists and dictionaries."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import decompose
from agilecsp.formats.xcsp.decompose import COMPARISONS, Condition, Pieces
from agilecsp.formats.xcsp.tree import MAX_NESTING, Node
from agilecsp.problem import all_different, limits
from agilecsp.problem.modelling.expression import Operand, apply

_TOKEN = re.compile(r"[\[\]{}]|[^\[\]{}]+")
_NIL = "<nil/>"
_ATOMS = {f"<{op}/>": op for op in COMPARISONS}
_FORMS = {
    "alldifferent": "[ variables ]",
    "weightedsum": "[ { coefficient variable } ... ] <operator/> limit",
    "element": "index [ items ] value",
    "cumulative": "[ { origin duration end height } ... ] limit",
}


def read_global(
    reference: str, parameters: Node | None, scope: list[str], operand: Callable[[str], Operand]
) -> Pieces:
    """Read the constraint that `global:name` refers to, in any letter case."""
    name = reference.partition(":")[2].strip().lower()
    if name not in _FORMS:
        raise InputError(f"the constraint {reference!r:.60} is not supported")
    wrong_form = InputError(f"the parameters of {reference!r} must be: {_FORMS[name]}")

    def value(item: Any, key: str = "") -> Operand:
        if isinstance(item, list):
            (item,) = fields(item, key)
        if not isinstance(item, str) or item == _NIL:
            raise wrong_form
        return operand(item)

    def fields(item: Any, *keys: str) -> list[Any]:
        """A dictionary's values, whether it gives them in order or after their /keys."""
        if not isinstance(item, list):
            raise wrong_form
        if item and all(key in [f"/{known}" for known in keys] for key in item[::2]):
            given = dict(zip(item[::2], item[1::2], strict=False))
            return [given.get(f"/{key}", _NIL) for key in keys]
        if len(item) != len(keys):
            raise wrong_form
        return item

    match name, _nest(_tokens(parameters, set(scope))) if parameters else []:
        case "alldifferent", []:
            yield from all_different(map(operand, scope))
        case ("alldifferent", [list(items)]) | ("alldifferent", items):
            yield from all_different(value(item, "var") for item in items)
        case "weightedsum", [list(items), str(op), limit] if op in _ATOMS:
            terms = [list(map(value, fields(item, "coef", "var"))) for item in items]
            total = decompose.weighted_sum([t[0] for t in terms], [t[1] for t in terms])
            yield apply(_ATOMS[op], total, value(limit))
        case "element", [index, list(items), result]:
            listed = [value(item, "value") for item in items]
            yield from decompose.element(listed, 1, value(index), Condition("eq", value(result)))
        case "cumulative", [list(items), limit] | [list(items), "<le/>", limit]:
            tasks = [fields(item, "origin", "duration", "end", "height") for item in items]
            times = [[None if x == _NIL else value(x) for x in task[:3]] for task in tasks]
            yield from _cumulative(times, [value(task[3]) for task in tasks], value(limit))
        case _:
            raise wrong_form


def _cumulative(
    times: list[list[Operand | None]], heights: list[Operand], limit: Operand
) -> Pieces:
    starts, durations = [], []
    for start, duration, end in times:
        if start is not None and duration is not None:
            if end is not None:
                yield apply("add", start, duration) == end
        elif start is not None and end is not None:
            duration = apply("sub", end, start)
            yield duration >= 0
        elif duration is not None and end is not None:
            start = apply("sub", end, duration)
        else:
            raise InputError("a task needs two of its origin, duration and end")
        starts.append(start)
        durations.append(duration)
    yield from decompose.cumulative(starts, durations, heights, Condition("le", limit))


def _tokens(parameters: Node, names: set[str]) -> Iterator[str]:
    for item in parameters.content:
        if isinstance(item, Node):
            if item.content or f"<{item.tag}/>" not in (_NIL, *_ATOMS):
                raise InputError(f"<{item.tag}> in <parameters> is not supported")
            yield f"<{item.tag}/>"
        else:
            for word in item.split():  # A variable's name may hold brackets.
                yield from [word] if word in names else _TOKEN.findall(word)


def _nest(tokens: Iterator[str]) -> list[Any]:
    """Turn both lists and dictionaries into Python lists."""
    stack: list[tuple[str, list[Any]]] = [("", [])]
    for token in tokens:
        if token in ("[", "{"):
            limits.check_limit(len(stack), MAX_NESTING, "levels of brackets")
            stack.append(("]" if token == "[" else "}", []))
        elif token in ("]", "}"):
            closer, items = stack.pop()
            if token != closer:
                raise InputError(f"{token!r} closes nothing")
            stack[-1][1].append(items)
        else:
            stack[-1][1].append(token)
    if len(stack) > 1:
        raise InputError(f"{stack[-1][0]!r} is missing")
    return stack[0][1]
