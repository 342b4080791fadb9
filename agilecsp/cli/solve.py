"""`agilecsp solve`: solve a problem file in this process."""

from contextlib import ExitStack
from typing import Annotated

import typer

from agilecsp import api
from agilecsp.algorithms.registry import AUTO, DEFAULT
from agilecsp.cli import options
from agilecsp.cli.answers import read_assignment, reporting
from agilecsp.cli.output import print_result
from agilecsp.cli.plans import PlanFiles
from agilecsp.cli.watch import watch
from agilecsp.formats import load
from agilecsp.problem import Problem
from agilecsp.problem.parties.partition import regroup


def solve(
    file: options.ProblemFile,
    algorithm: options.Algorithm = DEFAULT,
    delay: options.Delay = "fast",
    order: options.Order = "max-degree",
    seed: options.Seed = 0,
    colors: options.Colors = None,
    parties: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Group the variables into N parties before solving."),
    ] = None,
    explain: options.Explain = False,
    solutions: options.Solutions = None,
    keep: options.Keep = None,
    gap: options.Gap = None,
    mediator: options.Mediator = None,
    timeout: options.Timeout = None,
    max_messages: options.MaxMessages = None,
    fifo: options.Fifo = True,
    prune: options.Prune = True,
    drain: options.Drain = True,
    live: options.Live = False,
    trace: options.Trace = None,
    chart: options.Chart = None,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Find a solution, or prove that there is none.

    If the problem has an objective or preferences, find the best solution.

    Exit status: 0 answered, 1 failed, 2 bad input, 3 a limit was reached, 130 interrupted.
    """
    chosen: api.Options = {
        "delay": delay,
        "order": order,
        "seed": seed,
        "timeout": timeout,
        "max_messages": max_messages,
        "fifo": fifo,
        "prune": prune,
        "drain": drain,
        "live": live,
        "explain": explain,
        "solutions": solutions,
        "gap": gap,
        "mediator": mediator,
        "keep": (earlier := None if keep is None else read_assignment(keep)),
    }
    api.make_settings(algorithm, **chosen)  # Report a wrong option before reading a large file.
    problem = load(file, colors=colors)
    if parties is not None:
        problem = regroup(problem, parties)
    plan_files = PlanFiles(chart, csv)
    plan_files.check(problem, file, keep, trace)
    # `auto` takes observers into account, so choose before the command adds its own.
    algorithm = str(api.choose(algorithm, problem, chosen))
    with ExitStack() as stack:
        recorder = None
        if trace is not None:
            from agilecsp.cli.view import open_trace

            title = f"{algorithm} · {'live · ' * live}delay {delay} · seed {seed}"
            recorder = stack.enter_context(open_trace(trace, problem, file, title))
        chosen["observer"] = reporting(problem, earlier, recorder)
        run = api.prepare(problem, algorithm, **chosen)
        result = api.run_blocking(
            watch(run, _slow_run_hint(problem, algorithm) if parties is None else None)
        )
        if recorder is not None:
            recorder.finish(result)
        # Print before closing the trace, so that a full disk cannot lose the result.
        status = print_result(result, as_json, problem, earlier)
        plan_files.write(problem, result)
    raise typer.Exit(status)


def _slow_run_hint(problem: Problem, algorithm: str) -> str | None:
    """The hint to print if the run takes long, unless the user chose an algorithm or owners."""
    variables = problem.variables
    if algorithm.lower() != AUTO or any(each.owner != name for name, each in variables.items()):
        return None
    return (
        f"the file names no owners, so each of its {len(variables):,} variables has an agent of "
        "its own; if you only need the answer, --parties 1 is often much faster"
    )
