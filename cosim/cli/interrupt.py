"""Ctrl-C ends a command at once, even while a solver keeps Python from acting on it."""

import os
import signal
import socket
import threading
import time
from collections.abc import Callable

INTERRUPTED = 130
GRACE_S = 0.8


class Watchdog:
    """After Ctrl-C, the command has a moment to stop by itself. An output folder survives a kill at any point."""

    last_words: Callable[[], None] = staticmethod(lambda: None)

    @classmethod
    def start(cls) -> None:
        heard, told = socket.socketpair()
        told.setblocking(False)
        signal.set_wakeup_fd(told.fileno())
        threading.Thread(target=cls._watch, args=(heard, told), daemon=True).start()

    @classmethod
    def _watch(cls, heard: socket.socket, _kept_open: socket.socket) -> None:
        while heard.recv(1)[0] != signal.SIGINT:
            continue
        time.sleep(GRACE_S)
        try:
            cls.last_words()
        finally:
            os._exit(INTERRUPTED)
