"""`mediator=`: who takes part, what the parties must agree on, and who hears which cost."""

import json
from collections import defaultdict
from itertools import combinations
from random import Random

import msgpack
import pytest

import agilecsp
from agilecsp.algorithms.agile_party.negotiation import portfolio
from agilecsp.cli import main
from agilecsp.runtime.live.wire import frames
from tests.algorithms.agile_party.cases import BACKTRACKING, hostile, joined, small, solutions
from tests.runtime.live.support import Tampering, assert_all_fail, settle

FIRMS = ["a", "b", "c"]


def rivals(seed=0):
    """Each firm books two of seven days. Its costs are so large and odd that they stand out."""
    rng, problem = Random(seed), agilecsp.Problem()
    days, terms, costs = [], [], {}
    for firm in FIRMS:
        prices = [[rng.randrange(10**7, 10**8) for _ in range(7)] for _ in range(2)]
        for job, row in enumerate(prices):
            days.append(problem.variable(f"{firm}{job}", range(7), owner=firm))
            terms.append(agilecsp.element(row, days[-1]))
        costs[firm] = {first + second for first in prices[0] for second in prices[1]}
    problem.add(agilecsp.all_different(days))
    problem.minimize(sum(terms))
    return problem, costs


def numbers_heard(log):
    """By recipient, every integer in the streams that it was sent."""
    streams = defaultdict(dict)
    for sender, recipient, data in log:
        if (frame := frames.decode(data, "")).kind == frames.Kind.DATA:
            streams[sender, recipient].update(enumerate(frame.body, frame.sent))
    heard = defaultdict(set)
    for (_, recipient), stream in streams.items():
        heard[recipient].update(integers(bytes(stream[at] for at in range(len(stream)))))
    return heard


def integers(data):
    if isinstance(data, bytes):
        unpacker = msgpack.Unpacker(strict_map_key=False, use_list=False)
        unpacker.feed(data)
        try:
            data = list(unpacker)
        except (ValueError, TypeError):  # A digest or an incarnation.
            return
    if isinstance(data, int):
        yield abs(data)
    elif isinstance(data, dict | list | tuple):
        for item in data.items() if isinstance(data, dict) else data:
            yield from integers(item)


def secrets_from(party, costs):
    """The other firms' possible costs, and the sums of any two firms' costs."""
    pairs = {x + y for p, q in combinations(costs, 2) for x in costs[p] for y in costs[q]}
    return pairs.union(*[costs[firm] for firm in costs if firm != party])


@pytest.mark.parametrize("mediator", ["Broker", "zeta", "b"])
@pytest.mark.parametrize("seed", range(2))
async def test_only_the_mediator_hears_costs_whoever_is_the_chair(mediator, seed):
    (problem, costs), transport = rivals(seed), Tampering()
    results = await joined(problem.split(mediator=mediator), transport, mediator=mediator)
    assert {each.optimal for each in results.values()} == {True}
    heard = numbers_heard(transport.log)
    assert {x for x in results if heard[x] & secrets_from(x, costs)} == {mediator}


async def test_without_a_mediator_the_recording_shows_costs():
    (problem, costs), transport = rivals(), Tampering()
    await joined(problem.split(), transport)
    heard = numbers_heard(transport.log)
    assert any(heard[firm] & secrets_from(firm, costs) for firm in FIRMS)


@pytest.mark.parametrize("seed", range(24))
def test_a_mediator_finds_the_optimum(seed):
    problem, rng = small(seed)
    weights = {name: rng.randint(-5, 5) for name in problem.variables}
    problem.minimize(sum(weights[name] * x for name, x in problem.variables.items()))
    totals = [sum(weights[name] * x for name, x in each.items()) for each in solutions(problem)]
    options = hostile(problem, seed) if seed % 3 else {"live": True}
    result = agilecsp.solve_sync(problem, mediator=rng.choice(["A", "broker"]), **options)
    assert (result.objective, result.optimal) == (min(totals, default=None), bool(totals))


@pytest.mark.parametrize("live", [False, True])
def test_explain_and_solutions_go_on_as_they_do(live):
    problem = agilecsp.Problem()
    x, y = (problem.variable(name, range(2)) for name in "xy")
    problem.add(x != y, name="apart")
    result = agilecsp.solve_sync(problem, mediator="broker", solutions=5, live=live)
    assert (len(result.assignments), result.exhausted) == (2, True)
    problem.add(x == y, name="together")
    conflict = agilecsp.solve_sync(problem, mediator="broker", explain=True, live=live).conflict
    assert (conflict.constraints, conflict.parties) == (["apart", "together"], ["x", "y"])


async def test_the_parts_need_not_list_the_mediator():
    parts = rivals()[0].split() | {"broker": agilecsp.Part("broker", [*FIRMS, "broker"])}
    results = await joined(parts, mediator="broker")
    assert {each.optimal for each in results.values()} == {True}
    assert results["broker"].assignment == {}
    assert parts["a"].parties == set(FIRMS)


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        ({"mediator": None}, ["different mediators", "'c'", "none"]),
        ({"mediator": "zeta"}, ["different mediators", "'c'", "'zeta'"]),
        ({"gap": 0.02}, ["gap=0.02", "gap=None"]),
    ],
)
async def test_all_parties_must_give_the_same_mediator_and_gap(odd, words):
    transport, options = agilecsp.MemoryTransport(), {"mediator": "c", "peer_timeout": 0.5}
    runs = {
        name: agilecsp.join(part, transport, **options | (odd if name == "b" else {}))
        for name, part in rivals()[0].split().items()
    }
    assert_all_fail(await settle(runs), *words)


@pytest.mark.parametrize("algorithm", [BACKTRACKING, "dpop", "abt"])
def test_other_algorithms_are_refused(algorithm):
    with pytest.raises(agilecsp.InputError, match="cannot work with a mediator; only agile-party"):
        agilecsp.solve_sync(rivals()[0], algorithm, mediator="broker")


def test_the_command_says_when_the_mediator_gives_up(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(portfolio, "_PATIENCE_OF_A_MEDIATOR", 0.0)
    monkeypatch.setattr(portfolio.Portfolio, "_gain", lambda *_: 0)
    agilecsp.save(rivals(1)[0], path := tmp_path / "rivals.toml")
    assert main(["solve", str(path), "--mediator", "broker"]) == 0
    text = capsys.readouterr().out
    assert text.startswith("sat: a solution was found, but the mediator cannot prove it the best")
    assert "\nbound " in text
    assert main(["solve", str(path), "--mediator", "broker", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["reason"], result["optimal"]) == ("gave_up", False)
    assert result["bound"] < result["objective"]


async def test_split_writes_an_empty_part_for_the_mediator(tmp_path):
    agilecsp.save(rivals()[0], path := tmp_path / "rivals.toml")
    assert main(["split", str(path), "--out", str(tmp_path / "parts"), "--mediator", "broker"]) == 0
    parts = {each.stem: agilecsp.load_part(each) for each in (tmp_path / "parts").iterdir()}
    assert (parts["broker"].variables, parts["a"].parties) == ({}, {*FIRMS, "broker"})
    assert all(each.optimal for each in (await joined(parts, mediator="broker")).values())


@pytest.mark.parametrize("mediator", ["broker", "b"])
@pytest.mark.parametrize("ending", [None, "toml", "json"])
async def test_parts_that_were_split_for_a_mediator_need_no_option(mediator, ending, tmp_path):
    (problem, costs), transport = rivals(), Tampering()
    parts = problem.split(mediator=mediator)
    for name in parts if ending else ():
        agilecsp.save_part(parts[name], path := tmp_path / f"{name}.{ending}")
        parts[name] = agilecsp.load_part(path)
    results = await joined(parts, transport)
    heard = numbers_heard(transport.log)
    assert {x for x in results if heard[x] & secrets_from(x, costs)} == {mediator}


async def test_a_part_refuses_another_mediator_than_its_own():
    part = rivals()[0].split(mediator="broker")["a"]
    with pytest.raises(agilecsp.InputError, match="has the mediator 'broker', not 'c'"):
        await agilecsp.join(part, agilecsp.MemoryTransport(), mediator="c")


def test_a_part_file_with_a_mediator_has_version_3_and_is_checked(tmp_path):
    path = tmp_path / "a.toml"
    agilecsp.save_part(rivals()[0].split(mediator="broker")["a"], path)
    text = path.read_text()
    assert text.startswith("version = 3")
    for wrong, cause in ('"brokr"', "not among the parties.*'broker'"), ("[7]", "the mediator"):
        path.write_text(text.replace('mediator = "broker"', f"mediator = {wrong}"))
        with pytest.raises(agilecsp.InputError, match=rf"a\.toml.*{cause}"):
            agilecsp.load_part(path)
