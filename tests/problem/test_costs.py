"""Objectives and preferences, in problems and in their parts."""

import pickle
import random
from collections import Counter
from datetime import date

import pytest

from agilecsp import InputError, InputWarning, Part, Problem
from agilecsp.problem.fingerprint import Fingerprints
from tests.problem.cost_cases import objectives, random_case


def small():
    problem = Problem()
    return problem, problem.variable("a", [0, 1, 2]), problem.variable("b", [1, 2])


def wordings(costs):
    return Counter(map(Fingerprints().cost, costs))


def test_the_costs_add_up_to_the_objective():
    for seed in range(150):
        problem, wanted = random_case(random.Random(seed))
        assert objectives(problem) == wanted, seed
    assert objectives(pickle.loads(pickle.dumps(problem))) == wanted


def holders(cost):
    """A constant goes with the one variable beside it, or else to the first party."""
    beside = getattr(cost, "beside", ())
    return cost.scope or (beside if len(beside) == 1 else ["a"])


def test_each_part_gets_the_costs_that_touch_it_and_one_gets_the_constants():
    for seed in range(60):
        problem, _ = random_case(random.Random(seed))
        for party, part in problem.split().items():
            mine = [each for each in problem.costs if party in holders(each)]
            assert wordings(part.costs) == wordings(mine), seed
            assert all(set(each.scope) <= part.variables.keys() for each in part.costs)
            assert part.objective is None or part.objective.sense == problem.objective.sense


def test_a_part_built_by_hand_words_a_shared_cost_as_a_split_does():
    problem, a, b = small()
    problem.maximize(3 * (a * b + b) + a)
    problem.prefer(a + -b > 0, 2)
    part = Part("a", ["a", "b"])
    b, a = part.variable("b", [1, 2], owner="b"), part.variable("a", [0, 1, 2])
    part.maximize(a + a * b * 3)
    part.prefer(a - b > 0, 2, name="ahead")
    assert wordings(part.costs) == wordings(problem.split()["a"].costs)


def test_costs_change_the_checksum():
    def checksum(state):
        problem, a, b = small()
        state(problem, a, b)
        return problem.split()["a"].checksum

    states = [
        lambda p, a, b: None,
        lambda p, a, b: p.minimize(a - b),
        lambda p, a, b: p.maximize(a - b),
        lambda p, a, b: p.minimize(a + b),
        lambda p, a, b: p.minimize(abs(a + b)),
        lambda p, a, b: p.minimize(abs(a - b)),
        lambda p, a, b: p.add(a < b),
        lambda p, a, b: p.prefer(a < b),
        lambda p, a, b: p.prefer(a < b, 2),
    ]
    assert len(set(map(checksum, states))) == len(states)


def test_a_part_refuses_a_cost_that_is_another_party_s_alone():
    part = Part("a", ["a", "b"])
    a, b = part.variable("a", [0, 1]), part.variable("b", [0, 1], owner="b")
    for state in (lambda: part.minimize(a + b), lambda: part.prefer(b == 1)):
        with pytest.raises(InputError, match="belongs in the part of 'b'"):
            state()
    assert (part.objective, part.costs) == (None, [])


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda p, a, b: p.minimize([a, b]), "write sum(...)"),
        (lambda p, a, b: p.minimize("a"), "minimize: 'a' is not an expression"),
        (lambda p, a, b: p.maximize(p.variable("s", ["x", "y"])), "an objective is a number"),
        (lambda p, a, b: p.minimize(p.variable("d", [date(2026, 3, 2)])), "count in a unit"),
        (lambda p, a, b: p.minimize(small()[1]), "belongs to another problem"),
        (lambda p, a, b: p.prefer(a + b), "preference number 1: add(a, b) is not true or false"),
        (lambda p, a, b: p.prefer(a < b, -1), "0 or more, not -1"),
        (lambda p, a, b: p.prefer(a < b, 0.5), "whole number"),
        (lambda p, a, b: p.prefer(a < b, "soon"), "whole number"),
        (lambda p, a, b: [p.add(a < b, name="n"), p.prefer(a > 0, name="n")], "has that name"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_cost(state, cause):
    problem, a, b = small()
    with pytest.raises(InputError) as caught:
        state(problem, a, b)
    assert cause in str(caught.value)
    assert (problem.objective, problem.costs) == (None, [])


def test_there_is_one_objective_at_most():
    problem, a, b = small()
    problem.minimize(a)
    with pytest.raises(InputError, match="maximize: there is an objective already"):
        problem.maximize(b)


def test_mistakes_in_costs_get_the_warnings_of_constraints():
    problem = Problem()
    room = problem.variable("room", ["north", "south"])
    with pytest.warns(InputWarning, match="preference 'near'.*nroth"):
        problem.prefer(room == "nroth", name="near")
    with pytest.warns(InputWarning, match="minimize.*suoth"):
        problem.minimize(3 * (room == "suoth"))
