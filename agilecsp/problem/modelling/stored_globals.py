"""Global constraints as plain data, for TOML and JSON: a `kind`, then the fields of its class."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from agilecsp.errors import InputError, suggest
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.global_constraints import Circuit, Global, Lex, NValues, Regular
from agilecsp.problem.modelling.expression import Variable
from agilecsp.problem.terms.value_types import native

KINDS: dict[str, type[Global]] = {kind.kind: kind for kind in (Lex, NValues, Regular, Circuit)}
_OF_TASKS = ("no_overlap", "cumulative")
"""These kinds take expressions as operands, so files and messages store them by other code."""

_OPERAND = "a variable's name or an integer"
_WANTED = {
    "strict": "true or false",
    "operator": "one of == != < <= > >=",
    "count": _OPERAND,
    "ignore": "a list of integers",
    "first": "an integer",
    "start": "a state's name",
    "accepting": "a list of states' names",
    "transitions": "a list of [state, value, state]",
}


def to_data(constraint: Constraint) -> dict[str, Any]:
    """The plain data of a global constraint. Fields that have their default are left out."""
    if not isinstance(constraint, Global):
        raise InputError(f"{constraint!r:.80} is Python code, so it cannot be stored")
    data = {"kind": constraint.kind}
    for field in fields(constraint):
        if (value := getattr(constraint, field.name)) != field.default:
            data[field.name] = _plain(value)
    return data


def from_data(data: Mapping[str, Any], variables: Mapping[str, Variable]) -> Constraint:
    """Build a global constraint over these variables. Raises InputError if the data is wrong."""
    name = data.get("kind")
    if not isinstance(name, str) or name not in KINDS:
        kinds = [*KINDS, *_OF_TASKS]
        hint = suggest(str(name), kinds) or f"; the kinds are {', '.join(kinds)}"
        raise InputError(f"unknown kind of constraint {name!r:.60}{hint}")
    known = {field.name: field for field in fields(KINDS[name])}
    for key in data:
        if key != "kind" and key not in known:
            raise InputError(f"{name} has no key {key!r:.60}{suggest(key, known)}")
    arguments = {}
    for key, field in known.items():
        if key in data:
            arguments[key] = _validated(key, data[key], field.type)
        elif field.default is MISSING:
            raise InputError(f"{name} needs the key {key!r}")
    constraint = KINDS[name](**arguments)
    for variable in constraint.scope:
        if variable not in variables:
            raise InputError(f"unknown variable {variable!r:.60}{suggest(variable, variables)}")
    return constraint


def _plain(value: Any) -> Any:
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else native(value)


def _validated(key: str, value: Any, annotation: Any) -> Any:
    try:  # Strict JSON mode takes a list for a tuple, and converts nothing else.
        return _adapter(annotation).validate_json(json.dumps(_plain(value)), strict=True)
    except (ValidationError, TypeError, ValueError, RecursionError):
        wanted = _WANTED.get(key, "a list of variables' names or integers")
        raise InputError(f"{key} must be {wanted}") from None


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)
