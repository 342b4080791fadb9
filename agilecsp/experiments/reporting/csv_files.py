"""Writes rows to CSV files that are safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from agilecsp.errors import RunError
from agilecsp.experiments.columns import Row
from agilecsp.formats.source import write_text


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    if rows:
        write_text(path, _csv([rows[0], *(row.values() for row in rows)]))


def append_csv(path: Path, row: Row) -> None:
    try:
        with path.open("ab") as stream:
            stream.write(_csv([row.values()]).encode())
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None


def _csv(lines: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, line) for line in lines)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    # A spreadsheet would run these as formulas.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
