"""The transport for parties on several hosts, through a NATS server or cluster.

A frame's subject is `agilecsp.RUN.RECIPIENT.SENDER`, so the server's permissions can decide which
client may send and receive as which party. Frames are cut to the `max_payload` of the server or the
account, which must be 1,024 bytes or more.

`servers` parses URLs and credentials, and `channel` is one connection to one server.
"""

from collections.abc import Sequence
from importlib.util import find_spec
from ipaddress import ip_address
from os import PathLike
from typing import TYPE_CHECKING
from urllib.parse import urlparse

from agilecsp.errors import InputError
from agilecsp.runtime.live.wire.nats.channel import NatsChannel, Outage, subject_token
from agilecsp.runtime.live.wire.nats.servers import Server, read_keys, read_servers
from agilecsp.runtime.live.wire.transport import Channel

if TYPE_CHECKING:
    from ssl import SSLContext

_MOST_QUOTED_OUTAGES = 3


class NatsTransport:
    """Connects each party that joins to a server, for the run with this id.

    Args:
        url: `nats://host:port`, `tls://host:port` to insist on TLS, or `ws://` or `wss://` for
            WebSockets. It may hold `user:password@` or `token@`. Several servers of one cluster go
            in a list, or between commas. They are tried in turn, followed by any other servers
            that the cluster has announced.
        run: The run's id, which separates it from other runs on the same server.
        user, password, token: Credentials, if the URL has none.
        credentials: The path of a `.creds` file, which holds a user's JWT and seed.
        nkey: The path of a file that holds a user's NKey seed.
        tls: Insists on TLS, with these trusted authorities and this client certificate.
    """

    def __init__(
        self,
        url: str | Sequence[str],
        run: str,
        *,
        user: str | None = None,
        password: str | None = None,
        token: str | None = None,
        credentials: str | PathLike[str] | None = None,
        nkey: str | PathLike[str] | None = None,
        tls: "SSLContext | None" = None,
    ) -> None:
        given = {"user": user, "password": password, "token": token}
        self._servers = read_servers(url, {key: value for key, value in given.items() if value})
        self._given = ",".join(server.address for server in self._servers)
        self.run = run
        self._prefix = f"agilecsp.{subject_token(run)}"
        self._options = {**read_keys(credentials, nkey), "tls": tls}
        self._last: dict[str, NatsChannel] = {}
        """Each party's latest channel."""

    def __repr__(self) -> str:
        return f"NatsTransport({self._given!r}, run={self.run!r})"

    async def connect(self, party: str) -> Channel:
        websocket = any(server.address.startswith("ws") for server in self._servers)
        if find_spec("nats") is None or (websocket and find_spec("aiohttp") is None):
            needed = "aiohttp for WebSockets" if find_spec("nats") else "nats-py"
            raise InputError(f'NATS needs {needed}: pip install "agilecsp[nats]"')
        outages = []
        for server in self._servers_to_try(self._last.get(party)):
            channel = NatsChannel(server, self._prefix, party)
            try:
                await channel.open(self._options)
            except Outage as outage:
                outages.append(str(outage))
            else:
                self._last[party] = channel
                return channel
        raise Outage("; ".join(outages[:_MOST_QUOTED_OUTAGES]), party=party)

    def _servers_to_try(self, last: NatsChannel | None) -> list[Server]:
        """Add the servers that the party's previous channel was told of, and return all servers.

        That channel's server comes first. If the channel failed, its server comes last instead, as
        it may be frozen and take long to try.
        """
        if last is None:
            return list(self._servers)
        known, source = {server.address for server in self._servers}, last.server
        name = source.certified_as or urlparse(source.address).hostname
        for address in sorted(last.discovered_servers() - known):
            certified_as = name if _is_ip(urlparse(address).hostname) else None
            self._servers.append(Server(address, source.login, certified_as, source.tls_first))
        first = self._servers.index(source) + (1 if last.has_failed else 0)
        return self._servers[first:] + self._servers[:first]


def _is_ip(host: str | None) -> bool:
    try:
        ip_address(host or "")
    except ValueError:
        return False
    return True
