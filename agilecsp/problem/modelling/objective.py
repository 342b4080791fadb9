"""What makes one solution better than another: the terms of an objective, and preferences."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from agilecsp.problem import limits
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.decimals import Number, as_scaled, scaled, unscaled
from agilecsp.problem.terms.static_types import sort_of_domain
from agilecsp.problem.terms.term import Evaluator, Term, evaluator, image_of, positions, renumbered
from agilecsp.problem.terms.typecheck import sort_of_term
from agilecsp.problem.terms.value_types import Domain, Value, image


@dataclass(frozen=True, eq=False)
class _Weighted:
    """A cost with an integer weight. The true cost is the integer cost divided by `10**places`."""

    weight: int
    places: int = field(default=0, kw_only=True)

    def at(self, places: int) -> Self:
        """Return the same cost scaled to more decimal places. Repeated calls share one object."""
        if places == self.places:
            return self
        if places not in self._rescaled:
            weight = self.weight * 10 ** (places - self.places)
            self._rescaled[places] = replace(self, weight=weight, places=places)
        found: Self = self._rescaled[places]
        return found

    @cached_property
    def _rescaled(self) -> dict[int, Any]:
        return {}


@dataclass(frozen=True, eq=False)
class Amount(_Weighted):
    """One weighted term of an objective's sum.

    Values on which the term is undefined are not a solution.
    """

    weight: int
    """The weight is negated if the objective is maximised, so that less is always better."""
    scope: tuple[str, ...]
    term: Term
    with_decimals: Term | None = None
    """The term as it was stated, if it contained decimals."""
    beside: tuple[str, ...] = ()
    """For a constant, the variables of the sum around it: `x` for the 9 in `2 * (x - 9)`."""

    @property
    def written(self) -> tuple[Number, Term]:
        """The weight and the term, with their decimals."""
        term = self.term if self.with_decimals is None else self.with_decimals
        return unscaled(self.weight, self.places - scaled(term).places), term

    def cost(self, values: Mapping[str, Value]) -> int:
        return self.weight * int(self._evaluate([image(values[name]) for name in self.scope]))

    def lower_bound(self, domains: Mapping[str, Domain]) -> int:
        """A lower bound on the cost, from interval arithmetic. It may not be reachable."""
        sorts = [sort_of_domain(domains[name]) for name in self.scope]
        return min([self.weight * end for end in sort_of_term(self.term, self.scope, sorts).range])

    @cached_property
    def _evaluate(self) -> Evaluator:
        return evaluator(image_of(self.term))

    def __getstate__(self) -> dict[str, object]:
        return {name: each for name, each in vars(self).items() if name != "_evaluate"}


@dataclass(frozen=True, eq=False)
class Preference(_Weighted):
    """A soft constraint, which costs its weight unless all of its `constraints` hold."""

    weight: int
    constraints: tuple[Constraint, ...]
    name: str | None = None

    @cached_property
    def scope(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for each in self.constraints for name in each.scope))

    def cost(self, values: Mapping[str, Value]) -> int:
        return 0 if self.holds(values) else self.weight

    def holds(self, values: Mapping[str, Value]) -> bool:
        return all(each.holds([values[name] for name in each.scope]) for each in self.constraints)

    def lower_bound(self, domains: Mapping[str, Domain]) -> int:
        return 0


Cost = Amount | Preference

Sense = Literal[1, -1]
"""1 to minimise, or -1 to maximise. The objective is the sense times the sum of all costs."""


class Objective(NamedTuple):
    sense: Sense
    amounts: tuple[Amount, ...]
    stated: tuple[Term, Sequence[str]] | None = None
    """The whole term and its scope, kept only if its brackets decide who owns a constant."""


def objective_of(sense: Sense, term: Term, names: Sequence[str]) -> Objective:
    """Take a sum apart, so that each party can be given only the terms that touch it."""
    amounts, neighbours = [], dict[int, tuple[str, ...]]()
    for weight, places, part, around in _addends(term, sense, 0, 0):
        # A term with the weight 0 stays, since it still forbids the values where it is undefined.
        if not (weight or isinstance(part, tuple)):
            continue
        read: dict[str, int] = {}
        written = renumbered(part, names, read)
        whole, more = scaled(written)
        limits.check_limit(places + more, limits.MAX_PRODUCT_PLACES, "decimal places in a product")
        if not read and id(around) not in neighbours:
            neighbours[id(around)] = tuple([names[at] for at in sorted(positions(around))])
        beside = () if read else neighbours[id(around)]
        with_decimals = None if whole is written else written
        amounts.append(
            Amount(weight, tuple(read), whole, with_decimals, beside, places=places + more)
        )
    has_brackets = any(0 < len(each) < len(names) for each in neighbours.values())
    return Objective(sense, tuple(amounts), (term, names) if has_brackets else None)


def _addends(
    term: Any, weight: int, places: int, around: Term
) -> Iterator[tuple[int, int, Term, Term]]:
    """Yield the addends of a term, each as (weight, places, addend, innermost enclosing sum).

    `places` counts the decimal places of the weight. Every constant factor goes into the weight, so
    that a saved and loaded objective gives the same addends.
    """
    match term:
        case int() | Decimal():
            digits, more = as_scaled(term)
            yield weight * digits, places + more, 1, around
        case (("add" | "sub" | "neg") as op, *parts):
            around = term if parts[1:] and any(type(x) is tuple for x in parts) else around
            for at, part in enumerate(parts):
                is_negated = op == "neg" or (op == "sub" and at == 1)
                yield from _addends(part, -weight if is_negated else weight, places, around)
        case ("mul", *parts):
            factors = [as_scaled(each) for each in parts if isinstance(each, int | Decimal)]
            weight *= math.prod([each.term for each in factors])
            places += sum([each.places for each in factors])
            rest = [each for each in parts if not isinstance(each, int | Decimal)] or [1]
            if rest[1:]:
                yield weight, places, ("mul", *rest), around
            else:
                yield from _addends(rest[0], weight, places, around)
        case _:
            yield weight, places, term, around
