"""What is dispatched in a pandapower net: generators, external grids, controllable loads, and stores."""

import math

import numpy as np
import pandas as pd

from cosim.readers import reactive
from cosim.readers.pandapower.costs import cost_keys, linear_cost
from cosim.readers.pandapower.rows import Element, Rows, fuel_of, is_dispatched, number, scaled_mw
from cosim.readers.pandapower.voltages import fixed_mvar, holding_mvar
from cosim.readers.source import Item, number_repeated_names

NO_LIMIT_MW = 1e9


def add_units(rows: Rows) -> None:
    source = rows.source
    unlimited_mw = source.unlimited_mw(_installed_mw(rows))
    for table in ("ext_grid", "gen", "sgen", "load"):
        for element in rows.in_service(table):
            _, name, row = element
            holds = table in ("ext_grid", "gen")
            if not holds and not is_dispatched(row):
                if row.get("controllable") is True:
                    source.warn([name], f"A controllable {table} with no max_p_mw stays at its p_mw")
                continue
            p_min, p_max = _limits_mw(rows, table, element, unlimited_mw)
            mvar = holding_mvar(row) if holds else fixed_mvar(row, -1 if table == "load" else 1)
            if p_min == p_max == 0:
                source.mention([name], "Generators that can give no MW are not dispatched")
                reactive.add_condenser(source, rows.bus_of(row), mvar)
                continue
            unit = {"name": name, "bus": rows.bus_of(row), "p_min_mw": p_min, "p_max_mw": p_max, "fuel": fuel_of(row)}
            if p_min == p_max:
                unit["fixed_mw"] = p_max
            source.units.append(unit | mvar | cost_keys(rows, table, element, p_min, p_max))
    number_repeated_names(source.units)


def _installed_mw(rows: Rows) -> float:
    """All finite limits and set-points together, as a size that no flow of power in the net can reach."""
    tables = [rows.net[name] for name in ("gen", "sgen", "load")]
    columns = [table[key].to_numpy(dtype=float) for table in tables for key in ("max_p_mw", "p_mw") if key in table]
    sizes = np.abs(np.concatenate(columns))
    return float(sizes[sizes < NO_LIMIT_MW].sum())


def _limits_mw(rows: Rows, table: str, element: Element, unlimited_mw: float) -> tuple[float, float]:
    """Of its output. That of a load is negative."""
    _, name, row = element
    is_slack = table == "ext_grid" or row.get("slack")
    set_point = scaled_mw(row)
    p_min = number(row, "min_p_mw", -math.inf if is_slack else 0)
    p_max = number(row, "max_p_mw", math.inf)
    if table == "gen" and row.get("controllable") is False and not is_slack:
        return set_point, set_point
    if not is_slack and p_max >= NO_LIMIT_MW:
        rows.source.warn([name], "A gen with no max_p_mw has its p_mw as its most")
        p_min = min(p_min, set_point)
        p_max = set_point
    if p_max >= NO_LIMIT_MW or p_min <= -NO_LIMIT_MW:
        rows.source.mention([name], f"With no max_p_mw or min_p_mw, these can give or take {unlimited_mw:g} MW")
    p_min, p_max = (math.copysign(unlimited_mw, mw) if abs(mw) >= NO_LIMIT_MW else mw for mw in (p_min, p_max))
    if table == "load":
        return -p_max, 0.0 - p_min
    return p_min, p_max


def add_storage(rows: Rows) -> None:
    source = rows.source
    for element in rows.in_service("storage"):
        _, name, row = element
        if row.get("controllable", not row["p_mw"]):
            source.storage.append(_store(rows, element) | fixed_mvar(row, -1))
        else:
            rows.constant_mw[rows.bus_of(row)] += scaled_mw(row)
            reactive.add_condenser(source, rows.bus_of(row), fixed_mvar(row, -1))
            source.mention([name], "Stores that are not controllable stay at their p_mw, whatever their energy")
    names = [store["name"] for store in source.storage]
    source.mention(names, "Stores count as lossless, and end with their initial energy")


def _store(rows: Rows, element: Element) -> Item:
    """Its p_mw is positive while it charges."""
    row = element.row
    rating_mw = number(row, "sn_mva", abs(row["p_mw"]))
    p_min = number(row, "min_p_mw", -rating_mw)
    p_max = number(row, "max_p_mw", rating_mw)
    capacity_mwh = number(row, "max_e_mwh", 0)
    price = linear_cost(rows, "storage", element, p_min, p_max)
    store = {
        "name": element.name,
        "bus": rows.bus_of(row),
        "capacity_mwh": capacity_mwh,
        "charge_mw": p_max,
        "discharge_mw": -p_min,
        "min_mwh": number(row, "min_e_mwh", 0),
        "charge_cost_per_mwh": price,
        "cost_per_mwh": 0.0 - price,
    }
    if not pd.isna(row["soc_percent"]):
        store["initial_mwh"] = capacity_mwh * row["soc_percent"] / 100
    return store
