"""The losses and the voltages of a run. Each figure is None if it had no AC power flow."""

import pandas as pd
from plotly.graph_objects import Figure

from cosim.report import style
from cosim.report.style import number
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored

MOST_BUSES = 15
FINDINGS = {"ac_voltage": "furthest past a limit (pu)", "ac_missing_mvar": "most that it lacked (Mvar)"}


def _buses(results: Stored) -> pd.DataFrame | None:
    buses = results["buses"]
    return buses if "voltage_pu" in buses and buses.voltage_pu.notna().any() else None


def losses(results: Stored) -> Figure | None:
    if _buses(results) is None:
        return None
    time = Timeline(results)
    figure = time.figure("Losses in the lines", "Losses (MW)", 300)
    time.add_line(figure, results["hours"].set_index("hour").ac_losses_mw, "Losses", style.ORANGE)
    return figure.update_yaxes(rangemode="tozero")


def voltages(results: Stored) -> Figure | None:
    if (buses := _buses(results)) is None:
        return None
    time, by_hour = Timeline(results), buses.groupby("hour").voltage_pu
    figure = time.figure("Voltages", "Voltage (pu)", 340)
    time.add_band(figure, by_hour.min(), by_hour.max(), "From the lowest bus to the highest")
    time.add_line(figure, by_hour.median(), "Median bus", style.BLUE)
    return figure


def weak_buses(results: Stored) -> pd.DataFrame:
    """Those with the most findings."""
    found = results["violations"]
    found = found[found.kind.isin(FINDINGS)]
    if found.empty:
        return found
    table = found.pivot_table("amount", "element", "kind", "max").rename(columns=FINDINGS)
    table.insert(0, "hours with a finding", found.groupby("element").hour.nunique())
    return table.nlargest(MOST_BUSES, "hours with a finding").rename_axis(index="bus", columns=None).reset_index()


def in_words(results: Stored) -> list[str]:
    if (buses := _buses(results)) is None:
        return []
    lost_mwh, load_mwh = results.summary["ac_losses_mwh"], buses.load_mw.sum()
    lowest, highest = buses.loc[buses.voltage_pu.idxmin()], buses.loc[buses.voltage_pu.idxmax()]
    is_supplied = results.summary.get("physics") == "ac"
    unsolved = " in the steps that have a solution" * ("ac_no_convergence" in results.summary["violations_by_kind"])
    return [
        f"{number(lost_mwh)} MWh lost{unsolved}",
        *[f"That is {lost_mwh / (load_mwh or 1):.1%} of the load."] * bool(load_mwh),
        "Dispatch supplied it." if is_supplied else "Dispatch did not supply it, since physics is dc.",
        f"Hourly voltages ran from {lowest.voltage_pu:.3f} pu at bus {lowest.bus} to {highest.voltage_pu:.3f} pu at "
        f"bus {highest.bus}.",
    ]
