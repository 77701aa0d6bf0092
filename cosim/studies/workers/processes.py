"""Workers, by loky on this machine or by Dask on a cluster. One that dies takes only its own task with it."""

import asyncio
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from cosim.errors import InputError, SolverError, WorkerLostError

Ask = Callable[..., Any]  # has a worker call a function with the further arguments, and waits for the answer
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NO_RESTARTS = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(2**40)}  # loky takes growth of 300 MB, as for a plan, for a leak
WORKER_DIED = "A worker process died, most likely for lack of memory. Run again with --resume and fewer --jobs."
CONNECT_SECONDS = 20


@contextmanager
def local_processes() -> Iterator[Ask]:
    """Each thread that asks has a process of its own. A killed one leaves its semaphores, so only a failure kills."""
    import loky

    own: dict[int, Any] = {}
    lock, is_closed, has_failed = threading.Lock(), False, True

    def ask(function: Callable[..., Any], *arguments: Any) -> Any:
        thread = threading.get_ident()
        try:
            with lock:
                if is_closed:
                    raise WorkerLostError("The workers have been stopped.")
                if thread not in own:
                    settings = {"initializer": _follow_parent, "initargs": (os.getpid(),)}
                    own[thread] = loky.ProcessPoolExecutor(1, env=ONE_THREAD | NO_RESTARTS, **settings)
                answer = own[thread].submit(function, *arguments)
            return answer.result()
        except loky.BrokenProcessPool:
            own.pop(thread).shutdown()
            raise WorkerLostError(WORKER_DIED) from None

    try:
        yield ask
        has_failed = False
    finally:
        with lock:
            is_closed = True
        for process in list(own.values()):
            process.shutdown(kill_workers=has_failed)


@contextmanager
def cluster(address: str) -> Iterator[tuple[Ask, Callable[[], int]]]:
    """With a function that counts its cores."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs the extra `cluster`. Run `pip install 'dask[distributed]'`.") from None

    async def greet() -> None:
        async with distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, asynchronous=True):
            pass

    try:
        with ThreadPoolExecutor(1) as apart:  # a notebook's own thread has an event loop already
            apart.submit(asyncio.run, asyncio.wait_for(greet(), CONNECT_SECONDS)).result()  # Dask would wait for ever
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # each protocol has its own kinds
        cause = str(error).rstrip(".") or f"nothing came within {CONNECT_SECONDS} s"
        raise InputError(
            f"No Dask scheduler answers at {address} ({cause}). Check the address, or start one with `dask scheduler`."
        ) from None

    def ask(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return client.submit(function, *arguments, pure=False).result()
        except distributed.KilledWorker as error:
            raise WorkerLostError(f"The cluster lost a task ({error}). Run again with --resume.") from None
        except CancelledError:
            raise SolverError("The cluster dropped its tasks. Run again with --resume.") from None

    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would be lost with its worker
        yield ask, lambda: sum(client.nthreads().values())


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
