"""The partial sums of a cost, whose ranges no party is told, as they would show private domains.

An integer can only be encoded within a range. So a party encodes the cost that it receives within a
**window** around the values that it has heard, and opens a wider window when a value falls outside.
The clauses of a window are true whatever the cost is, so the nogoods that were derived in earlier
windows stay true.
"""

from abc import ABC, abstractmethod
from math import gcd

from agilecsp.solver.backtracking.nogoods import Key
from agilecsp.solver.backtracking.unknowns import Opaque, PartialSum
from agilecsp.solver.encoding.integers import MOST_ESTIMATED_VALUES, Integer
from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, Assignment, SatSolver
from agilecsp.solver.steps import Steps

_GROWTH, _LEAST_MARGIN = 4, 32
"""A window reaches beyond the values heard by `_GROWTH` times their spread.

It reaches at least `_LEAST_MARGIN` steps beyond them. Here a step is the distance between two
neighbouring values of the window.
"""
_BOUNDS_PER_STEP = 20


class _UnboundedSum(PartialSum, ABC):
    """A partial sum whose `integer` is replaced whenever the window changes.

    Nogoods must outlive a window. So each lower bound in use has a literal of its own, which is
    linked to each new `integer` by clauses. `low` and `high` only tell a bisection where to start.
    """

    def __init__(self, sat: SatSolver, integer: Integer) -> None:
        super().__init__(sat, integer, one_sided=True)
        self._opaque = Opaque(sat)
        self._literals: dict[int, int] = {}

    def at_least(self, value: int, /) -> int:
        if value not in self._literals:
            self._literals[value] = self._opaque.at_least(value)
            self._link(value, self._literals[value])
        return self._literals[value]

    def link_again(self) -> Steps[None]:
        """Link all the bounds to a new `integer`. If this is abandoned, it must be begun anew."""
        for count, (value, literal) in enumerate([*self._literals.items()], 1):
            self._link(value, literal)
            if count % _BOUNDS_PER_STEP == 0:
                yield from self._sat.flush()
                yield None

    @abstractmethod
    def _link(self, value: int, literal: int) -> None:
        """Add the clauses between the literal of this lower bound and the present `integer`."""


class ReceivedCost(_UnboundedSum):
    """The cost of the higher parties. `integer` is that cost, rounded down into the window.

    `guard` is false where the cost lies below the window, since it cannot be rounded down then.
    """

    def __init__(self, sat: SatSolver, least: int | None) -> None:
        """`least` is a lower bound that all parties know, if there is one."""
        super().__init__(sat, Integer())
        self.guard = FALSE
        self._least = least
        self._window = range(0)
        self._heard: list[int] = []
        """The least and the greatest value that the party has heard so far."""
        self._step = 0
        """The gcd of the differences seen when windows were opened. It is 0 for a single value."""

    def cover(self, value: int) -> bool:
        """Make sure that the window holds this value. Return True if that took a new window.

        The lower end of a window can show in a nogood. So it depends only on the values heard, and
        on nothing private.
        """
        first, last = min([value, *self._heard]), max([value, *self._heard])
        self._heard = [first, last]
        if value in self._window:
            return False
        self._step = gcd(self._step, value - first, last - value)
        margin = max(_GROWTH * (last - first), _LEAST_MARGIN * self._step)
        step = self._step or 1
        low = first - margin if self._least is None else max(first - margin, self._least)
        low += (first - low) % step  # The window's values must line up with those heard.
        self._window = range(low, last + margin + 1, step)
        self.integer = Integer(low)
        if margin:
            self.integer = Integer.new(self._sat, low, last + margin, step, MOST_ESTIMATED_VALUES)
        self.low, self.high = low - 1, self.integer.high
        self.guard = TRUE if low == self._least else self.at_least(low)
        return True

    def _link(self, value: int, literal: int) -> None:
        if (window := self._window) and value > window.start:
            rounded = min(value - (value - window.start) % window.step, window[-1])
            self.integer.require_at_least(self._sat, rounded, literal)


class CostSoFar(_UnboundedSum):
    """The cost that a party hands on, which is the received cost plus its own.

    `integer` is at least the received cost's `integer` plus the own cost.
    """

    def __init__(
        self, sat: SatSolver, own: Integer, received_key: Key | None, received: ReceivedCost | None
    ) -> None:
        """`received_key` and `received` are None for the first party of the chain."""
        super().__init__(sat, own.upper_estimate(sat))
        self.actual, self.received = own, received_key
        self.guard = TRUE if received is None else received.guard
        self.received_value = 0
        self._received_cost = received
        self._own_estimate = self.integer
        self._is_linked = True

    def set_received(self, value: int) -> Steps[bool]:
        """Take this value as the received cost. Return True if that has added clauses."""
        received = self._received_cost
        assert received is not None
        self.received_value, self.low = value, value + self._own_estimate.low
        if received.cover(value):
            both = Integer.sum([(1, received.integer), (1, self._own_estimate)])
            self.integer = both.upper_estimate(self._sat) if received.integer.addends else both
            self.guard, self._is_linked = received.guard, False
        if self._is_linked:
            return False
        yield from received.link_again()
        yield from self.link_again()
        self._is_linked = True
        return True

    def value(self, assignment: Assignment) -> int:
        return self.received_value + self.actual.value(assignment)

    def _link(self, value: int, literal: int) -> None:
        self._sat.add(-self.guard, -self.integer.at_least(self._sat, value), literal)
