"""Finding out which parties share each resource, and whether they agree on it.

The chair matches the parties by digests of the resources' names. Only the parties that have a
resource then tell each other its capacities and slots. A chair that has guessed a name can still
test guesses at those against the `_spellings`, unless the resource lists its `parties`.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations

from agilecsp.errors import caution
from agilecsp.problem.fingerprint import Fingerprints, digest
from agilecsp.problem.parties.resource_loads import Sharing, credit_of, groups_of
from agilecsp.problem.problem import Part
from agilecsp.problem.resources.resource import Resource
from agilecsp.problem.terms.static_types import kind_of
from agilecsp.problem.terms.value_types import mention
from agilecsp.runtime.live.protocol.controls import (
    Declaration,
    Outline,
    Outlines,
    ResourceEntry,
    Sharers,
)
from agilecsp.runtime.live.protocol.disagreement import first_difference
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.live.wire.faults import BorderMismatch, bad_frame, named, printable

_SHORTEST_MISTYPED_WORD = 4
_LONGEST_SPELLED_NAME = 60
"""Each letter adds a digest to the `Declaration`, so only the start of a long name is used."""
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*")
"""A number, a run of capitals, or letters up to the next capital, as in `2`, `HQ` and `Crane`."""


def entries(part: Part) -> dict[bytes, ResourceEntry]:
    """Return what the chair is told of the part's resources. Private resources are left out."""
    return {
        key: ResourceEntry(
            uses=any(group[0] == part.party for group in groups_of(part, resource)),
            spellings=() if resource.parties else _spellings(resource),
        )
        for key, resource in _declared(part).items()
    }


def match(declarations: Mapping[str, Declaration]) -> dict[str, Sharers]:
    """At the chair, return the `Sharers` for each party that has declared a resource.

    Two resources count as lookalikes if they have a spelling in common, no party has both, and at
    least one of the two belongs to a single party.
    """
    holders = _holders(declarations)
    by_spelling: dict[bytes, list[bytes]] = defaultdict(list)
    for key, parties in holders.items():
        stated = [declarations[party].resources[key] for party in parties]
        for spelling in sorted({each for entry in stated for each in entry.spellings}):
            by_spelling[spelling].append(key)
    lookalikes: dict[str, dict[bytes, str]] = defaultdict(dict)
    for keys in by_spelling.values():
        for key, other in permutations(keys, 2):
            is_lone = min(len(holders[key]), len(holders[other])) == 1
            if is_lone and holders[key].keys().isdisjoint(holders[other]):
                for party in holders[key]:
                    lookalikes[party][key] = min(holders[other])
    return {
        party: Sharers(
            holders={key: holders[key] for key in each.resources}, lookalikes=lookalikes[party]
        )
        for party, each in declarations.items()
        if each.resources
    }


def users(declarations: Mapping[str, Declaration]) -> list[set[str]]:
    """At the chair, return the parties that use each resource. They become neighbours."""
    return [set(_users_among(each)) for each in _holders(declarations).values()]


async def agree(part: Part, epoch: Epoch) -> dict[str, Sharing]:
    """Return how each resource is shared, by name. Raise if another party states it differently."""
    me, chair, declared = part.party, epoch.membership.chair, _declared(part)
    if not declared:
        return {}
    sharers = await epoch.receive(chair, Sharers)
    holders = {key: sharers.holders.get(key, {}) for key in declared}
    if not all(me in each and each.keys() <= part.parties for each in holders.values()):
        raise bad_frame(chair, "its list of who has which resource is wrong")
    mine: dict[str, dict[bytes, Outline]] = defaultdict(dict)
    for key, resource in declared.items():
        _check_holders(part, resource, holders[key], sharers.lookalikes.get(key))
        for party in holders[key].keys() - {me}:
            mine[party][key] = _outline(part, resource, party)
    for party, outlines in mine.items():
        epoch.send(party, Outlines(resources=outlines))
    credit = {key: credit_of(part, each, me) for key, each in declared.items()}
    places = {key: each.places for key, each in declared.items()}
    for party, outlines in sorted(mine.items()):
        heard = (await epoch.receive(party, Outlines)).resources
        for key, outline in outlines.items():
            if key not in heard or not _is_sound(heard[key]):
                raise bad_frame(party, "it does not describe a resource that it has")
            if cause := _difference(outline, heard[key], me, party):
                raise BorderMismatch.between(me, party, f"resource {declared[key].name!r} {cause}")
            credit[key] += heard[key].credit
            places[key] = max(places[key], heard[key].places)
    return {
        each.name: Sharing(_users_among(holders[key]), credit[key], places[key])
        for key, each in declared.items()
    }


def _declared(part: Part) -> dict[bytes, Resource]:
    """Return the resources that may be shared, each under a digest of its name."""
    private = frozenset([part.party])
    return {digest(name): x for name, x in part.resources.items() if x.parties != private}


def _users_among(holders: Mapping[str, bool]) -> tuple[str, ...]:
    return tuple(sorted(party for party, uses in holders.items() if uses))


def _holders(declarations: Mapping[str, Declaration]) -> dict[bytes, dict[str, bool]]:
    """For each resource, return the parties that have it, and whether each of them uses it."""
    holders: dict[bytes, dict[str, bool]] = defaultdict(dict)
    for party in sorted(declarations):
        for key, entry in declarations[party].resources.items():
            holders[key][party] = entry.uses
    return holders


def _spellings(resource: Resource) -> tuple[bytes, ...]:
    """Return digests such that two resources share one if they differ only by a typo in the name.

    A typo is another case or punctuation, or one letter that is added, dropped, changed or moved.
    Numbers and short words must match exactly, since they tell resources apart, as in `dock 1` and
    `crew A`. The digests also cover the capacities and the slots.
    """
    words = [word.casefold() for word in _WORD.findall(resource.name[:_LONGEST_SPELLED_NAME])]
    texts = {"".join(words)}
    for at, word in enumerate(words):
        if word.isalpha() and len(word) >= _SHORTEST_MISTYPED_WORD:
            shorter = [word[:cut] + word[cut + 1 :] for cut in range(len(word))]
            texts |= {"".join([*words[:at], each, *words[at + 1 :]]) for each in shorter}
    terms = digest(resource.capacities, resource.slots and resource.slots.begins)
    return tuple(sorted([digest(text, terms) for text in texts]))


def _check_holders(
    part: Part, resource: Resource, holders: Mapping[str, bool], lookalike: str | None
) -> None:
    """Raise or warn unless the parties that have the resource are those that this part expects."""
    me, what = part.party, f"resource {resource.name!r}"
    expected = {party for group in groups_of(part, resource) for party in group}
    if missing := expected.union(resource.parties or ()) - holders.keys():
        party = min(missing)
        cause = f"{named(me)} shares {what} with {named(party)}, which has none of that name"
        raise BorderMismatch.between(me, party, cause)
    if resource.parties is not None:
        if unexpected := holders.keys() - resource.parties:
            party = min(unexpected)
            cause = f"{named(party)} has {what} too, but {named(me)} does not share it with them"
            raise BorderMismatch.between(me, party, cause)
    elif lookalike is not None:
        raise BorderMismatch.between(
            me,
            lookalike,
            f"{named(me)} has {what}, and {named(lookalike)} has one with the same capacity and "
            "almost that name; spell them alike, or give parties=[...] if they are different ones",
        )
    elif len(holders) == 1 and resource.uses:
        caution(
            f"no other party has {what}, so only the uses of {named(me)} count; if it is to be "
            f"shared, check its name, and otherwise give it parties=[{me!r}]"
        )


def _outline(part: Part, resource: Resource, party: str) -> Outline:
    slots, fingerprints = resource.slots, Fingerprints()
    groups = groups_of(part, resource)
    joint = [fingerprints.use(use) for group in groups if party in group for use in groups[group]]
    return Outline(
        capacities=tuple(map(str, resource.capacities)),
        kind=str(slots and kind_of(slots.values[0])),
        begins=tuple(slots.begins) if slots else (),
        slots=tuple(map(mention, slots.values)) if slots else (),
        credit=credit_of(part, resource, part.party),
        joint=digest(sorted(joint)),
        places=resource.places,
    )


def _is_sound(outline: Outline) -> bool:
    """Whether each slot has a beginning and a capacity. A budget has one capacity, and no slot."""
    slots = len(outline.slots)
    return (len(outline.begins), len(outline.capacities)) == (slots, max(slots, 1))


def _difference(mine: Outline, theirs: Outline, me: str, party: str) -> str | None:
    """Describe the first difference between two outlines, to follow the resource's name."""

    def at_each(ours: str, other: str) -> str:
        return f"{ours} at {named(me)}, but {printable(other):.200} at {named(party)}"

    if (mine.kind, mine.begins) != (theirs.kind, theirs.begins):
        if (ours := _span(mine.slots)) != (other := _span(theirs.slots)):
            return f"has {at_each(ours, other)}"
        at = first_difference(mine.begins, theirs.begins)
        return f"has the slot {at_each(mine.slots[at], theirs.slots[at])}"
    if mine.capacities != theirs.capacities:
        at = first_difference(mine.capacities, theirs.capacities)
        is_uniform = len({*mine.capacities}) == len({*theirs.capacities}) == 1
        when = "" if is_uniform else f", in slot {mine.slots[at]},"
        return f"has{when} a capacity of {at_each(mine.capacities[at], theirs.capacities[at])}"
    if mine.joint != theirs.joint:
        return (
            f"has a use that reads variables of both {named(me)} and {named(party)}; "
            "both must state such a use, in the same words"
        )
    return None


def _span(slots: Sequence[str]) -> str:
    return f"{len(slots):,} slots from {slots[0]} to {slots[-1]}" if slots else "no slots"
