"""The reasons why a sealed channel drops a packet, and the log of such drops."""

from collections import Counter
from enum import Enum

from agilecsp.runtime.live.wire.faults import named
from agilecsp.runtime.live.wire.log import Log


class Drop(Enum):
    FORGED = "it cannot be opened, so it is forged or altered, or a key is wrong"
    UNSEALED = "it is not sealed, so it is forged, or its sender has no key"
    OTHER_VERSION = "it is altered, or sealed by another version of agilecsp"
    STRANGER = "no peer of that name has a public key here"
    REFLECTED = "it is reflected, or was sealed for another party"
    REPLAYED = "it is replayed, or very late"
    STALE = "it is replayed from an earlier run, or was sent before a restart or reconnection"
    OTHER_RUN = "it belongs to a run with another id"


LIKELY_CAUSES = {
    Drop.FORGED: "a wrong key: {me} cannot open the frames of {peer}, "
    "so check that each holds the public key that belongs to the other's private key",
    Drop.UNSEALED: "a missing key: {peer} sends frames that are not sealed, "
    "so start it with --key and --peers",
    Drop.OTHER_VERSION: "that {me} and {peer} use their keys in different ways: "
    "install the same agilecsp",
    Drop.OTHER_RUN: "that {me} and {peer} seal their frames for different run ids",
}
"""The hint that is added to a `PartyLostError` if the party's last packet was dropped like this."""


class DropLog:
    """Logs the 1st, 10th, 100th, ... drop of each kind, so that a flood cannot fill a disk."""

    def __init__(self, party: str) -> None:
        self._log = Log(party)
        self._counts: Counter[tuple[str | None, Drop]] = Counter()

    def note(self, sender: str, drop: Drop) -> None:
        # Strangers are counted together, as anyone can make up any number of names.
        kind = (None if drop is Drop.STRANGER else sender, drop)
        self._counts[kind] += 1
        if _is_power_of_ten(count := self._counts[kind]):
            so_far = f" ({count:,} such frames so far)" if count > 1 else ""
            self._log.warning(
                f"dropped a frame in the name of {named(sender)}: {drop.value}{so_far}"
            )

    def log_total(self) -> None:
        """Log the total, unless the lines so far have already accounted for every drop."""
        if not all(map(_is_power_of_ten, self._counts.values())):
            self._log.warning(f"dropped {self._counts.total():,} frames on this connection")
        self._counts.clear()


def _is_power_of_ten(number: int) -> bool:
    return str(number).rstrip("0") == "1"
