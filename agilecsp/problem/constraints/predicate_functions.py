"""What can be told about a predicate's function without calling it."""

import dis
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType

from agilecsp.errors import InputError
from agilecsp.problem.terms.value_types import Value

_ANSWERS_LATER = inspect.CO_COROUTINE | inspect.CO_GENERATOR | inspect.CO_ASYNC_GENERATOR


def check_call(function: Callable[..., object], count: int, what: object) -> None:
    """Raise InputError unless the function takes `count` values, and has no async or yield."""
    if isinstance(function, FunctionType):
        code = function.__code__
        if code.co_flags & _ANSWERS_LATER:
            raise InputError(f"{what!r:.80} would always count as true; use no async and no yield")
        if code.co_argcount == count and not code.co_kwonlyargcount:
            return
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # Some built-in functions have none.
        return
    try:
        signature.bind(*range(count))
    except TypeError:
        raise InputError(
            f"{what!r:.80} gets {count} value(s), but its function takes {signature!s:.80}; "
            "give it one parameter for each variable, or *values"
        ) from None


def overridden_default(function: Callable[..., object], count: int) -> str | None:
    """Find a lambda's parameter, such as `k=k`, whose default `count` arguments would override."""
    if isinstance(function, FunctionType) and function.__name__ == "<lambda>":
        code = function.__code__
        required = code.co_argcount - len(function.__defaults__ or ())
        if required < min(count, code.co_argcount):
            return code.co_varnames[required]
    return None


def outer_values(function: Callable[..., object]) -> dict[str, object]:
    """The current values of the global and enclosing names that the function reads."""
    if not isinstance(function, FunctionType):
        return {}
    names, known = _outer_names(function.__code__), function.__globals__
    found = {name: known[name] for name in names if name in known}
    if function.__closure__ is None:
        return found
    for name, cell in zip(function.__code__.co_freevars, function.__closure__, strict=True):
        if name in names:
            with suppress(ValueError):  # It is not assigned yet.
                found[name] = cell.cell_contents
    return found


def rebound(function: Callable[..., object], before: dict[str, object]) -> str | None:
    """Find an outer name whose value has changed since `outer_values` returned `before`."""
    now = outer_values(function)
    for name, old in before.items():
        new = now.get(name, old)
        if old is not new and not (
            isinstance(old, Value) and isinstance(new, Value) and old == new
        ):
            return name
    return None


@lru_cache(maxsize=256)
def _outer_names(code: CodeType) -> tuple[str, ...]:
    """The outer names that the function reads, except those that it also assigns."""
    names, assigned = list(code.co_freevars), set(code.co_cellvars)
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL":
            names.append(step.argval)
        elif step.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            assigned.add(step.argval)
        elif isinstance(step.argval, CodeType):
            names += _outer_names(step.argval)
    return tuple(name for name in names if name not in assigned)
