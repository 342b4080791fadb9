"""Declaring variables, adding constraints, and checking an assignment."""

import pickle
import random
from itertools import product

import pytest

from agilecsp.errors import InputError
from agilecsp.problem import ANY, Problem, all_different, allowed, forbidden, limits, predicate
from tests.formats.xcsp_cases import solutions
from tests.problem.cases import random_formula


@pytest.fixture
def problem():
    return Problem()


@pytest.fixture
def xyz(problem):
    return [problem.variable(name, range(3)) for name in "xyz"]


def test_an_expression_means_what_python_computes():
    for seed in range(1500):
        problem, meaning = random_formula(random.Random(seed))
        rows = product(*(variable.domain for variable in problem.variables.values()))
        assert solutions(problem) == set(filter(meaning, rows)), seed


def test_a_variable_owns_itself_and_equal_domains_are_one_tuple(problem):
    a, b = problem.variable("a", range(2)), problem.variable("b", [0, 1, 1], owner="legal")
    assert (a.owner, b.owner) == ("a", "legal")
    assert a.domain is b.domain


def test_a_domain_keeps_its_booleans_though_they_count_as_0_and_1(problem):
    problem.variable("number", (0, 1))
    assert problem.variable("flag", (False, True)).domain[1] is True
    assert problem.variable("bit", [0, 1]).domain[1] is not True
    assert problem.violations({"number": True, "flag": 1, "bit": 2}) == [
        "bit = 2 is outside its domain"
    ]


def test_a_set_of_strings_gets_an_order_that_does_not_depend_on_hashing(problem):
    assert problem.variable("a", {"c", "a", "d", "b"}).domain == ("a", "b", "c", "d")


@pytest.mark.parametrize(
    ("name", "domain", "cause"),
    [
        ("x", [1], "declared twice"),
        ("", [1], "not empty"),
        ("a", [1, True], "both True and 1"),
        ("a", [0.5], "not 0.5"),
        ("a", "red", "a list or range"),
        ("a", range(10**30), "too many values"),
        ("a", iter(int, 1), "too many values"),
    ],
)
def test_a_bad_declaration_is_refused(problem, xyz, name, domain, cause):
    with pytest.raises(InputError, match=cause):
        problem.variable(name, domain)
    assert list(problem.variables) == ["x", "y", "z"]


@pytest.mark.parametrize(
    "use", [lambda x, y: bool(x == y), lambda x, y: 0 < x < y, lambda x, y: max(x, y)]
)
def test_an_expression_has_no_truth_value(xyz, use):
    with pytest.raises(InputError, match="no truth value"):
        use(*xyz[:2])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda x, room: room + 1 == x, "arithmetic on a string: room"),
        (lambda x, room: room == x, "compare a string with a number"),
        (lambda x, room: x + 1, "not true or false"),
        (lambda x, room: (x > 0) & x, "x is not true or false"),
        (lambda x, room: x / 2 == 1, "write //"),
        (lambda x, room: x == Problem().variable("x", [1]), "another problem"),
        (lambda x, room: x**5000 > 1, "a power is too large"),
        (lambda x, room: lambda: True, "wrap it in predicate"),
        (lambda x, room: allowed(["rom"], []), "did you mean 'room'"),
        (lambda x, room: allowed([x, room], [(1,)]), "row 1 has 1 values"),
        (lambda x, room: allowed([x], [1, 2]), "row 1 must be a list"),
        (lambda x, room: all_different([x] * 3000), "too many constraints"),
    ],
)
def test_a_bad_constraint_is_refused_with_all_that_came_with_it(problem, xyz, build, cause):
    room = problem.variable("room", ["north", "south"])
    with pytest.raises(InputError, match=cause):
        problem.add([xyz[0] > 0, build(xyz[0], room)])
    assert not problem.constraints


def test_long_chains_are_flat_but_deep_nesting_is_refused(problem):
    xs = [problem.variable(f"x{i}", [0, 1]) for i in range(5000)]
    balance = 0
    for plus, minus in zip(xs[::2], xs[1::2], strict=True):
        balance = balance + plus - minus
    problem.add([sum(xs) == 2500, balance == 2500])
    assert not problem.violations({x.name: 1 - i % 2 for i, x in enumerate(xs)})

    nested = xs[0]
    for _ in range(limits.MAX_EXPRESSION_DEPTH - 1):
        nested = -nested
    problem.add(nested <= 0)
    with pytest.raises(InputError, match="too many levels"):
        problem.add(-nested <= 0)


def test_equal_shapes_share_one_relation(problem, xyz):
    x, y, z = xyz
    problem.add([x != y, z != x, x < y, allowed([x], [[1], [2]]), allowed([y], [[2], [1]])])
    problem.add(forbidden([x], [[1], [2]]))
    a, b, c, d, e, f = (constraint.relation() for constraint in problem.constraints)
    assert a == b != c
    assert d == e != f


def test_tables_and_predicates_take_wildcards_and_repeated_variables(problem, xyz):
    x, y, z = xyz
    problem.add(allowed([x, y, x], [(0, ANY, 0), (1, 1, 2), (ANY, 2, 2)]))
    problem.add(forbidden([y, z], [(0, ANY)]))
    problem.add(predicate(lambda a, b, c: a + b == c, [z, z, y]))
    assert solutions(problem) == {(0, 2, 1), (2, 2, 1)}


@pytest.mark.filterwarnings("ignore:.*reads no variable")
def test_violations_describe_each_fault(problem, xyz):
    x, y, z = xyz
    problem.add(x < y, name="rising")
    problem.add([x != y, y != z, False])
    assert problem.violations({"x": 1, "y": 1, "w": 0}) == [
        "w is not a variable",
        "z has no value",
        "rising is violated by x = 1, y = 1",
        "ne(x, y) is violated by x = 1, y = 1",
        "False never holds",
    ]
    with pytest.raises(InputError, match="'rising' is declared twice"):
        problem.add(y < z, name="rising")


def test_a_problem_that_has_been_used_pickles_and_can_grow(problem, xyz):
    problem.add([all_different(xyz), allowed(xyz[:1], [[0]]), predicate(max, xyz[1:])])
    before = solutions(problem)
    copy = pickle.loads(pickle.dumps(problem))
    assert solutions(copy) == before == {(0, 1, 2), (0, 2, 1)}
    copy.add(copy.variables["y"] == 1)
    assert solutions(copy) == {(0, 1, 2)}
