"""`cost_table`, which gives each tuple of values a cost.

A table is built from ordinary operators, so no solver needs to know about it.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import product
from typing import Any

from agilecsp.errors import InputError
from agilecsp.problem import limits
from agilecsp.problem.constraints.predicate_functions import check_call
from agilecsp.problem.modelling.decimals import as_decimal
from agilecsp.problem.modelling.expression import (
    Expression,
    Operand,
    Variable,
    all_of,
    any_of,
    apply,
    listed,
)
from agilecsp.problem.terms.value_types import as_constant, find, mention, native

_CELLS_PER_ENTRY = 20
"""A mapping with more cells than this for each entry is sparse, and becomes a sum of entries."""

Places = tuple[int, ...]
"""The index of each value of a tuple in its variable's domain."""


def cost_table(
    variables: Iterable[Variable], costs: Mapping[Any, Any] | Callable[..., Any], default: Any = 0
) -> Expression:
    """The cost of the variables' values, as a number to put into an objective or a constraint.

    The tables of one objective may have about 1,000,000 cells in all. A mapping with few entries
    counts only those entries.

    Args:
        costs: A mapping from tuples of values to costs, or a function of the values. A function is
            called at once, for every tuple. An infinite cost forbids its tuple.
        default: The cost of the tuples that a mapping leaves out.
    """
    scope = listed(variables, "cost_table takes a list of variables first")
    if isinstance(variables, set | frozenset) and len(scope) > 1:
        raise InputError("cost_table: a set has no order; write its variables as a list")
    if not scope or not all(isinstance(each, Variable) for each in scope):
        raise InputError(f"cost_table takes a list of variables first, not {scope!r:.60}")
    try:
        return _build(scope, costs, _cost(default, "the default"))
    except InputError as error:
        names = ", ".join(each.name for each in scope)
        raise InputError(f"cost_table({names:.80}): {error}") from None


def _build(scope: Sequence[Variable], costs: Any, default: Operand) -> Expression:
    cells = math.prod(len(each.domain) for each in scope)
    if hasattr(costs, "items"):
        entries = _entries(scope, costs.items())
        if cells > _CELLS_PER_ENTRY * (len(entries) + 1):
            return _sum_of_entries(scope, entries, default)
        tuples = product(*[range(len(each.domain)) for each in scope])
        items = [entries.get(places, default) for places in tuples]
    elif callable(costs):
        check_call(costs, len(scope), "it")
        limits.check_limit(cells, limits.MAX_EXPRESSION_SIZE, "cells in a table of costs")
        items = [_cost(costs(*row), row) for row in product(*[each.domain for each in scope])]
    else:
        raise InputError(
            f"expected a mapping such as {{(0, 1): 7}} or a function, not {costs!r:.60}"
        )
    addends: list[Operand] = []
    for variable in scope:
        cells //= max(len(variable.domain), 1)
        addends.append(_place(variable) if cells == 1 else cells * _place(variable))
    return apply("element", apply("add", *addends) if addends[1:] else addends[0], *items or [0])


def _entries(scope: Sequence[Variable], pairs: Iterable[tuple[Any, Any]]) -> dict[Places, Operand]:
    places = [{value: at for at, value in enumerate(each.domain)} for each in scope]
    entries: dict[Places, Operand] = {}
    for key, cost in pairs:
        row = key if isinstance(key, tuple) else (key,)
        if len(row) != len(scope):
            raise InputError(f"the key {key!r:.60} must be a tuple of {len(scope)} values")
        found = []
        for variable, place, given in zip(scope, places, row, strict=True):
            value = given if given in place else find(variable.domain, given)
            if value is None:
                raise InputError(
                    f"in the key {key!r:.60}, {given!r:.60} is not a value of {variable.name}"
                )
            found.append(place[value])
        if tuple(found) in entries:
            raise InputError(f"the key {key!r:.60} is given twice")
        entries[tuple(found)] = _cost(cost, row)
    return entries


def _cost(given: Any, of: str | tuple[Any, ...]) -> Operand:
    if type(given) is int:
        return given
    if isinstance(number := native(given), float | Decimal) and math.isinf(number):
        return apply("floordiv", 1, 0)  # Values on which a term is undefined are no solution.
    what = of if isinstance(of, str) else f"the cost of ({', '.join(map(mention, of)):.60})"
    if number is None or isinstance(number, str):
        raise InputError(f"{what} must be a number, not {number!r:.60}")
    try:
        return (
            number if isinstance(number, Expression) else as_decimal(number) or as_constant(number)
        )
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def _sum_of_entries(
    scope: Sequence[Variable], entries: Mapping[Places, Operand], default: Operand
) -> Expression:
    matches = [
        all_of([each == each.domain[at] for each, at in zip(scope, places, strict=True)])
        for places in entries
    ]
    addends = [apply("if", *pair, 0) for pair in zip(matches, entries.values(), strict=True)]
    if isinstance(default, Expression) or default != 0:
        addends.append(apply("if", any_of(matches), 0, default))
    return apply("add", 0, *addends)


def _place(variable: Variable) -> Expression:
    """An expression for the index of the variable's value in its domain."""
    domain = variable.domain
    first = domain[0] if domain else 0
    if type(first) is int and domain == tuple(range(first, first + len(domain))):
        return variable - first if first else variable
    return apply("add", 0, *[at * (variable == value) for at, value in enumerate(domain) if at])
