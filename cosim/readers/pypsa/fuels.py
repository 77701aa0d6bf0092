"""PyPSA's carriers as fuels, in MWh of heat."""

import numpy as np

from cosim.readers.pypsa.generators import BURNT
from cosim.readers.pypsa.rows import Rows
from cosim.readers.source import Item, steady_or_list

NOTE = (
    "PyPSA's marginal_cost holds the fuel, so each of the `fuels` has a price of 0, and one that you give adds to it. "
    "For dearer fuel, use scale.fuel_cost."
)


def add_fuels(rows: Rows, generators: dict[str, Item]) -> None:
    """A unit burns its carrier if that gives off CO2, or is named as a fuel. `efficiency` gives its heat rate."""
    source = rows.source
    carriers = rows.without_series("carriers")
    knows_co2 = any(row.get("co2_emissions") for row in carriers.values())  # no data is not the same as no emissions
    for unit in source.units:
        row, carrier = generators[unit["name"]], unit["fuel"] or ""
        co2_t = carriers.get(carrier, {}).get("co2_emissions")
        efficiency = row.get("efficiency", 1) * row.get("sign", 1)
        if np.min(unit["p_min_mw"]) >= 0 and np.min(efficiency) > 0 and (co2_t or BURNT.search(carrier)):
            source.fuels[carrier] = {"price": 0.0, "co2_t": float(co2_t or 0) if knows_co2 else None}
            source.heat_rates[unit["name"]] = {"fuel_per_mwh": steady_or_list(1 / efficiency)}
        elif co2_t:
            what = "CO2 beside negative output, or with no efficiency,"
            source.cannot_model("emissions", [unit["name"]], what, "none is counted")
    source.fuel_notes.append(NOTE)
