"""Instances in the JSON format of UnitCommitment.jl, versions 0.2 to 0.5."""

from pathlib import Path

import numpy as np

from cosim.readers.instances import parts
from cosim.readers.instances.entries import Entry, Instance
from cosim.readers.instances.parts import steady_or_list
from cosim.readers.source import Item, Source

HARMLESS = r"""SOURCE Version Scenario.(name|weight) Reactance.* Latitude Longitude
Base.MVA Bus.type .*MVAr. .*voltage..p.u.. Shunt.susceptance.*"""
BALANCE_PENALTY, FLOW_PENALTY = 1000, 5000  # the format's defaults
CURVE_MW, CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
OLD_RESERVE = "Spinning (MW)"  # version 0.2 has this one product


def _read_parameters(instance: Instance) -> Entry:
    parameters = instance.top.section("Parameters")
    step_min = parameters.number("Time step (min)", 60)
    if parameters.has("Time horizon (min)"):
        hours = parameters.number("Time horizon (min)") / 60
    else:
        hours = parameters.number("Time (h)" if parameters.has("Time (h)") else "Time horizon (h)")
    parts.set_hours(instance, hours, step_min)
    penalty = parameters.steady("Power balance penalty ($/MW)", BALANCE_PENALTY)
    instance.source.defaults |= {"penalties.shed_per_mwh": penalty, "penalties.surplus_per_mwh": penalty}
    return parameters


def _thermal_unit(source: Source, entry: Entry) -> Item:
    """Each point of the cost curve may be a series. The first and the last are the unit's limits."""
    mw, cost = (np.array([entry.numbers(key, point) for point in entry.get(key)]) for key in (CURVE_MW, CURVE_COST))
    if mw.shape != cost.shape or not len(mw):
        raise entry.fault(CURVE_COST, f"but {CURVE_MW} has {len(mw)} points. Give both as many, and one at least.")
    curves = np.stack([mw.T, cost.T], axis=-1).tolist()
    delays_h, startup_costs = entry.get("Startup delays (h)", [1]), entry.get("Startup costs ($)", [0])
    if len(delays_h) != len(startup_costs):
        raise entry.fault("Startup costs ($)", f"but there are {len(delays_h)} delays. Give a cost for each.")
    most_mw = float(mw.max())
    statuses = entry.by_hour("Commitment status", entry.get("Commitment status", None))
    must_run = entry.by_hour("Must run?", entry.get("Must run?", False))
    unit = {
        "name": entry.name,
        "bus": entry.get("Bus"),
        "p_min_mw": steady_or_list(mw[0]),
        "p_max_mw": steady_or_list(mw[-1]),
        **parts.running_cost(source, entry.name, curves, mw[0], mw[-1]),
        "startup_costs": list(map(list, zip(delays_h, startup_costs, strict=True))),
        "min_up_h": entry.get("Minimum uptime (h)", 1),
        "min_down_h": entry.get("Minimum downtime (h)", 1),
        "ramp_up_mw_per_h": entry.limit("Ramp up limit (MW)"),
        "ramp_down_mw_per_h": entry.limit("Ramp down limit (MW)"),
        "startup_limit_mw": min(entry.steady("Startup limit (MW)", most_mw), most_mw),
        "shutdown_limit_mw": min(entry.steady("Shutdown limit (MW)", most_mw), most_mw),
        **parts.fixed_commitment(
            source, entry.name, [on or given for on, given in zip(must_run, statuses, strict=True)]
        ),
    }
    if entry.has("Initial status (h)"):
        unit["initial_h"] = parts.whole_hours(entry.number("Initial status (h)"))
        initial_mw = entry.get("Initial power (MW)", None)
        unit["initial_mw"] = initial_mw if unit["initial_h"] > 0 or initial_mw else None
    return unit


def _add_generators(instance: Instance) -> dict[str, list[str]]:
    """Returns the units that may give each reserve product."""
    source = instance.source
    providers = dict[str, list[str]]()
    for entry in instance.top.elements("Generators"):
        kind = str(entry.get("Type", "Thermal")).lower()
        if kind == "profiled":
            limits = entry.series("Minimum power (MW)", 0), entry.series("Maximum power (MW)")
            parts.add_profiled(
                source, {"name": entry.name, "bus": entry.get("Bus")}, *limits, entry.series("Cost ($/MW)")
            )
            continue
        if kind != "thermal":
            raise entry.fault("Type", "but should be Thermal or Profiled. Mend it.")
        if not parts.add_thermal(source, _thermal_unit(source, entry)):
            entry.pass_over()
            continue
        gives_the_old_one = entry.steady("Provides spinning reserves?", True, "lowest")
        for product in entry.get("Reserve eligibility", []) + ([OLD_RESERVE] if gives_the_old_one else []):
            providers.setdefault(product, []).append(entry.name)
    return providers


def _add_reserves(instance: Instance, parameters: Entry, providers: dict[str, list[str]]) -> None:
    """A negative penalty makes the requirement hard."""
    source = instance.source

    def add(name: str, key: str, mw: Entry, price: float) -> None:
        parts.add_reserve(
            source, name, mw.series(key, 0), providers.get(name, []), price if price > 0 else parts.NO_SLACK
        )

    if not all(isinstance(product, dict) for product in instance.top.get("Reserves", {}).values()):
        price = parameters.steady("Reserve shortfall penalty ($/MW)", -1)
        add(OLD_RESERVE, OLD_RESERVE, instance.top.section("Reserves"), price)
        return
    for entry in instance.top.elements("Reserves"):
        kind = str(entry.get("Type", "spinning")).lower()
        price = entry.steady("Shortfall penalty ($/MW)", -1)
        if kind == "spinning" and price != 0:
            add(entry.name, "Amount (MW)", entry, price)
        else:
            source.leave_out([entry.name], f"A reserve of the type {kind}" if price else "A reserve with no penalty")
            entry.pass_over()


def _store(source: Source, entry: Entry) -> Item:
    if entry.get("Allow simultaneous charging and discharging", True) is not False:
        source.mention([entry.name], "These stores may charge and discharge at once in the file, but never do in cosim")
    min_mwh = entry.steady("Minimum level (MWh)", 0, "highest")
    capacity_mwh = entry.steady("Maximum level (MWh)", pick="lowest")
    loss = entry.steady("Loss factor", 0)
    if loss and min_mwh:
        source.warn([entry.name], "A loss of the energy under the minimum level", "only the rest decays")
    if entry.number("Last period maximum level (MWh)", capacity_mwh) < capacity_mwh:
        source.warn([entry.name], "Last period maximum level (MWh)", "the store may end fuller")
    return {
        "name": entry.name,
        "bus": entry.get("Bus"),
        "min_mwh": min_mwh,
        "capacity_mwh": capacity_mwh,
        "initial_mwh": entry.number("Initial level (MWh)", 0),
        "final_mwh": entry.number("Last period minimum level (MWh)", min_mwh),
        "charge_mw": entry.steady("Maximum charge rate (MW)", pick="lowest"),
        "discharge_mw": entry.steady("Maximum discharge rate (MW)", pick="lowest"),
        "charge_efficiency": entry.steady("Charge efficiency", 1),
        "discharge_efficiency": entry.steady("Discharge efficiency", 1),
        "standing_loss_per_h": loss,
        "charge_cost_per_mwh": entry.steady("Charge cost ($/MW)", 0),
        "cost_per_mwh": entry.steady("Discharge cost ($/MW)", 0),
    }


def _susceptance(entry: Entry) -> float:
    """Version 0.5 works it out from the impedance, where there is one."""
    reactance = entry.steady("Reactance (p.u.)", 0)
    if reactance:
        return reactance / (entry.steady("Resistance (p.u.)", 0) ** 2 + reactance**2)
    key = "Susceptance (p.u.)" if entry.has("Susceptance (p.u.)") else "Susceptance (S)"
    susceptance = entry.steady(key)
    if not susceptance:
        raise entry.fault(key, "so the line carries nothing. Remove the line.")
    return susceptance


def _add_lines(instance: Instance) -> None:
    """Only the ratios of the susceptances set the flows. A file with no lines has no network."""
    source = instance.source
    is_version_5 = instance.top.has("Branches")
    unit = "MVA" if is_version_5 else "MW"
    penalties = {}
    for entry in instance.top.elements("Branches" if is_version_5 else "Transmission lines"):
        line = {
            "name": entry.name,
            "from_bus": entry.get("Source bus"),
            "to_bus": entry.get("Target bus"),
            "x_pu": 1 / _susceptance(entry),
            "limit_mw": entry.limit(f"Normal flow limit ({unit})"),
            "emergency_mw": entry.limit(f"Emergency flow limit ({unit})"),
        }
        source.grid["lines"].append(line)
        penalty = entry.steady("Flow limit penalty ($/MW)", FLOW_PENALTY)
        if line["limit_mw"] or line["emergency_mw"]:
            penalties[entry.name] = penalty
    parts.set_line_penalty(source, "overload_per_mwh", penalties)
    lost_lines = []
    for entry in instance.top.elements("Contingencies"):
        lines = entry.get("Affected branches" if is_version_5 else "Affected lines", [])
        if len(lines) == 1 and not entry.get("Affected units", []) and not entry.get("Affected generators", []):
            lost_lines += lines
        else:
            source.leave_out([entry.name], "The loss of a unit, or of several lines")
            entry.pass_over()
    parts.set_contingencies(source, lost_lines)
    if lost_lines and penalties:
        source.defaults["penalties.security_per_mwh"] = max(penalties.values())


def read_unit_commitment_jl(path: Path, document: Item) -> Source:
    instance = Instance(path, document)
    source, top = instance.source, instance.top
    parameters = _read_parameters(instance)
    buses = top.elements("Buses")
    source.grid["buses"] = [bus.name for bus in buses]
    for bus in buses:
        if (mw := bus.series("Load (MW)")).any():
            source.add_load(bus.name, {bus.name: 1}, mw)
    _add_reserves(instance, parameters, _add_generators(instance))
    for entry in top.elements("Price-sensitive loads"):
        demand = entry.series("Demand (MW)"), entry.series("Revenue ($/MW)")
        parts.add_priced_load(source, entry.name, entry.get("Bus"), *demand)
    source.storage = [_store(source, entry) for entry in top.elements("Storage units")]
    _add_lines(instance)
    parts.join_buses_without_lines(source)
    source.tell_names_apart()
    instance.name_what_was_not_read(HARMLESS)
    return source
