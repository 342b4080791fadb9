"""What each agent knows, as a series of patches that `assets/agent-states.js` applies in turn.

If an agent reports its beliefs, the patches come from those reports. For any other agent, they
come from the messages that the agent has read.
"""

import json
import re
from collections import defaultdict
from typing import Any

from agilecsp.problem.terms.value_types import Plain
from agilecsp.viewer import records
from agilecsp.viewer.describe import nogood_text

Patch = dict[str, Any]
"""A change to an agent's state. `view` and `nogoods` are merged entry by entry, and None deletes
an entry. Any other key replaces its old value."""
Pairs = tuple[tuple[str, str], ...]
Claims = tuple[Pairs, tuple[str, Pairs] | None]
"""The values that a message announces, and its nogood as text and as (name, value) pairs.
A nogood of bounds has only the text."""

_KEPT_NOGOODS = 40
_OWN_VALUE = re.compile(r"=(.*) \(tag -?\d+\)", re.DOTALL)

_key = json.JSONEncoder(separators=(",", ":")).encode


class Numbering(dict[Any, int]):
    """Gives each new key the next number."""

    def __missing__(self, key: Any) -> int:
        self[key] = len(self)
        return self[key]


class AgentStates:
    """Makes and numbers the patches. Equal patches and equal reasons are stored once."""

    def __init__(self) -> None:
        self._patches = Numbering()
        self._reasons = Numbering()
        self._opening: defaultdict[int, Patch] = defaultdict(lambda: {"view": {}, "nogoods": {}})
        self._reporting: set[int] = set()

    def believed(self, agent: int, line: records.BeliefLine) -> Patch:
        """Return the patch for a `belief` line."""
        self._reporting.add(agent)
        view = {name: shown(value) for name, value in line.get("view", {}).items()}
        patch: Patch = {"view": view | dict.fromkeys(line.get("dropped", ()))}
        if "out" in line:
            patch["out"] = [_listing(reason) for reason in line["out"]]
        if "left" in line:
            patch["left"] = _listing(line["left"])
        if "termination_value" in line:
            patch["termination"] = line["termination_value"]
        return patch

    def read(self, agent: int, name: str, sender: int, claims: Claims) -> Patch:
        """Return the patch for a message that the agent has read."""
        if agent in self._reporting:
            return {}
        told, nogood = claims
        patch: Patch = {"view": dict(told)} if told else {}
        if nogood:
            text, pairs = nogood
            own = pairs and pairs[-1][0] == name
            patch["nogoods"] = {f"={pairs[-1][1]}" if own else text: [text, pairs, sender]}
        return patch

    def number(self, patch: Patch) -> int:
        return self._patches[_key(self._short(patch))]

    def fold(self, agent: int, patch: Patch) -> None:
        """Apply a patch from before the page's first event."""
        state = self._opening[agent]
        for part, news in patch.items():
            if part not in ("view", "nogoods"):
                state[part] = news
                continue
            for key, entry in news.items():
                state[part].pop(key, None)
                if entry is not None:
                    state[part][key] = entry
        while len(state["nogoods"]) > _KEPT_NOGOODS:
            del state["nogoods"][next(iter(state["nogoods"]))]

    def tables(self) -> dict[str, Any]:
        return {
            "opening": [(agent, self.number(state)) for agent, state in self._opening.items()],
            "patches": [*map(json.loads, self._patches)],
            "reasons": [*map(json.loads, self._reasons)],
        }

    def _short(self, patch: Patch) -> Patch:
        if "out" not in patch:
            return patch
        return patch | {"out": [self._reasons[_key(reason)] for reason in patch["out"]]}


def told_by(line: records.SendLine | records.DeliverLine, sender: str, version: int) -> Pairs:
    """Return the (name, value) pairs that a message announces."""
    if version > 1:
        return tuple([(name, shown(value)) for name, value in line.get("told", {}).items()])
    # Version 1 has only text, in which just the sender's own assignment is beyond doubt.
    texts = [text for text in line.get("fields", {}).values() if text.startswith(sender)]
    found = [_OWN_VALUE.fullmatch(text, len(sender)) for text in texts]
    return tuple([(sender, each[1]) for each in found if each])


def nogood_in(line: records.NogoodFields) -> tuple[str, Pairs]:
    if "text" in line:
        return line["text"], ()
    pairs = tuple(zip(line["variables"], map(shown, line["values"]), strict=True))
    return nogood_text(pairs), pairs


def shown(value: Plain | None) -> str:
    return "?" if value is None else str(value)


def _listing(listing: records.Listing) -> dict[str, Any]:
    return {**listing, "values": [*map(shown, listing["values"])]}
