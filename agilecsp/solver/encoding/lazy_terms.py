"""A term of an objective that is too large to encode, such as `x ** y` on wide domains."""

from collections.abc import Sequence

from agilecsp.problem.terms.interval_arithmetic import ARITHMETIC, Range
from agilecsp.problem.terms.term import CONDITIONS, Term, evaluator, image_of
from agilecsp.problem.terms.value_types import image
from agilecsp.solver.encoding.encoder import Encoding
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.sat_solver import Assignment
from agilecsp.solver.steps import Steps


class LazyTerm:
    """Makes `integer` the value of the term, and the term defined, where `guard` is true.

    At first `integer` is free within the term's range. When a candidate gives it a wrong value, the
    domains are halved towards the candidate, until interval arithmetic on that box of values
    excludes the wrong value. Clauses then state the term's bounds for the whole box.
    """

    def __init__(self, encoding: Encoding, names: Sequence[str], term: Term, guard: int) -> None:
        self.guard = guard
        self._sat, self._numbering = encoding.sat, encoding.numbering
        self._scope = encoding.scope(names)
        self._term = term
        self._evaluate = evaluator(image_of(term))
        self._whole_box = [(each.low, each.high) for each in self._scope]
        self.integer = Integer.new(self._sat, *self._range(term, self._whole_box))

    def refute(self, candidate: Assignment) -> Steps[bool]:
        ranks = [each.value(candidate) for each in self._scope]
        values = [x.scale.values[rank] for x, rank in zip(self._scope, ranks, strict=True)]
        try:
            value = int(self._evaluate([*map(image, values)]))
        except ArithmeticError:
            self._sat.add(-self.guard, *self._outside([(rank, rank) for rank in ranks]))
            return True
        if value == (claimed := self.integer.value(candidate)):
            return False
        box = [*self._whole_box]
        low, high = self.integer.low, self.integer.high
        while low <= claimed <= high:
            is_smaller = _halve(box, ranks)
            low, high = self._range(self._term, box) if is_smaller else (value, value)
        outside, is_bounded = self._outside(box), self._sat.new_literal()
        self._sat.add(-self.guard, *outside, is_bounded)
        self.integer.require_at_least(self._sat, low, is_bounded)
        self.integer.require_at_most(self._sat, high, is_bounded)
        yield None
        return True

    def _outside(self, box: Sequence[Range]) -> list[int]:
        """A clause that says that some variable lies outside the box."""
        pairs = zip(self._scope, box, strict=True)
        return [literal for variable, ranks in pairs for literal in variable.outside(*ranks)]

    def _range(self, term: Term, box: Sequence[Range]) -> Range:
        """Bounds on the term within a box, which gives each variable a range of ranks."""
        if not isinstance(term, tuple):
            return self._numbering(term), self._numbering(term)
        op, *operands = term
        if op == "var":
            numbers, (first, last) = self._scope[term[1]].scale.numbers, box[term[1]]
            return numbers[first], numbers[last]
        if op in CONDITIONS:
            return 0, 1
        ranges = [self._range(each, box) for each in operands]
        if op in ("if", "element"):
            _, *options = ranges  # The first operand only chooses among the others.
            return min([low for low, _ in options]), max([high for _, high in options])
        return ARITHMETIC[op](ranges)


def _halve(box: list[Range], point: Sequence[int]) -> bool:
    """Halve the box's widest side towards the point. Return False if the box is just the point."""
    widths = [last - first for first, last in box]
    if not any(widths):
        return False
    at = widths.index(max(widths))
    first, last = box[at]
    middle = (first + last) // 2
    box[at] = (first, middle) if point[at] <= middle else (middle + 1, last)
    return True
