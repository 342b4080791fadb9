"""End-to-end encryption and authentication of frames, over any transport.

To *seal* a frame is to encrypt and authenticate it for one recipient. The result is a *packet*.

- `keys` reads and writes the key files.
- `peer` has the handshake and the packet format between two parties, without any I/O.
- `channel` runs one `Peer` for each other party on top of a plain channel.
- `drops` lists the reasons for dropping a packet, and logs them.

All but `drops` load libsodium, so they are imported only when they are needed.
"""

from collections.abc import Collection
from copy import copy
from os import PathLike
from pathlib import Path
from typing import Self

from agilecsp.errors import InputError, caution
from agilecsp.runtime.live.wire.faults import all_named
from agilecsp.runtime.live.wire.nats import NatsTransport
from agilecsp.runtime.live.wire.transport import Channel, Transport


class SealedTransport:
    """Wraps a transport for one party, so that only a frame's recipient can read it.

    A frame that is forged, altered, reflected or replayed is dropped and logged.

    Args:
        transport: Any transport. All parties of the run must seal theirs.
        key: The path of this party's private key, from `agilecsp keygen`.
        peers: The path of a folder with each other party's public key, as `NAME.pub`.
        run: The run's id, which separates runs that use the same keys at the same time. The
            default is the id of the wrapped `NatsTransport`. Other transports supply no id.
    """

    def __init__(
        self,
        transport: Transport,
        key: str | PathLike[str],
        peers: str | PathLike[str],
        *,
        run: str | None = None,
    ) -> None:
        from agilecsp.runtime.live.wire.sealed.keys import read_private_key, read_public_keys

        if isinstance(transport, type) or not hasattr(transport, "connect"):
            raise InputError("SealedTransport wraps a transport, such as MemoryTransport()")
        if not all(isinstance(path, str | PathLike) for path in (key, peers)):
            raise InputError("key must be the path of a .key file, and peers that of a folder")
        if not isinstance(run, str | None):
            raise InputError(f"a run's id must be text, not {run!r}")
        self.transport = transport
        self.run = transport.run if run is None and isinstance(transport, NatsTransport) else run
        self._key_file, self._folder = Path(key), Path(peers)
        self._key = read_private_key(self._key_file)
        self._public_keys = read_public_keys(self._folder)

    def __repr__(self) -> str:
        paths = f"key={str(self._key_file)!r}, peers={str(self._folder)!r}"
        return f"SealedTransport({self.transport!r}, {paths})"

    async def connect(self, party: str) -> Channel:
        from agilecsp.runtime.live.wire.sealed.channel import seal

        return seal(await self.transport.connect(party), party, self._shared_key, self.run)

    def among(self, parties: Collection[str], me: str) -> Self:
        """Check that no party's key is missing, and return a copy that trusts no other key."""
        from agilecsp.runtime.live.wire.sealed.keys import file_stem

        stems = {party: file_stem(party) for party in sorted(parties) if party != me}
        if missing := [party for party, stem in stems.items() if stem not in self._public_keys]:
            raise InputError(
                f"{self._folder}: a public key is missing for {all_named(missing)}; "
                f"there is no {stems[missing[0]]}.pub"
            )
        own = file_stem(me)
        # This is only a warning, because the other parties may hold the right public key.
        if self._public_keys.get(own, self._key.public_key) != self._key.public_key:
            caution(
                f"{self._key_file} is likely the wrong key: "
                f"it does not belong to {self._folder / own}.pub"
            )
        narrowed = copy(self)
        narrowed._public_keys = {stem: self._public_keys[stem] for stem in stems.values()}
        return narrowed

    def _shared_key(self, party: str) -> bytes | None:
        from agilecsp.runtime.live.wire.sealed.keys import file_stem, shared_key

        public_key = self._public_keys.get(file_stem(party))
        return None if public_key is None else shared_key(self._key, public_key)
