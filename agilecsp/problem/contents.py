"""What a problem holds, and the functions that check a statement and put it there.

`Problem` and `Part` add the methods that users call. The readers of files call the `admit`
functions directly, so that they can report a warning with its place in the file.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from decimal import Decimal
from itertools import groupby, islice
from types import MappingProxyType
from typing import Self

from agilecsp.errors import InputError
from agilecsp.problem import limits
from agilecsp.problem.checks.likely_mistakes import Review
from agilecsp.problem.checks.statements import Checker, Statement
from agilecsp.problem.constraints.base import Constraint, Named, violation
from agilecsp.problem.modelling.decimals import Number, as_decimal, as_scaled
from agilecsp.problem.modelling.expression import Expression, Variable
from agilecsp.problem.modelling.objective import (
    Amount,
    Cost,
    Objective,
    Preference,
    Sense,
    objective_of,
)
from agilecsp.problem.resources.resource import Resource
from agilecsp.problem.terms.domain_store import DomainStore
from agilecsp.problem.terms.static_types import Sort
from agilecsp.problem.terms.value_types import Value, as_name, find, native

HAS_OBJECTIVE = "there is an objective already; state one weighted sum of both"


class Contents:
    """The variables, constraints, costs and resources of a problem or of a part."""

    def __init__(self) -> None:
        self._variables: dict[str, Variable] = {}
        self._constraints: list[Constraint] = []
        self._names: list[str | None] = []
        self._taken_names: set[str] = set()
        self._domains = DomainStore()
        self._sorts: dict[str, Sort] = {}
        self._checker = Checker(self._variables, self._sorts)
        self._review = Review(self._variables)
        self._snapshot: tuple[Constraint, ...] = ()
        self._objective: Objective | None = None
        self._preferences: list[Preference] = []
        self._resources: dict[str, Resource] = {}
        self._agreed_places = 0

    def copy(self) -> Self:
        """Return a problem with the same variables, which can be changed independently."""
        return copy(self)

    def __copy__(self) -> Self:
        copied = object.__new__(type(self))
        for name, held in vars(self).items():
            setattr(copied, name, held.copy() if isinstance(held, list | dict | set) else held)
        copied._checker = Checker(copied._variables, copied._sorts)
        copied._review = Review(copied._variables, self._review.in_file, self._review.excerpt)
        copied._resources = {name: copied._bind(x) for name, x in self._resources.items()}
        return copied

    @property
    def variables(self) -> Mapping[str, Variable]:
        """The variables by name, in the order of their declaration."""
        return MappingProxyType(self._variables)

    @property
    def constraints(self) -> Sequence[Constraint]:
        """The constraints so far, in the order in which they were added."""
        if len(self._snapshot) != len(self._constraints):
            self._snapshot = tuple(self._constraints)
        return self._snapshot

    def named_constraints(self) -> Iterator[Named]:
        """Each constraint as a pair (name or None, constraint).

        Constraints that were added in one call share their name.
        """
        return zip(self._names, self._constraints, strict=True)

    @property
    def objective(self) -> Objective | None:
        return self._objective

    @property
    def preferences(self) -> Sequence[Preference]:
        return tuple(self._preferences)

    @property
    def resources(self) -> Mapping[str, Resource]:
        """The resources by name, in the order of their declaration."""
        return MappingProxyType(self._resources)

    @property
    def costs(self) -> list[Cost]:
        """The objective's terms and the preferences, whose sum is to be minimised.

        All of them are scaled to the problem's decimal `places`.
        """
        stated, places = self.stated_costs, self.places
        return [each.at(places) for each in stated] if places else stated

    @property
    def stated_costs(self) -> list[Cost]:
        """The same costs, each with its own decimal places, so they must not be added up."""
        return [*(self._objective.amounts if self._objective else ()), *self._preferences]

    @property
    def places(self) -> int:
        """The most decimal places of any cost. Agents see each cost times 10 to this power."""
        return max([self._agreed_places, *[each.places for each in self.stated_costs]])

    def violations(self, assignment: Mapping[str, Value]) -> list[str]:
        """Describe each reason why the assignment is not a solution. A solution gives `[]`."""
        given = {as_name(name): value for name, value in assignment.items()}
        found = [f"{name} is not a variable" for name in given if name not in self._variables]
        valid: dict[str, Value] = {}
        for name, variable in self._variables.items():
            if name not in given:
                found.append(f"{name} has no value")
            elif (value := find(variable.domain, given[name])) is not None:
                valid[name] = value
            else:
                found.append(f"{name} = {given[name]!r} is outside its domain")
        for label, constraint in self.named_constraints():
            judged = all(map(valid.__contains__, constraint.scope))
            if judged and (text := violation(label, constraint, valid)):
                found.append(text)
        return found + [text for x in self._resources.values() for text in x.violations(valid)]

    def _with_owners(self, owners: Mapping[str, str]) -> Self:
        """Return a copy whose variables have these owners, and are new `Variable` objects."""
        copied = copy(self)
        copied._variables |= {
            name: Variable(name, each.domain, owners[name])
            for name, each in self._variables.items()
        }
        return copied

    def _bind(self, resource: Resource) -> Resource:
        """Return a copy of the resource that checks its uses against these variables."""
        return resource._bound(self._checker, self._review, None)

    def _check_costs(self, costs: Iterable[Cost]) -> None:
        """Raise InputError if a cost does not belong here. Only a part refuses any."""

    def _select_own(self, pieces: list[Constraint], name: str | None) -> list[Constraint]:
        """Select the constraints of a statement that belong here. Only a part drops any."""
        return pieces


def admit(
    problem: Contents, statement: Statement, name: str | None = None, review: Review | None = None
) -> str | None:
    """Do the work of `Problem.add`, but return any warning as text and do not issue it.

    Without a `review`, nothing is checked for likely mistakes. That suits constraints which the
    library derives from a model.
    """
    if name is not None and check_name(name, "a constraint's name") in problem._taken_names:
        raise InputError(f"constraint {name!r} is declared twice")
    if review:
        review.begin()
    pieces: list[Constraint]
    if isinstance(statement, Expression):  # The usual case, which is worth a fast path.
        pieces = [problem._checker.formula(statement, review)]
    else:
        room = limits.MAX_CONSTRAINTS - len(problem._constraints)
        pieces = list(islice(problem._checker.constraints(statement, review), room + 1))
    total = len(problem._constraints) + len(pieces)
    limits.check_limit(total, limits.MAX_CONSTRAINTS, "constraints")
    kept = problem._select_own(pieces, name)
    problem._constraints += kept
    problem._names += [name] * len(kept)
    if name is not None:
        problem._taken_names.add(name)
    return review.conclude(pieces) if review else None


def admit_objective(
    problem: Contents,
    sense: Sense,
    expression: object,
    review: Review | None = None,
    replace: bool = False,
) -> str | None:
    """Do the work of `Problem.minimize` or `maximize`, and return any warning as text."""
    if problem._objective is not None and not replace:
        raise InputError(HAS_OBJECTIVE)
    if review:
        review.begin()
    objective = objective_of(sense, *problem._checker.number(expression, review))
    problem._check_costs(objective.amounts)
    problem._objective = objective
    return review.conclude(()) if review else None


def admit_preference(
    problem: Contents,
    statement: Statement,
    weight: Number,
    name: str | None = None,
    review: Review | None = None,
) -> str | None:
    """Do the work of `Problem.prefer`, and return any warning as text."""
    if type(weight := as_decimal(weight) or native(weight)) not in (int, Decimal) or not (
        Decimal(weight).is_finite() and weight >= 0
    ):
        raise InputError(f"a weight is a whole number or a Decimal, 0 or more, not {weight!r:.60}")
    if name is not None and check_name(name, "its name") in problem._taken_names:
        raise InputError("a constraint or another preference has that name")
    if review:
        review.begin()
    stated = problem._checker.constraints(statement, review)
    pieces = list(islice(stated, limits.MAX_CONSTRAINTS + 1))
    limits.check_limit(
        len(pieces) + len(problem._preferences), limits.MAX_CONSTRAINTS, "constraints"
    )
    digits, places = as_scaled(weight)
    problem._check_costs([preference := Preference(digits, tuple(pieces), name, places=places)])
    problem._preferences.append(preference)
    if name is not None:
        problem._taken_names.add(name)
    return review.conclude(pieces) if review else None


def add_costs(problem: Contents, source: Contents, costs: Sequence[Cost]) -> None:
    """Copy some costs of `source` into a problem that has their variables and no costs yet."""
    problem._check_costs(costs)
    amounts = tuple([each for each in costs if isinstance(each, Amount)])
    if source.objective is not None and (amounts or not source.objective.amounts):
        problem._objective = source.objective._replace(amounts=amounts, stated=None)
    problem._preferences = [each for each in costs if isinstance(each, Preference)]
    problem._taken_names.update([each.name for each in problem._preferences if each.name])


def add_resource(problem: Contents, resource: Resource) -> Resource:
    """Give the problem a copy of the resource, and return that copy."""
    if resource.name in problem._taken_names:
        raise InputError("a constraint or a preference has that name")
    problem._taken_names.add(resource.name)
    problem._resources[resource.name] = problem._bind(resource)
    return problem._resources[resource.name]


def add_named(problem: Contents, constraints: Iterable[Named]) -> None:
    """Add the pairs that another problem's `named_constraints` has yielded."""
    for name, group in groupby(constraints, lambda pair: pair[0]):
        admit(problem, [constraint for _, constraint in group], name)


def check_name(name: object, what: str) -> str:
    """Return the name, or raise InputError unless it is a string that is not empty."""
    if not isinstance(name, str) or not name:
        hint = "" if isinstance(name, str | None) else f"; write {str(name)!r:.60}"
        raise InputError(f"{what} must be a string that is not empty, not {name!r:.60}{hint}")
    return name
