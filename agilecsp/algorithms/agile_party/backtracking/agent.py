"""Asynchronous backtracking (ABT) between parties, on the bounds of their border variables.

The procedures have the names that they have in `abt.agent`. Two things differ from plain ABT. A
party's search is long, so it runs in steps, and news from other parties starts it afresh. And a
party that has sent a nogood keeps its view, and **waits** until the view no longer matches the
nogood.

Invariants:

- Every nogood follows from the constraints, whatever anybody's view was.
- A party that has nothing left to do either waits, or has a solution that extends its view and
  matches none of its nogoods.
- A party keeps the newest nogood of each sender, and listens to every unknown in its nogoods.

So no party waits once no message is under way. Suppose that some did, and take the highest. The
recipient of its nogood is higher, so it has a solution, and all views are true. That solution does
not match the nogood, so the sender would have stopped waiting.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import cast

from agilecsp.algorithms.agile_party.backtracking.messages import AddLink, Ngd, Ok
from agilecsp.runtime.agents.agent import PartyAgent
from agilecsp.runtime.agents.native import run_in_thread
from agilecsp.solver.backtracking.improving import ImprovingSolver
from agilecsp.solver.backtracking.local import Solution
from agilecsp.solver.backtracking.nogoods import (
    SWITCHES,
    BorderNogood,
    Key,
    Name,
    keys_of,
    matches,
    recipient,
)
from agilecsp.solver.backtracking.party import SwitchedConstraint
from agilecsp.solver.steps import Job, Steps

ROOM_FOR_NOGOODS = 5000
"""How many nogoods a party stores, beyond those that it must keep, before it forgets some."""
MOST_SLACK_REQUESTS = 2000
"""How many requests for more slack a party heeds. The limit keeps the search finite."""
EPOCH_OF_CONFLICTS = -1
"""The epoch in which the parties search for a conflict. All other epochs count up from 0."""


class PartyAbt(PartyAgent):
    """One party's side of the search for a solution.

    A message names a party by its id. Everything else here names it by its **place** in the
    present order, where 0 is the highest. An **epoch** lasts from one `restart` to the next.
    """

    async def on_start(self) -> None:
        self.epoch = self.nogoods_sent = 0
        self.tag = 0
        """Counts up with the messages sent, so that a recipient can tell which is the newest."""
        self.early_messages: list[tuple[int, Ok | Ngd | AddLink]] = []
        """The sender and the message, for each message of an epoch that has not begun here yet."""
        self.initialize()

    def restart(self, epoch: int, order: Sequence[int]) -> None:
        """Begin the search afresh in a new epoch, with the parties in this order."""
        self.epoch, self.order = epoch, order
        self.initialize()
        early, self.early_messages = self.early_messages, []
        # All parties begin the search for a conflict at once, so no message can belong to it yet.
        if epoch != EPOCH_OF_CONFLICTS:
            for sender, message in early:
                self.receive(sender, message)

    def initialize(self) -> None:
        self.places = {party: place for place, party in enumerate(self.order)}
        self.place = self.places[self.id]

        # What this party knows of the higher parties.
        self.view: dict[Key, int] = {}
        self.view_tags: dict[int, int] = {}
        """The tag of the newest `ok?` from each party."""
        self.listens_to: set[Key] = set()
        self.awaited: BorderNogood | None = None
        """The nogood that this party has sent last. It waits while the view matches that nogood."""

        # What it knows of the lower parties.
        self.listeners: dict[int, dict[Key, None]] = {}
        """For each party, the own unknowns that the party has asked for."""
        self.values_sent: dict[int, tuple[tuple[Name, int], ...]] = {}
        self.nogoods: dict[BorderNogood, None] = {}
        self.nogood_limit = ROOM_FOR_NOGOODS
        self.newest_nogoods: dict[int, tuple[int, BorderNogood]] = {}
        """For each party, the tag of its newest nogood, and that nogood."""
        self.slack_requests_left = MOST_SLACK_REQUESTS

        # Its own search. Links and nogoods are pending until the solver is ready for them.
        self.pending_links: list[AddLink] = []
        self.pending_nogoods: list[BorderNogood] = []
        self.solution: Solution | None = None
        """None while the party searches or waits."""
        self.must_check_view = True
        """Whether the view or the nogoods have changed since the last search began."""
        holdings = self.holdings
        places_by_name = {self.facts.names[party]: place for party, place in self.places.items()}
        self.solver = ImprovingSolver(
            self.place,
            holdings.variables,
            places_by_name,
            self._seed,
            holdings.costs,
            holdings.kept,
        )
        self.ready = False
        """Whether the solver has encoded the party's constraints."""
        self.work: Steps[None] | None = self.encode()
        """The encoding or the search that is under way. Each turn takes one step of it."""

    # Receiving messages

    async def on_ok(self, message: Ok) -> None:
        self.receive(self.sender, message)

    async def on_ngd(self, message: Ngd) -> None:
        self.receive(self.sender, message)

    async def on_add_link(self, message: AddLink) -> None:
        self.receive(self.sender, message)

    def receive(self, sender: int, message: Ok | Ngd | AddLink) -> None:
        """Process a message of this epoch, keep one of a later epoch, and drop any other."""
        if message.epoch > self.epoch:
            self.early_messages.append((sender, message))
        elif message.epoch < self.epoch:
            return
        elif isinstance(message, Ok):
            self.process_ok(self.places[sender], message)
        elif isinstance(message, Ngd):
            spans = [(self.places[party], *rest) for party, *rest in message.nogood]
            self.process_ngd(self.places[sender], cast(BorderNogood, tuple(spans)), message)
        else:
            self.process_adl(self.places[sender], message)

    def process_ok(self, sender: int, message: Ok) -> None:
        if message.tag > self.view_tags.get(sender, 0):
            self.view_tags[sender] = message.tag
            for name, value in message.values:
                if (sender, name) not in self.listens_to:
                    raise ValueError(f"it was sent a value for {name!r}, which it never asked for")
                self.must_check_view |= self.view.get((sender, name)) != value
                self.view[sender, name] = value

    def process_ngd(self, sender: int, nogood: BorderNogood, message: Ngd) -> None:
        """Queue the nogood for the solver. It has places, where the message has ids."""
        if not nogood or max([party for party, *_ in nogood]) != self.place:
            raise ValueError("a nogood must be sent to the lowest party that it names")
        for span in nogood:
            _, name, low, _ = span
            if isinstance(name, tuple) and (span != nogood[-1] or low is None):
                raise ValueError("a sum in a nogood must come last, and must have a lower bound")
        self.pending_nogoods.append(nogood)
        if not message.near:
            newest_tag, _ = self.newest_nogoods.get(sender, (0, ()))
            if message.tag > newest_tag:
                self.newest_nogoods[sender] = message.tag, nogood
        elif self.slack_requests_left > 0:
            self.slack_requests_left -= 1
            self.solver.owes_slack = self.must_check_view = True

    def process_adl(self, sender: int, message: AddLink) -> None:
        keys = self.listeners.setdefault(sender, {})
        keys |= dict.fromkeys([(self.place, name) for name in message.names])
        self.pending_links.append(message)

    # Working in steps

    async def on_idle(self) -> None:
        """Take one step of the work. If no work is left, tell the listeners the solution."""
        self.choose_work()
        if self.work is not None:
            before = self.solver.sat.checks
            if await self.has_ended(self.work):
                self.work = None
            self.count_checks(self.solver.sat.checks - before)
            self.send_slack_request()
        if self.work is None and not self.halted:
            self.choose_work()
        if self.work is not None:
            self.ask_for_turn()
        elif self.solution is not None:
            self.indices = self.solution.indices
            self.send_ok(self.solution.border)

    async def has_ended(self, work: Steps[None]) -> bool:
        """Take the next step of this work, and say whether the work has now ended."""
        try:
            step = next(work)
        except StopIteration:
            return True
        if isinstance(step, Job):
            await run_in_thread(step.run, step.stop)
        return False

    def choose_work(self) -> None:
        """Take in what is pending. If it matters, replace any search under way by a new one."""
        if not self.ready:
            return
        while self.pending_links:
            self.solver.partial_sums.check(self.place, self.pending_links.pop().sums)
        self.store_nogoods()
        if self.must_check_view:
            self.must_check_view, self.solution = False, None
            self.work = self.check_agent_view()

    def encode(self) -> Steps[None]:
        """Encode the party's constraints. An empty domain gives the empty nogood at once."""
        if all(variable.domain for variable in self.holdings.variables.values()):
            yield from self.solver.encode(self.switched_constraints(), self.holdings.reworded)
            yield from self.get_ready()
        else:
            self.backtrack(())

    def switched_constraints(self) -> list[SwitchedConstraint]:
        """The constraints to encode. Only `Explaining` gives them switches."""
        return [(constraint, None) for _, constraint in self.holdings.constraints]

    def get_ready(self) -> Steps[None]:
        """Finish the encoding, and ask the higher parties for the values that it reads."""
        yield from self.solver.sat.flush()
        self.ready = True
        self.listen(self.solver.needs)

    def check_agent_view(self) -> Steps[None]:
        """Unless the party is waiting, find a solution under the view, or else backtrack."""
        if self.awaited is not None and matches(self.awaited, self.view):
            return
        self.awaited = None
        watched = {key: None for keys in self.listeners.values() for key in keys}
        self.check_border(watched)
        found = yield from self.solver.solve(dict(self.view), watched)
        if isinstance(found, Solution):
            self.solution = found
        else:
            self.backtrack(found)

    # Keeping nogoods

    def store_nogoods(self) -> None:
        """Give the pending nogoods to the solver, and listen to the higher unknowns in them."""
        for nogood in self.pending_nogoods:
            if nogood in self.nogoods:
                continue
            keys = keys_of(nogood)
            self.check_border([(party, name) for party, name in keys if party == self.place])
            self.listen([(party, name) for party, name in keys if SWITCHES < party < self.place])
            self.nogoods[nogood] = None
            self.solver.add_nogood(nogood)
            if self.solution is None or matches(nogood, {**self.view, **self.solution.border}):
                self.must_check_view = True
        self.pending_nogoods.clear()
        if len(self.nogoods) > self.nogood_limit:
            self.forget_nogoods()

    def forget_nogoods(self) -> None:
        """Keep only the nogoods that a sender may wait on, and those that apply under the view."""
        kept = {nogood: None for _, nogood in self.newest_nogoods.values()}
        for nogood in self.nogoods:
            higher_spans = tuple([span for span in nogood if span[0] != self.place])
            if matches(higher_spans, self.view):
                kept[nogood] = None
        self.nogoods, self.nogood_limit = kept, len(kept) + ROOM_FOR_NOGOODS
        self.solver.forget_nogoods()
        for nogood in kept:
            self.solver.add_nogood(nogood)
        # A search under way still assumes the guard of the forgotten nogoods, so it starts afresh.
        self.must_check_view |= self.solution is None

    # Sending messages

    def backtrack(self, nogood: BorderNogood) -> None:
        """Send the nogood to its lowest party, and wait. The empty nogood ends the run."""
        if not nogood:
            self.declare_unsat()
            return
        self.awaited = nogood
        self.tag += 1
        self.nogoods_sent += 1
        self.send(self.order[recipient(nogood)], self.ngd(nogood))

    def send_slack_request(self) -> None:
        """If the solver has a cut that the view nearly matches, send it up without waiting."""
        cut, self.solver.slack_request = self.solver.slack_request, None
        if cut is not None:
            self.send(self.order[recipient(cut)], self.ngd(cut).model_copy(update={"near": True}))

    def ngd(self, nogood: BorderNogood) -> Ngd:
        """The message for a nogood, with ids for the parties' places."""
        spans = [(self.order[party], *rest) for party, *rest in nogood]
        return Ngd(nogood=cast(BorderNogood, tuple(spans)), tag=self.tag, epoch=self.epoch)

    def listen(self, keys: Iterable[Key]) -> None:
        """Ask the owners of these unknowns for their values, unless they were asked before."""
        new = sorted(set(keys) - self.listens_to, key=lambda key: (key[0], str(key[1])))
        self.listens_to.update(new)
        for party, group in groupby(new, lambda key: key[0]):
            names = tuple([name for _, name in group])
            sums = self.solver.partial_sums.definitions(party, names)
            self.send(self.order[party], AddLink(names=names, sums=sums, epoch=self.epoch))

    def send_ok(self, border: Mapping[Key, int]) -> None:
        """Send each listener the values that it has asked for, if they have changed."""
        for party, keys in self.listeners.items():
            self.check_border(keys)
            values = tuple([(name, border[owner, name]) for owner, name in keys])
            if values != self.values_sent.get(party):
                self.values_sent[party] = values
                self.tag += 1
                self.send(self.order[party], Ok(values=values, tag=self.tag, epoch=self.epoch))

    def check_border(self, keys: Iterable[Key]) -> None:
        """Refuse an unknown that is not on the border.

        A private variable gets the same error as a name that does not exist, so that another party
        cannot test a guess at a name.
        """
        for owner, name in keys:
            if (owner, name) not in self.solver.border:
                raise ValueError(f"{name!r} is not on its border")
