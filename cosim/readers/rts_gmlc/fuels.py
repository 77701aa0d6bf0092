"""RTS-GMLC's fuels, in MMBtu, and the heat rates that take them out of the units' costs."""

from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.readers.costs import cost_at
from cosim.readers.rts_gmlc.records import Record
from cosim.readers.source import Item, Source

PRICE = "Fuel Price $/MMBTU"
TONNES_PER_POUND = 0.45359237e-3
ROUNDING_MW = 0.05  # Prescient rounds a curve's points to 0.1 MW


class Burner(NamedTuple):
    """A thermal unit's row, with the MMBtu that it burns in an hour at each of some outputs."""

    row: Record
    mw: Floats
    mmbtu: Floats
    starts: dict[int, str]  # its kinds of start, by their least hours off

    def costs(self, fuel_price: float) -> Item:
        row = self.row
        keys: Item = {
            "cost_curve": np.column_stack([self.mw, self.mmbtu * fuel_price + self.mw * row.get("VOM", 0)]).tolist()
        }
        return keys | self.by_start("startup_cost", fuel_price, row.get("Non Fuel Start Cost $", 0))

    def by_start(self, key: str, factor: float, fixed: float = 0) -> Item:
        """So many times the heat of each kind of start. Hours off of 0 stand for every start."""
        amounts = {
            hours: float(self.row.get(f"Start Heat {state} MBTU", 0) * factor + fixed)
            for hours, state in self.starts.items()
        }
        return {key: amounts[0]} if 0 in amounts else {f"{key}s": [list(tier) for tier in amounts.items()]}


def heat_curve(row: Record, least_mw: float, most_mw: float) -> tuple[Floats, Floats]:
    """The heat rates are in BTU/kWh: the first is an average, the others are incremental. The end pieces go on."""
    pieces = list(takewhile(lambda piece: row.get(f"Output_pct_{piece}") is not None, count(1)))
    first = row.get("Output_pct_0")
    mw = np.array([row["PMin MW"] if first is None else first * row["PMax MW"]])
    mw = np.append(mw, [row[f"Output_pct_{piece}"] * row["PMax MW"] for piece in pieces])
    for end_mw in (row["PMin MW"], row["PMax MW"]):
        mw[np.abs(mw - end_mw) <= ROUNDING_MW] = end_mw
    rates = np.array([row["HR_avg_0"], *(row[f"HR_incr_{piece}"] for piece in pieces)]) / 1000
    mmbtu = np.cumsum(np.diff(mw, prepend=0) * rates)
    if (np.diff(mw) < 0).any():
        return mw, mmbtu  # the scenario's checks say what is wrong
    mw, places = np.unique(mw, return_index=True)
    wanted_mw = np.unique(np.clip([least_mw, *mw, most_mw], least_mw, most_mw))
    return wanted_mw, cost_at(wanted_mw, mw, mmbtu[places])


def co2_t_per_mmbtu(row: Record) -> float | None:
    pounds = row.get("Emissions CO2 Lbs/MMBTU")
    return None if pounds is None else float(pounds * TONNES_PER_POUND)


def _heat_rate(unit: Burner, fuel: Item) -> Item:
    """What a unit pays over its fuel's price stays among its own costs."""
    dearer_by = unit.row[PRICE] - fuel["price"]
    keys = unit.costs(dearer_by) | unit.by_start("startup_fuel", 1)
    keys["fuel_curve"] = np.column_stack([unit.mw, unit.mmbtu]).tolist()
    if not dearer_by:
        keys |= {"cost_curve": None, "cost_per_mwh": unit.row.get("VOM", 0)}
    if co2_t_per_mmbtu(unit.row) == fuel["co2_t"]:
        keys["co2_t_per_mwh"] = None
    return keys


def _rises(values: Floats) -> bool:
    return bool((np.diff(values) >= -1e-9).all())


def _has_a_sound_heat_rate(unit: Burner) -> bool:
    """A curve that is not convex gives a convex cost only while the fuel is free."""
    row, mw, mmbtu, starts = unit
    start_heat = np.array([row.get(f"Start Heat {state} MBTU", 0) for state in starts.values()])
    is_convex = (np.diff(mw) > 0).all() and _rises(np.diff(mmbtu) / np.diff(mw))
    return bool(is_convex and _rises(start_heat) and min(row[PRICE], mw[0], *mmbtu) >= 0)


def add_fuels(source: Source, units: list[Burner]) -> None:
    """A fuel has its cheapest unit's figures."""
    burning = [unit for unit in units if unit.row.get("Fuel") and _has_a_sound_heat_rate(unit)]
    rows = [unit.row for unit in burning]
    for row in sorted(rows, key=lambda row: row[PRICE]):
        source.fuels.setdefault(row["Fuel"], {"price": float(row[PRICE]), "co2_t": co2_t_per_mmbtu(row)})
    for unit in burning:
        source.heat_rates[unit.row["GEN UID"]] = _heat_rate(unit, source.fuels[unit.row["Fuel"]])
    if dearer := [row["GEN UID"] for row in rows if row[PRICE] > source.fuels[row["Fuel"]]["price"]]:
        source.fuel_notes.append(
            f"Each fuel has its lowest price in gen.csv. These also pay what they have over that: {', '.join(dearer)}."
        )
    if without := [unit.row["GEN UID"] for unit in units if unit.row["GEN UID"] not in source.heat_rates]:
        source.fuel_notes.append(
            f"With no Fuel, or heat rates that do not rise, these keep the fuel price of gen.csv: {', '.join(without)}."
        )
