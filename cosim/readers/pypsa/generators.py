"""PyPSA's generators, as units and renewables."""

import math
import re
from collections.abc import Container

import numpy as np

from cosim.arrays import Floats
from cosim.readers.costs import cost_at, polynomial_cost
from cosim.readers.plant import initial_output_mw
from cosim.readers.pypsa.commitment import commitment, ramps
from cosim.readers.pypsa.files import PIECEWISE
from cosim.readers.pypsa.rows import BY_SNAPSHOT, Rows
from cosim.readers.source import Item, inline_series, label, steady_or_list

NATURAL = re.compile(r"wind|solar|pv\b|\bror\b|run.of.river|wave|tidal", re.I)
BURNT = re.compile(r"coal|lignite|gas|[co]cgt|oil|diesel|nuclear|bio|waste", re.I)
CURVE = "marginal_cost" + PIECEWISE


def add_generators(rows: Rows, generators: dict[str, Item], counted: Container[str], unlimited_mw: float) -> None:
    """The carriers that are `counted` stand in a sum over time, as only units can."""
    source = rows.source
    idle = []
    unlimited = []
    for name, row in generators.items():
        if math.isinf(row["size"]):
            row["size"] = unlimited_mw / abs(row.get("sign", 1))
            unlimited.append(name)
        has_range = np.any(row.get("p_max_pu", 1)) or np.any(row.get("p_min_pu", 0))
        if not row["size"] or not has_range:
            idle.append(name)
        elif _is_renewable(row, rows.snapshots.is_one_moment) and row.get("carrier") not in counted:
            source.renewables.append(_renewable(rows, name, row))
        else:
            rows.name_changes_within_the_hour(name, "generators", row)
            source.units.append(_unit(rows, name, row))
    source.mention(idle, "Generators that can give nothing are left out")
    source.mention(unlimited, f"With an infinite p_nom, these have {unlimited_mw:g} MW")


def _is_renewable(row: Item, is_one_moment: bool) -> bool:
    """Whether nature decides its output. A plant that burns fuel is a unit, even if its limit changes by the hour."""
    p_min_pu = row.get("p_min_pu", 0)
    p_max_pu = row.get("p_max_pu", 1)
    carrier = row.get("carrier", "")
    has_a_series = "p_max_pu" in row and NATURAL.search(carrier) if is_one_moment else np.ndim(p_max_pu)
    if not has_a_series or _has_what_only_a_unit_has(row):
        return False
    is_free = not np.any(row.get("marginal_cost", 0)) and not BURNT.search(carrier)
    is_curtailable_or_must_take = not np.any(p_min_pu) or np.all(p_min_pu == p_max_pu)
    return bool((NATURAL.search(carrier) or is_free) and np.min(p_max_pu) >= 0 and is_curtailable_or_must_take)


def _has_what_only_a_unit_has(row: Item) -> bool:
    return bool(
        row.get("committable")
        or np.any(row.get("marginal_cost_quadratic", 0))
        or any(np.ptp(row.get(key, 0)) for key in ("marginal_cost", "marginal_cost" + BY_SNAPSHOT))
        or row.get("sign", 1) != 1
        or {"p_set", "ramp_limit_up", "ramp_limit_down", CURVE} & row.keys()
        or math.isfinite(row.get("e_sum_max", math.inf))
        or row.get("e_sum_min", 0) > 0
    )


def _renewable(rows: Rows, name: str, row: Item) -> Item:
    by_snapshot = row.get("p_max_pu" + BY_SNAPSHOT)
    forecast_mw = row["size"] * np.asarray(row["p_max_pu"] if by_snapshot is None else by_snapshot)
    every_min = 60 // rows.snapshots.per_hour
    carrier = row.get("carrier", "wind")
    return {
        "name": name,
        "bus": row["bus"],
        "capacity_mw": max(row["size"], forecast_mw.max()),
        "forecast_mw": steady_or_list(forecast_mw) if by_snapshot is None else inline_series(forecast_mw, every_min),
        "curtailable": not np.any(row.get("p_min_pu", 0)),
        "cost_per_mwh": np.max(row.get("marginal_cost", 0)),
        "kind": "wind" if "wind" in carrier.lower() else carrier,
    }


def _unit(rows: Rows, name: str, row: Item) -> Item:
    """`sign` turns the generator's own output into MW into the grid. If it is negative, up and down change places."""
    sign = row.get("sign", 1)
    low, high = (sign * row["size"] * rows.hourly(row, *limit) for limit in (("p_min_pu", 0), ("p_max_pu", 1)))
    if sign < 0:
        low, high = high, low
    unit: Item = {
        "name": name,
        "bus": row["bus"],
        "fuel": label(row.get("carrier")),
        **_running_cost(rows, name, row, min(low.min(), high.max()), high.max()),
        **ramps(rows, name, row, high.max() - min(low.min(), 0)),
    }
    if row.get("committable") and row.get("p_nom_mod"):
        rows.source.cannot_model("generators.p_nom_mod", [name], "A commitment of modules", "all start and stop as one")
    if row.get("committable") and low.min() >= 0:
        unit |= commitment(rows, name, row, low, high)
    else:
        unit |= _always_on(rows, name, row, low, high)
    return unit | {"initial_mw": initial_output_mw(unit, unit.get("initial_mw"))}


def _always_on(rows: Rows, name: str, row: Item, low_mw: Floats, high_mw: Floats) -> Item:
    if row.get("committable"):
        what = "committable beside negative output"
        rows.source.cannot_model("generators.committable", [name], what, "the unit is always on")
    fixed_mw = steady_or_list(row.get("sign", 1) * row["p_set"]) if "p_set" in row else None
    limits = {"p_min_mw": steady_or_list(low_mw), "p_max_mw": steady_or_list(high_mw)}
    return limits | {"fixed_mw": fixed_mw, "must_run": True}


def _running_cost(rows: Rows, name: str, row: Item, least_mw: float, most_mw: float) -> Item:
    """A piecewise cost takes the place of marginal_cost, and the quadratic cost adds to either."""
    sign = row.get("sign", 1)
    linear = rows.hourly({} if CURVE in row else row, "marginal_cost", 0) / sign
    quadratic = rows.hourly(row, "marginal_cost_quadratic", 0) / sign**2
    if not quadratic.any() and CURVE not in row:
        return {"cost_per_mwh": steady_or_list(linear)}
    shares, prices = row.get(CURVE, np.zeros((1, 2))).T
    pieces = np.array([sign * row["size"] * shares, np.cumsum(np.diff(shares, prepend=0) * row["size"] * prices)])
    pieces = pieces[:, np.argsort(pieces[0])]

    def curve(per_mw: float, per_mw_squared: float) -> list[list[float]]:
        chords = polynomial_cost(rows.source, name, [0, per_mw, per_mw_squared], least_mw, most_mw)
        chord_ends_mw = [mw for mw, _ in chords.get("cost_curve", ())] or [least_mw, most_mw]
        chord_costs = np.polyval([per_mw_squared, per_mw, 0], chord_ends_mw)
        mw = np.unique(np.clip([*chord_ends_mw, *pieces[0]], least_mw, most_mw))
        return list(np.column_stack([mw, np.interp(mw, chord_ends_mw, chord_costs) + cost_at(mw, *pieces)]).tolist())

    hourly = list(zip(linear.tolist(), quadratic.tolist(), strict=True))
    curves = {terms: curve(*terms) for terms in dict.fromkeys(hourly)}
    return {"cost_curve": curves[hourly[0]]} if len(curves) == 1 else {"cost_curves": [curves[key] for key in hourly]}
