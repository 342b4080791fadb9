"""Why not, what else, what is best and what must change, against brute force."""

import asyncio
import os
from datetime import date, datetime

import pytest

import agilecsp
from agilecsp import InputError, InputWarning, Part, Problem, solve, solve_sync
from tests.algorithms.agile_party.cases import (
    BACKTRACKING,
    hostile,
    joined,
    merged,
    small,
    solutions,
    statement,
)

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")

RUNS = int(os.environ.get("AGILECSP_RUNS", "60"))
HOW = pytest.mark.parametrize(("how", "runs"), [("simulated", RUNS), ("live", RUNS // 6)])
JOINS = range(1000, 1000 + RUNS // 4)


def run(problem, seed, how, **options):
    return solve(
        problem, **options, **({"live": True} if how == "live" else hostile(problem, seed))
    )


def assert_minimal(problem, names):
    assert next(solutions(problem, names), None) is None
    for spared in names:
        assert next(solutions(problem, set(names) - {spared}), None) is not None, spared


def owners_in(problem, names):
    scopes = [each.scope for name, each in problem.named_constraints() if name in names]
    return sorted({problem.variables[name].owner for scope in scopes for name in scope})


@HOW
async def test_a_conflict_is_minimal(how, runs):
    sizes = []
    for seed in range(runs):
        problem, _ = small(seed, tightness=3)
        result = await run(problem, seed, how, explain=True)
        assert (result.status == "sat") == any(True for _ in solutions(problem)), seed
        if result.status == "sat":
            assert result.conflict is None
            continue
        assert result.conflict.minimal
        assert_minimal(problem, result.conflict.constraints)
        assert result.conflict.parties == owners_in(problem, result.conflict.constraints)
        sizes.append(len(result.conflict.constraints))
    assert max(sizes) >= 2


async def test_in_a_join_each_party_learns_only_its_own_constraints_of_the_conflict():
    for seed in JOINS:
        rng, problem = small(seed)[1], Problem()
        xs = [problem.variable(f"x{i}", range(3), owner="ABC"[i % 3]) for i in range(6)]
        for number in range(12):
            a, b = rng.sample(xs, 2)
            problem.add(rng.choice([a < b, a != b, a + b != 2, a != 1]), name=f"rule {number}")
        results = await joined(parts := problem.split(), explain=True)
        if results["A"].status == "unsat":
            names = {name for each in results.values() for name in each.conflict.constraints}
            assert_minimal(problem, names)
            for party, result in results.items():
                known = {name for name, _ in parts[party].named_constraints()}
                assert set(result.conflict.constraints) == names & known
                assert result.conflict.parties == owners_in(problem, names)
        else:
            assert not problem.violations(merged(each.assignment for each in results.values()))


async def test_parts_that_name_a_shared_constraint_differently_each_get_their_own_name():
    parts = {party: Part(party, ["a", "b"]) for party in "ab"}
    for party, part in parts.items():
        x, y = part.variable("x", range(9), owner="a"), part.variable("y", range(9), owner="b")
        part.add(x < y if party == "a" else y > x, name=f"order, to {party}")
        part.add(x > 5 if party == "a" else y < 4, name="limit")
        part.add((x if party == "a" else y) != 7, name="unlucky")
    results = await joined(parts, explain=True)
    for party, result in results.items():
        assert result.conflict.constraints == [f"order, to {party}", "limit"]
        assert (result.conflict.parties, result.conflict.minimal) == (["a", "b"], True)


def test_a_constraint_without_a_name_is_in_its_own_words():
    problem = Problem()
    a, b = problem.variable("a", range(5)), problem.variable("b", range(5))
    problem.add(b >= a + 3)
    problem.add(b != 3)
    problem.add(a > 1, name="late")
    conflict = solve_sync(problem, explain=True).conflict
    assert (conflict.constraints, conflict.parties) == (["late", "b >= a + 3"], ["a", "b"])


def test_an_empty_domain_or_a_false_constant_is_a_conflict_by_itself():
    problem = Problem()
    problem.add(False, name="never")
    assert solve_sync(problem, explain=True).conflict.constraints == ["never"]
    problem.variable("a", [1])
    assert solve_sync(problem, explain=True).conflict.constraints == ["never"]
    problem = Problem()
    problem.add(problem.variable("a", []) != problem.variable("b", [1]), name="apart")
    conflict = solve_sync(problem, explain=True).conflict
    assert (conflict.constraints, conflict.parties, conflict.minimal) == ([], ["a"], True)


def test_a_limit_leaves_a_conflict_that_is_not_yet_minimal():
    problem = Problem()
    xs = [problem.variable(f"x{i}", range(4), owner="ABC"[i % 3]) for i in range(6)]
    for i in range(5):
        problem.add(xs[i] < xs[i + 1], name=f"step {i}")
    results = [solve_sync(problem, explain=True, max_messages=limit) for limit in range(1, 200, 9)]
    conflicts = [each.conflict for each in results if each.status == "unsat"]
    assert {each.minimal for each in conflicts} == {False, True}
    assert all(next(solutions(problem, each.constraints), None) is None for each in conflicts)
    assert all(each.conflict.minimal == (each.reason is None) for each in results if each.conflict)


def as_set(assignments):
    return {tuple(sorted(each.items())) for each in assignments}


@HOW
async def test_the_solutions_are_different_and_all_if_they_are_fewer(how, runs):
    ends = set()
    for seed in range(runs):
        problem, rng = small(seed, tightness=1.5)
        wanted, everything = rng.choice([1, 3, 25]), as_set(solutions(problem))
        result = await run(problem, seed, how, solutions=wanted, explain=seed % 3 == 0)
        assert as_set(result.assignments) <= everything, seed
        assert len(as_set(result.assignments)) == len(result.assignments)
        assert len(result.assignments) == min(wanted, len(everything)), seed
        assert result.exhausted == (len(everything) < wanted)
        assert result.assignment == next(iter(result.assignments), None)
        ends.add((result.status, result.exhausted))
    assert len(ends) == 3


async def test_parties_list_the_same_solutions_in_the_same_order():
    for seed in JOINS:
        problem, _ = small(seed, tightness=2)
        results = (await joined(problem.split(), solutions=8)).values()
        found = [*map(merged, zip(*(each.assignments for each in results), strict=True))]
        everything = as_set(solutions(problem))
        assert as_set(found) <= everything
        assert len(as_set(found)) == min(8, len(everything))


def with_costs(seed):
    """A problem, an earlier assignment or None, and the plain meaning of its costs."""
    problem, rng = small(seed, tightness=0.7)
    xs, sign, terms, wishes = list(problem.variables.values()), 1, [], []
    style = rng.choice(["objective", "preferences", "both", "keep", "all"])
    if style in ("objective", "both", "all"):
        shapes = [lambda a, b: a, lambda a, b: a * b, lambda a, b: abs(a - b), lambda a, b: a == 2]
        terms = [(rng.randint(-9, 99), rng.choice(shapes), rng.sample(xs, 2)) for _ in range(4)]
        sign = rng.choice([1, -1])
        aim = problem.minimize if sign == 1 else problem.maximize
        aim(sum(weight * shape(*pair) for weight, shape, pair in terms) + 7)
    if style in ("preferences", "both", "all"):
        for _ in range(rng.randint(1, 6)):
            problem.prefer(statement(rng, xs), weight := rng.choice([1, 1, 2, 50]))
            wishes.append((weight, problem.preferences[-1].constraints))
    keep = {x.name: rng.randrange(4) for x in xs[1:]} if style in ("keep", "all") else None

    def rank(values):
        moved = [name for name in keep or () if values[name] != keep[name]]
        total = sum(w * shape(*[values[x.name] for x in pair]) for w, shape, pair in terms)
        broken = sum(
            weight
            for weight, rules in wishes
            if not all(each.holds([values[name] for name in each.scope]) for each in rules)
        )
        return len(moved), sign * (total + 7 * bool(terms)) + broken

    return problem, keep, rank, sign if style != "keep" else None


def assert_best(problem, rank, sign, results, assignment):
    best = min(map(rank, solutions(problem)), default=None)
    for result in results:
        assert (result.status, result.optimal) == ("sat" if best else "unsat", bool(best))
        assert result.objective == (sign * best[1] if best and sign else None)
    assert best is None or (rank(assignment), problem.violations(assignment)) == (best, [])


@HOW
@pytest.mark.parametrize("algorithm", ["agile-party", BACKTRACKING])
async def test_the_optimum_and_the_fewest_changes(how, runs, algorithm):
    for seed in range(runs):
        problem, keep, rank, sign = with_costs(seed)
        events = []
        options = {"keep": keep, "observer": events.append, "explain": seed % 5 == 0}
        result = await run(problem, seed, how, algorithm=algorithm, **options)
        assert_best(problem, rank, sign, [result], result.assignment)
        found = [each for each in events if each.kind == "solution"]
        ranks = [rank(each.assignment) for each in found]
        assert ranks == sorted(set(ranks), reverse=True)
        if result.status == "sat":
            assert (found[-1].assignment, found[-1].value) == (result.assignment, result.objective)


async def test_parties_reach_the_optimum_from_their_parts():
    for seed in JOINS:
        problem, keep, rank, sign = with_costs(seed)
        results = (await joined(problem.split(), keep=keep)).values()
        assert_best(problem, rank, sign, results, merged(x.assignment or {} for x in results))


def trade_off():
    """Each round of backtracking gains little, so there are many."""
    problem = Problem()
    xs = [problem.variable(name, range(600), owner=name.upper()) for name in "abc"]
    problem.add([xs[0] + xs[1] >= 599, xs[1] + xs[2] >= 599])
    problem.minimize(2 * xs[0] + 5 * xs[1] + 2 * xs[2])
    return problem


def cost_of(values):
    return 2 * values["a"] + 5 * values["b"] + 2 * values["c"]


@pytest.mark.parametrize("live", [False, True])
def test_a_limit_gives_the_best_so_far(live):
    result = solve_sync(
        problem := trade_off(), BACKTRACKING, max_messages=60, live=live, order="given"
    )
    assert (result.status, result.optimal, result.reason) == ("sat", False, "max_messages")
    assert (problem.violations(result.assignment), result.objective) == (
        [],
        cost_of(result.assignment),
    )


@pytest.mark.parametrize("impatient", "ABC")
@pytest.mark.parametrize("after", [1, 3])
async def test_when_one_party_stops_all_report_the_same_solution(impatient, after):
    parts, transport = (problem := trade_off()).split(), agilecsp.MemoryTransport()
    options = {"algorithm": BACKTRACKING, "order": "given"}
    async with agilecsp.stream(parts.pop(impatient), transport=transport, **options) as stream:
        others = asyncio.create_task(joined(parts, transport, **options))
        async for event in stream:
            if event.kind == "solution" and not (after := after - 1):
                break
    results = [stream.result, *(await others).values()]
    values = merged(each.assignment for each in results)
    assert problem.violations(values) == []
    assert {(x.status, x.objective, x.optimal) for x in results} == {
        ("sat", cost_of(values), False)
    }


def test_keep_skips_what_is_gone_and_warns_of_a_name_that_matches_nothing():
    problem = Problem()
    problem.add(problem.variable("alpha", range(5)) < problem.variable("beta", range(5)))
    assert solve_sync(problem, keep={"alpha": 3, "beta": 99}).assignment == {"alpha": 3, "beta": 4}
    with pytest.warns(InputWarning, match="skipped 'bta'.*did you mean 'beta'"):
        result = solve_sync(problem, keep={"alpha": 2, "bta": 3})
    assert (result.assignment["alpha"], result.optimal, result.objective) == (2, True, None)
    assert solve_sync(problem, keep=result).assignment == result.assignment


@pytest.mark.parametrize(
    ("domain", "given", "cause"),
    [
        (range(20), "12", "takes values such as 0, not '12'"),
        (range(20), None, "a value must be an integer"),
        (range(20), float("nan"), "a value is missing"),
        (["a", "12"], 12, "takes values such as 'a', not 12"),
        ([date(2026, 1, 2)], "02/01/2026", "not a date in ISO 8601"),
        ([date(2026, 1, 2)], datetime(2026, 1, 2), "takes values such as date"),
    ],
)
def test_keep_warns_of_a_value_of_the_wrong_kind(domain, given, cause):
    (problem := Problem()).variable("x", domain)
    with pytest.warns(InputWarning, match=f"skipped 'x': .*{cause}"):
        solve_sync(problem, keep={"x": given})


@pytest.mark.filterwarnings("error")
def test_keep_reads_any_iso_time_and_is_silent_about_one_that_is_gone():
    problem, hours = Problem(), [datetime(2026, 1, 2, hour) for hour in range(9, 17)]
    for name in "xy":
        problem.variable(name, hours)
    result = solve_sync(problem, keep={"x": "2026-01-02 13:00", "y": "2026-01-02T20:00:00"})
    assert result.assignment["x"] == hours[4]


@pytest.mark.parametrize(
    ("algorithm", "options", "cause"),
    [
        ("abt", {"explain": True}, "abt cannot explain a conflict; agile-party can"),
        ("agile-fc", {"solutions": 2}, "agile-fc cannot list solutions"),
        ("abt", {}, "abt cannot optimise an objective"),
        ("auto", {"solutions": 2}, "several solutions do not go with an objective"),
        ("auto", {"solutions": 0}, "solutions must be a whole number, 1 or more"),
        ("auto", {"keep": [1, 2]}, "keep takes an assignment"),
    ],
)
def test_what_cannot_be_answered_is_refused_before_the_start(algorithm, options, cause):
    with pytest.raises(InputError, match=cause):
        solve_sync(trade_off(), algorithm, **options)


@pytest.mark.parametrize(
    ("differ", "cause"),
    [
        (lambda part, x, y: {"explain": True}, "ask for different things: explain="),
        (lambda part, x, y: part.maximize(y), "'a' minimizes and party 'b' maximizes"),
        (
            lambda part, x, y: part.prefer(x < y),
            "different constraints, preferences or objectives on",
        ),
    ],
)
async def test_parties_that_want_different_things_are_told(differ, cause):
    transport, runs = agilecsp.MemoryTransport(), []
    for party in "ab":
        part = Part(party, ["a", "b"])
        x, y = part.variable("x", range(3), owner="a"), part.variable("y", range(3), owner="b")
        part.add(x != y)
        options = part.minimize(x) if party == "a" else differ(part, x, y)
        runs.append(agilecsp.join(part, transport, **options or {}))
    for error in await asyncio.gather(*runs, return_exceptions=True):
        assert isinstance(error, agilecsp.MismatchError)
        assert cause in str(error)
