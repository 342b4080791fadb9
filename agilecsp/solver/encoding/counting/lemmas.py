"""Looks for a counting argument under the current assumptions."""

from collections.abc import Sequence
from itertools import pairwise

from agilecsp.problem.constraints.base import Constraint
from agilecsp.solver.encoding.counting.cliques import Cliques
from agilecsp.solver.encoding.counting.surrogates import Surrogates
from agilecsp.solver.encoding.encoder import ALWAYS_ORDER_ENCODED, Encoding
from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import TRUE
from agilecsp.solver.steps import Steps

_TERMS_PER_STEP = 200


class Lemmas:
    def __init__(self, encoding: Encoding, constraints: Sequence[tuple[Constraint, int]]) -> None:
        """Each constraint comes with its guard. The caller may append to the list later."""
        self._encoding = encoding
        self._constraints = constraints
        self._ever_possible: dict[OrderInt, list[int]] = {}
        """For each integer, the indices of the values that are possible without any assumption."""
        self._cliques = Cliques(encoding.sat)
        self._surrogates = Surrogates(encoding.sat)
        self._constraints_read = self._chained_read = 0

    def add(self, assumptions: list[int], search_steps: int) -> Steps[None]:
        """Look for lemmas and add them, with an effort in proportion to `search_steps`."""
        yield from self._read_new_constraints()
        guards = {TRUE, *assumptions}
        yield from self._cliques.find(guards)
        yield from self._encoding.sat.flush()
        yield from self._probe()
        implied = set(self._encoding.sat.implied(assumptions) or ())
        possible = {
            order: _not_excluded(order, indices, implied)
            for order, indices in self._ever_possible.items()
        }
        yield None
        if not (yield from self._cliques.add_lemmas(possible)):
            yield from self._surrogates.add_lemmas(
                possible, self._ever_possible, guards, search_steps
            )

    def _read_new_constraints(self) -> Steps[None]:
        encoding, work = self._encoding, 0
        for constraint, guard in self._constraints[self._constraints_read :]:
            self._constraints_read += 1
            scope, form = encoding.scope(constraint.scope), encoding.form(constraint)
            self._cliques.read(constraint, form, scope, guard)
            if form is not None and len(scope) > 2:
                self._surrogates.read(form, encoding.terms(constraint.scope), guard)
            if (work := work + len(scope)) > _TERMS_PER_STEP:
                work = 0
                yield None
        for inequality in encoding.chained[self._chained_read :]:
            self._chained_read += 1
            self._surrogates.read_inequality(inequality)

    def _probe(self) -> Steps[None]:
        """Try each value of each new integer by unit propagation, to fill `_ever_possible`."""
        sat = self._encoding.sat
        for order in [*self._cliques.members(), *self._surrogates.members()]:
            if order not in self._ever_possible:
                is_long = len(order) > ALWAYS_ORDER_ENCODED
                possible = [
                    index
                    for index, (reached, passed) in enumerate(pairwise(order.literals))
                    if is_long or sat.implied([reached, -passed]) is not None
                ]
                # If no value is possible, the clauses have no solution, and any lemma is true.
                self._ever_possible[order] = possible or [0]
                yield None


def _not_excluded(order: OrderInt, indices: list[int], implied: set[int]) -> list[int]:
    """The indices that the implied literals leave possible, or all of them if none is left."""
    return [index for index in indices if not order.is_excluded(index, implied)] or indices
