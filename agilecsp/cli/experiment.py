"""`agilecsp experiment`: run a scenario, and show its progress."""

import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from agilecsp.cli.output import FAILED, INTERRUPTED, complain, plain, say

if TYPE_CHECKING:
    from agilecsp.experiments import Progress, Results

_MOST_FAILURES = 10
_SECONDS_BETWEEN_LINES = 10


def experiment(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A TOML file that lists the runs.")],
    out: Annotated[str, Option("--out", "-o", metavar="DIR", help="The folder for the results.")],
    jobs: Annotated[
        int | None,
        Option(
            "--jobs",
            "-j",
            metavar="N",
            help="The number of worker processes. The default is one for each core.",
        ),
    ] = None,
    instances: Annotated[
        int | None,
        Option(
            metavar="N", help="Generate this many instances for each combination of parameters."
        ),
    ] = None,
    repeats: Annotated[
        int | None, Option(metavar="N", help="Run each instance with this many seeds.")
    ] = None,
    max_messages: Annotated[
        int | None, Option(metavar="N", help="Stop each run after this many messages.")
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run only this algorithm, delay or problem. May be repeated."),
    ] = None,
    dask: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address."),
    ] = None,
    redo_errors: Annotated[
        bool, Option("--redo-errors", metavar="", help="Repeat the runs that crashed.")
    ] = False,
    redo_outdated: Annotated[
        bool,
        Option(
            "--redo-outdated",
            metavar="",
            help="Repeat the runs that another revision of an algorithm made.",
        ),
    ] = False,
) -> None:
    """Run a scenario, and write its tables, figures and report.

    If the experiment is interrupted, give the same command again to resume it.
    """
    from agilecsp.experiments import run_experiment

    try:
        quiet = nullcontext() if dask is None else _without_logs()
        with quiet, _progress_bar() if sys.stderr.isatty() else _progress_lines() as show:
            results = run_experiment(
                scenario,
                out,
                jobs=jobs,
                dask=dask,
                instances=instances,
                repeats=repeats,
                max_messages=max_messages,
                only=only or (),
                redo_errors=redo_errors,
                redo_outdated=redo_outdated,
                progress=show,
            )
    except KeyboardInterrupt:
        print("interrupted: finished runs are stored; the same command resumes", file=sys.stderr)
        raise Exit(INTERRUPTED) from None
    _print_results(results)
    if results.failures:
        raise Exit(FAILED)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Hide the tracebacks that Dask logs on losing its scheduler. We report that in one line."""
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


def _ending(run: Mapping[str, Any]) -> str:
    """How a run ended, for the summary.

    A run that optimises can hold a solution and still reach a limit, which counts as `unknown`. If
    local search ends its rounds with a solution, that counts as `sat`.
    """
    if run["status"] == "sat":
        return "sat" if run["reason"] in (None, "gave_up") else "unknown"
    return "gave_up" if run["reason"] == "gave_up" else str(run["status"])


def _print_results(results: "Results") -> None:
    statuses = Counter(map(_ending, results.runs))
    words = {"sat": "sat", "unsat": "unsat", "gave_up": "gave up"}
    words |= {"unknown": "reached a limit", "error": "crashed"}
    counts = ", ".join(f"{statuses[key]:,} {word}" for key, word in words.items() if statuses[key])
    print(f"{len(results.runs):,} run{'s' * (len(results.runs) != 1)}: {counts}")
    if statuses.keys() - {"sat", "unsat"}:
        print("Means that include an unfinished run are lower bounds.")
    say(f"report: {plain(str(results.report))}")
    for failure in results.failures[:_MOST_FAILURES]:
        complain(failure)
    if (more := len(results.failures) - _MOST_FAILURES) > 0:
        complain(f"{more:,} more failures are listed in the report")
    if statuses["error"]:
        print("--redo-errors repeats the runs that crashed.", file=sys.stderr)


def _status(progress: "Progress") -> str:
    runs, seconds = f"{progress.done:,}/{progress.total:,} runs", progress.seconds_left
    if progress.done == progress.total:
        return f"{runs}, writing the report"
    if seconds is None:
        return runs + ", resuming" * bool(progress.done)
    if seconds < 90:
        return f"{runs}, about {max(seconds, 1):.0f} s left"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{runs}, about {f'{hours:,} h ' * bool(hours)}{minutes} min left"


@contextmanager
def _progress_lines() -> Iterator[Callable[["Progress"], None]]:
    """Show progress in a log: a line at the start, after a second, and then every ten seconds."""
    due: float | None = None

    def show(progress: "Progress") -> None:
        nonlocal due
        if due is None or monotonic() >= due or progress.done == progress.total:
            print(_status(progress), file=sys.stderr, flush=True)
            due = monotonic() + (1 if due is None else _SECONDS_BETWEEN_LINES)

    yield show


@contextmanager
def _progress_bar() -> Iterator[Callable[["Progress"], None]]:
    from rich import progress as rich
    from rich.console import Console

    columns = (rich.BarColumn(), rich.TimeElapsedColumn(), rich.TextColumn("{task.description}"))
    console = Console(stderr=True)
    with rich.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("checking the scenario", total=None)
        yield lambda progress: bar.update(
            task, completed=progress.done, total=progress.total, description=_status(progress)
        )
