"""CSV in which a user's text stays text: a cell that a spreadsheet would take for a formula gets an apostrophe."""

from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from cosim.errors import InputError

ESCAPED_STARTS = ("=", "+", "-", "@", "\t", "\n", "'")
TEXT_COLUMNS = ["time", "unit", "storage", "renewable", "line", "from_bus", "to_bus", "bus", "kind", "element"]
TEXT_COLUMNS += [
    "operator",
    "status",
    "reason",
    "reserve",
    "lost_line",
    "cause",
    "lost_unit",
    "tripped",
    "missed_by",
    "fuel",
    "section",
    "key",
]
DECIMALS = 6


def escape(cell: Any) -> Any:
    """A carriage return becomes a line feed, since only that gets the cell its quotes."""
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if text.startswith(ESCAPED_STARTS) else text


def unescape(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") else cell


def to_csv(table: pd.DataFrame) -> str:
    table = table.rename(columns=escape)
    for name, column in table.items():
        if column.dtype.kind == "f":
            table[name] = column.replace([np.inf, -np.inf], np.nan).round(DECIMALS) + 0.0  # no -0.0
        elif column.dtype.kind == "O":
            table[name] = column.map(escape)
    return str(table.to_csv(index=False, lineterminator="\n"))


def byte_order_mark(text: str) -> str:
    """Spreadsheets need one to read UTF-8, and plain readers are better off without, so only other letters get it."""
    return "" if text.isascii() else "\ufeff"


def read_csv(path: Path | TextIO, rows: int | None = None) -> pd.DataFrame:
    is_inputs = isinstance(path, Path) and path.stem == "inputs"
    types = dict.fromkeys(TEXT_COLUMNS + (["first", "second"] if is_inputs else []), str)
    try:
        table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""], encoding="utf-8-sig", nrows=rows)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Restore it, or run again.") from None
    for name, column in table.items():
        if column.dtype.kind == "O" and column.isna().all():
            table[name] = np.nan if len(table) else column
        elif column.dtype.kind == "O" and any(unescape(cell) is not cell for cell in column.unique()):
            table[name] = column.map(unescape)
    table.columns = table.columns.map(unescape)
    return table


def with_timestamps(table: pd.DataFrame) -> pd.DataFrame:
    """`time` has the offset of the run's start, if that has one. A run with no start has NaT."""
    return table.assign(time=pd.to_datetime(table.time, format="ISO8601")) if "time" in table else table
