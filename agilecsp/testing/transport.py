"""`check_transport`, which tests that a transport does all that live parties rely on."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from random import Random

from nacl.public import PrivateKey

from agilecsp.api import join
from agilecsp.problem import Problem, all_different
from agilecsp.problem.problem import split
from agilecsp.runtime.live.wire.frames import MIN_FRAME_BYTES
from agilecsp.runtime.live.wire.sealed import SealedTransport
from agilecsp.runtime.live.wire.sealed.channel import seal
from agilecsp.runtime.live.wire.sealed.keys import shared_key
from agilecsp.runtime.live.wire.transport import Channel, Transport

_ODD_NAMES = ("a.b", "a b", "*", ">", "a%2Eb", "Zoë/北", "A.B")
_CLOSE_SECONDS = 2.0


async def check_transport(transport: Transport, *, timeout: float = 10.0) -> None:
    """Test a transport, and raise an `AssertionError` that names the first requirement it fails.

    The check connects parties with names of its own choice, and allows `timeout` seconds for each
    requirement. It expects a healthy network, on which no frame is lost. For a `SealedTransport`,
    its parties get new keys that last only for the check.
    """
    if isinstance(transport, SealedTransport):
        transport = _WithNewKeys(transport)
    for requirement, check in _REQUIREMENTS.items():
        try:
            async with asyncio.timeout(timeout):
                await check(transport)
        except Exception as error:
            slow = isinstance(error, TimeoutError)
            cause = f"still waiting after {timeout:g} s" if slow else repr(error)
            raise AssertionError(f"the transport must {requirement}: {cause}") from error


class _WithNewKeys:
    """Seals the same inner transport, with a new key for each party that connects."""

    def __init__(self, sealed: SealedTransport) -> None:
        self._sealed = sealed
        self._keys: defaultdict[str, PrivateKey] = defaultdict(PrivateKey.generate)

    async def connect(self, party: str) -> Channel:
        def key_with(other: str) -> bytes:
            return shared_key(self._keys[party], self._keys[other].public_key)

        return seal(await self._sealed.transport.connect(party), party, key_with, self._sealed.run)


@asynccontextmanager
async def _connected(transport: Transport, *parties: str) -> AsyncIterator[list[Channel]]:
    async with AsyncExitStack() as stack:
        channels = []
        for party in parties:
            channels.append(await transport.connect(party))
            stack.push_async_callback(_close, channels[-1])
        yield channels


async def _close(channel: Channel) -> None:
    async with asyncio.timeout(_CLOSE_SECONDS):
        await channel.close()


async def _expect(channel: Channel, sender: str, frame: bytes) -> None:
    found = await channel.receive()
    if tuple(found) != (sender, frame) or not isinstance(found[1], bytes):
        raise AssertionError(f"expected {(sender, frame)!r:.80}, and received {found!r:.80}")


async def _addresses(transport: Transport) -> None:
    async with _connected(transport, "hub", *_ODD_NAMES) as (hub, *others):
        for name in _ODD_NAMES:
            await hub.send(name, name.encode())
        for name, channel in zip(_ODD_NAMES, others, strict=True):
            await _expect(channel, "hub", name.encode())
            await channel.send("hub", b"back")
            await _expect(hub, name, b"back")


async def _order(transport: Transport) -> None:
    frames = [Random(number).randbytes(1 + number % 300) for number in range(2000)]

    async def send(channel: Channel) -> None:
        for frame in frames:
            await channel.send("reader", frame)

    async with _connected(transport, "writer", "reader") as (writer, reader):
        sending = asyncio.create_task(send(writer))
        try:
            for frame in frames:
                await _expect(reader, "writer", frame)
        finally:
            sending.cancel()
            await asyncio.wait([sending])


async def _size(transport: Transport) -> None:
    async with _connected(transport, "large", "roomy") as (one, other):
        if one.max_frame_bytes < MIN_FRAME_BYTES:
            raise AssertionError(f"max_frame_bytes is {one.max_frame_bytes}")
        frame = Random(0).randbytes(min(one.max_frame_bytes, 1 << 20))
        await asyncio.gather(one.send("roomy", frame), _expect(other, "large", frame))


async def _absence(transport: Transport) -> None:
    async with _connected(transport, "early", "present") as (one, other):
        await _close(await transport.connect("gone"))
        for recipient in ("absent", "gone", "present"):
            await one.send(recipient, recipient.encode())
        await _expect(other, "early", b"present")


async def _cancellation(transport: Transport) -> None:
    async with _connected(transport, "waiting") as (channel,):
        receiving = asyncio.create_task(channel.receive())
        await asyncio.sleep(0.01)
        receiving.cancel()
        await asyncio.wait([receiving])
        if not receiving.cancelled():
            raise AssertionError(f"receive returned {receiving.result()!r:.80}")


async def _sending_before_close(transport: Transport) -> None:
    async with _connected(transport, "staying") as (other,):
        async with _connected(transport, "leaving") as (one,):
            await one.send("staying", b"last")
        await _expect(other, "leaving", b"last")


async def _runs(transport: Transport) -> None:
    for colours, expected in ((3, "sat"), (2, "unsat")):
        problem = Problem()
        problem.add(all_different([problem.variable(name, range(colours)) for name in "xyz"]))
        joins = [join(part, transport, "abt") for part in split(problem).values()]
        for result in await asyncio.gather(*joins, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result
            if result.status != expected:
                raise AssertionError(f"a party reported {result.status}, not {expected}")


_REQUIREMENTS: dict[str, Callable[[Transport], Awaitable[None]]] = {
    "deliver to the recipient alone, and name the sender, whatever they are called": _addresses,
    "deliver each frame once, unchanged and in order": _order,
    f"carry frames of its max_frame_bytes, which is at least {MIN_FRAME_BYTES:,}": _size,
    "neither fail nor wait when the recipient is not connected": _absence,
    "wait in receive until a frame comes or it is cancelled": _cancellation,
    "deliver what was sent before close": _sending_before_close,
    "carry one run after another": _runs,
}
