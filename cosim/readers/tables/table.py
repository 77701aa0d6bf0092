"""A table of cells under their headers, whatever file it came from."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.tables.numbers import decimal_mark, is_empty, parse_number, plain_numbers, shown_mark
from cosim.schema.messages import nearest


def fold(header: Any) -> str:
    """A header without letter case, and with any run of spaces, hyphens or underscores as one underscore."""
    text = unicodedata.normalize("NFKC", "" if header is None else str(header)).replace("\u200b", "")
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


@dataclass(eq=False)
class Table:
    path: Path
    headers: list[str]
    columns: list[list[Any]]  # without the header and empty rows
    row_numbers: Sequence[int]  # in the file
    decimal: str | None  # as the user set it
    point_is_decimal: bool  # the format itself makes 1.234 a decimal
    units: list[str] | None = None  # a row of them that stood under the header
    notes: Sequence[str] = ()  # on how its columns were told apart
    _plain: dict[str, Floats | None] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def part(self, first: int, end: int) -> "Table":
        columns = [cells[first:end] for cells in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers[first:end])

    def rows(self, positions: list[int]) -> "Table":
        columns = [[cells[position] for position in positions] for cells in self.columns]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[position] for position in positions])

    def with_cells(self, header: str, changed: Callable[[Any], Any]) -> "Table":
        """With this change to each cell of one column."""
        columns, position = list(self.columns), self.position(header)
        columns[position] = list(map(changed, columns[position]))
        return replace(self, columns=columns)

    def has(self, header: str) -> bool:
        return fold(header) in map(fold, self.headers)

    def position(self, header: str) -> int:
        found = [position for position, name in enumerate(self.headers) if fold(name) == fold(header)]
        exact = [position for position in found if self.headers[position] == header]
        if not found:
            raise InputError(f"{self.path} has no column {header}. {nearest(header, filter(None, self.headers))}")
        if len(found) > 1 and len(exact) != 1:
            raise InputError(f"{self.path} has {len(found)} columns named {header}. Rename all but one.")
        return (exact or found)[0]

    def cells(self, header: str) -> list[Any]:
        return self.columns[self.position(header)]

    def where(self, position: int) -> str:
        return f"{self.path}, row {self.row_numbers[position]}"

    @cached_property
    def _common_mark(self) -> str | None:
        """The decimal mark that the table's cells prove, unless they prove both."""
        marks = {shown_mark(cell) for cells in self.columns for cell in cells} - {None}
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, header: str, positions: Sequence[int] | None = None) -> list[float | None]:
        """The column's numbers at these positions; None for an empty cell."""
        cells = self.cells(header)
        mark = self.decimal or decimal_mark(cells) or self._common_mark
        numbers: list[float | None] = []
        for position in range(len(cells)) if positions is None else positions:
            try:
                cell = cells[position]
                numbers.append(None if is_empty(cell) else parse_number(cell, mark, self.point_is_decimal))
            except ValueError as error:
                raise InputError(f"{self.where(position)}: {header} is '{cells[position]}', {error}") from None
        return numbers

    def floats(self, header: str, positions: Ints, is_a_gap: Callable[[Any], bool] = is_empty) -> Floats:
        """The same as an array, with NaN for a gap. A column of plain numbers is read at once."""
        cells = self.cells(header)
        if header not in self._plain:  # many plants may share one column
            self._plain[header] = plain_numbers(cells, self.decimal)
        if (plain := self._plain[header]) is not None:
            return plain[positions]
        values = np.full(len(positions), np.nan)
        is_filled = np.array([not is_a_gap(cells[position]) for position in positions.tolist()], dtype=bool)
        values[is_filled] = np.array(self.numbers(header, positions[is_filled].tolist()), dtype=float)
        return values

    def largest(self, header: str) -> float:
        """The column's largest number, or 0. Cells that are no numbers are passed over."""
        cells = self.cells(header)
        mark = self.decimal or decimal_mark(cells) or self._common_mark
        largest = 0.0
        for cell in set(cells):
            with suppress(ValueError):
                largest = max(largest, parse_number(cell, mark, self.point_is_decimal))
        return largest

    def label_that_differs(self, one: int, other: int, values: str) -> str | None:
        """The header of a column of words in which these two rows differ, such as a zone's."""
        for header, cells in zip(self.headers, self.columns, strict=True):
            is_words = all(isinstance(cells[row], str) and cells[row].strip()[:1].isalpha() for row in (one, other))
            if is_words and cells[one] != cells[other] and fold(header) != fold(values):
                return header
        return None
