"""A grid file's heat rates, and `scale.fuel_cost`."""

import numpy as np

from cosim.readers.source import Item, Source
from cosim.scenario.checking.fuels import unit_names
from cosim.schema.elements import Fuel, Unit
from cosim.schema.sections import ScenarioFile


def _is_as_read(unit: Unit, read: Unit, *keys: str) -> bool:
    return all(getattr(unit, key) == getattr(read, key) for key in keys)


def _with_heat_rate(unit: Unit, read: Unit, keys: Item) -> Unit | None:
    """The unit with its fuel apart from its other costs. None if the user has replaced a cost that holds the fuel."""
    replaces_running_cost = "cost_curve" in keys
    has_own_cost = not _is_as_read(unit, read, "cost_per_mwh", "cost_curve", "cost_curves")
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
    units = spec.elements("units")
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
        notes.append(
            f"With a cost or a fuel of their own, these do not use the file's heat rates: {unit_names(without)}."
        )
    notes += source.fuel_notes if burnt else []


def scale_fuel_costs(spec: ScenarioFile) -> None:
    """The fuel's price, and all running costs of its units. The CO2 keeps its own price."""
    for name, factor in spec.scale.fuel_cost.items():
        if fuel := spec.fuels.get(name):
            fuel.price = (np.array(fuel.price) * factor).tolist()
        for unit in (unit for unit in spec.elements("units") if unit.fuel == name):
            unit.no_load_cost_per_h = (np.array(unit.no_load_cost_per_h) * factor).tolist()
            if unit.cost_per_mwh is not None:
                unit.cost_per_mwh = (np.array(unit.cost_per_mwh) * factor).tolist()
            if unit.cost_curve is not None:
                unit.cost_curve = [(mw, cost * factor) for mw, cost in unit.cost_curve]
            if unit.cost_curves is not None:
                unit.cost_curves = [[(mw, cost * factor) for mw, cost in curve] for curve in unit.cost_curves]
