"""Asynchronous weak-commitment search, AWC (Yokoo 1995), from its description.

An agent at a dead end publishes a nogood and takes a priority above all that it knows.

Invariants:
- Every agent in a nogood keeps it for good, and hears from all the others in it.
- An agent raises its priority only for a nogood that it has never sent, so priorities settle.
- After `on_idle` the agent's value is consistent with the higher agents. Or else some higher agents
  violate a nogood that they keep, and the lowest of them will move.

A tag counts changes of value and of priority alike, so links need not be FIFO.
"""

from agilecsp.algorithms.shared.kept_nogoods import LearnedNogoods, NogoodKey, nogood_key
from agilecsp.runtime.agents.agent import Agent
from agilecsp.runtime.agents.message import Assignment, Message, Nogood
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet


class Ok(Message, kind="ok?"):
    """Tells the sender's current value and priority."""

    assignment: Assignment
    priority: int


class Ngd(Message, kind="nogood"):
    """A new nogood, which every agent in it receives and keeps."""

    nogood: Nogood


class AddLink(Message, kind="adl"):
    """Asks the recipient for its value and priority, now and whenever they change."""


class Awc(Agent):
    """Asynchronous weak-commitment search: min-conflict values, and every nogood kept."""

    async def on_start(self) -> None:
        self.priority = 0
        self.tag = 0
        self.values: dict[int, int] = {}
        self.latest: dict[int, Assignment] = {}
        self.ranks: dict[int, tuple[int, int]] = {}
        """(-priority, id) of each agent in the view. A smaller pair means a higher agent."""
        self.higher: list[int] = []
        self.lower: list[int] = []
        self.ranks_changed = False
        self.learned = LearnedNogoods(self.id, self.constraints.clock)
        self.published: set[NogoodKey] = set()
        self.sources = {self.id, *self.neighbours}
        self.listeners = set(self.neighbours)
        self.informed: set[int] = set()

    async def on_ok(self, message: Ok) -> None:
        variable, value, tag = message.assignment
        if variable not in self.latest or tag > self.latest[variable][2]:
            self.latest[variable] = message.assignment
            self.values[variable] = value
            if self.ranks.get(variable) != (rank := (-message.priority, variable)):
                self.ranks[variable] = rank
                self.ranks_changed = True

    async def on_ngd(self, message: Ngd) -> None:
        self.count_work()
        self.learned.add(message.nogood)
        unlinked = [variable for variable, _, _ in message.nogood if variable not in self.sources]
        if unlinked:
            self.sources.update(unlinked)
            self.multicast(unlinked, AddLink())

    async def on_add_link(self, message: AddLink) -> None:
        self.listeners.add(self.sender)

    async def on_idle(self) -> None:
        while not self.check_agent_view():
            conflict = self.minimal_conflict()
            if not conflict:
                self.declare_unsat()
                return
            if not self.backtrack(conflict):
                break
        if self.value is not None and not self.listeners <= self.informed:
            ok = Ok(assignment=(self.id, self.value, self.tag), priority=self.priority)
            self.multicast(sorted(self.listeners - self.informed), ok)
            self.informed |= self.listeners

    def check_agent_view(self) -> bool:
        """Keep the value if it suits the higher agents, or else look for one that does."""
        if self.ranks_changed:
            self.sort_agents()
        own = 0 if self.value is None else 1 << self.value
        return bool(self.consistent(own, self.higher)) or self.choose(self.constraints.values ^ own)

    def choose(self, candidates: BitSet) -> bool:
        if free := self.consistent(candidates, self.higher):
            self.assign(self.min_conflict(free))
        return free != 0

    def consistent(self, candidates: BitSet, agents: list[int]) -> BitSet:
        """The candidates that neither a kept nogood nor a constraint rules out, given `agents`."""
        candidates &= ~bitset.of(self.learned.in_force(candidates, self.values, set(agents)))
        if candidates:
            for _, removed in self.constraints.rule_out(candidates, self.values, agents):
                candidates ^= removed
        return candidates

    def minimal_conflict(self) -> list[int]:
        """A minimal set of higher agents that rules out every value. The lowest leave it first."""
        conflict = self.higher
        for agent in reversed(self.higher):
            rest = [each for each in conflict if each != agent]
            if not self.consistent(self.constraints.values, rest):
                conflict = rest
        return conflict

    def backtrack(self, conflict: list[int]) -> bool:
        """Send the nogood and take the highest priority. Return False if the nogood is not new.

        The agent must then wait for the agents in the nogood to move.
        """
        nogood = tuple([self.latest[each] for each in conflict])
        if (key := nogood_key(nogood)) in self.published:
            return False
        self.published.add(key)
        self.multicast(sorted(conflict), Ngd(nogood=nogood))
        self.priority = 1 - self.ranks[self.higher[0]][0]
        self.sort_agents()
        self.tag += 1
        self.informed.clear()
        self.choose(self.constraints.values)
        return True

    def min_conflict(self, candidates: BitSet) -> int:
        """The first value with the fewest conflicts with lower agents and with nogoods."""
        if candidates.bit_count() == 1:
            return bitset.first(candidates)
        broken = self.learned.in_force(candidates, self.values, self.values)
        counts = {value: broken.get(value, 0).bit_count() for value in bitset.members(candidates)}
        seen = self.higher.copy()
        for agent in self.lower:
            seen.append(agent)
            for _, hit in self.constraints.rule_out(candidates, self.values, seen, len(seen) - 1):
                while hit:
                    counts[bitset.first(hit)] += 1
                    hit &= hit - 1
        return min(counts, key=counts.__getitem__)

    def assign(self, value: int) -> None:
        if value != self.value:
            self.value = value
            self.tag += 1
            self.informed.clear()

    def sort_agents(self) -> None:
        self.ranks_changed = False
        own = (-self.priority, self.id)
        ranks = sorted([own, *self.ranks.values()])
        self.count_work(len(ranks))
        agents, place = [agent for _, agent in ranks], ranks.index(own)
        self.higher, self.lower = agents[:place], agents[place + 1 :]
        if raised := {agent: None for priority, agent in ranks if priority}:
            order = (*raised, *[each for each in range(len(self.facts)) if each not in raised])
            if order != self.order:
                self.order = order


VARIANTS = {"": Awc}
