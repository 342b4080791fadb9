"""Reads pyDCOP's cost functions, which are Python expressions. They are parsed, and never run.

Only the operators and functions listed here are supported. Each term of a sum becomes one of our
expressions if that has the same meaning as in Python. Any other term, such as one with fractions,
is evaluated for every tuple and becomes a cost table.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise, product
from typing import Any, NamedTuple

from agilecsp.errors import InputError, suggest
from agilecsp.formats.document import parser
from agilecsp.formats.structured import describe
from agilecsp.problem import Value, Variable, limits
from agilecsp.problem.modelling.decimals import scaled
from agilecsp.problem.modelling.expression import Operand
from agilecsp.problem.modelling.lowering import lower
from agilecsp.problem.terms.static_types import sort_of_domain
from agilecsp.problem.terms.typecheck import sort_of_term

MAX_CELLS = 100_000
"""The most tuples in the cost table of one term."""

_Compute = Callable[[Mapping[str, Value]], Any]


class Tabulated(NamedTuple):
    """A term as a table: the cost of each listed tuple, and a default for the other tuples."""

    scope: list[Variable]
    costs: dict[tuple[Value, ...], float]
    default: float = 0


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, int) and abs(base) > 1:
        limits.check_limit(exponent * base.bit_length(), limits.MAX_POWER_BITS, "bits in a power")
    return base**exponent


def _round(number: Any, digits: Any = None) -> Any:
    return round(number, None if digits is None else max(-400, min(digits, 400)))


_ARITHMETIC: dict[type[ast.AST], Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Pow: _power},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
}
_OTHER_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    **{ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Not: operator.not_},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le},
    **{ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.In: lambda a, b: a in b, ast.NotIn: lambda a, b: a not in b},
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"abs": abs, "min": min, "max": max, "sum": sum, "all": all, "any": any},
    **{"pow": _power, "round": _round, "int": int, "float": float, "bool": bool},
}


def read_function(
    text: str, variables: Mapping[str, Variable], fixed: Mapping[str, Value]
) -> Iterator[tuple[int, Operand | Tabulated]]:
    """The terms of a sum, each with its sign. The names in `fixed` stand for constants."""
    waiting = [(1, _parse(text))]
    while waiting:
        sign, node = waiting.pop()
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            right_sign = sign if isinstance(node.op, ast.Add) else -sign
            waiting += [(right_sign, node.right), (sign, node.left)]
            continue
        term = _Term(variables, fixed)
        compute = term.compile(node, 0)
        expression = term.as_expression(node)
        yield sign, term.tabulate(compute) if expression is None else expression


def _parse(text: str) -> ast.expr:
    limits.check_limit(len(text), parser.MAX_LENGTH, "characters in an expression")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            statements = ast.parse(text.strip()).body
    except SyntaxError as error:
        raise InputError(f"cannot parse {describe(text)}: {error.msg[:100]}") from None
    except (RecursionError, MemoryError, ValueError):
        raise InputError(f"cannot parse {describe(text)}: it is too deep, or is not text") from None
    match statements:
        case [ast.Expr(value=node) | ast.Return(value=ast.expr() as node)]:
            return node
        case []:
            raise InputError("the function is empty")
    raise InputError(
        "a function with statements needs Python; write one expression, such as 4 if x == 2 else 0"
    )


class _Term:
    """One term of a cost function. Call `compile` first, since it also finds the term's scope."""

    def __init__(self, variables: Mapping[str, Variable], fixed: Mapping[str, Value]) -> None:
        self._variables = variables
        self._fixed = fixed
        self._scope: dict[str, Variable] = {}
        self._means_the_same = True
        """False once the term has a construct that our own parser reads differently from Python."""

    def as_expression(self, node: ast.expr) -> Operand | None:
        """The term as a numeric expression of ours, or None if it must become a table."""
        with suppress(InputError):
            if self._means_the_same:
                expression = parser.parse_operand(ast.unparse(node), self._variables)
                term, scope = lower(expression, self._variables)
                if scaled(term).term is not term:  # Floats round differently from our decimals.
                    return None
                sorts = [sort_of_domain(each.domain) for each in scope]
                sort = sort_of_term(term, [each.name for each in scope], sorts)
                return None if sort.strings or sort.kind else expression
        return None

    def tabulate(self, compute: _Compute) -> Tabulated:
        domains = [each.domain for each in self._scope.values()]
        cells = math.prod(map(len, domains))
        limits.check_limit(cells, MAX_CELLS, "tuples in a term that must become a table")
        costs: dict[tuple[Value, ...], float] = {}
        for row in product(*domains):
            values = dict(zip(self._scope, row, strict=True))
            try:
                costs[row] = _number(compute(values))
            except InputError:
                raise
            except (ArithmeticError, LookupError, TypeError, ValueError) as error:
                at = ", ".join(f"{name} = {describe(value)}" for name, value in values.items())
                raise InputError(f"it has no value{f' at {at}' * bool(at)}: {error}") from None
        return Tabulated(list(self._scope.values()), costs)

    def compile(self, node: ast.expr, depth: int) -> _Compute:
        """Return a function that computes the node's value from the variables' values."""
        limits.check_limit(depth, limits.MAX_EXPRESSION_DEPTH, "levels in an expression")

        def each(*nodes: ast.expr) -> list[_Compute]:
            return [self.compile(one, depth + 1) for one in nodes]

        def call(function: Callable[..., Any], *nodes: ast.expr) -> _Compute:
            parts = each(*nodes)
            return lambda values: function(*[part(values) for part in parts])

        match node:
            case ast.Constant(value=int() | float() | str() as constant):
                return lambda _: constant
            case ast.Name(id=name):
                return self._name(name)
            case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
                # Unless the right side is a positive constant, our term could be undefined where
                # Python gives a fraction or an error.
                if isinstance(op, ast.Pow | ast.FloorDiv | ast.Mod):
                    self._means_the_same &= bool(getattr(node.right, "value", None))
                apply = _ARITHMETIC[type(op)]
                return call(lambda a, b: apply(_number(a), _number(b)), node.left, node.right)
            case ast.UnaryOp(op=op) if type(op) in _OTHER_OPERATORS:
                return call(_OTHER_OPERATORS[type(op)], node.operand)
            case ast.Compare(ops=ops) if all(type(op) in _OTHER_OPERATORS for op in ops):
                tests = [_OTHER_OPERATORS[type(op)] for op in ops]
                return call(
                    lambda *sides: all(t(*p) for t, p in zip(tests, pairwise(sides), strict=True)),
                    node.left,
                    *node.comparators,
                )
            case ast.BoolOp():
                return _connective(each(*node.values), isinstance(node.op, ast.Or))
            case ast.IfExp():
                test, then, otherwise = each(node.test, node.body, node.orelse)
                return lambda values: then(values) if test(values) else otherwise(values)
            case ast.List() | ast.Tuple():
                return call(lambda *items: items, *node.elts)
            case ast.Set():
                self._means_the_same = False
                return call(lambda *items: frozenset(items), *node.elts)
            case ast.Dict(keys=keys) if all(keys):
                pairs = [ast.Tuple([k, v]) for k, v in zip(keys, node.values, strict=True) if k]
                return call(lambda *items: dict(items), *pairs)
            case ast.Subscript():
                self._means_the_same = False
                return call(operator.getitem, node.value, node.slice)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
                self._means_the_same &= name != "pow"
                return call(_FUNCTIONS[name], *node.args)
        culprit = node.func if isinstance(node, ast.Call) and not node.keywords else node
        raise InputError(
            f"{describe(_shown(culprit))} needs Python; an expression may have arithmetic, "
            f"comparisons, conditions, and {', '.join(_FUNCTIONS)}"
        )

    def _name(self, name: str) -> _Compute:
        if name in self._fixed:
            self._means_the_same = False
            return lambda _: self._fixed[name]
        if name not in self._variables:
            hint = suggest(name[:100], self._variables)
            raise InputError(f"unknown variable {describe(name)}{hint}")
        self._scope[name] = self._variables[name]
        return operator.itemgetter(name)


def _connective(parts: list[_Compute], decisive: bool) -> _Compute:
    """Python's `or` if `decisive` is True, and its `and` otherwise."""

    def compute(values: Mapping[str, Value]) -> Any:
        for part in parts:
            if bool(result := part(values)) == decisive:
                break
        return result

    return compute


def _number(value: Any) -> float:
    if not isinstance(value, int | float) or value != value:
        raise TypeError(f"{value!r:.60} is not a number")
    return value


def _shown(node: ast.expr) -> str:
    try:
        return ast.unparse(node)
    except (RecursionError, ValueError):
        return type(node).__name__
