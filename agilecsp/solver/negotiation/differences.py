"""Difference constraints, such as `a − b ≤ 7`. Offers, nogoods and cuts are all made of them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.terms.term import Term
from agilecsp.solver.model.model import Numbers, Values
from agilecsp.solver.steps import Steps

_PATHS_PER_STEP = 3000


class Difference(NamedTuple):
    """`plus − minus ≤ most`. None in place of a variable stands for 0, which makes it a bound."""

    plus: str | None
    minus: str | None
    most: int

    def holds(self, values: Values) -> bool:
        plus, minus = (0 if name is None else values[name] for name in self[:2])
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
        widest = (0 if plus is None else domains[plus][-1]) - (
            0 if minus is None else domains[minus][0]
        )
        if limit < most.get((plus, minus), widest):
            most[plus, minus] = limit
    return tuple([Difference(*pair, limit) for pair, limit in most.items()])


def as_constraint(difference: Difference) -> Formula:
    term = difference.term(places := dict[str, int]())
    return Formula([*places], term)


def not_all(nogood: Sequence[Difference]) -> Formula:
    """The constraint that at least one of the nogood's differences fails."""
    places: dict[str, int] = {}
    terms = [difference.negated().term(places) for difference in nogood]
    return Formula([*places], ("or", *terms) if terms[1:] else terms[0] if terms else False)


def project(
    differences: Iterable[Difference], domains: Mapping[str, Numbers], kept: Collection[str]
) -> Steps[Differences]:
    """What the differences and the domains imply for the `kept` variables alone.

    The other variables are eliminated one by one, as in Fourier-Motzkin elimination. Those with the
    fewest paths through them go first.
    """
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
    heapify(queue := [(0, name) for name in hidden])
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
        if (work := work + paths + 10) > _PATHS_PER_STEP:
            work = 0
            yield None
    found = [
        Difference(plus, minus, x) for minus, each in above.items() for plus, x in each.items()
    ]
    return tightest(found, domains)
