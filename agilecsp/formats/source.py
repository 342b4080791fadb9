"""Reads and writes text files: their compression, encoding, line ends and size limit."""

import codecs
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO

from agilecsp.errors import InputError, InputWarning, suggest

StrPath = str | os.PathLike[str]

MAX_BYTES = 48 << 20
"""The size limit after decompression.

A higher limit would make oversized files slower to refuse.
"""

_CHUNK = 1 << 20
_READ_BEFORE_MEASURING = 4 * _CHUNK

# The old .lzma format has no signature. We recognise its usual settings, or its "size unknown".
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "lzma": rb"\xfd7zXZ\x00|\x5d\x00\x00|[\x00-\xe0].{4}\xff{8}",
}
_ENDINGS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".lzma": "lzma"}
_ARCHIVES = {
    "a zip archive": rb"PK\x03\x04",
    "a tar archive": rb".{257}ustar[\x00 ][0 ]",
    "a 7z archive": rb"7z\xbc\xaf",
    "compressed with zstd": rb"\x28\xb5\x2f\xfd",
    "compressed with Unix compress": rb"\x1f\x9d",
    "compressed twice": b"|".join(_COMPRESSIONS.values()),
}
# Without a byte-order mark, the zero bytes around a first ASCII character show the encoding.
_WIDE_ENCODINGS = {
    "utf-32": rb"\xff\xfe\x00\x00|\x00\x00\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-32-le": rb"[\t-~]\x00\x00\x00",
    "utf-32-be": rb"\x00\x00\x00[\t-~]",
    "utf-16-le": rb"[\t-~]\x00",
    "utf-16-be": rb"\x00[\t-~]",
}


def warn(message: str) -> None:
    """Give an `InputWarning`. The message is one line, which starts with the place in the file."""
    warnings.warn(message, InputWarning, stacklevel=2)


def is_same_file(one: StrPath, other: StrPath) -> bool:
    """Whether two paths lead to one file, following links. `one` may be `-`, standard input."""
    with suppress(OSError, ValueError):
        status = os.fstat(sys.stdin.fileno()) if one == "-" else Path(one).stat()
        return os.path.samestat(status, Path(os.path.realpath(other)).stat())
    return False


def source_name(path: StrPath) -> str:
    """The name by which messages refer to this file."""
    name = os.fspath(path)
    if name == "-":
        return "standard input"
    return name if name.isprintable() else repr(name)


def plain_ending(path: StrPath) -> str:
    """The ending that names the format: `.xml` for `queens.XML.gz`."""
    name = Path(path)
    return (Path(name.stem) if name.suffix.lower() in _ENDINGS else name).suffix.lower()


def read_text(path: StrPath) -> str:
    """The text of a file, or of standard input for `-`, with `\\n` for every kind of line end."""
    source = source_name(path)
    try:
        with _open_seekable(path, source) as stream:
            data = _read_bytes(stream, source)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{source}: no such file{_nearest_file(Path(path))}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{source}: cannot be read: {_reason(error)}") from None
    if archive := _recognise(_ARCHIVES, data):
        raise InputError(f"{source}: the file is {archive}; unpack it first")
    text = _decode(data, source)
    kind = type(text)
    if "\0" in text:
        raise InputError(f"{source}: not a text file")
    # DOS editors end a file with Ctrl-Z.
    return kind(text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"))


class _GuessedText(str):
    """Text whose encoding could not be recognised, and was guessed."""


@contextmanager
def blaming_the_encoding(text: str) -> Iterator[None]:
    """If the encoding of `text` was guessed, add that as a likely cause to any `InputError`.

    The second byte of a character in Shift JIS, GBK or Big5 can look like a backslash or a bracket,
    and so break the syntax.
    """
    try:
        yield
    except InputError as error:
        if not isinstance(text, _GuessedText):
            raise
        raise InputError(
            f"{error}; the file is in a legacy encoding, such as Shift JIS or a Windows code page: "
            "save it as UTF-8"
        ) from None


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8, compressed if the name asks for it. A failure leaves any older file intact."""
    try:
        target = Path(path)
        data = _compress(text.encode(), target.suffix.lower())
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A pipe or a device must not be replaced by a file.
        else:
            _replace(Path(os.path.realpath(target)), data)
    except (OSError, ValueError) as error:
        raise InputError(f"{source_name(path)}: cannot be written: {_reason(error)}") from None


def _replace(target: Path, data: bytes) -> None:
    if not target.parent.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".agilecsp-{os.urandom(6).hex()}.tmp")
    try:
        with temporary.open("xb") as stream:
            with suppress(FileNotFoundError):
                temporary.chmod(target.stat().st_mode)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def _compress(data: bytes, ending: str) -> bytes:
    if ending not in _ENDINGS:
        return data
    module = import_module(_ENDINGS[ending])
    if ending == ".gz":
        return bytes(module.compress(data, mtime=0))  # The same problem gives the same bytes.
    if ending == ".lzma":
        return bytes(module.compress(data, format=module.FORMAT_ALONE))
    return bytes(module.compress(data))


@contextmanager
def _open_seekable(path: StrPath, source: str) -> Iterator[IO[bytes]]:
    if os.fspath(path) == "-":
        if sys.stdin is None:
            raise InputError(f"{source}: cannot be read: it is closed")
        with _spool(sys.stdin.buffer, source) as copy:
            yield copy
        return
    with Path(path).open("rb") as stream:
        if stream.seekable():
            yield stream
        else:
            with _spool(stream, source) as copy:
                yield copy


@contextmanager
def _spool(pipe: IO[bytes], source: str) -> Iterator[IO[bytes]]:
    from tempfile import SpooledTemporaryFile

    with SpooledTemporaryFile(_READ_BEFORE_MEASURING) as copy:
        for chunk in _chunks(pipe, source):
            copy.write(chunk)
        copy.seek(0)
        yield copy


def _read_bytes(stream: IO[bytes], source: str) -> bytes:
    compression = _recognise(_COMPRESSIONS, stream.read(16))
    stream.seek(0)
    if compression is None:
        return _read_within_limit(stream, source)
    from lzma import LZMAError
    from zlib import error as ZlibError

    try:
        with import_module(compression).open(stream) as unpacked:
            return _read_within_limit(unpacked, source)
    except EOFError:
        raise InputError(f"{source}: the compressed data is cut short") from None
    except (OSError, LZMAError, ZlibError, MemoryError) as error:
        raise InputError(f"{source}: the compressed data is damaged: {_reason(error)}") from None


def _read_within_limit(stream: IO[bytes], source: str) -> bytes:
    """Measure a large file before keeping it in memory, so that refusing it takes little memory."""
    start = stream.read(min(_READ_BEFORE_MEASURING, MAX_BYTES))
    size = len(start) + sum(map(len, _chunks(stream, source, already=len(start))))
    if size == len(start):
        return start
    stream.seek(0)
    return stream.read(size)


def _chunks(stream: IO[bytes], source: str, already: int = 0) -> Iterator[bytes]:
    while chunk := stream.read(_CHUNK):
        already += len(chunk)
        if already > MAX_BYTES:
            raise InputError(
                f"{source}: over the limit of {MAX_BYTES:,} bytes, after any decompression"
            )
        yield chunk


def _decode(data: bytes, source: str) -> str:
    encoding = _recognise(_WIDE_ENCODINGS, data) or _declared_encoding(data, source)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        offset = getattr(error, "start", 0)
    line = data.count(b"\n", 0, offset) + 1
    if encoding or data.startswith(codecs.BOM_UTF8):
        name = (encoding or "utf-8").upper()
        raise InputError(f"{source}, line {line}: not valid {name} text")
    if b"\0" not in data:
        warn(
            f"{source}, line {line}: not UTF-8, so read as Latin-1 (Windows-1252); "
            "if it has another encoding, save it as UTF-8"
        )
    try:
        return _GuessedText(data.decode("cp1252"))
    except UnicodeError:
        return _GuessedText(data.decode("latin-1"))


def _declared_encoding(data: bytes, source: str) -> str | None:
    """The legacy encoding that an XML declaration names, if there is one."""
    found = re.match(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""", data[:512])
    if found is None:
        return None
    name = found[1].decode()
    # Editors change a file's encoding without updating its declaration. We could read this one as
    # ASCII, so a claim of UTF-16 is false, and a claim of UTF-8 or ASCII adds nothing.
    if re.match(r"utf|ucs|(us-)?ascii", name, re.IGNORECASE):
        return None
    with suppress(LookupError, UnicodeError):
        # Python's codecs include some that are not character sets, such as `unicode_escape`.
        if b"xn--a \\u0041".decode(name) == "xn--a \\u0041":
            return name
    raise InputError(f"{source}, line 1: unknown encoding {name!r}")


def _recognise(signatures: dict[str, bytes], data: bytes) -> str | None:
    matching = (name for name, start in signatures.items() if re.match(start, data, re.DOTALL))
    return next(matching, None)


def _nearest_file(path: Path) -> str:
    try:
        return suggest(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""


def _reason(error: Exception) -> str:
    reason = getattr(error, "strerror", None) or str(error) or "not enough memory"
    return reason[0].lower() + reason[1:]
