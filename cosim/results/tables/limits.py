"""limits.csv. A window knows only its own hours, so the sums over a period are added up as the windows are joined."""

import io
from typing import Any

import numpy as np

from cosim.csv_text import read_csv, to_csv
from cosim.scenario.building.quotas import limit_periods, period_bounds
from cosim.scenario.scenario import Scenario
from cosim.simulation import limits
from cosim.simulation.window import Window


def limit_columns(scenario: Scenario, window: Window) -> dict[str, Any]:
    """(steps, K) each. The value of a limit with a period is here what it adds in an hour."""
    bounds = np.array([period_bounds(scenario.spec, limit) for limit in scenario.spec.limits])
    least, most = (window.by_step(bounds[:, end, window.first :].T) for end in (0, 1))
    value = limits.sums(window) * window.problem.system.grid.limits.scale
    price = limits.prices(window)
    rent = window.time.step_h * price * np.abs(value)
    return {"value": value, "min": least, "max": most, "price": price, "congestion_rent": rent}


class SumsSoFar:
    """For one table, whose windows come in order and have `per_hour` rows of each limit in an hour."""

    def __init__(self, scenario: Scenario, per_hour: int) -> None:
        spec = scenario.spec
        self._per_hour = per_hour
        self._has_a_period = np.array([limit.period is not None for limit in spec.limits])
        periods = [limit_periods(spec, limit) for limit in spec.limits]
        self._first_hours = [{period.hours.start + 1 for period in own[1:]} for own in periods]
        self._so_far = np.array([own[0].before for own in periods])

    def __call__(self, text: str) -> str:
        table = read_csv(io.StringIO(text))
        values = table.value.to_numpy(float, copy=True).reshape(-1, len(self._so_far))
        for step, (hour, row) in enumerate(zip(table.hour[:: len(self._so_far)], values, strict=True)):
            begins = [step % self._per_hour == 0 and hour in first_hours for first_hours in self._first_hours]
            self._so_far = np.where(begins, 0, self._so_far) + row / self._per_hour
            row[self._has_a_period] = self._so_far[self._has_a_period]
        return to_csv(table.assign(value=values.ravel()))
