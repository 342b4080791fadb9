"""Reads a message type's docstrings. The page shows them unless its glossary has an entry."""

import ast
import inspect
import sys
from functools import lru_cache
from itertools import pairwise

from agilecsp.runtime.agents.message import Message
from agilecsp.viewer.records import About


def about(message_type: type[Message]) -> About:
    """The first paragraph of the class's docstring, and of the string below each field."""
    notes: dict[str, str] = {}
    for base in reversed(message_type.__mro__):
        if issubclass(base, Message) and base is not Message:
            notes |= _field_docstrings(base.__module__).get(base.__name__, {})
    fields = {name: notes[name] for name in message_type.model_fields if name in notes}
    return {"purpose": _first_paragraph(message_type.__doc__ or ""), "fields": fields}


@lru_cache(maxsize=64)
def _field_docstrings(module: str) -> dict[str, dict[str, str]]:
    """Map each class to its fields' docstrings. Python discards them, so the source is parsed."""
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except (KeyError, OSError, SyntaxError, TypeError):
        return {}
    found: dict[str, dict[str, str]] = {}
    for definition in ast.walk(tree):
        for pair in pairwise(definition.body) if isinstance(definition, ast.ClassDef) else ():
            match definition, *pair:
                case (
                    ast.ClassDef(name=owner),
                    ast.AnnAssign(target=ast.Name(id=field)),
                    ast.Expr(value=ast.Constant(value=str(text))),
                ):
                    found.setdefault(owner, {})[field] = _first_paragraph(text)
    return found


def _first_paragraph(text: str) -> str:
    return " ".join(inspect.cleandoc(text).partition("\n\n")[0].replace("`", "").split())
