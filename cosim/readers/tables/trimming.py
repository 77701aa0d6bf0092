"""The rows of a table that belong to one series: no units, totals or remarks, and only the zone that was asked for."""

import re
from typing import Any

from cosim.errors import InputError
from cosim.readers.tables import time_cells
from cosim.readers.tables.numbers import is_empty
from cosim.readers.tables.table import Table, fold
from cosim.schema.messages import nearest

UNIT = re.compile(r"[\[(]?(?:in )?([kMG]?(?:Wh?|VA|var)|p\.?u\.?|%)[\])]?|[\[(]?\S{1,3} ?/ ?[kMG]Wh[\])]?", re.I)
TOTAL = re.compile(
    r"(grand |daily )?(totals?|sum|summe|gesamt|somme|average|avg|mean|max(imum)?|min(imum)?)\b.{0,20}", re.I
)
RULE = re.compile(r"[-=_:]{3,}")  # a line under a header


def _texts(table: Table, position: int) -> list[str]:
    return [str(column[position]).strip() for column in table.columns if not is_empty(column[position])]


def _has_a_date(table: Table, position: int) -> bool:
    is_by_year = all(map(table.has, ("year", "month", "day"))) and not is_empty(table.cells("year")[position])
    dated = (
        time_cells.is_date(cells[position], name) for name, cells in zip(table.headers, table.columns, strict=True)
    )
    return is_by_year or any(dated)


def _holds_units(table: Table) -> bool:
    """Of the first row. Without dates, a dash may be a missing value, and to skip it would move every hour."""
    texts = _texts(table, 0)
    if any(text[0].isdigit() for text in texts):
        return False
    if any(map(UNIT.fullmatch, texts)) or all(RULE.fullmatch(str(column[0]).strip()) for column in table.columns):
        return True
    return len(table) > 1 and _has_a_date(table, 1) and not any(map(str.isdigit, "".join(texts)))


def _is_a_remark(table: Table, position: int) -> bool:
    """Words in the first cell alone, under a table that has dates."""
    texts = _texts(table, position)
    if len(texts) != 1 or is_empty(table.columns[0][position]) or texts[0][0].isdigit():
        return False
    return _has_a_date(table, min(1, position)) and not _has_a_date(table, position)


def without_units_and_totals(table: Table, notes: list[str]) -> Table:
    """Rows of units may stand under the header, and rows of totals or remarks at the end."""
    name = table.path.name
    while len(table) and _holds_units(table):
        notes.append(f"{name}: row {table.row_numbers[0]} holds units or a rule, and is skipped.")
        if any(map(UNIT.fullmatch, _texts(table, 0))):
            table.units = [str(column[0] or "").strip() for column in table.columns]
        table = table.part(1, len(table))
    end = len(table)
    while end and (texts := _texts(table, end - 1)):
        is_total = TOTAL.fullmatch(texts[0])
        if not is_total and not _is_a_remark(table, end - 1):
            break
        end -= 1
        kind = "a total" if is_total else "a remark"
        notes.append(f"{name}: row {table.row_numbers[end]}, {texts[0][:40]}, is {kind}, and is skipped.")
    return table if end == len(table) else table.part(0, end)


def _label(cell: Any) -> str:
    """A spreadsheet keeps the zone 12 as the number 12.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else "" if cell is None else cell).strip()


def rows_where(table: Table, wanted: dict[str, str]) -> Table:
    """The rows that have each of these values in its column."""
    for header, value in wanted.items():
        cells = table.cells(header)
        labels = {cell: _label(cell) for cell in dict.fromkeys(cells)}
        exact = {cell for cell, label in labels.items() if label == value}
        matching = exact or {cell for cell, label in labels.items() if fold(label) == fold(value)}
        if not matching:
            hint = nearest(value, filter(None, labels.values()))
            raise InputError(f"{table.path} has no row whose {header} is {value}. {hint}")
        table = table.rows([position for position, cell in enumerate(cells) if cell in matching])
    return table
