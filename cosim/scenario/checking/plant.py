"""Values of one unit, store or link that are each valid, but contradict each other."""

from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools
from cosim.scenario.building.quotas import most_output_mw, spare_by_period_mwh
from cosim.scenario.checking.orders import order_faults
from cosim.scenario.hourly import (
    by_hour,
    hourly_ramps,
    is_always_on,
    is_readable,
    is_steady,
    link_range,
    lowest_mwh,
    unit_range,
    usual_initial_mwh,
    widest,
)
from cosim.schema.elements import DcLine, Store, Unit
from cosim.schema.messages import Problems
from cosim.schema.sections import ScenarioFile

Faults = Iterator[tuple[str, str]]  # the key, and what is wrong


def _cost_faults(unit: Unit) -> Faults:
    for keys in (("cost_per_mwh", "cost_curve", "cost_curves"), ("fuel_per_mwh", "fuel_curve")):
        given = [key for key in keys if getattr(unit, key) is not None]
        if len(given) > 1:
            yield given[0], f"has both {given[0]} and {given[1]}. Give exactly one."
        elif given == ["cost_curves"]:
            yield from islice(_hourly_curve_faults(unit), 1)
        elif given == [keys[1]]:
            yield from (
                (keys[1], f"has a {keys[1]} {text}") for text in _curve_faults(getattr(unit, keys[1]), *widest(unit))
            )
    if (unit.cost_per_mwh, unit.cost_curve, unit.cost_curves) == (None, None, None) and not unit.has_heat_rate:
        yield "cost_per_mwh", "has neither cost_per_mwh nor cost_curve. Give exactly one, or a fuel and fuel_per_mwh."
    if unit.burns_fuel and widest(unit)[0] < 0:
        yield "p_min_mw", f"burns fuel, but can go down to {widest(unit)[0]:g} MW. Give it cost_per_mwh alone."
    for key, what in (("startup_cost", "costs"), ("startup_fuel", "amounts")):
        if (tiers := getattr(unit, f"{key}s")) is None:
            continue
        if getattr(unit, key):
            yield f"{key}s", f"has both {key} and {key}s. Give one."
        rises = [later_h > hours and later >= amount for (hours, amount), (later_h, later) in pairwise(tiers)]
        if not tiers or not all(rises):
            yield f"{key}s", f"has the {key}s {tiers}. Both the hours and the {what} must rise."


def _curve_faults(curve: list[tuple[float, float]], least: float, most: float) -> Iterator[str]:
    mw, values = np.array(curve).reshape(-1, 2).T
    if not len(mw) or (np.diff(mw) <= 0).any():
        yield f"at {mw.tolist()} MW. Give points of rising MW."
        return
    slopes = np.diff(values) / np.diff(mw)
    dips = np.flatnonzero(np.diff(slopes) < -tolerances.CONVEXITY)
    if mw[0] > least + tolerances.POWER_MW or mw[-1] < most - tolerances.POWER_MW:
        yield f"from {mw[0]:g} to {mw[-1]:g} MW, but runs from {least:g} to {most:g}. Extend it."
    elif len(dips):
        fall = f"from {slopes[dips[0]]:g} to {slopes[dips[0] + 1]:g} per MWh at {mw[dips[0] + 1]:g} MW"
        yield f"that is not convex: its slope falls {fall}. Make the slopes rise."


def _hourly_curve_faults(unit: Unit) -> Faults:
    curves = unit.cost_curves or []
    for hour, (curve, ends) in enumerate(zip(curves, (unit_range(unit) * np.ones(len(curves))).T, strict=True), 1):
        for text in _curve_faults(curve, *(ends if ends[0] <= ends[1] else (np.inf, -np.inf))):
            yield "cost_curves", f"has, in hour {hour}, a curve {text}"


def in_which_hour(wrong: Bools) -> str:
    return f" in hour {wrong.argmax() + 1}" if len(wrong) > 1 else ""


def _range_faults(unit: Unit) -> Faults:
    low, high, fixed = np.broadcast_arrays(by_hour(unit.p_min_mw), by_hour(unit.p_max_mw), by_hour(unit.fixed_mw))
    if (low > high).all():
        yield "p_min_mw", f"has p_min_mw {low[0]:g}, above p_max_mw {high[0]:g}. Lower p_min_mw or raise p_max_mw."
    elif unit.p_max_mw == unit.p_min_mw == 0:
        yield "p_max_mw", "has p_max_mw 0, so it does nothing. Raise p_max_mw, or lower p_min_mw."
    elif (wrong := (fixed > high + tolerances.POWER_MW) | (fixed < np.minimum(low, 0) - tolerances.POWER_MW)).any():
        limits = f"{min(low[wrong][0], 0):g} to {high[wrong][0]:g}"
        yield (
            "fixed_mw",
            f"has fixed_mw {fixed[wrong][0]:g}{in_which_hour(wrong)}, outside {limits}. Change it, or the limits.",
        )


def reach_faults(unit: Unit) -> Faults:
    """While it cannot stop, a unit must be able to follow its limits."""
    always = is_always_on(unit)
    clock = unit.initial_h
    ends = unit_range(unit)
    if is_steady(unit) or not (always or (clock or unit.initial_mw or 0) > 0):
        return
    ramps = hourly_ramps(unit)
    stop_limit = by_hour(unit.shutdown_limit_mw, max(ends[0].max(), float(ramps.down_mw)))[0]
    start_limit = by_hour(unit.startup_limit_mw, max(ends[0].max(), float(ramps.up_mw)))[0]
    least = by_hour(unit.initial_mw, -np.inf)[0]
    most = by_hour(unit.initial_mw, np.inf)[0]
    starts = clock is not None and clock < 0
    for hour, (low, high) in enumerate(ends.T.tolist()):
        may_stop = least <= stop_limit and (clock is None or clock + hour >= unit.min_up_h)
        if not always and (low > high or may_stop):
            return
        if starts and hour == 0:
            reach = -np.inf, start_limit
        else:
            reach = float(ramps.lowest_after(least)), float(ramps.highest_after(most))
        least, most = (-np.inf, np.inf) if low > high else (max(reach[0], low), min(reach[1], high))
        if least > most + tolerances.SAME_POINT_MW:
            text = (
                f"must be at {low:g} to {high:g} MW in hour {hour + 1}, "
                f"but its ramps allow {reach[0]:g} to {reach[1]:g}"
            )
            yield "p_max_mw", f"{text}. Raise its ramps, or change its limits or initial_mw."
            return


def unit_faults(unit: Unit) -> Faults:
    if not is_readable(unit):
        return
    if faults := list(_range_faults(unit)):
        yield from faults
        return
    least, most = widest(unit)
    for key in ("energy_limit_mwh", "energy_min_mwh"):
        if getattr(unit, key) is not None and least < 0:
            yield key, f"has an {key}, but can go down to {least:g} MW. Model it as a store."
    yield from reach_faults(unit)
    yield from _cost_faults(unit)
    for key, verb in (("startup_limit_mw", "start"), ("shutdown_limit_mw", "stop")):
        if (limit := getattr(unit, key)) is not None and limit < least:
            fix = f"Raise {key} to at least {least:g}, or leave it out."
            yield key, f"can never {verb}: {key} is {limit:g}, below p_min_mw {least:g}. {fix}"
    clock, was_at = unit.initial_h, unit.initial_mw
    if clock == 0:
        yield "initial_h", "has initial_h 0. Give the hours on as a positive number, or the hours off as a negative."
    elif clock is not None and clock < 0:
        if was_at:
            yield "initial_mw", f"is off (initial_h {clock}) but has initial_mw {was_at:g}. Change one of them."
        if is_always_on(unit) and -clock < unit.min_down_h:
            yield "must_run", f"must run, but has been off {-clock} h of its min_down_h {unit.min_down_h}. Change one."
    elif was_at is not None and (clock or was_at or by_hour(unit.must_run, 0)[0]) and is_steady(unit):
        lowest, highest = (
            max(least - (unit.ramp_up_mw_per_h or 0), min(least, 0)),
            most + (unit.ramp_down_mw_per_h or 0),
        )
        if not lowest <= was_at <= highest:
            limits = f"{least:g} to {most:g}" + " by more than a ramp" * ((lowest, highest) != (least, most))
            yield (
                "initial_mw",
                f"is on with initial_mw {was_at:g}, outside its limits {limits}. Change it, or initial_h.",
            )
    if (band := unit.regulating_mw) and band[0] > band[1]:
        yield "regulating_mw", f"has regulating_mw from {band[0]:g} to {band[1]:g}. Give the lower end first."
    yield from order_faults(unit)


def _level_faults(store: Store) -> Faults:
    floor_mwh, ceiling_mwh = np.broadcast_arrays(by_hour(store.min_mwh, 0), by_hour(store.max_mwh, np.inf))
    for key, most_mwh in (("capacity_mwh", store.capacity_mwh + 0 * floor_mwh), ("max_mwh", ceiling_mwh)):
        if (wrong := floor_mwh > most_mwh).any():
            values = f"min_mwh {floor_mwh[wrong][0]:g}{in_which_hour(wrong)}, above {key} {most_mwh[wrong][0]:g}"
            yield "min_mwh", f"has {values}. Lower min_mwh."
    if lowest_mwh(store) > floor_mwh.min():
        yield "empty_mwh", f"has empty_mwh {store.empty_mwh:g}, above min_mwh {floor_mwh.min():g}. Lower empty_mwh."
    if store.cyclic and store.final_mwh is not None:
        yield "final_mwh", "is cyclic and has a final_mwh. Remove one of the two."


def store_faults(store: Store, hours: int) -> Faults:
    if faults := list(_level_faults(store)):
        yield from faults
        return
    floor_mwh, lowest = by_hour(store.min_mwh, 0), lowest_mwh(store)
    initial = store.capacity_mwh if store.cyclic else usual_initial_mwh(store)
    initial = initial if store.initial_mwh is None else store.initial_mwh
    if not lowest <= initial <= store.capacity_mwh:
        limits = f"min_mwh {lowest:g} to capacity_mwh {store.capacity_mwh:g}"
        yield "initial_mwh", f"has initial_mwh {initial:g}, outside {limits}. Move it into that range."
    floor_mwh = floor_mwh * np.ones(hours) if store.empty_mwh is not None and len(floor_mwh) == 1 else floor_mwh
    most = initial
    inflow = by_hour(store.inflow_mw, 0)
    for hour in range(hours):
        gain = store.charge_mw * store.charge_efficiency + inflow[hour % len(inflow)]
        most = min(most - store.standing_loss_per_h * (most - lowest) + gain, store.capacity_mwh)
        if hour < len(floor_mwh) > 1 and floor_mwh[hour] > most + tolerances.SAME_POINT_MW:
            reach = f"in hour {hour + 1}: it can hold {most:g} MWh at most by then"
            yield "min_mwh", f"cannot reach min_mwh {floor_mwh[hour]:g} {reach}. Lower min_mwh."
            return
    if store.final_mwh is not None and store.final_mwh > most + tolerances.SAME_POINT_MW:
        reach = f"it can hold {most:g} MWh at most after {hours} h"
        yield "final_mwh", f"cannot reach final_mwh {store.final_mwh:g}: {reach}. Lower final_mwh."


def needs_a_way_back(link: DcLine) -> bool:
    """As a flow under 0, it would gain what it should lose, and earn what it should cost."""
    return bool(
        link_range(link)[0].min() < 0
        and ((by_hour(link.efficiency, 1) != 1).any() or by_hour(link.cost_per_mwh, 0).any())
    )


def name_of_the_way_back(link: DcLine) -> str:
    return f"{link.name} (reverse)"


def link_faults(spec: ScenarioFile, link: DcLine) -> Faults:
    low, high = link_range(link)
    size = np.maximum(-low, high)
    links = {other.name: other for other in spec.grid.dc_lines}
    efficiency, cost = by_hour(link.efficiency, 1).max(), by_hour(link.cost_per_mwh, 0).min()
    if not 0.001 <= by_hour(link.efficiency, 1).min() <= efficiency <= 10:
        yield "efficiency", "has an efficiency outside 0.001 to 10. For 95 %, write 0.95."
    elif (wrong := low > high).any():
        values = f"min_mw {low[wrong][0]:g}, above its most, {high[wrong][0]:g}"
        yield "min_mw", f"has {values}{in_which_hour(wrong)}. Lower it."
    elif (wrong := size > link.limit_mw + tolerances.POWER_MW).any():
        values = f"{size[wrong][0]:g} MW{in_which_hour(wrong)}, past limit_mw {link.limit_mw:g}"
        yield "limit_mw", f"has {values}. Raise limit_mw."
    elif needs_a_way_back(link) and (efficiency > 1 or cost < 0):
        key, value = ("efficiency", efficiency) if efficiency > 1 else ("cost_per_mwh", cost)
        yield key, f"has {key} {value:g} and can flow backwards, so it gains both ways. Set min_mw: 0."
    elif needs_a_way_back(link) and name_of_the_way_back(link) in links:
        yield "name", f"can flow backwards, but the name {name_of_the_way_back(link)} is taken. Rename that link."
    if link.reverse_of is not None:
        there = links.get(link.reverse_of)
        joins_the_same_buses = there and (there.from_bus, there.to_bus) == (link.to_bus, link.from_bus)
        if not (there and joins_the_same_buses and min(low.min(), link_range(there)[0].min()) >= 0):
            fix = "Name a link between the same buses the other way, and give both min_mw: 0."
            yield "reverse_of", f"is the reverse_of {link.reverse_of}, but they are no pair of one-way links. {fix}"


def check_quotas(spec: ScenarioFile, problems: Problems) -> None:
    for unit in (unit for unit in spec.elements("units") if unit.in_service):
        least_mwh, limit_mwh = unit.energy_min_mwh, unit.energy_limit_mwh
        key, fault = "energy_period", None
        if unit.energy_period != "run" and least_mwh is None and limit_mwh is None:
            fault = f"has energy_period {unit.energy_period}, but no energy_limit_mwh or energy_min_mwh. Give one."
        elif unit.energy_period == "month" and spec.start is None:
            fault = "has energy_period month, but the scenario has no calendar. Give it a `start`."
        elif least_mwh and limit_mwh is not None and least_mwh > limit_mwh:
            key = "energy_min_mwh"
            fault = f"has energy_min_mwh {least_mwh:g}, above energy_limit_mwh {limit_mwh:g}. Lower it."
        elif least_mwh:
            key = "energy_min_mwh"
            hours, spare_mwh = min(spare_by_period_mwh(spec, unit).items(), key=lambda item: item[1])
            if spare_mwh < -tolerances.POWER_MW:
                most_mwh = most_output_mw(spec, unit)[hours].sum()
                fault = (
                    f"must give {most_mwh - spare_mwh:g} MWh in hours {hours.start + 1} to {hours.stop}, but can give "
                    f"{most_mwh:g} at most. Lower energy_min_mwh."
                )
        if fault:
            problems.add(unit, key, f"unit {unit.name} {fault}")
