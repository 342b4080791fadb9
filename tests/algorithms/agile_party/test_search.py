"""One solution or none: against CP-SAT, by hand, and under the run's limits."""

import asyncio
import os
from collections import Counter
from random import Random

import pytest

import agilecsp
from agilecsp import Problem, RunError, generate, predicate, solve, solve_sync
from agilecsp.algorithms.agile_party.backtracking.messages import AddLink
from agilecsp.delays import PerAgent
from agilecsp.testing import Script, check_algorithm
from benchmarks.cp_sat import Translation, cp_sat_status
from tests.algorithms.agile_party.cases import BACKTRACKING, hostile, joined, merged
from tests.solver import cases

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")

RUNS = int(os.environ.get("AGILECSP_RUNS", "60"))


def rules_for(seed):
    """Variables in 2 to 6 parties, and an endless stream of loose constraints of every kind."""
    rng = Random(seed)
    parties, size = rng.randint(2, 6), rng.randint(20, 60)
    owners = {f"x{i}": f"P{i % parties}" for i in range(size)}

    def blank():
        problem = Problem()
        for name, owner in owners.items():
            problem.variable(name, range(5), owner=owner)
        return problem

    def rules():
        scratch = blank()
        xs = list(scratch.variables.values())
        while True:
            kind = rng.choice([*cases.KINDS, None, None, None, None])
            near = xs[rng.randrange(parties) :: parties] if rng.random() < 0.6 else xs
            a, b, c = scope = rng.sample(near, 3)
            if kind is None:
                scratch.add(
                    rng.choice([a != b, a + b != c, (a <= b) | (b + 2 <= c), a * b <= c + 6])
                )
            elif kind is cases.weighted_sum:
                terms = [rng.randint(1, 9) * x for x in rng.sample(xs, 8)]
                scratch.add(sum(terms) <= rng.randint(80, 110))
            elif kind is not cases.circuit or rng.random() < 0.1:
                scratch.add(kind(rng, scope))
            else:
                continue
            rule = scratch.constraints[-1]
            rows = [[rng.randrange(5) for _ in rule.scope] for _ in range(30)]
            if kind is cases.circuit or sum(map(rule.holds, rows)) >= 12:
                yield rule

    return blank, rules()


def at_the_threshold(seed):
    """Two problems that differ in one constraint: by CP-SAT, only the first is sat."""
    blank, rules = rules_for(seed)
    listed = []

    def first(count):
        listed.extend(next(rules) for _ in range(count - len(listed)))
        problem = blank()
        problem.add(listed[:count])
        return problem

    low, high = 0, 64
    while cp_sat_status(first(high)) == "sat":
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if cp_sat_status(first(middle)) == "sat" else (low, middle)
    return first(low), first(high)


@pytest.mark.parametrize("seed", range(RUNS // 15))
async def test_it_agrees_with_cp_sat_on_either_side_of_the_threshold(seed):
    for problem, status in zip(at_the_threshold(seed), ["sat", "unsat"], strict=True):
        assert (await solve(problem, **hostile(problem, seed))).status == status
        results = (await joined(problem.split())).values()
        assert {each.status for each in results} == {status}


@pytest.mark.parametrize("seed", range(RUNS // 15))
def test_a_mid_sized_optimum_agrees_with_cp_sat(seed):
    rng, problem = Random(seed), Problem()
    xs = [problem.variable(f"x{i}", range(6), owner=f"P{i // 8}") for i in range(24)]
    for number in range(45):
        a, b, c = rng.sample(xs if number < 5 else xs[number % 3 * 8 :][:8], 3)
        problem.add(rng.choice([a != b, abs(a - b) >= 2, a + b >= c + 2]))
    weights = [rng.randint(-3, 9) for _ in xs]
    wishes = [(rng.randint(1, 12), rng.choice(xs), rng.randrange(6)) for _ in range(15)]
    problem.minimize(sum(weight * x for weight, x in zip(weights, xs, strict=True)))
    for weight, x, value in wishes:
        problem.prefer(x == value, weight)
    oracle = Translation(problem)
    total = sum(weight * oracle.variables[x.name] for weight, x in zip(weights, xs, strict=True))
    total += sum(w * oracle.literal(("ne", ("var", x.name), value)) for w, x, value in wishes)
    oracle.model.minimize(total)
    result = solve_sync(problem, **hostile(problem, seed))
    assert result.status == oracle.solve()
    if result.status == "sat":
        assert (result.objective, result.optimal) == (round(oracle.solver.objective_value), True)


def test_it_stays_right_when_it_must_forget_nogoods(monkeypatch):
    forgotten = Counter()
    monkeypatch.setattr("agilecsp.algorithms.agile_party.backtracking.agent.ROOM_FOR_NOGOODS", 1)

    def note(agent):
        forgotten[agent.nogood_limit > 1] += 1
        return len(agent.nogoods) <= agent.nogood_limit

    check_algorithm("agile-party", runs=2 * RUNS, seed=7000, invariant=note)
    assert forgotten[True]


def test_it_stays_right_when_every_search_takes_many_steps(monkeypatch):
    for name, value in [
        ("encoding.sat_solver._FEWEST_CONFLICTS", 1),
        ("encoding.sat_solver._MOST_CONFLICTS", 1),
    ]:
        monkeypatch.setattr(f"agilecsp.solver.{name}", value)
    monkeypatch.setattr("agilecsp.solver.encoding.search._QUICK_STEPS", 0)
    monkeypatch.setattr("agilecsp.solver.encoding.search._STEPS_BEFORE_COUNTING", 1)
    for seed in range(RUNS // 6):
        problem = generate("meetings", m=7, p=4, n=5, d=6, t=seed % 2, seed=seed)
        assert solve_sync(problem, **hostile(problem, seed)).status == cp_sat_status(problem)


def deadline():
    problem = Problem()
    due = problem.variable("due", range(100), owner="buyer")
    problem.variable("budget", range(9), owner="buyer")
    start = problem.variable("start", range(100), owner="maker")
    ready = problem.variable("ready", range(37, 100), owner="maker")
    problem.add([ready <= start, start + 5 <= due])
    return problem


async def test_a_nogood_is_as_wide_as_it_can_be_and_its_sender_waits():
    script = Script(deadline(), "agile-party")
    await script.start()
    assert (await script.deliver("maker", "buyer")).names == ("due",)
    assert (await script.deliver("buyer", "maker")).values[0][1] < 42
    assert [each.message.kind for each in script.pending] == ["ngd"]
    assert (await script.deliver("maker", "buyer")).nogood == ((0, "due", None, 41),)
    assert await script.finish() == "sat"
    assert script.values["due"] >= script.values["start"] + 5 >= 42


async def test_a_private_variable_is_refused_to_whoever_asks():
    script = Script(deadline(), "agile-party")
    await script.start()
    script.agent("maker").send(0, AddLink(names=("budget",)))
    with pytest.raises(RunError, match="'budget' is not on its border"):
        await script.deliver("maker", "buyer", newest=True)
    assert all(each.sender != "buyer" for each in script.pending)


@pytest.mark.parametrize(("limit", "status"), [(60, "sat"), (59, "unsat")])
def test_a_sum_over_many_parties_takes_few_nogoods(limit, status):
    problem, spent = Problem(), []
    for party in range(12):
        a, b, c = (problem.variable(f"{x}{party}", range(9), owner=f"P{party}") for x in "abc")
        problem.add([a + b >= c, c >= 5])
        spent += [a, b]
    problem.add(sum(spent) <= limit)
    result = solve_sync(problem)
    assert result.status == status
    assert result.metrics.messages_by_type.get("ngd", 0) < 100


def test_domains_of_200_000_values():
    problem = Problem()
    a, b, c, d = (problem.variable(name, range(200_000), owner="PQ"[name > "b"]) for name in "abcd")
    problem.add([3 * a + b == 500_001, c == a + 1234, d * 7 >= c, b % 1000 == 999, d < b])
    problem.add(predicate(lambda c: str(c).endswith("68"), [c]))
    assert solve_sync(problem).status == "sat"
    problem.add(d <= 10_000)
    assert solve_sync(problem).status == "unsat"


def test_a_predicate_need_not_run_on_values_that_its_neighbour_excludes():
    problem = Problem()
    a, b = (problem.variable(name, range(6), owner="P") for name in "ab")
    c = problem.variable("c", range(6), owner="Q")
    problem.add([b != 0, c != 0, predicate(lambda a, b, c: a // b + a // c == 4, [a, b, c])])
    assert solve_sync(problem, order="given").status == "sat"


def hard():
    """No counting argument helps a random formula."""
    rng, problem = Random(1), Problem()
    xs = [problem.variable(f"x{i}", [False, True], owner="hard") for i in range(600)]
    for _ in range(2560):
        a, b, c = (x if rng.random() < 0.5 else ~x for x in rng.sample(xs, 3))
        problem.add(a | b | c)
    return problem


@pytest.mark.parametrize("live", [False, True])
async def test_a_hard_local_search_yields_to_the_host_and_to_a_limit(live):
    async with agilecsp.stream(hard(), BACKTRACKING, live=live) as run:
        readings = set()
        while len(readings) < 60:
            await asyncio.sleep(0)
            readings.add(run.metrics().checks)
    assert (run.result.status, run.result.reason) == ("unknown", "interrupted")
    assert max(readings) < 60 * 400


def test_one_party_can_prove_unsat_while_another_is_stuck():
    problem = hard()
    a, b = (problem.variable(name, range(3), owner="easy") for name in "ab")
    problem.add([a < b, b < a])
    assert solve_sync(problem, order="given").status == "unsat"


def test_a_simulation_repeats_exactly():
    runs = [solve_sync(generate("supply", h=52), delay="uniform:0:50", seed=3) for _ in range(2)]
    assert runs[0] == runs[1]
    assert runs[0].metrics.messages_by_type["ngd"]


async def test_auto_gives_parts_and_owners_of_several_variables_an_agent_each():
    assert (await solve(generate("queens", n=4))).algorithm == "agile-fc"
    assert (await solve(deadline())).algorithm == "agile-party"
    results = (await joined((queens := generate("queens", n=4)).split())).values()
    assert {each.algorithm for each in results} == {"agile-party"}
    assert queens.violations(merged(each.assignment for each in results)) == []


def test_a_delay_on_a_variable_falls_on_its_party():
    slowed = solve_sync(deadline(), delay=PerAgent({"ready": "constant:1000"})).metrics
    assert slowed.enccc > 1000 > solve_sync(deadline()).metrics.enccc
