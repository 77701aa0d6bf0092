"""The ramps and the commitment of a PyPSA generator. PyPSA counts them in snapshots, and cosim in hours."""

import math

import numpy as np

from cosim.arrays import Floats
from cosim.readers.plant import state_before, with_orders
from cosim.readers.pypsa.rows import Rows
from cosim.readers.source import Item, steady_or_list
from cosim.schema.elements import LONG_H


def _was_on(row: Item) -> bool:
    return not row.get("committable") or (row.get("up_time_before", 1) > 0 and not row.get("down_time_before"))


def ramps(rows: Rows, name: str, row: Item, range_mw: float) -> Item:
    """With the output before the start, from which they count."""
    sign, snapshots = row.get("sign", 1), rows.snapshots
    keys: Item = {}
    for theirs, ours in zip(("up", "down"), ("up", "down") if sign > 0 else ("down", "up"), strict=True):
        if f"ramp_limit_{theirs}" in row:
            ramp_mw = abs(sign) * row["size"] * row[f"ramp_limit_{theirs}"]
            if ramp_mw < range_mw:
                snapshots.cannot_hold_steady(name, "A ramp")
            if ramp_mw < range_mw or not snapshots.are_long:
                keys[f"ramp_{ours}_mw_per_h"] = ramp_mw / snapshots.lengths_h.mean()
    if "p_init" in row and _was_on(row) and (keys or "ramp_limit_shut_down" in row):
        keys["initial_mw"] = sign * row["p_init"]
    return keys


def _switching_limits(rows: Rows, name: str, row: Item, low_mw: Floats, high_mw: Floats) -> Item:
    """PyPSA's row for the ramp one way also binds as a unit switches the other way. That is not followed."""
    size_mw, keys = row.get("sign", 1) * row["size"], {}
    for theirs, ours, way in (("start_up", "startup", "up"), ("shut_down", "shutdown", "down")):
        key = f"ramp_limit_{theirs}"
        limit_mw = size_mw * row.get(key, 1 if f"ramp_limit_{way}" in row else math.inf)
        if limit_mw < low_mw.min():
            rows.source.cannot_model(f"generators.{key}", [name], f"A {key} under p_min_pu", "it counts as p_min_pu")
        if limit_mw < high_mw.max():
            rows.snapshots.cannot_hold_steady(name, "A ramp")
        if size_mw * (row.get(key, 1) - row.get(f"ramp_limit_{way}", 1)) > low_mw.min() + 1e-9:
            side = "stop only from" if way == "up" else "start only at"
            rows.source.warn(
                [name], f"PyPSA lets these {side} {key} less ramp_limit_{way} or more, and cosim at any output"
            )
        keys[f"{ours}_limit_mw"] = float(np.clip(limit_mw, low_mw.min(), max(high_mw.max(), low_mw.min())))
    return keys


def _clocks(rows: Rows, name: str, row: Item) -> tuple[Item, list[bool]]:
    """Also the first hours' states, where it owes them. A unit that has been neither up nor down is free to start."""
    lengths_h = rows.snapshots.lengths_h
    least = [row.get(key, 0) for key in ("min_up_time", "min_down_time")]
    if np.ptp(lengths_h) and max(least) > 1:
        rows.snapshots.cannot_hold_steady(name, "A least up or down time, with uneven lengths,")
    up_h, down_h = (count * float(lengths_h.mean()) if count > 1 else min(count, lengths_h.min(), 1) for count in least)
    before = row.get("up_time_before", 1) if _was_on(row) else -row.get("down_time_before", 0)
    if before:
        initial_h, owed = state_before(before * float(lengths_h.mean()), up_h, down_h)
    else:
        initial_h, owed = -max(LONG_H, math.ceil(down_h)) if down_h > 1 else -1, []
    return {"min_up_h": math.ceil(up_h - 1e-9), "min_down_h": math.ceil(down_h - 1e-9), "initial_h": initial_h}, owed


def commitment(rows: Rows, name: str, row: Item, low_mw: Floats, high_mw: Floats) -> Item:
    """It is off where its limits leave no output, and on where p_set asks for some."""
    set_mw = row.get("sign", 1) * rows.hourly(row, "p_set", math.nan)
    low_mw, high_mw = np.fmax(low_mw, set_mw), np.fmin(high_mw, set_mw)
    statuses = [False if shut else asked or None for shut, asked in zip(low_mw > high_mw, set_mw > 0, strict=True)]
    clocks, owed = _clocks(rows, name, row)
    unit = {
        "p_min_mw": steady_or_list(low_mw),
        "p_max_mw": steady_or_list(high_mw),
        **_switching_limits(rows, name, row, low_mw, high_mw),
        "startup_cost": steady_or_list(row.get("start_up_cost", 0)),
        "shutdown_cost": steady_or_list(row.get("shut_down_cost", 0)),
        "no_load_cost_per_h": steady_or_list(row.get("stand_by_cost", 0)),
        **clocks,
    }
    if isinstance(unit["startup_cost"], list) or isinstance(unit["shutdown_cost"], list):
        rows.snapshots.cannot_hold_steady(name, "A series of the cost of a start or a stop")
    return with_orders(unit, statuses, owed)
