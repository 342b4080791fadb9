"""agile-fc with each of its parts changed in turn, against agile-fc as it is shipped.

python -m benchmarks.agile_fc [--composed FOLDER] [--instances 20]

Generated instances have the seeds 0, 1, 2 and so on. The algorithm was tuned on 1000 and up.
FOLDER holds Lecoutre's composed-25-01-25-*.xml; without it, those instances are generated.
A cell is the ratio of the mean search messages / of the mean NCCCs. "≥" marks one that includes
runs stopped at the message limit.
"""

import argparse
from copy import copy
from pathlib import Path

import agilecsp
from agilecsp.algorithms.agile_fc import AgileFc
from agilecsp.algorithms.agile_fc.effort import Effort
from agilecsp.algorithms.agile_fc.frame import Frame
from agilecsp.algorithms.agile_fc.messages import Context, Future
from agilecsp.algorithms.parameters import derive
from agilecsp.runtime.knowledge.bitset import BitSet

LIMIT = 50_000


class ByDegree(AgileFc):
    def elect(self) -> int:
        self.reports = {k: r.model_copy(update={"tension": 0.0}) for k, r in self.reports.items()}
        return super().elect()


class Static(AgileFc):
    def choose_next(self, frame: Frame, part: BitSet, cpa: Context, future: Future) -> int:
        return min(future)


class Unweighted(AgileFc):
    def choose_next(self, frame: Frame, part: BitSet, cpa: Context, future: Future) -> int:
        blind = copy(frame)
        blind.effort = Effort({})
        return super().choose_next(blind, part, cpa, future)


class Unsplit(AgileFc):
    def split(self, rest: BitSet) -> list[BitSet]:
        return [rest] if rest else []


VARIANTS = {
    "root by degree, not tightness": ByDegree,
    "next agent by the initial order": Static,
    "next agent without weights": Unweighted,
    "no splitting into subtrees": Unsplit,
    "no parallel searches": derive(AgileFc, {"max_searches": 1}),
    "the assigning agent filters every neighbour": derive(AgileFc, {"small_domain": 10**9}),
    "every neighbour filters itself": derive(AgileFc, {"small_domain": 0}),
    "forward checking from the start": derive(AgileFc, {"loose_below": 0}),
    "no restarts by cutoff": derive(AgileFc, {"first_cutoff": 10**18}),
    "no cached nogoods": derive(AgileFc, {"nogoods_per_value": 0}),
}
CLASSES = [
    ("coloring", {"n": 25, "d": 5, "p1": 0.45}),
    ("composed", {"n": 25, "m": 1, "links": 25}),
    ("random", {"n": 20, "d": 10, "p1": 0.2, "p2": 0.3}),
    ("random", {"n": 20, "d": 10, "p1": 0.2, "p2": 0.65}),
    ("random", {"n": 20, "d": 10, "p1": 0.7, "p2": 0.4}),
    ("random", {"n": 80, "d": 4, "p1": 0.05, "p2": 0.4375}),
]


def classes(folder: Path | None, instances: int) -> dict[str, list[agilecsp.Problem]]:
    found = {}
    for kind, parameters in CLASSES:
        name = f"{kind} ⟨{','.join(map(str, parameters.values()))}⟩"
        if kind != "composed" or folder is None:
            found[name] = [agilecsp.generate(kind, seed=s, **parameters) for s in range(instances)]
        elif paths := sorted(folder.glob("composed-25-01-25-*.xml")):
            found[name] = [agilecsp.load(path) for path in paths]
        else:
            raise SystemExit(f"{folder} has no composed-25-01-25-*.xml")
    return found


def cell(changed: list[agilecsp.Result], shipped: list[agilecsp.Result]) -> str:
    for index, (one, other) in enumerate(zip(changed, shipped, strict=True)):
        if {one.status, other.status} == {"sat", "unsat"}:
            raise SystemExit(f"{one.algorithm} disagrees on instance {index}")
    messages, nccc = (
        sum(getattr(each.metrics, name) for each in changed)
        / sum(getattr(each.metrics, name) for each in shipped)
        for name in ("search_messages", "nccc")
    )
    return "≥ " * any(each.status == "unknown" for each in changed) + f"{messages:.2f} / {nccc:.2f}"


def main(folder: Path | None, instances: int) -> None:
    problems = classes(folder, instances)
    shipped = [[agilecsp.solve_sync(each, AgileFc) for each in some] for some in problems.values()]
    print(f"| variant | {' | '.join(problems)} |\n|---|{'--:|' * len(problems)}")
    for name, variant in VARIANTS.items():
        cells = [
            cell([agilecsp.solve_sync(each, variant, max_messages=LIMIT) for each in some], results)
            for some, results in zip(problems.values(), shipped, strict=True)
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--composed", type=Path, metavar="FOLDER")
    parser.add_argument("--instances", type=int, default=20)
    arguments = parser.parse_args()
    main(arguments.composed, arguments.instances)
