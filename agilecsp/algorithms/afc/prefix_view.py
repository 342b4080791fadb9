"""AFC's AgentView: the newest CPA that an agent has heard of, and its domain under that CPA.

An assignment is made once, on one prefix, and its agent chooses one successor. So two CPAs that
share an assignment share all before it, and they first differ in two assignments of one variable.
The greater tag there marks the newer CPA, whatever the ordering and the order of arrival.
"""

from collections.abc import Iterable

from agilecsp.algorithms.shared.cpa import Prefix, common_length
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.constraints import LocalConstraints


class PrefixView:
    """The view never holds the agent's own assignment. Only new assignments are forward-checked."""

    __slots__ = (
        "_assigned",
        "_checked",
        "_constraints",
        "_neighbours",
        "_values",
        "assignments",
        "consistent",
        "domain",
        "removals",
    )

    def __init__(self, constraints: LocalConstraints, neighbours: Iterable[int]) -> None:
        self.assignments: Prefix = ()
        self.consistent = True
        """False once the assignments are known to be a nogood."""
        self.domain: BitSet = constraints.values
        self.removals: list[tuple[int, BitSet, bool]] = []
        """The removed values, as (length of the prefix that removed them, values, flag), shortest
        prefix first. The flag is True if the values conflict with the prefix's last assignment, and
        False if a backtrack refuted them."""
        self._constraints = constraints
        self._neighbours = frozenset(neighbours)
        self._checked = 0
        self._assigned: list[int] = []
        self._values: dict[int, int] = {}

    def update(self, cpa: Prefix) -> bool:
        """Adopt the CPA unless it is old or contains the known nogood. Return whether it was
        new."""
        own = self.assignments
        common = common_length(own, cpa)
        if common == len(cpa):
            return False
        if not (self.consistent if common == len(own) else cpa[common][2] > own[common][2]):
            return False
        if common < self._checked:
            self._undo(common)
        self.assignments, self.consistent = cpa, True
        return True

    def reject(self, nogood: Prefix) -> bool:
        """Adopt an inconsistent CPA unless it is old or already known. Return whether it was
        new."""
        if not self.update(nogood):
            if common_length(self.assignments, nogood) < len(nogood):
                return False
            if len(nogood) == len(self.assignments) and not self.consistent:
                return False
        self._cut(len(nogood))
        return True

    def remove(self, value: int) -> None:
        """Give up a value for as long as the view stands."""
        self.domain ^= 1 << value
        removals, length, values = self.removals, len(self.assignments), 1 << value
        if removals and removals[-1][0] == length and not removals[-1][2]:
            values |= removals.pop()[1]  # A bit set for each value would take quadratic space.
        removals.append((length, values, False))

    def forward_check(self) -> bool:
        """Filter the domain. If it empties, keep only the shortest prefix that empties it."""
        cpa, length = self.assignments, self._checked
        # Filter by one assignment at a time. A value that an undo restores has then been checked
        # against every assignment that remains.
        while self.domain and length < len(cpa):
            variable, value, _ = cpa[length]
            length += 1
            if variable in self._neighbours:
                self._filter(variable, value, length)
        self._checked = length
        if not self.domain:
            self._cut(length)
        return self.consistent

    def _filter(self, variable: int, value: int, length: int) -> None:
        assigned = self._assigned
        assigned.append(variable)
        self._values[variable] = value
        before = self.domain
        for _, values in self._constraints.rule_out(
            before, self._values, assigned, len(assigned) - 1
        ):
            self.domain ^= values
        if self.domain != before:
            self.removals.append((length, before ^ self.domain, True))

    def _cut(self, length: int) -> None:
        if length < self._checked:
            self._undo(length)
        self.assignments, self.consistent = self.assignments[:length], False

    def _undo(self, length: int) -> None:
        for variable, _, _ in self.assignments[length : self._checked]:
            if variable in self._neighbours:
                del self._values[self._assigned.pop()]
        removals = self.removals
        while removals and removals[-1][0] > length:
            self.domain |= removals.pop()[1]
        self._checked = length
