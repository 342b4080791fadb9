"""Long work as a generator, so that a party's agent can serve the host's loop in between.

A function that returns `Steps[T]` is called with `yield from`, much as a coroutine is awaited:

    def total(numbers) -> Steps[int]:
        yield None  # A step ends here, and the agent may read its mail or abandon the work.
        return (yield from in_thread(lambda: sum(numbers)))

The work yields None after each step of a few milliseconds. It yields a `Job` when it needs a call
into a library that cannot be cut into steps. The agent runs that job in a thread, and then resumes
the work.
"""

from collections.abc import Callable, Generator
from importlib import import_module
from typing import Generic, TypeAlias, TypeVar

T = TypeVar("T")


class TooLarge(Exception):
    """A constraint, a term or a query is too large for the encoding or the engine that was tried.

    The caller falls back on another way. Whatever was encoded before the error stays valid.
    """


class Job(Generic[T]):
    """A blocking call that the agent runs in a thread.

    It must never run a user's code, which may only be safe on the event loop's thread.
    """

    result: T

    def __init__(self, call: Callable[[], T], stop: Callable[[], object] = lambda: None) -> None:
        """To cancel the call, another thread calls `stop` repeatedly until the call returns."""
        self._call = call
        self.stop = stop

    def run(self) -> None:
        self.result = self._call()


Steps: TypeAlias = Generator["Job[object] | None", None, T]


def in_thread(call: Callable[[], T], stop: Callable[[], object] = lambda: None) -> Steps[T]:
    """Have the agent make this call in a thread, and return the call's result."""
    job: Job[object] = Job(call, stop)
    yield job
    return job.result  # type: ignore[return-value]


def load(module: str) -> Steps[None]:
    """Import a module that is slow to import, as those of OR-Tools are.

    This takes a step even if the module is loaded already, so that a run has the same steps
    whatever the process has imported before.
    """
    yield Job(lambda: import_module(module))
