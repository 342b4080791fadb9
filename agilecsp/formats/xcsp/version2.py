"""Reads XCSP 2.0 and 2.1, with the agents and the costs of FRODO and DisChoco.

Declared counts and arities are often wrong, so only the content is trusted.
"""

import math
from collections.abc import Sequence
from functools import cache

from agilecsp.errors import InputError
from agilecsp.formats.xcsp import syntax
from agilecsp.formats.xcsp.costs2 import Costs, Relation, number, soft_relation, whole
from agilecsp.formats.xcsp.decompose import Pieces
from agilecsp.formats.xcsp.globals2 import read_global
from agilecsp.formats.xcsp.tree import Cursor, Node
from agilecsp.problem import Problem, Variable, limits
from agilecsp.problem.constraints.refuters.rows import Row
from agilecsp.problem.constraints.table import Rows, Table
from agilecsp.problem.contents import admit
from agilecsp.problem.modelling.expression import Expression, Operand

_SECTIONS = {
    "domains": "domain",
    "variables": "variable",
    "relations": "relation",
    "predicates": "predicate",
    "constraints": "constraint",
    "agents": "agent",
}
_DESCRIPTIONS = ("presentation", "GuiPresentation")
_PARENTS = {
    **dict.fromkeys((*_SECTIONS, "presentation", "functions"), ("instance",)),
    **{entry: (section,) for section, entry in _SECTIONS.items()},
    "parameters": ("constraint", "predicate"),
    "instance": (),
}


def read_version2(root: Node, cursor: Cursor) -> Problem:
    """Read an instance, whose sections may come in any order."""
    return _Reader(root, cursor).read()


def _refuse_misplaced(parent: Node, cursor: Cursor) -> None:
    """Refuse an element under the wrong parent.

    Descriptions and unused definitions are never read, so a constraint that was misplaced inside
    one would otherwise be lost without a word.
    """
    for node in parent.children:
        if parent.tag not in (homes := _PARENTS.get(node.tag, (parent.tag,))):
            hint = f"; it belongs in <{homes[0]}>" if homes else ""
            raise InputError(f"<{cursor.at(node).tag}> cannot stand in <{parent.tag}>{hint}")
        _refuse_misplaced(node, cursor)


class _Reader:
    def __init__(self, root: Node, cursor: Cursor) -> None:
        self._cursor = cursor
        self._problem = Problem()
        self._maximise = False
        self._maximal_cost, self._initial = number("infinity"), 0
        self._entries: dict[str, list[Node]] = {tag: [] for tag in _SECTIONS.values()}
        self._tables: dict[tuple[Node, int], Relation] = {}
        for section in cursor.children(root, [*_SECTIONS, *_DESCRIPTIONS, "functions"]):
            self._read_section(section)
        _refuse_misplaced(root, cursor)
        if not any(section.tag == "variables" for section in cursor.at(root).children):
            raise InputError("<instance> has no <variables>")
        self._costs = Costs(
            self._problem, -1 if self._maximise else 1, self._maximal_cost, self._initial
        )
        self._definitions = self._by_name([*self._entries["relation"], *self._entries["predicate"]])

    def read(self) -> Problem:
        self._declare_variables()
        names: set[str | None] = set()
        for node in self._entries["constraint"]:
            name = self._cursor.at(node).attributes.get("name") or None
            admit(self._problem, self._constraint(node), None if name in names else name)
            names.add(name)
        self._costs.add_objective(None if "maximalCost" in names else "maximalCost")
        return self._problem

    def _read_section(self, section: Node) -> None:
        if section.tag == "presentation":
            self._maximise = section.flag("maximize")
            kind = section.attributes.get("type", "")
            if kind.upper().startswith(("QCSP", "MAX")):
                raise InputError(f"instances of type {kind!r:.60} are not supported")
        elif section.tag == "functions" and section.children:
            raise InputError("<functions> are not supported; give soft costs as relations")
        elif section.tag == "constraints":
            self._initial += whole(section.attributes.get("initialCost", "0"))
            self._maximal_cost = number(section.attributes.get("maximalCost", "infinity"))
            if self._maximal_cost <= 0 and not self._maximise:
                raise InputError("maximalCost must be positive")
        if tag := _SECTIONS.get(section.tag):
            self._entries[tag] += self._cursor.children(section, [tag])

    def _by_name(self, nodes: list[Node]) -> dict[str, Node]:
        found: dict[str, Node] = {}
        for node in nodes:
            name = self._cursor.at(node).required("name")
            if found.setdefault(name, node) is not node:
                raise InputError(f"{node.tag} {name!r:.60} is declared twice")
        return found

    def _declare_variables(self) -> None:
        declared = self._by_name(self._entries["domain"])
        domains: dict[str, Sequence[int]] = {}
        for node in self._entries["variable"]:
            name = self._cursor.at(node).required("domain")
            if node.attributes.get("type", "decision") != "decision":
                raise InputError(
                    f"a variable of type {node.required('type')!r:.60} is not supported"
                )
            if name not in declared:
                raise syntax.unknown("domain", name, declared)
            if name not in domains:
                domains[name] = syntax.integer_domain(self._cursor.at(declared[name]).text)
            owner = self._cursor.at(node).attributes.get("agent") or None
            self._problem.variable(node.required("name"), domains[name], owner=owner)

    def _constraint(self, node: Node) -> Pieces:
        variables = self._problem.variables
        scope: dict[str, Variable] = {}
        names = node.required("scope").split()
        for name in names:
            if name not in variables:
                raise syntax.unknown("variable", name, variables)
            scope[name] = variables[name]

        def operand(word: str) -> Operand:
            if word not in scope and syntax.is_integer(word):
                return syntax.integer(word)
            if word not in variables:
                raise syntax.unknown("variable", word, variables)
            return variables[word]

        parameters = self._only_child(node, "parameters")
        reference = self._cursor.at(node).required("reference").strip()
        definition = self._definitions.get(reference)
        if definition is None and reference.lower().startswith("global:"):
            yield from read_global(reference, parameters, names, operand)
        elif definition is None:
            raise syntax.unknown("relation or predicate", reference, self._definitions)
        elif definition.tag == "predicate":
            words = parameters.text.split() if parameters else names
            yield self._predicate(definition, list(map(operand, words)), node)
        elif parameters and parameters.text.split() not in ([], names):
            raise InputError("a constraint that refers to a relation takes no parameters")
        else:
            yield from self._tables_of(definition, names, node)

    def _only_child(self, node: Node, tag: str) -> Node | None:
        found = list(self._cursor.children(node, [tag]))
        if len(found) > 1:
            raise InputError(f"<{node.tag}> has more than one <{tag}>")
        return found[0] if found else None

    def _predicate(self, definition: Node, actual: list[Operand], constraint: Node) -> Expression:
        formal, text = self._signature(definition)
        if len(formal) != len(actual):
            self._cursor.at(constraint)
            name = definition.required("name")
            raise InputError(f"{name!r:.60} takes {len(formal)} parameters, not {len(actual)}")
        bound = {"true": True, "false": False, **dict(zip(formal, actual, strict=True))}

        def resolve(word: str) -> list[Operand]:
            if word not in bound and not syntax.is_integer(word):
                raise syntax.unknown("parameter", word, formal)
            return [bound[word] if word in bound else syntax.integer(word)]

        found = syntax.operands(syntax.parse_items(text, resolve), "<functional>")
        if len(found) != 1:
            raise InputError("<functional> must hold one expression")
        self._cursor.at(constraint)
        return found[0] if isinstance(found[0], Expression) else Expression("and", (found[0],))

    def _signature(self, definition: Node) -> tuple[list[str], str]:
        """A predicate's formal parameters and its expression."""
        parts = {x.tag: x for x in self._cursor.children(definition, ["parameters", "expression"])}
        if len(parts) != 2 or len(definition.children) != 2:
            raise InputError("<predicate> needs one <parameters> and one <expression>")
        words = self._cursor.at(parts["parameters"]).text.split()
        formal = words[1::2]
        if set(words[::2]) - {"int"} or len(set(formal)) * 2 != len(words):
            raise InputError(
                "a predicate's parameters must be like 'int A int B', with no name twice"
            )
        # The other notations, if any, only repeat the functional one.
        forms = [x for x in parts["expression"].children if x.tag == "functional"]
        if len(forms) != 1:
            raise InputError("<expression> needs one <functional>; no other notation is supported")
        return formal, self._cursor.at(forms[0]).text

    def _tables_of(self, relation: Node, names: list[str], constraint: Node) -> Pieces:
        key = relation, len(names)
        if key not in self._tables:
            self._tables[key] = self._relation(self._cursor.at(relation), len(names))
        found = self._tables[key]
        if (must_cover := found.must_cover) is not None:
            domains = [set(self._problem.variables[name].domain) for name in names]
            listed = sum(all(map(set.__contains__, domains, row)) for row in must_cover)
            if listed < math.prod(map(len, domains)):
                self._cursor.at(relation)
                raise InputError(
                    "the relation has no defaultCost for the tuples that it leaves out"
                )
        self._cursor.at(constraint)
        self._costs.add_relation(found, names)
        if found.allowed or found.rows.listed or not found.extras:
            yield Table(names, found.rows, allowed=found.allowed)

    def _relation(self, node: Node, width: int) -> Relation:
        semantics, text = node.required("semantics"), node.text
        limits.check_limit(text.count("|") * width, limits.MAX_TABLE_CELLS, "cells in a table")
        cells = syntax.Cells(syntax.integer)
        pieces = [piece for piece in text.split("|") if piece.strip()]
        if semantics in ("supports", "conflicts"):
            rows = Rows(cells.row(piece.split(), width) for piece in pieces)
            return Relation(rows, semantics == "supports")
        if semantics != "soft":
            raise InputError(
                f"semantics must be supports, conflicts or soft, not {semantics!r:.60}"
            )
        if pieces and ":" not in pieces[0]:
            raise InputError("the first tuple of a soft relation needs a cost")
        costs: dict[Row, int | None] = {}
        read, cost = cache(self._costs.read), None
        for piece in pieces:
            word, colon, values = piece.rpartition(":")
            cost = read(word) if colon else cost  # A cost applies up to the next cost.
            costs[cells.row(values.split(), width)] = cost
        default = node.attributes.get("defaultCost")
        return soft_relation(costs, None if default is None else read(default), default is None)
