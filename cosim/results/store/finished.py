"""A finished output folder."""

import io
from pathlib import Path
from typing import TextIO

import pandas as pd

from cosim.csv_text import read_csv
from cosim.errors import InputError
from cosim.results.store import migration
from cosim.results.store.folder import PROGRESS, SUMMARY, identity_of, read_json
from cosim.results.summary import in_words
from cosim.schema.messages import nearest


class Stored:
    """Its summary, and its tables by name, in today's format."""

    def __init__(self, folder: Path) -> None:
        if not (folder / SUMMARY).exists() and (folder / PROGRESS).exists():
            is_live = (identity_of(folder) or {}).get("command") == "operate"
            how = (
                "Open it with cosim.operate, and call finish()"
                if is_live
                else "Run the same command again with --resume"
            )
            raise InputError(f"{folder} is not finished. {how}.")
        self.folder: Path = folder
        self.summary, self._migrated = migration.finished_folder(folder, read_json(folder / SUMMARY))

    def open(self, name: str) -> TextIO:
        if name in self._migrated:
            return io.StringIO(self._migrated[name])
        return (self.folder / name).open(encoding="utf-8-sig", newline="")

    @property
    def tables(self) -> list[str]:
        """The names of the tables."""
        return sorted(path.stem for path in self.folder.glob("*.csv"))

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in self.tables:
            raise InputError(f"{self.folder} has no table {table}. {nearest(table, self.tables)}")
        name = f"{table}.csv"
        return read_csv(self.open(name) if name in self._migrated else self.folder / name)

    def __str__(self) -> str:
        return "\n".join(in_words(self.summary))
