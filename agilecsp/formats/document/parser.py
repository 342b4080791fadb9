"""Parses the expressions of a problem file. They have Python's syntax, but are never run."""

import ast
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

from agilecsp.errors import InputError, suggest
from agilecsp.formats.document import literals
from agilecsp.formats.structured import describe
from agilecsp.problem import Expression, Variable, all_different, all_of, element, limits
from agilecsp.problem.modelling.cost_tables import cost_table
from agilecsp.problem.modelling.expression import Operand, apply
from agilecsp.problem.terms.value_types import TEMPORAL

MAX_LENGTH = 2_000_000
"""The most characters in one expression."""

FUNCTIONS = {
    **{name: name for name in ("abs", "min", "max", "pow", "div", "mod", "xor")},
    **{"sum": "add", "prod": "mul", "all": "and", "any": "or", "implies": "imp"},
}
"""The operator that each function stands for."""

_SYNONYMS = {"all_of": "all", "any_of": "any", "minimum": "min", "maximum": "max"}
_OTHER_FUNCTIONS = ("all_different", "cost_table", "element", "var", *TEMPORAL)

_OPERATORS: dict[type[ast.AST], str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Pow: "pow"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "floormod", ast.USub: "neg", ast.UAdd: "add"},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not"},
    **{ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor", ast.Invert: "not"},
    **{ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
}
_HINT_BY_NODE: dict[type[ast.AST], str] = {
    ast.Div: "values are whole numbers, so write // instead of /",
    ast.Is: "write == instead of is",
    ast.IsNot: "write != instead of is not",
    ast.GeneratorExp: "list the items instead of looping over them",
    ast.ListComp: "list the items instead of looping over them",
    ast.Tuple: "join conditions with and",
    ast.List: "write x in [1, 2] for a choice of values, or any([...]) or all([...])",
    ast.Dict: "a mapping needs an index, as in {'north': 5, 'south': 7}[room]",
}
_HINT_BY_PATTERN = {
    r"(?<![\d'\"])\d{4}-\d\d-\d\d": "write date('2026-03-02') or datetime('2026-03-02T09:30')",
    r"(?<![\d'\"T:])\d\d?:\d\d": "write a time as time('09:30')",
    r"\d\s*\.\.\s*-?\d": "write 1 <= x <= 3 for a range",
    r"[\xa0“”‘’–−]": "use plain spaces, quotes and minus signs",
    r"(?<![=!<>])=(?![=<>])": "write == to compare",
    r"&&|\|\||!(?!=)": "write and, or, not",
    r"<>|[≠≤≥]|=<": "write !=, <= or >=",
    r"[-=]>": "write implies(a, b)",
}


def parse(text: str, variables: Mapping[str, Variable]) -> list[Expression | bool]:
    """The constraints that a text states: one, or one for each pair of an `all_different`."""
    tree, builder = _tree_and_builder(text, variables)
    if isinstance(tree, ast.Call) and getattr(tree.func, "id", None) == "all_different":
        return list(all_different(builder.arguments(tree, 1)))
    built = builder.build(tree, 1)
    if not isinstance(built, Expression | bool):
        raise InputError(f"{describe(built)} is not true or false")
    return [built]


def parse_operand(text: str, variables: Mapping[str, Variable]) -> Operand:
    """An expression of any type."""
    tree, builder = _tree_and_builder(text, variables)
    return builder.build(tree, 1)


def _tree_and_builder(text: str, variables: Mapping[str, Variable]) -> "tuple[ast.expr, _Builder]":
    limits.check_limit(len(text), MAX_LENGTH, "characters in an expression")
    if not text.strip():
        raise InputError("the expression is empty")
    bracketed = f"({text}\n)"  # In brackets, the text may be indented and span lines.
    tree = _syntax_tree(bracketed, text)
    # The tree starts at our own bracket only for a tuple, a generator, or text such as `a) + (b`.
    if (tree.lineno, tree.col_offset) == (1, 0):
        cause = _HINT_BY_NODE.get(type(tree), "its brackets do not match")
        raise InputError(f"cannot parse {describe(text)}: {cause}")
    return tree, _Builder(bracketed, variables)


def _syntax_tree(bracketed: str, text: str) -> ast.expr:
    try:
        if not re.search(r"\\|\b\d\w*?[a-zA-Z]", text):
            return ast.parse(bracketed, mode="eval").body
        with warnings.catch_warnings():  # Python would warn of "\d" or "1if".
            warnings.simplefilter("ignore")
            return ast.parse(bracketed, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(
            "the expression is too deep; write a very long sum as sum([a, b, ...])"
        ) from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            limits.check_limit(len(text), limits.MAX_EXPRESSION_DEPTH, "levels in an expression")
        # An = or a : is correct in these calls, so it must not trigger a hint.
        rest = re.sub(r"(date|time|timedelta)\([^()]*\)", "", text)
        likely = next(
            (hint for pattern, hint in _HINT_BY_PATTERN.items() if re.search(pattern, rest)), None
        )
        cause = "its brackets do not match" if re.search(r"'[][(){}]'", error.msg) else likely
        raise InputError(f"cannot parse {describe(text)}: {cause or error.msg[:100]}") from None
    except ValueError:
        raise InputError(f"cannot parse {describe(text)}: it has an invalid character") from None


class _Builder:
    """Turns the supported nodes of Python's syntax tree into an expression, and refuses others."""

    def __init__(self, text: str, variables: Mapping[str, Variable]) -> None:
        self._lines = text.encode().splitlines()
        self._variables = variables

    def build(self, node: ast.expr, depth: int) -> Operand:
        limits.check_limit(depth - 2, limits.MAX_EXPRESSION_DEPTH, "levels in an expression")
        depth += 1
        match node:
            case ast.Subscript():
                return self._indexed(node, depth)
            case ast.Name() | ast.Attribute():
                return self._variable(node)
            case ast.Constant(value=int() | str() as value):
                return _constant(value)
            case ast.Compare():
                return self._comparison(node, depth)
            case ast.BinOp():
                return self._chain(node, depth)
            case ast.BoolOp():
                return apply(_OPERATORS[type(node.op)], *self._each(node.values, depth))
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() as number)):
                return _constant(-number)
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=float())):
                return literals.decimal(f"-{self._text(node.operand)}")
            case ast.UnaryOp():
                return apply(_OPERATORS[type(node.op)], self.build(node.operand, depth))
            case ast.IfExp():
                return apply("if", *self._each([node.test, node.body, node.orelse], depth))
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, node, depth)
            case ast.Constant(value=float()):
                return literals.decimal(self._text(node))
        raise self._refuse(node, _HINT_BY_NODE.get(type(node)))

    def arguments(self, call: ast.Call, depth: int) -> list[Operand]:
        """A call's arguments, which may also come as one list."""
        if call.keywords:
            raise self._refuse(call, "this function takes no keyword arguments")
        match call.args:
            case [ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items)]:
                return self._each(items, depth)
        return self._each(call.args, depth)

    def _each(self, nodes: list[ast.expr], depth: int) -> list[Operand]:
        return [self.build(node, depth) for node in nodes]

    def _chain(self, last: ast.BinOp, depth: int) -> Operand:
        """Build `a + b - c + ...` in a loop, so that a long chain does not count as deep."""
        links = [last]
        while isinstance(links[-1].left, ast.BinOp):
            links.append(links[-1].left)
        built = self.build(links[-1].left, depth)
        for link in reversed(links):
            built = apply(self._operator(link.op, link), built, self.build(link.right, depth))
        return built

    def _comparison(self, node: ast.Compare, depth: int) -> Operand:
        left = self.build(node.left, depth)
        if any(_is_bitwise(middle) for middle in node.comparators[:-1]):
            # Python reads `a == 1 | b == 1` as `a == (1 | b) == 1`, which nobody means.
            raise self._refuse(node, "write and, or; or put brackets around each comparison")
        tests: list[Expression] = []
        for op, comparator in zip(node.ops, node.comparators, strict=True):
            if isinstance(op, ast.In | ast.NotIn) and len(tests) == len(node.ops) - 1:
                test = self._membership(left, comparator, depth)
                tests.append(test if isinstance(op, ast.In) else ~test)
            else:
                name, right = self._operator(op, node), self.build(comparator, depth)
                tests.append(apply(name, left, right))
                left = right
        return tests[0] if len(tests) == 1 else apply("and", *tests)

    def _membership(self, item: Operand, node: ast.expr, depth: int) -> Expression:
        match node:
            case ast.List(elts=members) | ast.Tuple(elts=members) | ast.Set(elts=members):
                return apply("in", item, *self._each(members, depth))
            case ast.Call(func=ast.Name(id="range"), args=[_] | [_, _], keywords=[]):
                low, high = [0, *self._each(node.args, depth)][-2:]
                return apply("le", low, item) & apply("lt", item, high)
        raise self._refuse(node, "in needs a list such as [1, 2], or range(start, stop)")

    def _call(self, name: str, call: ast.Call, depth: int) -> Operand:
        name = _SYNONYMS.get(name, name)
        if name in ("no_overlap", "cumulative"):
            raise InputError(
                f'write {name} as a table, such as {{ kind = "{name}", starts = ["a", "b"], ... }}'
            )
        if name == "Decimal":
            match call:
                case ast.Call(args=[ast.Constant(value=str() as text)], keywords=[]):
                    return literals.decimal(text)
            raise self._refuse(call, "write the number itself, as in 8.10")
        if name not in FUNCTIONS and name not in _OTHER_FUNCTIONS:
            hint = suggest(name[:100], [*FUNCTIONS, *_OTHER_FUNCTIONS])
            raise InputError(f"unknown function {describe(name)}{hint}")
        if name in TEMPORAL:
            return literals.from_call(name, call)
        if name == "cost_table":
            return self._cost_table(call, depth)
        match name, call.args, call.keywords:
            case "element", [items, index], []:
                return self._pick(items, [self.build(index, depth)], depth)
            case "element", _, _:
                raise self._refuse(call, "write element([5, 7, 9], index)")
            case "implies", [premise, ast.List(elts=items) | ast.Tuple(elts=items)], []:
                return apply("imp", self.build(premise, depth), all_of(self._each(items, depth)))
        operands = self.arguments(call, depth)
        if name == "var":
            if len(operands) != 1 or isinstance(operands[0], Expression):
                raise self._refuse(call, "var takes one name, in quotes")
            return self._lookup(str(operands[0]))
        if name == "all_different":
            return apply("and", *pairs) if (pairs := all_different(operands)) else True
        try:
            return apply(FUNCTIONS[name], *operands)
        except InputError as error:
            raise InputError(name + str(error).removeprefix(FUNCTIONS[name])) from None

    def _cost_table(self, call: ast.Call, depth: int) -> Operand:
        def cost(node: ast.expr) -> object:
            is_infinite = self._text(node).lstrip("+-") == "inf" and "inf" not in self._variables
            return math.inf if is_infinite else self.build(node, depth)

        named = [each.value for each in call.keywords if each.arg == "default"]
        match [*call.args, *named]:
            case [ast.List(elts=scope) | ast.Tuple(elts=scope), ast.Dict() as table, *default] if (
                len(default) < 2 and len(named) == len(call.keywords) and all(table.keys)
            ):
                costs = {}
                for key, value in zip(filter(None, table.keys), table.values, strict=True):
                    cells = key.elts if isinstance(key, ast.Tuple | ast.List) else [key]
                    row = tuple(self._each(cells, depth))
                    if any(isinstance(cell, Expression) for cell in row):
                        raise self._refuse(key, "a key lists values, and a string needs quotes")
                    if row in costs:
                        raise self._refuse(key, "the key is repeated")
                    costs[row] = cost(value)
                variables: list[Any] = self._each(scope, depth)
                return cost_table(variables, costs, *map(cost, default))
        raise self._refuse(call, "write cost_table([x, y], {(0, 1): 7}, default=0)")

    def _indexed(self, node: ast.Subscript, depth: int) -> Operand:
        """A variable such as `x[0]`, or a choice by index, as in `[5, 6][a]` and `x[a]`."""
        name = self._text(node)
        if name in self._variables or "".join(name.split()) in self._variables:
            return self._variable(node)
        base: ast.expr = node
        indexes: list[ast.expr] = []
        while isinstance(base, ast.Subscript):
            indexes.insert(0, base.slice)
            base = base.value
        if isinstance(base, ast.Name) and not any(map(self._reads_a_variable, indexes)):
            return self._variable(node)
        return self._pick(base, self._each(indexes, depth), depth)

    def _reads_a_variable(self, node: ast.expr) -> bool:
        names = (each for each in ast.walk(node) if isinstance(each, ast.Name | ast.Subscript))
        return any(self._text(each) in self._variables for each in names)

    def _pick(self, items: ast.expr | str, indexes: list[Operand], depth: int) -> Operand:
        """Apply indexes to nested lists and mappings, or to variables named like `x[0]`, `x[1]`."""
        limits.check_limit(depth, limits.MAX_EXPRESSION_DEPTH, "levels in an expression")
        if not indexes:
            return self._lookup(items) if isinstance(items, str) else self.build(items, depth)
        index, *rest = indexes
        if isinstance(items, ast.Dict):
            keys = [key and self.build(key, depth) for key in items.keys]
            picked = dict(
                zip(keys, [self._pick(x, rest, depth + 1) for x in items.values], strict=True)
            )
            if len(picked) < len(keys):
                raise self._refuse(items, "a key is repeated")
            return element(picked, index)
        rows: list[Any]
        if isinstance(items, ast.List | ast.Tuple):
            rows = items.elts
        elif isinstance(items, str | ast.Name | ast.Subscript):
            stem = items if isinstance(items, str) else "".join(self._text(items).split())
            if not isinstance(index, Expression):
                return self._pick(f"{stem}[{index}]", rest, depth + 1)
            cell = re.compile(rf"{re.escape(stem)}\[(\d{{1,6}})\]").match
            last = max((int(m[1]) for name in self._variables if (m := cell(name))), default=0)
            rows = [f"{stem}[{place}]" for place in range(last + 1)]
        else:
            raise self._refuse(items, "an index needs a list before it, as in [5, 7, 9][a]")
        return element([self._pick(row, rest, depth + 1) for row in rows], index)

    def _variable(self, node: ast.expr) -> Operand:
        # Use the text as typed, since Python's parser turns some letters into others (µ into μ).
        name = self._text(node)
        if name in self._variables:
            return self._variables[name]
        if name in ("true", "false"):
            return name == "true"
        return self._lookup("".join(name.split()))

    def _lookup(self, name: str) -> Variable:
        if name in self._variables:
            return self._variables[name]
        text = b"\n".join(self._lines).decode()
        candidates = (v for v in self._variables if name in v and v != name and v in text)
        if meant := next((v for v in candidates if not re.fullmatch(r"[\w.\[\]]+", v)), None):
            hint = f"; write var({meant!r})"
        elif any(name in domain for domain in self._domains()):
            hint = f"; for the value, write {name!r} in quotes"
        else:
            hint = suggest(name[:100], self._variables)
        raise InputError(f"unknown variable {describe(name)}{hint}")

    def _domains(self) -> list[tuple[object, ...]]:
        return list({id(v.domain): v.domain for v in self._variables.values()}.values())

    def _operator(self, op: ast.AST, node: ast.expr) -> str:
        if type(op) not in _OPERATORS:
            raise self._refuse(node, _HINT_BY_NODE.get(type(op)))
        return _OPERATORS[type(op)]

    def _text(self, node: ast.expr) -> str:
        if node.lineno == node.end_lineno:
            return self._lines[node.lineno - 1][node.col_offset : node.end_col_offset].decode()
        first, *middle, last = self._lines[node.lineno - 1 : node.end_lineno]
        return b"".join([first[node.col_offset :], *middle, last[: node.end_col_offset]]).decode()

    def _refuse(self, node: ast.expr, hint: str | None) -> InputError:
        cause = f"{describe(self._text(node))} is not allowed in an expression"
        return InputError(f"{cause}: {hint}" if hint else cause)


def _is_bitwise(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor)


def _constant(value: int | str) -> int | str:
    if isinstance(value, int):
        limits.check_limit(value.bit_length(), limits.MAX_POWER_BITS, "bits in a number")
    elif re.search("[\ud800-\udfff]", value):
        raise InputError("a \\u escape gives half of a surrogate pair")
    return value
