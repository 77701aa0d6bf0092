"""PyPSA's lines, transformers and links."""

import math
from collections.abc import Mapping

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.readers.pypsa import standard_types
from cosim.readers.pypsa.rows import Rows
from cosim.readers.source import Item, Source, steady_or_list
from cosim.schema.elements import LARGEST
from cosim.schema.messages import nearest

BASE_MVA = 100
STANDARD_TYPES: dict[str, tuple[tuple[str, ...], Mapping[str, tuple[float, ...]]]] = {
    "lines": (standard_types.LINE_KEYS, standard_types.LINES),
    "transformers": (standard_types.TRANSFORMER_KEYS, standard_types.TRANSFORMERS),
}


def add_lines(rows: Rows, buses: dict[str, Item]) -> list[Item]:
    """Returns those of them that are transformers."""
    found = {}
    for table in ("lines", "transformers"):
        given = rows.read(table).items()
        found[table] = [(name, _with_its_type(rows, table, name, row) if "type" in row else row) for name, row in given]
    source, active = (
        rows.source,
        [(name, row) for items in found.values() for name, row in items if row.get("active", True)],
    )
    has_ratings = any(row["size"] for _, row in active)
    if not has_ratings:
        what = "An s_nom of 0 on every line, by which nothing can flow,"
        source.cannot_model("zero_ratings", (name for name, _ in active), what, "these are unlimited")
    source.name_unread((name for name, row in active if math.isfinite(row.get("v_ang_min", math.inf))), "v_ang_min")
    shifters = (name for name, row in active if row.get("phase_shift_min", 0) < row.get("phase_shift_max", 0))
    source.cannot_model("phase_shifters", shifters, "A phase shift that is optimised", "phase_shift holds")
    far_taps = (name for name, row in active if row.get("tap_side") and row.get("tap_ratio", 1) != 1)
    source.cannot_model_in_ac(far_taps, "tap_side", "A tap at bus1", "its ratio holds at bus0")
    direct = (name for name, row in active if buses[row["bus0"]].get("carrier") == "DC")
    source.cannot_model_in_ac(direct, "dc_grids", "A line between DC buses", "these are AC lines with an x of r")
    lines = source.grid["lines"] = []
    for table, name, row in ((table, *item) for table, items in found.items() for item in items):
        lines.append(_line(table, name, row, buses[row["bus0"]]))
        if has_ratings:
            _rate(source, lines[-1], row["size"] * rows.hourly(row, "s_max_pu", 1))
    return lines[len(found["lines"]) :]


def _rate(source: Source, line: Item, rating_mw: Floats) -> None:
    """At a rating of 0, PyPSA keeps a line in the grid and lets nothing flow on it."""
    is_shut = ~(rating_mw > 0)
    highest_mw = float(rating_mw.max(initial=0, where=~is_shut))
    if 0 < highest_mw < math.inf:
        line["limit_mw"] = steady_or_list(np.where(is_shut, highest_mw, rating_mw))
    if is_shut.any() and line["in_service"]:
        bound_mw = np.where(is_shut, 0, min(2 * highest_mw, LARGEST))
        bounds = {"min": steady_or_list(-bound_mw), "max": steady_or_list(bound_mw)}
        source.add_limit(f"no flow on {line['name']}", "flow", [(line, 1)], **bounds)


def _line(table: str, name: str, row: Item, from_bus: Item) -> Item:
    """A line's impedance is in ohms, and a transformer's in per unit of its s_nom. In a DC grid, r sets the flows."""
    base = from_bus.get("v_nom", 1) ** 2 if table == "lines" else row.get("s_nom", 0)
    is_dc = from_bus.get("carrier") == "DC"
    line = {
        "name": name,
        "from_bus": row["bus0"],
        "to_bus": row["bus1"],
        "x_pu": row.get("r" if is_dc else "x", 0) * BASE_MVA / base,
        "r_pu": row.get("r", 0) * BASE_MVA / base,
        "b_pu": row.get("b", 0) * base / BASE_MVA,
        "g_pu": row.get("g", 0) * base / BASE_MVA or None,
        "circuits": max(row.get("num_parallel", 1), 1),
        "tap": row.get("tap_ratio", 1),
        "shift_deg": row.get("phase_shift", 0),
        "in_service": row.get("active", True),
    }
    if math.isfinite(angle := row.get("v_ang_max", math.inf)) and not is_dc:
        line |= {"angle_min_deg": -angle, "angle_max_deg": angle}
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
        b = 2 * math.pi * kind.get("f_nom", 50) * kind.get("c_per_length", 0) * 1e-9 * length
        return row | {"r": r / circuits, "x": x / circuits, "b": b * circuits}
    r = kind.get("vscr", 0) / 100
    z = kind["vsc"] / 100
    g = kind.get("pfe", 0) / 1000 / kind["s_nom"]
    tap_steps = row.get("tap_position", 0) - kind.get("tap_neutral", 0)
    return row | {
        "s_nom": kind["s_nom"],
        "size": row["size"] if row.get("s_nom_extendable") and row["size"] else kind["s_nom"],
        "phase_shift": kind.get("phase_shift", 0),
        "tap_ratio": 1 + tap_steps * kind.get("tap_step", 0) / 100,
        "r": r / circuits,
        "x": math.sqrt(z**2 - r**2) / circuits,
        "g": g * circuits,
        "b": -math.sqrt(max((kind.get("i0", 0) / 100) ** 2 - g**2, 0)) * circuits,
        "tap_side": kind.get("tap_side", 0),
    }


def add_links(rows: Rows, links: dict[str, Item], unlimited_mw: float) -> None:
    ours = [_link(rows.source, name, row, unlimited_mw) for name, row in links.items()]
    rows.source.mention(
        (link["name"] for link in ours if not link["limit_mw"]), "Links that can carry nothing are left out"
    )
    rows.source.grid["dc_lines"] = [link for link in ours if link["limit_mw"]]


def _link(source: Source, name: str, row: Item, unlimited_mw: float) -> Item:
    p_nom = min(row["size"], unlimited_mw)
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
        "efficiency": steady_or_list(row.get("efficiency", 1)),
        "cost_per_mwh": steady_or_list(row.get("marginal_cost", 0)),
    }
    is_lossy_or_priced = link["efficiency"] != 1 or link["cost_per_mwh"] != 0
    if is_lossy_or_priced and np.any(low < 0):
        source.warn([name], "Backwards, PyPSA would gain energy or money on these links. Here they lose it either way")
    if np.any(low != -limit_mw) or is_lossy_or_priced:
        link["min_mw"] = steady_or_list(low)
    if np.any(high != limit_mw):
        link["max_mw"] = steady_or_list(high)
    if "p_set" in row:
        link["fixed_mw"] = steady_or_list(row["p_set"])
    return link
