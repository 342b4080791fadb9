"""For the relatives of ABT whose messages state the size of the current domain."""

from agilecsp.algorithms.abt.agent import Abt
from agilecsp.runtime.knowledge import bitset


class WholeDomain(Abt):
    """Every check of the view tests all values, where ABT stops at the first consistent one."""

    def is_value_consistent(self) -> bool:
        self.propagate()
        return self.value is not None and self.nogoods.domain >> self.value & 1 == 1

    def choose_value(self) -> bool:
        if not self.nogoods.domain:
            return False
        guess = None if self.met_dead_end else self.break_lockstep()
        self.assign(bitset.first(self.nogoods.domain) if guess is None else guess)
        return True
