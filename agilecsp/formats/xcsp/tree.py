"""Parses XML into a tree with line numbers. Entities and external references are refused."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from agilecsp.errors import InputError, suggest
from agilecsp.problem.limits import MAX_VARIABLES, check_limit

MAX_TAGS = 20_000_000
MAX_NESTING = 100


@dataclass(slots=True, eq=False)
class Node:
    """An element. `content` holds its text and its children, in the order of the file."""

    tag: str
    attributes: dict[str, str]
    line: int
    content: list["str | Node"] = field(default_factory=list)

    @property
    def children(self) -> list["Node"]:
        return [item for item in self.content if isinstance(item, Node)]

    @property
    def text(self) -> str:
        """The text of an element that must have no children."""
        for child in self.children:
            raise InputError(f"<{child.tag}> in <{self.tag}> is not supported")
        return "".join(map(str, self.content))

    def required(self, attribute: str) -> str:
        if attribute not in self.attributes:
            raise InputError(f"<{self.tag}> needs the attribute {attribute!r}")
        return self.attributes[attribute]

    def flag(self, attribute: str, default: bool = False) -> bool:
        word = self.attributes.get(attribute, str(default)).strip().lower()
        if word not in ("true", "false", "1", "0"):
            raise InputError(f"{attribute} must be true or false, not {word!r:.60}")
        return word in ("true", "1")


@dataclass
class Cursor:
    """The line that is being read, which any error will name."""

    source: str
    line: int = 1

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}"

    def at(self, node: Node) -> Node:
        self.line = node.line
        return node

    def children(self, parent: Node, known: Collection[str]) -> Iterator[Node]:
        """Visit each child. Text between them, or a tag that is not known, is an error."""
        for item in parent.content:
            if isinstance(item, str):
                if item.strip():
                    raise InputError(f"unexpected text in <{parent.tag}>: {item.strip()!r:.60}")
            elif self.at(item).tag in known:
                yield item
            else:
                hint = suggest(item.tag, (tag for tag in known if _is_near(tag, item.tag)))
                raise InputError(f"<{item.tag}> in <{parent.tag}> is not supported{hint}")


def _is_near(known: str, found: str) -> bool:
    """Whether `found` looks like a misspelling, rather than an element that we do not support."""
    return len(set(known.lower()) ^ set(found.lower())) <= 1


class _Builder:
    def __init__(self, cursor: Cursor, skipped_lines: int) -> None:
        self._cursor = cursor
        self._skipped_lines = skipped_lines
        self._open = [Node("", {}, 0)]
        self._text: list[str] = []
        self.parser = DefusedXMLParser(target=self, forbid_dtd=True)
        self._expat = self.parser.parser

    def mark(self) -> int:
        self._cursor.line = self._expat.CurrentLineNumber + self._skipped_lines
        return self._cursor.line

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        node = Node(tag.rpartition("}")[2], attributes, self.mark())
        check_limit(len(self._open), MAX_NESTING, "levels of elements")
        self._flush()
        self._open[-1].content.append(node)
        self._open.append(node)

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        self._flush()
        self._open.pop()

    def _flush(self) -> None:
        """Join the text so far. The parser delivers it in pieces, which may split a word."""
        if self._text:
            self._open[-1].content.append("".join(self._text))
            self._text.clear()

    def close(self) -> Node:
        return self._open[0].children[0]


def parse(text: str, cursor: Cursor) -> Node:
    """Return the root element."""
    check_limit(text.count("<"), MAX_TAGS, "tags")
    check_limit(text.count("<var ") + text.count("<variable "), MAX_VARIABLES, "variables")
    body = text.lstrip("\ufeff \t\r\n")  # XML forbids blanks before the declaration.
    builder = _Builder(cursor, text.count("\n", 0, len(text) - len(body)))
    try:
        builder.parser.feed(body)
        builder.parser.close()
    except ParseError as error:
        builder.mark()
        raise InputError(f"malformed XML: {ErrorString(error.code)}") from None
    except DefusedXmlException:
        builder.mark()
        raise InputError(
            "a DOCTYPE is refused, as it can declare XML entities and external references"
        ) from None
    except UnicodeError:
        raise InputError("malformed XML: it holds a character that is not Unicode") from None
    return builder.close()
