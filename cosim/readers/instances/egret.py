"""Egret's ModelData as JSON, which Prescient writes too."""

from datetime import datetime
from pathlib import Path

import numpy as np

from cosim.errors import InputError
from cosim.readers import reactive
from cosim.readers.instances import egret_units, parts
from cosim.readers.instances.egret_reserves import add_reserves
from cosim.readers.instances.entries import Entry, Instance
from cosim.readers.source import Item, Source, label, steady_or_list

USUAL_MISMATCH_COST = 1e6
HARMLESS = (
    "name description id reference_bus.* area zone owner base_kv matpower_bustype v_(min|max) v[mag] q_.* [pq]_?g "
    "[pq][lft] mbase power_factor unit_type bus_name bs shunt_type rating_short_term branch_type "
    "ramp_q lazy failure_rate future_status initial_p_min transmission_flow_violation_cost "
    "interface_flow_violation_cost q_load_mismatch_cost reserve_ramping_constraints "
    # Of services that nothing requires, and of a second fuel:
    "agc_.* p_m(in|ax)_agc ramp_agc fixed_regulation (non_)?spinning_(capacity|cost) supplemental_.* aux_fuel.* "
    "initial_(q_output|charge_rate|discharge_rate|status) fuel_cost fuel "
    # The results of a solve:
    "total_cost commitment.* production_cost headroom lmp .*_price .*_violation .*_shortfall .*_supplied rg "
    "state_of_charge p_(dis)?charge operational_cost"
)


def _read_system(instance: Instance, start: datetime | None) -> Entry:
    """A model with no time_keys is one hour."""
    system, source = instance.top.section("system"), instance.source
    keys = system.get("time_keys", ["1"])
    parts.set_hours(instance, len(keys), system.number("time_period_length_minutes", 60))
    try:
        first = datetime.fromisoformat(str(keys[0])) if "-" in str(keys[0]) else None
    except ValueError:
        first = None
    if first and start and start != first:
        raise InputError(f"{instance.path} begins at {first}, but start is {start}. Leave start out.")
    if first:
        source.defaults["start"] = first
    source.grid["base_mva"] = system.get("baseMVA", 100)
    parts.set_penalties(source, system.steady("load_mismatch_cost", USUAL_MISMATCH_COST))
    return system


def _in_service(source: Source, elements: Entry, kind: str) -> list[Entry]:
    found = []
    for entry in elements.elements(kind):
        if entry.steady("in_service", True, "highest"):
            found.append(entry)
        else:
            source.mention([entry.name], f"Out of service, and left out of {kind}")
            entry.pass_over()
    return found


def _add_buses(source: Source, elements: Entry, system: Entry) -> dict[str, Entry]:
    buses = {bus.name: bus for bus in elements.elements("bus")}
    source.grid["buses"] = list(buses)
    for name, bus in buses.items():
        is_reference = name == system.get("reference_bus", None)
        reactive.describe_bus(
            source, name, bus.for_ac("base_kv"), is_reference, bus.for_ac("v_min"), bus.for_ac("v_max")
        )
    return buses


def _give_mvar(entry: Entry, made: list[Item], buses: dict[str, Entry]) -> None:
    """At a PQ bus, a generator gives its qg."""
    source, bus = entry.instance.source, entry.get("bus")
    if not isinstance(bus, str) or bus not in buses or not (entry.has("q_min") or entry.has("q_max")):
        return
    if buses[bus].get("matpower_bustype", "") == "PQ":
        parts.give_mvar(source, bus, made, reactive.mvar_keys(*[entry.for_ac("qg", 0)] * 2))
    else:
        parts.give_mvar(source, bus, made, reactive.mvar_keys(entry.for_ac("q_min"), entry.for_ac("q_max")))
        reactive.set_voltage(source, bus, entry.for_ac("vg"))


def _add_loads(source: Source, elements: Entry, buses: dict[str, Entry]) -> None:
    every_min = 60 // elements.instance.per_hour
    for entry in _in_service(source, elements, "load"):
        bus = entry.get("bus")
        shares = bus["values"] if isinstance(bus, dict) else {bus: 1}
        if entry.has("p_price"):
            parts.add_priced_load(source, entry.name, bus, entry.series("p_load"), entry.series("p_price"))
        else:
            source.add_load(entry.name, shares, entry.steps("p_load"), every_min)
        for name in (name for name in shares if name in buses):
            reactive.add_at_bus(source, name, "load_mvar", shares[name] * entry.means("q_load"))
    for entry in _in_service(source, elements, "shunt"):
        bus, mw = entry.get("bus"), entry.steps("gs", 0)
        if mw.any():
            source.add_load(f"shunt {entry.name}", {bus: 1}, mw, every_min)
        if bus in buses:
            reactive.add_at_bus(source, bus, "shunt_mw", entry.for_ac("gs", 0))
            reactive.add_at_bus(source, bus, "shunt_mvar", entry.for_ac("bs", 0))


def _add_generators(
    source: Source, elements: Entry, buses: dict[str, Entry]
) -> tuple[list[tuple[Entry, Item]], dict[str, list[Item]]]:
    """Returns the thermal units, and what each generator has become."""
    thermal, made_of = [], dict[str, list[Item]]()
    fuels = egret_units.Fuels(source, _in_service(source, elements, "fuel_supply"))
    for entry in _in_service(source, elements, "generator"):
        kind = entry.get("generator_type", "thermal")
        if kind in ("renewable", "virtual"):
            element = {"name": entry.name, "bus": entry.get("bus"), "fuel": label(entry.get("fuel", None))}
            data = entry.steps("p_max"), entry.series("p_cost", 0)
            made_of[entry.name] = parts.add_uncommitted(entry, element, ("p_min", "p_max"), *data)
        elif kind != "thermal":
            raise entry.fault("generator_type", "but should be thermal, renewable or virtual. Mend it.")
        elif parts.add_unit(source, unit := egret_units.thermal_unit(entry, fuels)):
            thermal.append((entry, unit))
            made_of[entry.name] = [unit]
        _give_mvar(entry, made_of.get(entry.name, []), buses)
    fuels.add_limits()
    return thermal, made_of


def _add_branch(source: Source, entry: Entry, section: str, keys: Item) -> Item:
    branch = {"name": entry.name, "from_bus": entry.get("from_bus"), "to_bus": entry.get("to_bus")} | keys
    source.grid[section].append(branch)
    source.add_outages(branch, entry.by_hour("planned_outage", entry.get("planned_outage", False)))
    return branch


def _line(entry: Entry) -> Item:
    """A rating of 0 is unlimited, and so is an angle of 90 degrees or more."""
    line = {
        "x_pu": entry.get("reactance"),
        "r_pu": entry.get("resistance", 0),
        "b_pu": entry.get("charging_susceptance", 0),
        "tap": entry.get("transformer_tap_ratio", 1) or 1,
        "shift_deg": entry.get("transformer_phase_shift", 0),
        "limit_mw": entry.bound("rating_long_term") or None,
        "emergency_mw": entry.bound("rating_emergency") or None,
        "in_service": bool(entry.steady("in_service", True, "highest")),
    }
    for end in ("min", "max"):
        if 0 < abs(angle := entry.number(f"angle_diff_{end}", 0)) < 90:
            line[f"angle_{end}_deg"] = angle
    return line


def _penalty(entry: Entry) -> float:
    """Without one of its own, a limit is hard."""
    return entry.steady("violation_penalty", parts.hard_price(entry.instance.source))


def _add_sum(entry: Entry, key: str, terms: list[tuple[Item, float]], least: str, most: str) -> None:
    bounds = {"min": entry.bound(least, -1), "max": entry.bound(most), "penalty": _penalty(entry)}
    if bounds["penalty"] > 0:  # else Egret has no limit
        entry.instance.source.add_limit(entry.name, key, terms, **bounds)


def _add_network(source: Source, elements: Entry, system: Entry) -> None:
    branches = [
        (_add_branch(source, entry, "lines", _line(entry)), _penalty(entry)) for entry in elements.elements("branch")
    ]
    parts.set_line_penalties(source, branches)
    for entry in _in_service(source, elements, "dc_branch"):
        mw = np.array(entry.bound("rating_long_term") or source.unlimited_mw())
        hourly = {"min_mw": steady_or_list(-mw), "max_mw": steady_or_list(mw)} if mw.ndim else {}
        _add_branch(source, entry, "dc_lines", {"limit_mw": float(mw.max())} | hourly)
    lines = {line["name"]: line for line, _ in branches}
    for entry in _in_service(source, elements, "interface"):
        members = [parts.line_named(entry, "lines", name, lines) for name in entry.get("lines")]
        terms = list(zip(members, entry.get("line_orientation"), strict=True))
        _add_sum(entry, "flow", terms, "minimum_limit", "maximum_limit")
    price = system.steady("contingency_flow_violation_cost", source.defaults["penalties.shed_per_mwh"] / 2)
    lost_lines = []
    for entry in _in_service(source, elements, "contingency"):
        if isinstance(lost := entry.get("branch_contingency", None), str):
            lost_lines.append(parts.line_named(entry, "branch_contingency", lost, lines))
        else:
            source.cannot_model("contingencies", [entry.name], "A contingency that is not the loss of one branch")
            entry.pass_over()
        if entry.steady("violation_penalty", price) != price:
            effect = "the system's holds"
            source.cannot_model("contingency_penalties", [entry.name], "A penalty for one contingency", effect)
    parts.set_contingencies(source, lost_lines, price)


def _add_security_constraints(source: Source, elements: Entry, made_of: dict[str, list[Item]]) -> None:
    """Sums of outputs. An element that is out of service adds nothing."""
    known = {"generator": made_of, "storage": {store["name"]: [store] for store in source.storage}}
    for entry in _in_service(source, elements, "security_constraint"):
        factors = entry.get("coefs")
        is_steady = factors["data_type"] == "coefs" and not any(
            isinstance(factor, dict) for by_name in factors["values"].values() for factor in by_name.values()
        )
        if entry.get("security_constraint_type") != "pg" or not is_steady:
            what = "A security constraint that is no steady sum of outputs"
            source.cannot_model("security_constraints", [entry.name], what)
            entry.pass_over()
            continue
        listed = [(kind, *term) for kind, by_name in factors["values"].items() for term in by_name.items()]
        for name in (name for kind, name, _ in listed if name not in elements.get(kind, {})):
            raise entry.fault("coefs", f"but there is no {name}. Mend it.")
        terms = [(item, factor) for kind, name, factor in listed for item in known[kind].get(name, ())]
        _add_sum(entry, "output", terms, "lower_bound", "upper_bound")


def read_egret(path: Path, document: Item, start: datetime | None) -> Source:
    instance = Instance(path, document)
    source = instance.source
    system = _read_system(instance, start)
    elements = instance.top.section("elements")
    buses = _add_buses(source, elements, system)
    thermal, made_of = _add_generators(source, elements, buses)
    _add_loads(source, elements, buses)
    source.storage = [egret_units.store(entry) for entry in _in_service(source, elements, "storage")]
    add_reserves(system, elements, thermal)
    _add_network(source, elements, system)
    _add_security_constraints(source, elements, made_of)
    for entry, key in instance.unread(HARMLESS):
        source.name_unread([entry.name], entry.attribute(key))
    return parts.finish(instance)
