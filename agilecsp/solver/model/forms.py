"""Rewriting a term into a few normal forms, so that each solver has only those to encode.

A term is an expression tree, which knows each variable by its position in a scope. Its form is a
weighted `Sum`, or a `Number`, which is anything that a sum can add up: a variable, an `Operation`,
a `Choice`, or a condition (`Zero`, `Not`, `All`), which counts as 0 or 1. `OfOne` wraps a form that
reads a single variable. Equal terms are rewritten once, and give the same object.

Every form has a value everywhere. Where a term is undefined, as in a division by zero, that value
is arbitrary, and a separate condition from `Rewriter.defined` is false.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from math import prod
from typing import Any, TypeAlias

from agilecsp.problem.terms.term import CONDITIONS, Evaluator, Term, evaluator, image_of
from agilecsp.solver.model.linear import intervals_of
from agilecsp.solver.model.numbering import Numbering
from agilecsp.solver.steps import TooLarge

_MOST_PARTS_TO_SPLIT = 3


@dataclass(eq=False, slots=True)
class Sum:
    """A constant plus weighted parts. A part that is an `int` is the variable at that position."""

    constant: int
    parts: dict[Number, int]


@dataclass(eq=False, slots=True)
class Operation:
    """`mul`, `floordiv`, `floormod`, `pow` or `max` of sums."""

    op: str
    operands: Sequence[Sum]


@dataclass(eq=False, slots=True)
class Choice:
    """The sum whose condition holds. At most one does."""

    options: Sequence[tuple[Condition, Sum]]


@dataclass(eq=False, slots=True)
class OfOne:
    """A term that reads one variable, so that a short domain can be evaluated value by value."""

    position: int
    evaluate: Evaluator
    otherwise: Sum | Condition
    """The same term in the other forms, for use on a long domain."""
    images: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """A cache of the term's values, by the `id` of the `Scale` (the sorted domain) they are for."""


@dataclass(eq=False, slots=True)
class Zero:
    """The sum is 0, or with `or_less` at most 0."""

    sum: Sum
    or_less: bool


@dataclass(eq=False, slots=True)
class Not:
    inner: Condition


@dataclass(eq=False, slots=True)
class All:
    items: Sequence[Condition]


Condition: TypeAlias = Zero | Not | All | OfOne
Number: TypeAlias = int | Operation | Choice | Condition

ALWAYS = All(())


def negation(condition: Condition) -> Condition:
    return condition.inner if isinstance(condition, Not) else Not(condition)


def every(items: Iterable[Condition]) -> Condition:
    flat = [each for item in items for each in (item.items if isinstance(item, All) else [item])]
    if not flat:
        return ALWAYS
    return flat[0] if len(flat) == 1 else All(flat)


def some(items: Iterable[Condition]) -> Condition:
    return negation(every(map(negation, items)))


def combined(parts: Iterable[tuple[int, Sum]], constant: int = 0) -> Sum:
    """The sum of these sums, each times its weight, plus a constant."""
    weights: dict[Number, int] = {}
    for weight, part in parts:
        constant += weight * part.constant
        for number, own in part.parts.items():
            weights[number] = weights.get(number, 0) + weight * own
    return Sum(constant, {number: weight for number, weight in weights.items() if weight})


def minus(a: Sum, b: Sum, constant: int = 0) -> Sum:
    return combined([(1, a), (-1, b)], constant)


def not_above_zero(total: Sum) -> Condition:
    """The condition `total ≤ 0`.

    A maximum in a short sum is split into its cases, as in `abs(x - y) ≥ 2`, so that it needs no
    variable of its own.
    """
    maxima = [each for each in total.parts if isinstance(each, Operation) and each.op == "max"]
    if len(maxima) != 1 or len(total.parts) > _MOST_PARTS_TO_SPLIT:
        return Zero(total, or_less=True)
    (maximum,) = maxima
    weight = total.parts[maximum]
    rest = minus(total, Sum(0, {maximum: weight}))
    cases = [Zero(combined([(1, rest), (weight, each)]), or_less=True) for each in maximum.operands]
    return every(cases) if weight > 0 else some(cases)


def position_of(number: Number) -> int | None:
    """The position of the variable in a plain form, or None for any other form.

    A plain form is a variable, an `OfOne`, or a comparison of either with a constant.
    """
    if isinstance(number, Not):
        return position_of(number.inner)
    if isinstance(number, Zero) and len(number.sum.parts) == 1:
        return position_of(*number.sum.parts)
    if isinstance(number, OfOne):
        return number.position
    return number if isinstance(number, int) else None


@lru_cache(maxsize=1 << 14)
def only_position(number: Number) -> int | None:
    """Like `position_of`, but it also looks into conjunctions and sums over one variable."""
    if isinstance(number, int | OfOne):
        return number if isinstance(number, int) else number.position
    if isinstance(number, Operation | Choice):
        return None
    if isinstance(number, Not):
        return only_position(number.inner)
    found = set(map(only_position, number.items if isinstance(number, All) else number.sum.parts))
    return found.pop() if len(found) == 1 else None


@lru_cache(maxsize=1 << 12)
def images(number: Number, domain: Sequence[int]) -> Sequence[int]:
    """The form's value for each value of its one variable, with 0 where it is undefined."""
    if isinstance(number, OfOne):
        return [_image(number, value) for value in domain]
    if isinstance(number, Not):
        return [1 - image for image in images(number.inner, domain)]
    if isinstance(number, All):
        columns = [images(item, domain) for item in number.items]
        return [int(all(row)) for row in zip(*columns, strict=True)]
    if isinstance(number, Zero):
        sums = [number.sum.constant] * len(domain)
        for part, weight in number.sum.parts.items():
            sums = [a + weight * b for a, b in zip(sums, images(part, domain), strict=True)]
        return [int(each <= 0 if number.or_less else each == 0) for each in sums]
    return domain


def _image(form: OfOne, value: int) -> int:
    try:
        return int(form.evaluate({form.position: value}))  # type: ignore[arg-type]
    except ArithmeticError:
        return 0


def inequalities(condition: Condition) -> Iterator[Sum]:
    """Sums that are at most 0 wherever the condition holds."""
    inner = condition.inner if isinstance(condition, Not) else None
    if isinstance(condition, All):
        for item in condition.items:
            yield from inequalities(item)
    elif isinstance(condition, Zero):
        yield condition.sum
        if not condition.or_less:
            yield combined([(-1, condition.sum)])
    elif isinstance(inner, Zero) and inner.or_less:
        yield combined([(-1, inner.sum)], 1)
    elif isinstance(inner, All):  # At least one item is false.
        yield Sum(1, {negation(item): -1 for item in inner.items})


class Rewriter:
    """Turns terms into forms, and remembers each result."""

    def __init__(self, numbering: Numbering) -> None:
        self._numbering = numbering
        self._sums: dict[Term, Sum] = {}
        self._conditions: dict[Term, Condition] = {}
        self._constraints: dict[Term, Condition] = {}
        self._reads: dict[Term, frozenset[int]] = {}

    @property
    def work(self) -> int:
        """How many different terms have been rewritten."""
        return len(self._sums) + len(self._conditions)

    def constraint(self, term: Term) -> Condition:
        """The condition that the term is defined and true."""
        if (found := self._constraints.get(term)) is None:
            found = self._constraints[term] = every([self.defined(term), self.condition(term)])
        return found

    def condition(self, term: Term) -> Condition:
        if (found := self._conditions.get(term)) is None:
            found = self._condition(term)
            if not _is_plain(found) and len(read := self.reads(term)) == 1:
                found = OfOne(min(read), evaluator(image_of(term)), found)
            self._conditions[term] = found
        return found

    def sum(self, term: Term) -> Sum:
        if not isinstance(term, tuple):
            return Sum(self._numbering(term), {})
        if (found := self._sums.get(term)) is None:
            found = self._sum(term)
            is_nonlinear = any(isinstance(each, Operation | Choice) for each in found.parts)
            if is_nonlinear and len(read := self.reads(term)) == 1:
                found = Sum(0, {OfOne(min(read), evaluator(image_of(term)), found): 1})
            self._sums[term] = found
        return found

    def reads(self, term: Term) -> frozenset[int]:
        """The positions of the variables in the term."""
        if not isinstance(term, tuple):
            return frozenset()
        if (found := self._reads.get(term)) is None:
            op, *operands = term
            if op == "var":
                found = frozenset(operands)
            else:
                found = frozenset().union(*map(self.reads, operands))
            self._reads[term] = found
        return found

    def defined(self, term: Term) -> Condition:
        """The condition that the term is defined. Operands that evaluation skips need not be."""
        if not isinstance(term, tuple) or term[0] == "var":
            return ALWAYS
        op, *operands = term
        inner = [self.defined(operand) for operand in operands]
        needs = [
            some([self._skipped(op, operands, place), each])
            for place, each in enumerate(inner)
            if each is not ALWAYS
        ]
        if op in ("floordiv", "floormod", "div", "mod", "pow"):
            _, right = operands  # A divisor must not be 0, and an exponent must not be negative.
            if isinstance(right, tuple) or self._numbering(right) <= 0:
                needs.append(self.condition(("ge" if op == "pow" else "ne", right, 0)))
        elif op == "element":
            index = operands[0]
            needs += map(self.condition, [("ge", index, 0), ("lt", index, len(operands) - 1)])
        return every(needs)

    def _skipped(self, op: str, operands: Sequence[Term], place: int) -> Condition:
        """The condition under which evaluation skips the operand at this place."""
        if place and op in ("and", "or"):
            earlier = [self.condition(each) for each in operands[:place]]
            return some(earlier) if op == "or" else negation(every(earlier))
        if place and op in ("imp", "if"):
            first = self.condition(operands[0])
            return negation(first) if place == 1 else first
        if place and op == "element":
            return self.condition(("ne", operands[0], place - 1))
        return Not(ALWAYS)

    def _condition(self, term: Term) -> Condition:
        match term:
            case ("le" | "lt" as op, a, b) | ("ge" | "gt" as op, b, a):
                margin = 1 if op in ("lt", "gt") else 0
                return not_above_zero(minus(self.sum(a), self.sum(b), margin))
            case ("eq", a, b):
                return Zero(minus(self.sum(a), self.sum(b)), or_less=False)
            case ("ne", a, b) | ("xor", a, b):
                return negation(self._condition(("eq", a, b)))
            case ("not", inner):
                return negation(self.condition(inner))
            case ("and", *items):
                return every(map(self.condition, items))
            case ("or", *items):
                return some(map(self.condition, items))
            case ("imp", a, b):
                return some([negation(self.condition(a)), self.condition(b)])
            case ("xor", only):
                return self.condition(only)
            case ("xor", *items):
                half = len(items) // 2
                return self.condition(("xor", ("xor", *items[:half]), ("xor", *items[half:])))
            case ("in", item, *members):
                return self._membership(item, members)
        return not_above_zero(minus(Sum(1, {}), self.sum(term)))  # A number that is 0 or 1.

    def _membership(self, item: Term, members: Sequence[Term]) -> Condition:
        """The condition that the item is a member. Consecutive constants are tested as a range."""
        total = self.sum(item)
        cases = [self._condition(("eq", item, each)) for each in members if isinstance(each, tuple)]
        numbers = {self._numbering(each) for each in members if not isinstance(each, tuple)}
        for first, last in intervals_of(sorted(numbers)):
            low, high = Sum(int(first), {}), Sum(int(last), {})
            if first == last:
                cases.append(Zero(minus(total, low), or_less=False))
            else:
                ends = minus(low, total), minus(total, high)
                cases.append(every([Zero(end, or_less=True) for end in ends]))
        return some(cases)

    def _sum(self, term: tuple[Any, ...]) -> Sum:
        op, *operands = term
        if op == "var":
            return Sum(0, {operands[0]: 1})
        if op in CONDITIONS:
            return Sum(0, {self.condition(term): 1})
        if op == "if":
            condition = self.condition(operands[0])
            then, otherwise = map(self.sum, operands[1:])
            return _only(Choice([(condition, then), (negation(condition), otherwise)]))
        if op == "element":
            index, *items = operands
            cases = [self.condition(("eq", index, place)) for place in range(len(items))]
            return _only(Choice([*zip(cases, map(self.sum, items), strict=True)]))
        if op in ("div", "mod"):  # These round towards 0, which is downwards if the signs agree.
            a, b = operands
            signs_agree = ("eq", ("lt", a, 0), ("lt", b, 0))
            mirrored = ("neg", (f"floor{op}", ("neg", a), b))
            return self.sum(("if", signs_agree, (f"floor{op}", a, b), mirrored))
        return _arithmetic(op, [self.sum(operand) for operand in operands])


def _arithmetic(op: str, sums: list[Sum]) -> Sum:
    match op:
        case "add":
            return combined([(1, each) for each in sums])
        case "sub":
            return minus(sums[0], sums[1])
        case "neg":
            return combined([(-1, sums[0])])
        case "abs":
            return _arithmetic("max", [sums[0], _arithmetic("neg", sums)])
        case "min":
            negated = [combined([(-1, each)]) for each in sums]
            return _arithmetic("neg", [_arithmetic("max", negated)])
        case "mul":
            factor = prod([each.constant for each in sums if not each.parts])
            varying = [each for each in sums if each.parts]
            if len(varying) > 1:
                varying = [_only(Operation(op, varying))]
            return combined([(factor, varying[0])]) if varying else Sum(factor, {})
        case "max" | "floordiv" | "floormod" | "pow":
            return _only(Operation(op, sums))
    raise TooLarge  # An operator without an encoding is still checked, lazily.


def _only(number: Number) -> Sum:
    return Sum(0, {number: 1})


def _is_plain(condition: Condition) -> bool:
    """Whether the condition is simple enough to need no `OfOne`, if it reads one variable."""
    inner = condition.inner if isinstance(condition, Not) else condition
    if isinstance(inner, Zero):
        return len(inner.sum.parts) <= 1
    return isinstance(inner, OfOne)
