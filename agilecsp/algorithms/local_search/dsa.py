"""The Distributed Stochastic Algorithm, in its variant B (Zhang, Wang, Xing and Wittenburg, 2005).

Departure: an agent sends its value in every round, which tells its neighbours that the round is
over. With a common clock it would send only changes. The counter `changed_values` has the messages
that it would then send after the first round.

An agent that has costs cannot tell whether they could be lower, so it always counts as in conflict.
That makes it the paper's variant C, which also moves between equally good values.
"""

from typing import Annotated

from pydantic import Field

from agilecsp.algorithms.local_search.rounds import LocalSearch


class Dsa(LocalSearch):
    """Distributed stochastic search (DSA-B): agents in conflict move to a best value by chance."""

    optimises = True

    p: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The probability that an agent which can move does so."""

    async def on_idle(self) -> None:
        while not self.halted and (view := self.values.take(self.round)) is not None:
            if self.constraints.has_costs:
                in_conflict, best = True, self.best_move(view)[1]
            else:
                conflicts, _, best = self.evaluate(view, {})
                in_conflict = bool(conflicts)
            # These are better than the present value, or as good if none is better.
            others = [value for value in best if value != self.value]
            if in_conflict and others and self.random.random() < self.p:
                self.value = self.random.choice(others)
                self.counters["changed_values"] += len(self.neighbours)
            self.next_round()


VARIANTS = {"": Dsa}
