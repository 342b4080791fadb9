"""Backtracking as one of the coordinator's methods: all parties search for a limited effort.

The effort doubles each time that it runs out. So the negotiation is complete, even if no other
method ever succeeds.
"""

from agilecsp.algorithms.agile_party.negotiation.coordinator import Coordinator
from agilecsp.algorithms.agile_party.negotiation.messages import Backtrack, Pause, Paused
from agilecsp.solver.steps import Steps

FIRST_EFFORT = 0.5


class Backtracking:
    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator
        self._epoch = 0
        self._order = tuple(coordinator.parties)
        self._tried = {self._order[0]}
        """The parties that have been first in the order."""
        self._with_costs = False
        self._effort = FIRST_EFFORT

    def outcome(self) -> Steps[bool]:
        """Wait for the search that is under way, and say whether it has found a solution."""
        coordinator = self._coordinator
        coordinator.awaits_silence = coordinator.stuck is None
        yield from coordinator.wait()
        if coordinator.stuck is not None:
            yield from coordinator.ask(Pause, coordinator.to_all(), Paused)
        return coordinator.stuck is None

    def attempt(self) -> Steps[None]:
        """Have the parties backtrack for a first plan, or for one that beats the best plan."""
        coordinator = self._coordinator
        best = coordinator.best if coordinator.aims.optimises else None
        if best is not None and best is not coordinator.published:
            # If a party proves that no plan is better, the run ends on the published one.
            yield from coordinator.publish()
        if (best is not None) != self._with_costs:
            self._with_costs, self._epoch = True, self._epoch + 1
        elif (
            self._effort > FIRST_EFFORT
            and coordinator.stuck is not None
            and coordinator.stuck not in self._tried
        ):
            # The party with the hardest search goes first. Each does so once, so restarts end.
            self._tried.add(coordinator.stuck)
            self._order = (
                coordinator.stuck,
                *[party for party in self._order if party != coordinator.stuck],
            )
            self._epoch += 1
        fields = {
            party: {
                "epoch": self._epoch,
                "order": self._order,
                "effort": self._effort,
                "with_costs": self._with_costs,
            }
            for party in coordinator.parties
        }
        if best is not None:
            last = max(coordinator.aims.payers, key=self._order.index)
            fields[last]["to_beat"] = best.changes, best.cost
        coordinator.stuck = None
        coordinator.tell(Backtrack, fields)
        if (yield from self.outcome()):
            coordinator.charge(self._effort / 2)
            yield from coordinator.assemble(None)
        else:
            self._effort *= 2
