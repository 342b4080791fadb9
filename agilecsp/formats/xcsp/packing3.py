"""Reads XCSP3's constraints on bins, knapsacks and the order in which values first appear."""

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import decompose
from agilecsp.formats.xcsp.decompose import Condition, Pieces, among, weighted_sum
from agilecsp.formats.xcsp.fields3 import Fields
from agilecsp.problem import Expression, Value, Variable, any_of
from agilecsp.problem.constraints.global_constraints import Regular
from agilecsp.problem.modelling.expression import Operand
from agilecsp.problem.terms.value_types import Plain, plain, sort_key


def precedence(fields: Fields) -> Pieces:
    """Read <precedence> as an automaton, whose state counts the listed values seen so far."""
    items = fields.operands("list")
    listed, letters = decompose.references(items, "<precedence>"), _values_of(items)
    ordered = fields.operands("values") if "values" in fields else letters
    places = {x: place for place, x in enumerate(ordered) if not isinstance(x, Expression)}
    if len(places) < len(ordered):
        raise InputError("the <values> of <precedence> must be constants that all differ")
    states = range(len(places) + 1)
    decompose.check_pieces(len(states) * len(letters))
    arcs = tuple(
        (str(seen), letter, str(seen + (places.get(letter) == seen)))
        for seen in states
        for letter in letters
        if places.get(letter, 0) <= seen
    )
    covered = "values" in fields and fields.only("values").flag("covered")
    yield Regular(listed, "0", tuple(map(str, states[-1:] if covered else states)), arcs)


def bin_packing(fields: Fields) -> Pieces:
    items, sizes = fields.operands("list"), fields.operands("sizes")
    decompose.same_length("<list> and <sizes>", items, sizes)
    if not decompose.are_plain(items):
        raise InputError("an expression or a symbol in <binPacking> is not supported")
    tag = fields.one_of("condition", "conditions", "limits", "loads")
    if tag == "condition":
        bins = dict.fromkeys(_values_of(items), fields.condition())
    else:
        if tag == "conditions":
            wanted = fields.conditions()
        else:
            wanted = [Condition("le" if tag == "limits" else "eq", x) for x in fields.operands(tag)]
        first = fields.start(fields.only(tag))
        bins = dict(enumerate(wanted, first))
        for item in items:
            yield from decompose.within(item, first, len(bins))
    decompose.check_pieces(len(items) * len(bins))
    for number, condition in bins.items():
        fitting = [i for i, item in enumerate(items) if number in _domain(item)]
        inside = [among(items[i], [number]) for i in fitting]
        for bound in condition.on(weighted_sum([sizes[i] for i in fitting], inside)):
            # A single <condition> applies only to the bins that hold an item.
            guarded = tag == "condition" and not decompose.admits_zero(condition)
            yield any_of(inside).implies(bound) if guarded else bound


def knapsack(fields: Fields) -> Pieces:
    items = fields.operands("list")
    conditions = [fields.condition(node) for node in fields.all("condition")]
    if "limit" in fields:  # As XCSP 3.0 wrote it.
        conditions.insert(0, Condition("le", fields.operand("limit")))
    if len(conditions) != 2:
        raise InputError("<knapsack> needs a <condition> on its weights, and one on its profits")
    for tag, condition in zip(("weights", "profits"), conditions, strict=True):
        yield from condition.on(weighted_sum(fields.operands(tag), items))


def _domain(item: Operand) -> tuple[Value, ...]:
    return item.domain if isinstance(item, Variable) else (item,)  # type: ignore[return-value]


def _values_of(items: list[Operand]) -> list[Plain]:
    """All values that the variables and constants can take, in ascending order."""
    domains = {id(domain): domain for domain in map(_domain, items)}
    return sorted({plain(x) for domain in domains.values() for x in domain}, key=sort_key)
