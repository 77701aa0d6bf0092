"""RTS-GMLC's fuels, in MMBtu, and the heat rates that take them out of the units' costs."""

import numpy as np

from cosim.arrays import Floats
from cosim.readers.rts_gmlc.records import Record
from cosim.readers.source import Item, Source

PRICE = "Fuel Price $/MMBTU"
TONNES_PER_POUND = 0.45359237e-3


def heat_curve(row: Record) -> tuple[Floats, Floats]:
    """MW, and MMBtu in an hour. The heat rates are in BTU/kWh: the first is an average, the others are incremental."""
    pieces = [piece for piece in range(1, 5) if row.get(f"Output_pct_{piece}") is not None]
    mw = np.array([row["PMin MW"], *(row[f"Output_pct_{piece}"] * row["PMax MW"] for piece in pieces)])
    rates = np.array([row["HR_avg_0"], *(row[f"HR_incr_{piece}"] for piece in pieces)]) / 1000
    return mw, np.cumsum(np.diff(mw, prepend=0) * rates)


def co2_t_per_mmbtu(row: Record) -> float | None:
    pounds = row.get("Emissions CO2 Lbs/MMBTU")
    return None if pounds is None else float(pounds * TONNES_PER_POUND)


def start_cost(row: Record, state: str, fuel_price: float) -> float:
    return float(row[f"Start Heat {state} MBTU"] * fuel_price + row.get("Non Fuel Start Cost $", 0))


def _heat_rate(row: Record, fuel: Item, starts: dict[int, str] | None) -> Item:
    """What a unit pays over its fuel's price stays among its own costs."""
    mw, mmbtu = heat_curve(row)
    dearer_by = row[PRICE] - fuel["price"]
    keys: Item = {"fuel_curve": np.column_stack([mw, mmbtu]).tolist()}
    keys |= {"cost_curve": np.column_stack([mw, mmbtu * dearer_by + mw * row.get("VOM", 0)]).tolist()}
    if not dearer_by:
        keys |= {"cost_curve": None, "cost_per_mwh": row.get("VOM", 0)}
    if co2_t_per_mmbtu(row) == fuel["co2_t"]:
        keys["co2_t_per_mwh"] = None
    if starts is None:
        return keys | {"startup_cost": start_cost(row, "Cold", dearer_by), "startup_fuel": row["Start Heat Cold MBTU"]}
    return keys | {
        "startup_costs": [[hours, start_cost(row, state, dearer_by)] for hours, state in starts.items()],
        "startup_fuels": [[hours, row[f"Start Heat {state} MBTU"]] for hours, state in starts.items()],
    }


def _rises(values: Floats) -> bool:
    return bool((np.diff(values) >= -1e-9).all())


def _has_a_sound_heat_rate(row: Record, starts: dict[int, str] | None) -> bool:
    """A curve that is not convex gives a convex cost only while the fuel is free."""
    mw, mmbtu = heat_curve(row)
    start_heat = np.array([row[f"Start Heat {state} MBTU"] for state in (starts or {}).values()])
    is_convex = (np.diff(mw) > 0).all() and _rises(np.diff(mmbtu) / np.diff(mw))
    return bool(is_convex and _rises(start_heat) and min(row[PRICE], mw[0], *mmbtu) >= 0)


def add_fuels(source: Source, units: list[tuple[Record, dict[int, str] | None]]) -> None:
    """Each unit comes with its kinds of start, by their least hours off. A fuel has its cheapest unit's figures."""
    burning = [(row, starts) for row, starts in units if row.get("Fuel") and _has_a_sound_heat_rate(row, starts)]
    for row, _ in sorted(burning, key=lambda unit: unit[0][PRICE]):
        source.fuels.setdefault(row["Fuel"], {"price": float(row[PRICE]), "co2_t": co2_t_per_mmbtu(row)})
    for row, starts in burning:
        source.heat_rates[row["GEN UID"]] = _heat_rate(row, source.fuels[row["Fuel"]], starts)
    if dearer := [row["GEN UID"] for row, _ in burning if row[PRICE] > source.fuels[row["Fuel"]]["price"]]:
        source.fuel_notes.append(
            f"Each fuel has its lowest price in gen.csv. These also pay what they have over that: {', '.join(dearer)}."
        )
    if without := [row["GEN UID"] for row, _ in units if row["GEN UID"] not in source.heat_rates]:
        source.fuel_notes.append(
            f"With no Fuel, or heat rates that do not rise, these keep the fuel price of gen.csv: {', '.join(without)}."
        )
