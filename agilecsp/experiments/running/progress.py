"""How far an experiment is, and how long the rest will take."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from time import monotonic

from agilecsp.experiments.columns import Row
from agilecsp.experiments.running.plan import Cell, Key


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of an experiment, as `run_experiment` reports it to its `progress` callback."""

    done: int
    """How many runs are stored, including the runs of earlier commands."""
    total: int
    """How many runs the command asks for."""
    seconds_left: float | None
    """An estimate of the remaining time, or None until a run has finished."""


class Forecast:
    """Estimates the remaining time.

    Runs differ in length by orders of magnitude. So a waiting run is expected to take as long as
    the finished runs of its own cell.
    """

    def __init__(self, total: int, waiting: Iterable[Key], stored: Mapping[Key, Row]) -> None:
        self._total = total
        self._waiting = Counter(key.cell for key in waiting)
        self._left = self._waiting.total()
        self._runs: Counter[Cell] = Counter()
        self._seconds: defaultdict[Cell, float] = defaultdict(float)
        for key, outcome in stored.items():
            self._learn(key, outcome)
        self._began: float | None = None
        self._worked = 0.0
        self._estimate: float | None = None
        self._estimated = 0.0

    def finish(self, key: Key, outcome: Row) -> None:
        self._waiting[key.cell] -= 1
        self._left -= 1
        seconds, now = self._learn(key, outcome), monotonic()
        if self._began is None:  # Starting the workers says nothing about the pace.
            self._began = self._estimated = now
            self._estimate = self._work_left()
            return
        self._worked += seconds
        if now - self._estimated > 0.5:
            # The pace so far accounts for the number of workers and for all overheads.
            self._estimate = self._work_left() * (now - self._began) / self._worked
            self._estimated = now

    def progress(self) -> Progress:
        seconds = self._estimate if self._left else 0.0
        return Progress(done=self._total - self._left, total=self._total, seconds_left=seconds)

    def _learn(self, key: Key, outcome: Row) -> float:
        seconds: float = outcome["metrics"].get("seconds", 0) + 0.001
        self._runs[key.cell] += 1
        self._seconds[key.cell] += seconds
        return seconds

    def _work_left(self) -> float:
        usual = sum(self._seconds.values()) / self._runs.total()
        return sum(
            count * (self._seconds[cell] / self._runs[cell] if cell in self._runs else usual)
            for cell, count in self._waiting.items()
        )
