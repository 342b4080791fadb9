"""Corners of the negotiation that the seeded families seldom reach."""

import asyncio
import os
import signal
import subprocess
import sys
import threading
from itertools import combinations, pairwise
from pathlib import Path
from random import Random

import pytest
from ortools.sat.python.cp_model import CpSolver

import agilecsp
from agilecsp import Problem, maximum, solve_sync
from agilecsp.algorithms.agile_party import agent
from agilecsp.algorithms.agile_party.negotiation import backtracking, coordinator, offers, portfolio
from agilecsp.solver.engines.cp_sat.engine import CpSatEngine
from agilecsp.solver.engines.elimination import EliminationEngine
from agilecsp.solver.engines.interface import Query
from agilecsp.solver.model.model import Model
from agilecsp.solver.negotiation import rows
from agilecsp.solver.negotiation.side import alias
from tests.algorithms.agile_party import families
from tests.algorithms.agile_party.cases import hostile, joined, solutions
from tests.algorithms.agile_party.test_negotiation import only, solved  # noqa: F401
from tests.solver.support import finish

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")


def few_tasks(seed):
    """A machine with only two tasks reaches CP-SAT as a difference whose values have a hole."""
    rng, problem = Random(seed), Problem()
    starts = [problem.variable(f"s{i}", range(8)) for i in range(5)]
    for _ in range(3):
        first, second = sorted(rng.sample(range(5), 2))
        problem.add(starts[first] + rng.randint(1, 2) <= starts[second])
    a, b = rng.sample(starts, 2)
    problem.add((a + rng.randint(1, 4) <= b) | (b + rng.randint(1, 4) <= a))
    problem.minimize(maximum([x + rng.randint(1, 4) for x in rng.sample(starts, 2)]))
    return problem


def test_the_presolve_of_cp_sat_loses_no_optimum():
    for seed in range(150):
        problem = few_tasks(seed)
        model = Model(
            dict.fromkeys(problem.variables, range(8)), problem.constraints, problem.costs
        )
        engines = CpSatEngine(model), EliminationEngine(model)
        found, expected = (finish(each.solve(Query(effort=0.1))) for each in engines)
        assert found.proved
        assert found.bound == expected.bound, seed


def jobs_for_three(jobs, scale=1):
    """Each job goes to one party. Return the problem and its optimum."""
    rng, problem, costs, least = Random(jobs), Problem(), [], 0
    for job in range(jobs):
        takes = [problem.variable(f"{party}{job}", [0, 1], owner=party) for party in "ABC"]
        prices = [scale * rng.randint(1, 30) + 1 for _ in takes]
        problem.add(sum(takes) == 1)
        costs += [price * x for price, x in zip(prices, takes, strict=True)]
        least += min(prices)
    problem.minimize(sum(costs))
    return problem, least


def test_a_row_with_one_term_too_many_is_left_out_whole(monkeypatch):
    monkeypatch.setattr(rows, "_MOST_TERMS", 36)
    problem, least = jobs_for_three(12)
    a, b, c = (problem.variables[name] for name in ("A0", "B1", "C2"))
    problem.add(maximum([50 - 49 * a, b]) + c <= 51)
    result = solve_sync(problem, "agile-party", order="given")
    assert result.metrics.counters["prices"]
    assert (result.objective, result.optimal) == (least, True)


@pytest.mark.parametrize("digits", [20, 100, 307, 400])
def test_costs_may_be_too_large_for_prices(digits):
    problem, least = jobs_for_three(4, 10**digits)
    result = solve_sync(problem, "agile-party")
    assert (result.objective, result.optimal) == (least, True)


def test_a_shared_cost_may_be_too_large_for_prices():
    problem, least = jobs_for_three(4)
    for a, b in combinations([problem.variables[f"{party}0"] for party in "ABC"], 2):
        problem.prefer((a == 1) | (b == 1), weight=10**400)
    result = solve_sync(problem, "agile-party")
    assert (result.objective, result.optimal) == (10**400 + least, True)


def test_the_sat_engine_takes_a_turn_for_a_party_with_an_unused_variable(only):  # noqa: F811
    only("offers")
    problem, _ = jobs_for_three(2, 10**20)
    for party in "ABC":
        problem.variable(f"unused {party}", range(3), owner=party)
        problem.add(problem.variable(f"long {party}", range(2000), owner=party) > 5)
    result = solve_sync(problem, "agile-party", max_messages=150)
    assert result.status == "sat"
    assert result.metrics.counters["offers"] > 3


def test_a_party_may_withdraw_an_offer_that_it_never_made(monkeypatch, only):  # noqa: F811
    """The parties need not find the best plan again when they are asked for offers on it."""
    only("offers")
    propose = offers.Offers._propose

    def in_vain(self, *given, **named):
        yield from propose(self, *given, **named)
        self._offers = {}

    monkeypatch.setattr(offers.Offers, "_propose", in_vain)
    assert solve_sync(jobs_for_three(3)[0], "agile-party", max_messages=300).status == "sat"


@pytest.mark.parametrize("explain", [False, True])
@pytest.mark.parametrize("owner", "ABC")
def test_an_empty_domain_beside_a_schedule(owner, explain):
    problem = Problem()
    for party in "ABC":
        problem.variable(party, [] if party == owner else [0], owner=party)
    others = [party for party in "ABC" if party != owner]
    starts = [problem.variable(f"start {x}", range(9), owner=x) for x in others]
    problem.add(agilecsp.no_overlap(starts, [2, 2]))
    for seed in range(12):
        result = solve_sync(problem, "agile-party", explain=explain, **hostile(problem, seed))
        assert result.status == "unsat"
        assert not explain or result.conflict.parties == [owner]


def test_a_hint_for_a_private_variable_is_refused(monkeypatch, only):  # noqa: F811
    only("offers")
    problem, _ = jobs_for_three(3)
    for party in "ABC":
        problem.variable(f"secret {party}", range(3), owner=party)
    tell = coordinator.Coordinator.tell

    def prying(self, kind, fields):
        for party, each in fields.items():
            each.get("hint", {})[alias(f"secret {'ABC'[party]}")] = 1
        tell(self, kind, fields)

    monkeypatch.setattr(coordinator.Coordinator, "tell", prying)
    with pytest.raises(agilecsp.RunError, match="borders only"):
        solve_sync(problem, "agile-party", order="given", max_messages=200)


def test_a_run_ends_within_its_gap_of_the_optimum(monkeypatch):
    monkeypatch.setattr(portfolio, "_EFFORT_BETWEEN_ROUNDS", 0)
    early = 0
    for seed in range(24):
        family = [families.assignment, families.site, families.anything, families.job_shop][
            seed % 4
        ]
        gap, problem = [0.25, 1, 4][seed % 3], family(seed)
        result, least = solved(problem, seed, gap=gap), families.least_cost(problem)
        assert result.reason is None
        if least is not None:
            assert problem.objective.sense * result.objective - least <= gap * abs(least), seed
            early += not result.optimal
    assert early


def colouring(seed):
    rng, problem = Random(seed), Problem()
    xs = [problem.variable(f"x{i}", range(3), owner="ABCD"[i % 4]) for i in range(8)]
    problem.add(a != b for a, b in rng.sample([*combinations(xs, 2)], 15))
    return problem


def test_the_parties_change_their_order_when_they_are_stuck(monkeypatch, only):  # noqa: F811
    only("backtracking")
    monkeypatch.setattr(agent, "FIRST_EFFORT", 0.001)
    monkeypatch.setattr(backtracking, "FIRST_EFFORT", 0.001)
    reordered = set()
    for seed in range(20):
        problem, events = colouring(seed), []
        options = hostile(problem, seed) | {"explain": seed % 2 == 0}
        result = solve_sync(problem, "agile-party", observer=events.append, **options)
        assert result.status == ("sat" if any(solutions(problem)) else "unsat"), seed
        heard = [each.message for each in events if each.kind == "deliver"]
        if any(each.kind == "backtrack" and each.order[0] != 0 for each in heard):
            reordered.add(result.status)
    assert reordered == {"sat", "unsat"}


def hard_shop(size=20):
    """Two firms, each with a job shop that CP-SAT would need days to solve."""
    rng, problem, ends = Random(0), Problem(), []
    for firm in "AB":
        machines = [[] for _ in range(size)]
        for job in range(size):
            tasks = [
                (problem.variable(f"{firm} {job} {x}", range(9000), owner=firm), rng.randint(1, 99))
                for x in range(size)
            ]
            problem.add(a + duration <= b for (a, duration), (b, _) in pairwise(tasks))
            for machine, task in zip(rng.sample(machines, size), tasks, strict=True):
                machine.append(task)
            ends.append(sum(tasks[-1]))
        problem.add(agilecsp.no_overlap(*zip(*each, strict=True)) for each in machines)
    problem.minimize(sum(ends))
    return problem


@pytest.fixture
def endless_search(monkeypatch):
    """CP-SAT gets no limit, so a test ends only if it is stopped. The event says that it runs."""
    began, solve, threads = threading.Event(), CpSolver.solve, set()

    def watched(self, model):
        threads.add(threading.current_thread())
        began.set()
        return solve(self, model)

    monkeypatch.setattr(coordinator, "SHORT_SEARCH", 1e9)
    monkeypatch.setattr(CpSolver, "solve", watched)
    yield began
    assert threads
    assert not any(each.is_alive() for each in threads)


@pytest.mark.parametrize("how", ["simulated", "live", "joined"])
async def test_cancelling_stops_a_native_search(endless_search, how):
    problem = hard_shop()
    run = asyncio.ensure_future(
        joined(problem.split()) if how == "joined" else agilecsp.solve(problem, live=how == "live")
    )
    while not (endless_search.is_set() or run.done()):
        await asyncio.sleep(0.01)
    await asyncio.sleep(0.05)
    run.cancel()
    with pytest.raises(asyncio.CancelledError):
        await run
    while any(each.name == "agilecsp engine" for each in threading.enumerate()):
        assert how == "joined"  # `gather` does not wait for the second party.
        await asyncio.sleep(0.01)


@pytest.mark.parametrize("live", [False, True])
async def test_a_timeout_stops_a_native_search(endless_search, live):
    run = agilecsp.api.prepare(hard_shop(), "agile-party", live=live)
    running = asyncio.ensure_future(run.run())
    while not (endless_search.is_set() or running.done()):
        await asyncio.sleep(0.01)
    run.stop("timeout")
    assert (await running).reason == "timeout"


@pytest.mark.skipif(sys.platform == "win32", reason="It has no signals.")
def test_ctrl_c_stops_a_native_search(endless_search, request):
    # A suite that a shell has started in the background ignores SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupt():
        if endless_search.wait(120):
            os.kill(os.getpid(), signal.SIGINT)

    (thread := threading.Thread(target=interrupt)).start()
    with pytest.raises(KeyboardInterrupt):
        solve_sync(hard_shop())
    thread.join()


REPEAT = """
import hashlib, sys, warnings
from agilecsp import solve_sync
from agilecsp.algorithms.agile_party.negotiation.portfolio import Portfolio
from tests.algorithms.agile_party.families import FAMILIES
from tests.algorithms.agile_party.test_corners import hard_shop, jobs_for_three
from tests.problem.resource_cases import Case

warnings.simplefilter("ignore")
sys.set_int_max_str_digits(0)
turns, waste, inf = iter(range(10**9)), Portfolio._waste_per_share, float("inf")
Portfolio._waste_per_share = lambda self, method: (waste(self, method) == inf, next(turns) * 7 % 11)
cases = [Case(seed) for seed in (101, 102)]
for case in cases:
    case.aim()
problems = [family(1) for family in FAMILIES]
for problem in [*problems, *[x.problem for x in cases], jobs_for_three(9)[0], hard_shop(4)]:
    events = []
    result = solve_sync(problem, "agile-party", observer=events.append, max_messages=150)
    heard = [(x.time, x.peer, x.agent, x.message) for x in events if x.kind == "deliver"]
    print(len(heard), hashlib.sha256(repr((heard, result.assignment)).encode()).hexdigest())
"""


def test_a_simulation_repeats_whatever_the_hash_seed():
    """The methods take turns, so that each of them runs."""
    root = Path(__file__).parents[3]
    first, second = (
        subprocess.run(
            [sys.executable, "-c", REPEAT],
            env=os.environ | {"PYTHONHASHSEED": seed},
            cwd=root,
            capture_output=True,
            text=True,
            check=True,
        ).stdout.splitlines()
        for seed in "12"
    )
    assert len(first) == 11
    assert first == second
