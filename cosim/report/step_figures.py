"""The steps of a run. Each figure is None if the run was by the hour, or has nothing for it."""

import pandas as pd
from plotly.graph_objects import Figure

from cosim.report import style
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored

CAUSES = {"ramp": style.ORANGE, "start time": style.PURPLE, "capacity": style.RED, "line": style.BLUE}


def _steps(results: Stored) -> pd.DataFrame | None:
    """With each step's place on the axis, where an hour's steps lie around the hour's own place."""
    if "steps" not in results.tables:
        return None
    table = results["steps"]
    per_hour = len(table) // results.summary["hours"]
    offset = 1 if isinstance(table.time[0], str) else 0.5 + 0.5 / per_hour
    return table.assign(x=Timeline(results).x((table.step - 1) / per_hour + offset))


def _figure(results: Stored, title: str, y_title: str, height: int, by_day: str) -> Figure:
    """With clock times, an hour's steps follow its own place, so the axis is half an hour later."""
    time = Timeline(results)
    figure = time.figure(title, y_title, height, by_day)
    if time.step > 1 or figure.layout.xaxis.type != "date":
        return figure
    x_title = figure.layout.xaxis.title.text.replace("hour", "step")
    return figure.update_xaxes(range=time.x([1, time.hours + 1]).tolist(), title_text=x_title)


def swing(results: Stored) -> Figure | None:
    if (table := _steps(results)) is None:
        return None
    time = Timeline(results)
    before_mw = table.net_load_mw.shift()
    table = table.assign(real=table.net_load_mw - before_mw, covered_mw=table.covered_net_load_mw - before_mw)
    counts = table.guaranteed.value_counts()
    if time.step > 1:
        safety = (table.covered_mw - table.real).fillna(0) + 1e9 * table.guaranteed
        table = table.loc[safety.groupby((table.hour - 1) // time.step).idxmin()]
    title = "Real swing against the covered one"
    figure = _figure(results, title, "Rise of net load in a step (MW)", 380, "in each day's tightest step")
    if table.covered_mw.notna().any():
        line = {"color": style.SKY, "shape": "hvh", "width": 1}
        figure.add_scatter(
            x=table.x,
            y=table.covered_mw,
            name="Covered",
            line=line,
            fill="tozeroy",
            fillcolor=style.SHADE,
            mode="lines",
        )
        missed = table[table.guaranteed == 0]
        marker = {"color": style.RED, "symbol": "x", "size": 8}
        name = f"Not guaranteed ({counts.get(0, 0):,})"
        figure.add_scatter(x=missed.x, y=missed.real.fillna(0), name=name, mode="markers", marker=marker, zorder=1)
    figure.add_scatter(x=table.x, y=table.real, name="Real", mode="lines", line={"color": style.BLACK, "width": 1})
    return figure.update_layout(showlegend=True)


def calls(results: Stored) -> Figure | None:
    table = _steps(results)
    if table is None or not table.calls.any():
        return None
    time = Timeline(results)
    figure = _figure(results, "Calls of fast-start units", "Called (units)", 280, "in each day")
    if time.step > 1:
        time.add_bars(figure, table.groupby("hour").calls.sum(), "Calls", style.GREEN, "sum")
        return figure
    called = table[table.calls > 0]
    return figure.add_scatter(
        x=called.x, y=called.calls, name="Calls", mode="markers", marker={"color": style.GREEN}
    ).update_yaxes(rangemode="tozero", dtick=1 + int(called.calls.max()) // 6)


def shed_steps(results: Stored) -> Figure | None:
    table = _steps(results)
    if table is None or not table.shed_mw.any():
        return None
    figure = _figure(results, "Shed steps, by their cause", "Shed (MW)", 320, "")
    for number, (cause, rows) in enumerate(table[table.shed_mw > 0].groupby("cause")):
        marker = {"color": CAUSES.get(cause, style.GREY), "symbol": number, "size": 9}
        name = f"{style.text(cause)} ({len(rows):,})"
        figure.add_scatter(x=rows.x, y=rows.shed_mw, name=name, mode="markers", marker=marker)
    return figure.update_layout(showlegend=True, yaxis_rangemode="tozero")
