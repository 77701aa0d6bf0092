"""Arrays with a row for each step, as rows of the tables by the hour and by the step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cosim.arrays import Ints
from cosim.results.tables.fuels import FUEL_COLUMNS
from cosim.scenario.describing import time_of
from cosim.scenario.scenario import Scenario
from cosim.simulation.window import Window

SUMMED = ("cost", "revenue", "congestion_rent", "payment", *FUEL_COLUMNS)
AT_THE_END = ("energy_mwh",)
IN_ANY_STEP = ("on",)
WHERE_GIVEN = ("set_point_pu",)  # the mean of the steps that have one


class Rows:
    """A column is one value, one for each element, or an array (steps, elements)."""

    def __init__(self, scenario: Scenario, window: Window) -> None:
        self._time = window.time
        self.hours = window.first + np.arange(window.hours)
        self.steps = window.first_step + np.arange(window.steps)
        self.hour_keys = hour_keys(scenario, self.hours)
        times = _texts([time_of(scenario.spec, step * self._time.step_h) for step in self.steps.tolist()])
        self.step_keys = {"step": self.steps + 1, "hour": self._time.by_step(self.hours) + 1, "time": times}
        self.keys = self.hour_keys if self._time.is_hourly else self.step_keys  # of one dispatch

    def of_the_hours(self, column: str, values: NDArray[Any]) -> NDArray[Any]:
        """The mean of MW and prices, the sum of money, and the energy at the end."""
        by_hour = self._time.by_hour(values)
        if column in AT_THE_END:
            return by_hour[:, -1]
        if column in WHERE_GIVEN:
            return np.asarray(np.ma.masked_invalid(by_hour).mean(axis=1).filled(np.nan))
        if column in SUMMED:
            return np.asarray(by_hour.sum(axis=1))
        return np.asarray(by_hour.max(axis=1) if column in IN_ANY_STEP else by_hour.mean(axis=1))

    def by_hour(self, label: str, names: Sequence[str], columns: dict[str, Any]) -> pd.DataFrame:
        """Here, a column may also be given by the hour, as `Hourly`."""
        hourly = {
            name: values.array
            if isinstance(values, Hourly)
            else self.of_the_hours(name, values)
            if np.ndim(values) == 2
            else values
            for name, values in columns.items()
        }
        return table_of(self.hour_keys, label, names, hourly)

    def by_step(self, label: str, names: Sequence[str], columns: dict[str, Any]) -> pd.DataFrame:
        return table_of(self.step_keys, label, names, columns)


class Hourly:
    """An array (hours, elements) that the steps do not have."""

    def __init__(self, array: Any) -> None:
        self.array = array


def _texts(texts: list[str]) -> NDArray[Any]:
    return np.array(texts, dtype=object)


def hour_keys(scenario: Scenario, hours: Ints) -> dict[str, Any]:
    return {"hour": hours + 1, "time": _texts([time_of(scenario.spec, hour) for hour in hours.tolist()])}


def table_of(keys: dict[str, Any], label: str, names: Sequence[str], columns: dict[str, Any]) -> pd.DataFrame:
    shape = (len(keys["hour"]), len(names))
    values = {label: np.array(names, dtype=object), **columns}
    rows = {name: np.repeat(key, len(names)) for name, key in keys.items()}
    return pd.DataFrame(rows | {name: np.broadcast_to(value, shape).ravel() for name, value in values.items()})
