import asyncio
import time
from contextlib import suppress
from itertools import count
from random import Random

import msgpack
import pytest

import agilecsp
from agilecsp.algorithms.abt.agent import Abt
from agilecsp.runtime.agents.message import Assignment, Nogood, Order, VariableId
from agilecsp.runtime.live.protocol.controls import End, control_codec
from agilecsp.runtime.live.wire import frames
from agilecsp.runtime.live.wire.frames import Kind
from agilecsp.runtime.live.wire.link import WINDOW_BYTES
from tests.runtime.live.support import (
    ENDLESS,
    PARTIES,
    Tampering,
    assert_all_fail,
    assert_solved,
    join_all,
    kind_of,
    pigeons,
    settle,
    skipping,
    start_endless,
)

pytestmark = pytest.mark.usefixtures("no_task_left")


@pytest.mark.parametrize("absent", ["a", "c"])
@pytest.mark.parametrize("limit", ["join_timeout", "timeout"])
@skipping
async def test_a_party_that_never_comes_is_named(absent, limit):
    parts = pigeons(3, 3).split()
    del parts[absent]
    results = await join_all(parts, **{limit: 1})
    assert_all_fail(results, f"party '{absent}' did not join")
    assert {(type(e), e.party) for e in results.values()} == {(agilecsp.PartyLostError, absent)}


async def test_the_first_party_to_lose_patience_learns_from_the_chair_who_is_absent():
    parts, transport = pigeons(3, 3).split(), agilecsp.MemoryTransport()
    patience = {"a": 600, "b": 1}
    runs = {n: agilecsp.join(parts[n], transport, join_timeout=s) for n, s in patience.items()}
    assert_all_fail(await settle(runs), "party 'c' did not join")


@pytest.mark.parametrize("order", ["abc", "cba", "bac"])
async def test_parties_may_start_in_any_order(order):
    problem, transport, tasks = pigeons(4, 4), agilecsp.MemoryTransport(), {}
    for name in order:
        tasks[name] = asyncio.create_task(agilecsp.join(problem.split()[name], transport))
        await asyncio.sleep(0.03)
    assert_solved(problem, await settle(tasks))


@pytest.mark.parametrize("victim", ["a", "b"])
@skipping
async def test_a_party_that_falls_silent_is_named(victim):
    transport = Tampering()
    tasks = await start_endless(transport, peer_timeout=0.3)
    transport.change = lambda *frame: [] if victim in frame[:2] else [frame[2]]
    results = await settle(tasks)
    assert isinstance(results.pop(victim), agilecsp.RunError)
    assert_all_fail(results, f"party '{victim}' has been silent")
    assert {(type(e), e.party) for e in results.values()} == {(agilecsp.PartyLostError, victim)}


@skipping
async def test_a_huge_peer_timeout_outlasts_a_long_outage():
    transport = Tampering()
    tasks = await start_endless(transport, peer_timeout=2**63)
    transport.change = lambda *_: []
    done, _ = await asyncio.wait(tasks.values(), timeout=30)
    for task in tasks.values():
        task.cancel()
    await settle(tasks)
    assert not done


@skipping
async def test_a_link_that_fails_one_way_between_two_members_is_noticed():
    transport = Tampering(lambda *frame: [] if frame[:2] == ("b", "c") else [frame[2]])
    results = await join_all(pigeons(3, 3).split(), transport, peer_timeout=0.3)
    assert_all_fail(results, "does not acknowledge")


@pytest.mark.parametrize("victim", ["a", "b"])
async def test_a_cancelled_party_tells_the_others_at_once(victim):
    tasks = await start_endless(agilecsp.MemoryTransport(), peer_timeout=600)
    tasks[victim].cancel()
    results = await settle(tasks)
    assert isinstance(results.pop(victim), asyncio.CancelledError)
    assert_all_fail(results, f"party '{victim}' left")


async def test_a_stalled_host_or_a_long_turn_raises_no_false_alarm():
    class Slow(Abt):
        async def on_start(self):
            if self.id == 1:
                time.sleep(0.5)
                await asyncio.sleep(0.5)
            await super().on_start()

    problem = pigeons(3, 3)
    assert_solved(problem, await join_all(problem.split(), algorithm=Slow, peer_timeout=0.2))


async def test_a_party_whose_own_agents_never_rest_still_beats():
    problem = agilecsp.Problem()
    problem.variable("idle", [0], owner="a")
    birds = [problem.variable(f"p{i}", range(13), owner="b") for i in range(14)]
    problem.add(agilecsp.all_different(birds))
    results = await join_all(problem.split(), algorithm="abt", peer_timeout=0.2, timeout=1)
    assert {each.reason for each in results.values()} == {"timeout"}


def _flip_a_bit(data):
    place = Random(len(data)).randrange(len(data))
    return [data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :]]


@pytest.mark.parametrize(
    ("damage", "cause", "holes"),
    [
        (lambda data: [], None, 3),
        (lambda data: [], None, 4),
        (lambda data: [data, data], None, 4),
        (lambda data: [data[:-1]], "malformed", 4),
        (lambda data: [data + bytes(100_000)], "oversized", 3),
        (_flip_a_bit, "malformed", 3),
    ],
    ids=["lost-unsat", "lost-sat", "repeated", "cut", "oversized", "flipped"],
)
@skipping
async def test_damage_to_any_one_frame_gives_the_answer_or_its_cause(damage, cause, holes):
    problem = pigeons(4, holes)

    async def run(unlucky):
        numbers = count()
        transport = Tampering(lambda _, __, d: damage(d) if next(numbers) == unlucky else [d])
        ends = await join_all(problem.split(), transport, algorithm="abt", peer_timeout=2)
        return ends, len(transport.log)

    _, length = await run(-1)
    failures = 0
    for ends, _ in await asyncio.gather(*map(run, range(length))):
        errors = {n: ends.pop(n) for n in PARTIES if isinstance(ends[n], Exception)}
        assert all(each.status == ("sat" if holes == 4 else "unsat") for each in ends.values())
        if errors:
            assert cause is not None
            assert_all_fail(errors, cause)
            failures += 1
        elif holes == 4:
            assert_solved(problem, ends)
    assert (failures > 0) == (cause is not None)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ((0, (2,), (0, 0, 0), 0, b""), "agent 0 is not one of its own"),
        ((-2, (2,), (0, 0, 0), 0, b""), "agent -2 is not one of its own"),
        ((1, (0,), (0, 0, 0), 0, msgpack.packb((2, (1, 0, 1)))), "for no agent of party 'c'"),
        ((1, (2,), (-1, 0, 0), 0, b""), "clock is negative"),
        ((1, (2,), (0, 0, 0), 0, b"\xc1"), "not msgpack"),
        ((1, (2,), (0, 0, 0), 0, msgpack.packb((99,))), "type tag"),
        ((1, (2,), (0, 0, 0), 0, msgpack.packb((2, "text"))), "malformed ok? message"),
        ((1, (2,), (0, "text"), 0, b""), "no message"),
        ("text", "no message"),
        (b"\x91\x63", "type tag"),
    ],
)
async def test_a_well_framed_record_with_bad_contents_fails_the_run(record, cause):
    replaced = False

    def replace(sender, recipient, data):
        nonlocal replaced
        frame = frames.decode(data, sender)
        if (sender, recipient) != ("b", "c"):
            return [data]
        if replaced:  # The record has another length, so a later frame would show a gap first.
            return []
        replaced = frame.kind == Kind.DATA and frame.sent > 0
        return [frame._replace(body=msgpack.packb(record)).encode() if replaced else data]

    options = {"algorithm": "abt", "order": "given", "peer_timeout": 600}
    results = await join_all(pigeons(3, 3).split(), Tampering(replace), **options)
    assert_all_fail(results, "party 'b' sent", cause)


class Note(agilecsp.Message):
    variable: VariableId = 0
    assignment: Assignment = (0, 0, 0)
    nogood: Nogood | None = None
    order: Order = (0, 1, 2)
    nested: tuple[tuple[str, tuple[Assignment, ...]], ...] = ()


@pytest.mark.parametrize(
    "fields",
    [
        {"variable": 3},
        {"variable": -1},
        {"assignment": (0, 3, 0)},
        {"assignment": (-1, 0, 0)},
        {"assignment": (0, -1, 0)},
        {"nogood": ((0, 0, 0), (3, 0, 0))},
        {"order": (0, 1, 1)},
        {"order": (0, 1)},
        {"nested": (("x", ((0, 0, 0), (1, 9, 0))),)},
    ],
    ids=str,
)
async def test_a_field_out_of_range_never_reaches_a_handler(fields):
    seen = []

    class Sender(agilecsp.Agent):
        async def on_start(self):
            if self.id == 1:
                self.send(2, Note(nogood=((2, 2, 9),), nested=(("x", ((1, 2, 0),)),)))

        async def on_note(self, message: Note):
            seen.append(message)
            self.send(1, Note(**fields))

    results = await join_all(pigeons(3, 3).split(), algorithm=Sender)
    assert_all_fail(results, "party 'c' sent an out-of-range frame", *fields)
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"consumed": 1 << 40}, "acknowledges what was never sent"),
        ({"kind": 99}, "unknown kind"),
        (
            {"kind": Kind.END, "body": control_codec().encode(End(verdict="sat"))},
            "says sat too early",
        ),
    ],
)
async def test_a_header_that_cannot_be_true_fails_the_run(change, cause):
    transport = Tampering()
    tasks = await start_endless(transport)
    transport.change = lambda sender, recipient, data: [
        frames.decode(data, "")._replace(**change).encode()
        if (sender, recipient) == ("a", "b")
        else data
    ]
    assert_all_fail(await settle(tasks), "party 'a' sent", cause)


async def test_a_sender_that_ignores_the_window_is_refused():
    from agilecsp.runtime.live.wire.link import ReliableLink

    link, body = ReliableLink("b", b""), msgpack.packb((1, 2)) * 10_000
    with pytest.raises(agilecsp.RunError, match="overruns the window"):
        for sent in range(0, 2 * WINDOW_BYTES, len(body)):
            link.accept(frames.Frame(1, b"", b"", Kind.DATA, sent=sent, body=body))


async def test_every_frame_of_an_earlier_run_is_harmless():
    earlier = Tampering()
    assert (await join_all(pigeons(4, 3).split(), earlier))["a"].status == "unsat"
    assert {kind_of(data) for *_, data in earlier.log} >= {Kind.DISCOVER, Kind.DATA, Kind.END}

    def replay(sender, recipient, data):
        old = [d for *ends, d in earlier.log if ends == [sender, recipient]]
        return [*old, data] if kind_of(data) in (Kind.DISCOVER, Kind.DATA) else [data]

    problem = pigeons(4, 4)
    assert_solved(problem, await join_all(problem.split(), Tampering(replay)))


async def test_junk_from_a_stranger_is_ignored():
    transport = agilecsp.MemoryTransport()
    tasks = await start_endless(transport, max_messages=200)
    await (await transport.connect("stranger")).send("a", b"junk")
    assert {each.reason for each in (await settle(tasks)).values()} == {"max_messages"}


@pytest.mark.parametrize("twin", ["a", "b"])
async def test_a_part_that_joins_a_second_time_is_turned_away(twin):
    transport = agilecsp.MemoryTransport()
    tasks = await start_endless(transport)
    with pytest.raises(agilecsp.RunError, match=f"party '{twin}' joined twice"):
        await agilecsp.join(pigeons(12, 11).split()[twin], transport, **ENDLESS)
    assert not any(task.done() for task in tasks.values())
    tasks["c"].cancel()
    await settle(tasks)


@pytest.mark.parametrize("seed", range(12))
async def test_twins_that_start_together_get_the_answer_or_are_named(seed):
    problem, transport = pigeons(4, 4), agilecsp.MemoryTransport()
    names = Random(seed).sample([*PARTIES, "ab"[seed % 2]], 4)
    runs = {i: agilecsp.join(problem.split()[name], transport) for i, name in enumerate(names)}
    ends = await settle(runs)
    failed = {i: ends.pop(i) for i in runs if isinstance(ends[i], Exception)}
    assert_all_fail(failed, "joined twice")
    if ends:
        assert len(ends) == 3
        assert_solved(problem, ends)


@pytest.mark.parametrize("odd", ["a", "b"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algorithm": "abt"}, "different algorithms"),
        ({"order": "given"}, "different orders"),
        ({"seed": 1}, "different seeds"),
    ],
)
@skipping
async def test_different_options_are_named_even_to_a_party_that_comes_later(odd, options, cause):
    transport, tasks = agilecsp.MemoryTransport(), {}
    for name, part in pigeons(3, 3).split().items():
        joining = agilecsp.join(part, transport, **(options if name == odd else {}))
        tasks[name] = asyncio.create_task(joining)
        await asyncio.sleep(0.05)
    assert_all_fail(results := await settle(tasks), cause)
    assert {type(each) for each in results.values()} == {agilecsp.MismatchError}
    assert (results["a"].party, results["b"].party) == ("b", "a")


async def test_algorithms_of_one_name_with_different_messages_are_told_apart():
    transport, classes = agilecsp.MemoryTransport(), {"b": type("Abt", (agilecsp.Agent,), {})}
    parts = pigeons(3, 3).split()
    runs = {n: agilecsp.join(part, transport, classes.get(n, Abt)) for n, part in parts.items()}
    assert_all_fail(await settle(runs), "different algorithms, both called 'Abt'")


@pytest.mark.parametrize("odd", ["a", "b"])
@pytest.mark.parametrize(("wire", "release"), [(1, "0.1.0"), (6, "0.2.0"), (99, "a newer one")])
async def test_different_wire_versions_are_named_with_their_releases(odd, wire, release):
    def translate(sender, recipient, data):
        other = frames.decode(data, sender)._replace(version=wire).encode()
        return [other if odd in (sender, recipient) else data]

    results = await join_all(pigeons(3, 3).split(), Tampering(translate))
    assert_all_fail(results, f"different wire versions, {frames.WIRE_VERSION} and {wire}")
    assert_all_fail(results, f"has agilecsp {agilecsp.__version__} and", f"has {release}")


async def test_a_mismatch_names_releases_that_differ_on_one_wire_version(monkeypatch):
    transport, runs = agilecsp.MemoryTransport(), {}
    for seed, (name, part) in enumerate(pigeons(2, 2).split().items()):
        monkeypatch.setattr("agilecsp.runtime.live.protocol.greeting.__version__", f"7.{seed}")
        runs[name] = agilecsp.api.prepare_join(part, transport, "abt", seed=seed).run()
    assert_all_fail(await settle(runs), "different seeds", " 7.0", " 7.1")


@pytest.mark.parametrize("odd", ["a", "c"])
async def test_parts_of_problems_that_differ_in_a_private_constraint_do_not_mix(odd):
    other = pigeons(3, 3)
    other.add(other.variables["p1"] != 0)
    parts = pigeons(3, 3).split() | {odd: other.split()[odd]}
    assert_all_fail(await join_all(parts), "different problems")


async def test_parties_that_list_different_parties_are_told():
    other = pigeons(3, 3)
    other.variable("extra", [1], owner="d")
    parts = pigeons(3, 3).split() | {"b": other.split()["b"]}
    assert_all_fail(await join_all(parts), "they list different parties")


@skipping
async def test_a_transports_error_is_the_cause():
    def fail(sender, recipient, data):
        raise ConnectionResetError("the cable is out")

    results = await join_all(pigeons(3, 3).split(), Tampering(fail))
    assert_all_fail(results, "the transport failed", "the cable is out")
    assert {type(each) for each in results.values()} == {agilecsp.TransportError}
    assert [each.party for each in results.values()] == list(results)


async def test_a_transport_that_swallows_a_cancellation_does_not_hang_the_end():
    class Deaf(agilecsp.MemoryTransport):
        async def connect(self, party):
            channel = await super().connect(party)
            receive = channel.receive

            async def receive_regardless():
                with suppress(asyncio.CancelledError):  # As `asyncio.wait_for` can, on 3.11.
                    return await receive()
                return await receive()

            channel.receive = receive_regardless
            return channel

    problem = pigeons(3, 3)
    assert_solved(problem, await join_all(problem.split(), Deaf()))


async def test_a_transport_that_never_connects_or_never_sends_does_not_hang():
    class Stuck:
        max_frame_bytes = 1024

        async def connect(self, party):
            return self if party == "a" else await asyncio.Future()

        async def send(self, *_):
            await asyncio.Future()

        receive = close = send

    results = await join_all(pigeons(2, 2).split(), Stuck(), join_timeout=1)
    assert "party 'b' did not join" in str(results["a"])
    assert "did not connect" in str(results["b"])
