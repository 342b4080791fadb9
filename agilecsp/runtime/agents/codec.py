"""Messages on the wire: a msgpack array of a type tag and the fields in order."""

from collections.abc import Iterable

import msgpack
from pydantic import BaseModel, ValidationError

from agilecsp.errors import RunError
from agilecsp.runtime.agents.message import Message

_LONG_INTEGER = 1
"""The msgpack extension type for integers beyond 64 bits, such as large bit sets."""


class Codec:
    """Encodes and decodes the message types of one algorithm, and no others."""

    def __init__(self, types: Iterable[type[Message]]) -> None:
        self.types = tuple(sorted(types, key=lambda each: (each.kind, each.__qualname__)))
        self._tags = {each: tag for tag, each in enumerate(self.types)}
        self._fields = [tuple(each.model_fields) for each in self.types]
        self._pack = msgpack.Packer(default=_plain).pack

    def encode(self, message: Message) -> bytes:
        try:
            tag = self._tags[type(message)]
        except KeyError:
            name = type(message).__name__
            raise RunError(
                f"nothing handles {name}; add `async def on_...(self, message: {name})`"
            ) from None
        payload: bytes = self._pack((tag, *message.__dict__.values()))
        return payload

    def decode(self, payload: bytes) -> Message:
        """Rebuild and validate a message, or raise `RunError` with what is wrong with it."""
        try:
            array = msgpack.unpackb(
                payload, use_list=False, strict_map_key=False, ext_hook=_extension
            )
        except (ValueError, TypeError) as error:
            raise RunError(f"malformed message: {str(error) or 'not msgpack'}") from None
        tag = array[0] if type(array) is tuple and array else None
        if type(tag) is not int or not 0 <= tag < len(self.types):
            raise RunError("malformed message: it does not start with a known type tag")
        message_type, fields = self.types[tag], self._fields[tag]
        if len(array) - 1 != len(fields):
            cause = f"{len(array) - 1} fields instead of {len(fields)}"
        else:
            try:
                return message_type(**dict(zip(fields, array[1:], strict=True)))
            except ValidationError as error:
                fault = error.errors()[0]
                cause = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
        raise RunError(f"malformed {message_type.kind} message: {cause}")


def _plain(value: object) -> object:
    """Replace a field value that msgpack cannot write. Validation turns it back."""
    if isinstance(value, int):
        digits = value.to_bytes(value.bit_length() // 8 + 1, "little", signed=True)
        return msgpack.ExtType(_LONG_INTEGER, digits)
    if isinstance(value, BaseModel):
        return value.__dict__
    if isinstance(value, frozenset | set):
        return sorted(value)
    raise TypeError(f"a message cannot carry a {type(value).__name__}")


def _extension(code: int, data: bytes) -> int:
    if code != _LONG_INTEGER:
        raise ValueError(f"unknown extension type {code}")
    return int.from_bytes(data, "little", signed=True)
