import os
import shutil

import pytest

import agilecsp
from agilecsp.cli import main
from tests.viewer.samples import AWNINGS, VERSION_1, lines, tables


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    agilecsp.save(agilecsp.generate("queens", n=5), "queens.toml")
    shutil.copy(VERSION_1, "old.jsonl")
    os.link("queens.toml", "link.toml")
    os.link("old.jsonl", "link.jsonl")
    return tmp_path


@pytest.mark.parametrize("options", [["--delay", "slow"], ["--live"]])
def test_solve_writes_a_trace_that_view_turns_into_a_page(options):
    assert main(["solve", "queens.toml", "--trace", "out/run.jsonl", *options]) == 0
    sent = {line["number"]: line["time"] for line in lines("out/run.jsonl", "send")}
    delays = [line["time"] - sent[line["number"]] for line in lines("out/run.jsonl", "deliver")]
    assert min(delays) >= (0 if "--live" in options else 500)
    assert main(["view", "out/run.jsonl"]) == 0
    page = tables("out/run.html")
    assert page["title"].startswith("queens.toml · ")
    assert page["end"]["result"]["status"] == "sat"


def test_a_run_that_reaches_a_limit_has_its_result_in_the_trace():
    assert main(["solve", "queens.toml", "--trace", "run.jsonl", "--max-messages", "3"]) == 3
    assert lines("run.jsonl")[-1]["result"]["reason"] == "max_messages"


def test_view_says_when_it_shows_only_a_part(capsys):
    assert main(["view", "old.jsonl", "--out", "page.html", "--start", "-5"]) == 0
    assert "warning: old.jsonl: the page shows events" in capsys.readouterr().err
    assert len(tables("page.html")["events"]) == 5


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve queens.toml --trace ./queens.toml", "this is the problem file"),
        ("solve queens.toml --trace link.toml", "this is the problem file"),
        ("solve queens.toml --trace new/../queens.toml", "this is the problem file"),
        ("solve queens.toml --trace .", "cannot be written: is a directory"),
        ("solve queens.toml --trace -", "needs a file's name"),
        ("solve queens.toml --trace run.jsonl.gz", "compress the file afterwards"),
        ("solve queens.toml --trace old.jsonl --algorithm nope", "unknown algorithm"),
        ("view old.jsonl --out old.jsonl", "this is the trace itself"),
        ("view old.jsonl --out link.jsonl", "this is the trace itself"),
        ("view old.jsonl --out new/../old.jsonl", "this is the trace itself"),
        ("view queens.toml --out old.jsonl", "not a trace"),
        ("view nothing.jsonl", "no such file"),
        ("view old.jsonl --start 0", "no event 0"),
        ("view old.jsonl --start 9999", "no event 9,999"),
        ("view old.jsonl --events 0", "at least one event"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(command, cause, folder, capsys):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_manual_teaches_the_problem_that_is_shipped():
    assert AWNINGS.read_text() in (AWNINGS.parents[2] / "docs" / "ideas.md").read_text("utf-8")
