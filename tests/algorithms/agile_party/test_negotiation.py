"""Negotiation against brute force, under hostile schedules: together, and each method alone."""

import os
from dataclasses import replace
from itertools import pairwise

import pytest

from agilecsp import Problem, solve_sync
from agilecsp.algorithms.agile_party.negotiation.portfolio import Portfolio
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.terms.term import renumbered
from agilecsp.solver.engines import choice
from agilecsp.solver.steps import TooLarge
from tests.algorithms.agile_party import families
from tests.algorithms.agile_party.cases import hostile
from tests.algorithms.agile_party.families import FAMILIES, least_cost

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")

RUNS = int(os.environ.get("AGILECSP_RUNS", "8"))
SUITED = [
    (families.assignment, "prices"),
    (families.roster, "prices"),
    (families.job_shop, "offers"),
]
UNPRICED = [families.anything, families.meetings]
"""Variable elimination is for prices, and these are mostly settled without any."""


def solved(problem, seed, **options):
    """The result, after every bound and objective on the way has been held against the optimum."""
    events, least = [], least_cost(problem)

    def observe(event):
        events.append(event)

    observe.wants_bounds = True
    result = solve_sync(
        problem, "agile-party", observer=observe, **hostile(problem, seed) | options
    )
    sense = problem.objective.sense if problem.objective else 1
    assert result.status != ("sat" if least is None else "unsat"), seed
    news = [(x.value, x.bound) for x in events if x.kind in ("solution", "bound")]
    for objective, bound in news + [(result.objective, result.bound)] * bool(news):
        assert sense * objective >= least, seed
        assert bound is None or sense * bound <= least, seed
    found = [sense * each.value for each in events if each.kind == "solution"]
    assert found == sorted(set(found), reverse=True), seed
    if result.optimal:
        assert sense * result.objective == sense * result.bound == least, seed
    return result


@pytest.fixture
def only(monkeypatch):
    """Switch off all methods but the named ones, wherever those apply."""

    def keep(*names):
        methods = Portfolio._methods

        def chosen(self):
            found = yield from methods(self)
            kept = [each for each in found if each.name in names]
            return [replace(each, share=1, wasted=0.1) for each in kept] or found

        monkeypatch.setattr(Portfolio, "_methods", chosen)

    return keep


@pytest.mark.parametrize("family", FAMILIES)
def test_the_optimum_is_found_and_proved(family):
    for seed in range(RUNS):
        result = solved(family(seed), seed)
        assert result.optimal or result.status == "unsat", seed


@pytest.mark.parametrize("method", ["cuts", "backtracking"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_complete_method_proves_the_optimum_alone(only, family, method):
    only(method)
    attempts = 0
    for seed in range(RUNS):
        result = solved(family(seed), seed)
        assert result.optimal or result.status == "unsat", seed
        attempts += result.metrics.counters.get(method, 0)
    assert attempts


@pytest.mark.parametrize("methods", [("prices",), ("offers",), ("neighbourhoods", "offers")])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_other_methods_claim_nothing_false(only, family, methods):
    only(*methods)
    attempts, reached = 0, []
    for seed in range(RUNS // 2):
        result = solved(problem := family(seed), seed, max_messages=400)
        attempts += result.metrics.counters.get(methods[0], 0)
        if (least := least_cost(problem)) is not None:
            reached.append(result.objective is not None and abs(result.objective) == abs(least))
    assert attempts or family is families.anything
    assert all(reached) if (family, methods[0]) in SUITED else any(reached)


@pytest.mark.parametrize("engine", ["EliminationEngine", "CpSatEngine", "SatEngine"])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_engine_serves_a_whole_run(monkeypatch, family, engine):
    """Problems this small would all be listed. So the engines before the named one refuse."""
    order, calls = ["ListingEngine", "EliminationEngine", "CpSatEngine", "SatEngine"], []

    def refuse(self, query):
        raise TooLarge

    solve = getattr(choice, engine).solve

    def counted(self, query):
        calls.append(query)
        return solve(self, query)

    for name in order[: order.index(engine)]:
        monkeypatch.setattr(getattr(choice, name), "solve", refuse)
    monkeypatch.setattr(getattr(choice, engine), "solve", counted)
    for seed in range(RUNS // 2):
        result = solved(family(seed), seed)
        assert result.optimal or result.status == "unsat", seed
    assert calls or (engine == "EliminationEngine" and family in UNPRICED)


@pytest.mark.parametrize("family", [families.assignment, families.roster, families.job_shop])
def test_a_limit_on_the_cost_is_met_at_the_optimum_and_not_below(monkeypatch, family):
    """Backtracking would settle these at once, so it gets no effort at first."""
    monkeypatch.setattr("agilecsp.algorithms.agile_party.agent.FIRST_EFFORT", -1)
    attempts = 0
    for seed in range(RUNS):
        if (least := least_cost(problem := family(seed))) is None:
            continue
        places = {}
        terms = [("mul", x.weight, renumbered(x.term, x.scope, places)) for x in problem.costs]
        for limit, status in (least, "sat"), (least - 1, "unsat"):
            decision = Problem()
            for each in problem.variables.values():
                decision.variable(each.name, each.domain, owner=each.owner)
            decision.add(
                [*problem.constraints, Formula([*places], ("le", ("add", 0, *terms), limit))]
            )
            result = solve_sync(decision, **hostile(decision, seed))
            assert result.status == status, seed
            attempts += result.metrics.counters.get("round_trips", 0)
    assert attempts


def test_a_bound_event_always_tells_a_better_bound():
    """The coordinator publishes an equally good plan again before the parties backtrack."""
    problem, events = Problem(), []
    bake, trays = (
        problem.variable(*x, owner="bakery") for x in [("bake", range(8)), ("n", [1, 2, 3])]
    )
    roast = problem.variable("roast", range(8), owner="deli")
    van = problem.variable("van", range(8), owner="courier")
    oven = problem.resource("oven", capacity=1, over=range(8))
    oven.use(start=bake, duration=trays)
    oven.use(start=roast, duration=2)
    problem.resource("gas", capacity=305).use(amount=75 * trays)
    problem.add([van >= roast + 2, van >= bake + 3])
    problem.minimize(40 * van + 20 * roast + 10 * trays)
    problem.prefer(trays >= 2, weight=95)

    def observe(event):
        if event.kind in ("solution", "bound"):
            events.append(event)

    observe.wants_bounds = True
    assert solve_sync(problem, observer=observe).objective == 220
    steps = [(a.bound, b.bound) for a, b in pairwise(events) if b.kind == "bound"]
    assert steps and all(before is None or before < after for before, after in steps)
