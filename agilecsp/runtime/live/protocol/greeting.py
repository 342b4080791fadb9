"""Checking that another party has come for the same run, with the same problem and options."""

from agilecsp.errors import MismatchError
from agilecsp.problem.fingerprint import digest
from agilecsp.problem.problem import Part
from agilecsp.runtime.agents.codec import Codec
from agilecsp.runtime.live.protocol.controls import Greeting
from agilecsp.runtime.live.protocol.datagrams import Datagrams
from agilecsp.runtime.live.wire.faults import named
from agilecsp.runtime.live.wire.frames import RELEASES, WIRE_VERSION, Frame
from agilecsp.runtime.runs.settings import Settings
from agilecsp.version import __version__


class Greetings:
    """Holds this party's greeting, and compares the greetings of other parties with it."""

    def __init__(self, part: Part, settings: Settings, codec: Codec, datagrams: Datagrams) -> None:
        """`codec` is the codec of the agents' messages."""
        self.own = Greeting(
            parties=digest("\0".join(sorted(part.parties))),
            checksum=part.checksum and part.checksum[:32],
            algorithm=vars(settings.algorithm).get("_known_as", settings.label)[:100],
            messages=digest([(each.kind, list(each.model_fields)) for each in codec.types]),
            order=settings.order,
            seed=str(settings.seed)[:100],
            explain=settings.explain,
            solutions=settings.solutions,
            gap=float(settings.gap) if settings.gap else None,
            mediator=settings.mediator and _shortened(settings.mediator),
            release=__version__,
        )
        self._me = part.party
        self._parties = part.parties
        self._datagrams = datagrams
        self._first_checksum = (self._me, self.own.checksum)
        """The first party that had a checksum, and its checksum. A part need not have one."""

    def check(self, party: str, frame: Frame) -> None:
        """Raise `MismatchError` unless the greeting in this frame is for the same run."""
        cause: str | None
        if frame.version == WIRE_VERSION:
            theirs = self._datagrams.decode(party, frame.body, Greeting)
            cause, release = self._difference(party, theirs), f"{theirs.release:.40}"
        else:
            both, versions = f"{named(self._me)} and {named(party)}", (WIRE_VERSION, frame.version)
            cause = f"{both} speak different wire versions, {versions[0]} and {versions[1]}"
            unlisted = "a newer one" if frame.version > WIRE_VERSION else "an older one"
            release = RELEASES.get(frame.version, unlisted)
        if cause and release != self.own.release:
            cause += f"; {named(self._me)} has agilecsp {self.own.release}"
            cause += f" and {named(party)} has {release}, so install the same agilecsp"
        if cause:
            raise MismatchError(cause, party=party)

    def _difference(self, party: str, theirs: Greeting) -> str | None:
        both, mine = f"{named(self._me)} and {named(party)}", self.own
        # The mediator counts among the parties, so test it first, to report the real cause.
        if theirs.mediator != mine.mediator:
            names = [f"{x[:80]!r}" if x else "none" for x in (mine.mediator, theirs.mediator)]
            return f"{both} have different mediators: {names[0]} and {names[1]}"
        if theirs.parties != mine.parties or party not in self._parties:
            return f"{both} have different problems: they list different parties"
        first, checksum = self._first_checksum
        if None not in (checksum, theirs.checksum) and checksum != theirs.checksum:
            return f"{named(first)} and {named(party)} hold parts of different problems"
        for option in ("algorithm", "order", "seed"):
            ours, other = getattr(mine, option), getattr(theirs, option)
            if ours != other:
                return f"{both} have different {option}s: {ours!r} and {other[:100]!r}"
        for option in ("explain", "solutions", "gap"):
            if (ours := getattr(mine, option)) != (other := getattr(theirs, option)):
                return f"{both} ask for different things: {option}={ours} and {option}={other}"
        if theirs.messages != mine.messages:
            return f"{both} have different algorithms, both called {mine.algorithm!r}"
        if checksum is None:
            self._first_checksum = (party, theirs.checksum)
        return None


def _shortened(name: str) -> str:
    """Shorten a long name so that a greeting fits the smallest frame. Names stay distinct."""
    return name if len(name) <= 40 else f"{name[:24]}...{digest(name).hex()}"
