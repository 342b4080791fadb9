"""The errors and the warning that agilecsp raises, and helpers for reporting mistakes."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from unicodedata import normalize


class AgileCspError(Exception):
    """The base of every error that agilecsp raises on purpose."""


class InputError(AgileCspError, ValueError):
    """A problem, file or option is wrong. The message gives the place, then the cause."""


class RunError(AgileCspError, RuntimeError):
    """A run failed, so it has no answer.

    In a live run, `party` is the name of the party that the fault concerns.
    """

    def __init__(self, *args: object, party: str | None = None) -> None:
        super().__init__(*args)
        self.party = party


class PartyLostError(RunError):
    """Another party did not join, left, stayed silent for too long, or kept restarting."""


class TransportError(RunError):
    """The caller's own transport failed or stayed out of reach. `party` is the caller's party."""


class MismatchError(RunError):
    """Another party joined with a different problem, algorithm, order, seed or wire version."""


class CallbackError(RunError):
    """The user's observer or delay function raised an exception, which is the `__cause__`."""

    @classmethod
    def of(cls, role: str, callback: object, when: str, error: Exception) -> "CallbackError":
        callback = getattr(callback, "__wrapped__", None) or callback
        name = getattr(callback, "__name__", type(callback).__name__)
        return cls(f"the {role} {name} failed on {when}: {type(error).__name__}: {error}")


class InputWarning(UserWarning):
    """A file or a model was accepted, but something in it was skipped, assumed or looks wrong."""


def caution(message: str) -> None:
    """Issue an `InputWarning` at the line of the user's program that called this package."""
    frame, level = sys._getframe(), 1
    ours = (__package__, "asyncio")  # `solve_sync` calls through an event loop.
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any `InputError` that the block raises.

    Code that runs once for each variable or cell uses a plain `try`, which costs nothing.
    """
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return `; did you mean 'x'?` for the choice nearest to a mistyped word, or else ""."""
    from difflib import get_close_matches  # Only mistakes pay for the import.

    by_folded = {choice.casefold(): choice for choice in choices}
    for choice in by_folded.values():
        if choice != word and normalize("NFC", choice) == normalize("NFC", word):
            return f"; did you mean {choice!r}, whose accents are encoded differently ({choice!a})?"
    nearest = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
