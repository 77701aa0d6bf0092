"""Worker processes on this machine. One that dies takes only its own task with it."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Self, TypeVar

import psutil

from cosim.errors import TimeLimitError, WorkerLostError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Recipe = tuple[str, Callable[[], Any]]  # for what many tasks need: its key, and how to make it
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**40)}  # loky takes growth of 300 MB, as for a plan, for a leak
WORKER_DIED = "A worker process died, most likely for lack of memory. Run again with --resume and fewer --jobs."
_kept = threading.local()


class _NotKeptError(Exception):
    """The worker must be sent the recipe."""


def kept(key: str, make: Callable[[], Any] | None) -> Any:
    """In a worker: what it has made under this key, or makes now in place of what it had."""
    if getattr(_kept, "key", None) != key:
        if make is None:
            raise _NotKeptError
        _kept.key = _kept.value = None
        _kept.value = make()
        _kept.key = key
    return _kept.value


def _with_kept(function: Callable[[Any, Task], Answer], key: str, make: Callable[[], Any] | None, task: Task) -> Answer:
    return function(kept(key, make), task)


class Processes:
    """Each is started with its first task, and has a thread here that waits for it."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._threads = ThreadPoolExecutor(count)
        self._own = threading.local()  # each thread's process
        self._started: list[Any] = []
        self._lock = threading.Lock()
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        """A killed worker leaves its semaphores behind, so only a failure kills them."""
        self._threads.shutdown(wait=not error, cancel_futures=True)
        with self._lock:
            self._is_closed = True
        for process in self._started:
            process.shutdown(kill_workers=bool(error))

    def submit(self, function: Callable[..., Answer], task: Any, recipe: Recipe | None = None) -> Future[Answer]:
        return self._threads.submit(self._run, function, task, recipe)

    def _run(self, function: Callable[..., Answer], task: Any, recipe: Recipe | None) -> Any:
        import loky

        try:
            if recipe is None:
                return self._ask(function, task)
            key, make = recipe
            with suppress(_NotKeptError):
                return self._ask(_with_kept, function, key, None, task)
            return self._ask(_with_kept, function, key, make, task)
        except loky.BrokenProcessPool:
            self._own.process = None
            raise WorkerLostError(WORKER_DIED) from None

    def _ask(self, function: Callable[..., Answer], *arguments: Any) -> Answer:
        import loky

        with self._lock:
            if self._is_closed:
                raise WorkerLostError("The workers have been stopped.")
            if getattr(self._own, "process", None) is None:
                settings = {"env": ONE_THREAD | NO_RESTARTS, "initializer": _follow_parent, "initargs": (os.getpid(),)}
                self._own.process = loky.ProcessPoolExecutor(1, **settings)
                self._started.append(self._own.process)
            answer: Future[Answer] = self._own.process.submit(function, *arguments)
        return answer.result()


def _follow_parent(parent_id: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when the parent is killed.

    On Windows, os.getppid gives the same number after the parent has ended, so psutil is asked.
    """

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def within(seconds: float, function: Callable[[Task], Answer], task: Task) -> Answer:
    """Run one task in a process of its own, and end that process when the time is up."""
    with Processes(1) as process:
        process.submit(id, function).result()  # the process has started, and has imported the function
        try:
            return process.submit(function, task).result(seconds)
        except TimeoutError:
            raise TimeLimitError(f"No plan after {seconds:g} s.") from None
