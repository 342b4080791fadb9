import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


@contextmanager
def stuck_command(lab, plugins):
    """The command, with five runs stored and its worker in the middle of the sixth."""
    lab.use("gated")
    (plugins / "gate").touch()
    words = ["-m", "agilecsp", "experiment", lab.scenario, "--out", lab.out, "--jobs", "1"]
    environment = {**os.environ, "PYTHONPATH": str(plugins)}
    with subprocess.Popen(
        [sys.executable, *words],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background would pass on that Ctrl-C is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as command:
        try:
            until(lambda: len(lines(plugins / "starts")) == len(lines(lab.out / "runs.csv")) == 6)
            yield command
        finally:
            command.kill()
            (plugins / "gate").unlink()


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_after_a_kill_no_worker_is_left_and_no_run_is_lost_or_repeated(lab, plugins, name):
    with stuck_command(lab, plugins) as command:
        assert lab.run() == 2
        assert "another experiment is running" in lab.stderr
        stored = lines(lab.out / "runs.jsonl")
        command.send_signal(getattr(signal, name))
        status = command.wait(60)
        until(lambda: gone(int(lines(plugins / "starts")[-1])))
        if name == "SIGINT":
            assert status == 130
            assert command.stderr.read().splitlines()[-1].startswith("interrupted")
    assert len(stored) == 5

    assert lab.run() == 0
    assert lines(lab.out / "runs.jsonl")[:5] == stored
    assert len(lines(plugins / "starts")) == 16 + 1
    resumed = lab.timeless()
    lab.out = lab.folder / "unbroken"
    assert lab.run() == 0
    assert resumed == lab.timeless()


def test_a_half_written_line_is_run_again_and_a_damaged_one_is_named(lab):
    lab.run()
    whole, journal = lab.timeless(), lab.out / "runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-30])
    assert lab.run() == 0
    assert lab.timeless() == whole
    assert len(lines(journal)) == len(whole)

    journal.write_bytes(journal.read_bytes().replace(b'"algorithm": 1', b'"algorithm": 9', 1))
    assert lab.run() == 2
    assert "runs.jsonl, line 2: damaged" in lab.stderr


def test_a_folder_filled_in_parts_equals_one_filled_at_once(lab):
    lab.run("--only", "agile-abt", "--instances", "1")
    assert {(row["algorithm"], row["instance"]) for row in lab.rows()} == {("agile-abt:dom", "0")}
    lab.run("--only", "abt", "--only", "fast", "--repeats", "1")
    assert "not yet had the same runs" in (lab.out / "report.html").read_text()
    lab.run()
    parts = lab.timeless()
    assert lab.run("--instances", "1") == 0
    assert lab.timeless() == parts
    lab.out = lab.folder / "at-once"
    lab.run("--jobs", "2")
    assert lab.timeless() == parts


def test_a_different_scenario_is_refused_and_changes_nothing(lab):
    lab.run()
    before = lab.files()
    for change, named in [
        (("n = 6", "n = 7"), "other problems"),
        (('"abt", ', ""), "other algorithms"),
        (("1:50", "1:51"), "other delays"),
        (("repeats = 2", "repeats = 2\nseed = 1"), "seed is 0 in the folder and 1 now"),
        (("repeats = 2", "repeats = 2\nprune = false"), "their options"),
        (("instances = 2", "instances = 3"), "to add runs to the folder, use --instances"),
    ]:
        lab.write(change)
        assert lab.run() == 2
        assert named in lab.stderr
    lab.write()
    assert lab.run("--max-messages", "9") == 2
    assert lab.files() == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("runs.csv", "mine", "from elsewhere"),
        ("scenario.toml", "mine", "from elsewhere"),
        ("experiment.json", "{}", "not the record of an experiment"),
        ("experiment.json", '{"version": 2}', "format version 2 is newer"),
    ],
)
def test_files_that_are_not_ours_are_never_overwritten(lab, name, text, message):
    lab.out.mkdir()
    (lab.out / name).write_text(text)
    assert lab.run() == 2
    assert message in lab.stderr
    assert lab.files() == {lab.out / name: text.encode()}
