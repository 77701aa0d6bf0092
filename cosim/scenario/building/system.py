"""From the inline form to numpy."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.arrays import Floats, Ints
from cosim.history.fitting import Fitter
from cosim.history.record import Record
from cosim.scenario.building.columns import buses_of, column, names_of
from cosim.scenario.building.forecasts import issued_of
from cosim.scenario.building.limits import build_limits, row_bounds, scaled_factors, scales
from cosim.scenario.building.quotas import Quota, quotas_of
from cosim.scenario.building.services import (
    build_reserves,
    build_trips,
    contingencies,
    ratings_mw,
)
from cosim.scenario.building.units import build_units, unit_changes
from cosim.scenario.hourly import by_hour, link_range, lowest_mwh
from cosim.schema.elements import Store
from cosim.schema.sections import ScenarioFile
from cosim.system.changes import Changes
from cosim.system.fleet import Sources, Storage, Units
from cosim.system.grid import Grid, Links
from cosim.system.sets.forecasts import Forecasts
from cosim.system.sets.uncertainty import Uncertainty
from cosim.system.state import ElementKind, Outage
from cosim.system.system import Penalties, System

OUTAGE_SECTIONS: dict[str, ElementKind] = {
    "units": "units",
    "storage": "storage",
    "renewables": "renewables",
    "grid.lines": "lines",
    "grid.dc_lines": "dc_lines",
}


def _link_pairs(spec: ScenarioFile) -> Ints:
    names = names_of(spec.grid.dc_lines)
    backs = [(position, link.reverse_of) for position, link in enumerate(spec.grid.dc_lines) if link.reverse_of]
    return np.array([(names.index(there), back) for back, there in backs], dtype=int).reshape(-1, 2)


def build_grid(spec: ScenarioFile, quotas: int = 0) -> Grid:
    grid = spec.grid
    lines, links = grid.lines, grid.dc_lines
    reactance = column(lines, "x_pu") * column(lines, "tap")
    mw_per_rad = grid.base_mva / np.where(reactance == 0, np.inf, reactance)
    shift = np.radians(column(lines, "shift_deg"))
    angles = np.radians([column(lines, "angle_min_deg", -np.inf), column(lines, "angle_max_deg")])
    ratings = [ratings_mw(spec, line) for line in lines]
    highest_mw = {
        name: np.array([max(each[name]) for each in ratings]) for name in ("limit_mw", "emergency_mw", "trip_mw")
    }
    return Grid(
        buses=tuple(grid.buses or ()),
        lines=names_of(lines),
        from_bus=buses_of(grid, lines, "from_bus"),
        to_bus=buses_of(grid, lines, "to_bus"),
        mw_per_rad=mw_per_rad,
        shift_rad=shift,
        angle_mw=np.sort((angles - shift) * np.where(mw_per_rad == 0, 1, mw_per_rad), axis=0),
        limit_mw=highest_mw["limit_mw"],
        in_service=column(lines, "in_service") > 0,
        is_contingency=contingencies(spec),
        emergency_mw=highest_mw["emergency_mw"],
        trip_mw=highest_mw["trip_mw"],
        circuits=column(lines, "circuits"),
        dc_lines=names_of(links),
        links=Links(
            from_bus=buses_of(grid, links, "from_bus"),
            to_bus=buses_of(grid, links, "to_bus"),
            limit_mw=column(links, "limit_mw"),
            low_mw=np.array([link_range(link)[0].min() for link in links]),
            high_mw=np.array([link_range(link)[1].max() for link in links]),
            efficiency=np.array([by_hour(link.efficiency).mean() for link in links]),
            cost_per_mwh=np.array([by_hour(link.cost_per_mwh).mean() for link in links]),
            pairs=_link_pairs(spec),
        ),
        limits=build_limits(spec, quotas),
    )


def build_sources(spec: ScenarioFile) -> Sources:
    renewables = spec.elements("renewables")
    loads = spec.elements("loads")
    position = {bus: index for index, bus in enumerate(spec.grid.buses or [])}
    injection = sparse.lil_array((len(position), len(renewables) + len(loads)))
    for source, renewable in enumerate(renewables):
        injection[position[renewable.bus], source] = 1
    for source, load in enumerate(loads, len(renewables)):
        for bus, share in (load.shares or {load.bus or "1": 1}).items():
            injection[position[bus], source] = -share
    return Sources(
        names=names_of(renewables + loads),
        renewable_bus=buses_of(spec.grid, renewables),
        capacity_mw=np.append(column(renewables, "capacity_mw"), np.full(len(loads), np.inf)),
        curtailable=np.append(column(renewables, "curtailable"), np.zeros(len(loads))) > 0,
        injection=injection.tocsr(),
        cost_per_mwh=np.append(column(renewables, "cost_per_mwh"), np.zeros(len(loads))),
        counted=np.pad(scaled_factors(spec)["on_renewables"], ((0, 0), (0, len(loads)))),
    )


def _stores(spec: ScenarioFile, quotas: list[Quota]) -> list[Store]:
    """The stores, then the quotas."""
    return [*spec.elements("storage"), *(quota.store for quota in quotas)]


def _ceiling_mwh(store: Store) -> Floats:
    return np.asarray(np.minimum(by_hour(store.max_mwh, np.inf), store.capacity_mwh))


def _build_storage(spec: ScenarioFile, quotas: list[Quota]) -> Storage:
    stores = _stores(spec, quotas)
    on_grid = len(stores) - len(quotas)
    same = "charge_mw discharge_mw capacity_mwh charge_efficiency discharge_efficiency"
    return Storage(
        names_of(stores),
        buses_of(spec.grid, stores),
        **{key: column(stores, key) for key in (*same.split(), "cost_per_mwh", "charge_cost_per_mwh")},
        min_mwh=np.array(list(map(lowest_mwh, stores))),
        floor_mwh=np.array([by_hour(store.min_mwh).min() for store in stores]),
        ceiling_mwh=np.array([_ceiling_mwh(store).max() for store in stores]),
        final_mwh=column(stores, "final_mwh", 0),
        standing_loss=column(stores, "standing_loss_per_h"),
        inflow_mw=np.array([by_hour(store.inflow_mw, 0).mean() for store in stores]),
        quota_unit=np.array([-1] * on_grid + [quota.unit for quota in quotas], dtype=int),
        quota_limit=np.array([-1] * on_grid + [quota.limit for quota in quotas], dtype=int),
        period_begins=np.zeros(len(stores), dtype=bool),
        is_minimum=np.array([False] * on_grid + [quota.is_minimum for quota in quotas], dtype=bool),
        draw_mw=np.zeros(len(stores)),
        draw_per_mw=np.array([0.0] * on_grid + [1.0] * len(quotas)),
    )


def _in_reach_mwh(store: Store) -> Floats:
    """For each hour: the least energy from which the store can charge up to all of its later floors."""
    floor_mwh, lowest = by_hour(store.min_mwh), lowest_mwh(store)
    gain_mwh = store.charge_mw * store.charge_efficiency + by_hour(store.inflow_mw, 0) * np.ones(len(floor_mwh))
    for hour in range(len(floor_mwh) - 1, 0, -1):
        before_mwh = lowest + (floor_mwh[hour] - gain_mwh[hour] - lowest) / (1 - store.standing_loss_per_h)
        floor_mwh[hour - 1] = np.clip(before_mwh, floor_mwh[hour - 1], store.capacity_mwh)
    return floor_mwh


def _low_enough_mwh(store: Store) -> Floats:
    """Likewise, the most energy from which it can get under all of its later ceilings."""
    ceiling_mwh = _ceiling_mwh(store)
    drawn_mwh = store.discharge_mw / store.discharge_efficiency * np.arange(len(ceiling_mwh))
    return np.asarray(np.minimum.accumulate((ceiling_mwh + drawn_mwh)[::-1])[::-1] - drawn_mwh)


def _build_changes(spec: ScenarioFile, units: Units, quotas: list[Quota]) -> Changes:
    found = unit_changes(spec, units.segment_mw.shape[1])
    for position, link in enumerate(spec.grid.dc_lines):
        if (ends := link_range(link)).shape[1] > 1:
            found["low_mw"][position], found["high_mw"][position] = ends
        for key in (key for key in ("efficiency", "cost_per_mwh") if isinstance(getattr(link, key), list)):
            found[key][position] = by_hour(getattr(link, key))
    for position, store in enumerate(_stores(spec, quotas)):
        if isinstance(store.inflow_mw, list):
            found["inflow_mw"][position] = by_hour(store.inflow_mw)
        if isinstance(store.min_mwh, list):
            found["floor_mwh"][position] = by_hour(store.min_mwh)
            found["last_floor_mwh"][position] = _in_reach_mwh(store)
        if isinstance(store.max_mwh, list):
            found["ceiling_mwh"][position] = _ceiling_mwh(store)
            found["last_ceiling_mwh"][position] = _low_enough_mwh(store)
    for position, line in enumerate(spec.grid.lines):
        if isinstance(line.limit_mw, list) or isinstance(line.emergency_mw, list):
            for name, mw in ratings_mw(spec, line).items():
                found[name] |= {position: mw} if len(mw) > 1 else {}
    for position, bounds in enumerate(map(row_bounds, spec.limits, scales(spec).tolist())):
        for name, mw in zip(("least", "most"), bounds, strict=True):
            found[name] |= {position: mw} if len(mw) > 1 else {}
    for position, quota in enumerate(quotas, len(spec.elements("storage"))):
        if (quota.draw_per_mw != 1).any():
            found["draw_mw"][position], found["draw_per_mw"][position] = quota.draw_mw, quota.draw_per_mw
        if quota.limit >= 0:
            begins = np.isin(np.arange(len(quota.draw_mw)), [own.start for own in quota.periods])
            found["period_begins"][position] = begins.astype(float)
    for position, product in enumerate(spec.reserves):
        if isinstance(product.mw, list):
            found["required_mw"][position] = by_hour(product.mw)
    tables = {
        name: (np.array(list(series)), np.stack(list(series.values()), axis=1))
        for name, series in found.items()
        if series
    }
    return Changes(tables)


def build_system(spec: ScenarioFile) -> System:
    prices = {key: getattr(spec.penalties, f"{key}_per_mwh") for key in Penalties.__annotations__ if key != "limits"}
    of_limits = tuple((scales(spec) * column(spec.limits, "penalty")).tolist())
    penalties = Penalties(**prices | {"security": prices["security"] or 0}, limits=of_limits)
    quotas = quotas_of(spec)
    storage = _build_storage(spec, quotas)
    reserves = build_reserves(spec, len(quotas))
    units = build_units(spec)
    plant = build_grid(spec, len(quotas)), units, storage, build_sources(spec)
    return System(*plant, penalties, reserves, _build_changes(spec, units, quotas), build_trips(spec, len(quotas)))


def source_series(spec: ScenarioFile, renewable_key: str, load_key: str | None = None) -> Floats:
    """(T, N). A source that lacks the series has its forecast."""
    series = [getattr(item, renewable_key) or item.forecast_mw for item in spec.elements("renewables")]
    series += [getattr(item, load_key or renewable_key) or item.mw for item in spec.elements("loads")]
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


def build_forecasts(spec: ScenarioFile) -> Forecasts:
    issued = {source: issued_of(item) for source, item in enumerate(spec.sources) if item.issues}
    return Forecasts(build_uncertainty(spec), issued)


def build_fitter(spec: ScenarioFile, system: System, forecasts: Forecasts) -> Fitter | None:
    items = spec.elements("renewables") + spec.elements("loads")
    learned = np.array([item.past_actual_mw is not None for item in items])
    rule = spec.uncertainty
    if not learned.any():
        return None
    start = len(items[learned.argmax()].past_actual_mw)
    no_history = [0] * start
    forecast = np.array([item.past_forecast_mw or no_history for item in items], dtype=float).T
    actual = np.array([item.past_actual_mw or no_history for item in items], dtype=float).T
    given = forecasts.in_force
    bounded = np.asarray((given.high > given.low).any(axis=0))
    forecast, none = np.vstack([forecast, given.forecast]), np.zeros(len(items), dtype=bool)
    hours = np.arange(len(forecast)) - start
    for source, issued in forecasts.issued.items():
        rows = issued.newest(hours, hours)
        forecast[rows >= 0, source] = issued.mw[rows[rows >= 0]]
        bounded[source] = (issued.high_mw > issued.low_mw).any()
    record = Record(system.sources, forecast, actual, learned, bounded, start, none, forecasts.issued)
    return Fitter(
        record.with_sources_apart(system.grid.network()),
        forecasts,
        system.grid,
        rule.reliability,
        length=24 * rule.history_days,
        kept_hours=spec.operator.replan_every_h or 1,
        replan_on_miss=bool(spec.operator.replan_on_miss),
    )


def build_outages(spec: ScenarioFile, data_hours: int) -> tuple[Outage, ...]:
    """One for each event, then those that a link's way back shares, and one for each unit that is out of service."""
    places = {
        item.name: (kind, position)
        for section, kind in OUTAGE_SECTIONS.items()
        for position, item in enumerate(spec.elements(section))
    }
    of_events = []
    for event in spec.events:
        first, late_steps = event.hour - 1, event.minute // spec.dispatch_every_min
        end = first + (event.duration_h or data_hours)
        of_events.append(Outage(*places[event.outage], first, end, event.planned, late_steps, event.duration_known))
    of_events += [
        replace(outage, index=back)
        for there, back in _link_pairs(spec).tolist()
        for outage in of_events
        if (outage.kind, outage.index) == ("dc_lines", there)
    ]
    retired = [position for position, unit in enumerate(spec.elements("units")) if not unit.in_service]
    return (*of_events, *(Outage("units", position, 0, data_hours, planned=True) for position in retired))
