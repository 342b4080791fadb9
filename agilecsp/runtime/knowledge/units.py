"""The units of a conflict: which constraints count as one, and how the parties refer to them.

To find a minimal conflict, the parties switch off one unit at a time. All parties that have a
shared constraint must switch it off together, so they derive the same number for its unit.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint, Named
from agilecsp.problem.constraints.formula import ImageFormula, Predicate, surely_holds
from agilecsp.problem.fingerprint import Fingerprints, digest
from agilecsp.problem.modelling.objective import Amount
from agilecsp.problem.terms.term import is_partial
from agilecsp.runtime.knowledge.holdings import Holdings, Scope

Unit = int | str
"""A shared unit's number, on which all its parties agree, or a private unit's text."""


class Suspect(NamedTuple):
    """A constraint that may be in the conflict, with its name and its unit."""

    name: str | None
    constraint: Constraint
    unit: Unit

    def on_trial(self) -> Constraint:
        """The constraint as it is tested while others are switched off.

        A predicate counts as false where it raises an error, since its guard may be off.
        """
        stated = self.constraint
        if isinstance(stated, Predicate):
            return Predicate(lambda *values: surely_holds(stated, values), stated.scope)
        return stated

    def label(self) -> Hashable:
        """A key that is equal for the constraints that a conflict lists as one entry."""
        return self.name or (self.constraint.scope, self.constraint.relation())


def suspects_of(holdings: Holdings) -> list[Suspect]:
    """Every constraint of the party that can rule out a solution.

    Constraints that were added under one name are one unit. So are all constraints on one scope, if
    the parties do not name or word them alike.
    """
    prints, variables = Fingerprints(), holdings.variables
    stated = [*holdings.constraints, *_demands_of_the_objective(holdings)]
    scopes = [tuple(sorted(each.scope)) for _, each in stated]
    shared = [any(variables[name].owner != holdings.party for name in each) for each in scopes]
    common = {
        name
        for (name, _), scope, is_shared in zip(stated, scopes, shared, strict=True)
        if holdings.names_are_common or (is_shared and scope not in holdings.renamed)
    }
    suspects = []
    wordless: Counter[Scope] = Counter()
    for place, (name, constraint) in enumerate(stated):
        scope, mark = scopes[place], None
        if scope in holdings.renamed:
            mark = digest(scope)
        elif name is not None and name in common:
            mark = digest(name)
        elif shared[place] and (mark := prints.wording([constraint])) is None:
            wordless[scope] += 1
            mark = digest(scope, wordless[scope])
        private = f"#{place}" if name is None else f"={name}"
        suspects.append(Suspect(name, constraint, int.from_bytes(mark) if mark else private))
    return suspects


def are_told_apart(suspects: Collection[Suspect], conflict: Collection[Unit]) -> bool:
    """Whether each entry of the conflict was tried alone and whole, so that it is minimal."""
    blamed = {(each.unit, each.label()) for each in suspects if each.unit in conflict}
    spared = {each.name for each in suspects if each.unit not in conflict}
    return len(dict(blamed)) == len(blamed) and all(label not in spared for _, label in blamed)


def _demands_of_the_objective(holdings: Holdings) -> Iterator[Named]:
    """A constraint for each term of the objective that can be undefined, as by a division.

    The constraint is `term == term`, which holds wherever the term is defined. Its name does not
    depend on how a party words the term.
    """
    for cost in holdings.costs:
        if isinstance(cost, Amount) and is_partial(cost.term):
            name = f"the objective is defined on ({', '.join(sorted(cost.scope))})"
            yield name, ImageFormula(cost.scope, ("eq", cost.term, cost.term))
