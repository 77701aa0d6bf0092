"""The series that timeseries_pointers.csv names."""

from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.files import check_size
from cosim.readers.rts_gmlc.files import read_numbers
from cosim.readers.rts_gmlc.records import records
from cosim.readers.source import Source, inline_series
from cosim.readers.tables.series import Span, up_to_the_first_gap
from cosim.schema.messages import nearest

POINTERS = "timeseries_pointers.csv"
SIMULATIONS = ("DAY_AHEAD", "REAL_TIME")


def _find(folder: Path, relative: str) -> Path:
    """The pointers differ from the files in letter case."""
    for part in relative.replace("\\", "/").split("/"):
        matches = [item for item in folder.iterdir() if item.name.lower() == part.lower()] if folder.is_dir() else []
        folder = matches[0] if matches else (folder / part).resolve()
    return folder


@lru_cache(16)
def _rows(path: Path, changed_ns: int) -> tuple[Any, int]:
    """A series file by the start of each row, and its rows in an hour. Periods count from 1."""
    table = read_numbers(path)
    if "DateTime" in table:  # Prescient allows stamps in place of the four columns
        table.index = pd.to_datetime(table.pop("DateTime"))
        return table, int(table.groupby(table.index.floor("h")).size().max())
    if not {"Year", "Month", "Day"} <= set(table):
        raise InputError(f"{path} needs the columns Year, Month and Day, or DateTime, in its first row. Add them.")
    if "Period" not in table:  # a row for each day, and a column for each period
        table = table.melt(["Year", "Month", "Day"], var_name="Period").astype({"Period": int})
    per_hour = max(int(table["Period"].max()) // 24, 1)
    days = pd.to_datetime(table[["Year", "Month", "Day"]])
    table.index = days + pd.to_timedelta((table["Period"] - 1) * (3600 // per_hour), unit="s")
    return table.drop(columns=["Year", "Month", "Day", "Period"]), per_hour


@lru_cache(16)
def _hourly(path: Path, changed_ns: int) -> Any:
    """A series file as hourly means. An hour that lacks a row is NaN."""
    table, per_hour = _rows(path, changed_ns)
    groups = table.groupby(table.index.floor("h"))
    return groups.mean().where(groups.count() == per_hour)


class Values(NamedTuple):
    """Over the hours of a scenario's history and then of its run."""

    forecast: Floats
    actual: Floats
    by_step: Floats  # the actuals as (hours, rows in an hour)

    def combined(self, how: Callable[[Floats, Floats], Floats], other: "Values") -> "Values":
        rows = np.lcm(self.by_step.shape[1], other.by_step.shape[1])
        by_step = how(*(np.repeat(own.by_step, rows // own.by_step.shape[1], axis=1) for own in (self, other)))
        return Values(how(self.forecast, other.forecast), how(self.actual, other.actual), by_step)

    def highest(self) -> float:
        return max(float(np.nanmax(values)) for values in self)


class Series:
    """Without a `start`, the run begins with the data. A series is named by its object and its parameter."""

    def __init__(self, tables: Path, span: Span, source: Source) -> None:
        self._tables, self._span, self._source = tables, span, source
        pointers = records(tables / POINTERS)
        self._files = {(row["Simulation"], row["Object"], row["Parameter"]): row["Data File"] for row in pointers}
        self._unread = {(row["Object"], row["Parameter"]): None for row in pointers if row["Category"] != "Reserve"}
        self.reserves = list(dict.fromkeys(row["Object"] for row in pointers if row["Category"] == "Reserve"))
        self.loads_are_by = "Zone" if any(row["Category"] == "Zone" for row in pointers) else "Area"
        self.hours_wanted = span.wanted
        start = span.start or self._first_hour()
        self._hours = pd.date_range(
            start - pd.Timedelta(hours=span.history), periods=span.history + span.wanted, freq="h"
        )

    def _first_hour(self) -> datetime:
        if not self._files:
            raise InputError(f"{self._tables / POINTERS} names no series. Add a row for the load, or give a `start`.")
        start: datetime = self._table(next(iter(self._files.values())))[1].index[0].to_pydatetime()
        self._source.defaults["start"] = start
        return start

    def unread(self) -> list[str]:
        """The series that nothing has asked for."""
        return [f"{parameter} of {name}" for name, parameter in self._unread]

    def files(self, name: str, parameter: str) -> list[str | None]:
        """Of the forecast and of the actuals."""
        self._unread.pop((name, parameter), None)
        return [self._files.get((simulation, name, parameter)) for simulation in SIMULATIONS]

    def _table(self, file: str) -> tuple[Path, Any]:
        path = _find(self._tables, file)
        check_size(path)
        try:
            return path, _hourly(path, path.stat().st_mtime_ns)
        except ValueError as error:
            raise InputError(f"{path} has a date or a period that cannot be read: {error}. Mend it.") from None

    def _column(self, file: str, column: str) -> Floats:
        path, table = self._table(file)
        if "value" not in table and column not in table:
            raise InputError(f"{path} has no column {column}. {nearest(column, table.columns)}")
        values: Floats = table["value" if "value" in table else column].reindex(self._hours).to_numpy(dtype=float)
        missing = np.flatnonzero(np.isnan(values[self._span.history :][: self._span.needed]))
        if len(missing):
            raise InputError(
                f"{path} has no {column} for {self._hours[self._span.history + missing[0]]}. Its data runs from "
                f"{table.index[0]} to {table.index[-1]}: change `start` or `hours`."
            )
        return values

    def _by_step(self, file: str, column: str) -> Floats:
        """Of a series that `_column` has read."""
        path = _find(self._tables, file)
        table, per_hour = _rows(path, path.stat().st_mtime_ns)
        stamps = pd.date_range(self._hours[0], periods=len(self._hours) * per_hour, freq=f"{3600 // per_hour}s")
        if table.index.has_duplicates:
            raise InputError(f"{path} has two rows for {table.index[table.index.duplicated()][0]}. Remove one.")
        values: Floats = table["value" if "value" in table else column].reindex(stamps).to_numpy(dtype=float)
        return values.reshape(-1, per_hour)

    def steady(self, mw: float) -> Values:
        values = np.full(len(self._hours), float(mw))
        return Values(values, values, values[:, None])

    def forecast(self, name: str, parameter: str, otherwise: float | None, column: str | None = None) -> Floats:
        if file := self.files(name, parameter)[0]:
            return self._column(file, column or name)
        if otherwise is None:
            raise InputError(
                f"{self._tables / POINTERS} has no DAY_AHEAD series for {column or name}. Add a row for it."
            )
        return self.steady(otherwise).forecast

    def values(self, name: str, parameter: str, otherwise: float | None, column: str | None = None) -> Values:
        """`otherwise` holds where there is no series. None: there must be one."""
        forecast = self.forecast(name, parameter, otherwise, column)
        day_ahead, real_time = self.files(name, parameter)
        if not real_time:
            self._source.mention(
                [column or name] if day_ahead else [], "These have no REAL_TIME series, so they come as forecast"
            )
            return Values(forecast, forecast, forecast[:, None])
        actual = self._column(real_time, column or name)
        return Values(
            forecast, actual, self._by_step(real_time, column or name) if self._span.per_hour > 1 else actual[:, None]
        )

    def ahead(self, values: Floats) -> Floats:
        return up_to_the_first_gap(values[self._span.history :])

    def hand_over(self, name: str, values: Values) -> tuple[list[float], Any]:
        """The forecast and the actuals from the start. The hours before it go into the source's history."""
        start, needed = self._span.history, self._span.needed
        self._source.history[name] = values.forecast[:start], values.actual[:start]
        forecast = self.ahead(values.forecast).tolist()
        if (rows := values.by_step).shape[1] == 1:
            return forecast, values.actual[start:][:needed].tolist()
        self._source.past_steps[name] = rows[:start]
        return forecast, inline_series(rows[start:][:needed].ravel(), 60 // rows.shape[1])
