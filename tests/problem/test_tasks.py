"""`no_overlap` and `cumulative`, checked against brute force."""

from datetime import date, datetime, time, timedelta
from itertools import product
from random import Random

import pytest

import agilecsp
from agilecsp import InputError, InputWarning, Problem, cumulative, element, no_overlap

HOUR = timedelta(hours=1)
MORNING = datetime(2030, 5, 6, 8)
LENGTHS = {"fast": 1, "slow": 3}


def case(seed, timed):
    """A problem, and all its solutions as counted hour by hour without the library."""
    rng, problem = Random(seed), Problem()
    zero, unit = (MORNING, HOUR) if timed else (0, 1)
    modes = [problem.variable(f"mode {p}", [*LENGTHS, "none"], owner=p) for p in "AB"]
    crew = problem.variable("crew", [1, 2], owner="B")
    starts = [
        problem.variable(f"start {n}", [zero + k * unit for k in range(3)], owner="ABC"[n])
        for n in range(3)
    ]
    shifts, last = [rng.randint(0, 1) for _ in starts], rng.randint(0, 3)
    durations = [element({k: n * unit for k, n in LENGTHS.items()}, mode) for mode in modes]
    tasks = (
        [start + k * unit if k else start for start, k in zip(starts, shifts, strict=True)],
        [*durations, last * unit],
    )
    present = [modes[0] != "none", modes[1] != "none", True]
    is_machine, height, spare = rng.random() < 0.4, rng.randint(1, 2), rng.randint(0, 2)
    if is_machine:
        problem.add(no_overlap(*tasks, present), name="crane")
    else:
        problem.add(cumulative(*tasks, [height, crew, 1], crew + spare, present), name="crane")

    def fits(a, b, workers, *begins):
        lengths = [LENGTHS.get(a, 0), LENGTHS.get(b, 0), last]
        heights, capacity = ([1] * 3, 1) if is_machine else ([height, workers, 1], workers + spare)
        loads = [0] * 10
        for begin, shift, length, load in zip(begins, shifts, lengths, heights, strict=True):
            for hour in range(length):
                loads[(begin - zero) // unit + shift + hour] += load
        return max(loads) <= capacity

    rows = product(*[each.domain for each in problem.variables.values()])
    return problem, {row for row in rows if fits(*row)}


def solutions(problem):
    rows = product(*[each.domain for each in problem.variables.values()])
    return {
        row
        for row in rows
        if not problem.violations(dict(zip(problem.variables, row, strict=True)))
    }


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_tasks_mean_the_same_in_python_and_in_every_file(seed, timed, tmp_path):
    problem, expected = case(seed, timed)
    assert solutions(problem) == expected
    for name in ("tasks.toml", "tasks.json"):
        agilecsp.save(problem, tmp_path / name)
        loaded = agilecsp.load(tmp_path / name)
        assert solutions(loaded) == expected
        assert loaded.split()["A"].checksum == problem.split()["A"].checksum
    assert (tmp_path / "tasks.toml").read_text().startswith("version = 3")
    if timed:
        with pytest.raises(InputError, match="XCSP3 cannot hold"):
            agilecsp.save(problem, tmp_path / "tasks.xml")
    else:
        agilecsp.save(problem, tmp_path / "tasks.xml")
        assert len(solutions(agilecsp.load(tmp_path / "tasks.xml"))) == len(expected)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("algorithm", ["agile-party", "agile-fc", "abt"])
def test_every_kind_of_agent_decides_tasks_as_brute_force_does(algorithm, timed):
    statuses = set()
    for seed in range(12):
        problem, expected = case(seed, timed)
        problem.add(problem.variables["mode A"] == "slow")
        problem.add(problem.variables["mode B"] != "none")
        expected = {row for row in expected if row[0] == "slow" and row[1] != "none"}
        result = agilecsp.solve_sync(problem, algorithm, seed=seed)
        statuses.add(result.status)
        assert result.status == ("sat" if expected else "unsat")
        assert not expected or tuple(result.assignment.values()) in expected
    assert statuses == {"sat", "unsat"}


def test_a_conflict_names_the_one_constraint():
    problem = Problem()
    starts = [problem.variable(name, range(4), owner=name[0]) for name in ("a1", "a2", "b1")]
    problem.add(no_overlap(starts, 2))
    conflict = agilecsp.solve_sync(problem, explain=True).conflict
    assert conflict.constraints == ["no_overlap(a1, a2, b1)"]


@pytest.fixture
def problem():
    problem = Problem()
    for name, domain in {
        "dig": range(5),
        "pour": range(-1, 5),
        "noon": [MORNING],
        "day": [date(2030, 5, 6)],
        "clock": [time(9)],
        "mode": ["fast", "slow"],
    }.items():
        problem.variable(name, domain)
    return problem


def test_mappings_are_matched_by_key(problem):
    dig, pour = problem.variables["dig"], problem.variables["pour"]
    for starts, durations in (
        ({"x": dig, "y": pour}, {"y": 2, "x": 3}),
        ([dig, pour], {"pour": 2, "dig": 3}),
        ([dig, pour], {pour: 2, dig: 3}),
        (iter(["dig", "pour"]), iter([3, 2.0])),
    ):
        assert no_overlap(starts, durations).durations == (3, 2)


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        (lambda v: no_overlap([v["dig"], v["pour"]], [1]), r"task 2 \(pour\) has none"),
        (lambda v: no_overlap([v["dig"], v["pour"]], [1, -2]), r"\(pour\): its duration is negat"),
        (lambda v: no_overlap([v["noon"]], [-HOUR]), r"\(noon\): its duration is negative"),
        (lambda v: no_overlap([v["dig"]], [1.5]), r"\(dig\): its duration: .* whole number"),
        (lambda v: no_overlap([v["dig"]], [None]), r"\(dig\): its duration: "),
        (lambda v: no_overlap([v["dig"]], {"pour": 1}), r"\(dig\) is missing from durations"),
        (lambda v: no_overlap([v["noon"]], [2]), r"\(noon\): .* its duration is a timedelta"),
        (lambda v: no_overlap([v["dig"]], [HOUR]), r"\(dig\): .* its duration is a number"),
        (lambda v: no_overlap([v["day"]], [HOUR]), r"\(day\): a date shifts by whole days"),
        (lambda v: no_overlap([v["clock"]], [HOUR]), r"\(clock\): .* use datetimes"),
        (lambda v: no_overlap([v["dig"], v["noon"]], [1, HOUR]), r"\(noon\): .* the first task"),
        (lambda v: no_overlap([v["mode"]], [1]), r"\(mode\): its start needs numbers"),
        (lambda v: no_overlap([v["dig"]], 1, [v["pour"]]), r"\(dig\): its presence is not true"),
        (lambda v: no_overlap(v["dig"], 1), "starts must be a list"),
        (lambda v: no_overlap(["dug"], 1), "unknown variable 'dug'"),
        (lambda v: cumulative([v["dig"]], 1, [v["pour"]], 2), r"\(dig\): a negative height"),
        (lambda v: cumulative([v["dig"]], 1, 1, HOUR), "the capacity is a number"),
        (lambda v: cumulative([v["dig"]], 1, 1, [2, 2]), "the capacity: "),
    ],
)
def test_an_error_names_the_task_and_the_cause(problem, state, cause):
    with pytest.raises(InputError, match=cause):
        problem.add(state(problem.variables))
    assert not problem.constraints


def test_a_mistake_in_a_condition_gets_a_warning(problem):
    dig, mode = problem.variables["dig"], problem.variables["mode"]
    with pytest.warns(InputWarning, match="'Fast' is not a value of 'mode'"):
        problem.add(no_overlap([dig], 1, present=[mode == "Fast"]))


def test_a_plain_cumulative_keeps_its_first_layout(tmp_path):
    plain = Problem()
    a, b = plain.variable("a", range(3)), plain.variable("b", range(3))
    plain.add(cumulative([a], [2], [1], b), name="load")
    agilecsp.save(plain, tmp_path / "plain.toml")
    text = (tmp_path / "plain.toml").read_text()
    assert text.startswith("version = 1")
    assert '"cumulative", starts = ["a"], durations = [2], heights = [1], capacity = "b" }' in text


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('{ kind = "no_overlap", starts = ["a"] }', "needs the key 'durations'"),
        ('{ kind = "no_overlap", starts = ["a"], duration = 1 }', "did you mean 'durations'"),
        ('{ kind = "no_overlap", starts = ["a", "c + 1"], durations = 1 }', "task 2 .* 'c'"),
        ('{ kind = "no_overlap", starts = ["a"], durations = [-1] }', r"\(a\): .* negative"),
        ('{ kind = "no_overlap", starts = ["a"], durations = [[1]] }', r"\(a\): its duration"),
        ('{ kind = "nooverlap" }', "did you mean 'no_overlap'"),
        ('"no_overlap([a], [1])"', 'a table, such as { kind = "no_overlap"'),
    ],
)
def test_an_error_in_a_file_names_the_task_too(entry, cause, tmp_path):
    (tmp_path / "p.toml").write_text(f'[variables]\na = "0..3"\n[constraints]\ncrane = {entry}\n')
    with pytest.raises(InputError, match=f"p.toml: constraint 'crane': .*{cause}"):
        agilecsp.load(tmp_path / "p.toml")
