"""A scenario, read from TOML or from a mapping of the same shape."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from agilecsp.errors import InputError, suggest
from agilecsp.experiments.columns import COUNTER, MEASURES, MESSAGE_TYPE, QUALITY, RATIO, SOLVED
from agilecsp.experiments.scenarios import schema
from agilecsp.experiments.scenarios.algorithms import Algorithm, read_algorithms
from agilecsp.experiments.scenarios.delays import Delay, read_delays
from agilecsp.experiments.scenarios.problems import Point, read_points
from agilecsp.formats import structured
from agilecsp.formats.source import StrPath, read_text, source_name
from agilecsp.formats.structured import Table, check_keys

FORMAT_VERSION = 1

_PLAIN = ("name", "instances", "repeats", "seed", "max_messages", "timeout")
"""The keys whose values a `Scenario` holds unchanged."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A checked scenario, with every sweep expanded."""

    source: str
    """The name by which errors call the scenario."""
    text: str
    name: str
    description: str
    metrics: list[str]
    names_metrics: bool
    """Whether the scenario lists its own `metrics`. If not, the report adds any objective."""
    algorithms: list[Algorithm]
    delays: list[Delay]
    points: list[Point]
    instances: int
    repeats: int
    seed: int
    max_messages: int | None
    timeout: float | None

    def identity(self) -> Table:
        """Return, as JSON data, the settings that must stay the same for a folder to be resumed."""
        parts = {
            **{key: getattr(self, key) for key in _PLAIN},
            "algorithms": [
                {"label": each.label, "spec": each.spec, "options": each.options}
                for each in self.algorithms
            ],
            "delays": [asdict(delay) for delay in self.delays],
            "problems": [
                {**asdict(point), "files": [[file.name, file.sha256] for file in point.files]}
                for point in self.points
            ],
        }
        return dict(json.loads(json.dumps(parts)))


def read_scenario(scenario: StrPath | Mapping[str, Any]) -> Scenario:
    if isinstance(scenario, Mapping):
        return _read(_as_toml(scenario), "the scenario", Path("scenario"))
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"a scenario is a path or a mapping, not a {type(scenario).__name__}")
    return _read(read_text(scenario), source_name(scenario), Path(scenario))


def _as_toml(scenario: Mapping[str, Any]) -> str:
    """Convert a mapping to TOML. That text is both run and stored, so the two cannot differ."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple | range):
            return [plain(item) for item in value]
        if hasattr(value, "tolist"):  # NumPy's arrays and numbers.
            return value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, str | int | float):
            return value
        raise InputError(
            f"the scenario: {value!r} cannot be stored; "
            "name an algorithm of your own as 'mine.py:Class', and a policy by its entry point"
        )

    return structured.dump_toml(plain(scenario))


def _read(text: str, source: str, path: Path) -> Scenario:
    data = structured.parse_toml(text, source)
    structured.check_version(data, FORMAT_VERSION, source)
    if "variables" in data:
        raise InputError(f"{source}: this is a problem, not a scenario; `agilecsp solve` runs it")
    # TOML puts a key that is typed below `[[problems]]` into that block. So the blocks are read
    # first, to report such a key as misplaced and not as missing.
    check_keys(data, schema.keys_of(schema.ScenarioKeys), source)
    points = read_points(data["problems"], source, path) if "problems" in data else []
    keys = schema.read_table(schema.ScenarioKeys, data, source)
    delays = read_delays(keys.delays, source)
    time = "nccc" if [delay.label for delay in delays] == ["fast"] else "enccc"
    _check_metrics(metrics := keys.metrics or ["messages", time], f"{source}: metrics")
    return Scenario(
        source=source,
        text=text,
        description=schema.printable(keys.description).strip(),
        metrics=metrics,
        names_metrics=keys.metrics is not None,
        algorithms=read_algorithms(keys, source, path.parent),
        delays=delays,
        points=points,
        **keys.model_dump(include={*_PLAIN}),
    )


def _check_metrics(metrics: list[str], place: str) -> None:
    schema.check_distinct(metrics, place)
    for metric in metrics:
        plain = metric.removeprefix(RATIO)
        is_known = metric == SOLVED or plain in MEASURES or plain in QUALITY
        if not (is_known or plain.startswith((MESSAGE_TYPE, COUNTER))):
            others = [*QUALITY, SOLVED, f"{MESSAGE_TYPE}order", f"{COUNTER}nogoods_removed"]
            others += [RATIO + name for name in MEASURES]
            hint = suggest(metric, [*MEASURES, *others]) or f"; expected {', '.join(MEASURES)}"
            raise InputError(f"{place}: unknown metric {metric!r}{hint}")
