"""Asynchronous forward bounding (Gershman, Meisels and Zivan, 2009), without backjumping.

Agents assign in the order of their ids, on a current partial assignment (CPA). Each sends copies of
its CPA to all later agents, who answer with lower bounds on what they would add to its cost.

Invariants:
- Each cost function is counted once under a CPA: in the CPA's cost if all its variables are
  assigned, and otherwise in the estimate of its first unassigned variable.
- An agent gives up a CPA only if no extension costs less than its `upper_bound`.

Departures:
- Every agent tries its values in rising order, so a CPA is its own timestamp. Of two CPAs, the
  newer has the greater value at the first place where they differ.
- A CPA carries its sender's upper bound. Otherwise it could overtake NEW_SOLUTION, and the first
  agent could not tell at the end whether there is a solution.
- Partial sums are lower bounds only if no cost is negative, so a function with negative costs is
  first raised by a constant. The costs in the messages include these constants.
"""

from agilecsp.algorithms.shared.fields import Choice, Cost, Trial
from agilecsp.runtime.agents.agent import Agent
from agilecsp.runtime.agents.message import Message, unchecked
from agilecsp.runtime.knowledge.costs import INFINITE, SMALL_TABLE, CostFunction

Choices = tuple[Trial, ...]


class Cpa(Message, kind="CPA_MSG"):
    """Assignments to extend. If they end with the recipient's own, it must try its next value."""

    assignments: Choices
    cost: Cost
    """The cost of the functions whose variables are all assigned."""
    upper_bound: Cost
    """The cost of the best solution that the sender knows of."""


class FbCpa(Message, kind="FB_CPA"):
    """A copy of the sender's CPA, for which the sender wants a lower bound."""

    assignments: Choices


class FbEstimate(Message, kind="FB_ESTIMATE"):
    """A lower bound on what the sender would add to the cost of that CPA."""

    assignments: Choices
    estimate: Cost


class NewSolution(Message, kind="NEW_SOLUTION"):
    """A full assignment that costs less than every earlier solution."""

    assignments: tuple[Choice, ...]
    cost: Cost


class Terminate(Message, kind="TERMINATE", closing=True):
    """The search is over, so the last NEW_SOLUTION is optimal."""


class Afb(Agent):
    """Asynchronous forward bounding: branch and bound, with lower bounds from later agents."""

    optimises = True

    async def on_start(self) -> None:
        self.upper_bound = INFINITE
        self.solution_cost = INFINITE
        """The cost of the best solution that this agent has heard of. `value` is the agent's value
        in that solution, not in the CPA, so that the runner and the viewer see each solution. While
        a solution spreads, the agents' values mix it with the previous solution, and the runner
        keeps such a mixture if it is better."""
        self.newest: Choices = ()
        self.requests: dict[int, Choices] = {}
        self.is_over = False
        # A large function is not searched for its least cost, so only its last agent counts it.
        self.functions = [
            (each, -each.lower_bound())
            for each in self.constraints.cost_functions
            if each.size <= SMALL_TABLE or each.scope[-1] == self.id
        ]
        """Pairs of a cost function and the constant by which it is raised."""
        self.prefix: Choices | None = None
        """The assignments of the earlier agents, while this agent is searching under them."""
        self.cpa: Choices | None = None
        """The prefix and its own assignment, while the later agents are searching under them."""
        if self.id == 0:
            self.take_prefix((), 0)

    async def on_cpa(self, message: Cpa) -> None:
        self.upper_bound = min(self.upper_bound, message.upper_bound)
        if self.sender > self.id:
            if message.assignments == self.cpa:
                self.cpa = None
        elif self.update_timestamp(message.assignments):
            self.take_prefix(message.assignments, message.cost)

    async def on_fb_cpa(self, message: FbCpa) -> None:
        if self.update_timestamp(message.assignments):
            self.requests[self.sender] = message.assignments

    async def on_fb_estimate(self, message: FbEstimate) -> None:
        if message.assignments == self.cpa:
            self.cpa_bound += message.estimate

    async def on_new_solution(self, message: NewSolution) -> None:
        if message.cost < self.solution_cost:
            self.adopt(message)

    async def on_terminate(self, message: Terminate) -> None:
        self.is_over = True  # It does not halt, as the last NEW_SOLUTION may still be under way.

    async def on_idle(self) -> None:
        if self.is_over:
            return
        for asker, cpa in self.requests.items():
            if not self.is_outdated(cpa):
                self.send(
                    asker, unchecked(FbEstimate, assignments=cpa, estimate=self.estimate(cpa))
                )
        self.requests.clear()
        if self.prefix is not None and (self.cpa is None or self.cpa_bound >= self.upper_bound):
            self.assign_cpa(self.prefix)

    def is_outdated(self, cpa: Choices) -> bool:
        return cpa < self.newest[: len(cpa)]

    def update_timestamp(self, cpa: Choices) -> bool:
        """Record a CPA of earlier agents, and return whether it is up to date."""
        if self.is_outdated(cpa):
            return False
        self.newest = max(self.newest, cpa)
        if self.prefix is not None and self.is_outdated(self.prefix):
            self.prefix = self.cpa = None
        return True

    def take_prefix(self, prefix: Choices, cost: float) -> None:
        self.prefix, self.prefix_cost, self.cpa = prefix, cost, None
        self.untried = list(reversed(self.domain))

    def estimate(self, cpa: Choices) -> float:
        """The paper's f, minimised over this agent's values."""
        counted = [
            (function, shift)
            for function, shift in self.functions
            if not any(len(cpa) <= other < self.id for other in function.others)
        ]
        costs = self.add_up(counted, self.constraints.values, cpa)
        return min([costs[value] for value in self.domain])

    def add_up(
        self, functions: list[tuple[CostFunction, int]], values: int, cpa: Choices
    ) -> list[float]:
        """For each value of this agent, the sum of the least costs that the functions can have."""
        view = dict(cpa)
        rows = [function.row(values, view) for function, _ in functions]
        shifts = [sum([shift for _, shift in functions])] * self.facts.domain_sizes[self.id]
        return list(map(sum, zip(shifts, *rows, strict=True)))

    def assign_cpa(self, prefix: Choices) -> None:
        self.cpa = None
        closed = [pair for pair in self.functions if pair[0].scope[-1] == self.id]
        ahead = [pair for pair in self.functions if pair[0].scope[-1] != self.id]
        while self.untried and self.prefix_cost < self.upper_bound:
            value = self.untried.pop()
            cost = self.prefix_cost + self.add_up(closed, 1 << value, prefix)[value]
            if cost + self.add_up(ahead, 1 << value, prefix)[value] >= self.upper_bound:
                continue
            cpa = (*prefix, (self.id, value))
            if len(cpa) == len(self.facts):
                self.adopt(solution := unchecked(NewSolution, assignments=cpa, cost=cost))
                self.broadcast(solution)
            else:
                self.cpa = cpa
                self.cpa_bound = cost
                """The CPA's cost, plus the estimates that have come for it."""
                self.send_cpa(self.id + 1, cpa, cost)
                later = range(self.id + 1, len(self.facts))
                self.multicast(later, unchecked(FbCpa, assignments=cpa))
                return
        self.backtrack(prefix)

    def backtrack(self, prefix: Choices) -> None:
        self.prefix = None
        if prefix:
            self.send_cpa(self.id - 1, prefix, self.prefix_cost)
        elif self.upper_bound == INFINITE:
            self.declare_unsat()
        else:
            self.broadcast(Terminate())

    def send_cpa(self, recipient: int, cpa: Choices, cost: float) -> None:
        message = unchecked(Cpa, assignments=cpa, cost=cost, upper_bound=self.upper_bound)
        self.send(recipient, message)

    def adopt(self, solution: NewSolution) -> None:
        self.solution_cost = solution.cost
        self.upper_bound = min(self.upper_bound, solution.cost)
        self.value = solution.assignments[self.id][1]


VARIANTS = {"": Afb}
