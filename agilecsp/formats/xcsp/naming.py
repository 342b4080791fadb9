"""Maps a problem's names and values to those that XCSP3 allows."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

from agilecsp.problem import Problem, Value, limits
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.global_constraints import Regular
from agilecsp.problem.modelling.expression import ARITY
from agilecsp.problem.terms.static_types import Sort, sort_of_domain
from agilecsp.problem.terms.term import Term, subterms
from agilecsp.problem.terms.typecheck import sort_of_term
from agilecsp.problem.terms.value_types import number

_ID = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_CELL = re.compile(rf"({_ID.pattern})((?:\[(?:0|[1-9][0-9]{{0,6}})\]){{1,32}})")
_RESERVED = {*ARITY, "sqr", "dist", "iff", "notin", "set", "true", "false", "others", "infinity"}
_RESERVED |= {"card", "union", "inter", "diff", "sdiff", "hull", "djoint", "convex", "subset"}
_RESERVED |= {"subseq", "supseq", "supset", "fdiv", "fmod", "sqrt", "nroot", "exp", "ln", "log"}
_RESERVED |= {"sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"}
_RESERVED -= {"element"}  # It is an operator in our terms, but not in XCSP3.


def is_id(name: str) -> bool:
    return _ID.fullmatch(name) is not None and name not in _RESERVED


class Naming:
    """Keeps each name and string that XCSP3 can spell, and replaces the others."""

    def __init__(self, problem: Problem, costs: Iterable[Formula] = ()) -> None:
        self._formulas = [*(c for c in problem.constraints if isinstance(c, Formula)), *costs]
        self.taken = {name for name in problem.variables if is_id(name)}
        self.arrays = self._arrays(problem.variables)
        """Each array's sizes and cells."""
        kept = self.taken.union(*(cells for _, cells in self.arrays.values()))
        self.taken.update(self.arrays)
        self.ids = {name: name if name in kept else self._fresh(name) for name in problem.variables}
        domains = {id(v.domain): v.domain for v in problem.variables.values()}
        sorts = {key: sort_of_domain(domain) for key, domain in domains.items()}
        self.sorts = {name: sorts[id(v.domain)] for name, v in problem.variables.items()}
        strings = {x for domain in domains.values() for x in domain if isinstance(x, str)}
        self.codes = self._codes(problem, strings)
        """An integer for each string, in sorted order. Empty if the strings can stay symbols."""
        self.taken |= strings
        self.constants: dict[int, str] = {}

    def constant(self, value: int) -> str:
        """A variable with this one value, for places where XCSP3 takes no integer."""
        if value not in self.constants:
            self.constants[value] = self._fresh(f"constant_{value}".replace("-", "minus_"))
        return self.constants[value]

    def value(self, value: Value) -> str:
        return str(self.codes.get(value, value) if isinstance(value, str) else number(value))

    def show(self, term: Term, names: Sequence[str]) -> str:
        """The functional notation of a term that `portable` has rewritten."""
        if not isinstance(term, tuple):
            return self.value(term)
        if term[0] == "var":
            return str(names[term[1]])
        return f"{term[0]}({','.join([self.show(part, names) for part in term[1:]])})"

    def _arrays(self, names: Iterable[str]) -> dict[str, tuple[list[int], list[str]]]:
        """Group names such as `x[0][1]` into arrays, unless an array would be almost empty."""
        groups = defaultdict(list)
        for name in names:
            if (match := _CELL.fullmatch(name)) and is_id(match[1]) and match[1] not in self.taken:
                groups[match[1]].append((name, [int(i) for i in match[2][1:-1].split("][")]))
        arrays, room = {}, limits.MAX_VARIABLES - len(self.taken)
        for array, cells in groups.items():
            if len({len(indexes) for _, indexes in cells}) == 1:
                shape = [max(axis) + 1 for axis in zip(*(i for _, i in cells), strict=True)]
                if math.prod(shape) <= min(room, 1000 * len(cells)):
                    arrays[array] = shape, [name for name, _ in cells]
                    room -= math.prod(shape)
        return arrays

    def _fresh(self, name: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
        found = stem if is_id(stem) else f"v{stem}"
        suffixes = count(len(self.taken))
        while found in self.taken or not is_id(found):
            found = f"v{stem}_{next(suffixes)}"
        self.taken.add(found)
        return found

    def _codes(self, problem: Problem, strings: set[str]) -> dict[str, int]:
        """Number the strings in sorted order, unless XCSP3's symbols can stand for them."""
        constants = {
            part
            for term in {c.term for c in self._formulas}
            for part in subterms(term)
            if isinstance(part, str)
        }
        if not strings and not constants:
            return {}
        compared = list(self._string_comparisons())
        met = [*self.sorts.values(), *(sort for _, sorts in compared for sort in sorts)]
        mixed = any(sort.strings and sort.numbers for sort in met)
        regulars = [c for c in problem.constraints if isinstance(c, Regular)]
        arrays = ([self.sorts[cell] for cell in cells] for _, cells in self.arrays.values())
        if (
            not mixed
            and all(len({sort.strings for sort in sorts}) == 1 for sorts in arrays)
            and constants <= strings
            and all(is_id(string) and string not in self.taken for string in strings)
            and all(op in ("eq", "ne", "in") for op, _ in compared)
            and not any(self.sorts[name].strings for c in regulars for name in c.scope)
        ):
            return {}
        # If a string can be compared with a number, its code must differ from all such numbers.
        letters = [arc[1] for c in regulars for arc in c.transitions if isinstance(arc[1], int)]
        first = 1 + max([*(sort.range[1] for sort in met), *letters]) if mixed or regulars else 0
        return {string: code for code, string in enumerate(sorted(strings | constants), first)}

    def _string_comparisons(self) -> Iterator[tuple[str, list[Sort]]]:
        """Each operator that takes a string, with the sorts of its operands."""
        uses = {
            (c.term, tuple(self.sorts[name] for name in c.scope)): c.scope for c in self._formulas
        }
        for (term, sorts), scope in uses.items():
            for part in subterms(term):
                if isinstance(part, tuple) and part[0] != "var":
                    found = [sort_of_term(operand, scope, sorts) for operand in part[1:]]
                    if any(sort.strings for sort in found):
                        yield part[0], found
