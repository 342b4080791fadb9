"""Runs that are small enough to follow by hand. Each docstring gives the working."""

from itertools import product

import pytest

from agilecsp import Agent, Message, Problem, forbidden, generate, solve_sync


def counters(problem, algorithm="abt", **options):
    metrics = solve_sync(
        problem, algorithm, **{"order": "given", "prune": False, **options}
    ).metrics
    return metrics.messages, metrics.checks, metrics.nccc, metrics.enccc


def star(*owners):
    """A centre that differs from one leaf for each owner. All are 0 or 1."""
    problem = Problem()
    centre = problem.variable("centre", [0, 1], owner="hub")
    for index, owner in enumerate(owners):
        problem.add(centre != problem.variable(f"leaf{index}", [0, 1], owner=owner))
    return problem


@pytest.mark.parametrize("algorithm", ["abt", "agile-abt"])
def test_one_conflict_costs_one_message_and_two_checks(algorithm):
    """The leaf hears centre=0, finds that 0 conflicts and that 1 does not."""
    assert counters(star("a"), algorithm) == (1, 2, 2, 2)
    assert counters(star("a"), algorithm, delay="constant:10") == (1, 2, 2, 12)


def test_pruning_is_counted_and_concurrent():
    """Each side needs two checks to support its 0 and one for its 1, both at the same time."""
    assert counters(star("a"), prune=True) == (1, 3 + 3 + 2, 3 + 2, 3 + 2)


def test_leaves_of_different_owners_check_concurrently():
    assert counters(star("a", "b", "c"), delay="constant:10") == (3, 6, 2, 12)


def test_leaves_of_one_owner_share_its_clock():
    assert counters(star("a", "a", "a"), delay="constant:10") == (3, 6, 6, 16)


def test_messages_within_an_owner_have_no_delay_and_are_counted_apart():
    problem = star("hub", "hub")
    assert counters(problem, delay="constant:10") == (0, 4, 4, 4)
    metrics = solve_sync(problem, "abt", order="given").metrics
    assert (metrics.internal_messages, metrics.bytes, metrics.messages_by_type) == (2, 0, {})


def test_a_proof_of_unsat_step_by_step():
    """ok? arrives at 10, ngd at 21, ok? at 31, ngd at 42. Then x sends stp."""
    problem = Problem()
    x, y = problem.variable("x", [0, 1]), problem.variable("y", [0])
    problem.add(forbidden([x, y], product([0, 1], [0])))
    assert counters(problem, delay="constant:10") == (5, 2, 2, 42)
    metrics = solve_sync(problem, "abt", order="given", prune=False).metrics
    assert metrics.messages_by_type == {"ok?": 2, "ngd": 2, "stp": 1}
    # [tag, [variable, value, tag]] is 6 bytes, a nogood of one assignment 7, and [tag] 2.
    assert (metrics.bytes, metrics.max_message_bytes) == (2 * 6 + 2 * 7 + 2, 7)


def test_an_agent_that_decides_after_each_message_repeats_no_check():
    """0 fails on x, and 1 passes x and y. That 1 has passed x is still known when y is heard of."""
    problem = Problem()
    x, y, z = (problem.variable(name, range(3)) for name in "xyz")
    problem.add([x != z, y != z])
    assert counters(problem) == counters(problem, drain=False) == (2, 3, 3, 3)


class Busy(Message):
    pass


class Done(Message, closing=True):
    closing: int = 0  # A field may have the name of the keyword.


class Relay(Agent):
    """Agent 0 works and agent 1 checks. Then agent 2, who hears from both, works and replies."""

    async def on_start(self):
        self.value, self.heard = int(self.id == 1), 0
        if self.id == 0:
            self.count_work(10)
        if self.id == 1:
            for value in (0, 1, 2, 1, 0):
                self.constraints.conflict(value, {2: 0})
        if self.id < 2:
            self.send(2, Busy())

    async def on_busy(self, message: Busy):
        self.heard += 1
        if self.heard == 2:
            self.count_work()
            self.broadcast(Done())

    async def on_done(self, message: Done):
        pass


@pytest.mark.parametrize("live", [False, True])
def test_work_steps_and_closing_messages_of_an_algorithm_of_your_own(live):
    """The longest chain of checks is 3, and that of checks and work is 10 + 1."""
    problem = Problem()
    _, y, z = (problem.variable(name, range(3)) for name in "xyz")
    problem.add(y != z)
    metrics = solve_sync(problem, Relay, order="given", prune=False, live=live).metrics
    assert (metrics.checks, metrics.nccc, metrics.enccc) == (3, 3, 3)
    assert (metrics.work, metrics.nccc + metrics.nc_work) == (11, 11)
    assert (metrics.messages, metrics.search_messages, metrics.closing_messages) == (4, 2, 2)
    # Agent 2 starts and reads twice, or live perhaps both at once. Then the others read.
    assert metrics.steps in ((3, 4) if live else (4,))


@pytest.mark.parametrize(("spec", "closing"), [("abt", 0), ("sbt", 3), ("afc-ng", 3), ("ailfc", 6)])
def test_only_the_messages_that_end_a_run_are_closing(spec, closing):
    metrics = solve_sync(star("a", "b", "c"), spec).metrics
    assert (metrics.closing_messages, metrics.search_messages) == (
        closing,
        metrics.messages - closing,
    )


@pytest.mark.parametrize("spec", ["abt", "afc-ng", "ailfc"])
def test_a_stored_nogood_that_survives_a_new_value_is_work_too(spec):
    """z tests its nogoods on x and y for y=1, and that on x for y=2, when w tests one on y."""
    problem = Problem()
    x, y = problem.variable("x", [0]), problem.variable("y", range(3))
    z, w = problem.variable("z", [0, 1]), problem.variable("w", [0])
    problem.add([x <= y, x != z, forbidden([y, z], [(0, 1)]), z >= w, forbidden([y, w], [(1, 0)])])
    metrics = solve_sync(problem, spec, order="given", prune=False, delay="constant:10").metrics
    received = metrics.messages_by_type["ngd" if spec == "abt" else "BackCPA"]
    assert (received, metrics.work - received) == (2, 4)


class Halting(Agent):
    """Agent 0 writes to the two others, of whom the first has halted."""

    async def on_start(self):
        self.value = 0
        if self.id == 0:
            self.broadcast(Busy())
        if self.id == 1:
            self.halt()

    async def on_busy(self, message: Busy):
        pass


def test_mail_is_not_read_before_it_arrives_behind_a_halted_agent_of_the_same_owner():
    problem = Problem()
    for name, owner in zip("xyz", "ABB", strict=True):
        problem.variable(name, [0], owner=owner)
    assert counters(problem, Halting, delay="constant:1000") == (2, 0, 0, 1000)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(("p2", "question"), [(0.2, {"solutions": 6}), (0.6, {"explain": True})])
def test_several_rounds_without_work_have_no_non_concurrent_work(p2, question, live):
    problem = generate("random", n=9, d=4, p1=0.5, p2=p2, seed=1)
    metrics = solve_sync(problem, "agile-party", live=live, **question).metrics
    assert metrics.work == metrics.nc_work == 0 < metrics.nccc


def test_each_hop_of_a_cpa_is_a_step():
    """The centre's start, a CPA to each of three leaves in turn, and the reading of stp."""
    assert solve_sync(star("a", "b", "c"), "sbt").metrics.steps == 5


def test_nccc_follows_the_longest_chain_and_enccc_the_slowest_link():
    """y needs two checks to reach 1. z, at 0, tests y=0 (two checks) and then y=1 (two more).

    With x→y slow, z is done with y=0 long before it hears y=1 at 100 + 2 + 1.
    """
    problem = Problem()
    x, y, z = (problem.variable(name, [0, 1]) for name in "xyz")
    problem.add([x != y, y != z])

    def delay(transit, random):
        return 100 if transit.sender == "x" else 1

    assert counters(problem, delay=delay) == (3, 6, 4, 105)
