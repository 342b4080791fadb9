"""The master problem of Benders decomposition: the shared constraints, and the cuts heard so far.

It is a relaxation of the whole problem. So its lower bound is a true one, and if all parties can
complete its optimum at the expected cost, that plan is optimal.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.objective import Amount
from agilecsp.problem.terms.term import Term
from agilecsp.solver.engines.choice import BestEngine
from agilecsp.solver.engines.interface import Answer, Query
from agilecsp.solver.model.machines import Machines
from agilecsp.solver.model.model import Values, cost_function, steps_above_least
from agilecsp.solver.negotiation.components import Cut
from agilecsp.solver.negotiation.differences import Differences, as_constraint, not_all, tightest
from agilecsp.solver.negotiation.shared import Shared
from agilecsp.solver.steps import Steps


class BendersMaster:
    def __init__(
        self, shared: Shared, lower_bounds: Mapping[int, Sequence[int]], engine: BestEngine
    ) -> None:
        """`lower_bounds[party][component]` is the least that this component can cost."""
        self._shared = shared
        self._engine = engine
        engine.require(shared.learned)
        self._lower_bounds = lower_bounds
        self._cuts: dict[tuple[int, int], list[Cut]] = {}
        self._estimates: dict[tuple[int, int], Amount] = {}
        """For each component of each party, what its cuts add to its lower bound, as a cost."""
        self._heard: set[Differences] = set()
        self._last_collision: Values = {}
        self.nogoods: list[Constraint] = []
        self._machines = Machines(shared.domains, shared.reasons.rewriter)
        """In a schedule, the machines that the nogoods on overlapping tasks make up."""

    def learn(self, party: int, nogoods: Sequence[Differences], cuts: Iterable[Cut]) -> None:
        new = [not_all(each) for each in dict.fromkeys(nogoods) if each not in self._heard]
        self._heard.update(nogoods)
        self.nogoods += new
        if self._shared.is_schedule:  # `solve` adds the absorbed nogoods, as whole machines.
            new = [each for each in new if not self._machines.absorb(each)]
        self._engine.require(new)
        for cut in cuts:
            key = party, cut.component
            self._cuts.setdefault(key, []).append(cut)
            self._estimates[key] = self._estimate(key, self._cuts[key])

    def expected(self, party: int, values: Values) -> tuple[int, ...]:
        """The least that each of the party's components costs on these values, by the cuts."""
        costs = [*self._lower_bounds[party]]
        for component in range(len(costs)):
            if estimate := self._estimates.get((party, component)):
                costs[component] += cost_function(estimate)(values)
        return tuple(costs)

    def solve(
        self, effort: float, below: int | None, hint: Values, relaxed: Collection[str] | None = None
    ) -> Steps[Answer]:
        """Search for border values whose expected cost is less than `below`.

        If `relaxed` is given, only those variables may move freely away from the hint.
        """
        least = sum(map(sum, self._lower_bounds.values()))
        # Times are never fixed: tasks that are not relaxed keep their order instead.
        movable = self._shared.times.union(hint if relaxed is None else relaxed)
        fixed = {name: value for name, value in hint.items() if name not in movable}
        estimates = []
        for key, estimate in self._estimates.items():
            if movable.isdisjoint(estimate.scope) and relaxed is not None:
                least += cost_function(estimate)(fixed)
            elif fixed.keys().isdisjoint(estimate.scope):
                estimates.append(estimate)
            else:
                estimates.append(self._estimate(key, _given(self._cuts[key], fixed)))
        if relaxed is None:
            cliques, pairs = self._machines.found()
            constraints: list[Constraint] = [*cliques, *[formula for formula, _ in pairs]]
        else:
            constraints = self._machines.guessed(hint)
            constraints += self._order([*constraints, *self._shared.resources], hint, relaxed)
        query = Query(
            effort=effort,
            costs=[*estimates, Amount(least, (), 1)],
            below=below,
            hint=hint,
            box={name: (value, value) for name, value in fixed.items()},
            constraints=constraints,
        )
        return (yield from self._engine.solve(query))

    def collision(self) -> Values:
        """Values that would test the guessed machines, or none if they have been tried."""
        values = self._machines.collision()
        if values == self._last_collision:
            return {}
        self._last_collision = values
        return values

    def _order(
        self, resources: Sequence[Constraint], values: Values, relaxed: Collection[str]
    ) -> list[Constraint]:
        """Constraints that keep the order of the tasks which are not relaxed."""
        shared = self._shared
        differences = [
            difference
            for each in resources
            if not shared.times.isdisjoint(each.scope)
            for difference in shared.reasons.for_constraint(each, values, relaxed)
            if difference.plus
            and difference.minus
            and difference.plus not in relaxed
            and difference.minus not in relaxed
        ]
        return [*map(as_constraint, tightest(differences, shared.domains))]

    def _estimate(self, key: tuple[int, int], cuts: Iterable[Cut]) -> Amount:
        """The most that any of these cuts adds to the component's lower bound, as one cost."""
        party, component = key
        domains, least = self._shared.domains, self._lower_bounds[party][component]
        places: dict[str, int] = {}
        terms: list[Term] = []
        for _, differences, cost, slopes in cuts:
            rises = []
            for name, slope in slopes:
                place = places.setdefault(name, len(places))
                rises.append(("mul", slope, steps_above_least(domains[name], place)))
            value = ("add", cost - least, *rises) if rises else cost - least
            applies = ("and", *[difference.term(places) for difference in differences])
            terms.append(("if", applies, value, 0) if differences else value)
        return Amount(1, tuple(places), ("max", 0, *terms) if terms else 0)


def _given(cuts: Iterable[Cut], fixed: Values) -> Iterator[Cut]:
    """The cuts that can apply while these variables are fixed, without the differences on them."""
    for cut in cuts:
        settled = {each for each in cut.differences if all(name in fixed for name in each.names)}
        if all(difference.holds(fixed) for difference in settled):
            unsettled = [each for each in cut.differences if each not in settled]
            yield cut._replace(differences=tuple(unsettled))
