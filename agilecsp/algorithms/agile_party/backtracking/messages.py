"""The messages of backtracking. They name only border variables, partial sums and switches."""

from agilecsp.runtime.agents.message import Bounds, Message, Rank


class AddLink(Message, kind="adl"):
    """Asks the recipient for the values of these unknowns, now and whenever they change."""

    names: tuple[str | int, ...]
    """A text names a variable, and a number names a partial sum."""
    sums: tuple[tuple[int, int], ...] = ()
    """For each partial sum, its number and a digest of the terms that the sender expects in it."""
    epoch: int = 0
    """How often the search has started afresh. A message of an earlier epoch is dropped."""


class Ok(Message, kind="ok?"):
    """Tells the present values of all the unknowns that the recipient has asked for."""

    values: tuple[Rank, ...]
    tag: int
    """Of two messages from one sender, the newer has the greater tag."""
    epoch: int = 0


class Ngd(Message, kind="ngd"):
    """Asks the lowest party in a nogood for values outside it. The sender waits meanwhile."""

    nogood: Bounds
    tag: int
    """Of two messages from one sender, the newer has the greater tag."""
    switches: tuple[int, ...] = ()
    """In the search for a conflict, the constraints from which the nogood follows."""
    near: bool = False
    """If True, the sender's view only comes near the nogood.

    The sender then does not wait, and merely asks for more slack.
    """
    epoch: int = 0


class Core(Message, kind="core"):
    """Tells all parties that some constraints cannot hold together."""

    switches: tuple[int, ...] | None
    """The switches of those constraints. None in the first search, which has no switches."""
