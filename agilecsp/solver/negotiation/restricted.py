"""The restricted master problem of column generation: the best mix of the plans heard so far.

Its duals are the prices. They are floats and prove nothing, so they are rounded to integers before
the parties answer them. The Lagrangian bound is then exact, whatever the prices were.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from operator import itemgetter
from typing import NamedTuple, TypeAlias, TypeVar

from agilecsp.problem.constraints.formula import Formula
from agilecsp.problem.modelling.objective import Amount
from agilecsp.solver.engines.choice import EngineFactory
from agilecsp.solver.engines.interface import Query
from agilecsp.solver.engines.linear import LinearProgram
from agilecsp.solver.model.model import Model
from agilecsp.solver.negotiation.pieces import OBJECTIVE, Column
from agilecsp.solver.negotiation.rows import SharedRows
from agilecsp.solver.negotiation.whole_plans import INTEGRAL
from agilecsp.solver.steps import Steps

Price = TypeVar("Price", int, float)
PieceId: TypeAlias = tuple[int, int]
"""A party, and the number of one of its pieces."""

TINY = 1e-6
"""A number from the linear program that is smaller than this counts as 0."""
_LARGEST_PRODUCT = 1 << 44
"""A limit on the largest integer price or scaled cost, times the number of rows."""
_FINENESS = 16
"""Within that limit, prices are scaled by this many times the sum of the rows' limits, so that
rounding them takes little off the bound."""
_MOST_ENTRIES_TO_PICK_FROM = 12_000
"""The most coefficients that plans of positive reduced cost add to the integer program."""
_DIGITS_OF_A_WEIGHT = 4


class PiecePlan(NamedTuple):
    """One plan of one piece: a column, as the coordinator keeps it."""

    piece: PieceId
    number: int
    """Its place among all columns of its party."""
    cost: int
    """The piece's own cost and its terms of the shared costs."""
    usage: Mapping[int, int]
    place: int
    """Its column in the linear program."""

    @property
    def party(self) -> int:
        return self.piece[0]


Choice: TypeAlias = Mapping[PieceId, PiecePlan]
"""One plan for each of some pieces."""


class Mix(NamedTuple):
    """A solution of the linear program. For each piece, the weights of its plans add up to 1."""

    cost: float
    weights: list[tuple[float, PiecePlan]]
    """The plans in use with their weights, the heaviest first."""
    prices: list[float]
    is_feasible: bool
    """False if the mix breaks a row, and pays a penalty for that."""

    @property
    def is_integral(self) -> bool:
        return all(weight > INTEGRAL or weight < 1 - INTEGRAL for weight, _ in self.weights)

    def choice(self) -> Choice:
        """The heaviest plan of each piece."""
        return {plan.piece: plan for _, plan in reversed(self.weights)}

    def of_party(self, party: int) -> tuple[tuple[int, float], ...]:
        """The numbers of the party's columns in the mix, and their weights."""
        return tuple(
            (plan.number, round(weight, _DIGITS_OF_A_WEIGHT))
            for weight, plan in self.weights
            if plan.party == party
        )


class RestrictedMaster:
    def __init__(self, program: LinearProgram, rows: SharedRows, pieces: Sequence[PieceId]) -> None:
        self.program = program
        self._rows = rows
        self.plans: dict[PieceId, list[PiecePlan]] = {piece: [] for piece in pieces}
        self._counts: Counter[int] = Counter()
        """How many columns each party has sent."""
        self._largest_cost = 1
        self._slacks: dict[int, tuple[int, int]] = {}
        """The columns by which a mix can break a row, each with that row and its sign."""
        for row in rows.rows:
            number = program.add_row(row.limit if row.is_equation else -inf, row.limit)
            if number == OBJECTIVE:
                continue
            signs = (-1, 1) if row.is_equation else (-1,)
            for sign in signs:
                self._slacks[program.add_column(0, {number: sign})] = number, sign
        self._one_plan = {piece: program.add_row(1, 1) for piece in pieces}
        for most, usage in rows.unknowns:
            program.add_column(usage.get(OBJECTIVE, 0), _limits_in(usage), 0, most)
            self._largest_cost = max(self._largest_cost, abs(usage.get(OBJECTIVE, 0)))
        self.fixed: Choice = {}
        self.room: dict[int, int] = {}
        """The capacity that the fixed plans leave, in each row that no single plan may exceed."""
        self._barred: set[int] = set()
        """The columns of the linear program that are held at 0."""
        self._users: defaultdict[int, set[PieceId]] = defaultdict(set)
        """For each row, the pieces that have a plan which uses it."""
        self._rows_with_unknowns = {row for each in rows.unknowns for row in each.usage}
        """The rows in which one of the coordinator's own unknowns can make room."""

    def add(self, party: int, columns: Iterable[Column]) -> None:
        for column in columns:
            self._add(party, column)

    def _add(self, party: int, column: Column) -> None:
        piece, usage = (party, column.piece), _limits_in(dict(column.usage))
        if not all(0 < row < len(self._rows.rows) for row in usage):
            raise ValueError("a column uses a row that does not exist")
        cost = column.cost + dict(column.usage).get(OBJECTIVE, 0)
        self._largest_cost = max(self._largest_cost, abs(cost))
        place = self.program.add_column(cost, {**usage, self._one_plan[piece]: 1})
        self.plans[piece].append(PiecePlan(piece, self._counts[party], cost, usage, place))
        self._counts[party] += 1
        for row in usage:
            self._users[row].add(piece)

    def confine(self, centre: Sequence[float], width: float) -> None:
        """Keep each price within `width` of the centre: at that price, a mix may break the row."""
        for column, (row, sign) in self._slacks.items():
            self.program.set_cost(column, width - sign * centre[row])

    def fix(self, choice: Choice) -> None:
        """Fix these plans: bar their pieces' other plans, and all plans that no longer fit."""
        used: Counter[int] = Counter()
        for plan in choice.values():
            used.update(plan.usage)
        self.fixed = choice
        self.room = {}
        for at, row in enumerate(self._rows.rows):
            # Outside a packing row, another free piece could make room by using a negative amount.
            binds_each_plan = at in used if row.is_packing else self._has_one_user_left(at)
            if binds_each_plan:
                self.room[at] = row.limit - used[at]
        barred = set()
        for piece, plans in self.plans.items():
            if piece in choice:
                barred |= {plan.place for plan in plans if plan is not choice[piece]}
            else:
                barred |= {plan.place for plan in plans if self._exceeds_room(plan)}
        self._bar(barred)

    def _exceeds_room(self, plan: PiecePlan) -> bool:
        room = self.room
        return any(row in room and amount > room[row] for row, amount in plan.usage.items())

    def allow_only(self, piece: PieceId, numbers: Collection[int]) -> None:
        """Bar exactly those plans of the piece that do not have one of these numbers."""
        places, allowed = {plan.place: plan.number for plan in self.plans[piece]}, set(numbers)
        others = self._barred - places.keys()
        self._bar(others | {place for place, number in places.items() if number not in allowed})

    def _has_one_user_left(self, row: int) -> bool:
        """Whether all but one of the row's several users are fixed, and no unknown is in it."""
        users = self._users[row]
        free = users - self.fixed.keys()
        return len(users) > 1 and len(free) == 1 and row not in self._rows_with_unknowns

    def _bar(self, barred: set[int]) -> None:
        for place in sorted(barred ^ self._barred):
            self.program.set_bounds(place, 0, 0 if place in barred else inf)
        self._barred = barred

    def solve(self) -> Steps[Mix | None]:
        """The best mix, or None if all plans of some piece are barred."""
        optimum = yield from self.program.solve()
        if optimum is None:
            return None
        values = optimum.values
        in_use = [
            plan for each in self.plans.values() for plan in each if values[plan.place] > TINY
        ]
        weights = [(values[plan.place], plan) for plan in in_use]
        weights.sort(key=itemgetter(0), reverse=True)
        prices = [-dual for dual in optimum.duals[: len(self._rows.rows)]]
        is_feasible = all(values[column] < TINY for column in self._slacks)
        return Mix(optimum.cost + self._rows.constant, weights, prices, is_feasible)

    def rounded(self, prices: Sequence[float], with_costs: bool = True) -> list[int]:
        """Scale the prices and round them to integers. The first is the price of a unit of cost.

        Without costs that price is 0, and a positive bound proves that the rows cannot be met.
        """
        rows = self._rows.rows
        largest = max([self._largest_cost, *map(abs, prices)])
        finest = _FINENESS * sum([abs(row.limit) + 1 for row in rows])
        scale = max(min(finest, int(_LARGEST_PRODUCT / largest) // len(rows)), 1)
        whole = []
        for price, row in zip(prices, rows, strict=True):
            scaled = round(price * scale)
            # A negative price on an inequality would make the bound false.
            whole.append(scaled if row.is_equation else max(scaled, 0))
        whole[OBJECTIVE] = scale if with_costs else 0
        return whole

    def lagrangian(self, prices: Sequence[int], paid: int) -> int:
        """A lower bound on the cost of any joint plan that has the fixed plans, times the scale.

        `paid` is a lower bound on what the free pieces pay at these integer prices.
        """
        rows, scale = self._rows, prices[OBJECTIVE]
        total = paid + scale * rows.constant
        total -= sum([price * row.limit for price, row in zip(prices, rows.rows, strict=True)])
        for most, usage in rows.unknowns:
            total += most * min(_price_of(usage, prices), 0)
        for plan in self.fixed.values():
            total += scale * plan.cost + _price_of(plan.usage, prices)
        return total

    def pick(
        self,
        prices: Sequence[float],
        start: Choice,
        effort: float,
        engines: EngineFactory,
    ) -> Steps[Choice | None]:
        """Choose one plan for each piece by an integer program, among those of low reduced cost."""
        ranked = []
        for piece, plans in self.plans.items():
            payments = [plan.cost + _price_of(plan.usage, prices) for plan in plans]
            least = min(payments, default=0)
            for plan, payment in zip(plans, payments, strict=True):
                # The plans of the start rank before all others.
                ranked.append((-1 if plan is start.get(piece) else payment - least, plan))
            yield None
        ranked.sort(key=itemgetter(0))
        chosen, entries = {}, 0
        for reduced_cost, plan in ranked:
            if reduced_cost > 0:
                entries += len(plan.usage) + 2  # It is also in the objective and its piece's row.
                if entries >= _MOST_ENTRIES_TO_PICK_FROM:
                    break
            chosen[f"plan {plan.place}"] = plan
        hint = {name: int(plan is start.get(plan.piece)) for name, plan in chosen.items()}
        query = Query(effort=effort, hint=hint if start else {})
        answer = yield from engines.engine(self._integer_program(chosen)).solve(query)
        if not answer.plans:
            return None
        return {plan.piece: plan for name, plan in chosen.items() if answer.plans[0][name]}

    def _integer_program(self, plans: Mapping[str, PiecePlan]) -> Model:
        rows = self._rows
        domains = dict.fromkeys(plans, range(2))
        sums: defaultdict[int | PieceId, dict[str, int]] = defaultdict(dict)
        for name, plan in plans.items():
            sums[OBJECTIVE][name] = plan.cost
            sums[plan.piece][name] = 1
            for at, weight in plan.usage.items():
                sums[at][name] = weight
        for number, (most, usage) in enumerate(rows.unknowns):
            name = f"unknown {number}"
            domains[name] = range(most + 1)
            for at, weight in usage.items():
                sums[at][name] = weight

        def total(key: int | PieceId) -> tuple[object, ...]:
            terms = [("mul", weight, ("var", at)) for at, weight in enumerate(sums[key].values())]
            return "add", 0, *terms

        constraints = [Formula([*sums[piece]], ("eq", total(piece), 1)) for piece in self.plans]
        for at, row in enumerate(rows.rows):
            if at != OBJECTIVE:
                op = "eq" if row.is_equation else "le"
                constraints.append(Formula([*sums[at]], (op, total(at), row.limit)))
        costs = [Amount(1, (*sums[OBJECTIVE],), total(OBJECTIVE)), Amount(rows.constant, (), 1)]
        return Model(domains, constraints, costs)


def _price_of(usage: Mapping[int, int], prices: Sequence[Price]) -> Price:
    return sum([prices[row] * amount for row, amount in usage.items()])


def _limits_in(usage: Mapping[int, int]) -> dict[int, int]:
    return {row: amount for row, amount in usage.items() if row != OBJECTIVE}
