"""agile-fc on problems that trap a plain depth-first search, and the soundness of its ways out."""

from collections import Counter
from datetime import datetime, timedelta
from itertools import combinations, pairwise, product
from math import log
from random import Random

import pytest

import agilecsp
from agilecsp import Problem, all_different, forbidden, predicate
from agilecsp.algorithms.agile_fc import AgileFc
from agilecsp.algorithms.agile_fc.messages import Cpa
from agilecsp.runtime.knowledge.sums import Forecast, Sum
from agilecsp.testing.schedules import SCHEDULES
from benchmarks.cp_sat import cp_sat_status
from benchmarks.easy import arithmetic, array, cliques, equations, magic, shop


def changed(**settings):
    return type("Changed", (AgileFc,), settings)


def status(problem, messages, algorithm="agile-fc", **options):
    return agilecsp.solve_sync(problem, algorithm, max_messages=messages, **options).status


@pytest.mark.parametrize(
    ("problem", "messages"),
    [
        pytest.param(equations(30, 10, 2, 1), 5000, id="equations"),
        pytest.param(cliques([12], 3), 2000, id="a bad value above a clique"),
    ],
)
def test_a_stalled_search_restarts_with_other_values(problem, messages):
    assert status(problem, messages) == "sat"
    assert status(problem, messages, changed(stall_backlog=10**9)) == "unknown"


def test_a_job_shop_is_solved_by_propagating_bounds():
    assert status(shop(6, 6, 350), 10_000) == "sat"


def test_a_job_shop_is_not_held_to_the_first_value_of_its_makespan():
    problem = shop(6, 6, 1000)
    starts = list(problem.variables.values())
    makespan = problem.variable("makespan", range(350))
    problem.add(start < makespan for start in starts)
    assert status(problem, 10_000) == "sat"


def test_sums_that_rise_together_are_met_together():
    problem = Problem()
    x = array(problem, "x", 20, 21)
    problem.add([sum(x) == 250, sum(weight * v for weight, v in enumerate(x, 1)) == 2827])
    assert status(problem, 2000) == "sat"


def test_the_forecast_of_two_equations_is_their_joint_normal_density():
    forecast = Forecast()
    forecast.add(Sum((), 10, exact=True), [0, 1, 2], 7, {"u": 1, "v": 2})
    forecast.add(Sum((), 20, exact=True), [0, 5, 10], 14, {"v": 3, "w": 1})
    first, second, covariance = 1 + 4 + 0.25, 9 + 1 + 0.25, 2 * 3
    for value in range(3):
        a, b = 7 + value - 10, 14 + 5 * value - 20
        distance = second * a * a - 2 * covariance * a * b + first * b * b
        distance /= first * second - covariance**2
        assert forecast.chance(value) == pytest.approx(-distance / 2 / log(2))


def test_a_magic_square_is_filled_line_by_line():
    assert status(magic(5), 30_000) == "sat"


def test_a_search_that_fails_only_on_stored_nogoods_is_restarted_too():
    problem = Problem()
    inner, outer, rungs = (array(problem, name, 20, 2) for name in ["inner", "outer", "rung"])
    # Each edge of a prism is counted at both ends, so the parities cannot add up to an odd number.
    for ring, i in product([inner, outer], range(20)):
        problem.add((ring[i - 1] + ring[i] + rungs[i]) % 2 == int(ring is inner and i == 0))
    restarted_without_a_try = []

    class Watched(AgileFc):
        def restart_if_due(self, frame):
            if (due := super().restart_if_due(frame)) and self.epoch > 0:
                restarted_without_a_try.append(frame.tried == 0)
            return due

    assert status(problem, 30_000, Watched) == "unsat"
    assert any(restarted_without_a_try)


def test_a_search_that_keeps_getting_deeper_is_not_restarted():
    problem = Problem()
    x = array(problem, "x", 200, 3)
    # Each variable's first two values wipe out its own leaf, so there are 400 failures on the way.
    for here, leaf in zip(x, array(problem, "leaf", 200, 8), strict=True):
        problem.add((here == 2) | (leaf < 0))
    problem.add(a + b >= 0 for a, b in pairwise(x))
    result = agilecsp.solve_sync(problem, changed(loose_below=-1), prune=False)
    assert (result.status, result.metrics.counters) == ("sat", {})


@pytest.mark.parametrize(("escape", "answer"), [(True, "sat"), (False, "unsat")])
def test_a_fork_does_not_wait_for_a_factorial_refutation(escape, answer):
    never_restarts = changed(loose_below=0, first_cutoff=10**9)
    assert status(cliques([3, 12], 2, escape), 3000, never_restarts) == answer


def test_large_domains_are_not_searched_value_by_value():
    assert status(arithmetic(10_000, 2, lambda a, b: 3 * a + 7 * b == 91_234), 10) == "sat"
    hidden = arithmetic(6000, 2, lambda a, b: predicate(lambda a, b: a + b == 9000, [a, b]))
    assert status(hidden, 1000) == "sat"


def test_bounds_refute_a_chain_of_dates_that_is_longer_than_its_week():
    times = [datetime(2026, 3, 2) + timedelta(minutes=15 * step) for step in range(7 * 96)]
    for hours, answer in [(18, "sat"), (19, "unsat")]:
        problem = Problem()
        starts = [problem.variable(f"start{i}", times) for i in range(10)]
        problem.add(a + timedelta(hours=hours) <= b for a, b in pairwise(starts))
        assert status(problem, 3000) == answer


def test_colours_that_are_alike_are_refuted_together():
    for state in [lambda a, b: a != b, lambda a, b: forbidden([a, b], [(v, v) for v in range(11)])]:
        problem = Problem()
        problem.add(state(a, b) for a, b in combinations(array(problem, "x", 12, 11), 2))
        assert status(problem, 500) == "unsat"


def hostile(problem, algorithm, random):
    delay = SCHEDULES[random.choice(sorted(SCHEDULES))](random, list(problem.variables))
    flags = {name: random.random() < 0.5 for name in ["prune", "drain", "roundtrip"]}
    return agilecsp.solve_sync(
        problem, algorithm, delay=delay, fifo=False, max_messages=200_000, **flags
    )


def near_coloring(random):
    """A colouring, in which one detail may tell the colours apart."""
    problem, size = Problem(), random.choice([3, 4])
    x = array(problem, "x", 11, size)
    problem.add(a != b for a, b in random.sample([*combinations(x, 2)], 11 * size - 14))
    a, b, c = random.sample(x, 3)
    match random.randrange(8):
        case 0:
            problem.add(a == size - 1)
        case 1:
            problem.add(a > b)
        case 2:
            problem.add(a + b + c == 3 * size - 4)
        case 3:
            problem.add(all_different([a, problem.variable("fixed", [0])]))
        case 4:
            problem.add(all_different([a, *[problem.variable(n, [0, 1]) for n in "pq"]]))
    return problem


def test_symmetry_loses_no_solution():
    seen = Counter()
    for seed in range(80):
        problem = near_coloring(random := Random(seed))
        expected = cp_sat_status(problem)
        assert hostile(problem, changed(loose_below=seed % 2), random).status == expected, seed
        seen[expected] += 1
    assert min(seen["sat"], seen["unsat"]) >= 20


@pytest.mark.parametrize("as_domains", [True, False])
def test_colours_are_not_alike_where_variables_have_their_own_lists(as_domains):
    problem, lists = Problem(), [[0, 1], [0, 2], [0, 2]]
    x = [problem.variable(f"x{i}", own if as_domains else range(3)) for i, own in enumerate(lists)]
    problem.add(v != c for v, own in zip(x, lists, strict=True) for c in {0, 1, 2}.difference(own))
    problem.add(a != b for a, b in combinations(x, 2))
    assert status(problem, 100, changed(loose_below=-1), order="given", prune=False) == "sat"


def banded_comparisons(random):
    """Comparisons between nearby variables, so that there are forks and distant culprits."""
    problem = Problem()
    domains = [range(7), range(7), range(8, 1, -1), [3, 0, 5, 1, 6], range(3)]
    x = [problem.variable(f"x{i}", random.choice(domains)) for i in range(12)]
    for start, _ in product(range(10), range(random.choice([1, 2, 2]))):
        (a, b, c), gap = random.sample(x[start : start + 4], 3), random.randint(1, 3)
        shapes = [a + gap <= b + 1, abs(a - b) > gap, a + b == gap + 5, a + b - c <= gap]
        problem.add(random.choice([*shapes, (a + gap <= b) | (b + 2 <= a), a + b + c == 8 + gap]))
    return problem


def test_propagation_agrees_with_cp_sat(monkeypatch):
    monkeypatch.setattr("agilecsp.runtime.knowledge.rows.FEW_PAIRS", 0)
    monkeypatch.setattr("agilecsp.runtime.knowledge.pruning.FEW_PAIRS", 0)
    monkeypatch.setattr("agilecsp.runtime.knowledge.lookahead.MANY_VALUES", 3)
    monkeypatch.setattr("agilecsp.algorithms.agile_fc.propagation.MANY_VALUES", 3)

    class Frugal(changed(loose_below=-1, first_cutoff=1, stall_backlog=2)):
        async def on_cpa(self, message: Cpa):
            blamed = {each for _, culprits in message.future.values() for each in culprits}
            kept = {variable for variable, _, _ in message.cpa}
            assert blamed <= kept
            assert all(self.graph.adjacent[each] & message.subtree for each in kept - blamed)
            await super().on_cpa(message)

    seen = Counter()
    for seed in range(80):
        problem = banded_comparisons(random := Random(seed))
        result = hostile(problem, Frugal, random)
        assert result.status == cp_sat_status(problem), seed
        seen[result.status] += "Narrowed" in result.metrics.messages_by_type
    assert min(seen["sat"], seen["unsat"]) >= 8
