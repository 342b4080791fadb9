"""Asynchronous backtracking (Yokoo et al. 1992; Bessiere et al. 2005).

It follows Figure 3 of Mechqrane, Wahbi, Bessiere and Brown 2020, with a method for each procedure.
There, each `process` procedure ends in checkAgentView. Here that runs once, in `on_idle`, when all
waiting messages have been processed.

Invariants:
- Each removed value has one nogood, which agrees with the view and holds only higher agents.
- After `on_idle` the value is consistent with the view, and every lower link holds it or will.
- With `hold`, a nogood is held only while a higher agent owes this one an `ok?`. The highest agent
  holds none, so none is held at silence.

Tags order the assignments of each variable, so links need not be FIFO.
"""

from collections.abc import Sequence

from agilecsp.algorithms.abt.agent_view import AgentView
from agilecsp.algorithms.abt.links import Links
from agilecsp.algorithms.abt.messages import AddLink, Ngd, Ok
from agilecsp.algorithms.shared.nogood_store import NogoodStore
from agilecsp.runtime.agents.agent import Agent
from agilecsp.runtime.agents.belief import Belief
from agilecsp.runtime.agents.message import Assignment, Message, Nogood, unchecked
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.constraints import Removal
from agilecsp.runtime.knowledge.facts import Facts


def initial_positions(facts: Facts) -> list[int]:
    """`initial_order` as a list, whose `__getitem__` is the quicker sort key."""
    return list(range(len(facts)))


class Abt(Agent):
    """Asynchronous backtracking in a static order, with HPLV nogood selection."""

    # These are set after all agents have been built. Without slots, CPython would then move every
    # agent's attributes into a dictionary, which slows down each attribute and method look-up.
    __slots__ = ("assignment", "held", "links", "met_dead_end", "nogoods", "position", "view")

    hold: bool = False
    """Whether a nogood waits if it would revive an assignment that this agent has refuted."""

    # Figure 3, lines 1 to 9: the main loop.

    async def on_start(self) -> None:
        self.initialize()

    async def on_ok(self, message: Ok) -> None:
        self.process_ok(message.assignment)

    async def on_ngd(self, message: Ngd) -> None:
        self.receive_ngd(message.nogood)

    async def on_add_link(self, message: AddLink) -> None:
        self.process_adl(message.assignment)

    async def on_idle(self) -> None:
        if self.hold and self.held:
            self.retry_held()
        self.check_agent_view()

    # The procedures, in the figure's order. Its updateAgentView is `AgentView`.

    def initialize(self) -> None:
        """Figure 3, procedure initialize."""
        self.position: Sequence[int] = self.facts.derive(initial_positions)
        constraints = self.constraints
        self.nogoods = NogoodStore(constraints.values, self.position, constraints.clock)
        self.view = AgentView(self.nogoods)
        self.links = Links(self.id, self.neighbours)
        self.assignment: Assignment = (self.id, 0, 0)
        self.met_dead_end = False
        if self.hold:
            self.held: dict[int, Nogood] = {}

    def choose_value(self) -> bool:
        """Figure 3, function chooseValue: take the first consistent value, if there is one."""
        nogoods = self.nogoods
        if not nogoods.domain:
            return False
        guess = None if self.met_dead_end else self.break_lockstep()
        if guess is not None and self.is_consistent(guess):
            self.assign(guess)
            return True
        value, removals = self.constraints.first_consistent(
            nogoods.domain, self.view.values, self.links.higher
        )
        nogoods.extend(removals)
        if value is None:
            return False
        self.assign(value)
        return True

    def assign_variable(self) -> None:
        """Figure 3, procedure assignVariable.

        The figure's backtrack ends by checking the view again. That is the loop here, as a call
        would recurse once for each agent in the conflict.
        """
        while not self.choose_value():
            self.backtrack()
            if self.halted:
                return
            if self.is_value_consistent():
                break
        self.send_ok()

    def check_agent_view(self) -> None:
        """Figure 3, procedure checkAgentView."""
        if self.is_value_consistent():
            self.send_ok()  # Lines 48 and 51, and in Figure 4 line 55.
        else:
            self.assign_variable()

    def process_ok(self, assignment: Assignment) -> None:
        """Figure 3, procedure processOk."""
        self.view.update(assignment)

    def backtrack(self) -> None:
        """Figure 3, procedure backtrack. Line 41 is in `assign_variable`."""
        conflict = self.resolve_nogoods()
        if not conflict:
            self.declare_unsat()
            return
        self.send_nogood(conflict)
        self.view.drop(conflict[-1])

    def process_ngd(self, nogood: Nogood) -> None:
        """Figure 3, procedure processNgd, with the test of coherence that Figure 4 adds."""
        lhs, rhs = nogood[:-1], nogood[-1]
        if self.check_add_link(lhs) and self.is_coherent(lhs):
            self.nogoods.add(tuple([variable for variable, _, _ in lhs]), 1 << rhs[1])
        if rhs == self.assignment:
            # The sender has dropped this value. The paper answers only a nogood that it rejects,
            # and so ends on false solutions when a backtrack frees the same value again.
            self.links.informed.discard(self.sender)

    def process_adl(self, believed: Assignment) -> None:
        """Figure 3, procedure processAdl."""
        self.links.add_listener(self.sender, self.position)
        # Tags are compared, not values: a stale assignment in between could still reach the sender.
        # With `hold` the sender may be waiting, after a nogood that has overtaken its `adl`.
        if believed == self.assignment and not self.hold:
            self.links.informed.add(self.sender)

    def check_add_link(self, lhs: Sequence[Assignment]) -> bool:
        """Figure 3, procedure checkAddLink. It says whether `lhs` is compatible with the view."""
        self.constraints.clock.work += 1
        links = self.links
        for assignment in lhs:
            if assignment[0] not in links.sources:
                links.sources |= {assignment[0]}
                self.send(assignment[0], AddLink(assignment=assignment))
        return self.view.merge(lhs)

    # The parameter `hold`, which the papers lack.

    def receive_ngd(self, nogood: Nogood) -> None:
        """An agent that backtracks drops the value that it has refuted. If a nogood brings that
        straight back, its sender and this agent repeat `ngd` and `ok?` until the owner answers."""
        if self.hold:
            self.count_work()
            position, own = self.position, self.position[self.id]
            if any(position[each[0]] < own for each in filter(self.view.has_dropped, nogood)):
                if nogood[-1] == self.assignment:  # Otherwise a newer `ok?` has answered it.
                    self.held[self.sender] = nogood
                return
            if nogood[-1] == self.assignment:
                self.correct_sender(nogood)
        self.process_ngd(nogood)

    def correct_sender(self, nogood: Nogood) -> None:
        """An obsolete nogood would come back after each `ok?`, until its sender hears better."""
        view = self.view
        for variable, value, tag in nogood[:-1]:
            latest = view.latest.get(variable)
            if latest and latest[2] > tag and view.values.get(variable) != value:
                self.send(self.sender, Ok(assignment=latest))
                return

    def retry_held(self) -> None:
        held, self.held = self.held, {}
        for self.sender, nogood in held.items():
            self.receive_ngd(nogood)

    # What the figure uses and does not spell out.

    def is_value_consistent(self) -> bool:
        """isConsistent(v_i, AV⁻): there is a value, and no nogood or constraint rules it out."""
        value = self.value
        if value is None or not self.nogoods.domain >> value & 1:
            return False
        return self.is_consistent(value)

    def is_consistent(self, value: int) -> bool:
        """Whether the value breaks no constraint with a higher agent. Otherwise, store why."""
        culprits = self.constraints.test(value, self.view.values, self.links.higher)
        if culprits is not None:
            self.nogoods.add(culprits, 1 << value)
        return culprits is None

    def is_coherent(self, lhs: Sequence[Assignment]) -> bool:
        """Whether all these agents are higher. Under a static order they are."""
        return True

    def propagate(self) -> list[Removal]:
        """Test every value that is left, so that the current domain's size is exact."""
        nogoods = self.nogoods
        removals = self.constraints.rule_out(nogoods.domain, self.view.values, self.links.higher)
        if removals:
            nogoods.extend(removals)
        return removals

    def resolve_nogoods(self) -> list[int]:
        """The conflict set of a dead end, in priority order."""
        self.met_dead_end = True
        return self.nogoods.resolve()

    def break_lockstep(self) -> int | None:
        """A random value to try first, from the third assignment on. Dead ends end the need.

        Agents that all take their first consistent value change in step, and every change ripples
        down the whole order: a grid of n agents then needs n^1.5 messages instead of about 8 n.
        """
        if self.assignment[2] < 2:
            return None
        return self.random.choice(bitset.members(self.nogoods.domain))

    def assign(self, value: int) -> None:
        if value != self.value:
            self.value = value
            self.assignment = (self.id, value, self.assignment[2] + 1)
            self.links.informed.clear()

    def send_ok(self) -> None:
        """Send `ok?` to the lower links that do not hold the current value."""
        links = self.links
        if not links.lower <= links.informed:
            owed = links.lower - links.informed if links.informed else links.lower
            self.multicast(sorted(owed), self.ok())
            links.informed |= owed

    def ok(self) -> Message:
        return unchecked(Ok, assignment=self.assignment)

    def send_nogood(self, conflict: Sequence[int]) -> None:
        """Send `ngd` to the last of the `conflict` set, which is in priority order."""
        self.send(conflict[-1], unchecked(Ngd, nogood=self.view.assignments(conflict)))

    def __belief__(self) -> Belief:
        return Belief(self.view.values.copy(), self.nogoods.entries.copy(), self.nogoods.domain)


VARIANTS = {"": Abt}
