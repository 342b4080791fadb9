"""Linear inequalities, and the cut that a weighted sum of them proves, in exact integers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from agilecsp.problem.terms.value_ranks import Span
from agilecsp.solver.backtracking.nogoods import BorderNogood, Key

_PRECISION, _NOISE = 1 << 40, 1 << 10
"""The greatest multiplier is scaled to `_PRECISION`. One that ends up below `_NOISE` is dropped."""
_ROUNDINGS = (1, 2, 3, 4, 6, 12, 60, 500, 4000, 250_000)
"""The greatest weights to try for a cut, in turn. Small weights take fewer clauses."""


class Column(NamedTuple):
    """The range of an unknown in the relaxation.

    A partial sum's column holds its value. A variable's column counts steps above its least value,
    so the domain `[10, 20, 40]` gives the values 0, 1 and 3.
    """

    low: int
    high: int
    signs: Sequence[int]
    """The signs that the unknown's weight in a cut may have.

    A cut speaks of ranks, so there are none if the column's values differ from the ranks.
    """


UNBOUNDED = Column(-1 << 200, 1 << 200, (1,))
"""The column of a received cost, whose range is unknown. No cut ever depends on these two ends."""


class Row(NamedTuple):
    """The inequality `terms ≤ limit`. It is in force where the values match the spans in `when`."""

    terms: Mapping[Key, int]
    limit: int
    when: BorderNogood
    margin_weight: float
    """How much it matters to stay well within the limit."""
    limits_cost: bool = False
    """Whether the row comes from a nogood on the cost."""


def implied_cut(
    multipliers: Sequence[tuple[float, Row]],
    columns: Mapping[Key, Column],
    fixed: Mapping[Key, int],
    view: Mapping[Key, int],
) -> BorderNogood | None:
    """Add up these multiples of rows, and return what the sum says about the unknowns in the view.

    The nogood is true for any positive multipliers, but the view need not match it. `fixed` has the
    view's values as the columns count them. Return None if the sum gives no nogood.

    A cut may have a weighted sum only for its lowest party. So the parties are taken from the
    highest down. Each gets plain bounds at its present values, until one party's terms suffice to
    break the limit, or the last party is reached. That party gets the weighted sum.
    """
    terms: Counter[Key] = Counter()
    limit, spans = 0, list[Span]()
    greatest = max([multiplier for multiplier, _ in multipliers], default=1)
    for multiplier, row in multipliers:
        if (times := round(multiplier / greatest * _PRECISION)) > _NOISE:
            terms.update({key: times * weight for key, weight in row.terms.items()})
            limit += times * row.limit
            spans += row.when
    # From here on, each term is measured by its excess over its least possible value. The terms
    # that are not in the view have an excess of 0 or more, so they can be left out.
    limit -= sum([_least(weight, columns[key]) for key, weight in terms.items()])
    in_view = {key: weight for key, weight in terms.items() if weight and key in fixed}
    excess = {key: x * fixed[key] - _least(x, columns[key]) for key, x in in_view.items()}
    parties = sorted({party for party, _ in in_view} | {span[0] for span in spans})
    in_sum: dict[Key, int] = {}
    for party in parties:
        own = {key: weight for key, weight in in_view.items() if key[0] == party}
        if limit < 0 or in_sum:
            break
        suffices = sum([excess[key] for key in own]) > limit
        if party == parties[-1] or (suffices and all(span[0] <= party for span in spans)):
            in_sum = {key: x for key, x in own.items() if x // abs(x) in columns[key].signs}
        for key in own:
            if key not in in_sum and excess[key]:
                limit -= excess[key]
                spans.append((*key, view[key], None) if own[key] > 0 else (*key, None, view[key]))
    bounds = tuple(sorted(dict.fromkeys(spans), key=itemgetter(0)))
    if limit < 0:
        return bounds
    return (*bounds, _rounded(in_sum, limit, columns, fixed)) if in_sum else None


def _rounded(
    terms: Mapping[Key, int], limit: int, columns: Mapping[Key, Column], fixed: Mapping[Key, int]
) -> Span:
    """Turn the inequality `terms ≤ limit` into a span that it rules out, with small weights.

    Here each term is measured from its least value. Rounding the weights weakens the inequality.
    The first of `_ROUNDINGS` is used that costs at most a tenth of the distance between the `fixed`
    values and the limit.
    """
    limit += sum([_least(weight, columns[key]) for key, weight in terms.items()])
    violation = sum([weight * fixed[key] for key, weight in terms.items()]) - limit
    # One weight stays exact. An unbounded column comes first, as its error would have no bound.
    unit = abs(terms[max(terms, key=lambda key: (columns[key] == UNBOUNDED, abs(terms[key])))])
    for top in _ROUNDINGS:
        times = max(top * unit // max(map(abs, terms.values())), 1)
        weights = {key: (2 * times * x + unit) // (2 * unit) for key, x in terms.items()}
        errors = [_least(times * terms[k] - unit * x, columns[k]) for k, x in weights.items()]
        rounded_limit = (times * limit - sum(errors)) // unit
        rounded_sum = sum([x * fixed[key] for key, x in weights.items()])
        rounded_violation = unit * (rounded_sum - rounded_limit)
        if 10 * (times * violation - rounded_violation) <= times * abs(violation):
            break
    (key, weight), *others = kept = sorted([(k, x) for k, x in weights.items() if x], key=str)
    if others:
        return key[0], tuple([(name, x) for (_, name), x in kept]), rounded_limit + 1, None
    bound = rounded_limit // abs(weight) + 1
    return (*key, bound, None) if weight > 0 else (*key, None, -bound)


def _least(weight: int, column: Column) -> int:
    """The least value of the weight times the column."""
    return weight * (column.low if weight > 0 else column.high)
