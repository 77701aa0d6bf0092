"""PyPSA's storage units and stores."""

import math

import numpy as np

from cosim.arrays import Floats
from cosim.readers.plant import limit_power, spare_the_first_hour, store_levels
from cosim.readers.pypsa.rows import Rows
from cosim.readers.source import Item, steady_or_list

MOST_LOSS_IN_A_SNAPSHOT = 0.002  # after its first hour. PyPSA takes none from what comes in during the snapshot


def add_storage(rows: Rows, storage_units: dict[str, Item], stores: dict[str, Item], unlimited_mw: float) -> None:
    source = rows.source
    source.storage += [_storage_unit(rows, name, row, unlimited_mw) for name, row in storage_units.items()]
    source.storage += [_store(rows, name, row, unlimited_mw) for name, row in stores.items()]
    if source.storage and source.committable_units:
        rows.snapshots.cannot_hold_steady(source.storage[0]["name"], "A store beside committable units")


def _storage_unit(rows: Rows, name: str, row: Item, unlimited_mw: float) -> Item:
    p_nom = unlimited_mw if math.isinf(row["size"]) else row["size"]
    initial_mwh = None if row.get("cyclic_state_of_charge") else row.get("state_of_charge_initial", 0)
    limits_mwh = np.array([[0], [p_nom * row.get("max_hours", 1)]])
    store = _common_keys(rows, name, row, initial_mwh, limits_mwh, "state_of_charge_set")
    least_mw, most_mw = p_nom * rows.hourly(row, "p_min_pu", -1), p_nom * rows.hourly(row, "p_max_pu", 1)
    for theirs, ours, mw in (("store", "charge", least_mw), ("dispatch", "discharge", most_mw)):
        store[f"{ours}_efficiency"] = row.get(f"efficiency_{theirs}", 1) or 1
        if row.get(f"efficiency_{theirs}") == 0:
            if theirs == "store" and mw.any():
                _add_a_sink(rows, store, mw)
            mw[:] = 0
    _limit_power(rows, store, row, least_mw, most_mw)
    return store


def _add_a_sink(rows: Rows, store: Item, least_mw: Floats) -> None:
    name = f"pump of {store['name']}"
    sink = {"name": name, "bus": store["bus"], "p_min_mw": steady_or_list(least_mw), "p_max_mw": 0, "cost_per_mwh": 0}
    rows.source.units.append(sink | {"must_run": True})
    rows.source.mention(
        [name], "With efficiency_store 0 and p_min_pu under 0, these can take power and store none of it"
    )


def _store(rows: Rows, name: str, row: Item, unlimited_mw: float) -> Item:
    """It has no limit on its power, so it can fill or empty in a step. Its marginal_cost is paid back on charge."""
    initial_mwh = None if row.get("e_cyclic") else row.get("e_initial", 0)
    shares = np.array([rows.hourly(row, "e_min_pu", 0), rows.hourly(row, "e_max_pu", 1)])
    if shares.min() < 0:
        rows.source.cannot_model("stores.e_min_pu", [name], "Stored energy under 0", "these keep 0 or more")
    unlimited_mwh = (initial_mwh or 0) + unlimited_mw * max(rows.snapshots.hours, 24)
    e_nom = unlimited_mwh if math.isinf(row["size"]) else row["size"]
    store = _common_keys(rows, name, row, initial_mwh, e_nom * np.maximum(shares, 0), "e_set")
    power_mw = np.full(rows.snapshots.hours, min(store["capacity_mwh"], unlimited_mwh) * rows.snapshots.per_hour)
    _limit_power(rows, store, row, -power_mw, power_mw)
    return store | {"charge_cost_per_mwh": -row.get("marginal_cost", 0)}


def _limit_power(rows: Rows, store: Item, row: Item, least_mw: Floats, most_mw: Floats) -> None:
    set_mw = rows.hourly(row, "p_set", math.nan)
    limit_power(rows.source, store, np.fmax(least_mw, set_mw), np.fmin(most_mw, set_mw))


def _common_keys(rows: Rows, name: str, row: Item, initial_mwh: float | None, limits_mwh: Floats, set_key: str) -> Item:
    """Without `initial_mwh` it is cyclic. Its limits hold as each snapshot ends."""
    snapshots, loss = rows.snapshots, row.get("standing_loss", 0)
    set_mwh = rows.hourly(row, set_key, math.nan)
    least_mwh, most_mwh = np.fmax(limits_mwh[0], set_mwh), np.fmin(limits_mwh[1], set_mwh)
    levels_mwh = np.concatenate([least_mwh, most_mwh, [] if initial_mwh is None else [initial_mwh]])
    least_mwh = np.where(snapshots.is_an_end, least_mwh, levels_mwh.min())
    most_mwh = np.where(snapshots.is_an_end, most_mwh, levels_mwh.max())
    if loss * (snapshots.lengths_h.max() - 1) > MOST_LOSS_IN_A_SNAPSHOT:
        snapshots.cannot_hold_steady(name, "A standing_loss")
    store = {
        "name": name,
        "bus": row["bus"],
        **store_levels(least_mwh, most_mwh, initial_mwh, loses=loss > 0),
        "standing_loss_per_h": loss,
        "cost_per_mwh": row.get("marginal_cost", 0),
        **({"cyclic": True} if initial_mwh is None else {"final_mwh": 0}),
    }
    spare_the_first_hour(store, rows.hourly(row, "inflow", 0), snapshots.per_hour)
    return store
