"""The public Results: a stored folder that can also draw itself."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from cosim.csv_text import with_timestamps
from cosim.errors import InputError
from cosim.installed import check_pandas
from cosim.report.page import FIGURES, ReadOnce, render
from cosim.report.style import number
from cosim.results.exports.files import export
from cosim.results.exports.solved_net import solved_net
from cosim.results.store.finished import Stored
from cosim.results.store.folder import write_atomically
from cosim.scenario.notebook import as_table
from cosim.schema.messages import nearest

REPORT = "report.html"
HEADLINE = (  # the figures of a summary that a notebook shows
    *("operator", "hours", "certified", "hours_guaranteed", "total_cost", "adjusted_cost"),
    *("shed_mwh", "curtailed_mwh", "violations"),
    *("traces", "mean_cost", "lole_h", "eens_mwh", "traces_with_violation", "cheapest_safe", "cases", "cheapest_case"),
)


class Results(Stored):
    """The results of plan, run, validate, compare, sweep or diff. `results["units"]` is units.csv as a DataFrame."""

    def __getitem__(self, table: str) -> pd.DataFrame:
        return with_timestamps(super().__getitem__(table))

    def __fspath__(self) -> str:
        return str(self.folder)

    @cached_property
    def _drawn(self) -> list[str]:
        stored = ReadOnce(self.folder)
        return [name for name, maker in FIGURES[self.summary["command"]].items() if maker(stored) is not None]

    @property
    def figures(self) -> list[str]:
        """The names of the figures that these results have."""
        return list(self._drawn)

    def figure(self, name: str) -> Figure | None:
        """One plotly figure of the report. None for one that only other results of this command have."""
        makers = FIGURES[self.summary["command"]]
        if name not in makers:
            raise InputError(f"These results have no figure {name}. {nearest(name, self.figures)}")
        return makers[name](ReadOnce(self.folder))

    def write_report(self) -> Path:
        """Write report.html, and return its path."""
        write_atomically(self.folder / REPORT, render(self))
        return self.folder / REPORT

    def network(self, hour: int) -> Any:
        """This hour of a run, counted from 1, as a pandapower net that rundcpp has solved."""
        check_pandas()
        return solved_net(self, hour)

    def export(self, path: str | os.PathLike[str] | None = None, *, format: str | None = None) -> Path:
        """Write the tables as one workbook, or with `format="parquet"` as a folder of files. Returns the path."""
        return export(Stored(self.folder), None if path is None else Path(path), format)

    def _repr_html_(self) -> str:
        shown = {key: number(self.summary[key]) for key in HEADLINE if self.summary.get(key) is not None}
        return as_table(
            f"cosim {self.summary['command']}: {self.summary['scenario']}",
            {"result": str(self).partition("\n")[0]} | shown | {"tables": ", ".join(self.tables) or "none"},
        )

    def __repr__(self) -> str:
        return f"<cosim.Results of {self.summary['command']} in {self.folder}>"
