"""The parameter `hold` of ABT and its relatives."""

import pytest

from agilecsp import Problem, forbidden, generate, solve_sync
from agilecsp.algorithms.parameters import parameters_of
from agilecsp.algorithms.registry import resolve_algorithm
from agilecsp.delays import PerAgent
from agilecsp.testing import Script, check_algorithm

FAMILY = ["abt", "agile-abt", "abt-do", "abt-do-retro:k=2", "abtr", "abt-hyb"]


@pytest.mark.parametrize("spec", FAMILY)
def test_it_agrees_with_brute_force(spec):
    assert list(parameters_of(resolve_algorithm(spec)[1])) == ["hold"]
    check_algorithm(f"{spec}:hold=true", runs=40, seed=3000)


@pytest.mark.parametrize(("spec", "repeats"), [("abt", True), ("abt:hold=true", False)])
async def test_a_nogood_on_a_refuted_assignment_waits_for_its_owner(spec, repeats):
    """Under a = 0, c refuses b's only value. So b refutes a = 0, of which c knows nothing."""
    problem = Problem()
    a, b, c = map(problem.variable, "abc", [[0, 1], [0], [0, 1]])
    problem.add([forbidden([a, c], [(0, 0)]), forbidden([b, c], [(0, 1)])])
    script = Script(problem, spec)
    await script.start()
    for link in ["ac", "bc", "cb", "bc", "cb"]:
        await script.deliver(*link)
    assert any(held[:2] == ("b", "c") for held in script.pending) == repeats
    await script.deliver("b", "a", "ngd")  # It overtakes the adl.
    assert await script.finish() == "sat"


@pytest.mark.parametrize(("spec", "gain"), [("abt", 2), ("agile-abt", 1)])
def test_one_slow_agent_costs_few_more_messages(spec, gain):
    problems = [generate("random", n=12, d=5, p1=0.4, p2=0.45, seed=seed) for seed in range(6)]

    def messages(spec, lag):
        options = {"delay": PerAgent({"x[0]": f"constant:{lag}"}), "order": "given"}
        return sum(solve_sync(each, spec, **options).metrics.messages for each in problems)

    held = messages(f"{spec}:hold=true", 10_000)
    assert held < 4 * messages(spec, 0)
    assert held < messages(spec, 10_000) / gain


@pytest.mark.parametrize(
    ("spec", "seed", "slow"),
    [
        ("abt", 52, "x[2]"),
        ("abt-hyb", 44, "x[4]"),
        ("agile-abt:random", 20, "x[5]"),
        ("abt-do-retro:k=2", 22, "x[3]"),
        ("abt-do-retro:k=2", 4, "x[3]"),
    ],
)
def test_no_exchange_lasts_as_long_as_the_delay(spec, seed, slow):
    """In the last, an agent waits at a dead end. In the others, a nogood's sender is behind."""
    problem = generate("random", n=12, d=6, p1=0.4, p2=0.5, seed=seed)
    delay = PerAgent({slow: "constant:10000000"}, default="constant:10")
    options = {"order": "max-degree", "delay": delay, "seed": seed, "max_messages": 10_000}
    assert solve_sync(problem, f"{spec}:hold=true", **options).status != "unknown"
