"""Which part of each shipped scenario is run for docs/results.md.

Scenarios that share a class of problems also share its instances. So a costly run is made in only
one scenario, and the tables pool the runs of all scenarios.
"""

import shlex
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[2]

LIMITS = {
    "agile-abt-composed": 300_000,
    "agile-abt-sensors": 2_000_000,
    "abtr-awc": 500_000,
    "agile-fc": 300_000,
}
"""The message limits that replace a scenario's own. All batches of a scenario must share one."""


class Batch(NamedTuple):
    """`agilecsp experiment scenarios/NAME.toml --out FOLDER/NAME --repeats 1`, with `flags()`."""

    scenario: str
    instances: int
    only: tuple[str, ...] = ()

    @property
    def max_messages(self) -> int | None:
        return LIMITS.get(self.scenario)

    def flags(self) -> list[str]:
        limit = [f"--max-messages {self.max_messages}"] if self.max_messages else []
        chosen = [f"--only {shlex.quote(name)}" for name in self.only]
        return [f"--instances {self.instances}", *limit, *chosen]


MIDDLE = "random n=20 d=10 p1=0.4 p2=0.5"
DENSE = "random n=20 d=10 p1=0.7 p2=0.3"
GRID = "sensor-grid pc=0.15 pv={} n=25 m=6"
COMPOSED = ("25-1-25", "25-1-40")
RIVALS = ("scbj", "ailfc")

BATCHES = [
    Batch("agile-abt-random", 20, ("sparse",)),
    Batch("agile-abt-random", 10, (DENSE,)),
    Batch("agile-abt-coloring", 100, ("coloring-15",)),
    Batch("agile-abt-coloring", 20, ("coloring-25",)),
    Batch("agile-abt-composed", 10),
    Batch("agile-abt-sensors", 20, (GRID.format(0.3), GRID.format(0.6))),
    Batch("abt-do", 10, ("sparse",)),
    Batch("abt-do", 20, (MIDDLE,)),
    Batch("abt-do", 10, (DENSE, "abt-do:random", "abt-do:min-domain")),
    Batch("abtr-awc", 20, ("denser", "abtr", "awc")),
    Batch("abtr-awc", 20, ("sparse", "abtr", "awc", "abt-do:random")),
    Batch("afc", 10, ("sparse",)),
    Batch("afc", 20, (MIDDLE,)),
    Batch("afc", 10, (DENSE, "afc", "afc-dbj")),
    Batch("afc-ng-ailfc", 50, ("sparse",)),
    Batch("afc-ng-ailfc", 10, ("random n=20 d=10 p1=0.75 p2=0.3",)),
    Batch("delay-sweep", 20, ("sparse",)),
    Batch("delay-sweep", 10, ("dense",)),
    Batch("slow-agent", 20),
    Batch("agile-fc", 100, ("coloring-15",)),
    Batch("agile-fc", 20, ("coloring-25",)),
    Batch("agile-fc", 20, ("sparse", "middle", "sensors", *RIVALS)),
    Batch("agile-fc", 10, ("dense", *COMPOSED, *RIVALS)),
]


def scenario(name: str, composed: Path | None) -> Path | dict[str, Any]:
    """Return the shipped scenario, reading any composed problems from the folder `composed`."""
    path = ROOT / "scenarios" / f"{name}.toml"
    content = tomllib.loads(path.read_text(encoding="utf-8"))
    if composed is None or not any("links" in block for block in content["problems"]):
        return path
    pattern = str(composed.resolve() / "composed-25-01-{links}-*.xml")
    problems = [
        {"name": block["name"], "files": pattern.replace("{links}", str(block["links"]))}
        if "links" in block
        else block
        for block in content["problems"]
    ]
    return content | {"problems": problems}
