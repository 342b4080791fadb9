"""Asynchronous backtracking between parties, on the bounds of their border variables.

Invariants:
- Every nogood follows from the constraints, whatever anybody's view was.
- A party that has nothing left to do has either a solution that extends its view and meets none of
  its nogoods, or it waits: its view meets the last nogood that it sent.
- A party keeps the newest nogood of each sender, and listens to every unknown in its nogoods.

So nobody waits at silence. The highest who did would wait for a party that holds its nogood, has a
true view and has a solution, and yet meets that nogood.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import cast

from agilecsp.algorithms.agile_party.backtracking.messages import AddLink, Ngd, Ok
from agilecsp.runtime.agents.agent import PartyAgent
from agilecsp.runtime.agents.native import run_in_thread
from agilecsp.solver.backtracking.improving import ImprovingSolver
from agilecsp.solver.backtracking.local import Rule, Solution
from agilecsp.solver.backtracking.nogoods import SWITCHES, BorderNogood, Key, Name, is_met, keys_of
from agilecsp.solver.steps import Job, Steps

ROOM_FOR_NOGOODS = 5000
"""How many a party stores, beyond those that it must keep, before it forgets."""
MOST_HINTS = 2000
"""How often a party makes room. The limit keeps the search finite."""
EPOCH_OF_CONFLICTS = -1


class PartyAbt(PartyAgent):
    async def on_start(self) -> None:
        self.tag = self.epoch = self.nogoods_sent = 0
        self.early: list[tuple[int, Ok | Ngd | AddLink]] = []
        """Messages of an epoch that this party has not begun yet, after their senders."""
        self.initialize()

    def restart(self, epoch: int, order: Sequence[int]) -> None:
        """Begin the search afresh, in another order of the parties."""
        self.epoch, self.order = epoch, order
        self.initialize()
        # The search for a conflict begins at silence, so no message can belong to it yet.
        early, self.early = [] if epoch == EPOCH_OF_CONFLICTS else self.early, []
        for sender, message in early:
            self.receive(sender, message)

    def initialize(self) -> None:
        self.ranks = {party: rank for rank, party in enumerate(self.order)}
        """The solver knows each party by its place in the order. Messages name it by its id."""
        self.rank = self.ranks[self.id]
        self.view: dict[Key, int] = {}
        self.tags: dict[int, int] = {}
        self.asked: set[Key] = set()
        self.stale = True
        """Whether the view or the nogoods have changed in a way that calls for a new look."""
        self.solution: Solution | None = None
        """None while it searches or waits."""
        self.awaited: BorderNogood | None = None
        self.listeners: dict[int, dict[Key, None]] = {}
        self.unchecked: list[AddLink] = []
        self.told: dict[int, tuple[tuple[Name, int], ...]] = {}
        self.nogoods: dict[BorderNogood, None] = {}
        self.unread: list[BorderNogood] = []
        self.newest: dict[int, tuple[int, BorderNogood]] = {}
        """By sender, after its tag."""
        self.room = ROOM_FOR_NOGOODS
        self.hints_left = MOST_HINTS
        holdings, ids = (
            self.holdings,
            {self.facts.names[party]: rank for party, rank in self.ranks.items()},
        )
        self.solver = ImprovingSolver(
            self.rank, holdings.variables, ids, self._seed, holdings.costs, holdings.kept
        )
        self.ready = False
        self.work: Steps[None] | None = self.encode()

    async def on_ok(self, message: Ok) -> None:
        self.receive(self.sender, message)

    async def on_ngd(self, message: Ngd) -> None:
        self.receive(self.sender, message)

    async def on_add_link(self, message: AddLink) -> None:
        self.receive(self.sender, message)

    def receive(self, sender: int, message: Ok | Ngd | AddLink) -> None:
        if message.epoch > self.epoch:
            self.early.append((sender, message))
        elif message.epoch < self.epoch:
            return
        elif isinstance(message, Ok):
            self.process_ok(self.ranks[sender], message)
        elif isinstance(message, Ngd):
            spans = [(self.ranks[party], *rest) for party, *rest in message.nogood]
            self.process_ngd(self.ranks[sender], cast(BorderNogood, tuple(spans)), message)
        else:
            keys = self.listeners.setdefault(self.ranks[sender], {})
            keys |= dict.fromkeys([(self.rank, name) for name in message.names])
            self.unchecked.append(message)

    def process_ok(self, sender: int, message: Ok) -> None:
        if message.tag > self.tags.get(sender, 0):
            self.tags[sender] = message.tag
            for name, value in message.values:
                if (sender, name) not in self.asked:
                    raise ValueError(f"nobody has asked for {name!r}")
                self.stale |= self.view.get((sender, name)) != value
                self.view[sender, name] = value

    async def on_idle(self) -> None:
        """Take one step of the work."""
        self.choose_work()
        if self.work is not None:
            before = self.solver.sat.checks
            if await self.has_ended(self.work):
                self.work = None
            self.count_checks(self.solver.sat.checks - before)
            self.send_hints()
        if self.work is None and not self.halted:
            self.choose_work()
        if self.work is not None:
            self.ask_for_turn()
        elif self.solution is not None:
            self.indices = self.solution.indices
            self.send_ok(self.solution.border)

    async def has_ended(self, work: Steps[None]) -> bool:
        """Take its next step, and say whether that was the last."""
        step = next(work, True)
        if isinstance(step, Job):
            await run_in_thread(step.run, step.stop)
        return step is True

    def choose_work(self) -> None:
        """News ends a search that is under way, and starts another."""
        if self.ready:
            while self.unchecked:
                self.solver.partial_sums.check(self.rank, self.unchecked.pop().sums)
            self.store_nogoods()
            if self.stale:
                self.stale, self.solution, self.work = False, None, self.check_agent_view()

    def encode(self) -> Steps[None]:
        if all(variable.domain for variable in self.holdings.variables.values()):
            yield from self.solver.encode(self.rules(), self.holdings.reworded)
            yield from self.get_ready()
        else:
            self.backtrack(())

    def rules(self) -> list[Rule]:
        return [(constraint, None) for _, constraint in self.holdings.constraints]

    def get_ready(self) -> Steps[None]:
        yield from self.solver.sat.flush()
        self.ready = True
        self.listen(self.solver.needs)

    def process_ngd(self, sender: int, nogood: BorderNogood, message: Ngd) -> None:
        if not nogood or max([party for party, *_ in nogood]) != self.rank:
            raise ValueError("a nogood must end with its recipient")
        if any(isinstance(x[1], tuple) and (x != nogood[-1] or x[2] is None) for x in nogood):
            raise ValueError("a sum must come last in a nogood, with a least value")
        self.unread.append(nogood)
        if not message.near and message.tag > self.newest.get(sender, (0,))[0]:
            self.newest[sender] = message.tag, nogood
        if message.near and self.hints_left > 0:
            self.hints_left -= 1
            self.solver.crowded = self.stale = True

    def check_agent_view(self) -> Steps[None]:
        if self.awaited is not None and is_met(self.awaited, self.view):
            return
        self.awaited = None
        watched = {key: None for keys in self.listeners.values() for key in keys}
        self.check_border(watched)
        found = yield from self.solver.solve(dict(self.view), watched)
        if isinstance(found, Solution):
            self.solution = found
        else:
            self.backtrack(found)

    def backtrack(self, nogood: BorderNogood) -> None:
        if not nogood:
            self.declare_unsat()
            return
        self.awaited = nogood
        self.tag += 1
        self.nogoods_sent += 1
        self.send(self.order[nogood[-1][0]], self.ngd(nogood))

    def send_hints(self) -> None:
        """Let the higher parties make room while this party searches."""
        solver = self.solver
        if solver.near_miss is not None:
            ngd = self.ngd(solver.near_miss)
            self.send(self.order[solver.near_miss[-1][0]], ngd.model_copy(update={"near": True}))
        solver.near_miss = None

    def ngd(self, nogood: BorderNogood) -> Ngd:
        spans = [(self.order[party], *rest) for party, *rest in nogood]
        return Ngd(nogood=cast(BorderNogood, tuple(spans)), tag=self.tag, epoch=self.epoch)

    def store_nogoods(self) -> None:
        for nogood in self.unread:
            if nogood in self.nogoods:
                continue
            keys = keys_of(nogood)
            self.check_border([key for key in keys if key[0] == self.rank])
            self.listen([key for key in keys if SWITCHES < key[0] < self.rank])
            self.nogoods[nogood] = None
            self.solver.forbid(nogood)
            if self.solution is None or is_met(nogood, {**self.view, **self.solution.border}):
                self.stale = True
        self.unread.clear()
        if len(self.nogoods) > self.room:
            self.forget_nogoods()

    def forget_nogoods(self) -> None:
        """Keep those that somebody may wait on, and those that bind under the current view."""
        kept = {nogood: None for _, nogood in self.newest.values()}
        for nogood in self.nogoods:
            if is_met(tuple([span for span in nogood if span[0] != self.rank]), self.view):
                kept[nogood] = None
        self.nogoods, self.room = kept, len(kept) + ROOM_FOR_NOGOODS
        self.solver.forget_nogoods()
        for nogood in kept:
            self.solver.forbid(nogood)
        self.stale |= self.solution is None

    def listen(self, keys: Iterable[Key]) -> None:
        new = sorted(set(keys) - self.asked, key=lambda key: (key[0], str(key[1])))
        self.asked.update(new)
        for party, group in groupby(new, lambda key: key[0]):
            names = tuple([name for _, name in group])
            sums = self.solver.partial_sums.definitions(party, names)
            self.send(self.order[party], AddLink(names=names, sums=sums, epoch=self.epoch))

    def send_ok(self, border: Mapping[Key, int]) -> None:
        """Tell each listener whose values have changed."""
        for party, keys in self.listeners.items():
            self.check_border(keys)
            values = tuple([(key[1], border[key]) for key in keys])
            if values != self.told.get(party):
                self.told[party] = values
                self.tag += 1
                self.send(self.order[party], Ok(values=values, tag=self.tag, epoch=self.epoch))

    def check_border(self, keys: Iterable[Key]) -> None:
        """A private variable is refused like one that does not exist."""
        for key in keys:
            if key not in self.solver.border:
                raise ValueError(f"{key[1]!r} is not on its border")
