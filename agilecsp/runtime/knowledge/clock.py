"""An owner's time, counted in constraint checks."""

Stamp = tuple[int, int, int]
"""The Lamport counters that a message carries: of checks, of checks and work, and of steps."""

NO_STAMP: Stamp = (0, 0, 0)


class Clock:
    """The counters and the virtual time that the agents of one owner share.

    The time and the Lamport counters are stored as their *leads* over `checks` and `work`. Counting
    a check or a unit of work thus takes one addition, and advances them all.
    """

    __slots__ = ("checks", "generic_lead", "lamport_lead", "steps", "time_lead", "work")

    def __init__(self) -> None:
        self.checks = 0
        self.work = 0
        """Operations that are not checks. They take no virtual time."""
        self.steps = 0
        """The longest chain of turns that had to happen one after another to get here."""
        self.lamport_lead = 0
        self.generic_lead = 0
        self.time_lead = 0

    @property
    def lamport(self) -> int:
        """The longest chain of checks that had to happen one after another to get here."""
        return self.checks + self.lamport_lead

    @property
    def generic(self) -> int:
        """The longest such chain of checks and work together, as in generic NCCCs."""
        return self.checks + self.work + self.generic_lead

    @property
    def time(self) -> int:
        """Checks plus the time spent waiting for messages."""
        return self.checks + self.time_lead

    def stamp(self) -> Stamp:
        checks = self.checks
        return checks + self.lamport_lead, checks + self.work + self.generic_lead, self.steps
