"""A finished output folder."""

from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import InputError
from cosim.results.csv_text import read_csv
from cosim.results.folder import PROGRESS, SUMMARY, read_json
from cosim.results.summary import FORMAT_VERSION, in_words
from cosim.schema.messages import nearest

RESOLVED = "scenario.resolved.yaml"


class Stored:
    """Its summary, and its tables by name."""

    def __init__(self, folder: Path) -> None:
        if not (folder / SUMMARY).exists() and (folder / PROGRESS).exists():
            raise InputError(f"{folder} is not finished. Run the same command again with --resume.")
        self.folder: Path = folder
        self.summary: dict[str, Any] = read_json(folder / SUMMARY)
        found = self.summary.get("format_version") if isinstance(self.summary, dict) else None
        if not isinstance(found, int):
            raise InputError(f"{folder / SUMMARY} has no format_version, so cosim did not write it. Check the path.")
        if found > FORMAT_VERSION:
            raise InputError(f"{folder} has format {found}, from a newer cosim. Upgrade cosim.")

    @property
    def tables(self) -> list[str]:
        """The names of the tables."""
        return sorted(path.stem for path in self.folder.glob("*.csv"))

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self.tables:
            raise InputError(f"{self.folder} has no table {table}. {nearest(table, self.tables)}")
        return read_csv(self.folder / f"{table}.csv")

    def __str__(self) -> str:
        return "\n".join(in_words(self.summary))
