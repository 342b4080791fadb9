"""The conditions and the sums of `model.forms` as clauses.

A condition is encoded only in the direction in which it is used (Plaisted and Greenbaum). The
clauses that define an arithmetic result restrict none of its operands, so they need no guard.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import repeat
from operator import neg

from agilecsp.problem.terms.term import BINARY
from agilecsp.problem.terms.value_types import image
from agilecsp.solver.encoding import integers
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, SatSolver
from agilecsp.solver.encoding.variables import EncodedVariable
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
)
from agilecsp.solver.model.numbering import Numbering
from agilecsp.solver.steps import TooLarge

_MOST_EXPONENTS = 32


class Terms:
    """Encodes the forms of one constraint. Position `i` in a form is the variable `scope[i]`."""

    def __init__(
        self, sat: SatSolver, numbering: Numbering, scope: Sequence[EncodedVariable]
    ) -> None:
        self._sat = sat
        self._numbering = numbering
        self.scope = scope
        self._integers: dict[Number, Integer] = {}
        self._violations: dict[Condition, int] = {}
        """For some conditions, a literal that forces the condition to be false."""

    def require(self, condition: Condition, guard: int, wanted: bool = True) -> None:
        """Make the condition true where `guard` is true, or make it false if it is not `wanted`."""
        if isinstance(condition, Not):
            condition, wanted = condition.inner, not wanted
        if (literal := self._simple_literal(condition)) is not None:
            self._sat.add(-guard, literal if wanted else -literal)
        elif isinstance(condition, Zero):
            self._compare(condition, guard, wanted)
        elif isinstance(condition, OfOne):
            assert not isinstance(condition.otherwise, Sum)
            self.require(condition.otherwise, guard, wanted)
        elif isinstance(condition, All) and not wanted:
            self._require_one_false(condition.items, guard)
        else:
            for item in condition.items if isinstance(condition, All) else [condition]:
                self.require(item, guard, wanted)

    def literal(self, condition: Condition) -> int:
        """A literal that is true exactly where the condition holds."""
        return self.number(condition).at_least(self._sat, 1)

    def sum(self, form: Sum) -> Integer:
        parts = [(weight, self.number(number)) for number, weight in form.parts.items()]
        return Integer.sum(parts, form.constant)

    def number(self, number: Number) -> Integer:
        """The integer for one part of a sum. A condition counts as 1 or 0."""
        if isinstance(number, int):
            return self.scope[number].integer
        if number not in self._integers:
            self._integers[number] = self._number(number)
        return self._integers[number]

    def images(self, number: Number) -> Sequence[int]:
        """The value of a term in one variable, for each rank of that variable."""
        if isinstance(number, Not):
            return [1 - image for image in self.images(number.inner)]
        if isinstance(number, Zero):
            [(part, weight)] = number.sum.parts.items()
            sums = [weight * image + number.sum.constant for image in self.images(part)]
            return [each <= 0 if number.or_less else each == 0 for each in sums]
        if isinstance(number, OfOne):
            return self._evaluated(number)
        assert isinstance(number, int)
        return self.scope[number].scale.numbers

    def _number(self, number: Operation | Choice | Condition) -> Integer:
        if isinstance(number, Operation):
            return self._operation(number.op, [self.sum(each) for each in number.operands])
        if isinstance(number, Choice):
            options = [(self.literal(when), self.sum(value)) for when, value in number.options]
            return self._choice(options)
        if isinstance(number, OfOne) and isinstance(number.otherwise, Sum):
            if (order := self.scope[number.position].order) is None:
                return self.sum(number.otherwise)
            return Integer(0, [order.mapped(self._sat, self._evaluated(number))])
        if (literal := self._simple_literal(number)) is None:
            literal = self._sat.new_literal()
            self.require(number, literal)
            self.require(number, -literal, wanted=False)
        return Integer(0, [OrderInt.of_literal(literal)])

    def _simple_literal(self, condition: Condition) -> int | None:
        """The literal of a condition on a single variable, or None if it takes more than that."""
        if isinstance(condition, Not):
            literal = self._simple_literal(condition.inner)
            return None if literal is None else -literal
        if isinstance(condition, OfOne):
            if (order := self.scope[condition.position].order) is not None:
                return order.member(self._sat, tuple(map(bool, self._evaluated(condition))))
        elif isinstance(condition, Zero) and len(condition.sum.parts) == 1:
            [(number, weight)], constant = condition.sum.parts.items(), condition.sum.constant
            if isinstance(number, int | OfOne):
                integer = self.number(number)
                quotient, remainder = divmod(-constant, weight)
                if not condition.or_less:
                    return FALSE if remainder else integer.equals(self._sat, quotient)
                if weight > 0:
                    return -integer.at_least(self._sat, quotient + 1)
                return integer.at_least(self._sat, quotient + 1 if remainder else quotient)
        return None

    def _evaluated(self, form: OfOne) -> tuple[int, ...]:
        """The term's value for each rank of its variable, with 0 where the term is undefined."""
        scale = self.scope[form.position].scale
        if id(scale) not in form.images:
            images = []
            for value in map(image, scale.values):
                try:
                    images.append(self._numbering(form.evaluate({form.position: value})))  # type: ignore[arg-type]
                except ArithmeticError:
                    images.append(0)
            form.images[id(scale)] = tuple(images)
        return form.images[id(scale)]

    def _require_one_false(self, items: Sequence[Condition], guard: int) -> None:
        """Require that at least one item is false.

        This is a clause with a literal for each item. If the clause would have just two literals,
        the negation of the first serves as the guard of the last item, which saves a variable.
        """
        clause = [] if guard == TRUE else [-guard]
        others = []
        for item in items:
            if (literal := self._simple_literal(item)) is None:
                others.append(item)
            else:
                clause.append(-literal)
        last = others.pop() if others and len(clause) + len(others) == 2 else None
        for item in others:
            if item not in self._violations:
                self._violations[item] = literal = self._sat.new_literal()
                self.require(item, literal, wanted=False)
            clause.append(self._violations[item])
        if last is None:
            self._sat.add(*clause)
        else:
            self.require(last, -clause[0], wanted=False)

    def _compare(self, condition: Zero, guard: int, wanted: bool) -> None:
        """Like `require`, for the condition `sum ≤ 0` or `sum == 0`."""
        is_disequation = not condition.or_less and not wanted
        if is_disequation and self._match_values(condition.sum, guard, wanted):
            return
        sat, integer = self._sat, self.sum(condition.sum)
        if condition.or_less and wanted:
            integer.require_at_most(sat, 0, guard)
        elif condition.or_less:
            integer.require_at_least(sat, 1, guard)
        elif wanted:
            integer.require_equal(sat, 0, guard)
            self._match_values(condition.sum, guard, wanted)  # Redundant, but it propagates more.
        else:
            below, above = sat.new_literal(), sat.new_literal()
            sat.add(-guard, below, above)
            integer.require_at_most(sat, -1, below)
            integer.require_at_least(sat, 1, above)

    def _match_values(self, form: Sum, guard: int, wanted: bool) -> bool:
        """Encode `sum == 0` value by value, or `sum != 0` if the equation is not `wanted`.

        This works only for a sum of two small integers. For any other sum, do nothing and return
        False.
        """
        parts = [(weight, self.number(number)) for number, weight in form.parts.items()]
        if len(parts) != 2 or any(len(part.addends) != 1 for _, part in parts):
            return False
        constant = form.constant + sum([weight * part.constant for weight, part in parts])
        # A value's partner is the other part's value that makes the sum 0. With `==`, each value of
        # either part implies its partner. With `!=`, each value rules its partner out.
        directions = [parts, parts[::-1]] if wanted else [parts]
        for (weight, part), (other_weight, other) in directions:
            [a], [b] = part.addends, other.addends
            if not wanted and a.values == b.values and not constant and weight == -other_weight:
                ours, theirs = map(neg, a.equals(self._sat)), map(neg, b.equals(self._sat))
                self._sat.add_all(zip(repeat(-guard), ours, theirs))  # A fast path for `x != y`.
                break
            needed = [-constant - other_weight * value for value in b.values]
            partners = dict(zip(needed, b.equals(self._sat), strict=True))
            pairs = zip(a.values, a.equals(self._sat), strict=True)
            sign = 1 if wanted else -1
            self._sat.add_all(
                [(-guard, -own, sign * partners.get(weight * value, FALSE)) for value, own in pairs]
            )
        return True

    def _operation(self, op: str, operands: list[Integer]) -> Integer:
        sat = self._sat
        if op == "max":
            result = integers.new_covering(sat, operands, max([each.low for each in operands]))
            winners = sat.new_literals(len(operands))
            sat.add(*winners)
            for operand, wins in zip(operands, winners, strict=True):
                (result - operand).require_at_least(sat, 0, TRUE)
                (result - operand).require_at_most(sat, 0, wins)
            return result
        return reduce(partial(self._arithmetic, op), operands)

    def _arithmetic(self, op: str, a: Integer, b: Integer) -> Integer:
        sat = self._sat
        if integers.are_sparse(a, b):
            return integers.tabulate(sat, BINARY[op], a, b)
        if op == "mul":
            return integers.multiply(sat, a, b)
        if op != "pow":
            quotient, remainder = integers.divide(sat, a, b)
            return remainder if op == "floormod" else quotient
        if b.high - b.low >= _MOST_EXPONENTS:
            raise TooLarge
        exponents = range(b.low, b.high + 1)
        return self._choice([(b.equals(sat, k), integers.power(sat, a, k)) for k in exponents])

    def _choice(self, options: Sequence[tuple[int, Integer]]) -> Integer:
        """An integer that equals the option whose literal is true."""
        options = [(chosen, option) for chosen, option in options if chosen != FALSE]
        if len(options) <= 1:
            return options[0][1] if options else Integer()
        values = [option for _, option in options]
        result = integers.new_covering(self._sat, values, min([each.low for each in values]))
        for chosen, option in options:
            (result - option).require_equal(self._sat, 0, chosen)
        return result
