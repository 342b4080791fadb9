"""What a plan costs each party, and which preferences it breaks."""

import asyncio
from decimal import Decimal
from random import Random

import pytest

import agilecsp
from agilecsp import MemoryTransport, Problem


def case(seed):
    """A problem, and functions that give the costs and the broken preferences of a solution."""
    rng, problem, sense = Random(seed), Problem(), 1 if seed % 2 else -1
    xs = {n: problem.variable(n, range(4), owner=n[0]) for n in ("a1", "a2", "b1", "b2", "c1")}
    problem.add(sum(xs.values()) == rng.randint(4, 10))
    rates = {n: (Decimal(rng.randint(-300, 300)) / 100, rng.randint(0, 3)) for n in list(xs)[:4]}
    own = sum(rate * (xs[name] - due) for name, (rate, due) in rates.items())
    (problem.minimize if sense == 1 else problem.maximize)(own + xs["a1"] * xs["b1"])
    preferences = {
        f"preference {n}": (*rng.sample(list(xs), 2), rng.randint(0, 4)) for n in range(7)
    }
    for name, (x, y, weight) in preferences.items():
        problem.prefer(xs[x] < xs[y], weight, name=name)

    def broken(values, party=None):
        known = {n: (x, y) for n, (x, y, _) in preferences.items() if party in (None, x[0], y[0])}
        return [name for name, (x, y) in known.items() if values[x] >= values[y]]

    def cost(values, party):
        terms = [rate * (values[n] - due) for n, (rate, due) in rates.items() if n[0] == party]
        missed = [preferences[name] for name in broken(values)]
        return sum(terms) + sense * sum(w for x, y, w in missed if x[0] == y[0] == party)

    return problem, cost, broken


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("live", [False, True])
def test_solve_gives_every_partys_cost_and_the_broken_preferences(seed, live):
    problem, cost, broken = case(seed)
    result = agilecsp.solve_sync(problem, live=live)
    assert result.costs == {party: cost(result.assignment, party) for party in "abc"}
    assert result.broken == broken(result.assignment) == result.to_dict()["broken"]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("algorithm", ["agile-party", "dpop"])
async def test_join_gives_only_what_the_party_knows(seed, algorithm):
    problem, cost, broken = case(seed)
    transport, parts = MemoryTransport(), problem.split()
    runs = [agilecsp.join(part, transport, algorithm) for part in parts.values()]
    results = dict(zip(parts, await asyncio.gather(*runs), strict=True))
    values = {name: x for each in results.values() for name, x in each.assignment.items()}
    for party, result in results.items():
        assert list(result.assignment) == parts[party].own
        assert result.costs == {party: cost(values, party)}
        assert result.broken == broken(values, party)


@pytest.mark.parametrize("seed", range(4))
def test_saving_keeps_each_constant_with_its_party(seed, tmp_path):
    problem, cost, _ = case(seed)
    agilecsp.save(problem, tmp_path / "problem.toml")
    result = agilecsp.solve_sync(agilecsp.load(tmp_path / "problem.toml"))
    assert result.costs == {party: cost(result.assignment, party) for party in "abc"}


def test_a_preference_without_a_name_is_named_by_its_text():
    problem = Problem()
    x = problem.variable("x", range(3))
    problem.prefer([x > 5, x < 9])
    assert agilecsp.solve_sync(problem).broken == ["x > 5 and x < 9"]


def test_a_result_without_an_objective_keeps_its_keys_and_its_version():
    problem = Problem()
    problem.variable("x", range(3))
    result = agilecsp.solve_sync(problem)
    assert (result.costs, result.broken, result.to_dict()["version"]) == (None, [], 1)
    assert "costs" not in result.to_dict()
