"""Constraints given by an expression or by a Python function."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import lru_cache
from numbers import Number
from typing import Any, cast

from agilecsp.errors import caution
from agilecsp.problem.constraints import predicate_functions
from agilecsp.problem.constraints.base import Constraint, Refuter
from agilecsp.problem.constraints.refuters.intervals import by_intervals
from agilecsp.problem.constraints.refuters.rows import by_listing, is_narrow
from agilecsp.problem.constraints.refuters.shrink import Pairs, refute_all
from agilecsp.problem.constraints.refuters.sums import by_sum
from agilecsp.problem.terms.term import DIFFERENT, Term, image_of, show, subterms, truth
from agilecsp.problem.terms.value_types import Domain, Value, image

_image = lru_cache(maxsize=1 << 14, typed=True)(image)


class Formula(Constraint):
    """A boolean term over the scope. The constraint is false where the term is undefined.

    Attributes:
        term: The term to evaluate, in which any decimals are scaled to integers.
        written: The term as the user stated it.
    """

    __slots__ = ("_test", "term", "written")

    def __init__(self, scope: Sequence[str], term: Term, written: Term | None = None) -> None:
        self.scope = tuple(scope)
        self.term = term
        self.written = term if written is None else written
        self._test: Callable[[Sequence[Value]], bool] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scope, self.term, self.written)

    def __repr__(self) -> str:
        return show(self.written, self.scope)

    def holds(self, values: Sequence[Value]) -> bool:
        if self._test is None:
            self._test = truth(self.term)
        return self._test(values)

    def relation(self) -> Hashable:
        return Formula, self.term

    def refuter(self, domains: Sequence[Domain]) -> Refuter:
        if not all(domains):
            return refute_all
        if is_narrow(domains, sum(1 for _ in subterms(self.term))):
            return by_listing(truth(self.term), domains)
        return by_sum(self.term, domains) or by_intervals(self.term, domains)


class ImageFormula(Formula):
    """A formula on dates, times, durations, or Enum members that are not numbers or strings.

    It computes on the integer or string that `value_types.image` gives for each value. So it counts
    elapsed time across a change of clocks, and it never overflows.
    """

    __slots__ = ()

    def holds(self, values: Sequence[Value]) -> bool:
        if self._test is None:
            self._test = truth(image_of(self.term))
        return self._test([_image(value) for value in values])

    def relation(self) -> Hashable:
        return ImageFormula, self.term

    def refuter(self, domains: Sequence[Domain]) -> Refuter:
        images = [{value: image(value) for value in domain} for domain in domains]
        plain = Formula(self.scope, image_of(self.term))
        refute = plain.refuter([tuple(each.values()) for each in images])

        def refute_images(assigned: Pairs) -> Sequence[int] | None:
            return refute([(position, images[position][value]) for position, value in assigned])

        return refute_images


def surely_holds(constraint: Constraint, values: Sequence[Value]) -> bool:
    """Whether the constraint is known to hold.

    The answer is false where a predicate raises, as it may on values that other constraints
    exclude.
    """
    try:
        return constraint.holds(values)
    except Exception:
        return False


def surely_fails(constraint: Constraint, values: Sequence[Value]) -> bool:
    """Whether the constraint is known to fail.

    Where a predicate raises, both this and `surely_holds` are false.
    """
    try:
        return not constraint.holds(values)
    except Exception:
        return False


def all_different_in(pieces: Sequence[Constraint]) -> list[str]:
    """Return the variables if these constraints are exactly an `all_different`, or else `[]`."""
    if not all(isinstance(each, Formula) and each.term == DIFFERENT for each in pieces):
        return []
    names = list(dict.fromkeys(name for each in pieces for name in each.scope))
    pairs = {frozenset(each.scope) for each in pieces}
    return names if 2 * len(pairs) == len(names) * (len(names) - 1) else []


class Predicate(Constraint):
    """A Python function that takes one value for each listed variable, repeats included."""

    __slots__ = ("_positions", "function", "number_returned", "outer_values")

    def __init__(self, function: Callable[..., object], variables: Sequence[str]) -> None:
        position = {name: index for index, name in enumerate(dict.fromkeys(variables))}
        self.scope = tuple(position)
        self.function = function
        self._positions = tuple(position[name] for name in variables)
        self.outer_values = predicate_functions.outer_values(function)
        self.number_returned: object = None
        """An answer of the function that looks like a cost. The run warns of it when it ends."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Predicate, (self.function, [self.scope[position] for position in self._positions])

    @property
    def arity(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        return f"{getattr(self.function, '__name__', 'predicate')}({', '.join(self.scope)})"

    def holds(self, values: Sequence[Value]) -> bool:
        answer = self.function(*[values[position] for position in self._positions])
        if type(answer) is not bool and _is_cost(answer):
            self.number_returned = answer
        return bool(answer)

    def relation(self) -> Hashable:
        if not isinstance(self.function, Hashable):
            return self
        return Predicate, self.function, self._positions


def _is_cost(answer: object) -> bool:
    return isinstance(answer, Number) and bool(answer) and cast(Any, answer) != 1


def warn_of_cost_functions(constraints: Iterable[Constraint]) -> None:
    """Warn if a predicate has returned what looks like a cost. Call this after a run.

    During a run, a warning that the user has turned into an error would make the predicate false.
    """
    suspects = [
        x for x in constraints if isinstance(x, Predicate) and x.number_returned is not None
    ]
    if suspects:
        answer = suspects[0].number_returned
        for each in suspects:
            each.number_returned = None
        caution(
            f"{suspects[0]!r:.80} has returned {answer!s:.40}, which was read as true, and 0 as "
            "false; for costs write minimize(cost_table(variables, function)), and otherwise "
            "return a comparison or bool(...)"
        )
