"""Keeping Python's cycle collector out of the way of a blocking run or a command."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS = 100_000
"""How many more objects may be made than freed between two collections. Python's own threshold is
700 or 2,000."""

_owner = threading.Lock()


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Raise the collector's threshold within the block, unless another such block is active.

    Agents live for the whole run and make no cyclic garbage, yet the collector would walk them all
    again and again as they are built. That took a third of a run with 10,000 agents. A collector
    that is switched off stays off.
    """
    if not _owner.acquire(blocking=False):
        yield
        return
    before = gc.get_threshold()
    try:
        if 0 < before[0] < _ALLOCATIONS:
            gc.set_threshold(_ALLOCATIONS, *before[1:])
        yield
    finally:
        gc.set_threshold(*before)
        _owner.release()
