"""The log of a live run. A line holds only what every party may know, and no credential."""

import logging

from agilecsp.runtime.live.wire.faults import named

logging.getLogger("agilecsp").addHandler(logging.NullHandler())
_logger = logging.getLogger("agilecsp.live")


class Log:
    """Writes one party's lines, with its name as the record's `party`. `Log(None)` is silent."""

    def __init__(self, party: str | None) -> None:
        self._party = party

    @property
    def is_enabled(self) -> bool:
        return self._party is not None and _logger.isEnabledFor(logging.INFO)

    def info(self, text: str) -> None:
        self._write(logging.INFO, text)

    def warning(self, text: str) -> None:
        self._write(logging.WARNING, text)

    def _write(self, level: int, text: str) -> None:
        if self._party is not None:
            extra = {"party": self._party}
            _logger.log(level, "%s: %s", named(self._party), text, extra=extra, stacklevel=3)
