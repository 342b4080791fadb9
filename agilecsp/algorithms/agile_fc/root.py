"""The root of an epoch of agile-fc, which searches below several of its values at once.

Invariants:
- Each value of the root is refuted, or is being tried in one search, or is `untried` in search 0.
- The searches share only cached nogoods and weights, so each is correct by itself.
"""

from typing import ClassVar

from agilecsp.algorithms.agile_fc.effort import Effort, max_weights
from agilecsp.algorithms.agile_fc.frame import Frame
from agilecsp.algorithms.agile_fc.messages import BackCpa, Begin, Cpa, Future
from agilecsp.algorithms.agile_fc.propagation import Propagation
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet


class Root(Propagation):
    """Starts the parallel searches, and hands the root's values to them."""

    max_searches: ClassVar[int] = 8

    async def on_begin(self, message: Begin) -> None:
        if not self.is_current(message):
            return
        self.begin_message = message
        self.root_weights = message.weights
        """For each variable, the greatest weight that any search has brought back to the root."""
        self.open_searches = 0
        large = filter(self.is_large, self.component if message.plan.propagates else ())
        sizes = self.facts.domain_sizes
        future: Future = {agent: (bitset.full(sizes[agent]), ()) for agent in (self.id, *large)}
        frame = self.new_search(future, self.cache.domain)
        frame.future = future.copy()
        self.value_passed(frame)

    def descend(self, frame: Frame) -> None:
        if frame.tried:
            return super().descend(frame)
        # The propagation before the root's first value is over, so the search itself can start.
        frame.request = frame.request.model_copy(update={"future": frame.future})
        frame.untried &= frame.future[self.id][0]
        self.try_values(frame)
        return self.start_searches() if self.begin_message.all_lanes else None

    def value_failed(self, frame: Frame, involved: set[int]) -> None:
        return super().value_failed(frame, involved) if frame.tried else self.declare_unsat()

    def backtrack(self, frame: Frame, message: BackCpa) -> None:
        if frame.request.cpa:
            return super().backtrack(frame, message)
        self.root_weights = max_weights(self.root_weights, frame.effort.weights)
        frame.effort = frame.effort._replace(weights=self.root_weights)
        super().backtrack(frame, message)
        return self.start_searches()

    def start_searches(self) -> None:
        if self.begin_message.plan.symmetric:
            return  # The values are interchangeable, so every search would be the same.
        while (
            len(self.frames) < self.max_searches
            and not self.halted
            and (value := self.take_untried_value())
        ):
            self.try_values(self.new_search(self.frames[0].request.future, value))

    def take_untried_value(self) -> BitSet:
        """Take a value from search 0, as a bit set. The set is empty if no value is left."""
        first = self.frames[0]
        value = first.untried & -first.untried
        first.untried ^= value
        return value

    def new_search(self, future: Future, values: BitSet) -> Frame:
        request = Cpa(
            epoch=self.epoch,
            lane=len(self.frames),
            stamp=(),
            plan=self.begin_message.plan,
            cpa=(),
            subtree=bitset.of(self.component),
            future=future,
            fork=(self.id, -1),
            backlog=0,
            urgency={},
            effort=Effort(self.root_weights),
        )
        frame = self.frames[request.lane] = Frame(self.id, request, values)
        self.open_searches += 1
        return frame

    def has_values(self, frame: Frame) -> bool:
        if not frame.untried and not frame.request.cpa:
            frame.untried = self.take_untried_value()
        return frame.untried != 0

    def dead_end(self, frame: Frame) -> None:
        if frame.request.cpa:
            return super().dead_end(frame)
        self.open_searches -= 1
        return None if self.open_searches else self.declare_unsat()
