"""Arranges the summary's rows into charts, each of which becomes a figure and some tables.

This module does not import matplotlib, so the report has its tables without that package.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from agilecsp.algorithms.parameters import spell_value
from agilecsp.experiments.columns import IN_OWN_UNITS, MEASURES, RATIO, Row, heading
from agilecsp.experiments.quality import Curve, mean_curve
from agilecsp.experiments.reporting.csv_tables import Group
from agilecsp.experiments.running.plan import Cell
from agilecsp.experiments.scenarios.algorithms import Algorithm
from agilecsp.experiments.scenarios.delays import Delay
from agilecsp.experiments.scenarios.problems import Point
from agilecsp.experiments.scenarios.scenario import Scenario
from agilecsp.experiments.scenarios.sweeps import label, spell
from agilecsp.problem.generators import KINDS

DAGGER = "†"
OTHER_UNIT = f"{DAGGER} One agent for each party: checks, work and steps are in another unit."

_Pairs = Mapping[float, tuple[int, int]]
"""The point and the delay at each x."""
_Line = tuple[str, int, dict[float, Cell]]
"""A label, an algorithm's position, and the cell at each x."""


@dataclass(frozen=True)
class Series:
    """One algorithm's line in a chart."""

    label: str
    revision: str
    """The text after the label, which names the revision if the chart has several."""
    position: int
    """The algorithm's place in the scenario, which fixes its colour and marker in all figures."""
    rows: dict[float, Row]
    """Summary rows by rising x. In a chart without an axis, the only x is 0."""

    @property
    def units(self) -> set[str]:
        """What the algorithm's agents stand for: "party", "variable" or both."""
        named = (row["agent_per"] or "" for row in self.rows.values())
        return {unit for each in named for unit in ("party", "variable") if unit in each}


@dataclass(frozen=True)
class Chart:
    stem: str
    """The name of its files, which stays the same as results are added."""
    title: str
    axis: str | None
    series: list[Series]
    headings: dict[str, str]
    """The metrics to show, with their names in words."""

    @property
    def xs(self) -> list[float]:
        return sorted({x for series in self.series for x in series.rows})

    @property
    def rows(self) -> list[Row]:
        return [row for series in self.series for row in series.rows.values()]

    def mixes_units(self, metrics: Iterable[str]) -> bool:
        """Whether these metrics would set the checks of parties beside those of variables."""
        units = {unit for series in self.series for unit in series.units}
        return len(units) > 1 and any(each.removeprefix(RATIO) in IN_OWN_UNITS for each in metrics)

    def labels(self, metrics: Iterable[str], width: int) -> list[str]:
        """The labels of the series, marked where a series cannot be ranked with the others."""
        mixed = self.mixes_units(metrics)
        return [
            shorten(series.label, width - len(series.revision))
            + series.revision
            + f" {DAGGER}" * (mixed and "party" in series.units)
            for series in self.series
        ]

    def sample(self) -> str:
        """The sample size in words, such as `20 instances` or `3 to 20 instances`."""
        counts = sorted({row["instances"] for row in self.rows})
        span = f"{counts[0]:,} to " * (len(counts) > 1) + f"{counts[-1]:,}"
        return f"{span} instance{'s' * (counts[-1] > 1)}{' a point' * bool(self.axis)}"


@dataclass(frozen=True)
class History:
    """The best objective so far, for one point and one delay."""

    chart: Chart
    """A chart without an axis. Its headings name the two measures of effort."""
    curves: list[dict[str, Curve]]
    """For each series, a curve against each effort."""


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 1]}…"


def make_charts(
    scenario: Scenario, summary: Mapping[Group, Row], present: Mapping[int, str] | None = None
) -> list[Chart]:
    """Make the charts of each block of problems under each entry of delays.

    The x axis is a swept delay, or else the longest sweep of the problems, or else a swept
    parameter of an algorithm.

    Other sweeps make further charts. `present` has the algorithms' current revisions, where known.
    """
    revisions = _revisions(scenario, summary, present or {})
    parameter = _swept_parameter(scenario.algorithms)
    charts, number = [], 0
    headings = {name: heading(name, scenario.algorithms[0].label) for name in scenario.metrics}
    for points, delays in product(_families(scenario.points), _families(scenario.delays)):
        by_delay = _longest_sweep([scenario.delays[index] for index in delays])
        by_point = None if by_delay else _longest_sweep([scenario.points[i] for i in points])
        groups: defaultdict[tuple[str, str], dict[float, tuple[int, int]]] = defaultdict(dict)
        for pair in product(points, delays):
            point, delay = scenario.points[pair[0]], scenario.delays[pair[1]]
            x = delay.parameters[by_delay] if by_delay else point.parameters.get(by_point or "", 0)
            groups[_point_title(point, by_point), _delay_title(delay, by_delay)][x] = pair
        axis = _delay_axis_name(delay, by_delay) if by_delay else _axis_name(point, by_point)
        for (problem, delay_title), pairs in groups.items():
            number += 1
            along = None if axis else parameter
            lines = _along(scenario, pairs, along) if along else _lines(scenario, pairs)
            if series := list(_series(lines, summary, revisions)):
                words = re.findall(r"[a-z0-9]+", f"{point.family[:40]} {delay.family}".lower())
                stem = f"{number:02}-{'-'.join(words)}"[:70].rstrip("-")
                title = f"{problem}; delay: {delay_title}"
                charts.append(
                    Chart(stem, title, f"Parameter {along}" if along else axis, series, headings)
                )
    return charts


def make_histories(
    scenario: Scenario,
    summary: Mapping[Group, Row],
    qualities: Mapping[Group, list[Row]],
    present: Mapping[int, str],
) -> Iterator[History]:
    revisions = _revisions(scenario, summary, present)
    headings = {effort: MEASURES[effort] for effort in ("messages", "enccc")}
    # `_series` passes on only rows, so the runs are attached to their rows.
    rows = {group: summary[group] | {"qualities": runs} for group, runs in qualities.items()}
    for pair in product(range(len(scenario.points)), range(len(scenario.delays))):
        if series := list(_series(_lines(scenario, {0: pair}), rows, revisions)):
            point, delay = scenario.points[pair[0]], scenario.delays[pair[1]]
            stem = f"best-so-far-{pair[0] + 1:02}-{pair[1] + 1:02}"
            title = f"{_point_title(point, None)}; delay: {delay.label}"
            curves = [
                {effort: mean_curve(each.rows[0]["qualities"], effort) for effort in headings}
                for each in series
            ]
            yield History(Chart(stem, title, None, series, headings), curves)


def _revisions(
    scenario: Scenario, summary: Mapping[Group, Row], present: Mapping[int, str]
) -> list[list[str]]:
    """For each algorithm, the present revision and then the others that are stored."""
    stored: list[set[str]] = [set() for _ in scenario.algorithms]
    for group in summary:
        stored[group.cell.algorithm].add(group.revision)
    return [
        list(dict.fromkeys([present.get(index) or max(each, default=""), *sorted(each)]))
        for index, each in enumerate(stored)
    ]


def _series(
    lines: Iterable[_Line], summary: Mapping[Group, Row], revisions: list[list[str]]
) -> Iterator[Series]:
    for name, position, cells in lines:
        own = dict.fromkeys(each for cell in cells.values() for each in revisions[cell.algorithm])
        for age, revision in enumerate(own):
            groups = {x: Group(cells[x], revision) for x in sorted(cells)}
            if rows := {x: summary[group] for x, group in groups.items() if group in summary}:
                note = f", revision {revision}" * (len(own) > 1)
                yield Series(name, note, position + age * len(revisions), rows)


def _lines(scenario: Scenario, pairs: _Pairs) -> Iterator[_Line]:
    for position, algorithm in enumerate(scenario.algorithms):
        yield algorithm.label, position, {x: Cell(*pair, position) for x, pair in pairs.items()}


def _along(scenario: Scenario, pairs: _Pairs, parameter: str) -> Iterable[_Line]:
    """Draw algorithms that differ only in the parameter as one line.

    An algorithm without the parameter is a horizontal line.
    """
    (pair,) = pairs.values()
    xs = [_number(each, parameter) for each in scenario.algorithms]
    lines: dict[object, _Line] = {}
    for position, (algorithm, x) in enumerate(zip(scenario.algorithms, xs, strict=True)):
        rest = {k: spell_value(v) for k, v in algorithm.parameters.items() if k != parameter}
        name = algorithm.label if x is None else label(algorithm.family, rest)
        _, _, cells = lines.setdefault((algorithm.place, name), (name, position, {}))
        for each in xs if x is None else [x]:
            if each is not None:
                cells[each] = Cell(*pair, position)
    return lines.values()


def _swept_parameter(algorithms: Sequence[Algorithm]) -> str | None:
    """Find the parameter with the most numeric values, if it has enough for a curve."""
    names = dict.fromkeys(name for each in algorithms for name in each.parameters)
    counts = {name: len({_number(each, name) for each in algorithms} - {None}) for name in names}
    return max((name for name in names if counts[name] > 2), key=counts.__getitem__, default=None)


def _number(algorithm: Algorithm, parameter: str) -> float | None:
    value = algorithm.parameters.get(parameter)
    return None if isinstance(value, bool | str) else value


def _families(items: Sequence[Point | Delay]) -> list[list[int]]:
    families = defaultdict(list)
    for index, item in enumerate(items):
        families[item.family].append(index)
    return list(families.values())


def _longest_sweep(items: Sequence[Point | Delay]) -> str | None:
    counts = {name: len({i.parameters[name] for i in items}) for name in items[0].parameters}
    return max(reversed(counts), key=counts.__getitem__) if len(items) > 1 else None


def _point_title(point: Point, axis: str | None) -> str:
    if point.generator is None:
        return point.family
    title = spell(point.generator, {k: v for k, v in point.parameters.items() if k != axis})
    return title if point.family.split()[0] == point.generator else f"{point.family}: {title}"


def _delay_title(delay: Delay, axis: str | None) -> str:
    if axis is None:
        return delay.label
    return spell(delay.family, {k: v for k, v in delay.parameters.items() if k != axis})


def _delay_axis_name(delay: Delay, axis: str) -> str:
    texts = [delay.policy, *delay.agents.values(), *(text for *_, text in delay.links)]
    in_checks = all(re.match(r"fast$|slow$|(constant|uniform|exponential):", t) for t in texts)
    return f"Delay: {axis}{' (checks)' * in_checks}"


def _axis_name(point: Point, axis: str | None) -> str | None:
    if axis is None or point.generator is None:
        return None
    meaning = next(p.meaning for p in KINDS[point.generator].parameters if p.name == axis)
    return f"{meaning.capitalize()} {axis}"
