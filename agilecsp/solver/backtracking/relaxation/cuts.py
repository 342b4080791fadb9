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
_VIOLATION_PER_LOSS = 10
"""Rounding a cut may lose one part in this many of the amount by which the view violates it."""


class Column(NamedTuple):
    """The range of an unknown in the relaxation.

    A partial sum's column holds its value. A variable's column counts steps above its least value,
    so the domain `[10, 20, 40]` gives the values 0, 1 and 3.
    """

    low: int
    high: int
    signs: Sequence[int]
    """The signs that the unknown's weight in a cut may have.

    A cut speaks of ranks, so no sign is allowed if the column's values differ from the ranks.
    """


UNBOUNDED = Column(low=-(2**200), high=2**200, signs=(1,))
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
    excess = {
        key: weight * fixed[key] - _least(weight, columns[key]) for key, weight in in_view.items()
    }
    parties = sorted({party for party, _ in in_view} | {span[0] for span in spans})
    in_sum: dict[Key, int] = {}
    for party in parties:
        if limit < 0 or in_sum:
            break
        own = {key: weight for key, weight in in_view.items() if key[0] == party}
        suffices = sum([excess[key] for key in own]) > limit
        if party == parties[-1] or (suffices and all(span[0] <= party for span in spans)):
            in_sum = {key: own[key] for key in own if _sign(own[key]) in columns[key].signs}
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
    The first of `_ROUNDINGS` is used that loses little of the violation, which is the distance by
    which the `fixed` values exceed the limit.
    """
    limit += sum([_least(weight, columns[key]) for key, weight in terms.items()])
    violation = sum([weight * fixed[key] for key, weight in terms.items()]) - limit
    # One weight stays exact. An unbounded column comes first, as its error would have no bound.
    unit = abs(terms[max(terms, key=lambda key: (columns[key] == UNBOUNDED, abs(terms[key])))])
    for greatest_weight in _ROUNDINGS:
        # The inequality is multiplied by `times / unit`. Its limit makes up for rounding errors.
        times = max(greatest_weight * unit // max(map(abs, terms.values())), 1)
        weights = {key: _nearest(times * weight, unit) for key, weight in terms.items()}
        errors = [_least(times * terms[key] - unit * weights[key], columns[key]) for key in terms]
        rounded_limit = (times * limit - sum(errors)) // unit
        rounded_sum = sum([weight * fixed[key] for key, weight in weights.items()])
        loss = times * violation - unit * (rounded_sum - rounded_limit)
        if _VIOLATION_PER_LOSS * loss <= times * abs(violation):
            break
    return _span_above(weights, rounded_limit)


def _span_above(weights: Mapping[Key, int], limit: int) -> Span:
    """The span `weighted sum > limit` on one party's unknowns. One term gives a plain bound."""
    terms = sorted([(key, weight) for key, weight in weights.items() if weight], key=str)
    (party, name), weight = terms[0]
    if len(terms) > 1:
        return party, tuple([(name, weight) for (_, name), weight in terms]), limit + 1, None
    bound = limit // abs(weight) + 1
    return (party, name, bound, None) if weight > 0 else (party, name, None, -bound)


def _nearest(numerator: int, denominator: int) -> int:
    """The integer nearest to a fraction, without floating point."""
    return (2 * numerator + denominator) // (2 * denominator)


def _sign(weight: int) -> int:
    return 1 if weight > 0 else -1


def _least(weight: int, column: Column) -> int:
    """The least value of the weight times the column."""
    return weight * (column.low if weight > 0 else column.high)
