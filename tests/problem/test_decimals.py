"""Decimals in constraints, costs and resources, checked against exact fractions."""

import asyncio
import json
import math
import pickle
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import product
from random import Random
from types import SimpleNamespace

import pytest

import agilecsp
from agilecsp import InputError, InputWarning, MemoryTransport, Part, Problem
from agilecsp.testing import brute_force

D = Decimal
SYMBOLIC = SimpleNamespace(
    price=D,
    max=agilecsp.maximum,
    pick=agilecsp.element,
    choose=agilecsp.if_then_else,
    table=lambda x, costs: agilecsp.cost_table([x], dict(enumerate(costs))),
)
EXACT = SimpleNamespace(
    price=Fraction,
    max=max,
    pick=lambda items, x: items[x],
    choose=lambda test, a, b: a if test else b,
    table=lambda x, costs: costs[x],
)
SHAPES = [
    lambda on, x, y, p, q: p * x,
    lambda on, x, y, p, q: p * (x - 2) * q,
    lambda on, x, y, p, q: x * p * y - q,
    lambda on, x, y, p, q: on.max([0, p * x - q * y]),
    lambda on, x, y, p, q: q * abs(x - p),
    lambda on, x, y, p, q: on.pick([p, 3, q * y], x),
    lambda on, x, y, p, q: on.choose(p * x < y, q, x),
    lambda on, x, y, p, q: on.table(x, [q, p, 1]),
    lambda on, x, y, p, q: (x + p) // q + (y - q) % p,
    lambda on, x, y, p, q: -((x + p) ** 2),
]


def model(seed, on, xs):
    """A sum, a limit and preferences, built from variables or from exact values."""
    rng = Random(seed)

    def price():
        return on.price(f"{rng.randint(0, 9)}.{rng.choice(['5', '25', '10', '375', '01'])}")

    def term():
        return rng.choice(SHAPES)(on, rng.choice(xs), rng.choice(xs), price(), price())

    preferences = [(term() <= price(), rng.choice([price(), 2])) for _ in range(2)]
    return term() + term() - term(), term() + term() <= price() * 2, preferences


def case(seed, owners="AABC"):
    problem, sense = Problem(), 1 if seed % 2 else -1
    xs = [problem.variable(f"x{n}", range(3), owner=owner) for n, owner in enumerate(owners)]
    total, limit, preferences = model(seed, SYMBOLIC, xs)
    (problem.minimize if sense == 1 else problem.maximize)(total)
    problem.add(limit, name="limit")
    for number, (preference, weight) in enumerate(preferences):
        problem.prefer(preference, weight, name=f"preference {number}")
    objectives = {}
    for row in product(range(3), repeat=len(xs)):
        total, limit, preferences = model(seed, EXACT, row)
        if limit:
            objectives[row] = total + sense * sum(weight for met, weight in preferences if not met)
    return problem, objectives, (min if sense == 1 else max)(objectives.values(), default=None)


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_is_that_of_exact_fractions_also_after_saving(seed, tmp_path):
    problem, objectives, best = case(seed)
    agilecsp.save(problem, path := tmp_path / f"money.{'toml' if seed % 3 else 'json'}")
    assert "3" in path.read_text().split("version")[1][:5]
    loaded = agilecsp.load(path)
    for each in problem, loaded, pickle.loads(pickle.dumps(problem)):
        with localcontext(prec=2):
            result = agilecsp.solve_sync(each)
        assert result.objective == result.bound == best
        assert best is None or objectives[tuple(result.assignment.values())] == best
    assert loaded.places == problem.places


@pytest.mark.parametrize("algorithm", ["dpop", "afb", "agile-party"])
@pytest.mark.parametrize("live", [False, True])
def test_every_exact_algorithm_finds_it(algorithm, live):
    for seed in range(5):
        problem, _, best = case(seed, "ABCD")
        assert agilecsp.solve_sync(problem, algorithm, live=live).objective == best


@pytest.mark.parametrize("seed", range(6))
async def test_parts_from_files_find_it(seed, tmp_path):
    problem, _, best = case(seed)
    transport, parts = MemoryTransport(), []
    for name, part in problem.split().items():
        agilecsp.save_part(part, tmp_path / f"{name}.toml")
        parts.append(agilecsp.load_part(tmp_path / f"{name}.toml"))
    results = await asyncio.gather(*[agilecsp.join(part, transport) for part in parts])
    assert [each.objective for each in results] == [best] * 3


@pytest.mark.parametrize("algorithm", ["agile-party", "dpop"])
async def test_parties_may_use_different_numbers_of_places(algorithm):
    prices, parts = {"a": D("0.125"), "b": D("0.2"), "c": 1}, []
    for party, price in prices.items():
        part = Part(party, list(prices))
        xs = {name: part.variable(name, range(3), owner=name) for name in prices}
        part.add(D("1.5" + "0" * len(parts)) * sum(xs.values()) >= D("7.5"))
        part.prefer(xs["a"] + xs["b"] + xs["c"] > 5, D("0.5" + "0" * len(parts)), name="spare")
        part.minimize(price * xs[party])
        parts.append(part)
    transport, events = MemoryTransport(), []
    runs = [agilecsp.join(part, transport, algorithm, observer=events.append) for part in parts]
    results = await asyncio.gather(*runs)
    assert [str(each.objective) for each in results] == ["2.150"] * 3
    assert [each.costs for each in results] == [{"a": D("0.25")}, {"b": D("0.4")}, {"c": 1}]
    assert [each.broken for each in results] == [["spare"]] * 3
    assert min(each.value for each in events if each.kind == "solution") == D("2.15")


def test_a_part_does_not_hold_the_places_of_another():
    problem = Problem()
    a, b = problem.variable("a", range(3)), problem.variable("b", range(3))
    problem.minimize(D("0.125") * a + 3 * b)
    assert [part.places for part in problem.split().values()] == [3, 0]


def test_a_result_keeps_the_places_and_json_has_them_as_text():
    problem = Problem()
    problem.minimize(D("8.10") * problem.variable("hours", range(3, 9)))
    result = agilecsp.solve_sync(problem)
    assert repr(result.objective) == "Decimal('24.30')"
    data = json.loads(json.dumps(result.to_dict()))
    assert (data["objective"], data["bound"], data["version"]) == ("24.30", "24.30", 3)
    assert data["costs"] == {"hours": "24.30"}


def test_files_and_conflicts_show_decimals_as_they_were_written(tmp_path):
    (tmp_path / "in.toml").write_text(
        """minimize = "8.10 * x + max(x, Decimal('1.5'))"
        constraints = ["0.1 * x + 0.2 == 0.3"]
        preferences = [{ weight = 2.5, prefer = "x > 1" }, { weight = "0.10", prefer = "x > 2" }]
        [variables]
        x = "0..3"
        """
    )
    problem = agilecsp.load(tmp_path / "in.toml")
    assert str(agilecsp.solve_sync(problem).objective) == "12.20"
    agilecsp.save(problem, tmp_path / "out.toml")
    for text in '"8.10 * x + max(x, 1.5)"', "0.1 * x + 0.2 == 0.3", 'weight = "0.10"':
        assert text in (tmp_path / "out.toml").read_text()
    with pytest.warns(InputWarning, match="multiplied by 100"):
        agilecsp.save(problem, tmp_path / "out.xml")
    assert agilecsp.solve_sync(agilecsp.load(tmp_path / "out.xml")).objective == 1220
    problem.add(problem.variables["x"] > D("1.5"))
    conflict = agilecsp.solve_sync(problem, explain=True).conflict
    assert sorted(conflict.constraints) == ["0.1 * x + 0.2 == 0.3", "x > 1.5"]


@pytest.mark.parametrize(("capacity", "fits"), [("0.3", True), ("0.299", False)])
def test_heights_may_be_decimals(capacity, fits, tmp_path):
    problem = Problem()
    a, b = problem.variable("a", [1]), problem.variable("b", [1])
    problem.add(agilecsp.cumulative([a, b], 1, [D("0.1"), D("0.2") * b], D(capacity)))
    agilecsp.save(problem, tmp_path / "p.toml")
    assert (brute_force(problem) is not None) == fits
    assert (brute_force(agilecsp.load(tmp_path / "p.toml")) is not None) == fits


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda p, x: 8.1 * x, r'write Decimal\("8.1"\)'),
        (lambda p, x: p.minimize(0.5), r'write Decimal\("0.5"\)'),
        (lambda p, x: p.prefer(x > 1, 2.5), r'write Decimal\("2.5"\)'),
        (lambda p, x: agilecsp.cost_table([x], {0: 0.25}), r'write Decimal\("0.25"\)'),
        (lambda p, x: p.prefer(x > 1, D("-0.5")), "0 or more"),
        (lambda p, x: x * D(math.pi), "more than 18 decimal places"),
        (lambda p, x: x * D("NaN"), "missing"),
        (lambda p, x: x * D("sNaN"), "missing"),
        (lambda p, x: x * D("Infinity"), "finite"),
        (lambda p, x: p.add(D("0.5") * x), "not true or false"),
        (lambda p, x: p.add((x > 1) | (D("0.1") * x)), "not true or false"),
        (lambda p, x: p.add(agilecsp.element([1, 2], D("0.5") * x) == 1), "an index is a whole"),
        (lambda p, x: p.minimize(D("1.05") ** x), "constant whole exponent"),
        (lambda p, x: p.minimize((D("1.05") * x) ** 99), "too many decimal places"),
        (lambda p, x: p.variable("y", [D("0.5")]), "smaller unit"),
        (lambda p, x: agilecsp.no_overlap([x], [D("0.5") * x]), r"\(x\): its duration: .* whole"),
    ],
)
def test_what_cannot_be_exact_gets_a_hint(state, cause):
    problem = Problem()
    with pytest.raises(InputError, match=cause):
        state(problem, problem.variable("x", range(2)))


@pytest.mark.parametrize("limit", ["10", "10.4", "10.375", "10.3749"])
async def test_a_budget_takes_prices_with_different_numbers_of_places(limit, tmp_path):
    prices, parts = {"a": D("2.125"), "b": D("1.5"), "c": 1}, []
    for party, price in prices.items():
        part = Part(party, list(prices))
        bought = part.variable(party, range(4))
        part.resource("budget", capacity=D(limit + "0" * len(parts) * ("." in limit))).use(
            amount=price * bought
        )
        part.maximize(round(price * 100) * bought)
        agilecsp.save_part(part, tmp_path / "part.toml")
        parts.append(agilecsp.load_part(tmp_path / "part.toml"))
    transport = MemoryTransport()
    results = await asyncio.gather(*[agilecsp.join(part, transport) for part in parts])
    rows = product(range(4), repeat=3)
    fitting = [(a, b, c) for a, b, c in rows if D("2.125") * a + D("1.5") * b + c <= D(limit)]
    assert results[0].objective == max(212 * a + 150 * b + 100 * c for a, b, c in fitting)


def test_an_overload_is_told_in_decimals():
    problem = Problem()
    x = problem.variable("x", range(4))
    problem.resource("budget", capacity=D("0.3")).use(amount=D("0.1") * x + D("0.05"))
    assert problem.violations({"x": 2}) == []
    assert "the load is 0.35, and the capacity 0.3" in problem.violations({"x": 3})[0]
