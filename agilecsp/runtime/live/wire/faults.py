"""The errors of a live run that other parties may be told of, and helpers for their texts."""

from collections.abc import Collection
from typing import Self

from agilecsp.errors import MismatchError, RunError

_LONGEST_NAME = 80
_MOST_NAMED_PARTIES = 6


class PublicError(RunError):
    """A failure whose text holds only public facts, so that it can be sent to all parties.

    The same holds for the text of a `PartyLostError` and of a plain `MismatchError`.
    """


class JoinRejected(PublicError):
    """This process may not join: another process runs the same party, or the run is over."""


class BorderMismatch(MismatchError):
    """Two neighbours state their shared variables, constraints or resources differently.

    The error's text has private details. The other parties are sent the text in `public` instead.
    """

    public = "the parties have different problems"
    cause = ""

    @classmethod
    def between(cls, me: str, party: str, cause: str, detail: str = "") -> Self:
        """Make the error that party `me` raises about its neighbour `party`.

        The `cause` may name shared variables. The `detail` may also quote the name and the text of
        a constraint, and is never sent to another party.
        """
        error = cls(": ".join(filter(None, [cls.public, cause, detail])), party=party)
        error.cause = cause
        both = f"{named(me)} and {named(party)}"
        error.public += f": {both} differ in what they share; the error at one of them says how"
        return error


def printable(text: str) -> str:
    """Replace the control characters in another party's text, so that it is safe to print."""
    return "".join(char if char.isprintable() else "?" for char in text)


def named(party: str) -> str:
    """Return how errors and logs refer to a party, such as `party 'sales'`."""
    return f"party {quoted(party)}"


def quoted(party: str) -> str:
    return repr(party[:_LONGEST_NAME])


def all_named(parties: Collection[str]) -> str:
    first = sorted(parties)[:_MOST_NAMED_PARTIES]
    if len(first) == 1:
        return named(first[0])
    more = f" and {len(parties) - len(first)} more" if len(parties) > len(first) else ""
    return f"parties {', '.join(map(quoted, first))}{more}"


def bad_frame(sender: str, cause: object, adjective: str = "a malformed") -> PublicError:
    return PublicError(f"{named(sender)} sent {adjective} frame: {cause}", party=sender)


def out_of_range(sender: str, cause: str) -> PublicError:
    """Return the error for a frame that is well formed, but holds an impossible number."""
    return bad_frame(sender, cause, "an out-of-range")
