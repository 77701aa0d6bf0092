"""The threads that one plan may use. HiGHS lets other threads run while it solves.

Work is split in the same way for any number of cores, so the number never changes a result.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_count = ContextVar("cores", default=1)


@contextmanager
def using_cores(cores: int) -> Iterator[None]:
    token = _count.set(cores)
    try:
        yield
    finally:
        _count.reset(token)


def parallel_map(work: Callable[[Task], Answer], tasks: Iterable[Task]) -> list[Answer]:
    """The answers, in the tasks' order. No task may change what another uses."""
    if _count.get() == 1:
        return list(map(work, tasks))
    pool = ThreadPoolExecutor(_count.get())
    try:
        return list(pool.map(work, tasks))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def in_background(work: Callable[[Event], Answer]) -> Iterator[Callable[[], Answer]]:
    """Work whose answer may be asked for. A spare core begins it at once; the event tells it that nobody will ask."""
    unwanted = Event()
    if _count.get() == 1:
        yield lambda: work(unwanted)
        return
    pool = ThreadPoolExecutor(1)
    try:
        yield pool.submit(work, unwanted).result
    finally:
        unwanted.set()
        pool.shutdown(wait=False)
