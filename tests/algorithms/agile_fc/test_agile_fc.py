"""agile-fc: each mechanism by itself, and all of them forced on small problems."""

from collections import Counter
from itertools import combinations, product, zip_longest
from random import Random

import pytest
from pydantic import ValidationError

import agilecsp
from agilecsp.algorithms.agile_fc import AgileFc
from agilecsp.algorithms.agile_fc.effort import Effort
from agilecsp.algorithms.agile_fc.graph import Graph, distribute, split
from agilecsp.algorithms.agile_fc.messages import BackCpa, Cpa, Plan, Report, Restart
from agilecsp.algorithms.agile_fc.nogood_cache import NogoodCache
from agilecsp.problem import Problem, allowed, forbidden, predicate
from agilecsp.runtime.agents.message import unchecked
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.lookahead import Lookahead
from agilecsp.runtime.knowledge.network import Network
from agilecsp.runtime.live.running.ranges import Ranges
from agilecsp.testing import Script, check_algorithm
from agilecsp.testing.schedules import SCHEDULES
from benchmarks.cp_sat import cp_sat_status


def changed(**settings):
    return type("Changed", (AgileFc,), settings)


class Restless(AgileFc):
    """Restarts after a few failures, into every kind of epoch, and runs all parallel searches."""

    tight_above = -1
    loose_below = 0
    small_domain = 1
    nogoods_per_value = 2

    def restart_if_due(self, frame):
        if due := sum(frame.effort.weights.values()) >= self.epoch**2:
            stalled = self.random.random() < 0.7
            restart = Restart(epoch=self.epoch, weights=frame.effort.weights, stalled=stalled)
            self.tell(self.leader, restart)
        return due


def within_bounds(agent):
    assert len(agent.frames) <= agent.max_searches
    assert all(len(kept) <= agent.nogoods_per_value for kept in agent.cache.nogoods.values())
    for frame in agent.frames.values():
        request = frame.request
        assert len(request.cpa) + len(request.future) <= len(agent.facts)
        subtree = set(bitset.members(request.subtree))
        border = {other for each in subtree for other in agent.facts.neighbours[each]} - subtree
        assert set(frame.view()) == border
        assert set(request.future) <= subtree


@pytest.mark.parametrize(
    "algorithm",
    [
        pytest.param(Restless, id="restarts"),
        pytest.param(
            changed(loose_below=0, small_domain=0, max_searches=2, tight_above=-1), id="asking"
        ),
        pytest.param(changed(loose_below=0, small_domain=99), id="never asking"),
        pytest.param(
            changed(loose_below=99, backward_checking_cutoff=10**9), id="backward checking"
        ),
    ],
)
def test_it_agrees_with_brute_force_in_bounded_space_with_a_mechanism_forced(algorithm):
    check_algorithm(algorithm, runs=120, invariant=within_bounds)


def banded(random):
    """Up to 18 variables with shared owners, and tight constraints between nearby ones."""
    problem = Problem()
    x = [
        problem.variable(f"x{i}", range(random.choice([1, 3, 4, 4, 4, 5])), owner=f"o{i % 7}")
        for i in range(random.randint(12, 18))
    ]
    for _ in range(2 * len(x)):
        start = random.randrange(len(x) - 3)
        scope = random.sample(x[start : start + 6], random.choice([2, 2, 3, 4]))
        rows = list(product(*[variable.domain for variable in scope]))
        kept = random.sample(rows, len(rows) - int(len(rows) * random.uniform(0.2, 0.5)))
        if random.random() < 0.3:
            problem.add(predicate(lambda *row, kept=kept: row in kept, scope))
        else:
            problem.add(allowed(scope, kept))
    return problem


@pytest.mark.parametrize("filtered_arity", [1, 8])
def test_it_agrees_with_cp_sat_while_restarts_race_with_parallel_searches(
    monkeypatch, filtered_arity
):
    monkeypatch.setattr("agilecsp.algorithms.agile_fc.frame.MAX_UNASSIGNED", filtered_arity)
    variants = [
        Restless,
        changed(first_cutoff=1, stall_backlog=1, backward_checking_cutoff=1, max_searches=2),
    ]
    seen = Counter()
    for seed in range(25):
        random = Random(f"{seed} {filtered_arity}")
        problem = banded(random)
        expected = cp_sat_status(problem)
        for algorithm, schedule in product(variants, random.sample(sorted(SCHEDULES), 2)):
            delay = SCHEDULES[schedule](random, list(problem.variables))
            flags = {name: random.random() < 0.5 for name in ["prune", "drain", "roundtrip"]}
            result = agilecsp.solve_sync(
                problem, algorithm, delay=delay, fifo=False, max_messages=100_000, **flags
            )
            assert result.status == expected, (seed, schedule)
            seen[expected] += result.metrics.counters.get("restarts", 0) > 0
    assert min(seen["sat"], seen["unsat"]) >= 5, "both answers are reached after restarts"


def test_listing_neighbours_and_counting_bits_give_the_same_run(monkeypatch):
    problems = [agilecsp.generate("coloring", n=300, d=d, p1=0.009) for d in (3, 5)]
    assert all(Graph(Network.of(each, "given", 0).facts).sparse for each in problems)
    listed = [agilecsp.solve_sync(each, "agile-fc", max_messages=5000) for each in problems]
    monkeypatch.setattr(Graph, "sparse", property(lambda _: False, lambda *_: None), raising=False)
    assert listed == [agilecsp.solve_sync(each, "agile-fc", max_messages=5000) for each in problems]


def test_each_subtree_gets_its_entries_in_their_order():
    shares = distribute(dict.fromkeys([5, 3, 0, 1, 2], ""), [0b001001, 0b010000, 0b100110])
    assert [list(share) for share in shares] == [[3, 0], [], [5, 1, 2]]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("cpa", ((0, 2, 0),)),
        ("future", {2: (1, ())}),
        ("future", {1: (1, (2,))}),
        ("fork", (-1, 0)),
        ("plan", Plan(2, 1, None, True, False, False)),
        ("urgency", {2: 1.0}),
        ("effort", Effort({2: 1})),
    ],
)
def test_a_cpa_that_names_no_variable_or_value_is_refused(field, value):
    problem = Problem()
    problem.add(problem.variable("a", range(2)) != problem.variable("b", range(2)))
    ranges = Ranges(Network.of(problem, "given", 0).facts)
    fields = {"epoch": 1, "lane": 0, "cpa": ((0, 1, 0),), "subtree": 0b10, "future": {1: (1, (0,))}}
    fields |= {
        "stamp": (),
        "plan": Plan(0, 1, None, True, False, False),
        "fork": (0, 0),
        "backlog": 0,
    }
    fields |= {"urgency": {1: 1.0}, "effort": Effort({1: 1})}
    assert unchecked(Cpa, **fields) == Cpa(**fields)
    assert ranges.offending_field(Cpa(**fields)) is None
    assert ranges.offending_field(Cpa(**fields | {field: value})) == field


def test_a_meaningless_tension_or_an_empty_nogood_is_refused():
    for tension in [-1.0, float("nan"), float("inf")]:
        with pytest.raises(ValidationError, match="tension"):
            Report(size=1, tension=tension, bounded=False, symmetric=False)
    with pytest.raises(ValidationError, match="nogood"):
        BackCpa(epoch=0, lane=0, stamp=(), effort=Effort({}), nogood=())


def test_a_constraint_too_wide_to_filter_is_still_enforced():
    for total, status in [(23, "sat"), (24, "sat"), (25, "unsat")]:
        problem = Problem()
        x = [problem.variable(f"x{i}", range(3)) for i in range(13)]
        problem.add(sum(x) == total)
        problem.add(x[0] + x[1] <= 2)
        assert agilecsp.solve_sync(problem, changed(loose_below=0)).status == status


def test_split_finds_the_same_parts_as_merging_along_edges():
    random = Random(0)
    for _ in range(200):
        edges = random.sample(list(combinations(range(12), 2)), random.randint(0, 14))
        agents = set(random.sample(range(12), 9))
        adjacent, parts = [0] * 12, {agent: frozenset([agent]) for agent in agents}
        for a, b in edges:
            adjacent[a] |= 1 << b
            adjacent[b] |= 1 << a
            if {a, b} <= agents:
                merged = parts[a] | parts[b]
                parts.update(dict.fromkeys(merged, merged))
        seeds = {random.choice(sorted(part)) for part in parts.values()}
        found = split(adjacent, bitset.of(agents), bitset.of(seeds))
        assert sorted(found) == sorted(map(bitset.of, set(parts.values())))


def test_the_cache_keeps_the_latest_nogoods_and_every_unconditional_one():
    cache = NogoodCache(0b11, capacity=2, clock=(clock := Clock()))
    cache.add([(9, 1, 3)])
    for value in range(3):
        cache.add([(4, value, 0), (9, 0, 1)])
    assert cache.domain == 0b01
    assert [cache.find(0, {4: value, 5: 0}) for value in range(4)] == [None, [4], [4], None]
    assert (clock.work, clock.checks) == (2 + 2 + 1 + 2, 0)


def test_looking_ahead_counts_a_check_for_each_value_and_tension_costs_none():
    problem = Problem()
    a, b = (problem.variable(name, range(4)) for name in "ab")
    problem.add(a <= b)
    network, plain_clock, clock = Network.of(problem, "given", 0), Clock(), Clock()
    lookahead = Lookahead(network.local_constraints(0, clock))
    list(network.local_constraints(0, plain_clock).prepare(True))
    list(lookahead.prepare(True))
    assert clock.checks == plain_clock.checks == 4 + 3 + 2 + 1
    assert 2**lookahead.tension == pytest.approx(10 / 4)
    assert lookahead.supported(2, 1, 0b1011) == 0b1000
    assert clock.checks == 10 + 3
    assert lookahead.supported(2, 1, 0b1111) == 0b1100
    assert clock.checks == 10 + 3 + 1, "only the value that was not tested before"
    assert lookahead.supported(3, 1, 0b1111) == 0b1000
    assert clock.checks == 10 + 3 + 1 + 4


def test_tension_ignores_the_checks_of_an_agent_that_shares_the_clock():
    problem = Problem()
    a, b = (problem.variable(name, range(4)) for name in "ab")
    problem.add(a <= b)
    network, clock = Network.of(problem, "given", 0), Clock()
    first, second = (Lookahead(network.local_constraints(agent, clock)) for agent in (0, 1))
    list(zip_longest(first.prepare(True), second.prepare(True)))
    assert (2**first.tension, 2**second.tension) == pytest.approx((10 / 4, 1))


async def started(problem, algorithm):
    script = Script(problem, algorithm)
    await script.start()
    for sender, recipient, _ in script.pending:
        await script.deliver(sender, recipient, "Report")
    return script


def links(script):
    return {(held.sender, held.recipient, held.message.kind) for held in script.pending}


async def test_only_neighbours_with_many_values_are_asked_and_then_subtrees_run_in_parallel():
    problem = Problem()
    hub = problem.variable("hub", range(2))
    for name, size in [("small", 3), ("large", 4)]:
        problem.add(hub != problem.variable(name, range(size)))
    script = await started(problem, changed(loose_below=0))
    assert links(script) == {("hub", "large", "FC_CPA")}
    await script.deliver("hub", "large")
    await script.deliver("large", "hub")
    assert links(script) == {("hub", "small", "CPA"), ("hub", "large", "CPA")}
    assert await script.finish() == "sat"


async def test_a_fork_changes_its_value_at_the_first_nogood_and_ignores_the_late_answer():
    problem = Problem()
    hub, left, right = (problem.variable(name, range(2)) for name in ["hub", "left", "right"])
    problem.add(forbidden([hub, left], [(0, 0), (0, 1)]))
    problem.add(hub != right)
    script = await started(problem, changed(max_searches=1))
    await script.deliver("hub", "left")
    await script.deliver("left", "hub", "BackCPA")
    assert [held.message.cpa for held in script.pending] == [
        ((0, value, 0),) for value in (0, 1, 1)
    ]
    await script.deliver("hub", "right")
    await script.deliver("right", "hub", "Accepted")
    await script.deliver("hub", "left")
    await script.deliver("left", "hub", "Accepted")
    assert links(script) == {("hub", "right", "CPA")}
    assert await script.finish() == "sat"
    assert script.values == {"hub": 1, "left": 0, "right": 0}


def test_a_loose_problem_is_solved_without_looking_ahead():
    problem = agilecsp.generate("random", n=20, d=10, p1=0.2, p2=0.1)
    metrics = agilecsp.solve_sync(problem, "agile-fc").metrics
    sent = metrics.messages_by_type
    assert "FC_CPA" not in sent
    assert sent["Report"] == sent["Terminate"] == 19
    assert metrics.closing_messages == 19 + sent["Accepted"] + sent.get("Solved", 0)


def test_a_restart_leaves_a_root_that_has_no_part_in_the_failures():
    problem = Problem()
    hub = problem.variable("hub", range(5))
    clique = [problem.variable(f"c{i}", range(5)) for i in range(6)]
    for a, b in combinations(clique, 2):
        problem.add(a != b)
    problem.add(hub + clique[0] >= 0)
    for i in range(12):
        problem.add(hub != problem.variable(f"spoke{i}", range(5)))
    result = agilecsp.solve_sync(problem, changed(loose_below=0, symmetry=False))
    assert (result.status, result.metrics.counters) == ("unsat", {"restarts": 1})


def test_parallel_searches_shorten_a_refutation():
    problem = agilecsp.generate("random", n=14, d=8, p1=0.7, p2=0.5)
    many, one = (agilecsp.solve_sync(problem, each) for each in [AgileFc, changed(max_searches=1)])
    assert many.status == one.status == "unsat"
    assert many.metrics.nccc < one.metrics.nccc


@pytest.mark.parametrize(
    ("kind", "parameters", "goal"),
    [("coloring", {"n": 15, "d": 5, "p1": 0.65}, 2417), ("composed", {}, 951)],
)
def test_it_sends_a_tenth_of_the_best_published_messages(kind, parameters, goal):
    problems = [agilecsp.generate(kind, seed=seed, **parameters) for seed in range(1000, 1008)]
    algorithm = changed(symmetry=False)
    sent = [agilecsp.solve_sync(problem, algorithm).metrics.messages for problem in problems]
    assert sum(sent) / len(sent) <= goal
