"""A limit in a run of several rounds, at every moment."""

import asyncio
from datetime import timedelta

import pytest

import agilecsp
from agilecsp.api import prepare, prepare_join
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.running.party import make_result
from agilecsp.runtime.runs.findings import Findings, Summary
from agilecsp.runtime.runs.settings import Settings
from benchmarks.live_faults import Network
from tests.algorithms.agile_party.cases import BACKTRACKING
from tests.runtime.live.support import assert_solved, pigeons, settle, skipping

pytestmark = pytest.mark.filterwarnings("ignore:.*could not confirm")


def chain(length=4):
    """It has no solution."""
    problem = agilecsp.Problem()
    xs = [problem.variable(f"x{i}", range(length - 1), owner="ab"[i % 2]) for i in range(length)]
    for i in range(length - 1):
        problem.add(xs[i] < xs[i + 1], name=f"c{i}")
    return problem


def trade(size=6, costs=True):
    problem = agilecsp.Problem()
    a, b = (problem.variable(name, range(size), owner=name) for name in "ab")
    problem.add(a + b >= size - 1)
    if costs:
        problem.minimize(a + 2 * b)
    return problem


QUESTIONS = {
    "explain": (chain(), {"explain": True}),
    "minimize": (trade(), {}),
    "solutions": (trade(costs=False), {"solutions": 4}),
    "keep": (trade(costs=False), {"keep": {"a": 1, "b": 1}}),
}


def slow_network():
    return Network(lambda *_: [0.01])


def asked_of(part, options):
    keep = (
        {"keep": {n: v for n, v in options["keep"].items() if n in part.own}}
        if "keep" in options
        else {}
    )
    return options | keep


def assert_right_and_agreed(problem, results):
    ends = {(r.status, r.objective, len(r.assignments or ())) for r in results.values()}
    assert len(ends) == 1, results
    status, objective, _ = ends.pop()
    if status == "sat":
        assert_solved(problem, results)
        values = {n: v for each in results.values() for n, v in each.assignment.items()}
        assert objective == (values["a"] + 2 * values["b"] if problem.objective else None)
    elif status == "unsat":
        assert "x0" in problem.variables
        assert all(each.conflict for each in results.values())
    else:
        assert all(each.reason for each in results.values())
    return status


@pytest.mark.parametrize("limited", "ab")
@pytest.mark.parametrize("question", QUESTIONS)
@skipping
async def test_parties_end_on_the_same_round_whenever_one_times_out(question, limited):
    (problem, options), seen = QUESTIONS[question], set()
    for timeout in range(120, 440, 17):
        network, runs = slow_network(), {}
        for name, part in problem.split().items():
            limit = timeout / 1000 if name == limited else None
            runs[name] = agilecsp.join(part, network, timeout=limit, **asked_of(part, options))
        seen.add(assert_right_and_agreed(problem, await settle(runs)))
    assert len(seen) == 2


@pytest.mark.parametrize("question", QUESTIONS)
@skipping
async def test_a_live_solve_is_right_whenever_it_is_stopped(question):
    (problem, options), seen = QUESTIONS[question], set()
    for trips in range(0, 240, 11):
        run = prepare(problem, "auto", live=True, **options)
        task = asyncio.create_task(run.run())
        for _ in range(trips):
            await asyncio.sleep(0)
        run.stop("interrupted")
        seen.add(assert_right_and_agreed(problem, {"all": await task}))
    assert "unknown" in seen


@skipping
async def test_a_live_solve_is_right_at_every_message_limit():
    problem = chain(6)
    for limit in range(1, 30):
        result = await agilecsp.solve(problem, live=True, explain=True, max_messages=limit)
        assert_right_and_agreed(problem, {"all": result})


@pytest.mark.parametrize(("settled", "told"), [(0, 0), (2, 1), (2, 3), (2, 4)])
def test_a_verdict_on_a_round_that_is_not_at_hand_is_an_error(settled, told):
    findings = Findings(trade(), Settings(algorithm=agilecsp.Agent, label=""))
    for number in range(1, settled + 1):
        findings.note_summary(number, Summary(cost=9 - number))
    findings.note_values(settled + 1, {"a": 5})
    findings.settle(settled)
    with pytest.raises(agilecsp.RunError, match="does not have"):
        make_result(Outcome("sat", "timeout", rounds=told), findings, agilecsp.Metrics())


class Trading:
    """Two parties that backtrack, and so find a better solution about every 0.12 s."""

    def __init__(self, peer_timeout=120):
        self.problem, self.network = trade(30), slow_network()
        self.peer_timeout = peer_timeout
        self.runs, self.tasks, self.seen = {}, {}, {"a": [], "b": []}
        for name in "ab":
            self.start(name)

    def start(self, name):
        def note(event):
            if event.kind == "solution":
                self.seen[name].append((event.value, event.assignment))

        options = {"observer": note, "peer_timeout": self.peer_timeout}
        self.runs[name] = prepare_join(
            self.problem.split()[name], self.network, BACKTRACKING, **options
        )
        self.tasks[name] = asyncio.create_task(self.runs[name].run())

    async def kill(self, name):
        self.network.kill(name, self.tasks[name])
        await asyncio.wait([self.tasks[name]])

    async def stop(self, name, reason):
        self.runs[name].stop(reason)
        async with asyncio.timeout(3.1):
            return await self.tasks[name]

    def assert_best(self, name, result, reason):
        assert (result.status, result.reason, result.optimal) == ("sat", reason, False)
        assert (result.objective, result.assignment) == self.seen[name][-1]


@pytest.mark.parametrize("reason", ["timeout", "interrupted"])
@pytest.mark.parametrize(("victim", "other"), ["ab", "ba"])
@pytest.mark.parametrize(("peer_timeout", "later"), [(120, 1), (1, 0.6)])
@skipping
async def test_a_limit_does_not_wait_for_a_dead_party(victim, other, reason, peer_timeout, later):
    trading = Trading(peer_timeout)
    await asyncio.sleep(0.7)
    await trading.kill(victim)
    await asyncio.sleep(later)
    trading.assert_best(other, await trading.stop(other, reason), reason)


@pytest.mark.parametrize("reason", ["timeout", "interrupted"])
@pytest.mark.parametrize("limited", "ab")
@pytest.mark.parametrize(("victim", "other"), ["ab", "ba"])
@skipping
async def test_a_restart_does_not_lose_the_best_so_far(victim, other, limited, reason):
    trading = Trading()
    await asyncio.sleep(0.7)
    await trading.kill(victim)
    trading.start(victim)
    while trading.runs[victim].runner is None:
        await asyncio.sleep(0.005)
    trading.runs[limited].stop(reason)
    results = await settle(trading.tasks)
    trading.assert_best(other, results[other], reason)
    if limited == other and reason == "interrupted":
        assert results[victim].party == other
    else:
        assert (results[victim].status, results[victim].reason) == ("unknown", reason)


@skipping
async def test_a_party_that_does_not_hear_the_chair_is_at_most_a_round_behind():
    behind = set()
    for moment in range(500, 630, 10):
        trading = Trading()
        await asyncio.sleep(moment / 1000)
        trading.network.fate = lambda sender, *_: [0.01] * (sender == "b")
        trading.assert_best("b", await trading.stop("b", "timeout"), "timeout")
        trading.assert_best("a", await trading.tasks["a"], "timeout")
        behind.add(len(trading.seen["a"]) - len(trading.seen["b"]))
    assert behind == {0, 1}


@pytest.mark.parametrize(("stopped", "other"), ["ab", "ba"])
@skipping
async def test_ctrl_c_is_blamed_on_the_party_that_got_it(stopped, other):
    seen = set()
    for moment in range(140, 230, 5):
        trading = Trading()
        await asyncio.sleep(moment / 1000)
        own = await trading.stop(stopped, "interrupted")
        results = await settle(trading.tasks)
        seen.add((own.status, own.reason))
        if own.status == "sat":
            assert_right_and_agreed(trading.problem, results)
        else:
            assert isinstance(error := results[other], agilecsp.PartyLostError)
            assert (error.party, str(error)) == (stopped, f"party {stopped!r} was interrupted")
    assert seen == {("unknown", "interrupted"), ("sat", "interrupted")}


async def test_seconds_may_be_given_as_a_timedelta():
    problem, short = pigeons(12, 11), timedelta(milliseconds=50)
    assert (await agilecsp.solve(problem, "abt", timeout=short)).reason == "timeout"
    with pytest.raises(agilecsp.PartyLostError, match="did not join in time"):
        await agilecsp.join(problem.split()["a"], Network(), join_timeout=short, peer_timeout=short)
