"""The order encoding: an integer of few values, as one literal for each `x ≥ v`."""

from bisect import bisect_left
from collections.abc import Container, Iterator, Sequence
from itertools import groupby, pairwise
from operator import neg

from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, Assignment, SatSolver, is_true


class OrderInt:
    """A small integer. `literals[i]` says that the integer is at least `values[i]`.

    So the first literal is `TRUE`, and one more literal, `FALSE`, ends the list. For example, the
    values `[2, 5, 9]` have the literals `[TRUE, x ≥ 5, x ≥ 9, FALSE]`.
    """

    __slots__ = ("_equals", "_members", "_negated", "literals", "values")

    def __init__(self, values: Sequence[int], literals: Sequence[int]) -> None:
        self.values = values
        self.literals = literals
        self._equals: Sequence[int] | None = None
        self._negated: OrderInt | None = None
        self._members: dict[tuple[bool, ...], int] = {}

    @classmethod
    def new(cls, sat: SatSolver, values: Sequence[int]) -> "OrderInt":
        """An integer that can take any of these values, which are in rising order."""
        inner = sat.new_literals(len(values) - 1)
        sat.add_all(zip(inner, map(neg, inner[1:]), strict=False))
        return cls(values, [TRUE, *inner, FALSE])

    @classmethod
    def of_literal(cls, literal: int) -> "OrderInt":
        """The integer that is 1 where the literal is true, and otherwise 0."""
        return cls((0, 1), (TRUE, literal, FALSE))

    def __len__(self) -> int:
        return len(self.values)

    def at_least(self, value: int) -> int:
        return self.literals[bisect_left(self.values, value)]

    def scaled(self, weight: int) -> "OrderInt":
        """This integer times a weight other than 0. It reuses the literals, and adds no clause."""
        if weight == 1:
            return self
        if weight > 0:
            scaled = OrderInt(_times(weight, self.values), self.literals)
            scaled._equals = self._equals
            return scaled
        if self._negated is None:
            self._negated = OrderInt(
                _times(-1, self.values[::-1]), [*map(neg, self.literals[::-1])]
            )
        return self._negated.scaled(-weight)

    def index(self, assignment: Assignment) -> int:
        """Where the integer's value under this assignment stands in `values`."""
        first_false = bisect_left(self.literals, True, key=lambda x: not is_true(x, assignment))
        return first_false - 1

    def equals(self, sat: SatSolver) -> Sequence[int]:
        """A literal `x = v` for each value. These literals are made at the first call."""
        if self._equals is None:
            literals = self.literals
            inner = sat.new_literals(max(len(self) - 2, 0))
            # `x = v` holds exactly where x has reached v, and has not passed it.
            differs, reached, passed = [*map(neg, inner)], literals[1:-2], literals[2:-1]
            sat.add_all(zip(differs, reached, strict=True))
            sat.add_all(zip(differs, map(neg, passed), strict=True))
            sat.add_all(zip(inner, map(neg, reached), passed, strict=True))
            # The least and the greatest value need no new literal, since one bound says it all.
            self._equals = [-literals[1], *inner, literals[-2]] if len(self) > 1 else [TRUE]
        return self._equals

    def is_excluded(self, index: int, true: Container[int]) -> bool:
        """Whether the `true` literals rule out the value at this index."""
        if -self.literals[index] in true or self.literals[index + 1] in true:
            return True
        return self._equals is not None and -self._equals[index] in true

    def outside(self, sat: SatSolver, first: int, last: int) -> tuple[int, ...]:
        """A clause that rules out the values from index `first` to index `last`."""
        if first == last and 0 < first < len(self) - 1:
            return (-self.equals(sat)[first],)
        return -self.literals[first], self.literals[last + 1]

    def member(self, sat: SatSolver, flags: tuple[bool, ...]) -> int:
        """A literal that is true exactly for the values whose flag is set."""
        if flags[0]:
            return -self.member(sat, tuple([not flag for flag in flags]))
        if flags not in self._members:
            self._members[flags] = self._member(sat, flags)
        return self._members[flags]

    def _member(self, sat: SatSolver, flags: tuple[bool, ...]) -> int:
        """Make the literal of `member`, for flags of which the first is not set."""
        found = list(runs(flags))
        if len(found) == 1:  # No flag is set.
            return FALSE
        _, first, last = found[1]
        if len(found) == 2:  # All flags from `first` on are set.
            return self.literals[first]
        if len(found) == 3 and first == last:  # Just one flag is set.
            return self.equals(sat)[first]
        literal = sat.new_literal()
        for flag, first, last in found:
            sat.add(literal if flag else -literal, *self.outside(sat, first, last))
        return literal

    def mapped(self, sat: SatSolver, images: Sequence[int]) -> "OrderInt":
        """The integer `f(x)`, where `images` has the result of `f` for each of the `values`."""
        values = sorted(set(images))
        if all(a <= b for a, b in pairwise(images)):  # A rising function needs no new literal.
            return OrderInt(
                values, [*(self.literals[bisect_left(images, v)] for v in values), FALSE]
            )
        if len(values) == 2:
            literal = self.member(sat, tuple([image == values[1] for image in images]))
            return OrderInt(values, (TRUE, literal, FALSE))
        result = OrderInt.new(sat, values)
        sources: dict[int, list[int]] = {value: [] for value in values}
        for image, literal in zip(images, self.equals(sat), strict=True):
            sources[image].append(literal)
        for target, literals in zip(result.equals(sat), sources.values(), strict=True):
            sat.add(-target, *literals)
            sat.add_all([(-literal, target) for literal in literals])
        return result


def _times(weight: int, values: Sequence[int]) -> Sequence[int]:
    if isinstance(values, range):
        return range(weight * values.start, weight * values.stop, weight * values.step)
    return [weight * value for value in values]


def runs(flags: Sequence[bool]) -> Iterator[tuple[bool, int, int]]:
    """For each run of equal flags, the flag and the first and last index of the run."""
    first = 0
    for flag, group in groupby(flags):
        last = first + len([*group]) - 1
        yield flag, first, last
        first = last + 1
