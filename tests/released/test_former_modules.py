"""Scripts may import the modules of `agilecsp.problem` under their released names."""

from importlib import import_module

import pytest

from agilecsp import Problem, solve_sync
from agilecsp.problem.kinds import Cumulative


@pytest.mark.parametrize(
    "path",
    [
        *(f"kinds.{name}" for name in ("Circuit", "Global", "Lex", "NValues", "Regular")),
        "constraint.Constraint",
        "constraint.Domain",
        "data.from_data",
        "expression.Variable",
        "formula.Formula",
        "partition.regroup",
        *(f"problem.{name}" for name in ("Problem", "Part", "split", "add_costs", "add_named")),
        *(f"problem.{name}" for name in ("admit", "admit_objective", "admit_preference")),
        "sorts.Sort",
        "table.Table",
    ],
)
def test_a_released_module_has_its_names(path):
    module, name = path.split(".")
    assert hasattr(import_module(f"agilecsp.problem.{module}"), name)


def test_a_cumulative_from_the_released_module_constrains_a_problem():
    problem = Problem()
    for name in "xy":
        problem.variable(name, range(3))
    problem.add(Cumulative(("x", "y"), (2, 2), (1, 1), 1))
    assert sorted(solve_sync(problem).assignment.values()) == [0, 2]
