"""The folder of one experiment.

`runs.jsonl` is the record: a line is added for each finished run, and none is ever changed. The
tables, figures and report are derived from this file. A command locks it to own the folder.

A run that is done again gets another line. The line that counts is the last one with the
algorithm's current revision. If no line has that revision, the last line of the run counts.
"""

import json
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import IO

from agilecsp.errors import InputError, RunError
from agilecsp.experiments.columns import Row
from agilecsp.experiments.quality import is_well_formed
from agilecsp.experiments.running.plan import Cell, Key, Plan
from agilecsp.experiments.scenarios.algorithms import FIRST_REVISION
from agilecsp.experiments.scenarios.scenario import Scenario
from agilecsp.formats.source import read_text, warn, write_text
from agilecsp.formats.structured import Table, check_version, describe, parse_json
from agilecsp.runtime.agents.agent import PartyAgent
from agilecsp.solver import engine_versions
from agilecsp.version import __version__

FORMAT_VERSION = 1

MANIFEST, JOURNAL, SCENARIO = "experiment.json", "runs.jsonl", "scenario.toml"
RUNS, SUMMARY, REPORT = "runs.csv", "summary.csv", "report.html"
FIGURES, TABLES = "figures", "tables"

_STATUSES = ("sat", "unsat", "unknown", "error")
_ELSEWHERE = "choose another --out"


class Store:
    """The stored outcomes of a locked folder. `open_store` makes one."""

    def __init__(self, folder: Path, plan: Plan, journal: IO[bytes]) -> None:
        self.folder = folder
        self.revisions = plan.revisions()
        self._files = [each.file for each in plan.algorithms.values() if each.file]
        used = [each.agent_type for each in plan.algorithms.values()]
        self._has_parties = any(issubclass(each, PartyAgent) for each in used)
        self._scenario = scenario = plan.scenario
        self._journal = journal
        self.environments: list[Table] = _check_folder(folder, scenario).get("environments", [])
        """The versions under which runs were stored."""
        self.outcomes: dict[Key, Row] = self._recover()

    def is_outdated(self, key: Key, outcome: Row) -> bool:
        stored: str = outcome["revision"]
        return stored != self.revisions.get(key.cell.algorithm, stored)

    def write_manifest(self, running: bool) -> None:
        """Store the scenario. If runs are about to start, also record the software's versions."""
        environment = _environment() | {each.name: f"sha256:{each.sha256}" for each in self._files}
        if self._has_parties:
            environment |= engine_versions()
        if running and environment not in self.environments:
            if older := {each.get("agilecsp") for each in self.environments} - {__version__}:
                warn(f"{self.folder}: the runs stored so far are from agilecsp {older.pop()}")
            self.environments.append(environment)
        manifest = {
            "version": FORMAT_VERSION,
            "environments": self.environments,
            "scenario": self._scenario.identity(),
        }
        write_text(self.folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
        if Path(self._scenario.source).resolve() != (self.folder / SCENARIO).resolve():
            write_text(self.folder / SCENARIO, self._scenario.text)

    def add(self, key: Key, outcome: Row) -> None:
        outcome = outcome | {"revision": self.revisions[key.cell.algorithm]}
        place = {**key.cell._asdict(), "instance": key.instance, "repeat": key.repeat}
        line = json.dumps(place | outcome).encode() + b"\n"
        try:
            while line:
                line = line[self._journal.write(line) :]
            os.fsync(self._journal.fileno())
        except OSError as error:
            raise RunError(
                f"{self.folder / JOURNAL}: cannot be written: {error.strerror}; "
                "the same command resumes"
            ) from None
        self.outcomes[key] = outcome

    def _recover(self) -> dict[Key, Row]:
        """Read the outcomes that earlier commands stored."""
        self._journal.seek(0)
        *lines, torn = self._journal.read().split(b"\n")
        outcomes: dict[Key, Row] = {}
        for number, line in enumerate(lines, 1):
            try:
                if line.strip():
                    key, outcome = self._parse(line)
                    kept = outcomes.get(key, outcome)
                    if self.is_outdated(key, kept) or not self.is_outdated(key, outcome):
                        outcomes[key] = outcome
            except (ValueError, LookupError, TypeError, AttributeError):
                raise InputError(
                    f"{self.folder / JOURNAL}, line {number}: damaged; "
                    "delete the line, and its run is done again"
                ) from None
        if torn:  # A line without its end was being written when the command was killed.
            self._journal.truncate(self._journal.tell() - len(torn))
        return outcomes

    def _parse(self, line: bytes) -> tuple[Key, Row]:
        row, scenario = json.loads(line), self._scenario
        key = Key(Cell(*(row[name] for name in Cell._fields)), row["instance"], row["repeat"])
        outcome = {name: row[name] for name in ("status", "reason", "metrics")}
        outcome["revision"] = row.get("revision", FIRST_REVISION)
        outcome |= {name: row[name] for name in ("ran", "by_party", "quality") if name in row}
        files = scenario.points[key.cell.point].files
        counts = [
            count
            for value in outcome["metrics"].values()
            for count in (value.values() if isinstance(value, dict) else [value])
        ]
        if not (
            all(type(index) is int and index >= 0 for index in (*key.cell, *key[1:]))
            and key.cell.delay < len(scenario.delays)
            and key.cell.algorithm < len(scenario.algorithms)
            and (not files or key.instance < len(files))
            and outcome["status"] in _STATUSES
            and isinstance(outcome["revision"], str)
            and isinstance(outcome.get("ran", ""), str)
            and ("quality" not in outcome or is_well_formed(outcome["quality"]))
            and all(isinstance(count, int | float) for count in counts)
        ):
            raise ValueError
        return key, outcome


@contextmanager
def open_store(folder: Path, plan: Plan) -> Iterator[Store]:
    """Lock the folder, which must be new or hold the results of this same scenario."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: this is a file, and --out takes a folder")
        _check_folder(folder, plan.scenario)  # Before the journal is created in a foreign folder.
        folder.mkdir(parents=True, exist_ok=True)
        journal = (folder / JOURNAL).open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    with journal:
        _lock(journal, folder)
        yield Store(folder, plan, journal)


def _lock(journal: IO[bytes], folder: Path) -> None:
    """Lock the folder. The system releases the lock however the process ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            journal.seek(0)
            msvcrt.locking(journal.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"{folder}: another experiment is running in this folder; wait for it, or {_ELSEWHERE}"
        ) from None
    except OSError:
        warn(f"{folder}: its file system has no locks, so run only one command in it at a time")


def _check_folder(folder: Path, scenario: Scenario) -> Table:
    """Return the manifest, if there is one. Refuse a folder where we would overwrite a file."""
    path = folder / MANIFEST
    if not path.exists():
        for name in (JOURNAL, RUNS, SUMMARY, REPORT, FIGURES, SCENARIO):
            other = folder / name
            ours = other.resolve() == Path(scenario.source).resolve()
            # A command that started at the same time may have written the manifest meanwhile.
            if other.exists() and other.stat().st_size and not ours and not path.exists():
                raise InputError(f"{folder}: it holds a {name} from elsewhere; {_ELSEWHERE}")
        return {}
    manifest = parse_json(read_text(path), str(path))
    check_version(manifest, FORMAT_VERSION, str(path))
    stored, environments = manifest.get("scenario"), manifest.get("environments")
    if not (
        isinstance(stored, dict)
        and isinstance(environments, list)
        and all(isinstance(each, dict) for each in environments)
    ):
        raise InputError(f"{path}: not the record of an experiment; {_ELSEWHERE}")
    for key, value in scenario.identity().items():
        if stored.get(key) != value:
            raise InputError(
                f"{folder}: it holds the results of a different scenario "
                f"({_difference(key, stored.get(key), value)}); {_ELSEWHERE}"
            )
    return manifest


def _difference(key: str, stored: object, wanted: object) -> str:
    if isinstance(wanted, list):
        also = {"problems": ", or their files", "algorithms": ", or their options"}.get(key, "")
        return f"other {key}{also}"
    there, here = ("not set" if value is None else describe(value) for value in (stored, wanted))
    remedy = f"; to add runs to the folder, use --{key}" if key in ("instances", "repeats") else ""
    return f"{key} is {there} in the folder and {here} now{remedy}"


def _environment() -> Table:
    return {
        "agilecsp": __version__,
        **{name: version(name) for name in ("msgpack", "pydantic")},
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
