"""A folder's tables as one Excel workbook, or as Parquet files. A user's text stays text."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.parquet import as_parquet
from cosim.results.exports.workbook import workbook
from cosim.results.store.finished import Stored
from cosim.results.store.folder import must_be_new, write_new, writing

FORMATS = {"xlsx": "tables.xlsx", "parquet": "parquet"}  # each with its default name
SHEET_ROWS = 1_048_575  # Excel's limit, less the header


def _sheets(results: Stored) -> Iterator[tuple[str, pd.DataFrame]]:
    figures = {key: value for key, value in results.summary.items() if isinstance(value, str | int | float)}
    yield "summary", pd.DataFrame(figures.items(), columns=["key", "value"])
    for name in results.tables:
        table = results[name]
        for number, first in enumerate(range(0, max(len(table), 1), SHEET_ROWS), 1):
            yield name if number == 1 else f"{name} {number}", table.iloc[first : first + SHEET_ROWS]


def _parquet(table: pd.DataFrame) -> bytes:
    from arro3.core import Array, DataType

    types = {"b": DataType.bool(), "i": DataType.int64(), "f": DataType.float64()}
    columns: dict[str, Any] = {}
    for name, column in table.items():
        kind = types.get(column.dtype.kind)
        cells = (column if kind else column.astype(str)).astype(object).where(column.notna(), None).tolist()
        columns[name] = Array(cells, kind or DataType.string())
    return as_parquet(columns)


def export(results: Stored, out: Path | None, format_: str | None) -> Path:
    chosen = (format_ or "xlsx").lower().replace("excel", "xlsx")
    if chosen not in FORMATS:
        raise InputError(f"cosim cannot export as {format_}. Choose from: {', '.join(FORMATS)}.")
    path = out or results.folder / FORMATS[chosen]
    if (path.suffix.lower() == ".xlsx") != (chosen == "xlsx"):
        raise InputError(f"{path} does not suit the format {chosen}. Name an .xlsx file, or a folder for parquet.")
    if not results.tables:
        raise InputError(f"{results.folder} holds a plan, which has no tables. Export a run or a study.")
    if chosen == "xlsx":
        must_be_new(path)
        files = {path: workbook(_sheets(results))}
    else:
        files = {path / f"{name}.parquet": _parquet(results[name]) for name in results.tables}
    with writing(path):
        next(iter(files)).parent.mkdir(parents=True, exist_ok=True)
    write_new(files)
    return path
