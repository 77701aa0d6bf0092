"""What a series is of, and so which of its cells are values."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.readers.tables.numbers import is_empty, parse_number
from cosim.readers.tables.power_units import Quantity
from cosim.readers.tables.table import Table
from cosim.schema.elements import SeriesFile

YES_AND_NO = {"true": "1", "yes": "1", "false": "0", "no": "0"}
CURRENCY = re.compile(r"\s*[$€£¥]\s*")
ALL_NINES = [1 - 10.0**digits for digits in range(3, 10)]  # -999, -9999 and so on
NEARLY_ALL_NINES = [nines - part for nines in (-99, *ALL_NINES) for part in (0, 0.25, 0.9, 0.99, 0.999)]


class Meaning(NamedTuple):
    quantity: Quantity = "power"
    is_signed: bool = False
    is_actual: bool = False
    may_stand_still: bool = False  # a plant, whose meter then reads a little under 0

    def as_numbers(self, table: Table, column: str) -> Table:
        """Without a price's sign of currency, and with a switch's words as 1 and 0."""
        if self.quantity == "switch":
            return table.with_cells(column, lambda cell: YES_AND_NO.get(str(cell).strip().lower(), cell))
        if self.quantity in ("price", "money"):
            return table.with_cells(column, lambda cell: CURRENCY.sub("", cell) if isinstance(cell, str) else cell)
        return table


class Gaps:
    """A cell with no digit, one that `missing` names, and -999 or its like. A price may truly be -999.99."""

    def __init__(self, source: SeriesFile, meaning: Meaning) -> None:
        self._texts = {mark.strip().casefold() for mark in source.missing if isinstance(mark, str)}
        self._numbers = [mark for mark in source.missing if not isinstance(mark, str)]
        self._numbers += ALL_NINES if meaning.is_signed else NEARLY_ALL_NINES

    def has_no_number(self, cell: Any) -> bool:
        if not isinstance(cell, str):
            return is_empty(cell)
        return not any(map(str.isdigit, cell)) or cell.strip().casefold() in self._texts

    def among(self, values: Floats) -> Bools:
        return np.isin(values.round(6), np.round(self._numbers, 6))

    def has(self, cell: Any) -> bool:
        with suppress(ValueError):
            return self.has_no_number(cell) or bool(self.among(np.array(parse_number(cell, None, True))))
        return False
