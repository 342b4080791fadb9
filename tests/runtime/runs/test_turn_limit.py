from random import Random

import pytest

import agilecsp
from agilecsp.runtime.agents.agent import PartyAgent
from agilecsp.runtime.runs.turn_limit import FREE_TURNS
from tests.runtime.live.support import join_all


class Note(agilecsp.Message):
    pass


def pair():
    problem = agilecsp.Problem()
    a, b = (problem.variable(name, [0], owner=name) for name in "ab")
    problem.add(a == b)
    return problem


def thinker(length, taken, breaks=()):
    """Party 0 takes that many turns after its start, and sends a message in some."""

    class Thinker(PartyAgent):
        async def on_start(self):
            self.indices, self.turn = {self.holdings.party: 0}, 0

        async def on_note(self, message: Note):
            pass

        async def on_idle(self):
            if self.id == 0:
                taken[:] = [self.turn]
                if self.turn in breaks:
                    self.send(1, Note())
                if self.turn < length:
                    self.ask_for_turn()
                    self.ask_for_turn()
                self.turn += 1

    return Thinker


async def ends(runner, algorithm, limit):
    options = {"algorithm": algorithm, "max_messages": limit, "timeout": 30}
    if runner == "join":
        results = (await join_all(pair().split(), **options)).values()
    else:
        results = [await agilecsp.solve(pair(), live=runner == "live", **options)]
    return {(each.status, each.reason) for each in results}


@pytest.mark.parametrize("runner", ["simulator", "live", "join"])
@pytest.mark.parametrize(("limit", "allowed"), [(5, FREE_TURNS), (2500, 2500)])
async def test_the_message_limit_bounds_turns_without_messages(runner, limit, allowed):
    taken = []
    assert await ends(runner, thinker(10**9, taken), limit) == {("unknown", "max_messages")}
    assert taken == [allowed + 1]
    assert await ends(runner, thinker(allowed, taken), limit) == {("sat", None)}


@pytest.mark.parametrize("runner", ["simulator", "live"])
async def test_a_message_that_is_sent_begins_the_count_anew(runner):
    algorithm = thinker(2 * FREE_TURNS, [], breaks=[FREE_TURNS])
    assert await ends(runner, algorithm, 5) == {("sat", None)}


async def test_so_does_one_that_is_read():
    class Reader(thinker(FREE_TURNS + 500, [])):
        async def on_idle(self):
            await super().on_idle()
            self.count_checks(1)
            if self.id == 1:
                self.send(0, Note())

    result = await agilecsp.solve(pair(), Reader, max_messages=5, delay="constant:1000")
    assert result.status == "sat"


@pytest.mark.parametrize("live", [False, True])
async def test_a_hard_private_search_ends_at_the_message_limit(live, monkeypatch):
    monkeypatch.setattr("agilecsp.runtime.runs.turn_limit.FREE_TURNS", 1)
    random, problem = Random(1), agilecsp.Problem()
    bits = [problem.variable(f"x{i}", [0, 1], owner="a") for i in range(350)]
    for _ in range(1500):
        row = [random.randrange(2) for _ in range(3)]
        problem.add(agilecsp.forbidden(random.sample(bits, 3), [row]))
    result = await agilecsp.solve(problem, live=live, max_messages=20, timeout=30)
    assert (result.status, result.reason, result.metrics.messages) == ("unknown", "max_messages", 0)
