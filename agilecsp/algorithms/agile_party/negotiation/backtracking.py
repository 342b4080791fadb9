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
        self._have_been_first = {self._order[0]}
        self._with_costs = False
        self._effort = FIRST_EFFORT

    def outcome(self) -> Steps[bool]:
        """Wait until the parties fall silent on a solution (True), or one is stuck (False)."""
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
        if best is not None and not self._with_costs:
            self._with_costs = True
            self._epoch += 1
        elif self._effort > FIRST_EFFORT and coordinator.stuck is not None:
            self._move_to_front(coordinator.stuck)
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
            coordinator.charge(self._effort / 2)  # A guess: only a paused party tells its effort.
            yield from coordinator.assemble(None)
        else:
            self._effort *= 2

    def _move_to_front(self, party: int) -> None:
        """Restart with this party first. Each party goes first only once, so the restarts end."""
        if party not in self._have_been_first:
            self._have_been_first.add(party)
            self._order = (party, *[other for other in self._order if other != party])
            self._epoch += 1
