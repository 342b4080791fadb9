import asyncio

import pytest

import agilecsp
from agilecsp.runtime.live.running import agent_runner
from agilecsp.runtime.live.wire.frames import Kind
from agilecsp.runtime.live.wire.link import WINDOW_BYTES
from tests.runtime.live.support import (
    Tampering,
    assert_all_fail,
    assert_solved,
    join_all,
    kind_of,
    pigeons,
)

pytestmark = pytest.mark.usefixtures("no_task_left")

KILOBYTE = bytes(1000)


class Load(agilecsp.Message):
    data: bytes


class Again(agilecsp.Message):
    left: int


class Settled(agilecsp.Agent):
    async def on_start(self):
        self.value = self.id

    async def on_load(self, message: Load):
        self.counters["bytes"] += len(message.data)


async def test_a_fast_sender_waits_for_a_slow_reader():
    sent = read = furthest_ahead = 0

    class Pair(Settled):
        async def on_idle(self):
            if self.id == 0 and not sent:
                self.send(0, Again(left=3000))
            elif self.id == 1:
                await asyncio.sleep(0.01)

        async def on_again(self, message: Again):
            nonlocal sent, furthest_ahead
            sent += 1
            furthest_ahead = max(furthest_ahead, sent - read)
            self.send(1, Load(data=KILOBYTE))
            if message.left > 1:
                self.send(0, Again(left=message.left - 1))

        async def on_load(self, message: Load):
            nonlocal read
            read += 1

    problem = pigeons(2, 2)
    assert_solved(problem, await join_all(problem.split(), algorithm=Pair))
    assert read == 3000
    assert furthest_ahead * 1000 <= agent_runner.PAUSE_BYTES + 2 * WINDOW_BYTES + 1000


async def test_parties_that_flood_each_other_in_a_circle_do_not_deadlock():
    class Flood(Settled):
        async def on_start(self):
            self.value = self.id
            for _ in range(1500):
                self.send((self.id + 1) % 3, Load(data=KILOBYTE))

    results = await join_all(pigeons(3, 3).split(), algorithm=Flood)
    assert [each.metrics.counters["bytes"] for each in results.values()] == [1_500_000] * 3


async def test_agents_that_multiply_their_messages_fail_before_memory_does(monkeypatch):
    class Echo(Settled):
        async def on_start(self):
            self.send(1 - self.id, Load(data=KILOBYTE))

        async def on_load(self, message: Load):
            self.multicast([self.sender], message)
            self.multicast([self.sender], message)

    monkeypatch.setattr(agent_runner, "MAX_BACKLOG_BYTES", 4 * agent_runner.PAUSE_BYTES)
    assert_all_fail(await join_all(pigeons(2, 2).split(), algorithm=Echo), "send far faster")


@pytest.mark.parametrize(("count", "size", "most_frames"), [(1, 400_000, 450), (1000, 1, 40)])
async def test_frames_are_filled_to_the_transports_limit(count, size, most_frames):
    class Burst(Settled):
        async def on_start(self):
            self.value = self.id
            for _ in range(count if self.id == 1 else 0):
                self.send(2, Load(data=bytes(size)))

    transport = Tampering(max_frame_bytes=1024)
    results = await join_all(pigeons(3, 3).split(), transport, algorithm=Burst)
    assert results["c"].metrics.counters["bytes"] == count * size
    pieces = [d for *ends, d in transport.log if ends == ["b", "c"] and kind_of(d) == Kind.DATA]
    assert len(pieces) <= most_frames
