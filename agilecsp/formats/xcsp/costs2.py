"""Reads the soft relations of XCSP 2.

A relation becomes a table constraint for the tuples that it forbids. Its least cost goes into the
objective's constant, and each higher cost becomes a preference over a table.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import decompose
from agilecsp.problem import Problem, all_of, limits
from agilecsp.problem.constraints.refuters.rows import Row
from agilecsp.problem.constraints.table import Rows, Table
from agilecsp.problem.contents import admit, admit_objective, admit_preference
from agilecsp.problem.modelling.objective import Sense


class Relation(NamedTuple):
    """A relation's hard table and its costs. Utilities are negated, so less is always better."""

    rows: Rows
    allowed: bool
    must_cover: Sequence[Row] | None = None
    """If there is no default cost, the listed rows, which must then cover all tuples."""
    least: int = 0
    """The least cost of any tuple."""
    extras: Sequence[tuple[int, Rows, bool]] = ()
    """For each higher cost: its excess over `least`, and the table that avoids it.

    The table is given as its rows, and whether they are the allowed rows.
    """


def soft_relation(
    costs: Mapping[Row, int | None], default: int | None, lists_all: bool
) -> Relation:
    """A cost of None forbids its tuple. `lists_all` means that the file gave no default cost."""
    allowed = default is None
    rows = Rows(row for row, cost in costs.items() if (cost is not None) == allowed)
    by_cost: dict[int, list[Row]] = defaultdict(list, {} if default is None else {default: []})
    for row, cost in costs.items():
        if cost is not None:
            by_cost[cost].append(row)
    least = min(by_cost, default=0)
    extras = []
    for cost in sorted(by_cost)[1:]:
        if cost == default:
            others = Rows(row for row, each in costs.items() if each not in (None, default))
            extras.append((cost - least, others, True))
        else:
            extras.append((cost - least, Rows(by_cost[cost]), False))
    return Relation(rows, allowed, list(costs) if lists_all else None, least, extras)


class Costs:
    """Reads the costs of one instance, and adds them up to its objective.

    Neither a tuple's cost nor the sum of all costs may reach `maximal_cost`.
    """

    def __init__(self, problem: Problem, sense: Sense, maximal_cost: Decimal, initial: int) -> None:
        self._problem, self._sense, self._maximal_cost = problem, sense, maximal_cost
        self._constant = self._worst = sense * initial
        self._is_soft = bool(initial)
        self._cells = 0

    def read(self, word: str) -> int | None:
        """The cost that a word gives, or None if it forbids."""
        cost = number(word)
        if cost >= self._maximal_cost if self._sense == 1 else cost == -math.inf:
            return None
        if cost.is_infinite():
            direction = "minimised" if self._sense == 1 else "maximised"
            raise InputError(
                f"{word.strip()!r:.60} cannot forbid a tuple when costs are {direction}"
            )
        return self._sense * whole(word)

    def add_relation(self, relation: Relation, names: Sequence[str]) -> None:
        for weight, rows, allowed in relation.extras:
            admit_preference(self._problem, Table(names, rows, allowed=allowed), weight)
            self._cells += len(rows.listed) * len(names)
        self._constant += relation.least
        self._worst += relation.least + (relation.extras[-1][0] if relation.extras else 0)
        self._is_soft |= bool(relation.least or relation.extras)

    def add_objective(self, name: str | None) -> None:
        """Set the objective. If the sum can reach `maximalCost`, add a constraint `name` too."""
        if not self._is_soft:
            return
        admit_objective(self._problem, self._sense, self._sense * self._constant)
        if self._sense == 1 and self._worst >= self._maximal_cost:
            preferences = self._problem.preferences
            try:
                # Each cell becomes `variable == value`, so check the size before building any.
                limits.check_limit(
                    3 * self._cells, limits.MAX_EXPRESSION_SIZE, "parts in an expression"
                )
                broken = [~all_of(each.constraints) for each in preferences]
                total = decompose.weighted_sum([each.weight for each in preferences], broken)
                room = math.ceil(self._maximal_cost) - self._constant
                admit(self._problem, decompose.Condition("lt", room)(total), name)
            except InputError as error:
                raise InputError(
                    f"maximalCost needs a constraint on the total cost, which gives {error}; "
                    "remove maximalCost"
                ) from None


def number(word: str) -> Decimal:
    """Parse a cost exactly. A cost that is too large for a float counts as infinite."""
    with suppress(ValueError, ArithmeticError):
        if not math.isnan(rough := float(word)):
            return Decimal(rough if math.isinf(rough) else word)
    raise InputError(f"expected a cost, not {word.strip()!r:.60}")


def whole(word: str) -> int:
    cost = number(word)
    if cost.is_infinite() or cost != cost.to_integral_value():
        raise InputError(
            f"the cost {word.strip()!r:.60} is not a whole number; fractions are not supported"
        )
    return int(cost)
