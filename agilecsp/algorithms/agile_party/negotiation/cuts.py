"""The method of cuts: the coordinator proposes all border values, and learns from the objections.

This is logic-based Benders decomposition, and it suits any kind of shared constraint. A search of
the whole master problem gives bounds and proofs. A search near the best plan is large neighbourhood
search, in which all parties move together.
"""

from agilecsp.algorithms.agile_party.negotiation.coordinator import (
    SHORT_SEARCH,
    Coordinator,
    Proved,
)
from agilecsp.solver.engines.choice import Usage
from agilecsp.solver.model.model import Values
from agilecsp.solver.negotiation.master import BendersMaster
from agilecsp.solver.steps import Steps

_PROPOSALS_PER_NEIGHBOURHOOD = 8
_EFFORT_PER_CUT = 0.000_3
_FIRST_SHARE, _LEAST_SHARE = 0.2, 0.01
"""Shares of the variables that a neighbourhood frees."""
_SHRINKAGE, _GROWTH = 1.25, 1.15
"""The factors by which that share changes."""


class Cuts:
    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator = coordinator
        self._master: BendersMaster | None = None
        self._last_proposal: Values = {}
        self._effort = self._effort_of_a_party = SHORT_SEARCH
        self._share = _FIRST_SHARE
        """The share of the variables that a neighbourhood frees. It shrinks when a search runs out
        of effort, and grows when a neighbourhood is proved to hold no better plan."""

    def attempt(self) -> Steps[float]:
        """Solve the whole master problem once, and propose its solution.

        Return the effort that was not wasted. In a problem without costs, new nogoods are the only
        progress before the answer, so an attempt that learns some gets half its effort back.
        """
        coordinator, before = self._coordinator, self._coordinator.effort
        master = yield from self._prepared()
        # Before a long search, it is worth a proposal to know the machines in full.
        if coordinator.best and self._effort > SHORT_SEARCH and (values := master.collision()):
            yield from self._try(master, {**coordinator.best.values, **values})
        hint = coordinator.best.values if coordinator.best else self._last_proposal
        answer = yield from master.solve(self._effort, coordinator.to_beat, hint)
        if answer.proved and not answer.plans:
            raise Proved
        coordinator.raise_bound(answer.bound)
        has_learned = False
        if answer.plans:
            has_learned = yield from self._try(master, answer.plans[0])
        if not has_learned and not answer.proved:
            self._effort *= 2
        if has_learned and coordinator.is_plain_decision:
            return (coordinator.effort - before) / 2
        return 0

    def attempt_nearby(self) -> Steps[None]:
        """Look for a better plan in one neighbourhood of the best plan."""
        coordinator = self._coordinator
        master = yield from self._prepared()
        assert coordinator.best is not None
        centre, score_before = coordinator.best.values, coordinator.to_beat
        relaxed = coordinator.shared.neighbourhood(
            centre, self._share, coordinator.random, master.nogoods
        )
        for _ in range(_PROPOSALS_PER_NEIGHBOURHOOD):
            answer = yield from master.solve(SHORT_SEARCH, coordinator.to_beat, centre, relaxed)
            if not answer.plans:
                break
            has_learned = yield from self._try(master, answer.plans[0])
            if not has_learned:
                break
        if not answer.proved:
            self._share = max(self._share / _SHRINKAGE, _LEAST_SHARE)
        elif coordinator.to_beat == score_before and not answer.plans:
            self._share = min(self._share * _GROWTH, 1)

    def _prepared(self) -> Steps[BendersMaster]:
        if self._master is None:
            coordinator = self._coordinator
            bounds = yield from coordinator.estimate(by_component=True)
            usage = Usage.GROWING_DECISION if coordinator.is_plain_decision else Usage.ANYTHING
            self._master = BendersMaster(
                coordinator.shared,
                bounds,
                coordinator.engines.engine(coordinator.shared.model, usage),
            )
        return self._master

    def _try(self, master: BendersMaster, values: Values) -> Steps[bool]:
        """Propose these border values, and say whether a party objected with a nogood or a cut."""
        coordinator, score_before = self._coordinator, self._coordinator.to_beat
        self._last_proposal = values
        expected = {party: master.expected(party, values) for party in coordinator.parties}
        verdicts = yield from coordinator.propose(values, self._effort_of_a_party, expected)
        objections = 0
        for party, verdict in verdicts.items():
            master.learn(party, verdict.nogoods, verdict.cuts)
            objections += len(verdict.nogoods) + len(verdict.cuts)
        coordinator.charge(_EFFORT_PER_CUT * objections)
        if not objections and coordinator.to_beat == score_before:
            self._effort_of_a_party *= 2  # Some party's own search was too short.
        return objections > 0
