"""What the formats of instances have in common, in the inline form."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers import reactive
from cosim.readers.costs import piecewise_cost
from cosim.readers.instances.entries import Entry, Instance
from cosim.readers.plant import dispatch_in_steps, name_hourly_commitment
from cosim.readers.source import Item, Source, inline_series, steady_or_list

NO_SLACK = 1e5  # stands for a hard constraint: at this penalty no violation pays
Curve = Sequence[Sequence[float]]  # points of MW and cost per hour


def set_hours(instance: Instance, steps: float, step_min: float) -> None:
    """One plan covers the instance. `deterministic` holds no reserve but the file's."""
    if step_min not in range(1, 61) or 60 % step_min:
        raise InputError(f"{instance.path} has steps of {step_min} minutes, which do not divide an hour. Resample it.")
    hours = steps * step_min / 60
    if hours < 1 or hours != int(hours):
        raise InputError(f"{instance.path} covers {hours:g} hours. Give it one whole hour or more.")
    instance.hours, instance.per_hour = int(hours), 60 // int(step_min)
    instance.source.defaults |= {"hours": instance.hours, "operator.horizon_h": instance.hours, "reserve_mw": 0.0}
    if step_min < 60:
        dispatch_in_steps(instance.source, int(step_min))


def hard_price(source: Source) -> float:
    """A hard limit is kept even by shedding where 1 MW relieves it of little. The solver bounds how far that goes."""
    shed = source.defaults["penalties.shed_per_mwh"]
    return float(np.clip(100 * shed, NO_SLACK, max(100 * NO_SLACK, 10 * shed)))


def set_penalties(source: Source, mismatch: float) -> None:
    source.defaults |= {"penalties.shed_per_mwh": mismatch, "penalties.surplus_per_mwh": mismatch}
    source.defaults |= {f"penalties.{kind}_per_mwh": hard_price(source) for kind in ("overload", "final_energy")}


def distinct(curve: Curve) -> Curve:
    """A piece may have no width."""
    return [next(points) for _, points in groupby(curve, key=lambda point: point[0])]


def running_cost(source: Source, name: str, curves: Sequence[Curve], low_mw: Floats, high_mw: Floats) -> Item:
    """The cost keys of a unit that has a curve for each hour."""
    curves = list(map(distinct, curves))
    if all(curve == curves[0] for curve in curves) and len(curves[0]) > 1:
        return piecewise_cost(source, name, curves[0], float(low_mw.min()), float(high_mw.max()))
    points = [np.array(curve, dtype=float) for curve in curves]
    slopes = [np.diff(cost) / np.diff(mw) if len(mw) > 1 else np.zeros(1) for mw, cost in (p.T for p in points)]
    if all(np.ptp(slope) <= tolerances.CONVEXITY for slope in slopes):
        price = np.array([slope[0] for slope in slopes])
        first_mw, first_cost = np.array([curve[0] for curve in points]).T
        no_load = first_cost - price * first_mw
        return {"cost_per_mwh": steady_or_list(price), "no_load_cost_per_h": steady_or_list(no_load)}
    hourly = zip(curves, low_mw.tolist(), high_mw.tolist(), strict=True)
    return {"cost_curves": [piecewise_cost(source, name, *each)["cost_curve"] for each in hourly]}


def add_profiled(
    source: Source, element: Item, low_mw: Floats, high_mw: Floats, cost: Floats, per_hour: int = 1
) -> list[Item]:
    """Output in a range for each step, as renewables whose least output is must-take. Returns them.

    `element` has its name and bus, and may have its fuel.
    """

    def series(mw: Floats) -> Any:
        return inline_series(mw, 60 // per_hour)

    is_wind = "wind" in f"{element['name']} {element.get('fuel')}".lower() or element.get("fuel") == "W"
    renewable = element | {"kind": "wind" if is_wind else "other", "cost_per_mwh": float(cost[0])}
    curtailable = renewable | {"forecast_mw": series(high_mw - low_mw)}
    must_take = renewable | {"forecast_mw": series(low_mw), "curtailable": False}
    if not low_mw.any():
        added = [curtailable]
    elif (high_mw == low_mw).all():
        added = [must_take]
    else:
        added = [curtailable, must_take | {"name": f"{element['name']} minimum"}]
    source.renewables += added
    return added


def add_uncommitted(entry: Entry, element: Item, keys: tuple[str, str], high_mw: Floats, cost: Floats) -> list[Item]:
    """The keys are those of its least and its most output. It is a unit if its cost changes, or it can consume."""
    source, low_mw = entry.instance.source, entry.steps(keys[0], 0)
    if not np.ptp(cost) and (low_mw >= 0).all():
        return add_profiled(source, element, low_mw, high_mw, cost, entry.instance.per_hour)
    low, high = (steady_or_list(entry.hourly(key, mw)) for key, mw in zip(keys, (low_mw, high_mw), strict=True))
    unit = element | {"p_min_mw": low, "p_max_mw": high, "cost_per_mwh": steady_or_list(cost), "must_run": True}
    return [unit] if add_unit(source, unit) else []


def add_unit(source: Source, unit: Item) -> bool:
    """False for one that can give nothing, such as a synchronous condenser."""
    if not np.any(unit["p_max_mw"]) and not np.any(unit["p_min_mw"]):
        source.mention([unit["name"]], "Not dispatched, with no MW")
        return False
    source.units.append(unit)
    return True


def give_mvar(source: Source, bus: str, made: list[Item], mvar: Item) -> None:
    """To the first of the elements that a generator has become. If there is none, it is a condenser."""
    if made:
        made[0] |= mvar
    elif mvar and bus in source.grid["buses"]:
        reactive.add_condenser(source, bus, mvar)


def add_priced_load(source: Source, name: str, bus: str, most_mw: Floats, price: Floats) -> None:
    """A load that stops at a price is a unit with negative output."""
    limits = {"p_min_mw": steady_or_list(-most_mw), "p_max_mw": 0}
    add_unit(source, {"name": name, "bus": bus, "cost_per_mwh": steady_or_list(price), "must_run": True} | limits)


def add_reserve(source: Source, name: str, mw: Floats, providers: list[Item], price: float, **more: Any) -> bool:
    """False if none is required, or no unit may give it."""
    if mw.any() and not providers:
        source.cannot_model("reserve_without_units", [name], "A reserve that no unit may give")
    elif mw.any():
        product = {"name": name, "mw": mw.tolist(), "providers": providers, "shortfall_per_mwh": price}
        source.reserves.append(product | more)
    return bool(mw.any() and providers)


def as_far_as_the_ramp(per_hour: int) -> Item:
    """The keys of a spinning reserve that is all that a unit could have given more in its step."""
    return {"shares_ramp": True, "within_min": 60 / per_hour}


def set_line_penalties(source: Source, prices: list[tuple[Item, float]]) -> None:
    """Lines share the commonest price that is not under that of shedding. Any other has its rating as a limit."""
    rated = [(line, price) for line, price in prices if line["limit_mw"] is not None]
    high_enough = Counter(price for _, price in rated if price >= source.defaults["penalties.shed_per_mwh"])
    for price, _ in high_enough.most_common(1):
        source.defaults["penalties.overload_per_mwh"] = price
    apart = [(line, price) for line, price in rated if price != source.defaults["penalties.overload_per_mwh"]]
    for line, price in apart:
        mw, line["limit_mw"] = np.array(line["limit_mw"]), None
        if price > 0:  # else the file's tool has no limit
            bounds = {"min": steady_or_list(-mw), "max": steady_or_list(mw), "penalty": price}
            source.add_limit(f"rating of {line['name']}", "flow", [(line, 1)], **bounds)
    source.mention((line["name"] for line, _ in apart), "With a penalty of their own, these lines' ratings are limits")


def line_named(entry: Entry, key: str, name: str, lines: dict[str, Item]) -> Item:
    if name not in lines:
        raise entry.fault(key, f"but there is no line {name}. Mend it.")
    return lines[name]


def set_contingencies(source: Source, lost_lines: list[Item], price: float) -> None:
    """A line with no emergency limit has none after a loss."""
    if not lost_lines:
        return
    source.lost_lines, source.defaults["penalties.security_per_mwh"] = lost_lines, price
    unlimited_mw = source.unlimited_mw(sum(float(np.max(unit["p_max_mw"])) for unit in source.units))
    for line in source.grid["lines"]:
        if line["limit_mw"] and not line["emergency_mw"]:
            line["emergency_mw"] = max(unlimited_mw, float(np.max(line["limit_mw"])))


def join_buses_without_lines(source: Source) -> None:
    """A file that has several buses and no line means one market, not islands."""
    first, *others = source.grid["buses"] or ["1"]
    if source.grid["lines"] or source.grid["dc_lines"] or not others:
        return
    source.grid["buses"] = [first]
    source.grid["bus_details"] = {}
    source.same_bus = dict.fromkeys(others, first)
    for load in source.loads:
        if "shares" in load:
            load["shares"] = {first: sum(load["shares"].values())}
    source.notes.append(f"The file has no lines, so all its buses are joined to {first}.")


def finish(instance: Instance) -> Source:
    source = instance.source
    if source.grid["buses"]:
        source.add_idle_load()
    source.tell_names_apart()
    if instance.per_hour > 1:
        name_hourly_commitment(source)
    return source
