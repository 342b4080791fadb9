"""One search of agile-fc: forward checking down a pseudo-tree that is built as the search goes.

An agent that gets a CPA takes a value, and has the domains of its unassigned neighbours filtered.
It then splits the unassigned agents below it into connected subtrees, and chooses the next agent in
each. An agent with several subtrees is a fork.

Invariants, within one search of one epoch:
- The subtrees under search are disjoint, and no constraint joins two of them.
- Such a subtree has one CPA or one answer under way, or one of its agents awaits replies.
- A backjump stops at each fork, which abandons its other subtrees. Their remaining messages have
  smaller stamps than all later messages, so they never change a frame that is in use.
- A CPA holds every assigned neighbour of its subtree.
- Every nogood follows from the constraints alone, so it holds in every search and epoch.
"""

from collections.abc import Mapping
from math import inf
from typing import ClassVar

from agilecsp.algorithms.agile_fc.effort import Effort
from agilecsp.algorithms.agile_fc.frame import Frame
from agilecsp.algorithms.agile_fc.graph import distribute, split
from agilecsp.algorithms.agile_fc.heuristics import Heuristics
from agilecsp.algorithms.agile_fc.messages import (
    BACKWARD_CHECKING,
    Accepted,
    BackCpa,
    Cpa,
    FcCpa,
    Filtered,
    InEpoch,
    Refutation,
    Restart,
    Solved,
    Step,
)
from agilecsp.algorithms.agile_fc.nogood_cache import NogoodCache
from agilecsp.runtime.agents.message import Message, unchecked
from agilecsp.runtime.knowledge.bitset import BitSet


class TreeSearch(Heuristics):
    """What every agent of agile-fc does, whether or not it is the root or the leader."""

    small_domain: ClassVar[int] = 3
    """The assigning agent filters a neighbour itself if the neighbour has at most this many values.
    Asking the other neighbours costs messages, but they make their checks in parallel."""
    nogoods_per_value: ClassVar[int] = 32
    backward_checking_cutoff: ClassVar[int] = 4
    """After this many dead ends in one search, the agents restart with forward checking."""
    stall_backlog: ClassVar[float] = 7
    """A search has stalled if its backlog is at least this. With 7, the work that seems to be left
    is 128 times the work done, so a restart loses little."""

    async def on_start(self) -> None:
        self.near = {self.id, *self.neighbours}
        self.component = self.graph.components[self.id]
        self.leader = self.component[0]
        self.cache = NogoodCache(
            self.constraints.values, self.nogoods_per_value, self.constraints.clock
        )
        self.epoch = BACKWARD_CHECKING
        self.frames: dict[int, Frame] = {}
        """This agent's state in each parallel search, by the number that messages have as
        `lane`."""
        self.to_self: list[Message] = []

    def tell(self, recipient: int, message: Message) -> None:
        """Send the message, or keep it for `on_idle` if this agent is the recipient."""
        if recipient == self.id:
            self.to_self.append(message)
        else:
            self.send(recipient, message)

    def is_current(self, message: InEpoch) -> bool:
        """Whether the message is of the newest epoch. A message of a new epoch clears the
        frames."""
        if message.epoch > self.epoch:
            self.epoch, self.frames = message.epoch, {}
        return message.epoch == self.epoch

    def frame_for(self, reply: Step) -> Frame | None:
        """The frame that awaits the reply, or None if the reply is obsolete."""
        if reply.epoch == self.epoch and reply.stamp >= (frame := self.frames[reply.lane]).stamp:
            return frame
        return None

    async def on_cpa(self, message: Cpa) -> None:
        if not self.is_current(message):
            return
        if (held := self.frames.get(message.lane)) is None or message.stamp >= held.stamp:
            frame = self.frames[message.lane] = Frame(self.id, message, self.cache.domain)
            if frame.depth > frame.effort.deepest and self.epoch != BACKWARD_CHECKING:
                frame.effort = Effort(frame.effort.weights, frame.depth)
            self.try_values(frame)

    async def on_fc_cpa(self, message: FcCpa) -> None:
        if not self.is_current(message):
            return
        domain = message.domains[self.id] & self.cache.domain
        culprits: tuple[int, ...] = ()
        values = {variable: value for variable, value, _ in message.cpa}
        for lhs, removed in self.constraints.rule_out(domain, values, [*values], len(values) - 1):
            domain ^= removed
            culprits = tuple(sorted({*culprits, *lhs})) if culprits else lhs
        reply = unchecked(
            Filtered,
            epoch=self.epoch,
            lane=message.lane,
            stamp=message.stamp,
            domain=domain,
            culprits=culprits,
        )
        self.send(self.sender, reply)

    async def on_filtered(self, message: Filtered) -> None:
        if (frame := self.frame_for(message)) is None:
            return
        frame.narrow(self.sender, message.domain, message.culprits)
        self.count_reply(frame)

    def count_reply(self, frame: Frame) -> None:
        frame.awaited -= 1
        if frame.awaited:
            return
        if frame.wipe_out is None:
            self.value_passed(frame)
        else:
            self.value_failed(frame, frame.wipe_out)

    def value_passed(self, frame: Frame) -> None:
        """Go on with a value that has left every neighbour some values."""
        self.descend(frame)

    def value_failed(self, frame: Frame, involved: set[int]) -> None:
        view = frame.view()
        self.record_failure(frame, involved, view)
        if not self.restart_if_due(frame):
            self.try_values(frame, view)

    async def on_back_cpa(self, message: BackCpa) -> None:
        self.count_work()
        if (frame := self.frame_for(message)) is not None:
            frame.effort = message.effort
            self.backtrack(frame, message)

    async def on_accepted(self, message: Accepted) -> None:
        if (frame := self.frame_for(message)) is not None:
            frame.effort = frame.effort.merged_with(message.effort)
            frame.awaited -= 1
            if not frame.awaited:
                self.answer(frame, None)

    def backtrack(self, frame: Frame, message: BackCpa) -> None:
        """Try the next value if the nogood blames this agent, and otherwise pass the nogood up.

        One refuted subtree is enough, so a fork does not wait for its other subtrees.
        """
        nogood = message.nogood
        if frame.subtrees and len(frame.subtrees) > 1:
            frame.give_up_subtrees()
        else:
            frame.stamp = message.stamp
        if nogood[-1][0] != self.id:
            return self.answer(frame, nogood)
        self.cache.add(nogood)
        view = frame.view()
        frame.refute([variable for variable, _, _ in nogood], view)
        return self.try_values(frame, view)

    def try_values(self, frame: Frame, view: Mapping[int, int] | None = None) -> None:
        """Try values until one passes or awaits replies, no value is left, or a restart is due."""
        view = frame.view() if view is None else view
        while self.has_values(frame):
            if (value := self.next_value(frame, view)) is None:
                continue
            frame.untried ^= 1 << value
            if (culprits := self.cache.find(value, view)) is not None:
                frame.value = value
                frame.refute(culprits, view)
                continue
            frame.assign(value, frame.initial_future(view, self.facts))
            if self.epoch == BACKWARD_CHECKING:
                return self.descend(frame)
            small = self.small_domain if frame.request.plan.asks else inf
            asked = frame.look_ahead(self.constraints, view, small)
            if frame.wipe_out is None:
                return self.ask(frame, asked) if asked else self.value_passed(frame)
            self.record_failure(frame, frame.wipe_out, view)
            if self.restart_if_due(frame):
                return None
        return self.dead_end(frame)

    def has_values(self, frame: Frame) -> bool:
        return frame.untried != 0

    def ask(self, frame: Frame, domains: dict[int, BitSet]) -> None:
        """Have neighbours filter their own values, which they do in parallel."""
        frame.awaited = len(domains)
        cpa = frame.cpa if self.constraints.has_wide else frame.cpa[-1:]
        lane, stamp = frame.request.lane, frame.stamp
        self.multicast(
            domains,
            unchecked(FcCpa, epoch=self.epoch, lane=lane, stamp=stamp, cpa=cpa, domains=domains),
        )

    def descend(self, frame: Frame) -> None:
        """Send a CPA into each connected subtree below this agent, whose value has passed."""
        request, assigned = frame.request, frame.cpa
        self.saved_value = frame.value
        if frame.subtrees is None:
            frame.subtrees = self.split(request.subtree ^ 1 << self.id)
        frame.awaited = len(frame.subtrees)
        if not frame.subtrees:
            return self.answer(frame, None)
        forks = len(frame.subtrees) > 1
        futures = distribute(frame.future, frame.subtrees) if forks else [frame.future]
        # A CPA leaves out the assignments that have no link to its subtree. Without a fork, only
        # this agent and its neighbours can just have lost their last link.
        suspects = {placed[0] for placed in assigned} if forks else self.near
        adjacent = self.graph.adjacent
        for subtree, future in zip(frame.subtrees, futures, strict=True):
            if request.plan.propagates:  # A culprit must stay, even if it is no neighbour.
                blamed = [culprits for _, culprits in future.values()]
                suspects = {placed[0] for placed in assigned}.difference(*blamed)
            context = tuple(
                [p for p in assigned if p[0] not in suspects or adjacent[p[0]] & subtree]
            )
            cpa = unchecked(
                Cpa,
                epoch=self.epoch,
                lane=request.lane,
                stamp=frame.stamp,
                plan=request.plan,
                cpa=context,
                subtree=subtree,
                future=future,
                fork=(self.id, frame.depth) if forks else request.fork,
                backlog=frame.backlog,
                urgency=frame.urgency,
                effort=frame.effort,
            )
            self.send(self.choose_next(frame, subtree, context, future), cpa)
        return None

    def split(self, rest: BitSet) -> list[BitSet]:
        adjacent = self.graph.adjacent
        return split(adjacent, rest, adjacent[self.id] & rest)

    def record_failure(self, frame: Frame, involved: set[int], view: Mapping[int, int]) -> None:
        """Blame the failure of the current value on the variables `involved`."""
        frame.refute(involved, view)
        frame.effort = frame.effort.after_failure(involved)

    def dead_end(self, frame: Frame) -> None:
        """Send up the conflict set as a nogood, because no value is left."""
        nogood = tuple([placed for placed in frame.request.cpa if placed[0] in frame.conflict])
        if not nogood:
            return self.declare_unsat()
        # A search can thrash on cached nogoods alone, so a dead end at which no value was tried
        # counts as a failure too.
        if self.epoch == BACKWARD_CHECKING or not frame.tried:
            frame.effort = frame.effort.after_failure(
                [self.id] if self.epoch == BACKWARD_CHECKING else []
            )
            if self.restart_if_due(frame):
                return None
        return self.answer(frame, nogood)

    def answer(self, frame: Frame, nogood: Refutation | None) -> None:
        """Send up the nogood that refutes the subtree. With None, report that it is solved."""
        request, stamp, effort = frame.request, frame.stamp, frame.effort
        epoch, lane, (fork, fork_depth) = self.epoch, request.lane, request.fork
        if nogood is not None:
            culprit, _, depth = nogood[-1]
            self.send(
                culprit if depth > fork_depth else fork,
                unchecked(
                    BackCpa, epoch=epoch, lane=lane, stamp=stamp, nogood=nogood, effort=effort
                ),
            )
        elif request.cpa:
            self.send(fork, Accepted(epoch=epoch, lane=lane, stamp=stamp, effort=effort))
        else:
            self.tell(self.leader, Solved(epoch=epoch, lane=lane))

    def restart_if_due(self, frame: Frame) -> bool:
        """Ask the leader for a restart if one is due, and return whether it was.

        With forward checking, the search considers a restart when its failures reach 2, 4, 8, …
        times the cutoff. It restarts if it has stalled, or if the root has less than half of the
        greatest weight.
        """
        plan, (weights, _, failures, backlog) = frame.request.plan, frame.effort
        stalled = False
        if self.epoch == BACKWARD_CHECKING:
            due = failures >= self.backward_checking_cutoff
        else:
            multiple, rest = divmod(failures, plan.cutoff)
            if rest or multiple.bit_count() > 1:
                return False
            frame.effort = frame.effort._replace(backlog=inf)
            # The first value of a large domain is an extreme, such as the tightest deadline, and
            # the values next to it fail alike. So a search that propagates bounds always counts
            # as stalled the first time, which turns the value ordering on.
            first_with_bounds = plan.propagates and plan.asks
            stalled = first_with_bounds or min(backlog, frame.backlog) >= self.stall_backlog
            poor_root = 2 * weights.get(plan.root, 0) < max(weights.values(), default=0)
            due = multiple > 1 and (stalled or poor_root)
        if due:
            self.tell(self.leader, Restart(epoch=self.epoch, weights=weights, stalled=stalled))
        return due
