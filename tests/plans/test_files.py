"""The chart and the CSV file of a plan."""

import csv
import json
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import combinations
from random import Random
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest

import agilecsp
from agilecsp import InputError, Metrics, Problem, Result
from agilecsp.cli import main

SVG = "{http://www.w3.org/2000/svg}"


def result_of(values):
    return Result(status="sat", assignment=values, algorithm="", seed=0, metrics=Metrics())


def drawn(problem, values, folder):
    """The boxes with their tips, and all texts."""
    agilecsp.save_chart(problem, result_of(values), folder / "plan.svg")
    root = ElementTree.parse(folder / "plan.svg").getroot()
    boxes = [(x[0].text, x.attrib) for x in root.iter(f"{SVG}rect") if len(x)]
    return boxes, [each.text for each in root.iter(f"{SVG}text")]


def extent(box):
    x, y, width, height = (float(box[key]) for key in ("x", "y", "width", "height"))
    return x, x + width, y, y + height


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("count", [5, 200])
def test_boxes_do_not_overlap_and_their_areas_are_the_tasks(seed, count, tmp_path):
    rng, problem = Random(seed), Problem()
    tasks = {f"t{n}": [rng.randint(*x) for x in ((0, count), (1, 6), (1, 3))] for n in range(count)}
    starts = [problem.variable(name, range(201), owner=rng.choice("ABC")) for name in tasks]
    _, durations, heights = zip(*tasks.values(), strict=True)
    problem.add(agilecsp.cumulative(starts, durations, heights, 600))
    boxes, _ = drawn(problem, {name: task[0] for name, task in tasks.items()}, tmp_path)
    for a, b in combinations([extent(box) for _, box in boxes], 2):
        assert min(a[1] - b[0], b[1] - a[0], a[3] - b[2], b[3] - a[2]) < 0.21
    areas, colours = dict.fromkeys(tasks, 0), set()
    for tip, box in boxes:
        name, owner = tip.split()[0], problem.variables[tip.split()[0]].owner
        start, duration, height = tasks[name]
        assert tip == f"{name} ({owner}): {start} to {start + duration}, takes {height}"
        areas[name] += float(box["width"]) * float(box["height"]) / (duration * height)
        colours.add((owner, box["fill"]))
    assert min(areas.values()) == pytest.approx(max(areas.values()), rel=0.05)
    assert len(colours) == len(dict(colours)) == len({fill for _, fill in colours})


@pytest.mark.parametrize(
    ("first", "unit", "tip"),
    [
        (date(2030, 5, 6), timedelta(days=1), "2030-05-07 to 2030-05-09"),
        (datetime(2030, 5, 6, 8), timedelta(minutes=30), "2030-05-06 08:30 to 2030-05-06 09:30"),
        (
            datetime(2030, 5, 6, 8, tzinfo=ZoneInfo("Asia/Kolkata")),
            timedelta(hours=1),
            "2030-05-06 09:00 to 2030-05-06 11:00",
        ),
        (timedelta(), timedelta(hours=1), "1:00 to 3:00"),
        (10**30, 1, f"{10**30 + 1} to {10**30 + 3}"),
    ],
)
def test_times_are_written_as_the_model_has_them(first, unit, tip, tmp_path):
    problem, slots = Problem(), [first + k * unit for k in range(5)]
    lift, spare = problem.variable("lift", slots), problem.variable("spare", [False, True])
    crane = problem.resource("crane", capacity=[1, 1, 1, 0, 2], over=slots)
    crane.use(start=lift, duration=2 * unit)
    crane.use(start=slots[4], duration=unit, present=spare)
    problem.add(agilecsp.no_overlap([lift], [2 * unit]))
    boxes, texts = drawn(problem, {"lift": slots[1], "spare": False}, tmp_path)
    assert [each for each, _ in boxes] == [f"lift: {tip}, takes 1"] * 2
    assert {"crane", "capacity 0 to 2", "no_overlap"} <= set(texts)


def test_no_box_lies_above_a_capacity_that_drops(tmp_path):
    problem = Problem()
    dock = problem.resource("dock", capacity=[2, 2, 1, 1], over=range(4))
    for name, duration in ("early", 2), ("late", 3):
        dock.use(start=problem.variable(name, range(4)), duration=duration)
    boxes, _ = drawn(problem, {"early": 0, "late": 1}, tmp_path)
    early, *late = [extent(box) for _, box in boxes]
    assert [each[2:] == early[2:] for each in late] == [False, True]
    assert late[0][1] == late[1][0] == early[1]


def test_a_budget_is_a_bar_with_a_share_for_each_party(tmp_path):
    problem = Problem()
    vans, trucks = (problem.variable(x, range(5), owner=x[0]) for x in ("vans", "trucks"))
    problem.resource("budget", capacity=5000).use(amount=Decimal("80.25") * vans + 120 * trucks)
    boxes, texts = drawn(problem, {"vans": 2, "trucks": 3}, tmp_path)
    assert [tip for tip, _ in boxes] == ["v: 160.50", "t: 360.00"]
    assert "520.50 of 5,000.00" in texts


def test_a_part_draws_only_its_own_tasks(tmp_path):
    problem = Problem()
    starts = [problem.variable(name, range(9), owner=name[0]) for name in ("a1", "b1")]
    problem.add(agilecsp.no_overlap(starts, 2))
    boxes, _ = drawn(problem.split()["a"], {"a1": 3}, tmp_path)
    assert [tip for tip, _ in boxes] == ["a1 (a): 3 to 5, takes 1"]


def test_names_stay_text(tmp_path):
    name, problem = "</text><script>&\x07", Problem()
    start = problem.variable(name, range(3), owner='=HYPERLINK("x")')
    problem.variable("größe", [" +1", "x"], owner="@o")
    problem.variable("debt", [-3])
    problem.add(agilecsp.no_overlap([start], 2), name="<b>")
    values = {name: 1, "größe": " +1", "debt": -3}
    _, texts = drawn(problem, values, tmp_path)
    assert {"<b>", "</text><script>&\ufffd", '=HYPERLINK("x")'} <= set(texts)
    agilecsp.save_csv(problem, result_of(values), tmp_path / "plan.csv")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["variable", "owner", "value"],
            [name, '\'=HYPERLINK("x")', "1"],
            ["größe", "'@o", "' +1"],
            ["debt", "debt", "-3"],
        ]


def test_each_solution_gets_a_column(tmp_path):
    problem = Problem()
    problem.variable("x", range(2))
    agilecsp.save_csv(problem, agilecsp.solve_sync(problem, solutions=3), tmp_path / "plan.csv")
    header, row = (tmp_path / "plan.csv").read_text().splitlines()
    assert (header, sorted(row.split(",")[2:])) == ("variable,owner,value,value 2", ["0", "1"])


def test_a_result_that_does_not_fit_is_refused(tmp_path):
    problem = Problem()
    problem.variable("x", [])
    with pytest.raises(InputError, match="unsat, so it has no plan"):
        agilecsp.save_csv(problem, agilecsp.solve_sync(problem), tmp_path / "plan.csv")
    with pytest.raises(InputError, match="of another problem"):
        agilecsp.save_csv(problem, result_of({"y": 1}), tmp_path / "plan.csv")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(last=5, rule='{ kind = "no_overlap", starts = ["a", "b"], durations = [3, 2] }'):
        (tmp_path / "site.toml").write_text(
            f'minimize = "1.50 * a + b"\n[variables]\na = "0..{last}"\nb = "0..{last}"\n'
            f'[constraints]\ncrane = {rule}\n[preferences]\nearly = "b < 2"\n'
        )

    write()
    return write


def test_the_command_writes_both_files_and_says_who_pays(site, tmp_path, capsys):
    assert main(["solve", "site.toml", "--chart", "plan.svg", "--csv", "plan.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["costs"] == {"a": "3.00", "b": "0.00"}
    assert (tmp_path / "plan.csv").read_text().split() == ["variable,owner,value", "a,a,2", "b,b,0"]
    assert "a: 2 to 5" in (tmp_path / "plan.svg").read_text()
    site(rule='"a < b - 1"')
    assert main(["solve", "site.toml"]) == 0
    assert "costs      b 3.00\nbroken     early\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--chart", "plan.png"], "must end in .svg"),
        (["--csv", "site.toml"], "would overwrite site.toml"),
        (["--chart", "plan.svg", "--csv", "plan.svg"], "would overwrite plan.svg"),
        (["--csv", "."], "the name of a file"),
    ],
)
def test_a_mistake_in_a_flag_is_found_before_the_run(site, flags, cause, capsys):
    assert main(["solve", "site.toml", *flags]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert cause in err


def test_no_file_is_written_without_tasks_or_without_a_plan(site, tmp_path, capsys):
    site(rule='"a < b"')
    assert main(["solve", "site.toml", "--chart", "plan.svg"]) == 2
    assert "nothing to draw" in capsys.readouterr().err
    site(last=1)
    assert main(["solve", "site.toml", "--chart", "plan.svg"]) == 0
    assert "plan.svg is not written, as there is no plan" in capsys.readouterr().err
    assert not (tmp_path / "plan.svg").exists()
