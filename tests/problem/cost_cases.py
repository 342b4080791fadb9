"""Random objectives and preferences, each beside its meaning in plain Python."""

import operator
import warnings
from contextlib import suppress
from itertools import product

from agilecsp import ANY, Problem, all_different, allowed, forbidden, if_then_else, maximum

DOMAINS = {"a": (-1, 0, 2), "b": (0, 1, 3), "c": (1, 2)}
OPERATORS = [operator.add, operator.sub, operator.mul] * 3 + [operator.floordiv, operator.lt]


def objectives(problem):
    """The objective of each solution, by the problem's own costs."""
    found = {}
    sense = problem.objective.sense if problem.objective else 1
    for row in product(*(each.domain for each in problem.variables.values())):
        values = dict(zip(problem.variables, row, strict=True))
        if not problem.violations(values):
            with suppress(ArithmeticError):
                found[row] = sense * sum(cost.cost(values) for cost in problem.costs)
    return found


def random_number(rng, variables, depth):
    """An expression, and its value as a function of a row."""
    if not depth:
        place = rng.randrange(3)
        return variables[place], operator.itemgetter(place)
    (x, f), (y, g) = (random_number(rng, variables, rng.randrange(depth)) for _ in "xy")
    op, k = rng.choice(OPERATORS), rng.randint(-3, 3)
    return rng.choice(
        [
            *[(op(x, y), lambda row: op(f(row), g(row)))] * 4,
            (op(k, x), lambda row: op(k, f(row))),
            (x * k - k, lambda row: f(row) * k - k),
            (k * (x * y + y), lambda row: k * (f(row) * g(row) + g(row))),
            (abs(x + -y), lambda row: abs(f(row) - g(row))),
            (abs(sum([x] * 12) - k), lambda row: abs(12 * f(row) - k)),
            (-x, lambda row: -f(row)),
            (maximum([x, y]), lambda row: max(f(row), g(row))),
            (if_then_else(x > 0, y, k), lambda row: g(row) if f(row) > 0 else k),
        ]
    )


def random_preference(rng, variables):
    a, b, _ = variables
    x, f = random_number(rng, variables, 2)
    pairs = rng.sample(list(product((-1, 0, 2, 9), (0, 1, 3))), rng.randrange(4))
    return rng.choice(
        [
            (x > 0, lambda row: f(row) > 0),
            ([x != 1, a < b], lambda row: f(row) != 1 and row[0] < row[1]),
            (all_different(variables), lambda row: len(set(row)) == 3),
            (allowed([a, b], pairs), lambda row: row[:2] in pairs),
            (forbidden([a, b], [*pairs, (0, ANY)]), lambda row: row[0] and row[:2] not in pairs),
            (forbidden([b], [(ANY,)]), lambda row: False),
            ([], lambda row: True),
        ]
    )


def random_case(rng):
    """A problem with costs, and the objective of each of its solutions."""
    problem = Problem()
    variables = [problem.variable(name, domain) for name, domain in DOMAINS.items()]
    problem.add(variables[0] != variables[2])
    sense = rng.choice([1, -1, None])
    number, value = random_number(rng, variables, 3) if sense else (0, lambda row: 0)
    if sense and rng.random() < 0.1:
        number, value = (constant := rng.randint(-1, 1)), lambda row: constant
    preferences = [
        (*random_preference(rng, variables), rng.randrange(4))
        for _ in range(rng.randint(not sense, 3))
    ]
    with warnings.catch_warnings(action="ignore"):
        if sense:
            (problem.minimize if sense == 1 else problem.maximize)(number)
        for statement, _, weight in preferences:
            problem.prefer(statement, weight)

    def holds(test, row):
        with suppress(ZeroDivisionError):
            return test(row)

    wanted = {}
    for row in product(*DOMAINS.values()):
        if row[0] != row[2]:
            broken = sum(weight for _, test, weight in preferences if not holds(test, row))
            with suppress(ZeroDivisionError):
                wanted[row] = value(row) + (sense or 1) * broken
    return problem, wanted
