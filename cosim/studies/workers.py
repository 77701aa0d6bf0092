"""Run tasks in this process, in local processes, or on a Dask cluster. Results come back in the tasks' order."""

import concurrent.futures
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import psutil

from cosim.errors import InputError, SolverError, TimeLimitError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
CONNECT_SECONDS = 20
WORKER_DIED = "A worker process died, most likely for lack of memory. Run again with --resume and fewer --jobs."


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    @contextmanager
    def started(self, joining: bool = False) -> Iterator["Pool"]:
        """With `joining`, this process is one of the local workers. That suits many short tasks."""
        if self.scheduler:
            with _dask_client(self.scheduler) as client:
                threads = sum(client.nthreads().values())
                yield Pool(lambda function, task: client.submit(function, task, pure=False), 4 * max(threads, 8))
        elif self.jobs > 1:
            with _processes(self.jobs - joining) as executor:
                yield Pool(executor.submit, 2 * (self.jobs - joining), joining)
        else:
            yield Pool(None, 0)


@dataclass(frozen=True)
class Pool:
    """A task carries all that it needs, so workers share no disk. Only `ahead` tasks wait at a time."""

    submit: Callable[[Any, Any], Any] | None
    ahead: int
    joining: bool = False

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        if self.submit is None:
            yield from map(function, tasks)
            return
        waiting: deque[Any] = deque()
        for task in tasks:
            if self.joining and sum(not answer.done() for answer in waiting) >= self.ahead:
                waiting.append(concurrent.futures.Future())
                waiting[-1].set_result(function(task))
            else:
                waiting.append(self.submit(function, task))
            while waiting and (waiting[0].done() or (len(waiting) > self.ahead and not self.joining)):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@contextmanager
def _processes(count: int) -> Iterator[Any]:
    import loky

    executor = loky.ProcessPoolExecutor(count, env=ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield executor
        executor.shutdown()  # a killed worker leaves its semaphores behind, so only a failure kills them
    except loky.BrokenProcessPool:
        raise SolverError(WORKER_DIED) from None
    finally:
        executor.shutdown(kill_workers=True)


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


@contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs the extra `cluster`. Run `pip install 'dask[distributed]'`.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from None
    try:
        yield client
    except (distributed.KilledWorker, concurrent.futures.CancelledError) as error:
        raise SolverError(f"The cluster lost a task ({error}). Run again with --resume.") from None
    finally:
        client.close()


def within(seconds: float, function: Callable[[Task], Answer], task: Task) -> Answer:
    """Run one task in a process of its own, and end that process when the time is up."""
    with _processes(1) as executor:
        executor.submit(id, function).result()  # the process has started, and has imported the function
        try:
            answer: Answer = executor.submit(function, task).result(seconds)
        except concurrent.futures.TimeoutError:
            raise TimeLimitError(f"No plan after {seconds:g} s.") from None
    return answer
