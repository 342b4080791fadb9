"""One channel to one NATS server. If it breaks, the party's `Connection` opens a new channel."""

import asyncio
import re
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from agilecsp.errors import InputError, TransportError
from agilecsp.runtime.live.wire.frames import MIN_FRAME_BYTES
from agilecsp.runtime.live.wire.nats.servers import Server
from agilecsp.runtime.live.wire.transport import Relayed
from agilecsp.runtime.live.wire.wakeup import Wakeup

if TYPE_CHECKING:
    from nats.aio.msg import Msg
    from nats.aio.subscription import Subscription

_LONGEST_TOKEN = 1000
"""A subject with three tokens of this length fits the server's default `max_control_line`."""
_MAX_WAITING_BYTES = 1 << 28
_STEP_SECONDS = 5
"""The time limit for each of the three steps of `open`: connecting, and two round trips."""
_CLOSE_STEP_SECONDS = 1
_NO_TIMEOUT = 1 << 30
"""For nats-py's `flush`, which insists on a number of seconds."""

_OPTIONS: dict[str, Any] = {
    "allow_reconnect": False,
    # Even without reconnection, nats-py applies these two options to the first connection.
    "max_reconnect_attempts": 1,
    "reconnect_time_wait": 0,
    "connect_timeout": _STEP_SECONDS,
    # The links' windows already limit the send buffer. With a limit here, nats-py would wait for
    # room, and that wait can swallow a cancellation.
    "pending_size": 0,
    "skip_subject_validation": True,
}

_REFUSAL = re.compile(
    r"(?i)(authorization|permissions) violation|authentication (expired|revoked)|certificate"
    r"|secure connection|control line|max_payload"
)
"""Matches the errors that are permanent, so that connecting again is pointless."""
_PLAIN_CAUSES = {
    "unexpected EOF": "it closed the connection",
    "outbound buffer limit exceeded": "it closed the connection",
    "connection closed": "it closed the connection",
    "stale connection": "it has stopped answering",
}


class Outage(TransportError, ConnectionError):
    """A failure that may be temporary. It is an `OSError`, so the party connects again."""


class NatsChannel(Relayed):
    def __init__(self, server: Server, prefix: str, party: str) -> None:
        from nats.aio.client import Client

        self.server = server
        self.max_frame_bytes = 0
        self.has_failed = False
        """Whether the channel was closed because of an error."""
        self._client: Any = Client()
        # nats-py has no hooks for these two events, so its private methods are wrapped.
        self._process_info = self._client._process_info
        setattr(self._client, "_process_info", self._on_info)  # noqa: B010
        self._process_msg = self._client._process_msg
        setattr(self._client, "_process_msg", self._sanitise_message)  # noqa: B010
        self._subscription: Subscription | None = None
        self._prefix = prefix
        self._party = party
        self._me = subject_token(party)
        self._subjects: dict[str, str] = {}
        self._inbox: deque[tuple[str, bytes]] = deque()
        self._arrived = Wakeup()
        self._waiting_bytes = 0
        self._error: BaseException | None = None

    def discovered_servers(self) -> set[str]:
        """The addresses that the server has given for the rest of its cluster."""
        return {f"{uri.scheme}://{uri.netloc}" for uri in self._client.discovered_servers}

    async def open(self, options: dict[str, Any]) -> None:
        """Connect, log in and subscribe.

        A server with `handshake_first` sends nothing before the TLS handshake, and a client cannot
        ask whether it does. So after a failure with TLS, the next attempt tries the other order.
        """
        server, tls_first = self.server, self.server.tls_first
        options = {**_OPTIONS, **server.login, **options, "tls_hostname": server.certified_as}
        try:
            async with asyncio.timeout(3 * _STEP_SECONDS):
                await self._join({**options, "tls_handshake_first": tls_first})
        except Exception as error:
            self._error = self._error or error
        except BaseException:
            await self.close()
            raise
        if self._error is not None:
            await self.close()
            secure = server.address.startswith("tls") or options["tls"] is not None
            if secure and not isinstance(self._error, ConnectionRefusedError):
                server.tls_first = not tls_first
            raise self._failure("cannot join on")

    async def send(self, recipient: str, frame: bytes) -> None:
        if recipient not in self._subjects:
            self._subjects[recipient] = f"{self._prefix}.{subject_token(recipient)}.{self._me}"
        try:
            await self._client.publish(self._subjects[recipient], frame)
            return
        except Exception as error:
            self._error = self._error or self._client.last_error or error
        raise self._failure("lost")

    async def receive(self) -> tuple[str, bytes]:
        while not self._inbox:
            if self._error is not None:
                raise self._failure("lost")
            await self._arrived.wait()
        arrival = self._inbox.popleft()
        self._waiting_bytes -= len(arrival[1])
        return arrival

    async def ping(self) -> None:
        try:
            await self._client.flush(_NO_TIMEOUT)
            if self._client._reading_task.done():  # In that state, `flush` returns without asking.
                raise EOFError("it closed the connection")
            return
        except Exception as error:
            self._error = self._error or self._client.last_error or error
        raise self._failure("lost")

    def mark_unresponsive(self) -> OSError:
        self._error = self._error or TimeoutError()
        return Outage(str(self._failure("lost")), party=self._party)

    async def close(self) -> None:
        client = self._client
        self.has_failed = self._error is not None
        try:
            with suppress(Exception):
                if client.is_connected and not self.has_failed:
                    await self._flush(_CLOSE_STEP_SECONDS)
                    await client.close()
        finally:
            await self._abort()

    async def _abort(self) -> None:
        """Release the socket and the tasks of nats-py, without sending anything more.

        The `close` of nats-py first writes what is buffered. If that write fails or blocks, the
        socket and the tasks leak.
        """
        client = self._client
        client._pending_data_size = 0
        with suppress(AttributeError):
            client._transport._bare_io_writer.transport.abort()
        if self._subscription is not None:
            self._subscription._stop_processing()
        try:
            with suppress(Exception):
                async with asyncio.timeout(_CLOSE_STEP_SECONDS):
                    await client.close()
        finally:
            with suppress(AttributeError):
                await client._transport._client.close()  # A WebSocket's session.
        await asyncio.sleep(0)  # nats-py cancels its tasks, and does not wait for them.

    async def _join(self, options: dict[str, Any]) -> None:
        client = self._client
        await client.connect(
            self.server.address, error_cb=self._on_error, closed_cb=self._on_closed, **options
        )
        self._error = None  # A first attempt may have failed.
        subject = f"{self._prefix}.{self._me}.*"
        self._subscription = await client.subscribe(subject, cb=self._on_message)
        await self._flush(_STEP_SECONDS)
        if self.max_frame_bytes < MIN_FRAME_BYTES:
            sizes = f"{self.max_frame_bytes:,} bytes, and must be {MIN_FRAME_BYTES:,} or more"
            raise ValueError(f"this account's max_payload is {sizes}")

    async def _flush(self, seconds: int) -> None:
        """Wait until the server has read all that was sent."""
        # nats-py writes its ping ahead of its buffered commands, so only a second ping shows that.
        await self._client.flush(seconds)
        await self._client.flush(seconds)

    async def _on_info(self, info: dict[str, Any], *args: Any, **options: Any) -> None:
        """Track `max_payload`. nats-py ignores an account's limit, which comes after the login."""
        self.max_frame_bytes = info.get("max_payload", self.max_frame_bytes)
        await self._process_info(info, *args, **options)

    def _sanitise_message(
        self, sid: int, subject: bytes, _reply: bytes, data: bytes, _headers: bytes
    ) -> Any:
        """Ignore a message's reply subject and headers, and mend a subject that is not text.

        nats-py stops reading if one of them is malformed, and any client can send such a message.
        """
        if not subject.isascii():
            subject = subject.decode(errors="replace").encode()
        return self._process_msg(sid, subject, b"", data, b"")

    async def _on_message(self, message: "Msg") -> None:
        if self._waiting_bytes <= _MAX_WAITING_BYTES:  # The link retransmits a dropped frame.
            self._waiting_bytes += len(message.data)
            sender = unquote(message.subject.rpartition(".")[2])
            self._inbox.append((sender, message.data))
            self._arrived.notify()

    async def _on_error(self, error: BaseException) -> None:
        """Keep the first error. nats-py reports a denied permission only through this callback."""
        self._error = self._error or error
        self._arrived.notify()

    async def _on_closed(self) -> None:
        await self._on_error(self._client.last_error or EOFError("it closed the connection"))

    def _failure(self, verb: str) -> TransportError:
        """Turn the stored error into a `TransportError` whose text holds no credential.

        Callers raise it outside any `except` block. Otherwise the original error, which may quote
        a credential, would be chained to it.
        """
        if isinstance(self._error, TimeoutError):
            cause = "it does not answer"
        else:
            cause = str(self._error).removeprefix("nats: ") or repr(self._error)
        cause = _PLAIN_CAUSES.get(cause, cause)
        error_type = TransportError if _REFUSAL.search(cause) else Outage
        if "permissions violation" in cause.lower():
            verb = "refused by"
        for key in ("password", "token"):
            if secret := self.server.login.get(key):
                cause = cause.replace(secret, "***")
        text = f"{verb} the NATS server at {self.server.address}: {cause}"
        return error_type(text, party=self._party)


def subject_token(name: str) -> str:
    """Escape a name for a subject: each byte but ASCII letters, digits, `_` and `-` is `%XX`."""
    if not isinstance(name, str) or not name:
        raise InputError(f"a run's id or a party's name must be text, not {name!r}")
    data = name.encode(errors="surrogatepass")
    token = re.sub(rb"[^\w-]", lambda found: b"%%%02X" % found[0][0], data).decode()
    if len(token) > _LONGEST_TOKEN:
        raise InputError(f"{name[:40]!r}... is too long for a NATS subject")
    return token
