"""The fields of a MATPOWER case, from a .m or a .mat file. A .m file is read as text and never run."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.files import check_size, read_text
from cosim.readers.matpower.columns import LEAST_COLUMNS

ASSIGNMENT = re.compile(r"^[ \t]*\w+\.([\w.]+)[ \t]*=[ \t]*(\[[^\]]*\]|\{[^}]*\}|[^;\n]*)[ \t]*;?", re.M)
BLOCK_COMMENT = re.compile(r"^\s*%\{\s*$.*?^\s*%\}\s*$", re.M | re.S)
QUOTED_TEXT_OR_COMMENT = re.compile(r"('[^'\n]*')|[%#].*")
CONTINUATION = re.compile(r"\.\.\..*\n")
HARMLESS_CODE = re.compile(r"\s*(function\b.*|end|return)?[\s;]*")


class Case:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.fields = _parse_m(path) if path.suffix.lower() == ".m" else _parse_mat(path)

    def table(self, name: str, required: bool = False) -> Floats:
        """A table that the case lacks has no rows."""
        table: Floats = self.fields.get(name, np.zeros((0, 0)))
        columns = table.shape[1]
        needed = LEAST_COLUMNS[name]
        if not table.size and required:
            raise InputError(
                f"{self.path} has no mpc.{name}, so it is not a MATPOWER case of version 2. Write it with savecase."
            )
        if table.size and columns < needed:
            raise InputError(f"{self.path}: mpc.{name} has {columns} columns, but needs {needed}. Add the rest.")
        return table.reshape(-1, max(columns, needed))


def _line_breaks_of(match: re.Match[str]) -> str:
    """What replaces a match, so that the lines after it keep their numbers."""
    return "\n" * match[0].count("\n")


def _parse_m(path: Path) -> dict[str, Any]:
    text = BLOCK_COMMENT.sub(_line_breaks_of, read_text(path))
    text = QUOTED_TEXT_OR_COMMENT.sub(lambda match: match[1] or "", text)
    fields: dict[str, Any] = {}
    for match in ASSIGNMENT.finditer(text):
        name, value = match.groups()
        line = text.count("\n", 0, match.start(2)) + 1
        fields[name] = _matrix(value, name, path, line) if name in LEAST_COLUMNS else value
    rest = ASSIGNMENT.sub(_line_breaks_of, text)
    for line, code in enumerate(rest.split("\n"), 1):
        if not HARMLESS_CODE.fullmatch(code):
            raise InputError(
                f"{path}, line {line}: '{code.strip()[:60]}' is code or an unfinished table, and cosim runs no code. "
                "Load the case in MATPOWER and write it out with savecase."
            )
    return fields


def _matrix(text: str, name: str, path: Path, first_line: int) -> Floats:
    """The rows of a cost table may differ in length. The short ones end in NaN."""
    rows: list[list[float]] = []
    lines = CONTINUATION.sub(" ", text.strip("[] \t")).split("\n")
    for number, line in enumerate(lines, first_line):
        for row in line.split(";"):
            cells = row.replace(",", " ").split()
            if not cells:
                continue
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError as error:
                raise InputError(f"{path}, line {number}: mpc.{name}: {error}. Write plain numbers.") from None
            if not name.endswith("cost") and len(cells) != len(rows[0]):
                raise InputError(
                    f"{path}, line {number}: this row of mpc.{name} has {len(cells)} values, "
                    f"but the first has {len(rows[0])}. Mend the row."
                )
    width = max(map(len, rows), default=0)
    padded = [row + [np.nan] * (width - len(row)) for row in rows]
    return np.array(padded).reshape(len(rows), width)


def _parse_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    check_size(path)
    try:
        content = loadmat(path, simplify_cells=True)
    except Exception:  # scipy raises many kinds for a damaged file
        raise InputError(f"{path} cannot be read as a MATLAB file. Save it with the option -v7.") from None
    structs = [value for value in content.values() if isinstance(value, dict) and "bus" in value]
    fields = structs[0] if structs else content
    return {
        name: np.atleast_2d(np.real(value)).astype(float) if name in LEAST_COLUMNS else value
        for name, value in fields.items()
        if not name.startswith("_") and np.size(value)
    }
