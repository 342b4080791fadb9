"""Each encoding against plain evaluation, row by row."""

import os
import random
from datetime import datetime, timedelta
from enum import Enum
from itertools import pairwise

import pytest

from agilecsp import Problem, allowed, element, if_then_else, maximum, predicate
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.solver.encoding.encoder import Encoding
from agilecsp.solver.encoding.sat_solver import TRUE, SatSolver
from tests.problem.cases import random_formula
from tests.solver.cases import KINDS, circuit
from tests.solver.support import Encoded, assert_encodes

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")


def test_formulas_mean_what_python_makes_of_them(any_size):
    for seed in range(150):
        problem, meaning = random_formula(random.Random(seed))
        assert not assert_encodes(problem, meaning).encoding.lazy.constraints


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_kind(kind, any_size):
    for seed in range(25):
        rng, problem = random.Random(seed), Problem()
        count = 4 if kind is circuit else rng.randint(2, 4)
        values = range(4 + seed % 2) if kind is circuit else rng.choice([range(-2, 5), range(5)])
        xs = [
            problem.variable(f"x{i}", rng.sample(values, rng.randint(2, 4))) for i in range(count)
        ]
        problem.add(kind(rng, xs))
        assert_encodes(problem)


@pytest.mark.parametrize("seed", range(20))
def test_long_sums_at_their_bound(seed):
    rng, problem = random.Random(seed), Problem()
    size, most = rng.choice([(60, 1), (30, 7), (25, 1000), (12, 10**12)])
    xs = [
        problem.variable(f"x{i}", rng.sample(range(-9, 30), rng.randint(2, 6))) for i in range(size)
    ]
    weights = [rng.choice([-1, 1]) * rng.randint(1, most) for _ in xs]
    row = [rng.choice(x.domain) for x in xs]
    total = sum(weight * x for weight, x in zip(weights, xs, strict=True))
    bound = sum(map(int.__mul__, weights, row)) + rng.choice([-1, 0, 0, 1])
    problem.add([total <= bound, total >= bound, total == bound][seed % 3])
    near = [[*row[:at], value, *row[at + 1 :]] for at in range(5) for value in xs[at].domain]
    assert_encodes(problem, rows=near)


LARGE = [
    lambda a, b, c: a + b == c,
    lambda a, b, c: 3 * a - 7 * b <= c,
    lambda a, b, c: a * b == c * c,
    lambda a, b, c: (a + 5 <= b) | (b + 9 <= c),
    lambda a, b, c: a % 1000 == (b + c) // 997,
    lambda a, b, c: a // (b - 7) >= c,
    lambda a, b, c: abs(a - b) != c,
    lambda a, b, c: maximum([a, b]) + maximum([b, c]) >= a**2,
    lambda a, b, c: a.is_in([*range(5, 90), 100_000, b]),
    lambda a, b, c: allowed([a, b, c], [(7, None, 7), (0, 7, 199_999)]),
    lambda a, b, c: predicate(lambda x, y: (x + y) % 3 == 0, [a, c]),
]


@pytest.mark.parametrize("rule", LARGE)
def test_domains_of_200_000_values(rule):
    rng, problem = random.Random(0), Problem()
    problem.add(rule(*(problem.variable(name, range(200_000)) for name in "abc")))
    rows = [(0, 7, 199_999), (7, 7, 7), (7, 14, 7), (4, 9, 6), (99_999, 100_000, 199_999)]
    rows += [[rng.randrange(rng.choice([20, 200_000])) for _ in range(3)] for _ in range(15)]
    encoded = assert_encodes(problem, rows=rows)
    assert encoded.sat.new_literal() < 20_000


def test_a_loose_horizon_adds_few_clauses_to_a_cumulative():
    def literals(horizon):
        rng, problem = random.Random(0), Problem()
        starts = tuple(problem.variable(f"s{i}", range(horizon)).name for i in range(20))
        lengths, heights = ([rng.randint(1, most) for _ in starts] for most in (9, 5))
        problem.add(Cumulative(starts, tuple(lengths), tuple(heights), 10))
        encoded = Encoded(problem)
        assert encoded.accepts([])
        assert not problem.violations(encoded.encoding.values(encoded.sat.assignment()))
        return encoded.sat.size

    assert literals(1_000_000) < 3 * literals(10_000) < 60_000


@pytest.mark.parametrize("weight", [10**300, 10**300 + 7, 3**2000], ids=range(3))
def test_huge_weights_are_encoded_in_short_steps(weight):
    problem = Problem()
    x, y, z = (problem.variable(name, range(3)) for name in "xyz")
    problem.add(weight * x + (weight - 1) * y + z <= 2 * weight - 1)
    encoded = Encoded(problem)
    sizes = [0, *[encoded.sat.size for _ in encoded.sat.flush()], encoded.sat.size]
    assert max(b - a for a, b in pairwise(sizes)) < 1000
    assert_encodes(problem)


def test_arithmetic_on_a_few_large_values_is_tabulated():
    problem = Problem()
    domains = [1, -1, 0], [0, 100_000], [0, -1, -168_071]
    i, a, b = (problem.variable(name, x) for name, x in zip("iab", domains, strict=True))
    problem.add((b * a) // element([a, b, 7], i) > -1)
    assert assert_encodes(problem).sat.size < 200


class Room(Enum):
    NORTH = object()
    SOUTH = object()
    EAST = object()


def test_values_that_are_no_integers(any_size):
    noon = datetime(2026, 3, 2, 12)
    rules = [
        lambda: if_then_else(n > 0, "pear", "fig") < word,
        lambda: (mixed == word) | (mixed == n + 1),
        lambda: (room != Room.SOUTH).implies(start + timedelta(minutes=30) <= noon),
        lambda: element([Room.EAST, room], n) == room,
        lambda: (start - noon >= n * timedelta(minutes=15)) & word.is_in(["fig", "plum"]),
        lambda: allowed([room, start, mixed], [(Room.EAST, noon, "fig"), (None, noon, 2)]),
    ]
    for rule in rules:
        problem = Problem()
        n, word = problem.variable("n", [True, False]), problem.variable("word", ["plum", "fig"])
        mixed, room = problem.variable("mixed", ["fig", 2]), problem.variable("room", Room)
        start = problem.variable("start", [noon + timedelta(minutes=x) for x in (15, -30, 0)])
        problem.add(rule())
        assert_encodes(problem)


def test_a_term_too_large_to_encode_is_checked_lazily():
    problem = Problem()
    a, b, c = (
        problem.variable(name, range(size)) for name, size in zip("abc", (3, 60, 3), strict=True)
    )
    problem.add((a + c) ** b % 7 == c)
    assert assert_encodes(problem).encoding.lazy


@pytest.mark.parametrize(("different", "steps"), [(1, range(1)), (40, range(5, 41))])
def test_rewriting_takes_steps_for_new_terms_only(different, steps, monkeypatch):
    monkeypatch.setattr("agilecsp.solver.encoding.encoder._TERMS_PER_STEP", 10**6)
    problem = Problem()
    loads = [problem.variable(f"x{k}", range(40)) for k in range(8)]
    problem.add(sum(x == hour % different for x in loads) <= 3 for hour in range(40))
    encoding = Encoding(SatSolver(), {x.name: x.domain for x in loads}, problem.constraints)
    assert sum(1 for each in problem.constraints for _ in encoding.require(each, TRUE)) in steps


def lopsided_term(rng, xs):
    a, b, c = rng.sample(xs, 3)
    plain = [a, a, a, a * b, abs(a - b), maximum([a, b]), a // b, a % b, a // 4, a % 5, a <= b]
    chosen = [if_then_else(a > b, c, 2 * a), element([a, 40, -b], c), (a + b) * c]
    return rng.choice([1, 1, -1, 3, -9, 100]) * rng.choice(plain + chosen)


def test_arithmetic_in_which_one_term_dwarfs_the_others():
    for seed in range(int(os.environ.get("AGILECSP_RUNS", "60"))):
        rng, problem, xs = random.Random(seed), Problem(), []
        for name in "abcd":
            step = rng.choice([1, 1, 3, 27])
            even = range(-step * rng.randint(0, 2), step * rng.randint(1, 2) + 1, step)
            xs.append(problem.variable(name, rng.choice([even, rng.sample(range(-9, 60), 3)])))
        total = sum(lopsided_term(rng, xs) for _ in range(rng.randint(2, 5)))
        bound = rng.choice([1, 10, 100]) * rng.randint(-20, 20)
        problem.add(rng.choice([total <= bound, total >= bound, total != bound, total == xs[0]]))
        assert_encodes(problem)
