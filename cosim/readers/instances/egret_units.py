"""The generators and stores of an Egret model."""

import math
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.readers.costs import COST_PIECES
from cosim.readers.instances import parts
from cosim.readers.instances.entries import Entry
from cosim.readers.instances.parts import steady_or_list
from cosim.readers.source import Item, Source, label


def _points(curve: Item, least_mw: float, most_mw: float) -> list[list[float]]:
    """Of a curve of cost or of fuel. A polynomial has its coefficients by their power."""
    if curve.get("cost_curve_type", curve.get("fuel_curve_type", "piecewise")) == "piecewise":
        return [[float(mw), float(value)] for mw, value in curve["values"]]
    terms = {int(power): float(factor) for power, factor in curve["values"].items()}
    is_bent = any(factor for power, factor in terms.items() if power > 1)
    mw = np.unique(np.linspace(least_mw, most_mw, COST_PIECES + 1 if is_bent else 2)).tolist()
    return [[point, sum(factor * point**power for power, factor in terms.items())] for point in mw]


def _running_cost(source: Source, entry: Entry, low_mw: Floats, high_mw: Floats) -> Item:
    """As in Egret, a curve of fuel comes before one of cost."""
    key = "p_fuel" if entry.has("p_fuel") else "p_cost"
    entry.get("p_cost", None)
    no_load = entry.series("non_fuel_no_load_cost", 0)
    if not entry.has(key):
        source.mention([entry.name], "These units have no cost curve, and run for nothing")
        return {"cost_per_mwh": 0, "no_load_cost_per_h": steady_or_list(no_load)}
    prices = entry.series("fuel_cost") if key == "p_fuel" else np.ones(len(low_mw))
    given = entry.by_hour(key, entry.get(key))
    curves = [
        [[mw, price * value] for mw, value in _points(curve, low_mw.min(), high_mw.max())]
        for curve, price in zip(given, prices.tolist(), strict=True)
    ]
    if isinstance(given[0]["values"], dict) and len(curves[0]) > 2:
        source.mention([entry.name], f"Polynomial costs become {COST_PIECES} chords")
    keys = parts.running_cost(source, entry.name, curves, low_mw, high_mw)
    return keys | {"no_load_cost_per_h": steady_or_list(no_load + keys.get("no_load_cost_per_h", 0))}


def _startup_costs(entry: Entry, min_down_h: int) -> list[list[float]]:
    """Each is a number, or a list of the hours off and the cost or the fuel."""
    price = 1.0
    given: Any = entry.get("startup_cost", None)
    fuel = entry.get("startup_fuel", None)
    if given is None and fuel is not None:
        given = fuel
        price = entry.steady("fuel_cost")
    tiers = given if isinstance(given, list) else [[min_down_h, given or 0]]
    fixed = entry.number("non_fuel_startup_cost", 0)
    by_hours_off = {max(round(hours_off), 1): fixed + price * amount for hours_off, amount in tiers}
    return [[hours_off, cost] for hours_off, cost in by_hours_off.items()]


def _switching_limit_mw(entry: Entry, key: str, ramp_mw: float | None, low_mw: Floats, high_mw: Floats) -> float:
    """Egret's default is half an hour's ramp above the minimum."""
    default = float(low_mw.max()) + (math.inf if ramp_mw is None else ramp_mw / 2)
    return min(entry.steady(key, default, "highest"), float(high_mw.max()))


def thermal_unit(source: Source, entry: Entry) -> Item:
    low_mw, high_mw = entry.series("p_min", 0), entry.series("p_max")
    ramp_up, ramp_down = entry.limit("ramp_up_60min"), entry.limit("ramp_down_60min")
    min_down_h = math.ceil(entry.number("min_down_time", 1))
    statuses = entry.by_hour("fixed_commitment", entry.get("fixed_commitment", None))
    unit = {
        "name": entry.name,
        "bus": entry.get("bus"),
        "fuel": label(entry.get("fuel", None)),
        "p_min_mw": steady_or_list(low_mw),
        "p_max_mw": steady_or_list(high_mw),
        **_running_cost(source, entry, low_mw, high_mw),
        "startup_costs": _startup_costs(entry, min_down_h),
        "shutdown_cost": entry.steady("shutdown_cost", 0),
        "min_up_h": math.ceil(entry.number("min_up_time", 1)),
        "min_down_h": min_down_h,
        "ramp_up_mw_per_h": ramp_up,
        "ramp_down_mw_per_h": ramp_down,
        "startup_limit_mw": _switching_limit_mw(entry, "startup_capacity", ramp_up, low_mw, high_mw),
        "shutdown_limit_mw": _switching_limit_mw(entry, "shutdown_capacity", ramp_down, low_mw, high_mw),
        **parts.fixed_commitment(source, entry.name, statuses),
    }
    initial_mw = entry.get("initial_p_output", None)
    if entry.has("initial_status"):
        unit["initial_h"] = parts.whole_hours(entry.number("initial_status"))
        unit["initial_mw"] = initial_mw if unit["initial_h"] > 0 else None
    if entry.get("fast_start", False):
        unit["notice_h"] = 0
    return unit


def add_renewable(source: Source, entry: Entry) -> None:
    element = {"name": entry.name, "bus": entry.get("bus"), "fuel": label(entry.get("fuel", None))}
    parts.add_profiled(source, element, entry.series("p_min", 0), entry.series("p_max"), entry.series("p_cost", 0))


def store(source: Source, entry: Entry) -> Item:
    """States of charge are shares of the capacity. Egret's own model spells one key as discharge_efficienty."""
    capacity_mwh = entry.steady("energy_capacity")
    initial_share = entry.number("initial_state_of_charge", 0.5)
    least_share = entry.steady("minimum_state_of_charge", 0, "highest")
    loss = 1 - entry.steady("retention_rate_60min", 1)
    if loss and least_share:
        source.warn([entry.name], "A loss of the energy under minimum_state_of_charge", "only the rest decays")
    powers_mw = {"input": entry.steady("max_charge_rate", 0), "output": entry.steady("max_discharge_rate", 0)}
    ramps_bind = [
        entry.steady(f"ramp_{way}_{side}_60min", mw) < mw for side, mw in powers_mw.items() for way in ("up", "down")
    ]
    if any(ramps_bind):
        source.warn([entry.name], "A store's ramp", "it can change its power at once")
    return {
        "name": entry.name,
        "bus": entry.get("bus"),
        "charge_mw": powers_mw["input"],
        "discharge_mw": powers_mw["output"],
        "capacity_mwh": capacity_mwh,
        "min_mwh": least_share * capacity_mwh,
        "initial_mwh": initial_share * capacity_mwh,
        "final_mwh": entry.number("end_state_of_charge", initial_share) * capacity_mwh,
        "charge_efficiency": entry.steady("charge_efficiency", 1),
        "discharge_efficiency": entry.steady("discharge_efficiency", entry.get("discharge_efficienty", 1)),
        "standing_loss_per_h": loss,
        "charge_cost_per_mwh": entry.steady("charge_cost", 0),
        "cost_per_mwh": entry.steady("discharge_cost", 0),
    }
