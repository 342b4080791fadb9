"""Experiments on problems with costs."""

import json
from statistics import fmean

import pytest

from agilecsp import generate, solve_sync
from agilecsp.experiments.quality import mean_curve
from agilecsp.solver import engine_versions

COSTS = """
algorithms = ["dpop", "afb", "dsa:rounds=5", "auto"]
instances = 2

[[problems]]
generator = "random-costs"
n = 6
d = 3
p1 = 0.6
"""

HASTY = """
from agilecsp.algorithms.afb.agent import Afb

class Hasty(Afb):
    def adopt(self, solution):
        super().adopt(solution)
        self.upper_bound = 0
"""


def optimum(row):
    problem = generate("random-costs", n=6, d=3, p1=0.6, seed=int(row["instance_seed"]))
    return solve_sync(problem, "agile-party").objective


def test_the_objective_is_recorded_drawn_and_kept(plotting_lab):
    lab = plotting_lab
    lab.write(text=COSTS)
    assert lab.run() == 0
    rows = lab.rows()
    best = {row["instance"]: optimum(row) for row in rows[:2]}
    for row in rows:
        if row["algorithm"] == "dsa:rounds=5":
            assert int(row["objective"]) >= best[row["instance"]]
            assert (row["optimal"], row["bound"]) == ("false", "")
        else:
            assert int(row["objective"]) == int(row["bound"]) == best[row["instance"]]
            assert row["optimal"] == "true"
    assert rows[-1]["chosen"] == "dpop"
    summary = lab.rows("summary.csv")
    assert float(summary[0]["objective_mean"]) == fmean(best.values())
    assert [row["optimal_share"] for row in summary] == ["1", "1", "0", "1"]
    assert "Best objective so far" in (lab.out / "figures/best-so-far-01-01.svg").read_text()
    assert "<th>Objective</th>" in (lab.out / "report.html").read_text()
    (environment,) = json.loads((lab.out / "experiment.json").read_text())["environments"]
    assert environment.items() >= engine_versions().items()


def test_a_run_that_is_cut_off_has_an_objective_but_is_unfinished(lab):
    lab.write(("instances = 2", "max_messages = 100\nmetrics = ['ratio.objective']"), text=COSTS)
    assert lab.run() == 0
    dpop, afb, *_ = lab.rows("summary.csv")
    assert (dpop["lower_bound"], afb["lower_bound"], afb["sat"]) == ("false", "true", "1")
    ratio = float(afb["objective_mean"]) / float(dpop["objective_mean"])
    assert float(afb["ratio.objective_mean"]) == pytest.approx(ratio)
    stored = lab.rows()
    assert lab.run() == 0 and lab.rows() == stored


def test_an_instance_without_a_solution_is_left_out_of_the_mean(lab):
    for name, least in (("a", 2), ("b", 9)):
        text = f'maximize = "-x"\nconstraints = ["x >= {least}"]\n[variables]\nx = "0..5"'
        (lab.folder / f"{name}.toml").write_text(text)
    lab.write(text='algorithms = ["afb", "mgm"]\n[[problems]]\nfiles = "?.toml"')
    assert lab.run() == 0
    assert [row["objective_mean"] for row in lab.rows("summary.csv")] == ["-2", "-2"]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [("abt", "abt cannot optimise an objective"), ("dpop:max_table=9", "limit is max_table=9")],
)
def test_an_algorithm_that_cannot_take_the_problems_is_refused_at_once(lab, spec, cause):
    lab.write(('"afb"', f'"{spec}"'), text=COSTS)
    assert lab.run() == 2
    assert "algorithms, entry 2, on random-costs" in lab.stderr and cause in lab.stderr
    assert not lab.out.exists()


def test_a_false_optimum_is_a_disagreement(lab):
    (lab.folder / "hasty.py").write_text(HASTY)
    lab.write(('"afb", "dsa:rounds=5", "auto"', '"hasty.py:Hasty"'), text=COSTS)
    assert lab.run() == 1
    assert "by dpop (the solution was checked), but a bound of" in lab.stderr + lab.stdout


def test_the_mean_curve_begins_when_all_runs_have_a_solution():
    runs = [{"improvements": [[1, 7, 50], [4, 8, 30], [4, 9, 20]]}, {"improvements": [[3, 1, 10]]}]
    assert mean_curve(runs, "messages") == [(3, 30), (4, 15)]
    assert mean_curve(runs, "enccc") == [(7, 30), (8, 20), (9, 15)]
