"""How time and memory grow with agents, parties and the length of a run, and start-up time.

python -m benchmarks.scaling [start_up] [agents] [parties] [length] [chain]
"""

import gc
import re
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from multiprocessing import get_context
from pathlib import Path
from random import Random
from statistics import median
from time import perf_counter, process_time
from typing import TypeVar

import uvloop

import agilecsp
from agilecsp.algorithms.registry import built_in

T = TypeVar("T")

TINY = Path(__file__).parents[1] / "scenarios" / "problems" / "meetings.toml"

ONE_MODEL = "import pydantic\nclass Model(pydantic.BaseModel):\n    field: int"


def grid(rows: int, columns: int) -> agilecsp.Problem:
    problem = agilecsp.Problem()
    x = [[problem.variable(f"x{r}_{c}", range(5)) for c in range(columns)] for r in range(rows)]
    problem.add(x[r][c] != x[r][c + 1] for r in range(rows) for c in range(columns - 1))
    problem.add(x[r][c] != x[r + 1][c] for r in range(rows - 1) for c in range(columns))
    return problem


def ring_of_parties(count: int) -> agilecsp.Problem:
    """Each colours a graph of 60 nodes and 200 edges, and shares 4 edges with the next party."""
    problem, random = agilecsp.Problem(), Random(0)
    nodes = [
        [problem.variable(f"x{party}_{k}", range(5), owner=f"p{party}") for k in range(60)]
        for party in range(count)
    ]
    for own, following in zip(nodes, [*nodes[1:], nodes[0]], strict=True):
        problem.add(a != b for a, b in random.sample([*combinations(own, 2)], 200))
        problem.add(random.choice(own) != random.choice(following) for _ in range(4))
    return problem


def cost_of_parties(count: int) -> tuple[float, float, int]:
    """Processor seconds, megabytes and messages. It needs a fresh process, to see its peak.

    The SAT solver is native code, so tracemalloc would miss it.
    """
    agilecsp.solve_sync(agilecsp.generate("queens", n=4), "agile-party")  # For the imports.
    baseline = megabytes("VmRSS")
    problem = ring_of_parties(count)
    began = process_time()
    result = agilecsp.solve_sync(problem)
    seconds = process_time() - began
    assert (result.status, result.algorithm) == ("sat", "agile-party")
    return seconds, megabytes("VmHWM") - baseline, result.metrics.messages


def megabytes(field: str) -> float:
    """From Linux's own account, as the peak in `getrusage` starts at that of the parent."""
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def solve_seconds(problem: agilecsp.Problem, as_guest: bool) -> float:
    gc.collect()
    began = perf_counter()
    if as_guest:
        assert uvloop.run(agilecsp.solve(problem, "abt")).status == "sat"
    else:
        assert agilecsp.solve_sync(problem, "abt").status == "sat"
    return perf_counter() - began


def solve_bytes(problem: agilecsp.Problem) -> int:
    """The peak of what the solve allocates, without the interpreter or the problem."""
    tracemalloc.start()
    agilecsp.solve_sync(problem, "abt")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def process_seconds(*command: object) -> float:
    began = perf_counter()
    subprocess.run([str(word) for word in command], check=True, capture_output=True)
    return perf_counter() - began


def in_fresh_processes(measure: Callable[[int], T], sizes: list[int]) -> list[T]:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        return [*pool.map(measure, sizes)]


def report(what: str, larger: float, smaller: float, unit: str) -> None:
    print(f"{what:<52} {larger:>8.3f} / {smaller:.3f} {unit:<3} = {larger / smaller:.2f}x")


def agents() -> None:
    small, large = grid(25, 40), grid(100, 100)
    for name, as_guest in (("solve_sync", False), ("await solve", True)):
        seconds = [[solve_seconds(each, as_guest) for each in (large, small)] for _ in range(5)]
        times = map(median, zip(*seconds, strict=True))
        report(f"time of {name}, 10,000 / 1,000 agents", *times, "s")
    report(
        "memory, 10,000 / 1,000 agents", solve_bytes(large) / 1e6, solve_bytes(small) / 1e6, "MB"
    )
    messages = [agilecsp.solve_sync(each, "abt").metrics.messages / 1e3 for each in (large, small)]
    report("messages, 10,000 / 1,000 agents", *messages, "k")


def parties() -> None:
    costs = in_fresh_processes(cost_of_parties, [100, 10] * 5)
    large, small = (map(median, zip(*costs[first::2], strict=True)) for first in (0, 1))
    units = {"processor time": "s", "peak resident memory": "MB", "messages": ""}
    for (what, unit), *pair in zip(units.items(), large, small, strict=True):
        report(f"{what}, 100 / 10 parties", *pair, unit)


def peak_of_a_run(messages: int) -> float:
    problem = agilecsp.generate("coloring", n=14, d=13, p1=1.0)
    assert agilecsp.solve_sync(problem, "abt", max_messages=messages).reason == "max_messages"
    return megabytes("VmHWM")


def length() -> None:
    peaks = in_fresh_processes(peak_of_a_run, [5_000_000, 500_000])
    report("peak resident memory, 5,000,000 / 500,000 messages", *peaks, "MB")


def start_up() -> None:
    command = Path(sys.executable).with_name("agilecsp")
    seconds = [
        (process_seconds(command, "solve", TINY), process_seconds(sys.executable, "-c", ONE_MODEL))
        for _ in range(11)
    ]
    report("agilecsp solve / one pydantic model", *map(median, zip(*seconds, strict=True)), "s")


def chain() -> None:
    problem = grid(1, 2000)
    for spec in built_in():
        result = agilecsp.solve_sync(problem, spec, order="given", timeout=120)
        messages = result.metrics.messages
        print(f"chain of 2,000: {spec:<32} {result.status} {messages:>10,} messages", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start_up, agents, parties, length, chain)}
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
