"""Progress that never falls silent, even while one solve takes minutes."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cosim.agents.progress import Count
from cosim.agents.protocol import Progress, silent
from cosim.solver.deadline import Deadline

SILENCE_S = 6.0


class _Heartbeat:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._lock = threading.RLock()
        self._last = "starting"
        self._silence = Deadline(SILENCE_S)
        self._raised: BaseException | None = None
        self.ended = threading.Event()

    def tell(self, message: str) -> None:
        with self._lock:
            if self._raised:  # a caller may stop the work by raising, so that must reach the working thread
                raise self._raised
            self._last = message
            if isinstance(message, Count):
                self._last = f"{message.done:,} of {message.total:,} {message.what} are done"
            self._silence = Deadline(SILENCE_S)
            self._progress(message)

    def beat(self) -> None:
        while not self._raised and not self.ended.wait(self._silence.left_s):
            with self._lock:
                if self._silence.passed:
                    self._silence = Deadline(SILENCE_S)
                    try:
                        self._progress(f"still working; {self._last}")
                    except BaseException as error:
                        self._raised = error


@contextmanager
def never_silent(progress: Progress) -> Iterator[Progress]:
    """After a silence, another thread repeats the last message, which has the bounds so far. No two calls overlap."""
    if progress is silent:
        yield progress
        return
    heart = _Heartbeat(progress)
    thread = threading.Thread(target=heart.beat, daemon=True)
    thread.start()
    try:
        yield heart.tell
    finally:
        heart.ended.set()
        thread.join()
