"""Prints terms as the expressions that `parser` reads."""

import re
from collections.abc import Container, Iterable, Sequence
from decimal import Decimal
from keyword import iskeyword
from unicodedata import normalize

from agilecsp.formats.document.parser import FUNCTIONS
from agilecsp.problem.modelling.decimals import as_text
from agilecsp.problem.terms.term import Term
from agilecsp.problem.terms.value_types import literal

# Python's levels of precedence, loosest first.
_IF, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(10)

_COMPARISONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
# For each operator: its symbol, its level, and the lowest levels at which its first operand and
# its other operands need no brackets.
_INFIX = {
    "or": ("or", _OR, _AND, _AND),
    "and": ("and", _AND, _NOT, _NOT),
    **{op: (symbol, _COMPARISON, _SUM, _SUM) for op, symbol in _COMPARISONS.items()},
    "add": ("+", _SUM, _SUM, _PRODUCT),
    "sub": ("-", _SUM, _SUM, _PRODUCT),
    "mul": ("*", _PRODUCT, _PRODUCT, _SIGN),
    "floordiv": ("//", _PRODUCT, _PRODUCT, _SIGN),
    "floormod": ("%", _PRODUCT, _PRODUCT, _SIGN),
    "pow": ("**", _POWER, _ATOM, _SIGN),
}
_FUNCTION_OF = {op: name for name, op in FUNCTIONS.items()}
_TAKES_A_LIST = ("add", "mul", "and", "or")
# Python's parser nests a chain of + or *, so a long one is written as a call.
_LONGEST_CHAIN = 12
_PLAIN_NAME = re.compile(r"([^\W\d]\w*)(\[(0|[1-9][0-9]{0,17})\]){0,20}")


def spell(name: str) -> str:
    """How an expression refers to a variable."""
    plain = _PLAIN_NAME.fullmatch(name)
    if plain and plain[1].isidentifier() and not iskeyword(normalize("NFKC", plain[1])):
        return name
    return f"var({name!r})"


def show(term: Term | Decimal, spellings: Sequence[str], needed: int = _IF) -> str:
    """The text of a term, in brackets if its level of precedence is below `needed`.

    `spellings` has the text for each variable of the term.
    """
    text, level = _show(term, spellings)
    return text if level >= needed else f"({text})"


def show_operand(term: Term | Decimal, scope: Iterable[str], variables: Container[str]) -> str:
    """The text of a term, for a key that may hold either an expression or a variable's name."""
    text = show(term, [*map(spell, scope)])
    while text in variables:  # Without brackets, it would be read as that variable's name.
        text = f"({text})"
    return text


def _show(term: Term | Decimal, names: Sequence[str]) -> tuple[str, int]:
    if isinstance(term, Decimal):
        return as_text(term), _SIGN if term < 0 else _ATOM
    if not isinstance(term, tuple):
        return literal(term), _SIGN if isinstance(term, int) and term < 0 else _ATOM
    op, first, *rest = term
    if op == "var":
        return names[first], _ATOM
    if op == "neg":
        return f"-{show(first, names, _POWER)}", _SIGN
    if op == "not":
        return f"not {show(first, names, _SUM)}", _NOT
    if op == "if":
        then, otherwise = show(rest[0], names, _OR), show(rest[1], names)
        return f"{then} if {show(first, names, _OR)} else {otherwise}", _IF
    if op == "element":
        return f"[{_listed(rest, names)}][{show(first, names)}]", _ATOM
    if op == "in":
        return f"{show(first, names, _SUM)} in [{_listed(rest, names)}]", _COMPARISON
    if op not in _INFIX or not 0 < len(rest) < _LONGEST_CHAIN:
        listed = _listed(term[1:], names)
        return f"{_FUNCTION_OF[op]}({f'[{listed}]' if op in _TAKES_A_LIST else listed})", _ATOM
    symbol, level, left, right = _INFIX[op]
    text = show(first, names, left)
    for operand in rest:
        if op == "add" and isinstance(operand, tuple) and operand[0] == "neg":
            text += f" - {show(operand[1], names, right)}"
        else:
            text += f" {symbol} {show(operand, names, right)}"
    return text, level


def _listed(terms: Sequence[Term], names: Sequence[str]) -> str:
    return ", ".join([show(term, names) for term in terms])
