"""Turns a message into text that uses the problem's own names and values.

Messages hold only integers. The `Meaning` mark on a field's type says what they stand for.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from functools import cache
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from agilecsp.algorithms.shared.fields import ON_TRIAL
from agilecsp.problem.terms.value_ranks import Span, Weights, ranked
from agilecsp.problem.terms.value_types import Domain, plain
from agilecsp.runtime.agents.message import Assignment, Meaning, partial_sum_name, partial_sum_noun

_LISTED_WORDS = 4
_LISTED_NUMBERS = 2000


def nogood_text(pairs: Iterable[tuple[str, object]]) -> str:
    """Format a nogood as `x2=2 ∧ x4=3 → x1≠1`. The last pair is the right-hand side."""
    shown = [(name, "?" if value is None else value) for name, value in pairs]
    if not shown:
        return "the empty nogood"
    name, value = shown.pop()
    condition = " ∧ ".join(f"{name}={value}" for name, value in shown)
    return f"{condition} → {name}≠{value}" if condition else f"{name}≠{value}"


def number_text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class Describer:
    """Describes the messages of one run. An unknown variable or value shows as an index: `#7`."""

    def __init__(self, agents: Sequence[str], domains: Mapping[str, Domain]) -> None:
        """`agents` names the variables or the parties by id. `domains` may lack some variables."""
        self._names = agents
        self._domains = domains
        self._ranked = cache(lambda name: ranked(domains.get(name, ())))
        self._told: dict[str | int, object] = {}

    def content(self, message: BaseModel, sender: str) -> tuple[dict[str, str], dict[str, object]]:
        """Return the message's fields as text, and the values that the message announces."""
        self._told = {}
        fields = self.fields(message)
        return fields, {
            partial_sum_name(sender, name) if isinstance(name, int) else name: value
            for name, value in self._told.items()
        }

    def fields(self, model: BaseModel) -> dict[str, str]:
        described = {}
        for name, field in type(model).model_fields.items():
            value = getattr(model, name)
            hint = Annotated[field.annotation, *field.metadata] if field.metadata else None
            try:
                text = self._text(value, hint or field.annotation, nested=False)
            except (TypeError, ValueError, LookupError):  # The value does not fit its type.
                text = repr(value)
            described[name] = text
        return described

    def _text(self, value: Any, hint: Any, nested: bool = True) -> str:
        if value is None:
            return "none"
        hint = getattr(hint, "__value__", hint)  # The `type` statement wraps what it names.
        origin, arguments = get_origin(hint), get_args(hint)
        if origin is Annotated:
            meaning = next((mark for mark in arguments if isinstance(mark, Meaning)), None)
            if meaning is None:
                return self._text(value, arguments[0], nested)
            if ON_TRIAL in arguments:  # A value on trial is not announced, so it is never stale.
                return "{}={}".format(*self.pair(value))
            text = self._meant(value, meaning)
            return f"{text} (tag {value[2]})" if not nested and hint == Assignment else text
        if origin in (Union, UnionType):
            fitting = [option for option in arguments if _fits(value, option)]
            return self._text(value, fitting[0] if len(fitting) == 1 else None, nested)
        if isinstance(value, int) and value.bit_length() > 64:
            return hex(value)  # A large bit set, which Python refuses to write in decimal.
        parts = self._parts(value, hint)
        if parts is None:
            return number_text(value)
        return f"({', '.join(parts)})" if nested else ", ".join(parts) or "empty"

    def _parts(self, value: Any, hint: Any) -> list[str] | None:
        """Describe each member of a container. Return None if the value is no container."""
        arguments = get_args(hint)
        if isinstance(value, BaseModel):
            return [f"{name}: {text}" for name, text in self.fields(value).items()]
        if isinstance(value, Mapping):
            keys, items = arguments or (None, None)
            return [f"{self._text(k, keys)}: {self._text(v, items)}" for k, v in value.items()]
        if not isinstance(value, tuple | list | set | frozenset):
            return None
        if (
            len(value) > _LISTED_NUMBERS
            and type(value) is tuple
            and isinstance(value[0], int | float)
        ):
            listed = self._parts(value[:_LISTED_NUMBERS], hint) or []
            return [*listed, f"… ({len(value):,} in all)"]
        if hasattr(value, "_fields"):
            arguments = tuple(getattr(hint, "__annotations__", {}).values())
        members = sorted(value) if isinstance(value, set | frozenset) else value
        if len(arguments) != len(members) or ... in arguments:
            arguments = (arguments[0] if arguments else None,) * len(members)
        return list(map(self._text, members, arguments))

    def _meant(self, value: Any, meaning: Meaning) -> str:
        match meaning:
            case Meaning.VARIABLE:
                return self._name(value)
            case Meaning.ASSIGNMENT:
                return self._tell(*self.pair(value))
            case Meaning.NOGOOD:
                return nogood_text(map(self.pair, value))
            case Meaning.ORDER:
                return " ≺ ".join(map(self._name, value))
            case Meaning.RANK:
                name, rank = value
                return self._tell(name, self._at_rank(name, rank))
            case Meaning.BOUNDS:
                return self.bounds(value)

    def _tell(self, name: str | int, value: object) -> str:
        self._told[name] = value
        return f"{partial_sum_noun(name)}={value}" if isinstance(name, int) else f"{name}={value}"

    def bounds(self, spans: Iterable[Span]) -> str:
        """Format a nogood of bounds as `start ≥ 37 ∧ due ≤ 4 is impossible`."""
        text = " ∧ ".join(map(self._span, spans))
        return f"{text} is impossible" if text else nogood_text(())

    def _span(self, span: Span) -> str:
        party, name, low, high = span
        if isinstance(name, tuple):
            return self._sum(party, name, low or 0)
        shown = self._unknown(party, name)
        if low is None and high is None:
            return f"any {shown}"
        if isinstance(name, str) and (words := self._words(name, low, high)):
            return f"{shown}={words[0]}" if len(words) == 1 else f"{shown} ∈ {{{', '.join(words)}}}"
        least, most = (None if end is None else self._at_rank(name, end) for end in (low, high))
        if low == high:
            return f"{shown}={least}"
        if high is None:
            return f"{shown} ≥ {least}"
        return f"{shown} ≤ {most}" if low is None else f"{least} ≤ {shown} ≤ {most}"

    def _unknown(self, party: int, name: str | int) -> str:
        return partial_sum_name(self._name(party), name) if isinstance(name, int) else name

    def _sum(self, party: int, weights: Weights, least: int) -> str:
        """Format a bound on a weighted sum of ranks.

        If a variable's values are consecutive integers, the sum is restated in those values.
        """
        terms = []
        for name, weight in weights:
            shown = self._unknown(party, name)
            if isinstance(name, str):
                match self._ranked(name):
                    case [int(first), *between, int(last)] if last - first == len(between) + 1:
                        least += weight * first
                    case _:
                        shown = f"rank({name})"
            times = "" if abs(weight) == 1 else f"{abs(weight)}·"
            terms.append(f"{'-' if weight < 0 else '+'} {times}{shown}")
        return f"{' '.join(terms).removeprefix('+ ')} ≥ {least}"

    def _words(self, name: str, low: int | None, high: int | None) -> list[str]:
        """List the values in a short span of words or truth values, for which ≤ would mislead."""
        values = self._ranked(name)
        low, high = low or 0, len(values) - 1 if high is None else high
        if not 0 <= low <= high < min(len(values), low + _LISTED_WORDS):
            return []
        within = values[low : high + 1]
        words = all(isinstance(each, str | bool | Enum) for each in within)
        return [str(plain(each)) for each in within] if words else []

    def _at_rank(self, name: str | int, rank: int) -> object:
        if isinstance(name, int):  # A partial sum is sent as its value, and not as a rank.
            return rank
        values = self._ranked(name)
        return plain(values[rank]) if 0 <= rank < len(values) else f"rank {rank}"

    def _name(self, variable: int) -> str:
        return self._names[variable] if 0 <= variable < len(self._names) else f"#{variable}"

    def pair(self, assignment: Sequence[int]) -> tuple[str, object]:
        variable, index = assignment[:2]
        name = self._name(variable)
        domain = self._domains.get(name, ())
        return name, plain(domain[index]) if 0 <= index < len(domain) else f"#{index}"


def _fits(value: object, hint: Any) -> bool:
    if get_origin(hint) is Annotated:
        hint = get_args(hint)[0]
    kind = get_origin(hint) or hint
    return not isinstance(kind, type) or isinstance(value, kind)
