"""Distributed Breakout (Yokoo and Hirayama, 1996).

Departure: there is no termination counter, as the runner notices a solution.
"""

from agilecsp.algorithms.local_search.rounds import Conflict, Evaluation, LocalSearch, RoundInbox
from agilecsp.runtime.agents.message import Message


class Improve(Message, kind="improve"):
    """By how much the sender could lower its cost."""

    round: int
    improvement: int


class Dba(LocalSearch):
    """Distributed Breakout: the neighbour that gains most moves; at a minimum, weights rise."""

    async def on_start(self) -> None:
        self.weights: dict[Conflict, dict[int, int]] = {}
        """The weights that have risen above 1, by conflict and value. Agents do not share them."""
        self.offers: RoundInbox[int] = RoundInbox(len(self.neighbours))
        self.evaluation: Evaluation | None = None
        """None in the paper's mode wait_ok?, and this round's evaluation in wait_improve."""
        await super().on_start()

    async def on_improve(self, message: Improve) -> None:
        self.offers.put(message.round, self.sender, message.improvement)

    async def on_idle(self) -> None:
        while not self.halted:
            if self.evaluation is None:
                if (view := self.values.take(self.round)) is None:
                    return
                self.evaluation = self.evaluate(view, self.weights)
                offer = Improve(round=self.round, improvement=self.evaluation.improvement)
                self.multicast(self.neighbours, offer)
            if (offers := self.offers.take(self.round)) is None:
                return
            self.move_or_break_out(self.evaluation, offers)
            self.evaluation = None
            self.next_round()

    def move_or_break_out(self, own: Evaluation, offers: dict[int, int]) -> None:
        """Move if no neighbour improves more. Ties go to the higher agent, so only one moves."""
        rival = max((improvement, -agent) for agent, improvement in offers.items())
        if own.improvement and (own.improvement, -self.id) > rival:
            self.value = self.random.choice(own.best)
        elif not own.improvement and not rival[0]:  # A quasi-local minimum, if it has conflicts.
            assert self.value is not None
            for conflict in own.conflicts:
                raised = self.weights.setdefault(conflict, {})
                raised[self.value] = raised.get(self.value, 1) + 1
            self.counters["breakouts"] += bool(own.conflicts)


VARIANTS = {"": Dba}
