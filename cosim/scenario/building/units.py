"""The units in numpy. Fuel and CO2 are part of their costs, at the mean of each price."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.readers.costs import cost_at
from cosim.scenario.building.columns import buses_of, column, names_of
from cosim.scenario.hourly import by_hour, co2_t_per_fuel, fuel_price, unit_range, widest, within_reach
from cosim.schema.elements import Unit
from cosim.schema.sections import ScenarioFile
from cosim.system.fleet import FuelUse, Units

NO_CHANGE = np.zeros((0, 1))
Points = Sequence[tuple[float, float]]


class _Prices(NamedTuple):
    """Each has one value, or one for each hour."""

    per_fuel: Floats  # with the CO2 that it gives off
    per_mwh: Floats  # cost_per_mwh, and the CO2 of a unit that has its own rate


class _Pieces(NamedTuple):
    """A unit's running cost and fuel at p_min_mw, and the width and the slopes of each piece above it."""

    cost_at_min: float
    fuel_at_min: float
    width_mw: Floats
    cost_per_mwh: Floats
    fuel_per_mwh: Floats
    more_by_hour: Floats  # (T, 1 + pieces) with cost_curves: how far the first and each slope are over their means


def _prices(spec: ScenarioFile, unit: Unit) -> _Prices:
    co2_price = by_hour(spec.co2_price_per_t, 0)
    per_fuel = fuel_price(spec, unit)
    per_mwh = by_hour(unit.cost_per_mwh, 0)
    if tonnes := co2_t_per_fuel(spec, unit):
        per_fuel = per_fuel + co2_price * tonnes
    if unit.co2_t_per_mwh:
        per_mwh = per_mwh + co2_price * unit.co2_t_per_mwh
    return _Prices(per_fuel, per_mwh)


def _pieces(unit: Unit, prices: _Prices) -> _Pieces:
    least, most = widest(unit)
    kinks = np.array(
        [mw for curve in (unit.cost_curve, unit.fuel_curve, *(unit.cost_curves or ())) for mw, _ in curve or ()]
    )
    is_inner = (kinks > least + tolerances.POWER_MW) & (kinks < most - tolerances.POWER_MW)
    points = np.unique([least, *kinks[is_inner], most])

    def on_curve(curve: Points | None, slope: float) -> Floats:
        along = slope * points
        return np.asarray(along + np.interp(points, *np.array(curve).T) if curve else along)

    fuel = on_curve(unit.fuel_curve, by_hour(unit.fuel_per_mwh, 0).mean())
    costs = on_curve(unit.cost_curve, prices.per_mwh.mean()) + prices.per_fuel.mean() * fuel
    width_mw = np.diff(points)
    more_by_hour = NO_CHANGE
    if unit.cost_curves:
        hourly = np.array([cost_at(points, *np.array(curve).T) for curve in unit.cost_curves])
        costs, more = costs + hourly.mean(axis=0), hourly - hourly.mean(axis=0)
        more_by_hour = np.column_stack([more[:, 0], np.diff(more) / width_mw])
    slopes, rates = (np.maximum.accumulate(np.diff(values) / width_mw) for values in (costs, fuel))
    return _Pieces(costs[0] + by_hour(unit.no_load_cost_per_h).mean(), fuel[0], width_mw, slopes, rates, more_by_hour)


def _after(hours_off: int, tiers: Sequence[tuple[int, float]]) -> float:
    return next((amount for lag, amount in reversed(tiers) if hours_off >= lag), tiers[0][1])


def _starts(unit: Unit, prices: _Prices) -> tuple[tuple[tuple[int, float], ...], tuple[float, ...]]:
    """(least hours off, cost) for each kind of start, and the fuel of each."""
    lags = sorted({lag for lag, _ in (unit.startup_costs or []) + (unit.startup_fuels or [])}) or [1]
    costs = [_after(lag, unit.startup_costs or [(1, float(by_hour(unit.startup_cost).mean()))]) for lag in lags]
    fuels = tuple(_after(lag, unit.startup_fuels or [(1, unit.startup_fuel)]) for lag in lags)
    price = float(prices.per_fuel.mean())
    return tuple((lag, cost + price * fuel) for lag, cost, fuel in zip(lags, costs, fuels, strict=True)), fuels


def _padded(rows: list[Floats]) -> Floats:
    table = np.zeros((len(rows), max([1, *map(len, rows)])))
    for position, row in enumerate(rows):
        table[position, : len(row)] = row
    return table


def build_units(spec: ScenarioFile) -> Units:
    units: list[Any] = spec.elements("units")
    prices = [_prices(spec, unit) for unit in units]
    pieces = list(map(_pieces, units, prices))
    starts = list(map(_starts, units, prices))
    p_min, p_max = np.array([widest(unit) for unit in units]).reshape(-1, 2).T
    ramp_rates = np.array([column(units, "ramp_up_mw_per_h"), column(units, "ramp_down_mw_per_h")])
    initial_mw = np.where(column(units, "initial_h", 0) > 0, column(units, "initial_mw", np.nan), np.nan)
    up, down = np.minimum(ramp_rates, np.fmax(p_max, initial_mw) - np.minimum(p_min, 0))
    return Units(
        names=names_of(units),
        bus=buses_of(spec.grid, units),
        p_min_mw=p_min,
        p_max_mw=p_max,
        cost_at_min=column(pieces, "cost_at_min"),
        segment_mw=_padded([piece.width_mw for piece in pieces]),
        segment_cost=_padded([piece.cost_per_mwh for piece in pieces]),
        startup_costs=tuple(costs for costs, _ in starts),
        shutdown_cost=np.array([by_hour(unit.shutdown_cost).mean() for unit in units]),
        fuel=FuelUse(
            at_min=column(pieces, "fuel_at_min"),
            per_mwh=_padded([piece.fuel_per_mwh for piece in pieces]),
            per_start=tuple(fuels for _, fuels in starts),
        ),
        ramp_up_mw=up,
        ramp_down_mw=down,
        ramp_rates_mw_per_h=ramp_rates,
        startup_limit_mw=np.minimum(column(units, "startup_limit_mw"), p_max),
        shutdown_limit_mw=np.minimum(column(units, "shutdown_limit_mw"), p_max),
        min_up_h=np.maximum(column(units, "min_up_h"), 1).astype(int),
        min_down_h=np.maximum(column(units, "min_down_h"), 1).astype(int),
        must_run=np.array([unit.must_run is True for unit in units], dtype=bool),
        is_ordered_on=np.zeros(len(units), dtype=bool),
        may_not_stop=np.zeros(len(units), dtype=bool),
        is_ordered_off=np.zeros(len(units), dtype=bool),
        may_not_start=np.zeros(len(units), dtype=bool),
        co2_t_per_mwh=column(units, "co2_t_per_mwh", np.nan),
        notice_h=column(units, "notice_h", np.nan),
        start_h=column(units, "start_min") / 60,
        ramp_limited=(np.minimum(up, down) < p_max - p_min) | (initial_mw < p_min) | (initial_mw > p_max),
        consumes=p_min < 0,
    )


def _too_late_to_stop(spec: ScenarioFile, unit: Unit) -> Floats:
    """1 in each hour from which it could not be back for an hour in which it must run. A step may stop it mid-hour."""
    away_h = max(unit.min_down_h, 1)
    if spec.per_hour > 1 and unit.notice_h == 0:
        away_h = max(away_h, math.ceil(unit.start_min / 60)) + 1
    return _comes_within(by_hour(unit.must_run), away_h)


def _comes_within(is_ordered: Floats, hours: int) -> Floats:
    """1 in each hour that has an order, or is less than so many hours before one."""
    so_far = np.append(0, np.cumsum(is_ordered))
    end = np.minimum(np.arange(len(is_ordered)) + hours, len(is_ordered))
    return np.asarray(so_far[end] > so_far[:-1], dtype=float)


def _cost_changes(spec: ScenarioFile, unit: Unit) -> dict[str, Floats]:
    """How far each of the unit's costs that change by the hour is over its mean, and likewise its heat rate."""
    prices = _prices(spec, unit)
    hourly = {
        "more_per_mwh": prices.per_mwh,
        "more_per_h": by_hour(unit.no_load_cost_per_h),
        "more_per_fuel": prices.per_fuel,
        "more_per_start": by_hour(unit.startup_cost),
        "more_per_stop": by_hour(unit.shutdown_cost),
        "more_fuel_per_mwh": by_hour(unit.fuel_per_mwh, 0),
    }
    more = {name: values - values.mean() for name, values in hourly.items() if len(values) > 1}
    if "more_fuel_per_mwh" in more:
        more["more_per_mwh"] = more.get("more_per_mwh", 0) + prices.per_fuel.mean() * more["more_fuel_per_mwh"]
    if unit.cost_curves:
        of_the_curves = _pieces(unit, prices).more_by_hour
        more |= {"more_per_h": more.get("more_per_h", 0) + of_the_curves[:, 0], "more_per_piece": of_the_curves[:, 1:]}
    return more


def unit_changes(spec: ScenarioFile, pieces: int) -> dict[str, dict[int, Floats]]:
    """By name, and then by the unit's position: its hourly limits, orders and costs. All curves have so many pieces."""
    found: dict[str, dict[int, Floats]] = defaultdict(dict)
    for position, unit in enumerate(spec.elements("units")):
        if (ends := unit_range(unit)).shape[1] > 1:
            for prefix, limits in (("", ends), ("last_", within_reach(unit))):
                limits = np.where(ends[0] <= ends[1], limits, widest(unit)[0])  # else it is off
                found[f"{prefix}p_min_mw"][position], found[f"{prefix}p_max_mw"][position] = limits
        if isinstance(unit.must_run, list):
            found["is_ordered_on"][position] = by_hour(unit.must_run)
            found["may_not_stop"][position] = _too_late_to_stop(spec, unit)
        if unit.must_rest:
            found["is_ordered_off"][position] = by_hour(unit.must_rest)
            found["may_not_start"][position] = _comes_within(by_hour(unit.must_rest), max(unit.min_up_h, 1))
        for name, more in _cost_changes(spec, unit).items():
            found[name][position] = more if more.ndim == 1 else np.pad(more, ((0, 0), (0, pieces - more.shape[1])))
    return found
