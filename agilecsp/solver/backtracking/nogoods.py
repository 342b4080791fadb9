"""Nogoods, and the names by which parties speak of each other's unknowns."""

from collections.abc import Mapping

from agilecsp.problem.terms.value_ranks import Span

Name = str | int
"""A variable's name, or the number of a partial sum."""

Key = tuple[int, Name]
"""An unknown's full name: the place of the party that owns it, and its name within that party."""

BorderNogood = tuple[Span, ...]
"""Spans `(party, name, low, high)` that cannot all hold, sorted from the highest party down.

For example, `((0, "due", None, 4), (1, "start", 37, None))` rules out `due ≤ 4 ∧ start ≥ 37`.

In a cut, the last span has weights in place of a name, and has only a lower bound. For example,
`(1, (("oil", 2), ("gas", 3)), 500, None)` stands for `2·oil + 3·gas ≥ 500`.
"""


SWITCHES = -1
"""The place of an imaginary party above all others, which owns the switches."""

CHANGES, COST, HISTORY = -1, -2, -3
"""The names of three chains that `improving` explains. Shared sums are numbered from 0 up."""


def is_cut(nogood: BorderNogood) -> bool:
    """Whether the nogood's last span is on a weighted sum."""
    return isinstance(nogood[-1][1], tuple)


def recipient(nogood: BorderNogood) -> int:
    """The lowest party in the nogood, which is the party that must change its values."""
    return nogood[-1][0]


def matches(nogood: BorderNogood, values: Mapping[Key, int]) -> bool:
    """Whether every unknown of the nogood has a value, and all the values lie within the spans."""
    for party, name, low, high in nogood:
        if isinstance(name, tuple):
            known = all((party, each) in values for each, _ in name)
            value = sum([weight * values[party, each] for each, weight in name]) if known else None
        else:
            value = values.get((party, name))
        if (
            value is None
            or (low is not None and value < low)
            or (high is not None and value > high)
        ):
            return False
    return True


def keys_of(nogood: BorderNogood) -> list[Key]:
    """The unknowns that the nogood names, including those inside a weighted sum."""
    return [
        (party, each)
        for party, name, _, _ in nogood
        for each, _ in (name if isinstance(name, tuple) else [(name, 1)])
    ]


def as_sum(span: Span) -> tuple[dict[Key, int], int] | None:
    """Rewrite a span as the weights and the bound of `weighted sum ≥ bound`.

    For example, `x ≤ 4` becomes `-x ≥ -4`. Return None if the span has two bounds.
    """
    party, name, low, high = span
    weights = name if isinstance(name, tuple) else [(name, 1)]
    if high is None and low is not None:
        return {(party, each): weight for each, weight in weights}, low
    if low is None and high is not None:
        return {(party, each): -weight for each, weight in weights}, -high
    return None
