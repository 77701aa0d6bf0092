"""Progress on standard error: a live bar on a terminal, and plain lines in a pipe."""

import math
import time

import typer

from cosim.agents.progress import Count


class TimeLeft:
    """At the rate since each kind of thing was first counted. Work that was resumed does not count as quick."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[int, float]] = {}  # by what is counted: the first count, and its time
        self._last: dict[str, int] = {}

    def in_words(self, count: Count) -> str:
        """Empty until there is a rate, and at the end."""
        now = time.perf_counter()
        if count.done < self._last.get(count.what, math.inf):
            self._first[count.what] = count.done, now
        self._last[count.what] = count.done
        first, began = self._first[count.what]
        if not first < count.done < count.total:
            return ""
        minutes, seconds = divmod(round((now - began) * (count.total - count.done) / (count.done - first)), 60)
        return (
            f"{minutes}:{seconds:02} left" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02} left"
        )


class Lines:
    """Of the counted traces, it shows each tenth."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._tenth = -1
        self._time_left = TimeLeft()

    def show(self, message: str) -> None:
        left = self._time_left.in_words(message) if isinstance(message, Count) else ""
        last = self._tenth
        self._tenth = -1
        if isinstance(message, Count) and message.what == "traces":
            self._tenth = 10 * message.done // message.total
            if self._tenth == last:
                return
        typer.echo(f"{time.perf_counter() - self._start:6.1f} s  {message}{f' ({left})' if left else ''}", err=True)

    def stop(self) -> None:
        """Nothing needs to be taken off the screen."""


class Bar:
    """It pulses until there is something to count."""

    def __init__(self, command: str) -> None:
        from rich import progress
        from rich.console import Console
        from rich.table import Column

        self._live = progress.Progress(
            progress.TimeElapsedColumn(),
            progress.BarColumn(12),
            progress.TextColumn("{task.fields[count]}", markup=False),
            progress.TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1)),
            console=Console(stderr=True),
            transient=True,
            expand=True,
            redirect_stdout=False,
        )
        self._task = self._live.add_task(command, total=None, count="")
        self._time_left = TimeLeft()
        self._live.start()

    def show(self, message: str) -> None:
        self._live.update(self._task, description=" ".join(message.split()))
        if not isinstance(message, Count):
            return
        count = f"{message.done:,}/{message.total:,} {message.what}"
        if left := self._time_left.in_words(message):
            count += f", {left}"
        # rich stops its clock when a task is complete, and other work may follow
        self._live.update(self._task, total=message.total * (1 + 1e-9), completed=message.done, count=count)

    def stop(self) -> None:
        self._live.stop()
