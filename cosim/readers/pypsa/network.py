"""A PyPSA network in the inline form. Capacities are taken as they stand, never optimised."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.readers.pypsa import standard_types
from cosim.readers.pypsa.files import Tables
from cosim.readers.pypsa.rows import Rows
from cosim.readers.source import Item, Source, label, polynomial_cost
from cosim.readers.tables.series import Span
from cosim.schema.messages import nearest

BASE_MVA, LONG_H = 100, 1000
NATURAL = re.compile(r"wind|solar|pv\b|\bror\b|run.of.river|wave|tidal", re.I)
BURNT = re.compile(r"coal|lignite|gas|[co]cgt|oil|diesel|nuclear|bio|waste", re.I)


def _listed(value: Any) -> Any:
    """A number, or a list with None for NaN."""
    return float(value) if np.ndim(value) == 0 else [None if math.isnan(item) else item for item in value.tolist()]


def _of_type(rows: Rows, table: str, name: str, row: Item) -> Item:
    """The row with what its standard type gives."""
    keys, standard = (
        (standard_types.LINE_KEYS, standard_types.LINES)
        if table == "lines"
        else (standard_types.TRANSFORMER_KEYS, standard_types.TRANSFORMERS)
    )
    known = {kind: dict(zip(keys, values, strict=True)) for kind, values in standard.items()}
    known |= rows.plain(f"{table.removesuffix('s')}_types")
    if row["type"] not in known:
        raise InputError(
            f"{rows.path}: {name} has the type {row['type']}, which is not known. "
            f"{nearest(row['type'], known)} Or give it an x, and no type."
        )
    kind = known[row["type"]]
    parallel = row.get("num_parallel", 1)
    if not parallel:
        return row | {"active": False}
    if table == "lines":
        return row | {key: kind.get(f"{key}_per_length", 0) * row.get("length", 0) / parallel for key in "rx"}
    r = kind.get("vscr", 0) / 100
    size = kind["vsc"] / 100
    tap = 1 + (row.get("tap_position", 0) - kind.get("tap_neutral", 0)) * kind.get("tap_step", 0) / 100
    given = {"s_nom": kind["s_nom"], "phase_shift": kind.get("phase_shift", 0), "tap_ratio": tap}
    return row | given | {"r": r / parallel, "x": math.sqrt(size**2 - r**2) / parallel}


def _lines(rows: Rows, buses: dict[str, Item]) -> list[Item]:
    lines = []
    for table in ("lines", "transformers"):
        for name, row in rows[table].items():
            row, start = _of_type(rows, table, name, row) if "type" in row else row, buses[row["bus0"]]
            rating = row.get("s_nom", 0)
            base = start.get("v_nom", 1) ** 2 if table == "lines" else rating  # ohms, or per unit of s_nom
            limit = rating * row.get("s_max_pu", 1)
            x = row.get("r" if start.get("carrier") == "DC" else "x", 0)
            lines.append(
                {"name": name, "from_bus": row["bus0"], "to_bus": row["bus1"]}
                | {"x_pu": x * BASE_MVA / base, "r_pu": row.get("r", 0) * BASE_MVA / base}
                | {"b_pu": row.get("b", 0) * base / BASE_MVA, "limit_mw": limit if 0 < limit < math.inf else None}
                | {
                    "tap": row.get("tap_ratio", 1),
                    "shift_deg": row.get("phase_shift", 0),
                    "in_service": row.get("active", True),
                }
                | {
                    f"angle_{end}_deg": row[key]
                    for end in ("min", "max")
                    if math.isfinite(row.get(key := f"v_ang_{end}", math.inf))
                }
            )
            lines[-1]["unrated"] = not limit and lines[-1]["in_service"]
    rows.source.warn((line["name"] for line in lines if line.pop("unrated")), "An s_nom of 0", "these are unlimited")
    return lines


def _link(name: str, row: Item, ample: float) -> Item:
    size = min(row.get("p_nom", 0), ample)
    low = size * row.get("p_min_pu", 0)
    high = size * row.get("p_max_pu", 1)
    low = np.minimum(low, 0) if row.get("committable") else low
    link = {
        "name": name,
        "from_bus": row["bus0"],
        "to_bus": row["bus1"],
        "limit_mw": max(np.abs(low).max(), np.abs(high).max()),
    }
    link |= {"efficiency": row.get("efficiency", 1), "cost_per_mwh": row.get("marginal_cost", 0)}
    plain = np.all(low == -link["limit_mw"]) and (link["efficiency"], link["cost_per_mwh"]) == (1, 0)
    link |= {} if plain else {"min_mw": _listed(low)}
    link |= {} if np.all(high == link["limit_mw"]) else {"max_mw": _listed(high)}
    return link | ({"fixed_mw": _listed(row["p_set"])} if "p_set" in row else {})


def _commitment(source: Source, name: str, row: Item, size: float, least: float) -> Item:
    limits = {
        key: size * row.get(f"ramp_limit_{way}", 1)
        for key, way in (("startup_limit_mw", "start_up"), ("shutdown_limit_mw", "shut_down"))
    }
    source.warn(
        [name] if min(limits.values()) < least else [],
        "A start-up or shut-down limit under p_min_pu",
        "it counts as p_min_pu",
    )
    return {key: max(limit, least) for key, limit in limits.items()} | {
        "startup_cost": row.get("start_up_cost", 0),
        "shutdown_cost": row.get("shut_down_cost", 0),
        "no_load_cost_per_h": _listed(row.get("stand_by_cost", 0)),
        "min_up_h": int(row.get("min_up_time", 0)),
        "min_down_h": int(row.get("min_down_time", 0)),
        "initial_h": int(
            row.get("up_time_before", 1)
            or -(row.get("down_time_before") or (LONG_H if row.get("min_down_time", 0) > 1 else 1))
        ),
    }


def _unit(source: Source, name: str, row: Item, size: float) -> Item:
    """`sign` turns the generator's own output into MW into the grid."""
    sign = row.get("sign", 1)
    price = row.get("marginal_cost", 0)
    low, high = (
        sign * size * row.get(key, default)
        for key, default in (("p_min_pu", 0), ("p_max_pu", 1))[:: int(np.sign(sign))]
    )
    unit: Item = {"name": name, "bus": row["bus"], "p_min_mw": _listed(low + 0.0), "p_max_mw": _listed(high + 0.0)}
    if square := row.get("marginal_cost_quadratic"):
        source.warn(
            [name] * np.ndim(price), "A series of marginal_cost beside a quadratic cost", "its mean holds in all hours"
        )
        unit |= polynomial_cost(source, name, [0, np.mean(price) / sign, square / sign**2], np.min(low), np.max(high))
    else:
        unit["cost_per_mwh"] = _listed(price / sign)
    for way, theirs in zip(("up", "down"), ("up", "down")[:: int(np.sign(sign))], strict=True):
        if f"ramp_limit_{theirs}" in row:
            unit[f"ramp_{way}_mw_per_h"] = abs(sign) * size * row[f"ramp_limit_{theirs}"]
    if "p_init" in row and row.get("up_time_before", 1):
        unit["initial_mw"] = sign * row["p_init"]
    if "p_set" in row:
        unit["fixed_mw"] = _listed(sign * row["p_set"])
    if math.isfinite(energy := row.get("e_sum_max", math.inf)):
        source.warn([name] * int(np.min(low) < 0), "e_sum_max beside negative output", "the energy is unlimited")
        unit |= {} if np.min(low) < 0 else {"energy_limit_mwh": sign * energy}
    always = np.min(low) < 0 or "p_set" in row
    source.warn(
        [name] * int(always and row.get("committable", False)),
        "committable beside p_set or negative output",
        "the unit is always on",
    )
    if row.get("committable") and not always:
        return unit | _commitment(source, name, row, sign * size, np.min(low))
    return (
        unit | {"must_run": True} | ({"initial_mw": 0} if row.get("up_time_before") == 0 and np.min(low) <= 0 else {})
    )


def _is_renewable(row: Item) -> bool:
    """Whether nature decides its output. A plant that burns fuel is a unit, even if its limit changes by the hour."""
    least = row.get("p_min_pu", 0)
    most = row.get("p_max_pu", 1)
    price = row.get("marginal_cost", 0)
    of_a_unit = (
        row.get("committable") or row.get("marginal_cost_quadratic") or np.ndim(price) or row.get("sign", 1) != 1
    )
    of_a_unit = (
        of_a_unit
        or {"p_set", "ramp_limit_up", "ramp_limit_down"} & row.keys()
        or math.isfinite(row.get("e_sum_max", math.inf))
    )
    carrier = row.get("carrier", "")
    natural = not of_a_unit and (NATURAL.search(carrier) or not (price or BURNT.search(carrier)))
    return bool(natural and np.ndim(most) and np.min(most) >= 0 and (not np.any(least) or np.array_equal(least, most)))


def _add_generators(rows: Rows, ample: float) -> None:
    source = rows.source
    idle = list[str]()
    endless = list[str]()
    for name, row in rows["generators"].items():
        if rows.hours == 1 and NATURAL.search(row.get("carrier", "")) and "p_max_pu" in row:
            row["p_max_pu"] = np.array([row["p_max_pu"]])
        size = row.get("p_nom", 0)
        carrier = row.get("carrier", "wind")
        if math.isinf(size):
            size = ample / abs(row.get("sign", 1))
            endless = [*endless, name]
        if not size or not (np.any(row.get("p_max_pu", 1)) or np.any(row.get("p_min_pu", 0))):
            idle.append(name)
        elif _is_renewable(row):
            forecast = row["p_max_pu"] * size
            source.renewables.append(
                {
                    "name": name,
                    "bus": row["bus"],
                    "capacity_mw": max(size, forecast.max()),
                    "forecast_mw": _listed(forecast.squeeze()),
                }
                | {"curtailable": not np.any(row.get("p_min_pu", 0)), "cost_per_mwh": row.get("marginal_cost", 0)}
                | {"kind": "wind" if "wind" in carrier.lower() else carrier}
            )
        else:
            unit = _unit(source, name, row | {"p_max_pu": np.squeeze(row.get("p_max_pu", 1))}, size)
            source.units.append(unit | {"fuel": label(row.get("carrier"))})
    source.mention(idle, "Generators that can give nothing are left out")
    source.mention(endless, f"With an infinite p_nom, these have {ample:g} MW")


def _store(rows: Rows, name: str, row: Item, initial: float | None, inflow: Any) -> Item:
    """PyPSA takes no loss from the initial energy, so an inflow in hour 1 makes up for ours."""
    store: Item = {"name": name, "bus": row["bus"], "standing_loss_per_h": row.get("standing_loss", 0)}
    store |= {"cost_per_mwh": row.get("marginal_cost", 0)} | (
        {} if initial is None else {"initial_mwh": initial, "final_mwh": 0}
    )
    if (unlost := (initial or 0) * store["standing_loss_per_h"]) and rows.hours > 1:
        inflow = inflow + unlost * (np.arange(rows.hours) == 0)
    return store | ({"inflow_mw": _listed(inflow)} if np.any(inflow) else {})


def _add_storage(rows: Rows, ample: float) -> None:
    for name, row in rows["storage_units"].items():
        size = min(row.get("p_nom", 0), ample)
        initial = None if row.get("cyclic_state_of_charge") else row.get("state_of_charge_initial", 0)
        rows.source.storage.append(
            _store(rows, name, row, initial, row.get("inflow", 0))
            | {"capacity_mwh": size * row.get("max_hours", 1)}
            | {"charge_mw": -size * row.get("p_min_pu", -1), "discharge_mw": size * row.get("p_max_pu", 1)}
            | {
                "charge_efficiency": row.get("efficiency_store", 1),
                "discharge_efficiency": row.get("efficiency_dispatch", 1),
            }
        )
    for name, row in rows["stores"].items():
        initial = None if row.get("e_cyclic") else row.get("e_initial", 0)
        size = min(row.get("e_nom", 0), (initial or 0) + ample * max(rows.hours, 24))
        least = size * row.get("e_min_pu", 0)
        most = size * row.get("e_max_pu", 1)
        rows.source.warn(
            [name] if least and row.get("standing_loss") else [],
            "A standing_loss on the energy under e_min_pu",
            "only the rest decays",
        )
        rows.source.storage.append(
            _store(rows, name, row, initial, 0)
            | {"min_mwh": least, "capacity_mwh": most, "charge_cost_per_mwh": -row.get("marginal_cost", 0)}
            | dict.fromkeys(("charge_mw", "discharge_mw"), most - least)
        )


def _read(path: Path, tables: Tables, span: Span) -> Source:
    source = Source({"base_mva": BASE_MVA}, has_commitment_data=True)
    rows = Rows(path, tables, span, source)
    buses = rows["buses"]
    details = {name: {"x": row["x"], "y": row.get("y", 0)} for name, row in buses.items() if "x" in row}
    source.grid |= {"buses": list(buses), "lines": _lines(rows, buses), "bus_details": details}
    for name, row in rows["loads"].items():
        mw = np.asarray(row.get("p_set", 0)) * -row.get("sign", -1)
        if (mw >= 0).all() or (mw > 0).any():
            source.loads.append({"name": name, "bus": row["bus"], "mw": np.maximum(mw, 0).tolist()})
        if (mw < 0).any():
            source.loads.append(
                {"name": f"{name} infeed", "shares": {row["bus"]: -1}, "mw": np.maximum(-mw, 0).tolist()}
            )
    sizes = [
        row.get("p_nom", 0) for name in ("generators", "links", "storage_units") for row in rows.plain(name).values()
    ]
    ample = source.ample_mw(sum(filter(math.isfinite, sizes)))
    links = [_link(name, row, ample) for name, row in rows["links"].items()]
    source.mention(
        (link["name"] for link in links if not link["limit_mw"]), "Links that can carry nothing are left out"
    )
    source.grid["dc_lines"] = [link for link in links if link["limit_mw"]]
    _add_generators(rows, ample)
    _add_storage(rows, ample)
    source.mention(rows["shunt_impedances"], "Shunts do not change a DC dispatch")
    if any("energy_limit_mwh" in unit for unit in source.units) and rows.hours > 24:
        source.notes.append("e_sum_max limits the energy over the hours that are run, not over all snapshots.")
    return source


def read_pypsa(path: Path, read_tables: Callable[[Path], Tables], span: Span) -> Source:
    try:
        return _read(path, read_tables(path), span)
    except (KeyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"{path} lacks a value that PyPSA writes ({error!r}). Export the network again.") from None
