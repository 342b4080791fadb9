"""Decomposes the global constraints of both XCSP versions, without adding any variable.

A sum or a count becomes one expression over all its variables, which agents can refute on a partial
assignment. Most others become many small constraints, which give short nogoods and few neighbours.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeVar

from agilecsp.errors import InputError
from agilecsp.formats.xcsp.syntax import Item, member, operands
from agilecsp.problem import Constraint, Expression, Variable, limits
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.global_constraints import Reference
from agilecsp.problem.modelling.expression import Operand, apply
from agilecsp.problem.terms.term import BINARY

T = TypeVar("T")
Pieces = Iterator[Constraint | Expression]
"""The constraints that one XCSP constraint becomes."""

COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}


@dataclass(frozen=True, eq=False)
class Condition:
    """An operator and its right side, such as `(le,5)` or `(in,1..3)`."""

    op: str
    right: Item

    def __call__(self, left: Operand) -> Expression:
        if self.op in COMPARISONS:
            return apply(self.op, left, self.operand)
        inside = member(left, self.right)
        return inside if self.op == "in" else ~inside

    @property
    def operand(self) -> Operand:
        return operands([self.right], self.op)[0]

    def split(self) -> list["Condition"]:
        """Split an interval into its two bounds, because a bound on a sum is fastest to refute."""
        if self.op == "in" and isinstance(self.right, range):
            return [Condition("ge", self.right.start), Condition("lt", self.right.stop)]
        return [self]

    def on(self, left: Operand) -> Pieces:
        return (bound(left) for bound in self.split())


def check_pieces(count: int) -> None:
    limits.check_limit(count, limits.MAX_CONSTRAINTS, "constraints once this one is decomposed")


def pairs(items: Sequence[T], weight: int = 1) -> Iterable[tuple[T, T]]:
    check_pieces(weight * len(items) * (len(items) - 1) // 2)
    return combinations(items, 2)


def same_length(what: str, *lists: Sequence[object]) -> None:
    lengths = list(dict.fromkeys(map(len, lists)))
    if len(lengths) > 1:
        raise InputError(f"{what} must have the same length, not {lengths[0]} and {lengths[1]}")


def are_plain(items: Iterable[Operand]) -> bool:
    return all(isinstance(item, Variable | int) for item in items)


def references(items: Sequence[Operand], where: str) -> tuple[Reference, ...]:
    """The items as global constraints store them: a variable's name, or an integer."""
    if not are_plain(items):
        raise InputError(f"an expression or a symbol in {where} is not supported")
    return tuple(item.name if isinstance(item, Variable) else item for item in items)  # type: ignore[misc]


def total(parts: Sequence[Operand]) -> Operand:
    return apply("add", *parts) if parts else 0


def products(weights: Sequence[Operand], items: Sequence[Operand]) -> list[Operand]:
    same_length("the variables and their coefficients", items, weights)
    return [
        item if isinstance(weight, int) and weight == 1 else apply("mul", weight, item)
        for weight, item in zip(weights, items, strict=True)
    ]


def weighted_sum(weights: Sequence[Operand], items: Sequence[Operand]) -> Operand:
    return total(products(weights, items))


def among(item: Operand, values: Sequence[Operand]) -> Expression:
    return apply("eq" if len(values) == 1 else "in", item, *values)


def count(items: Sequence[Operand], values: Sequence[Operand]) -> Operand:
    """How many items take one of the values. Variables that never can are left out."""
    limits.check_limit(len(items) * len(values), limits.MAX_EXPRESSION_SIZE, "parts in a count")
    if not any(isinstance(value, Expression) for value in values):
        wanted = set(values)
        items = [x for x in items if not (isinstance(x, Variable) and wanted.isdisjoint(x.domain))]
    return total([among(item, values) for item in items])


def different_values(items: Sequence[Operand], excepted: Sequence[Operand]) -> Operand:
    """The number of different values among the items, apart from the excepted values."""
    check_pieces(len(items) * (len(items) + len(excepted)))
    return total([~among(item, [*excepted, *items[:place]]) for place, item in enumerate(items)])


def within(index: Operand, first: int, size: int) -> Pieces:
    """Constrain the index to the list's range, unless its domain already ensures that."""
    span = range(first, first + size)
    if not (isinstance(index, Variable) and all(value in span for value in index.domain)):
        yield member(index, span)


def check_rank(rank: str) -> None:
    if rank not in ("any", "first", "last"):
        raise InputError(f"rank must be any, first or last, not {rank!r:.60}")


def admits_zero(condition: Condition) -> bool:
    """Whether the condition is certain to hold for 0, whatever value its right side takes."""
    if isinstance(condition.right, range):
        return (0 in condition.right) == (condition.op == "in")
    if condition.op not in COMPARISONS:
        return False
    bound = condition.operand
    values = bound.domain if isinstance(bound, Variable) else [bound]
    return all(isinstance(value, int) and BINARY[condition.op](0, value) for value in values)


def _may_be_negative(item: Operand) -> bool:
    values = item.domain if isinstance(item, Variable) else [item]
    return not all(isinstance(value, int) and value >= 0 for value in values)


def element(
    items: Sequence[Operand],
    first: int,
    index: Operand,
    wanted: Callable[[Operand], Expression],
    rank: str = "any",
) -> Pieces:
    """The item at the index satisfies `wanted`. `rank` can require the first or last such item."""
    check_rank(rank)
    yield from within(index, first, len(items))
    for place, item in enumerate(items, first):
        yield apply("eq", index, place).implies(wanted(item))
        if rank != "any":
            yield apply("gt" if rank == "first" else "lt", index, place).implies(~wanted(item))


def cumulative(
    starts: Sequence[Operand],
    durations: Sequence[Operand],
    heights: Sequence[Operand],
    limit: Condition,
) -> Pieces:
    same_length("the origins, lengths and heights", starts, durations, heights)
    non_negative = not any(map(_may_be_negative, heights))
    if (
        non_negative
        and limit.op == "in"
        and isinstance(limit.right, range)
        and limit.right.start <= 0
    ):
        limit = Condition("le", limit.right.stop - 1)
    capped = non_negative and limit.op in ("le", "lt")
    if capped and are_plain([*starts, *durations, *heights, limit.operand]):
        a, b, c, d = (references(x, "") for x in (starts, durations, heights, [limit.operand]))
        yield Cumulative(a, b, c, d[0], strict=limit.op == "lt")
        return
    # The load is 0 at first, and changes only when some task starts or ends.
    check_pieces(2 * len(starts) ** 2)
    ends = [apply("add", *task) for task in zip(starts, durations, strict=True)]
    yield limit(0)
    for time in (*starts, *ends):
        running = [(end > time) & apply("le", s, time) for s, end in zip(starts, ends, strict=True)]
        yield limit(weighted_sum(heights, running))
