"""The rows of docs/privacy.md on every run, on resources and on the other algorithms.

Those on failures are checked in `runtime/live`: in `test_answers`, `test_disagreement` and
`test_parts`. What stays with a party is in `test_privacy`.
"""

from decimal import Decimal
from itertools import combinations

import pytest

import agilecsp
from agilecsp import Part, Problem
from agilecsp.algorithms.agile_party.negotiation import messages
from agilecsp.problem.fingerprint import digest
from agilecsp.problem.parties.resource_loads import load_name
from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.live.protocol import controls
from agilecsp.solver.negotiation.side import alias
from agilecsp.solver.negotiation.statements import DomainData
from tests.algorithms.agile_party.cases import BACKTRACKING
from tests.algorithms.agile_party.recording import (
    COSTS,
    FIRMS,
    decoded,
    deliveries,
    haggling,
    lifts,
    record,
)
from tests.algorithms.agile_party.test_negotiation import only  # noqa: F401
from tests.runtime.live.support import Tampering, settle

WAYS = [{}, {"algorithm": BACKTRACKING}, {"mediator": "m"}]


async def test_all_learn_the_parties_their_neighbours_and_who_has_costs():
    (listing,) = (await record(deliveries(payers="ab"))).heard(controls.Listing, by="c")
    assert (listing.names, listing.neighbours) == (("a", "b", "c"), ((1,), (0, 2), (1,)))
    assert (listing.payers, listing.domain_sizes) == ((0, 1), (0, 0, 0))


@pytest.mark.parametrize("options", WAYS)
async def test_each_round_shows_one_of_two_payers_the_cost_of_the_other(options):
    run = await record(deliveries(payers="bc"), **options)
    rounds = run.heard(controls.Found, by="b")
    days = [each.indices["day of b"] for each in run.heard(controls.Values, by="c", of="b")]
    theirs = [each.indices["day of c"] for each in run.heard(controls.Values, by="b", of="c")]
    worked_out = [each.cost - COSTS["b"][day] for each, day in zip(rounds, days, strict=True)]
    assert worked_out == [COSTS["c"][day] for day in theirs] != []
    assert (rounds[-1].bound is None) == ("algorithm" in options)
    assert {each.verdict for each in run.heard(controls.End, by="c")} <= {"sat", "unsat"}


@pytest.mark.parametrize("options", WAYS)
async def test_neighbours_on_both_sides_get_the_values_of_every_round(options):
    run = await record(haggling(), **options)
    rounds = run.heard(controls.Found, by="b")
    assert len({each.cost for each in rounds}) > 1
    for neighbour in "ac":
        assert len(run.heard(controls.Values, by=neighbour, of="b")) >= len(rounds)


async def test_digests_and_values_go_only_to_neighbours():
    run = await record(deliveries())
    (wordings,) = run.heard(controls.Wordings, by="c")
    assert wordings.scopes.keys() == {("day of b", "day of c")}
    assert {name for x in run.heard(controls.Values, by="c") for name in x.indices} == {"day of b"}


async def test_the_chair_learns_each_partys_decimal_places_and_all_learn_the_most():
    parts = {firm: Part(firm, list(FIRMS)) for firm in FIRMS}
    for part, price in zip(parts.values(), [1, Decimal("0.125"), Decimal("0.5")], strict=True):
        part.minimize(price * part.variable(f"day of {part.party}", range(3)))
    run = await record(parts)
    assert [run.heard(controls.Declaration, by="a", of=x)[0].places for x in "bc"] == [3, 1]
    assert [each.places for each in run.heard(controls.Listing, by="c")] == [3]
    assert not run.heard(controls.Declaration, by="c")


async def test_the_chair_hears_each_time_that_a_party_becomes_idle():
    run = await record(deliveries())
    tallies = run.heard(controls.Tally, by="a", of="c")
    assert len(tallies) > 2
    assert tallies[-1].sent > tallies[0].sent
    assert not run.heard(controls.Tally | controls.Count, by="b")


async def test_the_checksum_of_a_split_tests_a_guess_at_the_whole_problem():
    (checksum,) = {x.checksum for x in (await record(deliveries())).heard(controls.Greeting)}
    assert checksum == deliveries().split()["c"].checksum != deliveries("ab").split()["c"].checksum


async def test_all_are_told_the_options_that_differ():
    transport = Tampering()
    await settle(
        {
            name: agilecsp.join(part, transport, seed=4711 * (name == "b"), peer_timeout=0.5)
            for name, part in deliveries().split().items()
        }
    )
    ends = [x for x in decoded(transport.log, "agile-party")["a", "c"] if x.kind == "End"]
    assert ends
    assert all("different seeds: '0' and '4711'" in each.cause for each in ends)


def budget(refund=0):
    """`b` and `c` share a budget that `a` does not have."""
    parts = {firm: Part(firm, list(FIRMS)) for firm in FIRMS}
    parts["a"].variable("idle", [0])
    for firm, amount in ("b", Decimal("2.25")), ("c", -refund or 3):
        deal = parts[firm].variable(f"deal of {firm}", [0, 1])
        parts[firm].resource("budget", 77).use(amount=amount * deal)
        parts[firm].maximize(deal)
    return parts


async def test_the_chair_learns_who_has_a_resource_and_can_guess_its_name():
    run = await record(budget(), BACKTRACKING)
    (declaration,) = run.heard(controls.Declaration, by="a", of="b")
    assert declaration.resources[digest("budget")].uses
    assert b"budget" not in run.bytes_to("a")
    assert not run.heard(controls.Outlines, by="a")


async def test_the_parties_of_a_resource_learn_its_capacity_users_and_decimal_places():
    run = await record(budget())
    (outline,) = run.heard(controls.Outlines, by="c")[0].resources.values()
    assert (outline.capacities, outline.places) == (("77",), 2)
    assert [*run.heard(controls.Sharers, by="c")[0].holders.values()] == [{"b": True, "c": True}]


@pytest.mark.parametrize(("refund", "told"), [(0, 0), (7, 1000), (999, 1000), (1001, 10**6)])
async def test_a_budget_shows_a_coarse_lower_end_of_negative_amounts(refund, told):
    run = await record(budget(refund))
    assert [x.credit for x in run.heard(controls.Outlines, by="b")[0].resources.values()] == [told]
    (span,) = run.heard(messages.Description, by="a", of="c")[0].domains.values()
    assert span.least == -100 * told


async def test_the_coordinator_learns_the_capacity_of_a_resource_that_it_does_not_have():
    (description,) = (await record(budget())).heard(messages.Description, by="a", of="b")
    assert description.domains == {alias(load_name("budget", 0, "b")): DomainData(0, 7700, 1)}
    assert description.has_private_sums


async def test_a_party_at_turn_learns_the_capacity_and_the_loads_of_others(only):  # noqa: F811
    only("offers")
    problem = lifts(as_resource=True)
    problem.variable("bystander", [0], owner="d")
    turns = (await record(problem, max_messages=200)).heard(messages.TakeTurn, by="d")
    assert turns[0].domains[load := alias(load_name("crane", 0, "b"))] == DomainData(0, 1, 1)
    assert any(load in each.hint for each in turns)


async def test_loads_are_told_whole_but_comparing_them_shows_the_durations():
    run = await record(lifts(as_resource=True), max_messages=300)
    names = [load_name("crane", hour, "b") for hour in range(16)]
    for values in run.heard(controls.Values, by="c", of="b"):
        assert (values.indices.keys(), sum(values.indices.values())) == ({*names}, 5)
    columns = [x for each in run.heard(messages.Columns, by="a", of="b") for x in each.columns]
    assert {(x.piece, sum(dict(x.usage).values())) for x in columns} == {(0, 5)}
    loads = ["".join(str(dict(x.usage).get(row, 0)) for row in range(1, 17)) for x in columns]
    runs = {len(each) for load in loads if "2" not in load for each in load.split("0")}
    assert runs - {0, 5} == {2, 3}


def with_a_secret():
    """The first variable is private to `a`, and only its last value is allowed."""
    problem = Problem()
    secret = problem.variable("secret", range(7), owner="a")
    x, y, z = (problem.variable(name, range(3), owner=name) for name in FIRMS)
    problem.add([secret >= x + 6, x != y, y != z])
    return problem


@pytest.mark.parametrize("algorithm", ["abt", "agile-abt", "agile-fc", "afc", "sbt", "dpop", "dsa"])
async def test_other_algorithms_tell_all_of_every_variable(algorithm):
    (listing,) = (await record(with_a_secret(), algorithm)).heard(controls.Listing, by="c")
    assert (listing.names[0], listing.owners[0]) == ("secret", "a")
    assert (listing.domain_sizes[0], listing.neighbours[0]) == (7, (1,))


def holds(data, wanted):
    if isinstance(data, Message):
        data = tuple(data.__dict__.values())
    return isinstance(data, tuple) and (data[:2] == wanted or any(holds(x, wanted) for x in data))


@pytest.mark.parametrize("algorithm", ["afc", "afc-ng", "sbt", "scbj", "afb"])
async def test_other_algorithms_can_send_private_values_to_a_stranger(algorithm):
    run = await record(with_a_secret(), algorithm)
    told = [x for x in run.heard(Message, by="c") if type(x).__module__ != controls.__name__]
    assert any(holds(each, (0, 6)) for each in told), told


async def test_agile_fc_sends_the_values_that_a_private_calendar_has_left():
    problem, free = Problem(), {1, 2, 4, 7}
    hours = [problem.variable(firm, range(8), owner=firm) for firm in "abcde"]
    problem.add(x != y for x, y in combinations(hours, 2))
    problem.add(x != hour for x in hours for hour in range(8) if hour not in free)
    run = await record(problem, "agile-fc")
    told = [each.domain for each in run.heard(Message) if each.kind == "Filtered"]
    left = [{hour for hour in range(8) if domain >> hour & 1} for domain in told]
    assert set().union(*left) <= free
    assert max(map(len, left)) == len(free) - 1


@pytest.mark.parametrize("algorithm", ["abt", "agile-abt"])
async def test_abt_sends_values_to_a_party_that_is_no_neighbour(algorithm):
    problem = Problem()
    a, b, c = (problem.variable(firm, range(3), owner=firm) for firm in FIRMS)
    problem.add([a == 2, b != 2, a <= c, c <= b])
    run = await record(problem, algorithm, prune=False)
    told = [x for x in run.heard(Message, by="b") if type(x).__module__ != controls.__name__]
    assert any(holds(each, (0, 2)) for each in told), told


@pytest.mark.parametrize("algorithm", ["dpop", "afb", "mgm", "dsa", "max-sum"])
async def test_other_algorithms_for_costs_tell_the_chair_each_partys_share(algorithm):
    run = await record(deliveries(), algorithm, max_messages=200)
    shares = {x: {each.cost for each in run.heard(controls.Sample, by="a", of=x)} for x in "bc"}
    assert all(shares[firm] <= {None, *COSTS[firm]} for firm in shares)
    assert any(shares[firm] - {None} for firm in shares)
