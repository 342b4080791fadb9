"""Drawing a chart, at the width of a two-column page. Needs the `plot` extra.

No two algorithms share a marker, so colour is never the only sign. Words from a scenario are
drawn with `parse_math` off, or a `$` in them would be read as a formula.
"""

import io
import textwrap
import warnings
from collections.abc import Sequence
from functools import partial
from math import ceil, isnan, nan
from typing import Any

from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from agilecsp.experiments.columns import QUALITY, RATIO, SOLVED, Row, reading
from agilecsp.experiments.reporting.charts import OTHER_UNIT, Chart, History, Series, shorten
from agilecsp.formats.source import warn

_WIDTH = 7.0
_STYLE = {
    "font.size": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "svg.hashsalt": "agilecsp",  # Equal results give equal files.
}
# Okabe and Ito's colours, without the yellow, and then darker ones of Tol's.
_COLOURS = (
    *("#000000", "#E69F00", "#0072B2", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"),
    *("#777777", "#882255", "#332288", "#999933"),
)
_MARKERS = "os^DvP<X>*hpd"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))


def draw(chart: Chart, history: History | None = None) -> dict[str, bytes]:
    """Return the figure's files by their endings."""
    make = partial(compose, chart) if history is None else partial(compose_history, history)
    with style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        figure = make()
        files = {"png": _saved(figure, "png", None)}
        figure.set_layout_engine("none")  # Laying out takes as long as drawing.
        files["svg"] = _saved(figure, "svg", {"Date": None, "Creator": None})
        # In a paper, the caption does the title's job.
        files["pdf"] = _saved(make(titled=False), "pdf", {"CreationDate": None})
    if any("Glyph" in str(warning.message) for warning in caught):
        warn(f"figure {chart.stem}: its font lacks some characters; use another `label` or `name`")
    return files


def _saved(figure: Figure, ending: str, metadata: dict[str, Any] | None) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=ending, metadata=metadata)
    return stream.getvalue()


def compose(chart: Chart, titled: bool = True) -> Figure:
    """A panel for each metric: curves where there is an axis, and otherwise a row of dots."""
    metrics = list(chart.headings)
    columns = 2 if len(metrics) == 4 else min(len(metrics), 3)
    lines = ceil(len(metrics) / columns)
    panel = 2.7 if chart.axis else 0.55 + 0.2 * len(chart.series)
    figure = Figure(layout="constrained")
    grid = figure.subplots(
        lines, columns, squeeze=False, sharey=chart.axis is None, gridspec_kw={"wspace": 0.05}
    )
    for axes, metric in zip(grid.flat, metrics, strict=False):
        (_curves if chart.axis else _dots)(axes, chart, metric)
    for axes in grid.flat[len(metrics) :]:
        axes.remove()
    legend_lines = _legend(figure, chart) if chart.axis else 0
    _finish(figure, chart, _caption(chart) if titled else None, lines * panel, legend_lines)
    return figure


def compose_history(history: History, titled: bool = True) -> Figure:
    """A panel for each effort, with a step for each better solution."""
    chart, figure = history.chart, Figure(layout="constrained")
    panels = figure.subplots(1, len(chart.headings), sharey=True, gridspec_kw={"wspace": 0.05})
    for axes, (effort, heading) in zip(panels, chart.headings.items(), strict=True):
        for series, curves in zip(chart.series, history.curves, strict=True):
            spent, best = zip(*curves[effort], strict=True)
            end = max(spent[-1], _mean(series.rows[0], effort))
            xs = [max(x, 1) for x in (*spent, end)]  # The axis is logarithmic.
            axes.step(xs, [*best, best[-1]], where="post", markevery=[-1], **_look(series))
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(_tick)
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        axes.set_xlabel(heading)
    panels[0].set_ylabel("Best objective so far")
    caption = f"Means of {chart.sample()}, from when all runs have a solution"
    _finish(figure, chart, caption if titled else None, 2.7, _legend(figure, chart))
    return figure


def _finish(
    figure: Figure, chart: Chart, caption: str | None, height: float, text_lines: float
) -> None:
    """Add the notes and the title, and make room for them beside the panels' `height`."""
    if chart.mixes_units(chart.headings):
        text_lines += 1
        if figure.legends:
            figure.legends[0].set_title(OTHER_UNIT, prop=FontProperties(size=7))
        else:
            figure.supxlabel(OTHER_UNIT, fontsize=7)
    if caption is not None:
        title = f"{textwrap.fill(shorten(chart.title, 220), 110)}\n{caption}"
        figure.suptitle(title, fontsize=8, linespacing=1.5, parse_math=False)
        text_lines += title.count("\n") + 1.5
    figure.set_size_inches(_WIDTH, height + 0.17 * text_lines)


def _caption(chart: Chart) -> str:
    intervals = any(row["messages_low"] is not None for row in chart.rows)
    bounds = any(reading(row, name).is_bound for row in chart.rows for name in chart.headings)
    return (
        f"Means of {chart.sample()}"
        + ", with 95% intervals" * intervals
        + "; hollow with an arrow: a lower bound" * bounds
    )


def _curves(axes: Axes, chart: Chart, metric: str) -> None:
    for series in chart.series:
        means = [_mean(row, metric) for row in series.rows.values()]
        line: dict[str, Any] = _look(series) | {"marker": ""}
        axes.plot(list(series.rows), means, **line)
        for x, row in series.rows.items():
            axes.plot([x, x], _interval(row, metric), **_bar(series, 0.6), marker="_")
            _mark(axes, series, (x, _mean(row, metric)), reading(row, metric).is_bound, "up")
    axes.set_xlabel(shorten(chart.axis or "", 40), parse_math=False)
    axes.set_ylabel(shorten(chart.headings[metric], 45), parse_math=False)
    _sweep_axis(axes, chart.xs)
    _value_axis(axes, "y", chart, metric)


def _dots(axes: Axes, chart: Chart, metric: str) -> None:
    for line, series in enumerate(chart.series):
        row = series.rows[0]
        axes.plot(_interval(row, metric), [line, line], **_bar(series, 1), marker="|")
        _mark(axes, series, (_mean(row, metric), line), reading(row, metric).is_bound, "right")
    labels = chart.labels(chart.headings, 45)
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel(shorten(chart.headings[metric], 45), parse_math=False)
    _value_axis(axes, "x", chart, metric)


def _mark(axes: Axes, series: Series, at: tuple[float, float], is_bound: bool, arrow: str) -> None:
    look: dict[str, Any] = _look(series) | {"linestyle": "", "zorder": 3}
    axes.plot(*at, **look, markerfacecolor="white" if is_bound else look["color"])
    if is_bound:
        look |= {"marker": rf"$\{arrow}arrow$", "markersize": 6.5}
        look["markeredgewidth"] = 0.3
        right, up = (0, 0.085) if arrow == "up" else (0.1, 0)
        beside = axes.transData + ScaledTranslation(right, up, axes.figure.dpi_scale_trans)
        axes.plot(*at, **look, transform=beside)


def _interval(row: Row, metric: str) -> list[float]:
    """The confidence interval to draw.

    If the mean is only a lower bound, the interval has no upper end and stops at the mean.
    """
    mean, (_, low, high, is_bound) = _mean(row, metric), reading(row, metric)
    return [mean if low is None else low, mean if high is None or is_bound else high]


def _sweep_axis(axes: Axes, xs: Sequence[float]) -> None:
    positive = [x for x in xs if x > 0]
    if xs[0] >= 0 and len(positive) > 1 and positive[-1] >= 100 * positive[0]:
        if xs[0] == 0:
            axes.set_xscale("symlog", linthresh=positive[0], linscale=0.9)
        else:
            axes.set_xscale("log")
        axes.set_xlim(xs[0] / 1.6 or -0.2 * positive[0], xs[-1] * 1.6)
        axes.xaxis.set_major_formatter(_tick)
        return
    margin = (xs[-1] - xs[0]) / 20 or abs(xs[0]) / 10 or 1
    axes.set_xlim(xs[0] - margin, xs[-1] + margin)
    if all(isinstance(x, int) for x in xs):
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def _value_axis(axes: Axes, name: str, chart: Chart, metric: str) -> None:
    """Set up the axis of a metric, which is logarithmic for counts.

    The means set the range, so the wide interval of a small sample may run off the panel.
    """
    axis = getattr(axes, f"{name}axis")
    if metric == SOLVED:
        getattr(axes, f"set_{name}lim")(-0.04, 1.04)
        axis.set_major_formatter(ticker.PercentFormatter(1))
        return
    rows = [row for row in chart.rows if not isnan(_mean(row, metric))]
    if rows and metric.removeprefix(RATIO) in QUALITY:  # Objectives are close, so stay linear.
        return
    means = [_mean(row, metric) for row in rows] or [1]
    positive = [mean for mean in means if mean > 0] or [1]
    ends = [end for row in rows for end in _interval(row, metric)] or [1]
    bottom = max(min(ends), min(positive) / 3) / 1.3
    top = min(max(*ends, *positive), max(positive) * 3)
    # Room for a marker, and for an arrow beside it.
    top *= max(1.3, (top / bottom) ** 0.11)
    scale: dict[str, Any] = {"value": "log"}
    if min(means) <= 0:
        scale = {"value": "symlog", "linthresh": 1, "linscale": 0.6}
        bottom, top = min(means) - 0.3, top * 1.5
    getattr(axes, f"set_{name}scale")(**scale)
    getattr(axes, f"set_{name}lim")(bottom, top)
    if not rows:
        axes.text(0.5, 0.5, "not measured", ha="center", color="0.4", transform=axes.transAxes)
    if bottom > 0 and top < 300 * bottom:  # Too few powers of ten to read a value from.
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if top < 40 * bottom else (1, 3)))
    axis.set_major_formatter(_tick)
    axis.set_minor_formatter(ticker.NullFormatter())


def _tick(value: float, position: object) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{letter}"
    return f"{value:g}"


def _legend(figure: Figure, chart: Chart) -> int:
    """Put the legend below the panels, and return its number of lines."""
    labels = chart.labels(chart.headings, 55)
    fitting = max(1, 125 // (max(map(len, labels)) + 9))
    lines = ceil(len(labels) / fitting)
    handles = [Line2D([], [], **_look(series)) for series in chart.series]
    legend = figure.legend(
        handles,
        ["label"] * len(labels),  # Set below, as this call drops labels that start with `_`.
        loc="outside lower center",
        ncols=ceil(len(labels) / lines),
        handlelength=3,
        columnspacing=1.4,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
    return lines


def _look(series: Series) -> dict[str, Any]:
    marker = _MARKERS[series.position % len(_MARKERS)]
    return {
        "color": _COLOURS[series.position % len(_COLOURS)],
        "marker": marker,
        "markersize": {"*": 6, "D": 3.3, "s": 3.5}.get(marker, 4),
        "markeredgewidth": 0.6,
        "linestyle": _DASHES[series.position % len(_DASHES)],
        "linewidth": 1,
    }


def _bar(series: Series, width: float) -> dict[str, Any]:
    return {"c": _look(series)["color"], "lw": width, "ms": 3.5, "mew": width, "alpha": 0.6}


def _mean(row: Row, metric: str) -> float:
    """Return the mean, or NaN if there is none, for which matplotlib leaves a gap."""
    mean = reading(row, metric).mean
    return nan if mean is None else float(mean)
