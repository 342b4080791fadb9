"""Checks and writes the files of --chart and --csv."""

import os
from pathlib import Path
from typing import NamedTuple

from agilecsp.cli.output import complain
from agilecsp.errors import InputError
from agilecsp.formats.source import source_name
from agilecsp.plans import check_chart, save_chart, save_csv
from agilecsp.problem import Problem
from agilecsp.runtime.reports.result import Result


class PlanFiles(NamedTuple):
    chart: str | None
    csv: str | None

    def check(self, problem: Problem, *other_files: str | None) -> None:
        """Refuse a bad path before the run, so that no search is wasted and no file overwritten."""
        if self.chart is not None:
            check_chart(problem, self.chart)
        taken = [os.path.realpath(each) for each in other_files if each]
        for flag, path in zip(self._fields, self, strict=True):
            if path is None:
                continue
            if path in ("", "-") or Path(path).is_dir():
                raise InputError(f"--{flag} takes the name of a file, not {path!r}")
            if os.path.realpath(path) in taken:
                raise InputError(f"--{flag} would overwrite {source_name(path)}, which is in use")
            taken.append(os.path.realpath(path))

    def write(self, problem: Problem, result: Result) -> None:
        for path, save in (self.csv, save_csv), (self.chart, save_chart):
            if path is not None and result.assignment is None:
                complain(f"{source_name(path)} is not written, as there is no plan", "warning")
            elif path is not None:
                save(problem, result, path)
