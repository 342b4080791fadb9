"""Objectives and preferences in our own files, and in the XCSP3 that we write."""

import json
import random
import warnings
from datetime import datetime, timedelta
from enum import Enum

import pytest

import agilecsp
from agilecsp import InputError, InputWarning, Problem, allowed, load, predicate, save
from agilecsp.formats.part import load_part, save_part
from agilecsp.problem.fingerprint import Fingerprints
from tests.problem.cost_cases import objectives, random_case

VARIABLES = '[variables]\na = "0..2"\nb = [1, 3]\nflag = [0, 1]\n'
Room = Enum("Room", ["NORTH", "SOUTH"])


@pytest.fixture
def read(tmp_path):
    def read(text, reader=load):
        (path := tmp_path / "p").write_text(text)
        return reader(path)

    return read


def wordings(problem):
    return [Fingerprints().cost(each) for each in problem.costs]


def table(meaning):
    return {(a, b, f): meaning(a, b, f) for a in range(3) for b in (1, 3) for f in (0, 1)}


def test_every_form_of_a_preference_counts_against_the_objective(read):
    problem = read(
        f"""maximize = "10 * a - b"
        {VARIABLES}
        [preferences]
        plain = "a < b"
        both = ["a > 0", "b > 1"]
        heavy = {{ weight = 3.0, prefer = "flag == 1" }}
        listed = {{ weight = 5, prefer = ["a == 2", {{ all_different = ["b", "flag"] }}] }}
        rows = {{ weight = 7, scope = ["a", "b"], forbidden = "pairs" }}
        order = {{ weight = 11, kind = "lex", left = ["a"], right = ["flag"] }}
        [tables]
        pairs = [[1, 1]]"""
    )

    def meaning(a, b, f):
        met = [a < b, a > 0 and b > 1, f == 1, a == 2 and b != f, (a, b) != (1, 1), a <= f]
        return 10 * a - b - sum(w for w, m in zip([1, 1, 3, 5, 7, 11], met, strict=True) if not m)

    assert objectives(problem) == table(meaning)


def test_json_may_list_its_preferences(read):
    variables = {"a": "0..2", "b": [1, 3], "flag": [0, 1]}
    preferences = ["a == 1", {"weight": 4, "prefer": "b == 3"}]
    problem = read(json.dumps({"variables": variables, "preferences": preferences}))
    assert objectives(problem) == table(lambda a, b, f: (a != 1) + 4 * (b != 3))


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_saving_keeps_the_meaning_and_the_wording(ending, tmp_path):
    path = tmp_path / f"p.{ending}"
    for seed in range(80):
        problem, wanted = random_case(random.Random(seed))
        save(problem, path)
        assert path.read_text().lstrip('{\n "').replace('":', " =").startswith("version = 2")
        copy = load(path)
        assert objectives(copy) == wanted, seed
        assert wordings(copy) == wordings(problem), seed
        for part, twin in zip(problem.split().values(), copy.split().values(), strict=True):
            assert part.checksum == twin.checksum, seed
        save_part(part, path)
        again = load_part(path)
        assert (wordings(again), again.checksum) == (wordings(part), part.checksum), seed
        assert (again.objective or [0])[0] == (part.objective or [0])[0], seed


def test_xcsp3_has_the_same_objective_for_each_solution(tmp_path):
    for seed in range(80):
        problem, wanted = random_case(random.Random(seed))
        save(problem, tmp_path / "p.xml")
        copy = load(tmp_path / "p.xml")
        assert {row[:3]: cost for row, cost in objectives(copy).items()} == wanted, seed
        assert copy.objective.sense == (problem.objective or [1])[0]


@pytest.mark.parametrize("ending", ["toml", "json", "xml"])
@pytest.mark.parametrize("values", [["north", "south"], ["no rth", "so uth"], list(Room)])
def test_strings_and_members_in_costs_survive(values, ending, tmp_path):
    problem = Problem()
    room, n = problem.variable("room", values), problem.variable("n", [1, 2])
    problem.minimize(agilecsp.element({values[0]: 10, values[1]: 20}, room) * n)
    problem.prefer(allowed([room, n], [(values[1], agilecsp.ANY)]), 3)
    problem.prefer(room == values[0], 100)
    save(problem, tmp_path / f"p.{ending}")
    copy = load(tmp_path / f"p.{ending}")
    assert list(objectives(copy).values()) == [13, 23, 120, 140]
    assert ending == "xml" or wordings(copy) == wordings(problem)


def test_dates_in_costs_survive_but_not_in_xcsp3(tmp_path):
    problem, nine = Problem(), datetime(2026, 3, 2, 9)
    start = problem.variable("start", [nine, nine + timedelta(hours=4)])
    problem.minimize(2 * ((start - nine) // timedelta(hours=1)))
    problem.prefer(start > nine, 3)
    save(problem, tmp_path / "p.toml")
    copy = load(tmp_path / "p.toml")
    assert (list(objectives(copy).values()), wordings(copy)) == ([3, 8], wordings(problem))
    with pytest.raises(InputError, match="XCSP3 cannot hold"):
        save(problem, tmp_path / "p.xml")


def test_the_file_reads_as_it_would_be_typed_and_made_up_names_are_free(tmp_path):
    problem = Problem()
    a, b = problem.variable("a", [0, 1]), problem.variable("b", [0, 1])
    problem.maximize(-2 * a - 3 * b + a * b - 1)
    problem.add(a <= b)
    problem.add(b >= 0, name="p1")
    problem.prefer(a == 1, name="c1")
    problem.prefer(b == 0, 2)
    save(problem, tmp_path / "p.toml")
    assert (tmp_path / "p.toml").read_text() == (
        'version = 2\nmaximize = "-2 * a - 3 * b + a * b - 1"\n\n'
        "[variables]\na = [0, 1]\nb = [0, 1]\n\n"
        '[constraints]\nc2 = "a <= b"\np1 = "b >= 0"\n\n'
        '[preferences]\nc1 = "a == 1"\np2 = { weight = 2, prefer = "b == 0" }\n'
    )


@pytest.mark.parametrize("ending", ["toml", "xml"])
def test_a_preference_that_a_file_cannot_hold_is_named(ending, tmp_path):
    problem = Problem()
    problem.prefer(predicate(lambda a: a > 0, [problem.variable("a", [0, 1])]), name="mine")
    with pytest.raises(InputError, match="preference 'mine' cannot be saved"):
        save(problem, tmp_path / f"p.{ending}")


TOP = 'write minimize = "..." at the top of the file'
EXAMPLE = 'name = { weight = 2, prefer = "a < b" } under [preferences]'


@pytest.mark.parametrize(
    ("above", "below", "cause"),
    [
        ("", 'minimize = "a + b"', TOP),
        ("", '[constraints]\nminimize = "a + b"', TOP),
        ("", '[constraints]\nobjective = "a + b"', TOP),
        ("", '[preferences]\nmaximise = "a + b"', TOP.replace("min", "max")),
        ('minimise = "a"', "", "did you mean 'minimize'?"),
        ("", '[objective]\nminimize = "a"', 'write minimize = "a + b" or'),
        ("", '[prefer]\nx = "a < b"', EXAMPLE),
        ("", '[constraints]\nx = { weight = 2, prefer = "a < b" }', EXAMPLE),
        ("", '[preferences]\nweight = 2\nprefer = "a < b"', EXAMPLE),
        ("", "[preferences]\nx = { weight = 2 }", EXAMPLE),
        ("", '[preferences]\nx = { wieght = 2, prefer = "a < b" }', "did you mean 'weight'?"),
        ("", '[preferences]\nx = { weight = "0,5", prefer = "a < b" }', "such as 8.10"),
        ("", '[preferences]\nx = { weight = true, prefer = "a < b" }', "not true"),
        ("", '[preferences]\nx = { weight = -1, prefer = "a < b" }', "'x': a weight is"),
        ("", '[preferences]\nx = "a + b"', "preference 'x': add(a, b) is not true or false"),
        ("", '[constraints]\nx = "a < b"\n[preferences]\nx = "a > 0"', "has that name"),
        ('minimize = "a"\nmaximize = "b"', "", "maximize: there is an objective already"),
        ('minimize = ["a", "b"]', "", "minimize: expected one expression in quotes"),
        ('minimize = "a + c"', "", "minimize: unknown variable 'c'"),
        ("minimize = \"'a'\"", "", "write a without quotes"),
    ],
)
def test_a_mistake_is_told_what_to_write(above, below, cause, read):
    for head, reader in [("", load), ('party = "x"\nparties = ["x"]\n', load_part)]:
        with pytest.raises(InputError) as caught:
            read(f"{head}{above}\n{VARIABLES}{below}", reader)
        assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("below", "hint"),
    [
        ('[constraints]\nminimize = "flag"', TOP),
        ('[tables]\nminimize = "a + b"', TOP),
        ('[constraints]\nprefer = "a < b"', EXAMPLE),
    ],
)
def test_a_mistake_that_is_a_valid_file_gets_a_warning(below, hint, read):
    with pytest.warns(InputWarning) as caught:
        assert read(VARIABLES + below).costs == []
    assert hint in str(caught[0].message)


def test_a_constraint_may_be_named_minimize(read):
    with warnings.catch_warnings(action="error"):
        problem = read(VARIABLES + '[constraints]\nminimize = "a > b"')
    assert (problem.objective, objectives(problem)) == (None, {(2, 1, 0): 0, (2, 1, 1): 0})


def test_a_part_file_holds_only_costs_that_touch_it(read):
    text = (
        'party = "x"\nparties = ["x", "y"]\nminimize = "{}"\n'
        '[variables]\na = [1, 2]\nb = {{ domain = [3], owner = "y" }}\n'
    )
    assert objectives(read(text.format("a * b + a"), load_part)) == {(1, 3): 4, (2, 3): 8}
    with pytest.raises(InputError, match="belongs in the part of 'y'"):
        read(text.format("a + b"), load_part)
    with pytest.raises(InputError, match="at the top of the file"):
        read(text.format("a") + '[positions]\na = 0\nmaximize = "a"', load_part)
