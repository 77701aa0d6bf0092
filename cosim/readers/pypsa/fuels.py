"""PyPSA's carriers as fuels, in MWh of heat."""

from cosim.readers.pypsa.generators import BURNT
from cosim.readers.pypsa.rows import Rows

NOTE = (
    "PyPSA's marginal_cost holds the fuel, so each of the `fuels` has a price of 0, and one that you give adds to it. "
    "For dearer fuel, use scale.fuel_cost."
)


def add_fuels(rows: Rows) -> None:
    """A unit burns its carrier if that gives off CO2, or is named as a fuel. `efficiency` gives its heat rate."""
    source = rows.source
    carriers = rows.without_series("carriers")
    generators = rows.without_series("generators")
    hourly_efficiencies = rows.mean_of_series("generators", "efficiency")
    knows_co2 = any(row.get("co2_emissions") for row in carriers.values())  # no data is not the same as no emissions
    for unit in source.units:
        row, carrier = generators.get(unit["name"], {}), unit["fuel"] or ""
        co2_t = carriers.get(carrier, {}).get("co2_emissions")
        efficiency = hourly_efficiencies.get(unit["name"], float(row.get("efficiency", 1)))
        generates = row.get("sign", 1) == 1 and min(_values(unit["p_min_mw"])) >= 0
        if generates and efficiency > 0 and (co2_t or BURNT.search(carrier)):
            source.fuels[carrier] = {"price": 0.0, "co2_t": float(co2_t or 0) if knows_co2 else None}
            source.heat_rates[unit["name"]] = {"fuel_per_mwh": 1 / efficiency}
            if unit["name"] in hourly_efficiencies:
                source.warn([unit["name"]], "A series of generators.efficiency", "its mean value holds in all hours")
        elif co2_t:
            source.warn([unit["name"]], "CO2 beside negative output, a sign or no efficiency", "none is counted")
    source.fuel_notes.append(NOTE)


def _values(series: float | list[float]) -> list[float]:
    return series if isinstance(series, list) else [series]
