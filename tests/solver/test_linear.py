"""The linear relaxation: its cuts against brute force, and when it is used."""

from itertools import pairwise, product
from random import Random

import pytest

from agilecsp import Problem, solve_sync
from agilecsp.solver.backtracking.nogoods import matches
from agilecsp.solver.backtracking.relaxation.cuts import UNBOUNDED, Column, Row, implied_cut
from agilecsp.solver.backtracking.relaxation.relaxation import Relaxation
from tests.algorithms.agile_party.cases import BACKTRACKING


def test_no_solution_meets_a_cut_whatever_the_multipliers():
    keys = [(0, "a"), (0, "b"), (1, "c"), (1, 7), (1, "d"), (2, "own")]
    kinds = set()
    for seed in range(400):
        rng = Random(seed)
        signs = [(1, -1), (1, -1), (1, -1), (1,), ()]
        columns = {
            key: Column(low := rng.randint(-1, 0), low + 2, rng.choice(signs)) for key in keys
        }
        points = [
            dict(zip(keys, row, strict=True))
            for row in product(*(range(x.low, x.high + 1) for x in columns.values()))
        ]
        view = {key: value for key, value in rng.choice(points).items() if key[0] < 2}
        rows = []
        for _ in range(rng.randint(1, 3)):
            terms = {key: rng.randint(-9, 9) for key in rng.sample(keys, rng.randint(1, 6))}
            when = tuple((*key, view[key], None) for key in rng.sample(keys[:5], rng.randint(0, 1)))
            rows.append(Row(terms, rng.randint(-12, 6), when, 0))
        if seed % 2 and all(row.terms.get((1, 7), 0) >= 0 for row in rows):
            columns[1, 7] = UNBOUNDED
        nogood = implied_cut([(rng.random(), row) for row in rows], columns, view, view)
        if nogood is not None:
            kinds.add((matches(nogood, view), any(isinstance(span[1], tuple) for span in nogood)))
            assert [span[0] for span in nogood] == sorted(span[0] for span in nogood)
            for point in filter(lambda point: matches(nogood, point), points):
                assert any(
                    matches(row.when, point)
                    and sum(x * point[key] for key, x in row.terms.items()) > row.limit
                    for row in rows
                )
    assert len(kinds) == 4


def test_clauses_alone_do_not_call_for_the_relaxation(monkeypatch):
    monkeypatch.delattr(Relaxation, "solve")
    problem, rng = Problem(), Random(0)
    xs = [problem.variable(f"x{k}", [0, 1], owner=f"p{k % 4}") for k in range(24)]
    for _ in range(100):
        a, b, c = [x == rng.randrange(2) for x in rng.sample(xs, 3)]
        problem.add(a | b | c)
    assert solve_sync(problem, BACKTRACKING).metrics.messages_by_type["ngd"] > 0


def test_an_easy_problem_does_without_the_linear_solver(monkeypatch):
    monkeypatch.delattr(Relaxation, "solve")
    problem = Problem()
    xs = [problem.variable(f"x{k}", range(4), owner=f"p{k // 3}") for k in range(6)]
    problem.add([sum(xs[:3]) >= 6, sum(xs[3:]) >= 7, sum(xs) <= 12])
    result = solve_sync(problem, BACKTRACKING)
    assert (result.status, result.metrics.messages_by_type["ngd"] > 0) == ("unsat", True)


@pytest.mark.parametrize("ratio", [10**4, 10**6])
def test_a_chain_of_lopsided_rows_does_not_overflow(ratio):
    problem = Problem()
    xs = [problem.variable(f"x{k}", range(2), owner="A") for k in range(120)]
    problem.add(a <= ratio * b for a, b in pairwise(xs))
    problem.add([sum(xs) <= 60, sum(xs) >= 0])
    problem.maximize(xs[0] - xs[-1])
    result = solve_sync(problem, BACKTRACKING)
    assert (result.objective, result.optimal) == (0, True)
