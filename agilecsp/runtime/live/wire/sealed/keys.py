"""Reading and writing key files. No error here quotes a file's contents.

A file holds one line: `agilecsp-private-key` or `agilecsp-public-key`, the format version, and in
Base64 a Curve25519 key followed by its CRC-32. Only the file's name says whose key it is, so the
sender of a file cannot make it stand for another party.
"""

import os
import re
import stat
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Literal
from unicodedata import normalize
from zlib import crc32

from nacl.exceptions import CryptoError
from nacl.public import Box, PrivateKey, PublicKey

from agilecsp.errors import InputError, caution

VERSION = 1

_Kind = Literal["private", "public"]
_MAX_BYTES = 1 << 16
_CRC_BYTES = 4
_ENCODED_LENGTH = 48
"""The length in Base64 of a key of 32 bytes and its CRC."""
_LABEL = r"agilecsp-(private|public)-key"


def file_stem(party: str) -> str:
    """The party's name, with `%XX` for each character that some file system forbids."""
    escaped = re.sub(r'[\x00-\x1f"*/:<>?\\|]', lambda found: f"%{ord(found[0]):02X}", party)
    return normalize("NFC", escaped)


def write_key_pair(folder: Path, party: str) -> list[Path]:
    """Write a new private key and its public key: both files, or neither."""
    key, stem = PrivateKey.generate(), file_stem(party)
    files = [
        (folder / f"{stem}.key", 0o600, _line("private", bytes(key))),
        (folder / f"{stem}.pub", 0o644, _line("public", bytes(key.public_key))),
    ]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    written: list[Path] = []
    try:
        for path, mode, line in files:
            # The mode is set as the file is made, so nobody else can open it first.
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                written.append(path)
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
    except BaseException as error:
        for each in written:
            each.unlink()
        if isinstance(error, FileExistsError):
            cause = "it exists, and a key is never overwritten; move it away to make a new one"
            raise InputError(f"{path}: {cause}") from None
        if isinstance(error, OSError):
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        raise
    return written


def read_private_key(path: Path) -> PrivateKey:
    if re.search(rf"{_LABEL}\s", str(path)):
        raise InputError("the key must be the path of a file, not the text in it")
    key = PrivateKey(_read(path, "private"))
    mode = path.stat().st_mode
    if os.name == "posix" and stat.S_ISREG(mode) and mode & (stat.S_IRWXG | stat.S_IRWXO):
        caution(f"{path}: other users have access to this private key; use chmod 600 on it")
    return key


def read_public_keys(folder: Path) -> dict[str, PublicKey]:
    """The key in each `.pub` file of a folder, by the `file_stem` of its party."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        cause = f"cannot be read as a folder of public keys: {error.strerror}"
        raise InputError(f"{folder}: {cause}") from None
    keys: dict[str, PublicKey] = {}
    for path in paths:
        # macOS puts a file named `._NAME` beside each file that it copies or archives.
        if path.suffix.lower() == ".pub" and not path.name.startswith("._"):
            key = _read_public_key(path)
            if keys.setdefault(file_stem(path.stem), key) != key:
                raise InputError(f"{path}: another file there has a different key for this party")
    return keys


def shared_key(own: PrivateKey, other: PublicKey) -> bytes:
    """Return the key of libsodium's box. The other party derives the same key on its side."""
    return Box(own, other).shared_key()


def _read_public_key(path: Path) -> PublicKey:
    key = PublicKey(_read(path, "public"))
    try:
        shared_key(PrivateKey.generate(), key)
    except CryptoError:  # libsodium refuses the few points that would make the secret guessable.
        raise InputError(f"{path}: this key is unsafe; agilecsp keygen did not make it") from None
    return key


def _line(kind: _Kind, key: bytes) -> str:
    return f"agilecsp-{kind}-key {VERSION} {b64encode(key + _crc(key)).decode()}\n"


def _crc(key: bytes) -> bytes:
    return crc32(key).to_bytes(_CRC_BYTES)


def _read(path: Path, kind: _Kind) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: the {kind} key cannot be read: {error.strerror}") from None
    # A key is ASCII, so this reads it in any encoding, and among any other text, such as an email.
    text = re.sub(rb"[^!-~]+", b" ", data.replace(b"\0", b"")).decode()
    found = set(re.findall(rf"{_LABEL} (\d{{1,9}})\b ?([A-Za-z0-9+/]*)", text))
    if not found:
        raise InputError(f"{path}: it holds no {kind} key; agilecsp keygen makes one")
    if len(found) > 1:
        raise InputError(f"{path}: it holds {len(found)} keys, and must hold one")
    found_kind, version, encoded = found.pop()
    if found_kind != kind:
        wanted = "the party's own .key file" if kind == "private" else "its .pub file in its place"
        raise InputError(f"{path}: this is a {found_kind} key, not a {kind} one; use {wanted}")
    if int(version) != VERSION:
        versions = f"its format is version {version}, and this agilecsp reads version {VERSION}"
        raise InputError(f"{path}: {versions}")
    decoded = b64decode(encoded) if len(encoded) == _ENCODED_LENGTH else b""
    key, crc = decoded[:-_CRC_BYTES], decoded[-_CRC_BYTES:]
    if _crc(key) != crc:
        raise InputError(f"{path}: the key is damaged or cut short; copy the file again")
    return key
