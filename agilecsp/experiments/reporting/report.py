"""`report.html`: one page that needs no other file, no network and no script."""

from base64 import b64encode
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from agilecsp.errors import RunError, suggest
from agilecsp.experiments.columns import OBJECTIVE, RATIO, SOLVED, Row
from agilecsp.experiments.reporting.chart_tables import Entry, Sheet, make_sheets
from agilecsp.experiments.reporting.charts import Chart, History, make_charts, make_histories
from agilecsp.experiments.reporting.csv_tables import Group
from agilecsp.experiments.reporting.latex import write_tables
from agilecsp.experiments.running.store import FIGURES, REPORT, TABLES, Store
from agilecsp.experiments.scenarios.scenario import Scenario
from agilecsp.formats.source import warn, write_text

NO_FIGURES = 'no figures, as matplotlib is missing: pip install "agilecsp[plot]", then run it again'

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_FAILURES = 1000


def write_report(
    store: Store,
    scenario: Scenario,
    summary: Mapping[Group, Row],
    qualities: Mapping[Group, list[Row]],
    failures: Sequence[str],
) -> None:
    """Write the figures, the LaTeX tables and the page."""
    charts = make_charts(scenario, summary, store.revisions)
    sheets = {chart.stem: make_sheets(chart) for chart in charts}
    write_tables(store.folder / TABLES, [sheet for each in sheets.values() for sheet in each])
    rows = list(summary.values())
    notes = [*_outdated(store, scenario), *_notes(scenario, rows)]
    images: dict[str, bytes] = {}
    histories: list[History] = []
    if find_spec("matplotlib") is None:
        warn(NO_FIGURES)
        notes.append(f"There are {NO_FIGURES}.")
    else:
        images = {c.stem: _save(c, store.folder / FIGURES) for c in charts}
        if OBJECTIVE in [metric.removeprefix(RATIO) for metric in scenario.metrics]:
            histories = list(make_histories(scenario, summary, qualities, store.revisions))
        images |= {h.chart.stem: _save(h.chart, store.folder / FIGURES, h) for h in histories}
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    page = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        _tag("title", scenario.name),
        f"<style>\n{style}</style>",
        _tag("h1", scenario.name),
        _tag("p", scenario.description),
        _tag("p", _totals(rows)),
        *_failures(failures),
        *(_tag("p", note, ' class="note"') for note in notes),
        *_contents(charts),
        *(part for c in charts for part in _section(c, sheets[c.stem], images.get(c.stem))),
        *["<h2>The best objective so far</h2>"] * bool(histories),
        *(part for each in histories for part in _image(each.chart, images[each.chart.stem])),
        *_record(store, scenario),
        "</html>\n",
    ]
    write_text(store.folder / REPORT, "\n".join(page))


def _save(chart: Chart, folder: Path, history: History | None = None) -> bytes:
    from agilecsp.experiments.reporting.drawing import draw

    drawn = draw(chart, history)
    try:
        folder.mkdir(exist_ok=True)
        for ending, data in drawn.items():
            (folder / f"{chart.stem}.{ending}").write_bytes(data)
    except OSError as error:
        raise RunError(f"{folder}: cannot be written: {error.strerror}") from None
    return drawn["svg"]


def _tag(name: str, text: object, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(str(text))}</{name}>"


def _totals(rows: Sequence[Row]) -> str:
    runs, sat, unsat, unknown, error = (
        sum(row[key] for row in rows) for key in ("runs", "sat", "unsat", "unknown", "error")
    )
    return (
        f"Runs: {runs:,}, of which {sat:,} sat, {unsat:,} unsat, {unknown:,} unknown and "
        f"{error:,} crashed."
    )


def _outdated(store: Store, scenario: Scenario) -> Iterator[str]:
    counts = Counter(
        scenario.algorithms[key.cell.algorithm].label
        for key, outcome in store.outcomes.items()
        if store.is_outdated(key, outcome)
    )
    if counts:
        note = (
            f"{counts.total():,} of the runs of {', '.join(counts)} are from another revision, "
            "and have their own means; --redo-outdated does them again"
        )
        warn(f"{store.folder}: {note}")
        yield f"{note}."


def _notes(scenario: Scenario, rows: Sequence[Row]) -> Iterator[str]:
    counts = {(row["family"], row["problem"], row["instances"], row["runs"]) for row in rows}
    if len(counts) > len({count[:2] for count in counts}):
        yield "On some problems the algorithms have not yet had the same runs. Compare with care."
    measured = [name.removesuffix("_mean") for name in rows[0] if name.endswith("_mean")]
    for metric in dict.fromkeys(name.removeprefix(RATIO) for name in scenario.metrics):
        if metric not in (*measured, SOLVED):
            warn(
                f"{scenario.source}: metrics: no run counted {metric!r}{suggest(metric, measured)}"
            )


def _failures(failures: Sequence[str]) -> Iterator[str]:
    if failures:
        yield '<section class="failures"><h2>Failures</h2><ul>'
        yield from (_tag("li", failure) for failure in failures[:_MOST_FAILURES])
        if len(failures) > _MOST_FAILURES:
            yield _tag("li", "See summary.csv for the rest.")
        yield "</ul></section>"


def _contents(charts: Sequence[Chart]) -> Iterator[str]:
    if len(charts) > 2:
        yield f"<nav><details><summary>Contents: {len(charts)} sections</summary><ol>"
        for chart in charts:
            yield "<li>" + _tag("a", chart.title, f' href="#{chart.stem}"') + "</li>"
        yield "</ol></details></nav>"


def _section(chart: Chart, sheets: Sequence[Sheet], image: bytes | None) -> Iterator[str]:
    """Write a chart's first table and its figure. The other tables follow, collapsed."""
    yield _tag("h2", chart.title, f' id="{chart.stem}"')
    yield from _table(sheets[0], is_open=True)
    if image is not None:
        yield from _image(chart, image)
    for sheet in sheets[1:]:
        yield from _table(sheet, is_open=image is None)


def _image(chart: Chart, image: bytes) -> Iterator[str]:
    data = b64encode(image).decode()
    yield f'<img alt="{escape(chart.title)}" src="data:image/svg+xml;base64,{data}">'
    yield _tag("p", f"{FIGURES}/{chart.stem}.svg, .png and .pdf", ' class="file"')


def _table(sheet: Sheet, is_open: bool) -> Iterator[str]:
    yield f"<details{' open' * is_open}>{_tag('summary', sheet.subject)}"
    yield '<div class="scroll"><table><thead><tr>'
    head = "".join(_tag("th", text) for text in [sheet.corner, *sheet.columns])
    yield head.replace(":", ":<wbr>").replace(",", ",<wbr>")  # A spec has no space to break at.
    yield "</tr></thead><tbody>"
    for name, entries in sheet.lines:
        yield f"<tr>{_tag('th', name)}{''.join(map(_cell, entries))}</tr>"
    yield "</tbody></table></div>"
    yield _tag("p", " ".join([*sheet.notes, f"{TABLES}/{sheet.stem}.tex"]), ' class="below"')
    yield "</details>"


def _cell(entry: Entry) -> str:
    return f"<td>{escape(entry.text)}{_tag('small', entry.detail) if entry.detail else ''}</td>"


def _record(store: Store, scenario: Scenario) -> Iterator[str]:
    yield "<h2>How this was measured</h2>"
    yield _tag(
        "p",
        "Each cell gives a mean and its 95% interval. For the interval, all repeats on an instance "
        "count as one observation. The file summary.csv has the medians and all other counters, "
        "and runs.csv has each run with its seeds.",
    )
    limits = [f"{scenario.max_messages:,} messages"] if scenario.max_messages else []
    limits += [f"{scenario.timeout:g} seconds"] if scenario.timeout else []
    yield _tag("p", f"Seed: {scenario.seed}. Limit for each run: {' or '.join(limits) or 'none'}.")
    for environment in store.environments:
        yield _tag("p", ", ".join(f"{name} {value}" for name, value in environment.items()) + ".")
    yield "<details open><summary>The scenario file (command-line options may override it)"
    yield f"</summary>{_tag('pre', scenario.text)}</details>"
