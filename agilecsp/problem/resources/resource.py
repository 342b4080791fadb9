"""A resource that parties share. Each party states uses that the other parties do not see."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, Self

from agilecsp.errors import InputError, caution
from agilecsp.problem import limits
from agilecsp.problem.checks.likely_mistakes import Review
from agilecsp.problem.checks.statements import Checker
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.decimals import (
    Number,
    Scaled,
    as_decimal,
    as_scaled,
    scaled,
    unscaled,
    whole,
)
from agilecsp.problem.modelling.expression import Expression, Operand, is_collection
from agilecsp.problem.modelling.lowering import lower
from agilecsp.problem.resources.slots import Slots
from agilecsp.problem.resources.uses import FIELDS, Group, Use, label
from agilecsp.problem.terms.value_types import Value, as_operand, mention, native

Capacity = Number | Iterable[Number]

_MOST_NAMED_USES = 6


class Resource:
    """A capacity in each time slot, or a budget if there are no slots.

    `Problem.resource` makes a resource, and `use` lets a task take some of it.

    Attributes:
        name: Resources that have the same name in different parts are the same resource.
        slots: The time slots, or None for a budget.
        capacities: The capacity of each slot. A budget has a single capacity.
        uses: The uses that this problem or part knows.
        parties: In a part, the parties that share the resource, or None if they are not known.
    """

    # `_bound` sets these three, when the resource is added to a problem or a part.
    _checker: Checker
    _review: Review
    _party: str | None

    def __init__(self, name: str, capacity: Capacity, over: Iterable[Value] | None) -> None:
        self.name = name
        self.slots = None if over is None else Slots(over)
        self.capacities = _capacities(capacity, self.slots)
        self.uses: list[Use] = []
        self.parties: frozenset[str] | None = None

    def __repr__(self) -> str:
        return f"<resource {self.name}: {len(self.uses)} uses>"

    def use(
        self,
        start: Operand | None = None,
        duration: Operand | None = None,
        amount: Operand = 1,
        present: Operand = True,
    ) -> None:
        """Let a task take `amount` from `start` until `start + duration`, if `present` is true.

        Each argument may be an expression. The task takes its amount in every slot that it
        overlaps, and must lie within the slots. It no longer runs at `start + duration` itself. A
        use of a budget has no `start` and no `duration`.

        A task that is always present, but can never start in a slot, is an error.
        """
        try:
            warning = self._admit(start, duration, amount, present, self._review)
        except InputError as error:
            raise InputError(f"resource {self.name!r}: {error}") from None
        if warning:
            caution(f"resource {self.name!r}: {warning}")

    @property
    def places(self) -> int:
        """The most decimal places of any capacity or amount."""
        stated = [as_scaled(each).places for each in set(self.capacities)]
        return max([*stated, *[use.places for use in self.uses]])

    def at(self, places: int) -> Self:
        """Return the resource with its capacities and amounts multiplied by `10**places`."""
        if not places:
            return self
        found = copy(self)
        found.capacities = tuple([as_scaled(each).at(places) for each in self.capacities])
        found.uses = [use.at(places) for use in self.uses]
        return found

    def violations(self, values: Mapping[str, Value]) -> Iterator[str]:
        """Describe each overload. A use is left out if one of its variables has no value."""
        loads: Counter[int] = Counter()
        users_of_slot: dict[int, list[str]] = {}
        has_values = [all(name in values for name in use.scope) for use in self.uses]
        places = self.places
        for number, use in enumerate(self.at(places).uses):
            try:
                taken = use.taken(values) if has_values[number] else None
            except ArithmeticError:
                yield f"{self.name} is violated: {label(number, use.scope)} is undefined"
                continue
            if taken is None:
                continue
            begin, end, amount = taken
            if not amount:
                continue
            if self.slots and not self.slots.cover(begin, end):
                task = label(number, use.scope)
                yield f"{self.name} is violated: {task} runs outside the {self.slots}"
            for index in self.slots.overlapping(begin, end) if self.slots else [0]:
                loads[index] += amount
                users_of_slot.setdefault(index, []).append(label(number, use.scope))
        if self.slots is None and not all(has_values):
            return  # The missing amounts of a budget might be negative.
        for index, capacity in enumerate(self.capacities):
            if (load := unscaled(loads[index], places)) > capacity:
                when = f" at {mention(self.slots.values[index])}" if self.slots else ""
                yield (
                    f"{self.name} is violated{when}: the load is {load}, and the capacity "
                    f"{capacity}{_listed(users_of_slot.get(index, []))}"
                )

    def by_owners(self, owners: Mapping[str, str], default: str) -> dict[Group, list[Use]]:
        """Group the uses by the owners of their variables. There is always at least one group.

        In a part, uses without variables go to the part's own party. In a whole problem they go to
        the first owner that uses the resource, or else to `default`.
        """
        groups: dict[Group, list[Use]] = {}
        for use in self.uses:
            for group, piece in use.by_owners(owners, self.slots is None).items():
                groups.setdefault(group, []).append(piece)
        constants = groups.pop((), [])
        if constants or not groups:
            first = self._party or next((group[0] for group in groups), default)
            groups.setdefault((first,), []).extend(constants)
        return groups

    def _bound(self, checker: Checker, review: Review, party: str | None) -> Self:
        """Return a copy that belongs to the problem with this checker, or to that party's part."""
        bound = copy(self)
        bound.uses = self.uses.copy()
        bound._checker, bound._review, bound._party = checker, review, party
        return bound

    def _admit(
        self, start: Any, duration: Any, amount: Any, present: Any, review: Review
    ) -> str | None:
        """Do the work of `use`, but return any warning as text and do not issue it."""
        given = start, duration, amount, present
        read = [lower(x, self._checker._variables)[1] for x in given if isinstance(x, Expression)]
        task = label(len(self.uses), [each.name for variables in read for each in variables])
        try:
            limits.check_limit(len(self.uses) + 1, limits.MAX_CONSTRAINTS, "uses")
            self._check_timing(start, duration)
            review.begin()
            operands = given if self.slots else (0, 1, amount, present)
            terms = [self._term(*each, review) for each in zip(FIELDS, operands, strict=True)]
            scaled_amount, _ = terms[FIELDS.index("amount")]
            use = Use.of([(x.term, scope) for x, scope in terms], scaled_amount.places)
            use.check(self._checker._sorts, self.slots)
            self._check_is_own(use)
        except InputError as error:
            raise InputError(f"{task}: {error}") from None
        self.uses.append(use)
        warning = review.conclude(())
        return f"{task}: {warning}" if warning else None

    def _adopt(self, uses: Iterable[Use]) -> None:
        """Take uses that another problem with the same variables has checked."""
        for use in uses:
            try:
                self._check_is_own(use)
            except InputError as error:
                task = label(len(self.uses), use.scope)
                raise InputError(f"resource {self.name!r}: {task}: {error}") from None
            self.uses.append(use)

    def _check_timing(self, start: object, duration: object) -> None:
        if self.slots is None and not (start is None and duration is None):
            raise InputError(
                "a budget has no slots, so a use has no start or duration; write use(amount=...), "
                "or give the resource its slots with over"
            )
        if self.slots is not None and (start is None or duration is None):
            raise InputError(f"it has no {'start' if start is None else 'duration'}")

    def _term(self, field: str, given: object, review: Review) -> tuple[Scaled, list[str]]:
        """Turn one argument of `use` into a term and its scope. Only the amount may be decimal."""
        try:
            if isinstance(given, Constraint):
                raise InputError(f"{given!r:.60} must be written as an expression here")
            if is_collection(given):
                raise InputError("expected one value, not a list; call use once for each task")
            is_amount = field == "amount"
            operand: Any = given
            if not isinstance(given, Expression):
                operand = (as_decimal(given) if is_amount else None) or as_operand(given)
            term, scope = self._checker._written(operand)
            found = scaled(term, trim=True) if is_amount else Scaled(whole(term), 0)
            self._checker._reviewed(found.term, scope, review)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
        return found, scope

    def _check_is_own(self, use: Use) -> None:
        owners = {name: self._checker._variables[name].owner for name in use.scope}
        for group, piece in use.by_owners(owners, self.slots is None).items():
            if group and self._party is not None and self._party not in group:
                raise InputError(
                    f"the term on {piece.scope[0]!r} touches no variable of {self._party!r}; "
                    f"each party states only its own uses, so state it in the part of {group[0]!r}"
                )


def _capacities(given: Any, slots: Slots | None) -> tuple[Any, ...]:
    if not is_collection(given):
        return (_capacity(given, slots),) * (len(slots) if slots else 1)
    if slots is None:
        raise InputError("a list of capacities needs slots; give them with over")
    if isinstance(given, Mapping | set | frozenset):
        raise InputError("the capacities are a list, in the order of the slots")
    capacities = tuple([_capacity(each, slots) for each in given])
    if len(capacities) != len(slots):
        raise InputError(f"there are {len(capacities):,} capacities for the {slots}")
    return capacities


def _capacity(given: object, slots: Slots | None) -> Number:
    """Drop a capacity's trailing zeros, so that all parties write equal capacities alike."""
    capacity: Number
    if exact := as_decimal(given):
        capacity = unscaled(*scaled(exact, trim=True))
    elif type(capacity := native(given)) is not int:
        hint = "; all parties must know it beforehand" if isinstance(given, Expression) else ""
        raise InputError(f"a capacity is a whole number or a Decimal, not {given!r:.60}{hint}")
    if slots is not None and capacity < 0:
        raise InputError(f"a capacity is 0 or more, not {capacity}")
    return capacity


def _listed(tasks: Sequence[str]) -> str:
    unnamed = len(tasks) - _MOST_NAMED_USES
    more = f" and {unnamed:,} more" if unnamed > 0 else ""
    return f"; it is taken by {', '.join(tasks[:_MOST_NAMED_USES])}{more}" if tasks else ""
