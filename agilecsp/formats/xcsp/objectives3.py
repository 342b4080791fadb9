"""Reads the objective of an XCSP3 instance as one expression."""

from collections import defaultdict
from collections.abc import Sequence

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import decompose
from agilecsp.formats.xcsp.fields3 import Fields
from agilecsp.formats.xcsp.tree import Cursor, Node
from agilecsp.formats.xcsp.variables3 import Declarations
from agilecsp.problem import Expression, Value, Variable, any_of, limits
from agilecsp.problem.modelling.expression import Operand, apply

_TYPES = ("expression", "sum", "minimum", "maximum", "nValues")


def objective(node: Node, names: Declarations, cursor: Cursor) -> Operand:
    """Read <minimize> or <maximize>. In each type, a coefficient multiplies its item."""
    kind = node.attributes.get("type", "expression")
    if kind not in _TYPES:
        raise InputError(
            f"an objective of type {kind!r:.60} is not supported, only {', '.join(_TYPES)}"
        )
    if kind == "expression" and node.children:
        raise InputError(f'<{node.tag}> with a list needs a type, such as type="sum"')
    fields = Fields(node, [node.tag] if kind == "expression" else ["list", "coeffs"], names, cursor)
    if fields.parameters or fields.takes_rest:
        raise InputError("a % parameter belongs in the template of a <group> or a <slide>")
    if kind == "expression":
        return fields.operand(node.tag)
    if not (items := fields.operands("list")):
        raise InputError(f"<{node.tag}> lists nothing")
    weights = fields.operands("coeffs") if "coeffs" in fields else [1] * len(items)
    products = decompose.products(weights, items)
    if kind == "nValues":
        return _count(weights, items)
    return apply({"sum": "add", "minimum": "min", "maximum": "max"}[kind], *products)


def _count(weights: Sequence[Operand], items: Sequence[Operand]) -> Operand:
    """The `nValues` objective: the number of different values among the weighted items.

    The sum has a term for each value if the items are variables with few values in all. Otherwise
    it has a term for each item.
    """
    takers: dict[Value, list[Expression]] = defaultdict(list)
    room = limits.MAX_EXPRESSION_SIZE // 5
    for weight, item in zip(weights, items, strict=True):
        if not (
            isinstance(item, Variable)
            and isinstance(weight, int)
            and (weight == 1 or str not in map(type, item.domain))
            and (room := room - len(item.domain)) >= 0
        ):
            return decompose.different_values(decompose.products(weights, items), [])
        for value in item.domain:
            takers[weight * value if isinstance(value, int) else value].append(item == value)
    return decompose.total(list(map(any_of, takers.values())))
