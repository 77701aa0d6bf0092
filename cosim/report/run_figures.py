"""The figures of a run. Each gives None if the run has nothing for it."""

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from cosim.checks.findings import unit_of
from cosim.report import style
from cosim.report.style import HOUR, MONEY, add_band, add_line, new_figure, text
from cosim.results.stored import Stored

MOST_UNITS, MOST_SERIES, MOST_MARKS = 60, 6, 5000


def _by_hour(table: pd.DataFrame, results: Stored) -> pd.DataFrame:
    return table.groupby("hour").sum(numeric_only=True).reindex(range(1, results.summary["hours"] + 1), fill_value=0)


def dispatch(results: Stored) -> Figure:
    units, storage, renewables, buses = (
        _by_hour(results[name], results) for name in ("units", "storage", "renewables", "buses")
    )
    figure = new_figure("Dispatch against load", HOUR, "Power (MW)")
    layers = {
        "Units": (units.get("mw"), style.GREY),
        "Renewables": (renewables.get("used_mw"), style.GREEN),
        "Discharge": (storage.get("discharge_mw"), style.BLUE),
        "Shed": (buses.shed_mw, style.RED),
        "Charge": (-storage.get("charge_mw", 0), style.SKY),
        "Surplus": (-buses.surplus_mw, style.PURPLE),
    }
    for name, (power, colour) in layers.items():
        if np.any(power):
            figure.add_bar(x=buses.index, y=power, name=name, marker={"color": colour, "line": {"width": 0}})
    add_line(figure, buses.load_mw, "Load", style.BLACK)
    return figure.update_layout(barmode="relative", bargap=0.05 * (len(buses) < 100))


def wind(results: Stored) -> Figure | None:
    table = results["renewables"]
    if table.empty:
        return None
    total, figure = _by_hour(table, results), new_figure("Renewables against forecast and set", HOUR, "Power (MW)")
    add_band(figure, total.low_mw, total.high_mw, "Bounds of the set")
    add_line(figure, total.forecast_mw, "Forecast", style.BLUE, "dash")
    add_line(figure, total.available_mw, "Available", style.BLACK)
    add_line(figure, total.used_mw, "Used", style.ORANGE, "dot")
    return figure


def commitment(results: Stored) -> Figure | None:
    table = results["units"]
    if not table.on.any():
        return None
    on, mw = (table.pivot(index="unit", columns="hour", values=column) for column in ("on", "mw"))
    rank = pd.DataFrame({"switches": on.diff(axis=1).abs().sum(axis=1), "hours": on.sum(axis=1), "mwh": mw.sum(axis=1)})
    shown = rank[rank.hours > 0].nlargest(MOST_UNITS, ["switches", "mwh"]).sort_values(["hours", "mwh"]).index
    title = f"Commitment: {len(shown)} of {len(on)} units, blank while off"
    figure = new_figure(title, HOUR, "Unit (name)", 150 + 15 * max(len(shown), 8))
    output = mw.where(on > 0).loc[shown].to_numpy(dtype="float32")
    labels, bar = [text(name) for name in shown], {"title": {"text": "Output (MW)"}}
    figure.add_heatmap(x=on.columns, y=labels, z=output, colorscale="Cividis", colorbar=bar, ygap=1, hoverongaps=False)
    return figure.update_yaxes(type="category", dtick=1, showgrid=False, tickfont_size=10)


def _largest_stores(table: pd.DataFrame) -> list[str]:
    return list(table.groupby("storage", sort=False).energy_mwh.max().nlargest(MOST_SERIES).index)


def stored_energy(results: Stored) -> Figure | None:
    table = results["storage"]
    if table.empty:
        return None
    total, figure = _by_hour(table, results), new_figure("Stored energy, all stores", HOUR, "Energy (MWh)")
    if table.safe_low_mwh.notna().all():
        add_band(figure, total.safe_low_mwh, total.safe_high_mwh, "Safe set")
    add_line(figure, total.energy_mwh, "Stored", style.BLACK)
    return figure.update_layout(showlegend=True)


def storage_value(results: Stored) -> Figure | None:
    table = results["storage"]
    if table.empty:
        return None
    figure = new_figure("Value of stored energy, largest stores", HOUR, f"Value ({MONEY} per MWh)")
    for name, colour in zip(_largest_stores(table), style.DISTINCT, strict=False):
        add_line(figure, table[table.storage == name].set_index("hour").value_per_mwh, text(name), colour)
    return figure.update_layout(showlegend=True)


def line_loading(results: Stored) -> Figure | None:
    table = results["lines"].dropna(subset="limit_mw")
    if table.empty:
        return None
    loading = table.assign(share=100 * table.flow_mw.abs() / table.limit_mw).pivot(
        index="line", columns="hour", values="share"
    )
    rank = pd.DataFrame({"peak": loading.max(axis=1).round(2), "mean": loading.mean(axis=1)})
    shown = loading.loc[rank.nlargest(15, ["peak", "mean"]).index[::-1]]
    figure = new_figure("The most loaded lines", HOUR, "Line (name)", 160 + 18 * max(len(shown), 6))
    figure.add_heatmap(
        x=shown.columns,
        y=[text(name) for name in shown.index],
        z=shown.to_numpy(dtype="float32"),
        zmin=0,
        zmax=max(100, rank.peak.max()),
        colorscale="Cividis",
        colorbar={"title": {"text": "Loading (%)"}},
        ygap=1,
    )
    return figure.update_yaxes(type="category", dtick=1)


def bounds(results: Stored) -> Figure | None:
    history = pd.DataFrame(results.summary["plan"]["bounds_by_iteration"], columns=["lower", "upper"])
    if history.empty:
        return None
    history.index += 1
    figure = new_figure("Bounds on the worst-case cost of the first plan", "Iteration (count)", f"Cost ({MONEY})")
    add_line(figure, history.upper, "Upper bound", style.ORANGE)
    add_line(figure, history.lower, "Lower bound", style.BLUE, "dash")
    return figure.update_xaxes(dtick=1 + len(history) // 15)


def violations(results: Stored) -> Figure | None:
    table = results["violations"]
    if table.empty:
        return None
    figure = new_figure("Violations", HOUR, f"Amount ({' or '.join(sorted(set(map(unit_of, table.kind))))})", 420)
    for number, (kind, rows) in enumerate(table.groupby("kind")):
        shown, marker = rows.nlargest(MOST_MARKS, "amount"), {"size": 9, "symbol": number}
        labels, name = [text(element) for element in shown.element], f"{text(kind)} ({unit_of(kind)})"
        figure.add_scatter(x=shown.hour, y=shown.amount, text=labels, name=name, mode="markers", marker=marker)
    return figure.update_layout(showlegend=True, xaxis_range=[0.5, results.summary["hours"] + 0.5])
