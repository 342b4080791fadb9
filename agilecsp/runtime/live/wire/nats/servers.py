"""Parsing NATS URLs and credential files. No error here quotes a URL or a secret."""

import re
from collections import UserString
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from agilecsp.errors import InputError

_SCHEME = r"(?:nats|tls|ws|wss)://"
_PLACE = r"([\w.-]+|\[[0-9a-f:.]+\])(?::(\d{1,5}))?(/[\w./~%-]*)?"
"""A host name or an IPv6 address, an optional port, and an optional path."""
_PORTS = {"nats": 4222, "tls": 4222, "ws": 80, "wss": 443}
_HIGHEST_PORT = 65_535
_MAX_FILE_BYTES = 1 << 20


@dataclass(eq=False)
class Server:
    address: str
    """Its URL, without credentials."""
    login: dict[str, str] = field(repr=False)
    certified_as: str | None = None
    """The host name to expect in its certificate, if the URL has only an IP address."""
    tls_first: bool = False
    """Whether the next attempt begins with the TLS handshake, as `handshake_first` requires."""


def read_servers(urls: str | Sequence[str], given: dict[str, str]) -> list[Server]:
    """Parse a list of URLs, or URLs between commas. `given` is the login if a URL has none."""
    texts = urls if isinstance(urls, list | tuple) else [urls]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise _bad_url()
    # A password may hold a comma, so split only at a comma that a scheme follows.
    groups = [group for text in texts for group in re.split(rf"(?i),\s*(?={_SCHEME})", str(text))]
    return [server for group in groups for server in _read_group(group.strip(), given)]


def _read_group(text: str, given: dict[str, str]) -> list[Server]:
    """Parse one scheme and one login, followed by one or more hosts between commas."""
    found = re.fullmatch(rf"(?is)({_SCHEME})?(?:(.*)@)?(.*)", text)
    if not found or "://" in (found[2] or ""):
        raise _bad_url()
    prefix, login, places = found.groups()
    scheme = (prefix or "nats://").lower().removesuffix("://")
    servers = []
    for place in places.split(","):
        if not (parts := re.fullmatch(f"(?i){_PLACE}", place.strip())):
            raise _bad_url()
        host, port = parts[1], int(parts[2] or _PORTS[scheme])
        path = "" if parts[3] in (None, "/") else parts[3]
        if not 0 < port <= _HIGHEST_PORT or (path and not scheme.startswith("ws")):
            raise _bad_url()
        servers.append(Server(f"{scheme}://{host}:{port}{path}", _login(login, given)))
    return servers


def _login(text: str | None, given: dict[str, str]) -> dict[str, str]:
    user, colon, password = (text or "").partition(":")
    if colon:
        return {"user": unquote(user), "password": unquote(password)}
    if user and "password" in given and "user" not in given:
        return {"user": unquote(user), "password": given["password"]}
    if user:
        return {"token": unquote(user)}
    if "password" in given and "user" not in given:
        raise InputError("a NATS password needs a user")
    if "user" in given and "password" not in given:
        raise InputError("a NATS user needs a password")
    return given


def _bad_url() -> InputError:
    return InputError("a NATS URL must be nats://HOST:PORT, or that with tls://, ws:// or wss://")


def read_keys(
    credentials: str | PathLike[str] | None, nkey: str | PathLike[str] | None
) -> dict[str, Any]:
    """Return the options for nats-py that log in with one of these files.

    The file is read here, so that a bad file is an `InputError`, and any line endings work.
    """
    if credentials is not None and nkey is not None:
        raise InputError("give either a NATS credentials file or an NKey file, not both")
    path = credentials if nkey is None else nkey
    if path is None:
        return {}
    what = "the NATS credentials file" if nkey is None else "the NKey file"
    try:
        with Path(path).open("rb") as stream:
            text = stream.read(_MAX_FILE_BYTES).decode(errors="replace")
    except OSError as error:  # Omit the path, in case the secret was passed in its place.
        raise InputError(f"{what} cannot be read: {error.strerror}") from None
    seed = re.search(r"\bSU[A-Z2-7]{56}\b", text)
    jwt = re.search(r"\beyJ[\w-]+\.[\w-]+\.[\w-]+", text)
    if seed is None or (nkey is None and jwt is None):
        raise InputError(f"{what} {path} holds no user's {'JWT' if seed else 'seed'}")
    if nkey is not None or jwt is None:
        return {"nkeys_seed_str": seed[0]}
    blocks = (
        f"-----BEGIN NATS USER JWT-----\n{jwt[0]}",
        f"-----BEGIN USER NKEY SEED-----\n{seed[0]}",
    )
    # nats-py takes a `str` for a path, and a `UserString` for the contents of the file.
    return {"user_credentials": UserString("\n\n".join(blocks) + "\n\n")}
