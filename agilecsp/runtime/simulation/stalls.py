"""Keeping virtual time moving.

A turn without a check takes no time, and nor does a link without delay. So agents could send
messages in a circle for ever at one instant, while the message that would stop them is due later.
An agent that repeats its turn too often at one instant is therefore *stalled*: it waits until the
rest of that instant is over, and its clock moves on.

Invariant: while anything is due later, an agent has at most `FREE_TURNS` + 1 turns at one instant.
"""

from typing import Generic, TypeVar

from agilecsp.runtime.knowledge.clock import Clock

FREE_TURNS = 8
"""How often an agent may repeat its turn at one instant. An agent that has been stalled once gets
no free turns again: ABT circles so often that they would add a third to its messages."""

_BACKOFF = 16
"""A wait grows by one check for every so many checks that the stall has already lasted."""

Owner = TypeVar("Owner", bound=Clock)


class Stalls(Generic[Owner]):
    """The owners that are waiting for the end of an instant."""

    def __init__(self) -> None:
        self.waiting: list[Owner] = []
        self.instant = 0
        self._since = 0
        self._resumed = -1
        self._wait = 1

    def hold(self, owner: Owner, now: int, unread: int) -> None:
        """Stall the owner for one check per unread message, since a circle can multiply those."""
        self._wait = max(self._wait, unread)
        self.waiting.append(owner)
        self.instant = now

    def release(self, due: int, lamport: int) -> list[Owner]:
        """Return the stalled owners, with their clocks moved toward the next event.

        That event is `due` at that time, and has this `lamport` counter.
        """
        now = self.instant
        if now != self._resumed:
            self._since = now
        time = min(now + self._wait + (now - self._since) // _BACKOFF, due)
        self._resumed, self._wait = time if time < due else -1, 1
        owners = self.waiting.copy()
        self.waiting.clear()
        for owner in owners:
            # The wait counts as NCCCs as far as that event was itself waiting for checks.
            waited = max(lamport - (due - time) - owner.lamport, 0)
            owner.lamport_lead += waited
            owner.generic_lead += waited
            owner.time_lead = time - owner.checks
        return owners
