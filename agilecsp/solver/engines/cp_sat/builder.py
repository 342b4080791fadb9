"""Writes variables, literals and linear constraints into CP-SAT's model.

Expressions are kept in Python's integers. They are divided by their common factor before CP-SAT
sees them, so a datetime in microseconds becomes a small number.
"""

from collections.abc import Hashable, Iterable, Sequence
from copy import copy
from math import gcd, inf
from typing import Any, NamedTuple, Self, TypeAlias

from agilecsp.solver.model.linear import (
    EVERYTHING,
    Intervals,
    Linear,
    complement,
    difference,
    intersection,
    weighted_sum,
)
from agilecsp.solver.steps import TooLarge

Expression: TypeAlias = Linear[int]
"""A constant plus a weighted sum of CP-SAT's variables."""

TRUE, FALSE = 0, ~0
"""A literal is a variable's number, and `~literal` is its negation. Variable 0 is always 1."""

LARGEST = 1 << 52
"""CP-SAT's integers have 64 bits, but it reports a bound as a float, which is exact up to here."""


class Membership(NamedTuple):
    """The condition that a weighted sum lies in a set.

    `terms` has pairs of a variable and its weight. The weights are coprime and the first is
    positive, so that equal conditions compare equal.
    """

    terms: tuple[tuple[int, int], ...]
    allowed: Intervals

    def negated(self) -> "Membership":
        return Membership(self.terms, complement(self.allowed))


def compared_with_zero(expression: Expression, or_less: bool) -> Membership:
    """The condition `expression == 0`, or `expression ≤ 0` if `or_less` is set."""
    terms, constant = sorted(expression.weights.items()), expression.constant
    if not terms:
        return Membership((), EVERYTHING if constant == 0 or (or_less and constant < 0) else ())
    factor = gcd(*expression.weights.values()) * (1 if terms[0][1] > 0 else -1)
    limit, remainder = divmod(-constant, factor)
    allowed: Intervals
    if not or_less:
        allowed = () if remainder else ((limit, limit),)
    elif factor > 0:
        allowed = ((-inf, limit),)
    else:  # Dividing by a negative factor turns the inequality round, so the limit is rounded up.
        allowed = ((limit + 1 if remainder else limit, inf),)
    return Membership(tuple([(at, weight // factor) for at, weight in terms]), allowed)


def as_number(literal: int) -> Expression:
    """The expression that is 1 where the literal is true, and otherwise 0."""
    if literal in (TRUE, FALSE):
        return Linear({}, int(literal == TRUE))
    return Linear({literal: 1}) if literal >= 0 else Linear({~literal: -1}, 1)


class Builder:
    """Writes into the protocol buffer of a `CpModel`. Too large a number raises `TooLarge`."""

    def __init__(self, model: Any) -> None:
        """`model` is an empty `CpModel`."""
        self.model = model
        self.proto = model.proto
        self.ranges: list[tuple[int, int]] = []
        """The least and the greatest value of each of CP-SAT's variables."""
        self.cache: dict[Hashable, Any] = {}
        """The literals and the expressions that were built already, by what they stand for."""
        self.size = 0
        """How many variables and terms have been written, as a measure of work."""
        self.has_tasks = False
        """Whether the model has intervals. Such a schedule is searched with other parameters."""
        self.new_variable(((1, 1),))  # This is variable 0, which stands for `TRUE`.

    def clone(self, model: Any) -> Self:
        """A copy of this builder that writes into another `CpModel`, whose content is replaced."""
        other = copy(self)
        other.model, other.proto = model, model.proto
        other.proto.copy_from(self.proto)
        other.ranges, other.cache = self.ranges.copy(), self.cache.copy()
        return other

    def new_variable(self, allowed: Intervals) -> int:
        low, high = int(allowed[0][0]), int(allowed[-1][1])
        if max(-low, high) > LARGEST:
            raise TooLarge
        self.proto.variables.add().domain.extend([end for pair in allowed for end in pair])
        self.ranges.append((low, high))
        self.size += 1
        return len(self.ranges) - 1

    def new_integer(self, low: int, high: int) -> Expression:
        return Linear({self.new_variable(((low, high),)): 1})

    def new_literal(self) -> int:
        return self.new_variable(((0, 1),))

    def bounds(self, expression: Expression) -> tuple[int, int]:
        low, high = self._bounds(expression.weights.items())
        return low + expression.constant, high + expression.constant

    def add(self, guard: Sequence[int] = (), size: int = 1) -> Any:
        """Add an empty constraint with this guard, and return it for the caller to fill in."""
        constraint = self.proto.constraints.add()
        if guard:
            constraint.enforcement_literal.extend(guard)
        self.size += size
        return constraint

    def clause(self, literals: Sequence[int], guard: Sequence[int] = ()) -> None:
        if TRUE not in literals:
            self.add(size=len(literals)).bool_or.literals.extend([*literals, *[~x for x in guard]])

    def require(self, membership: Membership, guard: Sequence[int] = ()) -> None:
        terms, allowed = membership
        whole = (self._bounds(terms),)
        if (allowed := intersection(allowed, whole)) == whole:
            return
        if not allowed:
            self.clause([], guard)
            return
        if sum([abs(weight) * max(map(abs, self.ranges[at])) for at, weight in terms]) > LARGEST:
            raise TooLarge
        linear = self.add(guard, len(terms)).linear
        linear.vars.extend([at for at, _ in terms])
        linear.coeffs.extend([weight for _, weight in terms])
        linear.domain.extend([end for pair in allowed for end in pair])

    def require_equal(self, a: Expression, b: Expression, guard: Sequence[int] = ()) -> None:
        self.require(compared_with_zero(difference(a, b), or_less=False), guard)

    def require_at_most(self, a: Expression, b: Expression, guard: Sequence[int] = ()) -> None:
        self.require(compared_with_zero(difference(a, b), or_less=True), guard)

    def reified(self, membership: Membership) -> int:
        """A literal that is true exactly where the sum lies in the set."""
        terms, whole = membership.terms, self._bounds(membership.terms)
        allowed = intersection(membership.allowed, (whole,))
        if not allowed or allowed == (whole,):
            return TRUE if allowed else FALSE
        if allowed[0][0] == whole[0]:  # A set and its complement share a variable.
            return ~self.reified(membership.negated())
        if len(terms) == 1 and whole == (0, 1):  # The sum is a Boolean variable, and must be 1.
            return terms[0][0]
        if (key := Membership(terms, allowed)) not in self.cache:
            self.cache[key] = literal = self.new_literal()
            self.require(key, [literal])
            self.require(key.negated(), [~literal])
        found: int = self.cache[key]
        return found

    def affine(self, expression: Expression) -> Expression:
        """An equal expression with at most one variable. Some of CP-SAT's constraints need that."""
        if len(expression.weights) <= 1:
            return expression
        if (key := ("affine", frozenset(expression.weights.items()))) not in self.cache:
            varying = Linear(expression.weights)
            step, (low, high) = gcd(*varying.weights.values()), self.bounds(varying)
            self.cache[key] = weighted_sum([(step, self.new_integer(low // step, high // step))])
            self.require_equal(self.cache[key], varying)
        return Linear(self.cache[key].weights, expression.constant)

    def check(self, expression: Expression) -> None:
        """Raise `TooLarge` if the expression has, or can reach, a number beyond `LARGEST`."""
        numbers = (*self.bounds(expression), expression.constant, *expression.weights.values())
        if max(map(abs, numbers)) > LARGEST:
            raise TooLarge

    def write(self, target: Any, expression: Expression) -> None:
        """Copy the expression into `target`, which is a field of one of CP-SAT's constraints."""
        self.check(expression)
        target.vars.extend([*expression.weights])
        target.coeffs.extend([*expression.weights.values()])
        target.offset = expression.constant

    def write_all(self, targets: Any, expressions: Iterable[Expression]) -> None:
        for expression in expressions:
            self.write(targets.add(), expression)

    def _bounds(self, terms: Iterable[tuple[int, int]]) -> tuple[int, int]:
        low = high = 0
        for at, weight in terms:
            least, greatest = self.ranges[at]
            low += weight * (least if weight > 0 else greatest)
            high += weight * (greatest if weight > 0 else least)
        return low, high
