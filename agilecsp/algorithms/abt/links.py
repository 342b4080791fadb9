"""Who tells whom about new values, in ABT and its relatives."""

from collections.abc import Sequence


class Links:
    """One agent's links, split by the current priority order.

    The agents that are owed an `ok?` are exactly `lower - informed`. A new value, a new order, a
    new link and a received nogood each only have to update one of those two sets.
    """

    __slots__ = ("_id", "_neighbours", "higher", "informed", "listeners", "lower", "sources")

    def __init__(self, own: int, neighbours: Sequence[int]) -> None:
        self._id = own
        self._neighbours = frozenset(neighbours)
        self.sources = self._neighbours
        """The agents that tell this one their values while they are above it."""
        self.listeners = self._neighbours
        """The agents that this one tells its value while they are below it."""
        self.informed: set[int] = set()
        """The listeners that hold the current assignment, or will."""
        self.higher = tuple(each for each in neighbours if each < own)
        """The higher neighbours, highest first. This agent evaluates its constraints with them."""
        self.lower = {each for each in neighbours if each > own}
        """The lower listeners."""

    def add_listener(self, agent: int, position: Sequence[int]) -> None:
        self.listeners |= {agent}
        if position[agent] > position[self._id]:
            self.lower.add(agent)

    def reorder(self, position: Sequence[int]) -> None:
        own = position[self._id]
        self.lower = lower = {each for each in self.listeners if position[each] > own}
        self.higher = tuple(sorted(self._neighbours - lower, key=position.__getitem__))
