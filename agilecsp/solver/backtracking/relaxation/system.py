"""Collects the linear constraints, costs and nogoods of a party as rows."""

from collections import Counter, deque
from collections.abc import Sequence

from agilecsp.problem.modelling.objective import Amount
from agilecsp.solver.backtracking.nogoods import SWITCHES, BorderNogood, Key, as_sum
from agilecsp.solver.backtracking.party import EncodedParty
from agilecsp.solver.backtracking.relaxation.cuts import UNBOUNDED, Column, Row
from agilecsp.solver.backtracking.unknowns import PartialSum
from agilecsp.solver.encoding.encoder import Inequality
from agilecsp.solver.encoding.sat_solver import TRUE
from agilecsp.solver.encoding.terms import Terms
from agilecsp.solver.encoding.variables import EncodedVariable, Scale
from agilecsp.solver.model.forms import Sum, combined, inequalities, position_of
from agilecsp.solver.steps import Steps, TooLarge

LARGEST = 1 << 50
"""Floating point cannot be trusted with larger numbers, so a row with one is left out."""
_TERMS_PER_STEP = 400
_WORK_PER_CONSTRAINT = 2
"""Reading a constraint counts as this many terms, on top of its own terms."""
_NUMBER_BITS = 128
"""The numbers that stand for texts all have more bits than this."""
_OWN_MARGIN_WEIGHT = 0.05
"""The margin weight of a party's own constraints, where a lower party's nogood has weight 1.

A little margin from the own limits helps the rounding to succeed.
"""

Linear = tuple[Counter[Key], int]
"""A weight for each column, and a constant."""


class System:
    """The rows and the columns of one party's relaxation. What is not linear is left out."""

    def __init__(self, party: EncodedParty) -> None:
        self.columns: dict[Key, Column] = {}
        self.scales: dict[Key, Scale] = {}
        """The sorted domain of each column that is a variable."""
        self.rows: list[Row] = []
        self.nogood_rows: list[Row] = []
        """The rows for lower parties' nogoods, which can be forgotten."""
        self.costs: dict[Key, Linear] = {}
        """For the partial sum of costs that this party hands on, a linear lower bound on it."""
        self._encoding = party.encoding
        self._unknowns = {
            key: unknown
            for key, unknown in party.unknowns.items()
            if isinstance(unknown, EncodedVariable | PartialSum)
        }
        """The unknowns whose ranges are known. Costs and opaque unknowns are not among them."""
        self._keys = {unknown.integer: key for key, unknown in self._unknowns.items()}
        self._conditions: dict[int, BorderNogood] = {TRUE: ()}
        """For each guard, the bounds under which it is true."""
        for key in [key for key in party.unknowns if key[0] == SWITCHES]:
            self._conditions[party.unknowns[key].at_least(1)] = ((*key, 1, None),)
        self._unread_constraints = deque(party.unchained)
        self._unread_chains = deque(party.encoding.chained)
        self._has_only_pairs = not self._unread_chains and all(
            len(constraint.scope) <= 2 for constraint, _ in party.unchained
        )
        self._linear_terms = self._other_terms = 0
        """How many terms of long inequalities are in rows, and how many are not linear."""

    def is_mostly_linear(self) -> Steps[bool]:
        """Whether most terms of the party's long inequalities are in rows.

        Inequalities on two unknowns and mere clauses do not count, as the SAT solver handles them
        well. The constraints are read at the first call, since many searches never need them.
        """
        if self._has_only_pairs:
            return False
        work = 0
        while self._unread_chains or self._unread_constraints:
            terms = self._read_chain() if self._unread_chains else self._read_constraint()
            work += _WORK_PER_CONSTRAINT + terms
            if work > _TERMS_PER_STEP:
                work = 0
                yield None
        return self._linear_terms > self._other_terms

    def add_cost(self, key: Key, amounts: Sequence[Amount], received: Key | None) -> Steps[None]:
        """Note that the partial sum `key` is at least these amounts plus the `received` sum.

        Nothing is noted if an amount is not linear.
        """
        encoding, weights, constant = self._encoding, Counter[Key](), 0
        for count, amount in enumerate(amounts, 1):
            try:
                form = combined([(amount.weight, encoding.rewriter.sum(amount.term))])
            except (TooLarge, RecursionError):
                return
            if (linear := self._linear(form, encoding.terms(amount.scope))) is None:
                return
            amount_weights, amount_constant = linear
            weights.update(amount_weights)
            constant += amount_constant
            if count % _TERMS_PER_STEP == 0:
                yield None
        if received is not None:
            self.columns[received], weights[received] = UNBOUNDED, 1
        # The row is thrown away. Adding it checks the size of its numbers, and creates its columns.
        if self._add_row(Row(weights, constant, when=(), margin_weight=0), rows=[]):
            self.costs[key] = weights, constant

    def add_nogood(self, nogood: BorderNogood, permanent: bool) -> None:
        """Add a nogood as a row, if it has just one span on this party, and that has one bound.

        The spans on higher parties become the row's condition `when`.
        """
        *when, last = nogood
        if any(span[0] == last[0] for span in when) or not (forbidden := as_sum(last)):
            return
        span_weights, least_forbidden = forbidden
        weights, limit = Counter[Key](), least_forbidden - 1
        for key, weight in span_weights.items():
            if key in self.costs and weight > 0:
                terms, constant = self.costs[key]
            elif self._counts_in_ranks(key):
                terms, constant = Counter({key: 1}), 0
            else:
                return
            weights.update({each: weight * factor for each, factor in terms.items()})
            limit -= weight * constant
        limits_cost = any(key in self.costs for key in span_weights)
        row = Row(weights, limit, tuple(when), margin_weight=1, limits_cost=limits_cost)
        self._add_row(row, self.rows if permanent else self.nogood_rows)

    def column_value(self, key: Key, value: int) -> int:
        """The value of an unknown's column, for this rank or partial sum."""
        if (scale := self.scales.get(key)) is None:
            return value
        return (scale.numbers[value] - scale.numbers[0]) // scale.step

    def _read_chain(self) -> int:
        """Add this party's link of the next chained sum, and return how many variables it reads."""
        inequality = self._unread_chains.popleft()
        keys = [self._keys[integer] for _, integer in inequality.partial_sums]
        self._add_inequality(inequality, has_slack=all(map(self._is_one_sided, keys)))
        return len(inequality.terms.scope)

    def _read_constraint(self) -> int:
        """Add the inequalities of the next constraint, and return how many variables it reads."""
        constraint, guard = self._unread_constraints.popleft()
        terms, form = self._encoding.terms(constraint.scope), self._encoding.form(constraint)
        sums = [] if form is None else [*inequalities(form)]
        for each in sums:
            self._add_inequality(Inequality(each, terms, guard), has_slack=len(sums) == 1)
        return len(terms.scope)

    def _add_inequality(self, inequality: Inequality, has_slack: bool) -> None:
        """`has_slack` is False for half of an equation, which must not limit the margin."""
        length = len(inequality.sum.parts) + len(inequality.partial_sums)
        length = length if length > 2 else 0  # A short inequality counts for nothing.
        if (linear := self._linear(inequality.sum, inequality.terms)) is None:
            self._other_terms += length
            return
        weights, constant = linear
        weights.update({self._keys[integer]: sign for sign, integer in inequality.partial_sums})
        margin_weight = _OWN_MARGIN_WEIGHT if has_slack and length else 0
        row = Row(weights, -constant, self._conditions[inequality.guard], margin_weight)
        if self._add_row(row, self.rows) and not self._is_clause(row):
            self._linear_terms += length

    def _linear(self, form: Sum, terms: Terms) -> Linear | None:
        """Restate a sum over the columns, or return None if it is not linear.

        Each term must be a variable, or a function of one variable that has only two values.
        """
        weights, constant = Counter[Key](), form.constant
        for part, weight in form.parts.items():
            if (at := position_of(part)) is None:
                return None
            variable = terms.scope[at]
            if isinstance(part, int):
                first, step = variable.scale.numbers[0], variable.scale.step
            elif variable.scale.size == 2:
                first, second = terms.images(part)
                step = second - first
            else:
                return None
            constant += weight * first
            weights[self._keys[variable.integer]] += weight * step
        return weights, constant

    def _is_clause(self, row: Row) -> bool:
        """Whether the row is a mere clause: its unknowns have two values, and one choice fails.

        Fractional values satisfy a clause too easily for the relaxation to be of use.
        """
        terms = [(weight, self.columns[key]) for key, weight in row.terms.items() if weight]
        if not terms or any(column.high - column.low > 1 for _, column in terms):
            return False
        most = sum([max(weight * column.low, weight * column.high) for weight, column in terms])
        return most - min([abs(weight) for weight, _ in terms]) <= row.limit

    def _add_row(self, row: Row, rows: list[Row]) -> bool:
        """Append the row to `rows`, and add its columns. Return False if a number is too large."""
        terms = {key: weight for key, weight in row.terms.items() if weight}
        if max(map(abs, [row.limit, *terms.values()])) > LARGEST:
            return False
        if not all(key in self.columns or self._add_column(key) for key in terms):
            return False
        if terms:
            rows.append(row._replace(terms=terms))
        return True

    def _add_column(self, key: Key) -> bool:
        unknown = self._unknowns[key]
        signs = [1, -1] if self._counts_in_ranks(key) else []
        if self._is_one_sided(key):
            signs = [1]
        high = unknown.scale.span if isinstance(unknown, EncodedVariable) else unknown.high
        if max(-unknown.low, high) > LARGEST:
            return False
        self.columns[key] = Column(unknown.low, high, signs)
        if isinstance(unknown, EncodedVariable):
            self.scales[key] = unknown.scale
        return True

    def _is_one_sided(self, key: Key) -> bool:
        return isinstance(unknown := self._unknowns[key], PartialSum) and unknown.one_sided

    def _counts_in_ranks(self, key: Key) -> bool:
        """Whether the values of this unknown's column are the values that nogoods speak of.

        That must be so for the neighbours too. Each party numbers texts in its own way, so a
        variable with a text does not qualify.
        """
        unknown = self._unknowns.get(key)
        if isinstance(unknown, EncodedVariable):
            may_have_text = unknown.scale.numbers[-1].bit_length() > _NUMBER_BITS
            return not unknown.scale.has_gaps and not may_have_text
        return isinstance(unknown, PartialSum)
