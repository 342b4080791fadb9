"""One party's plans while it negotiates: how it judges, what it offers, and how it takes a turn."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from agilecsp.problem.constraints.base import Constraint
from agilecsp.solver.engines.choice import BestEngine
from agilecsp.solver.engines.interface import Answer, Query
from agilecsp.solver.model.machines import Machines
from agilecsp.solver.model.model import Box, Model, Numbers, Values, within
from agilecsp.solver.negotiation.components import Components, Judgement
from agilecsp.solver.negotiation.differences import Difference, Differences, as_constraint, project
from agilecsp.solver.negotiation.side import REASONS_PER_STEP, Side, check_aliases
from agilecsp.solver.negotiation.statements import DomainData, Statement, read_model
from agilecsp.solver.steps import Steps


class Planner:
    def __init__(self, side: Side) -> None:
        self.side = side
        self.best: Values = {}
        """The party's share of the best joint plan, once there is one."""
        self.draft: Values = self.best
        """The party's latest plan, which need not fit the others' plans."""
        self._shared: Model | None = None
        self._whole: BestEngine | None = None
        """The engine for turns, which has the own side and the shared model together."""

    @cached_property
    def components(self) -> Components:
        return Components(self.side)

    @cached_property
    def _with_machines(self) -> list[Constraint]:
        """The private constraints, with pairs of tasks that must not overlap joined into machines.

        An offer then needs one difference for each task of a machine, and not one for each pair.
        """
        machines = Machines(self.side.domains, self.side.reasons.rewriter)
        others = [each for each in self.side.constraints if not machines.absorb(each)]
        cliques, pairs = machines.found()
        return [*others, *cliques, *[formula for formula, _ in pairs]]

    def border_of_draft(self) -> dict[str, int]:
        return {name: self.draft[name] for name in self.side.own_border}

    def lower_bound(self, effort: float) -> Steps[int | None]:
        """A lower bound on the private cost, whatever the others do. None proves `unsat`."""
        model = self.side.model()
        if not model.costs:
            return 0
        return (yield from self.side.lower_bound(model, self.side.engines.engine(model), effort))

    def judge(
        self, values: Values, effort: float, expected: Sequence[int] | None
    ) -> Steps[Judgement]:
        """Check a proposal, judge it, and keep the resulting plan as the draft."""
        side = self.side
        side.check_is_on_border(values)
        for name in side.border:
            if name not in values or not within(side.domains[name], values[name], values[name]):
                raise ValueError(f"the proposal has no value for {name!r}")
        # If the proposal has the draft's border values, the draft's private values fit it too.
        is_draft = all(self.draft[name] == values[name] for name in side.own_border)
        hint = self.draft if is_draft else self.best
        judgement = yield from self.components.judge(values, hint, effort, expected)
        self.draft = judgement.plan or self.draft
        return judgement

    def offer(self, may_pay_more: bool = False) -> Steps[Differences]:
        """Differences on the border within which the draft stays valid.

        Unless the party `may_pay_more`, the draft also costs no more within them.
        """
        side, differences = self.side, list[Difference]()
        for count, constraint in enumerate(self._with_machines, 1):
            differences += side.reasons.for_constraint(constraint, self.draft)
            if count % REASONS_PER_STEP == 0:
                yield None
        costs = [] if may_pay_more else side.costs
        for count, cost in enumerate(costs, 1):
            differences += side.reasons.for_cost(cost, self.draft, at_most=True)
            if count % REASONS_PER_STEP == 0:
                yield None
        return (yield from project(differences, side.domains, side.border))

    def learn_shared(
        self, domain_data: Mapping[str, DomainData], statements: Sequence[Statement]
    ) -> None:
        """Take in all border domains and the shared constraints and costs, for use in turns."""
        side, own = self.side, self.side.model()
        check_aliases(domain_data)
        domains = {name: data.domain() for name, data in domain_data.items()}
        self._shared = shared = read_model(domains, statements)
        self._whole = side.engines.engine(
            Model(
                {**domains, **own.domains},
                [*own.constraints, *shared.constraints],
                [*own.costs, *shared.costs],
            )
        )

    def replan(self, offers: Sequence[Difference], hint: Values, effort: float) -> Steps[Answer]:
        """Find the cheapest values for the own side and all borders, within the others' offers.

        The plan in the answer has values only for the borders.
        """
        if self._shared is None or self._whole is None:
            raise ValueError("the coordinator gave it a turn before telling the shared constraints")
        borders = self._shared.domains
        mentioned = {*hint, *[name for difference in offers for name in difference.names]}
        if not mentioned <= borders.keys():
            raise ValueError("an offer or a hint must speak of borders only")
        # Where nothing is shared, the hint is empty even if the party already has a plan.
        has_a_plan = not borders and self.side.model().allows(self.best)
        query = Query(
            effort=effort,
            box=_box_of(offers, borders),
            constraints=[as_constraint(each) for each in offers if each.plus and each.minus],
            hint={**self.best, **hint} if hint or has_a_plan else {},
        )
        answer = yield from self._whole.solve(query)
        if not answer.plans:
            return answer
        found = answer.plans[0]
        self.draft = {name: found.get(name, value) for name, value in self.best.items()}
        told = {name: found[name] for name in borders}
        return Answer(plans=[told], proved=answer.proved, bound=answer.bound)


def _box_of(differences: Sequence[Difference], domains: Mapping[str, Numbers]) -> Box:
    """The box that the bounds among these differences make."""
    box: dict[str, tuple[int, int]] = {}
    for difference in differences:
        if len(difference.names) == 1:
            (name,) = difference.names
            low, high = box.get(name, (domains[name][0], domains[name][-1]))
            if difference.plus:
                box[name] = low, min(high, difference.most)
            else:
                box[name] = max(low, -difference.most), high
    return box
