"""Reads and writes part files: problem files with extra keys that name the party and its peers."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from agilecsp.errors import InputError, errors_at
from agilecsp.formats import source as files
from agilecsp.formats.source import StrPath
from agilecsp.problem.contents import add_costs, add_named, check_name
from agilecsp.problem.problem import Part
from agilecsp.problem.terms.value_types import native

_PART_KEYS = ("party", "parties", "mediator", "checksum", "positions")
_MEDIATOR_VERSION = 3
_NAMES_A_PARTY = r"""(?m)^[ \t]*["']?party["']?\s*=|"party"\s*:"""
_WINDOWS_DEVICES = r"(?i)con|prn|aux|nul|com\d|lpt\d"


def load_part(path: StrPath) -> Part:
    """Read a part file, in TOML or JSON. A bad file raises `InputError`."""
    text = files.read_text(path)
    with files.blaming_the_encoding(text):
        return _read(text, files.source_name(path))


def _read(text: str, source: str) -> Part:
    from agilecsp.formats import document, structured
    from agilecsp.formats.document import misplaced

    if not text.strip():
        raise InputError(f"{source}: the file is empty")
    # Look for the key before parsing, or a file in XCSP would be reported as invalid TOML.
    data = structured.parse(text, source) if re.search(_NAMES_A_PARTY, text) else {}
    if "party" not in data and "parties" not in data:
        raise InputError(
            f"{source}: not a part file, as it names no party; "
            "agilecsp split makes the parts of a whole problem"
        )
    structured.check_version(data, document.VERSION, source)
    misplaced.check_top_level(data, source)
    structured.check_keys(data, (*_PART_KEYS, *document.KEYS), source)
    with errors_at(source):
        part = _empty_part(data)
    tables = {key: value for key, value in data.items() if key not in ("version", *_PART_KEYS)}
    if isinstance(tables.get("variables"), dict):
        tables["variables"] = _with_owners(
            tables["variables"], dict.fromkeys(tables["variables"], part.party)
        )
    sharers = _pop_resource_parties(tables)
    problem = document.from_document(tables, source, excerpt=bool(part.checksum))
    with errors_at(source):
        for name, variable in problem.variables.items():
            part.variable(name, variable.domain, owner=variable.owner)
        add_named(part, problem.named_constraints())
        add_costs(part, problem, problem.stated_costs)
        for name, resource in problem.resources.items():
            over = resource.slots.values if resource.slots else None
            capacity = resource.capacities if over else resource.capacities[0]
            part.resource(name, capacity, over, parties=sharers.get(name))._adopt(resource.uses)
    return part


def save_part(part: Part, path: StrPath) -> None:
    """Write a part as JSON if the name ends in `.json`, and otherwise as TOML."""
    files.write_text(path, _text(part, files.plain_ending(path) == ".json"))


def save_parts(parts: Mapping[str, Part], folder: Path) -> dict[str, Path]:
    """Write a file for each party into a folder, which must hold no other files."""
    paths = {party: folder / name for party, name in file_names(parts).items()}
    _check_folder(folder, set(paths.values()))
    texts = {party: _text(part, as_json=False) for party, part in parts.items()}
    for party, text in texts.items():
        files.write_text(paths[party], text)
    return paths


def file_names(parties: Iterable[str]) -> dict[str, str]:
    """A file name for each party that is valid and distinct on every file system."""
    stems = {party: re.sub(r"[^A-Za-z0-9_-]+", "_", party).strip("_-")[:80] for party in parties}
    names: dict[str, str] = {}
    taken: set[str] = set()
    # Parties whose names need no change go first, so that they never get a number.
    for party in sorted(stems, key=lambda party: stems[party] != party):
        stem = stems[party] or "party"
        name, number = stem, 1
        while name.lower() in taken or re.fullmatch(_WINDOWS_DEVICES, name):
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.lower())
        names[party] = f"{name}.toml"
    return {party: names[party] for party in stems}


def _check_folder(folder: Path, wanted: set[Path]) -> None:
    """Only the files of an earlier split among the same parties may be replaced."""
    try:
        for path in sorted(folder.iterdir()) if folder.exists() else ():
            if path not in wanted or not _is_saved_part(path):
                raise InputError(
                    f"{folder}: it holds {path.name!r}, which is not one of these parts; "
                    "choose an empty or new folder"
                )
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None


def _is_saved_part(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as stream:
        return re.match(rb"version = \d+\r?\nparty = ", stream.read(64)) is not None


def _text(part: Part, as_json: bool) -> str:
    from agilecsp.formats import document, structured

    tables = document.to_document(part)
    owners = {name: variable.owner for name, variable in part.variables.items()}
    tables["variables"] = _with_owners(tables["variables"], owners)
    for name, resource in part.resources.items():
        if resource.parties is not None:
            stated = tables["resources"][name]
            tables["resources"][name] = {"parties": sorted(resource.parties), **stated}
    data = {"version": tables.pop("version"), "party": part.party, "parties": sorted(part.parties)}
    if part._mediator is not None:
        data |= {"version": max(data["version"], _MEDIATOR_VERSION), "mediator": part._mediator}
    data |= {"checksum": part.checksum} if part.checksum else {}
    # A variable's own position would tell the reader how many variables the other parties have.
    positions = part.positions if part._place is None else dict.fromkeys(part.own, part._place)
    data |= tables | ({"positions": positions} if positions else {})
    return structured.dump_json(data) if as_json else structured.dump_toml(data)


def _with_owners(variables: Mapping[str, Any], owners: Mapping[str, str]) -> dict[str, Any]:
    """State every owner, because the default owner differs between problem and part files."""
    entries = {n: e if isinstance(e, dict) else {"domain": e} for n, e in variables.items()}
    return {name: {**e, "owner": e.get("owner", owners[name])} for name, e in entries.items()}


def _pop_resource_parties(tables: dict[str, Any]) -> dict[str, Any]:
    """Remove each resource's `parties`, a key that only part files have, and return the lists."""
    found = tables.get("resources")
    entries = found.items() if isinstance(found, dict) else ()
    return {name: each.pop("parties", None) for name, each in entries if isinstance(each, dict)}


def _empty_part(data: Mapping[str, Any]) -> Part:
    if "party" not in data or not isinstance(data.get("parties"), list):
        raise InputError('a part file must begin with party = "name" and parties = ["name", ...]')
    part = Part(data["party"], data["parties"])
    if "mediator" in data:
        part._mediator = check_name(data["mediator"], "the mediator")
        part._check_party(part._mediator, "mediator: ")
    part.checksum, positions = data.get("checksum"), data.get("positions", {})
    if not isinstance(part.checksum, str | None):
        raise InputError("the checksum must be text in quotes")
    if isinstance(positions, dict):
        part.positions = {name: native(position) for name, position in positions.items()}
    if not isinstance(positions, dict) or not all(
        type(position) is int and 0 <= position < 1 << 32 for position in part.positions.values()
    ):
        from agilecsp.formats.document.misplaced import with_hint

        not_a_number = next(
            (name for name, x in part.positions.items() if type(x) is not int), None
        )
        raise InputError(
            with_hint("positions must give each variable a number, 0 or more", not_a_number)
        )
    return part
