"""What only the AC power flow reads of a pandapower net, but for its loads and the Mvar of what is dispatched."""

import json

from cosim.readers import reactive
from cosim.readers.pandapower.rows import Rows, elements_of, number
from cosim.readers.source import Item


def fixed_mvar(row: Item, sign: int = 1) -> Item:
    """As in runpp, all but a gen and an ext_grid stay at their q_mvar. `sign` is -1 for what counts as a load."""
    mvar = sign * number(row, "q_mvar", 0) * number(row, "scaling", 1)
    return reactive.mvar_keys(mvar, mvar)


def holding_mvar(row: Item, end: str = "") -> Item:
    return reactive.mvar_keys(row.get(f"min_q{end}_mvar"), row.get(f"max_q{end}_mvar"))


def add_voltages(rows: Rows) -> None:
    _add_buses(rows)
    source = rows.source
    for _, _, row in rows.in_service("dcline"):
        for end in ("from", "to"):
            reactive.set_voltage(source, rows.bus_of(row, f"{end}_bus"), row[f"vm_{end}_pu"])
            reactive.add_condenser(source, rows.bus_of(row, f"{end}_bus"), holding_mvar(row, f"_{end}"))
    for table in ("gen", "ext_grid"):
        for _, _, row in rows.in_service(table):
            reactive.set_voltage(source, rows.bus_of(row), row["vm_pu"])
            if table == "ext_grid" or row.get("slack"):
                reactive.details_of(source, rows.bus_of(row))["reference"] = True
    _name_what_is_not_modelled(rows)


def _add_buses(rows: Rows) -> None:
    for index, _, row in elements_of(rows.net.bus, "bus"):
        name = rows.bus_name[index]
        reactive.describe_bus(rows.source, name, row["vn_kv"], False, row.get("min_vm_pu"), row.get("max_vm_pu"))
        try:
            x, y = map(float, json.loads(row["geo"])["coordinates"][:2])
        except (KeyError, TypeError, ValueError):
            continue  # the map places such buses itself
        reactive.details_of(rows.source, name).update(x=x, y=y)


def _name_what_is_not_modelled(rows: Rows) -> None:
    source = rows.source
    following = (
        name
        for _, name, row in rows.in_service("load")
        if any(number(row, key, 0) for key in row if key.startswith("const_"))
    )
    source.cannot_model_in_ac(following, *reactive.VOLTAGE_DEPENDENCE)
    for table, what in (("xward", "The voltage source of an xward"), ("svc", "An svc"), ("ssc", "An ssc")):
        source.cannot_model_in_ac((name for _, name, _ in rows.in_service(table)), table, what, "these hold no voltage")
    pairs = (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("gf_pu", "gt_pu"), ("bf_pu", "bt_pu"))
    uneven = (
        name
        for _, name, row in rows.in_service("impedance")
        if any(number(row, one, 0) != number(row, other, 0) for one, other in pairs)
    )
    what = "An impedance that differs from end to end"
    source.cannot_model_in_ac(uneven, "uneven_impedances", what, "the values of its from end hold")
    curved = (name for _, name, row in rows.in_service("gen") if row.get("reactive_capability_curve") is True)
    source.cannot_model_in_ac(curved, "capability_curves", "A capability curve", "min_q_mvar and max_q_mvar hold")
