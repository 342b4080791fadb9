"""The interface of a transport, and `MemoryTransport` for parties on one event loop."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NoReturn, Protocol


class Channel(Protocol):
    """One party's connection to a transport.

    After an `OSError` from any method here, or from `Transport.connect`, the party closes the
    channel and connects again. Any other exception fails the run.
    """

    @property
    def max_frame_bytes(self) -> int:
        """The longest frame that `send` takes: 1,024 bytes or more."""

    async def send(self, recipient: str, frame: bytes) -> None:
        """Send a frame. If the recipient is not connected, the frame may be dropped or kept."""

    async def receive(self) -> tuple[str, bytes]:
        """Wait for the next frame, and return its sender's name and the frame."""

    async def close(self) -> None:
        """Finish sending the frames that were passed to `send`, and disconnect."""


class Transport(Protocol):
    """Connects the parties of one run. `agilecsp.testing.check_transport` tests a transport."""

    async def connect(self, party: str) -> Channel:
        """Open a channel for the party. Return only once frames for the party will reach it."""


class Relayed(ABC):
    """A channel through a server. Pinging the server tells an outage from a lost party."""

    @abstractmethod
    async def ping(self) -> None:
        """Return once the server has answered."""

    @abstractmethod
    def mark_unresponsive(self) -> OSError:
        """Note that the server has stopped answering, and return the error to raise for that."""


class Sealed(ABC):
    """An encrypted channel. It drops unreadable frames, so a wrong key looks like silence."""

    @abstractmethod
    async def deliver(
        self, on_frame: Callable[[str, bytes], None], suspect_loss: Callable[[], None]
    ) -> NoReturn:
        """Call `on_frame(*await receive())` for ever, but without waking a task for each frame.

        `suspect_loss` is called when either party seems to have restarted or reconnected.
        """

    @abstractmethod
    def likely_cause(self, party: str) -> str | None:
        """Return why nothing is heard from a party, if its dropped frames suggest a cause."""


class MemoryTransport:
    """The transport for parties on one event loop. All of them must use the same instance."""

    def __init__(self) -> None:
        self._channels: dict[str, list[_MemoryChannel]] = {}

    async def connect(self, party: str) -> Channel:
        channel = _MemoryChannel(party, self._channels)
        self._channels.setdefault(party, []).append(channel)
        return channel


class _MemoryChannel:
    max_frame_bytes = 1 << 20

    def __init__(self, party: str, channels: dict[str, list["_MemoryChannel"]]) -> None:
        self._party = party
        self._channels = channels
        # The queue needs no size limit, because each link's window limits what is in transit.
        self._frames: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue()

    async def send(self, recipient: str, frame: bytes) -> None:
        for channel in self._channels.get(recipient, ()):
            channel._frames.put_nowait((self._party, frame))

    async def receive(self) -> tuple[str, bytes]:
        return await self._frames.get()

    async def close(self) -> None:
        if self in self._channels.get(self._party, ()):
            self._channels[self._party].remove(self)
            if not self._channels[self._party]:
                del self._channels[self._party]
