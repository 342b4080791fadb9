"""Reads and writes the `resources` table of a problem file."""

from collections.abc import Mapping
from typing import Any

from agilecsp.errors import InputError, errors_at
from agilecsp.formats.document import printer
from agilecsp.formats.document.literals import decimal, read_ranges, stored, untagged, write_domain
from agilecsp.formats.document.parser import parse_operand
from agilecsp.formats.source import warn
from agilecsp.formats.structured import check_keys, describe
from agilecsp.problem import Problem
from agilecsp.problem.checks.likely_mistakes import Review
from agilecsp.problem.modelling.decimals import with_decimals
from agilecsp.problem.resources.resource import Resource
from agilecsp.problem.resources.uses import FIELDS, Use

_KEYS = ("capacity", "over", "uses")
_EXAMPLE = '{ start = "unload", duration = 3 }'


def read(problem: Problem, name: str, entry: object, source: str, review: Review) -> None:
    """Add the resource that `entry` describes to the problem."""
    place = f"{source}: resource {describe(name)}"
    if not isinstance(entry, dict):
        raise InputError(f"{place}: expected a table with a capacity, not {describe(entry)}")
    check_keys(entry, _KEYS, place)
    if "capacity" not in entry:
        raise InputError(f"{place}: it has no capacity")
    over, uses = entry.get("over"), entry.get("uses", [])
    if not isinstance(over, str | list | None):
        raise InputError(f'{place}: over is a list of slots or "0..79", not {describe(over)}')
    if not isinstance(uses, list):
        raise InputError(f"{place}: uses is a list of tables such as {_EXAMPLE}")
    slots: Any = over and map(untagged, over)
    if isinstance(over, str):
        slots = read_ranges(over, f"{place}: over")
    with errors_at(f"{place}: its capacity"):
        capacity = _capacity(entry["capacity"])
    with errors_at(source):
        resource = problem.resource(name, capacity, slots)
    for number, use in enumerate(uses, 1):
        given = _operands(problem, use, f"{place}: use {number}")
        with errors_at(place):
            warning = resource._admit(*given, review)
        if warning:
            warn(f"{place}: {warning}")


def _capacity(given: Any) -> Any:
    def exact(item: Any) -> Any:
        if isinstance(item, float | str):
            return decimal(item)
        if item is None or isinstance(item, dict):
            raise InputError(f"expected a number such as 8.10, not {describe(item)}")
        return item

    return [*map(exact, given)] if isinstance(given, list) else exact(given)


def _operands(problem: Problem, use: object, place: str) -> tuple[Any, Any, Any, Any]:
    if not isinstance(use, dict):
        raise InputError(f"{place}: expected a table such as {_EXAMPLE}, not {describe(use)}")
    check_keys(use, FIELDS, place)

    def operand(key: str, default: object) -> Any:
        variables = problem.variables
        try:
            if isinstance(item := use.get(key, default), str):
                return variables[item] if item in variables else parse_operand(item, variables)
            if isinstance(item, float):
                return decimal(item)
            if isinstance(item := untagged(item), dict | list):
                raise InputError(f"expected a value or an expression, not {describe(item)}")
            return item
        except InputError as error:
            raise InputError(f"{place}: {key}: {error}") from None

    return (
        operand("start", None),
        operand("duration", None),
        operand("amount", 1),
        operand("present", True),
    )


def to_table(problem: Problem, resource: Resource) -> dict[str, Any]:
    """The resource as an entry of the `resources` table."""
    capacities = [*map(stored, resource.capacities)]
    table: dict[str, Any] = {"capacity": capacities if len({*capacities}) > 1 else capacities[0]}
    if resource.slots is not None:
        table["over"] = write_domain(resource.slots.values)
    is_budget = resource.slots is None
    return table | {"uses": [_use(use, is_budget, problem.variables) for use in resource.uses]}


def _use(use: Use, is_budget: bool, variables: Mapping[str, object]) -> dict[str, Any]:
    terms: dict[str, Any] = dict(zip(FIELDS, use.terms, strict=True))
    terms["amount"] = with_decimals(use.amount, use.places)
    table = {key: terms[key] for key in (["amount"] if is_budget else ["start", "duration"])}
    table |= {key: terms[key] for key in ("amount", "present") if terms[key] != 1}
    for key, term in table.items():
        if isinstance(term, tuple) and term[0] == "var":
            table[key] = use.scope[term[1]]
        elif not isinstance(term, int):
            table[key] = printer.show_operand(term, use.scope, variables)
    return table
