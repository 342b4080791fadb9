"""What every kind of constraint offers to the runtime."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence

from agilecsp.problem.terms.value_types import Domain, Value, mention

Refuter = Callable[[Sequence[tuple[int, Value]]], Sequence[int] | None]
"""A function that tries to prove that a partial assignment violates a constraint.

It takes (position in the scope, value) pairs. If it finds that no completion within the domains
satisfies the constraint, it returns a *reason*: the positions of the pairs that cause this.
Otherwise it returns None. On a full assignment it is exact.

The caller lists first the pairs that it would most like to blame. So a reason should reach no
further into the list than it must, and hold only the pairs that matter.
"""


class Constraint(ABC):
    """An immutable relation over distinct variables, which it knows by name."""

    __slots__ = ("scope",)

    scope: tuple[str, ...]

    @abstractmethod
    def holds(self, values: Sequence[Value]) -> bool:
        """Whether these values, one for each variable of the scope, satisfy the constraint."""

    def relation(self) -> Hashable:
        """A key that is equal only for constraints whose `holds` is the same function.

        The runtime caches its work under this key, so a thousand `x != y` cost as much as one.
        """
        return self

    def refuter(self, domains: Sequence[Domain]) -> Refuter:
        """Build this constraint's `Refuter`, from the initial domains of its scope.

        The default refuter waits for a full assignment. A subclass that can tell sooner overrides
        it.
        """
        everything = range(len(self.scope))

        def refute(assigned: Sequence[tuple[int, Value]]) -> Sequence[int] | None:
            if len(assigned) < len(everything):
                return None
            return None if self.holds([value for _, value in sorted(assigned)]) else everything

        return refute


Named = tuple[str | None, Constraint]
"""A constraint's name, or None, and the constraint."""


def violation(label: str | None, constraint: Constraint, values: Mapping[str, Value]) -> str | None:
    """Describe how the values break the constraint, or return None if it holds."""
    if constraint.holds([values[name] for name in constraint.scope]):
        return None
    pairs = ", ".join(f"{name} = {mention(values[name])}" for name in constraint.scope)
    what = label or f"{constraint!r:.200}"
    return f"{what} is violated by {pairs}" if pairs else f"{what} never holds"
