"""The refuter of sums in which each part reads one variable: weighted sums, counts and clauses."""

from collections.abc import Iterator, Sequence

from agilecsp.problem.constraints.base import Refuter
from agilecsp.problem.constraints.refuters.shrink import Pairs, refute_all
from agilecsp.problem.terms.term import Term, evaluator, positions
from agilecsp.problem.terms.value_types import Domain, Value

_MOST_VALUES = 1_000_000
"""With more values than this, a table of what each value adds to the sum takes too much memory."""

_BOUNDS = {"eq": (0, 0), "le": (None, 0), "lt": (None, -1), "ge": (0, None), "gt": (1, None)}
"""For each comparison, the bounds on its left side minus its right side."""

SlackUsed = list[dict[Value, tuple[int, int]]]
"""For each variable and value, how far it raises the least sum and lowers the greatest sum."""


def weighted_parts(term: Term, weight: int = 1) -> Iterator[tuple[int, Term]]:
    """Split a term into weights and parts, whose products add up to it."""
    match term:
        case ("add", *parts):
            for part in parts:
                yield from weighted_parts(part, weight)
        case ("sub", left, right):
            yield from weighted_parts(left, weight)
            yield from weighted_parts(right, -weight)
        case ("neg", part):
            yield from weighted_parts(part, -weight)
        case ("mul", int(factor), part) | ("mul", part, int(factor)):
            yield from weighted_parts(part, weight * factor)
        case _:
            yield weight, term


def by_sum(term: Term, domains: Sequence[Domain]) -> Refuter | None:
    """Refute by the bounds of a sum, or return None if the term is not such a sum."""
    match term:
        case ("or", *literals):
            return by_sum(("ge", ("add", *literals), 1), domains)
        case (op, left, right) if op in _BOUNDS and sum(map(len, domains)) <= _MOST_VALUES:
            found = _contributions(("sub", left, right), domains)
            return None if found is None else _by_slack(*found, *_BOUNDS[op])
    return None


def _contributions(
    total: Term, domains: Sequence[Domain]
) -> tuple[int, list[dict[Value, int]]] | None:
    """Return a sum's constant, and what each value of each variable adds to the sum.

    Returns None if a part reads several variables, or is not a number on every value.
    """
    constant = 0
    contributions = [dict.fromkeys(domain, 0) for domain in domains]
    values: list[Value] = [0] * len(domains)
    for weight, part in weighted_parts(total):
        read, evaluate = positions(part), evaluator(part)
        if len(read) > 1:
            return None
        try:
            if not read:
                constant += weight * int.__index__(evaluate(values))
            for position in read:
                for value in domains[position]:
                    values[position] = value
                    contributions[position][value] += weight * int.__index__(evaluate(values))
        except (ArithmeticError, TypeError):  # The part is undefined somewhere, or is a string.
            return None
    return constant, contributions


def _by_slack(
    constant: int, contributions: list[dict[Value, int]], low: int | None, high: int | None
) -> Refuter:
    """Refute once the assigned values have used up the slack between the sum and a bound."""
    least = greatest = constant
    slack_used: SlackUsed = []
    for contribution in contributions:
        bottom, top = min(contribution.values()), max(contribution.values())
        least, greatest = least + bottom, greatest + top
        slack_used.append(
            {value: (part - bottom, top - part) for value, part in contribution.items()}
        )
    room_above = (greatest if high is None else high) - least
    room_below = greatest - (least if low is None else low)
    if room_above < 0 or room_below < 0:
        return refute_all

    def refute(assigned: Pairs) -> Sequence[int] | None:
        above, below = room_above, room_below
        for count, (position, value) in enumerate(assigned, 1):
            rise, fall = slack_used[position][value]
            above -= rise
            below -= fall
            if above < 0:
                return _blame(assigned[:count], slack_used, 0, -above)
            if below < 0:
                return _blame(assigned[:count], slack_used, 1, -below)
        return None

    return refute


def _blame(assigned: Pairs, slack_used: SlackUsed, side: int, excess: int) -> list[int]:
    """Shrink the reason: drop assignments, last first, while the rest still violate the bound."""
    reason = []
    for position, value in reversed(assigned):
        used = slack_used[position][value][side]
        if used < excess:
            excess -= used
        else:
            reason.append(position)
    return reason
