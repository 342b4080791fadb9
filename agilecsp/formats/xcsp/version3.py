"""Reads an XCSP3 instance: its sections, its blocks, and the templates of groups and slides."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from agilecsp.errors import InputError
from agilecsp.formats.source import warn
from agilecsp.formats.xcsp import connections3, constraints3, packing3, syntax
from agilecsp.formats.xcsp.decompose import Pieces
from agilecsp.formats.xcsp.fields3 import Fields
from agilecsp.formats.xcsp.objectives3 import objective
from agilecsp.formats.xcsp.syntax import Item
from agilecsp.formats.xcsp.tree import Cursor, Node
from agilecsp.formats.xcsp.variables3 import Declarations
from agilecsp.problem import Problem, all_of
from agilecsp.problem.constraints.global_constraints import Global
from agilecsp.problem.contents import admit, admit_objective

_CONSTRAINTS: dict[str, tuple[Callable[[Fields], Pieces], str]] = {
    "intension": (constraints3.intension, "function"),
    "extension": (constraints3.extension, "list supports conflicts"),
    "instantiation": (constraints3.instantiation, "list values"),
    "clause": (constraints3.clause, "list"),
    "regular": (constraints3.regular, "list transitions start final"),
    "mdd": (constraints3.mdd, "list transitions"),
    "allDifferent": (constraints3.all_different, "list matrix except"),
    "allEqual": (constraints3.all_equal, "list except"),
    "ordered": (constraints3.ordered, "list lengths operator"),
    "lex": (constraints3.lex, "list matrix operator"),
    "precedence": (packing3.precedence, "list values"),
    "sum": (constraints3.sum_, "list coeffs condition"),
    "count": (constraints3.count, "list values condition"),
    "nValues": (constraints3.n_values, "list except condition"),
    "cardinality": (constraints3.cardinality, "list values occurs"),
    "minimum": (connections3.extremum, "list index condition"),
    "maximum": (connections3.extremum, "list index condition"),
    "minimumArg": (connections3.extremum_index, "list condition"),
    "maximumArg": (connections3.extremum_index, "list condition"),
    "element": (connections3.element, "list matrix index value condition"),
    "channel": (connections3.channel, "list value"),
    "noOverlap": (connections3.no_overlap, "origins lengths"),
    "cumulative": (
        connections3.cumulative,
        "origins lengths ends heights machines condition conditions",
    ),
    "binPacking": (packing3.bin_packing, "list sizes condition conditions limits loads"),
    "knapsack": (packing3.knapsack, "list weights profits limit condition"),
    "circuit": (connections3.circuit, "list size"),
}
"""Each constraint's reader, and the children that it understands."""

_BRANCHES = {"ifThen": 2, "ifThenElse": 3}
"""The number of constraints inside each of these elements."""
_STATEMENTS = (*_CONSTRAINTS, *_BRANCHES, "group", "slide")

_ATTRIBUTES = {
    "var": "type as",
    "array": "type as size startIndex",
    "domain": "for",
    "slide": "circular",
    "list": "startIndex offset collect rank",
    "matrix": "startRowIndex startColIndex",
    "index": "rank",
    "values": "closed covered",
    "conditions": "startIndex",
    "minimumArg": "rank",
    "maximumArg": "rank",
    "ordered": "case",
    "lex": "case",
    "noOverlap": "zeroIgnored",
    "objectives": "combination",
    "minimize": "type",
    "maximize": "type",
}
"""The attributes that each element may have, besides id, class and note.

Any other attribute is refused, because it could change the meaning, as reifiedBy does.
"""


def read_version3(root: Node, cursor: Cursor) -> Problem:
    """Read a CSP or COP instance."""
    sections = list(
        cursor.children(root, ["variables", "constraints", "objectives", "annotations"])
    )
    kind = cursor.at(root).attributes.get("type", "CSP")
    if kind not in ("CSP", "COP"):
        raise InputError(f"instances of type {kind!r:.60} are not supported, only 'CSP' and 'COP'")
    if kind == "COP" and not any(section.tag == "objectives" for section in sections):
        raise InputError("an instance of type 'COP' needs <objectives>")
    if not any(section.tag == "variables" for section in sections):
        raise InputError("<instance> has no <variables>")
    reader = _Reader(cursor)
    for section in sorted(sections, key=lambda section: section.tag != "variables"):
        reader.read_section(cursor.at(section))
    return reader.problem


class _Reader:
    def __init__(self, cursor: Cursor) -> None:
        self.problem = Problem()
        self._cursor = cursor
        self._names = Declarations(self.problem, cursor)
        self._ids: set[str | None] = set()

    def read_section(self, section: Node) -> None:
        if section.tag == "variables":
            self._check_attributes(section)
            self._names.declare(list(self._cursor.children(section, ["var", "array"])))
        elif section.tag == "constraints":
            self._read_block(section)
        elif section.tag == "objectives":
            self._read_objectives(section)
        else:
            warn(f"{self._cursor}: <annotations> are hints for another solver, and are ignored")

    def _read_objectives(self, section: Node) -> None:
        self._check_attributes(section)
        if not (nodes := list(self._cursor.children(section, ["minimize", "maximize"]))):
            raise InputError("<objectives> needs an objective: <minimize> or <maximize>")
        if len(nodes) > 1 or self.problem.objective is not None:
            raise InputError("several objectives are not supported")
        number = objective(self._cursor.at(nodes[0]), self._names, self._cursor)
        admit_objective(self.problem, 1 if nodes[0].tag == "minimize" else -1, number)

    def _read_block(self, block: Node) -> None:
        self._check_attributes(block, deep=False)
        for node in self._cursor.children(block, [*_STATEMENTS, "block"]):
            if node.tag == "block":
                self._read_block(node)
                continue
            self._check_attributes(node)
            name = self._cursor.at(node).attributes.get("id") or None
            admit(self.problem, self._pieces(node), None if name in self._ids else name)
            self._ids.add(name)

    def _check_attributes(self, node: Node, *, deep: bool = True) -> None:
        for attribute in node.attributes:
            if attribute not in ("id", "class", "note", *_ATTRIBUTES.get(node.tag, "").split()):
                self._cursor.at(node)
                raise InputError(
                    f"the attribute {attribute!r:.60} of <{node.tag}> is not supported"
                )
        for child in node.children if deep else ():
            self._check_attributes(child)

    def _pieces(self, node: Node) -> Pieces:
        if node.tag in _BRANCHES:
            yield from self._branches(node)
            return
        template, argument_nodes = node, []
        if argument_tag := {"group": "args", "slide": "list"}.get(node.tag):
            children = list(self._cursor.children(node, [*_CONSTRAINTS, argument_tag]))
            argument_nodes = [child for child in children if child.tag == argument_tag]
            if len(children) - len(argument_nodes) != 1:
                raise InputError(f"<{self._cursor.at(node).tag}> needs one constraint template")
            template = next(child for child in children if child.tag != argument_tag)
        build, tags = _CONSTRAINTS[template.tag]
        fields = Fields(self._cursor.at(template), tags.split(), self._names, self._cursor)
        if node.tag == "group":
            uses: Iterator[Sequence[Item]] = map(self._items, argument_nodes)
        elif node.tag == "slide":
            uses = self._windows(node, argument_nodes, fields.parameters)
        elif fields.parameters or fields.takes_rest:
            raise InputError("a % parameter belongs in the template of a <group> or a <slide>")
        else:
            uses = iter([()])
        for arguments in uses:
            fields.bind(arguments)
            yield from build(fields)

    def _branches(self, node: Node) -> Pieces:
        """Read <ifThen> or <ifThenElse> as implications. A global constraint cannot be in one."""
        children = [list(self._pieces(each)) for each in self._cursor.children(node, _STATEMENTS)]
        if len(children) != _BRANCHES[self._cursor.at(node).tag]:
            raise InputError(f"<{node.tag}> needs {_BRANCHES[node.tag]} constraints")
        for piece in chain(*children):
            if isinstance(piece, Global):
                raise InputError(f"{piece.kind} in <{node.tag}> is not supported")
        test = all_of(children[0])
        for premise, pieces in zip((test, ~test), children[1:], strict=False):
            yield from map(premise.implies, pieces)

    def _items(self, node: Node) -> list[Item]:
        return syntax.parse_items(self._cursor.at(node).text, self._names.resolve)

    def _windows(self, slide: Node, lists: list[Node], parameters: int) -> Iterator[list[Item]]:
        """Yield the arguments at each step of a slide. The first list sets the number of steps."""
        circular = slide.flag("circular")
        usual_width = str(max(parameters, 1) if len(lists) == 1 else 1)
        tracks = [
            (
                self._items(node),
                syntax.integer(node.attributes.get("offset", "1")),
                syntax.integer(node.attributes.get("collect", usual_width)),
            )
            for node in lists
        ]
        self._cursor.at(slide)
        if not tracks or not all(items and min(sizes) > 0 for items, *sizes in tracks):
            raise InputError("<slide> needs lists of variables, with a positive offset and collect")
        items, offset, width = tracks[0]
        steps = len(range(0, len(items) if circular else max(len(items) - width + 1, 0), offset))
        self._names.count_expanded(steps * sum(width for _, _, width in tracks))
        for step in range(steps):
            window: list[Item] = []
            for items, offset, width in tracks:
                if not circular and step * offset + width > len(items):
                    raise InputError("a later <list> of <slide> runs out before the first")
                window += [items[(step * offset + i) % len(items)] for i in range(width)]
            yield window
