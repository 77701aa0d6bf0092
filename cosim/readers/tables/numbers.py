"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from cosim.arrays import Floats

EMPTY = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "---", "\u2013", "\u2014", "?", "<na>"}
EMPTY |= {"missing", "no data", "nodata", "not available", "unavailable", "n/e", "n/d", "n.d.", "n.v.", "#nv", "k.a."}
SPACING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")  # 1 234 or 1'234
NOT_PLAIN = re.compile(r"[^0-9.,eE+\n -]")
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234: thousands or a decimal
FORMS = {  # by the decimal mark: digits that the other mark may group, decimals, and an exponent
    ".": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(,\d{3})+|(?=\.\d))(\.\d*)?([eE][+-]?\d+)?", re.ASCII),
    ",": re.compile(r"[+-]?(\d+|[1-9]\d{0,2}(\.\d{3})+|(?=,\d))(,\d*)?([eE][+-]?\d+)?", re.ASCII),
}


def _tidy(text: str) -> str:
    return SPACING.sub("", text.strip().replace("\u2212", "-"))


def is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in EMPTY
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def shown_mark(cell: Any) -> str | None:
    """The decimal mark that this cell proves, if it does."""
    if not isinstance(cell, str):
        return None
    text = _tidy(cell)
    fitting = [mark for mark, form in FORMS.items() if form.fullmatch(text)]
    return fitting[0] if len(fitting) == 1 else None


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """The first decimal mark that these cells prove."""
    return next(filter(None, map(shown_mark, cells)), None)


def parse_number(cell: Any, mark: str | None, point_is_decimal: bool = False) -> float:
    """Raises ValueError with the rest of a sentence that says what is wrong."""
    if isinstance(cell, str):
        text = _tidy(cell)
        if mark is None and EITHER.fullmatch(text) and not (point_is_decimal and "." in text):
            raise ValueError("which may be a decimal or thousands. Set `decimal` to '.' or ',' beside `file`.")
        mark = mark or shown_mark(text) or "."
        if not FORMS[mark].fullmatch(text):
            raise ValueError(f"which is not a number with the decimal mark '{mark}'. Mend the cell, or set `decimal`.")
        grouping = "," if mark == "." else "."
        cell = text.replace(grouping, "").replace(mark, ".")
    try:
        number = math.nan if isinstance(cell, bool) else float(cell)
    except TypeError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError("which is not a finite number. Mend the cell.")
    return number


def plain_numbers(cells: list[Any], mark: str | None) -> Floats | None:
    """All cells at once, if each is a number with no grouping and with a decimal mark that is not in doubt."""
    try:
        text = "\n".join(cells)
        shown = [sign for sign in ".," if sign in text]
        if NOT_PLAIN.search(text) or (shown and shown != [mark or decimal_mark(cells)]):
            return None
        numbers = np.array(text.replace(",", ".").split("\n") if shown == [","] else cells, dtype=float)
    except (TypeError, ValueError):
        return None
    return numbers if len(numbers) == len(cells) and np.isfinite(numbers).all() else None
