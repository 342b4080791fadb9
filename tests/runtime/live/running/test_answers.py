import asyncio
from random import Random

import pytest

import agilecsp
from agilecsp.algorithms.registry import built_in
from agilecsp.runtime.knowledge.facts import ORDERS
from agilecsp.testing import brute_force, random_problem
from tests.runtime.live.support import Tampering, assert_all_fail, assert_solved, join_all, pigeons

pytestmark = pytest.mark.usefixtures("no_task_left")

DELAYS = ("fast", "uniform:0:2000", "exponential:300", "size:20")


@pytest.mark.parametrize("spec", built_in())
async def test_every_algorithm_agrees_with_brute_force_under_random_delays(spec):
    async def trial(seed):
        random, problem = Random(seed), random_problem(seed)
        options = {
            "algorithm": spec,
            "seed": seed,
            "delay": random.choice(DELAYS),
            "order": random.choice(ORDERS),
            "fifo": built_in()[spec].needs_fifo or random.random() < 0.5,
            "prune": random.random() < 0.3,
            "drain": random.random() < 0.6,
        }
        if seed % 2:
            results = {"all": await agilecsp.solve(problem, live=True, timeout=60, **options)}
        else:
            results = await join_all(problem.split(), **options)
        if brute_force(problem) is None:
            assert {getattr(each, "status", each) for each in results.values()} == {"unsat"}, seed
        else:
            assert_solved(problem, results)

    first = 100 * list(built_in()).index(spec)
    await asyncio.gather(*map(trial, range(first, first + 12)))


async def test_a_quiet_spell_is_not_taken_for_the_end():
    problem = pigeons(3, 3)
    result = await agilecsp.solve(problem, "abt", live=True, delay="constant:2", time_unit=0.1)
    assert problem.violations(result.assignment) == []
    assert result.metrics.seconds >= 0.2
    assert result.metrics.enccc > result.metrics.nccc


class Hop(agilecsp.Message):
    left: int


async def test_a_lone_message_that_dodges_every_wave_keeps_the_run_going():
    class Relay(agilecsp.Agent):
        async def on_start(self):
            self.value = self.id
            if self.id == 0:
                self.send(1, Hop(left=300))

        async def on_hop(self, message: Hop):
            if message.left:
                self.send(self.random.randrange(3), Hop(left=message.left - 1))
            else:
                self.declare_unsat()

    results = await join_all(pigeons(3, 3).split(), algorithm=Relay, delay="uniform:0:1000")
    assert {each.status for each in results.values()} == {"unsat"}


async def test_a_sequential_algorithm_counts_live_as_it_does_in_a_simulation():
    problem = pigeons(5, 5)
    problem.add(problem.variables["p4"] < problem.variables["p0"])
    simulated = (await agilecsp.solve(problem, "sbt")).metrics
    live = (await agilecsp.solve(problem, "sbt", live=True)).metrics
    for counter in ("messages_by_type", "internal_messages", "bytes", "checks"):
        assert getattr(live, counter) == getattr(simulated, counter)
    assert live.system_messages > 0 == simulated.system_messages
    parties = await join_all(problem.split(), algorithm="sbt")
    assert sum(each.metrics.messages for each in parties.values()) == simulated.messages


@pytest.mark.parametrize("order", ORDERS)
async def test_parties_arrive_at_the_order_of_the_whole_problem(order):
    problem, orders = random_problem(5), set()
    watch = {"observer": lambda e: e.kind == "start" and orders.add(e.order), "order": order}
    await agilecsp.solve(problem, **watch)
    await join_all(problem.split(), **watch)
    assert len(orders) == 1


async def test_system_messages_grow_with_the_parties_and_not_with_their_square():
    problem = agilecsp.Problem()
    ring = [problem.variable(f"v{i}", range(3)) for i in range(200)]
    problem.add(ring[i] != ring[i - 1] for i in range(200))
    result = await agilecsp.solve(problem, "abt", live=True)
    assert problem.violations(result.assignment) == []
    assert result.metrics.system_messages < 200 * 100


@pytest.mark.parametrize(("constant", "status"), [(True, "sat"), (False, "unsat")])
@pytest.mark.parametrize("names", ["", "x", "yx"])
async def test_a_constant_constraint_is_judged_whoever_is_there(constant, status, names):
    problem = agilecsp.Problem()
    for name in names:
        problem.variable(name, [1])
    problem.add(constant)
    assert (await agilecsp.solve(problem, live=True)).status == status


@pytest.mark.parametrize("limit", [{"timeout": 1.5}, {"max_messages": 50}])
async def test_one_partys_limit_makes_the_run_unknown_for_all(limit):
    transport = agilecsp.MemoryTransport()
    joins = [
        agilecsp.join(part, transport, "abt", delay="constant:5000", **(limit if n == "b" else {}))
        for n, part in pigeons(12, 11).split().items()
    ]
    assert {(r.status, r.reason) for r in await asyncio.gather(*joins)} == {("unknown", *limit)}


@pytest.mark.parametrize("limit", [{"timeout": 0.001}, {"timeout": 0.1}, {"max_messages": 50}])
async def test_a_limit_ends_a_live_solve(limit):
    algorithm = "abt" if "timeout" in limit else "auto"  # The default may finish within 0.1 s.
    result = await agilecsp.solve(pigeons(12, 11), algorithm, live=True, **limit)
    assert (result.status, result.reason, result.assignment) == ("unknown", *limit, None)


class Lazy(agilecsp.Agent):
    async def on_start(self):
        self.value = 0


async def test_nobody_reports_sat_if_one_partys_check_fails_or_learns_why():
    problem = agilecsp.Problem()
    _, y, z = (
        problem.variable(name, [7, 8], owner=o) for name, o in zip("xyz", "abb", strict=True)
    )
    problem.add(y != z, name="secret_rule")
    results = await join_all(problem.split(), algorithm=Lazy)
    assert_all_fail(results, "false solution")
    assert "secret_rule is violated by y = 7, z = 7" in str(results["b"])
    assert str(results["a"]).endswith("it fails the check of party 'b'")


async def test_agents_that_fall_silent_without_values_are_a_deadlock():
    assert_all_fail(await join_all(pigeons(3, 3).split(), algorithm=agilecsp.Agent), "deadlock")


async def test_a_handlers_error_reaches_its_own_caller_and_only_its_kind_the_others():
    class Faulty(Lazy):
        async def on_idle(self):
            if self.facts.owners[self.id] == "c":
                raise KeyError("secret")

    results = await join_all(pigeons(3, 3).split(), algorithm=Faulty)
    assert isinstance(results["c"].__cause__, KeyError)
    assert "agent p2 failed" in str(results.pop("c"))
    assert {str(e) for e in results.values()} == {"party 'c' failed; its own error has the details"}
    with pytest.raises(agilecsp.RunError, match=r"agent p2 failed.*secret"):
        await agilecsp.solve(pigeons(3, 3), Faulty, live=True)


async def test_no_frame_holds_a_value_or_a_constraints_name():
    problem = agilecsp.Problem()
    x, y, z = (problem.variable(n, ["crimson", "emerald"], owner=n) for n in "abc")
    problem.add([x != y, y != z], name="rivalry")
    transport = Tampering()
    assert_solved(problem, await join_all(problem.split(), transport, algorithm="abt"))
    wire = b"".join(data for *_, data in transport.log)
    assert b"abt" in wire
    assert not any(word in wire for word in (b"crimson", b"emerald", b"rivalry"))


async def test_final_values_go_only_to_parties_that_share_a_constraint(monkeypatch):
    from agilecsp.runtime.live.protocol.epoch import Epoch

    told, send = {}, Epoch.send

    def spy(self, party, control):
        if control.kind == "Values":
            told[self.membership.me, party] = set(control.indices)
        send(self, party, control)

    monkeypatch.setattr(Epoch, "send", spy)
    problem = agilecsp.Problem()
    w, x, y, z = (problem.variable(n, [1, 2], owner=o) for n, o in zip("wxyz", "abbc", strict=True))
    problem.add([w != x, x != y, y != z])
    assert_solved(problem, await join_all(problem.split()))
    assert told == {("a", "b"): {"w"}, ("b", "a"): {"x"}, ("b", "c"): {"y"}, ("c", "b"): {"z"}}


async def test_parties_in_one_process_decode_the_public_facts_once(monkeypatch):
    from agilecsp.runtime.live.protocol.directory import Directory

    decoded, decode = [], Directory.__init__
    monkeypatch.setattr(Directory, "__init__", lambda *args: decoded.append(decode(*args)))
    problem = agilecsp.Problem()
    ring = [problem.variable(f"x{i}", range(3)) for i in range(30)]
    problem.add(ring[i] != ring[i - 1] for i in range(30))
    assert (await agilecsp.solve(problem, "abt", live=True)).status == "sat"
    assert len(decoded) == 1
