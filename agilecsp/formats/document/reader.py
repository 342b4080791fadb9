"""Builds a problem from the document of a problem file."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any
from unicodedata import normalize

from agilecsp.errors import InputError, errors_at, suggest
from agilecsp.formats import structured
from agilecsp.formats.document import misplaced, oversize, resources, tasks
from agilecsp.formats.document.literals import decimal, read_ranges, untagged
from agilecsp.formats.document.parser import parse, parse_operand
from agilecsp.formats.source import warn
from agilecsp.formats.structured import check_keys, describe
from agilecsp.problem import ANY, Constraint, Expression, Problem, Value, Variable, limits
from agilecsp.problem.checks.likely_mistakes import Review
from agilecsp.problem.constraints.refuters.rows import Row
from agilecsp.problem.constraints.table import Rows, Table
from agilecsp.problem.contents import admit, admit_objective, admit_preference
from agilecsp.problem.modelling.constructors import all_different
from agilecsp.problem.modelling.objective import Sense
from agilecsp.problem.terms.value_types import as_constant

VERSION = 3
"""The newest format version that we read. `writer.version_needed` picks the version to write."""

KEYS = (
    *("version", "name", "description", "minimize", "maximize"),
    *("variables", "tables", "constraints", "preferences", "resources"),
)
_CONSTRAINT_KEYS = ("scope", "allowed", "forbidden", "all_different", "kind")


def read(text: str, source: str, *, is_json: bool) -> Problem:
    """Read the text of a problem file."""
    oversize.check(text, source, is_json=is_json)
    parse_text = structured.parse_json if is_json else structured.parse_toml
    problem = from_document(parse_text(text, source), source)
    _warn_of_similar_owners(problem, source)
    return problem


def _warn_of_similar_owners(problem: Problem, source: str) -> None:
    """A mistyped owner is valid, but would silently split one party in two."""
    stated = (each.owner for name, each in problem.variables.items() if each.owner != name)
    spellings: dict[str, str] = {}
    for owner in dict.fromkeys(stated):
        folded = " ".join(normalize("NFKC", owner).casefold().split()).rstrip(".")
        if (first := spellings.setdefault(folded, owner)) != owner:
            warn(
                f"{source}: the owners {describe(first)} and {describe(owner)} are two parties; "
                "if they are one party, spell them alike"
            )
            return


def from_document(data: Mapping[str, Any], source: str, *, excerpt: bool = False) -> Problem:
    """Build the problem that parsed TOML or JSON describes. `source` names it in messages.

    An `excerpt` is a part that was split from a larger problem. It gets fewer warnings, because a
    value that matches none of its variables may belong to a variable that it lacks.
    """
    structured.check_version(data, VERSION, source)
    if "variables" not in data and ("problems" in data or "algorithms" in data):
        raise InputError(f"{source}: this is a scenario; run it with agilecsp experiment")
    if "party" in data and "parties" in data:
        raise InputError(
            f"{source}: this is one party's part, not a whole problem; run it with agilecsp join"
        )
    misplaced.check_top_level(data, source)
    check_keys(data, KEYS, source)
    if "variables" not in data:
        raise InputError(f"{source}: there is no variables table")
    reader = _Reader(source, _section(data, "tables", source), excerpt)
    reader.declare(_section(data, "variables", source))
    for name, entry, label in _entries(data, "constraints", source):
        reader.add_constraint(name, entry, f"{source}: constraint {label}")
    for name, entry, label in _entries(data, "preferences", source):
        reader.add_preference(name, entry, f"{source}: preference {label}")
    for name, entry in _section(data, "resources", source).items():
        reader.add_resource(name, entry)
    for verb in ("minimize", "maximize"):
        if verb in data:
            reader.set_objective(verb, data[verb])
    if unused := reader.unused_tables():
        cause = f"no constraint uses the table {describe(unused[0])}"
        warn(f"{source}: {misplaced.with_hint(cause, unused[0])}")
    return reader.problem


def _entries(
    data: Mapping[str, Any], key: str, source: str
) -> Iterator[tuple[str | None, Any, str]]:
    """Yield (name or None, entry, label for errors) for each entry of a table or a list."""
    if isinstance(listed := data.get(key), list):
        return ((None, entry, str(number)) for number, entry in enumerate(listed, 1))
    return ((name, entry, describe(name)) for name, entry in _section(data, key, source).items())


def _section(data: Mapping[str, Any], key: str, source: str) -> Mapping[str, Any]:
    section = data.get(key, {})
    if not isinstance(section, dict):
        raise InputError(f"{source}: {key} must be a table of names, not {describe(section)}")
    return section


class _Reader:
    """Builds one problem. A domain or a table that is used several times is parsed only once."""

    def __init__(self, source: str, tables: Mapping[str, Any], excerpt: bool) -> None:
        self.problem = Problem()
        self._source = source
        self._variables = self.problem.variables
        self._tables = tables
        self._named_rows: dict[str, Rows] = {}
        self._domains: dict[str, Sequence[Value]] = {}
        self._review = Review(self._variables, in_file=True, excerpt=excerpt)

    def declare(self, variables: Mapping[str, Any]) -> None:
        with errors_at(self._source):
            limits.check_limit(len(variables), limits.MAX_VARIABLES, "variables")
            for name, entry in variables.items():
                try:
                    self._declare(name, entry)
                except InputError as error:
                    raise InputError(misplaced.with_hint(str(error), name)) from None

    def add_constraint(self, name: str | None, entry: object, place: str) -> None:
        if isinstance(entry, dict) and ("weight" in entry or "prefer" in entry):
            raise InputError(
                f"{place}: a constraint must hold, so it has no weight; "
                f"for a preference, write {misplaced.PREFERENCE_EXAMPLE}"
            )
        self._add(name, entry, place)

    def add_preference(self, name: str | None, entry: object, place: str) -> None:
        if name == "weight" and isinstance(entry, int):
            raise InputError(
                f"{place}: a weight goes inside its preference; "
                f"write {misplaced.PREFERENCE_EXAMPLE}"
            )
        weight: object = 1
        if isinstance(entry, dict):
            if "kind" not in entry:
                beside = () if "prefer" in entry else _CONSTRAINT_KEYS
                check_keys(entry, ("weight", "prefer", *beside), place)
            weight = entry.get("weight", 1)
            rest = {key: value for key, value in entry.items() if key != "weight"}
            if not rest:
                raise InputError(
                    f"{place}: it has nothing to prefer; write {misplaced.PREFERENCE_EXAMPLE}"
                )
            entry = rest["prefer"] if rest.keys() == {"prefer"} else rest
        try:
            weight = decimal(weight) if isinstance(weight, float | str) else weight
        except InputError as error:
            raise InputError(f"{place}: its weight: {error}") from None
        if isinstance(weight, bool) or not isinstance(weight, int | Decimal):
            raise InputError(f"{place}: a weight is a number, 0 or more, not {describe(weight)}")
        self._add(name, entry, place, weight)

    def add_resource(self, name: str, entry: object) -> None:
        resources.read(self.problem, name, entry, self._source, self._review)

    def set_objective(self, verb: str, text: object) -> None:
        place = f"{self._source}: {verb}"
        if not isinstance(text, str):
            cause = f'expected one expression in quotes, such as "a + b", not {describe(text)}'
            raise InputError(f"{place}: {cause}")
        with errors_at(place):
            number = parse_operand(text, self._variables)
            sense: Sense = 1 if verb == "minimize" else -1
            warning = admit_objective(self.problem, sense, number, self._review)
        if warning:
            warn(f"{place}: {warning}")

    def _add(
        self, name: str | None, entry: object, place: str, weight: int | Decimal | None = None
    ) -> None:
        """Add a constraint, or a preference if there is a weight."""
        pieces = entry if isinstance(entry, list) else [entry]
        for piece in pieces:
            if isinstance(piece, dict) and "kind" not in piece:
                check_keys(piece, _CONSTRAINT_KEYS, place)
        try:
            statement = chain.from_iterable(map(self._constraints, pieces))
            if weight is None:
                warning = admit(self.problem, statement, name, self._review)
            else:
                warning = admit_preference(self.problem, statement, weight, name, self._review)
        except InputError as error:
            raise InputError(f"{place}: {misplaced.with_hint(str(error), name)}") from None
        if name in misplaced.NAMES and isinstance(entry, str):
            warning = (
                misplaced.warning(name, parse(entry, self._variables), weight is None) or warning
            )
        if warning:
            warn(f"{place}: {warning}")

    def unused_tables(self) -> list[str]:
        return [name for name in self._tables if name not in self._named_rows]

    def _declare(self, name: str, entry: object) -> None:
        place, owner = f"variable {describe(name)}", None
        if isinstance(entry, dict):
            check_keys(entry, ("domain", "owner"), place)
            if "domain" not in entry:
                raise InputError(f"{place} has no domain")
            owner, entry = entry.get("owner"), entry["domain"]
        if isinstance(entry, list):
            self.problem.variable(
                name, map(untagged, entry) if dict in map(type, entry) else entry, owner=owner
            )
        elif isinstance(entry, str):
            domain = self._domains.get(entry) or read_ranges(entry, place)
            self._domains[entry] = self.problem.variable(name, domain, owner=owner).domain
        else:
            raise InputError(f'{place}: a domain is a list or "1..9", not {describe(entry)}')

    def _constraints(self, entry: object) -> Sequence[Constraint | Expression | bool]:
        if isinstance(entry, str):
            return parse(entry, self._variables)
        if not isinstance(entry, dict):
            raise InputError(f"expected an expression in quotes or a table, not {describe(entry)}")
        if entry.get("kind") in list(tasks.KINDS):
            return [tasks.from_table(entry, self._variables)]
        if "kind" in entry:
            from agilecsp.problem.modelling.stored_globals import from_data

            return [from_data(entry, self._variables)]
        if entry.keys() == {"all_different"}:
            return all_different(self._scope(entry["all_different"]))
        for key in ("allowed", "forbidden"):
            if entry.keys() == {"scope", key}:
                return [self._table(self._scope(entry["scope"]), entry[key], key == "allowed")]
        raise InputError("expected scope with either allowed or forbidden, or all_different alone")

    def _scope(self, names: object) -> list[Variable]:
        if not isinstance(names, list):
            raise InputError(f"expected a list of variables' names, not {describe(names)}")
        for name in names:
            if not isinstance(name, str):
                raise InputError(f"expected a variable's name in quotes, not {describe(name)}")
            if name not in self._variables:
                hint = suggest(name[:100], self._variables)
                raise InputError(f"unknown variable {describe(name)}{hint}")
        return [self._variables[name] for name in names]

    def _table(self, scope: list[Variable], listed: object, allowed: bool) -> Table:
        if isinstance(listed, str):
            if listed not in self._tables:
                hint = suggest(listed[:100], self._tables)
                raise InputError(f"unknown table {describe(listed)}{hint}")
            if listed not in self._named_rows:
                self._named_rows[listed] = Rows(_rows(self._tables[listed], scope))
            rows = self._named_rows[listed]
        else:
            rows = Rows(_rows(listed, scope))
        return Table([variable.name for variable in scope], rows, allowed=allowed)


def _rows(listed: object, scope: Sequence[Variable]) -> Iterator[Row]:
    width = len(scope)
    if not isinstance(listed, list):
        raise InputError(f"expected a list of rows, not {describe(listed)}")
    for number, row in enumerate(listed, 1):
        if not isinstance(row, list):
            if width != 1:
                names = ", ".join(variable.name for variable in scope)
                raise InputError(
                    f"row {number} must be a list of values for [{names:.80}], not {describe(row)}"
                )
            row = [row]
        if len(row) != width:
            raise InputError(f"row {number} has {len(row)} values, for {width} variables")
        yield tuple([cell if type(cell) is int else _cell(cell, number) for cell in row])


def _cell(cell: object, row: int) -> Value | None:
    if cell is None or cell == {}:
        return ANY
    try:
        return cell if isinstance(cell, str) else as_constant(untagged(cell))
    except InputError as error:
        raise InputError(f"row {row}: {error}") from None
