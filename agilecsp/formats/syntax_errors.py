"""Rewords the syntax errors of TOML and JSON, by recognising common mistakes in typed files."""

import re
from json import JSONDecodeError

FENCE = "remove the Markdown fence, the lines that start with ```, and any text around it"


def json_cause(error: JSONDecodeError) -> str:
    """What to change in the text, or the parser's own message if the mistake is not recognised."""
    text, position = error.doc, error.pos
    ahead = text[position : position + 6]
    if position >= len(text.rstrip()):
        return "the file ends too soon" if text.strip() else "the file is empty"
    if ahead.startswith(("//", "/*", "#")):
        return 'it cannot have comments; remove this one, or move it to "description"'
    if _is_fenced(text.split("\n"), error.lineno):
        return FENCE
    if ahead.startswith(".."):
        return 'write a range in quotes and without brackets, as "1..9"'
    if re.match(r"-\d\d-\d\d", ahead):
        return 'write a date as {"date": "2026-03-02"}'
    if found := re.match(r"True|False|None|'", ahead):
        spelling = {"None": "null", "'": '"'}.get(found[0], found[0].lower())
        return f"write {spelling} instead of {found[0]}"
    closes_after_comma = ahead[0] in "]}" and text[:position].rstrip().endswith(",")
    if closes_after_comma or "trailing comma" in error.msg:  # Python reports this from 3.13.
        return "no comma may follow the last item"
    return _lower_first(error.msg.removesuffix(" at").removesuffix(" starting"))


def toml_cause(message: str, lines: list[str], number: int, column: int) -> str:
    """The parser's message about line `number`, with a hint if the mistake is recognised."""
    if _is_fenced(lines, number):
        return FENCE
    cause = _lower_first(message)[:200]
    hint = _toml_hint(lines[number - 1][:500], column)
    return f"{cause}; {hint}" if hint else cause


def _toml_hint(line: str, column: int) -> str | None:
    if line[column - 1 :].startswith(("//", "/*", ";")):
        return "a comment starts with #"
    if invisible := re.search(r"[^\S \t]|[\u200b-\u200f\ufeff]", line):
        return f"remove the invisible character U+{ord(invisible[0]):04X}"
    if re.search("[“”‘’]", line):
        return "use straight quotes"
    if re.match(r"\s*[^\s=\"'#\[]*(\[|[^\x00-\x7f])[^=]*=", line):
        return 'put a name such as "x[0]" in quotes'
    if re.match(r"[^=\"']*=\s*([^\W\d]|-?\d+\.\.)[^\"']*$", line):
        return 'put text such as "a != b" or "1..9" in quotes'
    unquoted = re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)
    if re.search(r"\d\s*\.\.\s*-?\d", unquoted):
        return 'write a range in quotes and without brackets, as "1..9"'
    if re.search(r"(?<![\d:+-])(\d:\d\d|\d\d:\d\d(?![\d:]))", unquoted):
        return "write a time in full, as 09:30:00"
    return None


def _is_fenced(lines: list[str], number: int) -> bool:
    """Whether the faulty line is a Markdown fence, or begins a file that has a fence further on."""
    suspects = lines[number - 1 : number] if any(lines[: number - 1]) else lines
    return any(line.lstrip().startswith(("```", "~~~")) for line in suspects)


def _lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]
