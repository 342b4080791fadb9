"""The names of the measured columns, and how figures and tables read and title them."""

from typing import Any, NamedTuple

Row = dict[str, Any]

MEASURES = {
    "messages": "Messages",
    "nccc": "NCCCs",
    "enccc": "ENCCCs",
    "checks": "Constraint checks",
    "bytes": "Bytes",
    "max_message_bytes": "Longest message (bytes)",
    "internal_messages": "Internal messages",
    "seconds": "Seconds",
    "search_messages": "Search messages",
    "closing_messages": "Closing messages",
    "work": "Work other than checks",
    "nc_work": "Non-concurrent work",
    "generic_nccc": "Generic NCCCs",
    "steps": "Concurrent steps",
}
"""Each measured column with its heading. An older run may lack the columns after `seconds`."""

OBJECTIVE = "objective"
QUALITY = {OBJECTIVE: "Objective", "bound": "Bound on the objective"}
"""The further columns of a run with costs. Their values may be negative, and may be maximised."""

IN_OWN_UNITS = ("checks", "nccc", "enccc", "work", "nc_work", "generic_nccc", "steps")
"""The columns whose unit differs between an agent for a party and an agent for a variable."""

SOLVED = "solved_share"
"""The share of runs that finished. Only the summary has this column."""

MESSAGE_TYPE = "messages."
"""The prefix of a column that counts one type of message, as in `messages.order`."""
COUNTER = "counters."
"""The prefix of a column for an algorithm's own counter, as in `counters.nogoods_removed`."""
RATIO = "ratio."
"""The prefix of a summary column that divides a mean by the first algorithm's mean."""


class Reading(NamedTuple):
    """What a figure or a table shows of one metric in one row of the summary."""

    mean: float | None
    low: float | None
    high: float | None
    is_bound: bool
    """Whether the mean is only a lower bound, because a run did not finish."""


def reading(row: Row, metric: str) -> Reading:
    if metric == SOLVED:
        return Reading(row[SOLVED], row[f"{SOLVED}_low"], row[f"{SOLVED}_high"], False)
    # A type of message or a counter has no column until some run counts it.
    mean, low, high = (row.get(f"{metric}_{part}", 0) for part in ("mean", "low", "high"))
    return Reading(
        mean, low, high, row["lower_bound"] and metric.removeprefix(RATIO) not in QUALITY
    )


def heading(metric: str, first_algorithm: str) -> str:
    if metric == SOLVED:
        return "Share of runs solved"
    if metric.startswith(RATIO):
        return (
            f"{heading(metric.removeprefix(RATIO), first_algorithm)} relative to {first_algorithm}"
        )
    if metric.startswith(MESSAGE_TYPE):
        return f"“{metric.removeprefix(MESSAGE_TYPE)}” messages"
    return (MEASURES | QUALITY).get(metric) or metric.removeprefix(COUNTER).replace(
        "_", " "
    ).capitalize()
