"""An agent's state in one search of agile-fc, and the forward checks that it makes itself."""

from collections.abc import Collection, Mapping, Sequence
from math import log2

from agilecsp.algorithms.agile_fc.effort import Effort
from agilecsp.algorithms.agile_fc.messages import Context, Cpa, Future
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.facts import Facts
from agilecsp.runtime.knowledge.lookahead import Lookahead, Partial

MAX_UNASSIGNED = 8
"""A wide constraint filters domains once at most this many of its variables are unassigned. Until
then it is only tested on the assignments so far."""


class Frame:
    """One level of a depth-first search. The CPA that opened the level is its `request`."""

    def __init__(self, variable: int, request: Cpa, domain: BitSet) -> None:
        self.variable = variable
        self.request = request
        self.stamp = request.stamp
        self.depth = request.cpa[-1][2] + 1 if request.cpa else 0
        left, culprits = request.future[variable]
        self.untried = left & domain
        self.tried = 0
        self.conflict = set(culprits)
        """The conflict set: the variables to blame for the values that this agent has lost."""
        self.effort = request.effort
        self.subtrees: list[BitSet] | None = None
        """The subtrees below, which are the same for every value."""
        self.urgency = request.urgency
        self.ranked: Sequence[int] = ()
        """The values to try next, best last, if this epoch ranks values."""

        # The rest is about the value being tried.
        self.value = 0
        self.future: Future = {}
        self.propagated: Future = {}
        """The domains as they were at the latest wave of bounds propagation."""
        self.backlog = request.backlog
        self.awaited = 0
        """The replies still to come, from neighbours that filter or from subtrees."""
        self.wipe_out: set[int] | None = None
        """None unless the value has failed. Then it holds the emptied variable and its culprits,
        and of several wipe-outs the one that involves the fewest variables."""

    @property
    def cpa(self) -> Context:
        return (*self.request.cpa, (self.variable, self.value, self.depth))

    def view(self) -> dict[int, int]:
        """The values above, from the root down. Storing them would double the size of a frame."""
        return {other: value for other, value, _ in self.request.cpa}

    def initial_future(self, view: Mapping[int, int], facts: Facts) -> Future:
        """The domains to filter: those of the request, and those of the unassigned neighbours."""
        future = self.request.future.copy()
        del future[self.variable]
        for other in facts.neighbours[self.variable]:
            if other not in future and other not in view:
                future[other] = (bitset.full(facts.domain_sizes[other]), ())
        return future

    def assign(self, value: int, future: Future) -> None:
        """Start to try `value`, and update the estimate of the search that is left."""
        self.value, self.future, self.wipe_out = value, future, None
        self.propagated = self.request.future
        self.tried += 1
        self.backlog = self.request.backlog + log2(1 + self.untried.bit_count() / self.tried)
        if self.tried > 1 and self.backlog < (effort := self.effort).backlog:
            self.effort = Effort(effort.weights, effort.deepest, effort.failures, self.backlog)

    def refute(self, culprits: Collection[int], view: Mapping[int, int]) -> None:
        """Record that the `culprits` rule out the value being tried.

        If values are interchangeable and no culprit holds this value, then every other value that
        no culprit holds would fail in the same way, and is removed too.
        """
        self.conflict.update(culprits)
        if self.request.plan.symmetric:
            taken = bitset.of([view[other] for other in culprits if other in view])
            if not taken >> self.value & 1:
                self.untried &= taken

    def give_up_subtrees(self) -> None:
        """Raise the stamp, which makes all messages in the subtrees of this fork obsolete."""
        segment, stamp = -self.request.fork[1], self.stamp
        if stamp and stamp[-1][0] == segment:
            self.stamp = (*stamp[:-1], (segment, stamp[-1][1] + 1))
        else:
            self.stamp = (*stamp, (segment, 1))

    def look_ahead(
        self, constraints: Lookahead, view: Mapping[int, int], small: float
    ) -> dict[int, BitSet]:
        """Filter the neighbours that have at most `small` values, smallest domain first.

        Return the domains of the other neighbours, who must be asked to filter themselves. If a
        domain empties, set `wipe_out` and return no domains.
        """
        future, value, adjacent = self.future, self.value, constraints.adjacent
        due = self._wide_filters(constraints, view) if constraints.has_wide else {}
        if self.wipe_out is not None:
            return {}
        near = due.keys() | adjacent if due else adjacent
        waiting = sorted(
            [(future[other][0].bit_count(), other) for other in near if other in future]
        )
        asked, own = {}, (self.variable,)
        for size, other in waiting:
            domain, culprits = future[other]
            if size > small:
                asked[other] = domain
                continue
            left = constraints.supported(value, other, domain) if other in adjacent else domain
            if other in due:
                blamed = set(own if left != domain else ())
                left = constraints.surviving(due[other], other, left, blamed)
                self.narrow(other, left, tuple(blamed))
            elif not left:
                self.narrow(other, left, own)
            elif left != domain:
                future[other] = (left, culprits + own)
            if not left:
                return {}
        return asked

    def _wide_filters(
        self, constraints: Lookahead, view: Mapping[int, int]
    ) -> dict[int, list[Partial]]:
        """For each unassigned neighbour, the wide constraints that filter its domain.

        A constraint with too many unassigned variables is tested instead, and may set `wipe_out`.
        """
        due: dict[int, list[Partial]] = {}
        for partial in constraints.partials(view, self.value):
            if len(partial.unassigned) <= MAX_UNASSIGNED:
                for other in partial.unassigned:
                    due.setdefault(other, []).append(partial)
            elif (culprits := constraints.refute(partial)) is not None:
                self.wipe_out = set(culprits)
                break
        return due

    def narrow(self, other: int, domain: BitSet, culprits: tuple[int, ...]) -> None:
        """Record that the `culprits` have reduced the values of the variable `other` to
        `domain`."""
        earlier = self.future[other][1]
        # The usual case needs no sorting: the only culprit is this agent, not yet blamed.
        new = len(culprits) == 1 and culprits[0] not in earlier
        blamed = earlier + culprits if new else tuple(sorted({*earlier, *culprits}))
        if domain:
            self.future[other] = (domain, blamed)
        elif self.wipe_out is None or len(blamed) + 1 < len(self.wipe_out):
            self.wipe_out = {other, *blamed}
