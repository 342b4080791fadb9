"""Performs runs on a Dask cluster, using only workers that have the right code installed.

By default, Dask hands runs to any worker that joins. When a worker dies, Dask blames all of that
worker's runs, and tries each of them four times. To avoid both, this module pins every run to a
checked worker, gives a worker one run for each of its threads, and counts the tries itself.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from importlib.metadata import version
from math import inf
from pkgutil import resolve_name
from time import monotonic, sleep, strftime
from typing import Any, NamedTuple
from uuid import uuid4

from agilecsp.algorithms.algorithm_file import AlgorithmFile
from agilecsp.errors import InputError, RunError
from agilecsp.experiments.columns import Row
from agilecsp.experiments.running.plan import Key
from agilecsp.experiments.running.process_pool import WorkerDied
from agilecsp.experiments.running.task import Task, crashed, outcome_of, perform
from agilecsp.experiments.scenarios.algorithms import revision_of
from agilecsp.experiments.scenarios.delays import Delay
from agilecsp.formats.source import warn
from agilecsp.version import __version__

POLL_SECONDS = 0.25
SILENT_SECONDS = 3
"""The wait before a warning that no worker is left. Dask's nanny restarts a worker sooner."""
RECHECK_SECONDS = 10
"""How often a refused worker is checked again, as it may have been mended or replaced."""

_PROCESS = uuid4().hex
"""Identifies this process, to tell a worker from an earlier worker at the same address."""


class Requirements(NamedTuple):
    """The code that a worker must have. Otherwise its runs would crash, or count differently."""

    algorithms: Sequence[tuple[str, AlgorithmFile | None, str]]
    """Each spec, its file and its revision."""
    delays: Sequence[Delay]


@dataclass
class _Worker:
    address: str
    threads: int
    process: str
    running: dict[Future[Row], tuple[Key, Task]] = field(default_factory=dict)
    retrying: bool = False
    """Whether the worker is giving a run its second try. It then gets no other run."""


class Cluster:
    """Hands out runs to the workers of one scheduler, as they join and leave."""

    def __init__(
        self, client: Any, place: str, requirements: Requirements, killed: type[Exception]
    ) -> None:
        self._client = client
        self._place = place
        self._requirements = requirements
        self._deaths = (killed, WorkerDied)
        self._workers: dict[str, _Worker] = {}
        self._refused: dict[str, float] = {}
        """The address of each refused worker, with the time of its last check."""
        self._retries: deque[tuple[Key, Task]] = deque()
        """Runs whose worker has died once."""
        self._polled = -inf
        self._last_had_worker = -inf
        """When the cluster last had a worker, or `inf` once the user was told that it has none."""
        self._started = False

    def run(self, jobs: Iterator[tuple[Key, Task]]) -> Iterator[tuple[Key, Row]]:
        ahead = next(jobs, None)
        while ahead or self._retries or self._futures():
            # A second try must not be lost to a worker that is gone already.
            if self._retries or monotonic() - self._polled > POLL_SECONDS:
                yield from self._poll()
            for worker in self._start_retries():
                while ahead and len(worker.running) < worker.threads:
                    self._start(worker, ahead)
                    ahead = next(jobs, None)
            if futures := self._futures():
                wait(futures, POLL_SECONDS, FIRST_COMPLETED)
            else:
                sleep(POLL_SECONDS)
            for worker in list(self._workers.values()):
                yield from self._collect(worker, is_gone=False)

    def _futures(self) -> list[Future[Row]]:
        return [future for worker in self._workers.values() for future in worker.running]

    def _start_retries(self) -> list[_Worker]:
        """Retry each run whose worker died, alone on an idle worker. Return the other workers."""
        free = [worker for worker in self._workers.values() if not worker.retrying]
        free.sort(key=lambda worker: len(worker.running))
        reserved = len(self._retries)
        for worker in free[:reserved]:
            if not worker.running:
                worker.retrying = True
                self._start(worker, self._retries.popleft())
        return free[reserved:]

    def _start(self, worker: _Worker, job: tuple[Key, Task]) -> None:
        executor = self._client.get_executor(pure=False, workers=[worker.address])
        worker.running[executor.submit(_perform_in, worker.process, job[1])] = job

    def _collect(self, worker: _Worker, is_gone: bool) -> Iterator[tuple[Key, Row]]:
        for future in [future for future in worker.running if future.done()]:
            self._check_scheduler()
            try:
                outcome = outcome_of(future, *self._deaths)
            except self._deaths:
                is_gone = True
            else:
                worker.retrying = False
                yield worker.running.pop(future)[0], outcome
        if is_gone:
            del self._workers[worker.address]
            for future, job in worker.running.items():
                future.cancel()  # Or Dask would keep the run for a new worker at that address.
                if worker.retrying:
                    yield (
                        job[0],
                        crashed("its worker died twice, the second time with no other run"),
                    )
                else:
                    self._retries.append(job)

    def _poll(self) -> Iterator[tuple[Key, Row]]:
        """Notice the workers that have left or come."""
        self._check_scheduler()
        try:
            present: dict[str, int] = self._client.nthreads()
        except OSError:  # The scheduler is gone, which `_check_scheduler` will soon report.
            return
        for address in self._workers.keys() - present.keys():
            yield from self._collect(self._workers[address], is_gone=True)
        due = monotonic() - RECHECK_SECONDS
        if new := [a for a in present.keys() - self._workers if self._refused.get(a, -inf) < due]:
            self._admit({address: present[address] for address in new})
        self._polled = now = monotonic()
        if self._workers:
            self._last_had_worker, self._started = now, True
        elif now - self._last_had_worker > SILENT_SECONDS:
            state = (
                f"no worker is left at {strftime('%X')}"
                if self._started
                else "the cluster has no workers yet"
            )
            warn(f"{self._place}: {state}; waiting for one")
            self._last_had_worker = inf

    def _admit(self, threads: dict[str, int]) -> None:
        for address, answer in self._examine(list(threads)).items():
            if isinstance(answer, str):
                self._workers[address] = _Worker(address, threads[address], answer)
                continue
            # An unreachable worker is probably leaving, so only its second failure gets a warning.
            unreachable = isinstance(answer, OSError)
            if not (unreachable or self._started):
                raise RunError(f"{self._place}: on the worker {address}: {answer}")
            if unreachable == (address in self._refused):
                warn(f"{self._place}: the worker {address} gets no runs: {answer}")
            self._refused[address] = monotonic()

    def _examine(self, addresses: list[str]) -> dict[str, str | Exception]:
        """For each worker, the name of its process, or what is wrong with it."""
        answers: dict[str, str | Exception] = {}
        # Compare versions first, as a worker with another version may not even receive `_probe`.
        # The metadata's version vouches for the dependencies. The module's own version is checked
        # too, because the two can differ in an editable install.
        for ask, name in ((version, "agilecsp"), (resolve_name, "agilecsp:__version__")):
            ours, rest = ask(name), [each for each in addresses if each not in answers]
            for address, theirs in self._ask(rest, ask, name).items():
                if isinstance(theirs, OSError):
                    answers[address] = theirs
                elif theirs != ours:
                    older = isinstance(theirs, AttributeError)
                    known = "0.2.0 or older" if older else isinstance(theirs, str) and theirs
                    has = f"it has agilecsp {known}; " if known else ""
                    remedy = f"install agilecsp {__version__} on every worker"
                    answers[address] = InputError(has + remedy)
        rest = [address for address in addresses if address not in answers]
        return answers | self._ask(rest, _probe, self._requirements)

    def _ask(self, addresses: list[str], *call: object) -> dict[str, Any]:
        if not addresses:
            return {}
        try:
            return dict(self._client.run(*call, workers=addresses, on_error="return"))
        except OSError:
            return {}

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            raise RunError(f"{self._place}: the scheduler is gone; the same command resumes")


def _probe(requirements: Requirements) -> str:
    """Check the requirements on a worker, and return the name of its process."""
    for spec, file, wanted in requirements.algorithms:
        if (revision := revision_of(spec, file)) != wanted:
            raise InputError(f"it has revision {revision} of {spec}, not {wanted}")
    for delay in requirements.delays:
        delay.build()
    return _PROCESS


def _perform_in(process: str, task: Task) -> Row:
    """Perform the run, unless an unchecked process has taken over the worker's address."""
    if process != _PROCESS:
        raise WorkerDied
    return perform(task)
