"""CSV, Excel and Parquet files as one kind of table, however they were saved."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.errors import InputError
from cosim.readers.files import check_size, read_text
from cosim.readers.tables.numbers import decimal_mark, is_empty, parse_number, plain_numbers, shown_mark
from cosim.schema.elements import TableFile
from cosim.schema.messages import nearest

HEADER_ROWS = 100  # title rows may push the header this far down
Rows = list[tuple[int, list[Any]]]  # with their row numbers in the file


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

    def __len__(self) -> int:
        return len(self.row_numbers)

    def part(self, first: int, end: int) -> "Table":
        return replace(
            self, columns=[cells[first:end] for cells in self.columns], row_numbers=self.row_numbers[first:end]
        )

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
    def _marks(self) -> set[str | None]:
        return {shown_mark(cell) for cells in self.columns for cell in cells} - {None}

    def numbers(self, header: str, positions: Sequence[int] | None = None) -> list[float | None]:
        """The column's numbers at these positions; None for an empty cell."""
        cells = self.cells(header)
        mark = self.decimal or decimal_mark(cells) or (next(iter(self._marks)) if len(self._marks) == 1 else None)
        numbers: list[float | None] = []
        for position in range(len(cells)) if positions is None else positions:
            try:
                cell = cells[position]
                numbers.append(None if is_empty(cell) else parse_number(cell, mark, self.point_is_decimal))
            except ValueError as error:
                raise InputError(f"{self.where(position)}: {header} is '{cells[position]}', {error}") from None
        return numbers

    def floats(self, header: str, positions: Ints) -> Floats:
        """The same as an array, with NaN for an empty cell. A column of plain numbers is read at once."""
        plain = plain_numbers(self.cells(header), self.decimal)
        return np.array(self.numbers(header, positions.tolist()), dtype=float) if plain is None else plain[positions]


def _header_position(rows: Rows, header: str) -> int | None:
    """The row that has this header. A title may repeat it, so the last such row at the top counts."""
    wanted = fold(header)
    found = [position for position, (_, cells) in enumerate(rows[:HEADER_ROWS]) if wanted in map(fold, cells)]
    if not found:
        return None
    first = found[0]
    is_title = _width(rows[first][1]) == 1 and len(found) > 1 and _width(rows[found[1]][1]) > 1
    return found[1] if is_title else first


def _width(cells: list[Any]) -> int:
    return max(
        (position + 1 for position, cell in enumerate(cells) if cell is not None and str(cell).strip()), default=0
    )


def _split(text: str, delimiter: str, path: Path, most: int | None = None) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        return [(reader.line_num, cells) for cells in islice(reader, most)]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check the quotes in that row.") from None


def _even_columns(body: str, delimiter: str, headers: list[str]) -> list[list[Any]] | None:
    """The columns of rows that need no care: none is quoted, empty, a comment or a header, and all are equally long."""
    starts = (delimiter, " ", "\t", "\n", "#", delimiter.join(headers[:2]))
    if '"' in body or not body or body.startswith(starts) or any(f"\n{start}" in body for start in starts):
        return None
    codes = np.frombuffer(f"{body}\n".encode(), dtype=np.uint8)
    line_ends = codes[(codes == ord(delimiter)) | (codes == ord("\n"))] == ord("\n")
    if len(line_ends) != len(headers) * line_ends.sum() or not line_ends[len(headers) - 1 :: len(headers)].all():
        return None
    cells = body.replace("\n", delimiter).split(delimiter)
    return [cells[place :: len(headers)] for place in range(len(headers))]


def _csv_table(source: TableFile, header: str) -> Table:
    path = Path(source.file)
    text = read_text(path, source.encoding)

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        top = _split(text[: 2**20], delimiter, path, 2 * HEADER_ROWS)
        position = _header_position(top, header)
        if position is None:
            return False, False, max((_width(cells) for _, cells in top), default=0)
        width = len(top[position][1])
        return True, width > 1 or all(_width(cells) <= 1 for _, cells in top[position:]), width

    delimiter = max(",;\t|", key=merit)
    top = _split(text[: 2**20], delimiter, path, 2 * HEADER_ROWS)
    if (position := _header_position(top, header)) is not None:
        table = _table(source, header, top[: position + 1], delimiter == ",")
        line = top[position][0]
        if columns := _even_columns("".join(text.split("\n", line)[line:]).rstrip("\n"), delimiter, table.headers):
            return replace(table, columns=columns, row_numbers=range(line + 1, line + 1 + len(columns[0])))
    return _table(source, header, _split(text, delimiter, path), delimiter == ",")


def _excel_rows(source: TableFile, header: str) -> Rows:
    import openpyxl

    path = Path(source.file)
    check_size(path)
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                sheets[sheet.title] = [(row, list(cells)) for row, cells in enumerate(sheet.values, 1)]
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


def _parquet_rows(path: Path) -> Rows:
    from arro3.io import read_parquet

    check_size(path)
    try:
        table = read_parquet(path).read_all()
        columns = {name: table[name].to_pylist() for name in table.column_names}
    except BaseException as error:  # a damaged file can raise any kind, or make the Rust code panic
        if isinstance(error, KeyboardInterrupt):
            raise
        raise InputError(f"{path} cannot be read as Parquet. Save it again.") from None
    return [(0, list(columns)), *enumerate(map(list, zip(*columns.values(), strict=True)), 1)]


def read_table(source: TableFile, header: str) -> Table:
    """The table whose header row holds `header`."""
    path = Path(source.file)
    if path.suffix.lower() in (".xls", ".ods", ".pkl", ".pickle"):
        raise InputError(f"{path}: cosim does not read {path.suffix} files. Save it as .xlsx, CSV or Parquet.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _table(source, header, _excel_rows(source, header), True)
    if path.suffix.lower() in (".parquet", ".pq"):
        return _table(source, header, _parquet_rows(path), True)
    return _csv_table(source, header)


def _table(source: TableFile, header: str, rows: Rows, point_is_decimal: bool) -> Table:
    path = Path(source.file)
    position = _header_position(rows, header)
    if position is None:
        widest = max((cells for _, cells in rows[:10]), key=_width, default=[])
        hint = nearest(header, [str(cell).strip() for cell in widest if cell]) or "The file is empty."
        garbled = "" if all(str(cell).isascii() for cell in widest) else " If letters look wrong, set `encoding`."
        raise InputError(f"{path} has no column {header}. {hint}{garbled}")
    headers = ["" if cell is None else str(cell).strip() for cell in rows[position][1]]
    body = [(row, cells) for row, cells in rows[position + 1 :] if not _is_filler(cells, headers)]
    for row, cells in body:
        if _width(cells) > len(headers):
            raise InputError(
                f"{path}, row {row}: it has {_width(cells)} cells, but the header has {len(headers)}. "
                "Put quotes around values that hold the separator."
            )
    columns = [[cells[place] if place < len(cells) else None for _, cells in body] for place in range(len(headers))]
    return Table(
        path, headers, columns, [row for row, _ in body], source.decimal, point_is_decimal or len(headers) == 1
    )


def _is_filler(cells: list[Any], headers: list[str]) -> bool:
    """An empty row, a comment, or the header once more."""
    if not _width(cells):
        return True
    first = str(cells[0]).strip()
    return (first.startswith("# ") and _width(cells) == 1) or (first == headers[0] and cells == headers)
