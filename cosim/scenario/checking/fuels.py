"""Fuels and carbon: names that are not there, and prices that reach no unit."""

from collections.abc import Iterator

from cosim.scenario.hourly import by_hour, co2_t_per_fuel, fuel_price
from cosim.schema.elements import Unit
from cosim.schema.messages import Problems, first_few, nearest
from cosim.schema.sections import ScenarioFile

SHOWN = 8


def unit_names(units: list[Unit]) -> str:
    return first_few((unit.name for unit in units), SHOWN)


def check_fuels(spec: ScenarioFile, problems: Problems) -> None:
    units = spec.elements("units")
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
            text = f"unit {unit.name} earns by burning {unit.fuel}, with its CO2, so its cost is not convex."
            problems.add(unit, "fuel", f"{text} Give it fuel_per_mwh and one startup_fuel, or raise the fuel's price.")


def _earns_by_burning(spec: ScenarioFile, unit: Unit) -> bool:
    price = fuel_price(spec, unit) + by_hour(spec.co2_price_per_t, 0) * (co2_t_per_fuel(spec, unit) or 0)
    return bool((unit.fuel_curve or unit.startup_fuels) and (price < 0).any())


def has_no_emission_rate(spec: ScenarioFile, unit: Unit) -> bool:
    return unit.co2_t_per_mwh is None and co2_t_per_fuel(spec, unit) is None


def check_prices(spec: ScenarioFile, problems: Problems) -> None:
    """A price that reaches no unit would give the answer that it costs nothing."""
    units = [unit for unit in spec.elements("units") if unit.in_service]
    for name, fuel in spec.fuels.items():
        own = [unit for unit in units if unit.fuel == name]
        if own and fuel.origin() and by_hour(fuel.price, 0).any() and not any(unit.burns_fuel for unit in own):
            text = f"fuels.{name}.price reaches no unit, since none of these has a heat rate: {unit_names(own)}."
            problems.add(fuel, "price", f"{text} Give them fuel_per_mwh, or use scale.fuel_cost.")
    if units and by_hour(spec.co2_price_per_t, 0).any() and all(has_no_emission_rate(spec, unit) for unit in units):
        text = f"co2_price_per_t reaches no unit, since none of these has an emission rate: {unit_names(units)}."
        problems.add(spec, "co2_price_per_t", f"{text} Give them co2_t_per_mwh, or a heat rate and their fuel's co2_t.")


def fuel_warnings(spec: ScenarioFile) -> Iterator[str]:
    """Where a price reaches only some of the units that it seems to be for."""
    units = [unit for unit in spec.elements("units") if unit.in_service]
    for name, fuel in spec.fuels.items():
        has_no_rate = [unit for unit in units if unit.fuel == name and not unit.burns_fuel]
        if has_no_rate and fuel.origin():  # a file's own fuel has no origin
            yield (
                f"These have the fuel {name} but no heat rate, so fuels.{name} does not reach them. Give them "
                f"fuel_per_mwh, or use scale.fuel_cost: {unit_names(has_no_rate)}."
            )
    unrated = [unit for unit in units if has_no_emission_rate(spec, unit)]
    if unrated and by_hour(spec.co2_price_per_t, 0).any():
        yield (
            "These have no emission rate, so co2_price_per_t does not reach them. Give them co2_t_per_mwh, "
            f"which may be 0: {unit_names(unrated)}."
        )
