"""What one party knows, as a model over integers, divided into the private and the shared."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from hashlib import blake2b

from agilecsp.problem import Constraint, Variable
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.modelling.objective import Cost, Preference
from agilecsp.solver.engines.choice import BestEngine, EngineFactory
from agilecsp.solver.engines.interface import Query
from agilecsp.solver.model.conversion import Conversion
from agilecsp.solver.model.model import Model, Values, over
from agilecsp.solver.negotiation.differences import Difference, Differences, project
from agilecsp.solver.negotiation.reasons import Reasons
from agilecsp.solver.negotiation.statements import Statement, can_be_stated, stated
from agilecsp.solver.steps import Steps

REASONS_PER_STEP = 50
_TERMS_PER_STEP, _TERMS_PER_ITEM = 1000, 2
"""The work in one step, and the overhead of a constraint or a cost, both counted in terms."""
_LONG_HORIZON, _MANY_TASKS = 256, 12


def alias(name: str) -> str:
    """What messages call a border variable. It hides the name from all who cannot guess it."""
    return blake2b(name.encode(errors="surrogatepass"), digest_size=8).hexdigest()


def check_aliases(names: Iterable[str]) -> None:
    """Refuse a name that is no alias, since it could be the name of a private variable."""
    for name in names:
        if not name.isalnum():
            raise ValueError(f"{name!r} is not on a border")


def is_schedule(
    variables: Mapping[str, Variable], constraints: Sequence[Constraint], optimises: bool
) -> bool:
    """Whether a party has a `cumulative`, or a long horizon with costs or with many tasks.

    Such a party skips the first backtracking. The coordinator's own test is `Shared.is_schedule`.
    """
    if any(isinstance(each, Cumulative) for each in constraints):
        return True
    # The domains are cut short first, because `len` fails on a range beyond 64 bits.
    lengths = [len(variable.domain[: _LONG_HORIZON + 1]) for variable in variables.values()]
    long = [length for length in lengths if length > _LONG_HORIZON]
    return len(long) >= (1 if optimises else _MANY_TASKS)


class Side:
    """One party's variables, constraints and costs, after `read` has converted them.

    Of the parties that share a constraint or a cost, the first in the order sends it to the
    coordinator as a statement. Some cannot be sent, such as a Python function over large domains.
    That party then treats it as private, and adds the neighbours' variables in it to its `border`.
    """

    def __init__(self, party: str, engines: EngineFactory) -> None:
        self._party = party
        self._conversion = Conversion()
        self.engines = engines
        self.domains = self._conversion.domains
        self.reasons = Reasons(self.domains)
        self._own: dict[str, str] = {}
        """For each own variable's real name, its name in the model."""
        self.own_border: dict[str, None] = {}
        """The party's own border variables, as an ordered set."""
        self.border: dict[str, None] = {}
        """The variables whose values a proposal fixes."""
        self.loads: Collection[str] = ()
        """The border variables that stand for the party's load on a resource."""
        self.statements: list[Statement] = []
        """The shared constraints and costs that this party sends to the coordinator."""
        self.constraints: list[Constraint] = []
        """The private constraints."""
        self._costs: list[Cost] = []
        self._kept: dict[str, int] = {}
        self.costs: list[Cost] = []
        """The private costs, and the cost of each change to a kept value."""
        self.weight_of_a_change = 1

    def read(
        self,
        variables: Mapping[str, Variable],
        items: Sequence[Constraint | Cost],
        kept: Mapping[str, int],
        loads: Collection[str],
        ids: Mapping[str, int],
    ) -> Steps[None]:
        """Convert the party's variables and its `items`, which are its constraints and costs.

        `kept` has the place in its domain of each value to keep, and `ids` each party's place in
        the order.
        """
        conversion, me = self._conversion, self._party
        foreign = {name for name, variable in variables.items() if variable.owner != me}
        shared_items = [item for item in items if not foreign.isdisjoint(item.scope)]
        shared = {name for item in shared_items for name in item.scope}
        for number, (name, variable) in enumerate(variables.items()):
            # A private variable gets a name that no alias can equal, so nobody can ask for it.
            name_in_model = alias(name) if name in shared else f"#{number}"
            yield from conversion.variable(variable, name_in_model)
            if variable.owner == me:
                self._own[name] = name_in_model
        for name, index in kept.items():
            value = variables[name].domain[index]
            self._kept[self._own[name]] = conversion.codings[name].number(value)
        self.loads = dict.fromkeys([self._own[name] for name in loads])
        work = 0
        for item in items:
            owners = {variables[name].owner for name in item.scope} | {me}
            if len(owners) > 1:
                own = [self._own[name] for name in item.scope if name in self._own]
                self.own_border |= dict.fromkeys(own)
            if min(owners, key=ids.__getitem__) == me:
                yield from self._take(item, is_shared=len(owners) > 1)
            work += len(item.scope) + _TERMS_PER_ITEM
            if work > _TERMS_PER_STEP:
                work = 0
                yield None
        self.border = self.own_border | self.border
        self.weigh_changes(1)

    def weigh_changes(self, weight: int) -> None:
        """Add to `costs` this price for each kept value that a plan changes."""
        changes = [
            Preference(weight, (Formula([name], ("eq", ("var", 0), value)),))
            for name, value in self._kept.items()
        ]
        self.weight_of_a_change, self.costs = weight, [*self._costs, *changes]

    def lower_bound(self, model: Model, engine: BestEngine, effort: float) -> Steps[int | None]:
        """A proved lower bound on the cost of a part of this side, or None if it has no plan."""
        answer = yield from engine.solve(Query(effort=effort))
        if answer.proved and not answer.plans:
            return None
        least, _ = self.reasons.cost_range(model.costs)
        return least if answer.bound is None else max(answer.bound, least)

    def distances(self, constraints: Iterable[Constraint]) -> Steps[Differences]:
        """The differences on the border that follow from the precedences in these constraints."""
        differences: list[Difference] = []
        for count, constraint in enumerate(constraints, 1):
            differences += self.reasons.always(constraint)
            if count % REASONS_PER_STEP == 0:
                yield None
        return (yield from project(differences, self.domains, self.border))

    def model(self) -> Model:
        """The private constraints and costs, on just the variables that they read."""
        return over(self.domains, [*self.constraints, *self.costs])

    def first_guess(self) -> dict[str, int]:
        """Each variable's kept value, or else its least. The guess need not be a plan."""
        return {name: domain[0] for name, domain in self.domains.items()} | self._kept

    def changes(self, plan: Values) -> int:
        """How many kept values the plan changes."""
        return sum([plan[name] != value for name, value in self._kept.items()])

    def spread(self) -> int:
        """An upper bound on how much the private costs of two plans can differ."""
        least, most = self.reasons.cost_range(self._costs)
        return most - least

    def indices(self, plan: Values) -> dict[str, int]:
        """For each own variable's real name, the place of the plan's value in its domain."""
        codings = self._conversion.codings
        return {name: codings[name].index(plan[each]) for name, each in self._own.items()}

    def numbers(self, indices: Mapping[str, int], variables: Mapping[str, Variable]) -> Values:
        """The opposite of `indices`."""
        codings = self._conversion.codings
        return {
            self._own[name]: codings[name].number(variables[name].domain[index])
            for name, index in indices.items()
        }

    def check_is_on_border(self, names: Collection[str]) -> None:
        """Refuse other names, with the same error for a private variable as for an unknown one."""
        for name in names:
            if name not in self.border:
                raise ValueError(f"{name!r} is not on its border")

    def _take(self, item: Constraint | Cost, is_shared: bool) -> Steps[None]:
        """Convert an item, and file it as a statement to send or else as private."""
        converted: Constraint | Cost
        if isinstance(item, Constraint):
            *definitions, converted = yield from self._conversion.constraint(item)
        else:
            converted, definitions = yield from self._conversion.cost(item)
        if is_shared and not definitions and can_be_stated(converted):
            self.statements.append(stated(converted))
            return
        if is_shared:
            self.border |= dict.fromkeys([self._conversion.names[name] for name in item.scope])
        self.constraints += definitions
        if isinstance(converted, Constraint):
            self.constraints.append(converted)
        else:
            self._costs.append(converted)
