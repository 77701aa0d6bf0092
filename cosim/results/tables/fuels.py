"""What the units burnt and gave off, and what that cost. Those costs are part of each unit's `cost`."""

from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.scenario.hourly import by_hour, co2_t_per_fuel, fuel_price
from cosim.scenario.scenario import Scenario
from cosim.simulation.window import Window

FUEL_COLUMNS = ("fuel_burnt", "fuel_cost", "co2_t", "co2_cost")


def fuel_columns(scenario: Scenario, window: Window) -> dict[str, Floats]:
    """(steps, G) each, with NaN for a unit that has no such figure."""
    spec, units = scenario.spec, window.problem.system.units
    hours = window.time.by_step(window.first + np.arange(window.hours))
    mw = window.decision.unit_mw
    tonnes = mw * units.co2_t_per_mwh / window.time.per_hour
    columns = dict[str, Floats]()

    def in_each_step(series: Floats) -> Floats:
        return np.asarray(series[hours % len(series)])  # a number is a series of one value

    if spec.fuels and spec.units:
        burnt = window.running_fuel / window.time.per_hour
        burnt += units.start_fuel(window.problem.state.clock_h, window.on, window.time)
        burnt = np.where([unit.burns_fuel for unit in spec.units], burnt, np.nan)
        prices = np.array([in_each_step(fuel_price(spec, unit)) for unit in spec.units]).T
        rates = np.array([co2_t_per_fuel(spec, unit) for unit in spec.units], dtype=float)
        tonnes = np.where(np.isnan(rates), tonnes, burnt * rates)
        columns |= {"fuel_burnt": burnt, "fuel_cost": burnt * prices}
    if spec.co2_price_per_t is not None:
        columns["co2_cost"] = tonnes * in_each_step(by_hour(spec.co2_price_per_t))[:, None]
    return {"co2_t": tonnes} | columns


def sums_by_fuel(scenario: Scenario, units: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Of these rows of units.csv, for each of the scenario's `fuels`."""
    labels = units.unit.map({unit.name: unit.fuel for unit in scenario.spec.units or []})
    columns = units[[name for name in FUEL_COLUMNS if name in units]].assign(energy_mwh=units.mw)
    sums = {name: columns[labels == name].sum(min_count=1).dropna() for name in scenario.spec.fuels}
    return {name: {key: float(value) for key, value in row.items()} for name, row in sums.items()}
