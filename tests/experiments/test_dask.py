import logging
import os
import re
import shlex
import socket
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from agilecsp import RunError
from agilecsp.experiments import run_experiment

distributed = pytest.importorskip("distributed")

ROOT = Path(__file__).parents[2]
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    "silence_logs": logging.CRITICAL,
}


def test_a_cluster_gives_the_same_rows_as_one_process(lab):
    (lab.folder / "a.cnf").write_text("p cnf 3 2\n1 -2 0\n2 3 0\n")
    lab.write(("0.7]", '0.7]\n\n[[problems]]\nfiles = "a.cnf"'))
    assert lab.run("--jobs", "1") == 0
    alone = lab.timeless()
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **LOOPBACK) as cluster:
        lab.out = lab.folder / "dask"
        assert lab.run("--dask", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks == len(alone)
    assert len(alone) == 40
    assert lab.timeless() == alone


def test_the_commands_in_the_manual_run_a_scenario_on_a_cluster(lab):
    page = (ROOT / "docs" / "experiments.md").read_text(encoding="utf-8")
    scenario = re.search(r'title="sparse.toml"\n(.*?)```', page, re.DOTALL)[1]
    (lab.folder / "sparse.toml").write_text(scenario, encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    text = re.search(r"```sh\n(dask .*?)```", page, re.DOTALL)[1].replace("8786", str(port))
    scheduler, worker, experiment = (
        [sys.executable, "-m", *shlex.split(line)] for line in text.replace("\\\n", "").splitlines()
    )
    place = {"cwd": lab.folder, "env": {**os.environ, "PYTHONPATH": str(ROOT)}}

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with ExitStack() as stack:
        for command in (scheduler, worker):
            server = subprocess.Popen(command, stderr=subprocess.DEVNULL, **place)
            stack.enter_context(server)
            stack.callback(server.terminate)
            until(listens)
        done = subprocess.run(experiment, capture_output=True, text=True, timeout=300, **place)
    assert done.stdout.startswith("27 runs"), done.stderr


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def farm(tmp_path):
    """A scheduler, and `farm.hire`, which starts a worker process that nobody restarts."""
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster, ExitStack() as stack:

        def hire(*path, threads=1):
            words = ["-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--no-nanny"]
            words += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            (home := tmp_path / "worker").mkdir(exist_ok=True)
            worker = subprocess.Popen(
                [sys.executable, *words, "--nthreads", str(threads), "--local-directory", home],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, [*path, ROOT]))},
                cwd=home,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(worker)
            stack.callback(worker.kill)
            return worker

        cluster.hire = hire
        yield cluster


@pytest.fixture
def sweep(lab, farm, monkeypatch):
    """Starts the lab's experiment in a thread. `sweep.said` looks for a warning."""
    monkeypatch.setattr("agilecsp.experiments.running.dask_cluster.SILENT_SECONDS", 0)
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(1) as thread:
        warnings.simplefilter("always")

        def start(**options):
            address = farm.scheduler_address
            return thread.submit(run_experiment, lab.scenario, lab.out, dask=address, **options)

        start.said = lambda words: sum(words in str(each.message) for each in caught)
        yield start
        farm.close()  # So that the thread ends, also after a failure.


def test_only_the_fatal_run_is_blamed_and_it_has_two_tries(lab, plugins, farm, sweep):
    lab.use("fatal", "patient")
    worker = farm.hire(plugins, threads=2)
    done = sweep(instances=1, repeats=1, only=["fast", "random n=6 d=3 p1=0.6 p2=0.2"])
    for deaths in (1, 2):
        assert worker.wait(90) == 7
        until(lambda deaths=deaths: done.done() or sweep.said("no worker is left") == deaths)
        worker = farm.hire(plugins, threads=2)
    fatal, patient = done.result(90).runs
    assert (fatal["status"], patient["status"]) == ("error", "sat")
    assert "died twice" in fatal["reason"]
    assert (plugins / "starts").read_text().split() == ["fatal"] * 2


def test_a_late_worker_is_checked_and_a_loose_file_travels(lab, plugins, farm, sweep):
    (mine := lab.folder / "mine.py").write_text(
        "from agilecsp.algorithms.abt.agent import Abt\nclass Mine(Abt):\n    tries: int = 1\n"
    )
    (info := lab.folder / "other" / "agilecsp-9.9.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: agilecsp\nVersion: 9.9\n")
    (stale := lab.folder / "stale").mkdir()  # An older source, under this one's metadata.
    (stale / "sitecustomize.py").write_text("import agilecsp\ndel agilecsp.__version__\n")
    lab.use("gated", "mine.py:Mine:tries=2")
    (plugins / "gate").touch()
    done = sweep(repeats=1)
    until(lambda: sweep.said("no workers yet"))
    mine.unlink()
    farm.hire(plugins)
    until(lambda: (plugins / "starts").exists())
    farm.hire()
    farm.hire(plugins, info.parent)
    farm.hire(plugins, stale)
    until(lambda: sweep.said("gets no runs: unknown algorithm 'gated'"))
    until(lambda: sweep.said("gets no runs: it has agilecsp 9.9"))
    until(lambda: sweep.said("gets no runs: it has agilecsp 0.2.0 or older"))
    (plugins / "gate").unlink()
    results = done.result(90)
    assert (len(results.runs), results.failures) == (16, [])
    assert len(set((plugins / "starts").read_text().split())) == 1

    lab.use("gated")
    lab.out = lab.folder / "again"
    with pytest.raises(RunError, match="on the worker tcp:"):
        sweep().result(90)


def test_an_absent_scheduler_is_one_line(lab, monkeypatch):
    monkeypatch.setattr("agilecsp.experiments.running.backends._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert lab.run("--dask", f"tcp://127.0.0.1:{deaf.getsockname()[1]}") == 1
    assert "no scheduler answers" in lab.stderr
    assert "Traceback" not in lab.stderr


def test_without_the_extra_the_message_names_it(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert lab.run("--dask", "tcp://127.0.0.1:0") == 2
    assert "agilecsp[dask]" in lab.stderr
