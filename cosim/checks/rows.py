"""The rows of a run's tables, as the audit reads them: one segment at a time."""

import csv
import json
from collections.abc import Generator
from pathlib import Path
from typing import Any, Protocol, TextIO

Item = dict[str, Any]


class Damaged(Exception):
    """A file lacks something, so the other checks cannot go on."""


class Results(Protocol):
    """A finished folder, whose files open in today's format."""

    folder: Path
    summary: Item

    def open(self, name: str) -> TextIO: ...


def read_events(results: Results) -> Generator[Item, None, None]:
    with results.open("events.jsonl") as file:
        yield from map(json.loads, file)


def read_rows(results: Results, name: str) -> Generator[Item, None, None]:
    with results.open(name) as file:
        lines = csv.reader(file)
        header = next(lines, [])
        for cells in filter(None, lines):
            if "'" in "".join(cells):
                cells = [cell.removeprefix("'") for cell in cells]
            if len(cells) > len(header):
                raise Damaged(f"{name}, line {lines.line_num}, has more cells than the header")
            yield dict(zip(header, cells + [""] * (len(header) - len(cells)), strict=True))


class TableReader:
    """A table whose segments are asked for in order."""

    def __init__(self, name: str, rows: Generator[Item, None, None], last_hour: int) -> None:
        self._name, self._rows, self._last_hour = name, rows, last_hour
        self._next = next(self._rows, None)

    def rows_in(self, hours: range) -> list[Item]:
        """The last segment gets all rows that are left."""
        rows = []
        while self._next and (hours[-1] == self._last_hour or int(self._next["hour"]) < hours.stop):
            if int(self._next["hour"]) < hours.start:
                raise Damaged(f"{self._name} has a row of hour {self._next['hour']} among those of a later segment")
            rows.append(self._next)
            self._next = next(self._rows, None)
        return rows

    def close(self) -> None:
        self._rows.close()
