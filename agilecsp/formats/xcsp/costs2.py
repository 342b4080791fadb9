"""The soft relations of XCSP 2: what they forbid, and their other costs as preferences."""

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
    """Costs here are utilities negated, so that less is always better."""

    rows: Rows
    allowed: bool
    must_cover: Sequence[Row] | None = None
    """With no default cost, all the rows that were listed."""
    least: int = 0
    """The cost that every tuple has."""
    extras: Sequence[tuple[int, Rows, bool]] = ()
    """Each further cost, with the table that a tuple must satisfy to be spared it."""


def soft_relation(costs: Mapping[Row, int | None], default: int | None, total: bool) -> Relation:
    """A cost of None forbids. A `total` relation has no default of its own."""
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
    return Relation(rows, allowed, list(costs) if total else None, least, extras)


class Costs:
    """Reads the costs of one instance, and adds them up to its objective.

    `top` is the instance's `maximalCost`, which forbids a tuple that reaches it, and also a total.
    """

    def __init__(self, problem: Problem, sense: Sense, top: Decimal, initial: int) -> None:
        self._problem, self._sense, self._top = problem, sense, top
        self._constant = self._worst = sense * initial
        self._is_soft = bool(initial)
        self._cells = 0

    def read(self, word: str) -> int | None:
        """The cost that a word gives, or None if it forbids."""
        cost = number(word)
        if cost >= self._top if self._sense == 1 else cost == -math.inf:
            return None
        if cost.is_infinite():
            aim = "minimised" if self._sense == 1 else "maximised"
            raise InputError(f"{word.strip()!r:.60} cannot forbid a tuple when costs are {aim}")
        return self._sense * whole(word)

    def charge(self, relation: Relation, names: Sequence[str]) -> None:
        for weight, rows, allowed in relation.extras:
            admit_preference(self._problem, Table(names, rows, allowed=allowed), weight)
            self._cells += len(rows.listed) * len(names)
        self._constant += relation.least
        self._worst += relation.least + (relation.extras[-1][0] if relation.extras else 0)
        self._is_soft |= bool(relation.least or relation.extras)

    def conclude(self, name: str | None) -> None:
        """State the objective, and under this name the limit on the total if it can be reached."""
        if not self._is_soft:
            return
        admit_objective(self._problem, self._sense, self._sense * self._constant)
        if self._sense == 1 and self._worst >= self._top:
            wishes = self._problem.preferences
            try:
                # Each cell becomes `variable == value`, so too many show before any is built.
                limits.check_limit(
                    3 * self._cells, limits.MAX_EXPRESSION_SIZE, "parts in an expression"
                )
                broken = [~all_of(each.constraints) for each in wishes]
                total = decompose.weighted_sum([each.weight for each in wishes], broken)
                room = math.ceil(self._top) - self._constant
                admit(self._problem, decompose.Condition("lt", room)(total), name)
            except InputError as error:
                raise InputError(
                    f"maximalCost limits the total cost, which gives {error}; remove it"
                ) from None


def number(word: str) -> Decimal:
    """Exact, however many digits it has; but what is too great for a float is infinite."""
    with suppress(ValueError, ArithmeticError):
        if not math.isnan(rough := float(word)):
            return Decimal(rough if math.isinf(rough) else word)
    raise InputError(f"expected a cost, not {word.strip()!r:.60}")


def whole(word: str) -> int:
    cost = number(word)
    if cost.is_infinite() or cost != cost.to_integral_value():
        raise InputError(
            f"the cost {word.strip()!r:.60} is not a whole number, and no other is supported"
        )
    return int(cost)
