"""Values that are each valid, but contradict each other."""

from collections import Counter
from typing import Any

import numpy as np

from cosim import tolerances
from cosim.scenario.building.services import without_security
from cosim.scenario.building.system import OUTAGE_SECTIONS, build_grid
from cosim.scenario.cadence import cadence, check_cadence
from cosim.scenario.checking.fuels import check_fuels
from cosim.scenario.checking.limits import limit_faults
from cosim.scenario.checking.plant import Faults, in_which_hour, link_faults, store_faults, unit_faults
from cosim.scenario.checking.services import check_security, check_trips, reserve_faults
from cosim.scenario.hourly import by_hour
from cosim.scenario.segments import check_segments
from cosim.schema.elements import DcLine, Limit, Load, Renewable, Reserve, Store, Unit
from cosim.schema.messages import SINGULAR, Problems, nearest
from cosim.schema.sections import ELEMENT_LISTS, ScenarioFile

SHARES_NAMES_WITH = {"load": "renewable", "DC line": "line"}


def _series_faults(item: Any) -> Faults:
    forecast = item.forecast_key
    pairs = [("low_mw", forecast), (forecast, "high_mw")]
    if getattr(item, "capacity_mw", None) is not None:
        pairs += [(key, "capacity_mw") for key in (forecast, "high_mw", "actual_mw")]
    for small, large in pairs:
        if getattr(item, small) is not None and getattr(item, large) is not None:
            below, above = np.broadcast_arrays(getattr(item, small), getattr(item, large))
            if len(hours := np.flatnonzero(below > above + tolerances.SAME_POINT_MW)):
                more = f" and {len(hours) - 1} more" if len(hours) > 1 else ""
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
    least = getattr(item, "angle_min_deg", None)
    most = getattr(item, "angle_max_deg", None)
    if least is not None and most is not None and least >= most:
        yield "angle_min_deg", f"has angle_min_deg {least:g}, not under angle_max_deg {most:g}. Lower it."


def _own_faults(spec: ScenarioFile, item: Any, plan_h: int) -> Faults:
    """Those that depend on the kind of element."""
    if isinstance(item, Unit):
        yield from unit_faults(item)
    elif isinstance(item, Store):
        yield from store_faults(item, plan_h)
    elif isinstance(item, Reserve):
        yield from reserve_faults(spec, item)
    elif isinstance(item, Limit):
        yield from limit_faults(spec, item)
    elif isinstance(item, Load | Renewable):
        yield from _series_faults(item)
    else:
        origin = item.origin()
        is_typed_in = origin and origin.line  # a grid file's line may join two buses that switches made one
        if item.from_bus == item.to_bus and is_typed_in:
            yield "to_bus", f"has both ends at bus {item.to_bus}. Change one."
        if isinstance(item, DcLine):
            yield from link_faults(spec, item)
        for key in (key for key in ("limit_mw", "emergency_mw") if isinstance(getattr(item, key, None), list)):
            if (wrong := by_hour(getattr(item, key)) <= 0).any():
                yield key, f"has no room in {key}{in_which_hour(wrong)}. Give more than 0, or an outage under `events`."


def _first_plan_h(spec: ScenarioFile) -> int:
    """Its horizon, or less if the forecasts end sooner."""
    horizon_h, _ = cadence(spec)
    forecasts = [getattr(item, item.forecast_key) for item in spec.sources]
    return min(horizon_h, min((len(mw) for mw in forecasts if mw), default=spec.hours))


def check_elements(spec: ScenarioFile, problems: Problems) -> None:
    grid = spec.grid
    buses = dict.fromkeys(grid.buses or [])
    for bus, count in Counter(grid.buses).items():
        if count > 1:
            problems.add(grid, "buses", f"bus {bus} is listed twice. Keep one.")
    for bus in grid.bus_details:
        if bus not in buses:
            problems.add(grid, "bus_details", f"bus_details names bus {bus}, which is not there. {nearest(bus, buses)}")
    plan_h = _first_plan_h(spec)
    taken: dict[str, set[str]] = {}
    for section in ELEMENT_LISTS:
        kind = SINGULAR[section.removeprefix("grid.")]
        names = taken.setdefault(SHARES_NAMES_WITH.get(kind, kind), set())
        for item in spec.elements(section):
            faults = list(_place_faults(item, buses))
            if item.name in names:
                faults.append(("name", "has a name that is taken. Rename one of the two."))
            names.add(item.name)
            faults += _own_faults(spec, item, plan_h)
            for key, text in faults:
                problems.add(item, key, f"{kind} {item.name} {text}")
    check_fuels(spec, problems)
    check_security(spec, problems)
    check_trips(spec, problems)
    check_cadence(spec, problems)
    check_segments(spec, problems)
    if (spec.uncertainty.set == "budget") != (spec.uncertainty.budget is not None):
        text = f"uncertainty.set is {spec.uncertainty.set} and budget is {spec.uncertainty.budget or 'left out'}."
        problems.add(spec.uncertainty, "budget", f"{text} Give `budget` with `set: budget`, and only then.")


def check_supply(spec: ScenarioFile, problems: Problems) -> None:
    """A load that nothing can reach is a mistake in the data, not a case for shedding."""
    if not spec.loads:
        problems.add(spec, "loads", "there is no load. Add one, as in `loads: [{mw: 100}]`.")
    grid = build_grid(without_security(spec))
    island = grid.network().island
    position = {bus: index for index, bus in enumerate(grid.buses)}
    feeding = [item.bus for name in ("units", "storage", "renewables") for item in spec.elements(name)]
    feeding += [bus for load in spec.elements("loads") for bus, share in (load.shares or {}).items() if share < 0]
    supplied = {island[position[bus]] for bus in feeding}
    for _ in grid.dc_lines:  # each round carries the supply at least one link further
        for ends in zip(island[grid.links.from_bus], island[grid.links.to_bus], strict=True):
            if supplied & set(ends):
                supplied |= set(ends)
    for load in spec.elements("loads"):
        for bus, share in (load.shares or {load.bus or "1": 1}).items():
            if share * max(load.mw) > 0 and island[position[bus]] not in supplied:
                problems.add(
                    load,
                    "bus",
                    f"bus {bus} has {share * max(load.mw):g} MW of {load.noun}, but no path to any unit, store or "
                    "renewable. Connect the bus, give it a supply, or remove its load.",
                )


def check_events(spec: ScenarioFile, problems: Problems) -> None:
    names = [item.name for section in OUTAGE_SECTIONS for item in spec.elements(section)]
    for event in spec.events:
        if event.outage not in names:
            problems.add(
                event, "outage", f"an event names {event.outage}, which is not there. {nearest(event.outage, names)}"
            )
        elif names.count(event.outage) > 1:
            problems.add(event, "outage", f"an event names {event.outage}, but so are two elements named. Rename one.")
        if event.minute and (event.planned or event.minute % spec.dispatch_every_min):
            text = f"the outage of {event.outage} has minute {event.minute}"
            fix = (
                f"Only one that is not planned can begin within an hour, with a step of {spec.dispatch_every_min} "
                "minutes."
            )
            problems.add(event, "minute", f"{text}. {fix}")
        if event.hour > spec.hours and not event.planned:
            text = f"the outage of {event.outage} is in hour {event.hour}, after the last, {spec.hours}."
            problems.add(event, "hour", f"{text} Move it, or raise hours.")
