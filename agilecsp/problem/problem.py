"""`Problem` and `Part`, the two classes with which users state a model.

They share a module because each needs the other: a part is a problem, and a problem splits into
parts. `contents` stores what they state, and `ownership` decides what each party gets in a split.
"""

from collections.abc import Iterable
from copy import copy
from typing import Self

from agilecsp.errors import InputError, caution, errors_at, suggest
from agilecsp.problem import limits
from agilecsp.problem.checks.statements import Statement
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.contents import (
    HAS_OBJECTIVE,
    Contents,
    add_costs,
    add_named,
    add_resource,
    admit,
    admit_objective,
    admit_preference,
    check_name,
)
from agilecsp.problem.fingerprint import checksum
from agilecsp.problem.modelling.decimals import Number
from agilecsp.problem.modelling.expression import Expression, Variable
from agilecsp.problem.modelling.objective import (
    Cost,
    Sense,
)
from agilecsp.problem.ownership import divide
from agilecsp.problem.resources.resource import Capacity, Resource
from agilecsp.problem.terms.value_types import Value, as_name, native


class Problem(Contents):
    """A distributed constraint satisfaction problem, built up by `variable` and `add`."""

    _has_numbered_names = False

    def __repr__(self) -> str:
        return f"<Problem: {len(self._variables)} variables, {len(self._constraints)} constraints>"

    def variable(
        self, name: str | int, domain: Iterable[Value], *, owner: str | None = None
    ) -> Variable:
        """Declare a variable. Its values keep their order. Without `owner`, it owns itself."""
        if type(name) is not str or not name:
            name = self._name_as_string(name)
        if name in self._variables:
            raise InputError(f"variable {name!r} is declared twice")
        limits.check_limit(len(self._variables) + 1, limits.MAX_VARIABLES, "variables")
        try:
            if owner is not None:
                check_name(owner, "an owner")
            values, self._sorts[name] = self._domains.recall(domain)
        except InputError as error:
            raise InputError(f"variable {name!r}: {error}") from None
        variable = self._variables[name] = Variable(name, values, owner or name)
        return variable

    def add(self, constraint: Statement, *, name: str | None = None) -> None:
        """Add a constraint, a boolean expression, or an iterable of them.

        If any of them is refused with an `InputError`, none is added.
        """
        try:
            warning = admit(self, constraint, name, self._review)
        except InputError as error:
            if name is None or str(error).startswith(("constraint ", "a constraint's name")):
                raise
            raise InputError(f"constraint {name!r}: {error}") from None
        if warning:
            label = repr(name) if name else f"number {len(self._constraints)}"
            caution(f"constraint {label}: {warning}")

    def __iadd__(self, constraint: Statement) -> Self:
        self.add(constraint)
        return self

    def resource(
        self, name: str, capacity: Capacity, over: Iterable[Value] | None = None
    ) -> Resource:
        """Declare a resource that parties share. A party's uses stay hidden from the others.

        Args:
            capacity: One number for all slots, or a list with a number for each slot.
            over: The beginning of each time slot. A resource without slots is a budget.
        """
        if check_name(name, "a resource's name") in self._resources:
            raise InputError(f"resource {name!r} is declared twice")
        with errors_at(f"resource {name!r}"):
            return add_resource(self, Resource(name, capacity, over))

    def remove(self, name: str) -> None:
        """Remove the constraint, the preference or the resource of that name."""
        if not isinstance(name, str):
            raise InputError(f"remove takes a constraint by its name, not {name!r:.60}")
        if name not in self._taken_names:
            hint = suggest(name[:100], sorted(self._taken_names))
            hint = f"; {name!r:.60} is a variable" if name in self._variables else hint
            raise InputError(f"no constraint, preference or resource is called {name!r:.60}{hint}")
        self._taken_names.remove(name)
        self._constraints = [each for label, each in self.named_constraints() if label != name]
        self._names = [label for label in self._names if label != name]
        self._snapshot = ()
        self._preferences = [each for each in self._preferences if each.name != name]
        self._resources.pop(name, None)

    def minimize(self, expression: Expression | Number, *, replace: bool = False) -> None:
        """Make an expression the objective to minimise. `replace` drops an earlier objective."""
        self._set_objective(1, expression, "minimize", replace)

    def maximize(self, expression: Expression | Number, *, replace: bool = False) -> None:
        """Make an expression the objective to maximise. `replace` drops an earlier objective."""
        self._set_objective(-1, expression, "maximize", replace)

    def prefer(self, constraint: Statement, weight: Number = 1, *, name: str | None = None) -> None:
        """Add a soft constraint, which costs `weight` if it is broken.

        It takes whatever `add` takes. An iterable of constraints is one preference, which is broken
        unless all of them hold.
        """
        label = repr(name) if name else f"number {len(self._preferences) + 1}"
        try:
            warning = admit_preference(self, constraint, weight, name, self._review)
        except InputError as error:
            raise InputError(f"preference {label}: {error}") from None
        if warning:
            caution(f"preference {label}: {warning}")

    def split(
        self, parties: int | None = None, *, mediator: str | None = None
    ) -> "dict[str, Part]":
        """Divide the problem into one `Part` for each owner, and return the parts by name.

        Args:
            parties: If given, the owners are grouped into this many parties.
            mediator: The mediator, which every part then names to `join`. It gets an empty part
                if it owns no variable.
        """
        parts = split(self, native(parties), mediator)
        whole_checksum = checksum(
            self._variables.values(), self._constraints, self.costs, self._resources.values()
        )
        for place, part in enumerate(parts.values()):
            part.checksum, part._place, part._mediator = whole_checksum, place, mediator
        return parts

    def _set_objective(self, sense: Sense, expression: object, verb: str, replace: bool) -> None:
        with errors_at(verb):
            if self._objective is not None and not replace:
                raise InputError(f"{HAS_OBJECTIVE}, or give replace=True")
            warning = admit_objective(self, sense, expression, self._review, replace=True)
        if warning:
            caution(f"{verb}: {warning}")

    def _name_as_string(self, given: object) -> str:
        name = check_name(as_name(given), "a variable's name")
        if not isinstance(given, str) and not self._has_numbered_names:
            self._has_numbered_names = True
            caution(
                f"variable {name} is named {name!r}, as names are strings; "
                "write str(node) to declare it and to look it up in a result"
            )
        return name


class Part(Problem):
    """What one party knows: its variables, their constraints, and the other variables in those.

        part = Part("sales", parties=["sales", "legal"])
        a = part.variable("a", range(9, 17))
        b = part.variable("b", [9, 10, 14], owner="legal")  # as legal declares it
        part.add(abs(a - b) >= 2)                           # legal adds this too

    Every party that a constraint touches must add that constraint. From a list of constraints, such
    as `all_different` returns, a part keeps only those that touch its own variables.

    Attributes:
        party: The party whose part this is.
        parties: All the parties of the run.
    """

    _mediator: str | None = None
    """The mediator that the part was split for. A party that forgot to name it to `join` would
    send its costs to a rival."""

    def __init__(self, party: str, parties: Iterable[str]) -> None:
        super().__init__()
        if isinstance(parties, str) or not isinstance(parties, Iterable):
            raise InputError(f"the parties are a list of names, not {parties!r:.60}")
        names = parties if isinstance(parties, frozenset) else list(parties)
        for name in (party, *names):
            if not isinstance(name, str) or not name:
                raise InputError(f"a party's name is a string that is not empty, not {name!r:.60}")
        self.party = party
        self.parties: frozenset[str] = frozenset(names)
        self._check_party(party)
        # Only a part that was split from a whole problem has these three.
        self.checksum: str | None = None
        self.positions: dict[str, int] = {}
        self._place: int | None = None
        """The party's index among all parties. A part file stores it as the position of each own
        variable, because the true positions would reveal how many variables the others have."""

    def __repr__(self) -> str:
        own, constraints = len(self.own), len(self.constraints)
        return f"<Part of {self.party!r}: {own} variables, {constraints} constraints>"

    @property
    def own(self) -> list[str]:
        """The names of this party's variables."""
        return [name for name, each in self.variables.items() if each.owner == self.party]

    def _with_party(self, party: str | None) -> Self:
        """Return this part, or a copy of it if `party` has to be added to its `parties`."""
        if party is None or party in self.parties:
            return self
        copied = copy(self)
        copied.parties = self.parties | {party}
        return copied

    def variable(
        self, name: str | int, domain: Iterable[Value], *, owner: str | None = None
    ) -> Variable:
        """Declare a variable of this party, or with `owner` a variable of a neighbour.

        A neighbour's variable must list the same values, in the same order, as its owner does.
        """
        if isinstance(owner, str):
            self._check_party(owner, f"variable {name!r}: ")
        return super().variable(name, domain, owner=self.party if owner is None else owner)

    def resource(
        self,
        name: str,
        capacity: Capacity,
        over: Iterable[Value] | None = None,
        *,
        parties: Iterable[str] | None = None,
    ) -> Resource:
        """Declare a resource, which is shared with every party that declares the same name.

        Args:
            parties: If given, the run fails unless exactly these parties and this party declare the
                resource. A list that names no other party makes the resource private.
        """
        if parties is not None:
            if isinstance(parties, str) or not isinstance(parties, Iterable):
                raise InputError(f"resource {name!r}: parties is a list, not {parties!r:.60}")
            parties = [check_name(each, f"resource {name!r}: a party") for each in parties]
            for party in parties:
                self._check_party(party, f"resource {name!r}: ")
        resource = super().resource(name, capacity, over)
        resource.parties = None if parties is None else frozenset([self.party, *parties])
        return resource

    def _bind(self, resource: Resource) -> Resource:
        return resource._bound(self._checker, self._review, self.party)

    def _select_own(self, pieces: list[Constraint], name: str | None) -> list[Constraint]:
        kept = [piece for piece in pieces if not piece.scope or self._touches(piece)]
        if pieces and not kept:
            what = f"constraint {name!r}" if name else f"{pieces[0]!r:.60}"
            raise InputError(f"{what} touches no variable of {self.party!r}")
        return kept

    def _check_costs(self, costs: Iterable[Cost]) -> None:
        for cost in costs:
            if cost.scope and not self._touches(cost):
                owner = self._variables[cost.scope[0]].owner
                raise InputError(
                    f"the cost on {cost.scope[0]!r} touches no variable of {self.party!r}; "
                    f"it belongs in the part of {owner!r}, and a run adds up the costs of all parts"
                )

    def _touches(self, constraint: Constraint | Cost) -> bool:
        return any(self._variables[name].owner == self.party for name in constraint.scope)

    def _check_party(self, name: str, place: str = "") -> None:
        if name not in self.parties:
            hint = suggest(name[:100], sorted(self.parties))
            raise InputError(f"{place}{name!r:.60} is not among the parties{hint}")


def split(
    problem: Problem, parties: int | None = None, mediator: str | None = None
) -> dict[str, Part]:
    """Do the work of `Problem.split`, but leave out the checksum of the whole problem."""
    if isinstance(problem, Part):
        raise InputError("this is one party's part already, and cannot be split")
    shares = divide(problem, parties, mediator)
    everyone = frozenset(shares)
    parts = {party: Part(party, everyone) for party in shares}
    for party, share in shares.items():
        part = parts[party]
        for name, owner in share.owners.items():
            part.variable(name, problem.variables[name].domain, owner=owner)
        part.positions = share.positions
        add_named(part, share.constraints)
        add_costs(part, problem, share.costs)
        for resource, uses, users in share.resources:
            known = add_resource(part, resource)
            known.uses, known.parties = uses, users
    return parts


def with_places(part: Part, places: int) -> Part:
    """Return the part with its costs scaled to the decimal places that all parties agreed on."""
    if places <= part.places:
        return part
    scaled = copy(part)
    scaled._agreed_places = places
    return scaled
