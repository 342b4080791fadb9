"""`Problem` and `Part`, the two classes with which users state a model.

They share a module because each needs the other: a part is a problem, and a problem splits into
parts. `contents` stores what they state, and `ownership` decides what each party gets in a split.
"""

from collections.abc import Iterable
from copy import copy
from typing import Self

from agilecsp.errors import InputError, caution, suggest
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
        """Declare a variable. Its values keep their order, and it is its own owner by default."""
        if type(name) is not str or not name:
            name = self._spelled(name)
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
        """Add a constraint, a boolean expression, or an iterable of them; all or none."""
        try:
            doubt = admit(self, constraint, name, self._review)
        except InputError as error:
            if name is None or str(error).startswith(("constraint ", "a constraint's name")):
                raise
            raise InputError(f"constraint {name!r}: {error}") from None
        if doubt:
            label = repr(name) if name else f"number {len(self._constraints)}"
            caution(f"constraint {label}: {doubt}")

    def __iadd__(self, constraint: Statement) -> Self:
        self.add(constraint)
        return self

    def resource(
        self, name: str, capacity: Capacity, over: Iterable[Value] | None = None
    ) -> Resource:
        """Declare something that parties share. Each sees only the others' loads, not their uses.

        Args:
            capacity: One for all slots, or a list with one for each.
            over: Where the time slots begin. Without slots, the resource is a budget.
        """
        if check_name(name, "a resource's name") in self._resources:
            raise InputError(f"resource {name!r} is declared twice")
        try:
            return add_resource(self, Resource(name, capacity, over))
        except InputError as error:
            raise InputError(f"resource {name!r}: {error}") from None

    def remove(self, name: str) -> None:
        """Take out the constraint, the preference or the resource of that name."""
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
        """Ask for the least value of a number. `replace` drops an earlier objective."""
        self._aim(1, expression, "minimize", replace)

    def maximize(self, expression: Expression | Number, *, replace: bool = False) -> None:
        """Ask for the greatest value of a number. `replace` drops an earlier objective."""
        self._aim(-1, expression, "maximize", replace)

    def prefer(self, constraint: Statement, weight: Number = 1, *, name: str | None = None) -> None:
        """Add what `add` takes as a wish, which costs `weight` unless all of it holds."""
        label = repr(name) if name else f"number {len(self._preferences) + 1}"
        try:
            doubt = admit_preference(self, constraint, weight, name, self._review)
        except InputError as error:
            raise InputError(f"preference {label}: {error}") from None
        if doubt:
            caution(f"preference {label}: {doubt}")

    def split(
        self, parties: int | None = None, *, mediator: str | None = None
    ) -> "dict[str, Part]":
        """Each owner's part, by name. With `parties`, the owners are grouped into that many.

        A `mediator` that owns no variable gets an empty part.
        """
        parts = split(self, native(parties), mediator)
        mark = checksum(
            self._variables.values(), self._constraints, self.costs, self._resources.values()
        )
        for place, part in enumerate(parts.values()):
            part.checksum, part._place = mark, place
        return parts

    def _aim(self, sense: Sense, expression: object, verb: str, replace: bool) -> None:
        try:
            if self._objective is not None and not replace:
                raise InputError(f"{HAS_OBJECTIVE}, or give replace=True")
            doubt = admit_objective(self, sense, expression, self._review, replace=True)
        except InputError as error:
            raise InputError(f"{verb}: {error}") from None
        if doubt:
            caution(f"{verb}: {doubt}")

    def _spelled(self, given: object) -> str:
        name = check_name(as_name(given), "a variable's name")
        if not isinstance(given, str) and not self._has_numbered_names:
            self._has_numbered_names = True
            caution(
                f"variable {name} is named {name!r}, as names are strings; "
                "write str(node) to declare it and to look it up in a result"
            )
        return name


class Part(Problem):
    """A party's own variables, the constraints on them, and the other variables in those.

        part = Part("sales", parties=["sales", "legal"])
        a = part.variable("a", range(9, 17))
        b = part.variable("b", [9, 10, 14], owner="legal")  # as legal declares it
        part.add(abs(a - b) >= 2)                           # legal adds this too

    Every party that a constraint touches must add it. Of a group, such as `all_different`, the
    pieces between other parties are left to them.

    Attributes:
        party: Whose part this is.
        parties: Everyone who takes part in the run.
    """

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
        # Only the parts of a whole problem have these three.
        self.checksum: str | None = None
        self.positions: dict[str, int] = {}
        self._place: int | None = None
        """The party's among all, which a file gives in place of each variable's position."""

    def __repr__(self) -> str:
        own, constraints = len(self.own), len(self.constraints)
        return f"<Part of {self.party!r}: {own} variables, {constraints} constraints>"

    @property
    def own(self) -> list[str]:
        """The names of this party's variables."""
        return [name for name, each in self.variables.items() if each.owner == self.party]

    def _with_party(self, party: str | None) -> Self:
        """This part, or a copy of it whose parties include that one."""
        if party is None or party in self.parties:
            return self
        copied = copy(self)
        copied.parties = self.parties | {party}
        return copied

    def variable(
        self, name: str | int, domain: Iterable[Value], *, owner: str | None = None
    ) -> Variable:
        """Declare an own variable, or with `owner` a neighbour's, with its values in its order."""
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
        """Declare a resource, which is shared with every party that declares one of that name.

        Args:
            parties: If given, the run fails unless exactly these and this party declare it. With
                no other party among them, the resource is private.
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

    def _share(self, pieces: list[Constraint], name: str | None) -> list[Constraint]:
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
                    f"what it says of {cost.scope[0]!r} touches no variable of {self.party!r}; "
                    f"that belongs in the part of {owner!r}, and the run adds up all parts"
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
    """The part with its costs scaled by as many decimal places as all parties have agreed on."""
    if places <= part.places:
        return part
    scaled = copy(part)
    scaled._agreed_places = places
    return scaled
