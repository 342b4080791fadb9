"""Refuses a huge file with too many variables or values, before the slow work of parsing it.

The patterns match only the usual layouts. A file that they miss meets the same limits once parsed.
"""

import re

from agilecsp.errors import InputError
from agilecsp.problem import limits

_STRING = r'"[^"\n]*+"'
_JSON_VARIABLE = rf"\s*+{_STRING}\s*+:\s*+(?:{_STRING}|\[[^]]*+\]|\{{[^}}]*+\}})\s*+,?"
_TOML_VARIABLE = r"\s*+(?:#.*+\s*+){0,9}[^\n#=]++=.*+"
_VALUE = rf"\s*+(?:{_STRING}|[\w+-]++)\s*+(?:,|(?=\]))"


def check(text: str, source: str, *, is_json: bool) -> None:
    """Refuse a text that clearly lists too many variables, or too many values in one domain."""
    if len(text) <= min(limits.MAX_VARIABLES, limits.MAX_DOMAIN_SIZE):
        return
    header = re.search(r'"variables"\s*:\s*\{' if is_json else r"(?m)^\[variables\]", text)
    if header is None:
        return
    start = header.end()
    if is_json:
        # JSON's own parser is quick on a long list, so only the variables need counting.
        _refuse_run(_JSON_VARIABLE, text, start, limits.MAX_VARIABLES, "variables", source)
        return
    section = text[start:].partition("\n[")[0]
    _refuse_run(_TOML_VARIABLE, section, 0, limits.MAX_VARIABLES, "variables", source)
    if section.count(",") >= (most := limits.MAX_DOMAIN_SIZE):
        for opening in re.finditer(r"=\s*+\[", section):
            _refuse_run(_VALUE, section, opening.end(), most, "values in a domain", source)


def _refuse_run(item: str, text: str, start: int, most: int, what: str, source: str) -> None:
    """Refuse more than `most` items in a row."""
    match = re.compile(item).match
    for _ in range(most + 1):
        if (found := match(text, start)) is None:
            return
        start = found.end()
    raise InputError(f"{source}: too many {what}: the limit is {most:,}")
