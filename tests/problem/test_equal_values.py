"""Values that Python calls equal, such as True and 1, must never make parties disagree."""

import pickle
from datetime import UTC, date, datetime, timedelta, timezone
from enum import Enum, IntEnum
from itertools import permutations
from random import Random

import pytest

from agilecsp import Problem, RunError, allowed, solve, solve_sync
from agilecsp.problem.constraints.global_constraints import Regular
from agilecsp.problem.fingerprint import Fingerprints
from agilecsp.problem.parties.partial_sums import PartialSums
from tests.algorithms.agile_party.cases import hostile, joined, merged, solutions

pytestmark = pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")

Level = IntEnum("Level", ["LOW", "HIGH"], start=0)
TWINS = [[False, 0, Level.LOW, 0.0], [True, 1, Level.HIGH, 1.0]]


def counting_problem(seed):
    """Sums across three parties, of which each party sees some. All have four terms."""
    rng, problem = Random(seed), Problem()
    groups = [
        [problem.variable(f"{owners}{i}", domain, owner=owner) for i, owner in enumerate(owners)]
        for owners, domain in [("AACC", [False, True]), ("AABB", range(3))]
    ]
    value, bound = rng.randrange(2), rng.randint(0, 2)
    pairs = zip(groups, TWINS[value][:2], strict=True)
    rules = [sum(x == twin for x in xs) <= bound for xs, twin in pairs]
    twin = rng.choice(TWINS[value])
    rules += [sum(groups[1]) >= rng.randint(5, 8), sum(x != twin for x in groups[1]) >= 1]
    rules += [sum(groups[0]) <= rng.choice(TWINS[1])] * rng.randrange(2)
    problem.add(rng.sample(rules, len(rules)))
    return problem


@pytest.mark.parametrize("seed", range(40))
async def test_sums_of_equal_values_get_the_answer_of_brute_force(seed):
    problem = counting_problem(seed)
    expected = "sat" if next(solutions(problem), None) else "unsat"
    assert (await solve(problem, "agile-party", **hostile(problem, seed))).status == expected
    if seed < 8:
        results = (await joined(problem.split())).values()
        assert {each.status for each in results} == {expected}
        assert expected == "unsat" or not problem.violations(merged(x.assignment for x in results))


def stated(state, value, domain=range(2)):
    problem = Problem()
    problem.add(state(*[problem.variable(name, domain) for name in "xy"], value))
    return problem.constraints


@pytest.mark.parametrize(
    "state",
    [
        lambda x, y, one: x + y == one,
        lambda x, y, one: x.is_in([one, y]),
        lambda x, y, one: allowed([x, y], [(one, 0)]),
        lambda x, y, one: Regular(("x", "y"), "a", ("a",), (("a", one, "a"),)),
    ],
)
def test_a_digest_does_not_depend_on_what_was_digested_before(state):
    digests = set()
    for order in permutations([True, 1]):
        prints = Fingerprints()
        digests |= {prints.wording(stated(state, each)) for each in order}
    assert len(digests) == 1
    assert Fingerprints().wording(stated(state, 0)) not in digests


def test_one_instant_in_two_zones_has_one_digest():
    noon = datetime(2026, 3, 2, 12, tzinfo=UTC)
    twins = [noon, noon.astimezone(timezone(timedelta(hours=2)))]
    for state in (lambda x, y, at: x <= at, lambda x, y, at: allowed([x], [[at]])):
        assert len({Fingerprints().wording(stated(state, at, [noon])) for at in twins}) == 1


def test_parties_that_number_their_sums_differently_fail_and_give_no_answer(monkeypatch):
    problem = Problem()
    xs = [problem.variable(f"x{i}", range(3), owner=owner) for i, owner in enumerate("AABB")]
    problem.add([sum(x == 1 for x in xs) <= 1, sum(xs) >= 8])
    assert solve_sync(problem).status == "sat"
    number, parties = PartialSums.number, []

    def swapped_by_one_party(self, giver, taker, definition):
        if self not in parties:
            parties.append(self)
            self._counts[giver, taker] = parties.index(self)
        self._counts[giver, taker] %= 2
        return number(self, giver, taker, definition)

    monkeypatch.setattr(PartialSums, "number", swapped_by_one_party)
    with pytest.raises(RunError, match="mean different things by the partial sum"):
        solve_sync(problem)


class Price(float, Enum):
    LOW, HIGH = 1.0, 2.0


class Size(float, Enum):
    HIGH, LOW = 1.0, 2.0


class Holiday(date, Enum):
    HIGH, LOW = (2026, 1, 1), (2026, 5, 1)


class Corner(tuple, Enum):
    HIGH, LOW = (0, 1), (0, 0)


@pytest.mark.parametrize("algorithm", ["agile-party", "agile-fc"])
@pytest.mark.parametrize("other", [Size, Holiday, Corner])
def test_members_that_equal_other_things_keep_their_own_meaning(other, algorithm):
    problem = Problem()
    domains = {"x": Price, "y": other, "z": range(3)}
    x, y, z = (problem.variable(name, each, owner="A") for name, each in domains.items())
    problem.add([x == Price.LOW, y == other.HIGH, z == 1])
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        found = solve_sync(each, algorithm).assignment
        assert found == {"x": Price.LOW, "y": other.HIGH, "z": 1}


def test_tables_of_equal_members_are_digested_as_if_alone():
    tables = [stated(lambda x, _, at: allowed([x], [[at]]), e(1.0), e) for e in (Price, Size)]
    prints = Fingerprints()
    assert [*map(prints.wording, tables)] == [Fingerprints().wording(each) for each in tables]
