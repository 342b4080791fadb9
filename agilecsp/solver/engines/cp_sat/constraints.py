"""Translates constraints and costs of every kind into CP-SAT's model."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import gcd, prod
from typing import Any

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.cumulative import Cumulative
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.constraints.global_constraints import (
    Circuit,
    Lex,
    NValues,
    Reference,
    Regular,
)
from agilecsp.problem.constraints.table import ANY, Rows, Table
from agilecsp.problem.modelling.objective import Amount, Cost
from agilecsp.problem.terms.term import Term, subterms
from agilecsp.solver.engines.cp_sat.builder import (
    FALSE,
    TRUE,
    Builder,
    Expression,
    as_number,
    compared_with_zero,
)
from agilecsp.solver.engines.cp_sat.formulas import Formulas
from agilecsp.solver.engines.cp_sat.variables import FEW_VALUES, Variables
from agilecsp.solver.model.forms import Rewriter, Sum
from agilecsp.solver.model.linear import Linear, difference, divided, rebased, weighted_sum
from agilecsp.solver.model.model import Numbers, size, step_of
from agilecsp.solver.steps import TooLarge

_HARD_OPERATORS = frozenset(("floordiv", "floormod", "div", "mod", "pow"))
_MOST_LISTED_ROWS, _MOST_LISTED_COLUMNS = 512, 7
"""A formula with a division or a power becomes a table, if that table is no larger than this."""
_MOST_CELLS = 1_000_000
"""The limit on rows times columns for a table."""
_MOST_ARCS = 200_000
"""The limit on items times transitions for a `regular`, and on arcs for a `circuit`."""
_MOST_ITEM_VALUES = 100_000
"""The limit on items times values for an `n_values`."""
_ZERO: Expression = Linear({})


class Translation:
    """A CP-SAT model under construction. What CP-SAT cannot take raises `TooLarge`."""

    def __init__(self, builder: Builder, domains: Mapping[str, Numbers], rewriter: Rewriter):
        self.builder = builder
        self.variables = Variables(builder, domains)
        self._rewriter = rewriter

    def clone(self, model: Any) -> "Translation":
        return Translation(self.builder.clone(model), self.variables.domains, self._rewriter)

    def require(self, constraint: Constraint, guard: Sequence[int] = ()) -> None:
        """Make the constraint hold where all the literals of the guard are true."""
        match constraint:
            case Formula():
                self._formula(constraint, guard)
            case Table():
                self._table(constraint, guard)
            case Cumulative() if not guard and self._is_all_different(constraint):
                starts = [self.builder.affine(self._operand(each)) for each in constraint.scope]
                all_different = self.builder.add(size=len(starts)).all_diff
                _, _, small_starts = rebased(starts)
                self.builder.write_all(all_different.exprs, small_starts)
            case Cumulative():
                self._cumulative(constraint, guard)
            case Lex():
                self._lex(constraint, guard)
            case NValues():
                self._n_values(constraint, guard)
            case Regular() if not guard:
                self._regular(constraint)
            case Circuit() if not guard:
                self._circuit(constraint)
            case _:
                raise TooLarge

    def cost(self, cost: Cost) -> Expression:
        """The cost as an expression, with its weight.

        A preference may be charged although it holds, but never in a cheapest plan.
        """
        if isinstance(cost, Amount):
            formulas = self._formulas(cost.scope)
            formulas.require(self._rewriter.defined(cost.term), ())
            return weighted_sum([(cost.weight, formulas.sum(self._rewriter.sum(cost.term)))])
        if len(cost.scope) == 1 and all(isinstance(x, Formula) for x in cost.constraints):
            terms = [x.term for x in cost.constraints if isinstance(x, Formula)]
            met = self._rewriter.constraint(("and", *terms) if len(terms) > 1 else terms[0])
            return self._formulas(cost.scope).sum(Sum(cost.weight, {met: -cost.weight}))
        broken = self.builder.new_literal()
        for constraint in cost.constraints:
            self.require(constraint, [~broken])
        return weighted_sum([(cost.weight, as_number(broken))])

    def _formulas(self, scope: Sequence[str]) -> Formulas:
        return Formulas(self.builder, self.variables, scope)

    def _formula(self, formula: Formula, guard: Sequence[int]) -> None:
        domains = [self.variables.domains[name] for name in formula.scope]
        has_few_columns = 1 < len(domains) <= _MOST_LISTED_COLUMNS
        if has_few_columns and prod(map(size, domains)) <= _MOST_LISTED_ROWS:
            operators = {part[0] for part in subterms(formula.term) if isinstance(part, tuple)}
            if operators & _HARD_OPERATORS:
                rows = Rows(row for row in product(*domains) if formula.holds(row))
                self._table(Table(formula.scope, rows, allowed=True), guard)
                return
        self._formulas(formula.scope).require(self._rewriter.constraint(formula.term), guard)

    def _table(self, table: Table, guard: Sequence[int]) -> None:
        """A plain table becomes CP-SAT's own. A guard or a wildcard calls for clauses instead."""
        builder, rows = self.builder, table.rows.listed
        if len(rows) * len(table.scope) > _MOST_CELLS:
            raise TooLarge
        if table.scope and rows and not (guard or table.rows.short):
            self._full_table(table)
            return
        matches = [
            [
                self._equals(name, cell)
                for name, cell in zip(table.scope, row, strict=True)
                if cell is not ANY
            ]
            for row in rows
        ]
        if not table.allowed:
            for literals in matches:
                builder.clause([~each for each in literals], guard)
            return
        chosen = [builder.new_literal() for _ in rows]
        for literal, literals in zip(chosen, matches, strict=True):
            builder.add([literal], len(literals)).bool_and.literals.extend(literals or [TRUE])
        builder.clause(chosen, guard)

    def _full_table(self, table: Table) -> None:
        """Add CP-SAT's own table, with each column shifted and scaled to small numbers."""
        columns, cells = [], []
        for name, column in zip(table.scope, zip(*table.rows.listed, strict=True), strict=True):
            values = sorted(set(column))
            integer = self.builder.affine(self.variables.integer(name))
            _, _, small = rebased([integer, *[Linear({}, value) for value in values]])
            for each in small:
                self.builder.check(each)
            shortened = dict(zip(values, [each.constant for each in small[1:]], strict=True))
            columns.append(small[0])
            cells.append([shortened[value] for value in column])
        constraint = self.builder.add(size=len(columns) * len(cells[0])).table
        self.builder.write_all(constraint.exprs, columns)
        constraint.values.extend([cell for row in zip(*cells, strict=True) for cell in row])
        constraint.negated = not table.allowed

    def _equals(self, operand: Reference, value: object) -> int:
        """A literal that is true exactly where the operand has that value."""
        if not isinstance(value, int) or not isinstance(operand, str):
            return TRUE if operand == value else FALSE
        if size(domain := self.variables.domains[operand]) <= FEW_VALUES:
            return self.variables.member(operand, [each == value for each in domain])
        excess = difference(self.variables.integer(operand), Linear({}, value))
        return self.builder.reified(compared_with_zero(excess, or_less=False))

    def _operand(self, operand: Reference) -> Expression:
        return self.variables.integer(operand) if isinstance(operand, str) else Linear({}, operand)

    def _is_all_different(self, machine: Cumulative) -> bool:
        """Whether the constraint says no more than that its start variables all differ.

        That is so if only one task fits at a time, and each lasts exactly one step of the domains.
        """
        if (
            machine.starts != machine.scope
            or machine.present
            or machine.strict
            or not machine.scope
        ):
            return False
        domains = [self.variables.domains[name] for name in machine.scope]
        step = gcd(*map(step_of, domains), *[domain[0] - domains[0][0] for domain in domains])
        return {*machine.durations} == {step} and {*machine.heights, machine.capacity} == {1}

    def _cumulative(self, cumulative: Cumulative, guard: Sequence[int]) -> None:
        builder, count = self.builder, len(cumulative.starts)
        formulas, rewriter = self._formulas(cumulative.scope), self._rewriter

        def number(term: Term) -> Expression:
            return formulas.sum(rewriter.sum(term))

        def only_if(present: Term) -> list[int]:
            if present == 1:
                return [*guard]
            return [*guard, formulas.literal(rewriter.condition(present))]

        if not cumulative.is_plain:
            formulas.require(rewriter.defined(cumulative.needed), guard)
        capacity = difference(number(cumulative.limit), Linear({}, 1 if cumulative.strict else 0))
        builder.require_at_most(_ZERO, capacity, guard)
        if not count:
            return
        starts = [number(task.start) for task in cumulative.tasks]
        lengths = [self._at_least_zero(number(task.duration)) for task in cumulative.tasks]
        ends = [weighted_sum([(1, a), (1, b)]) for a, b in zip(starts, lengths, strict=True)]
        _, step, moments = rebased(starts + ends)
        starts, ends = moments[:count], moments[count:]
        intervals = [
            self._interval(start, divided(length, step), end, only_if(task.present))
            for task, start, length, end in zip(
                cumulative.tasks, starts, lengths, ends, strict=True
            )
        ]
        loads = [capacity, *[number(task.height) for task in cumulative.tasks]]
        _, _, small_loads = rebased([*map(self._at_least_zero, loads)], base=0)
        capacity, *heights = map(builder.affine, small_loads)
        constraint = builder.add(size=3 * count).cumulative
        constraint.intervals.extend(intervals)
        builder.write(constraint.capacity, capacity)
        builder.write_all(constraint.demands, heights)

    def _interval(
        self, start: Expression, length: Expression, end: Expression, present: Sequence[int] = ()
    ) -> int:
        """Add the interval of a task, and return its index among CP-SAT's constraints."""
        builder = self.builder
        start, length, end = map(builder.affine, (start, length, end))
        builder.has_tasks = True
        interval = builder.add(present, size=3).interval
        builder.write(interval.start, start)
        builder.write(interval.size, length)
        builder.write(interval.end, end)
        return len(builder.proto.constraints) - 1

    def _at_least_zero(self, number: Expression) -> Expression:
        if self.builder.bounds(number)[0] >= 0:
            return number
        return self._formulas(()).maximum([number, _ZERO])

    def _lex(self, lex: Lex, guard: Sequence[int]) -> None:
        """At each position the left is less, or the two are tied and the next position decides."""
        for left, right in zip(lex.left, lex.right, strict=True):
            a, b, tied = self._operand(left), self._operand(right), self.builder.new_literal()
            self.builder.require_at_most(a, b, guard)
            self.builder.require_at_most(a, difference(b, Linear({}, 1)), [*guard, ~tied])
            guard = [tied]
        if lex.strict:
            self.builder.clause([], guard)

    def _n_values(self, constraint: NValues, guard: Sequence[int]) -> None:
        """Make a literal for each value that says whether an item takes it, and count those."""
        builder, takers = self.builder, dict[int, list[int]]()
        for item in constraint.items:
            if size(domain := self._domain(item)) * len(constraint.items) > _MOST_ITEM_VALUES:
                raise TooLarge
            for value in set(domain).difference(constraint.ignore):
                takers.setdefault(value, []).append(self._equals(item, value))
        counts = [weighted_sum([(1, as_number(x)) for x in each]) for each in takers.values()]
        unused = [builder.reified(compared_with_zero(each, or_less=True)) for each in counts]
        used = [(1, as_number(~literal)) for literal in unused]
        excess = weighted_sum([(-1, self._operand(constraint.count)), *used])
        operator = constraint.operator
        # `x < 0` is `x + 1 ≤ 0`. The operators `>=`, `>` and `!=` negate `<`, `<=` and `==`.
        if operator in ("<", ">="):
            excess = weighted_sum([(1, excess)], 1)
        membership = compared_with_zero(excess, or_less=operator not in ("==", "!="))
        is_negated = operator in (">=", ">", "!=")
        builder.require(membership.negated() if is_negated else membership, guard)

    def _regular(self, regular: Regular) -> None:
        """Unroll the automaton as a flow of one unit, from the start to an accepting state.

        At each item, the flow takes one transition, which must read that item's value.
        """
        builder, states = self.builder, {regular.start: TRUE}
        if len(regular.items) * len(regular.transitions) > _MOST_ARCS:
            raise TooLarge
        for item in regular.items:
            leaving: dict[str, list[Expression]] = {state: [] for state in states}
            entering: dict[str, list[Expression]] = {}
            reading: dict[int, list[Expression]] = {}
            for state, letter, target in regular.transitions:
                if state in states and (has_letter := self._equals(item, letter)) != FALSE:
                    leaving[state].append(taken := as_number(builder.new_literal()))
                    entering.setdefault(target, []).append(taken)
                    reading.setdefault(has_letter, []).append(taken)
            targets = {state: builder.new_literal() for state in entering}
            flows = [(states[state], each) for state, each in leaving.items()]
            flows += [(targets[state], each) for state, each in entering.items()]
            for literal, transitions in [*flows, *reading.items()]:
                total = weighted_sum([(1, each) for each in transitions])
                builder.require_equal(total, as_number(literal))
            states = targets
        builder.clause([states[state] for state in regular.accepting if state in states])

    def _circuit(self, circuit: Circuit) -> None:
        """Add CP-SAT's own circuit, and a clause that says that not every node is a self-loop."""
        builder, count = self.builder, len(circuit.successors)
        if count * count > _MOST_ARCS:
            raise TooLarge
        arcs = [
            (node, target, self._equals(successor, circuit.first + target))
            for node, successor in enumerate(circuit.successors)
            for target in range(count)
        ]
        builder.clause([~literal for node, target, literal in arcs if node == target])
        if arcs:
            constraint = builder.add(size=len(arcs)).circuit
            tails, heads, literals = zip(*arcs, strict=True)
            constraint.tails.extend(tails)
            constraint.heads.extend(heads)
            constraint.literals.extend(literals)

    def _domain(self, operand: Reference) -> Numbers:
        return self.variables.domains[operand] if isinstance(operand, str) else (operand,)
