"""Translates an `Expression`, which refers to variables, to a term, which refers to positions."""

from collections.abc import Mapping, Sequence
from typing import Any

from agilecsp.errors import InputError, suggest
from agilecsp.problem import limits
from agilecsp.problem.modelling.expression import Expression, Name, Operand, Variable
from agilecsp.problem.terms.term import ASSOCIATIVE, Term


def lower(expression: Operand, variables: Mapping[str, Variable]) -> tuple[Term, list[Variable]]:
    """Return an expression's term, and its variables in the order of their positions.

    The term may still hold a `Decimal`, which `decimals.scaled` removes.
    """
    slots: dict[Variable, Term] = {}
    size = 0

    def visit(node: Operand, depth: int) -> Any:
        nonlocal size
        size += 1
        if isinstance(node, Variable):
            return slots.setdefault(node, ("var", len(slots)))
        if not isinstance(node, Expression):
            return node
        if isinstance(node, Name):
            if not variables.keys() >= node.group:
                return node.name
            if node.name not in variables:
                raise InputError(f"unknown variable {node.name!r}{suggest(node.name, variables)}")
            return visit(variables[node.name], depth)
        if depth > limits.MAX_EXPRESSION_DEPTH or size > limits.MAX_EXPRESSION_SIZE:
            limits.check_limit(depth, limits.MAX_EXPRESSION_DEPTH, "levels in an expression")
            limits.check_limit(size, limits.MAX_EXPRESSION_SIZE, "parts in an expression")
        op, operands = _flatten(node)
        return (op, *[visit(operand, depth + 1) for operand in operands])

    return visit(expression, 1), list(slots)


def _flatten(node: Expression) -> tuple[str, Sequence[Operand]]:
    """Unroll a chain of one operator, such as `sum()` builds, without recursion."""
    op = node.op
    if op == "sub" and getattr(node.operands[0], "op", None) in ("add", "sub"):
        op = "add"
    if op not in ASSOCIATIVE:
        return op, node.operands
    flat: list[Operand] = []
    waiting: list[Operand] = [node]
    while waiting:
        item = waiting.pop()
        if isinstance(item, Expression) and item.op == op:
            waiting.extend(reversed(item.operands))
        elif isinstance(item, Expression) and (op, item.op) == ("add", "sub"):
            waiting += [Expression("neg", item.operands[1:]), item.operands[0]]
        else:
            flat.append(item)
            limits.check_limit(len(flat), limits.MAX_EXPRESSION_SIZE, "parts in an expression")
    return op, flat
