"""Progress on standard error: a live bar on a terminal, and plain lines in a pipe."""

import time

import typer

from cosim.agents.progress import Count


class Lines:
    """Of the counted traces, it shows each tenth."""

    def __init__(self) -> None:
        self._start = time.perf_counter()
        self._tenth = -1

    def show(self, message: str) -> None:
        last = self._tenth
        self._tenth = -1
        if isinstance(message, Count) and message.what == "traces":
            self._tenth = 10 * message.done // message.total
            if self._tenth == last:
                return
        typer.echo(f"{time.perf_counter() - self._start:6.1f} s  {message}", err=True)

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
        self._first: tuple[Count, float] | None = None  # of this count, with its time
        self._last = 0
        self._live.start()

    def show(self, message: str) -> None:
        self._live.update(self._task, description=" ".join(message.split()))
        if not isinstance(message, Count):
            return
        now = time.perf_counter()
        if self._first is None or self._first[0].what != message.what or message.done < self._last:
            self._first = message, now
        (first, began), self._last = self._first, message.done
        count = f"{message.done:,}/{message.total:,} {message.what}"
        if first.done < message.done < message.total:
            left = round((now - began) * (message.total - message.done) / (message.done - first.done))
            count += f", {left // 60}:{left % 60:02} left"
        # rich stops its clock when a task is complete, and other work may follow
        self._live.update(self._task, total=message.total * (1 + 1e-9), completed=message.done, count=count)

    def stop(self) -> None:
        self._live.stop()
