"""Current partial assignments (CPAs), their time-stamps, and forward checking against them."""

from bisect import bisect_left
from collections.abc import Sequence

from agilecsp.algorithms.shared.cpa import common_length
from agilecsp.algorithms.shared.nogood_store import NogoodStore
from agilecsp.runtime.agents.message import Assignment, Nogood
from agilecsp.runtime.knowledge.constraints import LocalConstraints

Path = tuple[Assignment, ...]
"""The assignments from the first agent down to some agent. Their tags are the time-stamp."""


def split_level(view: Path, cpa: Path) -> int | None:
    """The first level at which `cpa` is newer than `view`, or None if it is not newer.

    This is the paper's CompareTimeStamp. An agent uses each tag under one CPA only, so two CPAs
    that agree at one level agree above it, and the search can start from the end.
    """
    level = common_length(view, cpa)
    if level == min(len(view), len(cpa)):
        return level if len(cpa) > level else None
    return level if cpa[level][2] > view[level][2] else None


class CpaView:
    """The newest CPA that an agent has seen, and one nogood for each value that it removes."""

    def __init__(
        self, constraints: LocalConstraints, higher: Sequence[int], level: Sequence[int]
    ) -> None:
        """`higher` lists the higher neighbours, highest first. `level` is indexed by agent id."""
        self.cpa: Path = ()
        self.consistent = True
        """False from a backtrack until a CPA replaces one of the assignments."""
        self.nogoods = NogoodStore(constraints.values, level, constraints.clock)
        self._constraints = constraints
        self._higher = higher
        self._level = level
        self._levels = [level[variable] for variable in higher]
        self._values: dict[int, int] = {}
        self._checked = 0

    def update(self, cpa: Path) -> bool:
        """Adopt `cpa` unless it is obsolete or extends a failed view. Return whether it was new."""
        old, level = self.cpa, self._level
        split = split_level(old, cpa)
        if split is None or (split == len(old) and not self.consistent):
            return False
        self.cpa, self.consistent = cpa, True
        if split < len(old):
            self._checked = min(self._checked, bisect_left(self._levels, split))
            self.nogoods.forget_all(
                {
                    variable
                    for variable in self.nogoods.resolve()
                    if (at := level[variable]) >= len(cpa) or cpa[at][1] != old[at][1]
                }
            )
        return True

    def revise(self) -> None:
        """Check the initial domain against the new assignments, keeping the best nogoods (HPLV)."""
        known = bisect_left(self._levels, len(self.cpa))
        for index in range(self._checked, known):
            variable, at = self._higher[index], self._levels[index]
            self._values[variable] = self.cpa[at][1]
            if candidates := self._improvable(at):
                variables = self._higher[: index + 1]
                removals = self._constraints.rule_out(candidates, self._values, variables, index)
                self.nogoods.extend(removals)
        self._checked = known

    def fail(self) -> Nogood:
        """Resolve the nogoods of an empty domain, and cut the view after the last culprit."""
        levels = [self._level[variable] for variable in self.nogoods.resolve()]
        nogood = tuple([self.cpa[at] for at in levels])
        if levels:
            self.cpa, self.consistent = self.cpa[: levels[-1] + 1], False
            self._checked = min(self._checked, bisect_left(self._levels, len(self.cpa)))
        return nogood

    def _improvable(self, at: int) -> int:
        """The values for which a conflict at this level is the first nogood, or a better one."""
        values, level = self.nogoods.domain, self._level
        for lhs, removed in self.nogoods.entries.items():
            if any(level[variable] > at for variable in lhs):
                values |= removed
        return values
