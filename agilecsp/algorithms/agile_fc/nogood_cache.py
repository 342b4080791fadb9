"""The nogoods that an agent of agile-fc keeps across backtracks, searches and restarts."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

from agilecsp.algorithms.agile_fc.messages import Placed
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.clock import Clock


class NogoodCache:
    """The latest few nogoods for each value. A nogood with no left-hand side is kept for good."""

    def __init__(self, domain: BitSet, capacity: int, clock: Clock) -> None:
        self._clock = clock
        self.domain = domain
        """The values that may still be in a solution."""
        self.nogoods: defaultdict[int, deque[Sequence[Placed]]] = defaultdict(
            lambda: deque(maxlen=capacity)
        )
        """The left-hand sides, by value. Each starts with its deepest assignment, which is the most
        likely to have changed."""

    def add(self, nogood: Sequence[Placed]) -> None:
        value = nogood[-1][1]
        if len(nogood) > 1:
            self.nogoods[value].appendleft(nogood[-2::-1])
        else:
            self.domain &= ~(1 << value)

    def find(self, value: int, values: Mapping[int, int]) -> list[int] | None:
        """The variables of a nogood that rules out `value` under these `values`, if any."""
        current, clock = values.get, self._clock
        for lhs in self.nogoods.get(value, ()):
            clock.work += 1
            for variable, held, _ in lhs:
                if current(variable) != held:
                    break
            else:
                return [variable for variable, _, _ in lhs]
        return None
