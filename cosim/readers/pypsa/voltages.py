"""What only the AC power flow reads of a PyPSA network. It follows PyPSA's own `pf`."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cosim.arrays import Floats
from cosim.readers import reactive
from cosim.readers.pypsa.rows import Rows
from cosim.readers.source import Item, Source


def add_voltages(rows: Rows, buses: dict[str, Item], tables: dict[str, dict[str, Item]]) -> None:
    """`tables` has the rows of the plant, the loads and the shunts. Call it before any element is renamed."""
    source = rows.source
    for name, row in buses.items():
        limits_pu = row.get("v_mag_pu_min"), row.get("v_mag_pu_max")
        reactive.describe_bus(source, name, row.get("v_nom", 1), False, *limits_pu)
    known = {
        table: {name: row for name, row in found.items() if row["bus"] in buses} for table, found in tables.items()
    }
    for name, mvar in rows.with_its_series("loads", known["loads"], "q_set", 0).items():
        row = known["loads"][name]
        reactive.add_at_bus(source, row["bus"], "load_mvar", -row.get("sign", -1) * mvar)
    for name, row in known["shunt_impedances"].items():
        reactive.add_at_bus(source, row["bus"], "shunt_mvar", row.get("b", 0) * buses[row["bus"]].get("v_nom", 1) ** 2)
        source.cannot_model_in_ac([name] * bool(row.get("g")), "shunt_impedances.g", "A shunt's g", "these draw no MW")
    _add_plant(rows, buses, known)


def _add_plant(rows: Rows, buses: dict[str, Item], tables: dict[str, dict[str, Item]]) -> None:
    """A generator is PQ unless the file says otherwise, and holds its voltage with no limit if it is not."""
    source = rows.source
    set_points, slacks = rows.with_its_series("buses", buses, "v_mag_pu_set", 1), _slacks(source, tables["generators"])
    for table in ("generators", "storage_units", "stores"):
        ours = source.units + source.renewables if table == "generators" else source.storage
        plant = {(item["name"], item["bus"]): item for item in ours}
        for name, q_set in rows.with_its_series(table, tables[table], "q_set", 0).items():
            row = tables[table][name]
            bus = row["bus"]
            if table == "generators" and (name in slacks or row.get("control", "PQ") != "PQ"):
                mvar = reactive.mvar_keys(None, None)
                reactive.set_voltage(source, bus, _steady(source, "buses.v_mag_pu_set", bus, set_points[bus]))
                reactive.describe_bus(source, bus, None, name in slacks, None, None)
            else:
                mvar = reactive.mvar_keys(*[row.get("sign", 1) * _steady(source, f"{table}.q_set", name, q_set)] * 2)
            if (name, bus) in plant:
                plant[name, bus] |= mvar
            elif any(mvar.values()):
                reactive.add_condenser(source, bus, mvar)


def _steady(source: Source, key: str, name: str, hourly: Floats) -> float:
    source.cannot_model_in_ac([name] * bool(np.ptp(hourly)), key, f"A series of {key}", "its mean holds in all hours")
    return float(hourly.mean())


def _slacks(source: Source, generators: dict[str, Item]) -> set[str]:
    """Of each island: its first generator that is marked so, or else its first."""
    place = {bus: index for index, bus in enumerate(source.grid["buses"])}
    closed = [line for line in source.grid["lines"] if line["in_service"] and line["to_bus"] in place]
    ends = [[place[line[end]] for line in closed] for end in ("from_bus", "to_bus")]
    _, island = connected_components(sparse.coo_array((np.ones(len(closed)), ends), (len(place),) * 2))
    first = dict[int, str]()
    for name, row in sorted(generators.items(), key=lambda item: item[1].get("control") != "Slack"):
        first.setdefault(island[place[row["bus"]]], name)
    return set(first.values())
