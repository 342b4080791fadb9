"""The restricted master problem of column generation: the best mix of the plans heard so far.

Its duals are the prices. They are floats and prove nothing, so they are rounded to integers before
the parties answer them. The Lagrangian bound is then exact, whatever the prices were.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from typing import NamedTuple, TypeAlias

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

PieceId: TypeAlias = tuple[int, int]
"""A party, and the number of one of its pieces."""

TINY = 1e-6
"""A number from the linear program that is smaller than this counts as 0."""
_LARGEST_PRODUCT = 1 << 44
_MOST_ENTRIES_TO_PICK_FROM = 12_000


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
        return tuple([(x.number, round(w, 4)) for w, x in self.weights if x.piece[0] == party])


class RestrictedMaster:
    def __init__(self, program: LinearProgram, rows: SharedRows, pieces: Sequence[PieceId]) -> None:
        self.program = program
        self._rows = rows
        self.plans: dict[PieceId, list[PiecePlan]] = {piece: [] for piece in pieces}
        self._counts: Counter[int] = Counter()
        self._largest_cost = 1
        self._slacks: dict[int, tuple[int, int]] = {}
        """The columns by which a mix can break a row, each with that row and its sign."""
        for row in rows.rows:
            number = program.add_row(row.limit if row.is_equation else -inf, row.limit)
            for sign in () if number == OBJECTIVE else (-1, 1)[: 1 + row.is_equation]:
                self._slacks[program.add_column(0, {number: sign})] = number, sign
        self._one_plan = {piece: program.add_row(1, 1) for piece in pieces}
        for most, usage in rows.unknowns:
            program.add_column(usage.get(OBJECTIVE, 0), _limits_in(usage), 0, most)
            self._largest_cost = max(self._largest_cost, abs(usage.get(OBJECTIVE, 0)))
        self.fixed: Choice = {}
        self.room: dict[int, int] = {}
        """The capacity that the fixed plans leave, in each row that no single plan may exceed."""
        self._barred: set[int] = set()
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
        """Fix these plans: bar their pieces' other plans, and all plans that they leave no room."""
        used: Counter[int] = Counter()
        for plan in choice.values():
            used.update(plan.usage)
        rows = self._rows.rows
        self.fixed = choice
        self.room = room = {
            at: row.limit - used[at]
            for at, row in enumerate(rows)
            if (at in used if row.is_packing else self._has_one_user_left(at))
        }
        barred = {
            plan.place
            for piece, plans in self.plans.items()
            for plan in plans
            if (
                plan is not choice[piece]
                if piece in choice
                else any(x > room.get(at, x) for at, x in plan.usage.items())
            )
        }
        self._bar(barred)

    def allow_only(self, piece: PieceId, numbers: Collection[int]) -> None:
        places, allowed = {plan.place: plan.number for plan in self.plans[piece]}, set(numbers)
        others = self._barred - places.keys()
        self._bar(others | {place for place, number in places.items() if number not in allowed})

    def _has_one_user_left(self, row: int) -> bool:
        users = self._users[row]
        return (
            len(users - self.fixed.keys()) == 1 < len(users) and row not in self._rows_with_unknowns
        )

    def _bar(self, barred: set[int]) -> None:
        for place in sorted(barred ^ self._barred):
            self.program.set_bounds(place, 0, 0 if place in barred else inf)
        self._barred = barred

    def solve(self) -> Steps[Mix | None]:
        """The best mix, or None if all plans of some piece are barred."""
        if (optimum := (yield from self.program.solve())) is None:
            return None
        values = optimum.values
        weights = [(values[x.place], x) for plans in self.plans.values() for x in plans]
        weights = sorted([each for each in weights if each[0] > TINY], key=lambda each: -each[0])
        prices = [-dual for dual in optimum.duals[: len(self._rows.rows)]]
        is_feasible = all(values[column] < TINY for column in self._slacks)
        return Mix(optimum.cost + self._rows.constant, weights, prices, is_feasible)

    def rounded(self, prices: Sequence[float], with_costs: bool = True) -> list[int]:
        """Scale the prices and round them to integers. The first is the price of a unit of cost.

        Without costs that price is 0, and a positive bound proves that the rows cannot be met.
        """
        rows = self._rows.rows
        largest = max([self._largest_cost, *map(abs, prices)])
        finest = 16 * sum([abs(row.limit) + 1 for row in rows])
        scale = max(min(finest, int(_LARGEST_PRODUCT / largest) // len(rows)), 1)
        whole = [round(price * scale) for price in prices]
        whole = [x if row.is_equation else max(x, 0) for x, row in zip(whole, rows, strict=True)]
        return [scale * with_costs, *whole[1:]]

    def lagrangian(self, prices: Sequence[int], paid: int) -> int:
        """A lower bound on the cost of any joint plan that has the fixed plans, times the scale.

        `paid` is a lower bound on what the free pieces pay at these integer prices.
        """
        rows, scale = self._rows, prices[OBJECTIVE]
        total = paid + scale * rows.constant
        total -= sum([price * row.limit for price, row in zip(prices, rows.rows, strict=True)])
        for most, usage in rows.unknowns:
            total += most * min(sum([prices[at] * x for at, x in usage.items()]), 0)
        for plan in self.fixed.values():
            total += scale * plan.cost + sum([prices[at] * x for at, x in plan.usage.items()])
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
            paid = [x.cost + sum([prices[at] * y for at, y in x.usage.items()]) for x in plans]
            least = min(paid, default=0)
            ranked += [
                (-1 if plan is start.get(piece) else each - least, plan)
                for each, plan in zip(paid, plans, strict=True)
            ]
            yield None
        ranked.sort(key=lambda each: each[0])
        chosen, entries = {}, 0
        for excess, plan in ranked:
            if (
                excess <= 0
                or (entries := entries + len(plan.usage) + 2) < _MOST_ENTRIES_TO_PICK_FROM
            ):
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
            sums[OBJECTIVE][name], sums[plan.piece][name] = plan.cost, 1
            for at, weight in plan.usage.items():
                sums[at][name] = weight
        for number, (most, usage) in enumerate(rows.unknowns):
            domains[name := f"unknown {number}"] = range(most + 1)
            for at, weight in usage.items():
                sums[at][name] = weight

        def total(key: int | PieceId) -> tuple[object, ...]:
            return "add", 0, *[("mul", x, ("var", at)) for at, x in enumerate(sums[key].values())]

        constraints = [Formula([*sums[piece]], ("eq", total(piece), 1)) for piece in self.plans]
        for at, row in [*enumerate(rows.rows)][1:]:
            op = "eq" if row.is_equation else "le"
            constraints.append(Formula([*sums[at]], (op, total(at), row.limit)))
        costs = [Amount(1, (*sums[OBJECTIVE],), total(OBJECTIVE)), Amount(rows.constant, (), 1)]
        return Model(domains, constraints, costs)


def _limits_in(usage: Mapping[int, int]) -> dict[int, int]:
    return {row: amount for row, amount in usage.items() if row != OBJECTIVE}
