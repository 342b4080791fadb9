"""The code in the README and the manual runs as it is printed.

Each page runs in a process and an empty folder of its own, its blocks in order:

- A `python` block runs in the page's one namespace, and may `await` at its top level.
- A block of any language with `title="NAME"` after the language is saved as that file instead.
- A `console` block's `$ ` lines run in a shell and must succeed. Each other line must be one of the
  lines that the command prints, where `...` stands for any text.

No block may go unrun. A saved file must be used by a later block. Any other block must be listed in
`RUN_ELSEWHERE`, or hold only the set-up commands of the README or of CONTRIBUTING.md.

Every relative link must lead to a file, and its anchor to a heading of that file.
"""

import ast
import asyncio
import inspect
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parents[1]
FENCE = re.compile(r"^( *)```(\w*)([^\n]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\(([^)\s]+)|\b(?:src|href)="([^"]+)"|^\[[^\]]+\]: +(\S+)', re.MULTILINE)

RUN_ELSEWHERE = [
    ("embedding.md", "agilecsp split ", "runtime/live/test_manual.py"),
    ("embedding.md", "09:30:02 ", "runtime/live/test_manual.py"),
    ("embedding.md", "authorization {", "runtime/live/wire/test_nats.py"),
    ("experiments.md", "dask ", "experiments/test_dask.py"),
    ("privacy.md", "agilecsp join ", "runtime/live/test_manual.py"),
    ("tutorial.md", "\\documentclass", "test_docs.py"),
]
"""The blocks that need a server or TeX: the page, how the block begins, and its test."""

SET_UP = re.compile(r"(git clone|cd|make|pip install|python3? -m (venv|pip)|\.ci/run)\b")


class Block(NamedTuple):
    language: str
    title: str | None
    line: int
    text: str

    @property
    def is_executed(self):
        return not self.title and self.language in ("python", "console")


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        indent, language, rest, body = found.groups()
        title = re.search(r'title="([^"]+)"', rest)
        body = re.sub(f"^{indent}", "", body, flags=re.MULTILINE)
        yield Block(language, title and title[1], text.count("\n", 0, found.start(4)), body)


def run_blocks(page):
    """Runs in the page's own process, as `__main__` does in a reader's script."""
    module = sys.modules["__main__"] = ModuleType("__main__")
    sys.path[0] = str(Path.cwd())
    with asyncio.Runner() as runner:
        for block in blocks(page):
            if block.title:
                Path(block.title).parent.mkdir(parents=True, exist_ok=True)
                Path(block.title).write_text(block.text, encoding="utf-8")
            elif block.language == "console":
                run_commands(block.text)
            elif block.language == "python":
                source = "\n" * block.line + block.text  # Tracebacks then name the page's lines.
                code = compile(source, page, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
                if inspect.iscoroutine(awaited := eval(code, vars(module))):
                    runner.run(awaited)


def run_commands(text):
    for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *expected = step.splitlines()
        done = subprocess.run(command, shell=True, capture_output=True, encoding="utf-8")
        printed = done.stdout + done.stderr
        assert done.returncode == 0, f"{command}\n{printed}"
        for line in filter(None, map(str.strip, expected)):
            pattern = ".*".join(map(re.escape, line.split("...")))
            found = re.search(rf"^\s*{pattern}\s*$", printed, re.MULTILINE)
            assert found, f"{command} did not print {line!r}, but:\n{printed}"


def run_page(page, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        [sys.executable, __file__, str(page)],
        cwd=folder,
        env={**os.environ, "PATH": path, "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )


def unrun_blocks(page):
    """Return the first line of each fenced block that no test runs."""
    elsewhere = tuple(start for name, start, _ in RUN_ELSEWHERE if name == page.name)
    unrun, used_text = [], ""
    for block in reversed(list(blocks(page))):
        # A Python file is imported without its suffix.
        name = block.title and re.escape(block.title.removesuffix(".py"))
        if block.is_executed or (name and re.search(rf"\b{name}\b", used_text)):
            used_text += block.text
        elif not (block.text.startswith(elsewhere) or is_set_up(page, block)):
            unrun.insert(0, block.text.partition("\n")[0])
    unrecognised_fences = re.findall(r"^[ >]*(?:```|~~~).*", prose(page), re.MULTILINE)
    return unrun + unrecognised_fences


def is_set_up(page, block):
    commands = filter(None, block.text.splitlines())
    return page.name in ("README.md", "CONTRIBUTING.md") and all(map(SET_UP.match, commands))


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """Return the anchors that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ +(.*)", re.sub(r"\]\([^)]*\)", "]", prose(page)), re.MULTILINE)
    counts = Counter(re.sub(r"[^\w -]", "", x.strip().lower()).replace(" ", "-") for x in headings)
    return {*counts, *(f"{x}-{n}" for x, count in counts.items() for n in range(1, count))}


def broken_links(page):
    without_code = re.sub(r"`[^`]*`", "code", prose(page))
    broken = []
    for link in map("".join, LINK.findall(without_code)):
        if re.match(r"[a-z]+:", link):  # It is not relative.
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        has_anchors = target.suffix == ".md"
        if not target.exists() or (anchor and has_anchors and anchor not in anchors(target)):
            broken.append(link)
    return broken


def name_of(page):
    return page.name


PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", [p for p in PAGES if any(blocks(p))], ids=name_of)
def test_the_samples_of_a_page_run(page, tmp_path):
    done = run_page(page, tmp_path)
    assert done.returncode == 0, done.stderr
    if page.name == "tutorial.md":
        check_paper(tmp_path / "paper.tex")


def check_paper(paper):
    """The files that it includes exist. Where TeX is installed, the paper is built too."""
    text = paper.read_text(encoding="utf-8")
    for command, suffix in ("input", ".tex"), ("includegraphics", ".pdf"):
        (name,) = re.findall(rf"\\{command}\b.*{{(.+)}}", text)
        assert (paper.parent / f"{name}{suffix}").is_file()
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", paper.name]
        subprocess.run(command, cwd=paper.parent, check=True, timeout=120)


@pytest.mark.parametrize(
    ("sample", "complaint"),
    [
        ("```python\nx = 1\n```\n```python\nassert x == 2\n```\n", 'page.md", line 5'),
        ("```python\nimport asyncio\nawait asyncio.sleep(0)\n1 / 0\n```\n", "ZeroDivisionError"),
        ("```console\n$ exit 3\n```\n", "exit 3"),
        ('```text title="a"\nyes\n```\n```console\n$ cat a\nno\n```\n', "did not print 'no'"),
    ],
)
def test_a_wrong_sample_fails(sample, complaint, tmp_path):
    (tmp_path / "page.md").write_text(sample)
    done = run_page(tmp_path / "page.md", tmp_path)
    assert done.returncode != 0
    assert complaint in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_block_of_a_page_goes_unrun(page):
    assert unrun_blocks(page) == []


@pytest.mark.parametrize(("name", "start", "test"), RUN_ELSEWHERE)
def test_a_block_that_is_run_elsewhere_exists_and_its_test_reads_the_page(name, start, test):
    assert sum(block.text.startswith(start) for block in blocks(ROOT / "docs" / name)) == 1
    assert name in (ROOT / "tests" / test).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "sample", "unrun"),
    [
        ("page.md", "```py\nx\n```\n```\ny\n```\n", ["x", "y"]),
        ("page.md", '```console\n$ cat a\n```\n```text title="a"\nlate\n```\n', ["late"]),
        ("page.md", '```python title="a.py"\nx\n```\n```python\nimport a\n```\n', []),
        ("page.md", "~~~\nx\n~~~\n", ["~~~", "~~~"]),
        ("page.md", "```sh\nmake test\n```\n", ["make test"]),
        ("README.md", "```sh\nmake test\n```\n", []),
        ("README.md", "```sh\nmake test\nagilecsp solve\n```\n", ["make test"]),
    ],
)
def test_an_unrun_block_is_noticed(name, sample, unrun, tmp_path):
    (tmp_path / name).write_text(sample)
    assert unrun_blocks(tmp_path / name) == unrun


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_relative_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    (tmp_path / "other.md").write_text("# The host's `loop`\n# Twice\n# Twice\n```\n# Code\n```\n")
    good = ["other.md", "other.md#the-hosts-loop", "other.md#twice-1", "#top", "https://a.example"]
    bad = ["gone.md", "gone.md#top", "other.md#top", "other.md#code", "#twice"]
    links = " ".join(f"[`a` link]({each})" for each in good + bad)
    (tmp_path / "page.md").write_text(f'# Top\n{links} `x[0](y)` <img src="gone.png">\n')
    assert broken_links(tmp_path / "page.md") == [*bad, "gone.png"]


if __name__ == "__main__":
    run_blocks(Path(sys.argv[1]))
