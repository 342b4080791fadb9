"""Difference constraints, such as `a − b ≤ 7`. Offers, nogoods and cuts are all made of them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.terms.term import Term
from agilecsp.solver.model.model import Numbers, Values
from agilecsp.solver.steps import Steps

_PATHS_PER_STEP, _PATHS_PER_VARIABLE = 3000, 10
"""The work in one step, and the overhead of eliminating a variable, both counted in paths."""


class Difference(NamedTuple):
    """`plus − minus ≤ most`. None in place of a variable stands for 0, which makes it a bound."""

    plus: str | None
    minus: str | None
    most: int

    @property
    def names(self) -> list[str]:
        """The variables that it reads: two, or one if it is a bound."""
        return [name for name in (self.plus, self.minus) if name is not None]

    def holds(self, values: Values) -> bool:
        plus = 0 if self.plus is None else values[self.plus]
        minus = 0 if self.minus is None else values[self.minus]
        return plus - minus <= self.most

    def negated(self) -> "Difference":
        return Difference(self.minus, self.plus, -self.most - 1)

    def term(self, places: dict[str, int]) -> Term:
        """The difference as a term. Variables that `places` lacks are added to it."""
        plus, minus = (
            0 if name is None else ("var", places.setdefault(name, len(places)))
            for name in (self.plus, self.minus)
        )
        return "le", ("sub", plus, minus), self.most


Differences = tuple[Difference, ...]


def between(name: str, low: int, high: int) -> list[Difference]:
    return [Difference(None, name, -low), Difference(name, None, high)]


def tightest(differences: Iterable[Difference], domains: Mapping[str, Numbers]) -> Differences:
    """Keep the tightest difference for each pair of variables, unless the domains imply it."""
    most: dict[tuple[str | None, str | None], int] = {}
    for plus, minus, limit in differences:
        greatest_plus = 0 if plus is None else domains[plus][-1]
        least_minus = 0 if minus is None else domains[minus][0]
        if limit < most.get((plus, minus), greatest_plus - least_minus):
            most[plus, minus] = limit
    return tuple([Difference(*pair, limit) for pair, limit in most.items()])


def as_constraint(difference: Difference) -> Formula:
    places: dict[str, int] = {}
    term = difference.term(places)
    return Formula([*places], term)


def not_all(nogood: Sequence[Difference]) -> Formula:
    """The constraint that at least one of the nogood's differences fails."""
    places: dict[str, int] = {}
    terms = [difference.negated().term(places) for difference in nogood]
    if not terms:
        return Formula([], False)
    return Formula([*places], terms[0] if len(terms) == 1 else ("or", *terms))


def project(
    differences: Iterable[Difference], domains: Mapping[str, Numbers], kept: Collection[str]
) -> Steps[Differences]:
    """What the differences and the domains imply for the `kept` variables alone.

    The other variables are eliminated one by one, as in Fourier-Motzkin elimination. Those with the
    fewest paths through them go first.
    """
    # `a − b ≤ 7` is stored twice: as `above[b][a] = 7`, and as `below[a][b] = 7`.
    above: defaultdict[str | None, dict[str | None, int]] = defaultdict(dict)
    below: defaultdict[str | None, dict[str | None, int]] = defaultdict(dict)

    def add(plus: str | None, minus: str | None, most: int) -> None:
        if plus != minus and most < above[minus].get(plus, most + 1):
            above[minus][plus] = below[plus][minus] = most

    for difference in differences:
        add(*difference)
    hidden = [name for name in {**above, **below} if name is not None and name not in kept]
    for name in hidden:
        for difference in between(name, domains[name][0], domains[name][-1]):
            add(*difference)
    queue = [(0, name) for name in hidden]
    heapify(queue)
    work = 0
    while queue:
        estimate, name = heappop(queue)
        if (paths := len(above[name]) * len(below[name])) > estimate:
            heappush(queue, (paths, name))
            continue
        higher, lower = above.pop(name), below.pop(name)
        for plus, first in higher.items():
            del below[plus][name]
            for minus, second in lower.items():
                add(plus, minus, first + second)
        for minus in lower:
            del above[minus][name]
        work += paths + _PATHS_PER_VARIABLE
        if work > _PATHS_PER_STEP:
            work = 0
            yield None
    found = [
        Difference(plus, minus, most)
        for minus, higher in above.items()
        for plus, most in higher.items()
    ]
    return tightest(found, domains)
