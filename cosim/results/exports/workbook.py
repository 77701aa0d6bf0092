"""Tables as the sheets of an Excel workbook. A user's text stays text.

openpyxl makes the workbook with its empty sheets. It would take minutes over the cells of a year, and so would
XlsxWriter, which is 7 times slower than this. So the cells are put into each sheet's XML here.
"""

import io
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import pandas as pd

ROWS_AT_A_TIME = 20_000
NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")  # ECMA-376, ST_Xstring
NO_ROWS = re.compile(rb"<sheetData\s*/>|<sheetData>\s*</sheetData>")
EMPTY_CELL = "<c/>"


def _cell(value: Any) -> str:
    """A text is never a formula, or an error value."""
    if isinstance(value, str):
        text = escape(NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        return f'<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    return f'<c t="b"><v>{value:d}</v></c>' if isinstance(value, bool) else f"<c><v>{value!r}</v></c>"


def _cells(column: pd.Series) -> list[str]:
    if pd.api.types.infer_dtype(column).startswith("mixed"):  # there, True and 1 would count as one value
        return list(map(_cell, column))
    places, values = pd.factorize(column)  # an empty cell has the place -1
    cells = [*map(_cell, values.tolist()), EMPTY_CELL]
    return [cells[place] for place in places.tolist()]


def _rows(table: pd.DataFrame) -> Iterator[str]:
    yield f'<row r="1">{"".join(map(_cell, table.columns))}</row>'
    for first in range(0, len(table), ROWS_AT_A_TIME):
        columns = [_cells(column) for _, column in table.iloc[first : first + ROWS_AT_A_TIME].items()]
        rows = enumerate(zip(*columns, strict=True), first + 2)
        yield "".join(f'<row r="{number}">{"".join(cells)}</row>' for number, cells in rows)


def workbook(sheets: Iterable[tuple[str, pd.DataFrame]]) -> bytes:
    import openpyxl

    book, tables = openpyxl.Workbook(write_only=True), {}
    for number, (title, table) in enumerate(sheets, 1):
        book.create_sheet(title).freeze_panes = "A2"
        tables[f"xl/worksheets/sheet{number}.xml"] = table
    book.save(empty := io.BytesIO())
    with ZipFile(empty) as parts, ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED, compresslevel=1) as filled:
        for name in parts.namelist():
            if name not in tables:
                filled.writestr(name, parts.read(name))
                continue
            head, tail = NO_ROWS.split(parts.read(name))
            with filled.open(name, "w") as sheet:
                sheet.write(head + b"<sheetData>")
                sheet.writelines(rows.encode() for rows in _rows(tables[name]))
                sheet.write(b"</sheetData>" + tail)
    return content.getvalue()
