"""What a command prints while it works, and at its end."""

import os
import shlex
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from cosim.cli.interrupt import Watchdog
from cosim.cli.progress import Bar, Lines
from cosim.errors import InputError
from cosim.results.store.folder import PROGRESS, new_folder

if TYPE_CHECKING:
    from cosim import Results, Scenario


def cores() -> int:
    """Those that this process may use, by its affinity and by a container's quota."""
    import loky

    return int(loky.cpu_count())


def _shown(value: float) -> str:
    """A small figure, such as the hours of lost load, must not read as 0."""
    return f"{value:.2g}" if 0.001 <= abs(value) < 1 else f"{value:z,.1f}".removesuffix(".0")


class Console:
    def __init__(
        self,
        command: str,
        file: Path,
        out: Path | None,
        quiet: bool,
        scenario: "Scenario | None" = None,
        resume: bool = False,
    ) -> None:
        if resume and out is None:
            raise InputError("--resume needs the folder to go on with. Name it with --out.")
        self._command = command
        self._quiet = quiet
        self._resume = resume
        self._own_folder = out is None
        self._display: Bar | Lines | None = None
        self._told = False
        self.out = out or new_folder(file.stem, command)
        for assumption in scenario.assumptions[len(scenario.warnings) :] if scenario and not quiet else ():
            typer.echo(f"assumed: {textwrap.shorten(assumption, 300, placeholder=' ... (see cosim check)')}", err=True)

    def __enter__(self) -> "Console":
        if not self._quiet:
            self._display = Bar(self._command) if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else Lines()
        Watchdog.last_words = self._say_how_to_go_on
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stop_display()
        if kind is KeyboardInterrupt:
            self._say_how_to_go_on()
        if kind and self._own_folder:
            with suppress(OSError):
                self.out.rmdir()  # only if it is still empty

    def _stop_display(self) -> None:
        display = self._display
        self._display = None
        if display:
            display.stop()

    def _say_how_to_go_on(self) -> None:
        told = self._told
        self._told = True
        self._stop_display()
        if not told:
            how = f" with --out {shlex.quote(str(self.out))} --resume" if (self.out / PROGRESS).exists() else " again"
            typer.echo(f"\nStopped. To go on, run the same command{how}.", err=True)

    def progress(self, message: str) -> None:
        if self._display:
            self._display.show(message)

    def study(self, jobs: int | None, scheduler: str | None) -> dict[str, Any]:
        """The keywords that runs and studies take."""
        workers = {"jobs": jobs or cores(), "scheduler": scheduler}
        return workers | {"out": self.out, "resume": self._resume, "progress": self.progress}

    def show(self, results: "Results") -> None:
        self._stop_display()
        typer.echo(str(results))
        if results.summary["command"] in ("compare", "sweep"):
            from cosim.report.study_figures import main_columns  # it loads plotly

            table = main_columns(results)
            keys = table.columns.isin(results.summary.get("keys", []))
            figures = table.loc[:, ~keys].astype(object).where(table.notna(), "")
            figures = figures.map(lambda cell: _shown(cell) if isinstance(cell, float) else cell)
            typer.echo(table.loc[:, keys].join(figures)[table.columns].to_string(index=False))
        typer.echo(f"Results: {results.folder}")
