"""Sealed runs on a hostile network, with restarts and wrong keys. The clock skips the waits."""

import asyncio
import os
from collections import Counter
from itertools import cycle
from random import Random

import pytest

import agilecsp
from agilecsp import InputError, InputWarning, PartyLostError
from agilecsp.runtime.live.wire import frames
from benchmarks.live_faults import GOOD, Trial, run_skipping
from tests.runtime.live.protocol.test_restarts import Run, assert_right
from tests.runtime.live.support import assert_all_fail, assert_solved, pigeons, settle, skipping
from tests.runtime.live.wire.sealed.support import Keys, Recording, flipped


class SealedRun(Run):
    def __init__(self, keys, problem, **options):
        super().__init__(problem, **options)
        self.keys, self.network = keys, Recording()

    def join(self, name, problem=None, **options):
        part, transport = (
            (problem or self.problem).split()[name],
            self.keys.seal(self.network, name),
        )
        joining = agilecsp.join(part, transport, self.algorithm, **self.options | options)
        return asyncio.create_task(joining)


def meddler(network, random, earlier=()):
    """Beside each true packet, it delivers one that is forged, altered, reflected or replayed."""

    def meddle(sender, recipient, packet):
        unsealed_end = frames.Frame(frames.WIRE_VERSION, bytes(8), bytes(8), frames.Kind.END)
        false = [
            (sender, recipient, flipped(packet, random.randrange(len(packet)))),
            (sender, recipient, packet[:29] + random.randbytes(len(packet) - 29)),
            (sender, recipient, unsealed_end.encode()),
            ("stranger", recipient, packet),
            (recipient, sender, packet),
            random.choice(network.log),
            random.choice(earlier or network.log),
        ]
        asyncio.get_running_loop().call_later(
            random.choice([0, 0.001, 1]), network.deliver, *random.choice(false)
        )

    return meddle


@pytest.mark.parametrize("algorithm", ["abt", "agile-party"])
@pytest.mark.parametrize("holes", [3, 4])
@skipping
async def test_meddling_neither_ends_a_run_nor_changes_its_answer(keys, algorithm, holes, caplog):
    earlier, problem = Recording(), pigeons(4, holes)
    await keys.join_all(pigeons(4, 7 - holes).split(), earlier, algorithm=algorithm)
    assert not caplog.records
    for seed in range(3):
        network = Recording()
        network.meddle = meddler(network, Random(seed), earlier.log)
        results = await keys.join_all(problem.split(), network, algorithm=algorithm)
        assert_right(problem, results, holes)
    for words in ("forged or altered", "not sealed", "reflected", "replayed, or", "an earlier run"):
        assert words in caplog.text


@skipping
async def test_a_recording_of_a_whole_run_cannot_stand_in_for_a_party(keys):
    earlier, network, parts = Recording(), Recording(), pigeons(4, 4).split()
    await keys.join_all(parts, earlier)
    lone = asyncio.create_task(agilecsp.join(parts["b"], keys.seal(network, "b")))
    for packet in earlier.log:
        await asyncio.sleep(0.01)
        network.deliver(*packet)
    with pytest.raises(PartyLostError, match=r"party 'a' did not join in time$"):
        await lone
    assert not any(keys.open(*packet) for packet in network.log)


@pytest.mark.parametrize("holes", [3, 4])
@pytest.mark.parametrize(
    ("victims", "after"), [("a", 0), ("b", 0), ("a", 9.9), ("c", 9.9), ("ab", 1)]
)
@skipping
async def test_a_restarted_party_rejoins_while_all_before_is_replayed(keys, victims, after, holes):
    run = await SealedRun(keys, pigeons(4, holes)).begin()
    before = list(run.network.log)
    await run.restart(victims, after)
    for _ in range(10):
        await asyncio.sleep(0.4)
        run.network.replay(before)
    assert_right(run.problem, await run.finish(), holes)
    assert set(run.starts.values()) <= {2, 3, 4, 6}  # Every party has begun afresh.


@skipping
async def test_replayed_heartbeats_do_not_keep_a_dead_party_alive(keys):
    run, loop = await SealedRun(keys, pigeons(4, 4)).begin(), asyncio.get_running_loop()
    await asyncio.sleep(3)
    run.network.kill("b", run.tasks.pop("b"))
    before, killed = list(run.network.log), loop.time()
    while not run.tasks["a"].done():
        assert loop.time() < killed + 16
        run.network.replay(before)
        await asyncio.sleep(0.5)
    assert_all_fail(await run.finish(), "party 'b' has been silent")


@pytest.mark.parametrize("twin", "ab")
@skipping
async def test_a_duplicate_is_turned_away(keys, twin):
    run = await SealedRun(keys, pigeons(4, 4)).begin()
    with pytest.raises(agilecsp.RunError, match=f"party '{twin}' joined twice"):
        await run.join(twin)
    assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("parties", ["a", "b", "abc"])
@skipping
async def test_a_run_outlasts_a_lost_connection_and_the_replays_after_it(keys, parties):
    run, loop = await SealedRun(keys, pigeons(4, 4)).begin(), asyncio.get_running_loop()
    until, connect, before = loop.time() + 9.4, run.network.connect, list(run.network.log)

    async def fail(*_):
        raise OSError

    run.network.connect = lambda party: (fail if loop.time() < until else connect)(party)
    for channel in run.network.channels:
        if channel.party in parties:
            channel.send = fail
    await asyncio.sleep(10)
    run.network.replay(before)
    assert_solved(run.problem, await run.finish())


class SealedTrial(Trial):
    """A trial of `benchmarks.live_faults`, whose faults hit the sealed packets."""

    def __init__(self, seed, algorithm, folder):
        super().__init__(seed, algorithm)
        self.keys, plain = Keys(folder, self.parts()), Recording()
        plain.connect = self.network.connect
        self.network.connect = lambda party: self.keys.connect(plain, party)

    def fate(self, sender, recipient, data):
        source = self.incarnations.get(sender, bytes(8))
        stand_in = frames.Frame(
            frames.WIRE_VERSION, source, bytes(8), frames.Kind.DISCOVER
        ).encode()
        return super().fate(sender, recipient, self.keys.open(sender, recipient, data) or stand_in)


def test_seeded_losses_and_kills_give_no_wrong_answer_and_no_hang(tmp_path):
    async def trial(seed):
        return await SealedTrial(seed, "abt", tmp_path / str(seed)).run()

    ends = Counter(run_skipping(trial(seed)) for seed in range(20))
    assert set(ends) <= GOOD
    assert ends["answered after a restart"] > 5


@pytest.mark.parametrize("culprit", "ab")
@pytest.mark.parametrize("impatient", "ac")
@skipping
async def test_a_wrong_private_key_is_named_by_all(keys, tmp_path, culprit, impatient):
    keys.files[culprit], network = Keys(tmp_path / "other").files[culprit], Recording()
    runs = {
        n: agilecsp.join(part, keys.seal(network, n), join_timeout=5 if n == impatient else 30)
        for n, part in pigeons(4, 4).split().items()
    }
    with pytest.warns(InputWarning, match=f"{culprit}.key is likely the wrong key"):
        results = await settle(runs)
    assert_all_fail(results, "did not join in time; the likely cause is a wrong key")
    assert {type(error) for error in results.values()} == {PartyLostError}


@skipping
async def test_a_wrong_public_key_between_two_who_are_not_the_chair_is_named(keys, tmp_path):
    stale, network = Keys(tmp_path / "other"), Recording()
    for party in "ab":
        (stale.folder / f"{party}.pub").write_bytes((keys.folder / f"{party}.pub").read_bytes())
    transports = {name: keys.seal(network, name) for name in "ac"}
    transports["b"] = agilecsp.SealedTransport(network, keys.files["b"], stale.folder)
    parts = pigeons(4, 4).split()
    results = await settle({n: agilecsp.join(part, transports[n]) for n, part in parts.items()})
    assert_all_fail(results, "the likely cause is a wrong key", "party 'b'", "party 'c'")


@skipping
async def test_a_restart_with_a_wrong_key_is_named(keys, tmp_path):
    run = await SealedRun(keys, pigeons(4, 4)).begin()
    keys.files["b"] = Keys(tmp_path / "other").files["b"]
    with pytest.warns(InputWarning):
        await run.restart("b")
        assert_all_fail(await run.finish(), "the likely cause is a wrong key")


@pytest.mark.parametrize("keyless", "ab")
@skipping
async def test_a_party_without_keys_is_named_and_told_nothing(keys, keyless):
    network = Recording()
    runs = {
        name: agilecsp.join(part, network if name == keyless else keys.seal(network, name))
        for name, part in pigeons(4, 4).split().items()
    }
    assert_all_fail(await settle(runs), "the likely cause is a missing key")
    assert not any(keys.open(s, r, data) for s, r, data in network.log if r == keyless)


@skipping
async def test_an_old_forgery_is_not_blamed_for_a_later_death(keys):
    run = await SealedRun(keys, pigeons(4, 4)).begin()
    run.network.deliver("b", "a", os.urandom(256))
    await asyncio.sleep(3)
    run.network.kill("b", run.tasks.pop("b"))
    results = await run.finish()
    assert_all_fail(results, "party 'b' has been silent")
    assert not any("key" in str(error) for error in results.values())


@skipping
async def test_a_missing_public_key_is_bad_input_before_anything_is_sent(keys):
    (keys.folder / "c.pub").unlink()
    with pytest.raises(InputError, match=r"key is missing for party 'c'; there is no c\.pub"):
        await agilecsp.join(pigeons(4, 4).split()["b"], keys.seal(network := Recording(), "b"))
    assert network.log == []


@skipping
async def test_a_known_key_gives_no_voice_in_a_run_of_other_parties(tmp_path, caplog):
    keys, network, problem = Keys(tmp_path, "abcd"), Recording(), pigeons(4, 4)
    outsider = agilecsp.Part("d", ["a", "d"])
    outsider.variable("x", [0])
    intruding = asyncio.create_task(agilecsp.join(outsider, keys.seal(network, "d")))
    chair = asyncio.create_task(agilecsp.join(problem.split()["a"], keys.seal(network, "a")))
    await asyncio.sleep(3)
    results = await keys.join_all({name: problem.split()[name] for name in "bc"}, network)
    assert_solved(problem, results | {"a": await chair})
    assert "in the name of party 'd'" in caplog.text
    assert "d" not in {recipient for _, recipient, _ in network.log}
    with pytest.raises(PartyLostError):
        await intruding


@skipping
async def test_parties_may_have_names_that_no_file_can_have(tmp_path):
    names, problem = ["R&D east", "Zoë/北", "a:b*"], agilecsp.Problem()
    problem.add(
        agilecsp.all_different(
            [problem.variable(f"x{i}", range(3), owner=name) for i, name in enumerate(names)]
        )
    )
    assert_solved(problem, await Keys(tmp_path, names).join_all(problem.split(), Recording()))
    assert (tmp_path / "Zoë%2F北.pub").exists()


@pytest.mark.parametrize("victim", "ab")
@skipping
async def test_a_late_restart_survives_the_loss_of_its_first_handshakes(keys, victim):
    run, handshakes = await SealedRun(keys, pigeons(4, 4)).begin(), Counter()

    def lose_all_but_the_opening(sender, recipient, packet):
        if keys.open(sender, recipient, packet) is None and recipient == victim:
            handshakes[sender] += 1
            return [] if handshakes[sender] <= 15 else None
        return None

    run.network.meddle = lose_all_but_the_opening
    await run.restart(victim, after=9)
    assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("victim", "ab")
@skipping
async def test_a_steady_stream_of_old_frames_does_not_hold_up_a_restart(keys, victim):
    await keys.join_all(pigeons(4, 3).split(), earlier := Recording())
    run = await SealedRun(keys, pigeons(4, 4)).begin()
    old = cycle(earlier.log + run.network.log)
    await run.restart(victim)
    finishing = asyncio.create_task(run.finish())
    async with asyncio.timeout(8):
        while not finishing.done():
            run.network.deliver(*next(old))
            await asyncio.sleep(0.003)
    assert_solved(run.problem, finishing.result())
