"""Telling whether two agents are in the same state, without copying either."""

from collections.abc import Hashable
from enum import Enum
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType

from agilecsp.runtime.agents.agent import BaseAgent
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.constraints import LocalConstraints
from agilecsp.runtime.knowledge.costs import CostFunction
from agilecsp.runtime.knowledge.facts import Facts
from agilecsp.runtime.knowledge.holdings import Holdings

_NO_STATE = ("_outbox", "counters", "sender")
_CONSTANT = (type, Enum, BuiltinFunctionType, CodeType, ModuleType)
_GIVEN = (Clock, CostFunction, Facts, Holdings, LocalConstraints)
"""These types are not compared. Apart from the values left, only their caches and counts change."""


def fingerprint(agent: BaseAgent) -> Hashable | None:
    """A value that is equal for agents that will behave alike, or None if the agent cannot be
    pickled.

    Objects are taken apart as `pickle` does it. Unlike a pickle, the result does not depend on the
    order in which a set was filled, or on whether two equal tuples are the same object.
    """
    seen: dict[int, tuple[int, object]] = {id(agent): (0, agent)}

    def freeze(value: object) -> Hashable:
        if value is None or type(value) in (int, str, bytes) or isinstance(value, _CONSTANT):
            return value
        if type(value) in (bool, float):
            return type(value), value
        if type(value) is tuple:
            return (tuple, *map(freeze, value))
        if type(value) is frozenset:
            return frozenset(map(freeze, value))
        if isinstance(value, _GIVEN):
            return value.values if isinstance(value, LocalConstraints) else None
        if id(value) in seen:
            return "seen", seen[id(value)][0]
        seen[id(value)] = len(seen), value  # Kept alive, so that its id is not used again.
        if type(value) is set:
            return set, frozenset(map(freeze, value))
        if isinstance(value, FunctionType):
            cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
            return value.__code__, freeze((cells, value.__defaults__, value.__kwdefaults__))
        parts = value.__reduce_ex__(4)
        if isinstance(parts, str):
            return parts
        return freeze(parts[:3]), *[freeze(tuple(items or ())) for items in parts[3:5]]

    state = object.__getstate__(agent)
    attributes = {**state[0], **state[1]} if isinstance(state, tuple) else vars(agent)
    try:
        return tuple((k, freeze(attributes[k])) for k in sorted(attributes) if k not in _NO_STATE)
    except Exception:  # Whatever an object raises to say that it cannot be pickled.
        return None
