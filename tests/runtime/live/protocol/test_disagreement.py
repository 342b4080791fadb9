"""When parts disagree, each of the two parties is told how, and a third party is not."""

from datetime import datetime, timedelta
from decimal import Decimal

import pytest

import agilecsp
from agilecsp import MismatchError, Part
from tests.runtime.live.support import Tampering, join_all

MORNING = [datetime(2026, 3, 2, hour) for hour in range(8, 12)]


async def errors_of(state, **options):
    """`state(part, is_odd)` builds the parts of b and of c, the odd one. The chair, a, is idle."""
    parts, transport = {name: Part(name, list("abc")) for name in "abc"}, Tampering()
    for name in "bc":
        state(parts[name], name == "c")
    errors = await join_all(parts, transport, **options)
    assert all(isinstance(each, MismatchError) for each in errors.values()), errors
    heard = {x: b"".join(data for _, to, data in transport.log if to == x) for x in parts}
    assert b"secret" not in heard["a"]
    assert b"own name" not in b"".join(heard.values())
    return str(errors["b"]), str(errors["c"]), heard


def tasks(part, names=("secret_b1", "secret_b2", "secret_c1"), domain=range(6)):
    return [part.variable(name, domain, owner=name[7]) for name in names]


async def test_a_capacity_with_decimals_is_told_as_it_was_written():
    def state(part, is_odd):
        part.add(agilecsp.cumulative(tasks(part), 2, 1, Decimal("2.5") - is_odd))

    b, _, _ = await errors_of(state)
    assert "capacity=2.5) at party 'b'" in b
    assert b.endswith("capacity=1.5) at party 'c'")


async def test_three_bays_against_two():
    def state(part, is_odd):
        part.add(agilecsp.cumulative(tasks(part), 2, 1, 3 - is_odd), name=f"own name {part.party}")

    b, c, _ = await errors_of(state)
    assert "constraint 'own name b' is cumulative(" in b
    assert "capacity=3) at party 'b', but cumulative(" in b
    assert b.endswith("capacity=2) at party 'c'")
    assert "constraint 'own name c' is" in c
    assert c.endswith("capacity=3) at party 'b'")


async def test_a_long_text_is_quoted_where_it_differs():
    def state(part, is_odd):
        x, y, _ = tasks(part, ["secret_b1", "secret_c1", "secret_c2"])
        part.add(sum(agilecsp.minimum([x, y + n]) for n in range(40)) <= 190 + 9 * is_odd)

    b, _, _ = await errors_of(state)
    assert "<= 190 at party 'b', but ..." in b
    assert b.endswith("<= 199 at party 'c'")
    assert len(b) < 600


async def test_another_constraint_is_named_at_home_and_its_text_stays_there():
    def state(part, is_odd):
        x, _, y = tasks(part)
        part.add(x + 7654321 > y if is_odd else x != y, name="own name")

    b, c, heard = await errors_of(state)
    assert b.endswith("party 'b' has constraint 'own name': secret_b1 != secret_c1")
    assert "7654321" in c
    assert b"7654321" not in heard["b"]


async def test_the_weight_of_a_preference_stays_at_home():
    def state(part, is_odd):
        x, _, y = tasks(part)
        part.prefer(x < y, weight=7654321 + is_odd, name="own name")

    b, _, heard = await errors_of(state)
    assert b.endswith("party 'b' has preference 'own name'")
    assert b"765432" not in heard["b"]


async def test_a_missing_task():
    def state(part, is_odd):
        part.add(agilecsp.no_overlap(tasks(part)[is_odd:], 2), name="own name")

    for error in (await errors_of(state))[:2]:
        assert error.endswith("'own name' reads 'secret_b1' at party 'b', but not at party 'c'")


async def test_a_task_that_is_missing_from_pairs():
    def state(part, is_odd):
        names = ["secret_b1", "secret_b2", "secret_c1"][is_odd:]
        part.add(agilecsp.all_different(tasks(part, names)), name="own name")

    b, c, _ = await errors_of(state)
    assert b.endswith("party 'b' has constraint 'own name', and party 'c' none")
    assert c.endswith("declare 'secret_b1'; something may be missing from constraint 'own name'")


async def test_a_mistyped_variable():
    def state(part, is_odd):
        names = ["secret_b_unlod" if is_odd else "secret_b_unload", "secret_c1"]
        part.add(agilecsp.no_overlap(tasks(part, names), 2), name="own name")

    assert (await errors_of(state))[1].endswith(
        "'own name' reads 'secret_b_unlod' at party 'c', but 'secret_b_unload' at party 'b'"
    )


async def test_another_domain():
    def state(part, is_odd):
        part.add(agilecsp.all_different(tasks(part, domain=range(3 + is_odd))))

    assert (await errors_of(state))[0].endswith(
        "for 'secret_b1': its domain is [0, 1, 2] at party 'b', but [0, 1, 2, 3] at party 'c'"
    )


async def test_a_constraint_that_only_one_party_has_is_named_there():
    def state(part, is_odd):
        part.add([] if is_odd else agilecsp.all_different(tasks(part)), name="own name")

    b, c, heard = await errors_of(state)
    assert b == f"{c}; see constraint 'own name'"
    assert b"secret" not in heard["c"]


@pytest.mark.parametrize("domain", [range(6), range(7)])
async def test_agents_for_variables_keep_the_name_of_a_constraint_at_home(domain):
    def state(part, is_odd):
        x = part.variable("x", domain if is_odd else range(6), owner="b")
        part.add(x + part.variable("y", range(6), owner="c") < 4 + is_odd, name="own name")

    b, _, _ = await errors_of(state, algorithm="abt")
    assert ("'own name' is x + y < 4" if len(domain) == 6 else "its domain is") in b


@pytest.mark.parametrize(
    ("usual", "odd", "how"),
    [
        ((3, range(8)), (2, range(8)), "a capacity of 3 at party 'b', but 2 at party 'c'"),
        ((3, range(3)), ([3, 1, 3], range(3)), ", in slot 1, a capacity of 3 at party 'b', but 1"),
        ((500,), (5000,), "a capacity of 500 at party 'b', but 5000 at party 'c'"),
        ((3, range(8)), (3, range(9)), "8 slots from 0 to 7 at party 'b', but 9 slots from 0 to 8"),
        ((3, [0, 1, 5]), (3, [0, 2, 5]), "the slot 1 at party 'b', but 2 at party 'c'"),
        ((3, range(8)), (3,), "8 slots from 0 to 7 at party 'b', but no slots at party 'c'"),
        ((3, MORNING), (3, [x + timedelta(1) for x in MORNING]), "from datetime('2026-03-03T08"),
    ],
)
async def test_a_resource_is_named_with_the_difference(usual, odd, how):
    b, c, _ = await errors_of(
        lambda x, is_odd: x.resource("secret dock", *odd if is_odd else usual)
    )
    assert "resource 'secret dock' has" in b
    assert how in b
    assert "resource 'secret dock' has" in c


def use(part, name, **options):
    dock = part.resource(name, 1, over=range(4), **options)
    dock.use(part.variable(f"{name} by {part.party}", [0]), 2)


@pytest.mark.parametrize("typo", ["Dock", "dokc", "docks", "dok", "dick", "dock "])
async def test_a_mistyped_resource_is_noticed(typo):
    b, c, _ = await errors_of(lambda x, is_odd: use(x, f"secret {typo if is_odd else 'dock'}"))
    assert "party 'b' has resource 'secret dock', and party 'c' has one" in b
    assert f"party 'c' has resource 'secret {typo}', and party 'b' has one" in c


async def test_a_resource_with_its_parties_must_have_just_those():
    def state(part, is_odd):
        use(part, "secret quay" if is_odd else "secret dock", parties=["b", "c"])

    b, c, _ = await errors_of(state)
    assert b.endswith("shares resource 'secret dock' with party 'c', which has none of that name")
    assert "'secret quay' with party 'b'" in c


@pytest.mark.filterwarnings("ignore:no other party has")
async def test_a_stranger_is_not_told_the_capacity():
    parts, transport = {name: Part(name, list("abc")) for name in "abc"}, Tampering()
    for name, part in parts.items():
        part.resource("budget", 1 if name == "c" else 7654321, parties=["a", "b"])
    errors = await join_all(parts, transport)
    assert "party 'c' has resource 'budget' too" in str(errors["a"])
    assert not any(b"7654321" in data for _, to, data in transport.log if to == "c")


async def test_a_use_of_both_parties_variables_must_be_stated_by_both():
    def state(part, is_odd):
        start, _, length = tasks(part)
        dock = part.resource("secret dock", 1, range(9))
        dock.use(*(length, 1) if is_odd else (start, length))

    for error in (await errors_of(state))[:2]:
        assert "'secret dock' has a use that reads variables of both" in error


@pytest.mark.parametrize("names", [("dock 1", "dock 2"), ("crewA", "crewB"), ("dock", "quay")])
async def test_a_resource_that_no_other_party_has_gets_a_warning(names):
    parts = {party: Part(party, list("ab")) for party in "ab"}
    for part, name in zip(parts.values(), names, strict=True):
        use(part, name)
    with pytest.warns(agilecsp.InputWarning, match="no other party has resource") as caught:
        results = await join_all(parts)
    assert ([each.status for each in results.values()], len(caught)) == (["sat", "sat"], 2)


@pytest.mark.filterwarnings("error")
async def test_a_private_resource_is_neither_shared_nor_mentioned():
    parts = {party: Part(party, list("ab")) for party in "ab"}
    for party, part in parts.items():
        use(part, "crew", parties=[party])
    transport = Tampering()
    assert [each.status for each in (await join_all(parts, transport)).values()] == ["sat", "sat"]
    key = agilecsp.problem.fingerprint.digest("crew")
    assert not any(key in data or b"crew" in data for _, _, data in transport.log)
