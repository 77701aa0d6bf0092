"""Figures whose x axis is a run's time: clock times where it has a start, and days where hours would blur."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from cosim.arrays import Floats
from cosim.report.style import BLACK, SHADE, new_figure
from cosim.results.store.finished import Stored

MOST_HOURS = 31 * 24  # a longer run is drawn by the day
HOUR_MS = 3_600_000


class Timeline:
    def __init__(self, results: Stored) -> None:
        is_a_plan = results.summary["command"] == "plan"
        self.hours: int = len(results["schedule_hours"]) if is_a_plan else results.summary["hours"]
        stamp = results.summary["start"]
        self._start = datetime.fromisoformat(stamp) if isinstance(stamp, str) else None
        self.step = 1 if self.hours <= MOST_HOURS else 24

    def x(self, hours: Any) -> Floats:
        """The place of each of these hours, which count from 1. plotly takes clock times as milliseconds."""
        if self._start is None:
            return np.asarray(hours, dtype=float)
        first: float = (self._start.replace(tzinfo=None) - datetime(1970, 1, 1)) / timedelta(milliseconds=1)
        return np.asarray(first + HOUR_MS * (np.asarray(hours, dtype=float) - 1))

    def label(self, hour: int) -> str:
        if self._start is None:
            return str(hour)
        return f"{hour} ({self._start + timedelta(hours=int(hour) - 1):%d %b %H:%M})"

    def days(self) -> pd.Series:
        """The name of each hour's day."""
        return self._periods("%a %d %b %Y", 24, "Day {}")

    def months(self) -> pd.Series:
        """The name of each hour's month. Without a calendar, a month has 30 days."""
        return self._periods("%b %Y", 30 * 24, "Month {}")

    def _periods(self, date_form: str, length_h: int, plain_form: str) -> pd.Series:
        hours = range(self.hours)
        if self._start is None:
            names = [plain_form.format(hour // length_h + 1) for hour in hours]
        else:
            names = [f"{self._start + timedelta(hours=hour):{date_form}}" for hour in hours]
        return pd.Series(names, index=range(1, self.hours + 1))

    def total(self, table: pd.DataFrame) -> pd.DataFrame:
        """The sums in each hour."""
        return table.groupby("hour").sum(numeric_only=True).reindex(range(1, self.hours + 1), fill_value=0)

    def drawn(self, hourly: Any, how: str = "mean") -> Any:
        """A series or a table, with a row for each step. Its index is the step's first hour."""
        if self.step == 1:
            return hourly
        first_hour = (hourly.index - 1) // self.step * self.step + 1
        return hourly.groupby(first_hour).agg(how)

    def figure(self, title: str, y_title: str, height: int = 380, by_day: str = "daily means") -> Figure:
        """`by_day` is added to the title of a figure that is drawn by the day."""
        if self.step > 1 and by_day:
            title = f"{title}, {by_day}"
        x_title = f"Start of the hour ({self._start.tzname() or 'clock time'})" if self._start else "Hour (h)"
        figure = new_figure(title, x_title, y_title, height)
        ends = self.x([1 - self.step / 2, self.hours + 0.5]).tolist()
        figure.update_layout(margin={"l": 110, "r": 180})  # so that the same hour stands at one place in all figures
        return figure.update_xaxes(type="date" if self._start else "linear", range=ends)

    def add_line(self, figure: Figure, hourly: pd.Series, name: str, colour: str, dash: str = "solid") -> None:
        series = self.drawn(hourly)
        mode = "lines" if len(series) > 2 else "lines+markers"
        line = {"color": colour, "dash": dash, "width": 1.8}
        figure.add_scatter(x=self.x(series.index), y=series, name=name, mode=mode, line=line)

    def add_band(self, figure: Figure, low: pd.Series, high: pd.Series, name: str) -> None:
        edge = {"mode": "lines", "line": {"width": 0}, "legendgroup": name, "name": name}
        x = self.x(self.drawn(low).index)
        figure.add_scatter(x=x, y=self.drawn(low), showlegend=False, **edge)
        figure.add_scatter(x=x, y=self.drawn(high), fill="tonexty", fillcolor=SHADE, **edge)

    def add_bars(self, figure: Figure, hourly: pd.Series, name: str, colour: str, how: str = "mean") -> None:
        series = self.drawn(hourly, how)
        figure.add_bar(x=self.x(series.index), y=series, name=name, marker={"color": colour, "line": {"width": 0}})
        figure.update_layout(barmode="relative", bargap=0.05 if len(series) < 100 else 0, showlegend=True)

    def add_stack(self, figure: Figure, layers: list[tuple[str, Any, str]], load_mw: pd.Series) -> None:
        """Each layer has a name, its MW by the hour, and a colour."""
        for name, mw, colour in layers:
            if np.any(mw):
                self.add_bars(figure, mw, name, colour)
        self.add_line(figure, load_mw, "Load", BLACK)
        figure.update_layout(legend_traceorder="reversed")

    def add_rows(self, figure: Figure, rows: pd.DataFrame, labels: list[str], **look: Any) -> Figure:
        """A heat map of a table with a row for each step, and a column for each label."""
        z = rows.T.to_numpy(dtype="float32")
        figure.add_heatmap(x=self.x(rows.index), y=labels, z=z, ygap=1, hoverongaps=False, **look)
        return figure.update_yaxes(type="category", dtick=1, showgrid=False, tickfont_size=10)
