import json

import pytest

from agilecsp.cli import main
from agilecsp.formats import load, writer
from agilecsp.problem.generators import KINDS, generate


@pytest.mark.parametrize(
    "typed",
    [
        "--n 6 --d 3 --p1 0.6 --p2 0.3",
        "--p2=0.3 --p1=.6 -d 3 -n 6",
        "n=6 d=3 p1=0.6 p2=0.3",
        "n = 6 d = 3 p1 = 0.6 p2 = 0.3",
        "n=6,d=3,p1=0.6,p2=0.3",
        "6 3 0.6 0.3",
        "6 3 --p2 0.3 p1=0.6",
        "⟨6, 3, 0.6, 0.3⟩",
        "<6,3,0.6,0.3>",
    ],
)
def test_the_ways_to_type_parameters_agree_with_the_library(typed, tmp_path, capsys):
    out = tmp_path / "p.toml"
    assert main(["generate", "random", "--seed", "4", *typed.split(), "--out", str(out)]) == 0
    assert out.read_text() == writer("toml")(generate("random", n=6, d=3, p1=0.6, p2=0.3, seed=4))
    assert capsys.readouterr() == ("", f"{out}: 6 variables, 9 constraints\n")


@pytest.mark.parametrize("ending", ["toml", "json", "xml"])
@pytest.mark.parametrize(
    ("typed", "variables"),
    [
        ("coloring 7 3 0.5", 7),
        ("sensors 9 2 0.5 0.5", 6),
        ("composed 6 2 3 --aux-n 3", 12),
        ("queens", 8),
        ("meetings --t 1", 18),
    ],
)
def test_every_kind_can_be_written_in_every_format(typed, variables, ending, tmp_path):
    out = tmp_path / f"p.{ending}"
    assert main(["generate", *typed.split(), "-o", str(out)]) == 0
    assert len(load(out).variables) == variables


def test_without_a_file_the_problem_goes_to_standard_output(capsys):
    assert main(["generate", "queens", "2", "--to", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["variables"] == {"q[0]": [0, 1], "q[1]": [0, 1]}


def test_the_help_lists_every_kind_and_parameter(capsys):
    assert main(["generate", "--help"]) == 0
    words = set(capsys.readouterr().out.split())
    assert words >= {*KINDS, *(p.name for kind in KINDS.values() for p in kind.parameters)}


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("quens 8", "did you mean 'queens'"),
        ("random 20 10", "missing p1 (density), p2 (tightness)"),
        ("queens 8 9", "too many values"),
        ("queens n=8 --n 9", "'n' is given twice"),
        ("queens --n", "'n' needs a value"),
        ("queens eight", "not 'eight'"),
        ("queens -3", "not -3"),
        ("queens 8 --sede 1", "did you mean '--seed'"),
        ("queens 8 seed=1", "did you mean '--seed'"),
        ("coloring 9 3 0,5", "with a point"),
        ("coloring --n 9 --d 3 --p1 0,5", "with a point"),
        ("coloring 9 3 --density 0.5", "did you mean 'p1'"),
        ("queens 8 --to yaml", "unknown format 'yaml'"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(typed, cause, tmp_path, capsys):
    assert main(["generate", "--out", str(tmp_path / "p.toml"), *typed.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert list(tmp_path.iterdir()) == []
