"""The generators, fuel supplies and stores of an Egret model."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.readers.costs import piecewise_cost
from cosim.readers.instances import parts
from cosim.readers.instances.entries import Entry
from cosim.readers.plant import initial_output_mw, spare_the_first_hour, state_before, store_levels, with_orders
from cosim.readers.source import Item, Source, label, steady_or_list
from cosim.schema.elements import LARGEST

CHORDS = 2  # that Egret makes of a polynomial


class Fuels:
    """One of our fuels for each label, supply and series of prices. A supply is a limit on its fuels in each hour."""

    def __init__(self, source: Source, supplies: list[Entry]) -> None:
        self._source = source
        self._names: dict[tuple[Any, ...], str] = {}
        self._of_supply = defaultdict[str, list[str]](list)
        self.supplies = {entry.name: entry for entry in supplies if entry.get("fuel_supply_type") == "instantaneous"}
        others = [entry.name for entry in supplies if entry.name not in self.supplies]
        source.cannot_model("fuel_supplies", others, "A fuel supply that is not instantaneous")

    def name(self, kind: str | None, supply: str | None, prices: Floats) -> str:
        if (key := (kind, supply, *prices.tolist())) not in self._names:
            first = f"{kind or 'fuel'} ({supply or 'by the hour'})"
            alike = sum(other[:2] == key[:2] for other in self._names)
            name = self._names[key] = f"{first}#{alike + 1}" if alike else first
            self._source.fuels[name] = {"price": steady_or_list(prices)}
            self._of_supply[supply or ""].append(name)
        return self._names[key]

    def add_limits(self) -> None:
        burnt = {unit["fuel"] for unit in self._source.units}
        for name, entry in self.supplies.items():
            available = entry.steps("fuel_available").reshape(entry.instance.hours, -1)
            if fuels := [fuel for fuel in self._of_supply[name] if fuel in burnt]:
                most = steady_or_list(np.minimum(available.sum(axis=1), LARGEST))  # 1e100 stands for no limit
                self._source.limits.append({"name": name, "fuel": fuels, "max": most})
                if entry.instance.per_hour > 1:
                    self._source.cannot_model(
                        "fuel_supplies", [name], "A fuel supply by the step", "it holds by the hour"
                    )


def _points(curve: Item, least_mw: float, most_mw: float) -> list[list[float]]:
    """Of a curve of cost or of fuel. A polynomial has its coefficients by their power."""
    if curve.get("cost_curve_type", curve.get("fuel_curve_type", "piecewise")) == "piecewise":
        return [[float(mw), float(value)] for mw, value in curve["values"]] or [[least_mw, 0.0]]
    terms = {int(power): float(factor) for power, factor in curve["values"].items()}
    is_bent = any(factor for power, factor in terms.items() if power > 1)
    mw = np.unique(np.linspace(least_mw, most_mw, CHORDS + 1 if is_bent else 2)).tolist()
    return [[point, sum(factor * point**power for power, factor in terms.items())] for point in mw]


def _tiers(given: Any, min_down_h: int) -> dict[int, float]:
    """By the hours off. A number is for any start."""
    tiers = given if isinstance(given, list) and given else [[min_down_h, given or 0]]
    return {max(round(hours_off), 1): amount for hours_off, amount in tiers}


def _costs(entry: Entry, fuels: Fuels, low_mw: Floats, high_mw: Floats, min_down_h: int) -> Item:
    """As in Egret, a curve of fuel comes before one of cost, and a start's cost before its fuel.

    The fuel is kept apart from the costs where its price changes, or its supply is limited.
    """
    source, key = entry.instance.source, "p_fuel" if entry.has("p_fuel") else "p_cost"
    entry.get("p_cost", None)
    if not entry.has(key):
        source.mention([entry.name], "These units have no cost curve, and run for nothing")
    given = entry.by_hour(key, entry.get(key, {"values": []}))
    curves = list(map(_points, given, low_mw.tolist(), high_mw.tolist()))
    if isinstance(given[0]["values"], dict) and len(curves[0]) > 2:
        source.mention([entry.name], f"As in Egret, polynomial costs become {CHORDS} chords")
    start_cost, start_fuel = entry.get("startup_cost", None), entry.get("startup_fuel", None)
    burns_to_start = start_cost is None and bool(start_fuel)
    prices = entry.series("fuel_cost") if key == "p_fuel" or burns_to_start else np.zeros(1)
    supply = entry.get("fuel_supply", None) if entry.get("fuel_supply", None) in fuels.supplies else None
    tiers, fixed = (
        _tiers(start_fuel if burns_to_start else start_cost, min_down_h),
        entry.number("non_fuel_startup_cost", 0),
    )
    has_a_heat_rate = key == "p_fuel" and all(curve == curves[0] for curve in curves)
    if supply and not (has_a_heat_rate and (burns_to_start or not start_fuel)):
        what = "A fuel supply for a unit without one fuel curve, or with both a cost and a fuel of starts,"
        source.cannot_model("fuel_supplies", [entry.name], what, "its fuel is unlimited")
        supply = None
    is_apart = bool(supply or (np.ptp(prices) and (has_a_heat_rate or burns_to_start)))
    if is_apart and has_a_heat_rate:
        ends_mw = float(low_mw.min()), float(high_mw.max())
        keys = {"fuel_curve": piecewise_cost(source, entry.name, parts.distinct(curves[0]), *ends_mw)["cost_curve"]}
    else:
        factors = (prices if key == "p_fuel" else np.ones(len(curves))).tolist()
        priced = [[[mw, price * value] for mw, value in curve] for curve, price in zip(curves, factors, strict=True)]
        keys = parts.running_cost(source, entry.name, priced, low_mw, high_mw)
    keys["fuel"] = label(entry.get("fuel", None))
    if is_apart:
        keys["fuel"] = fuels.name(keys["fuel"], supply, prices)
    if is_apart and burns_to_start:
        keys |= {"startup_fuels": list(tiers.items()), "startup_cost": fixed}
    else:
        factor = float(prices[0]) if burns_to_start else 1
        keys["startup_costs"] = [[hours_off, fixed + factor * amount] for hours_off, amount in tiers.items()]
    no_load = entry.series("non_fuel_no_load_cost", 0) + keys.get("no_load_cost_per_h", 0)
    return keys | {"no_load_cost_per_h": steady_or_list(no_load)}


def _switching_limit_mw(entry: Entry, key: str, ramp_mw: float | None, low_mw: Floats, high_mw: Floats) -> float:
    """Egret's default is half an hour's ramp above the minimum. A shorter step has its share of what is above that."""
    usual_mw = low_mw + (math.inf if ramp_mw is None else ramp_mw / 2)
    mw = low_mw + ((entry.series(key) if entry.has(key) else usual_mw) - low_mw) / entry.instance.per_hour
    if (np.minimum(mw, high_mw) < np.minimum(mw.max(), high_mw) - 1e-9).any():
        what, effect = f"A {key} that changes by the hour", "its highest holds in all hours"
        entry.instance.source.cannot_model(entry.ignored_as(key), [entry.name], what, effect)
    return min(float(mw.max()), float(high_mw.max()))


def _name_what_is_not_modelled(entry: Entry) -> None:
    source, name = entry.instance.source, [entry.name]
    if entry.get("aux_fuel_capable", False):
        source.cannot_model("dual_fuel", name, "A second fuel", "these burn only their first")
    if any([*entry.get("startup_curve", ()), *entry.get("shutdown_curve", ())]):
        source.cannot_model("startup_curves", name, "A start-up or shut-down curve", "these give nothing while off")
    usual_mw = entry.by_step("shutdown_capacity", entry.get("shutdown_capacity", None))[0]
    if entry.get("initial_shutdown_capacity", usual_mw) != usual_mw and entry.number("initial_status", 0) > 0:
        key = "initial_shutdown_capacity"
        source.cannot_model(entry.ignored_as(key), name, entry.attribute(key), "shutdown_capacity holds")


def thermal_unit(entry: Entry, fuels: Fuels) -> Item:
    low_mw, high_mw = entry.series("p_min", 0), entry.series("p_max")
    ramp_up, ramp_down = entry.limit("ramp_up_60min"), entry.limit("ramp_down_60min")
    min_up_h, min_down_h = entry.number("min_up_time", 1), entry.number("min_down_time", 1)
    unit = {
        "name": entry.name,
        "bus": entry.get("bus"),
        "p_min_mw": steady_or_list(low_mw),
        "p_max_mw": steady_or_list(high_mw),
        **_costs(entry, fuels, low_mw, high_mw, math.ceil(min_down_h)),
        "shutdown_cost": steady_or_list(entry.series("shutdown_cost", 0)),
        "min_up_h": math.ceil(min_up_h),
        "min_down_h": math.ceil(min_down_h),
        "ramp_up_mw_per_h": ramp_up,
        "ramp_down_mw_per_h": ramp_down,
        "startup_limit_mw": _switching_limit_mw(entry, "startup_capacity", ramp_up, low_mw, high_mw),
        "shutdown_limit_mw": _switching_limit_mw(entry, "shutdown_capacity", ramp_down, low_mw, high_mw),
        "notice_h": 0 if entry.get("fast_start", False) else None,
    }
    initial_mw, owed = entry.get("initial_p_output", None), list[bool]()
    if entry.has("initial_status"):
        unit["initial_h"], owed = state_before(entry.number("initial_status"), min_up_h, min_down_h)
        unit["initial_mw"] = initial_output_mw(unit, initial_mw) if unit["initial_h"] > 0 else None
    _name_what_is_not_modelled(entry)
    return with_orders(unit, entry.by_hour("fixed_commitment", entry.get("fixed_commitment", None)), owed)


def store(entry: Entry) -> Item:
    """States of charge are shares of the capacity. Egret's own model spells one key as discharge_efficienty."""
    source, capacity_mwh = entry.instance.source, entry.steady("energy_capacity")
    initial_share = entry.number("initial_state_of_charge", 0.5)
    least_mwh = entry.series("minimum_state_of_charge", 0) * capacity_mwh
    loss = 1 - entry.steady("retention_rate_60min", 1)
    powers_mw = {"input": entry.steady("max_charge_rate", 0), "output": entry.steady("max_discharge_rate", 0)}
    per_hour = entry.instance.per_hour
    ramps_bind = [
        entry.steady(f"ramp_{way}_{side}_60min", mw * per_hour) < mw * per_hour
        for side, mw in powers_mw.items()
        for way in ("up", "down")
    ]
    if any(ramps_bind):
        source.cannot_model("store_ramps", [entry.name], "A store's ramp", "it can change its power at once")
    if entry.series("min_charge_rate", 0).any() | entry.series("min_discharge_rate", 0).any():
        source.cannot_model("least_store_rates", [entry.name], "A store's least rate", "it can run at any power")
    store = {
        "name": entry.name,
        "bus": entry.get("bus"),
        "charge_mw": powers_mw["input"],
        "discharge_mw": powers_mw["output"],
        **store_levels(least_mwh, np.array([capacity_mwh]), initial_share * capacity_mwh, loss > 0),
        "final_mwh": entry.number("end_state_of_charge", initial_share) * capacity_mwh,
        "charge_efficiency": entry.steady("charge_efficiency", 1),
        "discharge_efficiency": entry.steady("discharge_efficiency", entry.get("discharge_efficienty", 1)),
        "standing_loss_per_h": loss,
        "charge_cost_per_mwh": entry.steady("charge_cost", 0),
        "cost_per_mwh": entry.steady("discharge_cost", 0),
    }
    spare_the_first_hour(store, np.zeros(entry.instance.hours), per_hour)
    return store
