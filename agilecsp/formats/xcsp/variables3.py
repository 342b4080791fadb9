"""Reads XCSP3's variables and arrays, and resolves the words that refer to them."""

import math
import re
from collections.abc import Sequence
from itertools import product

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import syntax
from agilecsp.formats.xcsp.syntax import Item
from agilecsp.formats.xcsp.tree import Cursor, Node
from agilecsp.problem import Problem, Value, Variable, limits

_INDEXED = re.compile(r"([^\[\]]*)((?:\[[^\[\]]*\])+)")
_REPEAT = re.compile(r"([+-]?[0-9]+|\*)x([0-9]+)")
_ID = re.compile(r"[^\s\[\](){},%*]+")


class Declarations:
    """The variables, arrays and symbols that an instance declares."""

    def __init__(self, problem: Problem, cursor: Cursor) -> None:
        self._problem = problem
        self._variables = problem.variables
        self._cursor = cursor
        self._shapes: dict[str, list[int]] = {}
        self._definitions: dict[str, Node] = {}
        self._domains: dict[tuple[str, bool], Sequence[Value]] = {}
        self._expanded = 0
        self.symbols: set[str] = set()

    def declare(self, nodes: Sequence[Node]) -> None:
        """Read variables and arrays, after checking that there are not too many."""
        cells = len(self._variables)
        for node in map(self._cursor.at, nodes):
            cells += math.prod(self._shape(node)) if node.tag == "array" else 1
            limits.check_limit(cells, limits.MAX_VARIABLES, "variables")
        for node in map(self._cursor.at, nodes):
            self._declare(node)

    def _declare(self, node: Node) -> None:
        """Read a `<var>` or an `<array>`. A cell without a domain is not a variable."""
        name = node.required("id")
        if not _ID.fullmatch(name) or syntax.is_integer(name):
            raise InputError(f"{name!r:.60} is not a valid id")
        if name in self._definitions:
            raise InputError(f"variable {name!r:.60} is declared twice")
        definition = self._definitions[name] = self._definition(node)
        kind = definition.attributes.get("type", node.attributes.get("type", "integer"))
        if kind not in ("integer", "symbolic"):
            raise InputError(f"variables of type {kind!r:.60} are not supported")
        shape = self._shape(node) if node.tag == "array" else []
        if shape:
            self._shapes[name] = shape
        if shape and definition.children:
            domains = self._domains_by_cell(name, definition, kind == "symbolic")
        else:
            domains = {"others": self._domain(definition.text, kind == "symbolic")}
        for cell in _cell_names(name, [range(size) for size in shape]):
            if (domain := domains.get(cell, domains.get("others"))) is not None:
                self._problem.variable(cell, domain)

    def resolve(self, word: str) -> Sequence[Item]:
        """The items that a word stands for. Compact forms such as `x[][0]` and `0x3` give many."""
        if word in self._variables:
            return [self._variables[word]]
        if syntax.is_integer(word):
            return [syntax.integer(word)]
        if word in self.symbols:
            return [word]
        if word == "*":
            return [None]
        if "[" in word:
            name, spans = self._spans(word)
            cells = [self._variables.get(cell) for cell in _cell_names(name, spans)]
            if "[]" not in word and ".." not in word and cells[0] is None:
                raise InputError(f"{word!r:.60} has no domain, so it is not a variable")
            return [cell for cell in cells if cell is not None]
        if repeat := _REPEAT.fullmatch(word):
            times = syntax.integer(repeat[2])
            limits.check_limit(times, limits.MAX_EXPRESSION_SIZE, "items in a list")
            self.count_expanded(times)
            return [*self.resolve(repeat[1])] * times
        if ".." in word:
            return [syntax.interval(word)]
        raise syntax.unknown("variable", word, [*self._definitions, *sorted(self.symbols)])

    def matrix(self, word: str) -> list[list[Variable]]:
        """The rows of a two-dimensional slice, such as `x[][]` or `x[2][1..3][]`."""
        name, spans = self._spans(word)
        indexes = word[len(name) + 1 : -1].split("][")
        sizes = [len(s) for s, i in zip(spans, indexes, strict=True) if not syntax.is_integer(i)]
        cells = [cell for cell in self.resolve(word) if isinstance(cell, Variable)]
        if len(sizes) != 2 or len(cells) != math.prod(sizes):
            raise InputError(f"{word!r:.60} is not a full two-dimensional matrix")
        return [cells[start : start + sizes[1]] for start in range(0, len(cells), sizes[1])]

    def count_expanded(self, items: int) -> None:
        """Limit the items that compact forms expand to, so a small file cannot take forever."""
        self._expanded += items
        limits.check_limit(self._expanded, limits.MAX_TABLE_CELLS, "items in all compact lists")

    def _definition(self, node: Node) -> Node:
        if "as" not in node.attributes:
            return node
        other = node.attributes["as"]
        if other not in self._definitions:
            raise syntax.unknown("variable", other, self._definitions)
        if node.text.strip():
            raise InputError(f"<{node.tag}> has both a domain and the attribute 'as'")
        return self._definitions[other]

    def _shape(self, node: Node) -> list[int]:
        size = "".join(node.required("size").split())
        if not re.fullmatch(r"(\[[0-9]+\]){1,32}", size):
            raise InputError(f"an array's size must look like [3][4], not {size!r:.60}")
        shape = [syntax.integer(word) for word in size[1:-1].split("][")]
        if not all(shape):
            raise InputError("an array's sizes must be positive")
        if syntax.integer(node.attributes.get("startIndex", "0")):
            raise InputError("an array with a startIndex is not supported")
        return shape

    def _domain(self, text: str, symbolic: bool) -> Sequence[Value]:
        if (text, symbolic) not in self._domains:
            if symbolic:
                self.symbols.update(words := tuple(text.split(maxsplit=limits.MAX_DOMAIN_SIZE)))
            self._domains[text, symbolic] = words if symbolic else syntax.integer_domain(text)
        return self._domains[text, symbolic]

    def _domains_by_cell(
        self, name: str, array: Node, symbolic: bool
    ) -> dict[str, Sequence[Value]]:
        domains: dict[str, Sequence[Value]] = {}
        written = array.required("id")  # With `as`, the cells are written under the other name.
        for node in self._cursor.children(array, ["domain"]):
            domain = self._domain(node.text, symbolic)
            for word in node.required("for").split():
                if word == "others":
                    cells = [word]
                elif word.startswith(f"{written}["):
                    cells = _cell_names(*self._spans(name + word[len(written) :]))
                else:
                    raise InputError(f"{word!r:.60} is not a part of the array {written!r:.60}")
                for cell in cells:
                    if cell in domains:
                        raise InputError(f"{cell!r:.60} is given two domains")
                    domains[cell] = domain
        return domains

    def _spans(self, word: str) -> tuple[str, list[range]]:
        match = _INDEXED.fullmatch(word)
        if not match or match[1] not in self._shapes:
            raise syntax.unknown("array", match[1] if match else word, self._shapes)
        shape, indexes = self._shapes[match[1]], match[2][1:-1].split("][")
        if len(indexes) != len(shape):
            raise InputError(f"{word!r:.60} needs {len(shape)} index(es)")
        spans = [syntax.interval(i) if i else range(n) for i, n in zip(indexes, shape, strict=True)]
        if not all(0 <= s.start < s.stop <= n for s, n in zip(spans, shape, strict=True)):
            size = "".join(f"[{n}]" for n in shape)
            raise InputError(f"{word!r:.60} is outside its array, of size {size}")
        self.count_expanded(math.prod(map(len, spans)))
        return match[1], spans


def _cell_names(name: str, spans: list[range]) -> list[str]:
    brackets = [[f"[{index}]" for index in span] for span in spans]
    return [name + "".join(indexes) for indexes in product(*brackets)]
