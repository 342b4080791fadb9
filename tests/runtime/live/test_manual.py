"""The commands in docs/embedding.md and docs/privacy.md that need a NATS server.

Each runs as it is printed, except that the address is that of the server which the tests start on
127.0.0.1. `wire/test_nats.py` starts a server with the page's `server.conf`.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import agilecsp
from agilecsp.formats.part import save_parts

ROOT = Path(__file__).parents[3]
PRINTED_URL = "nats://127.0.0.1:4222"
SOLVED = "sat: a solution was found"


def only_block(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    (block,) = re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    return block


def run_script(script, url, folder):
    """Run a shell script with its background jobs, and return its output and its log."""
    assert set(re.findall(r"--nats (\S+)", script)) == {PRINTED_URL}
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with subprocess.Popen(
        ["sh", "-ec", script.replace(PRINTED_URL, url) + "\nwait"],
        cwd=folder,
        env={**os.environ, "PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
    ) as shell:
        try:
            output, log = shell.communicate(timeout=120)
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)  # The shell and the parties that it started.
            raise
    assert shell.returncode == 0, log
    return output, log


def without_times(log):
    return re.findall(r"^\d\d:\d\d:\d\d (.*)$", log, re.MULTILINE)


def test_three_parties_split_and_join_and_log_what_the_page_shows(url, tmp_path):
    (tmp_path / "scenarios").symlink_to(ROOT / "scenarios")
    output, log = run_script(only_block("embedding.md", "sh"), url, tmp_path)
    assert output.count(SOLVED) == 3
    shown = only_block("embedding.md", "text")
    lines = without_times(shown)
    assert len(lines) == len(shown.splitlines())
    assert [line for line in without_times(log) if line in lines] == lines


def test_two_parties_make_keys_and_join_with_them(url, tmp_path):
    problem = agilecsp.Problem()
    a, b = (problem.variable(owner[0], [1, 2], owner=owner) for owner in ("sales", "legal"))
    problem.add(a != b)
    save_parts(problem.split(), tmp_path)
    make_keys = re.findall(r"^\$ (.*)$", only_block("privacy.md", "console"), re.MULTILINE)
    join = only_block("privacy.md", "sh").strip()
    script = "\n".join([*make_keys, join.replace("sales", "legal") + " &", join])
    output, log = run_script(script, url, tmp_path)
    assert (output.count(SOLVED), log) == (2, "")
