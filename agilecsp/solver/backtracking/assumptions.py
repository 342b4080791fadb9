"""Turns a view into assumptions for the SAT solver, and a nogood into a clause."""

from collections.abc import Mapping
from typing import NamedTuple

from agilecsp.solver.backtracking.nogoods import SWITCHES, BorderNogood, Key
from agilecsp.solver.backtracking.unknowns import Opaque, PartialSum, Unknown
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.sat_solver import TRUE, SatSolver
from agilecsp.solver.encoding.variables import EncodedVariable


class Side(NamedTuple):
    """The lower or the upper side of one unknown."""

    key: Key
    is_lower: bool


Bounds = dict[Side, int]
"""A bound for each of some sides. `{Side(x, is_lower=True): 3}` says that `x ≥ 3`."""


class Unknowns(dict[Key, Unknown]):
    """All the unknowns that a party has heard of, by key.

    A nogood can name an unknown that none of the party's constraints reads. Looking up such a key
    creates an `Opaque` unknown.
    """

    def __init__(self, sat: SatSolver, me: int) -> None:
        self._sat = sat
        self._me = me

    def __missing__(self, key: Key) -> Unknown:
        self[key] = Opaque(self._sat)
        return self[key]

    def bounds(self, values: Mapping[Key, int]) -> Bounds:
        """State each value as bounds, from the highest party down. `x = 3` is `x ≥ 3 ∧ x ≤ 3`.

        A switch needs only one bound. So does a one-sided partial sum: a received sum is at least
        its value, and an own sum is at most its value.
        """
        bounds = {}
        for key in sorted(values, key=lambda key: (key[0], str(key[1]))):
            owner, value = key[0], values[key]
            if owner == SWITCHES:
                bounds[Side(key, is_lower=value > 0)] = value
            elif isinstance(unknown := self[key], PartialSum) and unknown.one_sided:
                bounds[Side(key, is_lower=owner != self._me)] = value
            else:
                bounds[Side(key, is_lower=True)] = value
                bounds[Side(key, is_lower=False)] = value
        return bounds

    def literal(self, side: Side, value: int) -> int:
        """The literal for `x ≥ value` on a lower side, and for `x ≤ value` on an upper side."""
        unknown = self[side.key]
        return unknown.at_least(value) if side.is_lower else -unknown.at_least(value + 1)

    def literals(self, bounds: Bounds) -> list[int]:
        """The assumptions that stand for these bounds, without those that always hold."""
        literals = [self.literal(side, value) for side, value in bounds.items()]
        return [literal for literal in literals if literal != TRUE]

    def clause(self, nogood: BorderNogood) -> list[int]:
        """A clause that says that some unknown of the nogood lies outside its span."""
        clause = []
        for party, name, low, high in nogood:
            if isinstance(name, tuple):
                assert low is not None
                clause += self._sum_is_below({(party, each): weight for each, weight in name}, low)
                continue
            if low is not None:
                clause.append(-self[party, name].at_least(low))
            if high is not None:
                clause.append(self[party, name].at_least(high + 1))
        return clause

    def _sum_is_below(self, weights: Mapping[Key, int], limit: int) -> list[int]:
        """A clause that says that the weighted sum of these unknowns is less than the limit."""
        is_below = self._sat.new_literal()
        clause, terms = [is_below], []
        for key, weight in weights.items():
            if isinstance(unknown := self[key], PartialSum):
                terms.append((weight, unknown.integer))
                clause.append(-unknown.guard)
            elif isinstance(unknown, EncodedVariable) and not unknown.scale.has_gaps:
                terms.append((weight, unknown.rank_as_integer()))
            else:
                raise ValueError(
                    f"a nogood has {key[1]!r} in a weighted sum, which may hold only partial sums "
                    "and evenly spaced variables"
                )
        Integer.sum(terms).require_at_most(self._sat, limit - 1, is_below)
        return clause
