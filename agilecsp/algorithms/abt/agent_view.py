"""The agent view: what an agent believes the others' values to be."""

from collections.abc import Iterable

from agilecsp.algorithms.shared.nogood_store import NogoodStore
from agilecsp.runtime.agents.message import Assignment


class AgentView:
    """The newest known assignment of each variable. It keeps the nogood store compatible."""

    __slots__ = ("_nogoods", "latest", "values")

    def __init__(self, nogoods: NogoodStore) -> None:
        self.values: dict[int, int] = {}
        self.latest: dict[int, Assignment] = {}
        """With their tags. A dropped assignment stays here, so that older ones are still old."""
        self._nogoods = nogoods

    def update(self, assignment: Assignment) -> None:
        """Take the assignment, unless a newer one is known."""
        variable, value, tag = assignment
        latest, values = self.latest, self.values
        if variable in latest and tag < latest[variable][2]:
            return
        latest[variable] = assignment
        if variable in values:
            if values[variable] == value:
                return
            if self._nogoods.entries:
                self._nogoods.forget(variable)
        values[variable] = value

    def merge(self, assignments: Iterable[Assignment]) -> bool:
        """`update` with each, and say whether the view now agrees with them all."""
        latest, values = self.latest, self.values
        agrees = True
        for assignment in assignments:
            variable = assignment[0]
            if variable not in values or latest[variable] != assignment:  # Most are known already.
                self.update(assignment)
                agrees = agrees and values.get(variable) == assignment[1]
        return agrees

    def drop(self, variable: int) -> None:
        """Stop believing in the variable's value."""
        del self.values[variable]
        self._nogoods.forget(variable)

    def has_dropped(self, assignment: Assignment) -> bool:
        """Whether this or a newer assignment of its variable was dropped, and none taken since."""
        variable, _, tag = assignment
        latest = self.latest
        return variable not in self.values and variable in latest and tag <= latest[variable][2]

    def assignments(self, variables: Iterable[int]) -> tuple[Assignment, ...]:
        return tuple(map(self.latest.__getitem__, variables))
