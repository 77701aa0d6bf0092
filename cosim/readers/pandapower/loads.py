"""What a pandapower net takes or gives without being dispatched: loads, motors, wards, shunts and static generators."""

import math
from collections import defaultdict

from cosim.readers import reactive
from cosim.readers.pandapower.rows import Rows, fuel_of, is_dispatched, number, scaled_mw
from cosim.readers.pandapower.voltages import fixed_mvar

PHASES = ("", "_a", "_b", "_c")


def add_loads(rows: Rows) -> None:
    """Call it after the links and the stores, whose constant MW it adds too."""
    load_mw, load_mvar = _loads_by_bus(rows)
    for _, _, row in rows.in_service("ward") + rows.in_service("xward"):
        bus = rows.bus_of(row)
        rows.constant_mw[bus] += row["ps_mw"] + row["pz_mw"]
        reactive.add_condenser(rows.source, bus, fixed_mvar({"q_mvar": row["qs_mvar"]}, -1))
        reactive.add_at_bus(rows.source, bus, "shunt_mw", row["pz_mw"])
        reactive.add_at_bus(rows.source, bus, "shunt_mvar", -row["qz_mvar"])
    _add_shunts(rows)
    reactive.add_reactive_loads(rows.source, load_mw, load_mvar)
    _add_static_generators(rows)
    rows.source.add_bus_loads("bus loads", load_mw)
    rows.source.add_bus_loads("shunts", rows.constant_mw, draws_mvar=False)


def _loads_by_bus(rows: Rows) -> tuple[dict[str, float], dict[str, float]]:
    """In MW and in Mvar."""
    mw = defaultdict[str, float](float)
    mvar = defaultdict[str, float](float)
    for table, sign in (("load", 1), ("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        for _, _, row in rows.in_service(table):
            if is_dispatched(row):
                continue
            bus = rows.bus_of(row)
            factor = sign * number(row, "scaling", 1)
            mw[bus] += factor * sum(number(row, f"p{phase}_mw", 0) for phase in PHASES)
            mvar[bus] += factor * sum(number(row, f"q{phase}_mvar", 0) for phase in PHASES)
    for _, _, row in rows.in_service("motor"):
        drawn_mw = row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"]
        mw[rows.bus_of(row)] += drawn_mw * row["scaling"]
        mvar[rows.bus_of(row)] += drawn_mw * row["scaling"] * math.tan(math.acos(number(row, "cos_phi", 1)))
    return mw, mvar


def _add_shunts(rows: Rows) -> None:
    for _, _, row in rows.in_service("shunt"):
        bus = rows.bus_of(row)
        bus_kv = rows.net.bus.vn_kv.at[row["bus"]]
        factor = number(row, "step", 1) * (bus_kv / number(row, "vn_kv", bus_kv)) ** 2
        reactive.add_at_bus(rows.source, bus, "shunt_mvar", -row["q_mvar"] * factor)
        reactive.add_at_bus(rows.source, bus, "shunt_mw", row["p_mw"] * factor)
        rows.constant_mw[bus] += row["p_mw"] * factor


def _add_static_generators(rows: Rows) -> None:
    source = rows.source
    for _, name, row in rows.in_service("sgen"):
        if is_dispatched(row):
            continue
        output_mw = scaled_mw(row)
        if output_mw > 0:
            renewable = {"name": name, "bus": rows.bus_of(row), "forecast_mw": output_mw, "curtailable": False}
            source.renewables.append(renewable | {"kind": "static generator", "fuel": fuel_of(row)} | fixed_mvar(row))
        else:
            rows.constant_mw[rows.bus_of(row)] -= output_mw
            reactive.add_condenser(source, rows.bus_of(row), fixed_mvar(row))
    if source.renewables:
        source.notes.append("Static generators that are not controllable are must-take at their p_mw.")
