"""Wording the error for a part that differs from a neighbour's, in that part's own names.

A constraint's name never leaves its party. A constraint's text is sent only if a digest has shown
that the neighbour states the same text with other numbers. The text of a cost is never sent.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import fields
from itertools import islice, product
from typing import NamedTuple

from agilecsp.errors import MismatchError
from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.global_constraints import Global
from agilecsp.problem.constraints.operands import Operand, term_of
from agilecsp.problem.fingerprint import digest
from agilecsp.problem.modelling.decimals import with_decimals
from agilecsp.problem.modelling.objective import Preference
from agilecsp.problem.problem import Part
from agilecsp.problem.terms.term import show
from agilecsp.problem.terms.value_types import mention
from agilecsp.runtime.knowledge.holdings import Scope
from agilecsp.runtime.live.wire.faults import BorderMismatch, named, printable

_LONGEST_TEXT, _LONGEST_QUOTE = 100_000, 120
"""How many characters of a text are sent to the neighbour, and how many an error quotes."""
_MOST_NAMES, _MOST_VARIABLES = 3, 8
"""How many constraints and how many variables an error lists."""
_MOST_PAIRED = 300
"""How many scopes of each party are searched for two versions of one constraint."""


class Mismatch(NamedTuple):
    """A difference between this part and a neighbour's."""

    error: BorderMismatch
    subject: str = ""
    """What `text` is the text of, such as a domain or a named constraint."""
    text: str | None = None
    """This party's version, if it may be sent. The neighbour then answers with its version."""


class Disagreement:
    """Builds the errors about one neighbour. Each `on_` method describes one kind of difference."""

    def __init__(self, part: Part, party: str, word: Callable[[Constraint], str]) -> None:
        self._part = part
        self._party = party
        self._word = word
        self._me, self._other = named(part.party), named(party)

    def on_scopes(self, mine: Collection[Scope], theirs: Collection[Scope]) -> Mismatch:
        """Describe scopes that only this party has (`mine`), or only the neighbour (`theirs`).

        If two of them overlap, they are taken for two versions of one constraint.
        """
        me, other = self._me, self._other
        pairs = product(*[islice(sorted(each), _MOST_PAIRED) for each in (mine, theirs)])
        own, closest = max(pairs, key=lambda pair: _overlap(*pair), default=((), ()))
        if _overlap(own, closest):
            extra = [name for name in own if name not in closest]
            lacking = [name for name in closest if name not in own]
            if extra and lacking:
                how = f"{_listed(extra)} at {me}, but {_listed(lacking)} at {other}"
            else:
                has, lacks = (me, other) if extra else (other, me)
                how = f"{_listed(extra or lacking)} at {has}, but not at {lacks}"
            return self._on_scope(own, f"{self._labels([own])} reads {how}")
        if mine:
            own = min(mine)
            return self._on_scope(own, f"{me} has {self._labels([own])}, and {other} none")
        detail = f"{other} has one, and {me} has none"
        if unknown := [name for name in min(theirs) if name not in self._part.variables]:
            detail += f", nor does it declare {_listed(unknown)}"
        similar = [x for x in _scopes_with(self._part, self._party) if _overlap(x, min(theirs))]
        if similar:
            detail += f"; something may be missing from {self._labels(similar)}"
        return self._on_scope(min(theirs), detail)

    def on_owner(self, name: str, theirs: str) -> Mismatch:
        """Describe a variable that the neighbour gives to another owner."""
        owners = named(self._part.variables[name].owner), printable(named(theirs))
        detail = f"{self._me} gives it to {owners[0]}, and {self._other} to {owners[1]}"
        return Mismatch(self._error(f"owners for {name!r}", detail))

    def on_domain(self, name: str) -> Mismatch:
        """Describe a differing domain. It may be sent, since both parties are meant to know it."""
        values = ", ".join(map(mention, self._part.variables[name].domain[:_LONGEST_TEXT]))
        error = self._error(f"values, or orders of values, for {name!r}")
        return Mismatch(error, "its domain", f"[{values}]"[:_LONGEST_TEXT])

    def on_meaning(self, scope: Scope, text: str, their_shape: bytes | None) -> Mismatch:
        """Describe differing truth tables. `text` is this party's constraints on the scope."""
        labels = self._labels([scope])
        # The label of a constraint without a name is already its text.
        quote = f": {_excerpt(text, 0)}" if text and labels != f"constraint {text}" else ""
        mismatch = self._on_scope(scope, f"{self._me} has {labels}{quote}")
        if not text or shape(text) != their_shape:
            return mismatch
        return mismatch._replace(subject=self._labels([scope], with_costs=False), text=text)

    def with_both_texts(self, mismatch: Mismatch, theirs: str) -> BorderMismatch:
        """Return the final error, which quotes the neighbour's version too if it has sent one."""
        if mismatch.text is None or mismatch.text == theirs:
            return mismatch.error
        at = first_difference(mismatch.text, theirs)
        ours, other = _excerpt(mismatch.text, at), printable(_excerpt(theirs, at))
        detail = f"{mismatch.subject} is {ours} at {self._me}, but {other} at {self._other}"
        return BorderMismatch.between(self._part.party, self._party, mismatch.error.cause, detail)

    def text(self, constraints: Iterable[Constraint]) -> str:
        """Return the constraints' text. A global constraint is written out with all its numbers."""
        texts = [_full_text(x) if isinstance(x, Global) else self._word(x) for x in constraints]
        return "; ".join(sorted(texts))[:_LONGEST_TEXT]

    def _on_scope(self, scope: Scope, detail: str) -> Mismatch:
        kinds = "constraints, preferences or objectives" if self._part.costs else "constraints"
        return Mismatch(self._error(f"{kinds} on {_listed(scope)}", detail))

    def _error(self, what: str, detail: str = "") -> BorderMismatch:
        cause = f"{self._me} and {self._other} have different {what}"
        return BorderMismatch.between(self._part.party, self._party, cause, detail)

    def _labels(self, scopes: Iterable[Scope], with_costs: bool = True) -> str:
        return _labels(self._part, scopes, self._word, with_costs)


def shape(text: str) -> bytes:
    """Return a digest that is equal for texts that differ only in their numbers."""
    return digest(re.sub(r"\d+(\.\d+)?", "0", text))


def first_difference(mine: Sequence[object], theirs: Sequence[object]) -> int:
    """Return the first index at which the two differ, or else the last index that both have."""
    shorter = min(len(mine), len(theirs))
    return next((at for at in range(shorter) if mine[at] != theirs[at]), max(shorter - 1, 0))


def with_own_words(
    error: MismatchError, part: Part, word: Callable[[Constraint], str]
) -> MismatchError:
    """If the chair's error says that only this party has some constraint, name the constraint.

    The error arrives as text, so this recognises the wording of `directory.assemble`.
    """
    _, _, text = str(error).partition(f"{named(part.party)} has a constraint ")
    if not text:
        return error
    scopes = [
        scope
        for party in part.parties - {part.party}
        for scope in _scopes_with(part, party)
        if text.startswith(f"with {named(party)},")
        or any(part.variables[x].owner == party and repr(x) in text for x in scope)
    ]
    if not scopes:
        return error
    return MismatchError(f"{error}; see {_labels(part, scopes, word)}", party=error.party)


def _scopes_with(part: Part, party: str) -> list[Scope]:
    scopes = [each.scope for each in part.constraints] + [each.scope for each in part.costs]
    return [x for x in scopes if any(part.variables[name].owner == party for name in x)]


def _labels(
    part: Part, scopes: Iterable[Scope], word: Callable[[Constraint], str], with_costs: bool = True
) -> str:
    """List the part's constraints and costs on these scopes, by name where they have one."""
    wanted = set(map(frozenset, scopes))
    found = [
        f"constraint {name!r:.80}" if name else f"constraint {word(each):.{_LONGEST_QUOTE}}"
        for name, each in part.named_constraints()
        if frozenset(each.scope) in wanted
    ]
    for cost in part.costs if with_costs else ():
        if frozenset(cost.scope) not in wanted:
            continue
        if isinstance(cost, Preference):
            found.append(f"preference {cost.name!r:.80}" if cost.name else "a preference")
        else:
            found.append("a term of the objective")
    found = list(dict.fromkeys(found))
    more = [f"{len(found) - _MOST_NAMES:,} more"] if len(found) > _MOST_NAMES else []
    return " and ".join(found[:_MOST_NAMES] + more)


def _full_text(constraint: Global) -> str:
    def item(value: object, places: int) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join([item(each, places) for each in value])}]"
        if not isinstance(value, Operand):
            return str(value)
        read: dict[str, int] = {}
        return show(with_decimals(term_of(value, read), places), list(read))

    stated = {each.name: getattr(constraint, each.name) for each in fields(constraint)}
    # A `Cumulative` keeps these two fields scaled to integers, so put their decimal points back.
    places = dict.fromkeys(("heights", "capacity"), stated.pop("places", 0))
    given = [
        f"{key}={item(value, places.get(key, 0))}"
        for key, value in stated.items()
        if value is not False and value != ()
    ]
    return f"{constraint.kind}({', '.join(given)})"


def _excerpt(text: str, at: int) -> str:
    """Return the text, or if it is long, only the stretch around index `at`."""
    begin = max(min(at - _LONGEST_QUOTE // 2, len(text) - _LONGEST_QUOTE), 0)
    end = begin + _LONGEST_QUOTE
    before = "..." if begin > 0 else ""
    after = "..." if end < len(text) else ""
    return before + text[begin:end] + after


def _overlap(a: Scope, b: Scope) -> float:
    """Return the Jaccard index: 0 for disjoint scopes, and 1 for the same variables."""
    return len({*a} & {*b}) / max(len({*a, *b}), 1)


def _listed(names: Collection[str]) -> str:
    first = [printable(f"{name!r:.80}") for name in islice(names, _MOST_VARIABLES)]
    return ", ".join(first) + (", ..." if len(names) > _MOST_VARIABLES else "")
