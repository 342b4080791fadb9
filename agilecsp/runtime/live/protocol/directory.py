"""The public facts: each party declares its own, the chair assembles them, and all read them."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Literal
from weakref import WeakValueDictionary

from agilecsp.errors import MismatchError, RunError
from agilecsp.problem.modelling.objective import Sense
from agilecsp.problem.ownership import read_by
from agilecsp.problem.parties.resource_loads import own_loads
from agilecsp.problem.problem import Part
from agilecsp.runtime.knowledge.facts import Facts, ids_by_name
from agilecsp.runtime.knowledge.holdings import Holdings, PartyNetwork
from agilecsp.runtime.knowledge.network import Network, neighbourhoods
from agilecsp.runtime.live.protocol import resources
from agilecsp.runtime.live.protocol.border import Differences
from agilecsp.runtime.live.protocol.controls import Declaration, Listing, Roster, control_codec
from agilecsp.runtime.live.wire.faults import bad_frame, named
from agilecsp.runtime.runs.settings import Settings

_DIFFERENT = "the parties have different problems"


def declare(part: Part, settings: Settings) -> Declaration:
    """Return the party's public facts.

    With one agent for each party, as in `agile-party`, the variables stay private. The party then
    declares itself as its only variable, and those that it shares constraints with as neighbours.
    """
    variables = part.variables
    sense: Literal[1, -1, 0] | None = None
    if part.objective:
        sense = part.objective.sense
    elif part.preferences:
        sense = 0
    if settings.by_party:
        owners = {variables[name].owner for name in read_by(part.named_constraints(), part.costs)}
        return Declaration(
            variables=((part.party, None, 0, tuple(sorted(owners - {part.party}))),),
            keeps=settings.keep is not None,
            sense=sense,
            places=part.places,
            resources=resources.entries(part),
        )
    return Declaration(
        variables=tuple(
            (name, part.positions.get(name), len(variables[name].domain), tuple(sorted(adjacent)))
            for name, adjacent in neighbourhoods(part.own, part).items()
        ),
        sense=sense,
        places=part.places,
    )


def assemble(
    declarations: Mapping[str, Declaration], incarnations: dict[str, bytes], settings: Settings
) -> Roster:
    """At the chair, check the declarations against each other, and combine them.

    The `given` order follows the variables' positions. Parts that were built directly have no
    positions, so their variables are ordered by party name, and then as declared.
    """
    entries = [(party, *e) for party in sorted(declarations) for e in declarations[party].variables]
    entries.sort(key=lambda entry: inf if (position := entry[2]) is None else position)
    owners: dict[str, str] = {}
    sizes, neighbours = {}, {}
    for party, name, _, size, adjacent in entries:
        if name in owners:
            both = f"{named(owners[name])} and {named(party)}"
            raise MismatchError(f"{_DIFFERENT}: {both} both own {name!r}", party=party)
        owners[name], sizes[name], neighbours[name] = party, size, set(adjacent)
    for name, others in neighbours.items():
        for other in others:
            if other not in owners:
                cause = f"{named(owners[name])} has a constraint on {other!r}, which nobody owns"
                raise MismatchError(f"{_DIFFERENT}: {cause}", party=owners[name])
            if name not in neighbours[other]:
                what = f"with {named(other)}" if settings.by_party else f"on {name!r} and {other!r}"
                raise MismatchError(
                    f"{_DIFFERENT}: {named(owners[name])} has a constraint {what}, "
                    f"and {named(owners[other])} has none",
                    party=owners[other],
                )
    for users in resources.users(declarations):
        for user in users & neighbours.keys():
            neighbours[user] |= users - {user}
    facts = Facts.arranged(owners, sizes, neighbours, settings.order, settings.seed)
    payers = [party for party, each in declarations.items() if each.keeps or each.sense is not None]
    if payers and (settings.solutions or 1) > 1:
        cause = f"{named(payers[0])} asks for the best solution, which does not go with several"
        raise MismatchError(cause, party=payers[0])
    ids = facts.derive(ids_by_name)
    listing = Listing(
        names=facts.names,
        owners=facts.owners,
        domain_sizes=facts.domain_sizes,
        neighbours=facts.neighbours,
        incarnations=incarnations,
        keeps=any(each.keeps for each in declarations.values()),
        sense=_sense(declarations),
        places=max([each.places for each in declarations.values()], default=0),
        payers=tuple(sorted(ids[party] for party in payers)) if settings.by_party else (),
    )
    return Roster(listing=control_codec().encode(listing))


def _sense(declarations: Mapping[str, Declaration]) -> Sense | None:
    """Return the direction of the whole objective. With only preferences, the run minimises."""
    holders = {each.sense: party for party, each in declarations.items()}
    if 1 in holders and -1 in holders:
        cause = f"{named(holders[1])} minimizes and {named(holders[-1])} maximizes; negate one"
        raise MismatchError(f"{_DIFFERENT}: {cause}", party=holders[-1])
    if -1 in holders:
        return -1
    return 1 if 1 in holders or 0 in holders else None


class Directory:
    """The public facts from a `Roster`, decoded and checked. Parties in one process share them."""

    def __init__(self, listing: Listing) -> None:
        self.facts = Facts(listing.names, listing.owners, listing.domain_sizes, listing.neighbours)
        self.ids = self.facts.derive(ids_by_name)
        self.incarnations = listing.incarnations
        self.sense = listing.sense
        self.places = listing.places
        self._listing = listing

    @classmethod
    def of(cls, roster: Roster, chair: str) -> "Directory":
        directory = _in_use.get(roster.listing)
        if directory is None:
            try:
                listing = control_codec().decode(roster.listing)
            except RunError as error:
                raise bad_frame(chair, error) from None
            if not isinstance(listing, Listing) or not _is_sound(listing):
                raise bad_frame(chair, "its list of variables contradicts itself")
            directory = _in_use[roster.listing] = cls(listing)
        return directory

    def network(self, part: Part) -> Network:
        """Return what this party's agents know, if each variable has its own agent."""
        facts, variables = self.facts, part.variables
        constraints = [each for each in part.constraints if each.scope]
        names = dict.fromkeys([*part.own, *read_by(part.named_constraints(), part.costs)])
        for name in names:
            owner = facts.owners[self.ids[name]] if name in self.ids else None
            if owner != variables[name].owner:
                raise MismatchError(
                    f"{_DIFFERENT}: {named(part.party)} takes {name!r} to belong to "
                    f"{named(variables[name].owner)}, who does not own it",
                    party=variables[name].owner,
                )
        domains = {name: variables[name].domain for name in names}
        return Network(facts, domains, constraints, part.costs)

    def party_network(
        self, part: Part, settings: Settings, differences: Differences | None
    ) -> PartyNetwork:
        """Return what this party's agent knows, if each party has one agent.

        `differences` is None if all parts were split from one problem in this process, and so were
        not compared.
        """
        listing, constraints, own = self._listing, list(part.named_constraints()), part.own
        aims = replace(
            settings.aims(part), keeps=listing.keeps, sense=listing.sense, payers=listing.payers
        )
        keep = settings.keep or {}
        reworded, renamed = differences or ((), ())
        holdings = Holdings(
            party=part.party,
            variables={
                name: part.variables[name] for name in [*own, *read_by(constraints, part.costs)]
            },
            constraints=constraints,
            costs=part.costs,
            kept={name: keep[name] for name in own if name in keep},
            aims=aims,
            loads=own_loads(own, part.party),
            mediator=None if settings.mediator is None else self.ids[settings.mediator],
            reworded=reworded,
            renamed=renamed,
            names_are_common=differences is None,
        )
        return PartyNetwork(self.facts, aims, {part.party: holdings})


_in_use: WeakValueDictionary[bytes, Directory] = WeakValueDictionary()
"""The directories that parties in this process hold, each under its encoded `Listing`."""


def _is_sound(listing: Listing) -> bool:
    size = len(listing.names)
    columns = (set(listing.names), listing.owners, listing.domain_sizes, listing.neighbours)
    return (
        all(len(column) == size for column in columns)
        and all(0 <= payer < size for payer in listing.payers)
        and listing.incarnations.keys() >= set(listing.owners)
        and all(0 <= other < size for adjacent in listing.neighbours for other in adjacent)
    )
