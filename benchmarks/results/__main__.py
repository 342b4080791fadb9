"""Rewrite the tables of docs/results.md, and its figures, from the experiment folders in FOLDER.

python -m benchmarks.results FOLDER [--run [--composed DIR] [--jobs N]]

`--run` first performs the runs that FOLDER lacks, or holds from another revision of an algorithm.
DIR holds Lecoutre's files composed-25-01-{25,40}-*.xml. Without `--composed`, the composed
instances are generated.
"""

import argparse
import re
from pathlib import Path

from agilecsp.errors import AgileCspError
from agilecsp.experiments import run_experiment
from benchmarks.results.page import FIGURES, blocks
from benchmarks.results.plan import BATCHES, ROOT, scenario
from benchmarks.results.runs import Runs

BLOCK = re.compile(r"^(<!-- measured: (\S+) -->\n).*?(^<!-- end -->$)", re.MULTILINE | re.DOTALL)


def run(folder: Path, composed: Path | None, jobs: int | None) -> None:
    for batch in BATCHES:
        print(batch.scenario, *batch.flags(), flush=True)
        run_experiment(
            scenario(batch.scenario, composed),
            folder / batch.scenario,
            jobs=jobs,
            instances=batch.instances,
            repeats=1,
            max_messages=batch.max_messages,
            only=batch.only,
            redo_outdated=True,
        )


def write(folder: Path, docs: Path) -> None:
    """Rewrite the page and its figures. If anything is missing, no file is changed."""
    page, texts = docs / "results.md", blocks(Runs(folder))
    before = page.read_text(encoding="utf-8")
    if odd := texts.keys() ^ {found[2] for found in BLOCK.finditer(before)}:
        raise SystemExit(f"{page} and page.py differ in the blocks {', '.join(sorted(odd))}")
    images = {}
    for name, pattern in FIGURES.items():
        if len(found := list(folder.glob(pattern))) != 1:
            raise SystemExit(f"{folder / pattern} must match one figure, not {len(found)}")
        images[docs / "images" / name] = found[0].read_bytes()
    after = BLOCK.sub(lambda found: f"{found[1]}\n{texts[found[2]]}\n\n{found[3]}", before)
    page.write_text(after, encoding="utf-8")
    for path, image in images.items():
        path.write_bytes(image)
    print(f"{page}: {len(texts)} blocks and {len(images)} figures")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--run", action="store_true")
    parser.add_argument("--composed", type=Path, metavar="DIR")
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    try:
        if arguments.run:
            run(arguments.folder, arguments.composed, arguments.jobs)
        write(arguments.folder, ROOT / "docs")
    except AgileCspError as error:
        raise SystemExit(str(error)) from None
