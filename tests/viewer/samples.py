"""Small runs and their traces."""

import json
from pathlib import Path

import agilecsp
from agilecsp.viewer import Trace
from agilecsp.viewer.reader import TraceReader
from agilecsp.viewer.steps import steps

VERSION_1 = Path(__file__).parent / "fixtures" / "version1.jsonl"
"""Written by the first release. It must open for ever, so never write it again."""

AWNINGS = Path(__file__).parents[2] / "scenarios" / "problems" / "awnings.toml"

EVENT_KINDS = ("start", "send", "deliver", "assign", "nogood", "order")


def mixed():
    """Every sort of value and constraint, with a search that needs dead ends."""
    problem = agilecsp.Problem()
    x = [problem.variable(f"x{k}", [1, 2, 3]) for k in range(1, 6)]
    room = problem.variable("räum", ["north", "south"], owner="x5")
    flag = problem.variable("flag", [True, False])
    problem.add([x[0] != x[1], x[1] != x[3], x[2] != x[3], x[0] != x[4], x[2] < x[4]])
    problem.add(x[0] + x[1] + x[3] == 7, name="budget")
    problem.add(agilecsp.forbidden([x[4], room], [(2, "north"), (3, "north")]))
    problem.add(
        agilecsp.predicate(lambda a, r, f: f == (a > 2 and r == "north"), [x[2], room, flag])
    )
    return problem


async def record(path, problem, algorithm="agile-abt", **options):
    with Trace(path, problem) as trace:
        result = await agilecsp.solve(problem, algorithm, observer=trace, **options)
        trace.finish(result)
    return result


def events_of(path):
    return [step.line for step in steps(TraceReader(path)) if step.line["kind"] in EVENT_KINDS]


def lines(path, *kinds):
    parsed = [json.loads(line) for line in Path(path).read_bytes().splitlines()]
    return [line for line in parsed if not kinds or line.get("kind") in kinds]


def broken(problem, values):
    """The numbers of the violated constraints, worked out afresh."""
    return {
        number
        for number, constraint in enumerate(problem.constraints)
        if all(values.get(name) is not None for name in constraint.scope)
        and not constraint.holds([values[name] for name in constraint.scope])
    }


def tables(page):
    text = Path(page).read_text(encoding="utf-8")
    return json.loads(text.split('id="data">')[1].split("</script>")[0])
