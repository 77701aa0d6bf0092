"""Write out what is still implied: scale factors, defaults, and the outages that limits imply."""

import math

import numpy as np

from cosim.scenario.building.limits import period_of, scales
from cosim.scenario.building.units import build_units
from cosim.scenario.cadence import fill_cadence
from cosim.scenario.completing.fuels import scale_fuel_costs
from cosim.scenario.hourly import by_hour, is_always_on, unit_range, usual_initial_mwh, widest
from cosim.schema.elements import LONG_H, Event, Load, Renewable
from cosim.schema.sections import ELEMENT_LISTS, Scale, ScenarioFile
from cosim.system.money import typical_cost_per_mwh

USUAL_PENALTY = 5000  # for a MWh that is shed or surplus, in a currency such as the euro
STORE_SIZES = (
    *("charge_mw", "discharge_mw", "inflow_mw", "capacity_mwh"),
    *("min_mwh", "max_mwh", "empty_mwh", "initial_mwh", "final_mwh"),
)


def _multiply(item: object, keys: tuple[str, ...], factor: float) -> None:
    for key in keys if factor != 1 else ():
        if getattr(item, key, None) is not None:
            setattr(item, key, (np.array(getattr(item, key)) * factor).tolist())


def scale_of(spec: ScenarioFile, item: Load | Renewable) -> float:
    scale = spec.scale
    factor = scale.load if isinstance(item, Load) else scale.renewables * (scale.wind if item.kind == "wind" else 1)
    return factor if item.in_service else 0


def apply_scale(spec: ScenarioFile) -> None:
    scale = spec.scale
    for item in spec.sources:
        factor = scale_of(spec, item)
        _multiply(item.issues, ("mw", "low_mw", "high_mw", "steps_mw"), factor)
        _multiply(item, (item.forecast_key, "low_mw", "high_mw", "actual_mw", "capacity_mw"), factor)
        for past in (item.past_forecast_mw, item.past_actual_mw) if item.past_actual_mw and factor != 1 else ():
            past[:] = [mw and mw * factor for mw in past]
    for store in spec.elements("storage"):
        _multiply(store, STORE_SIZES, scale.storage if store.in_service else 0)
    for details in spec.grid.bus_details.values():
        _multiply(details, ("load_mvar",), scale.load)
    for line in spec.grid.lines:
        _multiply(line, ("limit_mw", "emergency_mw"), scale.line_limits)
    scale_fuel_costs(spec)
    spec.scale = Scale()


def drop_idle_angle_limits(spec: ScenarioFile) -> None:
    """Most files limit every angle, and most of those limits lie past the line's own."""
    for line in (line for line in spec.grid.lines if line.limit_mw):
        reach = abs(math.degrees(by_hour(line.limit_mw).max() * line.x_pu * line.tap / spec.grid.base_mva))
        if line.angle_min_deg is not None and line.angle_min_deg <= line.shift_deg - reach:
            line.angle_min_deg = None
        if line.angle_max_deg is not None and line.angle_max_deg >= line.shift_deg + reach:
            line.angle_max_deg = None


def fill_penalties(spec: ScenarioFile, must_serve: bool) -> None:
    """In yen as in euros, a violation must cost far more than the fuel that it saves.

    Where a file's tool `must_serve` all load, even a unit that stands for shedding comes before ours.
    """
    units = build_units(spec)
    typical = typical_cost_per_mwh(units) or 0
    money = 1.0
    while typical / money >= 1000:
        money *= 1000
    prices = spec.penalties
    usual = USUAL_PENALTY * money
    hourly = [np.abs(by_hour(unit.cost_per_mwh, 0)).max() for unit in spec.elements("units")]
    if must_serve and (dearest := float(np.abs(np.append(units.segment_cost, hourly)).max(initial=0))) >= usual / 5:
        usual = 10 * dearest
    shed = prices.shed_per_mwh = prices.shed_per_mwh or usual
    surplus = prices.surplus_per_mwh = prices.surplus_per_mwh or usual
    overload = prices.overload_per_mwh = prices.overload_per_mwh or 10 * shed
    prices.final_energy_per_mwh = prices.final_energy_per_mwh or shed / 5
    if spec.security:
        prices.security_per_mwh = prices.security_per_mwh or min(shed, surplus, overload) / 2
    for product in spec.reserves:
        product.shortfall_per_mwh = product.shortfall_per_mwh or shed / 10
    for limit, scale in zip(spec.limits, scales(spec).tolist(), strict=True):
        limit.penalty = limit.penalty or overload / scale


def fill_defaults(spec: ScenarioFile, notes: list[str]) -> None:
    if always := [unit for unit in spec.elements("units") if is_always_on(unit) and unit.must_run is not True]:
        notes.append(
            f"With a fixed or a negative output, these are always on: {', '.join(unit.name for unit in always)}."
        )
    for unit in spec.elements("units"):
        unit.must_run = is_always_on(unit) or unit.must_run
        low, high = unit_range(unit)
        least = float(low[low <= high].max(initial=widest(unit)[0]))
        most = max(widest(unit)[1], 0.0)
        for limit, ramp in (
            ("startup_limit_mw", unit.ramp_up_mw_per_h),
            ("shutdown_limit_mw", unit.ramp_down_mw_per_h),
        ):
            if getattr(unit, limit) is None:
                setattr(unit, limit, most if ramp is None else max(least, ramp / spec.per_hour))
        if unit.initial_h is None:
            tiers = (unit.startup_costs or []) + (unit.startup_fuels or [])
            long = max(LONG_H, unit.min_up_h, unit.min_down_h, *(lag for lag, _ in tiers))
            unit.initial_h = long if by_hour(unit.must_run)[0] or unit.initial_mw else -long
    for store in (store for store in spec.elements("storage") if not store.cyclic or store.initial_mwh is not None):
        if store.initial_mwh is None:
            store.initial_mwh = usual_initial_mwh(store)
        if store.final_mwh is None:
            store.final_mwh = store.initial_mwh
    for load in spec.elements("loads"):
        load.bus = None if load.shares else load.bus or "1"
    for rule in spec.limits:
        rule.period = period_of(rule)
    fill_cadence(spec, notes)


def add_outages_for_low_limits(spec: ScenarioFile, notes: list[str]) -> None:
    """A unit cannot run in an hour whose p_max_mw is under its p_min_mw."""
    for unit in spec.elements("units"):
        if not unit.in_service or not (isinstance(unit.p_max_mw, list) or isinstance(unit.p_min_mw, list)):
            continue
        out = np.greater(*unit_range(unit)) & (by_hour(unit.must_rest) == 0)
        for event in (event for event in spec.events if event.planned and event.outage == unit.name):
            out[event.hour - 1 :][: event.duration_h] = False
        edges = np.flatnonzero(np.diff(out, prepend=False, append=False)).tolist()
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            spec.events.append(Event(hour=first + 1, outage=unit.name, duration_h=end - first, planned=True))
        if edges:
            notes.append(
                f"Unit {unit.name} has a planned outage in the {out.sum()} h whose p_max_mw is under p_min_mw."
            )


def retire(spec: ScenarioFile, notes: list[str]) -> None:
    """An element with `in_service: false` keeps its rows in the tables, with nothing in them.

    `apply_scale` scales the sources and the stores to nothing, and `build_outages` gives each unit its outage.
    """
    for unit in (unit for unit in spec.elements("units") if not unit.in_service):
        unit.must_run = unit.must_rest = False
        unit.fixed_mw = unit.initial_mw = unit.energy_limit_mwh = unit.energy_min_mwh = None
        unit.initial_h = -max(LONG_H, unit.min_down_h)
    for link in (link for link in spec.grid.dc_lines if not link.in_service):
        link.min_mw = link.max_mw = 0.0
        link.fixed_mw = None
    for product in (product for product in spec.reserves if not product.in_service):
        product.mw = 0.0
    for limit in (limit for limit in spec.limits if not limit.in_service):
        limit.min = limit.max = None
    sections = [section for section in ELEMENT_LISTS if section != "grid.lines"]  # grid files have many open lines
    if names := [item.name for section in sections for item in spec.elements(section) if not item.in_service]:
        notes.append(f"Out of service for the whole run: {', '.join(names)}.")
    can_fail = [section for section in sections if section not in ("loads", "reserves", "limits")]
    retired = {item.name for section in can_fail for item in spec.elements(section) if not item.in_service}
    spec.events = [event for event in spec.events if event.outage not in retired]
