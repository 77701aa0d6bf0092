"""The public Results: a stored folder that can also draw itself."""

from pathlib import Path

from plotly.graph_objects import Figure

from cosim.errors import InputError
from cosim.report.page import FIGURES, render
from cosim.results.folder import write_atomically
from cosim.results.stored import Stored
from cosim.schema.messages import nearest

REPORT = "report.html"


class Results(Stored):
    """The results of plan, run, validate, compare or sweep. `results["units"]` is units.csv as a DataFrame."""

    @property
    def figures(self) -> list[str]:
        """The names of the report's figures."""
        return list(FIGURES[self.summary["command"]])

    def figure(self, name: str) -> Figure | None:
        """One plotly figure of the report, or None if these results have nothing for it."""
        if name not in self.figures:
            raise InputError(f"These results have no figure {name}. {nearest(name, self.figures)}")
        return FIGURES[self.summary["command"]][name](self)

    def write_report(self) -> Path:
        """Write report.html, and return its path."""
        write_atomically(self.folder / REPORT, render(self))
        return self.folder / REPORT

    def __repr__(self) -> str:
        return f"<cosim.Results of {self.summary['command']} in {self.folder}>"
