"""Where was the run tight? Each figure is None if the run has nothing for it."""

import pandas as pd
from plotly.graph_objects import Figure

from cosim.checks.findings import AFTER
from cosim.report import style
from cosim.report.style import money, text
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored
from cosim.results.summary import Summary

MOST_LINES = 15
MOST_SERIES = 8
AT_LIMIT_PERCENT = 99.9
LEAST_RENT = 0.005  # in an hour; a DC line that earns less than this over its cost is full by chance


def at_the_limit(lines: pd.DataFrame, summary: Summary) -> pd.Series:
    """For each of these rows of lines.csv."""
    is_link = lines.line.isin(summary["fleet"]["dc_lines"])
    is_free_link = is_link & (lines.congestion_rent - lines.cost < LEAST_RENT)
    return (loading_percent(lines, summary) >= AT_LIMIT_PERCENT) & ~is_free_link


def loading_percent(table: pd.DataFrame, summary: Summary) -> pd.Series:
    """Of rows of lines.csv, or of security.csv."""
    in_mva = summary.get("physics") == "ac" and "flow_mva" in table
    return 100 * (table.flow_mva.fillna(table.flow_mw) if in_mva else table.flow_mw).abs() / table.limit_mw


def _loadings(results: Stored, table: pd.DataFrame, title: str, y_title: str) -> Figure | None:
    if table.empty:
        return None
    time = Timeline(results)
    table = table.assign(share=loading_percent(table, results.summary))
    rank = table.groupby("line").share.agg(["max", "sum"]).round(2)
    shown = rank.nlargest(MOST_LINES, ["max", "sum"]).index[::-1]
    rows = table[table.line.isin(shown)].pivot(index="hour", columns="line", values="share")
    rows = time.drawn(rows.reindex(range(1, time.hours + 1))[shown], "max")
    figure = time.figure(title, y_title, 150 + 16 * max(len(shown), 6), "daily peaks")
    look = {"zmin": 0, "zmax": max(100, rank["max"].max()), "colorscale": "Cividis", "reversescale": True}
    return time.add_rows(figure, rows, [text(name) for name in shown], colorbar_title_text="Loading (%)", **look)


def costliest(results: Stored) -> pd.DataFrame:
    """The lines and limits whose room had a price. A line costs its price times its rating, a limit times its sum."""
    lines = results["lines"].assign(kind="line")
    rating_mw = lines.limit_mw.fillna(lines.flow_mw.abs())
    parts = [lines.assign(name=lines.line, price=lines.shadow_price, cost=lines.shadow_price * rating_mw)]
    if "limits" in results.tables:
        limits = results["limits"]
        parts.append(limits.assign(kind="limit", name=limits.limit, cost=limits.congestion_rent))
    rows = pd.concat([part.loc[part.price > LEAST_RENT, ["kind", "name", "price", "cost"]] for part in parts])
    figures = {"cost": ("cost", "sum"), "hours_with_a_price": ("price", "size"), "highest_price": ("price", "max")}
    ranked = rows.groupby(["kind", "name"], as_index=False).agg(**figures)
    return ranked.sort_values("cost", ascending=False, kind="stable").head(MOST_LINES)


def limit_costs(results: Stored) -> Figure | None:
    if (ranked := costliest(results)[::-1]).empty:
        return None
    title, x_title = "Lines and limits, by what they cost", f"Price times size, over the run ({money(results)})"
    figure = style.new_figure(title, x_title, "Line or limit (name)", 150 + 22 * max(len(ranked), 4))
    colours = [style.BLUE if kind == "line" else style.ORANGE for kind in ranked.kind]
    names = list(map(text, ranked.kind + " " + ranked.name))
    return figure.add_bar(x=ranked.cost, y=names, orientation="h", marker_color=colours)


def line_loading(results: Stored) -> Figure | None:
    return _loadings(results, results["lines"].dropna(subset="limit_mw"), "The most loaded lines", "Line (name)")


def line_losses(results: Stored) -> Figure | None:
    if "security" not in results.tables or (table := results["security"]).empty:
        return None
    table = table.assign(line=table.line + AFTER + table.lost_line)
    return _loadings(results, table, "Line losses that bind", "Line and loss (names)")


def reserves(results: Stored) -> Figure | None:
    if "reserves" not in results.tables:
        return None
    table = results["reserves"]
    time = Timeline(results)
    figure = time.figure("Reserve: required (dotted), held, and short", "Reserve (MW)")
    for name, colour in zip(_largest(table, "reserve", "required_mw"), style.DISTINCT, strict=False):
        rows = table[table.reserve == name].set_index("hour")
        time.add_line(figure, rows.held_mw, text(name), colour)
        time.add_line(figure, rows.required_mw, f"{text(name)}, required", colour, "dot")
        figure.data[-1].showlegend = False
    if table.shortfall_mw.any():
        time.add_bars(figure, time.total(table).shortfall_mw, "Short, all products", "rgba(213, 94, 0, 0.5)")
    return figure.update_layout(showlegend=True, yaxis_rangemode="tozero")


def reserve_prices(results: Stored) -> Figure | None:
    if "reserves" not in results.tables:
        return None
    table = results["reserves"]
    largest = _largest(table, "reserve", "required_mw")
    return _price_curves(results, table, "reserve", largest, "Reserve prices in real time", "Price")


def _largest(table: pd.DataFrame, label: str, size: str) -> list[str]:
    """The elements in the column `label` that reach the highest `size`."""
    return list(table.groupby(label, sort=False)[size].max().nlargest(MOST_SERIES).index)


def _price_curves(
    results: Stored, table: pd.DataFrame, label: str, elements: list[str], title: str, y_title: str
) -> Figure:
    time = Timeline(results)
    figure = time.figure(title, f"{y_title} ({money(results)} per MWh)", 320)
    for element, colour in zip(elements, style.DISTINCT, strict=False):
        rows = table[table[label] == element].set_index("hour")
        time.add_line(figure, rows.price, text(element), colour)
    return figure.update_layout(showlegend=True)


def stored_energy(results: Stored) -> Figure | None:
    table = results["storage"]
    time = Timeline(results)
    if table.empty:
        return None
    total = time.total(table)
    figure = time.figure("Stored energy, all stores", "Energy (MWh)", 320)
    if table.safe_low_mwh.notna().all():
        time.add_band(figure, total.safe_low_mwh, total.safe_high_mwh, "Safe set")
    time.add_line(figure, total.energy_mwh, "Stored", style.BLACK)
    return figure.update_layout(showlegend=True)


def storage_value(results: Stored) -> Figure | None:
    table = results["storage"].rename(columns={"value_per_mwh": "price"})
    if table.empty:
        return None
    largest = _largest(table, "storage", "energy_mwh")
    return _price_curves(results, table, "storage", largest, "Value of stored energy, largest stores", "Value")
