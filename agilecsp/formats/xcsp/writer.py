"""Writes a problem as XCSP3."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from typing import Any
from xml.sax.saxutils import quoteattr

from agilecsp.errors import InputError, caution
from agilecsp.formats.xcsp.decompose import COMPARISONS
from agilecsp.formats.xcsp.naming import Naming, is_id
from agilecsp.formats.xcsp.portable import portable
from agilecsp.formats.xcsp.syntax import is_integer
from agilecsp.formats.xcsp.writer_costs import Addend, addends, spell_out
from agilecsp.formats.xcsp.writer_globals import global_element, loads_at_starts
from agilecsp.problem import Constraint, Problem, Variable
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula, ImageFormula
from agilecsp.problem.constraints.refuters.sums import weighted_parts
from agilecsp.problem.constraints.table import PLAIN_CELLS, Rows, Table
from agilecsp.problem.contents import add_named
from agilecsp.problem.parties.resource_loads import with_plain_constraints
from agilecsp.problem.terms.term import Term, image_of, subterms
from agilecsp.problem.terms.value_types import Temporal, mention, saved

Lines = Iterator[str]

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_instance(problem: Problem) -> str:
    """The text of an instance with the same solutions, and the same objective for each."""
    if problem.places:
        caution(f"XCSP3 has no decimals, so the objective is multiplied by {10**problem.places:,}")
    plain = _with_plain_values(with_plain_constraints(problem))
    writer = _Writer(plain, list(addends(problem, plain.variables, _plain)))
    # Constraints and the objective may add variables.
    rest = list(_nest("constraints", writer.constraints()))
    kind = "CSP" if problem.objective is None and not problem.preferences else "COP"
    if kind == "COP":
        is_utility = problem.objective is not None and problem.objective.sense == -1
        rest += _nest("objectives", writer.objective("maximize" if is_utility else "minimize"))
    body = [*_nest("variables", writer.variables()), *rest]
    return "\n".join(_nest(f'instance format="XCSP3" type="{kind}"', body)) + "\n"


def _with_plain_values(problem: Problem) -> Problem:
    """The problem with each Enum member replaced by its saved string or integer."""
    domains = {id(variable.domain): variable.domain for variable in problem.variables.values()}
    types = set(map(type, chain(*domains.values())))
    if types <= PLAIN_CELLS and not any(map(_needs_rewriting, problem.constraints)):
        return problem
    copy, kept = (
        Problem(),
        {key: tuple(map(_saved_value, domain)) for key, domain in domains.items()},
    )
    for name, variable in problem.variables.items():
        copy.variable(name, kept[id(variable.domain)], owner=variable.owner)
    add_named(copy, [(name, _plain(each)) for name, each in problem.named_constraints()])
    return copy


def _needs_rewriting(constraint: Constraint) -> bool:
    if isinstance(constraint, Cumulative):
        return not constraint.is_plain
    return isinstance(constraint, ImageFormula)


def _plain(constraint: Constraint) -> Constraint:
    """The constraint with saved values, in a form that XCSP3 has. Dates are refused."""
    if isinstance(constraint, Cumulative) and not constraint.is_plain:
        constraint = ImageFormula(constraint.scope, loads_at_starts(constraint))
    if isinstance(constraint, ImageFormula):
        for part in subterms(constraint.term):
            _saved_value(part)
        return Formula(constraint.scope, image_of(constraint.term))
    if isinstance(constraint, Table):
        rows = Rows(tuple(map(_saved_value, row)) for row in constraint.rows.listed)
        return Table(constraint.scope, rows, allowed=constraint.allowed)
    return constraint


def _saved_value(value: Any) -> Any:
    if isinstance(value, Temporal):
        raise InputError(f"XCSP3 cannot hold {mention(value)}; save the problem as TOML or JSON")
    return saved(value)


def _nest(opening: str, lines: Iterable[str]) -> Lines:
    yield f"<{opening}>"
    yield from (f"  {line}" for line in lines)
    yield f"</{opening.split()[0]}>"


def _leaf(opening: str, text: str) -> str:
    return f"<{opening}> {text} </{opening.split()[0]}>"


def _note(remarks: Sequence[str]) -> str:
    return " note=" + quoteattr(_NOT_XML.sub("?", "; ".join(remarks))) if remarks else ""


def _never(names: list[str], row: list[str]) -> Lines:
    """An intension that forbids a row with `*` cells. An empty row forbids every tuple."""
    cells = zip(names, row, strict=False)
    literals = [f"ne({name},{cell})" for name, cell in cells if cell != "*"]
    literals = literals or [f"ne({names[0]},{names[0]})"]
    yield _leaf("intension", f"or({','.join(literals)})" if len(literals) > 1 else literals[0])


class _Writer:
    def __init__(self, problem: Problem, costs: Sequence[Addend]) -> None:
        self._problem = problem
        self._naming = Naming(problem, [each for cost in costs for each in cost.formulas])
        self._costs = [(cost.weight, *spell_out(cost, self._naming)) for cost in costs]

    def variables(self) -> Lines:
        arrays = self._naming.arrays
        array_of = {cell: array for array, (_, cells) in arrays.items() for cell in cells}
        for name, variable in self._problem.variables.items():
            if name not in array_of:
                yield self._variable(variable)
            elif arrays[array_of[name]][1][0] == name:
                yield from self._array(array_of[name])
        if not self._problem.variables:
            self._naming.constant(0)  # XCSP3 needs a variable.
        for value, name in self._naming.constants.items():
            yield _leaf(f'var id="{name}" note="a constant"', str(value))

    def constraints(self) -> Lines:
        for variable in self._problem.variables.values():
            if not variable.domain:  # XCSP3 has no empty domain, so it was given a value.
                yield from self._impossible(variable.name)
        for name, named in groupby(self._problem.named_constraints(), key=lambda pair: pair[0]):
            lines = self._sequence([constraint for _, constraint in named])
            if name is None:
                yield from lines
            elif found := list(lines):
                usable = is_id(name) and name not in self._naming.taken
                yield from _nest(f'block id="{name}"' if usable else f"block{_note([name])}", found)
        yield from (_leaf("intension", guard) for _, _, guard in self._costs if guard)

    def objective(self, tag: str) -> Lines:
        weights, items = [str(cost[0]) for cost in self._costs], [cost[1] for cost in self._costs]
        if len(items) > 1:
            lists = [_leaf("list", " ".join(items)), _leaf("coeffs", " ".join(weights))]
            yield from _nest(f'{tag} type="sum"', lists[: 1 if set(weights) == {"1"} else 2])
        elif items:
            yield _leaf(tag, items[0] if weights == ["1"] else f"mul({weights[0]},{items[0]})")
        else:
            yield _leaf(tag, self._naming.constant(0))

    def _variable(self, variable: Variable) -> str:
        name = self._naming.ids[variable.name]
        remarks = [] if name == variable.name else [f"name: {variable.name}"]
        remarks += [] if variable.owner == variable.name else [f"owner: {variable.owner}"]
        return _leaf(
            f'var id="{name}"{self._string_attributes([variable], remarks)}', self._domain(variable)
        )

    def _array(self, name: str) -> Lines:
        shape, cells = self._naming.arrays[name]
        variables = [self._problem.variables[cell] for cell in cells]
        by_domain = defaultdict(list)
        for variable in variables:
            by_domain[id(variable.domain)].append(variable)
        size = "".join(f"[{length}]" for length in shape)
        opening = f'array id="{name}" size="{size}"{self._string_attributes(variables, [])}'
        if len(by_domain) == 1 and len(cells) == math.prod(shape):
            yield _leaf(opening, self._domain(variables[0]))
            return
        yield from _nest(
            opening,
            [
                _leaf(f'domain for="{" ".join(v.name for v in alike)}"', self._domain(alike[0]))
                for alike in by_domain.values()
            ],
        )

    def _string_attributes(self, variables: list[Variable], remarks: list[str]) -> str:
        """The attributes `type` and `note`, which say how the strings are represented."""
        textual = [v.domain for v in variables if self._naming.sorts[v.name].strings]
        if textual and not self._naming.codes:
            return f' type="symbolic"{_note(remarks)}'
        strings = sorted({x for domain in textual for x in domain if isinstance(x, str)})
        return _note([*remarks, *(f"{self._naming.codes[x]} is {x}" for x in strings)])

    def _domain(self, variable: Variable) -> str:
        words = [self._naming.value(value) for value in variable.domain]
        if self._naming.sorts[variable.name].strings and not self._naming.codes:
            return " ".join(words)
        runs = groupby(enumerate(sorted(map(int, words))), key=lambda pair: pair[1] - pair[0])
        spans = [[value for _, value in run] for _, run in runs]
        return " ".join(f"{s[0]}..{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans) or "0"

    def _impossible(self, name: str | None) -> Lines:
        name = name or next(iter(self._problem.variables), None)
        spelled = self._naming.ids[name] if name else self._naming.constant(0)
        yield _leaf("intension", f"ne({spelled},{spelled})")

    def _sequence(self, constraints: list[Constraint]) -> Lines:
        """Write constraints. Consecutive ones that differ only in their variables form a group."""
        for _, alike in groupby(constraints, key=self._shape):
            run = list(alike)
            first = run[0]
            uses = [[self._naming.ids[name] for name in constraint.scope] for constraint in run]
            if not first.scope:
                yield from () if first.holds(()) else self._impossible(None)
            elif not isinstance(first, Formula | Table):
                for constraint in run:
                    tag, children = global_element(constraint, self._naming)
                    yield from _nest(tag, [_leaf(*child) for child in children])
            elif len(run) == 1 or self._becomes_expressions(first):
                for names in uses:
                    yield from chain.from_iterable(self._elements(first, names))
            else:
                for element in self._elements(first, [f"%{i}" for i in range(len(first.scope))]):
                    yield from _nest(
                        "group", [*element, *(_leaf("args", " ".join(x)) for x in uses)]
                    )

    def _becomes_expressions(self, constraint: Constraint) -> bool:
        """Whether a table is written as intensions.

        Such a table cannot be a group's template, because a template must use all its arguments.
        """
        if not isinstance(constraint, Table):
            return False
        return not self._rows(constraint) if constraint.allowed else bool(constraint.rows.short)

    def _shape(self, constraint: Constraint) -> Hashable:
        variables = self._problem.variables
        return constraint.relation(), tuple(id(variables[x].domain) for x in constraint.scope)

    def _elements(self, constraint: Formula | Table, names: list[str]) -> Iterator[Lines]:
        """Solvers reject empty supports and conflicts with `*`, so those become intensions."""
        if isinstance(constraint, Formula):
            sorts = [self._naming.sorts[name] for name in constraint.scope]
            yield self._formula(portable(constraint.term, constraint.scope, sorts), names)
            return
        rows = self._rows(constraint)
        if constraint.allowed and not rows:
            yield _never(names, [])
        elif not constraint.allowed and (short := [row for row in rows if "*" in row]):
            yield from (_never(names, row) for row in short)
            rows = [row for row in rows if "*" not in row]
        if rows:
            unary = " ".join(row[0] for row in rows) if len(names) == 1 else ""
            text = unary or "".join(f"({','.join(row)})" for row in rows)
            listed = _leaf("supports" if constraint.allowed else "conflicts", text)
            yield _nest("extension", [_leaf("list", " ".join(names)), listed])

    def _formula(self, term: Term, names: list[str]) -> Lines:
        show = partial(self._naming.show, names=names)
        # Solvers handle a wide intension badly, so sums and extremes get their own elements.
        match term:
            case (op, ("add", *parts), int() | ("var", _) as right) if op in COMPARISONS:
                weighted = list(weighted_parts(("add", *parts)))
                if len(weighted) > 2 and all(isinstance(part, tuple) for _, part in weighted):
                    children = [_leaf("list", " ".join(show(part) for _, part in weighted))]
                    if any(weight != 1 for weight, _ in weighted):
                        children.append(_leaf("coeffs", " ".join(str(w) for w, _ in weighted)))
                    return _nest("sum", [*children, _leaf("condition", f"({op},{show(right)})")])
            case (op, ("min" | "max" as extreme, *parts), int() | ("var", _) as right):
                if op in COMPARISONS and all(isinstance(part, tuple) for part in parts):
                    listed = _leaf("list", " ".join(map(show, parts)))
                    condition = _leaf("condition", f"({op},{show(right)})")
                    return _nest(f"{extreme}imum", [listed, condition])
        return iter([_leaf("intension", show(term))])

    def _rows(self, table: Table) -> list[list[str]]:
        """The rows within the domains, in the order that XCSP3 asks for."""
        domains = [self._problem.variables[name].domain for name in table.scope]
        spellings = [
            {None: "*", **{x: self._naming.value(x) for x in domain}} for domain in domains
        ]
        rows = [
            list(map(dict.__getitem__, spellings, row))
            for row in table.rows.listed
            if all(map(dict.__contains__, spellings, row))
        ]
        if len(domains) == 1 and ["*"] in rows:
            rows = [[self._naming.value(value)] for value in domains[0]]
        return sorted(rows, key=lambda row: [(0, int(x)) if is_integer(x) else (1, x) for x in row])
