"""`write_page` and `show`, which build the single HTML file that plays a trace back."""

import html
import json
import os
import re
from base64 import b64encode
from dataclasses import dataclass
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

from agilecsp.errors import InputError
from agilecsp.formats.source import StrPath, is_same_file, source_name, warn, write_text
from agilecsp.problem.terms.value_types import native
from agilecsp.viewer.excerpt import Excerpt
from agilecsp.viewer.reader import TraceReader
from agilecsp.viewer.records import EVENT_KINDS
from agilecsp.viewer.steps import steps

MOST_EVENTS = 200_000
_NOTEBOOK_EVENTS = 20_000

# These files are joined into one script, so each can use the names that earlier files define.
_SCRIPTS = (
    "dom",
    "run",
    "proposals",
    "agent-states",
    "player",
    "palette",
    "canvas",
    "layout",
    "scene",
    "boxes",
    "graph",
    "orders",
    "timeline-view",
    "timeline",
    "overview",
    "objective",
    "glossary",
    "inspector",
    "agent",
    "filters",
    "controls",
    "summary",
    "main",
)


@dataclass(frozen=True, repr=False)
class Inline:
    """A page for a notebook. Its sandboxed frame keeps the page and the notebook apart."""

    page: str
    source: str

    def __repr__(self) -> str:
        return (
            f"<the viewer of {self.source}: a trusted notebook shows it, and write_page saves it>"
        )

    def _repr_html_(self) -> str:
        return (
            '<iframe title="The agilecsp viewer" sandbox="allow-scripts" '
            'style="width:100%;height:680px;border:0;border-radius:8px" '
            f'srcdoc="{html.escape(self.page)}"></iframe>'
        )


def write_page(trace: StrPath, out: StrPath, *, start: int = 1, events: int = MOST_EVENTS) -> None:
    """Write a page that needs no other file and no network.

    Args:
        trace: The trace's file.
        out: The HTML file to write.
        start: The first event to show, counted from 1, or from the end if it is negative.
        events: The most events to show. If that leaves some out, the page and a warning say so.
    """
    if is_same_file(trace, out):
        raise InputError(f"{source_name(out)}: this is the trace itself; choose another name")
    write_text(out, _play(trace, native(start), native(events)))


def show(trace: StrPath, *, start: int = 1, events: int = _NOTEBOOK_EVENTS) -> Inline:
    """Return the page for a notebook, which displays it if this call is the last line of a cell.

    The page is stored in the notebook, and needs neither the trace's file nor a server.

    Args:
        trace: A trace's file, or the `Trace` that wrote it.
        start: The first event to show, counted from 1, or from the end if it is negative.
        events: The most events to show. The default is low, because the notebook stores them.
    """
    return Inline(_play(trace, native(start), native(events)), source_name(trace))


def _play(trace: StrPath, start: int, events: int) -> str:
    source = source_name(trace := os.fspath(trace))
    if start == 0:
        raise InputError("events are counted from 1, or from -1 at the end, so there is no event 0")
    if events < 1:
        raise InputError(f"a page shows at least one event, not {events}")
    reader = TraceReader(trace)
    skip = start - 1 if start > 0 else max(0, _count_events(reader, trace) + start)
    excerpt = Excerpt(reader, skip, events)
    if skip and not excerpt.shown:
        raise InputError(f"{source}: there is no event {start:,}; it has {excerpt.total:,}")
    if excerpt.end is None:
        warn(f"{source}: the trace is cut short after {excerpt.total:,} events")
    if excerpt.shown < excerpt.total:
        warn(
            f"{source}: the page shows events {skip + 1:,} to {skip + excerpt.shown:,} of "
            f"{excerpt.total:,}; --start and --events choose the part"
        )
    return _page({"title": reader.title or Path(trace).name, **excerpt.tables()})


def _count_events(reader: TraceReader, trace: StrPath) -> int:
    total = sum(step.line["kind"] in EVENT_KINDS for step in steps(reader))
    if not Path(trace).is_file():
        raise InputError(f"{source_name(trace)}: counting from the end needs a file, not a pipe")
    return total


def _page(tables: dict[str, Any]) -> str:
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    style = _asset("page.css")
    parts = {
        # The browser itself then refuses any other script, and every request.
        "policy": f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:",
        "style": style,
        "script": script,
        # Without a `<`, no name can end the element or open a comment.
        "data": json.dumps(tables, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], _asset("page.html"))


def _asset(name: str) -> str:
    return (files("agilecsp.viewer") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"
