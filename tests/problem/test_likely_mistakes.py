"""A likely mistake gets the intended meaning, a warning or an error. A right model gets none."""

import warnings
from datetime import date
from enum import StrEnum
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from agilecsp import (
    ANY,
    InputError,
    InputWarning,
    Part,
    Problem,
    all_different,
    all_of,
    allowed,
    any_of,
    element,
    forbidden,
    if_then_else,
    maximum,
    predicate,
    solve_sync,
)
from tests.formats.xcsp_cases import solutions

pytestmark = pytest.mark.filterwarnings("error::agilecsp.InputWarning")

PAIRS = {(a, b) for a in range(3) for b in range(3)}


@pytest.fixture
def problem():
    return Problem()


@pytest.fixture
def v(problem):
    domains = {"a": range(3), "b": range(3), "nth": [1, 2], "day": [date(2026, 3, 2)]}
    domains |= {"room": ["north", "south"], "wing": ["south", "east"], "sign": ["North", "X"]}
    return SimpleNamespace(**{name: problem.variable(name, x) for name, x in domains.items()})


@pytest.mark.parametrize(
    ("build", "meaning"),
    [
        (lambda a, b: all_different(["a", "b"]), lambda a, b: a != b),
        (lambda a, b: all_different({"a": a, "b": b}.keys()), lambda a, b: a != b),
        (lambda a, b: all_different({7: a, 8: b}), lambda a, b: a != b),
        (lambda a, b: all_different({a: "first", b: "second"}), lambda a, b: a != b),
        (lambda a, b: maximum({7: a, 8: b}) == 1, lambda a, b: max(a, b) == 1),
        (lambda a, b: {"low": a < 1, "high": b > 1}, lambda a, b: (a, b) == (0, 2)),
        (lambda a, b: allowed({"x": b, "y": a}, [(1, 2)]), lambda a, b: (a, b) == (2, 1)),
        (lambda a, b: allowed([a, b], [{"b": 1, a: 2}]), lambda a, b: (a, b) == (2, 1)),
        (lambda a, b: allowed({a, b}, [(0, 1), (1, 0)]), lambda a, b: a + b == 1),
        (lambda a, b: element([2, b, 0], a) == 2, lambda a, b: [2, b, 0][a] == 2),
        (lambda a, b: element(np.array([1, 0]), a) != b, lambda a, b: a < 2 and 1 - a != b),
        (lambda a, b: element([0, 1], a - 1) == b, lambda a, b: a - 1 == b),
        (lambda a, b: element({2: 0, 0: b}, a) == 1, lambda a, b: (a, b) == (0, 1)),
        (lambda a, b: a.is_in({"other": b}), lambda a, b: a == b),
        (lambda a, b: any_of(x == 2 for x in (a, b)), lambda a, b: 2 in (a, b)),
        (lambda a, b: ~all_of([a > 0, [b > 0, a == b]]), lambda a, b: not 0 < a == b),
        (lambda a, b: any_of([]) | (a > b) & all_of([]), lambda a, b: a > b),
        (lambda a, b: (a > 0).implies(all_different([a, b, 0])), lambda a, b: not a or 0 < b != a),
        (lambda a, b: (a > 0).implies(all_different(["a", "b"])), lambda a, b: not a or a != b),
        (lambda a, b: (a > 0).implies([]), lambda a, b: True),
        (lambda a, b: (a > 0).implies(forbidden([b], [[1]])), lambda a, b: not a or b != 1),
        (lambda a, b: (b > 1) | allowed([a, b], [(1, ANY)]), lambda a, b: b > 1 or a == 1),
        (lambda a, b: if_then_else(a > 0, [b > 0, b < 2], b == 0), lambda a, b: b == (a > 0)),
    ],
)
def test_it_means_what_its_author_meant(problem, build, meaning):
    problem += build(problem.variable("a", range(3)), problem.variable("b", range(3)))
    assert solutions(problem) == {pair for pair in PAIRS if meaning(*pair)}


@pytest.mark.parametrize(
    ("build", "warning"),
    [
        (lambda v: v.a not in {1}, r"plain True.*x\.is_in\(values\)"),
        (lambda v: [v.a > 0, v.b is v.a], "plain False"),
        (lambda v: np.int64(1) < 2, "plain True"),
        (lambda v: all_different([0, 1]), "reads no variable"),
        (lambda v: all_different(["a", "bb"]), "'a' is text here"),
        (lambda v: predicate(lambda: True, []), "reads no variable"),
        (
            lambda v: predicate(lambda x, k=1: x != k, [v.a, v.b]),
            "value for k, and not its default",
        ),
        (lambda v: element({"North": 1, "south": 2}, v.room) == v.a, "write 'north'"),
        (lambda v: all_different([v.room, "wing"]), "write wing without quotes"),
        (lambda v: v.room != "North", "'North' is not a value of 'room'.*write 'north'"),
        (lambda v: (v.a > 0) | (v.room == "south "), "write 'south'"),
        (lambda v: v.room.is_in(["south", "nroth"]), "did you mean 'north'"),
        (lambda v: v.room.is_in("north"), "'n' is not a value"),
        (lambda v: v.room != "*", "its values are 'north', 'south'"),
        (lambda v: v.room == "east", "it never holds"),
        (lambda v: v.day == date(2026, 2, 3), "it never holds"),
        (lambda v: v.room != v.sign, "'room' has 'north' and 'sign' has 'North'"),
        (lambda v: element(["south", "Nord"], v.a) == v.room, "'Nord' is not a value"),
        (lambda v: element(["up", "down"], v.a) == "Up", "write 'up'"),
        (lambda v: element([5, 6], v.nth) == 6, "count from 0"),
        (lambda v: forbidden([v.a, v.b], [("1", "1")]), "row matches nothing; write 1"),
        (lambda v: forbidden([v.a, v.a], [(1, "1")]), "row matches nothing; write 1"),
        (lambda v: forbidden([v.room, v.a], [(1, 1)]), "1 is not a value of 'room'"),
        (lambda v: forbidden([v.day], [["2026-03-02"]]), r"write date\('2026-03-02'\)"),
    ],
)
def test_a_likely_mistake_gets_one_warning_at_the_line_that_added_it(problem, v, build, warning):
    with pytest.warns(InputWarning, match=f"^constraint 'c': .*{warning}") as caught:
        problem.add(build(v), name="c")
    assert [each.filename for each in caught] == [__file__]


async def _later(value):
    return value


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda v: all_different([v.a, "b"]), "write b without quotes"),
        (lambda v: maximum(["a", "b"]) > 1, "without quotes"),
        (lambda v: all_different([[v.a, v.b]]), "one flat list"),
        (lambda v: forbidden([v.a, v.b], [(1, "*")]), "'c': .*write ANY for any value"),
        (lambda v: forbidden([v.a, v.b], [(1, {})]), "ANY matches every value"),
        (lambda v: forbidden([v.a, v.b], [{1: 2, 0: 1}]), "keys must be the variables' names"),
        (lambda v: forbidden([v.a, v.b], [{1, 2}]), "row 1 must be a list"),
        (lambda v: allowed({"a", "b"}, [(1, 2)]), r"allowed\(a, b\): a set has no order"),
        (lambda v: element({5, 6}, v.a) > 0, "takes a list"),
        (lambda v: element(v.a, [5, 6]) > 0, "a list and then an index"),
        (lambda v: element([5, 6], -1) > v.a, "not among 0 to 1"),
        (lambda v: predicate(lambda x: x, [v.a, v.b]), r"'c': .*gets 2 .* takes \(x\)"),
        (lambda v: predicate(partial(lambda x, y: x, 1), [v.a, v.b]), "gets 2"),
        (lambda v: predicate(lambda x, *, y: x, [v.a]), "gets 1"),
        (lambda v: predicate(_later, [v.a]), "always count as true"),
        (lambda v: (v.a > 0).implies(predicate(bool, [v.b])), "add it on its own"),
        (lambda v: v.a == [1, 2], r"x\.is_in\(values\)"),
        (lambda v: (v.a > 0) | all_different([v.a, v.b]), r"all_of\(conditions\)"),
        (lambda v: any(x > 0 for x in (v.a, v.b)), r"any_of\(\) or all_of\(\) for any\(\)"),
        (lambda v: np.array([v.a, v.b]) >= 2, "numpy array"),
        (lambda v: [5, 6][v.a] == 6, r"element\(items, x\)"),
        (lambda v: v.a == "1", "write 1 without quotes"),
        (lambda v: v.room > date(2026, 3, 2), "give that variable a domain"),
        (lambda v: allowed([v.a], {(1,): True, (2,): False}), "marked False"),
        (lambda v: v.a < 2.5, "whole number"),
    ],
)
def test_a_certain_mistake_is_refused_with_what_to_write(problem, v, build, cause):
    with pytest.raises(InputError, match=cause):
        problem.add(build(v), name="c")
    assert not problem.constraints


@pytest.mark.parametrize(
    "build",
    [
        lambda v: all_different([v.room, "north", "south"]),
        lambda v: v.room != "east",
        lambda v: sum(x == "X" for x in (v.room, v.sign)) <= 1,
        lambda v: [x != "X" for x in (v.room, v.sign)],
        lambda v: forbidden([v.room, v.a], [("east", 7)]),
        lambda v: (v.a != 7) & (v.day != date(2026, 12, 25)),
        lambda v: v.room != v.wing,
        lambda v: predicate(lambda *values, k=1: True, [v.a, v.b]),
        lambda v: predicate(max, [v.a, v.b]),
    ],
)
def test_a_rule_that_is_right_gets_no_warning(problem, v, build):
    problem.add(build(v))
    assert problem.split()["a"].checksum


def test_a_member_outside_the_domain_is_of_its_family(problem):
    Wing = StrEnum("Wing", "NORTH SOUTH")
    problem.add(problem.variable("wing", [Wing.NORTH]) != Wing.SOUTH)
    assert len(solutions(problem)) == 1


def test_an_empty_sum_stays_legal(problem, v):
    with warnings.catch_warnings(action="ignore"):
        problem.add(sum([]) >= 0)
    assert problem.constraints[0].holds(())


def test_a_predicate_over_a_set_gets_a_warning(v):
    with pytest.warns(InputWarning, match=r"max\(a, b\): a set has no order"):
        predicate(max, {v.a, v.b})


def test_lambdas_that_share_the_variable_of_a_loop_get_a_warning(problem, v):
    def loop():
        for k in (1, 2):
            problem.add(predicate(lambda x: x != k, [v.a]))  # noqa: B023

    def comprehension():
        problem.add([predicate(lambda x: any(x == i for i in k), [v.a]) for k in ([1], [2])])  # noqa: B023

    for add in loop, comprehension:
        with pytest.warns(InputWarning, match="k=k"):
            add()


def test_lambdas_that_have_their_own_values_or_count_their_calls_get_no_warning(problem, v):
    calls = 0

    def unlike(k):
        def test(x):
            nonlocal calls
            calls += 1
            return x != k

        return test

    for k in (1, 2):
        problem.add([predicate(unlike(k), [v.a]), predicate(lambda x, k=k: x != k, [v.b])])
        found = solutions(problem, ["a", "b"])
    assert found == {(0, 0)}


def test_integers_name_variables_by_their_digits():
    part = Part("me", ["me"])
    with pytest.warns(InputWarning, match=r"named '0'.*str\(node\)") as caught:
        nodes = [part.variable(node, [1, 2]) for node in np.arange(2)]
    part.add([allowed([0, 1], [(1, 2), (2, 2)]), all_different(nodes)])
    assert (len(caught), part.own, part.violations({0: 1, 1: 2})) == (1, ["0", "1"], [])
    with pytest.raises(InputError, match=r"write '\(0, 1\)'"):
        part.variable((0, 1), [1])


@pytest.mark.parametrize("state", ["add", "prefer"])
@pytest.mark.parametrize("cost", [10, 0.5, float("inf")])
def test_a_predicate_that_returns_costs_warns_once_after_the_run(state, cost):
    problem = Problem()
    x, y = (problem.variable(name, range(3)) for name in "xy")
    getattr(problem, state)(predicate(lambda a, b: cost if a != b else 0, [x, y]))
    with pytest.warns(InputWarning, match=f"has returned {cost}.*cost_table") as seen:
        assert solve_sync(problem).status == "sat"
    assert len(seen) == 1


def test_a_predicate_may_answer_with_1_and_0_or_with_any_other_object():
    problem = Problem()
    x = problem.variable("x", range(4))
    problem.add([predicate(lambda a: a % 2, [x]), predicate(lambda a: {a} & {2, 3}, [x])])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solve_sync(problem).assignment == {"x": 3}


def test_a_result_stays_true_and_warns_if_it_has_no_solution():
    problem = Problem()
    x = problem.variable("x", range(3))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solve_sync(problem)
    problem.add(x > 5)
    with pytest.warns(InputWarning, match='although it is unsat; write result.status == "sat"'):
        assert solve_sync(problem)
