"""A trace's `belief` lines: how an agent's view changed, and why its values are ruled out."""

from collections.abc import Mapping, Sequence
from typing import Any

from agilecsp.problem.terms.value_types import Domain, Value
from agilecsp.runtime.agents.belief import Belief
from agilecsp.runtime.agents.message import Nogood
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.viewer.describe import number_text
from agilecsp.viewer.violations import Violations

_LISTED_VALUES = 20

_Condition = tuple[tuple[int, int], ...]
"""Variables, each with the index of a value."""
_Cause = tuple[tuple[str, int | str], ...]
"""Why a value is ruled out: `("constraint", number)`, `("sender", name)`, or empty if unknown."""


class BeliefLog:
    """Follows the beliefs of one agent.

    An agent reports which assignments rule out a value, but not why. The log finds the cause: a
    constraint that those assignments violate, or else a nogood that the agent has read.
    """

    def __init__(
        self,
        name: str,
        agents: Sequence[str],
        domains: Mapping[str, Domain],
        violations: Violations,
    ) -> None:
        self._name = name
        self._id = agents.index(name)
        self._agents = agents
        self._domains = domains
        self._violations = violations
        self._last = Belief({}, {}, -1)
        self._read: dict[str, set[tuple[int, int]]] = {}
        """The last nogood of each sender."""
        self._entries: dict[tuple[_Condition, BitSet], list[dict[str, Any]]] = {}
        self._out: list[dict[str, Any]] | None = None

    def read(self, sender: str, nogood: Nogood) -> None:
        self._read[sender] = {each[:2] for each in nogood}

    def changes(self, belief: Belief) -> dict[str, Any]:
        """Return the keys of a `belief` line, with only what changed since the previous call."""
        last, self._last = self._last, belief
        line: dict[str, Any] = {}
        if news := [each for each in belief.view.items() if each not in last.view.items()]:
            line["view"] = dict(map(self._pair, news))
        if dropped := [self._agents[each] for each in last.view if each not in belief.view]:
            line["dropped"] = dropped
        if (out := self._reasons(belief)) != self._out:
            line["out"] = self._out = out
        if belief.left != last.left:
            line["left"] = self._listing(belief.left)
        if (value := belief.termination_value) and value != last.termination_value:
            line["termination_value"] = ", ".join(map(number_text, value))
        return line

    def _reasons(self, belief: Belief) -> list[dict[str, Any]]:
        known, self._entries = self._entries, {}
        for culprits, values in belief.removed.items():
            entry = tuple([(each, belief.view.get(each, -1)) for each in culprits]), values
            self._entries[entry] = known.get(entry) or self._explain(*entry)
        return [reason for reasons in self._entries.values() for reason in reasons]

    def _explain(self, condition: _Condition, values: BitSet) -> list[dict[str, Any]]:
        """Group the values by cause. If they are too many, give one reason with no cause."""
        given = {"given": [self._agents[each] for each, _ in condition]}
        if values.bit_count() > _LISTED_VALUES:
            return [self._listing(values) | given]
        by_cause: dict[_Cause, BitSet] = {}
        for value in _first(values):
            cause = self._cause({*condition, (self._id, value)})
            by_cause[cause] = by_cause.get(cause, 0) | 1 << value
        return [self._listing(some) | given | dict(cause) for cause, some in by_cause.items()]

    def _cause(self, nogood: set[tuple[int, int]]) -> _Cause:
        number = self._violations.broken_by(self._name, dict(map(self._pair, nogood)))
        if number is not None:
            return (("constraint", number),)
        return tuple([("sender", each) for each, said in self._read.items() if said == nogood][:1])

    def _pair(self, pair: tuple[int, int]) -> tuple[str, Value | None]:
        name, index = self._agents[pair[0]], pair[1]
        domain = self._domains.get(name, ())
        return name, domain[index] if 0 <= index < len(domain) else None

    def _listing(self, values: BitSet) -> dict[str, Any]:
        listed = [self._pair((self._id, each))[1] for each in _first(values)]
        return {"values": listed, "count": values.bit_count()}


def _first(values: BitSet) -> list[int]:
    found: list[int] = []
    while values and len(found) < _LISTED_VALUES:
        found.append(bitset.first(values))
        values &= values - 1
    return found
