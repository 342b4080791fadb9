"""Bounds propagation between large domains, in the epochs of agile-fc that check forward.

The assigning agent runs it in waves, until no bound moves. In a wave, it asks each agent whose
bounds have moved to narrow the domains of that agent's neighbours. A neighbour that loses values
inherits the culprits of the agent that was asked.
"""

from agilecsp.algorithms.agile_fc.frame import Frame
from agilecsp.algorithms.agile_fc.messages import Narrowed, Propagate
from agilecsp.algorithms.agile_fc.search import TreeSearch
from agilecsp.runtime.agents.message import unchecked
from agilecsp.runtime.knowledge import bitset
from agilecsp.runtime.knowledge.bitset import BitSet
from agilecsp.runtime.knowledge.lookahead import MANY_VALUES


class Propagation(TreeSearch):
    """Propagates bounds after a value has passed its forward check, before the CPA goes on."""

    def is_large(self, agent: int) -> bool:
        return self.facts.domain_sizes[agent] > MANY_VALUES

    def value_passed(self, frame: Frame) -> None:
        future, before = frame.future, frame.propagated
        if not frame.request.plan.propagates:
            return self.descend(frame)
        moved = [
            agent
            for agent, entry in future.items()
            if entry is not (old := before.get(agent))
            and self.is_large(agent)
            and (old is None or _bounds(old[0]) != _bounds(entry[0]))
        ]
        if not moved:
            return self.descend(frame)
        frame.propagated, frame.awaited = future.copy(), len(moved)
        lane = frame.request.lane
        for agent in moved:
            near = [other for other in (agent, *self.facts.neighbours[agent]) if other in future]
            domains = {other: future[other][0] for other in near}
            self.tell(
                agent,
                unchecked(
                    Propagate, epoch=self.epoch, lane=lane, stamp=frame.stamp, domains=domains
                ),
            )
        return None

    async def on_propagate(self, message: Propagate) -> None:
        if not self.is_current(message):
            return
        own = message.domains[self.id] & self.cache.domain
        domains = self.constraints.reach(own, message.domains) if own else {}
        if own != message.domains[self.id]:
            domains[self.id] = own
        reply = unchecked(
            Narrowed, epoch=self.epoch, lane=message.lane, stamp=message.stamp, domains=domains
        )
        self.tell(self.sender, reply)

    async def on_narrowed(self, message: Narrowed) -> None:
        if (frame := self.frame_for(message)) is None:
            return
        _, culprits = frame.propagated[self.sender]
        for other, left in message.domains.items():
            if (domain := frame.future[other][0]) & ~left:
                frame.narrow(other, domain & left, culprits)
        self.count_reply(frame)


def _bounds(values: BitSet) -> tuple[int, int]:
    return bitset.first(values), values.bit_length()
