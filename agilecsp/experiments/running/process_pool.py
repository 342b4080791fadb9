"""A process pool in which one worker's death costs one task, and no worker outlives its parent.

`ProcessPoolExecutor` does neither. There, one worker's death fails every pending task, so the run
that caused the death is unknown. Its workers survive a `kill -9` of their parent, and they import
the caller's script again.
"""

import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, TypeVar

from agilecsp.errors import InputWarning, RunError

T = TypeVar("T")

_READY = "ready"


class WorkerDied(Exception):
    """The process that ran a task ended without an answer."""


class ProcessPool(Executor):
    """Each thread of a thread pool hands its tasks to a process of its own."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers, "agilecsp-pool")
        self._local = threading.local()
        self._lock = threading.Lock()
        self._workers: list[_Worker] = []
        self._stopping = False

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        return self._threads.submit(self._call, pickle.dumps((fn, args, kwargs)))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers. With `cancel_futures`, also the tasks that they are running."""
        self._threads.shutdown(wait=not cancel_futures, cancel_futures=cancel_futures)
        with self._lock:
            self._stopping = True
        for worker in self._workers:
            worker.process.kill()
        self._threads.shutdown()
        for worker in self._workers:
            worker.close()

    def _call(self, request: bytes) -> Any:
        try:
            return self._worker().call(request)
        except WorkerDied:
            # The cause may lie outside the task, so the task gets a second try.
            return self._worker().call(request)

    def _worker(self) -> "_Worker":
        worker: _Worker | None = getattr(self._local, "worker", None)
        if worker is None or worker.process.returncode is not None:
            with self._lock:
                if self._stopping:
                    raise RunError("the pool has been shut down")
                worker = self._local.worker = _Worker()
                self._workers.append(worker)
            worker.await_start()
        return worker


class _Worker:
    def __init__(self) -> None:
        command = f"from {__name__} import serve; serve()"
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                # Ctrl-C is for the parent alone.
                process_group=0,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError as error:
            raise RunError(f"cannot start a worker process: {error.strerror}") from None
        assert self.process.stdin is not None and self.process.stdout is not None
        self._requests: IO[bytes] = self.process.stdin
        self._answers: IO[bytes] = self.process.stdout

    def await_start(self) -> None:
        # Start-up hooks may have printed something.
        if not any(line.strip() == _READY.encode() for line in self._answers):
            raise RunError(f"a worker process did not start: {self.close()}")

    def call(self, request: bytes) -> Any:
        try:
            pickle.dump(request, self._requests)
            self._requests.flush()
            result, error = pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise WorkerDied(f"its worker process died: {self.close()}") from None
        if error is not None:
            raise error
        return result

    def close(self) -> str:
        """Wait for the process, and say how it ended."""
        for pipe in (self._requests, self._answers):
            with suppress(OSError):
                pipe.close()
        status = self.process.wait()
        return f"signal {-status}" if status < 0 else f"exit status {status}"


def serve() -> None:
    """A worker's main function."""
    # An algorithm may print or read, so the pipes move out of its way.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    warnings.simplefilter("ignore", InputWarning)  # The parent has read each file, and warned.
    queue: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, queue), daemon=True).start()
    with suppress(BrokenPipeError):
        answers.write(f"\n{_READY}\n".encode())
        while True:
            answers.flush()
            request = queue.get()
            answer: tuple[Any, Exception | None]
            try:
                function, args, kwargs = pickle.loads(request)
                answer = (function(*args, **kwargs), None)
            except Exception as error:
                answer = (None, error)
            sys.stdout.flush()
            pickle.dump(answer, answers)
    os._exit(0)


def _listen(requests: IO[bytes], queue: SimpleQueue[bytes]) -> None:
    """Queue the parent's requests. Exit, even in mid-run, when the parent's end closes the pipe."""
    try:
        while True:
            queue.put(pickle.load(requests))
    finally:
        os._exit(0)
