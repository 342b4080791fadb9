"""A value's rank is its index in the sorted domain. Parties state their bounds in ranks."""

from agilecsp.problem.terms.value_types import Domain, Value, sort_key

Weights = tuple[tuple[str | int, int], ...]
"""A weighted sum over one party's variables and partial sums, as (name or number, weight)."""

Span = tuple[int, str | int | Weights, int | None, int | None]
"""A bound, as (party's id, subject, least rank, greatest rank). None leaves that side open.

The subject is a variable's name, a partial sum's number, or a weighted sum.
"""


def ranked(domain: Domain) -> list[Value]:
    """Sort a domain, so that each value's index is its rank."""
    if set(map(type, domain)) == {int}:  # Calling `sort_key` is slow on a large domain.
        return sorted(domain)  # type: ignore[type-var]
    return sorted(domain, key=sort_key)
