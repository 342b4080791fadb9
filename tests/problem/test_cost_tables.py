"""Tables of costs, in Python and in files."""

import enum
import math
import pickle
from datetime import date
from itertools import product
from random import Random

import pytest

from agilecsp import InputError, Problem, cost_table, generate, load, save, solve_sync


class Shade(enum.Enum):
    DARK = 1
    PALE = 2


DOMAINS = [
    range(3),
    range(-1, 3),
    [5, 2, 9],
    [True, False],
    ["a", "b", 7],
    [4],
    list(Shade),
    [date(2026, 3, 2), date(2026, 1, 1)],
    range(12),
]


def drawn(seed):
    """A problem with one table, dense or sparse, and the cost of each tuple."""
    random, problem = Random(seed), Problem()
    domains = random.choices(DOMAINS, k=random.randint(1, 3))
    scope = [problem.variable(f"x{i}", each) for i, each in enumerate(domains)]
    rows, choices = list(product(*domains)), [*range(-9, 10), math.inf]
    listed = random.sample(rows, min(len(rows), random.choice([0, 1, 3, 99])))
    given, default = {row: random.choice(choices) for row in listed}, random.choice(choices)
    costs = {row: given.get(row, default) for row in rows}
    stated = given if seed % 3 else lambda *row: costs[row]
    problem.minimize(cost_table(scope, stated, default=default))
    return problem, costs


@pytest.mark.parametrize("seed", range(40))
def test_each_tuple_has_its_cost_and_a_file_keeps_it(seed, tmp_path):
    problem, costs = drawn(seed)
    for row, cost in costs.items():
        try:
            found = sum(
                c.cost(dict(zip(problem.variables, row, strict=True))) for c in problem.costs
            )
        except ArithmeticError:
            found = math.inf
        assert found == cost
    save(problem, tmp_path / "costs.toml")
    best = min(set(costs.values()) - {math.inf}, default=None)
    for copy in (pickle.loads(pickle.dumps(problem)), load(tmp_path / "costs.toml")):
        for spec in ("agile-party", "dpop"):
            assert solve_sync(copy, spec).objective == best


def test_a_few_entries_over_huge_domains_stay_few():
    problem = Problem()
    x, y = problem.variable("x", range(10_000)), problem.variable("y", range(10_000))
    problem.maximize(cost_table([x, y], {(17, 4711): 7}))
    assert solve_sync(problem).assignment == {"x": 17, "y": 4711}


@pytest.mark.parametrize(
    ("costs", "complaint"),
    [
        ({(0, 3): 1}, r"cost_table\(x, y\): in the key \(0, 3\), 3 is not a value of y"),
        ({0: 1}, "must be a tuple of 2 values"),
        ({(0, 1): "7"}, r"the cost of \(0, 1\) must be a number"),
        ({(0, 1): math.nan}, r"the cost of \(0, 1\)"),
        ([[1, 2], [3, 4]], "expected a mapping"),
        (lambda x: 0, "one parameter for each variable"),
        (lambda x, y: None, r"the cost of \(0, 0\) must be a number, not None"),
    ],
)
def test_a_mistake_is_named(costs, complaint):
    problem = Problem()
    with pytest.raises(InputError, match=complaint):
        cost_table([problem.variable(name, range(2)) for name in "xy"], costs)


def from_text(tmp_path, objective):
    (path := tmp_path / "p.toml").write_text(
        f'minimize = "{objective}"\n[variables]\nx = "0..1"\nroom = ["north", "south"]\n'
    )
    return load(path)


def test_a_file_states_it_as_python_does(tmp_path):
    pair = "cost_table([x, room], {(0, 'north'): inf, (1, 'south'): -2}, default=5)"
    result = solve_sync(from_text(tmp_path, f"{pair} + cost_table([x], {{1: 3}})"))
    assert (result.assignment, result.objective) == ({"x": 1, "room": "south"}, 1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("cost_table([x], {0: 1, 0: 2})", "the key is repeated"),
        ("cost_table([x], {x: 1})", "a key lists values"),
        ("cost_table([x], [1, 2])", r"write cost_table\(\[x, y\]"),
        ("cost_table([x], {0: 1}, other=2)", r"write cost_table\(\[x, y\]"),
        ("cost_table([x + 1], {0: 1})", "takes a list of variables"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, text, complaint):
    with pytest.raises(InputError, match=rf"p\.toml: minimize: .*{complaint}"):
        from_text(tmp_path, text)


def test_random_costs_keeps_its_instances():
    problem = generate("random-costs", n=8, d=3, p1=0.5, seed=1)
    assert len(problem.costs) == 14 and not problem.constraints
    assert solve_sync(problem).objective == solve_sync(problem, "agile-party").objective == 399
