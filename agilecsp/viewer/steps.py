"""The events of a trace as the steps of a page, in the order in which a reader can follow them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from agilecsp.viewer import records
from agilecsp.viewer.reader import TraceReader

Numbered = tuple[int, records.Line]


@dataclass(slots=True)
class Step:
    """A line of the trace, together with the lines that the page shows in the same step."""

    number: int
    line: records.Line
    assigns: list[records.AssignLine] = field(default_factory=list)
    """For an `assign`, that line and the other values that its party took at the same time."""
    beliefs: list[records.BeliefLine] = field(default_factory=list)
    progress: list[records.ProgressLine] = field(default_factory=list)
    """The solutions and bounds that became known after this step."""


def steps(reader: TraceReader) -> Iterator[Step]:
    """Group the lines into steps.

    A `belief` line joins the step that caused it, such as the reading of a message. Otherwise it
    joins the agent's next action, which it explains.
    """
    owners: dict[str, str] = {}
    by_party = False
    last: Step | None = None
    waiting: list[records.BeliefLine] = []
    for number, line in _orders_first((reader.number, line) for line in reader):
        if line["kind"] == "belief" and last and last.line["kind"] in records.EVENT_KINDS:
            is_effect = last.line["kind"] in ("start", "deliver", "order")
            (last.beliefs if is_effect else waiting).append(line)
            continue
        if (line["kind"] == "solution" or line["kind"] == "bound") and last:
            last.progress.append(line)
            continue
        step = Step(number, line)
        if line["kind"] == "variable":
            owners[line["name"]] = line["owner"]
        elif line["kind"] == "start":
            by_party |= line.get("parties", False)
        elif line["kind"] == "assign":
            before = last.assigns[-1] if by_party and last and last.assigns else None
            if (
                last
                and before
                and not last.progress
                and _moment(before, owners) == _moment(line, owners)
            ):
                last.assigns.append(line)
                continue
            step.assigns.append(line)
        if last:
            acts = line["kind"] in ("assign", "nogood", "order", "send")
            for belief in waiting:
                is_cause = acts and belief["agent"] == line.get("agent")
                (step if is_cause else last).beliefs.append(belief)
            yield last
        last, waiting = step, []
    if last:
        last.beliefs += waiting
        yield last


def _moment(line: records.AssignLine, owners: dict[str, str]) -> tuple[str | None, int]:
    return owners.get(line["agent"]), line["time"]


def _orders_first(lines: Iterable[Numbered]) -> Iterator[Numbered]:
    """Move each `order` event ahead of the messages that announce that order.

    AgileABT sends a new order before it adopts it, but a reader needs to see the order first.
    """
    held: list[Numbered] = []
    sent: tuple[str, int, dict[str, str]] | None = None
    for number, line in lines:
        if line["kind"] == "send" and any(" ≺ " in text for text in line["fields"].values()):
            if sent != (sent := (line["agent"], line["time"], line["fields"])):
                yield from held
                held = []
            held.append((number, line))
            continue
        announced = (
            sent is not None
            and line["kind"] == "order"
            and sent[:2] == (line["agent"], line["time"])
            and " ≺ ".join(line["order"]) in sent[2].values()
        )
        yield from chain([(number, line)], held) if announced else chain(held, [(number, line)])
        held, sent = [], None
    yield from held
