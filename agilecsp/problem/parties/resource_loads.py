"""Translates resources into ordinary variables and constraints, which is how agents get them.

A party that uses a resource gets a hidden *load* variable for each slot. A private constraint makes
the load equal to the sum of the party's uses in that slot. A shared constraint limits the sum of
all parties' loads. So the shared constraints, and the domains in them, reveal only what is public.

A use that reads variables of several owners is known to all of them, like any constraint. They
share one more hidden variable for it in each slot, which counts in the load of the first owner.

Every constraint has the resource's name, so `explain` switches all of them off together.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple, TypeVar

from agilecsp.problem.constraints.formula import Formula, ImageFormula
from agilecsp.problem.constraints.refuters.sums import weighted_parts
from agilecsp.problem.fingerprint import Fingerprints
from agilecsp.problem.modelling.expression import Variable
from agilecsp.problem.problem import Part, Problem
from agilecsp.problem.resources.resource import Resource
from agilecsp.problem.resources.uses import Group, Use
from agilecsp.problem.terms.interval_arithmetic import Range
from agilecsp.problem.terms.term import Term, image_of, is_partial, renumbered, times

P = TypeVar("P", bound=Problem)
Addend = tuple[Term, Sequence[str]]
"""A term over integers, with its scope."""

_CREDIT_STEP = 1000
_PREFIX = "<load of "


class Sharing(NamedTuple):
    """What the parties that have a resource know of each other's uses."""

    users: tuple[str, ...]
    """The parties with a load, in alphabetical order."""
    credit: int
    """How far below 0 the loads on a budget can go: the sum of each party's `credit_of`."""
    places: int = 0
    """The most decimal places of any party. Loads are multiplied by 10 to this power."""


def load_name(resource: str, slot: int, *owners: str) -> str:
    return f"{_PREFIX}{' and '.join(map(repr, owners))} on {resource!r}, {slot}>"


def is_hidden(name: str) -> bool:
    """Whether this is the name of a load variable."""
    return name.startswith(_PREFIX)


def groups_of(problem: Problem, resource: Resource) -> dict[Group, list[Use]]:
    """The resource's uses by their owners, without the groups that have none."""
    variables = problem.variables
    owners = {name: variables[name].owner for use in resource.uses for name in use.scope}
    first = next((each.owner for each in variables.values()), "")
    return {group: uses for group, uses in resource.by_owners(owners, first).items() if uses}


def credit_of(problem: Problem, resource: Resource, party: str) -> int:
    """A bound on how much the party's negative amounts can give back to a budget, in whole units.

    The bound is 0 if the party has no negative amounts. The other parties are told the bound, so a
    tight bound would reveal the amounts. It is therefore the capacity, but at least 1,000, and is
    multiplied by 1,000 until it is large enough.
    """
    if resource.slots is not None:
        return 0
    places = resource.places
    groups = groups_of(problem, resource.at(places))
    uses = [use for group in groups if party in group for use in groups[group]]
    least_amounts = [use.sorts(problem._sorts).amount.range[0] for use in uses]
    needed = -sum([amount for amount in least_amounts if amount < 0])
    credit = max(abs(int(resource.capacities[0])), _CREDIT_STEP) if needed else 0
    while credit * 10**places < needed:
        credit *= _CREDIT_STEP
    return credit


def with_loads(problem: P, sharings: Mapping[str, Sharing] | None = None) -> P:
    """Return the problem with load variables and constraints in place of its resources.

    A part must be given the `sharings` of the resources that other parties use too.
    """
    if not problem.resources:
        return problem
    lowered = copy(problem)
    lowered._resources = {}
    for name, stated in problem.resources.items():
        sharing = (sharings or {}).get(name) or _sharing(problem, stated)
        resource = stated.at(sharing.places)
        _Lowering(lowered, resource, sharing).run(groups_of(problem, resource))
    return lowered


def with_plain_constraints(problem: Problem) -> Problem:
    """Return the problem with constraints directly on the uses in place of its resources.

    There are no load variables, so nothing is private. This suits a file format without resources.
    """
    if not problem.resources:
        return problem
    lowered = with_loads(problem._with_owners(dict.fromkeys(problem.variables, "everyone")))
    lowered._variables.update(problem.variables)  # This restores the real owners.
    return lowered


def own_loads(names: Iterable[str], party: str) -> Collection[str]:
    """Select the variables that are the party's whole load in some slot. Their order stays."""
    prefix = f"{_PREFIX}{party!r} on "
    return dict.fromkeys([name for name in names if name.startswith(prefix)])


class _Lowering:
    """Adds one resource to a problem. A part gets only the constraints that touch its party."""

    def __init__(self, problem: Problem, resource: Resource, sharing: Sharing) -> None:
        self._problem = problem
        self._resource = resource
        self._sharing = sharing
        # A load may exceed the capacity by as much as the other parties can give back.
        credit = sharing.credit * 10**sharing.places
        self._domains = {x: range(-credit, max(x, 0) + credit + 1) for x in {*resource.capacities}}
        """The domain of a load, for each capacity that a slot has."""

    def run(self, groups: Mapping[Group, Sequence[Use]]) -> None:
        users, capacities = self._sharing.users, self._resource.capacities
        sums: dict[str, list[list[Addend]]] = {x: [[] for _ in capacities] for x in users}
        for group, uses in groups.items():
            is_joint = len(group) > 1
            if is_joint:  # Several owners state this sum, and must all write it in one order.
                uses = sorted(uses, key=Fingerprints().use)
            for slot, addends in enumerate(self._addends(uses)):
                if is_joint and addends:
                    addends = [self._define(slot, group, addends)]
                sums[group[0]][slot] += addends
        known = [user for user in users if self._is_known(user)]
        if users and not known:  # This party's uses all count in the loads of other parties.
            return
        for slot, capacity in enumerate(capacities):
            if len(users) > 1:
                for user in known:
                    self._define(slot, (user,), sums[user][slot])
                total = [self._load(slot, (user,)) for user in users]
            else:  # A single user has nobody to hide its uses from, and needs no load.
                total = sums[users[0]][slot] if users else []
            if total or capacity < 0:
                self._state("le", total, [(capacity, ())])

    def _is_known(self, party: str) -> bool:
        """Whether the problem has this party's uses. A part has only those of its own party."""
        return not isinstance(self._problem, Part) or party == self._problem.party

    def _load(self, slot: int, group: Group) -> Addend:
        name = load_name(self._resource.name, slot, *group)
        domain: Any = self._domains[self._resource.capacities[slot]]
        self._problem._variables.setdefault(name, Variable(name, domain, group[0]))
        return ("var", 0), [name]

    def _define(self, slot: int, group: Group, addends: Sequence[Addend]) -> Addend:
        """State that the group's load in the slot equals this sum, and return the load."""
        load = self._load(slot, group)
        self._state("eq", [load], addends)
        return load

    def _state(self, op: str, left: Sequence[Addend], right: Sequence[Addend]) -> None:
        """Add the constraint that compares two sums by `op`."""
        positions: dict[str, int] = {}
        sides = [[renumbered(*each, positions) for each in side] for side in (left, right)]
        self._add((op, *[_joined("add", side, 0) for side in sides]), list(positions))

    def _add(self, term: Term, scope: Sequence[str]) -> None:
        sorts, variables = self._problem._sorts, self._problem._variables
        if scope and not any(self._is_known(variables[name].owner) for name in scope):
            return
        # The term is over integers, so an `ImageFormula` must convert any dates or durations.
        has_times = any(name in sorts and sorts[name].kind for name in scope)
        formula = ImageFormula if has_times else Formula
        self._problem._constraints.append(formula(scope, term))
        self._problem._names.append(self._resource.name)

    def _addends(self, uses: Sequence[Use]) -> list[list[Addend]]:
        """Return what these uses take in each slot, and add the constraints of each use itself.

        A budget is treated as a single slot from time 0 to time 1.
        """
        slots = self._resource.slots
        found: list[list[Addend]] = [[] for _ in self._resource.capacities]
        for use in uses:
            task = _Task(use, *[each.range for each in use.sorts(self._problem._sorts)])
            for rule in task.rules(slots.stretches if slots else [(0, 1)]):
                positions: dict[str, int] = {}
                self._add(renumbered(rule, use.scope, positions), list(positions))
            for slot in slots.overlapping(*task.reach) if slots else [0]:
                begin, length = (slots.begins[slot], slots.length) if slots else (0, 1)
                found[slot] += [(each, use.scope) for each in task.taken(begin, begin + length)]
        return found


class _Task:
    """A use as terms over integers. Conditions that its bounds already ensure are left out.

    So a condition is kept as a list of terms that must all hold, and that list may be empty.
    """

    def __init__(
        self, use: Use, starts: Range, durations: Range, amounts: Range, presence: Range
    ) -> None:
        self._start, self._duration, self._amount, present = map(image_of, use.terms)
        self._starts, self._durations, self._amounts = starts, durations, amounts
        self._present = [present] if presence[0] < 1 or is_partial(present) else []
        self._lasts: list[Term] = [("lt", 0, self._duration)] if durations[0] < 1 else []
        self._can_take = presence[1] > 0 and durations[1] > 0 and amounts != (0, 0)
        self.reach = starts[0], starts[1] + durations[1]
        """The earliest start and the latest end."""

    def rules(self, stretches: Sequence[tuple[int, int]]) -> Iterator[Term]:
        """Yield the constraints that a present task is defined, and runs only within the slots."""
        terms = [self._start, self._duration, self._amount]
        if any(map(is_partial, [*terms, *self._present])):
            total = "add", *terms  # `total == total` holds exactly if all these terms are defined.
            yield "imp", _joined("and", self._present, True), ("eq", total, total)
        first, last = self.reach
        ways = [self._within(a, b) for a, b in stretches if a < last and first < b]
        always_fits = any(not conditions for conditions in ways)
        if self._can_take and not always_fits:
            takes = [("lt", 0, self._amount)] if self._amounts[0] < 1 else []
            counts = [*self._present, *self._lasts, *takes]
            inside = _joined("or", [_joined("and", each, True) for each in ways], False)
            yield ("imp", _joined("and", counts, True), inside) if counts else inside

    def taken(self, begin: int, end: int) -> list[Term]:
        """The addends of what the task takes in the slot from `begin` up to `end`."""
        if not self._can_take:
            return []
        conditions = list(self._present)
        if self._starts[1] >= end:
            conditions.append(("le", self._start, end - 1))
        if self._starts[0] + self._durations[0] <= begin:
            conditions.append(self._end_is("gt", begin))
        if end - begin > 1:  # In a slot of length 1, overlapping implies a positive duration.
            conditions += self._lasts
        if not conditions:
            return [times(*each) for each in weighted_parts(self._amount)]
        runs = _joined("and", conditions, True)
        if isinstance(self._amount, int):
            return [times(int(self._amount), runs)]
        return [("if", runs, self._amount, 0)]

    def _within(self, begin: int, end: int) -> list[Term]:
        """The conditions under which the task lies between `begin` and `end`."""
        first, last = self.reach
        conditions: list[Term] = []
        if first < begin:
            conditions.append(("ge", self._start, begin))
        if last > end:
            conditions.append(self._end_is("le", end))
        return conditions

    def _end_is(self, op: str, time: int) -> Term:
        if isinstance(self._duration, int):
            return op, self._start, time - self._duration
        return op, ("add", self._start, self._duration), time


def _sharing(problem: Problem, resource: Resource) -> Sharing:
    """Work out the `Sharing` of a resource whose uses are all in this problem."""
    groups = groups_of(problem, resource)
    parties = {party for group in groups for party in group}
    credit = sum([credit_of(problem, resource, party) for party in parties])
    return Sharing(tuple(sorted({group[0] for group in groups})), credit, resource.places)


def _joined(op: str, terms: Sequence[Term], neutral: Term) -> Term:
    """Combine the terms by `op`. Without any terms, the result is `neutral`."""
    if len(terms) > 1:
        return (op, *terms)
    return terms[0] if terms else neutral
