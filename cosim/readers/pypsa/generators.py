"""PyPSA's generators, as units and renewables."""

import math
import re

import numpy as np

from cosim.readers.costs import polynomial_cost
from cosim.readers.pypsa.rows import BY_SNAPSHOT, Rows, number_or_list
from cosim.readers.source import Item, Source, label

LONG_H = 1000
NATURAL = re.compile(r"wind|solar|pv\b|\bror\b|run.of.river|wave|tidal", re.I)
BURNT = re.compile(r"coal|lignite|gas|[co]cgt|oil|diesel|nuclear|bio|waste", re.I)


def add_generators(rows: Rows, unlimited_mw: float) -> None:
    source = rows.source
    idle = []
    unlimited = []
    for name, row in rows["generators"].items():
        if not rows.has_series and NATURAL.search(row.get("carrier", "")) and "p_max_pu" in row:
            row["p_max_pu"] = np.array([row["p_max_pu"]])  # a series of one hour
        p_nom = row.get("p_nom", 0)
        if math.isinf(p_nom):
            p_nom = unlimited_mw / abs(row.get("sign", 1))
            unlimited.append(name)
        has_range = np.any(row.get("p_max_pu", 1)) or np.any(row.get("p_min_pu", 0))
        if not p_nom or not has_range:
            idle.append(name)
        elif _is_renewable(row):
            source.renewables.append(_renewable(rows, name, row, p_nom))
        else:
            rows.warn_of_means(name, "generators", row)
            source.units.append(_unit(source, name, _in_hours(rows, name, row), p_nom))
    source.mention(idle, "Generators that can give nothing are left out")
    source.mention(unlimited, f"With an infinite p_nom, these have {unlimited_mw:g} MW")


def _is_renewable(row: Item) -> bool:
    """Whether nature decides its output. A plant that burns fuel is a unit, even if its limit changes by the hour."""
    p_min_pu = row.get("p_min_pu", 0)
    p_max_pu = row.get("p_max_pu", 1)
    if not np.ndim(p_max_pu) or _has_what_only_a_unit_has(row):
        return False
    carrier = row.get("carrier", "")
    is_free = not row.get("marginal_cost", 0) and not BURNT.search(carrier)
    is_curtailable_or_must_take = not np.any(p_min_pu) or np.array_equal(p_min_pu, p_max_pu)
    return bool((NATURAL.search(carrier) or is_free) and np.min(p_max_pu) >= 0 and is_curtailable_or_must_take)


def _has_what_only_a_unit_has(row: Item) -> bool:
    return bool(
        row.get("committable")
        or row.get("marginal_cost_quadratic")
        or np.ndim(row.get("marginal_cost", 0))
        or row.get("sign", 1) != 1
        or {"p_set", "ramp_limit_up", "ramp_limit_down"} & row.keys()
        or math.isfinite(row.get("e_sum_max", math.inf))
        or row.get("e_sum_min", 0) > 0
    )


def _in_hours(rows: Rows, name: str, row: Item) -> Item:
    """PyPSA counts ramps and times in snapshots. Least times are rounded up, and those before the start down."""
    per_hour = rows.per_hour
    ramps = {key: row[key] * per_hour for key in ("ramp_limit_up", "ramp_limit_down") if key in row}
    least = {key: math.ceil(row[key] / per_hour) for key in ("min_up_time", "min_down_time") if key in row}
    before = {key: max(row[key] // per_hour, 1) for key in ("up_time_before", "down_time_before") if row.get(key)}
    if (
        per_hour > 1
        and row.get("committable")
        and any(row.get(key, 0) % per_hour or not row.get(key) for key in ("min_up_time", "min_down_time"))
    ):
        rows.source.warn([name], "A least up or down time in parts of an hour", "it is rounded up to whole hours")
    return row | ramps | least | before


def _renewable(rows: Rows, name: str, row: Item, p_nom: float) -> Item:
    by_snapshot = "p_max_pu" + BY_SNAPSHOT in row
    forecast_mw = row["p_max_pu" + BY_SNAPSHOT if by_snapshot else "p_max_pu"] * p_nom
    carrier = row.get("carrier", "wind")
    return {
        "name": name,
        "bus": row["bus"],
        "capacity_mw": max(p_nom, forecast_mw.max()),
        "forecast_mw": rows.in_steps(forecast_mw) if by_snapshot else number_or_list(forecast_mw.squeeze()),
        "curtailable": not np.any(row.get("p_min_pu", 0)),
        "cost_per_mwh": row.get("marginal_cost", 0),
        "kind": "wind" if "wind" in carrier.lower() else carrier,
    }


def _unit(source: Source, name: str, row: Item, p_nom: float) -> Item:
    """`sign` turns the generator's own output into MW into the grid. If it is negative, up and down change places."""
    sign = row.get("sign", 1)
    low = sign * p_nom * row.get("p_min_pu", 0)
    high = sign * p_nom * np.squeeze(row.get("p_max_pu", 1))
    ramp_up = row.get("ramp_limit_up")
    ramp_down = row.get("ramp_limit_down")
    if sign < 0:
        low, high = high, low
        ramp_up, ramp_down = ramp_down, ramp_up
    least_mw = np.min(low)
    unit: Item = {
        "name": name,
        "bus": row["bus"],
        "p_min_mw": number_or_list(low + 0.0),  # adding 0 turns -0 into 0
        "p_max_mw": number_or_list(high + 0.0),
        "fuel": label(row.get("carrier")),
        **_running_cost(source, name, row, least_mw, np.max(high)),
    }
    if ramp_up is not None:
        unit["ramp_up_mw_per_h"] = abs(sign) * p_nom * ramp_up
    if ramp_down is not None:
        unit["ramp_down_mw_per_h"] = abs(sign) * p_nom * ramp_down
    if "p_init" in row and row.get("up_time_before", 1):
        unit["initial_mw"] = sign * row["p_init"]
    if "p_set" in row:
        unit["fixed_mw"] = number_or_list(sign * row["p_set"])
    if math.isfinite(row.get("e_sum_max", math.inf)):
        if least_mw < 0:
            source.warn([name], "e_sum_max beside negative output", "the energy is unlimited")
        else:
            unit["energy_limit_mwh"] = sign * row["e_sum_max"]
    if math.isfinite(row.get("e_sum_min", -math.inf)):
        if least_mw < 0 or sign < 0:
            source.warn([name], "e_sum_min beside negative output", "the energy has no minimum")
        elif row["e_sum_min"] > 0:
            unit["energy_min_mwh"] = sign * row["e_sum_min"]
    if row.get("committable"):
        if least_mw >= 0 and "p_set" not in row:
            return unit | _commitment(source, name, row, sign * p_nom, least_mw)
        source.warn([name], "committable beside p_set or negative output", "the unit is always on")
    if row.get("up_time_before") == 0 and least_mw <= 0:
        unit["initial_mw"] = 0
    return unit | {"must_run": True}


def _running_cost(source: Source, name: str, row: Item, least_mw: float, most_mw: float) -> Item:
    sign = row.get("sign", 1)
    linear = row.get("marginal_cost", 0)
    quadratic = row.get("marginal_cost_quadratic")
    if not quadratic:
        return {"cost_per_mwh": number_or_list(linear / sign)}
    if np.ndim(linear):
        source.warn([name], "A series of marginal_cost beside a quadratic cost", "its mean holds in all hours")
    return polynomial_cost(source, name, [0, np.mean(linear) / sign, quadratic / sign**2], least_mw, most_mw)


def _commitment(source: Source, name: str, row: Item, p_nom_mw: float, least_mw: float) -> Item:
    startup_mw = p_nom_mw * row.get("ramp_limit_start_up", 1)
    shutdown_mw = p_nom_mw * row.get("ramp_limit_shut_down", 1)
    if min(startup_mw, shutdown_mw) < least_mw:
        source.warn([name], "A start-up or shut-down limit under p_min_pu", "it counts as p_min_pu")
    return {
        "startup_limit_mw": max(startup_mw, least_mw),
        "shutdown_limit_mw": max(shutdown_mw, least_mw),
        "startup_cost": row.get("start_up_cost", 0),
        "shutdown_cost": row.get("shut_down_cost", 0),
        "no_load_cost_per_h": number_or_list(row.get("stand_by_cost", 0)),
        "min_up_h": int(row.get("min_up_time", 0)),
        "min_down_h": int(row.get("min_down_time", 0)),
        "initial_h": _initial_h(row),
    }


def _initial_h(row: Item) -> int:
    """A unit that has been neither up nor down is off, and free to start."""
    if hours_on := row.get("up_time_before", 1):
        return int(hours_on)
    if hours_off := row.get("down_time_before"):
        return -int(hours_off)
    return -LONG_H if row.get("min_down_time", 0) > 1 else -1
