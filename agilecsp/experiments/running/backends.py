"""Where runs are performed: in local processes, or on a Dask cluster."""

import os
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from agilecsp.errors import InputError, RunError
from agilecsp.experiments.columns import Row
from agilecsp.experiments.running.dask_cluster import Cluster, Requirements
from agilecsp.experiments.running.plan import Key
from agilecsp.experiments.running.process_pool import ProcessPool, WorkerDied
from agilecsp.experiments.running.task import Task, crashed, outcome_of, perform

_CONNECT_SECONDS = 10

Outcomes = Generator[tuple[Key, Row], None, None]
"""Yields each run's outcome as the run finishes. Closing the generator stops the backend."""


def run_locally(jobs: Iterator[tuple[Key, Task]], processes: int | None) -> Outcomes:
    """Perform the runs in local processes. The queue is short, as a run may carry a file."""
    count = processes or _cores()
    pool = ProcessPool(count)
    running: dict[Future[Row], Key] = {}
    try:
        while True:
            for key, task in islice(jobs, 3 * count - len(running)):
                running[pool.submit(perform, task)] = key
            if not running:
                return
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                try:
                    outcome = outcome_of(future, WorkerDied)
                except WorkerDied as error:
                    outcome = crashed(str(error))
                yield running.pop(future), outcome
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_dask(
    jobs: Iterator[tuple[Key, Task]], address: str, requirements: Requirements
) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise InputError('--dask needs Dask: pip install "agilecsp[dask]"') from None
    dask: Any = distributed  # Dask has few type annotations.
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--dask {address}: not an address such as tcp://host:8786: {error}"
        ) from None
    except OSError:
        raise RunError(f"--dask {address}: no scheduler answers there") from None
    with client:
        yield from Cluster(client, f"--dask {address}", requirements, dask.KilledWorker).run(jobs)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
