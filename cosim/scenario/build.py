"""From the inline form to numpy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cosim import tolerances
from cosim.history.fitting import Fitter
from cosim.history.record import Record
from cosim.scenario.assembly import elements
from cosim.schema.elements import Unit
from cosim.schema.sections import GridSection, ScenarioFile
from cosim.system.arrays import Floats, Ints
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid
from cosim.system.problem import Penalties, System
from cosim.system.state import ElementKind, Outage, State
from cosim.system.uncertainty import Uncertainty

OUTAGE_SECTIONS: dict[str, ElementKind] = {
    "units": "units",
    "storage": "storage",
    "renewables": "renewables",
    "grid.lines": "lines",
    "grid.dc_lines": "dc_lines",
}


def _column(items: Sequence[Any], key: str, missing: float = np.inf) -> Floats:
    return np.array([missing if (value := getattr(item, key)) is None else value for item in items], dtype=float)


def _names(items: Sequence[Any]) -> tuple[str, ...]:
    return tuple(item.name for item in items)


def _buses(grid: GridSection, items: Sequence[Any], key: str = "bus") -> Ints:
    position = {bus: index for index, bus in enumerate(grid.buses or [])}
    return np.array([position[getattr(item, key)] for item in items], dtype=int)


def build_grid(grid: GridSection) -> Grid:
    lines, links = grid.lines, grid.dc_lines
    reactance = _column(lines, "x_pu") * _column(lines, "tap")
    return Grid(
        buses=tuple(grid.buses or ()),
        lines=_names(lines),
        from_bus=_buses(grid, lines, "from_bus"),
        to_bus=_buses(grid, lines, "to_bus"),
        mw_per_rad=grid.base_mva / np.where(reactance == 0, np.inf, reactance),
        shift_rad=np.radians(_column(lines, "shift_deg")),
        limit_mw=_column(lines, "limit_mw"),
        in_service=_column(lines, "in_service") > 0,
        dc_lines=_names(links),
        dc_from_bus=_buses(grid, links, "from_bus"),
        dc_to_bus=_buses(grid, links, "to_bus"),
        dc_limit_mw=_column(links, "limit_mw"),
    )


def _cost_pieces(unit: Unit) -> tuple[float, Floats, Floats]:
    """The cost at p_min_mw, and the width and slope of each piece above it."""
    curve = unit.cost_curve or [(0, 0), (unit.p_max_mw, unit.p_max_mw * (unit.cost_per_mwh or 0))]
    mw, cost = np.array(curve, dtype=float).T
    inner = (mw > unit.p_min_mw + tolerances.POWER_MW) & (mw < unit.p_max_mw - tolerances.POWER_MW)
    points = np.unique([unit.p_min_mw, *mw[inner], unit.p_max_mw])
    costs = np.interp(points, mw, cost)
    return costs[0] + unit.no_load_cost_per_h, np.diff(points), np.maximum.accumulate(np.diff(costs) / np.diff(points))


def build_units(spec: ScenarioFile) -> Units:
    units = elements(spec, "units")
    pieces = [_cost_pieces(unit) for unit in units]
    widths, slopes = np.zeros((2, len(units), max([1, *(len(width) for _, width, _ in pieces)])))
    for position, (_, width, slope) in enumerate(pieces):
        widths[position, : len(width)], slopes[position, : len(width)] = width, slope
    p_max = _column(units, "p_max_mw")
    return Units(
        names=_names(units),
        bus=_buses(spec.grid, units),
        p_min_mw=_column(units, "p_min_mw"),
        p_max_mw=p_max,
        cost_at_min=np.array([cost for cost, _, _ in pieces], dtype=float),
        segment_mw=widths,
        segment_cost=slopes,
        startup_costs=tuple(tuple(unit.startup_costs or [(1, unit.startup_cost)]) for unit in units),
        ramp_up_mw=np.minimum(_column(units, "ramp_up_mw_per_h"), p_max),
        ramp_down_mw=np.minimum(_column(units, "ramp_down_mw_per_h"), p_max),
        startup_limit_mw=np.minimum(_column(units, "startup_limit_mw"), p_max),
        shutdown_limit_mw=np.minimum(_column(units, "shutdown_limit_mw"), p_max),
        min_up_h=np.maximum(_column(units, "min_up_h"), 1).astype(int),
        min_down_h=np.maximum(_column(units, "min_down_h"), 1).astype(int),
        must_run=_column(units, "must_run") > 0,
        co2_t_per_mwh=_column(units, "co2_t_per_mwh", np.nan),
        notice_h=_column(units, "notice_h", np.nan),
    )


def build_sources(spec: ScenarioFile) -> Sources:
    renewables, loads = elements(spec, "renewables"), elements(spec, "loads")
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
    )


def build_system(spec: ScenarioFile) -> System:
    stores, prices = elements(spec, "storage"), spec.penalties
    sizes = {key: _column(stores, key) for key in Storage.__annotations__ if key not in ("names", "bus")}
    penalties = Penalties(**{key: getattr(prices, f"{key}_per_mwh") for key in Penalties.__annotations__})
    storage = Storage(_names(stores), _buses(spec.grid, stores), **sizes)
    return System(build_grid(spec.grid), build_units(spec), storage, build_sources(spec), penalties)


def source_series(spec: ScenarioFile, renewable_key: str, load_key: str | None = None) -> Floats:
    """(T, N). A source that lacks the series has its forecast."""
    series = [getattr(item, renewable_key) or item.forecast_mw for item in elements(spec, "renewables")]
    series += [getattr(item, load_key or renewable_key) or item.mw for item in elements(spec, "loads")]
    return np.ascontiguousarray(np.array(series, dtype=float).T)


def build_uncertainty(spec: ScenarioFile) -> Uncertainty:
    rule, forecast = spec.uncertainty, source_series(spec, "forecast_mw", "mw")
    low, high = (
        np.minimum(source_series(spec, "low_mw"), forecast),
        np.maximum(source_series(spec, "high_mw"), forecast),
    )
    budget = np.inf if rule.budget is None else rule.budget
    uncertainty = Uncertainty(forecast, low, high, budget, rule.time_correlation, rule.site_correlation)
    if rule.total_shortfall_mw is None:
        return uncertainty
    return replace(
        uncertainty, weights=-build_sources(spec).net_injection, shortfall_mw=np.array(rule.total_shortfall_mw)
    )


def build_fitter(spec: ScenarioFile, system: System, given: Uncertainty) -> Fitter | None:
    items = elements(spec, "renewables") + elements(spec, "loads")
    learned, rule = np.array([item.past_actual_mw is not None for item in items]), spec.uncertainty
    if not learned.any():
        return None
    start = len(items[learned.argmax()].past_actual_mw)
    forecast, actual = (
        np.array([getattr(item, key) or [0] * start for item in items], dtype=float).T
        for key in ("past_forecast_mw", "past_actual_mw")
    )
    bounded = np.asarray((given.high > given.low).any(axis=0))
    record = Record(system.sources, np.vstack([forecast, given.forecast]), actual, learned, bounded, start)
    return Fitter(
        record, given, system.grid, rule.reliability, 24 * rule.history_days, spec.operator.replan_every_h or 1
    )


def build_state(spec: ScenarioFile) -> State:
    units = elements(spec, "units")
    clock = _column(units, "initial_h").astype(int)
    mw = np.where(clock > 0, _column(units, "initial_mw", np.nan), 0)
    return State(clock, mw, _column(elements(spec, "storage"), "initial_mwh"))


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
