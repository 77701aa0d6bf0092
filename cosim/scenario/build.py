"""From the inline form to numpy."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.arrays import Floats, Ints
from cosim.history.fitting import Fitter
from cosim.history.record import Record
from cosim.scenario.assembly import elements
from cosim.scenario.hourly import by_hour, link_range, unit_range, widest, within_reach
from cosim.scenario.services import build_reserves, contingencies, emergency_limits_mw
from cosim.schema.elements import Store, Unit
from cosim.schema.sections import GridSection, ScenarioFile
from cosim.system.changes import Changes
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid, Links
from cosim.system.plant import Penalties, System
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import ElementKind, Outage, State

OUTAGE_SECTIONS: dict[str, ElementKind] = {
    "units": "units",
    "storage": "storage",
    "renewables": "renewables",
    "grid.lines": "lines",
    "grid.dc_lines": "dc_lines",
}


def _column(items: Sequence[Any], key: str, missing: float = np.inf) -> Floats:
    values = [getattr(item, key) for item in items]
    return np.array([missing if value is None else value for value in values], dtype=float)


def _names(items: Sequence[Any]) -> tuple[str, ...]:
    return tuple(item.name for item in items)


def _buses(grid: GridSection, items: Sequence[Any], key: str = "bus") -> Ints:
    position = {bus: index for index, bus in enumerate(grid.buses or [])}
    return np.array([position[getattr(item, key)] for item in items], dtype=int)


def build_grid(spec: ScenarioFile) -> Grid:
    grid = spec.grid
    lines, links = grid.lines, grid.dc_lines
    reactance = _column(lines, "x_pu") * _column(lines, "tap")
    mw_per_rad = grid.base_mva / np.where(reactance == 0, np.inf, reactance)
    shift = np.radians(_column(lines, "shift_deg"))
    angles = np.radians([_column(lines, "angle_min_deg", -np.inf), _column(lines, "angle_max_deg")])
    return Grid(
        buses=tuple(grid.buses or ()),
        lines=_names(lines),
        from_bus=_buses(grid, lines, "from_bus"),
        to_bus=_buses(grid, lines, "to_bus"),
        mw_per_rad=mw_per_rad,
        shift_rad=shift,
        angle_mw=np.sort((angles - shift) * np.where(mw_per_rad == 0, 1, mw_per_rad), axis=0),
        limit_mw=_column(lines, "limit_mw"),
        in_service=_column(lines, "in_service") > 0,
        is_contingency=contingencies(spec),
        emergency_mw=emergency_limits_mw(spec),
        circuits=_column(lines, "circuits"),
        dc_lines=_names(links),
        links=Links(
            from_bus=_buses(grid, links, "from_bus"),
            to_bus=_buses(grid, links, "to_bus"),
            limit_mw=_column(links, "limit_mw"),
            low_mw=np.array([link_range(link)[0].min() for link in links]),
            high_mw=np.array([link_range(link)[1].max() for link in links]),
            efficiency=_column(links, "efficiency"),
            cost_per_mwh=_column(links, "cost_per_mwh"),
        ),
    )


def _cost_pieces(unit: Unit) -> tuple[float, Floats, Floats]:
    """The cost at p_min_mw, and the width and slope of each piece above it."""
    least, most = widest(unit)
    price = by_hour(unit.cost_per_mwh, 0).mean()
    mw, cost = np.array(unit.cost_curve or [(least, least * price), (most, most * price)], dtype=float).T
    is_inner = (mw > least + tolerances.POWER_MW) & (mw < most - tolerances.POWER_MW)
    points = np.unique([least, *mw[is_inner], most])
    costs = np.interp(points, mw, cost)
    slopes = np.diff(costs) / np.diff(points)
    return costs[0] + by_hour(unit.no_load_cost_per_h).mean(), np.diff(points), np.maximum.accumulate(slopes)


def build_units(spec: ScenarioFile) -> Units:
    units = elements(spec, "units")
    pieces = [_cost_pieces(unit) for unit in units]
    most_pieces = max([1, *(len(width) for _, width, _ in pieces)])
    widths = np.zeros((len(units), most_pieces))
    slopes = np.zeros((len(units), most_pieces))
    for position, (_, width, slope) in enumerate(pieces):
        widths[position, : len(width)], slopes[position, : len(width)] = width, slope
    p_min, p_max = np.array([widest(unit) for unit in units]).reshape(-1, 2).T
    ramp_rates = np.array([_column(units, "ramp_up_mw_per_h"), _column(units, "ramp_down_mw_per_h")])
    up, down = np.minimum(ramp_rates, p_max - np.minimum(p_min, 0))
    return Units(
        names=_names(units),
        bus=_buses(spec.grid, units),
        p_min_mw=p_min,
        p_max_mw=p_max,
        cost_at_min=np.array([cost for cost, _, _ in pieces], dtype=float),
        segment_mw=widths,
        segment_cost=slopes,
        startup_costs=tuple(tuple(unit.startup_costs or [(1, unit.startup_cost)]) for unit in units),
        shutdown_cost=_column(units, "shutdown_cost"),
        ramp_up_mw=up,
        ramp_down_mw=down,
        ramp_rates_mw_per_h=ramp_rates,
        startup_limit_mw=np.minimum(_column(units, "startup_limit_mw"), p_max),
        shutdown_limit_mw=np.minimum(_column(units, "shutdown_limit_mw"), p_max),
        min_up_h=np.maximum(_column(units, "min_up_h"), 1).astype(int),
        min_down_h=np.maximum(_column(units, "min_down_h"), 1).astype(int),
        must_run=_column(units, "must_run") > 0,
        co2_t_per_mwh=_column(units, "co2_t_per_mwh", np.nan),
        notice_h=_column(units, "notice_h", np.nan),
        ramp_limited=np.minimum(up, down) < p_max - p_min,
        consumes=p_min < 0,
    )


def build_sources(spec: ScenarioFile) -> Sources:
    renewables = elements(spec, "renewables")
    loads = elements(spec, "loads")
    position = {bus: index for index, bus in enumerate(spec.grid.buses or [])}
    injection = sparse.lil_array((len(position), len(renewables) + len(loads)))
    for source, renewable in enumerate(renewables):
        injection[position[renewable.bus], source] = 1
    for source, load in enumerate(loads, len(renewables)):
        for bus, share in (load.shares or {load.bus or "1": 1}).items():
            injection[position[bus], source] = -share
    return Sources(
        names=_names(renewables + loads),
        renewable_bus=_buses(spec.grid, renewables),
        capacity_mw=np.append(_column(renewables, "capacity_mw"), np.full(len(loads), np.inf)),
        curtailable=np.append(_column(renewables, "curtailable"), np.zeros(len(loads))) > 0,
        injection=injection.tocsr(),
        cost_per_mwh=np.append(_column(renewables, "cost_per_mwh"), np.zeros(len(loads))),
    )


def _stores(spec: ScenarioFile) -> list[Store]:
    """The stores, then a budget for each unit whose energy is limited. Past the run's end, that limit is over."""
    stores = list(elements(spec, "storage"))
    ahead = len(elements(spec, "loads")[0].mw) - spec.hours
    for unit in elements(spec, "units"):
        if unit.energy_limit_mwh is None:
            continue
        _, p_max = widest(unit)
        budget = {
            "name": f"energy of {unit.name}",
            "bus": unit.bus,
            "charge_mw": 0,
            "discharge_mw": p_max,
            "capacity_mwh": unit.energy_limit_mwh,
            "initial_mwh": unit.energy_limit_mwh,
            "final_mwh": 0,
            "inflow_mw": [0] * spec.hours + [p_max] * ahead,
        }
        stores.append(Store.model_validate(budget))
    return stores


def _build_storage(spec: ScenarioFile) -> Storage:
    stores = _stores(spec)
    units = elements(spec, "units")
    budget_unit = [-1] * len(elements(spec, "storage"))
    budget_unit += [position for position, unit in enumerate(units) if unit.energy_limit_mwh is not None]
    same = "charge_mw discharge_mw min_mwh capacity_mwh final_mwh charge_efficiency discharge_efficiency"
    return Storage(
        _names(stores),
        _buses(spec.grid, stores),
        **{key: _column(stores, key) for key in (*same.split(), "cost_per_mwh", "charge_cost_per_mwh")},
        standing_loss=_column(stores, "standing_loss_per_h"),
        inflow_mw=np.array([by_hour(store.inflow_mw, 0).mean() for store in stores]),
        budget_unit=np.array(budget_unit, dtype=int),
    )


def _build_changes(spec: ScenarioFile) -> Changes:
    found: dict[str, dict[int, Floats]] = defaultdict(dict)
    for position, unit in enumerate(elements(spec, "units")):
        if (ends := unit_range(unit)).shape[1] > 1:
            for prefix, limits in (("", ends), ("last_", within_reach(unit))):
                limits = np.where(ends[0] <= ends[1], limits, widest(unit)[0])  # else it is out of service
                found[f"{prefix}p_min_mw"][position], found[f"{prefix}p_max_mw"][position] = limits
        for name, cost in (("more_per_mwh", unit.cost_per_mwh), ("more_per_h", unit.no_load_cost_per_h)):
            if isinstance(cost, list):
                found[name][position] = by_hour(cost) - by_hour(cost).mean()
    for position, link in enumerate(spec.grid.dc_lines):
        if (ends := link_range(link)).shape[1] > 1:
            found["low_mw"][position], found["high_mw"][position] = ends
    for position, store in enumerate(_stores(spec)):
        if isinstance(store.inflow_mw, list):
            found["inflow_mw"][position] = by_hour(store.inflow_mw)
    for position, product in enumerate(spec.reserves):
        if isinstance(product.mw, list):
            found["required_mw"][position] = by_hour(product.mw)
    tables = {name: (np.array(list(series)), np.array(list(series.values())).T) for name, series in found.items()}
    return Changes(tables)


def build_system(spec: ScenarioFile) -> System:
    prices = {key: getattr(spec.penalties, f"{key}_per_mwh") for key in Penalties.__annotations__}
    penalties = Penalties(**prices | {"security": prices["security"] or 0})
    storage = _build_storage(spec)
    reserves = build_reserves(spec, int((~storage.on_grid).sum()))
    return System(
        build_grid(spec), build_units(spec), storage, build_sources(spec), penalties, reserves, _build_changes(spec)
    )


def source_series(spec: ScenarioFile, renewable_key: str, load_key: str | None = None) -> Floats:
    """(T, N). A source that lacks the series has its forecast."""
    series = [getattr(item, renewable_key) or item.forecast_mw for item in elements(spec, "renewables")]
    series += [getattr(item, load_key or renewable_key) or item.mw for item in elements(spec, "loads")]
    return np.ascontiguousarray(np.array(series, dtype=float).T)


def build_uncertainty(spec: ScenarioFile) -> Uncertainty:
    rule = spec.uncertainty
    forecast = source_series(spec, "forecast_mw", "mw")
    low = np.minimum(source_series(spec, "low_mw"), forecast)
    high = np.maximum(source_series(spec, "high_mw"), forecast)
    budget = np.inf if rule.budget is None else rule.budget
    uncertainty = Uncertainty(forecast, low, high, budget, rule.time_correlation, rule.site_correlation)
    if rule.total_shortfall_mw is None:
        return uncertainty
    return replace(
        uncertainty, weights=-build_sources(spec).net_injection, shortfall_mw=np.array(rule.total_shortfall_mw)
    )


def build_fitter(spec: ScenarioFile, system: System, given: Uncertainty) -> Fitter | None:
    items = elements(spec, "renewables") + elements(spec, "loads")
    learned = np.array([item.past_actual_mw is not None for item in items])
    rule = spec.uncertainty
    if not learned.any():
        return None
    start = len(items[learned.argmax()].past_actual_mw)
    no_history = [0] * start
    forecast = np.array([item.past_forecast_mw or no_history for item in items], dtype=float).T
    actual = np.array([item.past_actual_mw or no_history for item in items], dtype=float).T
    bounded = np.asarray((given.high > given.low).any(axis=0))
    record = Record(system.sources, np.vstack([forecast, given.forecast]), actual, learned, bounded, start)
    return Fitter(
        record,
        given,
        system.grid,
        rule.reliability,
        length=24 * rule.history_days,
        kept_hours=spec.operator.replan_every_h or 1,
        replan_on_miss=bool(spec.operator.replan_on_miss),
    )


def build_state(spec: ScenarioFile) -> State:
    units = elements(spec, "units")
    clock = _column(units, "initial_h").astype(int)
    mw = np.where(clock > 0, _column(units, "initial_mw", np.nan), 0)
    return State(clock, mw, _column(_stores(spec), "initial_mwh"))


def build_outages(spec: ScenarioFile, data_hours: int) -> tuple[Outage, ...]:
    places = {
        item.name: (kind, position)
        for section, kind in OUTAGE_SECTIONS.items()
        for position, item in enumerate(elements(spec, section))
    }
    return tuple(
        Outage(*places[event.outage], event.hour - 1, event.hour - 1 + (event.duration_h or data_hours), event.planned)
        for event in spec.events
    )
