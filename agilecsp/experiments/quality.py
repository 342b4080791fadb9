"""How good a run's solutions were, and how early it found them."""

from collections.abc import Sequence
from typing import Any

from agilecsp.experiments.columns import Row
from agilecsp.problem import Problem
from agilecsp.runtime.reports.result import Result
from agilecsp.runtime.simulation.simulator import Improvement

_STEP = 1.03
"""An improvement is stored only once messages or time have grown by this factor since the last."""

Curve = list[tuple[float, float]]


def quality_of(problem: Problem, result: Result, improvements: Sequence[Improvement]) -> Row:
    """Return the objective, the bound and the improvements of a run, in the form that is stored."""
    kept: list[Improvement] = []
    for each in improvements:
        last = kept[-1] if kept else None
        if not last or each.messages > _STEP * last.messages or each.enccc > _STEP * last.enccc:
            kept.append(each)
    if improvements and kept[-1] != improvements[-1]:
        kept.append(improvements[-1])
    return {
        "sense": problem.objective.sense if problem.objective else 1,
        "objective": _plain(result.objective),
        "optimal": result.optimal,
        "bound": _plain(result.bound),
        "improvements": [[each.messages, each.enccc, _plain(each.objective)] for each in kept],
    }


def is_well_formed(quality: Row) -> bool:
    """Check that a stored record has the shape that `quality_of` returns."""
    steps = quality["improvements"]
    numbers = [quality["objective"] or 0, quality["bound"] or 0, *(n for s in steps for n in s)]
    return (
        quality["sense"] in (1, -1)
        and isinstance(quality["optimal"], bool)
        and all(len(step) == len(Improvement._fields) for step in steps)
        and all(isinstance(each, int | float) for each in numbers)
    )


def mean_curve(qualities: Sequence[Row], effort: str) -> Curve:
    """The mean of the runs' best objectives so far, against `messages` or `enccc`.

    The curve begins once every run has a solution. A run that has ended keeps its last objective.
    """
    column = Improvement._fields.index(effort)
    steps = sorted(
        (step[column], run, order, step[-1])
        for run, quality in enumerate(qualities)
        for order, step in enumerate(quality["improvements"])
    )
    best: dict[int, float] = {}
    means: dict[float, float] = {}
    total = 0.0
    for spent, run, _, objective in steps:
        total += objective - best.get(run, 0)
        best[run] = objective
        if len(best) == len(qualities):
            means[spent] = total / len(qualities)
    return list(means.items())


def _plain(number: Any) -> float | None:
    """Return the number in a form that JSON can store, as JSON has no decimals."""
    return number if number is None or isinstance(number, int) else float(number)
