"""A sum of costs as a constant, some weighted literals, and some larger integers.

A SAT solver cannot prove from one long sum that 40 of 300 preferences must fail. So the sum is
first rewritten core by core, as in OLL (Andres et al. 2012). A core is a set of weighted literals
that cannot all be false. Its least weight moves into the constant, and new literals of that weight
stand for "two of them are true", "three of them are true" and so on.

For example, if `a` or `b` must be true, then `3a + 5b` becomes `3 + 2b + 3·(a and b)`.
"""

from collections import Counter

from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.solver.encoding.encoder import Encoding
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.lazy_terms import LazyTerm
from agilecsp.solver.encoding.order import OrderInt
from agilecsp.solver.encoding.sat_solver import FALSE, TRUE, SatSolver
from agilecsp.solver.encoding.search import IncrementalSolver
from agilecsp.solver.encoding.sums import totalizer
from agilecsp.solver.steps import Steps, TooLarge

_MOST_VALUES_AS_LITERALS = 16
"""A cost with more values than this stays an integer, and takes no part in cores."""
_STEPS_FOR_A_CORE = 20
_LARGEST_CORE = 200
_LARGEST_MINIMISED_CORE = 25


def encode_cost(encoding: Encoding, cost: Cost, guard: int) -> Steps[Integer]:
    """Encode a cost without its weight. Where `guard` is true, the cost must be defined.

    A preference costs 1 if it is broken. The encoding may also charge 1 although the preference
    holds.
    """
    if not isinstance(cost, Amount):
        broken = encoding.sat.new_literal()
        for constraint in cost.constraints:
            yield from encoding.require(constraint, -broken)
        return Integer.of_literal(broken)
    yield from encoding.count_work(cost.scope)
    terms = encoding.terms(cost.scope)
    try:
        terms.require(encoding.rewriter.defined(cost.term), guard)
        return terms.sum(encoding.rewriter.sum(cost.term))
    except (TooLarge, RecursionError):
        encoding.lazy.constraints.append(term := LazyTerm(encoding, cost.scope, cost.term, guard))
        return term.integer


class Objective:
    """A sum of costs. `add` all the costs first, and then `raise_lower_bound`."""

    def __init__(self, sat: SatSolver) -> None:
        self._sat = sat
        self._constant = 0
        self._weights: Counter[int] = Counter()
        """What each literal costs where it is true."""
        self._integers: list[Integer] = []
        """The costs that have too many values to be written as literals."""

    def add(self, weight: int, integer: Integer) -> None:
        cost = Integer.sum([(weight, integer)])
        if len(cost.addends) > 1 or sum(map(len, cost.addends)) > _MOST_VALUES_AS_LITERALS:
            self._integers.append(cost)
            return
        self._constant += cost.constant
        for addend in cost.addends:
            # Each literal `x ≥ value` costs the rise from the value below.
            values = addend.values
            for below, value, literal in zip([0, *values], values, addend.literals, strict=False):
                self._add_literal(literal, value - below)

    @property
    def lower_bound(self) -> int:
        return self._constant + sum([each.low for each in self._integers])

    def hints(self) -> list[int]:
        """The literals that avoid a cost, sorted from the greatest cost to the least."""
        return [-literal for literal, _ in self._weights.most_common()]

    def integer(self) -> Integer:
        """The sum as an integer. It may overstate the true cost, but can always be equal to it."""
        literals = [(weight, Integer.of_literal(each)) for each, weight in self._weights.items()]
        return Integer.sum([*literals, *[(1, each) for each in self._integers]], self._constant)

    def raise_lower_bound(
        self, solver: IncrementalSolver, guard: int, most_steps: int
    ) -> Steps[None]:
        """Rewrite the sum by cores, for as long as cores are easy to find.

        The search is stratified: only the literals whose weight reaches a threshold are assumed to
        be false, and the threshold falls when they have no core. Afterwards the sum stands for the
        costs only where `guard` is true.
        """
        weights, steps = self._weights, 0
        stratum = max(weights.values(), default=0)
        always = [] if guard == TRUE else [guard]
        while weights and steps < most_steps:
            assumed = [-literal for literal, weight in weights.items() if weight >= stratum]
            found = yield from solver.solve_limited([*always, *assumed], _STEPS_FOR_A_CORE)
            steps += 1 + solver.steps
            if found and len(assumed) < len(weights):
                next_weight = max([weight for weight in weights.values() if weight < stratum])
                stratum = next_weight // 2 + 1
                continue
            if found is not False:
                return
            core = yield from _small_core(solver, always, assumed)
            if not 0 < len(core) <= _LARGEST_CORE:
                return
            self._relax([-literal for literal in core], guard)

    def _relax(self, core: list[int], guard: int) -> None:
        """Rewrite the sum, given that at least one literal of the core is true."""
        weight = min([self._weights[literal] for literal in core])
        self._constant += weight
        for literal in core:
            self._weights[literal] -= weight
            if not self._weights[literal]:
                del self._weights[literal]
        self._sat.add(-guard, *core)
        count = totalizer(self._sat, [*map(OrderInt.of_literal, core)])
        for literal in count.literals[2:-1]:  # These say `count ≥ 2`, `count ≥ 3` and so on.
            self._add_literal(literal, weight)

    def _add_literal(self, literal: int, weight: int) -> None:
        if literal == TRUE:
            self._constant += weight
        elif literal != FALSE and weight:
            self._weights[literal] += weight


def _small_core(
    solver: IncrementalSolver, always: list[int], assumed: list[int]
) -> Steps[list[int]]:
    """The solver's core, without each literal that a short search shows to be needless."""
    core = [literal for literal in assumed if literal in solver.core]
    if not 2 < len(core) <= _LARGEST_MINIMISED_CORE:
        return core
    for spare in [*core]:
        if spare not in core:
            continue
        rest = [literal for literal in core if literal != spare]
        if (yield from solver.solve_limited([*always, *rest], most_steps=1)) is False:
            core = [literal for literal in rest if literal in solver.core]
    return core
