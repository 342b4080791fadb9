"""One run of an algorithm on a small problem, judged against brute force."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from random import Random
from typing import Any, Literal, NamedTuple, Self

from agilecsp.api import Options, make_settings
from agilecsp.errors import RunError
from agilecsp.problem import Problem, Value
from agilecsp.runtime.agents.agent import BaseAgent, PartyAgent
from agilecsp.runtime.agents.completeness import UNSAT_CLAIMS, is_complete
from agilecsp.runtime.knowledge.facts import ORDERS
from agilecsp.runtime.reports.verdict import (
    DeadlockError,
    FalseOptimumError,
    FalseSolutionError,
    FalseUnsatError,
)
from agilecsp.runtime.runs.settings import Settings
from agilecsp.runtime.simulation.simulator import Simulator
from agilecsp.testing.cases import Case
from agilecsp.testing.oracle import brute_force, objective, optimum
from agilecsp.testing.schedules import NEEDS_OVERTAKING, SCHEDULES

FaultKind = Literal[
    "false solution", "false unsat", "false optimum", "deadlock", "endless", "stuck", "crash"
]

Invariant = Callable[[Any], object]

MAX_CPU_SECONDS = 20.0
"""Several times what a run to the default message limit takes, so only a looping handler hits
it."""

INCOMPLETE_MESSAGES = 1000
"""The message limit for an incomplete algorithm, which may never stop if there is no solution."""


class Fault(NamedTuple):
    kind: FaultKind
    detail: str
    cause: Exception | None = None


@dataclass(frozen=True)
class Trial:
    """Everything that determines a run, except for the problem."""

    algorithm: type[BaseAgent]
    seed: int
    schedule: str
    options: Options
    invariant: Invariant | None

    @classmethod
    def draw(
        cls,
        algorithm: type[BaseAgent],
        seed: int,
        max_messages: int,
        invariant: Invariant | None = None,
    ) -> Self:
        random = Random(f"trial {seed}")
        if not is_complete(algorithm):
            max_messages = min(max_messages, INCOMPLETE_MESSAGES)
        fifo_only = algorithm.needs_fifo
        schedule = random.choice([s for s in SCHEDULES if s != NEEDS_OVERTAKING or not fifo_only])
        options: Options = {
            "order": random.choice(ORDERS),
            "fifo": (random.random() < 0.4 or fifo_only) and schedule != NEEDS_OVERTAKING,
            "prune": random.random() < 0.3,
            "drain": random.random() < 0.6,
            "roundtrip": random.random() < 0.2,
            "seed": seed,
            "max_messages": max_messages,
        }
        return cls(algorithm, seed, schedule, options, invariant)

    @property
    def replay(self) -> str:
        """The arguments with which `check_algorithm` repeats this trial."""
        return f"seed={self.seed}, runs=1"

    async def fault(self, case: Case) -> Fault | None:
        problem = case.problem()
        names = list(case.domains) or [""]
        if issubclass(self.algorithm, PartyAgent):
            names = list(dict.fromkeys(case.owners.get(name, name) for name in names))
        delay = SCHEDULES[self.schedule](Random(f"schedule {self.seed}"), names)
        options: Options = {**self.options, "delay": delay}
        try:
            with watchdog():
                result = await Simulator(problem, self.settings(options)).run()
        except RunError as error:
            return fault_of(error)
        if result.reason is not None and is_complete(self.algorithm):
            limit = self.options["max_messages"]
            return Fault("endless", f"the run had not ended after {limit:,} messages")
        solution = brute_force(problem)
        claimed = result.status == "unsat" or UNSAT_CLAIMS in result.metrics.counters
        if claimed and solution is not None:
            return Fault("false unsat", f"the answer was unsat, but {solution} is a solution")
        if result.status == "sat" and solution is None:
            return Fault("false solution", f"{result.assignment} was reported, but there is none")
        if problem.costs and result.assignment is not None:
            if (true := objective(problem, result.assignment)) != result.objective:
                return Fault(
                    "false solution", f"the objective {true} was reported as {result.objective}"
                )
            if result.optimal:
                return false_optimum(problem, result.assignment)
        return None

    def settings(self, options: Options) -> Settings:
        return replace(make_settings(self.algorithm, **options), after_idle=self._check_invariant)

    async def _check_invariant(self, agent: BaseAgent) -> None:
        if self.invariant is not None and self.invariant(agent) is False:
            raise AssertionError("the invariant does not hold")


def false_optimum(problem: Problem, solution: Mapping[str, Value]) -> Fault | None:
    if problem.costs and (found := objective(problem, solution)) != (best := optimum(problem)):
        return Fault("false optimum", f"the agents ended on {found}, but the optimum is {best}")
    return None


def fault_of(error: RunError) -> Fault:
    if isinstance(error, FalseOptimumError):
        return Fault("false optimum", str(error))
    if isinstance(error, FalseUnsatError):
        return Fault("false unsat", str(error))
    if isinstance(error, FalseSolutionError):
        return Fault("false solution", str(error))
    if isinstance(error, DeadlockError):
        return Fault("deadlock", str(error))
    return Fault("stuck" if isinstance(error.__cause__, _Stuck) else "crash", str(error), error)


class _Stuck(Exception):
    pass


@contextmanager
def watchdog() -> Iterator[None]:
    """Interrupt a handler that never returns. This works only on Unix, in the main thread."""
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        raise _Stuck(f"still running after {MAX_CPU_SECONDS:g} seconds of processor time")

    before = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, MAX_CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
