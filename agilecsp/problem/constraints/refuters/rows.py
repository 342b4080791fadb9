"""Refuters over bit sets of rows: bit i is set while row i still matches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import product

from agilecsp.problem.constraints.base import Refuter
from agilecsp.problem.constraints.refuters.shrink import Pairs, refute_all, shrinking
from agilecsp.problem.terms.value_types import Domain, Value

Row = tuple[Value | None, ...]

_LISTING_BUDGET = 40_000
"""The most steps to spend on listing a narrow constraint's tuples: a few milliseconds."""


def is_narrow(domains: Sequence[Domain], steps_per_tuple: int) -> bool:
    """Whether it is cheap to test every tuple."""
    steps = steps_per_tuple
    for domain in domains:
        steps *= len(domain)
        if steps > _LISTING_BUDGET:
            return False
    return True


def by_listing(holds: Callable[[Sequence[Value]], bool], domains: Sequence[Domain]) -> Refuter:
    """Refute exactly the partial assignments that have no completion, by listing all tuples."""
    return by_allowed_rows((row for row in product(*domains) if holds(row)), domains)


def by_allowed_rows(rows: Iterable[Row], domains: Sequence[Domain]) -> Refuter:
    """Refute a partial assignment that no allowed row matches."""
    every_row, matching, _ = _index(rows, domains)
    if not every_row:
        return refute_all

    def refute(assigned: Pairs) -> Sequence[int] | None:
        alive = every_row
        before = []
        for position, value in assigned:
            before.append(alive)
            alive &= matching[position][value]
            if not alive:
                break
        else:
            return None
        # Walk back: a pair is needed if, without it, some row would match the others.
        reason, alive = [], every_row
        while before:
            if alive & before.pop():
                position, value = assigned[len(before)]
                alive &= matching[position][value]
                reason.append(position)
        return reason

    return refute


def by_forbidden_rows(rows: Iterable[Row], domains: Sequence[Domain]) -> Refuter:
    """Refute a partial assignment whose completions are all forbidden.

    Two cases are found: one row with wildcards covers them all, or each is listed as a full row.
    """
    every_row, matching, wildcard_rows = _index(rows, domains)
    full_rows = every_row
    for short_rows in wildcard_rows:
        full_rows &= ~short_rows
    every_position = frozenset(range(len(domains)))

    def hopeless(assigned: Pairs) -> bool:
        alive = every_row
        for position, value in assigned:
            alive &= matching[position][value]
        if not alive:
            return False
        listed, completions = (alive & full_rows).bit_count(), 1
        for position in every_position.difference([position for position, _ in assigned]):
            alive &= wildcard_rows[position]
            completions *= len(domains[position])
            if not alive and completions > listed:
                return False
        return True

    return shrinking(hopeless)


def _index(
    rows: Iterable[Row], domains: Sequence[Domain]
) -> tuple[int, list[dict[Value, int]], list[int]]:
    """Index the rows that lie within the domains, as bit sets.

    Returns the set of all these rows, then for each position the rows that match each value, and
    for each position the rows that have a wildcard there.
    """
    legal = [{None, *domain} for domain in domains]
    kept = [row for row in rows if all(map(set.__contains__, legal, row))]
    matching, wildcard_rows = [], []
    for position, domain in enumerate(domains):
        numbers: dict[Value | None, list[int]] = defaultdict(list)
        for number, row in enumerate(kept):
            numbers[row[position]].append(number)
        short = _bit_set(numbers[None])
        wildcard_rows.append(short)
        matching.append(
            {v: _bit_set(numbers[v]) | short if v in numbers else short for v in domain}
        )
    return (1 << len(kept)) - 1, matching, wildcard_rows


def _bit_set(ascending: list[int]) -> int:
    bits = bytearray(ascending[-1] // 8 + 1 if ascending else 0)
    for number in ascending:
        bits[number >> 3] |= 1 << (number & 7)
    return int.from_bytes(bits, "little")
