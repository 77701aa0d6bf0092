"""What a command prints while it works, and at its end."""

import os
import textwrap
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from cosim.errors import InputError
from cosim.results.folder import PROGRESS, new_folder

if TYPE_CHECKING:
    from cosim import Results, Scenario

SHOWN_COLUMNS = {
    "compare": "operator status certified plan_seconds mean_cost difference p95_cost traces_with_violation reason",
    "sweep": "status certified hours_guaranteed total_cost total_cost_difference mean_cost "
    "shed_mwh curtailed_mwh violations reason",
}


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        self._quiet, self._resume, self._start, self._own_folder = quiet, resume, time.perf_counter(), out is None
        self._resumable = command != "plan"
        self.out = out or new_folder(file.stem, command)
        for assumption in scenario.assumptions[len(scenario.warnings) :] if scenario and not quiet else ():
            typer.echo(f"assumed: {textwrap.shorten(assumption, 300, placeholder=' ... (see cosim check)')}", err=True)

    def __enter__(self) -> "Console":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is KeyboardInterrupt and self._resumable and (self.out / PROGRESS).exists():
            typer.echo(f"\nStopped. To go on, run the same command with --out {self.out} --resume.", err=True)
        if kind and self._own_folder:
            with suppress(OSError):
                self.out.rmdir()  # only if it is still empty

    def progress(self, message: str) -> None:
        if not self._quiet:
            typer.echo(f"{time.perf_counter() - self._start:6.1f} s  {message}", err=True)

    def study(self, jobs: int | None, scheduler: str | None) -> dict[str, Any]:
        """The keywords that all studies take."""
        workers = {"jobs": jobs or cores(), "scheduler": scheduler}
        return workers | {"out": self.out, "resume": self._resume, "progress": self.progress}

    def show(self, results: "Results") -> None:
        typer.echo(str(results))
        command = results.summary["command"]
        if command in SHOWN_COLUMNS:
            table = results[command]
            keys = ["case", *results.summary["keys"]] if command == "sweep" else []
            figures = table[[name for name in SHOWN_COLUMNS[command].split() if name in table]].fillna("")
            figures = figures.map(lambda cell: f"{cell:,.1f}".removesuffix(".0") if isinstance(cell, float) else cell)
            typer.echo(table[keys].join(figures).to_string(index=False))
        typer.echo(f"Results: {results.folder}")
