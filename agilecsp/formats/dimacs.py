"""Reads DIMACS graphs as colouring problems, and DIMACS CNF formulas.

Variables are named "1", "2" and so on. A graph's header is `p edge`, `p edges` or `p col`. Its
edges are `e` or `a` lines, and a repeated edge counts once. In a formula, clauses may span or share
lines, a `%` ends the formula, and an empty clause makes it unsatisfiable.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache

from agilecsp.errors import InputError, errors_at
from agilecsp.formats.source import warn
from agilecsp.problem import Expression, Problem, limits
from agilecsp.problem.contents import admit
from agilecsp.problem.modelling.expression import apply

_GRAPHS = ("edge", "edges", "col")
_CNF_EXTENSIONS = {"x": "XOR clauses", "a": "quantifiers", "e": "quantifiers", "h": "soft costs"}
# A line that is neither blank nor a comment. Comments need no space: `cFILE` and `c---` occur.
_LINE = re.compile(r"^[^\S\n]*+[^cC#\s].*", re.MULTILINE)


class _Lines:
    """Yields the words of each line that is not blank or a comment, and tracks the line number."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._text = text
        self._found = _LINE.finditer(text)
        self._offset = 0

    def __iter__(self) -> Iterator[list[str]]:
        for line in self._found:
            self._offset = line.start()
            yield line[0].split()

    @property
    def place(self) -> str:
        number = self._text.count("\n", 0, self._offset) + 1
        return f"{self.source}, line {number}"

    def error(self, cause: object) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def numbers(self, words: Sequence[str]) -> list[int]:
        numbers = []
        for word in words:
            try:
                numbers.append(int(word))
            except ValueError:
                if word in ("c", "#"):  # A comment at the end of the line.
                    break
                raise self.error(f"expected a whole number, not {word[:40]!r}") from None
        return numbers

    def check_limit(self, count: int, limit: int, what: str) -> None:
        try:
            limits.check_limit(count, limit, what)
        except InputError as error:
            raise self.error(error) from None


def read(text: str, source: str, colors: int | None = None) -> Problem:
    """Read a graph or a formula, as its `p` line says."""
    lines = _Lines(text, source)
    skipped = _Skipped(lines)
    kind, size, declared = _header(lines, skipped)
    if kind == "cnf":
        problem = _formula(size, _clauses(lines, size, declared))
        if colors is not None:
            warn(f"{source}: not a DIMACS graph, so the number of colours is ignored")
    else:
        _check_colors(colors, source)
        edges, lists = _graph(lines, skipped, size, declared)
        problem = _coloring(source, size, edges, lists, colors)
    skipped.report()
    return problem


class _Skipped:
    """Counts what the reader skips, so as to give one warning for each kind."""

    def __init__(self, lines: _Lines) -> None:
        self._lines = lines
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def note(self, what: str) -> None:
        if what not in self._first:
            self._first[what] = self._lines.place
        self._counts[what] += 1

    def note_line(self, kind: str) -> None:
        if not (len(kind) == 1 and kind.isascii() and kind.isalpha()):
            raise self._lines.error(f"expected a line such as 'e 1 2', not {kind[:40]!r}")
        self.note(f"a line of the kind {kind!r}")

    def report(self) -> None:
        for what, place in self._first.items():
            more = self._counts[what] - 1
            warn(f"{place}: skipped {what}" + (f", and {more:,} more" if more else ""))


def _header(lines: _Lines, skipped: _Skipped) -> tuple[str, int, int]:
    """Read the `p` line: the kind of file, its variables, and its edges or clauses."""
    expected = "a line 'p edge VERTICES EDGES' or 'p cnf VARIABLES CLAUSES'"
    for words in lines:
        first, rest = words[0].lower(), words[1:]
        if first == "p":
            break
        if len(first) == 1 and first.isalpha() and first not in "efahx":
            skipped.note_line(first)
        elif first[0] != "%":
            raise lines.error(f"expected {expected} before {words[0][:40]!r}")
    else:
        raise InputError(f"{lines.source}: expected {expected}, and found none")
    kind = rest[0].lower() if rest else ""
    if kind == "band":
        raise lines.error("bandwidth colouring is not supported")
    if kind not in (*_GRAPHS, "cnf"):
        raise lines.error(f"expected {expected}, not 'p' with {kind[:40]!r}")
    counts = lines.numbers(rest[1:])
    if len(counts) == 3:
        skipped.note(f"the third number of the 'p' line, {counts.pop()!s:.40}")
    if len(counts) != 2 or min(counts) < 0:
        raise lines.error(f"expected {expected}")
    size, declared = counts
    lines.check_limit(size, limits.MAX_VARIABLES, "variables")
    # Many graphs list, and count, each edge in both directions.
    lines.check_limit(declared // (1 + (kind != "cnf")), limits.MAX_CONSTRAINTS, "constraints")
    return kind, size, declared


def _check_colors(colors: object, source: str) -> None:
    if colors is None:
        return
    if isinstance(colors, bool) or not hasattr(colors, "__index__"):
        raise InputError(f"{source}: colors must be a whole number, not {colors!r:.40}")
    if not 1 <= colors.__index__() <= limits.MAX_DOMAIN_SIZE:
        raise InputError(f"{source}: colors must be from 1 to {limits.MAX_DOMAIN_SIZE:,}")


def _graph(
    lines: _Lines, skipped: _Skipped, size: int, declared: int
) -> tuple[list[tuple[int, int]], dict[int, set[int]]]:
    """The distinct edges in the file's order, and the colours that `f` lines allow."""
    edges: dict[tuple[int, int], None] = {}
    lists: dict[int, set[int]] = {}
    listed = 0
    for first, *rest in lines:
        kind = first.lower()
        if kind in ("e", "a"):
            u, v = _vertices(lines, rest, 2, size)
            listed += 1
            if len(rest) > 2 and rest[2] not in ("c", "#"):
                _check_weight(lines, rest[2:])
                skipped.note("an edge's weight")
            if u == v:
                skipped.note("a self loop")
            else:
                edges[(u, v) if u < v else (v, u)] = None
                lines.check_limit(len(edges), limits.MAX_CONSTRAINTS, "constraints")
        elif kind == "f":
            (vertex,) = _vertices(lines, rest, 1, size)
            colours = lines.numbers(rest[1:])
            if min(colours, default=1) < 1:
                raise lines.error("colours are numbered from 1")
            lists.setdefault(vertex, set()).update(colours)
        elif kind == "p":
            raise lines.error("a second 'p' line; a file may have only one")
        else:
            skipped.note_line(kind)
    if declared not in (listed, len(edges), 2 * len(edges)):
        _warn_of_count(lines, declared, listed, "edges")
    return list(edges), lists


def _vertices(lines: _Lines, words: list[str], count: int, size: int) -> list[int]:
    vertices = lines.numbers(words[:count])
    if len(vertices) < count:
        raise lines.error("an edge needs two vertices" if count == 2 else "a vertex is missing")
    for vertex in vertices:
        if not 1 <= vertex <= size:
            raise lines.error(f"vertex {vertex!s:.40} is not between 1 and {size}")
    return vertices


def _check_weight(lines: _Lines, words: list[str]) -> None:
    """Only a weight may follow an edge. Other text could be a second edge, which would be lost."""
    if len(words) > 1 or not re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", words[0]):
        raise lines.error(f"unexpected {' '.join(words[:5])[:40]!r} after the edge")


def _coloring(
    source: str,
    size: int,
    edges: list[tuple[int, int]],
    lists: dict[int, set[int]],
    colors: int | None,
) -> Problem:
    if colors is None and len(lists) < size:
        raise InputError(
            f"{source}: a graph needs a number of colours: give --colors K (in Python, colors=K)"
        )
    problem = Problem()
    palette = range(1, (colors or 0) + 1)
    vertices = []
    with errors_at(source):
        for vertex in range(1, size + 1):
            domain: Sequence[int] = palette
            if vertex in lists:
                domain = sorted(c for c in lists[vertex] if colors is None or c <= colors)
            vertices.append(problem.variable(str(vertex), domain))
    problem.add(vertices[u - 1] != vertices[v - 1] for u, v in edges)
    return problem


def _clauses(lines: _Lines, size: int, declared: int) -> list[list[int]]:
    clauses: list[list[int]] = []
    clause: list[int] = []
    for words in lines:
        if words[0][0] == "%":
            _check_trailer(lines)
            break
        if words[0] == "p":
            raise lines.error("a second 'p' line; a file may have only one")
        if words[0][0] in _CNF_EXTENSIONS:
            raise lines.error(f"{_CNF_EXTENSIONS[words[0][0]]} are not supported")
        for literal in lines.numbers(words):
            if literal == 0:
                clauses.append(clause)
                clause = []
            elif abs(literal) <= size:
                clause.append(literal)
            else:
                raise lines.error(f"variable {abs(literal)!s:.40} is not between 1 and {size}")
        lines.check_limit(len(clauses) + bool(clause), limits.MAX_CONSTRAINTS, "constraints")
    if clause:  # The format lets the last clause go without its 0.
        clauses.append(clause)
    if len(clauses) == declared + 1 and not clauses[-1]:
        # This 0 is the remains of a `%` trailer. Read as a clause, it would leave no solution.
        warn(f"{lines.place}: skipped a lone 0 after the last clause")
        clauses.pop()
    if len(clauses) != declared:
        _warn_of_count(lines, declared, len(clauses), "clauses")
    longest = max(map(len, clauses), default=0)
    lines.check_limit(longest, limits.MAX_EXPRESSION_SIZE // 4, "literals in a clause")
    return clauses


def _check_trailer(lines: _Lines) -> None:
    for words in lines:
        if words != ["0"]:
            raise lines.error("only a 0 may follow the '%' that ends the formula")


def _formula(size: int, clauses: list[list[int]]) -> Problem:
    problem = Problem()
    variables = [problem.variable(str(number), range(2)) for number in range(1, size + 1)]

    @cache
    def literal(number: int) -> Expression:
        return variables[abs(number) - 1] == int(number > 0)

    admit(problem, (apply("or", *map(literal, each)) if each else False for each in clauses))
    return problem


def _warn_of_count(lines: _Lines, declared: int, found: int, what: str) -> None:
    doubt = "; is the file cut short?" if found < declared else ""
    warn(
        f"{lines.source}: the 'p' line declares {declared:,} {what}, but there are {found:,}{doubt}"
    )
