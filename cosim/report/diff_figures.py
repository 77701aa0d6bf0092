"""The figures and tables of `cosim diff`. Each figure is None if the runs have nothing for it."""

import pandas as pd
from plotly.graph_objects import Figure

from cosim.report import style
from cosim.report.style import money, new_figure, text
from cosim.results.store.finished import Stored

MOST_BARS = 15
LEAST_CHANGE = 0.001
RUNS = (("first", style.GREY), ("second", style.BLUE))


def figures(results: Stored) -> pd.DataFrame:
    table = results["figures"]
    shown = table.assign(figure=table.figure.str.replace("_", " "), difference_share=100 * table.difference_share)
    return shown.rename(columns={"difference_share": "difference (%)"})


def inputs(results: Stored) -> pd.DataFrame:
    return results["inputs"]


def _largest_changes(results: Stored, table: str, column: str, title: str, unit: str) -> Figure | None:
    rows = results[table]
    change = rows.set_index(rows.columns[0]).get(f"{column}_difference")
    if change is None or not (change.abs() >= LEAST_CHANGE).any():
        return None
    change = change[change.abs() >= LEAST_CHANGE]
    title += f": the {MOST_BARS} largest of {len(change)}" if len(change) > MOST_BARS else ""
    change = change.loc[change.abs().nlargest(MOST_BARS).index].sort_values()
    figure = new_figure(
        title, f"Second less first ({unit})", f"{rows.columns[0].capitalize()} (name)", 170 + 24 * len(change)
    )
    colours = [style.BLUE if value > 0 else style.ORANGE for value in change]
    figure.add_bar(x=change, y=[text(name) for name in change.index], orientation="h", marker_color=colours)
    return figure.update_yaxes(type="category", dtick=1).update_xaxes(separatethousands=True)


def _by_hour(results: Stored, column: str, title: str, y_title: str) -> Figure | None:
    hours = results["hours"]
    if (
        f"{column}_first" not in hours
        or not hours[[f"{column}_first", f"{column}_second"]].abs().max(axis=None) >= LEAST_CHANGE
    ):
        return None
    figure = new_figure(title, "Hour (h)", y_title, 320)
    for run, colour in RUNS:
        line = {"color": colour, "width": 3.5 if run == "first" else 1.5}
        mode = "lines" if len(hours) > 2 else "lines+markers"
        figure.add_scatter(x=hours.hour, y=hours[f"{column}_{run}"], name=run.capitalize(), mode=mode, line=line)
    return figure


def cost_by_hour(results: Stored) -> Figure | None:
    return _by_hour(results, "operating_cost", "Operating cost", f"Cost ({money(results)} per h)")


def generation_change(results: Stored) -> Figure | None:
    return _largest_changes(results, "fuels", "energy_mwh", "Change in generation by fuel", "MWh")


def unit_change(results: Stored) -> Figure | None:
    return _largest_changes(results, "units", "energy_mwh", "Change in generation by unit", "MWh")


def emission_change(results: Stored) -> Figure | None:
    return _largest_changes(results, "fuels", "co2_t", "Change in CO2 by fuel", "t")


def curtailment_by_hour(results: Stored) -> Figure | None:
    return _by_hour(results, "curtailed_mwh", "Curtailment", "Curtailed (MW)")


def price_by_hour(results: Stored) -> Figure | None:
    return _by_hour(results, "price", "Prices, weighted by load", f"Price ({money(results)} per MWh)")


def price_change(results: Stored) -> Figure | None:
    return _largest_changes(results, "buses", "mean_price", "Change in the mean price", f"{money(results)} per MWh")


def congestion_change(results: Stored) -> Figure | None:
    return _largest_changes(results, "lines", "hours_at_limit", "Change in the hours at the limit", "h")


def guarantee_by_hour(results: Stored) -> Figure | None:
    figure = _by_hour(results, "hours_guaranteed", "Guaranteed hours", "Guaranteed (yes or no)")
    ticks = {"tickvals": [0, 1], "ticktext": ["no", "yes"], "range": [-0.2, 1.2]}
    return figure and figure.update_traces(line_shape="hvh").update_yaxes(**ticks).update_layout(height=240)


def shedding_by_hour(results: Stored) -> Figure | None:
    return _by_hour(results, "shed_mwh", "Shed load", "Shed (MW)")
