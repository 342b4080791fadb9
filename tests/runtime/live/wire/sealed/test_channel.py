"""What a sealed channel delivers, whatever the network does, without the protocol above it."""

import asyncio
from contextlib import AsyncExitStack
from functools import wraps
from random import Random

import pytest

import agilecsp
from agilecsp.runtime.live.wire.sealed import peer
from agilecsp.testing import check_transport
from tests.runtime.live.support import Tampering, skipping
from tests.runtime.live.wire.sealed.support import Keys, Recording, flipped, received


class Scene(AsyncExitStack):
    def __init__(self, keys, **options):
        super().__init__()
        self.keys, self.network = keys, Recording(**options)

    async def connect(self, party, **options):
        channel = await self.keys.connect(self.network, party, **options)
        self.push_async_callback(channel.close)
        return channel

    async def pair(self, **options):
        """Parties a and b, after one frame each way."""
        a, b = await self.connect("a", **options), await self.connect("b", **options)
        await a.send("b", b"first")
        await b.send("a", b"reply")
        assert await received(b) == [("a", b"first")]
        assert await received(a) == [("b", b"reply")]
        return a, b

    async def withhold(self, channel, recipient, frames):
        """Send frames, and return their packets instead of delivering them."""
        start, self.network.meddle = len(self.network.log), lambda *_: []
        for frame in frames:
            await channel.send(recipient, frame)
        self.network.meddle = lambda *_: None
        return self.network.log[start:]


@pytest.fixture
def scene(keys):
    return Scene(keys)


def in_scene(test):
    @skipping
    @wraps(test)
    async def run(scene, **fixtures):
        async with scene:
            await test(scene, **fixtures)

    return run


@pytest.mark.parametrize("size", [1024, 1025, 1280, 1 << 20])
@skipping
async def test_it_conforms_over_any_size_of_frame(keys, size, caplog):
    inner = Tampering(max_frame_bytes=size)
    await check_transport(keys.seal(inner, "a"))
    assert {data[:4] for *_, data in inner.log} == {b"ACSS"}
    assert not caplog.records


@skipping
async def test_the_check_finds_a_fault_of_the_transport_under_the_seal(keys):
    with pytest.raises(AssertionError, match="the transport must deliver"):
        await check_transport(keys.seal(Tampering(lambda *_: []), "a"))


@in_scene
async def test_a_change_to_any_byte_or_to_the_length_is_dropped(scene, caplog):
    a, b = await scene.pair()
    [(*ends, packet)] = await scene.withhold(a, "b", [b"true"])
    for place in range(len(packet)):
        scene.network.deliver(*ends, flipped(packet, place))
        scene.network.deliver(*ends, packet[:place])
    scene.network.deliver(*ends, packet + b"\0")
    assert await received(b) == []
    assert "party 'b': dropped a frame in the name of party 'a': it cannot be opened" in caplog.text
    scene.network.deliver(*ends, packet)  # Its altered copies have not used up its number.
    assert await received(b) == [("a", b"true")]


@in_scene
async def test_a_third_party_can_neither_read_a_frame_nor_pass_its_own_as_anothers(scene):
    (_, b), c = await scene.pair(), await scene.connect("c")
    await c.send("b", b"from c")
    assert await received(b) == [("c", b"from c")]
    for sender, _, packet in list(scene.network.log):
        scene.network.deliver(sender, "c", packet)
        scene.network.deliver("a", "b", packet)
    assert await received(b) == await received(c) == []


@in_scene
async def test_a_reflected_frame_is_dropped(scene, caplog):
    def reflect(sender, recipient, packet):
        scene.network.deliver(recipient, sender, packet)
        scene.network.deliver(sender, sender, packet)

    scene.network.meddle = reflect
    await scene.pair()
    assert "it is reflected" in caplog.text
    assert "replayed" not in caplog.text


@in_scene
async def test_a_party_does_not_shake_hands_with_its_own_second_connection(scene):
    """Both hold the key of the box with b, and neither knows the other's session id."""
    scene.network.meddle = lambda _, __, packet: scene.network.deliver("b", "a", packet)
    one, other = await scene.connect("a"), await scene.connect("a")
    await one.send("b", b"one")
    await other.send("b", b"other")
    assert await received(one) == await received(other) == []


@skipping
async def test_parties_with_one_key_between_them_are_still_told_apart(keys):
    keys.files["c"] = keys.files["b"]
    (keys.folder / "c.pub").write_bytes((keys.folder / "b.pub").read_bytes())
    swapped = {"a": "a", "b": "c", "c": "b"}
    async with Scene(keys) as scene:
        scene.network.meddle = lambda s, r, packet: (
            scene.network.deliver(swapped[s], swapped[r], packet) or []
        )
        a, c = await scene.connect("a"), await scene.connect("c")
        await a.send("b", b"for b")
        await c.send("a", b"from c")
        assert await received(c) == await received(a) == []


@in_scene
async def test_replaying_the_handshake_does_not_make_old_frames_new(scene, caplog):
    a, b = await scene.pair()
    for _ in range(2):
        scene.network.replay(scene.network.log)
        assert await received(a) == await received(b) == []
    assert "it is replayed" in caplog.text
    await a.send("b", b"next")
    assert await received(b) == [("a", b"next")]


@pytest.mark.parametrize("when", ["before the handshake", "after it"])
@in_scene
async def test_an_earlier_runs_frames_are_dropped(scene, when, caplog):
    for channel in await scene.pair():
        await channel.close()
    earlier = list(scene.network.log)
    a, b = await scene.connect("a"), await scene.connect("b")
    if when == "after it":
        await a.send("b", b"new")
        assert await received(b) == [("a", b"new")]
    scene.network.replay(earlier)
    assert await received(a) == await received(b) == []
    assert "replayed from an earlier run" in caplog.text
    await b.send("a", b"new")
    assert await received(a) == [("b", b"new")]


@in_scene
async def test_a_lone_opening_of_an_earlier_run_is_logged_in_the_end(scene, caplog):
    for channel in await scene.pair():
        await channel.close()
    b = await scene.connect("b")
    scene.network.replay(scene.network.log[:1])
    assert await received(b) == []
    await b.close()
    assert "replayed from an earlier run" in caplog.text


@in_scene
async def test_a_restarted_party_takes_nothing_that_was_sealed_before_it_began(scene):
    """The sender's session lives on, so its old frames come from a session that gets proved."""
    a, b = await scene.pair()
    await scene.withhold(a, "b", [b"never delivered"])
    await b.close()
    earlier, b = list(scene.network.log), await scene.connect("b")
    for _ in range(2):  # The first replay makes them shake hands.
        scene.network.replay(earlier)
        assert await received(b) == await received(a) == []
    await a.send("b", b"new")
    assert await received(b) == [("a", b"new")]


@in_scene
async def test_a_dead_partys_frames_stay_replays_however_often_it_restarts(scene):
    a, b = await scene.pair()
    for life in range(50):
        await b.close()
        b = await scene.connect("b")
        await b.send("a", bytes([life]))
        assert await received(a) == [("b", bytes([life]))]
    scene.network.replay(scene.network.log)
    assert await received(a) == await received(b) == []


@in_scene
async def test_old_handshakes_in_the_midst_of_a_new_one_do_not_displace_it(scene):
    for _ in range(3):
        for channel in await scene.pair():
            await channel.close()
    earlier = list(scene.network.log)

    def replay_before_each_packet(*_):
        if len(scene.network.log) < len(earlier) + 100:  # Each replay is answered in turn.
            scene.network.replay(earlier)

    scene.network.meddle = replay_before_each_packet
    await scene.pair()


@in_scene
async def test_two_connections_of_one_party_both_hear_and_are_heard(scene):
    (a, b), twin = await scene.pair(), await scene.connect("b")
    await twin.send("a", b"twin")
    await b.send("a", b"first")
    assert sorted(await received(a)) == [("b", b"first"), ("b", b"twin")]
    await a.send("b", b"both")
    assert await received(b) == await received(twin) == [("a", b"both")]
    count = len(scene.network.log)
    await asyncio.sleep(5)
    assert len(scene.network.log) == count  # Their handshakes do not set each other off.


@pytest.mark.parametrize("lost", range(3))
@in_scene
async def test_the_next_frame_mends_a_handshake_that_lost_a_packet(scene, lost):
    scene.network.meddle = lambda *_: [] if len(scene.network.log) == lost + 1 else None
    a, b = await scene.connect("a"), await scene.connect("b")
    await a.send("b", b"first")
    await received(b)
    await a.send("b", b"second")
    assert (await received(b))[-1] == ("a", b"second")


@pytest.mark.parametrize("seed", range(5))
@skipping
async def test_shuffled_and_repeated_packets_give_each_frame_once(keys, seed):
    random = Random(seed)
    frames = [bytes([n]) + random.randbytes(random.choice([0, 900, 1023])) for n in range(200)]
    async with Scene(keys, max_frame_bytes=1024) as scene:
        a, b = await scene.pair()
        packets = await scene.withhold(a, "b", frames)
        assert len(packets) > len(frames)  # Some went in halves.
        scene.network.replay(random.sample(packets * 2, 2 * len(packets)))
        assert sorted(await received(b)) == [("a", frame) for frame in frames]


@skipping
async def test_halves_of_different_frames_are_never_joined(keys):
    async with Scene(keys, max_frame_bytes=1024) as scene:
        a, b = await scene.pair()
        halves = await scene.withhold(a, "b", [bytes([n]) * 1024 for n in range(3)])
        scene.network.replay(halves[i] for i in (1, 2, 5))
        assert await received(b) == []
        scene.network.replay(halves[3:4])
        assert await received(b) == [("a", b"\1" * 1024)]


@pytest.mark.parametrize("gap", [peer.WINDOW - 1, peer.WINDOW, 2 * peer.WINDOW])
@in_scene
async def test_a_frame_beyond_the_window_is_dropped_and_never_taken_twice(scene, gap):
    a, b = await scene.pair()
    packets = await scene.withhold(a, "b", [b"seen", b"late", *[b"last"] * gap])
    scene.network.replay([packets[0], packets[-1], packets[0], packets[1], packets[-1]])
    expected = [b"seen", b"last", b"late"] if gap < peer.WINDOW else [b"seen", b"last"]
    assert [frame for _, frame in await received(b)] == expected


@in_scene
async def test_a_live_run_with_another_id_cannot_be_wired_into_this_one(scene, caplog):
    monday, tuesday = await scene.pair(run="monday"), await scene.pair(run="tuesday")
    await monday[0].send("b", b"monday's")
    assert await received(monday[1]) == [("a", b"monday's")]
    assert await received(tuesday[1]) == []
    assert "a run with another id" in caplog.text


def test_the_run_id_is_that_of_a_nats_transport(keys):
    assert keys.seal(agilecsp.NatsTransport("nats://127.0.0.1", "monday"), "a").run == "monday"


@in_scene
async def test_a_flood_takes_few_lines_of_the_log_and_cannot_write_in_it(scene, caplog):
    _, b = await scene.pair()
    for number in range(1500):
        scene.network.deliver(f"x\n{number}\x1b[2J", "b", b"junk")
        scene.network.deliver("a", "b", b"junk")
    assert await received(b) == []
    await b.close()
    lines = [record.getMessage() for record in caplog.records]
    assert len(lines) == 9
    assert all(line.isprintable() for line in lines)
    assert lines[-2].endswith("(1,000 such frames so far)")
    assert lines[-1] == "party 'b': dropped 3,000 frames on this connection"


@skipping
async def test_parties_with_wrong_keys_do_not_answer_each_other_for_ever(keys, tmp_path):
    keys.files["a"] = Keys(tmp_path / "other").files["a"]
    async with Scene(keys) as scene:
        a, b = await scene.connect("a"), await scene.connect("b")
        await a.send("b", b"secret")
        assert await received(b) == []
        assert len(scene.network.log) == 2
        assert "wrong key" in a.likely_cause("b")  # Though b had nothing of its own to send.
        assert "wrong key" in b.likely_cause("a")


class Narrow:
    """A user's transport with one place for each party, which minds overlapping calls."""

    max_frame_bytes = 4096

    def __init__(self, party=None, inboxes=None):
        self.party, self.inboxes, self.sending = party, inboxes or {}, False

    async def connect(self, party):
        self.inboxes[party] = asyncio.Queue(1)
        return Narrow(party, self.inboxes)

    async def send(self, recipient, frame):
        assert not self.sending
        self.sending = True
        await asyncio.sleep(0.001)
        await self.inboxes[recipient].put((self.party, bytearray(frame)))
        self.sending = False

    async def receive(self):
        return await self.inboxes[self.party].get()

    async def close(self):
        pass


@skipping
async def test_a_transport_that_blocks_gets_one_send_at_a_time_and_no_deadlock(keys):
    transport, frames = Narrow(), [bytes([n]) for n in range(50)]
    a, b = await keys.connect(transport, "a"), await keys.connect(transport, "b")

    async def talk(channel, other):
        for frame in frames:
            await channel.send(other, frame)
        assert await received(channel) == [(other, frame) for frame in frames]
        await channel.close()

    await asyncio.gather(talk(a, "b"), talk(b, "a"))


@pytest.mark.parametrize("method", ["send", "receive"])
@skipping
async def test_an_error_of_the_inner_channel_comes_out_unchanged(keys, method):
    error, transport = OSError("down"), Narrow()

    async def fail(*_):
        raise error

    async def connect(party):
        channel = await Narrow.connect(transport, party)
        setattr(channel, method, fail)
        return channel

    transport.connect = connect
    channel = await keys.connect(transport, "a")
    await asyncio.sleep(0.01)
    for call in (lambda: channel.send("b", b"x"), channel.receive):
        with pytest.raises(OSError) as caught:
            await call()
        assert caught.value is error
    async with asyncio.timeout(0.1):
        await channel.close()


@pytest.mark.parametrize("patience", [0.001, 0.3, 1.4])
@skipping
async def test_closing_leaves_no_task_or_connection_even_if_it_is_cut_short(keys, patience):
    network = Recording()
    channel = await keys.connect(network, "a")
    await channel.send("b", b"for one who never comes")
    closing = asyncio.create_task(channel.close())
    assert bool((await asyncio.wait([closing], timeout=patience))[0]) == (patience > 1)
    closing.cancel()
    await asyncio.wait([closing])
    assert network.channels == []
