"""Outages and restarts, on a clock that skips the waits. The timeouts are the defaults."""

import asyncio
import logging
import pickle
from collections import Counter

import pytest

import agilecsp
from agilecsp import MismatchError, PartyLostError, TransportError
from agilecsp.algorithms.abt.agent import Abt
from agilecsp.runtime.agents.agent import PartyAgent
from agilecsp.runtime.live.protocol.membership import MAX_RESTARTS
from agilecsp.runtime.live.wire.frames import Kind
from agilecsp.viewer import Trace, write_page
from benchmarks.live_faults import GOOD, Network, Trial, run_skipping
from tests.runtime.live.support import (
    assert_all_fail,
    assert_solved,
    join_all,
    kind_of,
    pigeons,
    skipping,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*could not confirm")


class Run:
    """Three parties whose agents, once started, wait until `finish` lets them search."""

    def __init__(self, problem, **options):
        self.problem, self.options = problem, options
        self.network, self.tasks, self.starts = Network(), {}, Counter()
        self.gate = gate = asyncio.Event()
        starts = self.starts

        class Gated(Abt):
            async def on_start(self):
                starts[self.facts.owners[self.id]] += 1
                await super().on_start()

            async def on_idle(self):
                await gate.wait()
                await super().on_idle()

        self.algorithm = Gated

    async def begin(self):
        for name in "abc":
            self.tasks[name] = self.join(name)
        await asyncio.sleep(0.5)
        assert set(self.starts) == set("abc")
        return self

    def join(self, name, problem=None, checksum=False, **options):
        part = (problem or self.problem).split()[name]
        part.checksum = part.checksum if checksum else None
        joining = agilecsp.join(part, self.network, self.algorithm, **self.options | options)
        return asyncio.create_task(joining)

    async def restart(self, names, after=0.0, problem=None, **options):
        for name in names:
            self.network.kill(name, self.tasks[name])
        await asyncio.sleep(after)
        for name in names:
            self.tasks[name] = self.join(name, problem, **options)

    async def finish(self):
        self.gate.set()
        async with asyncio.timeout(1000):
            ends = await asyncio.gather(*self.tasks.values(), return_exceptions=True)
        return dict(zip(self.tasks, ends, strict=True))


def assert_right(problem, results, holes):
    if holes == 4:
        assert_solved(problem, results)
    else:
        assert [getattr(each, "status", each) for each in results.values()] == ["unsat"] * 3


@pytest.mark.parametrize("algorithm", ["abt", "agile-party"])
def test_seeded_faults_give_no_wrong_answer_and_no_hang(algorithm):
    async def trial(seed):
        return await Trial(seed, algorithm).run()

    ends = Counter(run_skipping(trial(seed)) for seed in range(30))
    assert set(ends) <= GOOD
    assert ends["answered after a restart"] > 10


@pytest.mark.parametrize("holes", [3, 4])
@pytest.mark.parametrize(
    ("victims", "after"), [("a", 0), ("b", 0), ("a", 9.9), ("c", 9.9), ("ab", 1)]
)
@skipping
async def test_a_party_that_is_restarted_in_time_rejoins(victims, after, holes):
    run = await Run(pigeons(4, holes)).begin()
    await run.restart(victims, after)
    assert_right(run.problem, await run.finish(), holes)


@pytest.mark.parametrize("victim", "ab")
@pytest.mark.parametrize("lost", [Kind.GREET, Kind.GREET_BACK])
@skipping
async def test_a_late_restart_survives_the_loss_of_its_first_greetings(victim, lost):
    run, greetings = await Run(pigeons(4, 4)).begin(), Counter()

    def fate(sender, recipient, data):
        greetings[sender, recipient] += (greets := kind_of(data) == lost)
        return [] if greets and greetings[sender, recipient] <= 6 else [0]

    run.network.fate = fate
    await run.restart(victim, after=9)
    assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("victim", "ab")
@skipping
async def test_rejoining_does_not_take_a_long_peer_timeout(victim):
    run = await Run(pigeons(4, 4), peer_timeout=600, join_timeout=2).begin()
    await run.restart(victim)
    async with asyncio.timeout(10):
        assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("victim", "ac")
@skipping
async def test_a_proof_that_was_found_with_the_old_part_does_not_count_for_the_new(victim):
    def problem(strict):
        made = pigeons(3, 3)
        own = made.variables["p0" if victim == "a" else "p2"]
        made.add([own != value for value in range(3 if strict else 1)])
        return made

    run = Run(problem(strict=False))
    run.network.fate = lambda sender, _, data: [] if kind_of(data) == Kind.PONG else [0]
    run.gate.set()
    run.tasks = {name: run.join(name, problem(strict=True)) for name in "abc"}
    await asyncio.sleep(2)  # It is refuted, and the chair has not heard that all are alive.
    assert not any(task.done() for task in run.tasks.values())
    await run.restart(victim)
    run.network.fate = lambda *_: [0]
    assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("victim", "ab")
@skipping
async def test_a_party_that_comes_back_changed_is_named_unless_it_is_put_right(victim):
    run = await Run(pigeons(4, 4)).begin()
    await run.restart(victim, seed=1)
    results = await run.finish()
    assert_all_fail(results, "different seeds")
    del results[victim]
    assert {(type(e), e.party) for e in results.values()} == {(MismatchError, victim)}

    run = await Run(pigeons(4, 4)).begin()
    await run.restart(victim, seed=1)
    with pytest.raises(MismatchError):
        await run.tasks[victim]
    run.tasks[victim] = run.join(victim)
    assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("victim", "ab")
@skipping
async def test_a_party_that_keeps_dying_ends_the_run(victim):
    run = await Run(pigeons(4, 4)).begin()
    for _ in range(MAX_RESTARTS + 1):
        assert not run.tasks["c"].done()
        await run.restart(victim)
        await asyncio.sleep(6)
    results = await run.finish()
    assert_all_fail(results, f"party '{victim}' keeps dying")
    assert {(type(e), e.party) for e in results.values()} == {(PartyLostError, victim)}


@pytest.mark.parametrize("victim", "ab")
@skipping
async def test_late_frames_of_the_dead_do_not_make_its_successor_a_duplicate(victim):
    run = await Run(pigeons(4, 4)).begin()
    run.network.fate = lambda sender, *_: [0, 3, 4] if sender == victim else [0]
    await asyncio.sleep(3)
    await run.restart(victim)
    assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("twin", "ab")
@skipping
async def test_a_duplicate_is_turned_away_even_if_the_first_is_slow_to_answer(twin):
    run = await Run(pigeons(4, 4)).begin()
    first = next(each for each in run.network.channels if each.party == twin)
    send, run.network.fate = first.send, lambda *_: [0]

    async def slow(*frame):
        await asyncio.sleep(0.4)
        await send(*frame)

    first.send = slow
    with pytest.raises(agilecsp.RunError, match=f"party '{twin}' joined twice"):
        await run.join(twin)
    assert set(run.starts.values()) == {1}
    assert_solved(run.problem, await run.finish())


@pytest.mark.parametrize("victim", "ab")
@skipping
async def test_a_frozen_party_that_wakes_after_its_successor_took_over_is_turned_away(victim):
    run = await Run(pigeons(4, 4)).begin()
    frozen = next(each for each in run.network.channels if each.party == victim)
    run.network.channels.remove(frozen)
    old, run.tasks[victim] = run.tasks[victim], run.join(victim)
    await asyncio.sleep(6)
    run.network.channels.append(frozen)
    with pytest.raises(agilecsp.RunError, match="the other took over"):
        await old
    assert_solved(run.problem, await run.finish())


@skipping
async def test_a_limit_that_waited_for_the_verdict_ends_the_next_epoch():
    run = Run(pigeons(3, 3))
    run.network.fate = lambda sender, _, data: [] if kind_of(data) == Kind.PONG else [0]
    run.gate.set()
    run.tasks = {name: run.join(name, timeout=1 if name == "b" else None) for name in "abc"}
    await asyncio.sleep(2)
    await run.restart("c")
    run.network.fate = lambda *_: [0]
    assert {each.reason for each in (await run.finish()).values()} == {"timeout"}


@pytest.mark.parametrize("holes", [3, 4])
@pytest.mark.parametrize("begins_at", [Kind.DATA, Kind.PONG, Kind.END, Kind.END_ACK])
@skipping
async def test_a_run_outlasts_an_outage_just_short_of_the_peer_timeout(begins_at, holes):
    run, loop, began = await Run(pigeons(4, holes)).begin(), asyncio.get_running_loop(), []

    def fate(sender, recipient, data):
        if not began and kind_of(data) == begins_at:
            began.append(loop.time())
        return [] if began and loop.time() < began[0] + 9.9 else [0]

    run.network.fate = fate
    assert_right(run.problem, await run.finish(), holes)
    assert began


@skipping
async def test_a_link_that_loses_only_its_data_fails_the_run_though_the_heartbeats_pass():
    run = await Run(pigeons(4, 4)).begin()
    run.network.fate = lambda sender, _, data: [0] * ((sender, kind_of(data)) != ("b", Kind.DATA))
    assert_all_fail(await run.finish(), "what party 'b' has sent it")


@skipping
async def test_a_healthy_run_sends_only_heartbeats_while_a_party_computes():
    run, kinds = await Run(pigeons(4, 4)).begin(), Counter()
    await asyncio.sleep(2)
    run.network.fate = lambda *frame: kinds.update([(*frame[:2], kind_of(frame[2]))]) or [0]
    await asyncio.sleep(20)
    spokes = ("ab", "ba", "ac", "ca")
    assert kinds == {(*ends, kind): 20 for ends in spokes for kind in (Kind.PING, Kind.PONG)}
    assert_solved(run.problem, await run.finish())


@skipping
async def test_the_bytes_of_a_run_by_party_do_not_tell_how_long_a_party_computes(monkeypatch):
    # Slices of real time would decide which records share a frame.
    for module in ("agents.pace", "live.running.scheduler", "live.running.agent_runner"):
        monkeypatch.setattr(f"agilecsp.runtime.{module}.perf_counter", lambda: 0.0)

    class Ball(agilecsp.Message):
        left: int

    async def volume(seconds):
        class Rally(PartyAgent):
            async def on_start(self):
                self.indices = {f"p{self.id}": self.id}
                if self.id == 0:
                    self.send(1, Ball(left=30))

            async def on_ball(self, message: Ball):
                await asyncio.sleep(seconds * (self.id == 1))
                if message.left:
                    self.send((self.id + 1) % 3, Ball(left=message.left - 1))

        sizes = []
        network = Network(lambda *frame: sizes.append(len(frame[2])) or [0.001])
        assert_solved(problem, await join_all(problem.split(), network, algorithm=Rally))
        return sum(sizes)

    problem = pigeons(3, 3)
    assert await volume(0.07) == await volume(0)  # Both end before the first heartbeat.


@pytest.mark.parametrize(("error", "outage"), [(OSError, 9), (OSError, 99), (KeyError, 0)])
@skipping
async def test_a_users_transport_is_connected_again_after_an_os_error(error, outage, caplog):
    run, loop = await Run(pigeons(4, 4)).begin(), asyncio.get_running_loop()
    until, connect = loop.time() + outage, run.network.connect

    async def fail(*_):
        raise error("hunter2")

    run.network.connect = lambda party: (fail if loop.time() < until else connect)(party)
    next(each for each in run.network.channels if each.party == "b").send = fail
    results = await run.finish()
    assert "hunter2" not in caplog.text
    if outage == 9:
        assert_solved(run.problem, results)
    else:
        assert {e.party for e in results.values()} == {"b"}
        assert list(map(type, results.values())) == [PartyLostError, TransportError, PartyLostError]
        assert isinstance(results["b"].__cause__, error)
        assert pickle.loads(pickle.dumps(results["b"])).party == "b"


@skipping
async def test_the_log_tells_the_story_of_a_run_and_nothing_private(caplog):
    caplog.set_level(logging.DEBUG, "agilecsp")
    run = await Run(pigeons(4, 4)).begin()
    await run.restart("b")
    assert_solved(run.problem, await run.finish())
    assert [each.getMessage() for each in caplog.records if each.party == "a"] == [
        f"party 'a': {text}"
        for text in (
            "waiting for parties 'b', 'c'",
            "connected",
            "party 'b' has joined",
            "waiting for party 'c'",
            "party 'c' has joined",
            "all parties agree, and the search begins",
            "party 'b' joins again; checking whether its first copy is alive",
            "party 'b' has restarted, so the search begins afresh",
            "all parties agree, and the search begins",
            "the run is over: sat",
        )
    ]


@skipping
async def test_a_trace_holds_the_search_that_followed_the_last_restart(tmp_path):
    run = Run(pigeons(4, 4))
    with Trace(file := tmp_path / "c.jsonl", run.problem.split()["c"]) as trace:
        run.tasks = {
            name: run.join(name, observer=trace if name == "c" else None) for name in "abc"
        }
        await asyncio.sleep(1)
        await run.restart("a")
        trace.finish((await run.finish())["c"])
    assert run.starts["c"] == 2
    assert file.read_text().count('"kind":"start"') == 1
    write_page(file, tmp_path / "c.html")
