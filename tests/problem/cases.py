"""Seeded random expressions, each with a plain Python function that means the same."""

import math
import operator
from fractions import Fraction

from agilecsp.problem import Problem, element, if_then_else, maximum, minimum
from agilecsp.problem.contents import admit
from agilecsp.problem.modelling.expression import apply


def _power(base, exponent):
    if exponent < 0:
        raise ZeroDivisionError
    return base**exponent


def _item(items, index):
    if index not in range(len(items)):
        raise ZeroDivisionError
    return items[index]


def _same(function):
    return function, function


NUMERIC = [
    *map(_same, [operator.add, operator.sub, operator.mul, operator.floordiv, operator.mod]),
    (lambda a, b: apply("div", a, b), lambda a, b: math.trunc(Fraction(a, b))),
    (lambda a, b: apply("mod", a, b), lambda a, b: a - b * math.trunc(Fraction(a, b))),
    (lambda a, b: a ** minimum([b, 3]), lambda a, b: _power(a, min(b, 3))),
    (lambda a, b: minimum([a, b]), min),
    (lambda a, b: maximum([a, b, 0]), lambda a, b: max(a, b, 0)),
    _same(lambda a, b: abs(a) + -b),
]
COMPARISONS = [
    *map(_same, [operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge]),
    (lambda a, b: a.is_in([b, 2]), lambda a, b: a in (b, 2)),
    (lambda a, b: (a + b).is_in([0, 3]), lambda a, b: a + b in (0, 3)),
]


def number(rng, xs, depth):
    if depth == 0 or rng.random() < 0.2:
        index = rng.randrange(len(xs))
        return xs[index], lambda v: v[index]
    if rng.random() < 0.15:
        (c, h), (a, f), (b, g) = (make(rng, xs, depth - 1) for make in (condition, number, number))
        return if_then_else(c, a, b), lambda v: f(v) if h(v) else g(v)
    if rng.random() < 0.1:
        (index, h), *items = (number(rng, xs, depth - 1) for _ in range(4))
        return element([a for a, _ in items], index), lambda v: _item(items, h(v))[1](v)
    return _binary(rng, xs, depth, rng.choice(NUMERIC))


def _binary(rng, xs, depth, operation):
    build, compute = operation
    (a, f), (b, g) = number(rng, xs, max(depth - 1, 0)), number(rng, xs, max(depth - 1, 0))
    if rng.random() < 0.3:
        k = rng.randint(-2, 3)
        return build(a, k), lambda v: compute(f(v), k)
    return build(a, b), lambda v: compute(f(v), g(v))


def condition(rng, xs, depth):
    if depth == 0 or rng.random() < 0.6:
        return _binary(rng, xs, depth, rng.choice(COMPARISONS))
    (a, f), (b, g) = condition(rng, xs, depth - 1), condition(rng, xs, depth - 1)
    return rng.choice(
        [
            (a & b, lambda v: f(v) and g(v)),
            (a | b, lambda v: f(v) or g(v)),
            (a ^ b, lambda v: f(v) != g(v)),
            (~a, lambda v: not f(v)),
            (a.implies(b), lambda v: not f(v) or g(v)),
        ]
    )


def random_variables(rng, count, values=range(-3, 5)):
    problem = Problem()
    domains = [rng.sample(values, rng.randint(1, 3)) for _ in range(count)]
    return problem, [problem.variable(f"x{i}", domain) for i, domain in enumerate(domains)]


def random_formula(rng):
    """A problem with one random constraint, and the test of a tuple of all its variables."""
    problem, xs = random_variables(rng, 4)
    expression, function = condition(rng, xs, 3)
    admit(problem, expression)  # `add` would warn, as some random expressions look like mistakes.

    def meaning(values):
        try:
            return bool(function(values))
        except ZeroDivisionError:
            return False

    return problem, meaning
