"""What the commands print, and the status that they exit with."""

import json
import sys
from collections.abc import Mapping
from typing import Any

from agilecsp.cli.answers import changes, conflict_lines
from agilecsp.problem import Problem
from agilecsp.runtime.reports.result import Result, answer_rows, cost_rows

DECIDED, FAILED, BAD_INPUT, LIMIT, INTERRUPTED = 0, 1, 2, 3, 130

_HEADLINES = {"sat": "sat: a solution was found", "unsat": "unsat: there is no solution"}
_LIMITS = {
    "timeout": "the time limit was reached",
    "max_messages": "the message limit was reached",
    "gave_up": "the algorithm is incomplete, and gave up",
    "interrupted": "interrupted",
}


def plain(text: str) -> str:
    """Escape control characters, so that a name from a file cannot control the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def say(text: str) -> None:
    """Print on standard output, and escape any character that its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def complain(message: str, level: str = "error") -> None:
    """Print an error, a warning or a hint as one line on standard error."""
    print(f"{level}: {plain(' '.join(message.splitlines()))}", file=sys.stderr)


def print_result(
    result: Result, as_json: bool, problem: Problem, keep: Mapping[str, Any] | None = None
) -> int:
    """Print the result on standard output, and return the exit status that goes with it."""
    say(json.dumps(result.to_dict()) if as_json else "\n".join(_lines(result, problem, keep)))
    cut_short = result.status == "sat" and result.reason is not None and not result.confirmed
    if result.status != "unknown" and not cut_short:
        return DECIDED
    return INTERRUPTED if result.reason == "interrupted" else LIMIT


def _lines(result: Result, problem: Problem, keep: Mapping[str, Any] | None) -> list[str]:
    lines = [_HEADLINES[result.status]] if result.status != "unknown" else []
    if result.reason == "gave_up" and result.algorithm.startswith("agile-party"):
        lines.append("but the mediator cannot prove it the best without revealing costs")
    elif result.reason is not None:
        lines.append(f"{'and then' if lines else 'unknown:'} {_LIMITS[result.reason]}")
    lines = [", ".join(lines), ""]
    if result.conflict is not None:
        caveat = " (not yet minimal)" if result.reason else " (perhaps not minimal)"
        extent = "" if result.conflict.minimal else caveat
        texts = conflict_lines(problem, result.conflict.constraints)
        if texts:
            lines.append(f"These constraints cannot hold together{extent}:")
            lines += [*(f"  {plain(text)}" for text in texts), ""]
        else:
            lines += [f"No constraint in this file is in the conflict{extent}.", ""]
    for assignment in result.assignments or filter(None, [result.assignment]):
        names = [plain(name) for name in assignment]
        width = min(max(map(len, names), default=0), 40)
        for name, value in zip(names, assignment.values(), strict=True):
            lines.append(f"  {name:<{width}} = {plain(str(value))}")
        lines.append("")
    rows = answer_rows(result) | cost_rows(result)
    if keep is not None and result.assignment is not None:
        changed = changes(problem, keep, result.assignment)
        proof = "the fewest possible" if result.optimal else "the fewest so far"
        rows = {"changed": f"{len(changed):,} ({proof}) {', '.join(changed):.300}", **rows}
    return lines + [f"{label:<10} {plain(text)}".rstrip() for label, text in rows.items()]
