"""The public ways to state a constraint, other than operators."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from itertools import combinations
from typing import Any

from agilecsp.errors import InputError, caution
from agilecsp.problem import limits
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.formula import Predicate
from agilecsp.problem.constraints.refuters.rows import Row
from agilecsp.problem.constraints.table import ANY, Rows, Table
from agilecsp.problem.modelling import pandas_labels
from agilecsp.problem.modelling.expression import (
    Expression,
    Name,
    Operand,
    Variable,
    apply,
    is_collection,
    listed,
)
from agilecsp.problem.terms.value_types import Value, as_constant, as_name


def allowed(
    variables: Iterable[Variable | str], rows: Iterable[Iterable[Value | None]]
) -> Constraint:
    """The variables must match one of the rows. `ANY` in a row matches every value.

    A variable may be repeated, or given by its name. A set of variables is an error, unless the
    rows are the same in every order. A row is a list in the variables' order, or a mapping from
    their names. A DataFrame, a Series or a named tuple is read by label if its labels are those
    names.
    """
    return _table(variables, rows, allowed=True)


def forbidden(
    variables: Iterable[Variable | str], rows: Iterable[Iterable[Value | None]]
) -> Constraint:
    """The variables must match none of the rows. The arguments are those of `allowed`."""
    return _table(variables, rows, allowed=False)


def all_different(operands: Iterable[Operand]) -> list[Expression]:
    """No two of the variables or expressions are equal. Returns one `!=` for each pair.

    A list of strings stands for variables if every string is the name of a variable.
    """
    items = listed(operands, "all_different takes a list of variables or expressions")
    pairs = len(items) * (len(items) - 1) // 2
    limits.check_limit(pairs, limits.MAX_CONSTRAINTS, "constraints (one for each pair)")
    if all(isinstance(item, str) and not isinstance(item, Enum) for item in items):
        names = frozenset(map(str, items))
        items = [Name(str(item), names) for item in items]
    if len(items) == 1 and is_collection(items[0]):
        raise InputError("all_different takes one flat list, not a list within a list")
    return [apply("ne", a, b) for a, b in combinations(items, 2)]


def predicate(function: Callable[..., object], variables: Iterable[Variable | str]) -> Constraint:
    """`function(*values)` must be true. Its answer must depend only on its arguments.

    A set of variables gets a warning, since a set has no order. A function that returns a number
    other than 0 or 1 gets a warning when the run ends, since the number may be meant as a cost.
    """
    if not callable(function):
        raise InputError("predicate takes a function first, then its variables")
    constraint = Predicate(function, _names(variables))
    if _has_no_order(variables):  # Only a warning, as the function may treat its values alike.
        caution(_no_order(getattr(function, "__name__", "predicate"), constraint.scope))
    return constraint


def minimum(operands: Iterable[Operand]) -> Expression:
    """The least of the operands."""
    return apply("min", *listed(operands, "minimum takes a list"))


def maximum(operands: Iterable[Operand]) -> Expression:
    """The greatest of the operands."""
    return apply("max", *listed(operands, "maximum takes a list"))


def element(items: Iterable[Operand] | Mapping[Any, Operand], index: Operand) -> Expression:
    """The item of a list at the index, counted from 0, or the item of a mapping for that key.

    Where there is no such item, the constraint is false. A pandas Series is a mapping from its
    labels. If the Series was sorted or filtered, and the index could also be a position, there is a
    warning. The Series is then read by label if every value of the index is a label.
    """
    items = pandas_labels.items_of(items, index)
    if isinstance(items, Mapping):
        places = [place * apply("eq", index, key) for place, key in enumerate(items, 1)]
        return element(items.values(), apply("add", *places, -1))
    if _has_no_order(items) or not is_collection(items):
        raise InputError(f"element takes a list and then an index, not {items!r:.60}")
    built = apply("element", index, *items)
    first, size = built.operands[0], len(built.operands) - 1
    if isinstance(first, int) and not 0 <= first < size:
        raise InputError(f"the index {first} is not among 0 to {size - 1}")
    return built


def _has_no_order(items: object) -> bool:
    return isinstance(items, set | frozenset) and len(items) > 1


def _no_order(what: str, names: Iterable[str]) -> str:
    shown = ", ".join(sorted(names))
    return f"{what}({shown:.80}): a set has no order; write its variables as a list, [{shown:.80}]"


def _names(variables: Iterable[Variable | str]) -> list[str]:
    names = []
    for variable in listed(variables, "a scope is a list of variables"):
        name = variable.name if isinstance(variable, Variable) else as_name(variable)
        if not isinstance(name, str):
            raise InputError(f"a scope lists variables, not {variable!r:.60}")
        names.append(name)
    return names


def _table(variables: Iterable[Variable | str], rows: Iterable[Any], *, allowed: bool) -> Table:
    names, what = _names(variables), "allowed" if allowed else "forbidden"
    try:
        checked = _rows(rows, names)
    except InputError as error:
        raise InputError(f"{what}({', '.join(names):.80}): {error}") from None
    # A swap and a rotation give every order, so rows that survive both do not depend on it.
    if _has_no_order(variables) and not all(
        checked.match(moved)  # type: ignore[arg-type]
        for a, b, *rest in checked.listed
        for moved in ((b, a, *rest), (b, *rest, a))
    ):
        raise InputError(_no_order(what, names))
    return Table(names, checked, allowed=allowed)


def _rows(rows: Iterable[Any], names: Sequence[str]) -> Rows:
    if not is_collection(rows):
        raise InputError(f"expected a list of rows, not {rows!r:.60}")
    if isinstance(rows, Mapping) and any(mark is False for mark in rows.values()):
        raise InputError(
            "every key of a mapping would be a row, even a key marked False; list only the rows"
        )
    checked: list[Row] = []
    width = len(names)
    for number, row in enumerate(pandas_labels.rows_of(rows), 1):
        limits.check_limit(number * width, limits.MAX_TABLE_CELLS, "cells in a table")
        if type(row) is not tuple and type(row) is not list:
            row = _in_order(row, names, number)
        cells = tuple([x if type(x) is int or x is ANY else _cell(x, number) for x in row])
        if len(cells) != width:
            raise InputError(f"row {number} has {len(cells)} values, for {width} variables")
        checked.append(cells)
    return Rows(checked)


def _in_order(row: Any, names: Sequence[str], number: int) -> Any:
    """Return a row's cells in the order of the names. A mapping's keys are variables or names."""
    if not is_collection(row) or _has_no_order(row):
        raise InputError(f"row {number} must be a list of values, not {row!r:.60}")
    if not isinstance(row := pandas_labels.cells_of(row, names), Mapping):
        return row
    cells = {k.name if isinstance(k, Variable) else as_name(k): cell for k, cell in row.items()}
    if cells.keys() != set(names):
        raise InputError(f"row {number} is a mapping, so its keys must be the variables' names")
    return [cells[name] for name in names]


def _cell(cell: object, number: int) -> Value:
    if type(cell) is str:
        return cell
    try:
        return as_constant(cell)
    except InputError as error:
        raise InputError(f"row {number}: {error}; ANY matches every value") from None
