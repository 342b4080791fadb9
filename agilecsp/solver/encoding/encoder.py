"""Chooses an encoding for each variable and each constraint."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.global_constraints import Global
from agilecsp.problem.constraints.table import Table
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.problem.terms.term import subterms
from agilecsp.problem.terms.value_types import Value
from agilecsp.solver.encoding.global_constraints import GlobalConstraints
from agilecsp.solver.encoding.integers import Integer
from agilecsp.solver.encoding.lazy import BlackBox, LazyConstraints
from agilecsp.solver.encoding.sat_solver import Assignment, SatSolver
from agilecsp.solver.encoding.tables import BinaryTables, require_table
from agilecsp.solver.encoding.terms import Terms
from agilecsp.solver.encoding.variables import EncodedVariable, Scale
from agilecsp.solver.model.forms import All, Condition, Not, OfOne, Rewriter, Sum, Zero
from agilecsp.solver.model.numbering import Numbering
from agilecsp.solver.steps import Steps, TooLarge

ALWAYS_ORDER_ENCODED = 256
"""A domain of up to this many values gets the order encoding, however often it is used."""
_LONGER_DOMAINS = (4096, 1024)
"""Greater limits on the size of an order-encoded domain, which apply if they can be afforded."""
_MOST_ORDER_LITERALS = 150_000
"""The budget for those longer domains: the sum of each variable's values times its uses.

The order encoding propagates best, but each use of a variable costs a clause for each value.
"""
_USES_IN_A_WIDE_CONSTRAINT = 5
"""A use in a constraint on more than two variables counts as this many uses."""
_TERMS_PER_STEP = 50
"""A step ends once the constraints encoded in it have about this many variables in their scopes."""
_NEW_TERMS_PER_STEP = 50
"""A step also ends once the rewriter has done this much work on terms that it had not seen."""


class Inequality(NamedTuple):
    """Says that `sum` plus the weighted `partial_sums` is at most 0, where `guard` is true.

    It adds no clause. It describes an encoded sum to the counting arguments and the relaxation.
    """

    sum: Sum
    terms: Terms
    """The encoder of the terms in `sum`."""
    guard: int
    partial_sums: Sequence[tuple[int, Integer]] = ()


class Encoding:
    """Variables and constraints as the clauses of one SAT solver.

    Each constraint has a guard: a literal that switches it on. The guard is `TRUE` for a constraint
    that always holds.
    """

    def __init__(
        self,
        sat: SatSolver,
        domains: Mapping[str, Sequence[Value]],
        expected: Sequence[Constraint],
    ) -> None:
        """Encode the variables. No domain may be empty.

        `expected` has the constraints that are going to be required. They decide which domains get
        the order encoding. A constraint may be left out, unless it mentions a text, because all
        texts are numbered now.
        """
        self.sat = sat
        distinct = {id(domain): domain for domain in domains.values()}
        self.numbering = Numbering(_possible_texts(distinct.values(), expected))
        self.rewriter = Rewriter(self.numbering)
        scales = {key: Scale(domain, self.numbering) for key, domain in distinct.items()}
        sizes = {name: scales[id(domain)].size for name, domain in domains.items()}
        most = _most_ordered_values(sizes, expected)
        self.variables = {
            name: EncodedVariable(sat, scales[id(domain)], most) for name, domain in domains.items()
        }
        self.chained: list[Inequality] = []
        """This party's share of each long sum across parties. See `backtracking.partial_sums`."""
        self._binary_tables = BinaryTables(sat)
        self.lazy = LazyConstraints(sat, self.variables)
        self._globals = GlobalConstraints(self.lazy, self.numbering, self.rewriter, self.variables)
        self._step_ends_at = _NEW_TERMS_PER_STEP
        self._work = 0

    def scope(self, names: Iterable[str]) -> list[EncodedVariable]:
        return [self.variables[name] for name in names]

    def terms(self, names: Iterable[str]) -> Terms:
        return Terms(self.sat, self.numbering, self.scope(names))

    def form(self, constraint: Constraint) -> Condition | None:
        """The constraint as a condition on sums. None if it is no formula, or is too large."""
        with suppress(TooLarge, RecursionError):
            if isinstance(constraint, Formula):
                return self.rewriter.constraint(constraint.term)
        return None

    def values(self, assignment: Assignment) -> dict[str, Value]:
        return {name: x.scale.values[x.value(assignment)] for name, x in self.variables.items()}

    def branch_on_variables_first(self) -> None:
        """Have the search decide the problem's own variables before any auxiliary variable."""
        addends = [addend for each in self.variables.values() for addend in each.integer.addends]
        self.sat.branch_first_on(literal for each in addends for literal in each.literals)

    def require(self, constraint: Constraint, guard: int) -> Steps[None]:
        """Make the constraint hold where `guard` is true.

        A constraint that has no encoding of a reasonable size is tested on each candidate instead.
        """
        scope, form = self.scope(constraint.scope), self.form(constraint)
        if (work := self.rewriter.work) >= self._step_ends_at:
            self._step_ends_at = work + _NEW_TERMS_PER_STEP
            yield None
        try:
            if form is not None and (_is_linear(form) or not BinaryTables.suits(scope)):
                Terms(self.sat, self.numbering, scope).require(form, guard)
            elif isinstance(constraint, Formula | Table) and BinaryTables.suits(scope):
                self._binary_tables.require(constraint, scope, guard)
            elif isinstance(constraint, Table):
                require_table(self.sat, constraint, scope, guard)
            elif isinstance(constraint, Global):
                yield from self._globals.require(constraint, guard)
            else:
                raise TooLarge
        except (TooLarge, RecursionError):
            self.lazy.constraints.append(BlackBox(self.lazy, constraint, scope, guard))
        yield from self.count_work(scope)

    def count_work(self, scope: Sized) -> Steps[None]:
        """Count the work of encoding something on this scope, and end the step if it is full."""
        self._work += len(scope) + 1
        if self._work >= _TERMS_PER_STEP:
            self._work = 0
            yield from self.sat.flush()
            yield None


def constraints_in(costs: Iterable[Cost]) -> Iterator[Constraint]:
    """The constraints inside these costs, for the `expected` constraints of an `Encoding`."""
    for cost in costs:
        if isinstance(cost, Amount):
            yield Formula(cost.scope, cost.term)
        else:
            yield from cost.constraints


@lru_cache(maxsize=256)
def _is_linear(condition: Condition) -> bool:
    """Whether the condition only compares sums whose terms read one variable each.

    Such a condition takes fewer clauses as a sum than as a table.
    """
    if isinstance(condition, Not):
        return _is_linear(condition.inner)
    if isinstance(condition, All):
        return all(map(_is_linear, condition.items))
    if isinstance(condition, Zero):
        return all(isinstance(part, int | OfOne) for part in condition.sum.parts)
    return True


def _possible_texts(
    domains: Iterable[Sequence[Value]], constraints: Sequence[Constraint]
) -> Iterator[Value]:
    """The values in the domains and the formulas that may be texts."""
    for domain in domains:
        if not isinstance(domain, range) and set(map(type, domain)) != {int}:
            yield from domain
    terms = {id(each.term): each.term for each in constraints if isinstance(each, Formula)}
    terms |= {id(each): each.needed for each in constraints if isinstance(each, Cumulative)}
    for part in chain.from_iterable(map(subterms, terms.values())):
        if not isinstance(part, tuple | int):
            yield part


def _most_ordered_values(sizes: Mapping[str, int], constraints: Sequence[Constraint]) -> int:
    """The size of the longest domain that can be afforded in the order encoding."""
    if max(sizes.values(), default=0) > ALWAYS_ORDER_ENCODED:
        uses = Counter(sizes.keys())  # A variable's own literals count as one use.
        for each in constraints:
            uses.update(each.scope * (1 if len(each.scope) <= 2 else _USES_IN_A_WIDE_CONSTRAINT))
        for most in _LONGER_DOMAINS:
            literals = sum([size * uses[name] for name, size in sizes.items() if size <= most])
            if literals <= _MOST_ORDER_LITERALS:
                return most
    return ALWAYS_ORDER_ENCODED
