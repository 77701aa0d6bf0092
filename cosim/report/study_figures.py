"""The figures of validate, compare and sweep. Each gives None if the study has nothing for it."""

from pathlib import PurePath

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from cosim.report import style
from cosim.report.style import money, new_figure, text
from cosim.results.store.finished import Stored

SHOWN = {
    "compare": "operator status certified plan_seconds mean_cost adjusted_cost adjusted_difference p95_cost "
    "traces_with_violation lole_h eens_mwh seam_cost reason",
    "sweep": "status certified hours_guaranteed total_cost adjusted_cost adjusted_cost_difference "
    "mean_adjusted_cost co2_t shed_mwh curtailed_mwh violations lole_h eens_mwh seam_cost reason",
}
MOST_POINTS = 500
MOST_CURVES = 24


def _operator(name: str) -> str:
    return text(PurePath(name).name)


def main_columns(results: Stored) -> pd.DataFrame:
    """The main columns of a comparison or a sweep."""
    command = results.summary["command"]
    rows = results[command]
    keys = ["case", *results.summary["keys"]] if command == "sweep" else []
    filled = [name for name in SHOWN[command].split() if name in rows and rows[name].notna().any()]
    if "lole_h" in filled and not rows.lole_h.any():
        filled = [name for name in filled if name not in ("lole_h", "eens_mwh")]
    return rows[keys + filled]


def cost_histogram(results: Stored) -> Figure:
    traces = results["traces"]
    figure = new_figure("Cost of each trace", f"Total cost ({money(results)})", "Traces (count)")
    edges = np.histogram_bin_edges(traces.total_cost.round(2), bins=40)
    for name, rows, colour in (
        ("No violation", traces[traces.violations == 0], style.BLUE),
        ("With a violation", traces[traces.violations > 0], style.ORANGE),
    ):
        counts, _ = np.histogram(rows.total_cost.round(2), edges)
        figure.add_bar(x=(edges[1:] + edges[:-1]) / 2, y=counts, name=name, marker_color=colour)
    for key, dash in (("mean_cost", "solid"), ("p95_cost", "dash")):
        figure.add_vline(results.summary[key], line_dash=dash, annotation_text=key.removesuffix("_cost"))
    return figure.update_layout(barmode="stack", bargap=0.05)


def cost_distributions(results: Stored) -> Figure | None:
    if "traces" not in results.tables:
        return None
    figure = new_figure("Distribution of cost", f"Total cost ({money(results)})", "Traces that cost no more (%)")
    for number, (name, rows) in enumerate(results["traces"].groupby("operator", sort=False)):
        shares = np.linspace(0, 1, min(len(rows), MOST_POINTS) + 1)
        costs = np.quantile(rows.total_cost, shares, method="inverted_cdf")
        line = {"shape": "hv", "dash": ("solid", "dash", "dot")[number % 3]}
        figure.add_scatter(x=costs, y=100 * shares, name=_operator(name), mode="lines", line=line)
    return figure.update_layout(showlegend=True)


def _simulated(results: Stored) -> pd.DataFrame:
    """The rows of the operators that had a plan."""
    return results["compare"].dropna(subset="mean_cost")


def _cost(table: pd.DataFrame, adjusted: str, plain: str) -> tuple[str, str]:
    """The column that the study ranks by, and its name. Without the stores' figures, there is no adjusted cost."""
    return (adjusted, "Adjusted cost") if adjusted in table else (plain, "Cost")


def paired_differences(results: Stored) -> Figure | None:
    table = _simulated(results).iloc[1:]
    if table.empty:
        return None
    column, name = _cost(table, "adjusted_difference", "difference")
    mean, low, high = (table[column + end] for end in ("", "_low", "_high"))
    title = f"{name} over {_operator(results.summary['reference'])} on the same traces, with 95 % intervals"
    figure = new_figure(title, f"Mean difference ({money(results)})", "Operator (name)", 200 + 40 * len(table))
    figure.add_scatter(
        x=mean,
        y=[_operator(name) for name in table.operator],
        error_x={"array": (high - mean).fillna(0), "arrayminus": (mean - low).fillna(0)},
        mode="markers",
        marker={"size": 11, "color": style.BLUE},
    )
    return figure.add_vline(0).update_yaxes(type="category")


def cost_against_risk(results: Stored) -> Figure | None:
    table = _simulated(results)
    if table.empty:
        return None
    column, name = _cost(table, "adjusted_cost", "mean_cost")
    figure = new_figure("Cost against risk", "Traces with a violation (%)", f"{name} ({money(results)})")
    for number, row in enumerate(table.itertuples()):
        share = 100 * row.traces_with_violation / max(results.summary["traces"], 1)
        marker = {"size": 13, "symbol": number, "opacity": 0.85}
        cost = getattr(row, column)
        figure.add_scatter(x=[share], y=[cost], name=_operator(row.operator), mode="markers", marker=marker)
    return figure.update_layout(showlegend=True, xaxis_range=[-3, 103])


def _curves(results: Stored, column: str, title: str, y_title: str) -> Figure | None:
    """The first key runs along the axis; each combination of the others is a curve."""
    table = results["sweep"]
    key, *others = results.summary["keys"]
    if column not in table:
        return None
    figure = new_figure(title, f"{text(key)} ({'factor' if key.startswith('scale.') else 'value'})", y_title)
    numeric = pd.api.types.is_numeric_dtype(table[key])
    groups = list(table.groupby(others, sort=False, dropna=False)) if others else [((), table)]
    for number, (values, rows) in enumerate(groups[:MOST_CURVES]):
        rows = rows.sort_values(key) if numeric else rows
        figure.add_scatter(
            x=rows[key] if numeric else [text(value) for value in rows[key]],
            y=rows[column],
            name=text(", ".join(f"{name} = {value}" for name, value in zip(others, values, strict=True))),
            mode="lines+markers" if numeric else "markers",
            marker={"size": 9, "symbol": number},
        )
    return figure.update_xaxes(type="linear" if numeric else "category")


def _trade_off(results: Stored, column: str, title: str, x_title: str) -> Figure | None:
    """A point for each case, named by its values. Cases that fall on one point share its label."""
    table = results["sweep"]
    keys = results.summary["keys"]
    if column not in table:
        return None
    rows = table.dropna(subset=column)
    figure = new_figure(title, x_title, f"Operating cost ({money(results)})", 420)
    names = [text(", ".join(map(str, values))) for values in rows[keys].itertuples(index=False)]
    x = rows[column].to_numpy().round(2)
    y = rows.operating_cost.to_numpy().round(2)
    points = pd.Series(names).groupby([x, y]).agg("; ".join)
    figure.add_scatter(
        x=points.index.get_level_values(0),
        y=points.index.get_level_values(1),
        text=points,
        mode="markers+text" if len(rows) <= MOST_CURVES else "markers",
        textposition=["top center", "bottom center"] * len(rows),
        cliponaxis=False,
        marker={"size": 11, "color": style.BLUE},
    )
    return figure.update_layout(xaxis_rangemode="nonnegative", title_text=f"{title}, by {text(', '.join(keys))}")


def sweep_guarantee(results: Stored) -> Figure | None:
    return _trade_off(results, "hours_guaranteed", "Cost against guaranteed hours", "Hours guaranteed (h)")


def sweep_risk(results: Stored) -> Figure | None:
    return _trade_off(results, "shed_mwh", "Cost against shedding", "Energy shed (MWh)")


def sweep_cost(results: Stored) -> Figure | None:
    on_traces = results.summary["traces"]
    columns = ("mean_adjusted_cost", "mean_cost") if on_traces else ("adjusted_cost", "total_cost")
    column, name = _cost(results["sweep"], *columns)
    return _curves(results, column, "Mean cost over the traces" if on_traces else "Cost", f"{name} ({money(results)})")


def sweep_shedding(results: Stored) -> Figure | None:
    return _curves(results, "shed_mwh", "Shedding", "Energy shed (MWh)")


def sweep_curtailment(results: Stored) -> Figure | None:
    return _curves(results, "curtailed_mwh", "Curtailment", "Energy curtailed (MWh)")
