"""The measure dom/wdeg (Mechqrane, Wahbi, Bessiere and Brown 2020, Figure 7)."""

from collections import Counter

from pydantic import PositiveInt

from agilecsp.algorithms.agile_abt.measured import ExplainedOk, MeasuredAgileAbt
from agilecsp.runtime.agents.message import Message, unchecked
from agilecsp.runtime.knowledge.constraints import Removal


class WeightedOk(ExplainedOk):
    """An `ok?` that also carries the sender's weighted degree."""

    wdeg: int


class DomWdeg(MeasuredAgileAbt):
    """AgileABT, by domain size over the wipe-outs that an agent's constraints have caused."""

    w: PositiveInt = 1000
    """The paper's W, which caps the weighted degree. Without a cap the search might not end."""

    def measure(self, agent: int, dom: int, pdeg: int) -> float:
        return dom / self.wdeg.get(agent, 1)

    async def on_weighted_ok(self, message: WeightedOk) -> None:
        self.process_explained_ok(message)
        if self.explanations.get(self.sender) is message:
            self.wdeg[self.sender] = message.wdeg

    def initialize(self) -> None:
        self.weights: Counter[int] = Counter(self.neighbours)
        self.wdeg: dict[int, int] = {}
        super().initialize()

    def propagate(self) -> list[Removal]:
        """Figure 7, procedure propagate. A wide constraint adds weight for each agent it blames."""
        removals = super().propagate()
        if removals and not self.nogoods.domain:
            self.weights.update(removals[-1][0])
        return removals

    def compute_weight(self) -> int:
        """Figure 7, procedure computeWeight: lower and unassigned neighbours count."""
        assigned = {agent for agent in self.links.higher if agent in self.view.values}
        weight = sum(each for agent, each in self.weights.items() if agent not in assigned)
        return min(1 + weight, self.w)

    def assign(self, value: int) -> None:
        super().assign(value)
        self.wdeg[self.id] = self.compute_weight()

    def ok(self) -> Message:
        return unchecked(WeightedOk, **super().ok().__dict__, wdeg=self.wdeg[self.id])
