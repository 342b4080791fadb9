"""Checking an algorithm on many small problems under hostile schedules."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from random import Random
from textwrap import indent
from typing import Any, NamedTuple

from agilecsp.algorithms.registry import resolve_algorithm
from agilecsp.api import Options, loop_is_running, run_blocking
from agilecsp.errors import InputError
from agilecsp.problem.terms.value_types import native
from agilecsp.runtime.agents.agent import Agent, BaseAgent
from agilecsp.runtime.agents.completeness import is_complete
from agilecsp.testing.cases import Case, random_case, tiny_case, with_costs
from agilecsp.testing.exploration import Exploration
from agilecsp.testing.trial import Fault, Trial

_SHRINK_ATTEMPTS = {"endless": 25, "stuck": 0}
"""How many simpler problems to try, for the faults whose runs are slow. Other faults get 2,000."""


class CheckError(AssertionError):
    """An algorithm failed a check.

    Attributes:
        kind: "false solution", "false unsat", "false optimum", "deadlock", "endless", "stuck" or
            "crash".
        seed: `check_algorithm(algorithm, seed=seed, runs=1)` fails again, in the same mode.
        problem: The smallest problem found on which the algorithm fails.
    """

    def __init__(self, algorithm: str | type[BaseAgent], trial: Trial, case: Case, fault: Fault):
        self.kind = fault.kind
        self.seed = trial.seed
        self.problem = case.problem()
        name = repr(algorithm) if isinstance(algorithm, str) else algorithm.__name__
        options = ", ".join(f"{key}={value!r}" for key, value in trial.options.items())
        super().__init__(
            f"{name} failed the check ({fault.kind}): {fault.detail}\n"
            f"Schedule: {trial.schedule}; {options}\n"
            f"Shrunk problem:\n{indent(case.source(), '    ')}\n"
            f"Replay: check_algorithm({name}, {trial.replay})"
        )


class Coverage(NamedTuple):
    """What an exhaustive check has covered."""

    problems: int
    exhausted: int
    """The problems on which every state was visited. The other searches stopped at `max_states`."""
    states: int
    ends: int
    """How many final states were compared with brute force."""


@dataclass(frozen=True)
class _EveryOrder(Trial):
    max_states: int

    @property
    def replay(self) -> str:
        return f"{super().replay}, exhaustive=True, max_states={self.max_states}"

    def exploration(self, case: Case) -> Exploration:
        return Exploration(case.problem(), self.settings(self.options), self.max_states)

    async def fault(self, case: Case) -> Fault | None:
        return await self.exploration(case).fault()


def check_algorithm(
    algorithm: str | type[BaseAgent],
    *,
    runs: int = 200,
    seed: int = 0,
    max_messages: int = 100_000,
    invariant: Callable[[Any], object] | None = None,
    exhaustive: bool = False,
    max_states: int = 5_000,
) -> Coverage | None:
    """Compare an algorithm with brute force, and raise `CheckError` at its first fault.

    Each of the seeds from `seed` to `seed + runs - 1` picks a small problem, a schedule and the
    options of a run. A run that passes `max_messages` counts as endless. `invariant` is called with
    the agent after each `on_idle`, and fails the check by raising or by returning False.
    If the algorithm `optimises`, most problems have costs, and its optimum is checked too. An
    incomplete algorithm may give up, and is stopped after 1,000 messages.

    If `exhaustive`, each seed picks a tiny problem, on which every order of delivery is tried, up
    to `max_states` different states. The result then says how much that covered.
    """
    runs, seed, max_states = native(runs), native(seed), native(max_states)
    if runs < 1:
        raise InputError(f"a check needs at least one run, not {runs}")
    if not (isinstance(max_states, int) and max_states > 0):
        raise InputError(f"max_states must be a positive integer, not {max_states!r}")
    label, agent_type = resolve_algorithm(algorithm)
    if exhaustive and not is_complete(agent_type):
        raise InputError(
            f"{label} is incomplete, so its runs need not end and cannot be checked exhaustively; "
            "leave out exhaustive=True"
        )
    seeds = range(seed, seed + runs)

    def draw(make: Callable[[int], Case], seed: int) -> Case:
        optimises = issubclass(agent_type, Agent) and agent_type.optimises
        return with_costs(make(seed), seed) if optimises else make(seed)

    async def fail(trial: Trial, case: Case, fault: Fault) -> None:
        case, fault = await _shrink(trial, case, fault)
        raise CheckError(algorithm, trial, case, fault) from fault.cause

    async def sample() -> None:
        for each in seeds:
            trial = Trial.draw(agent_type, each, max_messages, invariant)
            if fault := await trial.fault(case := draw(random_case, each)):
                await fail(trial, case, fault)

    async def explore() -> Coverage:
        counts = []
        for each in seeds:
            prune = Random(f"trial {each}").random() < 0.2
            options: Options = {"order": "given", "prune": prune, "seed": each}
            trial = _EveryOrder(agent_type, each, "every order", options, invariant, max_states)
            exploration = trial.exploration(case := draw(tiny_case, each))
            if fault := await exploration.fault():
                await fail(trial, case, fault)
            counts.append((1, exploration.is_exhausted, exploration.visited, exploration.ends))
        return Coverage(*map(sum, zip(*counts, strict=True)))

    check = explore if exhaustive else sample
    if loop_is_running():  # As in a notebook.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(run_blocking, check()).result()
    return run_blocking(check())


async def _shrink(trial: Trial, case: Case, fault: Fault) -> tuple[Case, Fault]:
    """Keep replacing the case by a simpler case that shows the same kind of fault."""
    candidates = case.smaller()
    for _ in range(_SHRINK_ATTEMPTS.get(fault.kind, 2000)):
        if (candidate := next(candidates, None)) is None:
            break
        if (found := await trial.fault(candidate)) and found.kind == fault.kind:
            case, fault, candidates = candidate, found, candidate.smaller()
    return case, fault
