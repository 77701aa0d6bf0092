"""Run tasks in this process, in local processes, or on a Dask cluster."""

import copy
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, TypeVar
from uuid import uuid4
from weakref import WeakKeyDictionary

from cosim.errors import InputError, SolverError, WorkerLostError
from cosim.studies.local_workers import Processes, kept

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Tool = TypeVar("Tool")
CONNECT_SECONDS = 20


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


class Pool:
    """This process alone. Workers elsewhere are sent all that they need, so they share no disk.

    With a `shared`, a function is called with that before its task.
    """

    size = 1  # so many tasks keep all workers busy

    def submit(self, function: Callable[..., Answer], task: Any, shared: Shared[Any] | None = None) -> Future[Answer]:
        answer = Future[Answer]()
        answer.set_result(function(shared.here, task) if shared else function(task))
        return answer

    def get_ready(self, load: Callable[[], None]) -> None:
        """Have workers that are yet to start do so now, and call this."""

    def map(
        self, function: Callable[..., Answer], tasks: Iterable[Any], shared: Shared[Any] | None = None
    ) -> Iterator[Answer]:
        """The answers, in the tasks' order. Only a few tasks wait at a time."""
        waiting = deque[Future[Answer]]()
        for task in tasks:
            waiting.append(self._hand_out(function, task, shared, waiting))
            while waiting and (waiting[0].done() or self._is_full(waiting)):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()

    def _hand_out(
        self, function: Callable[..., Answer], task: Any, shared: Shared[Any] | None, waiting: deque[Future[Answer]]
    ) -> Future[Answer]:
        return self.submit(function, task, shared)

    def _is_full(self, waiting: deque[Future[Answer]]) -> bool:
        return len(waiting) > 2 * self.size


class _LocalPool(Pool):
    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        self.size = processes.count

    def submit(self, function: Callable[..., Answer], task: Any, shared: Shared[Any] | None = None) -> Future[Answer]:
        return self._processes.submit(function, task, (shared.key, shared.make) if shared else None)

    def get_ready(self, load: Callable[[], None]) -> None:
        for _ in range(self.size):
            self.submit(_call, load)


class _JoinedPool(_LocalPool):
    """This process takes a task itself whenever the others have enough."""

    def _hand_out(
        self, function: Callable[..., Answer], task: Any, shared: Shared[Any] | None, waiting: deque[Future[Answer]]
    ) -> Future[Answer]:
        have_enough = sum(not answer.done() for answer in waiting) >= 2 * self.size
        return Pool().submit(function, task, shared) if have_enough else self.submit(function, task, shared)

    def _is_full(self, waiting: deque[Future[Answer]]) -> bool:
        return False


def _call(function: Callable[[], Answer]) -> Answer:
    return function()


def _same(value: Tool) -> Tool:
    return value


def _with_own_copy(function: Callable[[Tool, Task], Answer], key: str, make: Callable[[], Tool], task: Task) -> Answer:
    """The threads of a Dask worker are given one object, and must not all change it."""
    return function(kept(key, lambda: copy.deepcopy(make)()), task)


class _ClusterPool(Pool):
    def __init__(self, client: Any, lost: type[Exception]) -> None:
        self._client, self._lost = client, lost
        self._executor = client.get_executor(pure=False)
        self._sent = WeakKeyDictionary[Shared[Any], Any]()

    @property
    def size(self) -> int:  # type: ignore[override]
        """Workers may join at any time."""
        return 2 * max(sum(self._client.nthreads().values()), 8)

    def submit(self, function: Callable[..., Answer], task: Any, shared: Shared[Any] | None = None) -> Future[Answer]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would be lost with its worker
            if shared and shared not in self._sent:
                self._sent[shared] = self._client.submit(_same, shared.make, pure=False)
            call = (_with_own_copy, function, shared.key, self._sent[shared], task) if shared else (function, task)
            on_the_cluster = self._executor.submit(*call)
        answer = Future[Answer]()
        on_the_cluster.add_done_callback(partial(self._pass_on, answer))
        return answer

    def _pass_on(self, answer: Future[Answer], done: Future[Answer]) -> None:
        try:
            answer.set_result(done.result())
        except self._lost as error:
            answer.set_exception(WorkerLostError(f"The cluster lost a task ({error}). Run again with --resume."))
        except CancelledError:
            answer.set_exception(SolverError("The cluster dropped its tasks. Run again with --resume."))
        except BaseException as error:
            answer.set_exception(error)


@contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs the extra `cluster`. Run `pip install 'dask[distributed]'`.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from None
    with client:
        yield _ClusterPool(client, distributed.KilledWorker)


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str | None = None

    @contextmanager
    def started(self, joining: bool = False) -> Iterator[Pool]:
        """With `joining`, this process is one of the local workers. That suits many short tasks."""
        if self.scheduler:
            with _cluster(self.scheduler) as pool:
                yield pool
        elif self.jobs > 1:
            with Processes(self.jobs - joining) as processes:
                yield _JoinedPool(processes) if joining else _LocalPool(processes)
        else:
            yield Pool()
