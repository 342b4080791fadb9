"""The failures that a search has met. They guide the restarts and the variable ordering."""

from collections.abc import Iterable
from math import inf
from typing import Annotated, NamedTuple

from pydantic import Field, NonNegativeInt

from agilecsp.runtime.agents.message import VariableId

Weights = dict[VariableId, NonNegativeInt]
"""How many failures each variable has taken part in, much as in dom/wdeg. Zeros are left out."""


class Effort(NamedTuple):
    """The statistics of one search. They travel down in each CPA, and up in its answer."""

    weights: Weights
    deepest: NonNegativeInt = 0
    """The greatest depth that the search has reached."""
    failures: NonNegativeInt = 0
    """The failures since the search first reached that depth."""
    backlog: Annotated[float, Field(ge=0)] = inf
    """The least `Cpa.backlog` at which an agent has tried a further value, since the search last
    considered a restart."""

    def after_failure(self, variables: Iterable[int]) -> "Effort":
        weights = self.weights.copy()
        for variable in variables:
            weights[variable] = weights.get(variable, 0) + 1
        return Effort(weights, self.deepest, self.failures + 1, self.backlog)

    def merged_with(self, other: "Effort") -> "Effort":
        """Combine the efforts of two subtrees that began with the same effort and ran in
        parallel."""
        return Effort(
            max_weights(self.weights, other.weights),
            max(self.deepest, other.deepest),
            max(self.failures, other.failures),
            min(self.backlog, other.backlog),
        )


def max_weights(first: Weights, second: Weights) -> Weights:
    """For each variable, the greater of its two weights."""
    if first is second:
        return first
    return first | {key: weight for key, weight in second.items() if weight > first.get(key, 0)}
