"""Text tables that were laid out for the eye, or that a spreadsheet has wrapped in quotes."""

import re

SPACES_BETWEEN_COLUMNS = re.compile(r"[ \t]{2,}")


def unwrapped(text: str, delimiter: str) -> str:
    """A spreadsheet that expects another delimiter reads each row as one cell, and saves that in quotes."""
    padding = "".join(other for other in ",;\t" if other != delimiter)
    wrapped = re.compile(rf'^"((?:[^"\n]|"")*)"[{padding}]*$', re.MULTILINE)

    def inside(row: re.Match[str]) -> str:
        return row[1].replace('""', '"') if delimiter in row[1] else row[0]

    return wrapped.sub(inside, text) if '"' in text else text


def with_tabs_for_spaces(text: str) -> str:
    """Two spaces or more end a cell."""
    return "\n".join(SPACES_BETWEEN_COLUMNS.sub("\t", line.strip()) for line in text.split("\n"))


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def is_lined_up_with_tabs(headers: list[str], rows: list[list[str]]) -> bool:
    """Whether values stand under no header, though most rows have as many values as there are headers."""
    rows = [cells for cells in rows if filled(cells)]
    named = {place for place, header in enumerate(headers) if header.strip()}
    has_a_stray_value = any(cell.strip() and place not in named for cells in rows for place, cell in enumerate(cells))
    fitting = sum(len(filled(cells)) == len(named) for cells in rows)
    return has_a_stray_value and 2 * fitting > len(rows)
