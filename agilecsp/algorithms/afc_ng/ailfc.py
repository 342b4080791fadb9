"""Asynchronous inter-level forward checking (Ezzahir et al. 2009, Figure 4).

It is AFC-ng on every path of a pseudo-tree at once, and keeps AFC-ng's invariants with "above"
read as "ancestor". In addition:
- `accepted` holds only solutions of children's subtrees that extend the agent's current CPA.

The paper assumes a connected graph. Here each component has a root, which announces the solution
to that component.
"""

from collections.abc import Sequence

from agilecsp.algorithms.afc_ng.agent import AfcNg, Cpa, Terminate
from agilecsp.algorithms.afc_ng.cpa_view import Path
from agilecsp.algorithms.shared.pseudo_tree import depth_first
from agilecsp.runtime.agents.message import Assignment, Message, unchecked


class Accepted(Message, kind="Accepted", closing=True):
    """The CPA that the recipient sent, and assignments that extend it to the sender's subtree."""

    cpa: Path
    subtree: tuple[Assignment, ...]


class Ailfc(AfcNg):
    """AFC-ng down a depth-first pseudo-tree, whose subtrees search in parallel."""

    async def on_start(self) -> None:
        await super().on_start()
        tree = self.facts.derive(depth_first)
        self.order = tree.order
        self.parent = tree.parent[self.id]
        self.children = tree.children[self.id]
        self.linked_descendants = [n for n in self.neighbours if tree.depth[n] > self.level]
        self.accepted: dict[int, tuple[Assignment, ...]] = {}

    def levels(self) -> Sequence[int]:
        return self.facts.derive(depth_first).depth

    async def on_accepted(self, message: Accepted) -> None:
        if message.cpa == self.cpa:
            self.accepted[self.sender] = message.subtree
            self.detect_solution(message.cpa)

    def send_cpa(self, cpa: Path) -> None:
        self.accepted.clear()
        self.multicast(self.linked_descendants, unchecked(Cpa, cpa=cpa))
        self.detect_solution(cpa)

    def detect_solution(self, cpa: Path) -> None:
        if len(self.accepted) < len(self.children):
            return
        below = [assignment for child in self.children for assignment in self.accepted[child]]
        subtree = (cpa[-1], *below)
        if self.parent is None:
            self.multicast([variable for variable, _, _ in below], Terminate(solution=subtree))
            self.halt()
        else:
            self.send(self.parent, unchecked(Accepted, cpa=cpa[:-1], subtree=subtree))


VARIANTS = {"": Ailfc}
