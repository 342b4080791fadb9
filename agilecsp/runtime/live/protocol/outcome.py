"""How a run has ended for one party, and how much of that the other parties are told."""

from dataclasses import dataclass
from typing import Self

from agilecsp.errors import MismatchError, PartyLostError, RunError, TransportError
from agilecsp.runtime.live.protocol.controls import End, Failure
from agilecsp.runtime.live.wire.faults import (
    BorderMismatch,
    JoinRejected,
    PublicError,
    named,
    printable,
)
from agilecsp.runtime.reports.result import Reason, Status
from agilecsp.runtime.reports.verdict import DeadlockError, FalseSolutionError

_LONGEST_CAUSE, _LONGEST_NAME = 640, 256
"""In bytes, so that an `End` fits the smallest frame."""

_PUBLIC: dict[Failure, type[RunError]] = {
    "lost": PartyLostError,
    "mismatch": MismatchError,
    "turned away": JoinRejected,
    "failed": PublicError,
}


@dataclass(frozen=True)
class Outcome:
    """A verdict (`status`), a limit (`reason`) or a failure (`error`).

    A verdict has a `reason` too if the chair has chosen a round to report at a limit.
    """

    status: Status = "unknown"
    reason: Reason | None = None
    error: Exception | None = None
    """After a Ctrl-C there is also a `reason`. A party with a round to report does not raise."""
    rounds: int = 0
    """How many rounds all parties have acknowledged. After one or more, a limit gives `sat`."""

    @classmethod
    def at_limit(cls, reason: Reason, party: str) -> Self:
        """Return the outcome for when another party has reached a limit, or was interrupted."""
        return cls.from_message(cls(reason=reason).to_message(party))

    @classmethod
    def from_message(cls, end: End) -> Self:
        match end.verdict:
            case "sat" | "unsat":
                return cls(end.verdict, end.reason, rounds=end.rounds)
            case "timeout" | "max_messages" | "gave_up":
                return cls(reason=end.verdict)
        cause = printable(end.cause[:_LONGEST_CAUSE])
        return cls(reason=end.reason, error=_PUBLIC[end.verdict](cause, party=end.party))

    def to_message(self, party: str) -> End:
        """Return the `End` with which `party` tells the others of this outcome.

        Only the errors in `_PUBLIC` are quoted. Any other error might quote private values or
        constraints, so only its kind is sent.
        """
        if self.status != "unknown":
            return End(verdict=self.status, rounds=self.rounds, reason=self.reason)
        if self.reason is not None and self.reason != "interrupted":
            return End(verdict=self.reason)
        for verdict, kind in _PUBLIC.items():
            if isinstance(self.error, kind):
                text = self.error.public if isinstance(self.error, BorderMismatch) else self.error
                return _failure(verdict, str(text), self.error.party or party, self.reason)
        who = named(party)
        match self.error:
            case None:
                return _failure("lost", f"{who} was interrupted", party, self.reason)
            case TransportError():
                return _failure("lost", f"{who} lost its transport", party)
            case DeadlockError():
                cause = f"deadlock: no message is under way, and {who} lacks a value"
            case FalseSolutionError():
                cause = f"the agents ended on a false solution: it fails the check of {who}"
            case _:
                cause = f"{who} failed; its own error has the details"
        return _failure("failed", cause, party)


def _failure(verdict: Failure, cause: str, party: str, reason: Reason | None = None) -> End:
    cause, party = _cut(cause, _LONGEST_CAUSE), _cut(party, _LONGEST_NAME)
    return End(verdict=verdict, cause=cause, party=party, reason=reason)


def _cut(text: str, size: int) -> str:
    return text.encode(errors="replace")[:size].decode(errors="ignore")
