"""The user's limits: names that are not there, bounds that cross, and sums that cannot be kept over a period."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cosim import tolerances
from cosim.scenario.building.limits import factors_of, period_of
from cosim.scenario.building.quotas import most_sum, period_bounds, periods_of
from cosim.scenario.checking.fuels import has_no_emission_rate, unit_names
from cosim.scenario.checking.plant import Faults, in_which_hour
from cosim.scenario.hourly import by_hour, widest
from cosim.schema.elements import Limit
from cosim.schema.messages import Problems, nearest
from cosim.schema.sections import ScenarioFile

TERMS = {  # each key of a sum: the sections that its names are of, and those in words
    "flow": (("grid.lines", "grid.dc_lines"), "a line or a DC line"),
    "output": (("units", "renewables", "storage"), "a unit, a renewable or a store"),
    "running": (("units",), "a unit"),
    "co2": (("units",), "a unit"),
}


def _name_faults(spec: ScenarioFile, limit: Limit) -> Faults:
    for key, (sections, kinds) in TERMS.items():
        known = Counter(item.name for section in sections for item in spec.elements(section))
        for name in () if (names := getattr(limit, key) or ()) == "all" else names:
            if not known[name]:
                yield key, f"has {name} in {key}, which is not {kinds}. {nearest(name, known) or 'Remove it.'}"
            elif known[name] > 1:
                yield key, f"has {name} in {key}, but so are two elements named. Rename one."


def _rate_faults(spec: ScenarioFile, limit: Limit) -> Faults:
    """A cap that misses some of its units would look as if it were kept."""
    units = [unit for unit in spec.elements("units") if unit.in_service]
    fix = "Give them co2_t_per_mwh, or a heat rate and their fuel's co2_t."
    unrated = [unit for unit in units if has_no_emission_rate(spec, unit)]
    if limit.co2 == "all" and len(unrated) == len(units):
        yield "co2", f"counts CO2, but none of these has an emission rate: {unit_names(units)}. {fix}"
    elif limit.co2 != "all" and (listed := [unit for unit in unrated if unit.name in (limit.co2 or ())]):
        yield "co2", f"counts the CO2 of these, which have no emission rate: {unit_names(listed)}. {fix}"
    labels = list(dict.fromkeys(unit.fuel for unit in spec.elements("units") if unit.fuel))
    for fuel in limit.fuels:
        if fuel not in labels:
            yield (
                "fuel",
                f"has fuel {fuel}, which is no unit's fuel. {nearest(fuel, labels) or 'Give the units a `fuel`.'}",
            )
        elif unknown := [unit for unit in units if unit.fuel == fuel and not unit.has_heat_rate]:
            yield "fuel", f"counts {fuel}, but these have no heat rate: {unit_names(unknown)}. Give them fuel_per_mwh."


def limit_faults(spec: ScenarioFile, limit: Limit) -> Faults:
    yield from _name_faults(spec, limit)
    yield from _rate_faults(spec, limit)
    if not any(getattr(limit, key) for key in (*TERMS, "fuel")):
        yield "name", "has nothing to add up. Give it flow, output, running, co2 or fuel."
    least, most = np.broadcast_arrays(by_hour(limit.min), by_hour(limit.max))
    if (wrong := least > most).any():
        values = f"min {least[wrong][0]:g}, above max {most[wrong][0]:g}{in_which_hour(wrong)}"
        yield "min", f"has {values}. Lower min or raise max."


def _period_faults(spec: ScenarioFile, limit: Limit, period: str) -> Faults:
    """A quota is a store that only empties, so nothing in its sum may be under 0."""
    factors, units = factors_of(spec, limit), spec.elements("units")
    over = f"adds up over each {period}"
    of_units = np.array([factors[name] for name in ("on_units", "on_running", "on_fuel")])
    consumers = [
        unit for unit, per_mw in zip(units, factors["on_units"], strict=True) if per_mw and widest(unit)[0] < 0
    ]
    if limit.flow or factors["on_stores"].any() or factors["on_renewables"].any():
        yield "period", f"{over}, where only units can stand. Move its lines, renewables and stores to another limit."
    elif giving_back := [unit for unit, own in zip(units, of_units.T, strict=True) if (own < 0).any()] + consumers:
        yield "period", f"{over}, but these can lower its sum: {unit_names(giving_back)}. Leave them out."
    elif limit.min is not None and factors["on_fuel"].any():
        yield "min", "has a min on what is burnt, which cosim cannot keep. Remove it, or put it on `output`."
    elif period == "month" and spec.start is None:
        yield "period", "has period month, but the scenario has no calendar. Give it a `start`."
    elif (by_hour(limit.max) < 0).any():
        yield "max", f"has max {by_hour(limit.max).min():g}, but its sum is never under 0. Raise max."
    else:
        yield from _bound_faults(spec, limit, period)


def _bound_faults(spec: ScenarioFile, limit: Limit, period: str) -> Faults:
    bounds, most = period_bounds(spec, limit), most_sum(spec, limit)
    for hours, *_ in periods_of(spec, period):
        when = f"hours {hours.start + 1} to {hours.stop}"
        for key, values in zip(("min", "max"), bounds[:, hours], strict=True):
            if np.ptp(values) > 0:
                yield key, f"has a {key} that changes within {when}, which are one {period}. Give them one value."
                return
        if hours.start < spec.hours and bounds[0, hours.start] > most[hours].sum() + tolerances.POWER_MW:
            values = f"{bounds[0, hours.start]:g} in {when}, but its units can give {most[hours].sum():g} at most"
            yield "min", f"must reach {values}. Lower min."
            return


def check_periods(spec: ScenarioFile, problems: Problems) -> None:
    """Once all else is right, and so each series has been read."""
    for limit in (limit for limit in spec.limits if limit.in_service):
        if limit.min is None and limit.max is None:
            problems.add(limit, "name", f"limit {limit.name} has neither min nor max. Give one, or in_service: false.")
        for key, text in _period_faults(spec, limit, period) if (period := period_of(limit)) else ():
            problems.add(limit, key, f"limit {limit.name} {text}")


def limit_warnings(spec: ScenarioFile) -> Iterator[str]:
    unrated = [unit for unit in spec.elements("units") if unit.in_service and has_no_emission_rate(spec, unit)]
    for limit in spec.limits if unrated else ():
        if limit.co2 == "all":
            yield (
                f"These have no emission rate, so the limit {limit.name} does not count them. Give them co2_t_per_mwh, "
                f"which may be 0: {unit_names(unrated)}."
            )
