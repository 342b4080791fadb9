"""The base classes of the algorithms."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import ClassVar, NamedTuple, Protocol

from agilecsp.problem.constraints.base import Named
from agilecsp.runtime.agents.completeness import UNSAT_CLAIMS, is_complete
from agilecsp.runtime.agents.message import Message, Stop
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.clock import Clock
from agilecsp.runtime.knowledge.constraints import LocalConstraints
from agilecsp.runtime.knowledge.facts import Facts, initial_order
from agilecsp.runtime.knowledge.holdings import Holdings


class Outbox(Protocol):
    """Where an agent's sends and requests go. Each runner has its own kind."""

    def post(self, sender: int, recipients: tuple[int, ...], message: Message) -> None: ...

    def report_unsat(self) -> None: ...

    def wake(self, id: int) -> None: ...


class BaseAgent:
    """What the agent of a variable and the agent of a party have in common."""

    needs_fifo: ClassVar[bool] = False
    """Whether the algorithm relies on each link delivering in the order sent."""
    complete: ClassVar[bool] = True
    """If False, a run is `sat` once the values are a solution, and silence means giving up."""
    revision: ClassVar[int] = 1
    """Raise this when the same run would give other counters, to keep stored runs apart."""

    def __init__(self, id: int, facts: Facts, outbox: Outbox, seed: int) -> None:
        self.id = id
        """This agent's place in the initial priority order; 0 is the highest."""
        self.facts = facts
        self.neighbours = facts.neighbours[id]
        """The agents that share a constraint with this one, by rising id."""
        self.order: Sequence[int] = facts.derive(initial_order)
        """The priority order as this agent knows it. Traces show when it is replaced."""
        self.sender = id
        """Who sent the message being handled."""
        self.counters: Counter[str] = Counter()
        """The algorithm's own counts. Their sums over all agents become `Metrics.counters`."""
        self.halted = False
        self._outbox = outbox
        self._seed = seed
        self._random: Random | None = None

    @property
    def random(self) -> Random:
        """This agent's own generator, seeded from the run's seed."""
        if self._random is None:
            self._random = Random(f"agent {self.id} {self._seed}")
        return self._random

    async def on_start(self) -> None:
        """Set up the agent's state."""

    async def on_idle(self) -> None:
        """Decide, now that the waiting messages have been read."""

    async def on_stop(self, message: Stop) -> None:
        self.halt()

    def send(self, recipient: int, message: Message) -> None:
        self._outbox.post(self.id, (recipient,), message)

    def multicast(self, recipients: Iterable[int], message: Message) -> None:
        """Send one message to several agents. It is encoded once and counted for each."""
        if recipients := tuple(recipients):
            self._outbox.post(self.id, recipients, message)

    def broadcast(self, message: Message) -> None:
        """Send to every other agent."""
        everyone = self.facts.derive(initial_order)
        self.multicast(everyone[: self.id] + everyone[self.id + 1 :], message)

    def ask_for_turn(self) -> None:
        """Have `on_idle` called again even if no message comes, to go on with long work."""
        self._outbox.wake(self.id)

    def halt(self) -> None:
        """Keep the current value for good. No handler of this agent runs again."""
        self.halted = True

    def declare_unsat(self, announcement: Message | None = None) -> None:
        """End the run with the proof that there is no solution, and tell everyone (`stp`)."""
        self.broadcast(Stop() if announcement is None else announcement)
        self.halt()
        if is_complete(type(self)) or (isinstance(self, Agent) and not self.constraints.values):
            self._outbox.report_unsat()
        else:  # An incomplete algorithm has no proof, so it has only given up.
            self.counters[UNSAT_CLAIMS] += 1


class Agent(BaseAgent):
    """One variable's agent. An algorithm is a subclass with `async` handlers:

    - `on_start(self)` runs first, and sets up the agent's state.
    - `on_<anything>(self, message: SomeMessage)` runs for each message of exactly that type.
    - `on_idle(self)` runs after `on_start`, and whenever the waiting messages have been read.

    Variables are ids and values are indices into their domains. A run is `sat` once no message is
    under way and every agent's `value` is part of a solution, and `unsat` once an agent calls
    `declare_unsat`. An agent whose domain is empty declares that before it starts.

    An algorithm that sets `optimises` also takes problems with costs, which it evaluates with
    `constraints.cost`. The runner then keeps the best solution that the agents' values have formed.
    If the algorithm is `complete`, the values at silence must be an optimal solution.
    """

    optimises: ClassVar[bool] = False
    """Whether the algorithm takes problems with an objective or preferences."""

    revision = 2  # In revision 1, `constraints` also counted the checks that it could remember.

    def __init__(
        self, id: int, facts: Facts, constraints: LocalConstraints, outbox: Outbox, seed: int
    ) -> None:
        super().__init__(id, facts, outbox, seed)
        self.constraints = constraints
        self.value: int | None = None
        """The current value, which the runner reads when the run ends."""

    @property
    def domain(self) -> Sequence[int]:
        """The values that unary constraints and pruning have left."""
        return bitset.members(self.constraints.values)

    def count_work(self, amount: int = 1) -> None:
        """Count operations that are not checks, such as tests of nogoods. They take no time."""
        self.constraints.clock.work += amount

    def count_checks(self, checks: int) -> None:
        """Count look-ups in a table of costs that the agent keeps itself."""
        self.constraints.clock.checks += checks


class RoundReport(NamedTuple):
    """What a party tells the runner at the end of a round."""

    cost: int | None = None
    """The cost of the whole solution, if this party knows it."""
    blamed: Sequence[Named] | None = None
    """This party's constraints in the round's conflict, or None if the round found a solution."""
    involved: bool = False
    """Whether this party is one of the conflict's parties."""
    minimal: bool = False
    """Whether this party's constraints in the conflict are all proved to be needed."""
    final: bool = False
    """Whether no further round can make the conflict smaller, or the solution better."""
    bound: int | None = None
    """A lower bound on the cost of every solution, if this party knows one."""
    repeats: bool = False
    """Whether the solution is that of the round before, and only the bound is news."""
    unfinished: bool = False
    """Whether the round has nothing to report yet, and goes on. All parties say the same."""


class PartyAgent(BaseAgent):
    """One agent for all the variables of an owner. Its `facts` list parties, not variables."""

    def __init__(
        self, id: int, facts: Facts, holdings: Holdings, clock: Clock, outbox: Outbox, seed: int
    ) -> None:
        super().__init__(id, facts, outbox, seed)
        self.holdings = holdings
        self.indices: Mapping[str, int] | None = None
        """The place of each own variable's value in its domain. Replace it, never change it."""
        self._clock = clock

    def count_checks(self, checks: int) -> None:
        self._clock.checks += checks

    def count_work(self, amount: int = 1) -> None:
        """Count operations that are not checks, such as tests of nogoods. They take no time."""
        self._clock.work += amount

    def end_round(self) -> RoundReport:
        """Report the round. At silence, the runner calls this on all agents before any goes on."""
        raise NotImplementedError
