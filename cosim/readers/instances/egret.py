"""Egret's ModelData as JSON, which Prescient writes too."""

from datetime import datetime
from pathlib import Path

from cosim.errors import InputError
from cosim.readers.instances import egret_units, parts
from cosim.readers.instances.entries import Entry, Instance
from cosim.readers.source import Item, Source

HARMLESS = (
    "name description id reference_bus.* area zone owner base_kv matpower_bustype v_(min|max) v[mag] q_.* [pq]_?g "
    "[pq][lft] mbase power_factor unit_type bus_name bs shunt_type rating_short_term branch_type "
    "agc_.* p_m(in|ax)_agc ramp_(agc|q) "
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
    mismatch = system.steady("load_mismatch_cost", parts.NO_SLACK)
    source.defaults |= {"penalties.shed_per_mwh": mismatch, "penalties.surplus_per_mwh": mismatch}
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


def _add_loads(source: Source, elements: Entry) -> None:
    for entry in _in_service(source, elements, "load"):
        bus, mw = entry.get("bus"), entry.series("p_load")
        if entry.has("p_price"):
            parts.add_priced_load(source, entry.name, bus, mw, entry.series("p_price"))
        else:
            source.add_load(entry.name, bus["values"] if isinstance(bus, dict) else {bus: 1}, mw)
    for entry in _in_service(source, elements, "shunt"):
        bus, mw = entry.get("bus"), entry.series("gs", 0)
        if mw.any():
            source.add_load(f"shunt {entry.name}", {bus: 1}, mw)


def _add_generators(source: Source, elements: Entry) -> list[str]:
    """Returns the names of the thermal units."""
    thermal = []
    for entry in _in_service(source, elements, "generator"):
        kind = entry.get("generator_type", "thermal")
        if kind == "thermal":
            if parts.add_thermal(source, egret_units.thermal_unit(source, entry)):
                thermal.append(entry.name)
        elif kind in ("renewable", "virtual"):
            egret_units.add_renewable(source, entry)
        else:
            raise entry.fault("generator_type", "but should be thermal, renewable or virtual. Mend it.")
    return thermal


def _ends(source: Source, entry: Entry) -> Item:
    parts.add_outages(source, entry.name, entry.by_hour("planned_outage", entry.get("planned_outage", False)))
    return {"name": entry.name, "from_bus": entry.get("from_bus"), "to_bus": entry.get("to_bus")}


def _line(source: Source, entry: Entry) -> Item:
    """A rating of 0 is unlimited, and so is an angle of 90 degrees or more."""
    line = _ends(source, entry) | {
        "x_pu": entry.get("reactance"),
        "r_pu": entry.get("resistance", 0),
        "b_pu": entry.get("charging_susceptance", 0),
        "tap": entry.get("transformer_tap_ratio", 1) or 1,
        "shift_deg": entry.get("transformer_phase_shift", 0),
        "limit_mw": entry.limit("rating_long_term") or None,
        "emergency_mw": entry.limit("rating_emergency") or None,
        "in_service": bool(entry.steady("in_service", True, "highest")),
    }
    for end in ("min", "max"):
        if 0 < abs(angle := entry.number(f"angle_diff_{end}", 0)) < 90:
            line[f"angle_{end}_deg"] = angle
    return line


def _add_network(source: Source, elements: Entry, system: Entry) -> None:
    """By default, a flow past its limit costs as much as a mismatch, and one after a loss half of that."""
    mismatch = source.defaults["penalties.shed_per_mwh"]
    usual_penalty = system.steady("transmission_flow_violation_cost", mismatch)
    penalties = {}
    for entry in elements.elements("branch"):
        line = _line(source, entry)
        source.grid["lines"].append(line)
        penalty = entry.steady("violation_penalty", usual_penalty)
        if line["limit_mw"]:
            penalties[entry.name] = penalty
    parts.set_line_penalty(source, "overload_per_mwh", penalties)
    for entry in _in_service(source, elements, "dc_branch"):
        limit_mw = entry.limit("rating_long_term") or source.unlimited_mw()
        source.grid["dc_lines"].append(_ends(source, entry) | {"limit_mw": limit_mw})
    lost_lines = []
    for entry in elements.elements("contingency"):
        if isinstance(lost := entry.get("branch_contingency", None), str):
            lost_lines.append(lost)
        else:
            source.leave_out([entry.name], "A contingency that is not the loss of one branch")
            entry.pass_over()
    parts.set_contingencies(source, lost_lines)
    security_penalty = system.steady("contingency_flow_violation_cost", mismatch / 2)
    if lost_lines:
        source.defaults["penalties.security_per_mwh"] = security_penalty


def read_egret(path: Path, document: Item, start: datetime | None) -> Source:
    instance = Instance(path, document)
    source = instance.source
    system = _read_system(instance, start)
    elements = instance.top.section("elements")
    source.grid["buses"] = [bus.name for bus in elements.elements("bus")]
    _add_loads(source, elements)
    thermal = _add_generators(source, elements)
    source.storage = [egret_units.store(source, entry) for entry in _in_service(source, elements, "storage")]
    shortfall_price = system.steady("reserve_shortfall_cost", source.defaults["penalties.shed_per_mwh"] / 10)
    parts.add_reserve(source, "reserve", system.series("reserve_requirement", 0), thermal, shortfall_price)
    _add_network(source, elements, system)
    for kind in ("area", "zone"):  # any requirement that they have is then named
        elements.elements(kind)
    for kind, what in (("interface", "An interface"), ("fuel_supply", "A fuel supply")):
        source.leave_out(elements.get(kind, {}), what)
    source.tell_names_apart()
    instance.name_what_was_not_read(HARMLESS)
    return source
