"""Short digests by which parties compare what they know. Every host computes the same digests."""

from collections.abc import Hashable, Iterable
from dataclasses import fields
from hashlib import blake2b
from typing import Any

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula, ImageFormula
from agilecsp.problem.constraints.global_constraints import Global
from agilecsp.problem.constraints.table import ANY, PLAIN_CELLS, Table
from agilecsp.problem.modelling.expression import Variable
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.problem.resources.resource import Resource
from agilecsp.problem.resources.uses import Use
from agilecsp.problem.terms.static_types import kind_of
from agilecsp.problem.terms.term import Term, image_of
from agilecsp.problem.terms.value_types import Domain, Value, number, saved


def digest(*things: object) -> bytes:
    """Hash plain data, whose `repr` must depend only on its value."""
    return blake2b(ascii(things).encode(), digest_size=8).digest()


class Fingerprints:
    """Computes digests of domains, constraints, costs and uses, and caches those that repeat.

    A digest must not depend on what else has been digested, since each party sees different
    constraints. The cache cannot tell apart what Python calls equal, such as `x == True` and `x ==
    1`, so such constraints are given the same digest.
    """

    def __init__(self) -> None:
        self._domains: dict[int, bytes] = {}
        self._relations: dict[Hashable, bytes] = {}

    def domain(self, domain: Domain) -> bytes:
        if id(domain) not in self._domains:
            is_load = isinstance(domain, range)  # A load's range can be too long to list.
            self._domains[id(domain)] = digest(domain if is_load else _as_saved(domain))
        return self._domains[id(domain)]

    def wording(self, constraints: Iterable[Constraint]) -> bytes | None:
        """A digest that is equal for constraints written alike, or None if one is a predicate."""
        wordings = []
        for constraint in constraints:
            if (relation := self._relation(constraint)) is None:
                return None
            wordings.append((constraint.scope, relation))
        return digest(sorted(wordings))

    def cost(self, cost: Cost) -> bytes | None:
        """A digest that is equal for costs written alike, or None if the cost has a predicate."""
        if isinstance(cost, Amount):
            return digest(
                cost.weight,
                cost.scope,
                self._canonical(_normalised_signs(image_of(cost.term))),
            )
        wording = self.wording(
            Formula(each.scope, _normalised_signs(image_of(each.term)))
            if isinstance(each, Formula)
            else each
            for each in cost.constraints
        )
        return wording and digest(cost.weight, wording)

    def use(self, use: Use) -> bytes:
        """A digest that is equal for uses of a resource that are written alike."""
        terms = [self._canonical(_normalised_signs(image_of(each))) for each in use.terms]
        return digest(use.scope, terms, use.places)

    def _relation(self, constraint: Constraint) -> bytes | None:
        if isinstance(constraint, Cumulative):
            if not constraint.is_plain:
                terms = [constraint.limit, *[term for task in constraint.tasks for term in task]]
                signed = tuple([_normalised_signs(image_of(term)) for term in terms])
                return digest(Cumulative.kind, self._canonical(signed), constraint.strict)
            stated = [self._canonical(getattr(constraint, f.name)) for f in fields(constraint)]
            return digest(Cumulative.kind, stated[:5])  # Stored checksums know only these fields.
        if isinstance(constraint, Global):
            stated = [self._canonical(getattr(constraint, f.name)) for f in fields(constraint)]
            return digest(constraint.kind, stated)
        if not isinstance(constraint, Formula | Table):
            return None
        key = constraint.relation()
        if isinstance(constraint, Table) and not constraint.rows.types <= PLAIN_CELLS:
            key = constraint.allowed, constraint.rows  # Members of two Enums can be equal.
        if key not in self._relations:
            self._relations[key] = self._digest_of(constraint)
        return self._relations[key]

    def _digest_of(self, constraint: Formula | Table) -> bytes:
        if isinstance(constraint, Formula):
            term = constraint.term
            by_images = isinstance(constraint, ImageFormula)
            return digest(self._canonical(image_of(term) if by_images else term))
        rows = constraint.rows
        listed = rows.listed if rows.types <= PLAIN_CELLS else map(_as_saved, rows.listed)
        spelled = map(self._canonical, listed) if bool in rows.types else listed
        return digest(constraint.allowed, sorted(map(ascii, spelled)))

    def _canonical(self, data: Any) -> Any:
        """Replace True and False by 1 and 0 throughout nested tuples."""
        if type(data) is tuple:
            return tuple(map(self._canonical, data))
        return int(data) if type(data) is bool else data


class _AsWritten(Fingerprints):
    """Keeps True apart from 1, as the checksums in stored parts do.

    That is safe because a checksum is computed only once, from the whole problem.
    """

    def _canonical(self, data: Any) -> Any:
        return data


def _normalised_signs(term: Term) -> Term:
    """Give `a - b` the form of `a + -b`, and fold a negation into its number.

    A term that is saved and loaded may come back in either form.
    """
    if not isinstance(term, tuple) or term[0] == "var":
        return term
    if term[0] == "sub":
        return "add", _normalised_signs(term[1]), _normalised_signs(("neg", term[2]))
    operands = list(map(_normalised_signs, term[1:]))
    if term[0] == "neg" and isinstance(operands[0], int):
        return -operands[0]
    return term[0], *operands


def _as_saved(values: Iterable[Value | None]) -> tuple[object, ...]:
    """Reduce values to what survives saving, which loses an Enum's class and a zone's name."""
    kept = [x if type(x) in PLAIN_CELLS or x is ANY else saved(x) for x in values]
    return tuple(
        [x if x is ANY or isinstance(x, int | str) else (kind_of(x), number(x)) for x in kept]
    )


def checksum(
    variables: Iterable[Variable],
    constraints: Iterable[Constraint],
    costs: Iterable[Cost],
    resources: Iterable[Resource] = (),
) -> str:
    """A digest of a whole problem, which keeps the parts of different problems from mixing.

    It has only 32 bits, because every party sees it.
    """
    prints = _AsWritten()
    declared = [(each.name, each.owner, prints.domain(each.domain)) for each in variables]
    stated = [prints.wording([each]) or digest(each.scope) for each in constraints]
    stated += [prints.cost(each) or digest(each.scope) for each in costs]
    for each in resources:
        uses = sorted(map(prints.use, each.uses))
        stated.append(digest(each.name, each.capacities, each.slots and each.slots.begins, uses))
    return digest(declared, sorted(stated))[:4].hex()
