"""The rules that supply what a grid file lacks. All that they make is synthetic; docs/inputs.md states them."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.scenario.building.services import without_security
from cosim.scenario.building.system import build_grid, build_sources
from cosim.scenario.building.units import build_units
from cosim.scenario.hourly import by_hour, is_readable, widest
from cosim.schema.elements import LONG_H, Renewable, Store, Unit
from cosim.schema.sections import ScenarioFile


@dataclass(frozen=True)
class SizeClass:
    least_mw: float
    ramp_share_per_h: float
    min_hours: int
    startup_cost_per_mw: float


SIZE_CLASSES = (SizeClass(300, 0.2, 8, 60), SizeClass(125, 0.35, 4, 40), SizeClass(0, 0.6, 2, 20))
COST_PER_MWH = 30.0
DAILY_LOAD = (68, 64, 62, 61, 62, 66, 74, 84, 91, 94, 95, 95, 94, 93, 92, 93, 96, 100, 100, 97, 93, 87, 79, 72)
BATTERY_EFFICIENCY = 0.95
LEAST_LIMIT_SHARE = 0.02  # of the peak load


def _full_cost(unit: Unit) -> float:
    if unit.cost_curve:
        return float(np.interp(widest(unit)[1], *np.array(unit.cost_curve).T))
    return float(by_hour(unit.cost_per_mwh, 0).mean() * widest(unit)[1])


def complete_units(spec: ScenarioFile, names: set[str], notes: list[str]) -> None:
    """Give these units of a grid file the commitment data that neither it nor the user gave."""
    filled: dict[str, int] = {}
    for unit in (unit for unit in spec.elements("units") if unit.name in names and is_readable(unit)):
        least, most = widest(unit)
        if least < 0 or unit.fixed_mw is not None:  # a trade or a schedule, not a plant to commit
            if not (unit.cost_curve or unit.cost_curves) and "cost_per_mwh" not in unit.model_fields_set:
                unit.cost_per_mwh = COST_PER_MWH
                filled["cost_per_mwh"] = filled.get("cost_per_mwh", 0) + 1
            continue
        size = next(size for size in SIZE_CLASSES if most >= size.least_mw)
        ramp = size.ramp_share_per_h * most
        values = {"ramp_up_mw_per_h": ramp, "ramp_down_mw_per_h": ramp, "initial_h": LONG_H}
        values |= {"min_up_h": size.min_hours, "min_down_h": size.min_hours}
        if unit.startup_costs is None:
            values["startup_cost"] = size.startup_cost_per_mw * most
        if not (unit.cost_curve or unit.cost_curves or unit.has_heat_rate):
            values["cost_per_mwh"] = COST_PER_MWH
        if unit.initial_mw == 0:
            del values["initial_h"]
        for key in (key for key in values if key not in unit.model_fields_set):
            setattr(unit, key, values[key])
            filled[key] = filled.get(key, 0) + 1
        if spec.synthetic.min_output_share:
            raised = np.maximum(by_hour(unit.p_min_mw), spec.synthetic.min_output_share * most)
            unit.p_min_mw = raised.tolist() if isinstance(unit.p_min_mw, list) else float(raised[0])
        unit.no_load_cost_per_h = unit.no_load_cost_per_h or spec.synthetic.no_load_share * _full_cost(unit)
    if filled:
        counts = ", ".join(f"{key} ({count})" for key, count in filled.items())
        notes.append(f"Unit data is synthetic, by the size rule in docs/inputs.md, for this many units: {counts}.")


def daily_load(spec: ScenarioFile, hours: int) -> list[float]:
    first = spec.start.hour if spec.start else 0
    return [(spec.synthetic.load_peak or 1) * DAILY_LOAD[(first + hour) % 24] / 100 for hour in range(hours)]


def _bus_loads(spec: ScenarioFile) -> Floats:
    """(B, T)"""
    sources = build_sources(spec)
    forecasts = np.array([load.mw for load in spec.elements("loads")]).reshape(len(sources) - sources.renewables, -1)
    return np.asarray(-sources.injection[:, sources.renewables :] @ forecasts)


def add_synthetic(spec: ScenarioFile, notes: list[str]) -> None:
    """Add line limits, wind farms and batteries. The series must be lists by now."""
    rule = spec.synthetic
    if not (rule.line_limit_margin or rule.wind_farms or rule.batteries) or not spec.loads:
        return
    loads = _bus_loads(spec)
    grid = build_grid(without_security(spec))
    network = grid.network()
    first = spec.start.hour if spec.start else 0
    if rule.line_limit_margin:
        _limit_lines(spec, loads[:, loads.sum(axis=0).argmax()], rule.line_limit_margin)
        notes.append(f"Line limits are synthetic: {rule.line_limit_margin:g} times the flows at peak load.")
    if rule.wind_farms:
        strength = np.zeros(len(grid.buses))
        for ends in (grid.from_bus, grid.to_bus):
            np.add.at(strength, ends, grid.in_service)
        main = network.island == np.bincount(network.island).argmax()
        sites = np.flatnonzero(main & (strength >= min(3, strength[main].max())))
        farms = np.arange(rule.wind_farms)
        hours = first + np.arange(loads.shape[1])
        shape = 0.5 + 0.15 * np.cos(2 * np.pi * (hours - 6 * farms[:, None] / rule.wind_farms) / 24)
        capacity = rule.wind_share * loads[:, : spec.hours].sum() / shape[:, : spec.hours].sum()
        for farm, forecast in enumerate(capacity * shape):
            bus = grid.buses[sites[int((farm + 0.5) * len(sites) / rule.wind_farms)]]
            farm_data = Renewable(name=f"W{farm + 1}", bus=bus, capacity_mw=capacity, forecast_mw=forecast.tolist())
            farm_data.curtailable = rule.curtailable
            spec.elements("renewables").append(farm_data)
        notes.append(f"{rule.wind_farms} wind farms of {capacity:,.1f} MW and their forecasts are synthetic.")
    if rule.batteries:
        largest = np.argsort(-loads.max(axis=1), kind="stable")
        power = {"charge_mw": rule.battery_mw, "discharge_mw": rule.battery_mw}
        power |= {"charge_efficiency": BATTERY_EFFICIENCY, "discharge_efficiency": BATTERY_EFFICIENCY}
        power |= {"capacity_mwh": rule.battery_mw * rule.battery_hours}
        spec.elements("storage").extend(
            Store.model_validate({"name": f"B{number + 1}", "bus": grid.buses[largest[number % len(largest)]]} | power)
            for number in range(rule.batteries)
        )
        notes.append(f"{rule.batteries} batteries of {rule.battery_mw:g} MW are synthetic.")


def _limit_lines(spec: ScenarioFile, load_mw: Floats, margin: float) -> None:
    """The flows come from a merit-order dispatch that knows no lines, no minimum outputs and no renewables."""
    units = build_units(spec)
    grid = build_grid(without_security(spec))
    widths = np.column_stack([units.p_min_mw, units.segment_mw]).ravel()
    costs = np.column_stack([units.segment_cost[:, 0], units.segment_cost]).ravel().round(6)
    level = np.unique(costs, return_inverse=True)[1]
    offered = np.bincount(level, widths)
    taken = np.clip(load_mw.sum() - (np.cumsum(offered) - offered), 0, offered)
    output = (widths * (taken / np.maximum(offered, 1e-12))[level]).reshape(len(units), -1).sum(axis=1)
    flows = grid.network().flows(np.bincount(units.bus, output, len(load_mw)) - load_mw)
    for line, flow in zip(spec.grid.lines, flows.tolist(), strict=True):
        line.emergency_mw = None
        line.limit_mw = float(math.ceil(max(margin * abs(flow), LEAST_LIMIT_SHARE * load_mw.sum())))
