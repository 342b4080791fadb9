"""A constraint on three or more variables, bound to the ids of a run."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from agilecsp.problem.constraints.base import Refuter
from agilecsp.problem.terms.value_types import Domain
from agilecsp.runtime.knowledge.sums import Sum


class Wide(NamedTuple):
    """A constraint on three or more variables."""

    scope: tuple[int, ...]
    domains: tuple[Domain, ...]
    positions: Mapping[int, int]
    refute: Refuter
    early: bool
    """Whether it can reject a partial assignment. Otherwise only full ones are tested."""
    as_sum: Callable[[], Sum | None]
    """The constraint as a sum, if it is one. It is read at the first call."""
