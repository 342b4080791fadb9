"""The part of a trace that a page shows, as the tables that its script reads.

Events before the part are merged into its opening state, and events after it are only counted. So
memory depends on the part's length, not the trace's. Equal texts, contents and orders are shared.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from agilecsp.problem.terms.value_types import Plain
from agilecsp.viewer import records
from agilecsp.viewer.agent_states import (
    AgentStates,
    Claims,
    Numbering,
    Pairs,
    Patch,
    nogood_in,
    told_by,
)
from agilecsp.viewer.reader import TraceReader
from agilecsp.viewer.steps import Step, steps

NONE = -1
_LISTED_VALUES = 20


@dataclass(slots=True)
class _SentMessage:
    """One message to one recipient."""

    sender: int
    recipient: int
    type: str
    fields: dict[str, str]
    claims: Claims
    sent: int | None
    delivered: int | None = None
    row: int | None = None
    """Its place in the page's table of messages, once it has one."""


class Excerpt:
    """Reads the `length` events that follow the first `skip`."""

    def __init__(self, reader: TraceReader, skip: int, length: int) -> None:
        self._reader = reader
        self._part = range(skip, skip + length)
        self.total = 0
        """How many events the whole trace has."""
        self.end: records.EndLine | None = None
        self._domains: list[dict[str, Any]] = []
        self._ids: dict[str, int] = {}
        """The number of each variable."""
        self._agents = self._ids
        """The number of each agent. This is `_ids` itself, unless the agents stand for parties."""
        self._variables: list[dict[str, Any]] = []
        self._constraints: list[tuple[str, list[int]]] = []
        self._costs: list[tuple[str, list[int]]] = []
        self._progress: list[dict[str, Any]] = []
        self._solutions = 0
        self._about: dict[str, records.About] = {}
        """The docstrings of each kind of message, keyed by its type and the names of its fields."""
        self._texts = Numbering()
        self._orders = Numbering()
        self._initial_order: tuple[int, ...] | None = None
        self._opening_values: dict[int, Plain | None] = {}
        self._opening_orders: dict[int, tuple[int, ...]] = {}
        self._opening_violated: set[int] = set()
        self._under_way: dict[int, _SentMessage] = {}
        self._messages: list[_SentMessage] = []
        self._events: list[list[Any]] = []
        self._started: set[int] = set()
        self._nogoods: dict[int, tuple[str, Pairs]] = {}
        """Each agent's nogood, kept from its `nogood` event until the `send` that follows."""
        self._claims = Numbering()
        self._states = AgentStates()
        self._learnt: list[int] = []
        """A flat list of triples: an event, an agent, and the patch to that agent's state."""
        for step in steps(reader):
            self._number = step.number
            self._read(step)

    @property
    def shown(self) -> int:
        return len(self._events)

    def tables(self) -> dict[str, Any]:
        """Return the data that `assets/run.js` reads."""
        agents = range(len(self._agents))
        initial = self._initial_order or tuple(agents)
        first_order = self._orders[initial]
        held = {agent: self._orders[order] for agent, order in self._opening_orders.items()}
        contents = Numbering()
        return {
            "skipped": self._part.start,
            "total": self.total,
            "end": self.end,
            "domains": self._domains,
            "variables": self._variables,
            "parties": None if self._agents is self._ids else list(self._agents),
            "constraints": self._constraints,
            "costs": self._costs,
            "progress": self._progress,
            "about": list(self._about.items()),
            "initialOrder": initial,
            "opening": {
                "values": [self._value(self._opening_values.get(k)) for k in self._ids.values()],
                "orders": [held.get(agent, first_order) for agent in agents],
                "violated": sorted(self._opening_violated),
            },
            "events": self._events,
            "messages": [
                (each.sender, each.recipient, contents[key], each.sent, each.delivered)
                for each in self._messages
                for key in [(each.type, tuple(each.fields.items()), self._claims[each.claims])]
            ],
            "contents": list(contents),
            "claims": list(self._claims),
            "agentStates": self._states.tables() | {"learnt": self._learnt},
            "started": sorted(self._started),
            "orders": list(self._orders),
            "texts": list(self._texts),
        }

    def _read(self, step: Step) -> None:
        line = step.line
        if self.end is not None:
            raise self._damage("it goes on after its end; were two traces joined?")
        if line["kind"] == "end":
            self.end = line
        elif line["kind"] == "domain":
            listed = [str(value) for value in line["values"][:_LISTED_VALUES]]
            self._domains.append({"size": len(line["values"]), "listed": listed})
        elif line["kind"] == "variable":
            self._declare(line)
        elif line["kind"] == "constraint":
            self._constraints.append((line["text"], self._all(line["scope"])))
        elif line["kind"] == "cost":
            self._costs.append((line["text"], self._all(line["scope"])))
        elif line["kind"] == "belief":
            raise self._damage("a belief needs an event before it")
        elif line["kind"] != "solution" and line["kind"] != "bound":
            self._event(line, step)
            for each in step.progress if self.total <= self._part.stop else ():
                self._note_progress(each)

    def _note_progress(self, line: records.ProgressLine) -> None:
        """Record a solution or bound. Before the page's first event, only the latest is kept."""
        self._solutions += line["kind"] == "solution"
        if line["objective"] is None:
            return
        changes = [f"{name}={value}" for name, value in line.get("values", {}).items()]
        more = [f"and {len(changes) - _LISTED_VALUES:,} more"] * (len(changes) > _LISTED_VALUES)
        if not self._events:
            self._progress.clear()
        self._progress.append(
            {
                "index": len(self._events) - 1,
                "time": line["time"],
                "count": self._solutions,
                "isSolution": line["kind"] == "solution",
                "objective": str(line["objective"]),
                "bound": None if line["bound"] is None else str(line["bound"]),
                "changes": ", ".join(changes[:_LISTED_VALUES] + more),
            }
        )

    def _declare(self, line: records.VariableLine) -> None:
        if line["name"] in self._ids or self.total:
            raise self._damage(f"variable {line['name']!r} is declared twice, or after an event")
        if line["domain"] >= len(self._domains):
            raise self._damage(f"there is no domain {line['domain']}")
        self._ids[line["name"]] = len(self._ids)
        self._variables.append({key: line.get(key) for key in ("name", "owner", "domain")})

    def _event(self, line: records.EventLine, step: Step) -> None:
        if self.total == self._part.start:
            for message in self._under_way.values():
                self._row(message)
        if line["kind"] == "start" and line.get("parties") and not self.total:
            parties = [*line.get("order", ()), *(each["owner"] for each in self._variables)]
            self._agents = {name: k for k, name in enumerate(dict.fromkeys(parties))}
        agent = self._actor(line)
        if line["kind"] == "start":
            self._started.add(agent)
            if "order" in line:
                self._initial_order = self._order(line["order"])
        if self.total < self._part.stop:
            self._take(line, step, agent)
        elif line["kind"] == "deliver":
            self._deliver(line, agent)
        self.total += 1

    def _take(self, line: records.EventLine, step: Step, agent: int) -> None:
        """Add the event to the page, or to the state that the page opens on."""
        shown = self.total in self._part
        details: list[Any] = []
        if line["kind"] == "send":
            message = self._send(line, agent)
            details = [shown and self._row(message)]
        elif line["kind"] == "deliver":
            message = self._deliver(line, agent)
            details = [shown and self._row(message)]
            self._learn(
                agent, self._states.read(agent, line["agent"], message.sender, message.claims)
            )
        elif line["kind"] == "assign":
            details = self._assign(step.assigns, shown)
        elif line["kind"] == "nogood":
            self._nogoods[agent] = text, pairs = self._nogood(line)
            # A faulty algorithm may name an agent that does not exist, and its trace must open.
            members = [self._ids[name] for name in line["variables"] if name in self._ids]
            peer = self._agents.get(line["peer"], agent)
            details = [shown and self._claims[(), (text, pairs)], peer, line["type"], members]
        elif line["kind"] == "order" and shown:
            details = [self._orders[self._order(line["order"])]]
        elif line["kind"] == "order":
            self._opening_orders[agent] = self._order(line["order"])
        for belief in step.beliefs:
            self._check_constraints(
                [each.get("constraint", NONE) for each in belief.get("out", ())]
            )
            believer = self._agent(belief["agent"])
            self._learn(believer, self._states.believed(believer, belief))
        if shown:
            kind = records.EVENT_KINDS.index(line["kind"])
            self._events.append([kind, line["time"], agent, *details])

    def _learn(self, agent: int, patch: Patch) -> None:
        if patch and self.total in self._part:
            self._learnt += len(self._events), agent, self._states.number(patch)
        elif patch:
            self._states.fold(agent, patch)

    def _assign(self, lines: list[records.AssignLine], shown: bool) -> list[Any]:
        """Return the new values, and the net changes to the set of violated constraints."""
        violated, cleared = (set(), set()) if shown else (self._opening_violated, set[int]())
        for line in lines:
            broken, mended = {*line.get("violated", ())}, {*line.get("cleared", ())}
            self._check_constraints(broken | mended)
            violated |= broken - cleared
            cleared -= broken
            cleared |= mended - violated
            violated -= mended
        values = {self._id(line["agent"]): line["value"] for line in lines}
        if not shown:
            self._opening_values |= values
            return []
        changes = [(variable, self._value(value)) for variable, value in values.items()]
        return [changes, sorted(violated), sorted(cleared)]

    def _send(self, line: records.SendLine, agent: int) -> _SentMessage:
        recipient = self._agents.get(line["peer"], agent)
        claims = told_by(line, line["agent"], self._reader.version), self._nogoods.pop(agent, None)
        message = _SentMessage(agent, recipient, line["type"], line["fields"], claims, line["time"])
        if line["peer"] not in self._agents:
            message.fields = {"sent to no agent": line["peer"], **message.fields}
        self._under_way[line["number"]] = message
        self._note_about(line)
        return message

    def _deliver(self, line: records.DeliverLine, agent: int) -> _SentMessage:
        message = self._under_way.pop(line.get("number", NONE), None)
        if message is None:
            nogood = self._nogood(line["nogood"]) if "nogood" in line else None
            claims = told_by(line, line["peer"], self._reader.version), nogood
            sender = self._agent(line["peer"])
            message = _SentMessage(
                sender, agent, line["type"], line.get("fields", {}), claims, None
            )
            self._note_about(line)
        message.delivered = line["time"]
        return message

    def _note_about(self, line: records.SendLine | records.DeliverLine) -> None:
        if "about" in line:
            self._about[" ".join([line["type"], *line.get("fields", ())])] = line["about"]

    def _nogood(self, line: records.NogoodFields) -> tuple[str, Pairs]:
        if len(line["variables"]) != len(line["values"]):
            raise self._damage("a nogood needs one value for each variable")
        return nogood_in(line)

    def _row(self, message: _SentMessage) -> int:
        if message.row is None:
            message.row = len(self._messages)
            self._messages.append(message)
        return message.row

    def _check_constraints(self, numbers: Iterable[int]) -> None:
        if (last := max(numbers, default=NONE)) >= len(self._constraints):
            raise self._damage(f"there is no constraint {last}")

    def _value(self, value: Plain | None) -> int:
        return NONE if value is None else self._texts[str(value)]

    def _order(self, names: list[str]) -> tuple[int, ...]:
        """Return the order as a permutation of all agents, as an algorithm may rank only some."""
        ids = self._agents
        known = [ids[name] for name in names if name in ids]
        return tuple(dict.fromkeys([*known, *(self._initial_order or ids.values())]))

    def _id(self, name: str) -> int:
        if name not in self._ids:
            raise self._damage(f"there is no variable {name!r:.60}")
        return self._ids[name]

    def _actor(self, line: records.EventLine) -> int:
        if line["kind"] == "assign" and self._agents is not self._ids:
            return self._agent(self._variables[self._id(line["agent"])]["owner"])
        return self._agent(line["agent"])

    def _agent(self, name: str) -> int:
        if self._agents is self._ids:
            return self._id(name)
        if name not in self._agents:
            raise self._damage(f"there is no party {name!r:.60}")
        return self._agents[name]

    def _all(self, names: Iterable[str]) -> list[int]:
        return [self._id(name) for name in names]

    def _damage(self, cause: str) -> Exception:
        return self._reader.fault(f"the trace is damaged: {cause}", self._number)
