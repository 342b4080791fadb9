"""`solve`, `solve_sync`, `join` and `stream`, which check the options and start a runner."""

import asyncio
import sys
from collections.abc import Coroutine, Mapping
from datetime import timedelta
from functools import partial
from typing import Any, TypedDict, TypeVar, Unpack

from agilecsp.algorithms.registry import AUTO, DEFAULT, Algorithm, resolve_algorithm
from agilecsp.auto import suits_dpop
from agilecsp.callbacks import Fallback, adapted_to_parties, has_callback
from agilecsp.errors import InputError, RunError, suggest
from agilecsp.problem import Problem, Value
from agilecsp.problem.problem import Part
from agilecsp.problem.terms.value_types import native
from agilecsp.questions import asked, check_answerable, in_words, kept_indices
from agilecsp.runtime.live.protocol.timing import Timing
from agilecsp.runtime.live.wire.transport import Transport
from agilecsp.runtime.reports.events import Observer
from agilecsp.runtime.reports.result import Result
from agilecsp.runtime.runs.delays import DelayPolicy, resolve_delay
from agilecsp.runtime.runs.run import Run as Run
from agilecsp.runtime.runs.settings import Settings
from agilecsp.runtime.runs.stream import Stream
from agilecsp.runtime.simulation.collector import collecting_rarely
from agilecsp.runtime.simulation.simulator import Simulator

T = TypeVar("T")


class _SharedOptions(TypedDict, total=False):
    """The keyword arguments that `solve` and `join` both take."""

    delay: str | DelayPolicy
    order: str
    seed: int
    fifo: bool
    prune: bool
    drain: bool
    roundtrip: bool
    timeout: float | timedelta | None
    max_messages: int | None
    observer: Observer | None
    time_unit: float | timedelta
    explain: bool
    solutions: int | None
    keep: Mapping[str, Value] | Result | None
    gap: float | None
    mediator: str | None


class Options(_SharedOptions, total=False):
    """The keyword arguments of `solve`."""

    live: bool


class JoinOptions(_SharedOptions, total=False):
    """The keyword arguments of `join`."""

    join_timeout: float | timedelta
    peer_timeout: float | timedelta


async def solve(
    problem: Problem, algorithm: Algorithm = DEFAULT, **options: Unpack[Options]
) -> Result:
    """Solve a problem on the caller's event loop, and return the `Result`.

        result = await agilecsp.solve(problem, timeout=10)
        print(result.status, result.assignment)

    By default the agents run in a simulation, in which the same seed gives the same run.

    Observers and delay functions see the names of agents, and `agile-party` names its agents after
    parties. Suppose that "auto" picks it because an owner has several variables, and one of these
    callbacks then fails. `solve` warns, and starts again with `agile-fc`, whose agents are named
    after variables.

    Args:
        problem: The problem to solve.
        algorithm: A spec such as "agile-abt:dom/pdeg", or a subclass of `Agent`. The default,
            "auto", picks `dpop` to optimise a small problem in which each owner has one variable.
            It picks `agile-party` for owners with several variables, and for other costs,
            resources, `explain`, `solutions`, `keep` or `mediator`. Otherwise it picks `agile-fc`.
        delay: How long messages take, counted in constraint checks: "fast" (the default), "slow",
            text such as "uniform:10:50", or a policy from `agilecsp.delays`.
        order: The initial priority order: "max-degree" (the default), "given" or "random".
        seed: The seed of every random choice. The default is 0.
        fifo: If False, messages on the same link may overtake each other.
        prune: If False, agents skip their first step, in which they drop the values that no value
            of some neighbour supports.
        drain: If False, an agent decides after every message, instead of first reading all the
            messages that are waiting.
        roundtrip: If True, each recipient gets a decoded and validated copy of a message.
        timeout: The time limit, in seconds or as a `timedelta`. A run that reaches a limit returns
            its best solution so far, or else the status "unknown".
        max_messages: The limit on messages, including those between agents of the same owner.
        observer: A function that is called with every `Event` of the run.
        live: If True, each owner runs as a party in real time. Such a run is not repeatable.
        time_unit: The seconds that one check of delay lasts in a live run. The default is 1e-6.
        explain: If True and there is no solution, `result.conflict` names a minimal set of
            constraints that cannot all hold.
        solutions: How many different solutions to look for. They are in `result.assignments`.
        keep: An earlier assignment or `Result`. The solution changes as few of its values as
            possible.
        gap: Stop once the objective is proved to be within this fraction of the optimum, such as
            0.02 for 2%.
        mediator: The name of the only party that is sent the other parties' costs. It does not
            have to own any variables.

    Raises:
        InputError: An argument is wrong.
        RunError: An agent or a callback raised an exception, or the agents of a complete algorithm
            fell silent without a solution.
    """
    return await prepare(problem, algorithm, **options).run()


def solve_sync(
    problem: Problem, algorithm: Algorithm = DEFAULT, **options: Unpack[Options]
) -> Result:
    """Solve a problem, and block until the `Result` is ready.

        result = agilecsp.solve_sync(problem, timeout=10)
        print(result.status, result.assignment)

    The arguments are those of `solve`; see `help(agilecsp.solve)`. This function starts an event
    loop of its own. Where a loop is already running, as in a notebook, it raises `RunError`, and
    you should write `await agilecsp.solve(problem)` instead.
    """
    return run_blocking(solve(problem, algorithm, **options))


async def join(
    part: Part,
    transport: Transport,
    algorithm: Algorithm = DEFAULT,
    **options: Unpack[JoinOptions],
) -> Result:
    """Take part in a live run as one party, and return that party's `Result`.

        result = await agilecsp.join(agilecsp.load_part("sales.toml"), transport)
        print(result.assignment)

    Every party calls `join` with its own part. All parties must give the same `algorithm`, `order`,
    `seed`, `gap` and `mediator`. A part that was split for a mediator supplies that option itself.
    The result holds only this party's variables and counters.

    "auto" picks `agile-party`, whose agents are named after parties. Unlike `solve`, `join` never
    falls back to an agent for each variable, because that would reveal private variables. If an
    observer raises `KeyError` on a party's name, it misses that event. If a delay function does so,
    it is asked about the party's variables instead, and the longest delay counts.

    Args:
        part: What this party knows, from `Problem.split`, `load_part` or `Part`.
        transport: The connection to the other parties, such as a `NatsTransport`.
        algorithm: A spec or a subclass of `Agent`, as for `solve`.
        join_timeout: The seconds to wait for the other parties to join. The default is 30.
        peer_timeout: The seconds of silence after which a party is lost. The default is 10.
        **options: Any option of `solve` except `live`.

    Raises:
        InputError: An argument is wrong.
        RunError: The run failed, at this party or another. The message names the cause.
    """
    return await prepare_join(part, transport, algorithm, **options).run()


def stream(
    problem: Problem,
    algorithm: Algorithm = DEFAULT,
    *,
    transport: Transport | None = None,
    buffer: int = 1024,
    **options: Any,
) -> Stream:
    """Solve a problem, and yield each `Event` of the run as it happens.

        async with agilecsp.stream(problem) as run:
            async for event in run:
                print(event.kind)
        print(run.result.status)

    Args:
        problem: A whole problem, or a `Part` if `transport` is given.
        algorithm: A spec or a subclass of `Agent`, as for `solve`.
        transport: If given, the part joins a live run on this transport, as with `join`.
        buffer: The agents pause while this many events are unread.
        **options: The options of `solve`, or those of `join` if `transport` is given.
    """
    settings, timing = _resolve(
        algorithm, options, Options if transport is None else JoinOptions, problem
    )
    if transport is None:
        return Stream(
            partial(_run_of_problem, problem, options.get("live"), timing), settings, buffer
        )
    return Stream(partial(_run_of_part, problem, transport, timing), settings, buffer)


def prepare(problem: Problem, algorithm: Algorithm, **options: Unpack[Options]) -> Run:
    """Check the arguments of `solve`, and return its run without starting it."""
    settings, timing = _resolve(algorithm, options, Options, problem)
    return _run_of_problem(problem, options.get("live"), timing, settings)


def prepare_join(
    part: Part, transport: Transport, algorithm: Algorithm, **options: Unpack[JoinOptions]
) -> Run:
    """Check the arguments of `join`, and return its run without starting it."""
    settings, timing = _resolve(algorithm, options, JoinOptions, part)
    return _run_of_part(part, transport, timing, settings)


def make_settings(
    algorithm: Algorithm, problem: Problem | None = None, **options: Unpack[Options]
) -> Settings:
    """Check the options of `solve`, which can be done before the problem is loaded."""
    return _resolve(algorithm, options, Options, problem)[0]


def _resolve(
    algorithm: Algorithm, options: Mapping[str, Any], keywords: type, problem: object
) -> tuple[Settings, Timing]:
    """Check the options, whose allowed names are in `keywords`, and pick the algorithm."""
    for name in options:
        if name not in keywords.__annotations__:
            raise TypeError(f"unknown option {name!r}{suggest(name, keywords.__annotations__)}")
    options = _with_mediator(options, problem)
    questions = asked(problem, options)
    algorithm = choose(algorithm, problem, options)
    label, agent_type = resolve_algorithm(algorithm, bool(questions) or _has_parties(problem))
    chosen = {name: native(value) for name, value in options.items()}
    for name in ("timeout", *Timing.__annotations__):
        if isinstance(chosen.get(name), timedelta):
            chosen[name] = chosen[name].total_seconds()
    chosen["parties_by_default"] = _is_auto(algorithm) and not questions and _has_parties(problem)
    chosen["delay"] = resolve_delay(options.get("delay", "fast"))
    chosen.pop("live", None)
    timing = Timing(**{name: chosen.pop(name) for name in Timing.__annotations__ if name in chosen})
    if chosen.get("keep") is not None:
        chosen["keep"] = kept_indices(problem, chosen["keep"])
    settings = Settings(algorithm=agent_type, label=label, word=in_words, **chosen)
    check_answerable(questions, problem, settings)
    return settings, timing


def _with_mediator(options: Mapping[str, Any], part: object) -> Mapping[str, Any]:
    """Add the mediator that a part was split for, and refuse any other."""
    if not isinstance(part, Part) or part._mediator is None:
        return options
    if (given := options.get("mediator")) not in (None, part._mediator):
        raise InputError(
            f"the part of {part.party!r} has the mediator {part._mediator!r}, not {given!r:.60}; "
            "to change the mediator, split the problem again"
        )
    return {**options, "mediator": part._mediator}


def choose(algorithm: Algorithm, problem: object, options: Mapping[str, Any]) -> Algorithm:
    """Replace `auto` by `dpop` if it suits the problem. Return any other algorithm unchanged."""
    return "dpop" if _is_auto(algorithm) and suits_dpop(problem, options) else algorithm


def _is_auto(algorithm: Algorithm) -> bool:
    return isinstance(algorithm, str) and algorithm.strip().lower() == AUTO


def _has_parties(problem: object) -> bool:
    """Whether `auto` should run an agent for each party, rather than for each variable.

    The answer for a part is always yes, because all parties of a run must pick the same algorithm.
    """
    if isinstance(problem, Part) or not isinstance(problem, Problem):
        return True
    return len({each.owner for each in problem.variables.values()}) < len(problem.variables)


def _run_of_problem(problem: Problem, live: bool | None, timing: Timing, settings: Settings) -> Run:
    if isinstance(problem, Part):
        raise InputError("solve takes a whole Problem, not a Part; pass a Part to `join`")
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve takes a Problem, not a {type(problem).__name__}; `load` reads one from a file"
        )
    if settings.parties_by_default and has_callback(settings):
        return Fallback(partial(_run_of_problem, problem, live, timing), settings)
    if not (live and problem.variables):  # Without a variable there is no party.
        return Simulator(problem, settings)
    from agilecsp.runtime.live.running.agent_runner import Setup
    from agilecsp.runtime.live.running.in_process import InProcessRun

    return InProcessRun(problem, Setup.of(settings, timing))


def _run_of_part(part: Problem, transport: Transport, timing: Timing, settings: Settings) -> Run:
    if not isinstance(part, Part):
        kind = type(part).__name__
        raise InputError(
            f"join takes a Part, not a {kind}; `problem.split()` gives each party's part"
        )
    if isinstance(transport, type) or not hasattr(transport, "connect"):
        kind = "class" if isinstance(transport, type) else type(transport).__name__
        raise InputError(f"join takes a transport, such as MemoryTransport(), not a {kind}")
    from agilecsp.runtime.live.running.agent_runner import Setup
    from agilecsp.runtime.live.running.party import Party

    if settings.parties_by_default:
        settings = adapted_to_parties(settings, part)
    return Party(part._with_party(settings.mediator), transport, Setup.of(settings, timing))


def run_blocking(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine on a new event loop, without changing the process's loop policy."""
    if loop_is_running():
        coroutine.close()
        raise RunError(
            "an event loop is running here, as in a notebook, so this call would block it; "
            "use `await agilecsp.solve(...)`"
        )
    if sys.platform == "win32":
        new_loop = asyncio.new_event_loop
    else:
        from uvloop import new_event_loop as new_loop
    with collecting_rarely(), asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(coroutine)


def loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
