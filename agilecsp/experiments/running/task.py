"""One run, as a worker on any host performs it."""

from concurrent.futures import CancelledError, Future
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from agilecsp import api, formats
from agilecsp.algorithms.algorithm_file import AlgorithmFile
from agilecsp.errors import AgileCspError, RunError
from agilecsp.experiments.columns import Row
from agilecsp.experiments.quality import quality_of
from agilecsp.experiments.scenarios.algorithms import runnable
from agilecsp.experiments.scenarios.delays import Delay
from agilecsp.problem import Problem, generators
from agilecsp.runtime.simulation.simulator import Simulator

_LONGEST_ERROR = 500


@dataclass(frozen=True, kw_only=True)
class Instance:
    """A generator with its arguments, or a file with its content, as workers share no disk."""

    name: str
    parameters: tuple[tuple[str, float], ...] = ()
    seed: int = 0
    content: bytes | None = None
    colors: int | None = None

    def build(self) -> Problem:
        if self.content is None:
            return generators.generate(self.name, seed=self.seed, **dict(self.parameters))
        with TemporaryDirectory(prefix="agilecsp-") as folder:
            path = Path(folder, self.name)
            path.write_bytes(self.content)
            return formats.load(path, colors=self.colors)


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one run."""

    instance: Instance
    spec: str
    file: AlgorithmFile | None
    delay: Delay
    options: dict[str, Any]


# Consecutive runs share an instance, so it is enough to keep the latest.
_build = lru_cache(maxsize=1)(Instance.build)


def perform(task: Task) -> Row:
    """Return the outcome. A run that fails keeps what it had counted, which is a lower bound."""
    run = None
    facts: Row = {}
    try:
        problem = _build(task.instance)
        algorithm = api.choose(runnable(task.spec, task.file), problem, task.options)
        settings = api.make_settings(algorithm, problem, **task.options)
        facts = {"ran": task.spec if task.file else settings.label, "by_party": settings.by_party}
        run = api.prepare(problem, algorithm, delay=task.delay.build(), **task.options)
        result = api.run_blocking(run.run())
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, AgileCspError) else f"{type(error).__name__}: "
        return crashed(f"{kind}{error}") | {"metrics": asdict(run.metrics()) if run else {}} | facts
    metrics = asdict(result.metrics) | {"seconds": round(result.metrics.seconds, 6)}
    if problem.costs and isinstance(run, Simulator):
        facts["quality"] = quality_of(problem, result, run.improvements)
    return {"status": result.status, "reason": result.reason, "metrics": metrics} | facts


def crashed(cause: str) -> Row:
    return {"status": "error", "reason": cause[:_LONGEST_ERROR], "metrics": {}}


def outcome_of(future: Future[Row], *deaths: type[Exception]) -> Row:
    """Return a run's outcome, or raise one of `deaths` if its worker died.

    `perform` catches the run's own errors. So any other error is a fault of the workers, and stops
    the experiment without being stored as a crash.
    """
    try:
        return future.result()
    except deaths:
        raise
    except CancelledError:
        raise RunError("the cluster dropped our runs; the same command resumes") from None
    except Exception as error:
        cause = str(error) or type(error).__name__
        raise RunError(f"the workers failed ({cause}); the same command resumes") from error
