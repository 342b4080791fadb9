"""Problems in which parties trade resources against each other, which takes nogoods on sums."""

import os
from random import Random

import pytest

from agilecsp import Problem, RunError, predicate, solve, solve_sync
from agilecsp.viewer import Trace
from benchmarks.cp_sat import Translation, cp_sat_status
from tests.algorithms.agile_party.cases import BACKTRACKING, hostile, joined

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")

RUNS = int(os.environ.get("AGILECSP_RUNS", "60"))


def trade(seed, room):
    """Each party must earn enough, and all draw on a few resources. More room never hurts."""
    rng, problem = Random(seed), Problem()
    domains = [range(2), range(5), range(-6, 12, 3), [0, 1, 4, 9], range(20)]
    parties = []
    for party in "ABCD"[: rng.randint(2, 4)]:
        xs = [problem.variable(f"{party}{i}", rng.choice(domains), owner=party) for i in range(4)]
        gains = [rng.randint(1, 9) for _ in xs]
        problem.add(sum(g * x for g, x in zip(gains, xs, strict=True)) >= sum(gains), name=party)
        if rng.random() < 0.3:
            problem.add(xs[0] % 3 != 1, name=f"{party} lots")
        parties.append(xs)
    for number in range(rng.randint(2, 3)):
        users = [x for xs in rng.sample(parties, rng.randint(2, len(parties))) for x in xs]
        use = sum(rng.randint(1, 9) * x for x in rng.sample(users, rng.choice([3, 6, 8])))
        problem.add(use <= room, name=f"resource {number}")
    if rng.random() < 0.4:
        a, b = rng.sample(parties, 2)
        problem.add(a[0] + a[1] == b[2] + b[3] + 1, name="balance")
    return problem


def least_room(seed):
    low, high = -400, 400
    while high - low > 1:
        middle = (low + high) // 2
        fits = cp_sat_status(trade(seed, middle)) == "sat"
        low, high = (low, middle) if fits else (middle, high)
    return high


@pytest.mark.parametrize("seed", range(RUNS // 5))
async def test_it_agrees_with_cp_sat_on_either_side_of_the_least_room(seed):
    least = least_room(seed)
    for problem in (trade(seed, least), trade(seed, least - 1)):
        status = cp_sat_status(problem)
        assert (await solve(problem, BACKTRACKING, **hostile(problem, seed))).status == status
        assert {
            each.status for each in (await joined(problem.split(), algorithm=BACKTRACKING)).values()
        } == {status}


@pytest.mark.parametrize("seed", range(RUNS // 10))
def test_a_conflict_of_sums_is_minimal(seed):
    problem = trade(seed, least_room(seed) - 3)
    conflict = solve_sync(problem, BACKTRACKING, explain=True, **hostile(problem, seed)).conflict

    def status(names):
        rest = Problem()
        for name, variable in problem.variables.items():
            rest.variable(name, variable.domain)
        rest.add([rule for name, rule in problem.named_constraints() if name in names])
        return cp_sat_status(rest)

    names = set(conflict.constraints)
    assert conflict.minimal
    assert status(names) == "unsat"
    assert all(status(names - {name}) == "sat" for name in names)


@pytest.mark.parametrize(("budget", "status"), [(1.15, "sat"), (0.6, "unsat")])
def test_a_shared_budget_takes_a_few_nogoods_for_each_party(budget, status):
    rng, problem, costs = Random(1), Problem(), []
    for party in "ABCD":
        xs = [problem.variable(f"{party}{i}", range(4), owner=party) for i in range(30)]
        gains = [rng.randint(10, 100) for _ in xs]
        problem.add(sum(g * x for g, x in zip(gains, xs, strict=True)) >= sum(gains) * 3 // 2)
        costs += [(rng.randint(10, 500), x) for x in xs]
    problem.add(sum(c * x for c, x in costs) <= int(budget * sum(c for c, _ in costs)))
    result = solve_sync(problem, BACKTRACKING, timeout=120)
    assert result.status == status == cp_sat_status(problem)
    assert result.metrics.messages_by_type.get("ngd", 0) <= 30


@pytest.mark.parametrize(("supply", "status"), [(340, "sat"), (330, "unsat")])
def test_what_one_depot_lacks_in_all_is_one_nogood(supply, status):
    """Bounds alone would need one for each way to spread the shortfall over the shops."""
    problem = Problem()
    loads = [
        [problem.variable(f"{depot}{shop}", range(200), owner=depot) for shop in range(8)]
        for depot in "AB"
    ]
    problem.add(sum(row) <= supply for row in loads)
    problem.add(a + b >= 50 + 10 * shop for shop, (a, b) in enumerate(zip(*loads, strict=True)))
    result = solve_sync(problem, BACKTRACKING, timeout=120)
    assert result.status == status
    assert result.metrics.messages_by_type.get("ngd", 0) <= 30


def test_a_trace_words_a_nogood_on_a_sum_in_values(tmp_path):
    problem = Problem()
    own = [problem.variable(f"a{i}", range(10, 30), owner="A") for i in range(3)]
    theirs = [problem.variable(f"b{i}", range(30), owner="B") for i in range(3)]
    problem.add(a + b >= 29 for a, b in zip(own, theirs, strict=True))
    problem.add([sum(theirs) <= 40, sum(own) <= 46])
    with Trace(tmp_path / "run.jsonl", problem) as trace:
        assert solve_sync(problem, BACKTRACKING, order="given", observer=trace).status == "unsat"
    assert "- a0 - a1 - a2 ≥ -46 is impossible" in (tmp_path / "run.jsonl").read_text("utf-8")


@pytest.mark.parametrize("seed", range(RUNS // 5))
def test_the_optimum_of_a_trade_agrees_with_cp_sat(seed):
    rng, problem = Random(seed), trade(seed, least_room(seed) + 25)
    owners = rng.sample("ABCD", rng.randint(2, 4))
    prices = {x: rng.randint(-9, 9) for x in problem.variables.values() if x.owner in owners}
    problem.minimize(sum(price * x for x, price in prices.items()))
    oracle = Translation(problem)
    total = sum(price * oracle.variables[x.name] for x, price in prices.items())
    if seed % 3 == 0:
        problem.prefer(problem.variables["A0"] == 0, 7)
        total += 7 * oracle.literal(("ne", ("var", "A0"), 0))
    oracle.model.minimize(total)
    result = solve_sync(problem, BACKTRACKING, **hostile(problem, seed))
    assert result.status == oracle.solve()
    if result.status == "sat":
        assert (result.objective, result.optimal) == (round(oracle.solver.objective_value), True)


def test_a_predicate_never_sees_a_value_that_private_constraints_exclude():
    rng, problem = Random(0), Problem()
    due = problem.variable("due", range(10), owner="A")
    crew = problem.variable("crew", range(1, 13), owner="B")
    xs = [problem.variable(f"x{i}", range(2), owner="A") for i in range(20)]
    weights = [rng.randint(1000, 9999) for _ in xs]
    problem.add(sum(w * x for w, x in zip(weights, xs, strict=True)) == sum(weights[::2]))
    problem.add([due >= 3, due != 3, due + xs[0] + xs[1] <= 9])
    problem.add(predicate(lambda due, crew: 120 // abs(due - 3) >= crew, [due, crew]))
    assert solve_sync(problem, BACKTRACKING, order="given").status == "sat"


def test_a_predicate_that_raises_on_the_real_values_fails_the_run_by_name():
    problem = Problem()
    due = problem.variable("due", range(3, 10), owner="A")
    crew = problem.variable("crew", range(1, 13), owner="B")
    problem.add([due == 3, predicate(lambda due, crew: 120 // (due - 3) >= crew, [due, crew])])
    with pytest.raises(RunError, match=r"agent B .* ZeroDivisionError"):
        solve_sync(problem, BACKTRACKING, order="given")


@pytest.mark.parametrize("owner", "AB")
def test_a_sum_without_slack_does_not_make_the_objective_creep(owner):
    problem, events = Problem(), []
    picks = [[problem.variable(f"{p}{i}", range(2), owner=p) for i in range(3)] for p in "AB"]
    load = problem.variable("load", range(300), owner=owner)
    problem.add(rule for row in picks for rule in (sum(row) <= 2, sum(row) >= 2))
    problem.maximize(load + picks[0][0] + picks[1][0])
    result = solve_sync(problem, BACKTRACKING, order="given", observer=events.append)
    assert (result.objective, result.optimal) == (301, True)
    assert sum(event.kind == "solution" for event in events) <= 20


@pytest.mark.parametrize("weight", [10**30, 10**100], ids=["1e30", "1e100"])
def test_huge_weights_in_a_shared_limit_and_in_the_objective(weight):
    problem = Problem()
    xs = [problem.variable(f"x{i}", range(3), owner="AB"[i % 2]) for i in range(4)]
    problem.add(sum((weight + i) * x for i, x in enumerate(xs)) <= 3 * weight + 4)
    problem.maximize(weight * xs[3] + xs[0] + 2 * xs[1])
    result = solve_sync(problem, BACKTRACKING, timeout=120)
    assert (result.objective, result.optimal) == (2 * weight, True)
