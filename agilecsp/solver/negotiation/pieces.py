"""How a party answers prices: with its cheapest plans, when it must also pay for what they use.

The party's side falls into pieces that only the shared rows connect, such as its chains of tasks.
Each piece answers on its own, so that the coordinator can mix their plans freely. This is the
pricing problem of column generation.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from math import inf
from typing import NamedTuple

from agilecsp.problem.constraints.base import Constraint
from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.modelling.objective import Amount, Cost, objective_of
from agilecsp.problem.terms.term import Term, renumbered
from agilecsp.solver.engines.choice import Usage
from agilecsp.solver.engines.interface import Query
from agilecsp.solver.model.model import Model, Values, connected, cost_function, over
from agilecsp.solver.negotiation.side import Side
from agilecsp.solver.negotiation.statements import Statement, read
from agilecsp.solver.steps import Steps

OBJECTIVE = 0
"""The number of the row that holds the shared costs. All other rows are limits."""

_PLANS_PER_ANSWER = 3


class Use(NamedTuple):
    """One term of a row of the coordinator's linear program. It reads one party's border."""

    row: int
    amount: Statement


class Column(NamedTuple):
    """All that the coordinator hears of one plan of a piece."""

    piece: int
    cost: int
    usage: tuple[tuple[int, int], ...]
    """The rows that it uses, and how much of each."""


class Pieces:
    """A party's pieces, and the columns that it has sent for them."""

    def __init__(self, side: Side, uses: Sequence[Use]) -> None:
        self._side = side
        amounts = [(use.row, read(use.amount, side.own_border)) for use in uses]
        nonlinear = [amount for _, amount in amounts if not _is_variable(amount)]
        needed = {name for amount in nonlinear for name in amount.scope}
        self._definitions = _definitions(side, needed)
        rows: defaultdict[tuple[tuple[str, ...], Term], Counter[int]] = defaultdict(Counter)
        for row, amount in amounts:
            assert isinstance(amount, Amount)
            for part in self._expanded(amount):
                rows[part.scope, part.term][row] += part.weight
        # A *feature* is a term that occurs in the rows. Each comes with its weight in each row.
        features: dict[Cost, Counter[int]] = {
            Amount(1, *key): weights for key, weights in rows.items()
        }
        equations = {definition.equation for definition in self._definitions.values()}
        constraints = [each for each in side.constraints if each not in equations]
        # The features come first, here and in each group, which is what `_Piece` expects.
        groups = connected([*features, *side.costs, *constraints], lambda item: item.scope)
        linked = []
        rest = []  # All that no price can influence makes up piece 0.
        for group in groups:
            if group[0] in features and group[0].scope:
                linked.append(group)
            else:
                rest += group
        self._pieces = [
            _Piece(side, over(side.domains, group), features) for group in [rest, *linked]
        ]
        self.columns: list[Column] = []
        self._plans: list[Values] = []
        """The plan behind each column."""
        self._numbers: dict[Column, int] = {}

    def __len__(self) -> int:
        return len(self._pieces)

    def answer(
        self,
        prices: Mapping[int, int],
        room: Mapping[int, int],
        fixed: Sequence[int],
        effort: float,
    ) -> Steps[tuple[list[Column], int | None]]:
        """Return the new columns of the pieces that are not `fixed`, and the least that those pay.

        A piece pays for its own cost at the price of the row `OBJECTIVE`. No column uses more of a
        row than the `room` that is left in it. The bound is None if some piece has no plan.
        """
        known, total = len(self.columns), 0
        for piece in [each for each in range(len(self)) if each not in fixed]:
            _, bound = yield from self.cheapest(piece, prices, room, effort)
            if bound is None:
                return self.columns[known:], None
            total += bound
        return self.columns[known:], total

    def cheapest(
        self, piece: int, prices: Mapping[int, int], room: Mapping[int, int], effort: float
    ) -> Steps[tuple[list[int], int | None]]:
        """Return the numbers of one piece's cheapest columns, new or not, and the least it pays."""
        plans, bound = yield from self._pieces[piece].cheapest(prices, room, effort)
        numbers = []
        for plan in plans:
            if (column := self._pieces[piece].column(piece, plan)) not in self._numbers:
                self._numbers[column] = len(self.columns)
                self.columns.append(column)
                self._plans.append(plan)
            numbers.append(self._numbers[column])
        return numbers, bound

    def combined(self, columns: Sequence[int]) -> dict[str, int]:
        """The plan that one column of each piece makes. Columns are numbered in the order sent."""
        plan = self._side.first_guess()
        for number in columns:
            plan.update(self._plans[number])
        for name, definition in self._definitions.items():
            plan[name] = sum([cost_function(part)(plan) for part in definition.parts])
        return plan

    def _expanded(self, amount: Amount) -> Iterator[Amount]:
        """The amount, with a border variable that only names a sum replaced by that sum's terms."""
        if amount.scope and amount.scope[0] in self._definitions:
            for part in self._definitions[amount.scope[0]].parts:
                yield Amount(amount.weight * part.weight, part.scope, part.term)
        else:
            yield amount


class _Piece:
    def __init__(self, side: Side, model: Model, features: Mapping[Cost, Counter[int]]) -> None:
        """The model's first costs are its features, and the others are the piece's own costs."""
        self._side = side
        self._model = model
        self._engine = side.engines.engine(model, Usage.MANY_PRICES)
        self._rows = [[*features[cost].items()] for cost in model.costs if cost in features]
        """For each feature, the rows that it occurs in and its weight there."""
        self._own = Model(model.domains, (), model.costs[len(self._rows) :])
        self._terms: defaultdict[int, list[Amount]] = defaultdict(list)
        """For each row, the piece's terms in it."""
        self._features: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
        """For each scope, the places of its features among the model's costs."""
        self._usage = lru_cache(maxsize=4096)(self._usage_of)
        for place, (feature, rows) in enumerate(zip(model.costs, self._rows, strict=False)):
            assert isinstance(feature, Amount)
            self._features[feature.scope].append(place)
            for row, weight in rows:
                self._terms[row].append(Amount(weight, feature.scope, feature.term))
        self._most = {row: side.reasons.cost_range(terms)[1] for row, terms in self._terms.items()}
        """The most that the piece can use of each row."""
        self._limits: dict[tuple[int, int], Formula] = {}
        self._last: tuple[object, float, Sequence[Values], int | None] = (None, 0, (), None)
        """The last question, the effort spent on it, and the plans and the bound that it got."""

    def cheapest(
        self, prices: Mapping[int, int], room: Mapping[int, int], effort: float
    ) -> Steps[tuple[Sequence[Values], int | None]]:
        weights = [sum([prices[row] * weight for row, weight in rows]) for rows in self._rows]
        weights += [prices[OBJECTIVE]] * len(self._own.costs)
        tight = [(row, room[row]) for row, most in self._most.items() if room.get(row, most) < most]
        question, spent, plans, bound = self._last
        if question != (weights, tight) or effort > spent:
            query = Query(
                effort=effort,
                weights=weights,
                constraints=[self._limit(*each) for each in tight],
                hint=plans[0] if plans else {},
                plans=_PLANS_PER_ANSWER,
            )
            answer = yield from self._engine.solve(query)
            plans, bound = answer.plans, answer.bound
            if answer.proved and not plans:
                bound = None
            elif bound is None:
                bound = self._side.reasons.cost_range(self._model.costs, weights)[0]
            spent = inf if answer.proved else effort
            self._last = (weights, tight), spent, plans, bound
        return plans, bound

    def column(self, number: int, plan: Values) -> Column:
        usage: Counter[int] = Counter()
        for scope in self._features:
            usage.update(self._usage(scope, tuple([plan[name] for name in scope])))
        return Column(number, self._own.cost(plan), as_usage(usage))

    def _usage_of(self, scope: tuple[str, ...], numbers: tuple[int, ...]) -> Mapping[int, int]:
        """What the features with this scope use of each row, if its variables have these values."""
        usage, values = Counter[int](), dict(zip(scope, numbers, strict=True))
        for place in self._features[scope]:
            if value := self._model.cost_functions[place](values):
                usage.update({row: weight * value for row, weight in self._rows[place]})
        return usage

    def _limit(self, row: int, most: int) -> Formula:
        """The constraint that the piece uses no more than `most` of the row."""
        if (row, most) not in self._limits:
            places: dict[str, int] = {}
            terms = [
                ("mul", amount.weight, renumbered(amount.term, amount.scope, places))
                for amount in self._terms[row]
            ]
            self._limits[row, most] = Formula([*places], ("le", ("add", 0, *terms), most))
        return self._limits[row, most]


def as_usage(amounts: Mapping[int, int]) -> tuple[tuple[int, int], ...]:
    """The `usage` of a column that uses these amounts of the rows."""
    return tuple(sorted([(row, amount) for row, amount in amounts.items() if amount]))


def has_private_sums(side: Side) -> bool:
    """Whether a border variable adds up private terms, which answers by piece would reveal."""
    parts = [part for definition in _definitions(side, ()).values() for part in definition.parts]
    summed = {name for part in parts for name in part.scope}
    return bool(side.loads) or not summed <= side.own_border.keys()


class _Definition(NamedTuple):
    """An equation that makes a variable the sum of some parts."""

    equation: Constraint
    parts: list[Amount]


def _definitions(side: Side, needed: Collection[str]) -> dict[str, _Definition]:
    """The border variables that only name a sum, as in `staff == a + b + c`.

    The rows can read the sum's parts instead, so the equation no longer ties their pieces together.
    That does not work for the `needed` variables, which a row reads in a nonlinear term.
    """
    mentions = Counter([name for item in [*side.constraints, *side.costs] for name in item.scope])
    candidates = side.own_border.keys() - needed
    found: dict[str, _Definition] = {}
    for constraint in side.constraints:
        term = constraint.term if isinstance(constraint, Formula) else None
        if not (isinstance(term, tuple) and term[0] == "eq"):
            continue
        parts = objective_of(1, ("sub", *term[1:]), constraint.scope).amounts
        reads = Counter([name for part in parts for name in part.scope])
        for part in parts:
            if not _is_variable(part) or abs(part.weight) != 1:
                continue
            name = part.scope[0]
            if name in candidates and mentions[name] == reads[name] == 1:
                rest = [
                    Amount(-part.weight * other.weight, other.scope, other.term)
                    for other in parts
                    if other is not part
                ]
                # The rows keep a load within its domain.
                if name in side.loads or _always_fits(side, name, rest):
                    found[name] = _Definition(constraint, rest)
                    break
    return found


def _is_variable(item: Constraint | Cost) -> bool:
    """Whether the item is just a weight times one variable."""
    return isinstance(item, Amount) and item.term == ("var", 0)


def _always_fits(side: Side, name: str, parts: Sequence[Amount]) -> bool:
    """Whether the variable's domain has every value of the sum."""
    (low, high), domain = side.reasons.cost_range(parts), side.domains[name]
    return isinstance(domain, range) and domain.step == 1 and low in domain and high in domain
