"""Reading a trace line by line, whatever its length and wherever it was cut."""

import io
import json
import lzma
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import IO, Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from agilecsp.errors import InputError
from agilecsp.formats.source import MAX_BYTES, StrPath, source_name
from agilecsp.viewer.records import FORMAT, VERSION, Line

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_OPENING = f'{{"format":"{FORMAT}"'


class TraceReader:
    """Yields the checked lines after the header. An incomplete last line is left out."""

    def __init__(self, path: StrPath) -> None:
        self._path = path
        self.number = 0
        """The number of the line that was read last."""
        self.title = ""
        self.version = VERSION

    def fault(self, cause: str, number: int | None = None) -> InputError:
        return InputError(f"{source_name(self._path)}, line {number or self.number}: {cause}")

    def __iter__(self) -> Iterator[Line]:
        texts = self._texts()
        self._read_header(next(texts, ""))
        for text in texts:
            if (data := _parse(text)) is None:
                damage = self._unreadable(text)
                if next(texts, None) is None:
                    return
                raise damage
            try:
                yield _adapter().validate_python(data, strict=True)
            except ValidationError as error:
                raise self.fault(f"the trace is damaged: {_first_cause(error)}") from None

    def _unreadable(self, text: str) -> InputError:
        cause = "not a whole line of JSON"
        if "\ufffd" in text:
            cause = "not valid UTF-8 text; if an editor saved the file, save it as UTF-8"
        return self.fault(f"the trace is damaged: {cause}")

    def _read_header(self, text: str) -> None:
        source, header = source_name(self._path), _parse(text)
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            if not text:
                raise InputError(f"{source}: the file is empty")
            if len(text) > 1 and _OPENING.startswith(text[: len(_OPENING)]):
                raise self._unreadable(text)
            raise InputError(
                f"{source}: not a trace; `agilecsp solve --trace OUT.jsonl` makes one, "
                f"whose first line starts with {_OPENING}"
            )
        version = header.get("version")
        if type(version) is not int or version < 1:
            raise self.fault(f"the trace is damaged: its version is {version!r:.40}")
        if version > VERSION:
            raise InputError(
                f"{source}: the trace has version {version}, and this agilecsp reads up to "
                f"{VERSION}; upgrade agilecsp"
            )
        self.title, self.version = str(header.get("title") or ""), version

    def _texts(self) -> Iterator[str]:
        """The lines that are not blank."""
        source, self.number = source_name(self._path), 0
        try:
            with ExitStack() as stack:
                stream = _open(self._path, stack)
                while text := stream.readline(MAX_BYTES):
                    self.number += 1
                    if text := text.strip("\ufeff\x1a \t\n"):
                        yield text
        except EOFError:  # Compressed data that is cut short.
            return
        except FileNotFoundError:
            raise InputError(f"{source}: no such file") from None
        except (OSError, ValueError, zlib.error, lzma.LZMAError) as error:
            reason = str(getattr(error, "strerror", None) or error).lower()
            raise InputError(f"{source}: cannot be read: {reason}") from None


@cache
def _adapter() -> TypeAdapter[Line]:
    return TypeAdapter(Annotated[Line, Field(discriminator="kind")])


def _open(path: StrPath, stack: ExitStack) -> IO[str]:
    stream: Any = stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    for signature, module in _COMPRESSIONS.items():
        if stream.peek(8).startswith(signature):
            stream = stack.enter_context(import_module(module).open(stream))
    encoding = json.detect_encoding(stream.peek(4)[:4])
    return stack.enter_context(io.TextIOWrapper(stream, encoding, errors="replace"))


def _parse(text: str) -> object:
    try:
        return None if "\ufffd" in text else json.loads(text)
    except (ValueError, RecursionError):
        return None


def _first_cause(error: ValidationError) -> str:
    fault = error.errors()[0]
    if fault["type"] == "union_tag_invalid":
        return f"{fault['input']['kind']!r:.60} is not a known kind of line"
    if not fault["loc"]:
        return "not a known kind of line"
    return f"{'.'.join(map(str, fault['loc'][:2]))}: {fault['msg'].lower()}"
