"""Reads the child elements of one XCSP3 constraint, such as its <list> and its <condition>."""

import re
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, TypeVar

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import syntax
from agilecsp.formats.xcsp.decompose import COMPARISONS, Condition, same_length
from agilecsp.formats.xcsp.syntax import Item
from agilecsp.formats.xcsp.tree import Cursor, Node
from agilecsp.formats.xcsp.variables3 import Declarations
from agilecsp.problem.modelling.expression import Operand
from agilecsp.problem.terms.value_types import Plain

T = TypeVar("T")

_PARAMETER = re.compile(r"%([0-9]+|\.\.\.)")
_CONDITION = re.compile(r"\(\s*(\w+)\s*,(.*)\)", re.DOTALL)


class Fields:
    """The child elements of a constraint, by tag.

    `tags` are the children that the constraint may have. If it has text instead of children, that
    text stands for the first of these tags. In the template of a group or a slide, `bind` supplies
    the arguments before each use.
    """

    def __init__(
        self, node: Node, tags: Sequence[str], names: Declarations, cursor: Cursor
    ) -> None:
        self.node = node
        self._names = names
        self._nodes: dict[str, list[Node]] = {}
        self._cache: dict[Hashable, Any] = {}
        self._arguments: Sequence[Item] = ()
        if node.children:
            for child in cursor.children(node, tags):
                self._nodes.setdefault(child.tag, []).append(child)
        else:
            self._nodes[tags[0]] = [Node(tags[0], {}, node.line, node.content)]
        cursor.at(node)
        texts = [child.text for nodes in self._nodes.values() for child in nodes]
        found = {name for text in texts for name in _PARAMETER.findall(text)}
        for tag in ("start", "final", "transitions"):
            if any("%" in child.text for child in self._nodes.get(tag, ())):
                raise InputError(f"a % parameter in <{tag}> is not supported")
        self.takes_rest = "..." in found
        self.parameters = max((syntax.integer(name) + 1 for name in found - {"..."}), default=0)

    def __contains__(self, tag: str) -> bool:
        return tag in self._nodes

    def bind(self, arguments: Sequence[Item]) -> None:
        """Fill in `%0`, `%1` and so on; `%...` takes the arguments after the last of those."""
        extra = len(arguments) - self.parameters
        if extra < 0 or (extra and not self.takes_rest):
            raise InputError(
                f"the template takes {self.parameters} arguments, not {len(arguments)}"
            )
        self._arguments = arguments

    def one_of(self, *tags: str) -> str:
        """Which of these tags is present. Exactly one of them must be."""
        found = [tag for tag in tags if tag in self]
        if len(found) != 1:
            choices = " or ".join(f"<{tag}>" for tag in tags)
            raise InputError(f"<{self.node.tag}> needs either {choices}")
        return found[0]

    def all(self, tag: str) -> list[Node]:
        if tag not in self:
            raise InputError(f"<{self.node.tag}> needs <{tag}>")
        return self._nodes[tag]

    def only(self, tag: str) -> Node:
        if len(self.all(tag)) > 1:
            raise InputError(f"<{self.node.tag}> with more than one <{tag}> is not supported")
        return self._nodes[tag][0]

    def items(self, tag: str) -> list[Item]:
        return self._parse(self.only(tag).text)

    def operands(self, tag: str) -> list[Operand]:
        return syntax.operands(self.items(tag), f"<{tag}>")

    def operand(self, tag: str) -> Operand:
        found = self.operands(tag)
        if len(found) != 1:
            raise InputError(f"<{tag}> must hold one item, not {len(found)}")
        return found[0]

    def lists(self) -> list[list[Operand]]:
        return [syntax.operands(self._parse(node.text), "<list>") for node in self.all("list")]

    def rows(self, tag: str) -> list[list[Operand]]:
        """Tuples of one length, written out or as a slice of an array."""
        text = self.only(tag).text.strip()
        if text.endswith("]") and len(text.split()) == 1:
            return [list(row) for row in self._names.matrix(text)]
        found = self._parse(text)
        rows = [syntax.operands(row, f"<{tag}>") for row in found if isinstance(row, list)]
        if len(rows) < len(found):
            raise InputError(f"<{tag}> must hold tuples in brackets")
        same_length(f"the tuples of <{tag}>", *rows)
        return rows

    def start(self, node: Node, attribute: str = "startIndex") -> int:
        return syntax.integer(node.attributes.get(attribute, "0"))

    def word(self, tag: str, choices: Collection[str]) -> str:
        word = self.only(tag).text.strip()
        if word not in choices:
            raise InputError(f"<{tag}> must be one of {', '.join(choices)}, not {word!r:.60}")
        return word

    def condition(self, node: Node | None = None) -> Condition:
        return self._condition((node or self.only("condition")).text.strip())

    def conditions(self) -> list[Condition]:
        text = self.only("conditions").text.strip()
        return [self._condition(each) for each in re.split(r"(?<=\))\s*(?=\()", text)]

    def _condition(self, text: str) -> Condition:
        match = _CONDITION.fullmatch(text)
        if match and match[1] in (*COMPARISONS, "in", "notin"):
            right = self._parse(match[2])
            if len(right) == 1:
                return Condition(match[1], right[0])
        raise InputError(f"a condition must look like (le,5) or (in,1..3), not {text!r:.60}")

    def cell(self, word: str) -> Plain | None:
        """A value in a table or an automaton; None for `*`."""
        if word == "*":
            return None
        if word in self._names.symbols or (self._names.symbols and word.isidentifier()):
            return word
        return syntax.integer(word)

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """Cache what `build` returns, so that all uses of a template share it."""
        if key not in self._cache:
            self._cache[key] = build()
        value: T = self._cache[key]
        return value

    def _parse(self, text: str) -> list[Item]:
        return syntax.parse_items(text, self._resolve)

    def _resolve(self, word: str) -> Sequence[Item]:
        if not _PARAMETER.fullmatch(word):
            return self._names.resolve(word)
        if word == "%...":
            return self._arguments[self.parameters :]
        return [self._arguments[int(word[1:])]]
