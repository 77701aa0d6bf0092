"""Fuels and carbon: a grid file's heat rates, the checks of the user's own, and `scale.fuel_cost`."""

from collections.abc import Iterator

import numpy as np

from cosim.arrays import Floats
from cosim.readers.source import Item, Source
from cosim.scenario.assembly import elements
from cosim.scenario.hourly import by_hour
from cosim.schema.elements import Fuel, Unit
from cosim.schema.messages import Problems, first_few, nearest
from cosim.schema.sections import ScenarioFile

SHOWN = 8


def _listed(units: list[Unit]) -> str:
    return first_few((unit.name for unit in units), SHOWN)


def _fuel_of(spec: ScenarioFile, unit: Unit) -> Fuel | None:
    return spec.fuels.get(unit.fuel or "") if unit.burns_fuel else None


def fuel_price(spec: ScenarioFile, unit: Unit) -> Floats:
    """One value, or one for each hour. It is 0 for a unit that burns nothing."""
    fuel = _fuel_of(spec, unit)
    return by_hour(fuel and fuel.price, 0)


def co2_t_per_fuel(spec: ScenarioFile, unit: Unit) -> float | None:
    """None for a unit that has its own rate, or no rate at all."""
    fuel = _fuel_of(spec, unit)
    return fuel.co2_t if fuel and unit.co2_t_per_mwh is None else None


def _is_as_read(unit: Unit, read: Unit, *keys: str) -> bool:
    return all(getattr(unit, key) == getattr(read, key) for key in keys)


def _with_heat_rate(unit: Unit, read: Unit, keys: Item) -> Unit | None:
    """The unit with its fuel apart from its other costs. None if the user has replaced a cost that holds the fuel."""
    replaces_running_cost = "cost_curve" in keys
    has_own_cost = not _is_as_read(unit, read, "cost_per_mwh", "cost_curve")
    if unit.fuel_per_mwh is not None or unit.fuel_curve is not None:
        left_out = ["fuel_per_mwh", "fuel_curve", *(("cost_per_mwh", "cost_curve") if has_own_cost else ())]
    elif unit.fuel != read.fuel or (replaces_running_cost and has_own_cost):
        return None
    else:
        left_out = []
    if unit.startup_fuel or unit.startup_fuels:
        left_out += ["startup_fuel", "startup_fuels"]
    if not _is_as_read(unit, read, "startup_cost", "startup_costs"):
        left_out += ["startup_cost", "startup_costs", "startup_fuel", "startup_fuels"]
    if not _is_as_read(unit, read, "co2_t_per_mwh"):
        left_out.append("co2_t_per_mwh")
    checked = Unit.model_validate({"name": unit.name, "p_max_mw": 0} | keys)
    return unit.model_copy(update={key: getattr(checked, key) for key in keys if key not in left_out})


def take_fuels(spec: ScenarioFile, source: Source, as_read: list[Unit], notes: list[str]) -> None:
    """Give the file's units their heat rates, once the user's edits are in. `as_read` has them as they were before.

    An edit of a unit's cost is the whole of that cost.
    """
    units = elements(spec, "units")
    without = []
    for position, read in enumerate(as_read):
        if keys := source.heat_rates.get(read.name):
            converted = _with_heat_rate(units[position], read, keys)
            without += [] if converted else [units[position]]
            units[position] = converted or units[position]
    burnt = {unit.fuel for unit in units if unit.burns_fuel}
    for name, keys in source.fuels.items():
        own = spec.fuels.get(name)
        if own or name in burnt:
            missing = {key: value for key, value in keys.items() if not own or key not in own.model_fields_set}
            spec.fuels[name] = (own or Fuel()).model_copy(update=missing)
    if without:
        notes.append(f"With a cost or a fuel of their own, these do not use the file's heat rates: {_listed(without)}.")
    notes += source.fuel_notes if burnt else []


def check_fuels(spec: ScenarioFile, problems: Problems) -> None:
    units = elements(spec, "units")
    labels = list(dict.fromkeys(unit.fuel for unit in units if unit.fuel))
    hint = "Give the units a `fuel`."
    for name, fuel in spec.fuels.items():
        if name not in labels:
            problems.add(fuel, None, f"fuels has {name}, which is no unit's fuel. {nearest(name, labels) or hint}")
    for name in spec.scale.fuel_cost:
        if name not in labels:
            text = f"scale.fuel_cost has {name}, which is no unit's fuel. {nearest(name, labels) or hint}"
            problems.add(spec.scale, "fuel_cost", text)
    for unit in (unit for unit in units if unit.burns_fuel):
        if unit.fuel is None:
            problems.add(unit, "fuel", f"unit {unit.name} burns fuel, but has no `fuel`. Name one of `fuels`.")
        elif unit.fuel not in spec.fuels:
            fix = f"Add `fuels: {{{unit.fuel}: {{price: ...}}}}`. {nearest(unit.fuel, spec.fuels)}"
            problems.add(unit, "fuel", f"unit {unit.name} burns {unit.fuel}, which is not among `fuels`. {fix}".strip())
        elif _earns_by_burning(spec, unit):
            text = f"unit {unit.name} earns more for the CO2 of {unit.fuel} than it pays, so its cost is not convex."
            problems.add(unit, "fuel", f"{text} Give it fuel_per_mwh and one startup_fuel, or raise the fuel's price.")


def _earns_by_burning(spec: ScenarioFile, unit: Unit) -> bool:
    price = fuel_price(spec, unit) + by_hour(spec.co2_price_per_t, 0) * (co2_t_per_fuel(spec, unit) or 0)
    return bool((unit.fuel_curve or unit.startup_fuels) and (price < 0).any())


def _has_no_emission_rate(spec: ScenarioFile, unit: Unit) -> bool:
    return unit.co2_t_per_mwh is None and co2_t_per_fuel(spec, unit) is None


def check_prices(spec: ScenarioFile, problems: Problems) -> None:
    """A price that reaches no unit would give the answer that it costs nothing."""
    units = [unit for unit in elements(spec, "units") if unit.in_service]
    for name, fuel in spec.fuels.items():
        own = [unit for unit in units if unit.fuel == name]
        if own and fuel.origin() and by_hour(fuel.price, 0).any() and not any(unit.burns_fuel for unit in own):
            text = f"fuels.{name}.price reaches no unit, since none of these has a heat rate: {_listed(own)}."
            problems.add(fuel, "price", f"{text} Give them fuel_per_mwh, or use scale.fuel_cost.")
    if units and by_hour(spec.co2_price_per_t, 0).any() and all(_has_no_emission_rate(spec, unit) for unit in units):
        text = f"co2_price_per_t reaches no unit, since none of these has an emission rate: {_listed(units)}."
        problems.add(spec, "co2_price_per_t", f"{text} Give them co2_t_per_mwh, or a heat rate and their fuel's co2_t.")


def fuel_warnings(spec: ScenarioFile) -> Iterator[str]:
    """Where a price reaches only some of the units that it seems to be for."""
    units = [unit for unit in elements(spec, "units") if unit.in_service]
    for name, fuel in spec.fuels.items():
        has_no_rate = [unit for unit in units if unit.fuel == name and not unit.burns_fuel]
        if has_no_rate and fuel.origin():  # a file's own fuel has no origin
            yield (
                f"These have the fuel {name} but no heat rate, so fuels.{name} does not reach them. Give them "
                f"fuel_per_mwh, or use scale.fuel_cost: {_listed(has_no_rate)}."
            )
    unrated = [unit for unit in units if _has_no_emission_rate(spec, unit)]
    if unrated and by_hour(spec.co2_price_per_t, 0).any():
        yield (
            "These have no emission rate, so co2_price_per_t does not reach them. Give them co2_t_per_mwh, "
            f"which may be 0: {_listed(unrated)}."
        )


def scale_fuel_costs(spec: ScenarioFile) -> None:
    """The fuel's price, and all running costs of its units. The CO2 keeps its own price."""
    for name, factor in spec.scale.fuel_cost.items():
        if fuel := spec.fuels.get(name):
            fuel.price = (np.array(fuel.price) * factor).tolist()
        for unit in (unit for unit in elements(spec, "units") if unit.fuel == name):
            unit.no_load_cost_per_h = (np.array(unit.no_load_cost_per_h) * factor).tolist()
            if unit.cost_per_mwh is not None:
                unit.cost_per_mwh = (np.array(unit.cost_per_mwh) * factor).tolist()
            if unit.cost_curve is not None:
                unit.cost_curve = [(mw, cost * factor) for mw, cost in unit.cost_curve]
