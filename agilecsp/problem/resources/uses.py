"""One use of a resource: its terms, the check of their types, and its division among owners."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple, Self

from agilecsp.errors import InputError
from agilecsp.problem.constraints.refuters.sums import weighted_parts
from agilecsp.problem.modelling.decimals import Scaled
from agilecsp.problem.resources.slots import Slots
from agilecsp.problem.terms.static_types import Sort, clash, mismatch_hint, sort_of_value
from agilecsp.problem.terms.term import (
    Evaluator,
    Term,
    evaluator,
    image_of,
    positions,
    renumbered,
    times,
)
from agilecsp.problem.terms.typecheck import sort_of_term
from agilecsp.problem.terms.value_types import Value, image

FIELDS = ("start", "duration", "amount", "present")

Group = tuple[str, ...]
"""The owners of the variables that a use reads, in alphabetical order."""


class Sorts(NamedTuple):
    """The static types of a use's four terms."""

    start: Sort
    duration: Sort
    amount: Sort
    present: Sort


@dataclass(frozen=True)
class Use:
    """One task's demand on a resource, as four terms over the variables in `scope`.

    A use of a budget has the start 0 and the duration 1.
    """

    scope: tuple[str, ...]
    start: Term
    duration: Term
    amount: Term
    present: Term
    places: int = 0
    """The amount has been multiplied by 10 to this power, to make it an integer."""

    @classmethod
    def of(cls, terms: Iterable[tuple[Term, Sequence[str]]], places: int = 0) -> Self:
        """Build a use from its four terms, each of which has its own scope."""
        read: dict[str, int] = {}
        start, duration, amount, present = [renumbered(term, scope, read) for term, scope in terms]
        return cls(tuple(read), start, duration, amount, present, places)

    def at(self, places: int) -> Self:
        """Return the same use with its amount scaled to that many decimal places."""
        return replace(self, amount=Scaled(self.amount, self.places).at(places), places=places)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the cached evaluators, which cannot be pickled."""
        return {name: each for name, each in vars(self).items() if name != "_evaluators"}

    @property
    def terms(self) -> tuple[Term, Term, Term, Term]:
        return self.start, self.duration, self.amount, self.present

    def taken(self, values: Mapping[str, Value]) -> tuple[int, int, int] | None:
        """Evaluate the use's beginning, end and amount, or return None if it is absent.

        Times are integers, as `value_types.number` gives them. Raises ArithmeticError if a term is
        undefined on these values.
        """
        row = [image(values[name]) for name in self.scope]
        start, duration, amount, present = self._evaluators
        if not present(row):
            return None
        begin = int(start(row))
        return begin, begin + duration(row), int(amount(row))

    def sorts(self, known: Mapping[str, Sort]) -> Sorts:
        """The static types of its terms, given those of the variables."""
        listed = [known[name] for name in self.scope]
        return Sorts(*[sort_of_term(term, self.scope, listed) for term in self.terms])

    def check(self, known: Mapping[str, Sort], slots: Slots | None) -> None:
        """Raise InputError unless the use's types and bounds suit a resource with these slots."""
        start, duration, amount, present = self.sorts(known)
        if amount.strings or amount.kind:
            raise InputError(f"its amount is a number, not {_non_number(amount)}")
        if present.strings or present.kind or present.range[0] < 0 or present.range[1] > 1:
            raise InputError("present is not true or false; compare it with something")
        if slots is None or start.is_empty or duration.is_empty:
            return
        if amount.range[0] < 0:
            is_constant = not isinstance(self.amount, tuple)
            hint = "" if is_constant else "; write maximum(amount, 0) if it never is"
            raise InputError(f"its amount can be negative, which only a budget allows{hint}")
        slot = sort_of_value(slots.values[0])
        if start.strings or clash(start, slot):
            hint = _start_hint(start, slot)
            raise InputError(f"its start is {_non_number(start)}, but each slot is {slot}{hint}")
        if duration.strings or duration.kind != ("timedelta" if slot.kind else None):
            wanted = "a timedelta, such as timedelta(hours=2)" if slot.kind else "a number"
            raise InputError(f"its duration is {wanted}, not {_non_number(duration)}")
        end = ("add", self.start, self.duration)  # Finding its sort raises if it is ill-typed.
        sort_of_term(end, self.scope, [known[name] for name in self.scope])
        # The bounds of a computed duration such as `end - start` are loose, so it is refused only
        # if it is always negative.
        is_computed = isinstance(self.duration, tuple) and self.duration[0] != "var"
        shortest, longest = duration.range
        if (longest if is_computed else shortest) < 0:
            verb = "is" if isinstance(self.duration, int | timedelta) else "can be"
            raise InputError(f"its duration {verb} negative")
        always_takes = min(present.range[0], amount.range[0], shortest) > 0
        if always_takes and not slots.overlapping(start.range[0], start.range[1] + 1):
            raise InputError(f"it cannot start within the {slots}")

    def by_owners(self, owners: Mapping[str, str], is_budget: bool) -> dict[Group, "Use"]:
        """Map each group of owners to the piece of this use that the group may see.

        The sum in a budget's amount is split by owner, so that no owner sees another's terms. Any
        other use stays whole.
        """

        def group_of(*terms: Term) -> Group:
            return tuple(sorted({owners[self.scope[at]] for x in terms for at in positions(x)}))

        whole = group_of(*self.terms)
        if len(whole) < 2 or not is_budget:
            return {whole: self}
        pieces: dict[Group, list[Term]] = {}
        for weight, part in weighted_parts(self.amount):
            pieces.setdefault(group_of(part, self.present), []).append(times(weight, part))
        if constants := pieces.pop((), None):  # They have no owner, and go to the first group.
            next(iter(pieces.values())).extend(constants)
        return {group: self._with_amount(terms) for group, terms in pieces.items()}

    def _with_amount(self, addends: Sequence[Term]) -> "Use":
        amount = ("add", *addends) if len(addends) > 1 else addends[0]
        terms = self.start, self.duration, amount, self.present
        return Use.of([(term, self.scope) for term in terms], self.places)

    @cached_property
    def _evaluators(self) -> list[Evaluator]:
        return [evaluator(image_of(term)) for term in self.terms]


def label(number: int, scope: Sequence[str]) -> str:
    """Name the use at that index for a message, with its first variable, usually its start."""
    return f"use {number + 1}" + (f" ({scope[0]:.60})" if scope else "")


def _start_hint(start: Sort, slot: Sort) -> str:
    """Say how to write a start that does not suit the slots, if the slots are dates or times."""
    if not slot.kind or start.numbers:
        return ""
    return mismatch_hint(start, slot)


def _non_number(sort: Sort) -> str:
    return "a string" if sort.strings else str(sort)
