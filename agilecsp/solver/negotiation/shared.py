"""What the coordinator knows of the problem: every border, and what the parties share."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from random import Random

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.operands import as_shift
from agilecsp.problem.modelling.objective import Cost, objective_of
from agilecsp.problem.terms.term import COMPARISON_SIGNS
from agilecsp.solver.model.forms import Zero
from agilecsp.solver.model.machines import Machines
from agilecsp.solver.model.model import Model, Numbers, Values, size
from agilecsp.solver.negotiation.differences import Difference, not_all
from agilecsp.solver.negotiation.reasons import Reasons
from agilecsp.solver.negotiation.statements import DomainData, Statement, read_model, stated

_SHORTEST_HORIZON = 24
_SHORTEST_UNEVEN_HORIZON = 72
"""A variable with fewer values is not taken for a time, unless it starts a task."""
_SHARE_BY_TIME, _SHARE_AT_RANDOM = 0.6, 0.15
"""How often a neighbourhood is a window in time, in a schedule, and how often a random sample."""


class Shared:
    def __init__(
        self, borders: Sequence[Mapping[str, DomainData]], statements: Sequence[Statement]
    ):
        """`borders` has each party's own border variables, by the party's id."""
        self.owners = {name: party for party, each in enumerate(borders) for name in each}
        if len(self.owners) < sum(map(len, borders)):
            raise ValueError("two parties claim the same variable")
        self.domains: dict[str, Numbers] = {
            name: data.domain() for each in borders for name, data in each.items()
        }
        self.model = read_model(self.domains, statements)
        self.reasons = Reasons(self.domains)
        self.learned: list[Constraint] = []
        """In a schedule, the distances and pairs of tasks that the parties told at the start."""
        self.limit: int | None = None
        """Set by `take_limit_as_objective`. A plan is a solution only if it costs no more."""

    def take_limit_as_objective(self) -> None:
        """In a problem without costs, minimise the sum of the inequality with the most variables.

        A tight limit is hard to meet at once, and easy to approach by better and better plans. The
        inequality must stand out: no other with the same sign (≤ or ≥) has over half as many.
        """
        limits = [
            each
            for each in self.model.constraints
            if isinstance(each, Formula)
            and isinstance(each.term, tuple)
            and each.term[0] in ("le", "lt", "ge", "gt")
            and len(each.scope) > 2
        ]
        width = max([len(each.scope) for each in limits], default=0)
        by_direction: defaultdict[int, list[Formula]] = defaultdict(list)
        for each in limits:
            if 2 * len(each.scope) > width and isinstance(each.term, tuple):
                by_direction[COMPARISON_SIGNS[each.term[0]]].append(each)
        if not (alone := [group[0] for group in by_direction.values() if len(group) == 1]):
            return
        widest = max(alone, key=lambda each: len(each.scope))
        assert isinstance(widest.term, tuple)
        op, left, right = widest.term
        amounts = objective_of(COMPARISON_SIGNS[op], ("sub", left, right), widest.scope).amounts  # type: ignore[arg-type]
        others = [each for each in self.model.constraints if each is not widest]
        self.model = Model(self.domains, others, amounts)
        self.limit = -1 if op in ("lt", "gt") else 0

    def learn(self, nogoods: Iterable[Sequence[Difference]]) -> None:
        self.learned += map(not_all, nogoods)
        self.__dict__.pop("_resources_and_others", None)  # New pairs may complete a machine.

    def collision(self) -> Values:
        """Border values that start all tasks of a machine together. Empty if all pairs are known.

        Two tasks of one party on a shared machine are kept apart by a private constraint. The party
        reveals such a pair when it objects to these values.
        """
        machines = Machines(self.domains, self.reasons.rewriter)
        for constraint in self.model.constraints:
            machines.absorb(constraint)
        if not (starts := machines.collision()):
            return {}
        return {name: domain[0] for name, domain in self.domains.items()} | starts

    @property
    def resources(self) -> list[Cumulative]:
        """The shared resources, whether they are stated as such or pair by pair."""
        resources, _ = self._resources_and_others
        return resources

    @property
    def other_constraints(self) -> list[Constraint]:
        """The shared constraints that are no part of a resource."""
        _, others = self._resources_and_others
        return others

    @cached_property
    def _resources_and_others(self) -> tuple[list[Cumulative], list[Constraint]]:
        machines = Machines(self.domains, self.reasons.rewriter)
        left = [each for each in self.model.constraints if not machines.absorb(each)]
        if len(left) < len(self.model.constraints):
            for constraint in self.learned:
                machines.absorb(constraint)
        cliques, pairs = machines.found()
        cumulatives = [each for each in left if isinstance(each, Cumulative)]
        others = [each for each in left if not isinstance(each, Cumulative)]
        return [*cumulatives, *cliques, *[machine for _, machine in pairs]], others

    @cached_property
    def times(self) -> set[str]:
        """The variables that start a task, or that must keep a distance from another."""
        cumulatives = [each for each in self.model.constraints if isinstance(each, Cumulative)]
        tasks = {name for each in cumulatives for name in _starts(each)}
        long = {name for name, domain in self.domains.items() if _is_horizon(domain)}
        if not long:
            return tasks
        ordered = {name for each in self.resources for name in _starts(each)}
        for constraint in self.other_constraints:
            if len(constraint.scope) <= 3:  # Two times, and perhaps a duration.
                for difference in self.reasons.always(constraint):
                    if difference.plus and difference.minus:
                        ordered.update(difference.names)
        return tasks | (long & ordered)

    @property
    def is_schedule(self) -> bool:
        """Whether most border variables are times."""
        return 2 * len(self.times) > len(self.domains)

    @cached_property
    def is_linear(self) -> bool:
        """Whether most of the shared constraints, counted by their variables, are weighted sums."""
        balance = 0
        for each in self.model.constraints:
            balance += len(each.scope) if self._is_weighted_sum(each) else -len(each.scope)
        return balance > 0

    def _is_weighted_sum(self, constraint: Constraint) -> bool:
        """Whether it bounds a sum of three or more terms, and says more than "at most one"."""
        if not isinstance(constraint, Formula):
            return False
        form = self.reasons.rewriter.constraint(constraint.term)
        if not isinstance(form, Zero) or len(form.sum.parts) < 3:
            return False
        return not form.or_less or abs(form.sum.constant) > 1

    @property
    def has_joint_costs(self) -> bool:
        """Whether some cost reads the variables of several parties."""
        return any(len(self._owners_of(cost)) > 1 for cost in self.model.costs)

    def costs_known_to(self, party: int) -> list[Cost]:
        return [cost for cost in self.model.costs if party in self._owners_of(cost)]

    def _owners_of(self, cost: Cost) -> set[int]:
        return {self.owners[name] for name in cost.scope}

    def statements(self, costs: Sequence[Cost]) -> tuple[Statement, ...]:
        return tuple([stated(each) for each in [*self.model.constraints, *self.learned, *costs]])

    def domain_data(self) -> dict[str, DomainData]:
        return {name: DomainData.of(domain) for name, domain in self.domains.items()}

    def not_raising(self, costs: Collection[Cost], values: Values) -> list[Difference]:
        """Differences within which none of these costs rises above what it is on the values."""
        return [
            difference
            for cost in costs
            for difference in self.reasons.for_cost(cost, values, at_most=True)
        ]

    def neighbourhood(
        self, values: Values, share: float, random: Random, more: Sequence[Constraint] = ()
    ) -> set[str]:
        """Choose about this share of the variables: near in time, at random, or linked together.

        The links are the shared constraints and costs, and the constraints in `more`.
        """
        names = [*self.domains]
        count = min(max(round(share * len(names)), 2), len(names))
        way = random.random()
        if self.is_schedule and way < _SHARE_BY_TIME:
            names.sort(key=values.__getitem__)
            # The draw overshoots both ends, so that the first and last tasks get their turns too.
            first = min(max(random.randint(-count // 2, len(names)), 0), len(names) - count)
            return set(names[first : first + count])
        random.shuffle(names)
        if way > 1 - _SHARE_AT_RANDOM:
            return set(names[:count])
        indexes = self._scopes, _scopes_by_variable(more)
        widest = max(count, 4) // 2  # A wider scope would fill the neighbourhood by itself.
        chosen: dict[str, None] = {}
        reached: list[Sequence[str]] = []
        while len(chosen) < count:
            scope = reached.pop(random.randrange(len(reached))) if reached else [names.pop()]
            for name in [name for name in scope if name not in chosen]:
                chosen[name] = None
                for index in indexes:
                    reached += [link for link in index.get(name, ()) if len(link) <= widest]
        return set(chosen)

    @cached_property
    def _scopes(self) -> Mapping[str, list[Sequence[str]]]:
        return _scopes_by_variable([*self.model.constraints, *self.model.costs])


def _scopes_by_variable(items: Iterable[Constraint | Cost]) -> Mapping[str, list[Sequence[str]]]:
    scopes: defaultdict[str, list[Sequence[str]]] = defaultdict(list)
    for item in items:
        for name in item.scope:
            scopes[name].append(item.scope)
    return scopes


def _starts(resource: Cumulative) -> list[str]:
    """The variables that, but for a constant, are the start of a task."""
    shifts = [as_shift(task.start) for task in resource.tasks]
    return [resource.scope[position] for position, _ in filter(None, shifts)]


def _is_horizon(domain: Numbers) -> bool:
    """Whether the domain looks like times. A short uneven list, as of radio channels, does not."""
    shortest = _SHORTEST_HORIZON if isinstance(domain, range) else _SHORTEST_UNEVEN_HORIZON
    return size(domain) >= shortest
