"""PyPSA's storage units and stores."""

import numpy as np

from cosim.arrays import Floats
from cosim.readers.pypsa.rows import Rows, number_or_list
from cosim.readers.source import Item


def add_storage(rows: Rows, unlimited_mw: float) -> None:
    storage = rows.source.storage
    storage += [_storage_unit(rows, name, row, unlimited_mw) for name, row in rows["storage_units"].items()]
    storage += [_store(rows, name, row, unlimited_mw) for name, row in rows["stores"].items()]


def _storage_unit(rows: Rows, name: str, row: Item, unlimited_mw: float) -> Item:
    p_nom = min(row.get("p_nom", 0), unlimited_mw)
    initial_mwh = None if row.get("cyclic_state_of_charge") else row.get("state_of_charge_initial", 0)
    return _common_keys(rows, name, row, initial_mwh, row.get("inflow", 0)) | {
        "capacity_mwh": p_nom * row.get("max_hours", 1),
        "charge_mw": -p_nom * row.get("p_min_pu", -1),
        "discharge_mw": p_nom * row.get("p_max_pu", 1),
        "charge_efficiency": row.get("efficiency_store", 1),
        "discharge_efficiency": row.get("efficiency_dispatch", 1),
    }


def _store(rows: Rows, name: str, row: Item, unlimited_mw: float) -> Item:
    """It has no limit on its power, so it can fill or empty in an hour. Its marginal_cost is paid back on charge."""
    initial_mwh = None if row.get("e_cyclic") else row.get("e_initial", 0)
    unlimited_mwh = (initial_mwh or 0) + unlimited_mw * max(rows.hours, 24)
    e_nom = min(row.get("e_nom", 0), unlimited_mwh)
    min_mwh = e_nom * row.get("e_min_pu", 0)
    capacity_mwh = e_nom * row.get("e_max_pu", 1)
    if min_mwh and row.get("standing_loss"):
        rows.source.warn([name], "A standing_loss on the energy under e_min_pu", "only the rest decays")
    return _common_keys(rows, name, row, initial_mwh, inflow_mw=0) | {
        "min_mwh": min_mwh,
        "capacity_mwh": capacity_mwh,
        "charge_cost_per_mwh": -row.get("marginal_cost", 0),
        "charge_mw": capacity_mwh - min_mwh,
        "discharge_mw": capacity_mwh - min_mwh,
    }


def _common_keys(rows: Rows, name: str, row: Item, initial_mwh: float | None, inflow_mw: Floats | float) -> Item:
    """PyPSA takes no loss from the initial energy, so an inflow in hour 1 makes up for ours."""
    standing_loss = row.get("standing_loss", 0)
    store = {
        "name": name,
        "bus": row["bus"],
        "standing_loss_per_h": standing_loss,
        "cost_per_mwh": row.get("marginal_cost", 0),
    }
    if initial_mwh is not None:
        store |= {"initial_mwh": initial_mwh, "final_mwh": 0}
    if initial_mwh and standing_loss and rows.hours > 1 and rows.per_hour == 1:
        inflow_mw = np.full(rows.hours, inflow_mw, dtype=float)
        inflow_mw[0] += initial_mwh * standing_loss
    if np.any(inflow_mw):
        store["inflow_mw"] = number_or_list(inflow_mw)
    return store
