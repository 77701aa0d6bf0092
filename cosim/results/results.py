"""A finished output folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cosim.errors import InputError
from cosim.results.csv_text import read_csv
from cosim.results.folder import PROGRESS, SUMMARY, read_json, write_atomically
from cosim.results.summary import FORMAT_VERSION, in_words
from cosim.scenario.messages import nearest

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

RESOLVED = "scenario.resolved.yaml"
REPORT = "report.html"


class Results:
    """The results of plan, run, validate, compare or sweep. `results["units"]` is units.csv as a DataFrame."""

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

    @property
    def figures(self) -> list[str]:
        """The names of the report's figures."""
        from cosim.report.page import FIGURES

        return list(FIGURES[self.summary["command"]])

    def figure(self, name: str) -> "Figure | None":
        """One plotly figure of the report, or None if these results have nothing for it."""
        from cosim.report.page import FIGURES

        if name not in self.figures:
            raise InputError(f"These results have no figure {name}. {nearest(name, self.figures)}")
        return FIGURES[self.summary["command"]][name](self)

    def write_report(self) -> Path:
        """Write report.html, and return its path."""
        from cosim.report.page import render

        write_atomically(self.folder / REPORT, render(self))
        return self.folder / REPORT

    def __str__(self) -> str:
        return "\n".join(in_words(self.summary))

    def __repr__(self) -> str:
        return f"<cosim.Results of {self.summary['command']} in {self.folder}>"
