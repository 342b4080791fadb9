"""Pools the runs of all experiment folders, and computes and formats their means and ratios."""

import csv
from collections import defaultdict
from functools import cache
from math import floor, log10
from pathlib import Path
from typing import NamedTuple

from agilecsp.errors import InputError
from agilecsp.experiments.reporting.statistics import estimate, ratio
from agilecsp.experiments.scenarios.algorithms import revision_of
from benchmarks.results.plan import BATCHES, COMPOSED

LEAST_INSTANCES = 10

Row = dict[str, str]


class Point(NamedTuple):
    """A class of problems under one delay. `problem` is its label, or the name of its block."""

    title: str
    problem: str
    delay: str = "fast"


class Measured(NamedTuple):
    """A mean or a ratio, with its 95% interval."""

    value: float
    low: float
    high: float
    bound: str
    """Empty for an exact value. If a run reached its limit, "≥" marks a lower bound and "≤" an
    upper bound. "?" marks a ratio with such runs on both sides, which bounds nothing."""

    def __str__(self) -> str:
        if self.bound:
            return "—" if self.bound == "?" else f"{self.bound} {short(self.value)}"
        interval = f" ({short(self.low)}–{short(self.high)})" * (self.low != self.high)
        return short(self.value) + interval

    def in_full(self) -> str:
        """Format the value, and for a bound also the one end of the interval that still holds."""
        ends = {"≥": f" ({short(self.low)}–∞)", "≤": f" (0–{short(self.high)})"}
        return f"{self}{ends.get(self.bound, '')}"


def short(number: float) -> str:
    """Round to three significant digits, as in 24.2k, or to two for a number below 1."""
    number = round(number, (2 if number >= 1 else 1) - floor(log10(number))) if number else 0
    scale, suffix = (1e6, "M") if number >= 1e6 else (1e3, "k") if number >= 1e3 else (1, "")
    return f"{number / scale:g}{suffix}"


class Runs:
    """The pooled runs. Crashes, contradictions and outdated revisions are refused."""

    def __init__(self, folder: Path) -> None:
        self.rows: list[Row] = []
        self._cells: defaultdict[tuple[str, str, str], dict[str, Row]] = defaultdict(dict)
        answers: dict[tuple[str, str], str] = {}
        present = cache(revision_of)
        for name in dict.fromkeys(batch.scenario for batch in BATCHES):
            if not (path := folder / name / "runs.csv").exists():
                raise InputError(f"{path} is missing; --run makes it")
            with path.open(encoding="utf-8", newline="") as file:
                rows = list(csv.DictReader(file))
            self.rows += rows
            for row in rows:
                # Generated composed problems go by their block's name too, as the files do.
                problem = row["family" if row["family"] in COMPOSED else "problem"]
                instance, status = row["instance"], row["status"]
                place = f"{path}: {row['algorithm']} on {problem}, instance {instance},"
                if status == "error":
                    raise InputError(f"{place} crashed: {row['reason']}")
                if (
                    status != "unknown"
                    and answers.setdefault((problem, instance), status) != status
                ):
                    raise InputError(f"{place} is {status}, which another run contradicts")
                if row.get("revision") != present(row["spec"], None):
                    raise InputError(f"{place} is of another revision; --run replaces it")
                if row["repeat"] == "0":
                    self._cells[problem, row["delay"], row["algorithm"]].setdefault(instance, row)

    def algorithms(self, point: Point) -> list[str]:
        """Return the labels of all algorithms that were run at this point."""
        return [label for *where, label in self._cells if where == [point.problem, point.delay]]

    def at(self, point: Point, algorithm: str) -> dict[str, Row]:
        """Return the algorithm's runs at this point, keyed by instance."""
        rows = self._cells[point.problem, point.delay, algorithm]
        if len(rows) < LEAST_INSTANCES:
            raise InputError(
                f"{algorithm} has {len(rows)} instances of {point.problem} with the delay "
                f"{point.delay}, and a table needs {LEAST_INSTANCES}; --run makes them"
            )
        return rows

    def mean(self, point: Point, algorithm: str, metric: str) -> Measured:
        rows = list(self.at(point, algorithm).values())
        found = estimate([[_count(row, metric)] for row in rows])
        return Measured(found.mean, found.low or 0, found.high or 0, "≥" * _any_reached_limit(rows))

    def ratio(self, metric: str, top: tuple[Point, str], bottom: tuple[Point, str]) -> Measured:
        """Divide the mean of `top` by the mean of `bottom`, on the instances that both have."""
        above, below = self.at(*top), self.at(*bottom)
        pairs = [(row, below[instance]) for instance, row in above.items() if instance in below]
        found = ratio([(_count(a, metric), _count(b, metric)) for a, b in pairs])
        if found is None:
            return Measured(0, 0, 0, "?")
        cut_above, cut_below = (_any_reached_limit(list(rows)) for rows in zip(*pairs, strict=True))
        bound = ["", "≥", "≤", "?"][cut_above + 2 * cut_below]
        return Measured(found.mean, found.low or 0, found.high or 0, bound)


def _count(row: Row, metric: str) -> float:
    """A type of message or a counter has no column until some run counts it."""
    return float(row.get(metric) or 0) if "." in metric else float(row[metric])


def _any_reached_limit(rows: list[Row]) -> bool:
    return any(row["status"] == "unknown" for row in rows)
