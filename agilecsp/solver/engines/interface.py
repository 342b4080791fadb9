"""The one question that every engine answers: which plan of this model is the cheapest?"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.objective import Cost
from agilecsp.solver.model.model import Box, Values
from agilecsp.solver.steps import Steps


@dataclass(frozen=True, kw_only=True)
class Query:
    """The conditions of one search. The engine forgets them afterwards."""

    effort: float
    """How long to search, by the engine's own count of work. One unit takes about a second."""
    weights: Sequence[int] | None = None
    """A factor for each of the model's costs, 1 by default. For a preference it is 0 or more."""
    costs: Sequence[Cost] = ()
    """Costs to add to the model's."""
    constraints: Sequence[Constraint] = ()
    """Constraints to add to the model's."""
    box: Box = field(default_factory=dict)
    """The least and the greatest value that some variables may take."""
    below: int | None = None
    """Only plans that cost less than this are wanted."""
    hint: Values = field(default_factory=dict)
    """Values to try first. A value for a variable that the model lacks is ignored."""
    plans: int = 1
    """The engine may return up to this many of the plans that it comes across."""
    wants_core: bool = False
    """If True, any plan will do. If there is no plan, the answer has a `core`."""

    def factors(self, cost_count: int) -> Sequence[int]:
        """The `weights`, or their default, for a model with this many costs."""
        return [1] * cost_count if self.weights is None else self.weights


@dataclass(frozen=True, kw_only=True)
class Answer:
    plans: Sequence[Values] = ()
    """The plans found, the cheapest first. Each has a value for every variable of the model."""
    proved: bool = False
    """Whether the first plan is proved the cheapest, or else that no plan meets the query."""
    bound: int | None = None
    """A lower bound on the cost of every plan, even one that is not `below`. None if unknown."""
    core: frozenset[tuple[str, bool]] | None = None
    """If a core was wanted and no plan exists, the sides of the box that the proof needs.

    `("x", True)` stands for the least value of `x`, and `("x", False)` for its greatest.
    """
    effort: float = 0.0
    """The work that the search took, in the unit of `Query.effort`."""


class Engine(Protocol):
    """A solver for one `Model`. It does no work before the first query.

    The same calls always give the same steps and the same answers.
    """

    @property
    def checks(self) -> int:
        """The number of the engine's calls and conflicts so far."""

    def require(self, constraints: Sequence[Constraint]) -> None:
        """Add constraints on the model's variables, for all later queries."""

    def solve(self, query: Query) -> Steps[Answer]:
        """Answer the query. Raise `TooLarge` if the model or the query is beyond this engine."""
