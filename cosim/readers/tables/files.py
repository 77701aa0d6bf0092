"""CSV, Excel and Parquet files as one kind of table, however they were saved."""

import csv
import io
import warnings
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from cosim.errors import InputError
from cosim.parquet import read_columns
from cosim.readers.files import check_size, read_text
from cosim.readers.tables.layouts import filled, is_lined_up_with_tabs, unwrapped, with_tabs_for_spaces
from cosim.readers.tables.table import Table, fold
from cosim.schema.elements import TableFile
from cosim.schema.messages import nearest

HEADER_ROWS = 100  # title rows may push the header this far down
TOP_CHARACTERS = 2**20
DELIMITERS = ",;\t|"
RUN_OF_TABS = "\t+"


class Row(NamedTuple):
    number: int  # in the file
    cells: list[Any]

    @property
    def width(self) -> int:
        """Up to its last cell that holds something."""
        width = len(self.cells)
        while width and (self.cells[width - 1] is None or not str(self.cells[width - 1]).strip()):
            width -= 1
        return width


def _header_position(rows: list[Row], header: str) -> int | None:
    """The row that has this header. A title above the headers may be the same word."""
    wanted = fold(header)
    found = [position for position, row in enumerate(rows[:HEADER_ROWS]) if wanted in map(fold, row.cells)]
    if not found:
        return None
    first_is_a_title = len(found) > 1 and rows[found[0]].width == 1 and rows[found[1]].width > 1
    return found[1] if first_is_a_title else found[0]


def _split(text: str, delimiter: str, path: Path, most: int | None = None) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        return [Row(reader.line_num, cells) for cells in islice(reader, most)]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check the quotes in that row.") from None


class _Fit(NamedTuple):
    """How well a delimiter suits the top of a file. The greatest is the best."""

    finds_the_header: bool
    agrees_with_the_rows: bool  # one header over rows of several cells does not
    width: int


def _fit(top: list[Row], header: str) -> _Fit:
    position = _header_position(top, header)
    if position is None:
        return _Fit(False, False, max((row.width for row in top), default=0))
    width = len(top[position].cells)
    return _Fit(True, width > 1 or all(row.width <= 1 for row in top[position:]), width)


def _top(text: str, delimiter: str, path: Path) -> list[Row]:
    return _split(text[:TOP_CHARACTERS], delimiter, path, 2 * HEADER_ROWS)


def _delimited(text: str, header: str, path: Path) -> tuple[str, str]:
    """The text as rows of cells with one delimiter between them, and that delimiter."""
    top = text[:TOP_CHARACTERS]
    fits = {delimiter: _fit(_top(top, delimiter, path), header) for delimiter in DELIMITERS}
    if not any(fit.finds_the_header for fit in fits.values()):
        for delimiter in DELIMITERS:
            if _fit(_top(unwrapped(top, delimiter), delimiter, path), header).finds_the_header:
                return unwrapped(text, delimiter), delimiter
        if _fit(_top(with_tabs_for_spaces(top), "\t", path), header).finds_the_header:
            return with_tabs_for_spaces(text), RUN_OF_TABS
    delimiter = max(fits, key=fits.__getitem__)
    return unwrapped(text, delimiter) if fits[delimiter].width > 1 else text, delimiter


def _lined_up_table(source: TableFile, header: str, rows: list[Row]) -> Table:
    """Any run of tabs ends a cell, so a row that lacks a value does not show which."""
    rows = [Row(number, filled(cells)) for number, cells in rows]
    table = _table(source, header, rows, point_is_decimal=False)
    for position, last in enumerate(table.columns[-1]):
        has_numbers = any(str(cells[position])[0].isdigit() for cells in table.columns)
        if last is None and has_numbers:
            raise InputError(
                f"{table.where(position)}: the columns are lined up for the eye, and this row has fewer values than "
                "there are headers. Write a dash in each empty cell."
            )
    return replace(
        table, notes=[f"{table.path.name} has its columns lined up, so a run of tabs or spaces ends a cell."]
    )


def _csv_table(source: TableFile, header: str) -> Table:
    path = Path(source.file)
    text, delimiter = _delimited(read_text(path, source.encoding), header, path)
    rows = _split(text, delimiter[0], path)
    is_lined_up = delimiter == RUN_OF_TABS
    if delimiter == "\t" and (position := _header_position(rows, header)) is not None:
        headers, *top = (row.cells for row in rows[position : 2 * HEADER_ROWS])
        is_lined_up = is_lined_up_with_tabs(headers, top)
    return _lined_up_table(source, header, rows) if is_lined_up else _table(source, header, rows, delimiter == ",")


def _excel_rows(source: TableFile, header: str) -> list[Row]:
    import openpyxl

    path = Path(source.file)
    check_size(path)
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                sheets[sheet.title] = [Row(number, list(cells)) for number, cells in enumerate(sheet.values, 1)]
    except Exception:  # openpyxl raises many kinds for a damaged file
        raise InputError(f"{path} cannot be read as an Excel workbook. Save it again as .xlsx or CSV.") from None
    if source.sheet is not None:
        named = [rows for title, rows in sheets.items() if fold(title) == fold(source.sheet)]
        if not named:
            raise InputError(f"{path} has no sheet {source.sheet}. {nearest(source.sheet, sheets)}")
        return named[0]
    having = [title for title, rows in sheets.items() if _header_position(rows, header) is not None]
    if len(having) > 1:
        raise InputError(f"{path}: the sheets {', '.join(having)} all have a column {header}. Set `sheet` to one.")
    return sheets[having[0]] if having else next(iter(sheets.values()), [])


def _parquet_rows(path: Path) -> list[Row]:
    check_size(path)
    columns = read_columns(path, f"{path} cannot be read as Parquet. Save it again.")
    body = [Row(number, list(cells)) for number, cells in enumerate(zip(*columns.values(), strict=True), 1)]
    return [Row(0, list(columns)), *body]


def read_table(source: TableFile, header: str) -> Table:
    """The table whose header row holds `header`."""
    path = Path(source.file)
    if path.suffix.lower() in (".xls", ".ods", ".pkl", ".pickle"):
        raise InputError(f"{path}: cosim does not read {path.suffix} files. Save it as .xlsx, CSV or Parquet.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _table(source, header, _excel_rows(source, header), point_is_decimal=True)
    if path.suffix.lower() in (".parquet", ".pq"):
        return _table(source, header, _parquet_rows(path), point_is_decimal=True)
    return _csv_table(source, header)


def _table(source: TableFile, header: str, rows: list[Row], point_is_decimal: bool) -> Table:
    path = Path(source.file)
    position = _header_position(rows, header)
    if position is None:
        widest = max(rows[:10], key=lambda row: row.width).cells if rows else []
        hint = nearest(header, [str(cell).strip() for cell in widest if cell]) or "The file is empty."
        garbled = "" if all(str(cell).isascii() for cell in widest) else " If letters look wrong, set `encoding`."
        raise InputError(f"{path} has no column {header}. {hint}{garbled}")
    headers = ["" if cell is None else str(cell).strip() for cell in rows[position].cells]
    body = [row for row in rows[position + 1 :] if not _is_filler(row, headers)]
    for row in body:
        if len(row.cells) > len(headers) and row.width > len(headers):
            raise InputError(
                f"{path}, row {row.number}: it has {row.width} cells, but the header has {len(headers)}. "
                "Put quotes around values that hold the separator."
            )
    columns = [cells for _, *cells in islice(zip_longest(headers, *(row.cells for row in body)), len(headers))]
    row_numbers = [row.number for row in body]
    return Table(path, headers, columns, row_numbers, source.decimal, point_is_decimal or len(headers) == 1)


def _is_filler(row: Row, headers: list[str]) -> bool:
    """An empty row, a comment, or the header once more."""
    width = row.width
    is_comment = width == 1 and str(row.cells[0]).strip().startswith("# ")
    return width == 0 or is_comment or row.cells == headers
