"""`Trace`, the observer that writes a run's events to a file as they happen."""

import json
import os
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, Self, cast

from agilecsp.errors import InputError, RunError
from agilecsp.formats.source import StrPath, plain_ending, source_name
from agilecsp.problem import Problem, Value
from agilecsp.problem.problem import Part
from agilecsp.problem.terms.value_types import plain
from agilecsp.runtime.agents.message import Meaning, Message
from agilecsp.runtime.reports.events import Event
from agilecsp.runtime.reports.observed import marked
from agilecsp.runtime.reports.result import Result
from agilecsp.viewer.beliefs import BeliefLog
from agilecsp.viewer.describe import Describer
from agilecsp.viewer.docstrings import about
from agilecsp.viewer.problem_lines import clipped, problem_lines, unknown_variable_lines
from agilecsp.viewer.records import FORMAT, VERSION
from agilecsp.viewer.violations import Violations

_MOST_UNDELIVERED = 10_000
"""How many sends are remembered for one link. Those to a halted agent would otherwise pile up."""

_encode = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), default=plain).encode


class Trace:
    """An observer that writes one run of `problem` to a file of JSON lines.

        with Trace("run.jsonl", problem) as trace:
            trace.finish(agilecsp.solve_sync(problem, observer=trace))

    Each event reaches the operating system at once, so no event is lost if the run hangs or is
    killed. If the disk fails, the run goes on, and leaving the `with` block raises `RunError`.

    Given a `Part`, the trace records that party's side of a `join`. If a party's restart makes the
    search begin afresh, the file is emptied and begins afresh too.
    """

    wants_beliefs = wants_bounds = True

    def __init__(self, path: StrPath, problem: Problem, *, title: str = "") -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"Trace takes a path and a Problem, not a {type(problem).__name__}")
        self._path = path
        self._problem = problem
        self._domains = {name: variable.domain for name, variable in problem.variables.items()}
        self._title = title
        self._failure: OSError | None = None
        self._file = _create(path)
        self._begin()

    def _begin(self) -> None:
        self._violations = Violations(self._problem)
        self._describer: Describer | None = None
        self._described: tuple[Message | None, dict[str, Any]] = (None, {})
        self._logs: dict[str, BeliefLog] = {}
        self._order: tuple[str, ...] = ()
        self._started: set[str] = set()
        self._types: set[type[Message]] = set()
        self._solution: dict[str, Value] = {}
        self._numbers = count()
        self._undelivered: defaultdict[tuple[str, str | None], deque[tuple[int, Message]]]
        self._undelivered = defaultdict(lambda: deque(maxlen=_MOST_UNDELIVERED))
        self._write({"format": FORMAT, "version": VERSION, "title": clipped(self._title)})
        for line in problem_lines(self._problem):
            self._write(line, flush=False)

    def __fspath__(self) -> str:
        return os.fspath(self._path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self._end({} if error is None else {"error": str(error) or type(error).__name__})
        if self._failure is not None and error is None:
            reason = _reason(self._failure)
            raise RunError(f"{source_name(self._path)}: the trace is cut short: {reason}")

    def __call__(self, event: Event) -> None:
        if self._file.closed:
            raise InputError(
                f"{source_name(self._path)}: the trace is closed; make one for each run"
            )
        line = {"kind": event.kind, "time": event.time}
        if event.kind in ("solution", "bound"):
            self._write(line | self._progress(event))
        else:
            self._write(line | {"agent": event.agent} | self._details(event) | self._about(event))

    def finish(self, result: Result) -> None:
        """Write the result as the last line, and close the file."""
        self._end({"result": result.to_dict()})

    def _progress(self, event: Event) -> dict[str, Any]:
        """A solution lists only the values in which it differs from the one before."""
        numbers = {"objective": event.value, "bound": event.bound}
        line: dict[str, Any] = {
            key: n if n is None or isinstance(n, int) else f"{n:f}" for key, n in numbers.items()
        }
        if event.assignment is not None:
            before, self._solution = self._solution, event.assignment
            line["values"] = {k: v for k, v in self._solution.items() if before.get(k) != v}
        return line

    def _about(self, event: Event) -> dict[str, Any]:
        """Return the docstrings of the event's message, if it is the first message of its type."""
        if event.kind == "nogood" or event.message is None or type(event.message) in self._types:
            return {}
        self._types.add(type(event.message))
        return {"about": about(type(event.message))}

    def _details(self, event: Event) -> dict[str, Any]:
        if event.kind == "start":
            return self._start(event)
        if self._describer is None:
            raise InputError(f"{source_name(self._path)}: a trace needs the run's `start` events")
        if event.kind == "assign":
            if event.agent not in self._problem.variables:
                raise self._mismatch()
            return {
                "value": event.value,
                **self._violations.assign(event.agent, cast(Any, event.value)),
            }
        if event.belief is not None:
            return self._log(event.agent).changes(event.belief)
        if event.message is None:
            return {"order": event.order}
        details: dict[str, Any] = {"peer": event.peer, "type": event.message.kind}
        if event.nogood is not None:
            return details | _nogood_fields(event.nogood, event.message, self._describer)
        if event.kind == "deliver":
            return details | self._delivery(event, event.message, self._describer)
        number = next(self._numbers)
        self._undelivered[event.agent, event.peer].append((number, event.message))
        if event.message is not self._described[0]:  # A multicast is described once.
            self._described = event.message, _content(event.message, event.agent, self._describer)
        return details | {"number": number} | self._described[1]

    def _delivery(self, event: Event, message: Message, describer: Describer) -> dict[str, Any]:
        nogoods = marked(message, Meaning.NOGOOD)
        if nogoods and event.agent in self._logs:
            self._logs[event.agent].read(event.peer or "", nogoods[0])
        if (sent := self._number_of(event)) is not None:
            return {"number": sent}
        details = _content(message, event.peer or "", describer)
        if nogoods or marked(message, Meaning.BOUNDS):
            pairs = [*map(describer.pair, nogoods[0] if nogoods else ())]
            details["nogood"] = _nogood_fields(pairs, message, describer)
        return details

    def _log(self, agent: str) -> BeliefLog:
        if agent not in self._logs:
            self._logs[agent] = BeliefLog(agent, self._order, self._domains, self._violations)
        return self._logs[agent]

    def _start(self, event: Event) -> dict[str, Any]:
        problem, order = self._problem, event.order or ()
        if isinstance(problem, Part):
            if event.agent in self._started or (self._started and order != self._order):
                self._begin_again()
        elif event.agent in self._started:
            raise InputError(f"{source_name(self._path)}: a trace holds one run; make one for each")
        self._started.add(event.agent)
        if self._describer is not None:
            return {}
        variables, self._order = problem.variables, order
        if not isinstance(problem, Part):
            agents = {each.owner if event.party else name for name, each in variables.items()}
            if set(order) != agents:
                raise self._mismatch()
        elif event.agent not in ([problem.party] if event.party else problem.own):
            raise self._mismatch()
        elif not event.party:
            for line in unknown_variable_lines(problem, order):
                self._write(line, flush=False)
        self._describer = Describer(order, self._domains)
        return {"order": order, "parties": True} if event.party else {"order": order}

    def _mismatch(self) -> InputError:
        return InputError(f"{source_name(self._path)}: the trace was made for another problem")

    def _begin_again(self) -> None:
        try:
            self._file.seek(0)
            self._file.truncate()
        except OSError as error:
            self._failure = self._failure or error
        self._begin()

    def _number_of(self, delivery: Event) -> int | None:
        """Return the number of the send that this delivery belongs to, if that send is known.

        A message that was decoded on its way is another object, so equality is the second test.
        """
        link, message = (delivery.peer or "", delivery.agent), delivery.message
        waiting = self._undelivered[link]
        place = next((k for k, (_, each) in enumerate(waiting) if each is message), None)
        if place is None:
            place = next((k for k, (_, each) in enumerate(waiting) if each == message), None)
        number = None
        if place is not None:
            number = waiting[place][0]
            del waiting[place]
        if not waiting:
            del self._undelivered[link]
        return number

    def _end(self, details: dict[str, Any]) -> None:
        if not self._file.closed:
            self._write({"kind": "end", **details})
            with suppress(OSError):  # `_write` has already noted any failure to flush.
                self._file.close()

    def _write(self, line: dict[str, Any], flush: bool = True) -> None:
        if self._failure is None:
            # The reader takes an unescaped U+FFFD for a byte that it could not decode.
            text = _encode(line).replace("\ufffd", "\\ufffd") + "\n"
            try:
                self._file.write(text.encode(errors="backslashreplace"))
                if flush:
                    self._file.flush()
            except OSError as error:
                self._failure = error


def _content(message: Message, sender: str, describer: Describer) -> dict[str, Any]:
    fields, told = describer.content(message, sender)
    return {"fields": fields, "told": told} if told else {"fields": fields}


def _nogood_fields(
    pairs: Sequence[tuple[str, object]], message: Message, describer: Describer
) -> dict[str, Any]:
    line: dict[str, Any] = {
        "variables": [name for name, _ in pairs],
        "values": [value for _, value in pairs],
    }
    if spans := marked(message, Meaning.BOUNDS):
        line["text"] = "; ".join(map(describer.bounds, spans))
    return line


def _create(path: StrPath) -> BinaryIO:
    source, target = source_name(path), Path(path)
    if str(path) == "-":
        raise InputError("a trace needs a file's name, not -")
    if plain_ending(path) != target.suffix.lower():
        raise InputError(
            f"{source}: a trace is written uncompressed, so that it survives a killed run; "
            "choose a name such as run.jsonl, and compress the file afterwards"
        )
    try:
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        return target.open("wb")
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: cannot be written: {_reason(error)}") from None


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
