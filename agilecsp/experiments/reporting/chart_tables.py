"""The tables of a chart, as plain text. The report and the LaTeX files show the same ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from agilecsp.experiments.columns import SOLVED, Row, reading
from agilecsp.experiments.reporting.charts import OTHER_UNIT, Chart

MISSING = "—"

_LONGEST_LABEL = 80


class Entry(NamedTuple):
    text: str
    detail: str = ""
    """The small print of a cell, such as the interval. The LaTeX tables leave it out."""


@dataclass(frozen=True)
class Sheet:
    """One table of the report."""

    stem: str
    """The name of its LaTeX file, without the ending."""
    title: str
    subject: str
    corner: str
    """The heading of the first column."""
    columns: list[str]
    lines: list[tuple[str, list[Entry]]]
    notes: list[str]


def make_sheets(chart: Chart) -> list[Sheet]:
    """Make a table for each metric, or a single table if the chart has no x axis."""
    if chart.axis is None:
        return [_by_algorithm(chart)]
    stems: list[str] = []
    for number, metric in enumerate(chart.headings, 1):
        stem = "-".join([chart.stem, *re.findall(r"[a-z0-9]+", metric[:40].lower())])
        stems.append(f"{stem}_{number}" if stem in stems else stem)
    return [_by_x(chart, *each) for each in zip(stems, chart.headings, strict=True)]


def _by_algorithm(chart: Chart) -> Sheet:
    metrics = list(chart.headings)
    # Add the share of solved runs, without which the means of unfinished runs say little.
    extra = [SOLVED] * (SOLVED not in metrics and any(row["lower_bound"] for row in chart.rows))
    lines = [
        (label, [_measure(row, metric) for metric in [*extra, *metrics]])
        for label, row in zip(chart.labels(metrics, _LONGEST_LABEL), chart.rows, strict=True)
    ]
    columns = [*["Solved"] * len(extra), *chart.headings.values()]
    notes = [*_notes(chart, metrics), f"Satisfiable: {_satisfiable(chart.rows)}."]
    return Sheet(chart.stem, chart.title, "Means", "Algorithm", columns, lines, notes)


def _by_x(chart: Chart, stem: str, metric: str) -> Sheet:
    lines = []
    for x in chart.xs:
        rows = [series.rows.get(x) for series in chart.series]
        satisfiable = _satisfiable([row for row in rows if row is not None])
        lines.append((str(x), [Entry(satisfiable), *(_measure(row, metric) for row in rows)]))
    columns = ["Satisfiable", *chart.labels([metric], _LONGEST_LABEL)]
    subject, notes = chart.headings[metric], _notes(chart, [metric])
    return Sheet(stem, chart.title, subject, chart.axis or "", columns, lines, notes)


def _notes(chart: Chart, metrics: Sequence[str]) -> list[str]:
    readings = [reading(row, metric) for row in chart.rows for metric in metrics]
    notes = [f"Means of {chart.sample()}."]
    if any(each.is_bound and each.mean is not None for each in readings):
        notes.append("≥ A lower bound: some runs gave no answer.")
    if any(each.mean is None for each in readings):
        notes.append(f"{MISSING} Not measured.")
    return notes + [OTHER_UNIT] * chart.mixes_units(metrics)


def _satisfiable(rows: Sequence[Row]) -> str:
    """Give the share of satisfiable instances, from an algorithm that decided all its runs.

    Otherwise give a lower bound. The share among only the decided runs would be biased: they are
    the easy instances, and for local search they are all `sat`.
    """
    if whole := [row for row in rows if not row["unknown"] + row["error"]]:
        return f"{max(whole, key=lambda row: row['instances'])['sat_share']:.0%}"
    least = max(100 * row["sat"] // row["runs"] for row in rows)
    return f"≥ {least}%" if least else "not known"


def _measure(row: Row | None, metric: str) -> Entry:
    if row is None:
        return Entry("")
    mean, low, high, is_bound = reading(row, metric)
    unfinished = row["unfinished"]
    if mean is None:
        return Entry(MISSING)
    if metric == SOLVED:
        # Never round to 0% or 100% unless the share is exactly that.
        percent = min(max(round(100 * mean), 1), 99) if 0 < mean < 1 else round(100 * mean)
        return Entry(f"{percent}%", f"{row['runs'] - unfinished:,} of {row['runs']:,}")
    if is_bound:
        return Entry(f"≥ {_number(mean)}", f"{unfinished:,} of {row['runs']:,} unfinished")
    interval = "" if low is None or high is None else f"{_number(low)} to {_number(high)}"
    return Entry(_number(mean), interval)


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e11 else f"{value:.3g}"
