"""Counting arguments: each of these takes clause learning alone millions of conflicts."""

import random
from itertools import combinations

import pytest

from agilecsp import Problem, all_different, forbidden, generate, solve_sync
from agilecsp.solver.encoding.counting.lemmas import Lemmas
from tests.algorithms.agile_party.cases import BACKTRACKING
from tests.solver.support import Encoded, assert_encodes, finish


def meetings(problem, count, slots):
    return [problem.variable(f"m{i}", slots, owner="dept") for i in range(count)]


def plain(problem):
    problem.add(all_different(meetings(problem, 19, range(18))))


def with_busy_slots(problem):
    ms = meetings(problem, 19, range(20))
    problem.add([all_different(ms), [~m.is_in([3, 11]) for m in ms]])


def some_of_them(problem):
    ms = meetings(problem, 25, range(30))
    problem.add([all_different(ms), [m < 15 for m in ms[5:21]]])


def before_a_last_one(problem):
    *ms, last = meetings(problem, 20, range(25))
    problem.add([all_different(ms), [m < last for m in ms], last <= 18])


def before_another_partys(problem):
    deadline = problem.variable("deadline", range(30), owner="client")
    ms = meetings(problem, 19, range(30))
    problem.add([all_different(ms), [m < deadline for m in ms]])
    spare = problem.variable("spare", range(19), owner="client")
    problem.add(deadline <= spare)


def as_tables(problem):
    pairs = combinations(meetings(problem, 17, [f"slot {k}" for k in range(16)]), 2)
    problem.add(forbidden([a, b], [(v, v) for v in a.domain]) for a, b in pairs)


def with_durations(problem):
    hours = [1, 2, 3] * 6
    tasks = [(problem.variable(f"t{i}", range(36 - h), owner="p"), h) for i, h in enumerate(hours)]
    problem.add((a + x <= b) | (b + y <= a) for (a, x), (b, y) in combinations(tasks, 2))


def as_a_matrix(problem):
    rows = [
        [problem.variable(f"b{i}_{j}", [0, 1], owner="p") for j in range(18)] for i in range(19)
    ]
    problem.add(sum(row) == 1 for row in rows)
    problem.add(sum(column) <= 1 for column in zip(*rows, strict=True))


def into_bins(problem):
    sizes = [3 + 7 * i % 11 for i in range(36)]
    items = meetings(problem, len(sizes), range(9))
    for number in range(9):
        load = sum(size * (item == number) for size, item in zip(sizes, items, strict=True))
        problem.add(load <= (sum(sizes) - 1) // 9)


ARGUMENTS = [plain, with_busy_slots, some_of_them, before_a_last_one, before_another_partys]
ARGUMENTS += [as_tables, with_durations, as_a_matrix, into_bins]


@pytest.mark.parametrize("build", ARGUMENTS, ids=lambda build: build.__name__)
def test_it_sees_the_argument(build):
    build(problem := Problem())
    result = solve_sync(problem, BACKTRACKING, order="given", timeout=120)
    assert result.status == "unsat"
    assert result.metrics.checks < 20_000


def test_it_sees_that_a_ward_is_short_of_staff():
    result = solve_sync(generate("roster", w=2, n=9, c=3), BACKTRACKING, timeout=120)
    assert (result.status, result.metrics.checks < 20_000) == ("unsat", True)


def tight_problem(rng):
    problem = Problem()
    xs = [problem.variable(f"x{i}", rng.sample(range(6), 3)) for i in range(5)]
    lengths = [rng.randint(1, 2) for _ in xs]
    style = rng.randrange(3)
    for (a, x), (b, y) in combinations(zip(xs, lengths, strict=True), 2):
        if style < 2:
            problem.add(
                rng.choice([a != b, abs(a - b) >= x]) if style else (a + x <= b) | (b + y <= a)
            )
    for _ in range(4 if style == 2 else 0):
        terms = [rng.randint(-2, 3) * rng.choice([x, x == 2, x > 3]) for x in rng.sample(xs, 4)]
        problem.add(rng.choice([sum(terms) <= 3, sum(terms) > 2, sum(terms) == 2]))
    return problem


@pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")
def test_a_lemma_never_removes_a_solution(monkeypatch):
    added = []

    class WithLemmas(Encoded):
        def __init__(self, problem):
            super().__init__(problem)
            lemmas = Lemmas(self.encoding, [(each, self.guard) for each in problem.constraints])
            first = self.encoding.variables["x0"]
            finish(lemmas.add([-self.guard], 10))
            before = self.sat.new_literal()
            for pins in ([], *([first.equals(rank)] for rank in range(3))):
                finish(lemmas.add([self.guard, *pins], 10))
            added.append(self.sat.new_literal() > before + 4)

    monkeypatch.setattr("tests.solver.support.Encoded", WithLemmas)
    for seed in range(60):
        assert_encodes(tight_problem(random.Random(seed)))
    assert sum(added) > 10
