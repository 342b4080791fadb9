"""Runs a solver in the foreground: shows a progress line on a terminal, and handles Ctrl-C."""

import asyncio
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from agilecsp.api import Run
from agilecsp.cli.output import complain
from agilecsp.runtime.reports.result import Result

HINT_SECONDS = 5.0
_REFRESH_SECONDS = 0.2


async def watch(run: Run, hint: str | None = None) -> Result:
    """Await the run, and print the `hint` if it takes long.

    Ctrl-C stops the run, which then returns its result and counters so far.
    """
    with _stopped_by_interrupt(run):
        progress = asyncio.create_task(_show_progress_and_hint(run, hint))
        try:
            return await run.run()
        finally:
            progress.cancel()
            await asyncio.wait([progress])


async def _show_progress_and_hint(run: Run, hint: str | None) -> None:
    if hint is not None:
        with suppress(TimeoutError):
            async with asyncio.timeout(HINT_SECONDS):
                await _show_progress(run)
        complain(hint, "hint")
    await _show_progress(run)


@contextmanager
def _stopped_by_interrupt(run: Run) -> Iterator[None]:
    loop = asyncio.get_running_loop()

    def interrupt(*_: object) -> None:
        # A second Ctrl-C gets through even if a handler never returns to the loop.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        loop.call_soon_threadsafe(run.stop, "interrupted")

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


async def _show_progress(run: Run) -> None:
    """Show a progress line until cancelled, if standard error is a terminal."""
    if not sys.stderr.isatty():
        await asyncio.Event().wait()
    await asyncio.sleep(_REFRESH_SECONDS)  # A short run never pays for importing rich.
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    console = Console(stderr=True)
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        while True:
            metrics = run.metrics()
            line = (
                f"{metrics.seconds:.1f} s  {metrics.messages + metrics.internal_messages:,} "
                f"messages  {metrics.checks:,} checks  nccc {metrics.nccc:,}"
            )
            live.update(Text(line, no_wrap=True), refresh=True)
            await asyncio.sleep(_REFRESH_SECONDS)
