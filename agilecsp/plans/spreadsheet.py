"""A solution's values as CSV."""

import csv
from datetime import datetime
from io import StringIO

from agilecsp.problem import Problem, Value
from agilecsp.problem.terms.value_types import plain
from agilecsp.runtime.reports.result import Result

_BYTE_ORDER_MARK = "\ufeff"
"""Without it, Excel does not read a file as UTF-8."""


def table(problem: Problem, result: Result) -> str:
    """Return the CSV text, with one column of values for each solution in the result."""
    plans = result.assignments or [result.assignment or {}]
    lines = StringIO()
    writer = csv.writer(lines)
    writer.writerow(
        ["variable", "owner", "value", *[f"value {n + 2}" for n in range(len(plans) - 1)]]
    )
    for name in plans[0]:
        row = [name, problem.variables[name].owner, *[plan[name] for plan in plans]]
        writer.writerow(map(_cell, row))
    text = lines.getvalue()
    return text if text.isascii() else _BYTE_ORDER_MARK + text


def _cell(value: Value) -> int | str:
    if isinstance(value, datetime):
        return value.isoformat(" ")  # Spreadsheets take it for a date only without the T.
    cell = plain(value)
    is_formula = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r", "\n"))
    )
    return f"'{cell}" if is_formula else cell
