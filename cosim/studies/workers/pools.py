"""Run tasks in this process, in local processes, or on a Dask cluster."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar
from uuid import uuid4

from cosim.studies.workers.processes import Ask, cluster, local_processes

Answer = TypeVar("Answer")
Tool = TypeVar("Tool")
MOST_ON_A_CLUSTER = 1024  # tasks at a time
_kept = threading.local()


class Shared(Generic[Tool]):
    """What many tasks need. It is sent to a worker once, and made there. The worker keeps it until another comes."""

    def __init__(self, make: Callable[[], Tool]) -> None:
        self.make = make
        self.key = uuid4().hex

    @cached_property
    def here(self) -> Tool:
        return self.make()

    def forget(self) -> None:
        vars(self).pop("here", None)


def _with_kept(function: Callable[..., Answer], key: str, make: Callable[[], Any] | None, task: Any) -> Any:
    """In a worker. NotImplemented asks to be told how to make what it does not have."""
    if getattr(_kept, "key", None) != key:
        if make is None:
            return NotImplemented
        _kept.key = _kept.value = None
        _kept.value = make()
        _kept.key = key
    return function(_kept.value, task)


@dataclass(frozen=True)
class Pool:
    """Each of the `threads` hands one task to a worker by `ask`, and waits. With none, this process does the work.

    Workers are sent all that they need, so they share no disk. A function gets a `shared` before its task.
    """

    threads: ThreadPoolExecutor | None = None
    ask: Ask | None = None
    size: Callable[[], int] = lambda: 1  # so many tasks keep all workers busy
    joining: bool = False  # in `map`, this process takes a task itself whenever the others have enough

    def submit(self, function: Callable[..., Answer], task: Any, shared: Shared[Any] | None = None) -> Future[Answer]:
        if self.threads:
            return self.threads.submit(self._on_a_worker, function, task, shared)
        answer = Future[Answer]()
        answer.set_result(function(shared.here, task) if shared else function(task))
        return answer

    def _on_a_worker(self, function: Callable[..., Answer], task: Any, shared: Shared[Any] | None) -> Any:
        assert self.ask
        if shared is None:
            return self.ask(function, task)
        answer = self.ask(_with_kept, function, shared.key, None, task)
        return self.ask(_with_kept, function, shared.key, shared.make, task) if answer is NotImplemented else answer

    def get_ready(self, load: Callable[[], None]) -> None:
        """Have local workers start now, and call this."""
        if self.threads and self.ask and self.joining:
            for _ in range(self.size()):
                self.threads.submit(self.ask, load)

    def map(
        self, function: Callable[..., Answer], tasks: Iterable[Any], shared: Shared[Any] | None = None
    ) -> Iterator[Answer]:
        """The answers, in the tasks' order. Only a few tasks wait at a time."""
        waiting = deque[Future[Answer]]()
        for task in tasks:
            takes_it = self.joining and sum(not answer.done() for answer in waiting) >= 2 * self.size()
            waiting.append((Pool() if takes_it else self).submit(function, task, shared))
            while waiting and (waiting[0].done() or (not self.joining and len(waiting) > 2 * self.size())):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@contextmanager
def _threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """After a failure, nobody waits for the tasks that are still at work."""
    threads = ThreadPoolExecutor(count)
    try:
        yield threads
        threads.shutdown(cancel_futures=True)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


@contextmanager
def local_pool(count: int, joining: bool = False) -> Iterator[Pool]:
    with local_processes() as ask, _threads(count) as threads:
        yield Pool(threads, ask, lambda: count, joining)


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    @contextmanager
    def started(self, joining: bool = False) -> Iterator[Pool]:
        """With `joining`, this process is one of the local workers. That suits many short tasks."""
        if self.scheduler:
            with cluster(self.scheduler) as (ask, cores), _threads(MOST_ON_A_CLUSTER) as threads:
                yield Pool(threads, ask, lambda: 2 * max(cores(), 8))  # workers may join at any time
        elif self.jobs > 1:
            with local_pool(self.jobs - joining, joining) as pool:
                yield pool
        else:
            yield Pool()
