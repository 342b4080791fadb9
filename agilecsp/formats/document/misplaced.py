"""Hints for an objective or a preference that is in the wrong place, or under the wrong key.

In TOML, a key belongs to the last header above it. So a `minimize` at the end of a file becomes a
constraint or a variable of that name, and would otherwise get a puzzling error or none.
"""

from collections.abc import Mapping, Sequence

from agilecsp.errors import InputError
from agilecsp.problem import Expression
from agilecsp.problem.terms.term import CONDITIONS

_VERBS = {
    **dict.fromkeys(("minimize", "minimise", "objective", "objectives"), "minimize"),
    **dict.fromkeys(("maximize", "maximise"), "maximize"),
}
NAMES = frozenset((*_VERBS, "prefer"))
PREFERENCE_EXAMPLE = 'name = { weight = 2, prefer = "a < b" } under [preferences]'


def check_top_level(data: Mapping[str, object], source: str) -> None:
    """Refuse top-level keys that users often guess, and say what to write instead."""
    for key in data:
        if key in ("objective", "objectives"):
            hint = 'write minimize = "a + b" or maximize = "a + b" at the top of the file'
            raise InputError(f"{source}: unknown key {key!r}; {hint}")
        if key in ("prefer", "weight", "soft"):
            raise InputError(f"{source}: unknown key {key!r}; write {PREFERENCE_EXAMPLE}")


def with_hint(message: str, name: str | None) -> str:
    """If an entry's name suggests an objective, replace the hint in its message by saying so."""
    if (verb := _VERBS.get(name or "")) is None:
        return message
    hint = f'for an objective, write {verb} = "..." at the top of the file, above [variables]'
    return f"{message.partition('; ')[0]}; {hint}"


def warning(name: str | None, stated: Sequence[Expression | bool], hard: bool) -> str | None:
    """The warning for a valid constraint or preference that has one of the `NAMES`, if any.

    A misplaced objective passes as a constraint if its values happen to be only 0 and 1.
    """
    if name == "prefer":
        hint = f"for a preference, write {PREFERENCE_EXAMPLE}"
        return f"it is read as a constraint, which must hold; {hint}" if hard else None
    if all(isinstance(each, bool) or each.op in CONDITIONS for each in stated):
        return None
    return with_hint("it is read as true or false", name)
