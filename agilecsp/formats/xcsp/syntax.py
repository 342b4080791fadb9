"""Parses the text inside XCSP elements: integers, domains, rows and functional expressions."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice, pairwise
from typing import TypeAlias

from agilecsp.errors import InputError, suggest
from agilecsp.problem import Value, all_different, limits
from agilecsp.problem.modelling.expression import ARITY, Expression, Operand, apply
from agilecsp.problem.terms.term import ASSOCIATIVE

Item: TypeAlias = "Operand | range | list[Item] | None"
"""An item of a list: an operand, an interval, a bracketed tuple or set, or None for `*`."""

_INTEGER = re.compile(r"[+-]?[0-9]+")
_TOKEN = re.compile(r"[A-Za-z]\w*\s*\(|[(){}]|[^\s(){},]+")
_WORD = re.compile(r"\S+")
_MAX_DIGITS = 1000
_OURS_ONLY = ("floordiv", "floormod", "element")


def is_integer(word: str) -> bool:
    return _INTEGER.fullmatch(word) is not None


def integer(word: str) -> int:
    word = word.strip()
    if not is_integer(word):
        raise InputError(f"expected an integer, not {word!r:.60}")
    limits.check_limit(len(word), _MAX_DIGITS, "digits in a number")
    return int(word)


def interval(word: str) -> range:
    """Read `3` or `3..7`."""
    if "infinity" in word:
        raise InputError(f"an infinite interval is not supported: {word!r:.60}")
    low, dots, high = word.partition("..")
    span = range(integer(low), integer(high if dots else low) + 1)
    if span.start >= span.stop:
        raise InputError(f"the interval {word!r:.60} runs backwards")
    return span


def integer_domain(text: str) -> Sequence[int]:
    """Read integers and intervals, and refuse too many before listing any."""
    pieces, size = [], 0
    for word in _WORD.finditer(text):
        pieces.append(piece := interval(word[0]))
        size += piece.stop - piece.start
        limits.check_limit(size, limits.MAX_DOMAIN_SIZE, "values in a domain")
    return pieces[0] if len(pieces) == 1 else tuple(chain.from_iterable(pieces))


class Cells(dict[str, Value | None]):
    """Parses the cells of rows, and caches the value of each word."""

    def __init__(self, read: Callable[[str], Value | None]) -> None:
        self._read = read

    def __missing__(self, word: str) -> Value | None:
        cell = self[word] = self._read(word.strip())
        return cell

    def row(self, words: list[str], width: int) -> tuple[Value | None, ...]:
        if len(words) != width:
            shown = " ".join(" ".join(words[:30]).split())
            raise InputError(f"the tuple ({shown:.60}) has {len(words)} values, not {width}")
        return tuple(map(self.__getitem__, words))


def tuples(text: str) -> Iterable[list[str]]:
    """Split `(a,b)(c,d)` into the words of each tuple."""
    cells = text.count(",") + text.count(")")
    limits.check_limit(cells, limits.MAX_TABLE_CELLS, "cells in a table")
    if "{" in text:
        raise InputError("compressed tuples, with sets of values, are not supported")
    *closed, rest = text.split(")")
    for piece in closed:
        before, bracket, inside = piece.partition("(")
        if before.strip() or not bracket:
            raise InputError(f"expected a tuple in brackets, not {piece.strip()!r:.60}")
        yield inside.split(",")
    if rest.strip():
        raise InputError(f"expected a tuple in brackets, not {rest.strip()!r:.60}")


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for an undeclared name. Only 2,000 names are tried for a hint, to stay quick."""
    return InputError(f"unknown {what} {name!r:.60}{suggest(name[:60], islice(known, 2000))}")


def parse_items(text: str, resolve: Callable[[str], Sequence[Item]]) -> list[Item]:
    """Read a list of words, calls and brackets. `resolve` gives what a word stands for."""
    limits.check_limit(text.count("("), limits.MAX_EXPRESSION_SIZE, "parts in an expression")
    items: list[Item] = []
    outer: list[tuple[str, int, list[Item]]] = []
    opener, depth, size = "", 0, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[-1] in "({":
            outer.append((opener, depth, items))
            depth += token != opener or token[:-1] not in ASSOCIATIVE
            limits.check_limit(depth, limits.MAX_EXPRESSION_DEPTH, "levels in an expression")
            opener, items = token, []
        elif token in ")}":
            if not opener.endswith("(" if token == ")" else "{"):
                raise InputError(f"{token!r} closes nothing")
            name = opener[:-1].strip()
            closed = items if name in ("", "set") else _call(name, items)
            opener, depth, items = outer.pop()
            items.append(closed)
        else:
            found = resolve(token)
            size += len(found)
            limits.check_limit(size, limits.MAX_EXPRESSION_SIZE, "items in a list")
            items += found
    if outer:
        raise InputError(f"{opener!r:.60} is never closed")
    return items


def operands(items: Sequence[Item], where: str) -> list[Operand]:
    """Check that each item is a variable, a value or an expression."""
    found: list[Operand] = [item for item in items if isinstance(item, Expression | int | str)]
    if len(found) < len(items):
        raise InputError(f"{where} takes variables, values or expressions, not sets, tuples or *")
    return found


def member(item: Operand, collection: Item) -> Expression:
    """The condition that `item` is in an interval or a set."""
    if isinstance(collection, range):
        return apply("and", apply("ge", item, collection.start), apply("lt", item, collection.stop))
    if not isinstance(collection, list):
        raise InputError("in and notin take a set or an interval")
    return apply("in", item, *operands(collection, "a set"))


def _call(name: str, items: list[Item]) -> Expression:
    if name in ("in", "notin") and len(items) == 2:
        inside = member(operands(items[:1], name)[0], items[1])
        return inside if name == "in" else ~inside
    found = operands(items, f"{name:.60}")
    match name, found:
        case "sqr", [x]:
            return apply("pow", x, 2)
        case "dist", [x, y]:
            return abs(apply("sub", x, y))
        case "iff", [_, _, *_]:
            return _chain("eq", [apply("not", x) for x in found])
        case "ne", [_, _, _, *_]:
            return apply("and", *all_different(found))
        case (("eq" | "lt" | "le" | "gt" | "ge"), [_, _, _, *_]):
            return _chain(name, found)
        case (("sqr" | "dist" | "iff" | "in" | "notin"), _):
            raise InputError(f"{name} cannot take {len(found)} operand(s)")
    if name not in ARITY or name in _OURS_ONLY:
        raise InputError(f"the operator {name!r:.60} is not supported")
    return apply(name, *found)


def _chain(op: str, found: Sequence[Operand]) -> Expression:
    links = [apply(op, a, b) for a, b in pairwise(found)]
    return links[0] if len(links) == 1 else apply("and", *links)
