"""Finds a minimal conflict when there is no solution, by switching off one constraint at a time.

1. The plain search fails. All parties start afresh, and give every constraint a switch.
2. A nogood now names the switches that it rests on. A nogood that names nothing but switches is a
   **core**, and goes to all parties. The round then ends, and the smallest core becomes the
   conflict.
3. In the next round, one constraint of the conflict is **on trial**, and is switched off. If the
   rest has a solution, the constraint is needed. Otherwise a smaller core is found.
4. The conflict is minimal once all its constraints are needed.

At the end of a round every party has the same cores, so all choose the same trial without a
message. Other parties see a private constraint only as a number, which it gets when it first occurs
in a nogood.

A `unit` is the name of a switch. Several constraints can share one: see `suspects_of`.
"""

from agilecsp.algorithms.agile_party.backtracking.agent import EPOCH_OF_CONFLICTS
from agilecsp.algorithms.agile_party.backtracking.improving import Improving
from agilecsp.algorithms.agile_party.backtracking.messages import Core, Ngd
from agilecsp.runtime.agents.agent import RoundReport
from agilecsp.runtime.knowledge.facts import initial_order
from agilecsp.runtime.knowledge.holdings import Aims
from agilecsp.runtime.knowledge.units import Suspect, are_told_apart, suspects_of
from agilecsp.solver.backtracking.nogoods import SWITCHES, BorderNogood, Name, keys_of
from agilecsp.solver.backtracking.party import SwitchedConstraint


class Explaining(Improving):
    """Adds the search for a minimal conflict to `Improving`."""

    async def on_start(self) -> None:
        self.suspects: list[Suspect] | None = None
        """The constraints with their switches, once the problem is known to have no solution."""
        self.cores: list[Core] = []
        """The cores of this round. The party stops searching as soon as it knows of one."""
        self.conflict: set[Name] | None = None
        """The switches of the smallest core so far. None until the first core has been found."""
        self.needed: set[Name] = set()
        """The switches of the conflict without which there is a solution."""
        self.switch_on_trial: Name | None = None
        self.switch_numbers: dict[Name, int] = {}
        """The number that other parties see for each own private switch."""
        self.private_switches: dict[int, Name] = {}
        """The inverse of `switch_numbers`."""
        await super().on_start()

    def aims(self) -> Aims:
        return super().aims() if self.suspects is None else Aims()

    def switched_constraints(self) -> list[SwitchedConstraint]:
        if self.suspects is None:
            return super().switched_constraints()
        return [(each.on_trial(), (SWITCHES, each.unit)) for each in self.suspects]

    async def on_core(self, message: Core) -> None:
        # A core lists switches only in the search for a conflict, and never in the plain search.
        is_timely = (message.switches is None) == (self.suspects is None)
        if not (self.holdings.aims.explains and is_timely):
            raise ValueError("it was sent a core that this stage of the run does not call for")
        self.cores.append(message)

    def process_ngd(self, sender: int, nogood: BorderNogood, message: Ngd) -> None:
        """Put the message's switches back into the nogood, as the spans `switch ≥ 1`."""
        units = [self.private_switches.get(number, number) for number in message.switches]
        for unit in units:
            self.set_switch(unit)
        spans = [(SWITCHES, unit, 1, None) for unit in units]
        super().process_ngd(sender, (*spans, *nogood), message)

    def choose_work(self) -> None:
        if not self.cores:
            super().choose_work()
        elif self.ready:
            self.work = self.solution = None

    def backtrack(self, nogood: BorderNogood) -> None:
        """Send a core to all parties, and any other nogood to its lowest party as usual."""
        is_core = all(party == SWITCHES for party, *_ in nogood)
        # Once there has been a solution, the empty nogood only proves that none is better or new.
        needs_explanation = self.holdings.aims.explains and not self.solutions
        if not (is_core and needs_explanation):
            super().backtrack(nogood)
            return
        self.cores.append(Core(switches=None if self.suspects is None else self.switches(nogood)))
        self.broadcast(self.cores[-1])

    def ngd(self, nogood: BorderNogood) -> Ngd:
        """The message for a nogood. Its switches travel apart from its other spans."""
        spans = tuple([span for span in nogood if span[0] != SWITCHES])
        return super().ngd(spans).model_copy(update={"switches": self.switches(nogood)})

    def switches(self, nogood: BorderNogood) -> tuple[int, ...]:
        """The numbers of the switches that a nogood names."""
        return tuple(
            [self.switch_number(name) for party, name in keys_of(nogood) if party == SWITCHES]
        )

    def switch_number(self, unit: Name) -> int:
        """The number by which other parties know a switch.

        A shared switch has its number from the start. A private switch gets a negative number that
        includes this party's id, so that no two parties choose the same.
        """
        if isinstance(unit, int):
            return unit
        if unit not in self.switch_numbers:
            party_count = len(self.facts)
            number = -(len(self.switch_numbers) * party_count + self.id + 1)
            self.switch_numbers[unit], self.private_switches[number] = number, unit
        return self.switch_numbers[unit]

    def set_switch(self, unit: Name) -> None:
        """Enter a switch of the conflict in the view: as 0 if it is on trial, and else as 1."""
        if self.conflict is None or unit in self.conflict:
            self.view[SWITCHES, unit] = int(unit != self.switch_on_trial)

    def end_round(self) -> RoundReport:
        """Begin the search for a conflict or its next trial, and report the conflict so far."""
        if self.suspects is None and not self.cores:
            return super().end_round()
        if self.suspects is None:
            self.suspects = suspects_of(self.holdings)
            self.restart(EPOCH_OF_CONFLICTS, self.facts.derive(initial_order))
            for each in self.suspects:
                self.set_switch(each.unit)
        else:
            self.next_trial()
        self.cores = []
        holdings, conflict = self.holdings, self.conflict
        blamed = [
            (each.name, each.constraint)
            for each in self.suspects
            if conflict is None or each.unit in conflict
        ]
        has_empty_domain = any(
            each.owner == holdings.party and not each.domain for each in holdings.variables.values()
        )
        involved = bool(blamed) or has_empty_domain
        final = conflict is not None and self.switch_on_trial is None
        minimal = final and are_told_apart(self.suspects, conflict or ())
        return RoundReport(blamed=blamed, involved=involved, minimal=minimal, final=final)

    def next_trial(self) -> None:
        """Draw the conclusion from the round that has ended, and put the next switch on trial."""
        if self.cores:
            # Cores arrive in any order. Sorting makes all parties break a tie in the same way.
            cores = sorted([sorted(core.switches or ()) for core in self.cores])
            smallest = min(cores, key=len)
            self.conflict = {self.private_switches.get(number, number) for number in smallest}
        elif self.switch_on_trial is not None:
            self.needed.add(self.switch_on_trial)
        if self.conflict is None:
            raise ValueError(
                "the search for a conflict found a solution, although the first search found none"
            )
        self.switch_on_trial = min(
            self.conflict - self.needed, key=self.switch_number, default=None
        )
        for party, unit in [key for key in self.view if key[0] == SWITCHES]:
            del self.view[party, unit]
            self.set_switch(unit)
            if unit not in self.conflict:  # The switch stays off from now on.
                self.solver.add_permanent_nogood(((party, unit, 1, None),))
        self.must_check_view = True
