"""Backtracking in rounds, for better solutions or for other solutions.

A round ends with a solution. The last party of a chain then forbids what would be no progress: a
cost that is not lower, or a solution that was found before. `solver.backtracking.improving`
describes the chains.

What the party forbids is a new constraint like any other, so every nogood stays true. The empty
nogood now proves that the last solution was the best, or that no further solution exists.
"""

from agilecsp.algorithms.agile_party.backtracking.agent import PartyAbt
from agilecsp.runtime.agents.agent import RoundReport
from agilecsp.runtime.knowledge.holdings import Aims
from agilecsp.solver.backtracking.nogoods import CHANGES, COST, HISTORY, BorderNogood
from agilecsp.solver.steps import Steps


class Improving(PartyAbt):
    """Extends `PartyAbt` to cheaper or other solutions. A *payer* is a party that has costs."""

    async def on_start(self) -> None:
        self.solutions = 0
        """How many solutions the run has found."""
        await super().on_start()

    def initialize(self) -> None:
        super().initialize()
        aims = self.aims()
        payers = [self.places[party] for party in aims.payers]
        self.has_costs = self.place in payers
        self.to_beat: dict[int, int] | None = None
        """A solution's total cost at each level, until the last payer has forbidden that cost."""
        self.levels = [CHANGES] if aims.keeps else []
        """The kinds of cost that the run lowers, the more important first."""
        if aims.sense is not None:
            self.levels.append(COST)
        self.payer_above = max([party for party in payers if party < self.place], default=None)
        self.payer_below = min([party for party in payers if party > self.place], default=None)

    def aims(self) -> Aims:
        """What the search looks for. `Explaining` drops these aims once there is no solution."""
        return self.holdings.aims

    def get_ready(self) -> Steps[None]:
        if self.aims().lists:
            self.solver.chain_history()
        if self.has_costs:
            yield from self.solver.encode_costs(self.levels)
            for level in self.levels:
                yield from self.solver.chain_cost(level, self.payer_above)
                yield None
        yield from super().get_ready()

    def check_agent_view(self) -> Steps[None]:
        """Search only once the higher parties' cost is known, so as not to reveal the own cost."""
        if self.solver.has_received_costs(self.view):
            yield from super().check_agent_view()

    def end_round(self) -> RoundReport:
        """Prepare the next round. The last payer reports the cost of the solution just found."""
        assert self.solution is not None
        self.solutions += 1
        self.must_check_view = True
        totals: dict[int, int] = {}
        if self.aims().lists:
            self.solver.record_solution(self.view, self.solutions)
            if self.place == len(self.facts) - 1:  # The last party forbids every repetition.
                self.solver.add_permanent_nogood(((self.place, HISTORY, 1, None),))
        elif self.has_costs and self.payer_below is None:
            totals = {level: self.solution.border[self.place, level] for level in self.levels}
            self.to_beat = totals
        return RoundReport(cost=totals.get(COST))

    def demand_better(self, changes: int, cost: int) -> None:
        """Demand a better solution than one with these totals, which a negotiation has found."""
        self.to_beat = {level: changes if level == CHANGES else cost for level in self.levels}

    def choose_work(self) -> None:
        if self.ready and self.to_beat is not None:
            self.forbid_all_but_better(self.to_beat)
            self.to_beat, self.must_check_view = None, True
        super().choose_work()

    def forbid_all_but_better(self, totals: dict[int, int]) -> None:
        """Demand totals that are lexicographically less than these.

        To beat 2 changes at cost 50, the nogoods are `changes ≥ 3` and `changes ≥ 2 ∧ cost ≥ 50`.
        """
        no_better: BorderNogood = ()
        for level, total in totals.items():
            forbidden = total if level == self.levels[-1] else total + 1
            self.solver.add_permanent_nogood((*no_better, (self.place, level, forbidden, None)))
            no_better += ((self.place, level, total, None),)
