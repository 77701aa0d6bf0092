"""What the formats of instances have in common, in the inline form."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.costs import cost_at, piecewise_cost
from cosim.readers.instances.entries import Instance
from cosim.readers.source import Item, Source

NO_SLACK = 1e5  # stands for a hard constraint: at this penalty no violation pays
Curve = Sequence[Sequence[float]]  # points of MW and cost per hour


def set_hours(instance: Instance, steps: float, step_min: float) -> None:
    """One plan covers the instance. `deterministic` holds no reserve but the file's."""
    if step_min != 60:
        raise InputError(f"{instance.path} has steps of {step_min} minutes, and cosim reads hours. Resample it.")
    if steps < 1 or steps != int(steps):
        raise InputError(f"{instance.path} covers {steps:g} hours. Give it one whole hour or more.")
    instance.hours = int(steps)
    instance.source.defaults |= {"hours": instance.hours, "operator.horizon_h": instance.hours, "reserve_mw": 0.0}


def steady_or_list(values: Floats) -> float | list[float]:
    """One number if it is the same in all hours."""
    return float(values[0]) if (values == values[0]).all() else list(values.tolist())


def whole_hours(status_h: float) -> int:
    """Of the hours on (+) or off (-) before hour 1. A part of an hour pays off no minimum time."""
    return int(math.copysign(max(int(abs(status_h)), 1), status_h)) if status_h else 0


def running_cost(source: Source, name: str, curves: Sequence[Curve], low_mw: Floats, high_mw: Floats) -> Item:
    """The cost keys of a unit that has a curve for each hour. Only a straight one can change by the hour."""
    least_mw, most_mw = float(low_mw.min()), float(high_mw.max())
    if all(curve == curves[0] for curve in curves) and len(curves[0]) > 1 and np.ptp(np.array(curves[0])[:, 0]):
        return piecewise_cost(source, name, _distinct(curves[0]), least_mw, most_mw)
    points = [np.array(_distinct(curve), dtype=float) for curve in curves]
    slopes = [np.diff(cost) / np.diff(mw) if len(mw) > 1 else np.zeros(1) for mw, cost in (p.T for p in points)]
    if all(np.ptp(slope) <= tolerances.CONVEXITY for slope in slopes):
        price = np.array([slope[0] for slope in slopes])
        first_mw, first_cost = np.array([curve[0] for curve in points]).T
        no_load = first_cost - price * first_mw
        return {"cost_per_mwh": steady_or_list(price), "no_load_cost_per_h": steady_or_list(no_load)}
    source.warn([name], "A bent cost curve that changes by the hour", "the mean of its curves holds in all hours")
    sloped = [curve for curve in points if len(curve) > 1]
    mw = np.unique(np.concatenate([curve[:, 0] for curve in sloped]))
    mean_cost = np.mean([cost_at(mw, *curve.T) for curve in sloped], axis=0)
    return piecewise_cost(source, name, np.column_stack([mw, mean_cost]).tolist(), least_mw, most_mw)


def _distinct(curve: Curve) -> Curve:
    """A piece may have no width."""
    return [next(points) for _, points in groupby(curve, key=lambda point: point[0])]


def add_outages(source: Source, name: str, is_out: Sequence[Any]) -> None:
    """A planned outage for each run of these hours."""
    hour = 1
    for out, hours in groupby(map(bool, is_out)):
        length = len(list(hours))
        if out:
            source.events.append({"hour": hour, "outage": name, "duration_h": length, "planned": True})
        hour += length


def fixed_commitment(source: Source, name: str, statuses: Sequence[Any]) -> Item:
    """Each hour's status is on (1), off (0), or None if it is free."""
    is_off = [status is not None and not status for status in statuses]
    if any(is_off):
        add_outages(source, name, is_off)
        source.mention([name], "Hours in which these units must be off are planned outages, which stop a unit at once")
    if any(statuses) and None in statuses:
        source.warn([name], "A unit that must be on in some hours only", "the plan is free to stop it")
    return {"must_run": any(statuses) and None not in statuses}


def add_profiled(source: Source, element: Item, low_mw: Floats, high_mw: Floats, cost: Floats) -> None:
    """Output in an hourly range, with no commitment. `element` has its name and bus, and may have its fuel.

    It is a renewable, whose least output is must-take, unless its cost changes or its output can be negative.
    """
    if np.ptp(cost) or (low_mw < 0).any():
        limits = {"p_min_mw": steady_or_list(low_mw), "p_max_mw": steady_or_list(high_mw)}
        source.units.append(element | limits | {"cost_per_mwh": steady_or_list(cost), "must_run": True})
        return
    is_wind = "wind" in f"{element['name']} {element.get('fuel')}".lower() or element.get("fuel") == "W"
    renewable = element | {"kind": "wind" if is_wind else "other", "cost_per_mwh": float(cost[0])}
    curtailable = renewable | {"forecast_mw": (high_mw - low_mw).tolist()}
    must_take = renewable | {"forecast_mw": low_mw.tolist(), "curtailable": False}
    if not low_mw.any():
        source.renewables.append(curtailable)
    elif (high_mw == low_mw).all():
        source.renewables.append(must_take)
    else:
        source.renewables += [curtailable, must_take | {"name": f"{element['name']} minimum"}]


def add_thermal(source: Source, unit: Item) -> bool:
    """False for one that can give nothing, such as a synchronous condenser."""
    if not np.any(unit["p_max_mw"]) and not np.any(unit["p_min_mw"]):
        source.mention([unit["name"]], "Left out, with no MW")
        return False
    source.units.append(unit)
    return True


def add_priced_load(source: Source, name: str, bus: str, most_mw: Floats, price: Floats) -> None:
    """A load that stops at a price is a unit with negative output."""
    limits = {"p_min_mw": steady_or_list(-most_mw), "p_max_mw": 0}
    source.units.append({"name": name, "bus": bus, "cost_per_mwh": steady_or_list(price), "must_run": True} | limits)


def add_reserve(source: Source, name: str, mw: Floats, providers: list[str], price: float) -> None:
    """Spinning reserve of the thermal units."""
    if not mw.any():
        return
    if not providers:
        source.leave_out([name], "A reserve that no unit may give")
        return
    source.reserves.append({"name": name, "mw": mw.tolist(), "providers": providers, "shortfall_per_mwh": price})
    if any(unit.get("ramp_up_mw_per_h") is not None for unit in source.units if unit["name"] in providers):
        effect = "a unit holds up to an hour's ramp, even if it has just ramped up"
        source.warn([name], "The ramp that reserve shares with the change of output", effect)


def set_line_penalty(source: Source, key: str, prices: dict[str, float]) -> None:
    """cosim has one price for all lines, and takes the highest of these."""
    if not prices:
        return
    highest = max(prices.values())
    source.defaults[f"penalties.{key}"] = highest
    cheaper = [name for name, price in prices.items() if price < highest]
    source.warn(cheaper, "A penalty for each line", f"these have the highest, {highest:g}")


def set_contingencies(source: Source, lost_lines: list[str]) -> None:
    """A line with no emergency limit has none after a loss."""
    if not lost_lines:
        return
    source.lost_lines = list(dict.fromkeys(lost_lines))
    unlimited_mw = source.unlimited_mw(sum(float(np.max(unit["p_max_mw"])) for unit in source.units))
    for line in source.grid["lines"]:
        if line.get("limit_mw") and not line.get("emergency_mw"):
            line["emergency_mw"] = max(unlimited_mw, line["limit_mw"])


def join_buses_without_lines(source: Source) -> None:
    """A file that has several buses and no line means one market, not islands."""
    first, *others = source.grid["buses"] or ["1"]
    if source.grid["lines"] or source.grid["dc_lines"] or not others:
        return
    source.grid["buses"] = [first]
    source.same_bus = dict.fromkeys(others, first)
    for load in source.loads:
        if "shares" in load:
            load["shares"] = {first: sum(load["shares"].values())}
    source.notes.append(f"The file has no lines, so all its buses are joined to {first}.")
