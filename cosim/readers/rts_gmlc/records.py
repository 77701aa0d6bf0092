"""The rows of RTS-GMLC's tables. Users of Prescient write and edit their own, often in a spreadsheet."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.readers.source import Item
from cosim.readers.tables.files import read_table
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.table import Table
from cosim.schema.elements import TableFile

KEY_COLUMNS = {  # by which the header row is found
    "bus": "Bus ID",
    "gen": "GEN UID",
    "branch": "UID",
    "dc_branch": "UID",
    "storage": "GEN UID",
    "reserves": "Reserve Product",
    "timeseries_pointers": "Data File",
    "simulation_objects": "Simulation_Parameters",
}
WORDS = {  # all other columns hold numbers
    *KEY_COLUMNS.values(),
    *("From Bus", "To Bus", "Area", "Zone", "Bus Type", "Unit Type", "Fuel", "Category", "Storage", "position"),
    *("Simulation", "Object", "Parameter", "Direction", "Eligible Regions", "Eligible Device SubCategories"),
    "DAY_AHEAD",
}


def as_name(cell: object) -> str:
    """A spreadsheet may write the name 101 as 101.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", str(cell).strip())


class _Values:
    """A table's columns, each read when it is first asked for. An empty cell is None."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.has = cache(table.has)
        self.of = cache(self._read)
        self.as_far_as_readable = cache(self._read_or_leave)

    def _read(self, column: str) -> list[Any]:
        if column in WORDS:
            return [None if is_empty(cell) else as_name(cell) for cell in self.table.cells(column)]
        return self.table.numbers(column)

    def _read_or_leave(self, position: int) -> list[Any]:
        with suppress(InputError):
            return self.of(self.table.headers[position])
        return self.table.columns[position]


@dataclass(frozen=True)
class Record:
    """One row. A fault names the file, the row and the column."""

    values: _Values
    position: int

    def __getitem__(self, column: str) -> Any:
        value = self.values.of(column)[self.position]
        if value is None:
            raise InputError(f"{self.values.table.where(self.position)}: {column} is empty. Fill it in.")
        return value

    def get(self, column: str, default: Any = None) -> Any:
        """For a column that a table may lack, or leave empty."""
        value = self.values.of(column)[self.position] if self.values.has(column) else None
        return default if value is None else value

    def cells(self) -> Item:
        """By header, with numbers where they can be read."""
        headers = enumerate(self.values.table.headers)
        return {header: self.values.as_far_as_readable(place)[self.position] for place, header in headers}


def records(path: Path, optional: bool = False) -> list[Record]:
    if optional and not path.exists():
        return []
    table = read_table(TableFile(file=str(path)), KEY_COLUMNS[path.stem])
    values = _Values(table)
    return [Record(values, position) for position in range(len(table))]
