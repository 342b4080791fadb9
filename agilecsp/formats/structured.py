"""Parses and writes the TOML and JSON of problems, parts, scenarios and results."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from datetime import datetime, time, timedelta
from typing import Any

from agilecsp.errors import InputError, suggest
from agilecsp.formats.syntax_errors import json_cause, toml_cause
from agilecsp.problem.terms.value_types import Temporal, native, plain, type_name

Table = dict[str, Any]


def _tagged(value: object) -> Table:
    """JSON has no dates. Write `{"date": "2026-03-02"}`, which cannot be taken for a string."""
    if not isinstance(value, Temporal):
        raise TypeError(f"{value!r} cannot be stored")
    return {type_name(value): plain(value)}


_json = json.JSONEncoder(ensure_ascii=False, default=_tagged).encode

JSON_START = r"(?s)\A\s*+(?:(?://[^\n]*+|#[^\n]*+|/\*.*?\*/|(?:```|~~~)[^\n]*+)\s*+)*+\{"
"""Matches JSON even after comments or a Markdown fence, so that its parser reports those."""

_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
# tomllib takes quadratic time and memory in the number of parts of a dotted key.
_VERY_DEEP_KEY = rf"(?:^[ \t]*+\[*+|[{{,])(?:[ \t]*+{_KEY}[ \t]*+\.){{100}}"


def parse(text: str, source: str) -> Table:
    """Parse TOML or JSON, whichever the text is."""
    return parse_json(text, source) if re.match(JSON_START, text) else parse_toml(text, source)


def parse_toml(text: str, source: str) -> Table:
    import tomllib

    if text.count(".") >= 100 and re.search(_VERY_DEEP_KEY, text, re.MULTILINE):
        raise InputError(f"{source}: nested too deeply")
    # Python limits the length of decimal numbers, but not of hexadecimal, octal or binary ones.
    if re.search(r"\b0[xob][0-9a-fA-F_]{3500}", text):
        raise InputError(f"{source}: a number is too long")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_toml(str(error), text, source)) from None
    except (RecursionError, ValueError) as error:
        raise _parser_limit(error, source) from None


def parse_json(text: str, source: str) -> Table:
    def without_repeats(pairs: list[tuple[str, Any]]) -> Table:
        table = dict(pairs)
        if len(table) < len(pairs):
            raise _repeated_key([key for key, _ in pairs], text, source)
        return table

    try:
        data = json.loads(text, object_pairs_hook=without_repeats)
        if re.search(r"\\u[dD]", text):
            _json(data).encode()  # Raises UnicodeError for half of a surrogate pair.
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"{source}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {json_cause(error)}") from None
    except UnicodeError:
        raise InputError(f"{source}: a \\u escape gives half of a surrogate pair") from None
    except (RecursionError, ValueError) as error:
        raise _parser_limit(error, source) from None
    if not isinstance(data, dict):
        raise InputError(f"{source}: expected a JSON object, not {describe(data)}")
    return data


def dump_toml(document: Mapping[str, Any]) -> str:
    """Write the plain values first, and then a section for each table, with one entry per line.

    We use no TOML library, because those put each item of a list on its own line, which makes a
    table constraint unreadable.
    """
    simple = {key: value for key, value in document.items() if not isinstance(value, dict)}
    lines = _toml_entries(simple)
    for key, value in document.items():
        if key not in simple:
            lines += ["", f"[{_toml_key(key)}]", *_toml_entries(value)]
    return "\n".join(lines) + "\n"


def dump_json(document: Mapping[str, Any]) -> str:
    """Write JSON in the layout of `dump_toml`, with one entry per line."""

    def block(table: Mapping[str, Any], indent: str) -> str:
        entries = [
            f"\n{indent}  {_json(key)}: "
            + (block(value, "  ") if isinstance(value, dict) and not indent else _json(value))
            for key, value in table.items()
        ]
        return f"{{{','.join(entries)}\n{indent}}}" if entries else "{}"

    return block(document, "") + "\n"


def check_keys(table: Mapping[str, object], known: Collection[str], place: str) -> None:
    """Refuse a key that is not among the known ones."""
    for key in table:
        if key not in known:
            hint = suggest(key[:100], known) or f"; expected one of {', '.join(known)}"
            raise InputError(f"{place}: unknown key {describe(key)}{hint}")


def check_version(table: Mapping[str, object], newest: int, source: str) -> None:
    """Refuse a file from a later release. A file without a `version` is accepted."""
    version = native(table.get("version", newest))
    if type(version) is not int or version < 1:
        hint = "; remove the quotes" if isinstance(version, str) and version.isdigit() else ""
        raise InputError(
            f"{source}: version must be a number such as 1, not {describe(version)}{hint}"
        )
    if version > newest:
        raise InputError(
            f"{source}: format version {describe(version)} is newer than this agilecsp reads "
            f"({newest}); upgrade agilecsp"
        )


def describe(value: object) -> str:
    """A short description of a value from a file, for use in a message."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else f"{value[:57]}...")
    if isinstance(value, int) and value.bit_length() > 200:
        return "a very long number"
    return str(value)


def _toml_entries(table: Mapping[str, Any]) -> list[str]:
    return [f"{_toml_key(key)} = {_toml_value(value)}" for key, value in table.items()]


def _toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml_value(key)


def _toml_value(value: object) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, dict):
        return f"{{ {', '.join(_toml_entries(value))} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    if isinstance(value, Temporal):
        return str(plain(value)) if _has_toml_syntax(value) else _toml_value(_tagged(value))
    if value is None:
        raise TypeError("TOML has no null")
    # JSON's strings, booleans and numbers are TOML's, except that TOML wants DEL escaped.
    return _json(value).replace("\x7f", "\\u007f")


def _has_toml_syntax(value: Temporal) -> bool:
    if isinstance(value, datetime):
        return not (value.utcoffset() or timedelta()) % timedelta(minutes=1)
    return value.tzinfo is None if isinstance(value, time) else not isinstance(value, timedelta)


def _explain_toml(message: str, text: str, source: str) -> str:
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", message)
    if found is None:
        return f"{source}: not valid TOML: {message}"
    lines = text.split("\n")
    number = int(found[2] or len(lines))
    place = f"{source}, line {number}" + (f", column {found[3]}" if found[3] else "")
    if found[1] == "Cannot overwrite a value" and (key := _key_ending_at(lines, number)):
        return f"{source}, line {number}: the name {describe(key)} is repeated"
    cause = toml_cause(found[1], lines, number, column=int(found[3] or 1))
    return f"{place}: not valid TOML: {cause}"


def _key_ending_at(lines: list[str], number: int) -> str | None:
    """The key whose value ends on this line; a list may have begun some lines before."""
    for line in reversed(lines[:number]):
        if found := re.match(rf"\s*({_KEY})\s*([=.])", line):
            return found[1].strip("\"'")
    return None


def _repeated_key(keys: list[str], text: str, source: str) -> InputError:
    key = next(key for key, count in Counter(keys).items() if count > 1)
    # The parser does not say where it is, so the line is given only when there is no doubt.
    places = [found.start() for found in re.finditer(rf'"{re.escape(key[:200])}"\s*:', text)]
    if len(places) == 2:
        line = text.count("\n", 0, places[1]) + 1
        source = f"{source}, line {line}"
    return InputError(f"{source}: the name {describe(key)} is repeated")


def _parser_limit(error: Exception, source: str) -> InputError:
    cause = "nested too deeply" if isinstance(error, RecursionError) else "a number is too long"
    return InputError(f"{source}: {cause}")
