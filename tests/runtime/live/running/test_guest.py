import asyncio
import logging
import signal
import time
from collections import defaultdict
from contextlib import closing, suppress
from random import Random

import anyio
import psutil
import pytest
import uvloop

import agilecsp
from agilecsp.algorithms.abt.agent import Abt
from agilecsp.testing import check_transport, random_problem
from tests.runtime.live.support import Tampering, join_all, pigeons


async def _streamed(problem):
    async with agilecsp.stream(problem) as run:
        async for _ in run:
            pass
    return run.result


async def _joined(problem):
    transport = agilecsp.MemoryTransport()
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(agilecsp.join(p, transport)) for p in problem.split().values()]
    return tasks[0].result()


WAYS = {
    "simulated": agilecsp.solve,
    "live": lambda problem: agilecsp.solve(problem, live=True, delay="slow"),
    "streamed": _streamed,
    "joined": _joined,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("run", [asyncio.run, uvloop.run], ids=["asyncio", "uvloop"])
def test_a_run_leaves_the_host_as_it_was(run, way, capfd):
    def state():
        handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
        policy, root = asyncio.get_event_loop_policy(), logging.getLogger()
        return handlers, policy, root.handlers[:], root.level, asyncio.all_tasks()

    async def host():
        before = state()
        assert (await WAYS[way](pigeons(4, 4))).status == "sat"
        assert state() == before

    run(host())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("way", WAYS)
async def test_cancelling_at_any_moment_leaves_no_task_behind(way, caplog):
    problem, before = pigeons(12, 11), asyncio.all_tasks()

    async def solve_until_cancelled():
        """However fast the machine is, this returns only if a run swallows its cancellation."""
        while not asyncio.current_task().cancelling():
            await WAYS[way](problem)

    for steps in [*range(40), 60, 100]:
        task = asyncio.create_task(solve_until_cancelled())
        for _ in range(steps):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()
        assert asyncio.all_tasks() == before
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0.05):
            await solve_until_cancelled()
    assert asyncio.all_tasks() == before
    assert not caplog.records


@pytest.mark.parametrize("way", WAYS)
async def test_cancelling_through_anyio_leaves_no_task_behind(way):
    before = asyncio.all_tasks()
    for seconds in (0, 0.001, 0.01, 0.1):
        with anyio.move_on_after(seconds) as scope:
            while True:  # A fast machine may finish a run in time.
                await WAYS[way](pigeons(30, 29))
                if asyncio.current_task().cancelling():
                    break
        assert scope.cancelled_caught
        assert asyncio.all_tasks() == before


@pytest.mark.parametrize("streamed", [False, True])
async def test_cancelling_a_join_through_anyio_closes_its_socket(streamed, url):
    part, transport = pigeons(3, 3).split()["a"], agilecsp.NatsTransport(url, "left")
    before = asyncio.all_tasks(), psutil.Process().net_connections()
    for seconds in (0, 0.0005, 0.001, 0.002, 0.005, 0.02, 0.3):
        with anyio.move_on_after(seconds):
            if streamed:
                async with agilecsp.stream(part, transport=transport) as run:
                    await anext(run)
            await agilecsp.join(part, transport)
        assert (asyncio.all_tasks(), psutil.Process().net_connections()) == before


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("run", [asyncio.run, uvloop.run], ids=["asyncio", "uvloop"])
def test_a_task_factory_may_suspend_before_it_starts_a_coroutine(run, way):
    draw = Random(0)

    def factory(loop, coroutine, **options):
        async def later():
            with closing(coroutine):
                for _ in range(draw.choice([1, 1, 20])):
                    await asyncio.sleep(0)
                return await coroutine

        return asyncio.Task(later(), loop=loop, **options)

    async def host():
        asyncio.get_running_loop().set_task_factory(factory)
        async with asyncio.timeout(60):
            assert [(await WAYS[way](pigeons(4, n))).status for n in (3, 4)] == ["unsat", "sat"]

    run(host())


@pytest.mark.parametrize("way", ["live", "joined"])
async def test_each_live_agent_is_a_task_of_its_own_that_ends_with_the_run(way):
    tasks = defaultdict(set)

    class Watched(Abt):
        async def on_idle(self):
            tasks[self.id].add(asyncio.current_task())
            if self.id % 2:
                await asyncio.sleep(0)
            await super().on_idle()

    if way == "live":
        assert (await agilecsp.solve(pigeons(6, 5), Watched, live=True)).status == "unsat"
    else:
        assert (await join_all(pigeons(6, 5).split(), algorithm=Watched))["a"].status == "unsat"
    assert [len(each) for each in tasks.values()] == [1] * 6
    assert [task.done() for task in set().union(*tasks.values())] == [True] * 6


async def test_a_live_handler_that_swallows_its_cancellation_does_not_outlive_the_run(no_task_left):
    asleep = asyncio.Event()

    class Deaf(Abt):
        async def on_start(self):
            await super().on_start()
            asleep.set()
            with suppress(asyncio.CancelledError):
                await asyncio.Future()

    task = asyncio.create_task(agilecsp.solve(pigeons(2, 2), Deaf, live=True))
    await asleep.wait()
    task.cancel()
    await asyncio.wait([task], timeout=20)
    assert task.cancelled()


async def test_live_agents_go_on_beside_a_host_that_takes_more_than_a_slice_each_time():
    task = asyncio.create_task(agilecsp.solve(pigeons(3, 3), "abt", live=True))
    async with asyncio.timeout(60):
        while not task.done():
            time.sleep(0.001)
            await asyncio.sleep(0)
    assert task.result().status == "sat"


async def test_solves_side_by_side_equal_those_alone():
    def solve(seed):
        return agilecsp.solve(random_problem(seed), delay="slow", seed=seed)

    assert await asyncio.gather(*map(solve, range(20))) == [await solve(s) for s in range(20)]


async def test_a_stream_gives_every_event_and_the_result_of_the_plain_run():
    problem, expected = pigeons(5, 4), []
    result = await agilecsp.solve(problem, delay="slow", observer=expected.append)
    async with agilecsp.stream(problem, delay="slow", buffer=3) as run:
        assert [event async for event in run] == expected
    assert run.result == result


@pytest.mark.parametrize("live", [False, True])
async def test_agents_wait_for_a_slow_reader_and_stop_when_it_leaves(live, no_task_left):
    made = []
    options = {"buffer": 50, "live": live, "observer": made.append}
    async with agilecsp.stream(pigeons(12, 11), "abt", **options) as run:
        await anext(run)
        await asyncio.sleep(0.2)
        assert len(made) < 300
        with pytest.raises(agilecsp.RunError, match="no result yet"):
            _ = run.result
        for _ in range(1000):
            await anext(run)
    assert (run.result.status, run.result.reason) == ("unknown", "interrupted")


async def test_a_party_streams_its_own_agents_only():
    parts, transport = pigeons(6, 6).split(), agilecsp.MemoryTransport()
    async with agilecsp.stream(parts.pop("b"), transport=transport) as run:
        others = asyncio.create_task(join_all(parts, transport))
        assert {event.agent async for event in run} == {"b", "p1", "p4"}
    assert run.result.status == (await others)["a"].status == "sat"


async def test_a_failed_run_raises_from_its_stream():
    class Faulty(Abt):
        async def on_idle(self):
            raise KeyError("oops")

    with pytest.raises(agilecsp.RunError, match="oops"):
        async with agilecsp.stream(pigeons(3, 3), Faulty) as run:
            async for _ in run:
                pass


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda part, transport: agilecsp.solve(part), "pass a Part to `join`"),
        (lambda part, transport: agilecsp.join(pigeons(3, 3), transport), "split"),
        (lambda part, transport: agilecsp.join(part, "nats://host"), "takes a transport"),
        (lambda part, transport: agilecsp.join(part, type(transport)), "not a class"),
        (lambda part, transport: agilecsp.join(part, transport, peer_timeout=0), "peer timeout"),
    ],
)
async def test_a_wrong_call_shows_the_right_one(call, hint):
    with pytest.raises(agilecsp.InputError, match=hint):
        await call(pigeons(3, 3).split()["a"], agilecsp.MemoryTransport())


async def test_the_memory_transport_conforms():
    await check_transport(agilecsp.MemoryTransport())


@pytest.mark.parametrize(
    ("transport", "promise"),
    [
        (Tampering(lambda _, to, data: [] if to == "*" else [data]), "whatever they are called"),
        (Tampering(lambda _, to, data: [data] * (1 + (len(data) == 200))), "once"),
        (Tampering(lambda _, to, data: [data[:5000]]), "max_frame_bytes"),
        (Tampering(max_frame_bytes=500), "at least 1,024"),
        (Tampering(lambda _, to, data: [data] if to != "gone" else {}[to]), "not connected"),
    ],
)
async def test_the_conformance_check_names_the_broken_promise(transport, promise):
    with pytest.raises(AssertionError, match=promise):
        await check_transport(transport, timeout=2 if "called" in promise else 10)
