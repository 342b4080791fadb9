"""The options that several commands share."""

from typing import Annotated

from typer import Argument, Option

_RUN = "Delays and the agents' behaviour"
_ANSWER = "What to ask for"
_LIMITS = "Limits"
_OUTPUT = "Output"


def _option(*flags: str, metavar: str = "", help: str, panel: str | None = None) -> object:
    return Option(*flags, metavar=metavar, help=help, rich_help_panel=panel)


ProblemFile = Annotated[
    str,
    Argument(
        metavar="FILE",
        help="A problem in TOML, JSON, XCSP, DIMACS or pyDCOP's YAML, which may be compressed. "
        "Write - for standard input.",
    ),
]
Colors = Annotated[
    int | None, _option(metavar="K", help="The number of colours, if FILE is a DIMACS graph.")
]
Algorithm = Annotated[
    str,
    _option(
        "--algorithm",
        "-a",
        metavar="SPEC",
        help="An algorithm that `agilecsp algorithms` lists, or your own as FILE.py:CLASS.",
    ),
]
Seed = Annotated[int, _option(metavar="N", help="The seed of every random choice.")]

Delay = Annotated[
    str,
    _option(
        metavar="POLICY",
        help="How long messages take, in constraint checks: fast, slow, constant:N, "
        "uniform:LOW:HIGH, exponential:MEAN or size:PER_BYTE.",
        panel=_RUN,
    ),
]
Order = Annotated[
    str,
    _option(
        "--order",
        metavar="ORDER",
        help="The agents' initial priority order: given, max-degree or random.",
        panel=_RUN,
    ),
]
Fifo = Annotated[bool, _option(help="Deliver each link's messages in the order sent.", panel=_RUN)]
Prune = Annotated[
    bool, _option(help="Have agents first drop the values that have no support.", panel=_RUN)
]
Drain = Annotated[
    bool, _option(help="Have agents read all waiting messages before they decide.", panel=_RUN)
]
Live = Annotated[
    bool,
    _option("--live", help="Run each owner as a party in real time, not simulated.", panel=_RUN),
]

Explain = Annotated[
    bool,
    _option(
        "--explain", help="If there is no solution, list constraints that conflict.", panel=_ANSWER
    ),
]
Solutions = Annotated[
    int | None,
    Option(metavar="K", min=1, help="Find up to K different solutions.", rich_help_panel=_ANSWER),
]
Keep = Annotated[
    str | None,
    _option(
        metavar="RESULT.json",
        help="Change as few values as possible of an earlier result, saved from --json.",
        panel=_ANSWER,
    ),
]
Mediator = Annotated[
    str | None,
    _option(metavar="PARTY", help="Send the parties' costs only to this party.", panel=_ANSWER),
]

Gap = Annotated[
    float | None,
    _option(
        metavar="FRACTION",
        help="Stop once the objective is proved to be this close to the optimum: 0.02 is 2%.",
        panel=_LIMITS,
    ),
]
Timeout = Annotated[
    float | None, _option(metavar="SECONDS", help="Stop after this long.", panel=_LIMITS)
]
MaxMessages = Annotated[
    int | None, _option(metavar="N", help="Stop after this many messages.", panel=_LIMITS)
]

Trace = Annotated[
    str | None,
    _option(metavar="OUT.jsonl", help="Record the run, for `agilecsp view`.", panel=_OUTPUT),
]
Chart = Annotated[
    str | None,
    _option(metavar="PLAN.svg", help="Draw the tasks on each resource over time.", panel=_OUTPUT),
]
Csv = Annotated[
    str | None,
    _option(
        "--csv", metavar="PLAN.csv", help="Write the solution for a spreadsheet.", panel=_OUTPUT
    ),
]
Json = Annotated[bool, _option("--json", help="Print JSON instead of text.", panel=_OUTPUT)]
