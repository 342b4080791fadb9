"""Reads XCSP3, XCSP 2.0 and 2.1, and the FRODO and DisChoco dialects of 2.1. Writes XCSP3.

Reading starts in `version2` or `version3`. Any other module whose name ends in 2 or 3 serves only
that version. `tree`, `syntax` and `decompose` serve both. Writing starts in `writer`.
"""

from agilecsp.errors import InputError
from agilecsp.formats.xcsp.tree import Cursor, parse
from agilecsp.formats.xcsp.version2 import read_version2
from agilecsp.formats.xcsp.version3 import read_version3
from agilecsp.problem import Problem


def read(text: str, source: str) -> Problem:
    """Read an instance in any dialect. `source` names the file in errors."""
    cursor = Cursor(source)
    try:
        root = cursor.at(parse(text, cursor))
        if root.tag != "instance":
            raise InputError(f"not an XCSP file: its root is <{root.tag}>, not <instance>")
        is_version2 = any(child.tag in ("presentation", "domains") for child in root.children)
        if is_version2 and root.attributes.get("format") != "XCSP3":
            return read_version2(root, cursor)
        return read_version3(root, cursor)
    except InputError as error:
        raise InputError(f"{cursor}: {error}") from None


def write(problem: Problem) -> str:
    """Write a problem as an XCSP3 instance."""
    from agilecsp.formats.xcsp.writer import write_instance  # Solving never needs it.

    return write_instance(problem)
