"""What the agent of a party knows, and how a runner divides a problem among such agents."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from agilecsp.problem import Problem, Variable
from agilecsp.problem.constraints.base import Named
from agilecsp.problem.modelling.objective import Cost, Sense
from agilecsp.problem.ownership import read_by, share_costs, share_out
from agilecsp.problem.parties.resource_loads import own_loads, with_loads
from agilecsp.runtime.knowledge.facts import Facts, ids_by_name

Scope = tuple[str, ...]
"""The names of a constraint's variables, in alphabetical order."""


@dataclass(frozen=True)
class Aims:
    """What a run looks for beyond one solution. All parties know it."""

    explains: bool = False
    lists: bool = False
    """Whether it asks for several solutions."""
    keeps: bool = False
    """Whether some party has values to keep."""
    sense: Sense | None = None
    """1 to minimise, -1 to maximise, and None if there is no objective and no preference."""
    payers: tuple[int, ...] = ()
    """The parties that have values to keep, terms of the objective or preferences."""
    places: int = 0
    """Costs are integers that stand for decimals with this many places."""

    @property
    def optimises(self) -> bool:
        return self.keeps or self.sense is not None


@dataclass(frozen=True, kw_only=True)
class Holdings:
    """A party's variables, the constraints on them, and its neighbours' variables in those."""

    party: str
    variables: Mapping[str, Variable]
    constraints: Sequence[Named]
    costs: Sequence[Cost]
    kept: Mapping[str, int]
    """For own variables that are to keep their values, the places of those in their domains."""
    aims: Aims
    mediator: int | None = None
    """The id of the one party that may hear the others' costs."""
    loads: Collection[str] = ()
    """The hidden own variables that each hold the party's load on a resource in one slot."""
    reworded: Collection[Scope] = ()
    """The scopes whose constraints a neighbour states in other words, with the same meaning."""
    renamed: Collection[Scope] = ()
    """The scopes whose constraints a neighbour names or divides differently. This is found out only
    in a run that explains."""
    names_are_common: bool = True
    """False if the parts were built apart, so that one name may stand for different things."""


def party_facts(neighbours: Mapping[str, Collection[str]], order: str, seed: int) -> Facts:
    """The public facts of parties. Each stands in a variable's place, and has no domain."""
    names = {party: party for party in neighbours}
    return Facts.arranged(names, dict.fromkeys(names, 0), neighbours, order, seed)


class PartyNetwork:
    """Hands each party's agent its holdings. Agents never see the network itself."""

    def __init__(self, facts: Facts, aims: Aims, holdings: Mapping[str, Holdings]) -> None:
        self.facts = facts
        self.ids = facts.derive(ids_by_name)
        self.aims = aims
        self.holdings = holdings

    @classmethod
    def of(
        cls,
        problem: Problem,
        order: str,
        seed: int,
        aims: Aims,
        kept: Mapping[str, int],
        mediator: str | None = None,
    ) -> Self:
        """Divide the problem, and find its payers. The `mediator` need own no variable."""
        problem = with_loads(problem)
        variables = problem.variables
        owners = {name: variable.owner for name, variable in variables.items()}
        known: dict[str, dict[str, Variable]] = {party: {} for party in owners.values()}
        keeping: dict[str, dict[str, int]] = {party: {} for party in known}
        for name, variable in variables.items():
            known[variable.owner][name] = variable
        for name, index in kept.items():
            keeping[owners[name]][name] = index
        constraints = share_out(problem.named_constraints(), owners)
        costs = share_costs(problem.costs, owners)
        for party, names in known.items():
            names |= {name: variables[name] for name in read_by(constraints[party], costs[party])}
        if mediator is not None and known and mediator not in known:
            known[mediator], keeping[mediator] = {}, {}
            constraints[mediator], costs[mediator] = [], []
        facts = party_facts(
            {party: {each.owner for each in known[party].values()} - {party} for party in known},
            order,
            seed,
        )
        payers = [id for id, party in enumerate(facts.names) if costs[party] or keeping[party]]
        if aims.optimises:
            aims = replace(aims, payers=tuple(payers or [0]))
        holdings = {
            party: Holdings(
                party=party,
                variables=known[party],
                constraints=constraints[party],
                costs=costs[party],
                kept=keeping[party],
                aims=aims,
                loads=own_loads(known[party], party),
                mediator=None if mediator is None else facts.derive(ids_by_name)[mediator],
            )
            for party in known
        }
        return cls(facts, aims, holdings)
