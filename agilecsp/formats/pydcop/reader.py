"""Builds a problem from the sections of a pyDCOP file."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

from agilecsp.errors import InputError, errors_at, suggest
from agilecsp.formats.pydcop.functions import Tabulated, read_function
from agilecsp.formats.pydcop.loading import load_yaml
from agilecsp.formats.source import warn
from agilecsp.formats.structured import describe
from agilecsp.problem import Problem, Value, Variable, cost_table, limits
from agilecsp.problem.contents import admit_objective
from agilecsp.problem.modelling.expression import Operand, apply
from agilecsp.problem.modelling.objective import Sense

MAX_PLACES = 6
"""Costs are rounded to this many decimal places."""
_FLOAT_ERROR = 1e-12
"""A relative change this small is within a float's own error, so it gets no warning."""
_UNDEFINED = apply("floordiv", 1, 0)
"""Stands for a constant infinite cost. An undefined objective leaves no solution."""

_KEYS = (
    *("name", "description", "objective", "domains", "variables", "external_variables"),
    *("constraints", "agents", "routes", "hosting_costs", "distribution_hints"),
)
_CONSTRAINT_KEYS = ("type", "function", "source", "partial", "variables", "values", "default")
_RANGE = re.compile(r"\s*([-+]?\d{1,100})\s*\.\.\s*([-+]?\d{1,100})\s*")
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s|]+)|\|""")


def read(text: str, source: str) -> Problem:
    data = load_yaml(text, source)
    with errors_at(source):
        return _Reader(_mapping(data, "the file"), source).read()


def _mapping(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise InputError(f"{what} must be a mapping of names, not {describe(value)}")
    return {str(key): item for key, item in (value or {}).items()}


def _required(entry: Mapping[str, Any], key: str) -> Any:
    if entry.get(key) is None:
        found = next((f", and there is {name!r}" for name in entry if suggest(name, [key])), "")
        raise InputError(f"the key {key!r} is missing{found:.80}")
    return entry[key]


class _Reader:
    def __init__(self, data: dict[str, Any], source: str) -> None:
        self._data = data
        self._source = source
        self._problem = Problem()
        self._variables = self._problem.variables
        self._fixed: dict[str, Value] = {}
        self._terms: list[tuple[int, Operand | Tabulated]] = []
        self._cells = 0
        if (direction := _required(data, "objective")) not in ("min", "max"):
            raise InputError(f"the objective must be min or max, not {describe(direction)}")
        self._sense: Sense = 1 if direction == "min" else -1

    def read(self) -> Problem:
        _required(self._data, "variables")
        self._skip_unknown(self._data, _KEYS, self._source)
        domains = {}
        for name, entry in self._section("domains"):
            with errors_at(f"domain {describe(name)}"):
                domains[name] = _domain(_required(entry, "values"))
        owners = self._owners()
        for name, entry in self._section("variables"):
            with errors_at(f"variable {describe(name)}"):
                if (domain := _name(_required(entry, "domain"))) not in domains:
                    raise InputError(f"unknown domain {domain!r}{suggest(domain, domains)}")
            self._problem.variable(name, domains[domain], owner=owners.get(name))
        for name, entry in self._section("external_variables"):
            with errors_at(f"external variable {describe(name)}"):
                self._fixed[name] = _required(entry, "initial_value")
        for name, entry in self._section("variables"):
            with errors_at(place := f"variable {describe(name)}"):
                # Other keys are allowed here, so only a likely misspelling gets a warning.
                misspelt = {key: None for key in entry if suggest(key, ["cost_function"])}
                self._skip_unknown(misspelt, ["cost_function"], f"{self._source}: {place}")
                if "cost_function" in entry:
                    self._add_function(_required(entry, "cost_function"), {})
        if any("noise_level" in entry for _, entry in self._section("variables")):
            warn(f"{self._source}: skipped noise_level; max-sum adds noise of its own")
        for name, entry in self._section("constraints"):
            with errors_at(place := f"constraint {describe(name)}"):
                self._add_constraint(entry)
                self._skip_unknown(entry, _CONSTRAINT_KEYS, f"{self._source}: {place}")
        admit_objective(self._problem, self._sense, self._objective())
        return self._problem

    def _section(self, key: str) -> Iterator[tuple[str, dict[str, Any]]]:
        for name, entry in _mapping(self._data.get(key), key).items():
            yield name, _mapping(entry, f"{key}: {describe(name)}")

    def _skip_unknown(self, entry: Mapping[str, Any], known: Collection[str], place: str) -> None:
        for key in [key for key in entry if key not in known]:
            warn(f"{place}: skipped the unknown key {describe(key)}{suggest(key[:100], known)}")

    def _owners(self) -> dict[str, str]:
        """The owners that `must_host` gives.

        pyDCOP places the other variables only when it runs.
        """
        hints = _mapping(self._data.get("distribution_hints"), "distribution_hints")
        return {
            _name(name): agent
            for agent, hosted in _mapping(hints.get("must_host"), "must_host").items()
            for name in (hosted if isinstance(hosted, list) else [hosted])
        }

    def _add_constraint(self, entry: dict[str, Any]) -> None:
        if "source" in entry:
            raise InputError(
                f"its source, {describe(entry['source'])}, needs Python; "
                "write the function as an expression or as a table"
            )
        if (kind := _required(entry, "type")) == "intention":
            fixed = _mapping(entry.get("partial"), "partial")
            self._add_function(_required(entry, "function"), fixed)
        elif kind == "extensional":
            self._add(1, self._table(entry))
        else:
            raise InputError(f"the type must be intention or extensional, not {describe(kind)}")

    def _add_function(self, text: object, fixed: Mapping[str, Value]) -> None:
        if not isinstance(text, str | int | float):
            raise InputError(f"expected an expression, not {describe(text)}; put it in quotes")
        for name, value in (fixed := {**self._fixed, **fixed}).items():
            if not isinstance(value, int | float | str):
                raise InputError(
                    f"{describe(name)} must be fixed to a value, not {describe(value)}"
                )
        for sign, term in read_function(str(text), self._variables, fixed):
            self._add(sign, term)

    def _add(self, sign: int, term: Operand | Tabulated) -> None:
        if isinstance(term, Tabulated):
            self._cells += len(term.costs)
            limits.check_limit(self._cells, limits.MAX_EXPRESSION_SIZE, "cells in tables of costs")
            if -sign * self._sense * math.inf in (term.default, *term.costs.values()):
                raise InputError("a cost is infinitely good, so there is no optimum")
        self._terms.append((sign, term))

    def _table(self, entry: dict[str, Any]) -> Tabulated:
        names = _required(entry, "variables")
        scope = [self._variable(name) for name in (names if isinstance(names, list) else [names])]
        if not isinstance(listed := _required(entry, "values"), dict):
            raise InputError("values must map each cost to its tuples, as in 5: R G | G R")
        spellings = [{str(value): value for value in each.domain} for each in scope]
        costs: dict[tuple[Value, ...], float] = {}
        for cost, text in listed.items():
            for words in _tuples(text):
                shown = describe(" ".join(words))
                if len(words) != len(scope):
                    raise InputError(f"{shown} has {len(words)} values, for {len(scope)} variables")
                for variable, spelled, word in zip(scope, spellings, words, strict=True):
                    if word not in spelled:
                        hint = suggest(word[:100], spelled)
                        raise InputError(
                            f"{describe(word)} is not a value of {variable.name}{hint}"
                        )
                row = tuple([spelled[word] for spelled, word in zip(spellings, words, strict=True)])
                if costs.setdefault(row, _cost(cost)) != _cost(cost):
                    raise InputError(f"{shown} has two costs")
        if "default" not in entry and len(costs) < math.prod(len(each.domain) for each in scope):
            raise InputError("some tuples have no cost, and there is no default")
        return Tabulated(scope, costs, _cost(entry.get("default", 0)))

    def _variable(self, given: object) -> Variable:
        if (name := _name(given)) not in self._variables:
            raise InputError(f"unknown variable {name!r}{suggest(name, self._variables)}")
        return self._variables[name]

    def _objective(self) -> Operand:
        tables = [term for _, term in self._terms if isinstance(term, Tabulated)]
        costs = {cost for each in tables for cost in (each.default, *each.costs.values())}
        exact = {cost: _exact(cost) for cost in costs}
        if any(
            abs(cost - float(exact[cost])) > _FLOAT_ERROR * max(abs(cost), 1)
            for cost in costs
            if isinstance(cost, float)
        ):
            warn(f"{self._source}: some costs are rounded to {MAX_PLACES} decimal places")
        addends = []
        for sign, term in self._terms:
            if not isinstance(term, Tabulated):
                addends.append(apply("mul", sign, term))
            elif term.scope:
                listed = {row: exact[cost] for row, cost in term.costs.items()}
                addends.append(sign * cost_table(term.scope, listed, exact[term.default]))
            else:
                constant = exact[term.costs.get((), term.default)]
                addends.append(
                    apply("mul", sign, _UNDEFINED if isinstance(constant, float) else constant)
                )
        return apply("add", 0, *addends)


def _exact(cost: float) -> int | Decimal | float:
    """The cost as an integer or a rounded decimal. Only an infinite cost stays a float."""
    if isinstance(cost, int) or math.isinf(cost):
        return cost
    return Decimal(repr(round(cost, MAX_PLACES)))


def _name(given: object) -> str:
    """A name as a string. YAML reads a name such as 7 as a number."""
    return str(given).strip() if isinstance(given, str | int | float) else describe(given)


def _domain(values: object) -> Sequence[Any]:
    alone = values[0] if isinstance(values, list) and len(values) == 1 else values
    if isinstance(alone, str) and (found := _RANGE.fullmatch(alone)):
        if int(found[2]) < int(found[1]):
            raise InputError(f"the range {describe(alone)} runs backwards")
        return range(int(found[1]), int(found[2]) + 1)
    if not isinstance(values, list):
        raise InputError(f"values must be a list or [1 .. 9], not {describe(values)}")
    for value in values:
        if isinstance(value, list | dict | set | tuple):
            raise InputError(f"a value is a number or a word, not {describe(value)}")
    return values


def _tuples(text: object) -> list[list[str]]:
    """The words of each tuple in `1 2 | 3 'a b'`."""
    if not isinstance(text, str | int | float):
        raise InputError(f"expected tuples such as R G | G R, not {describe(text)}")
    tuples: list[list[str]] = [[]]
    for found in _WORD.finditer(str(text)):
        if found.lastindex:
            tuples[-1].append(found[found.lastindex])
        else:
            tuples.append([])
    return tuples


def _cost(given: object) -> float:
    """A cost as a number. YAML reads `1e3` and `inf` as strings."""
    with suppress(ValueError):
        number = float(given) if isinstance(given, str) else given
        if isinstance(number, int | float) and number == number:
            return number
    raise InputError(f"a cost must be a number, not {describe(given)}")
