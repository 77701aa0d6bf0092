"""Values that are each valid, but contradict each other."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.scenario.assembly import elements
from cosim.scenario.build import build_grid
from cosim.scenario.loading import ELEMENT_LISTS
from cosim.scenario.timeline import cadence, forecast_key, kind_of, sources_of
from cosim.schema.elements import Load, Store, Unit
from cosim.schema.messages import SINGULAR, Problems, nearest
from cosim.schema.sections import ScenarioFile

Faults = Iterator[tuple[str, str]]  # the key, and what is wrong
CONVEXITY = 1e-4  # per MWh: a slope may fall by this, as it does when a file rounds its points


def _cost_faults(unit: Unit) -> Faults:
    if (unit.cost_per_mwh is None) == (unit.cost_curve is None):
        has = "neither cost_per_mwh nor" if unit.cost_curve is None else "both cost_per_mwh and"
        yield "cost_per_mwh", f"has {has} cost_curve. Give exactly one."
    elif unit.cost_curve is not None:
        mw, cost = np.array(unit.cost_curve).reshape(-1, 2).T
        margin = tolerances.POWER_MW
        if not len(mw) or (np.diff(mw) <= 0).any():
            yield "cost_curve", f"has a cost_curve at {mw.tolist()} MW. Give points of rising MW."
        elif mw[0] > unit.p_min_mw + margin or mw[-1] < unit.p_max_mw - margin:
            limits = f"{unit.p_min_mw:g} to {unit.p_max_mw:g}"
            yield "cost_curve", f"has a cost_curve from {mw[0]:g} to {mw[-1]:g} MW, but runs from {limits}. Extend it."
        elif len(dips := np.flatnonzero(np.diff(slopes := np.diff(cost) / np.diff(mw)) < -CONVEXITY)):
            fall = f"from {slopes[dips[0]]:g} to {slopes[dips[0] + 1]:g} per MWh at {mw[dips[0] + 1]:g} MW"
            yield "cost_curve", f"has a cost_curve that is not convex: its slope falls {fall}. Make the slopes rise."
    tiers = unit.startup_costs
    if tiers is not None and unit.startup_cost:
        yield "startup_costs", "has both startup_cost and startup_costs. Give one."
    if tiers is not None and (not tiers or any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(tiers))):
        yield "startup_costs", f"has the startup_costs {tiers}. Both the hours and the costs must rise."


def _unit_faults(unit: Unit) -> Faults:
    least = f"p_min_mw {unit.p_min_mw:g}"
    if unit.p_min_mw > unit.p_max_mw:
        yield "p_min_mw", f"has {least}, above p_max_mw {unit.p_max_mw:g}. Lower p_min_mw or raise p_max_mw."
        return
    yield from _cost_faults(unit)
    for key, verb in (("startup_limit_mw", "start"), ("shutdown_limit_mw", "stop")):
        if (limit := getattr(unit, key)) is not None and limit < unit.p_min_mw:
            fix = f"Raise {key} to at least {unit.p_min_mw:g}, or leave it out."
            yield key, f"can never {verb}: {key} is {limit:g}, below {least}. {fix}"
    clock, was_at = unit.initial_h, unit.initial_mw
    if clock == 0:
        yield "initial_h", "has initial_h 0. Give the hours on as a positive number, or the hours off as a negative."
    elif clock is not None and clock < 0:
        if was_at:
            yield "initial_mw", f"is off (initial_h {clock}) but has initial_mw {was_at:g}. Change one of them."
        if unit.must_run and -clock < unit.min_down_h:
            yield "must_run", f"must run, but has been off {-clock} h of its min_down_h {unit.min_down_h}. Change one."
    elif was_at is not None and (clock or was_at or unit.must_run) and not unit.p_min_mw <= was_at <= unit.p_max_mw:
        limits = f"{unit.p_min_mw:g} to {unit.p_max_mw:g}"
        yield "initial_mw", f"is on with initial_mw {was_at:g}, outside its limits {limits}. Change it, or initial_h."


def _store_faults(store: Store, hours: int) -> Faults:
    if store.min_mwh > store.capacity_mwh:
        yield "min_mwh", f"has min_mwh {store.min_mwh:g}, above capacity_mwh {store.capacity_mwh:g}. Lower min_mwh."
        return
    initial = (store.min_mwh + store.capacity_mwh) / 2 if store.initial_mwh is None else store.initial_mwh
    if not store.min_mwh <= initial <= store.capacity_mwh:
        limits = f"min_mwh {store.min_mwh:g} to capacity_mwh {store.capacity_mwh:g}"
        yield "initial_mwh", f"has initial_mwh {initial:g}, outside {limits}. Move it into that range."
    most = min(initial + hours * store.charge_mw * store.charge_efficiency, store.capacity_mwh)
    if store.final_mwh is not None and store.final_mwh > most + tolerances.SAME_POINT_MW:
        reach = f"it can hold {most:g} MWh at most after {hours} h"
        yield "final_mwh", f"cannot reach final_mwh {store.final_mwh:g}: {reach}. Lower final_mwh."


def _series_faults(item: Any) -> Faults:
    forecast = forecast_key(item)
    pairs = [("low_mw", forecast), (forecast, "high_mw")]
    if getattr(item, "capacity_mw", None) is not None:
        pairs += [(key, "capacity_mw") for key in (forecast, "high_mw", "actual_mw")]
    for small, large in pairs:
        if getattr(item, small) is not None and getattr(item, large) is not None:
            below, above = np.broadcast_arrays(getattr(item, small), getattr(item, large))
            if len(hours := np.flatnonzero(below > above + tolerances.SAME_POINT_MW)):
                more = f" and {len(hours) - 1} more" * (len(hours) > 1)
                values = f"{small} {below[hours[0]]:g}, above {large} {above[hours[0]]:g}"
                yield small, f"has {values}, in hour {hours[0] + 1}{more}. Lower {small} or raise {large}."


def _place_faults(item: Any, buses: dict[str, None]) -> Faults:
    places = {key: getattr(item, key) for key in ("bus", "from_bus", "to_bus") if hasattr(item, key)}
    named = list(places.items())
    if isinstance(item, Load):
        if item.shares is not None and (item.bus is not None or not item.shares):
            yield "shares", "has both bus and shares, or empty shares. Give one bus, or some shares."
        named = [("shares", bus) for bus in item.shares] if item.shares else [("bus", item.bus or "1")]
    for key, bus in named:
        if bus not in buses:
            yield key, f"is at bus {bus}, which is not among the grid's buses. {nearest(bus, buses)}"
    if getattr(item, "x_pu", None) == 0 and item.in_service:
        yield "x_pu", "has x_pu 0, which has no DC flow. Give it a small reactance, or join its buses."


def check_elements(spec: ScenarioFile, problems: Problems) -> None:
    buses = dict.fromkeys(spec.grid.buses or [])
    for bus in (bus for bus, count in Counter(spec.grid.buses).items() if count > 1):
        problems.add(spec.grid, "buses", f"bus {bus} is listed twice. Keep one.")
    for bus in (bus for bus in spec.grid.bus_details if bus not in buses):
        problems.add(
            spec.grid, "bus_details", f"bus_details names bus {bus}, which is not there. {nearest(bus, buses)}"
        )
    horizon, every = cadence(spec)
    data_h = min(
        (len(mw) for item in sources_of(spec) if (mw := getattr(item, forecast_key(item)))), default=spec.hours
    )
    taken: dict[str, set[str]] = {}
    for section in ELEMENT_LISTS:
        kind = SINGULAR[section.removeprefix("grid.")]
        names = taken.setdefault({"load": "renewable", "DC line": "line"}.get(kind, kind), set())
        for item in elements(spec, section):
            faults = list(_place_faults(item, buses))
            if item.name in names:
                faults.append(("name", "has a name that is taken. Rename one of the two."))
            names.add(item.name)
            if isinstance(item, Unit):
                faults += _unit_faults(item)
            elif isinstance(item, Store):
                faults += _store_faults(item, min(horizon, data_h))
            elif hasattr(item, "actual_mw"):
                faults += _series_faults(item)
            elif item.from_bus == item.to_bus and (origin := item.origin()) and origin.line:
                faults.append(("to_bus", f"has both ends at bus {item.to_bus}. Change one."))
            for key, text in faults:
                problems.add(item, key, f"{kind} {item.name} {text}")
    if every > horizon:
        text = f"operator.replan_every_h is {every}, past horizon_h {horizon}. Raise horizon_h to at least {every}."
        problems.add(spec.operator, "replan_every_h", text)
    if (spec.uncertainty.set == "budget") != (spec.uncertainty.budget is not None):
        text = f"uncertainty.set is {spec.uncertainty.set} and budget is {spec.uncertainty.budget or 'left out'}."
        problems.add(spec.uncertainty, "budget", f"{text} Give `budget` with `set: budget`, and only then.")


def check_supply(spec: ScenarioFile, problems: Problems) -> None:
    """A load that nothing can reach is a mistake in the data, not a case for shedding."""
    if not spec.loads:
        problems.add(spec, "loads", "there is no load. Add one, as in `loads: [{mw: 100}]`.")
    grid = build_grid(spec.grid)
    island, position = grid.network().island, {bus: index for index, bus in enumerate(grid.buses)}
    feeding = [item.bus for name in ("units", "storage", "renewables") for item in elements(spec, name)]
    feeding += [bus for load in elements(spec, "loads") for bus, share in (load.shares or {}).items() if share < 0]
    supplied = {island[position[bus]] for bus in feeding}
    for _ in grid.dc_lines:
        for ends in zip(island[grid.dc_from_bus], island[grid.dc_to_bus], strict=True):
            supplied |= set(ends) if supplied & set(ends) else set()
    for load in elements(spec, "loads"):
        for bus, share in (load.shares or {load.bus or "1": 1}).items():
            if share * max(load.mw) > 0 and island[position[bus]] not in supplied:
                problems.add(
                    load,
                    "bus",
                    f"bus {bus} has {share * max(load.mw):g} MW of {kind_of(load)}, but no path to any unit, store or "
                    "renewable. Connect the bus, give it a supply, or remove its load.",
                )
