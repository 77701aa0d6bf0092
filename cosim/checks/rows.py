"""The rows of a run's tables, as the audit reads them: one segment at a time."""

import csv
from collections.abc import Generator
from pathlib import Path
from typing import Any

Item = dict[str, Any]


class Damaged(Exception):
    """A file lacks something, so the other checks cannot go on."""


def read_rows(path: Path) -> Generator[Item, None, None]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        lines = csv.reader(file)
        header = next(lines, [])
        for cells in filter(None, lines):
            if "'" in "".join(cells):
                cells = [cell.removeprefix("'") for cell in cells]
            if len(cells) > len(header):
                raise Damaged(f"{path.name}, line {lines.line_num}, has more cells than the header")
            yield dict(zip(header, cells + [""] * (len(header) - len(cells)), strict=True))


class TableReader:
    """A table whose segments are asked for in order."""

    def __init__(self, path: Path, last_hour: int) -> None:
        self._name, self._last_hour = path.name, last_hour
        self._rows = read_rows(path)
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
