"""Retroactive ABT_DO with min-domain (Zivan, Zazone and Meisels 2009; corrigendum 2012).

It follows the description in section 5 of Mechqrane, Wahbi, Bessiere and Brown 2020. The author of
a nogood moves itself up, even past the nogood's recipient.

Invariant, beside those in `protocol`: an author passes the second last agent of its nogood only if
all agents in the nogood keep it for good, and only when it first derives that nogood.

Termination follows by induction on the position p. Assume that the agents above p and their values
have settled, and that no further nogood is kept for good. A move to p then comes with a nogood that
contains only settled agents and one other agent, who never has to discard it. There are finitely
many such nogoods, so the moves to p end. The order of the winning move is newer than every order
without that move. The agent at p can then only lose values, so it settles too.
"""

import re
from collections.abc import Sequence
from typing import ClassVar

from agilecsp.algorithms.abt.messages import Ok
from agilecsp.algorithms.abt.whole_domain import WholeDomain
from agilecsp.algorithms.abt_do.protocol import SizeTracking
from agilecsp.algorithms.shared.kept_nogoods import LearnedNogoods, NogoodKey, nogood_key
from agilecsp.errors import InputError
from agilecsp.runtime.agents.message import Message, Nogood
from agilecsp.runtime.knowledge.constraints import Removal


class SizedOk(Ok):
    """An `ok?` that also carries the size of the sender's current domain."""

    size: int


class Keep(Message, kind="ngd"):
    """A nogood that every agent in it keeps for good."""

    nogood: Nogood


class AbtDoRetro(WholeDomain, SizeTracking):
    """Retroactive ABT_DO: a nogood's author moves up past agents with larger domains."""

    async def on_sized_ok(self, message: SizedOk) -> None:
        self.sizes[self.sender] = message.size
        self.view.update(message.assignment)

    def ok(self) -> Message:
        return SizedOk(assignment=self.assignment, size=self.nogoods.domain.bit_count())

    def send_nogood(self, conflict: Sequence[int]) -> None:
        self.move_up(conflict[-1], self.position[conflict[-2]] + 1 if len(conflict) > 1 else 0)
        super().send_nogood(conflict)

    def move_up(self, target: int, limit: int) -> None:
        """Move right behind `target`, then past agents with larger domains, up to position `limit`.

        The mover's own size is the number of values that the target's assignment has removed.
        """
        order = self.stamped.order
        size = sum(
            [held.bit_count() for lhs, held in self.nogoods.entries.items() if target in lhs]
        )
        place, own = self.position[target] + 1, self.position[self.id]
        while place > limit and size < self.size(order[place - 1]):
            place -= 1
        self.count_work(self.position[target] + 1 - place + (place > limit))
        if place < own:
            moved = (*order[:place], self.id, *order[place:own], *order[own + 1 :])
            self.adopt(self.stamped.proposal(place, moved))
            self.multicast(self.lower_agents(), self.sized_order(size))


class KeepingRetro(AbtDoRetro):
    """Retroactive ABT_DO that keeps nogoods of up to K = 2 variables; `k=N` sets any K."""

    k: ClassVar[int] = 2

    def initialize(self) -> None:
        super().initialize()
        self.learned = LearnedNogoods(self.id, self.constraints.clock)
        self.published: set[NogoodKey] = set()

    async def on_keep(self, message: Keep) -> None:
        self.check_add_link([each for each in message.nogood if each[0] != self.id])
        self.learned.add(message.nogood)

    def propagate(self) -> list[Removal]:
        removals = super().propagate()
        if self.learned and self.nogoods.domain:
            higher = set(self.order[: self.position[self.id]])
            in_force = self.learned.in_force(self.nogoods.domain, self.view.values, higher)
            for value, nogoods in in_force.items():
                self.nogoods.add(self.learned.shortest(nogoods), 1 << value)
        return removals

    def choose_value(self) -> bool:
        """Also return True at a dead end whose nogood was sent before, so that the agent waits.

        The agents in that nogood have kept it, and one of them will move.
        """
        if super().choose_value():
            return True
        return nogood_key(self.view.assignments(self.nogoods.resolve())) in self.published

    def send_ok(self) -> None:
        """With `hold`, send no `ok?` while waiting at a dead end.

        The same value would only bring the same nogood back. This cannot deadlock, because above
        the highest agent that waits there is an agent that is about to move.
        """
        if self.nogoods.domain or not self.hold:
            super().send_ok()

    def backtrack(self) -> None:
        conflict = self.resolve_nogoods()
        nogood = self.view.assignments(conflict)
        if not nogood or len(nogood) > self.k:
            super().backtrack()
            return
        self.published.add(nogood_key(nogood))
        self.move_up(conflict[-1], 0)
        self.multicast(conflict, Keep(nogood=nogood))


VARIANTS = {"k=0": AbtDoRetro, "k=2": KeepingRetro}


def variant(text: str) -> type[AbtDoRetro] | None:
    """`k=N` keeps the nogoods of up to N variables. `min-domain` names the only heuristic."""
    if text == "min-domain":
        return AbtDoRetro
    if not text.startswith("k="):
        return None
    if not re.fullmatch(r"[0-9]{1,9}", text[2:]):
        raise InputError(f"abt-do-retro: k is a number of variables, as in k=2, not {text[2:]!r}")
    k = int(text[2:])
    return type(f"KeepingRetro{k}", (KeepingRetro,), {"k": k}) if k else AbtDoRetro
