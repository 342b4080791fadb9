"""The command that writes docs/results.md, on folders with the planned runs and made-up counts."""

import re
import shutil
from collections import defaultdict
from dataclasses import asdict

import pytest

from agilecsp import InputError, Metrics
from agilecsp.experiments.reporting.charts import make_charts
from agilecsp.experiments.reporting.csv_files import write_csv
from agilecsp.experiments.reporting.csv_tables import Tables
from agilecsp.experiments.running.plan import Plan
from agilecsp.experiments.scenarios.scenario import read_scenario
from benchmarks.results.__main__ import write
from benchmarks.results.claims import COLORING_15, VERDICTS, Claim
from benchmarks.results.plan import BATCHES, ROOT, scenario
from benchmarks.results.runs import Measured, short


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """`abt` takes 3,000 messages and every other algorithm 1,000, whatever the problem."""
    folder, outcomes = tmp_path_factory.mktemp("measured"), defaultdict(dict)
    for batch in BATCHES:
        loaded = read_scenario(scenario(batch.scenario, None))
        revisions = [each.revision for each in loaded.algorithms]
        for key in Plan(loaded, min(batch.instances, 10), 1, batch.only).runs():
            count = 3000 if loaded.algorithms[key.cell.algorithm].label == "abt" else 1000
            metrics = asdict(Metrics(search_messages=count, nccc=7, nc_work=2))
            outcome = {"status": "unsat", "reason": None, "metrics": metrics}
            outcomes[batch.scenario][key] = outcome | {"revision": revisions[key.cell.algorithm]}
    for name, stored in outcomes.items():
        tables = Tables(read_scenario(scenario(name, None)), stored)
        (folder / name / "figures").mkdir(parents=True)
        write_csv(folder / name / "runs.csv", tables.runs())
        for chart in make_charts(tables.scenario, tables.summary()):
            (folder / name / "figures" / f"{chart.stem}.svg").write_text(chart.title)
    return folder


@pytest.fixture
def docs(tmp_path):
    (tmp_path / "docs" / "images").mkdir(parents=True)
    shutil.copy(ROOT / "docs" / "results.md", tmp_path / "docs")
    return tmp_path / "docs"


def test_the_plan_fills_every_table_and_figure_and_the_prose_stays(measured, docs):
    write(measured, docs)
    page = (docs / "results.md").read_text(encoding="utf-8")
    assert "| `agile-abt:dom/pdeg` | 1k | 24.2k | 7 | 9 | 67.8k |" in page
    claim = "`agile-abt:dom/pdeg` needs fewer messages than `abt`"
    assert f"| ⟨15, 5, 0.65⟩ | {claim} | smaller gain | 3 | 3.21 |" in page
    assert "## How to read this page" in page
    assert "dense: random" in (docs / "images" / "delay-sweep.svg").read_text()
    assert all(f"images/{image.name}" in page for image in (docs / "images").iterdir())
    write(measured, docs)
    assert (docs / "results.md").read_text(encoding="utf-8") == page


def without_measurements(page):
    """The page's lines, less all that real and made-up runs may differ in."""
    page = re.sub(r"\*\*[^*|]+\*\* `[^|]+", "", page)  # The best rival of agile-fc.
    page = re.sub(r"^These are .*Lecoutre.*", "", page, flags=re.MULTILINE)
    page = re.sub("|".join(VERDICTS), "", page)
    return re.sub(r"[\d.,]+[kM]?|[ ≥≤∞()–—]", "", page).splitlines()


def test_the_committed_page_has_the_rows_and_columns_that_the_command_writes(measured, docs):
    committed = (docs / "results.md").read_text(encoding="utf-8")
    write(measured, docs)
    written = (docs / "results.md").read_text(encoding="utf-8")
    assert without_measurements(written) == without_measurements(committed)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: "".join(text.splitlines(True)[:-1]), "has 9 instances"),
        (lambda text: text.replace(",unsat,", ",sat,", 1), "contradicts"),
        (lambda text: text.replace(",unsat,", ",error,", 1), "crashed"),
        (lambda text: text.replace(",max-degree,2,", ",max-degree,1,", 1), "another revision"),
    ],
)
def test_runs_that_must_not_be_tabulated_are_refused(measured, docs, tmp_path, damage, cause):
    path = shutil.copytree(measured, tmp_path / "copy") / "slow-agent" / "runs.csv"
    path.write_text(damage(path.read_text()))
    with pytest.raises(InputError, match=cause):
        write(tmp_path / "copy", docs)
    assert (docs / "results.md").read_bytes() == (ROOT / "docs" / "results.md").read_bytes()


@pytest.mark.parametrize(
    ("low", "high", "bound", "verdict"),
    [
        (2, 8, "", "holds"),
        (2, 6, "", "smaller gain"),
        (2, 8, "≥", "gain of unknown size"),
        (6, 9, "≥", "holds"),
        (2, 8, "≤", "undecided"),
        (0.9, 8, "", "undecided"),
        (0.2, 0.9, "", "reversed"),
        (0.2, 0.9, "≥", "undecided"),
        (0, 0, "?", "undecided"),
    ],
)
def test_the_interval_decides_a_claim(low, high, bound, verdict):
    ratio = Measured((low + high) / 2, low, high, bound)
    assert Claim(COLORING_15, "nccc", "a", "b", 7).verdict(ratio) == verdict


def test_numbers_are_rounded_before_they_get_their_unit():
    numbers = [0, 0.456, 3.214, 999.6, 24_174, 999_700, 14_400_090]
    assert list(map(short, numbers)) == ["0", "0.46", "3.21", "1k", "24.2k", "1M", "14.4M"]
