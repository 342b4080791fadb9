"""An `Agent` of one's own that follows costs, and how the runner and the check judge it."""

import math

import pytest

from agilecsp import Agent, InputError, Message, Problem, RunError, solve_sync
from agilecsp.algorithms.afb.agent import Afb
from agilecsp.testing import CheckError, Script, check_algorithm


def pair():
    problem = Problem()
    x, y = problem.variable("x", range(3)), problem.variable("y", range(3))
    problem.add([x != y, x != 0])
    problem.maximize(10 * x * y + x + 100)
    problem.prefer(y == 0, 3)
    return problem


class Selfish(Agent):
    optimises = True

    async def on_start(self):
        self.value = min(self.domain, key=lambda value: self.constraints.cost(value, {}))


async def test_an_agent_evaluates_its_own_costs_and_the_checks_are_counted():
    script = Script(pair(), Selfish)
    await script.start()
    constraints = script.agent("y").constraints
    before = constraints.checks
    assert [constraints.cost(value, {0: 2}) for value in range(3)] == [0, -20 + 3, math.inf]
    assert constraints.checks == before + 3  # The unary costs are remembered from the start.
    assert constraints.cost(1, {0: 2}) == -17 and constraints.checks == before + 3
    assert constraints.cost(1, {0: 0}) == 3 and constraints.checks == before + 4
    assert script.agent("x").constraints.cost(0, {}) == math.inf


def test_an_agent_that_does_not_say_so_is_refused():
    class Unaware(Selfish):
        optimises = False

    with pytest.raises(InputError, match=r"Unaware cannot optimise.*optimises = True"):
        solve_sync(pair(), Unaware)
    with pytest.raises(InputError, match="Selfish cannot list solutions"):
        solve_sync(Problem(), Selfish, solutions=2)


class Tick(Message):
    pass


class Wanders(Agent):
    """x holds 2. y holds the best value, 1, for a while, and then takes a worse one."""

    optimises = True

    async def on_start(self):
        self.value = 2 - self.id
        if self.id:
            self.send(0, Tick())

    async def on_tick(self, message: Tick):
        if self.id:
            self.leave()
        else:
            self.send(1, Tick())

    def leave(self):
        self.value = 0


SLOW = {"order": "given", "delay": "constant:100", "time_unit": 1e-3}


@pytest.mark.parametrize("live", [False, True])
def test_the_runner_keeps_the_best_solution_seen(live):
    class Honest(Wanders):
        complete = False

    result = solve_sync(pair(), Honest, live=live, **SLOW)
    assert (result.assignment, result.objective) == ({"x": 2, "y": 1}, 119)
    assert (result.status, result.reason, result.optimal) == ("sat", "gave_up", False)


@pytest.mark.parametrize("live", [False, True])
def test_a_claim_that_the_run_contradicts_is_an_error(live):
    class Denies(Wanders):
        def leave(self):
            self.declare_unsat()

    with pytest.raises(RunError, match="worse than one they had held"):
        solve_sync(pair(), Wanders, live=live, **SLOW)
    with pytest.raises(RunError, match="declare_unsat, though"):
        solve_sync(pair(), Denies, live=live, **SLOW)


@pytest.mark.parametrize("exhaustive", [False, True])
def test_the_check_finds_and_shrinks_a_false_optimum(exhaustive):
    class Hasty(Afb):
        def adopt(self, solution):
            super().adopt(solution)
            self.upper_bound = 0

    with pytest.raises(CheckError, match="cost_table") as caught:
        check_algorithm(Hasty, runs=20, exhaustive=exhaustive, max_states=500)
    assert caught.value.kind == "false optimum"
    assert len(caught.value.problem.variables) <= 3
