from pathlib import Path
from random import Random

import pytest

from agilecsp.errors import InputError
from agilecsp.experiments.running.plan import Plan
from agilecsp.experiments.scenarios.scenario import read_scenario
from agilecsp.runtime.runs.delays import Transit

SHIPPED = sorted((Path(__file__).parents[2] / "scenarios").glob("*.toml"))
DELAYS = '["fast", "uniform:1:50"]'
GENERATOR = 'generator = "random"\nn = 6\nd = 3\np1 = 0.6\np2 = [0.2, 0.7]'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("algorithms =", "algoritms =", "unknown key 'algoritms'; did you mean 'algorithms'?"),
        ("[[problems]]", "[[problem]]", "did you mean 'problems'?"),
        ("agile-abt:dom", "agile-abt:dom/pdg", "entry 2: agile-abt has no variant 'dom/pdg'; did"),
        ('"abt",', '"abt", "abt",', "algorithms: 'abt' is there twice"),
        ('"abt",', '{ spec = "abt", ordr = "given" },', "did you mean 'order'?"),
        ('"abt",', '{ spec = "abt", order = "givn" },', "did you mean 'given'?"),
        ('"abt",', '{ order = "given" },', "the key 'spec' is missing"),
        ('"abt",', "{ hold = true },", "the key 'spec' is missing"),
        ('"abt",', '{ spek = "abt" },', "did you mean 'spec'?"),
        ("instances = 2", "seed = 1e30", "seed must be below 2**63"),
        ('"fast"', "{ agents = { a = 5 } }", "entry 1: agents: a must be text in quotes, not 5"),
        ('"abt",', '{ spec = "abt", x = [1, 2] },', "entry 1: unknown key 'x'"),
        ('"abt",', '"abt:x={x}",', "{x} has no values"),
        ('"abt",', '{ spec = "abt", x = [[1]] },', "x must be a number, not a list"),
        ('"abt",', '"none.py:Mine",', "entry 1: none.py: cannot be read"),
        ('["abt", "agile-abt:dom"]', "[]", "algorithms is an empty list"),
        ('"fast"', '"fats"', "delays, entry 1: unknown delay 'fats'; did you mean 'fast'?"),
        ('"fast"', "5", "policy must be text in quotes, not 5"),
        ('"fast"', '"constant:{n}"', "{n} has no values"),
        ('"fast"', '{ policy = "constant:{lag}", lags = [1] }', "did you mean 'lag'?"),
        ('"fast"', '{ policy = "constant:{lag}", lag = [1, -1] }', "0 or more"),
        ('"fast"', '{ agents = { "x[9]" = "slow" } }', "'x[9]', which is no variable or owner"),
        ('"fast"', '{ links = [{ from = "x[0]", policy = "slow" }] }', "the key 'to' is missing"),
        ("instances = 2", "instances = 0", "instances must be a whole number from 1, not 0"),
        ("instances = 2", "instances = true", "instances must be a whole number from 1, not true"),
        ("n = 6", 'n = "6"', "n must be a number, not '6'; remove the quotes"),
        ("instances = 2", 'prune = "false"', "not 'false'; remove the quotes"),
        ("instances = 2", 'instances = "0"', "a whole number from 1, not '0'\n"),
        ("instances = 2", "instances = 1e12", "runs are over the limit"),
        ("instances = 2", "timeout = nan", "timeout must be a number"),
        ("instances = 2", "prune = 'no'", "prune must be true or false"),
        ("instances = 2", "metrics = ['ncccs']", "did you mean 'nccc'?"),
        ("instances = 2", "version = 2", "format version 2 is newer"),
        ('"random"', '"randon"', "block 1: unknown generator 'randon'; did you mean 'random'?"),
        ("generator", "generater", "did you mean 'generator'?"),
        ("p1 = 0.6", "p_1 = 0.6", "unknown key 'p_1'; did you mean 'p1'?"),
        ("p1 = 0.6", "", "missing p1 (density)"),
        ("p1 = 0.6", "p1 = 0.6\nseed = 3", "'seed' belongs above the first [[problems]]"),
        ("0.7]", "7]", "p2 (tightness) must be from 0 to 1, not 7"),
        ("0.7]", "0.20]", "p2: 0.2 is there twice"),
        (GENERATOR, 'files = "none/*.xml"', "no file matches 'none/*.xml'"),
    ],
)
def test_a_mistake_is_named_in_one_line_before_anything_is_written(lab, old, new, message):
    lab.write((old, new))
    assert lab.run() == 2
    assert message in lab.stderr
    assert "small.toml" in lab.stderr
    assert lab.stderr.count("\n") == 1
    assert not lab.out.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--jobs", "0"], "--jobs must be a whole number from 1"),
        (["--instances", "0"], "--instances must be a whole number from 1"),
        (["--only", "agile-abt:dam"], "did you mean 'agile-abt:dom'?"),
        (["--jobs", "2", "--dask", "tcp://127.0.0.1:0"], "does not go with --dask"),
    ],
)
def test_a_wrong_option_is_refused(lab, options, message):
    assert lab.run(*options) == 2
    assert message in lab.stderr
    assert not lab.out.exists()


def test_an_algorithm_that_needs_fifo_links_is_not_run_without(lab, plugins):
    lab.write(('"abt",', '{ spec = "talks", fifo = false },'))
    assert lab.run() == 2
    assert "algorithms, entry 1: talks needs FIFO" in lab.stderr


def test_a_broken_problem_file_is_found_before_any_run(lab):
    (lab.folder / "a.cnf").write_text("p cnf 1 1\n1 0\n")
    (lab.folder / "b.cnf").write_text("p cnf 1 1\nwhat 0\n")
    lab.write((GENERATOR, 'files = "*.cnf"'))
    assert lab.run() == 2
    assert "b.cnf" in lab.stderr
    assert not lab.out.exists()


def test_a_scenario_saved_on_windows_is_the_same_scenario(lab):
    identity = read_scenario(lab.scenario).identity()
    text = "# résumé\n" + lab.scenario.read_text().replace("n = 6", "n = 6.0")
    lab.scenario.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert read_scenario(lab.scenario).identity() == identity


def test_a_link_beats_an_agent_and_an_agent_beats_the_rest(lab):
    entry = """[{ policy = "constant:1", agents = { a = "constant:{lag}" }, links = [
        { from = "a", to = "b", policy = "constant:5" }], lag = [20, 30] }]"""
    lab.write((DELAYS, entry))
    found = [
        [
            delay.build()(Transit(start, end, start, end, None, 0, 0), Random(0))
            for start, end in ("ab", "ba", "bc")
        ]
        for delay in read_scenario(lab.scenario).delays
    ]
    assert found == [[5, 20, 1], [5, 30, 1]]


def test_a_mapping_cannot_hold_what_no_file_could():
    with pytest.raises(InputError, match="entry point"):
        read_scenario({"algorithms": [int], "problems": [{"generator": "queens"}]})


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_every_shipped_scenario_can_start(path):
    plan = Plan(read_scenario(path), instances=None, repeats=1, only=())
    plan.check()
    assert plan.task(next(plan.runs())).spec == plan.scenario.algorithms[0].spec
