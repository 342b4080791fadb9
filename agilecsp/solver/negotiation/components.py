"""How a party judges a proposal for its border: what it would cost, or why it does not suit.

Once the border has values, the private side falls into independent components, which are solved one
by one. A component objects with a nogood, or with a lower bound on its cost. These are the
feasibility and optimality cuts of logic-based Benders decomposition (Hooker and Ottosson, 2003).
Both mention only border variables.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.solver.engines.choice import Usage
from agilecsp.solver.engines.interface import Answer, Query
from agilecsp.solver.model.model import (
    Box,
    Model,
    Numbers,
    Values,
    connected,
    cost_function,
    holds,
    over,
    rank,
    size,
    step_of,
    steps_above_least,
)
from agilecsp.solver.negotiation.differences import Difference, Differences, between, tightest
from agilecsp.solver.negotiation.side import Side
from agilecsp.solver.steps import Steps

_TESTS_PER_STEP, _COMPONENTS_PER_STEP = 200, 20
_MOST_REMEMBERED = 64
_SEARCHES_TO_WIDEN = 12
"""How many searches a component may spend on making one cut hold for more values."""
_MOST_ENDS_TO_WIDEN, _MOST_SLOPES = 12, 12
_LONG_DOMAIN = 32
"""On a shorter domain, the coordinator can as well try the values one by one."""
_LOW, _HIGH = 0, -1
"""The places of the two ends, in a domain and in an interval of a box."""


class Cut(NamedTuple):
    """Wherever the border meets all the `differences`, the `component` costs at least `cost`."""

    component: int
    differences: Differences
    cost: int
    slopes: tuple[tuple[str, int], ...] = ()
    """For some variables, what each step above the variable's least value adds to that cost."""


class Judgement(NamedTuple):
    """A party's cheapest plan for a proposal, if it has found one, and its objections."""

    plan: Values | None
    cost: int
    nogoods: Sequence[Differences]
    cuts: Sequence[Cut]


class Components:
    def __init__(self, side: Side) -> None:
        self._side = side
        border = side.border

        def links(item: Constraint | Cost) -> list[object]:
            """Private variables link items. Costs on the border alone are grouped by scope."""
            private: list[object] = [name for name in item.scope if name not in border]
            return private or [frozenset(item.scope)]

        self._direct = [each for each in side.constraints if border.keys() >= set(each.scope)]
        """The constraints that read only the border. They need a test, and no search."""
        others = [each for each in side.constraints if not border.keys() >= set(each.scope)]
        groups = connected([*others, *side.costs], links)
        self._all = [_Component(side, over(side.domains, group)) for group in groups]
        self._with_costs = [each for each in self._all if each.model.costs and each.border]
        """The components for which the coordinator gets cuts. They are numbered from 1."""
        self._without_border = [each for each in self._all if not each.border]
        """These count as one component, number 0, so that nobody learns how many they are."""

    def lower_bounds(self, effort: float) -> Steps[list[int] | None]:
        """A bound on each component's cost, whatever the border is. None if there is no plan."""
        bounds = [0] * (1 + len(self._with_costs))
        numbered = [(0, each) for each in self._without_border]
        numbered += enumerate(self._with_costs, 1)
        for number, each in numbered:
            bound = yield from each.lower_bound(effort)
            if bound is None:
                return None
            bounds[number] += bound
        return bounds

    def judge(
        self, values: Values, hint: Values, effort: float, expected: Sequence[int] | None
    ) -> Steps[Judgement]:
        """Find the party's cheapest plan with these border values.

        If `expected` is None, stop at the first objection and give no reasons. Otherwise give all
        nogoods, and a cut for each component that costs more than is expected of it.
        """
        plan, explains = {**hint, **values}, expected is not None
        nogoods = yield from self._broken_directly(plan)
        fits, answers = not nogoods, {}
        for count, each in enumerate(self._all, 1):
            if not (fits or explains):
                break
            if explains and (broken := (yield from each.broken_distances(plan))):
                nogoods, fits = nogoods + broken, False
                continue
            answers[each] = answer = yield from each.solve(plan, effort)
            if answer.plans:
                plan.update(answer.plans[0])
            else:
                fits = False
                if explains and answer.proved:
                    nogoods.append((yield from each.reason(plan, None, effort)))
            if count % _COMPONENTS_PER_STEP == 0:
                yield None
        cuts = (yield from self._cuts(plan, answers, effort, expected)) if expected else []
        if not fits:
            return Judgement(None, 0, nogoods if explains else [], cuts)
        return Judgement(plan, sum([each.model.cost(plan) for each in self._all]), [], cuts)

    def _broken_directly(self, plan: Values) -> Steps[list[Differences]]:
        side, nogoods = self._side, []
        for count, constraint in enumerate(self._direct, 1):
            if not holds(constraint, plan):
                reason = side.reasons.for_constraint(constraint, plan)
                nogoods.append(tightest(reason, side.domains))
            if count % _TESTS_PER_STEP == 0:
                yield None
        return nogoods

    def _cuts(
        self,
        plan: Values,
        answers: Mapping["_Component", Answer],
        effort: float,
        expected: Sequence[int],
    ) -> Steps[list[Cut]]:
        bounds = {
            component: answer.bound
            for component, answer in answers.items()
            if answer.bound is not None
        }
        without_border = sum(
            [max(bounds.get(each, each.least), each.least) for each in self._without_border]
        )
        cuts = [Cut(0, (), without_border)] if without_border > expected[0] else []
        for number, each in enumerate(self._with_costs, 1):
            if each in bounds and bounds[each] > expected[number]:
                differences = yield from each.reason(plan, bounds[each], effort)
                cuts.append(Cut(number, differences, bounds[each]))
                if linear_cut := (yield from each.linear_cut(plan, expected[number], effort)):
                    cuts.append(Cut(number, (), *linear_cut))
        return cuts


class _Component:
    def __init__(self, side: Side, model: Model) -> None:
        self._side = side
        self.model = model
        self.border = [name for name in model.domains if name in side.border]
        self._is_direct = len(self.border) == len(model.domains)
        """Whether it has no private variable, and so is only some costs on the border."""
        self._engine = side.engines.engine(
            model, Usage.ANYTHING if self._is_direct else Usage.MANY_PRICES
        )
        self._answers: dict[tuple[int, ...], tuple[float, Answer]] = {}
        """For recent border values, the effort spent on them and the answer."""
        self._distances: Differences | None = None
        self.least = 0
        """A lower bound on the component's cost, once `lower_bound` has been called."""

    def lower_bound(self, effort: float) -> Steps[int | None]:
        bound = yield from self._side.lower_bound(self.model, self._engine, effort)
        if bound is not None:
            self.least = bound
        return bound

    def broken_distances(self, values: Values) -> Steps[list[Differences]]:
        """A nogood for each least distance between border variables that the values break."""
        if self._distances is None:
            self._distances = yield from self._side.distances(self.model.constraints)
        return [(distance.negated(),) for distance in self._distances if not distance.holds(values)]

    def solve(self, plan: Values, effort: float) -> Steps[Answer]:
        """Find the cheapest values for the plan's border. The plan's other values are a hint."""
        model, key = self.model, tuple([plan[name] for name in self.border])
        hint = {name: plan[name] for name in model.domains}
        fits = model.allows(hint)
        if fits and (self._is_direct or not model.costs):
            return Answer(plans=[hint], proved=True, bound=model.cost(hint))
        if self._is_direct:
            return Answer(proved=True)
        spent, answer = self._answers.get(key, (0.0, Answer()))
        if effort > spent and not answer.proved:
            query = Query(effort=effort, box=self._box(plan), hint=hint)
            answer = yield from self._engine.solve(query)
            spent = effort
        if fits and not (answer.plans and model.cost(answer.plans[0]) < model.cost(hint)):
            answer = replace(answer, plans=[hint])
        if len(self._answers) > _MOST_REMEMBERED:
            self._answers.clear()
        self._answers[key] = spent, answer
        return answer

    def reason(self, plan: Values, below: int | None, effort: float) -> Steps[Differences]:
        """Why no plan with this border costs less than `below`, or with None why none exists."""
        side = self._side
        if self._is_direct:
            differences = self._direct_reason(plan, below)
        else:
            box = yield from self._widened(self._box(plan), below, effort)
            differences = [
                difference for name, ends in box.items() for difference in between(name, *ends)
            ]
        return tightest(differences, side.domains)

    def linear_cut(
        self, plan: Values, expected: int, effort: float
    ) -> Steps[tuple[int, tuple[tuple[str, int], ...]] | None]:
        """The constant and slopes of a lower bound that exceeds `expected` at this plan, if any.

        On a long domain, cuts without a slope would correct the coordinator value by value. The
        slopes are estimated from neighbouring values, and one more search proves the constant.
        """
        domains = self.model.domains
        long = [name for name in self.border if size(domains[name]) >= _LONG_DOMAIN]
        if not 0 < len(long) <= _MOST_SLOPES:
            return None
        here = yield from self.solve(plan, effort)
        slopes = {}
        for name in long:
            domain = domains[name]
            for other in _next_to(plan[name], domain):
                there = yield from self.solve({**plan, name: other}, effort)
                if there.plans and here.bound is not None and there.bound is not None:
                    rise = there.bound - here.bound
                    slopes[name] = rise * step_of(domain) // (other - plan[name])
                    break
        # The constant is the least that the cost can be, once the slopes are taken off it.
        minus_slopes = [
            Amount(-slope, (name,), steps_above_least(domains[name]))
            for name, slope in slopes.items()
            if slope
        ]
        if not minus_slopes:
            return None
        answer = yield from self._engine.solve(Query(effort=effort, costs=minus_slopes))
        if answer.bound is None:
            return None
        at_this_plan = answer.bound - sum([each.cost(plan) for each in minus_slopes])
        return (answer.bound, tuple(slopes.items())) if at_this_plan > expected else None

    def _direct_reason(self, plan: Values, below: int | None) -> list[Difference]:
        reasons, costs = self._side.reasons, self.model.costs
        if below is not None:
            return [
                difference
                for cost in costs
                for difference in reasons.for_cost(cost, plan, at_most=False)
            ]
        for cost in costs:
            try:
                cost_function(cost)(plan)
            except ArithmeticError:
                assert isinstance(cost, Amount)
                return reasons.for_undefined(cost, plan)
        raise AssertionError("only an undefined cost rules out a component without constraints")

    def _box(self, plan: Values) -> Box:
        return {name: (plan[name], plan[name]) for name in self.border}

    def _widened(self, box: Box, below: int | None, effort: float) -> Steps[Box]:
        """Widen a box of border values while no plan in it costs less than `below`.

        The solver's core frees some ends at once, and the others are moved by bisection.
        """
        domains, searches = self.model.domains, 0

        def widen_to(trial: Box) -> Steps[bool]:
            """If the trial provably holds no such plan, make it the box, less any needless ends."""
            nonlocal box, searches
            searches += 1
            query = Query(effort=effort, box=trial, below=below, wants_core=True)
            core = (yield from self._engine.solve(query)).core
            if core is not None:
                box = {
                    name: (
                        low if (name, True) in core else domains[name][0],
                        high if (name, False) in core else domains[name][-1],
                    )
                    for name, (low, high) in trial.items()
                }
            return core is not None

        long = [name for name in box if size(domains[name]) >= _LONG_DOMAIN]
        # On short domains, a cost seldom stays as high for other values. A search would not pay.
        if not box or (below is not None and not long):
            return box
        if not (yield from widen_to(box)):
            return box
        ends = [
            (name, end)
            for name in long
            for end in (_LOW, _HIGH)
            if box[name][end] != domains[name][end]
        ]
        if len(ends) > _MOST_ENDS_TO_WIDEN:
            return box
        for name, end in ends:
            # `place` and `too_far` are places in the domain. The domain's own end is tried first.
            domain = domains[name]
            place, too_far = (0, -1) if end == _LOW else (size(domain) - 1, size(domain))
            while searches < _SEARCHES_TO_WIDEN and abs(too_far - rank(domain, box[name][end])) > 1:
                low, high = box[name]
                interval = (domain[place], high) if end == _LOW else (low, domain[place])
                if not (yield from widen_to({**box, name: interval})):
                    too_far = place
                place = (too_far + rank(domain, box[name][end])) // 2
        return box


def _next_to(value: int, domain: Numbers) -> list[int]:
    """The domain's next value above this value and its next below, as far as they exist."""
    place = rank(domain, value)
    return [domain[at] for at in (place + 1, place - 1) if 0 <= at < size(domain)]
