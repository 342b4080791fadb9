"""Checking that another party has come for the same run, with the same problem and options."""

from agilecsp.errors import MismatchError
from agilecsp.problem.fingerprint import digest
from agilecsp.problem.problem import Part
from agilecsp.runtime.agents.codec import Codec
from agilecsp.runtime.live.protocol.controls import Greeting
from agilecsp.runtime.live.protocol.datagrams import Datagrams
from agilecsp.runtime.live.wire.faults import named, quoted
from agilecsp.runtime.live.wire.frames import RELEASES, WIRE_VERSION, Frame
from agilecsp.runtime.runs.settings import Settings
from agilecsp.version import __version__

# Texts are cut to these lengths, so that a greeting fits the smallest frame.
_LONGEST_CHECKSUM, _LONGEST_OPTION, _LONGEST_MEDIATOR = 32, 100, 40
_MEDIATOR_PREFIX = 24


class Greetings:
    """Holds this party's greeting, and compares the greetings of other parties with it."""

    def __init__(self, part: Part, settings: Settings, codec: Codec, datagrams: Datagrams) -> None:
        """`codec` is the codec of the agents' messages."""
        # An algorithm from a file is `_known_as` that file's hash, since its path may differ.
        algorithm = vars(settings.algorithm).get("_known_as", settings.label)
        self.own = Greeting(
            parties=digest("\0".join(sorted(part.parties))),
            checksum=part.checksum and part.checksum[:_LONGEST_CHECKSUM],
            algorithm=algorithm[:_LONGEST_OPTION],
            messages=digest([(each.kind, list(each.model_fields)) for each in codec.types]),
            order=settings.order,
            seed=str(settings.seed)[:_LONGEST_OPTION],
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
            both = f"{named(self._me)} and {named(party)}"
            cause = f"{both} speak different wire versions, {WIRE_VERSION} and {frame.version}"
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
            names = [quoted(x) if x else "none" for x in (mine.mediator, theirs.mediator)]
            return f"{both} have different mediators: {names[0]} and {names[1]}"
        if theirs.parties != mine.parties or party not in self._parties:
            return f"{both} have different problems: they list different parties"
        first, checksum = self._first_checksum
        if None not in (checksum, theirs.checksum) and checksum != theirs.checksum:
            return f"{named(first)} and {named(party)} hold parts of different problems"
        for option in ("algorithm", "order", "seed"):
            ours, other = getattr(mine, option), getattr(theirs, option)
            if ours != other:
                return f"{both} have different {option}s: {ours!r} and {other[:_LONGEST_OPTION]!r}"
        for option in ("explain", "solutions", "gap"):
            if (ours := getattr(mine, option)) != (other := getattr(theirs, option)):
                return f"{both} ask for different things: {option}={ours} and {option}={other}"
        if theirs.messages != mine.messages:
            return f"{both} have different algorithms, both called {mine.algorithm!r}"
        if checksum is None:
            self._first_checksum = (party, theirs.checksum)
        return None


def _shortened(name: str) -> str:
    """Replace the end of a long name with a digest, so that different names stay distinct."""
    if len(name) <= _LONGEST_MEDIATOR:
        return name
    return f"{name[:_MEDIATOR_PREFIX]}...{digest(name).hex()}"
