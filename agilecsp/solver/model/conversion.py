"""From a problem's variables, with values of any type, to a model over integers.

A number stays as it is, and a date, time or duration becomes the integer that `value_types.image`
gives. If a variable has text among its values, each value becomes its rank in the sorted domain.
Ranks in different domains do not compare, so each term maps them to a numbering of all its texts.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from math import prod
from typing import Any

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula, Predicate, surely_fails
from agilecsp.problem.constraints.global_constraints import Global, Regular
from agilecsp.problem.constraints.table import ANY, Rows, Table
from agilecsp.problem.modelling.expression import Variable
from agilecsp.problem.modelling.objective import Amount, Cost, Preference
from agilecsp.problem.terms.term import Term, image_of, renumbered, subterms
from agilecsp.problem.terms.value_ranks import ranked
from agilecsp.problem.terms.value_types import Domain, Value, image
from agilecsp.solver.model.model import Numbers, as_numbers, rank
from agilecsp.solver.model.numbering import FIRST_TEXT
from agilecsp.solver.steps import Steps

_MOST_LISTED_ROWS = 20_000
"""A Python function becomes a table if its variables have at most this many tuples of values."""
_ROWS_PER_STEP = 1000
_SHORT_BITS = 64
"""Without products or powers, a term on numbers of this many bits stays far below `_NEAR_TEXT`."""
_NEAR_TEXT = 1 << 100
"""Texts are numbered from here in a term that cannot compute such numbers. That takes fewer bytes
to send than `FIRST_TEXT`."""


class Coding:
    """How the values of one domain are written as integers."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        values: Any = domain if isinstance(domain, range) else ranked(domain)
        self.values: Sequence[Value] = values
        """The domain's values, in the order of their numbers."""
        self.has_text = isinstance(image(self.values[-1]), str)
        self.numbers: Numbers = values
        if self.has_text:
            self.numbers = range(len(domain))
        elif not isinstance(domain, range):
            is_plain = set(map(type, domain)) == {int}
            self.numbers = as_numbers(values if is_plain else map(int, map(image, domain)))

    def number(self, value: Value) -> int:
        return self.values.index(value) if self.has_text else int(image(value))

    def value(self, number: int) -> Value:
        return self.values[rank(self.numbers, number)]

    def index(self, number: int) -> int:
        """The place in the original domain of the value that has this number."""
        place = rank(self.numbers, number)
        return place if self._is_sorted else self._domain.index(self.values[place])

    @cached_property
    def _is_sorted(self) -> bool:
        return self.values is self._domain or tuple(self.values) == self._domain


class Conversion:
    """Converts variables, and then the constraints and costs on them. Equal ones share the work."""

    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        """What the model calls each variable."""
        self.codings: dict[str, Coding] = {}
        self.domains: dict[str, Numbers] = {}
        """The model's domains, including those of the helper variables that `regular` needs."""
        self._done: dict[Hashable, Any] = {}

    def variable(self, variable: Variable, name: str) -> Steps[None]:
        """Add a variable under this name. Its domain must not be empty."""
        if id(variable.domain) not in self._done:
            self._done[id(variable.domain)] = Coding(variable.domain)
            yield None
        self.names[variable.name] = name
        self.codings[variable.name] = self._done[id(variable.domain)]
        self.domains[name] = self.codings[variable.name].numbers

    def constraint(self, constraint: Constraint) -> Steps[list[Constraint]]:
        """The constraint over integers, preceded by any definitions of helper variables.

        A Python function counts as true where it raises an error, since other constraints may rule
        those values out. If they do not, the final check of the plan reports the function's error.
        """
        scope = [self.names[name] for name in constraint.scope]
        codings = [self.codings[name] for name in constraint.scope]
        if isinstance(constraint, Formula):
            return [Formula(scope, self._term(constraint.term, codings))]
        if isinstance(constraint, Regular) and any(each.has_text for each in codings):
            return self._regular(constraint)
        if isinstance(constraint, Cumulative):
            return [self._cumulative(constraint)]
        if isinstance(constraint, Global):
            return [self._renamed(constraint, self._operand)]
        key = (constraint.relation(), *map(id, codings))
        if key not in self._done:
            if isinstance(constraint, Table):
                self._done[key] = _numbered(constraint.rows, codings), constraint.allowed
            elif prod([len(each.values) for each in codings]) <= _MOST_LISTED_ROWS:
                self._done[key] = yield from _listed(constraint, codings)
            else:
                return [Predicate(partial(_holds, constraint, codings), scope)]
        rows, allowed = self._done[key]
        return [Table(scope, rows, allowed=allowed)]

    def cost(self, cost: Cost) -> Steps[tuple[Cost, list[Constraint]]]:
        """The cost over integers, and the constraints that define the helper variables in it."""
        if isinstance(cost, Amount):
            term = self._term(cost.term, [self.codings[name] for name in cost.scope])
            return Amount(cost.weight, tuple([self.names[name] for name in cost.scope]), term), []
        wanted, definitions = [], []
        for each in cost.constraints:
            *defining, converted = yield from self.constraint(each)
            wanted.append(converted)
            definitions += defining
        return Preference(cost.weight, tuple(wanted)), definitions

    def _term(self, term: Term, codings: Sequence[Coding]) -> Term:
        texts = [(at, each) for at, each in enumerate(codings) if each.has_text]
        is_short = all(
            _is_short(each.numbers[0]) and _is_short(each.numbers[-1]) for each in codings
        )
        key = (term, is_short, *[(at, id(each)) for at, each in texts])
        if key not in self._done:
            self._done[key] = _without_text(image_of(term), dict(texts), is_short)
        converted: Term = self._done[key]
        return converted

    def _operand(self, operand: Value) -> Value:
        return self.names[operand] if isinstance(operand, str) else int(image(operand))

    def _renamed(self, constraint: Global, rename: Callable[[Value], Value]) -> Global:
        changes: dict[str, Any] = {}
        for field in constraint.operand_fields:
            found = getattr(constraint, field)
            changes[field] = (*map(rename, found),) if isinstance(found, tuple) else rename(found)
        return replace(constraint, **changes)

    def _cumulative(self, stated: Cumulative) -> Cumulative:
        places: dict[str, int] = {}

        def converted(term: Term) -> Term:
            """Convert the term over just the variables that it reads, then move it to `places`."""
            read: dict[str, int] = {}
            term = renumbered(term, stated.scope, read)
            term = self._term(term, [self.codings[name] for name in read])
            return renumbered(term, [*read], places)

        tasks = [[*map(converted, task)] for task in stated.tasks]
        limit = converted(stated.limit)
        scope = [self.names[name] for name in places]
        return Cumulative.of_terms(tasks, limit, stated.strict, scope)

    def _regular(self, regular: Regular) -> list[Constraint]:
        """Convert `regular` over copies of its variables that number the letters alike."""
        letters: dict[Value, int] = {}
        copies, links = {}, list[Constraint]()
        for name in regular.scope:
            coding = self.codings[name]
            copies[name] = f"letter {len(self.domains)}"
            numbers = [letters.setdefault(value, len(letters)) for value in coding.values]
            self.domains[copies[name]] = as_numbers(numbers)
            rows = Rows(zip(coding.numbers, numbers, strict=True))
            links.append(Table([self.names[name], copies[name]], rows, allowed=True))
        items = [
            copies[item] if isinstance(item, str) else letters.setdefault(item, len(letters))
            for item in regular.items
        ]
        moves = [
            (source, letters[letter], target)
            for source, letter, target in regular.transitions
            if letter in letters
        ]
        return [*links, replace(regular, items=tuple(items), transitions=tuple(moves))]


def _is_short(number: int) -> bool:
    return number.bit_length() <= _SHORT_BITS


def _can_be_huge(part: Term) -> bool:
    """Whether this part of a term is a product, a power or a long constant."""
    if isinstance(part, tuple):
        return part[0] in ("mul", "pow")
    return isinstance(part, int) and not _is_short(part)


def _without_text(term: Term, ranks: Mapping[int, Coding], is_short: bool) -> Term:
    """Give each text a number that keeps their order, and that the term cannot compute.

    `ranks` has the codings of the variables with texts, by position. `is_short` says whether the
    numbers of all the term's variables are short.
    """
    parts = [*subterms(term)]
    found = [*parts, *[image(value) for each in ranks.values() for value in each.values]]
    if not (texts := sorted({each for each in found if isinstance(each, str)})):
        return term
    first = _NEAR_TEXT if is_short and not any(map(_can_be_huge, found)) else FIRST_TEXT
    numbers = {text: number for number, text in enumerate(texts, first)}

    def converted(part: Term) -> Term:
        if not isinstance(part, tuple):
            return numbers[part] if isinstance(part, str) else part
        if part[0] != "var":
            return part[0], *map(converted, part[1:])
        if part[1] not in ranks:
            return part
        items: list[Any] = [converted(image(value)) for value in ranks[part[1]].values]
        if items == [*range(items[0], items[0] + len(items))]:
            return "add", part, items[0]
        return "element", part, *items

    return converted(term)


def _numbered(rows: Rows, codings: Sequence[Coding]) -> Rows:
    """The rows with numbers for their values. A row with a value that has no number is dropped."""
    has_integer_domains = all(type(each.values[-1]) in (int, bool) for each in codings)
    if has_integer_domains and rows.types <= {int, type(ANY)}:
        return rows
    lookups = [{ANY: ANY, **dict(zip(each.values, each.numbers, strict=True))} for each in codings]
    return Rows(
        tuple([lookup[cell] for lookup, cell in zip(lookups, row, strict=True)])
        for row in rows.listed
        if all(cell in lookup for lookup, cell in zip(lookups, row, strict=True))
    )


def _listed(constraint: Constraint, codings: Sequence[Coding]) -> Steps[tuple[Rows, bool]]:
    """The allowed rows and True, or if those are fewer, the forbidden rows and False."""
    allowed, forbidden = [], []
    values = product(*[each.values for each in codings])
    numbers = product(*[each.numbers for each in codings])
    for count, (row, numbered) in enumerate(zip(values, numbers, strict=True), 1):
        if surely_fails(constraint, row):
            forbidden.append(numbered)
        else:
            allowed.append(numbered)
        if count % _ROWS_PER_STEP == 0:
            yield None
    if len(allowed) <= len(forbidden):
        return Rows(allowed), True
    return Rows(forbidden), False


def _holds(constraint: Constraint, codings: Sequence[Coding], *numbers: int) -> bool:
    return not surely_fails(constraint, [*map(Coding.value, codings, numbers)])
