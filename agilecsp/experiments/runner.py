"""`run_experiment`, which performs a scenario's missing runs and then writes the report."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from agilecsp.errors import InputError
from agilecsp.experiments.columns import OBJECTIVE, Row
from agilecsp.experiments.reporting.csv_files import append_csv, write_csv
from agilecsp.experiments.reporting.csv_tables import Tables
from agilecsp.experiments.running import backends
from agilecsp.experiments.running.dask_cluster import Requirements
from agilecsp.experiments.running.plan import Key, Plan
from agilecsp.experiments.running.progress import Forecast, Progress
from agilecsp.experiments.running.store import REPORT, RUNS, SUMMARY, Store, open_store
from agilecsp.experiments.scenarios import schema
from agilecsp.experiments.scenarios.scenario import read_scenario
from agilecsp.formats.source import StrPath, warn


@dataclass(frozen=True, kw_only=True)
class Results:
    """The results in an experiment's folder, including the runs of earlier commands."""

    runs: list[Row] = field(repr=False)
    """The rows of `runs.csv`."""
    summary: list[Row] = field(repr=False)
    """The rows of `summary.csv`."""
    failures: list[str]
    """A line for each instance on which algorithms disagree, and each algorithm that crashed."""
    report: Path
    """The path of `report.html`."""


def run_experiment(
    scenario: StrPath | Mapping[str, Any],
    out: StrPath,
    *,
    jobs: int | None = None,
    dask: str | None = None,
    instances: int | None = None,
    repeats: int | None = None,
    max_messages: int | None = None,
    only: Collection[str] = (),
    progress: Callable[[Progress], object] | None = None,
    redo_errors: bool = False,
    redo_outdated: bool = False,
) -> Results:
    """Perform the runs that the folder `out` lacks, then write its tables, figures and report.

    Args:
        scenario: A TOML file, or a mapping of the same shape.
        out: The folder of results. It must be new, or hold results of the same scenario.
        jobs: How many worker processes to use; one for each core by default.
        dask: The address of a Dask scheduler, to use instead of local processes.
        instances: Replaces the scenario's number of generated instances for each point.
        repeats: Replaces the scenario's number of seeds for each instance.
        max_messages: Replaces the scenario's message limit.
        only: Names of the algorithms, delays or problems to run now. If no algorithm is named, all
            algorithms run, and likewise for delays and problems.
        progress: Called at the start and after each stored run.
        redo_errors: Also perform the stored runs that crashed.
        redo_outdated: Also perform the stored runs that used another revision of their algorithm.

    Raises:
        InputError: The scenario or an option is wrong, or the folder holds something else.
        RunError: The workers or the disk failed. Repeat the call to resume.
    """
    jobs = _count(jobs, "--jobs")
    if jobs and dask is not None:
        raise InputError("--jobs counts local processes, so it does not go with --dask")
    if dask is not None:
        dask = schema.validated(schema.Text, dask, "--dask")
    if not str(out):
        raise InputError("--out needs the name of a folder")
    loaded = read_scenario(scenario)
    limit = _count(max_messages, "--max-messages") or loaded.max_messages
    plan = Plan(
        replace(loaded, max_messages=limit),
        _count(instances, "--instances"),
        _count(repeats, "--repeats") or loaded.repeats,
        [only] if isinstance(only, str) else list(only),
    )
    plan.check()
    with open_store(Path(out), plan) as store:
        keys = list(plan.runs())
        waiting = _waiting(plan, keys, store, redo_errors, redo_outdated)
        store.write_manifest(running=bool(waiting))
        tables = Tables(plan.scenario, store.outcomes, store.is_outdated)
        forecast = Forecast(len(keys), waiting, store.outcomes)
        tell = progress or (lambda _: None)
        tell(forecast.progress())
        try:
            if waiting:
                with closing(_perform(plan, waiting, jobs, dask)) as outcomes:
                    for count, (key, outcome) in enumerate(outcomes):
                        _record(store, tables, key, outcome, first=count == 0)
                        forecast.finish(key, outcome)
                        tell(forecast.progress())
        finally:
            # Reread the store, as Ctrl-C may have come between storing a run and tabulating it.
            tables = Tables(plan.scenario, store.outcomes, store.is_outdated)
            runs, summary = tables.runs(), tables.summary()
            write_csv(store.folder / RUNS, runs)
            write_csv(store.folder / SUMMARY, list(summary.values()))
        failures = tables.failures()

        from agilecsp.experiments.reporting.report import write_report

        shown, qualities = plan.scenario, tables.qualities()
        if qualities and not shown.names_metrics:
            shown = replace(shown, metrics=[OBJECTIVE, *shown.metrics])
        write_report(store, shown, summary, qualities, failures)
    report = store.folder / REPORT
    return Results(runs=runs, summary=list(summary.values()), failures=failures, report=report)


def _count(value: int | None, option: str) -> int | None:
    return None if value is None else schema.validated(schema.Count, value, option)


def _waiting(
    plan: Plan, keys: Sequence[Key], store: Store, redo_errors: bool, redo_outdated: bool
) -> list[Key]:
    """List the runs to perform now.

    Outdated runs of an installed algorithm are kept, so that an upgrade does not cost hours
    unasked. Those of a `.py` file are repeated, because its author wants to see the edit's effect.
    """
    waiting = []
    edited: Counter[str] = Counter()
    for key in keys:
        stored = store.outcomes.get(key)
        if stored is None or (redo_errors and stored["status"] == "error"):
            waiting.append(key)
        elif store.is_outdated(key, stored):
            if file := plan.scenario.algorithms[key.cell.algorithm].file:
                edited[file.name] += 1
            if file or redo_outdated:
                waiting.append(key)
    for name, count in edited.items():
        warn(f"{name} or its base class has changed; runs that are done again: {count:,}")
    return waiting


def _perform(
    plan: Plan, keys: Sequence[Key], jobs: int | None, dask: str | None
) -> backends.Outcomes:
    tasks = ((key, plan.task(key)) for key in keys)
    if dask is None:
        return backends.run_locally(tasks, jobs)
    used = [plan.scenario.algorithms[index] for index in {key.cell.algorithm for key in keys}]
    requirements = Requirements(
        [(each.spec, each.file, each.revision) for each in used], plan.scenario.delays
    )
    return backends.run_on_dask(tasks, dask, requirements)


def _record(store: Store, tables: Tables, key: Key, outcome: Row, first: bool) -> None:
    """Store a run and add it to `runs.csv`, where a repeated run is twice until the end."""
    store.add(key, outcome)
    if tables.add(key, store.outcomes[key]) and not first:
        append_csv(store.folder / RUNS, tables.run(key))
    else:
        write_csv(store.folder / RUNS, tables.runs())
