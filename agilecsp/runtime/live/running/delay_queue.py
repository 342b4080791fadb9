"""Delay policies in real time: the sender holds each message back until it is due."""

import asyncio
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count
from time import perf_counter

from agilecsp.runtime.agents.message import Message
from agilecsp.runtime.knowledge.clock import Stamp
from agilecsp.runtime.live.protocol.epoch import Epoch
from agilecsp.runtime.runs.delayed_links import DelayedLinks

Record = tuple[int, tuple[int, ...], Stamp, int, bytes]
"""Sender, recipients, Lamport counters, virtual time of arrival, and the encoded message."""


class DelayQueue:
    """The delayed messages. They share one timer, as timers due together may fire in any order."""

    def __init__(
        self, owners: Sequence[str], links: DelayedLinks, unit: float, epoch: Epoch
    ) -> None:
        """`unit` is the number of seconds that one check of delay lasts."""
        self.bytes = 0
        """The total size of the waiting messages, which counts towards the party's backlog."""
        self._owners = owners
        self._links = links
        self._unit = unit
        self._epoch = epoch
        self._began = perf_counter()
        self._heap: list[tuple[int, int, Record]] = []
        """When each record is due, a serial number that keeps ties in order, and the record."""
        self._number = count()
        self._timer: asyncio.TimerHandle | None = None

    def add(self, record: Record, message: Message) -> None:
        sender, recipients, stamp, time, payload = record
        now = self._now()
        for recipient in recipients:
            due = self._links.arrival(sender, recipient, message, len(payload), now)
            delayed = (sender, (recipient,), stamp, time + due - now, payload)
            entry = (due, next(self._number), delayed)
            heappush(self._heap, entry)
            self.bytes += len(payload)
            if self._heap[0] is entry:
                self._set_timer()

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _now(self) -> int:
        """Return the time since the start in checks, which is the unit of a delay policy."""
        return int((perf_counter() - self._began) / self._unit)

    def _set_timer(self) -> None:
        self.close()
        due = self._heap[0][0]
        seconds = (due - self._now()) * self._unit
        self._timer = asyncio.get_running_loop().call_later(seconds, self._release, due)

    def _release(self, due: int) -> None:
        until = max(due, self._now())  # A timer can be early by the loop's resolution.
        while self._heap and self._heap[0][0] <= until:
            _, _, record = heappop(self._heap)
            _, recipients, _, _, payload = record
            self.bytes -= len(payload)
            self._epoch.send_record(self._owners[recipients[0]], record)
        if self._heap:
            self._set_timer()
