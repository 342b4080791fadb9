"""The expression syntax means what Python's does, and the printer writes what the parser reads."""

import math
from itertools import product
from random import Random

import pytest

from agilecsp.errors import InputError
from agilecsp.formats.document import from_document, to_document
from agilecsp.problem import Problem, limits
from agilecsp.problem.modelling.expression import ARITY, apply
from tests.formats.samples import solutions
from tests.problem.cases import random_formula

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*items count from 0")

VALUES = range(-3, 4)


def read(expression, **variables):
    variables = variables or {"a": list(VALUES), "b": list(VALUES), "p": [False, True]}
    return from_document({"variables": variables, "constraints": {"c": expression}}, "p.toml")


def copy_of(problem):
    return from_document(to_document(problem), "copy")


MEANINGS = {
    "a - b - 1 == -2 * b + +a": lambda a, b, p: a - b - 1 == -2 * b + a,
    "a - (b - 1) > a * (b + 1)": lambda a, b, p: a - (b - 1) > a * (b + 1),
    "-a ** 2 < (-2) ** 3 + b": lambda a, b, p: -(a**2) < -8 + b,
    "a // 2 * 3 % 4 == b % -2 + 1": lambda a, b, p: a // 2 * 3 % 4 == b % -2 + 1,
    "div(a, 2) == mod(b, 2)": lambda a, b, p: math.trunc(a / 2) == math.fmod(b, 2),
    "-1 < a <= b != 2": lambda a, b, p: -1 < a <= b != 2,
    "not p or a > 0 and b > 0": lambda a, b, p: not p or (a > 0 and b > 0),
    "(a > 0) & ~p | (b == 1) ^ p": lambda a, b, p: (a > 0 and not p) or (b == 1) != p,
    "b != 0 and a // b == 1": lambda a, b, p: b != 0 and a // b == 1,
    "a in (1, b) and b not in {2, 3} and a not in []": lambda a, b, p: a in (1, b) and b < 2,
    "a in range(b, 2) or b in range(1)": lambda a, b, p: a in range(b, 2) or b == 0,
    "(a if p else b) == min(a, b, 0)": lambda a, b, p: (a if p else b) == min(a, b, 0),
    "sum([a, p]) == prod(a, b) + max([b])": lambda a, b, p: a + p == a * b + b,
    "all([p, any(a == 1, b == 1)])": lambda a, b, p: p and 1 in (a, b),
    "xor(p, a > 0, b > 0)": lambda a, b, p: p ^ (a > 0) ^ (b > 0),
    "implies(p == true, a == pow(b, 2))": lambda a, b, p: not p or a == b * b,
    "all_different(a, b + 1, 2)": lambda a, b, p: len({a, b + 1, 2}) == 3,
    "p or all_different([a, b, 0])": lambda a, b, p: p or len({a, b, 0}) == 3,
    "\n  a >   # why\n  b\n": lambda a, b, p: a > b,
    "1if p else 0": lambda a, b, p: p,
    "p": lambda a, b, p: p,
    "False": lambda a, b, p: False,
}


@pytest.mark.parametrize("text", MEANINGS)
def test_an_expression_means_what_python_means_before_and_after_printing(text):
    wanted = {row for row in product(VALUES, VALUES, (False, True)) if MEANINGS[text](*row)}
    assert solutions(read(text)) == wanted
    assert solutions(copy_of(read(text))) == wanted


def test_random_expressions_keep_their_meaning_when_printed():
    for seed in range(400):
        problem, meaning = random_formula(Random(seed))
        rows = product(*(variable.domain for variable in problem.variables.values()))
        assert solutions(copy_of(problem)) == set(filter(meaning, rows)), seed


@pytest.mark.parametrize("outer", ARITY)
def test_every_operator_keeps_its_meaning_around_every_other(outer):
    checked = 0
    for inner, width, values in product(ARITY, (1, 3), ([0, 1], [-2, 3])):
        for place in range(ARITY[outer] or width):
            problem = Problem()
            x = [problem.variable(name, values) for name in "abc"]
            operands = x[: ARITY[outer] or width]
            try:
                operands[place] = apply(inner, *x[::-1][: ARITY[inner] or width])
                problem.add(apply("floormod", apply(outer, *operands), 3) == 1)
            except InputError:  # A number where a truth value belongs, or an index alone.
                continue
            assert solutions(copy_of(problem)) == solutions(problem), problem.constraints
            checked += 1
    assert checked >= len(ARITY)


@pytest.mark.parametrize(
    "name",
    [
        *("x[0][1]", "7", "Mary-Ann", "x[01]", "x[-1]", "X.1", "a b", "in"),
        *("True", "true", "abs", "var", "µ", "ﬁ", "Ｎone", "東京", 'it\'s "q"\\', "a\nb", "x²"),
    ],
)
def test_any_name_can_be_written_and_read(name):
    problem = Problem()
    problem.variable("μ", [5])  # Python's parser would turn the micro sign into this letter.
    problem.add(problem.variable(name, [1, 2]) > 1)
    assert solutions(copy_of(problem)) == {(5, 2)}


def test_subscripts_and_dots_are_part_of_a_name():
    variables = {"x[0][1]": [1, 2], "room.a": [1, 2], "7": [2]}
    assert solutions(read("x[0][ 1 ] < room.a == var(7)", **variables)) == {(1, 2, 2)}


def test_a_sum_of_thousands_is_one_level():
    problem = Problem()
    x = [problem.variable(f"x{i}", [0, 1]) for i in range(5000)]
    problem.add(sum(x) == 1)
    assert copy_of(problem).constraints[0].term == problem.constraints[0].term
    assert solutions(read(" + ".join(["a"] * 800) + " == 800", a=[0, 1])) == {(1,)}


@pytest.mark.parametrize("op", ["abs", "neg", "not", "imp", "if", "eq", "in"])
def test_the_deepest_expression_that_a_problem_takes_can_be_saved(op):
    problem = Problem()
    deep = a = problem.variable("a", [0, 1])
    for _ in range(limits.MAX_EXPRESSION_DEPTH - 1):
        deep = apply(op, *[a] * ((ARITY[op] or 2) - 1), deep)
    problem.add(deep != 0)
    assert solutions(copy_of(problem)) == solutions(problem)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a != bb", "unknown variable 'bb'; did you mean 'b'"),
        ("room == north", "for the value, write 'north' in quotes"),
        ("Mary-Ann > 1", r"write var\('Mary-Ann'\)"),
        ("a = b", "write == to compare"),
        ("a > 1 && b > 1", "write and, or, not"),
        ("a <> b", "write !="),
        ("a > 1 -> b > 1", r"write implies\(a, b\)"),
        ("abs(a - b > 1", "brackets do not match"),
        ("a > 1) or (b > 1", "brackets do not match"),
        ("a > 1, b > 1", "join conditions with and"),
        ("a == 1 | b == 1", "put brackets around each comparison"),
        ("a / 2 == 1", "write // instead of /"),
        ("a > 1e-30", "more than 18 decimal places"),
        ("a is b", "write == instead of is"),
        ("a in b", "in needs a list"),
        ("a + b", "not true or false"),
        ("3", "3 is not true or false"),
        ("room < 3", "cannot compare a string with a number"),
        ("alldifferent(a, b)", "did you mean 'all_different'"),
        ("implies(a > 1)", "implies takes 2"),
        ("sum(x for x in (a, b)) > 1", "list the items"),
        ("max(a, b, key=a) > 1", "takes no keyword arguments"),
        ("  ", "the expression is empty"),
        ("a ** 9 ** 9 ** 9 > 1", "bits"),
        ("a > 0x" + "f" * 5000, "too many bits"),
        ("a > " + "9" * 5000, "cannot parse"),
        ("(" * 500 + "a" + ")" * 500, "too many levels"),
        ("-" * 200 + "a > 1", "too many levels"),
        ("-" * 100_000 + "a > 1", "too deep"),
        ("a+" * 20_000 + "a > 1", r"write a very long sum as sum"),
        ("a > 1" + " " * 2_000_000, "too many characters"),
        ("a > \0", "cannot parse"),
    ],
    ids=lambda text: repr(text[:30]),
)
def test_a_mistake_gets_its_cause_and_its_constraint(text, cause):
    variables = {"a": [1, 2], "b": [0, 1], "room": ["north"], "Mary-Ann": [1]}
    with pytest.raises(InputError, match=rf"^p\.toml: constraint 'c': .*{cause}"):
        read(text, **variables)


@pytest.mark.parametrize(
    "text",
    ["open({!r}, 'w')", "__import__('pathlib').Path({!r}).touch()", "(lambda: open({!r}, 'w'))()"],
)
def test_an_expression_is_never_run(text, tmp_path):
    with pytest.raises(InputError, match=r"unknown function|not allowed"):
        read(text.format(str(tmp_path / "trace")))
    assert list(tmp_path.iterdir()) == []
