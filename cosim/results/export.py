"""A folder's tables as one Excel workbook, or as Parquet files. A user's text stays text."""

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.results.folder import must_be_new, write_new, writing
from cosim.results.stored import Stored

FORMATS = {"xlsx": "tables.xlsx", "parquet": "parquet"}  # each with its default name
SHEET_ROWS = 1_048_575  # Excel's limit, less the header
NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")  # ECMA-376, ST_Xstring


def _cells(column: pd.Series) -> list[Any]:
    return [None if pd.isna(cell) else cell for cell in column.tolist()]


def _workbook(results: Stored) -> bytes:
    import openpyxl

    book = openpyxl.Workbook(write_only=True)

    def add_sheet(title: str, header: list[str], columns: list[list[Any]]) -> None:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"

        def cell(value: Any) -> Any:
            if not isinstance(value, str):
                return value
            made = openpyxl.cell.WriteOnlyCell(sheet, NEEDS_ESCAPE.sub(lambda at: f"_x{ord(at[0]):04X}_", value))
            made.data_type = "s"  # never a formula, or an error value
            return made

        for row in (header, *zip(*columns, strict=True)):
            sheet.append(list(map(cell, row)))

    figures = {key: value for key, value in results.summary.items() if isinstance(value, str | int | float)}
    add_sheet("summary", ["key", "value"], [list(figures), list(figures.values())])
    for name in results.tables:
        table = results[name]
        for number, first in enumerate(range(0, max(len(table), 1), SHEET_ROWS), 1):
            columns = [_cells(column) for _, column in table.iloc[first : first + SHEET_ROWS].items()]
            add_sheet(name if number == 1 else f"{name} {number}", list(table), columns)
    book.save(content := io.BytesIO())
    return content.getvalue()


def _parquet(table: pd.DataFrame) -> bytes:
    from arro3.core import Array, DataType, Table
    from arro3.io import write_parquet

    types = {"b": DataType.bool(), "i": DataType.int64(), "f": DataType.float64()}
    columns: dict[str, Any] = {}
    for name, column in table.items():
        kind = types.get(column.dtype.kind)
        cells = _cells(column) if kind else [cell if cell is None else str(cell) for cell in _cells(column)]
        columns[name] = Array(cells, kind or DataType.string())
    write_parquet(Table.from_pydict(columns), content := io.BytesIO(), compression="snappy")
    return content.getvalue()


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
        files = {path: _workbook(results)}
    else:
        files = {path / f"{name}.parquet": _parquet(results[name]) for name in results.tables}
    with writing(path):
        next(iter(files)).parent.mkdir(parents=True, exist_ok=True)
    write_new(files)
    return path
