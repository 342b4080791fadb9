"""Finds likely mistakes: constraints that are valid, but probably not what their author meant."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from enum import Enum
from typing import Any

from agilecsp.errors import InputError, suggest
from agilecsp.problem.checks.text_order import misordered
from agilecsp.problem.constraints import predicate_functions
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula, Predicate
from agilecsp.problem.constraints.global_constraints import Regular
from agilecsp.problem.constraints.table import ANY, Table
from agilecsp.problem.modelling.expression import Variable
from agilecsp.problem.modelling.scheduling import negative_duration
from agilecsp.problem.terms.static_types import (
    Sort,
    kind_of,
    mismatch_hint,
    sort_of_domain,
    sort_of_value,
)
from agilecsp.problem.terms.term import Term, show
from agilecsp.problem.terms.typecheck import Notes
from agilecsp.problem.terms.value_types import Domain, StandIn, Value, mention, plain, saved

_NUMERIC = frozenset((int, bool, type(ANY)))


class Review:
    """Inspects the constraints of each statement, and collects warnings about them.

    Call `begin` before a statement, then `truth`, `formula` or `constraint` for each of its
    constraints, and `conclude` at its end.

    Most warnings are about a constant that is not in the domain of the variable that it is compared
    with. That can be intended, since one rule is often stated for variables with different domains.
    So such a constant gets no warning in these cases:

    - It is a number or a date, like the values of the domain.
    - It is in the domain's *family*: it belongs to the same Enum, or to a domain that overlaps this
      domain.
    - It matches another variable in the same statement.

    Attributes:
        in_file: The statements come from TOML or JSON. Hints then use the file's syntax, and a bare
            `True` is taken as intended.
        excerpt: The variables are only some of a problem's, as in a part, so the family of a domain
            is not fully known.
    """

    def __init__(
        self, variables: Mapping[str, Variable], in_file: bool = False, excerpt: bool = False
    ) -> None:
        self.in_file, self.excerpt = in_file, excerpt
        self._variables = variables
        self._domains: dict[int, tuple[Domain, frozenset[Value], Sort]] = {}
        self._counted = 0
        self._harmless: set[tuple[int, Any]] = set()
        self._predicates: dict[object, Predicate] = {}
        self._without_warnings: dict[Hashable, set[Value]] = {}
        """For each term that drew no warning over some domains, the constants that it matched."""
        self._warnings: list[str] = []
        self._unmatched: dict[Value, tuple[str, Domain]] = {}
        self._matched: set[Value] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return Review, (self._variables, self.in_file, self.excerpt)

    def begin(self) -> None:
        if self._warnings or self._unmatched or self._matched:
            self._warnings, self._unmatched, self._matched = [], {}, set()

    def conclude(self, pieces: Sequence[Constraint]) -> str | None:
        """Return the first warning about the statement that these constraints make up, if any."""
        if pieces and not pieces[0].scope and not any(piece.scope for piece in pieces):
            self._constant(pieces[0])
        for value, (name, domain) in self._unmatched.items():
            if value not in self._matched and not self._in_family(value, domain):
                self._warnings.append(
                    self._unmatched_warning(value, name, domain, "it never matches")
                )
                break
        return self._warnings[0] if self._warnings else None

    def truth(self, value: bool) -> None:
        """Inspect a bare boolean, which Python makes of `x in {1, 2}` or `x is y`."""
        if not self.in_file:
            self._warnings.append(
                f"it is a plain {value}, which reads no variable; write x.is_in(values) instead of "
                "'x in values', == instead of 'is', and variables instead of their names"
            )

    def formula(self, whole: Term, scope: Sequence[str], notes: Notes) -> None:
        """Inspect a term, from the `notes` that its type check took."""
        key = id(notes), *[id(self._variables[name].domain) for name in scope]
        matched = self._without_warnings.get(key)
        if matched is None:
            earlier, self._matched = self._matched, set()
            self._formula(whole, scope, notes)
            matched, self._matched = self._matched, earlier
            if not self._warnings and not self._unmatched:
                self._without_warnings[key] = matched
        self._matched |= matched

    def _formula(self, whole: Term, scope: Sequence[str], notes: Notes) -> None:
        for (op, first, *others), sorts in notes:
            if op == "element" and _is_variable(first) and sorts[0].range == (1, len(others)):
                self._warnings.append(
                    f"{scope[first[1]]!r} runs from 1 to {len(others)}, but items count from 0; "
                    "subtract 1 from the index"
                )
            if op in ("lt", "le", "gt", "ge") and sorts[0].strings:
                self._order_of_texts([first, *others], scope)
            for other in others if op in ("eq", "ne", "in") else ():
                alone = op == "eq" and whole == (op, first, other)
                self._compare(first, other, scope, alone)
                self._compare(other, first, scope, alone)

    def constraint(self, constraint: Constraint) -> None:
        """Inspect a table, a predicate or a global constraint."""
        if isinstance(constraint, Table):
            self._table(constraint)
        elif isinstance(constraint, Predicate):
            self._predicate(constraint)
        elif isinstance(constraint, Cumulative):
            if complaint := negative_duration(constraint):
                self._warnings.append(f"{complaint}, so it never runs")
        elif isinstance(constraint, Regular):
            letters = [letter for _, letter, _ in constraint.transitions]
            for name in constraint.scope:
                self._note_comparison(letters, name, self._variables[name].domain)

    def _constant(self, piece: Constraint) -> None:
        if not isinstance(piece, Formula) or isinstance(piece.term, tuple):
            self._warnings.append(
                f"{piece!r:.80} reads no variable; write the variables themselves, "
                + ("without quotes" if self.in_file else "not their names or numbers")
            )

    def _order_of_texts(self, operands: Sequence[Term], scope: Sequence[str]) -> None:
        values: list[Term] = []
        for leaf in (leaf for operand in operands for leaf in _leaves(operand)):
            is_variable = isinstance(leaf, tuple) and leaf[0] == "var"
            values += self._variables[scope[leaf[1]]].domain if is_variable else [leaf]  # type: ignore[index]
        if pair := misordered([str(saved(each)) for each in values if isinstance(each, str)]):
            self._warnings.append(
                f"strings are ordered as text, so {pair[0]!r:.40} comes before {pair[1]!r:.40}; "
                "use numbers, or values such as time(9, 30) and date(2026, 3, 2)"
            )

    def _compare(self, term: Term, other: Term, scope: Sequence[str], alone: bool) -> None:
        """Inspect a comparison of `term` with the constants that `other` can evaluate to.

        `alone` says that the whole constraint is `term == other`.
        """
        values = [leaf for leaf in _leaves(other) if not isinstance(leaf, tuple)]
        if _is_variable(term):
            name = scope[term[1]]  # type: ignore[index]
            domain = self._variables[name].domain
            if _is_variable(other):
                self._two_variables(name, scope[other[1]])  # type: ignore[index]
            elif alone and values == [other] and not isinstance(other, int) and domain:
                if values[0] not in self._domain_facts(domain)[1]:
                    self._warnings.append(
                        self._unmatched_warning(values[0], name, domain, "it never holds")
                    )
            else:
                self._note_comparison(values, name, domain)
        elif not isinstance(term, tuple):
            if term in self._variables and values == [other] and not self._is_value(term):
                self._warnings.append(f"{term!r} is text here{self._name_hint(term)}")
        elif values == [other] and not any(isinstance(x, tuple) for x in _leaves(term)):
            items: Any = tuple(_leaves(term))
            if other not in items and isinstance(other, str):
                self._unmatched.setdefault(other, (f"{show(term, scope):.60}", items))

    def _two_variables(self, a: str, b: str) -> None:
        """Warn if two compared variables spell a value differently, as `North` and `north`."""
        mine, theirs = self._variables[a].domain, self._variables[b].domain
        if mine is theirs or (id(mine), id(theirs)) in self._harmless:
            return
        (_, members, sort), (_, their_members, _) = (
            self._domain_facts(mine),
            self._domain_facts(theirs),
        )
        if not sort.strings:
            return
        lookalikes = {_folded(value): value for value in theirs if value not in members}
        for value in mine if lookalikes else ():
            if (
                value not in their_members
                and (lookalike := lookalikes.get(_folded(value))) is not None
            ):
                self._warnings.append(
                    f"{a!r} has {mention(value)} and {b!r} has {mention(lookalike)}, "
                    "which never match; spell them alike"
                )
                return
        self._harmless.add((id(mine), id(theirs)))

    def _table(self, table: Table) -> None:
        names, rows = table.stated
        for column, name in enumerate(names):
            domain = self._variables[name].domain
            if rows.types <= _NUMERIC and self._domain_facts(domain)[2].numbers:
                continue
            key = id(domain), (rows.key(), column)
            if key in self._harmless:
                continue
            cells = dict.fromkeys([row[column] for row in rows.listed])
            for cell in self._outside(cells, domain):
                self._refuse_cell(cell, name, domain)
                if not self._warnings and not self._in_family(cell, domain):
                    self._warnings.append(
                        self._unmatched_warning(cell, name, domain, "its row matches nothing")
                    )
            if not self._warnings:
                self._harmless.add(key)

    def _refuse_cell(self, cell: Value, name: str, domain: Domain) -> None:
        if cell == "*" and (self.in_file or not self._is_value(cell)):
            wildcard = "{}" if self.in_file else "ANY"
            raise InputError(f"'*' is not a value of {name!r:.60}; write {wildcard} for any value")
        mine, its = self._domain_facts(domain)[2], sort_of_value(cell)
        if isinstance(mine.kind, str) and isinstance(its.kind, str):
            raise InputError(f"{name!r} is {mine}, but a row has {its}{mismatch_hint(mine, its)}")

    def _predicate(self, predicate: Predicate) -> None:
        predicate_functions.check_call(predicate.function, predicate.arity, predicate)
        if name := predicate_functions.overridden_default(predicate.function, predicate.arity):
            self._warnings.append(
                f"{predicate!r:.80} gets a variable's value for {name}, and not its default; "
                "give it one parameter for each variable, before those with defaults"
            )
        code = getattr(predicate.function, "__code__", None)
        for each in self._predicates.get(code, predicate), predicate:
            if each.outer_values and (
                name := predicate_functions.rebound(each.function, each.outer_values)
            ):
                self._warnings.append(
                    f"{each!r:.80} reads {name}, which has changed since; in a loop, every "
                    f"function sees the last {name}, so bind it: lambda ..., {name}={name}: ..."
                )
        self._predicates[code] = predicate

    def _note_comparison(self, values: Iterable[Value], name: str, domain: Domain) -> None:
        """Record which of these constants the variable can match, and which it cannot."""
        self._matched.update(self._domain_facts(domain)[1].intersection(values))
        for value in self._outside(values, domain):
            self._unmatched.setdefault(value, (name, domain))

    def _outside(self, values: Iterable[Value | None], domain: Domain) -> Iterator[Value]:
        """Yield the strings that are not in the domain, and the values of another type."""
        _, members, sort = self._domain_facts(domain)
        for value in values if domain else ():
            if value is ANY or value in members or (sort.numbers and isinstance(value, int)):
                continue
            if not sort.kind or kind_of(value) != sort.kind:
                yield value

    def _in_family(self, value: Value, domain: Domain) -> bool:
        if (id(domain), value) in self._harmless:
            return True
        if self.excerpt:
            found = _folded(value) not in map(_folded, domain)
        else:
            enums = {type(member) for member in domain if isinstance(member, Enum)}
            found = any(value in list(enum) for enum in enums) or any(
                value in members and not members.isdisjoint(domain) for members in self._members()
            )
        if found and id(domain) in self._domains:
            self._harmless.add((id(domain), value))
        return found

    def _unmatched_warning(self, value: Value, name: str, domain: Domain, effect: str) -> str:
        lookalikes = [each for each in domain if _folded(value) in _spellings(each)]
        if lookalikes:
            hint = f"; write {mention(lookalikes[0])}"
        elif value in self._variables:
            hint = self._name_hint(value)
        else:
            words = [str(saved(each)) for each in domain[:1000] if isinstance(each, str)]
            listed = ", ".join(map(mention, domain[:5])) + (", ..." if len(domain) > 5 else "")
            hint = suggest(str(value)[:100], words) or f"; its values are {listed}"
        return f"{mention(value):.60} is not a value of {name!r:.60}, so {effect}{hint:.160}"

    def _name_hint(self, name: object) -> str:
        return f"; for the variable, write {name} without quotes"

    def _is_value(self, value: Value) -> bool:
        return any(value in members for members in self._members())

    def _members(self) -> list[frozenset[Value]]:
        """The set of values of each domain that has been declared so far."""
        if self._counted < len(self._variables):
            self._counted = len(self._variables)
            for variable in self._variables.values():
                self._domain_facts(variable.domain)
        return [members for _, members, _ in self._domains.values()]

    def _domain_facts(self, domain: Domain) -> tuple[Domain, frozenset[Value], Sort]:
        if id(domain) not in self._domains:
            self._domains[id(domain)] = domain, frozenset(domain), sort_of_domain(domain)
        return self._domains[id(domain)]


def _is_variable(term: Term) -> bool:
    return isinstance(term, tuple) and term[0] == "var"


def _leaves(term: Term) -> Iterator[Term]:
    """Yield the branches of an `if` and the items of an `element`, or else the term itself."""
    if isinstance(term, tuple) and term[0] in ("if", "element"):
        for item in term[2:]:
            yield from _leaves(item)
    else:
        yield term.member if isinstance(term, StandIn) else term


def _folded(value: Value) -> str:
    """A key that is equal for near misses, such as `North` and `north `, or 1 and `1`."""
    from unicodedata import normalize

    return normalize("NFKC", str(plain(value))).strip().casefold()


def _spellings(value: Value) -> list[str]:
    aliases = [value.name, value.value] if isinstance(value, Enum) else []
    return [_folded(value), *(_folded(str(alias)) for alias in aliases)]
