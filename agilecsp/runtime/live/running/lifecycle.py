"""A party's lifecycle: it connects, runs one epoch after another, and leaves.

This module owns the party's tasks and its deadlines, which are `join_timeout` and `timeout`.
"""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from math import inf

from agilecsp.errors import MismatchError, PartyLostError, TransportError
from agilecsp.problem.problem import Part
from agilecsp.runtime.live.protocol.datagrams import Datagrams
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.live.protocol.greeting import Greetings
from agilecsp.runtime.live.protocol.membership import Membership
from agilecsp.runtime.live.protocol.node import Node
from agilecsp.runtime.live.protocol.outcome import Outcome
from agilecsp.runtime.live.protocol.timing import (
    HEARTBEATS_PER_TIMEOUT,
    MAX_MISSED_HEARTBEATS,
    wait_at_most,
)
from agilecsp.runtime.live.running.agent_runner import Setup
from agilecsp.runtime.live.wire.connection import CLOSE_SECONDS, Connection
from agilecsp.runtime.live.wire.faults import JoinRejected, PublicError, named
from agilecsp.runtime.live.wire.log import Log
from agilecsp.runtime.live.wire.sealed import SealedTransport
from agilecsp.runtime.live.wire.transport import Transport
from agilecsp.runtime.reports.result import Reason
from agilecsp.runtime.runs.task_scope import Spawn, task_scope

EpochTask = Callable[[Epoch, Spawn], Awaitable[None]]
"""Runs a party's side of one epoch. It and all that it spawns are cancelled at the epoch's end."""

GRACE_SECONDS = 1.5
"""How long a party at its limit waits for the chair to choose the round to report."""
_LATECOMER_HEARTBEATS = 3
"""How long a party waits for latecomers after a failure other than a mismatch."""


class Lifecycle:
    def __init__(
        self,
        part: Part,
        transport: Transport,
        setup: Setup,
        on_end: Callable[[Outcome], None] | None,
    ) -> None:
        """Without `on_end` the party is standalone, as `Party` explains."""
        if isinstance(transport, SealedTransport):
            transport = transport.among(part.parties, part.party)
        timing = setup.timing
        self._is_standalone = on_end is None
        self.log = Log(part.party if self._is_standalone else None)
        self.datagrams = Datagrams(timing.heartbeat)
        greetings = Greetings(part, setup.settings, setup.codec, self.datagrams)
        self._membership = Membership(part, greetings, timing, self.datagrams, self.log)
        self.node = Node(self._membership, self.datagrams, on_end or self._log_outcome)
        self._connection = Connection(transport, part.party, self.node, timing.heartbeat, self.log)
        self._membership.likely_cause = self._connection.likely_cause
        self._setup = setup
        self.limit: Reason | None = None
        """The limit that this party has reached, if any. The run may not have ended yet."""
        self._timers: list[asyncio.TimerHandle] = []
        self._is_aborted = False

    async def run(self, run_epoch: EpochTask) -> None:
        """Take part in the run until `node.outcome` is set, and leave no task behind."""
        node, timing = self.node, self._setup.timing
        try:
            async with task_scope(self._fail) as spawn:
                if self._is_standalone:  # Parties in one process cannot lose each other.
                    self._set_deadlines()
                    spawn(partial(node.run_timers, timing.heartbeat, self._on_loss))
                self._membership.discover()
                self._membership.log_absent()
                await self._setup.pace.rest()
                spawn(self._run_connection)
                while node.outcome is None:
                    await self._run_until_closed(run_epoch, node.epoch)
                if self._is_standalone:
                    await self._wait_for_latecomers()
                    await self._wait_until_all_know()
        finally:
            self.abort()
            await self._connection.close()
            for timer in self._timers:
                timer.cancel()

    def stop(self, reason: Reason) -> None:
        """End the run at a limit.

        Once this party's values have passed the check, the other parties may already be reporting
        `sat`. So it then waits for the chair: briefly if the run has several rounds, and otherwise
        until the verdict comes, even beyond the limit.
        """
        self.limit = reason
        epoch = self.node.epoch
        if self.node.outcome is not None:
            self._membership.all_joined.set()  # This ends the wait for latecomers.
            if not self._is_aborted:
                self._call_later(CLOSE_SECONDS, self.abort)
        elif self._membership.is_chair or "sat" not in epoch.possible_verdicts:
            self.node.end(Outcome(reason=reason))
        else:
            epoch.report_limit(reason)
            if epoch.has_findings:
                self._call_later(GRACE_SECONDS, partial(self._end_without_chair, reason))

    def on_all_joined(self) -> None:
        """Note that all parties have joined. From now on, `timeout` is a limit and no failure."""
        self.node.has_started = True
        self._apply_pending_limit()

    def abort(self) -> None:
        """Leave now, whether or not the other parties know the outcome."""
        me = self._membership.me
        self.node.end(Outcome(error=PartyLostError(f"{named(me)} left the run", party=me)))
        self._is_aborted = True
        self._membership.all_joined.set()  # These two events end the waits in `run`.
        self.node.announcement.finished.set()

    async def _run_until_closed(self, run_epoch: EpochTask, epoch: Epoch) -> None:
        async with task_scope(partial(self._fail, epoch=epoch)) as spawn:
            spawn(partial(self._run_once_connected, run_epoch, epoch, spawn))
            await epoch.closed.wait()
        self._apply_pending_limit()

    async def _run_once_connected(self, run_epoch: EpochTask, epoch: Epoch, spawn: Spawn) -> None:
        await self._connection.opened.wait()
        await run_epoch(epoch, spawn)

    def _apply_pending_limit(self) -> None:
        """Apply a limit that was reached before all had joined, or in an epoch that is now over."""
        if self.limit and self.node.outcome is None and self.node.has_started:
            self.stop(self.limit)

    def _end_without_chair(self, reason: Reason) -> None:
        if self.node.outcome is None:
            self.log.warning("the chair does not answer, so the others may end on another round")
            self.node.end(Outcome(reason=reason))

    async def _run_connection(self) -> None:
        try:
            await self._connection.run()
        except Exception as error:
            self._fail(error)
            self.abort()  # Without a transport, nobody can be told.

    def _fail(self, error: Exception | None, epoch: Epoch | None = None) -> None:
        """End the run because a task has raised `error`, or was cancelled from outside (None).

        The error of a task that belongs to an `epoch` is ignored if that epoch is already over.
        """
        if error is None:
            self.abort()
        else:
            (epoch or self.node).end(Outcome(error=error))

    def _on_loss(self, error: Exception) -> None:
        """Fail because others are silent. If this party's own connection is down, blame that."""
        self._fail(self._connection.outage or error)
        if self._connection.outage or not self._connection.opened.is_set():
            self.abort()

    def _log_outcome(self, outcome: Outcome) -> None:
        end = outcome.to_message(self._membership.me)
        self.log.info(f"the run is over: {end.cause or end.verdict}")

    def _call_later(self, seconds: float, call: Callable[[], None]) -> None:
        self._timers.append(asyncio.get_running_loop().call_later(seconds, call))

    def _set_deadlines(self) -> None:
        self._call_later(self._setup.timing.join_timeout, self._on_join_timeout)
        if timeout := self._setup.settings.timeout:
            self._call_later(timeout, self._on_timeout)

    def _on_join_timeout(self) -> None:
        if not self._connection.opened.is_set():
            cause = "the transport did not connect in time"
            self._on_loss(TransportError(cause, party=self._membership.me))
        elif self.node.outcome is None:
            try:
                self.node.on_join_timeout()
            except PartyLostError as error:
                self._on_loss(error)

    def _on_timeout(self) -> None:
        """Stop at the limit. If a party is still absent, fail instead, and name that party."""
        self.limit = "timeout"
        if self.node.has_started or self.node.outcome is not None:
            self.stop("timeout")
        else:
            self._on_join_timeout()

    async def _wait_for_latecomers(self) -> None:
        """After a failure, stay to tell the absent parties, which would otherwise wait in vain.

        The wait lasts up to a `peer_timeout` after a mismatch, and less after a `PublicError`. Any
        other outcome needs no wait.
        """
        outcome, timing = self.node.outcome, self._setup.timing
        error = outcome.error if outcome else None
        if isinstance(error, MismatchError):
            heartbeats = HEARTBEATS_PER_TIMEOUT
        elif isinstance(error, PublicError) and not isinstance(error, JoinRejected):
            heartbeats = _LATECOMER_HEARTBEATS
        else:
            return
        limit = min(timing.peer_timeout, timing.join_timeout, self._setup.settings.timeout or inf)
        for _ in range(heartbeats):
            self._membership.discover()
            await wait_at_most(self._membership.all_joined, limit / HEARTBEATS_PER_TIMEOUT)

    async def _wait_until_all_know(self) -> None:
        """Stay until the others have acknowledged the outcome.

        The wait outlasts an outage of one `peer_timeout`. At a limit or a failure, it is brief.
        """
        outcome = self.node.outcome
        seconds = MAX_MISSED_HEARTBEATS * self._setup.timing.heartbeat
        if self.limit or (outcome and outcome.error):
            seconds = min(seconds, CLOSE_SECONDS)
        if not self._is_aborted:
            await wait_at_most(self.node.announcement.finished, seconds)
