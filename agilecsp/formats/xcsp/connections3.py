"""Reads XCSP3's constraints on indexes, schedules and tours.

Each public function reads one kind of constraint, and yields the constraints that it becomes.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import decompose, syntax
from agilecsp.formats.xcsp.decompose import Condition, Pieces, pairs, within
from agilecsp.formats.xcsp.fields3 import Fields
from agilecsp.problem import Expression, Variable, allowed, any_of
from agilecsp.problem.constraints.global_constraints import Circuit
from agilecsp.problem.modelling.expression import Operand, apply


def extremum(fields: Fields) -> Pieces:
    """Read <minimum> or <maximum>."""
    items = fields.operands("list")
    best = apply(fields.node.tag[:3], *items)
    if "index" in fields:
        decompose.check_pieces(len(items) ** 2)
        yield from _indexed(fields, items, Condition("eq", best))
    if "condition" in fields or "index" not in fields:
        yield from fields.condition().on(best)


def extremum_index(fields: Fields) -> Pieces:
    """Read <minimumArg> or <maximumArg>, whose condition is on the index of a best item.

    `rank` says which of several equally good items counts: the first, the last, or any.
    """
    items, wanted, node = fields.operands("list"), fields.condition(), fields.only("list")
    rank = fields.node.attributes.get("rank", node.attributes.get("rank", "any"))
    decompose.check_rank(rank)
    decompose.check_pieces(len(items) ** 2)
    weak, strict = ("le", "lt") if fields.node.tag == "minimumArg" else ("ge", "gt")
    places = dict(enumerate(items, fields.start(node)))

    def wins(place: int) -> Iterator[Expression]:
        for other in sorted(places.keys() - {place}):
            beaten = rank == ("first" if other < place else "last")
            yield apply(strict if beaten else weak, places[place], places[other])

    if wanted.op != "eq":
        yield any_of([wanted(place), *wins(place)] for place in places)
        return
    yield from within(wanted.operand, fields.start(node), len(items))
    for place in places:
        yield from map(wanted(place).implies, wins(place))


def element(fields: Fields) -> Pieces:
    by_value = fields.one_of("value", "condition") == "value"
    wanted = Condition("eq", fields.operand("value")) if by_value else fields.condition()
    if fields.one_of("list", "matrix") == "matrix":
        yield from _matrix_element(fields, wanted)
    elif "index" in fields:
        yield from _indexed(fields, fields.operands("list"), wanted)
    else:
        yield apply("or", *map(wanted, fields.operands("list")))


def _indexed(fields: Fields, items: list[Operand], wanted: Condition) -> Pieces:
    first, index = fields.start(fields.only("list")), fields.operand("index")
    rank = fields.only("index").attributes.get("rank", "any")
    cells = [((place,), item) for place, item in enumerate(items, first)]
    table = _lookup_table([index], cells, wanted) if rank == "any" else None
    return table or decompose.element(items, first, index, wanted, rank)


def _matrix_element(fields: Fields, wanted: Condition) -> Pieces:
    rows, index, node = fields.rows("matrix"), fields.operands("index"), fields.only("matrix")
    if len(index) != 2 or not rows or fields.only("index").attributes.get("rank", "any") != "any":
        raise InputError("<element> on a matrix needs rows, and two indexes with no rank")
    top, left = fields.start(node, "startRowIndex"), fields.start(node, "startColIndex")
    cells = [((i, j), x) for i, row in enumerate(rows, top) for j, x in enumerate(row, left)]
    if table := _lookup_table(index, cells, wanted):
        yield from table
        return
    yield from within(index[0], top, len(rows))
    yield from within(index[1], left, len(rows[0]))
    for (i, j), item in cells:
        yield (apply("eq", index[0], i) & apply("eq", index[1], j)).implies(wanted(item))


def _lookup_table(
    index: list[Operand], cells: Sequence[tuple[tuple[int, ...], Operand]], wanted: Condition
) -> Pieces | None:
    """Looking a variable up among constants becomes one table. Any other look-up gives None."""
    scope = [x for x in (*index, wanted.right) if isinstance(x, Variable)]
    rows: list[Any] = [(*place, item) for place, item in cells if not isinstance(item, Expression)]
    if wanted.op != "eq" or len(scope) <= len(index) or len(rows) < len(cells):
        return None
    return iter([allowed(scope, rows)])


def channel(fields: Fields) -> Pieces:
    lists, starts = fields.lists(), [fields.start(node) for node in fields.all("list")]
    if "value" in fields:
        items, value = fields.operands("list"), fields.operand("value")
        yield from within(value, starts[0], len(items))
        for place, item in enumerate(items, starts[0]):
            yield apply("eq", item, 1) == apply("eq", value, place)
        return
    if len(lists) > 2:
        raise InputError("<channel> takes one or two of <list>")
    xs, ys = list(enumerate(lists[0], starts[0])), list(enumerate(lists[-1], starts[-1]))
    decompose.check_pieces(len(xs) * len(ys))
    for _, x in xs:
        yield from within(x, starts[-1], len(ys))
    # With lists of equal length the converse is implied, and stating it prunes sooner.
    link = "eq" if len(xs) == len(ys) else "imp"
    for (i, x), (j, y) in pairs(xs) if len(lists) == 1 else product(xs, ys):
        yield apply(link, apply("eq", x, j), apply("eq", y, i))


def no_overlap(fields: Fields) -> Pieces:
    origins, lengths = _boxes(fields, "origins"), _boxes(fields, "lengths")
    decompose.same_length("<origins> and <lengths>", origins, lengths)
    decompose.same_length("the tuples of <origins> and <lengths>", *origins, *lengths)
    zero_ignored = fields.node.flag("zeroIgnored", default=True)
    for (a, a_sizes), (b, b_sizes) in pairs(list(zip(origins, lengths, strict=True))):
        apart = [
            apply("add", start, size) <= other
            for starts, sizes, others in ((a, a_sizes, b), (b, b_sizes, a))
            for start, size, other in zip(starts, sizes, others, strict=True)
        ]
        flat = [apply("eq", x, 0) for x in (*a_sizes, *b_sizes) if zero_ignored and _may_be_zero(x)]
        yield apply("or", *apart, *flat)


def _boxes(fields: Fields, tag: str) -> list[list[Operand]]:
    """Read tuples of coordinates. A single item counts as a box in one dimension."""
    items = fields.items(tag)
    if any(isinstance(item, list) for item in items):
        return fields.rows(tag)
    return [[item] for item in syntax.operands(items, f"<{tag}>")]


def _may_be_zero(size: Operand) -> bool:
    if isinstance(size, Variable):
        return 0 in size.domain
    return isinstance(size, Expression) or size == 0


def cumulative(fields: Fields) -> Pieces:
    starts, durations = fields.operands("origins"), fields.operands("lengths")
    heights = fields.operands("heights")
    if "machines" in fields or "conditions" in fields:
        fields.one_of("condition", "conditions")
        machines, limits = fields.operands("machines"), fields.conditions()
        decompose.same_length("<heights> and <machines>", heights, machines)
        decompose.check_pieces(2 * len(limits) * len(starts) ** 2)
        first = fields.start(fields.only("conditions"))
        for machine in machines:
            yield from within(machine, first, len(limits))
        for number, limit in enumerate(limits, first):
            shares = [apply("eq", m, number) * h for m, h in zip(machines, heights, strict=True)]
            yield from decompose.cumulative(starts, durations, shares, limit)
    else:
        yield from decompose.cumulative(starts, durations, heights, fields.condition())
    if "ends" in fields:
        ends = fields.operands("ends")
        decompose.same_length("<origins> and <ends>", starts, ends)
        for start, duration, end in zip(starts, durations, ends, strict=True):
            yield apply("add", start, duration) == end


def circuit(fields: Fields) -> Pieces:
    items, first = fields.operands("list"), fields.start(fields.only("list"))
    yield Circuit(decompose.references(items, "<circuit>"), first)
    if "size" in fields:
        moves = [apply("ne", item, node) for node, item in enumerate(items, first)]
        yield apply("eq", decompose.total(moves), fields.operand("size"))
