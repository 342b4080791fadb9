"""Translates the conditions and the sums of `model.forms` into CP-SAT's model."""

from collections.abc import Sequence
from functools import reduce
from itertools import product

from agilecsp.solver.engines.cp_sat.builder import (
    TRUE,
    Builder,
    Expression,
    Membership,
    as_number,
    compared_with_zero,
)
from agilecsp.solver.engines.cp_sat.variables import FEW_VALUES, Variables
from agilecsp.solver.model.forms import (
    All,
    Choice,
    Condition,
    Not,
    Number,
    OfOne,
    Operation,
    Sum,
    Zero,
    images,
    only_position,
)
from agilecsp.solver.model.linear import (
    Linear,
    difference,
    divided,
    intersection,
    intervals_of,
    rebased,
    weighted_sum,
)
from agilecsp.solver.model.model import size
from agilecsp.solver.steps import TooLarge

_MOST_LITERALS = 160
"""A variable with more values never gets a literal for each."""
_MOST_LITERALS_FOR_A_MAXIMUM = 2 * FEW_VALUES
_MOST_LISTED = 5000
"""A term in one variable with more values is not evaluated value by value."""
_GREATEST_EXPONENT = 52
_ZERO: Expression = Linear({})


class Formulas:
    """Translates the forms of one constraint. Position `i` in a form is the variable `scope[i]`."""

    def __init__(self, builder: Builder, variables: Variables, scope: Sequence[str]) -> None:
        self._builder = builder
        self._variables = variables
        self._scope = scope
        self._numbers: dict[Number, Expression] = {}

    def require(self, condition: Condition, guard: Sequence[int], wanted: bool = True) -> None:
        """Make the condition true under the guard, or make it false if it is not `wanted`."""
        builder = self._builder
        if isinstance(condition, Not):
            self.require(condition.inner, guard, not wanted)
        elif (literal := self._literal_by_values(condition)) is not None:
            builder.clause([literal if wanted else ~literal], guard)
        elif membership := self.membership(condition):
            builder.require(membership if wanted else membership.negated(), guard)
        elif isinstance(condition, All) and not wanted:
            builder.clause([self._implying(item, False) for item in condition.items], guard)
        else:
            for item in _conjuncts(condition):
                self.require(item, guard, wanted)

    def literal(self, condition: Condition) -> int:
        """A literal that is true exactly where the condition holds."""
        builder = self._builder
        if isinstance(condition, Not):
            return ~self.literal(condition.inner)
        if (literal := self._literal_by_values(condition)) is not None:
            return literal
        if membership := self.membership(condition):
            return builder.reified(membership)
        literals = frozenset(map(self.literal, _conjuncts(condition))) - {TRUE}
        if len(literals) <= 1:
            return min(literals, default=TRUE)
        if literals not in builder.cache:
            builder.cache[literals] = every = builder.new_literal()
            builder.add([every], len(literals)).bool_and.literals.extend(sorted(literals))
            builder.clause([every], sorted(literals))
        found: int = builder.cache[literals]
        return found

    def membership(self, condition: Condition) -> Membership | None:
        """The condition as "this sum lies in that set", or None if it compares several sums."""
        if isinstance(condition, Zero):
            return compared_with_zero(self.sum(condition.sum), condition.or_less)
        if isinstance(condition, Not):
            return (inner := self.membership(condition.inner)) and inner.negated()
        if isinstance(condition, OfOne):
            return self._membership_by_values(condition) or self.membership(*_conjuncts(condition))
        if not condition.items or not all(map(_is_linear, condition.items)):
            return None
        found = None
        for item in condition.items:
            each = self.membership(item)
            if each is None or (found and found.terms != each.terms):
                return None
            allowed = intersection(each.allowed, found.allowed) if found else each.allowed
            found = Membership(each.terms, allowed)
        return found

    def sum(self, total: Sum) -> Expression:
        parts = [(weight, self._number(number)) for number, weight in total.parts.items()]
        return weighted_sum(parts, total.constant)

    def maximum(self, operands: list[Expression]) -> Expression:
        builder = self._builder
        base, step, small = rebased(operands)
        key = "max", *[(frozenset(each.weights.items()), each.constant) for each in small]
        if key not in builder.cache:
            lows, highs = zip(*map(builder.bounds, small), strict=True)
            builder.cache[key] = builder.new_integer(max(lows), max(highs))
            constraint = builder.add(size=len(small)).lin_max
            builder.write(constraint.target, builder.cache[key])
            builder.write_all(constraint.exprs, small)
        return weighted_sum([(step, builder.cache[key])], base)

    def _implying(self, condition: Condition, wanted: bool) -> int:
        """A literal that forces the condition to be true, or to be false if it is not `wanted`."""
        if only_position(condition) is not None:
            return self.literal(condition) if wanted else ~self.literal(condition)
        self.require(condition, [literal := self._builder.new_literal()], wanted)
        return literal

    def _literal_by_values(self, condition: Condition) -> int | None:
        """The literal of a condition on one variable that has few values. Otherwise None."""
        if (at := only_position(condition)) is None:
            return None
        domain = self._variables.domains[name := self._scope[at]]
        if size(domain) > FEW_VALUES:
            return None
        return self._variables.member(name, images(condition, domain))

    def _membership_by_values(self, condition: OfOne) -> Membership | None:
        """A non-linear condition on one variable, as the set of the values for which it holds.

        Return None if the domain is too short or too long for that.
        """
        domain = self._variables.domains[name := self._scope[condition.position]]
        if not FEW_VALUES < size(domain) <= _MOST_LISTED or _is_linear(condition):
            return None
        integer = self._variables.integer(name)
        [(steps, step)] = integer.weights.items()
        pairs = zip(domain, images(condition, domain), strict=True)
        allowed = [(value - integer.constant) // step for value, holds in pairs if holds]
        return Membership(((steps, 1),), intervals_of(allowed))

    def _number(self, number: Number) -> Expression:
        if isinstance(number, int):
            return self._variables.integer(self._scope[number])
        if number not in self._numbers:
            self._numbers[number] = self._from_table(number) or self._computed(number)
        return self._numbers[number]

    def _from_table(self, number: Number) -> Expression | None:
        """A term in one variable as a weighted sum of that variable's literals, or else None.

        This form gives the tightest linear relaxation. A maximum has a good relaxation of its own,
        so a maximum gets this form only if the literals are few or exist already.
        """
        if (at := only_position(number)) is None:
            return None
        variables, name = self._variables, self._scope[at]
        avoids_literals = _is_maximum(number) and not variables.has_literals(name)
        most_values = _MOST_LITERALS_FOR_A_MAXIMUM if avoids_literals else _MOST_LITERALS
        if size(variables.domains[name]) > most_values:
            return None
        return variables.looked_up(name, images(number, variables.domains[name]))

    def _computed(self, number: Operation | Choice | Condition) -> Expression:
        """The value of a term, by CP-SAT's arithmetic constraints."""
        if isinstance(number, OfOne) and isinstance(number.otherwise, Sum):
            return self.sum(number.otherwise)
        if isinstance(number, Choice):
            options = [(self.literal(when), self.sum(value)) for when, value in number.options]
            return self._choice(options)
        if not isinstance(number, Operation):
            return as_number(self.literal(number))
        operands = [*map(self.sum, number.operands)]
        if number.op == "max":
            return self.maximum(operands)
        if number.op == "mul":
            return reduce(self._product, operands)
        if number.op == "pow":
            return self._power(*operands)
        quotient, remainder = self._division(*operands)
        return remainder if number.op == "floormod" else quotient

    def _choice(self, options: list[tuple[int, Expression]]) -> Expression:
        """An expression that equals the option whose literal is true."""
        builder = self._builder
        if not options:
            return _ZERO
        base, step, small = rebased([value for _, value in options])
        pairs = [*zip([chosen for chosen, _ in options], small, strict=True)]
        if any(each.weights for each in small):
            lows, highs = zip(*map(builder.bounds, small), strict=True)
            result = builder.new_integer(min(lows), max(highs))
            for chosen, value in pairs:
                builder.require_equal(result, value, [chosen])
        else:
            result = weighted_sum([(value.constant, as_number(chosen)) for chosen, value in pairs])
        return weighted_sum([(step, result)], base)

    def _product(self, a: Expression, b: Expression) -> Expression:
        builder = self._builder
        if not (a.weights and b.weights):
            return weighted_sum([(b.constant, a) if a.weights else (a.constant, b)])
        corners = [x * y for x, y in product(builder.bounds(a), builder.bounds(b))]
        result = builder.new_integer(min(corners), max(corners))
        factors = [builder.affine(a), builder.affine(b)]
        constraint = builder.add(size=3).int_prod
        builder.write(constraint.target, result)
        builder.write_all(constraint.exprs, factors)
        return result

    def _power(self, base: Expression, exponent: Expression) -> Expression:
        low, high = self._builder.bounds(exponent)
        if high > _GREATEST_EXPONENT:
            raise TooLarge
        options, power = [], Linear[int]({}, 1)
        for times in range(high + 1):
            power = self._product(power, base) if times else power
            if times >= low:
                excess = difference(exponent, Linear({}, times))
                is_exponent = self._builder.reified(compared_with_zero(excess, or_less=False))
                options.append((is_exponent, power))
        return self._choice(options)

    def _division(self, a: Expression, b: Expression) -> tuple[Expression, Expression]:
        """The quotient, rounded down, and the remainder. Both are arbitrary where `b` is 0."""
        builder = self._builder
        if not b.weights and b.constant > 0:
            # Whole multiples of the divisor go into the quotient at once, to keep numbers short.
            whole, rest = divmod(a.constant, b.constant)
            if not any(weight % b.constant for weight in a.weights.values()):
                return divided(a, b.constant), Linear({}, rest)
            a = Linear(a.weights, rest)
            low, high = builder.bounds(a)
            quotient = builder.new_integer(low // b.constant, high // b.constant)
            remainder = weighted_sum([(1, a), (-b.constant, quotient)])
            builder.require_at_most(_ZERO, remainder)
            builder.require_at_most(remainder, Linear({}, b.constant - 1))
            return Linear(quotient.weights, whole), remainder
        most = max(map(abs, builder.bounds(a)))
        quotient = builder.new_integer(-most, most)
        remainder = difference(a, self._product(quotient, b))
        # Require `0 ≤ remainder < b` where `b > 0`, and `0 ≤ -remainder < -b` where `b < 0`.
        for sign in (1, -1):
            divisor, left_over = weighted_sum([(sign, b)]), weighted_sum([(sign, remainder)])
            positive = ~builder.reified(compared_with_zero(divisor, or_less=True))
            builder.require_at_most(_ZERO, left_over, [positive])
            builder.require_at_most(left_over, difference(divisor, Linear({}, 1)), [positive])
        return quotient, remainder


def _conjuncts(condition: Condition) -> Sequence[Condition]:
    """The conditions whose conjunction is this condition."""
    if isinstance(condition, All):
        return condition.items
    assert isinstance(condition, OfOne) and not isinstance(condition.otherwise, Sum)
    return [condition.otherwise]


def _is_linear(condition: Condition) -> bool:
    """Whether the condition only compares sums of variables, and so needs no auxiliary variable."""
    if isinstance(condition, Zero):
        return all(isinstance(part, int) for part in condition.sum.parts)
    if isinstance(condition, Not):
        return _is_linear(condition.inner)
    return all(map(_is_linear, _conjuncts(condition)))


def _is_maximum(number: Number) -> bool:
    """Whether this is a term in one variable whose only non-linear parts are maxima."""
    if not (isinstance(number, OfOne) and isinstance(number.otherwise, Sum)):
        return False
    curved = [part for part in number.otherwise.parts if not isinstance(part, int)]
    return all(isinstance(part, Operation) and part.op == "max" for part in curved)
