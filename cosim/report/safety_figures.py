"""Was the run safe? Each figure is None if the run has nothing for it."""

import numpy as np
from plotly.graph_objects import Figure

from cosim.checks.findings import unit_of
from cosim.report import style
from cosim.report.style import text
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored

MOST_MARKS = 5000


def shortfall(results: Stored) -> Figure | None:
    table = results["hours"].set_index("hour")
    time = Timeline(results)
    title = "Real shortfall against the covered one"
    figure = time.figure(title, "Shortfall from the forecast (MW)", by_day="in each day's tightest hour")
    margin_mw = table.covered_shortfall_mw.fillna(0) - table.shortfall_mw
    safety = margin_mw + 1e9 * table.guaranteed  # an hour without the guarantee is tighter than any with it
    step = (table.index - 1) // time.step
    rows = table.loc[safety.groupby(step).idxmin()]
    x = time.x(time.drawn(safety).index)
    for guaranteed, name, marker in (
        (1, "Guaranteed", {"color": style.BLUE, "symbol": "circle", "size": 8 if len(x) < 100 else 5}),
        (0, "Not guaranteed", {"color": style.RED, "symbol": "x", "size": 8}),
    ):
        chosen = (rows.guaranteed == guaranteed).to_numpy()
        name = f"{name} ({(table.guaranteed == guaranteed).sum():,} h)"
        figure.add_scatter(x=x[chosen], y=rows.shortfall_mw[chosen], name=name, mode="markers", marker=marker, zorder=1)
    figure.add_scatter(x=x, y=rows.shortfall_mw, name="Real", mode="lines", line={"color": style.GREY, "width": 1})
    if rows.covered_shortfall_mw.notna().any():
        line = {"color": style.SKY, "shape": "hvh"}
        figure.add_scatter(
            x=x,
            y=rows.covered_shortfall_mw,
            name="Covered",
            mode="lines",
            line=line,
            fill="tozeroy",
            fillcolor=style.SHADE,
        )
    return figure


def violations(results: Stored) -> Figure | None:
    table = results["violations"]
    time = Timeline(results)
    if table.empty:
        return None
    units = " or ".join(sorted({unit_of(kind) for kind in table.kind}))
    figure = time.figure("Violations", f"Amount ({units})", 320, by_day="")
    for number, (kind, rows) in enumerate(table.groupby("kind")):
        shown = rows.nlargest(MOST_MARKS, "amount")
        marker = {"size": 9, "symbol": number}
        labels = [text(element) for element in shown.element]
        name = f"{text(kind)} ({unit_of(kind)})"
        figure.add_scatter(x=time.x(shown.hour), y=shown.amount, text=labels, name=name, mode="markers", marker=marker)
    return figure.update_layout(showlegend=True, yaxis_rangemode="tozero")


def wind(results: Stored) -> Figure | None:
    table = results["renewables"]
    time = Timeline(results)
    if table.empty:
        return None
    total = time.total(table)
    figure = time.figure("Renewables against forecast and set", "Power (MW)")
    if np.any(total.high_mw > total.low_mw):
        time.add_band(figure, total.low_mw, total.high_mw, "Sum of the bounds")
    time.add_line(figure, total.forecast_mw, "Forecast", style.BLUE, "dash")
    time.add_line(figure, total.available_mw, "Available", style.BLACK)
    time.add_line(figure, total.used_mw, "Used", style.ORANGE, "dot")
    return figure
