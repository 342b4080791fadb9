"""`agilecsp view`, and the opening of the trace file that `solve` and `join` write for it."""

from pathlib import Path
from typing import Annotated

import typer

from agilecsp.errors import InputError
from agilecsp.formats.source import is_same_file, plain_ending, source_name
from agilecsp.problem import Problem
from agilecsp.viewer import Trace, write_page
from agilecsp.viewer.page import MOST_EVENTS


def view(
    trace: Annotated[str, typer.Argument(metavar="TRACE", help="A file that --trace wrote.")],
    out: Annotated[
        str | None,
        typer.Option(
            "--out",
            "-o",
            metavar="PAGE",
            help="The page to write. The default is the trace's name with .html.",
            show_default=False,
        ),
    ] = None,
    start: Annotated[
        int,
        typer.Option(
            metavar="N", help="The first event to show. A negative N counts from the end."
        ),
    ] = 1,
    events: Annotated[
        int, typer.Option(metavar="N", help="Show at most this many events.")
    ] = MOST_EVENTS,
) -> None:
    """Turn a trace into a web page that replays the run and works offline."""
    if "-" in (trace, out):
        raise InputError("view needs the names of files, not -")
    out = _page_name(trace) if out is None else out
    write_page(trace, out, start=start, events=events)
    typer.echo(f"{source_name(out)}: open it in a browser", err=True)


def open_trace(out: str, problem: Problem, file: str, settings: str) -> Trace:
    """Open the trace `out` for a run on the problem from `file`, unless both are the same file."""
    if is_same_file(file, out):
        raise InputError(f"{source_name(out)}: this is the problem file; choose another name")
    return Trace(out, problem, title=f"{Path(source_name(file)).name} · {settings}")


def _page_name(trace: str) -> str:
    ending = plain_ending(trace)
    return f"{trace[: trace.lower().rindex(ending)] if ending else trace}.html"
