"""The problems of a scenario. A point is one setting of a generator, or one set of files."""

import glob
import hashlib
import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from agilecsp.errors import InputError, errors_at, suggest
from agilecsp.experiments.scenarios import schema, sweeps
from agilecsp.formats.source import MAX_BYTES
from agilecsp.formats.structured import Table, check_keys
from agilecsp.problem import generators

_GENERATOR_KEYS = schema.keys_of(schema.GeneratorKeys)


@dataclass(frozen=True)
class File:
    name: str
    """The path as the scenario's pattern matched it."""
    path: Path
    sha256: str

    def read(self) -> bytes:
        data = _read(self.path)
        if hashlib.sha256(data).hexdigest() != self.sha256:
            raise InputError(
                f"{self.path}: the file changed while the experiment was running; restore it"
            )
        return data


@dataclass(frozen=True, kw_only=True)
class Point:
    """A class of instances: one setting of a generator's parameters, or one set of files."""

    label: str
    family: str
    """The name of its `[[problems]]` block."""
    generator: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    instances: int | None = None
    """How many instances to generate, if the block has its own count."""
    files: tuple[File, ...] = ()
    colors: int | None = None

    def instance_seed(self, seed: int, index: int) -> int:
        """The instance's seed, which is the same in every scenario with this point and seed."""
        if self.generator is None:
            return derive_seed(seed, self.files[index].sha256)
        parameters = generators.check_parameters(self.generator, self.parameters)
        return derive_seed(seed, self.generator, parameters, index)


def derive_seed(*parts: object) -> int:
    """A seed that is the same on every host, and short enough for a spreadsheet to keep."""
    digest = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()
    return int.from_bytes(digest[:5])


def read_points(value: object, source: str, path: Path) -> list[Point]:
    """Read the blocks of the scenario at `path`."""
    points, families = [], []
    blocks = schema.validated(schema.Listed[object], value, f"{source}: problems")
    for position, entry in enumerate(blocks, 1):
        place = f"{source}: problems, block {position}"
        block = schema.validated(schema.AnyTable, entry, place)
        for key in block:
            if key in schema.ScenarioKeys.model_fields and key not in _GENERATOR_KEYS:
                raise InputError(f"{place}: {key!r} belongs above the first [[problems]]")
        if "generator" in block and "files" in block:
            raise InputError(f"{place}: give `generator` or `files`, not both")
        if "generator" in block:
            points += _generated(block, place)
        elif "files" in block:
            points.append(_from_files(block, place, path))
        else:
            hints = (
                f" (found {k!r}{h})" for k in block if (h := suggest(k, ("generator", "files")))
            )
            raise InputError(f"{place}: it needs `generator` or `files`{next(hints, '')}")
        families.append(points[-1].family)
    schema.check_distinct(families, f"{source}: problems", "; join the blocks, or `name` each")
    return points


def _generated(block: Table, place: str) -> list[Point]:
    keys = schema.read_table(schema.GeneratorKeys, block, place)
    generator, given = keys.generator, keys.model_extra or {}
    with errors_at(place):
        names = [parameter.name for parameter in generators.find_kind(generator).parameters]
    check_keys(given, [*names, *_GENERATOR_KEYS], place)
    settings = sweeps.sweep(
        {name: given[name] for name in names if name in given}, place, schema.Number
    )
    for parameters in settings:
        with errors_at(place):
            generators.check_parameters(generator, parameters)
    fixed = {name: value for name, value in settings[0].items() if settings[-1][name] == value}
    family = keys.name or sweeps.spell(generator, fixed)
    return [
        Point(
            label=sweeps.spell(generator, parameters),
            family=family,
            generator=generator,
            parameters=parameters,
            instances=keys.instances,
        )
        for parameters in settings
    ]


def _from_files(block: Table, place: str, scenario: Path) -> Point:
    keys = schema.read_table(schema.FilesKeys, block, place)
    label = ", ".join(schema.validated(list[schema.Text], keys.files, f"{place}: files"))
    files: dict[Path, File] = {}
    for pattern in keys.files:
        for name in _matches(pattern, scenario, place):
            path = scenario.parent / name
            digest = hashlib.sha256(_read(path)).hexdigest()
            shown = schema.printable(Path(name).as_posix())
            files.setdefault(path.resolve(), File(shown, path, digest))
    colors = keys.colors
    label = sweeps.spell(label, {"colors": colors} if colors else {})
    family = keys.name or label
    return Point(label=label, family=family, files=tuple(files.values()), colors=colors)


def _matches(pattern: str, scenario: Path, place: str) -> list[str]:
    """Find the files that match, with `x2` before `x10`. The pattern may have backslashes."""
    folder = scenario.parent
    portable = pattern.strip().replace("\\", "/")
    try:
        portable = str(Path(portable).expanduser())
        for attempt in (glob.escape(pattern), portable):
            found = glob.glob(attempt, root_dir=folder, recursive=True)  # noqa: PTH207
            paths = {name: (folder / name).resolve() for name in found}
            names = [
                n for n, path in paths.items() if path.is_file() and path != scenario.resolve()
            ]
            if names:
                return sorted(names, key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(20), n))
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{place}: cannot look for {pattern!r}: {error}") from None
    raise InputError(f"{place}: no file matches {pattern!r}, looking from {folder.resolve()}")


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
