"""PyPSA's lines, transformers and links."""

import math
from collections.abc import Mapping

import numpy as np

from cosim.errors import InputError
from cosim.readers.pypsa import standard_types
from cosim.readers.pypsa.rows import Rows, number_or_list
from cosim.readers.source import Item
from cosim.schema.messages import nearest

BASE_MVA = 100
STANDARD_TYPES: dict[str, tuple[tuple[str, ...], Mapping[str, tuple[float, ...]]]] = {
    "lines": (standard_types.LINE_KEYS, standard_types.LINES),
    "transformers": (standard_types.TRANSFORMER_KEYS, standard_types.TRANSFORMERS),
}


def add_lines(rows: Rows, buses: dict[str, Item]) -> None:
    lines = []
    unrated = []
    for table in ("lines", "transformers"):
        for name, given in rows[table].items():
            row = _with_its_type(rows, table, name, given) if "type" in given else given
            limit_mw = row.get("s_nom", 0) * row.get("s_max_pu", 1)
            lines.append(_line(table, name, row, buses[row["bus0"]], limit_mw))
            if not limit_mw and row.get("active", True):
                unrated.append(name)
    rows.source.grid["lines"] = lines
    rows.source.warn(unrated, "An s_nom of 0", "these are unlimited")


def _line(table: str, name: str, row: Item, from_bus: Item, limit_mw: float) -> Item:
    """A line's impedance is in ohms, and a transformer's in per unit of its s_nom. In a DC grid, r sets the flows."""
    base = from_bus.get("v_nom", 1) ** 2 if table == "lines" else row.get("s_nom", 0)
    x = row.get("r", 0) if from_bus.get("carrier") == "DC" else row.get("x", 0)
    line = {
        "name": name,
        "from_bus": row["bus0"],
        "to_bus": row["bus1"],
        "x_pu": x * BASE_MVA / base,
        "r_pu": row.get("r", 0) * BASE_MVA / base,
        "b_pu": row.get("b", 0) * base / BASE_MVA,
        "limit_mw": limit_mw if 0 < limit_mw < math.inf else None,
        "circuits": max(row.get("num_parallel", 1), 1),
        "tap": row.get("tap_ratio", 1),
        "shift_deg": row.get("phase_shift", 0),
        "in_service": row.get("active", True),
    }
    for end in ("min", "max"):
        if math.isfinite(angle := row.get(f"v_ang_{end}", math.inf)):
            line[f"angle_{end}_deg"] = angle
    return line


def _standard_type(rows: Rows, table: str, name: str, type_name: str) -> Item:
    """One of the network's own types, or else of PyPSA's."""
    keys, standard = STANDARD_TYPES[table]
    known = {kind: dict(zip(keys, values, strict=True)) for kind, values in standard.items()}
    known |= rows.without_series(f"{table.removesuffix('s')}_types")
    if type_name not in known:
        raise InputError(
            f"{rows.path}: {name} has the type {type_name}, which is not known. "
            f"{nearest(type_name, known)} Or give it an x, and no type."
        )
    return known[type_name]


def _with_its_type(rows: Rows, table: str, name: str, row: Item) -> Item:
    kind = _standard_type(rows, table, name, row["type"])
    circuits = row.get("num_parallel", 1)
    if not circuits:
        return row | {"active": False}
    if table == "lines":
        length = row.get("length", 0)
        r = kind.get("r_per_length", 0) * length
        x = kind.get("x_per_length", 0) * length
        return row | {"r": r / circuits, "x": x / circuits}
    r = kind.get("vscr", 0) / 100
    z = kind["vsc"] / 100
    tap_steps = row.get("tap_position", 0) - kind.get("tap_neutral", 0)
    return row | {
        "s_nom": kind["s_nom"],
        "phase_shift": kind.get("phase_shift", 0),
        "tap_ratio": 1 + tap_steps * kind.get("tap_step", 0) / 100,
        "r": r / circuits,
        "x": math.sqrt(z**2 - r**2) / circuits,
    }


def add_links(rows: Rows, unlimited_mw: float) -> None:
    links = [_link(name, row, unlimited_mw) for name, row in rows["links"].items()]
    idle = [link["name"] for link in links if not link["limit_mw"]]
    rows.source.mention(idle, "Links that can carry nothing are left out")
    rows.source.grid["dc_lines"] = [link for link in links if link["limit_mw"]]


def _link(name: str, row: Item, unlimited_mw: float) -> Item:
    p_nom = min(row.get("p_nom", 0), unlimited_mw)
    low = p_nom * row.get("p_min_pu", 0)
    high = p_nom * row.get("p_max_pu", 1)
    if row.get("committable"):  # it may be off, so it has no least flow
        low = np.minimum(low, 0)
    limit_mw = max(np.abs(low).max(), np.abs(high).max())
    link = {
        "name": name,
        "from_bus": row["bus0"],
        "to_bus": row["bus1"],
        "limit_mw": limit_mw,
        "efficiency": row.get("efficiency", 1),
        "cost_per_mwh": row.get("marginal_cost", 0),
    }
    if np.any(low != -limit_mw) or link["efficiency"] != 1 or link["cost_per_mwh"] != 0:
        link["min_mw"] = number_or_list(low)
    if np.any(high != limit_mw):
        link["max_mw"] = number_or_list(high)
    if "p_set" in row:
        link["fixed_mw"] = number_or_list(row["p_set"])
    return link
