"""Turns a problem into the document of a problem file."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, combinations, count, groupby
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.document import literals, parser, printer, resources, tasks
from agilecsp.problem import ANY, Constraint, Problem, Variable, limits
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula, Predicate, all_different_in
from agilecsp.problem.constraints.table import PLAIN_CELLS, Rows, Table
from agilecsp.problem.modelling.decimals import unscaled
from agilecsp.problem.modelling.objective import Objective, Preference
from agilecsp.problem.terms.term import Term, renumbered, subterms
from agilecsp.problem.terms.value_types import Temporal, saved

# Rows are easiest to read beside their scope, so they move to `tables` only to save this many rows.
_WORTH_SHARING = 500


def to_document(problem: Problem) -> dict[str, Any]:
    """The problem as tables, lists and plain values, which `from_document` reads back."""
    writer = _Writer(problem)
    document: dict[str, Any] = {"version": version_needed(problem)}
    if problem.objective is not None:
        verb = "minimize" if problem.objective.sense == 1 else "maximize"
        document[verb] = writer.objective(problem.objective, document["version"])
    document["variables"] = _variables(problem)
    document["constraints"] = {name: writer.entry(name, each) for name, each in _by_name(problem)}
    if problem.preferences:
        fresh = _fresh_names(problem, "p")
        named = [(each.name or next(fresh), each) for each in problem.preferences]
        document["preferences"] = {name: writer.preference(name, each) for name, each in named}
    if problem.resources:
        document["resources"] = {
            name: resources.to_table(problem, each) for name, each in problem.resources.items()
        }
    return document | ({"tables": writer.tables} if writer.tables else {})


def version_needed(problem: Problem) -> int:
    """The oldest format version that can hold the problem.

    Version 2 added costs, dates, durations and `element`. Version 3 added resources, decimals,
    `no_overlap`, and tasks that are optional, timed by dates or given by expressions.
    """
    if problem.resources or problem.places:
        return 3
    if problem.objective and any(x.with_decimals is not None for x in problem.objective.amounts):
        return 3
    stated = chain(problem.constraints, *[each.constraints for each in problem.preferences])
    for each in stated:
        if isinstance(each, Cumulative) and not tasks.fits_version_1(each, problem.variables):
            return 3
        if isinstance(each, Formula) and each.written is not each.term:
            return 3
    if problem.objective is not None or problem.preferences:
        return 2
    domains = {id(each.domain): each.domain for each in problem.variables.values()}
    terms = {id(c.term): c.term for c in problem.constraints if isinstance(c, Formula)}
    parts = [part for term in terms.values() for part in subterms(term)]
    types = set(map(type, chain(parts, *domains.values())))
    types.update(*{c.rows.types for c in problem.constraints if isinstance(c, Table)})
    indexed = any(isinstance(part, tuple) and part[0] == "element" for part in parts)
    return 2 if indexed or any(issubclass(each, Temporal) for each in types) else 1


def _variables(problem: Problem) -> dict[str, Any]:
    domains: dict[int, object] = {}
    entries: dict[str, Any] = {}
    for name, variable in problem.variables.items():
        if id(variable.domain) not in domains:
            domains[id(variable.domain)] = literals.write_domain(tuple(map(saved, variable.domain)))
        entries[name] = domains[id(variable.domain)]
        if variable.owner != name:
            entries[name] = {"domain": entries[name], "owner": variable.owner}
    return entries


def _fresh_names(problem: Problem, letter: str) -> Iterator[str]:
    taken = {name for name, _ in problem.named_constraints()}
    taken.update([each.name for each in problem.preferences], problem.resources)
    return (name for number in count(1) if (name := f"{letter}{number}") not in taken)


def _by_name(problem: Problem) -> Iterator[tuple[str, list[Constraint]]]:
    """Group the constraints by name. Unnamed constraints get the names c1, c2 and so on."""
    fresh = _fresh_names(problem, "c")
    for name, group in groupby(problem.named_constraints(), lambda pair: pair[0]):
        if name is None:
            yield from ((next(fresh), [constraint]) for _, constraint in group)
        else:
            yield name, [constraint for _, constraint in group]


class _Writer:
    """Writes constraints. Rows that several constraints share are stored once, in `tables`."""

    def __init__(self, problem: Problem) -> None:
        self.tables: dict[str, Any] = {}
        self._variables = problem.variables
        stated = chain(problem.constraints, *[each.constraints for each in problem.preferences])
        self._uses = Counter(c.rows.key() for c in stated if isinstance(c, Table))
        self._table_names: dict[Hashable, str] = {}
        self._spell = cache(printer.spell)
        self._has_star = cache(lambda rows: any("*" in row for row in rows.listed))

    def objective(self, objective: Objective, version: int) -> str:
        """The objective's text. Before version 3 it is multiplied out, as earlier releases did."""
        whole, names = (
            objective.stated if objective.stated and version > 2 else self._sum(objective)
        )
        text = printer.show(whole, list(map(self._spell, names)))
        limits.check_limit(len(text), parser.MAX_LENGTH, "characters in the objective")
        return text

    def _sum(self, objective: Objective) -> tuple[Term, Sequence[str]]:
        places: dict[str, int] = {}
        parts: list[Term] = []
        for amount in objective.amounts:
            weight, term = replace(amount, weight=objective.sense * amount.weight).written
            term = renumbered(term, amount.scope, places)
            size: Any = weight
            if parts or weight == -1:  # Write -2 * a - 3 * b, not -2 * a + -3 * b.
                size = abs(weight) if isinstance(weight, int) else weight.copy_abs()
            term = size if term == 1 else term if size == 1 else ("mul", size, term)
            parts.append(term if size == weight else ("neg", term))
        return ("add", *parts) if parts[1:] else parts[0] if parts else 0, list(places)

    def preference(self, name: str, preference: Preference) -> object:
        entry = self.entry(name, preference.constraints, "preference")
        if preference.weight == 1 and not preference.places:
            return entry
        rest = entry if isinstance(entry, dict) else {"prefer": entry}
        return {"weight": literals.stored(unscaled(preference.weight, preference.places)), **rest}

    def entry(self, name: str, pieces: Sequence[Constraint], what: str = "constraint") -> object:
        try:
            if len(pieces) == 1:
                return self._constraint(pieces[0])
            if clique := _all_different(pieces):
                return f"all_different({', '.join(map(self._spell, clique))})"
            return list(map(self._constraint, pieces))
        except InputError as error:
            raise InputError(f"{what} {name!r} cannot be saved: {error}") from None

    def _constraint(self, constraint: Constraint) -> object:
        if isinstance(constraint, Formula):
            text = printer.show(constraint.written, list(map(self._spell, constraint.scope)))
            limits.check_limit(len(text), parser.MAX_LENGTH, "characters in an expression")
            return text if isinstance(constraint.term, tuple) else str(bool(constraint.term))
        if isinstance(constraint, Table):
            key = "allowed" if constraint.allowed else "forbidden"
            return {"scope": list(constraint.scope), key: self._rows(constraint)}
        if isinstance(constraint, Cumulative):
            return tasks.to_table(constraint, self._variables)
        if isinstance(constraint, Predicate):
            raise InputError(f"{constraint!r} is Python code; state it as an expression or a table")
        from agilecsp.problem.modelling.stored_globals import to_data

        return to_data(constraint)

    def _rows(self, table: Table) -> object:
        rows = table.rows
        if self._has_star(rows):
            return _listed(_without_stray_stars(table, self._variables))
        if (self._uses[rows.key()] - 1) * len(rows.listed) < _WORTH_SHARING:
            return _listed(rows)
        if rows.key() not in self._table_names:
            name = self._table_names[rows.key()] = f"t{len(self.tables) + 1}"
            self.tables[name] = _listed(rows)
        return self._table_names[rows.key()]


def _listed(rows: Rows) -> list[list[object]]:
    if not rows.types <= PLAIN_CELLS:
        return [[{} if cell is ANY else saved(cell) for cell in row] for row in rows.listed]
    return [[{} if cell is ANY else cell for cell in row] for row in rows.listed]


def _without_stray_stars(table: Table, variables: Mapping[str, Variable]) -> Rows:
    """Drop the rows with a "*" that is not in its variable's domain.

    Such a row matches nothing, and the reader would refuse the "*" as a mistaken wildcard.
    """
    stray = [i for i, name in enumerate(table.scope) if "*" not in variables[name].domain]
    return Rows(row for row in table.rows.listed if all(row[i] != "*" for i in stray))


def _all_different(pieces: Sequence[Constraint]) -> list[str] | None:
    """The variables whose `all_different` is exactly these constraints, in this order."""
    names = all_different_in(pieces)
    return names if [piece.scope for piece in pieces] == list(combinations(names, 2)) else None
