"""The public facts of a problem, which every agent may know."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from random import Random
from typing import Any, Self, TypeVar, cast

from agilecsp.errors import InputError, suggest

ORDERS = ("given", "max-degree", "random")

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Facts:
    """Names, owners, domain sizes and the constraint graph, indexed by agent id.

    Ids follow the initial priority order: agent 0 is the highest. Where agents stand for parties,
    the names are the parties' own, and the domain sizes are 0.
    """

    names: tuple[str, ...]
    owners: tuple[str, ...]
    domain_sizes: tuple[int, ...]
    neighbours: tuple[tuple[int, ...], ...]
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.names)

    def derive(self, function: Callable[["Facts"], T], key: Hashable = None) -> T:
        """Return `function(facts)`, computed once for all agents, who must not change it.

        A function that is not one object for all agents, such as a bound method, needs a `key`.
        """
        key = key or function
        if key not in self._derived:
            self._derived[key] = function(self)
        return cast(T, self._derived[key])

    @classmethod
    def arranged(
        cls,
        owners: Mapping[str, str],
        domain_sizes: Mapping[str, int],
        neighbours: Mapping[str, Collection[str]],
        order: str,
        seed: int,
    ) -> Self:
        """Number the variables by the named order. `owners` lists them in the given order."""
        check_order(order)
        names = list(owners)
        if order == "max-degree":
            names.sort(key=lambda name: -len(neighbours[name]))
        elif order == "random":
            Random(f"order {seed}").shuffle(names)
        ids = {name: number for number, name in enumerate(names)}
        return cls(
            names=tuple(names),
            owners=tuple(owners[name] for name in names),
            domain_sizes=tuple(domain_sizes[name] for name in names),
            neighbours=tuple(tuple(sorted(map(ids.__getitem__, neighbours[n]))) for n in names),
        )


def check_order(order: str) -> None:
    if order not in ORDERS:
        hint = suggest(str(order), ORDERS) or f"; the orders are {', '.join(ORDERS)}"
        raise InputError(f"unknown order {order!r}{hint}")


def initial_order(facts: Facts) -> tuple[int, ...]:
    """All ids in rising order. Since ids are places in that order, it also gives each position."""
    return tuple(range(len(facts)))


def ids_by_name(facts: Facts) -> dict[str, int]:
    return {name: number for number, name in enumerate(facts.names)}
