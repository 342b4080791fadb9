"""Loads and saves problems. Loading goes by a file's content, and saving goes by its name."""

import re
from collections.abc import Callable

from agilecsp.errors import InputError, InputWarning, suggest
from agilecsp.formats import source as files
from agilecsp.formats.source import StrPath
from agilecsp.formats.structured import JSON_START
from agilecsp.formats.syntax_errors import FENCE
from agilecsp.problem import Problem
from agilecsp.problem.terms.value_types import native

__all__ = ["InputWarning", "load", "save"]

_FORMAT_BY_ENDING = {".toml": "toml", ".json": "json", ".xml": "xcsp3", ".xcsp": "xcsp3"}

# The first pattern that matches gives the format. Our own formats come before DIMACS, because a
# line of an expression, such as `p or 1`, can look like a DIMACS header.
_SIGNATURES = (
    ("xcsp", r"\A\s*<"),
    ("json", JSON_START),
    ("toml", r"""^[ \t]*(\[[ \t]*["']?variables\b|variables[ \t]*[=.])"""),
    ("pydcop", r"""^["']?(objective|domains|variables)["']?[ \t]*:"""),
    # Since 2022, a WCNF file has no header, and its hard clauses begin with h.
    ("wcnf", r"(?i)^[ \t]*p[ \t]+wcnf\b|\A(?![\s\S]*?^[ \t]*p[ \t])[\s\S]*?^h( -?\d+)* 0\s*$"),
    ("wcsp", r"\A\s*+\S++([ \t]+\d+){4}[ \t\r]*\n\s*+\d[\d \t]*+\r?$"),
    ("dimacs", r"^[ \t]*([pP][ \t]+\w+[ \t]+\d|e[ \t]+\d)|\A\s*c(\s+[^=\s]|\s*\Z)"),
    ("toml", r"""^[ \t]*(\[+[\w. "'-]+\]+[ \t]*(#|$)|[\w"'.-]+[ \t]*=)"""),
)
_GUESS_BY_ENDING = {
    **{".toml": "toml", ".json": "json", ".col": "dimacs", ".cnf": "dimacs"},
    **{".yaml": "pydcop", ".yml": "pydcop", ".wcnf": "wcnf", ".wcsp": "wcsp"},
}
_NOT_READ = {"wcnf": "WCNF, for weighted MaxSAT", "wcsp": "toulbar2's WCSP format"}
_LONGEST_CAUSE = 360


def load(path: StrPath, *, colors: int | None = None) -> Problem:
    """Read a problem from a file in TOML, JSON, XCSP, DIMACS or pyDCOP's YAML.

    The format and any compression are recognised by the content. Anything that is skipped or
    assumed gives an `InputWarning`.

    Args:
        path: The file, or "-" for standard input.
        colors: The number of colours, if the file is a DIMACS graph.

    Raises:
        InputError: The file cannot be read or is wrong. The message gives the place and the cause.
    """
    source = files.source_name(path)
    text = files.read_text(path)
    kind = _detect(text, source, files.plain_ending(path))
    try:
        with files.blaming_the_encoding(text):
            return _read(kind, text, source, native(colors))
    except InputError as error:
        raise InputError(_one_short_line(str(error), source)) from None


def save(problem: Problem, path: StrPath) -> None:
    """Write a problem to a file whose name ends in `.toml`, `.json` or `.xml` (for XCSP3).

    A further `.gz`, `.bz2`, `.xz` or `.lzma` compresses the file. If writing fails, an older file
    of that name stays as it was.
    """
    files.write_text(path, writer(format_of(path))(problem))


def format_of(path: StrPath) -> str:
    """The format that a file with this name is written in."""
    ending = files.plain_ending(path)
    if ending not in _FORMAT_BY_ENDING:
        raise InputError(
            f"{files.source_name(path)}: the name must end in .toml, .json or .xml (for XCSP3)"
        )
    return _FORMAT_BY_ENDING[ending]


def writer(name: str) -> Callable[[Problem], str]:
    """The function that gives a problem's text in the format `toml`, `json` or `xcsp3`."""
    name = name.lower()
    if name in ("xcsp3", "xcsp", "xml"):
        from agilecsp.formats import xcsp

        return xcsp.write
    if name not in ("toml", "json"):
        hint = suggest(name, _FORMAT_BY_ENDING.values()) or "; expected toml, json or xcsp3"
        raise InputError(f"unknown format {name!r}{hint}")
    from agilecsp.formats import document, structured

    dump = structured.dump_toml if name == "toml" else structured.dump_json
    return lambda problem: dump(document.to_document(problem))


def _read(kind: str, text: str, source: str, colors: int | None) -> Problem:
    if kind in _NOT_READ:
        raise InputError(
            f"{source}: this is {_NOT_READ[kind]}, which agilecsp does not read; "
            "it reads costs from its own TOML and JSON, XCSP, FRODO's XML and pyDCOP's YAML"
        )
    if kind == "dimacs":
        from agilecsp.formats import dimacs

        return dimacs.read(text, source, colors)
    if kind == "xcsp":
        from agilecsp.formats import xcsp

        problem = xcsp.read(text, source)
    elif kind == "pydcop":
        from agilecsp.formats import pydcop

        problem = pydcop.read(text, source)
    else:
        from agilecsp.formats import document

        problem = document.read(text, source, is_json=kind == "json")
    if colors is not None:
        files.warn(f"{source}: not a DIMACS graph, so the number of colours is ignored")
    return problem


def _one_short_line(message: str, source: str) -> str:
    """Shorten and escape a message, since the text that it quotes from a file can be anything."""
    cause = re.sub(r"(\S{70})\S{4,}(\S{10})", r"\1...\2", message.removeprefix(source))
    cause = "".join(c if c.isprintable() else repr(c)[1:-1] for c in cause[:_LONGEST_CAUSE])
    return source + cause if message.startswith(source) else cause


def _detect(text: str, source: str, ending: str) -> str:
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    if re.match(r"\s*(```|~~~)", text):
        raise InputError(f"{source}, line 1: {FENCE}")
    for kind, signature in _SIGNATURES:
        if re.search(signature, text, re.MULTILINE):
            # A WCNF file without hard clauses can be recognised only by its name.
            has_no_header = kind == "dimacs" and not re.search(r"(?im)^[ \t]*p[ \t]", text)
            return "wcnf" if has_no_header and ending == ".wcnf" else kind
    # No format matches, but the reader that the name suggests can give a precise error.
    if ending in _GUESS_BY_ENDING:
        return _GUESS_BY_ENDING[ending]
    raise InputError(
        f"{source}: not a problem file; expected TOML, JSON, XCSP, DIMACS or pyDCOP's YAML"
    )
