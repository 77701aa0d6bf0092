"""Instances in the JSON format of UnitCommitment.jl, versions 0.2 to 0.5."""

import math
from pathlib import Path

import numpy as np

from cosim.arrays import Floats
from cosim.readers import reactive
from cosim.readers.instances import parts
from cosim.readers.instances.entries import Entry, Instance
from cosim.readers.plant import initial_output_mw, limit_power, state_before, store_levels, with_orders
from cosim.readers.source import Item, Source, steady_or_list

HARMLESS = r"""SOURCE Version Scenario.(name|weight) Reactance.* Latitude Longitude
.*MVAr. Investment.cost.weight Max.number.of.parallel.circuits"""
BALANCE_PENALTY, FLOW_PENALTY = 1000, 5000  # the format's defaults
CURVE_MW, CURVE_COST = "Production cost curve (MW)", "Production cost curve ($)"
FLOW_PRICE = "Flow limit penalty ($/MW)"
OLD_RESERVE = "Spinning (MW)"  # version 0.2 has this one product


def _price(entry: Entry, key: str, default: float) -> float:
    """The format counts costs and ramps for each step."""
    return entry.instance.per_hour * entry.steady(key, default)


def _read_parameters(instance: Instance) -> Entry:
    parameters = instance.top.section("Parameters")
    step_min = parameters.number("Time step (min)", 60)
    if parameters.has("Time horizon (min)"):
        hours = parameters.number("Time horizon (min)") / 60
    else:
        hours = parameters.number("Time (h)" if parameters.has("Time (h)") else "Time horizon (h)")
    parts.set_hours(instance, 60 * hours / step_min, step_min)
    parts.set_penalties(instance.source, _price(parameters, "Power balance penalty ($/MW)", BALANCE_PENALTY))
    instance.source.grid["base_mva"] = parameters.number("Base MVA", 100)
    return parameters


def _mvar(entry: Entry) -> Item:
    ends = [entry.for_ac(f"{end} reactive power (MVAr)") for end in ("Minimum", "Maximum")]
    return {} if ends == [None, None] else reactive.mvar_keys(*ends)


def _add_bus(entry: Entry) -> None:
    source, name = entry.instance.source, entry.name
    if (mw := entry.steps("Load (MW)")).any():
        source.add_load(name, {name: 1}, mw, 60 // entry.instance.per_hour)
    limits_pu = (entry.for_ac(f"{end} voltage (p.u.)") for end in ("Minimum", "Maximum"))
    reactive.describe_bus(source, name, None, entry.get("Bus type", "") == "Slack", *limits_pu)
    reactive.add_at_bus(source, name, "load_mvar", entry.means("Load (MVAr)"))


def _thermal_unit(entry: Entry) -> Item:
    """Each point of the cost curve may be a series. The first and the last are the unit's limits."""
    per_hour = entry.instance.per_hour
    mw, cost = (np.array([entry.numbers(key, point) for point in entry.get(key)]) for key in (CURVE_MW, CURVE_COST))
    if mw.shape != cost.shape or not len(mw):
        raise entry.fault(CURVE_COST, f"but {CURVE_MW} has {len(mw)} points. Give both as many, and one at least.")
    curves = np.stack([mw.T, per_hour * cost.T], axis=-1).tolist()
    delays_h, startup_costs = entry.get("Startup delays (h)", [1]), entry.get("Startup costs ($)", [0])
    if len(delays_h) != len(startup_costs):
        raise entry.fault("Startup costs ($)", f"but there are {len(delays_h)} delays. Give a cost for each.")
    most_mw = float(mw.max())
    min_up_h, min_down_h = entry.number("Minimum uptime (h)", 1), entry.number("Minimum downtime (h)", 1)
    ramps = {f"ramp_{way}_mw_per_h": entry.limit(f"Ramp {way} limit (MW)") for way in ("up", "down")}
    unit = {
        "name": entry.name,
        "bus": entry.get("Bus"),
        "p_min_mw": steady_or_list(mw[0]),
        "p_max_mw": steady_or_list(mw[-1]),
        **parts.running_cost(entry.instance.source, entry.name, curves, mw[0], mw[-1]),
        "startup_costs": list(
            {math.ceil(delay): cost for delay, cost in zip(delays_h, startup_costs, strict=True)}.items()
        ),
        "min_up_h": math.ceil(min_up_h),
        "min_down_h": math.ceil(min_down_h),
        **{key: ramp_mw and ramp_mw * per_hour for key, ramp_mw in ramps.items()},
        "startup_limit_mw": min(entry.steady("Startup limit (MW)", most_mw), most_mw),
        "shutdown_limit_mw": min(entry.steady("Shutdown limit (MW)", most_mw), most_mw),
    }
    owed = list[bool]()
    if entry.has("Initial status (h)"):
        unit["initial_h"], owed = state_before(entry.number("Initial status (h)"), min_up_h, min_down_h)
        initial_mw = entry.get("Initial power (MW)", None)
        unit["initial_mw"] = initial_output_mw(unit, initial_mw) if unit["initial_h"] > 0 else initial_mw or None
    statuses = entry.by_hour("Commitment status", entry.get("Commitment status", None))
    must_run = entry.by_hour("Must run?", entry.get("Must run?", False))
    return with_orders(unit, [on or given for on, given in zip(must_run, statuses, strict=True)], owed)


def _add_generators(instance: Instance) -> dict[str, list[Item]]:
    """Returns the units that may give each reserve product."""
    providers = dict[str, list[Item]]()
    for entry in instance.top.elements("Generators"):
        kind = str(entry.get("Type", "Thermal")).lower()
        if kind == "profiled":
            keys, element = ("Minimum power (MW)", "Maximum power (MW)"), {"name": entry.name, "bus": entry.get("Bus")}
            costs = instance.per_hour * entry.series("Cost ($/MW)")
            made = parts.add_uncommitted(entry, element, keys, entry.steps(keys[1]), costs)
            parts.give_mvar(instance.source, element["bus"], made, _mvar(entry))
            continue
        if kind != "thermal":
            raise entry.fault("Type", "but should be Thermal or Profiled. Mend it.")
        is_a_unit = parts.add_unit(instance.source, unit := _thermal_unit(entry))
        parts.give_mvar(instance.source, unit["bus"], [unit] * is_a_unit, _mvar(entry))
        if not is_a_unit:
            entry.pass_over()
            continue
        gives_the_old_one = entry.steady("Provides spinning reserves?", True, "lowest")
        for product in entry.get("Reserve eligibility", []) + ([OLD_RESERVE] if gives_the_old_one else []):
            providers.setdefault(product, []).append(unit)
    return providers


def _add_reserves(instance: Instance, parameters: Entry, providers: dict[str, list[Item]]) -> None:
    """A negative penalty makes the requirement hard."""
    source = instance.source

    def add(name: str, mw: Floats, price: float) -> None:
        keys = parts.as_far_as_the_ramp(instance.per_hour)
        price = price if price > 0 else parts.hard_price(source)
        parts.add_reserve(source, name, mw, providers.get(name, []), price, **keys)

    if not all(isinstance(product, dict) for product in instance.top.get("Reserves", {}).values()):
        price = _price(parameters, "Reserve shortfall penalty ($/MW)", -1)
        add(OLD_RESERVE, instance.top.section("Reserves").series(OLD_RESERVE, 0), price)
        return
    for entry in instance.top.elements("Reserves"):
        kind, price = str(entry.get("Type", "spinning")).lower(), _price(entry, "Shortfall penalty ($/MW)", -1)
        if price and kind == "spinning":
            add(entry.name, entry.series("Amount (MW)", 0), price)
            continue
        entry.pass_over()
        if price:
            source.cannot_model(kind, [entry.name], f"A reserve of the type {kind}")
        else:
            source.mention([entry.name], "Reserves that may fall short for nothing are left out")


def _store(entry: Entry) -> Item:
    source, per_hour = entry.instance.source, entry.instance.per_hour
    if entry.get("Allow simultaneous charging and discharging", True) is not False:
        source.mention([entry.name], "These stores may charge and discharge at once in the file, but never do in cosim")
    if entry.series("Minimum charge rate (MW)", 0).any() | entry.series("Minimum discharge rate (MW)", 0).any():
        source.cannot_model("least_store_rates", [entry.name], "A store's least rate", "it can run at any power")
    least_mwh, most_mwh = entry.series("Minimum level (MWh)", 0), entry.series("Maximum level (MWh)")
    most_mwh[-1] = min(entry.number("Last period maximum level (MWh)", most_mwh[-1]), most_mwh[-1])
    loss = 1 - (1 - entry.steady("Loss factor", 0)) ** per_hour
    store = {
        "name": entry.name,
        "bus": entry.get("Bus"),
        **store_levels(least_mwh, most_mwh, entry.number("Initial level (MWh)", 0), loss > 0),
        "final_mwh": entry.number("Last period minimum level (MWh)", least_mwh[-1]),
        "charge_efficiency": entry.steady("Charge efficiency", 1),
        "discharge_efficiency": entry.steady("Discharge efficiency", 1),
        "standing_loss_per_h": loss,
        "charge_cost_per_mwh": _price(entry, "Charge cost ($/MW)", 0),
        "cost_per_mwh": _price(entry, "Discharge cost ($/MW)", 0),
        **_mvar(entry),
    }
    limit_power(source, store, -entry.series("Maximum charge rate (MW)"), entry.series("Maximum discharge rate (MW)"))
    return store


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
    rated = []
    for entry in instance.top.elements("Branches" if is_version_5 else "Transmission lines"):
        line = {
            "name": entry.name,
            "from_bus": entry.get("Source bus"),
            "to_bus": entry.get("Target bus"),
            "x_pu": 1 / _susceptance(entry),
            "r_pu": entry.for_ac("Resistance (p.u.)", 0),
            "ac_x_pu": entry.for_ac("Reactance (p.u.)") if entry.get("Resistance (p.u.)", 0) else None,
            "b_pu": entry.for_ac("Shunt susceptance (p.u.)", 0),
            "g_pu": entry.for_ac("Shunt conductance (p.u.)"),
            "limit_mw": entry.bound(f"Normal flow limit ({unit})"),
            "emergency_mw": entry.bound(f"Emergency flow limit ({unit})"),
        }
        source.grid["lines"].append(line)
        rated.append((line, _price(entry, FLOW_PRICE, FLOW_PENALTY)))
    parts.set_line_penalties(source, rated)
    lines = {line["name"]: line for line, _ in rated}
    for entry in instance.top.elements("Interfaces"):
        terms = [
            (parts.line_named(entry, "Branches", name, lines), factor)
            for name, factor in entry.get("Branches", {}).items()
        ]
        bounds = {"min": entry.bound("Net flow lower limit (MW)", -1), "max": entry.bound("Net flow upper limit (MW)")}
        source.add_limit(entry.name, "flow", terms, penalty=_price(entry, FLOW_PRICE, FLOW_PENALTY), **bounds)
    _add_contingencies(instance, rated, "Affected branches" if is_version_5 else "Affected lines")


def _add_contingencies(instance: Instance, rated: list[tuple[Item, float]], key: str) -> None:
    source, lines, lost_lines = instance.source, {line["name"]: line for line, _ in rated}, []
    for entry in instance.top.elements("Contingencies"):
        lost = entry.get(key, [])
        if len(lost) == 1 and not entry.get("Affected units", []) and not entry.get("Affected generators", []):
            lost_lines.append(parts.line_named(entry, key, lost[0], lines))
        else:
            source.cannot_model("contingencies", [entry.name], "The loss of a unit, or of several lines,")
            entry.pass_over()
    prices = {line["name"]: price for line, price in rated if line["emergency_mw"] and lost_lines}
    highest = max(prices.values(), default=FLOW_PENALTY)
    cheaper = [name for name, price in prices.items() if price < highest]
    what = "A penalty for each line after a loss"
    source.cannot_model("contingency_penalties", cheaper, what, f"these have the highest, {highest:g}")
    parts.set_contingencies(source, lost_lines, highest)


def _name_the_rest(instance: Instance) -> None:
    """Each version has new keys, so only a text is taken for a label that changes nothing."""
    for entry, key in instance.unread(HARMLESS):
        if isinstance(entry.get(key), str) and key != "Parent":
            instance.source.name_unread([entry.name], entry.attribute(key))
        else:
            instance.source.cannot_model(entry.ignored_as(key), [entry.name], entry.attribute(key), "it has no effect")


def read_unit_commitment_jl(path: Path, document: Item) -> Source:
    instance = Instance(path, document)
    source, top = instance.source, instance.top
    parameters = _read_parameters(instance)
    buses = top.elements("Buses")
    source.grid["buses"] = [bus.name for bus in buses]
    for bus in buses:
        _add_bus(bus)
    _add_reserves(instance, parameters, _add_generators(instance))
    for entry in top.elements("Price-sensitive loads"):
        demand = entry.series("Demand (MW)"), instance.per_hour * entry.series("Revenue ($/MW)")
        parts.add_priced_load(source, entry.name, entry.get("Bus"), *demand)
    source.storage = list(map(_store, top.elements("Storage units")))
    _add_lines(instance)
    parts.join_buses_without_lines(source)
    _name_the_rest(instance)
    return parts.finish(instance)
