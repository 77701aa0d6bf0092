"""The limits of units and links, and the prices of fuel, hour by hour. Series must be numbers or lists by now."""

from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.schema.elements import DcLine, Fuel, Store, Unit
from cosim.schema.sections import ScenarioFile
from cosim.system.ramps import Ramps

PLANT_SERIES = {
    "units": (
        *("p_min_mw", "p_max_mw", "fixed_mw", "must_run", "must_rest", "fuel_per_mwh"),
        *("cost_per_mwh", "cost_curves", "no_load_cost_per_h", "startup_cost", "shutdown_cost"),
    ),
    "storage": ("inflow_mw", "min_mwh", "max_mwh"),
    "grid.lines": ("limit_mw", "emergency_mw"),
    "grid.dc_lines": ("min_mw", "max_mw", "fixed_mw", "efficiency", "cost_per_mwh"),
    "reserves": ("mw",),
    "limits": ("min", "max"),
}


def by_hour(series: Any, missing: float = np.nan) -> Floats:
    """One value if it is the same in all hours, else one for each."""
    return np.atleast_1d(np.array(missing if series is None else series, dtype=float))


def _fixed(low: Floats, high: Floats, fixed: Any) -> Floats:
    if fixed is None and len(low) == len(high):
        return np.array([low, high])
    given = by_hour(fixed)
    return np.array(np.broadcast_arrays(*(np.where(np.isnan(given), end, given) for end in (low, high))))


def unit_range(unit: Unit) -> Floats:
    """(2, 1 or T): the least and the most output while on. They cross in an hour in which it cannot run."""
    high = by_hour(unit.p_max_mw)
    if unit.must_rest:
        high = np.where(by_hour(unit.must_rest) > 0, -np.inf, high)
    return _fixed(by_hour(unit.p_min_mw), high, unit.fixed_mw)


def link_range(link: DcLine) -> Floats:
    return _fixed(by_hour(link.min_mw, -link.limit_mw), by_hour(link.max_mw, link.limit_mw), link.fixed_mw)


def widest(unit: Unit) -> tuple[float, float]:
    """The least and the most output in any hour in which the unit can run."""
    if unit.fixed_mw is None and isinstance(unit.p_min_mw, float) and isinstance(unit.p_max_mw, float):
        return unit.p_min_mw, max(unit.p_max_mw, unit.p_min_mw)
    low, high = unit_range(unit)
    runs = (low <= high) | (low > high).all()
    return float(low[runs].min()), float(np.maximum(high, low)[runs].max())


def is_readable(unit: Unit) -> bool:
    """False if one of its limits could not be read."""
    return unit.p_min_mw is not None and unit.p_max_mw is not None


def is_steady(unit: Unit) -> bool:
    return unit.fixed_mw is None and not isinstance(unit.p_min_mw, list) and not isinstance(unit.p_max_mw, list)


def is_always_on(unit: Unit) -> bool:
    return unit.in_service and (unit.must_run is True or unit.fixed_mw is not None or widest(unit)[0] < 0)


def lowest_mwh(store: Store) -> float:
    return float(by_hour(store.min_mwh, 0).min() if store.empty_mwh is None else store.empty_mwh)


def usual_initial_mwh(store: Store) -> float:
    return float(by_hour(store.min_mwh, 0)[0] + store.capacity_mwh) / 2


def hourly_ramps(unit: Unit) -> Ramps:
    up, down = (by_hour(ramp, np.inf)[0] for ramp in (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h))
    return Ramps.per_step(up, down, step_h=1)


def within_reach(unit: Unit) -> Floats:
    """(2, T): the outputs from which the unit can stay on and meet all its later limits, where there are any."""
    low, high = unit_range(unit)
    ramps = hourly_ramps(unit)
    runs = low <= high
    for hour in range(len(low) - 2, -1, -1):
        if isinstance(unit.must_rest, list) and unit.must_rest[hour + 1] and runs[hour]:
            high[hour] = np.clip(by_hour(unit.shutdown_limit_mw, np.inf)[0], low[hour], high[hour])
        if not runs[hour + 1]:
            continue
        least = max(low[hour], ramps.lowest_before(low[hour + 1]))
        most = min(high[hour], ramps.highest_before(high[hour + 1]))
        if least <= most:
            low[hour], high[hour] = least, most
    return np.array([low, high])


def _fuel_of(spec: ScenarioFile, unit: Unit) -> Fuel | None:
    return spec.fuels.get(unit.fuel or "") if unit.burns_fuel else None


def fuel_price(spec: ScenarioFile, unit: Unit) -> Floats:
    """One value, or one for each hour. It is 0 for a unit that burns nothing."""
    fuel = _fuel_of(spec, unit)
    return by_hour(fuel and fuel.price, 0)


def co2_t_per_fuel(spec: ScenarioFile, unit: Unit) -> float | None:
    """None for a unit that has its own rate, or no rate at all."""
    fuel = _fuel_of(spec, unit)
    return fuel.co2_t if fuel and unit.co2_t_per_mwh is None else None
