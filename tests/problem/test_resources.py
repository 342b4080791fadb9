"""Stating resources, judging assignments, splitting, copying and saving."""

import copy
import pickle
from datetime import date, datetime, time, timedelta

import pytest

import agilecsp
from agilecsp import InputError, Part, Problem
from agilecsp.testing import brute_force
from tests.problem.resource_cases import Case

MORNING = [datetime(2026, 3, 2, hour) for hour in range(8, 12)]


def accepted(problem, case):
    return [each for each in case.assignments() if not problem.violations(each)]


@pytest.mark.parametrize("seed", range(40))
def test_violations_agree_with_the_oracle_also_after_saving(seed, tmp_path):
    case = Case(seed)
    agilecsp.save(case.problem, path := tmp_path / ("p.json" if seed % 2 else "p.toml"))
    loaded = agilecsp.load(path)
    assert accepted(case.problem, case) == accepted(loaded, case) == case.solutions()
    assert (brute_force(loaded) is None) == (not case.solutions())
    text = path.read_text()
    agilecsp.save(loaded, path)
    assert path.read_text() == text
    assert text.replace('"', "").replace(":", " =").split("version = ")[1][0] == "3"


@pytest.mark.parametrize("seed", [seed for seed in range(12) if not Case(seed).timed])
@pytest.mark.filterwarnings("ignore::agilecsp.InputWarning")
def test_xcsp_gets_plain_constraints(seed, tmp_path):
    case = Case(seed)
    agilecsp.save(case.problem, path := tmp_path / "p.xml")
    loaded = agilecsp.load(path)
    assert agilecsp.solve_sync(loaded, solutions=1).status == (
        "sat" if case.solutions() else "unsat"
    )


def two_firms():
    problem = Problem()
    unload = problem.variable("unload", range(6), owner="east")
    load = problem.variable("load", range(6), owner="west")
    problem.variable("idle", [0], owner="north")
    dock = problem.resource("dock", capacity=1, over=range(6))
    dock.use(start=unload, duration=3)
    dock.use(start=load, duration=2)
    problem.resource("budget", capacity=500).use(amount=120 * unload + 77 * load)
    return problem


def test_violations_name_the_slot_the_load_and_the_tasks():
    assert two_firms().violations({"unload": 4, "load": 3, "idle": 0}) == [
        "dock is violated: use 1 (unload) runs outside the 6 slots from 0 to 5",
        "dock is violated at 4: the load is 2, and the capacity 1; "
        "it is taken by use 1 (unload), use 2 (load)",
        "budget is violated: the load is 711, and the capacity 500; it is taken by use 1 (unload)",
    ]


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_split_gives_each_party_only_its_own_uses(ending, tmp_path):
    parts = two_firms().split()
    assert list(parts["north"].resources) == []
    agilecsp.save_part(parts["north"], path := tmp_path / f"part.{ending}")
    assert "dock" not in path.read_text()
    agilecsp.save_part(parts["west"], path)
    text = path.read_text().replace(parts["west"].checksum, "")
    assert ("77" in text, "120" in text, "unload" in text) == (True, False, False)
    for name, resource in agilecsp.load_part(path).resources.items():
        assert resource.uses == parts["west"].resources[name].uses
        assert resource.parties == {"east", "west"}


def test_parts_of_problems_that_differ_in_a_use_do_not_mix():
    problem = two_firms()
    before = problem.split()["north"].checksum
    problem.resources["budget"].use(amount=1)
    assert problem.split()["north"].checksum != before


@pytest.mark.parametrize(
    "copier", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_has_uses_of_its_own(copier):
    problem, plan = two_firms(), {"unload": 0, "load": 3, "idle": 0}
    assert problem.violations(plan) == []
    other = copier(problem)
    other.resources["dock"].use(other.variable("sweep", [0]), 1)
    assert problem.violations(plan) == []
    assert len(other.violations(plan | {"sweep": 0})) == 1


def test_a_task_takes_every_slot_that_it_overlaps():
    problem = Problem()
    crane = problem.resource("crane", 1, over=MORNING)
    half_hours = [MORNING[0] + timedelta(minutes=30 * n) for n in range(-1, 9)]
    crane.use(problem.variable("lift", half_hours), timedelta(minutes=45))
    crane.use(MORNING[1] + timedelta(minutes=50), timedelta(minutes=5))
    found = agilecsp.solve_sync(problem, solutions=20).assignments
    assert sorted(f"{each['lift']:%H:%M}" for each in found) == ["08:00", "10:00", "10:30", "11:00"]


@pytest.mark.parametrize("owners", ["aa", "ab"])
def test_an_undefined_use_is_no_solution_unless_it_is_absent(owners):
    problem = Problem()
    crew, on = (
        problem.variable("crew", [0, 2], owner="a"),
        problem.variable("on", [0, 1], owner="a"),
    )
    dock = problem.resource("dock", 2, over=range(4))
    dock.use(0, 4 // crew, present=on)
    dock.use(problem.variable("other", [0], owner=owners[1]), 1)
    found = agilecsp.solve_sync(problem, solutions=9).assignments
    assert sorted((each["crew"], each["on"]) for each in found) == [(0, 0), (2, 0), (2, 1)]
    assert "use 1 (crew) is undefined" in problem.violations({"crew": 0, "on": 1, "other": 0})[0]


@pytest.mark.parametrize(("capacity", "status"), [(3, "sat"), (2, "unsat"), (-1, "unsat")])
@pytest.mark.parametrize("variables", [0, 2])
def test_uses_without_variables_count(capacity, status, variables):
    problem = Problem()
    for number in range(variables):
        problem.variable(f"x{number}", [0])
    budget = problem.resource("budget", capacity)
    if capacity > 0:
        budget.use(amount=3)
    for live in (False, True):
        assert agilecsp.solve_sync(problem, live=live).status == status


@pytest.mark.parametrize(
    ("capacity", "over", "cause"),
    [
        (-1, range(3), "a capacity is 0 or more, not -1"),
        (1.5, range(3), "write Decimal"),
        ("2", range(3), "a capacity is a whole number"),
        ([1, 2], range(3), "there are 2 capacities for the 3 slots from 0 to 2"),
        ([1, 2], None, "a list of capacities needs slots"),
        (1, 80, "over must be a list of slots, such as range.80."),
        (1, [], "over has no slot"),
        (1, [2, 1], "the slots must be in rising order, but 1 comes after 2"),
        (1, ["mon", "tue"], "a slot is a number, a date"),
        (1, [time(9), time(10)], "a slot is a number, a date"),
        (1, [1, date(2026, 3, 2)], "do not mix"),
        (1, MORNING[:1], "one slot does not tell how long it lasts"),
        (1, range(10**12), "too many slots"),
    ],
)
def test_a_bad_resource_is_refused_by_name(capacity, over, cause):
    problem = Problem()
    with pytest.raises(InputError, match=f"^resource 'dock': .*{cause}"):
        problem.resource("dock", capacity, over)
    problem.resource("dock", 1)


def test_a_resource_has_a_name_of_its_own():
    problem = two_firms()
    problem.add(problem.variables["load"] > 0, name="late")
    with pytest.raises(InputError, match="resource 'dock' is declared twice"):
        problem.resource("dock", 1)
    with pytest.raises(InputError, match="a constraint or a preference has that name"):
        problem.resource("late", 1)
    with pytest.raises(InputError, match="'dock' is declared twice"):
        problem.add(problem.variables["load"] > 1, name="dock")


@pytest.mark.parametrize(
    ("over", "use", "cause"),
    [
        (range(9), lambda x: {"start": x}, "it has no duration"),
        (range(9), lambda x: {"amount": x}, "it has no start"),
        (None, lambda x: {"start": x}, "a budget has no slots"),
        (range(9), lambda x: {"start": x, "duration": -2}, "its duration is negative"),
        (range(9), lambda x: {"start": x, "duration": 1.5}, "duration: .*whole number"),
        (range(9), lambda x: {"start": x, "duration": "3"}, "is a number, not a string"),
        (range(9), lambda x: {"start": x, "duration": [1, 2]}, "call use once for each task"),
        (range(9), lambda x: {"start": x, "duration": timedelta(1)}, "not a timedelta"),
        (range(9), lambda x: {"start": x, "duration": 1, "amount": x - 1}, "can be negative"),
        (range(9), lambda x: {"start": x, "duration": 1, "present": x}, "not true or false"),
        (range(9), lambda x: {"start": x + 9, "duration": 1}, "cannot start within the 9 slots"),
        (MORNING, lambda x: {"start": x, "duration": 1}, "each slot is a naive datetime"),
        (MORNING, lambda x: {"start": "9:00", "duration": x}, "; write a value such as datetime"),
        (MORNING, lambda x: {"start": MORNING[0], "duration": x}, "its duration is a timedelta"),
    ],
)
def test_a_bad_use_is_refused_with_its_task_and_the_cause(over, use, cause):
    problem = Problem()
    dock = problem.resource("dock", 1, over)
    with pytest.raises(InputError, match=rf"^resource 'dock': use 1 \(unload\): .*{cause}"):
        dock.use(**use(problem.variable("unload", range(5))))
    assert dock.uses == []


def test_a_part_states_only_its_own_uses():
    part = Part("east", ["east", "west"])
    mine, theirs = part.variable("mine", [1]), part.variable("theirs", [1], owner="west")
    with pytest.raises(InputError, match="'theirs' touches no variable of 'east'"):
        part.resource("budget", 5).use(amount=mine + theirs)
    with pytest.raises(InputError, match="belongs to another problem"):
        part.resources["budget"].use(amount=Problem().variable("mine", [1]))
    with pytest.raises(InputError, match="did you mean 'west'"):
        part.resource("dock", 5, parties=["wset"])


@pytest.mark.parametrize("algorithm", ["abt", "dpop", "dsa"])
def test_agents_for_variables_refuse_a_resource(algorithm):
    with pytest.raises(InputError, match="cannot share a resource; agile-party can"):
        agilecsp.solve_sync(two_firms(), algorithm)


def test_auto_picks_agents_for_parties_and_hides_the_loads():
    problem, events = two_firms(), []
    problem.maximize(problem.variables["unload"])
    result = agilecsp.solve_sync(problem, observer=events.append)
    assert (result.algorithm, result.objective) == ("agile-party", 3)
    shown = {name for each in events if each.kind == "solution" for name in each.assignment}
    shown |= {each.agent for each in events if each.kind == "assign"}
    assert shown == result.assignment.keys() == problem.variables.keys()


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("3", "expected a table with a capacity"),
        ("{ over = '0..3' }", "it has no capacity"),
        ("{ capacity = 1, use = [] }", "did you mean 'uses'"),
        ("{ capacity = 1, over = 4 }", "over is a list of slots"),
        ("{ capacity = 1, over = '3..0' }", "runs backwards"),
        ("{ capacity = 1, uses = { amount = 1 } }", "uses is a list of tables"),
        ("{ capacity = 1, uses = ['x'] }", "use 1: expected a table"),
        ("{ capacity = 1, uses = [{ amuont = 1 }] }", "use 1: .*did you mean 'amount'"),
        ("{ capacity = 1, uses = [{ amount = '2 * y' }] }", "use 1: amount: unknown variable 'y'"),
        ("{ capacity = 1, over = [1], uses = [{ start = 'x' }] }", r"1 \(x\): it has no duration"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(entry, cause, tmp_path):
    (path := tmp_path / "bad.toml").write_text(f"[variables]\nx = [1]\n[resources]\ndock = {entry}")
    with pytest.raises(InputError, match=f"bad.toml: resource 'dock': .*{cause}"):
        agilecsp.load(path)
