"""Copying a problem, removing from it, and replacing its objective."""

from decimal import Decimal
from itertools import product
from random import Random

import pytest

import agilecsp
from agilecsp import InputError, Problem


@pytest.fixture
def problem():
    problem = Problem()
    x, y = problem.variable("x", range(5)), problem.variable("y", range(5))
    problem.add([x <= 2, y <= 3], name="late")
    problem.prefer(x == 1, Decimal("2.5"), name="quiet")
    problem.minimize(x + y)
    return problem


def test_a_copy_takes_the_same_variables_and_leaves_the_original_alone(problem):
    x = problem.variables["x"]
    other = problem.copy()
    other.remove("late")
    other.remove("quiet")
    other.maximize(x, replace=True)
    assert repr(agilecsp.solve_sync(other).objective) == "4"
    assert repr(agilecsp.solve_sync(problem).objective) == "Decimal('1.0')"


def test_a_removed_name_is_free_again(problem):
    x, y = problem.variables.values()
    before = problem.constraints
    problem.remove("late")
    problem.add([x >= 3, y >= 4], name="late")
    assert not set(before) & set(problem.constraints)
    assert agilecsp.solve_sync(problem).assignment == {"x": 3, "y": 4}


def test_a_resource_can_be_removed(problem):
    problem.resource("budget", capacity=-1).use(amount=problem.variables["x"])
    other = problem.copy()
    other.remove("budget")
    assert [agilecsp.solve_sync(each).status for each in (problem, other)] == ["unsat", "sat"]


def test_a_mistake_changes_nothing(problem):
    with pytest.raises(InputError, match="did you mean 'late'"):
        problem.remove("lat")
    with pytest.raises(InputError, match="'x' is a variable"):
        problem.remove("x")
    with pytest.raises(InputError, match="by its name"):
        problem.remove(problem.constraints[0])
    with pytest.raises(InputError, match="replace=True"):
        problem.maximize(problem.variables["x"])
    with pytest.raises(InputError, match="not an expression"):
        problem.maximize("y", replace=True)
    assert agilecsp.solve_sync(problem).objective == 1


@pytest.mark.parametrize("seed", range(10))
def test_ranked_goals_agree_with_brute_force(seed):
    rng, problem = Random(seed), Problem()
    xs = [problem.variable(f"x{n}", range(3), owner="AB"[n % 2]) for n in range(4)]
    weights = [[rng.randint(-2, 2) or 1 for _ in xs] for _ in range(5)]

    def sums(values):
        return [sum(w * x for w, x in zip(row, values, strict=True)) for row in weights]

    for number in (0, 1):
        problem.add(sums(xs)[number] <= 0, name=f"limit {number}")
    problem.remove("limit 0")
    found = []
    for goal in sums(xs)[2:]:
        problem.minimize(goal, replace=True)
        found.append(agilecsp.solve_sync(problem).objective)
        problem.add(goal <= found[-1])
    rows = map(sums, product(range(3), repeat=4))
    assert found == min(row[2:] for row in rows if row[1] <= 0)
