"""Variables, and the expressions that operators build from them."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from enum import Enum, Flag
from typing import Any, NoReturn, SupportsIndex, TypeAlias

from agilecsp.errors import InputError
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.table import ANY, Table
from agilecsp.problem.modelling.decimals import as_decimal
from agilecsp.problem.terms.date_fields import NoSuchFieldError, values_by_field
from agilecsp.problem.terms.value_types import Domain, Value, as_operand, native

ARITY: dict[str, int | None] = {
    **dict.fromkeys(("neg", "abs", "not"), 1),
    **dict.fromkeys(("sub", "floordiv", "floormod", "div", "mod", "pow", "imp"), 2),
    **dict.fromkeys(("eq", "ne", "lt", "le", "gt", "ge"), 2),
    "if": 3,
    **dict.fromkeys(("add", "mul", "min", "max", "and", "or", "xor", "in", "element"), None),
}
"""Every operator and its number of operands; None means one or more.

`floordiv` and `floormod` are Python's `//` and `%`; `div` and `mod` truncate towards zero. `in`
asks whether its first operand equals any other. `if` takes a condition and two branches.
`element` takes an index from 0, then the items; out of range, it is undefined.
"""


_NUMPY_COMPARISONS = ("equal", "not_equal", "less", "less_equal", "greater", "greater_equal")


def apply(op: str, *operands: Operand) -> Expression:
    """Build `op(*operands)`, for an operator in `ARITY`."""
    if op not in ARITY:
        raise InputError(f"unknown operator {op!r}")
    wanted = ARITY[op]
    if not operands or wanted not in (None, len(operands)):
        raise InputError(f"{op} takes {wanted or 'one or more'} operand(s), not {len(operands)}")
    if op == "element" and len(operands) == 1:
        raise InputError("element needs at least one item")
    checked = [x if isinstance(x, Expression) else _operand(x) for x in operands]
    return Expression(op, tuple(checked))


def _operand(given: object) -> Operand:
    if type(given) is int or type(given) is str:
        return given
    if isinstance(given, Table):
        names = [Name(name) for name in given.scope]
        rows = (zip(names, row, strict=True) for row in given.rows.listed)
        matches = any_of([name == cell for name, cell in row if cell is not ANY] for row in rows)
        return matches if given.allowed else ~matches
    if isinstance(given, Constraint):
        raise InputError(f"{given!r:.60} cannot be part of an expression; add it on its own")
    if is_collection(given):
        raise InputError(
            f"expected one value, not {given!r:.60}; write x.is_in(values) for a choice of values, "
            "and any_of(conditions) or all_of(conditions) to join conditions"
        )
    return as_decimal(given) or as_operand(given)


def is_collection(given: object) -> bool:
    """Whether this is an iterable of items.

    Strings, Flag members and NumPy arrays of no dimension are iterable, but count as single values.
    """
    if type(given) is list or type(given) is tuple:
        return True
    single = isinstance(given, str | bytes | Enum) or getattr(given, "shape", None) == ()
    return isinstance(given, Iterable) and not single


def listed(items: Any, complaint: str) -> list[Any]:
    """Return the items as a list, or raise InputError with the `complaint`.

    A mapping from names or other keys to expressions gives its values.
    """
    if type(items) is list:
        return items
    if not is_collection(items):
        raise InputError(f"{complaint}, not {items!r:.60}")
    keyed = isinstance(items, Mapping) and not any(isinstance(key, Expression) for key in items)
    if keyed and any(isinstance(value, Expression) for value in items.values()):
        return list(items.values())
    return list(items)


class Expression:
    """An operator over variables, values and other expressions. `Problem.add` checks its types."""

    __slots__ = ("op", "operands")
    __hash__ = object.__hash__

    def __init__(self, op: str, operands: tuple[Operand, ...]) -> None:
        self.op = op
        self.operands = operands

    def __bool__(self) -> NoReturn:
        raise InputError(
            "an expression has no truth value before it is solved: write & | ~ for and, or, not; "
            "(a < b) & (b < c) for a < b < c; x.is_in(values) for in; "
            "any_of() or all_of() for any() or all(); minimum() or maximum() for min() or max(); "
            "and [x >= 2 for x in array] for a comparison of a numpy array"
        )

    def __index__(self) -> NoReturn:
        raise InputError(
            "an expression is not a number until it is solved: write element(items, x) for items[x]"
        )

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """Keep NumPy from asking for a truth value when its number is left of a comparison."""
        wrap = sys.modules["numpy"].asarray
        if ufunc.__name__ in _NUMPY_COMPARISONS:
            options["dtype"] = object
        objects = [x if getattr(x, "ndim", 0) else wrap(native(x), dtype=object) for x in inputs]
        return getattr(ufunc, method)(*objects, **options)

    def __repr__(self) -> str:
        return f"<{self.op} expression>"

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """Pickle and copy as a flat list, since `sum()` nests too deeply for their recursion."""
        if type(self) is not Expression:
            return super().__reduce_ex__(protocol)
        return _from_steps, (_steps(self),)

    year = property(lambda self: _field(self, "year"))
    month = property(lambda self: _field(self, "month"))
    day = property(lambda self: _field(self, "day"))
    hour = property(lambda self: _field(self, "hour"))
    minute = property(lambda self: _field(self, "minute"))

    def weekday(self) -> Expression:
        """The weekday of a date or a datetime, from 0 for Monday to 6 for Sunday."""
        return _field(self, "weekday")

    def isoweekday(self) -> Expression:
        """The weekday of a date or a datetime, from 1 for Monday to 7 for Sunday."""
        return _field(self, "isoweekday")

    def date(self) -> Expression:
        """The day of a datetime."""
        return _field(self, "date")

    def time(self) -> Expression:
        """The time of day of a datetime."""
        return _field(self, "time")

    def is_in(self, values: Iterable[Operand]) -> Expression:
        """True when this equals one of the values."""
        members = list(values) if isinstance(values, str | Flag) else values
        return apply("in", self, *listed(members, "is_in takes a list of values"))

    def implies(self, other: Condition) -> Expression:
        """If this condition is true, `other` must be true. A list must be true as a whole."""
        return apply("imp", self, _condition(other))

    def __neg__(self) -> Expression:
        return apply("neg", self)

    def __abs__(self) -> Expression:
        return apply("abs", self)

    def __invert__(self) -> Expression:
        return apply("not", self)

    def __eq__(self, other: Operand) -> Expression:  # type: ignore[override]
        return apply("eq", self, other)

    def __ne__(self, other: Operand) -> Expression:  # type: ignore[override]
        return apply("ne", self, other)

    def __lt__(self, other: Operand) -> Expression:
        return apply("lt", self, other)

    def __le__(self, other: Operand) -> Expression:
        return apply("le", self, other)

    def __gt__(self, other: Operand) -> Expression:
        return apply("gt", self, other)

    def __ge__(self, other: Operand) -> Expression:
        return apply("ge", self, other)

    def __add__(self, other: Operand) -> Expression:
        return apply("add", self, other)

    def __radd__(self, other: Value | Decimal) -> Expression:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return apply("sub", self, other)

    def __rsub__(self, other: Value | Decimal) -> Expression:
        return apply("sub", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return apply("mul", self, other)

    def __rmul__(self, other: Value | Decimal) -> Expression:
        return apply("mul", other, self)

    def __floordiv__(self, other: Operand) -> Expression:
        return apply("floordiv", self, other)

    def __rfloordiv__(self, other: Value | Decimal) -> Expression:
        return apply("floordiv", other, self)

    def __mod__(self, other: Operand) -> Expression:
        return apply("floormod", self, other)

    def __rmod__(self, other: Value | Decimal) -> Expression:
        return apply("floormod", other, self)

    def __pow__(self, other: Operand) -> Expression:
        return apply("pow", self, other)

    def __rpow__(self, other: Value | Decimal) -> Expression:
        return apply("pow", other, self)

    def __and__(self, other: Operand) -> Expression:
        return apply("and", self, other)

    def __rand__(self, other: Value | Decimal) -> Expression:
        return apply("and", other, self)

    def __or__(self, other: Operand) -> Expression:
        return apply("or", self, other)

    def __ror__(self, other: Value | Decimal) -> Expression:
        return apply("or", other, self)

    def __xor__(self, other: Operand) -> Expression:
        return apply("xor", self, other)

    def __rxor__(self, other: Value | Decimal) -> Expression:
        return apply("xor", other, self)

    def __truediv__(self, other: Operand) -> NoReturn:
        raise InputError(
            'values are whole numbers: write // instead of /, or multiply by Decimal("0.25")'
        )

    __rtruediv__ = __truediv__


Operand: TypeAlias = Expression | Value | Decimal
Condition: TypeAlias = "Operand | Constraint | Iterable[Condition]"


class Variable(Expression):
    """A name, its possible values, and the party that owns it. `Problem.variable` makes one."""

    __slots__ = ("domain", "name", "owner")

    def __init__(self, name: str, domain: Domain, owner: str) -> None:
        super().__init__("var", ())
        self.name = name
        self.domain = domain
        self.owner = owner

    def __repr__(self) -> str:
        return f"<variable {self.name}>"


class Name(Expression):
    """A variable's name, which `Problem.add` looks up.

    `all_different(["a", "b"])` gives each name the whole list as its `group`. Unless every string
    in the group names a variable, the name is taken as a plain string.
    """

    __slots__ = ("group", "name")

    def __init__(self, name: str, group: frozenset[str] = frozenset()) -> None:
        super().__init__("name", ())
        self.name = name
        self.group = group


def _field(expression: Operand, field: str) -> Expression:
    """A field of a date or time variable, which may be shifted by constant durations."""
    shift = timedelta()
    while not isinstance(expression, Variable):
        match expression:
            case Expression(op="add", operands=(x, timedelta() as by) | (timedelta() as by, x)):
                expression, shift = x, shift + by
            case Expression(op="sub", operands=(x, timedelta() as by)):
                expression, shift = x, shift - by
            case _:
                raise NoSuchFieldError(
                    f"only a variable, plus or minus a constant timedelta, has a {field}; "
                    "declare a variable for this expression, and add that the two are equal"
                )
    groups = values_by_field(expression.name, expression.domain, shift, field)
    places = [place * expression.is_in(each) for place, each in enumerate(groups.values(), 1)]
    return apply("element", apply("add", *places, -1), *groups)


_Step: TypeAlias = "tuple[str, list[int]] | Operand"
"""A leaf, or an operator with the indices of its operands among the earlier steps."""


def _steps(root: Expression) -> list[_Step]:
    """Flatten an expression into a list that ends with its root. A shared part is listed once."""
    steps: list[_Step] = []
    places: dict[int, int] = {}
    waiting: list[Operand] = [root]
    while waiting:
        node = waiting.pop()
        if id(node) in places:
            continue
        if type(node) is not Expression:
            steps.append(node)
        elif missing := [each for each in node.operands if id(each) not in places]:
            waiting += [node, *missing]
            continue
        else:
            steps.append((node.op, [places[id(each)] for each in node.operands]))
        places[id(node)] = len(steps) - 1
    return steps


def _from_steps(steps: list[_Step]) -> Operand:
    built: list[Operand] = []
    for step in steps:
        if isinstance(step, tuple):
            built.append(Expression(step[0], tuple([built[place] for place in step[1]])))
        else:
            built.append(step)
    return built[-1]


def any_of(conditions: Iterable[Condition]) -> Expression:
    """True when at least one condition is true. A list among them must be true as a whole."""
    found = listed(conditions, "any_of takes a list of conditions")
    return apply("or", *map(_condition, found or [False]))


def all_of(conditions: Iterable[Condition]) -> Expression:
    """True when all of the conditions are true."""
    found = listed(conditions, "all_of takes a list of conditions")
    return apply("and", *map(_condition, found or [True]))


def _condition(given: Any) -> Any:
    return all_of(given) if is_collection(given) else given


def if_then_else(condition: Condition, then: Condition, otherwise: Condition) -> Expression:
    """`then` where the condition is true, and `otherwise` where it is false."""
    return apply("if", *map(_condition, (condition, then, otherwise)))
