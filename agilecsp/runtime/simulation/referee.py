"""Noticing that the agents hold a solution, if their algorithm is incomplete or optimises.

Such agents may never notice it themselves. The referee's tests are not counted as checks, and no
agent hears of them.
"""

from collections import defaultdict

from agilecsp.problem import Problem
from agilecsp.problem.modelling.objective import Cost
from agilecsp.problem.terms.value_types import Value
from agilecsp.runtime.agents.agent import BaseAgent
from agilecsp.runtime.reports.verdict import held_indices


class Referee:
    """Tests the agents' values after each turn, but only against constraints that may have changed.

    Invariant: every constraint that is not among the `_untested` holds.
    """

    def __init__(self, problem: Problem) -> None:
        self._variables = problem.variables
        self._constraints = list(problem.constraints)
        self._on: defaultdict[str, list[int]] = defaultdict(list)
        for number, constraint in enumerate(self._constraints):
            for name in constraint.scope:
                self._on[name].append(number)
        self._untested = dict.fromkeys(range(len(self._constraints)))
        self._held: dict[int, dict[str, int]] = {}
        self.values: dict[str, Value] = {}

    def sees_solution(self, agent: BaseAgent) -> bool:
        """Whether the turn that this agent has just had made the values a solution."""
        before, now = self._held.get(agent.id, {}), held_indices(agent) or {}
        if now == before:
            return False
        self._held[agent.id] = now
        for name in before.keys() - now.keys():
            del self.values[name]
        for name, index in now.items():
            if index != before.get(name):
                self.values[name] = self._variables[name].domain[index]
                self._note_change(name)
        if len(self.values) < len(self._variables):
            return False
        while self._untested:
            number, _ = self._untested.popitem()
            constraint = self._constraints[number]
            if not constraint.holds([self.values[name] for name in constraint.scope]):
                self._untested[number] = None
                return False
        return True

    def _note_change(self, name: str) -> None:
        self._untested.update(dict.fromkeys(self._on[name]))


class CostReferee(Referee):
    """A referee that reports a solution only if it costs less than every one before it."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.least: int | None = None
        self._costs_on: defaultdict[str, list[Cost]] = defaultdict(list)
        for cost in problem.costs:
            for name in cost.scope:
                self._costs_on[name].append(cost)
        self._charged = dict.fromkeys(problem.costs, 0)
        self._outdated = dict.fromkeys(problem.costs)
        self._total = 0

    def sees_solution(self, agent: BaseAgent) -> bool:
        if not super().sees_solution(agent) or (total := self.total()) is None:
            return False
        if self.least is not None and total >= self.least:
            return False
        self.least = total
        return True

    def total(self) -> int | None:
        """What the present values cost, or None if the objective is undefined on them."""
        while self._outdated:
            cost, _ = self._outdated.popitem()
            try:
                charge = cost.cost(self.values)
            except ArithmeticError:
                self._outdated[cost] = None
                return None
            self._total += charge - self._charged[cost]
            self._charged[cost] = charge
        return self._total

    def _note_change(self, name: str) -> None:
        super()._note_change(name)
        self._outdated.update(dict.fromkeys(self._costs_on[name]))
