"""A problem over integers, with no owners, and functions on its domains."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from math import gcd
from typing import TypeAlias, TypeVar

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.problem.terms.term import Term, evaluator

T = TypeVar("T")

Numbers: TypeAlias = Sequence[int]
"""A domain in rising order, never empty. It is a `range` if it is evenly spaced, and may then be
far too long to list."""

Values: TypeAlias = Mapping[str, int]
Box: TypeAlias = Mapping[str, tuple[int, int]]
"""The least and the greatest value of some variables."""

_evaluator = lru_cache(maxsize=4096)(evaluator)


@dataclass(frozen=True, eq=False)
class Model:
    """Domains, constraints and costs over integers. Values with an undefined cost are no plan."""

    domains: Mapping[str, Numbers]
    constraints: Sequence[Constraint] = ()
    costs: Sequence[Cost] = ()

    def cost(self, values: Values) -> int:
        return sum([cost(values) for cost in self.cost_functions])

    def allows(self, values: Values) -> bool:
        """Whether these values, which lie in the domains, are a plan."""
        try:
            if not all(holds(each, values) for each in self.constraints):
                return False
            self.cost(values)
        except ArithmeticError:  # A cost is undefined on these values.
            return False
        return True

    @cached_property
    def cost_functions(self) -> list[Callable[[Values], int]]:
        return [*map(cost_function, self.costs)]


def holds(constraint: Constraint, values: Values) -> bool:
    return constraint.holds([values[name] for name in constraint.scope])


def cost_function(cost: Cost) -> Callable[[Values], int]:
    """Like `cost.cost`, but the term is compiled only once."""
    if not isinstance(cost, Amount):
        return cost.cost
    evaluate, weight, scope = _evaluator(cost.term), cost.weight, cost.scope
    return lambda values: weight * int(evaluate([values[name] for name in scope]))


def as_numbers(numbers: Iterable[int]) -> Numbers:
    """The domain that holds these numbers, which must all differ."""
    rising = sorted(numbers)
    step = rising[1] - rising[0] if len(rising) > 1 else 1
    if rising[-1] - rising[0] == step * (len(rising) - 1) and (
        step == 1 or all(b - a == step for a, b in pairwise(rising))
    ):
        return range(rising[0], rising[-1] + 1, step)
    return tuple(rising)


def size(domain: Numbers) -> int:
    """Like `len`, which fails on a range beyond 64 bits."""
    if isinstance(domain, range):
        return (domain[-1] - domain[0]) // domain.step + 1
    return len(domain)


def within(domain: Numbers, low: int, high: int) -> Numbers:
    """The values from `low` to `high`. There may be none."""
    if isinstance(domain, range):
        first = -((domain[0] - low) // domain.step)  # The place of `low`, rounded up.
        last = (high - domain[0]) // domain.step
        return domain[max(first, 0) : max(last + 1, 0)]
    return domain[bisect_left(domain, low) : bisect_right(domain, high)]


def rank(domain: Numbers, value: int) -> int:
    """The place of a value in its domain."""
    return domain.index(value) if isinstance(domain, range) else bisect_left(domain, value)


def step_of(domain: Numbers) -> int:
    """The greatest step such that all values of the domain lie whole steps apart."""
    if isinstance(domain, range):
        return domain.step
    return gcd(*[value - domain[0] for value in domain]) or 1


def over(domains: Mapping[str, Numbers], items: Iterable[Constraint | Cost]) -> Model:
    """The model of these constraints and costs, on just the variables that they read."""
    constraints, costs, names = list[Constraint](), list[Cost](), dict[str, Numbers]()
    for item in items:
        if isinstance(item, Constraint):
            constraints.append(item)
        else:
            costs.append(item)
        names.update({name: domains[name] for name in item.scope})
    return Model(names, constraints, costs)


def connected(items: Iterable[T], links: Callable[[T], Iterable[Hashable]]) -> list[list[T]]:
    """Group the items. Two are in one group if a chain of common links joins them."""
    listed, leaders = [*items], dict[Hashable, Hashable]()

    def leader(key: Hashable) -> Hashable:
        """The key that stands for this key's group, as in union-find."""
        while (above := leaders.setdefault(key, key)) != key:
            leaders[key] = leaders[above]
            key = above
        return key

    for number, item in enumerate(listed):
        for link in links(item):
            leaders[leader(("link", link))] = leader(number)
    groups: dict[Hashable, list[T]] = {}
    for number, item in enumerate(listed):
        groups.setdefault(leader(number), []).append(item)
    return [*groups.values()]


def steps_above_least(domain: Numbers, position: int = 0) -> Term:
    """How many steps the variable at that position lies above its least value."""
    distance = ("sub", ("var", position), domain[0])
    return distance if step_of(domain) == 1 else ("floordiv", distance, step_of(domain))
