"""Which party gets which variables, constraints, costs and resources when a problem is split."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice

from agilecsp.errors import InputError
from agilecsp.problem.constraints.base import Named
from agilecsp.problem.contents import Contents, check_name
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.problem.resources.resource import Resource
from agilecsp.problem.resources.uses import Use


@dataclass
class Share:
    """What one party may know of a problem.

    Attributes:
        owners: The party of each variable that this party knows. Its own variables come first.
        positions: The place of each own variable among all variables of the problem.
        resources: Each resource that the party uses, with the uses that read the party's variables,
            and all the parties that use the resource.
    """

    owners: dict[str, str] = field(default_factory=dict)
    positions: dict[str, int] = field(default_factory=dict)
    constraints: list[Named] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    resources: list[tuple[Resource, list[Use], frozenset[str]]] = field(default_factory=list)


def divide(problem: Contents, parties: int | None, mediator: str | None) -> dict[str, Share]:
    """Work out each party's share of the problem. The arguments are those of `Problem.split`."""
    variables = problem.variables
    party_of_owner = group_owners(Counter(each.owner for each in variables.values()), parties)
    party_of = {name: party_of_owner[each.owner] for name, each in variables.items()}
    if not party_of:
        return {}
    shares = {party: Share() for party in dict.fromkeys(party_of.values())}
    if mediator is not None:
        shares.setdefault(check_name(mediator, "the mediator"), Share())
    for position, (name, party) in enumerate(party_of.items()):
        shares[party].owners[name] = party
        shares[party].positions[name] = position
    for party, constraints in share_out(problem.named_constraints(), party_of).items():
        shares[party].constraints = constraints
    for party, costs in share_costs(problem.stated_costs, party_of).items():
        shares[party].costs = costs
    for resource in problem.resources.values():
        groups = resource.by_owners(party_of, next(iter(shares)))
        users = frozenset(chain.from_iterable(groups))
        for party in users:
            uses = [use for group in groups if party in group for use in groups[group]]
            shares[party].resources.append((resource, uses, users))
    for share in shares.values():
        used = [name for _, uses, _ in share.resources for use in uses for name in use.scope]
        read = chain(read_by(share.constraints, share.costs), used)
        share.owners |= {name: party_of[name] for name in read}
    return shares


def share_out(constraints: Iterable[Named], party_of: Mapping[str, str]) -> dict[str, list[Named]]:
    """For each party, the constraints that touch one of its variables."""
    shares: dict[str, list[Named]] = {party: [] for party in party_of.values()}
    for name, constraint in constraints:
        touched: Iterable[str] = {party_of[variable] for variable in constraint.scope}
        if not constraint.scope and not constraint.holds(()):
            touched = islice(shares, 1)  # A constant False has no owner, but one party must see it.
        for party in touched:
            shares[party].append((name, constraint))
    return shares


def share_costs(costs: Iterable[Cost], party_of: Mapping[str, str]) -> dict[str, list[Cost]]:
    """For each party, the costs that touch one of its variables.

    A constant goes to the party that `payers` finds for it, or else to the first party.
    """
    shares: dict[str, list[Cost]] = {party: [] for party in party_of.values()}
    for cost in costs:
        for party in payers(cost, party_of) or islice(shares, 1):
            shares[party].append(cost)
    return shares


def payers(cost: Cost, party_of: Mapping[str, str]) -> set[str]:
    """The parties whose variables the cost reads.

    A constant reads no variable. It counts for a party if that party owns all the variables of the
    sum in which the constant stood, as for the 60 of `5 * (end - 12)`. A problem that fits file
    version 2 is saved as `5 * end - 60`, so after loading that constant has no owner.
    """
    if cost.scope or not isinstance(cost, Amount) or not cost.beside:
        return {party_of[name] for name in cost.scope}
    party = party_of[cost.beside[0]]
    return {party} if all(party_of[name] == party for name in cost.beside) else set()


def read_by(constraints: Iterable[Named], costs: Iterable[Cost]) -> Iterable[str]:
    """The variables that these constraints and costs read, each once."""
    scopes = [each.scope for _, each in constraints] + [each.scope for each in costs]
    return dict.fromkeys(chain.from_iterable(scopes))


def group_owners(sizes: Mapping[str, int], parties: int | None) -> dict[str, str]:
    """Map each owner to its party, given how many variables each owner has.

    A party is a run of consecutive owners, and all parties get about equally many variables.
    """
    if parties is not None and (type(parties) is not int or parties < 1):
        raise InputError(f"the number of parties must be 1 or more, not {parties!r}")
    if parties is None or parties == len(sizes):
        return {owner: owner for owner in sizes}
    if parties > len(sizes):
        raise InputError(f"{parties} parties are too many: the problem has {len(sizes)} owners")
    groups = {}
    # The current party's number, the variables that it has, and those that have no party yet.
    number, filled, left = 1, 0, sum(sizes.values())
    for index, (owner, size) in enumerate(sizes.items()):
        later_parties = parties - number
        fair_size = (filled + left) / (later_parties + 1)
        is_full = filled + size / 2 > fair_size  # With this owner, it would be further from fair.
        is_needed_later = len(sizes) - index == later_parties  # Every party must get an owner.
        if filled and later_parties and (is_full or is_needed_later):
            number, filled = number + 1, 0
        groups[owner] = party_name(number, parties)
        filled, left = filled + size, left - size
    return groups


def party_name(number: int, parties: int) -> str:
    """Pad the number with zeros, as in `party-07`, so that the names sort in numerical order."""
    return f"party-{number:0{len(str(parties))}}"
