"""Reads XCSP3's constraints on tuples, automata, comparisons and counts.

Each public function reads the constraint of its name, and yields the constraints that it becomes.
"""

from itertools import pairwise
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import decompose, syntax
from agilecsp.formats.xcsp.decompose import COMPARISONS, Condition, Pieces, among, pairs
from agilecsp.formats.xcsp.fields3 import Fields
from agilecsp.problem import Expression, Value, Variable
from agilecsp.problem.constraints.global_constraints import Lex, NValues, Regular
from agilecsp.problem.constraints.table import Rows, Table
from agilecsp.problem.modelling.expression import Operand, apply
from agilecsp.problem.terms.value_types import Plain

_ORDERS = {"increasing": "le", "strictlyIncreasing": "lt"}
_ORDERS |= {"decreasing": "ge", "strictlyDecreasing": "gt"}


def intension(fields: Fields) -> Pieces:
    found = fields.operand("function")
    yield found if isinstance(found, Expression) else apply("and", found)


def extension(fields: Fields) -> Pieces:
    listed = fields.operands("list")
    variables = [item for item in listed if isinstance(item, Variable)]
    if not variables or len(variables) < len(listed):
        raise InputError("the <list> of <extension> must hold variables, and nothing else")
    tag = fields.one_of("supports", "conflicts")
    text = fields.cached("text", lambda: fields.only(tag).text)
    width, cells = len(variables), syntax.Cells(fields.cell)
    if width == 1 and "(" not in text:
        domain = variables[0].domain
        rows = fields.cached(domain, lambda: _unary_rows(text, domain, cells))
    else:
        rows = fields.cached(width, lambda: Rows(cells.row(x, width) for x in syntax.tuples(text)))
    yield Table([variable.name for variable in variables], rows, allowed=tag == "supports")


def _unary_rows(text: str, domain: tuple[Value, ...], cells: syntax.Cells) -> Rows:
    """The rows of a unary table. Its intervals may be huge, so only the domain is enumerated."""
    words = text.split()
    values = [cells[word] for word in words if ".." not in word]
    spans = [syntax.interval(word) for word in words if ".." in word]
    spans.sort(key=lambda span: span.start, reverse=True)
    for number in sorted(value for value in domain if isinstance(value, int)):
        while spans and spans[-1].stop <= number:
            spans.pop()
        if spans and number in spans[-1]:
            values.append(number)
    return Rows((value,) for value in values)


def instantiation(fields: Fields) -> Pieces:
    variables, values = fields.operands("list"), fields.items("values")
    decompose.same_length("<list> and <values>", variables, values)
    for variable, value in zip(variables, values, strict=True):
        if value is not None:
            yield Condition("eq", value)(variable)


def clause(fields: Fields) -> Pieces:
    yield apply("or", *fields.operands("list"))


def regular(fields: Fields) -> Pieces:
    start = fields.only("start").text.split()
    if len(start) != 1:
        raise InputError("<start> must name one state")
    accepting = tuple(fields.only("final").text.split())
    items = decompose.references(fields.operands("list"), "<regular>")
    yield Regular(items, start[0], accepting, fields.cached("arcs", lambda: _transitions(fields)))


def mdd(fields: Fields) -> Pieces:
    def diagram() -> tuple[str, tuple[str, ...], Any]:
        arcs = _transitions(fields)
        sources, targets = {arc[0] for arc in arcs}, {arc[2] for arc in arcs}
        roots, terminals = sources - targets, targets - sources
        if len(roots) != 1 or len(terminals) != 1:
            raise InputError("<mdd> must have one root and one terminal node")
        return roots.pop(), tuple(terminals), arcs

    items = decompose.references(fields.operands("list"), "<mdd>")
    yield Regular(items, *fields.cached("diagram", diagram))


def _transitions(fields: Fields) -> tuple[tuple[str, Plain, str], ...]:
    arcs = []
    for words in syntax.tuples(fields.only("transitions").text):
        if len(words) != 3 or (letter := fields.cell(words[1].strip())) is None:
            raise InputError("a transition must be (state,value,state)")
        arcs.append((words[0].strip(), letter, words[2].strip()))
    return tuple(arcs)


def all_different(fields: Fields) -> Pieces:
    if fields.one_of("list", "matrix") == "matrix":
        rows = fields.rows("matrix")
        lines = [*rows, *map(list, zip(*rows, strict=True))]
    elif len(lines := fields.lists()) > 1:
        yield from _different_lists(lines, fields.rows("except") if "except" in fields else [])
        return
    excepted = fields.operands("except") if "except" in fields else []
    decompose.check_pieces(sum(len(line) * (len(line) - 1) // 2 for line in lines))
    for line in lines:
        for a, b in pairs(line):
            yield apply("ne", a, b) | among(a, excepted) if excepted else apply("ne", a, b)


def _different_lists(lists: list[list[Operand]], excepted: list[list[Operand]]) -> Pieces:
    decompose.same_length("the lists and their exceptions", *lists, *excepted)

    def equal(a: list[Operand], b: list[Operand]) -> list[Expression]:
        return [apply("eq", x, y) for x, y in zip(a, b, strict=True)]

    for a, b in pairs(lists, weight=1 + len(lists[0]) * (1 + len(excepted)) // 10):
        differences = [apply("ne", x, y) for x, y in zip(a, b, strict=True)]
        yield apply("or", *differences, *[apply("and", *equal(a, row)) for row in excepted])


def all_equal(fields: Fields) -> Pieces:
    lists = fields.lists()
    if "except" in fields:
        excepted = fields.operands("except")
        for a, b in pairs(fields.operands("list")):
            yield apply("or", apply("eq", a, b), among(a, excepted), among(b, excepted))
        return
    decompose.same_length("the lists", *lists)
    for column in lists if len(lists) == 1 else zip(*lists, strict=True):
        yield from (apply("eq", a, b) for a, b in pairwise(column))


def _order(fields: Fields) -> str:
    case = fields.node.attributes.get("case")
    if case is None or "operator" in fields:
        return fields.word("operator", _ORDERS.values())
    if case not in _ORDERS:
        raise syntax.unknown("case", case, _ORDERS)
    return _ORDERS[case]


def ordered(fields: Fields) -> Pieces:
    items, op = fields.operands("list"), _order(fields)
    earlier: list[Any] = items[:-1]
    if "lengths" in fields:
        lengths = fields.operands("lengths")
        decompose.same_length("<lengths> and the gaps in <list>", lengths, earlier)
        earlier = [apply("add", *pair) for pair in zip(earlier, lengths, strict=True)]
    yield from (apply(op, a, b) for a, b in zip(earlier, items[1:], strict=True))


def lex(fields: Fields) -> Pieces:
    op = _order(fields)
    is_matrix = fields.one_of("list", "matrix") == "matrix"
    listed = fields.rows("matrix") if is_matrix else fields.lists()
    rows = [decompose.references(row, "<lex>") for row in listed]
    decompose.same_length("the lists", *rows)
    if len(rows) < 2 and not is_matrix:
        raise InputError("<lex> needs two or more of <list>")
    for lines in (rows, list(zip(*rows, strict=True))) if is_matrix else (rows,):
        for a, b in pairwise(lines if op in ("lt", "le") else reversed(lines)):
            yield Lex(a, b, strict=op in ("lt", "gt"))


def sum_(fields: Fields) -> Pieces:
    items = fields.operands("list")
    weights = fields.operands("coeffs") if "coeffs" in fields else [1] * len(items)
    return fields.condition().on(decompose.weighted_sum(weights, items))


def count(fields: Fields) -> Pieces:
    return fields.condition().on(
        decompose.count(fields.operands("list"), fields.operands("values"))
    )


def cardinality(fields: Fields) -> Pieces:
    items, values, occurs = (
        fields.operands("list"),
        fields.operands("values"),
        fields.items("occurs"),
    )
    decompose.same_length("<values> and <occurs>", values, occurs)
    decompose.check_pieces(len(items) * len(values))
    for value, times in zip(values, occurs, strict=True):
        wanted = Condition("in" if isinstance(times, range) else "eq", times)
        yield from wanted.on(decompose.count(items, [value]))
    if fields.only("values").flag("closed"):
        yield from (among(item, values) for item in items)


def n_values(fields: Fields) -> Pieces:
    items, condition = fields.operands("list"), fields.condition()
    excepted = fields.operands("except") if "except" in fields else []
    ignore = tuple(value for value in excepted if isinstance(value, int))
    bounds = _as_comparisons(condition, len(items))
    numeric = not any(isinstance(x, Variable) and str in map(type, x.domain[:1]) for x in items)
    plain = decompose.are_plain([*items, *[bound.operand for bound in bounds]])
    if numeric and plain and len(ignore) == len(excepted):
        listed = decompose.references(items, "<nValues>")
        for bound in bounds:
            operator: Any = COMPARISONS[bound.op]
            yield NValues(listed, operator, decompose.references([bound.operand], "")[0], ignore)
    else:
        yield from condition.on(decompose.different_values(items, excepted))


def _as_comparisons(condition: Condition, most: int) -> list[Condition]:
    """Restate a condition on a count from 0 to `most` as comparisons, without any set."""
    bounds = condition.split()
    if bounds[0].op in COMPARISONS:
        return bounds
    members = condition.right
    if not isinstance(members, range) and not (
        isinstance(members, list) and all(isinstance(x, int) for x in members)
    ):
        raise InputError("in and notin take a set of integers or an interval")
    decompose.check_pieces(most * most)
    inside = condition.op == "in"
    return [Condition("ne", n) for n in range(most + 1) if (n in members) != inside]
