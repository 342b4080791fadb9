"""A solution as people read it: a chart of its tasks, and a table for a spreadsheet."""

from agilecsp.errors import InputError
from agilecsp.formats import source as files
from agilecsp.formats.source import StrPath
from agilecsp.problem import Problem
from agilecsp.runtime.reports.result import Result


def save_chart(problem: Problem, result: Result, path: StrPath) -> None:
    """Draw the tasks on each resource over time, coloured by party, as an SVG file.

    The chart shows each `resource`, `no_overlap` and `cumulative`, and a bar for each budget. Given
    a part and the result of `join`, it shows only that party's own tasks.

    A task is labelled with the name of its start, and is as high as the amount that it takes. A
    task is cut into pieces if it cannot be stacked otherwise. A long plan continues in further
    bands, and pointing at a task shows its times.
    """
    from agilecsp.plans.chart import draw

    _check_plan(problem, result)
    check_chart(problem, path)
    files.write_text(path, draw(problem, result))


def save_csv(problem: Problem, result: Result, path: StrPath) -> None:
    """Write one row for each variable of the result, with its name, its owner and its value.

    Each further solution adds a column. A text that a spreadsheet would run as a formula gets a `'`
    in front.
    """
    from agilecsp.plans.spreadsheet import table

    _check_plan(problem, result)
    files.write_text(path, table(problem, result))


def check_chart(problem: Problem, path: StrPath) -> None:
    """Raise InputError if no solution of the problem could be drawn into that file."""
    from agilecsp.plans.schedule import has_tasks

    if files.plain_ending(path) != ".svg":
        raise InputError(f"{files.source_name(path)}: the name of a chart must end in .svg")
    if not has_tasks(problem):
        raise InputError(
            "there is nothing to draw: a chart shows the tasks of resource, no_overlap and "
            "cumulative, and the problem has none of these"
        )


def _check_plan(problem: object, result: object) -> None:
    if not (isinstance(problem, Problem) and isinstance(result, Result)):
        raise InputError("the arguments are the problem or the part, its result, and the path")
    if result.assignment is None:
        raise InputError(f"the result is {result.status}, so it has no plan to write")
    for name in result.assignment:
        if name not in problem.variables:
            raise InputError(f"the result is of another problem: {name!r:.60} is not a variable")
