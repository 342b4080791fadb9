"""The global constraints that no expression states well.

An operand is a variable's name or an integer, and a variable may stand in several places. The class
fields are also the stored format (see `stored_globals`), so their names must never change.
"""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Literal

from agilecsp.errors import InputError
from agilecsp.problem.constraints.base import Constraint, Refuter
from agilecsp.problem.constraints.operands import Options
from agilecsp.problem.constraints.operands import Reference as Reference
from agilecsp.problem.constraints.refuters.shrink import Pairs, refute_all, shrinking
from agilecsp.problem.terms.static_types import Sort
from agilecsp.problem.terms.value_types import Domain, Plain, Value, sort_key


@dataclass(eq=False, repr=False)
class Global(Constraint):
    """A global constraint. A subclass defines its meaning by the method `hopeless`.

    Attributes:
        kind: The constraint's name in files and messages.
        operand_fields: The fields that hold operands, in the order in which `hopeless` gets them.
    """

    kind: ClassVar[str]
    operand_fields: ClassVar[tuple[str, ...]]

    def __post_init__(self) -> None:
        operands: list[Reference] = []
        for field in self.operand_fields:
            found = getattr(self, field)
            operands += found if isinstance(found, tuple) else [found]
        self.scope = tuple(dict.fromkeys(x for x in operands if isinstance(x, str)))
        self._constants = tuple(dict.fromkeys(x for x in operands if not isinstance(x, str)))
        place = {x: index for index, x in enumerate((*self.scope, *self._constants))}
        self._places = tuple(place[x] for x in operands)

    def __repr__(self) -> str:
        return f"{self.kind}({', '.join(self.scope)})"

    @abstractmethod
    def hopeless(self, options: Options) -> bool:
        """Return True only if no choice among the operands' possible values is a solution.

        The answer must be exact once each operand has a single value.
        """

    def check(self, sorts: Mapping[str, Sort]) -> None:
        """Raise InputError if the variables' values do not suit this kind."""
        for name in self.scope:
            if sorts[name].strings:
                raise InputError(f"{self.kind} needs numbers, but {name!r} has strings")
        self._refuse_other_values(sorts)

    def holds(self, values: Sequence[Value]) -> bool:
        known = (*values, *self._constants)
        return not self.hopeless([(known[place],) for place in self._places])

    def relation(self) -> Hashable:
        names = [field.name for field in fields(self) if field.name not in self.operand_fields]
        return self.kind, self._places, self._constants, *[getattr(self, name) for name in names]

    def refuter(self, domains: Sequence[Domain]) -> Refuter:
        if not all(domains):
            return refute_all
        widest = [tuple(sorted(domain, key=sort_key)) for domain in domains]
        widest += [(constant,) for constant in self._constants]

        def hopeless(assigned: Pairs) -> bool:
            options = widest.copy()
            for position, value in assigned:
                options[position] = (value,)
            return self.hopeless([options[place] for place in self._places])

        return shrinking(hopeless)

    def _refuse_other_values(self, sorts: Mapping[str, Sort]) -> None:
        for name in self.scope:
            if sorts[name].kind:
                raise InputError(f"{self.kind} cannot take {name!r}, which is {sorts[name]}")

    def _need_equal_lengths(self, *names: str) -> None:
        if len({len(getattr(self, name)) for name in names}) > 1:
            raise InputError(f"{self.kind}: {' and '.join(names)} must have the same length")


@dataclass(eq=False, repr=False)
class Lex(Global):
    """`left` comes before `right` in dictionary order, or equals it unless `strict`."""

    kind = "lex"
    operand_fields = ("left", "right")

    left: tuple[Reference, ...]
    right: tuple[Reference, ...]
    strict: bool = False

    def __post_init__(self) -> None:
        self._need_equal_lengths("left", "right")
        super().__post_init__()

    def hopeless(self, options: Options) -> bool:
        for left, right in zip(options, options[len(self.left) :], strict=False):
            if left[0] != right[-1]:
                return bool(left[0] > right[-1])
        return self.strict


@dataclass(eq=False, repr=False)
class NValues(Global):
    """Compares the number of different values among `items` with `count`.

    The values in `ignore` are not counted.
    """

    kind = "n_values"
    operand_fields = ("items", "count")

    items: tuple[Reference, ...]
    operator: Literal["==", "!=", "<", "<=", ">", ">="]
    count: Reference
    ignore: tuple[int, ...] = ()

    def hopeless(self, options: Options) -> bool:
        *items, counts = options
        taken = {values[0] for values in items if len(values) == 1}.difference(self.ignore)
        old = taken.union(self.ignore)
        may_be_new = [values for values in items if not old.issuperset(values)]
        low = len(taken) + any(map(old.isdisjoint, may_be_new))
        high = len(taken) + min(len(may_be_new), len(set().union(*may_be_new) - old))
        return not {
            "==": any(low <= count <= high for count in counts),
            "!=": not low == high == counts[0] == counts[-1],
            "<": low < counts[-1],
            "<=": low <= counts[-1],
            ">": high > counts[0],
            ">=": high >= counts[0],
        }[self.operator]


@dataclass(eq=False, repr=False)
class Regular(Global):
    """The values of `items` spell a word that an automaton accepts. It may be nondeterministic."""

    kind = "regular"
    operand_fields = ("items",)

    items: tuple[Reference, ...]
    start: str
    accepting: tuple[str, ...]
    transitions: tuple[tuple[str, Plain, str], ...]

    def check(self, sorts: Mapping[str, Sort]) -> None:
        """Unlike the other global constraints, this one accepts variables with strings."""
        self._refuse_other_values(sorts)

    @cached_property
    def _arcs(self) -> dict[str, dict[Value, list[str]]]:
        arcs: dict[str, dict[Value, list[str]]] = {}
        for state, letter, target in self.transitions:
            arcs.setdefault(state, {}).setdefault(letter, []).append(target)
        return arcs

    def hopeless(self, options: Options) -> bool:
        states, arcs = {self.start}, self._arcs
        for letters in options:
            exits = [arcs[state] for state in states if state in arcs]
            states = {to for exit in exits for letter in letters for to in exit.get(letter, ())}
            if not states:
                return True
        return states.isdisjoint(self.accepting)


@dataclass(eq=False, repr=False)
class Circuit(Global):
    """The nodes that are not their own successor form exactly one cycle.

    The nodes are numbered from `first`.
    """

    kind = "circuit"
    operand_fields = ("successors",)

    successors: tuple[Reference, ...]
    first: int = 0

    def hopeless(self, options: Options) -> bool:
        nodes = dict(enumerate(options, self.first))
        arcs = {node: values[0] for node, values in nodes.items() if len(values) == 1}
        # Two nodes have the same successor, or a successor is not a node.
        if len(nodes.keys() & arcs.values()) < len(arcs):
            return True
        moves = {node: target for node, target in arcs.items() if node != target}
        if not moves:
            return len(arcs) == len(nodes)
        while moves:
            start, node = moves.popitem()
            path = {start}
            while node in moves:
                path.add(node)
                node = moves.pop(node)
            if node == start:
                return any(other not in nodes[other] for other in nodes.keys() - path)
        return False
