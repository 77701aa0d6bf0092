"""What did the run cost? Each figure is None if the run has nothing for it."""

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from cosim.report import style
from cosim.report.fuels import colours, with_fuels
from cosim.report.style import money, new_figure, text
from cosim.report.timeline import Timeline
from cosim.results.store.finished import Stored

MOST_UNITS = 60
STATES = {"Off": "#F0F0F0", "On call": style.SKY, "On": "#4D4D4D", "Started in the day": style.ORANGE}
OFF, ON_CALL, ON, STARTED = range(len(STATES))


def dispatch(results: Stored) -> Figure:
    time = Timeline(results)
    table = with_fuels(results)
    storage = time.total(results["storage"])
    buses = time.total(results["buses"])
    figure = time.figure("Generation by fuel", "Power (MW)", 430)
    layers = [
        (text(fuel), time.total(table[table.fuel == fuel]).mw, colour)
        for fuel, colour in colours(table.fuel.unique().tolist()).items()
    ]
    layers += [
        ("Discharge", storage.get("discharge_mw"), style.PURPLE),
        ("Shed", buses.shed_mw, "#FF0000"),
        ("Charge", -storage.get("charge_mw", 0), "#E6BCD3"),
        ("Surplus", -buses.surplus_mw, "#FF00FF"),
    ]
    time.add_stack(figure, layers, buses.load_mw)
    return figure


def _states(results: Stored) -> pd.DataFrame:
    """A row for each hour, and a column for each unit."""
    table = results["units"]
    fast_start = results.summary["fleet"]["quick_units"]  # whether each was on before hour 1
    on = table.pivot(index="hour", columns="unit", values="on") > 0
    planned = table.pivot(index="hour", columns="unit", values="planned_on") > 0
    is_fast_start = on.columns.isin(list(fast_start))
    was_on_at_first = np.array([fast_start.get(name, False) for name in on.columns], dtype=bool)
    never_stopped = on.cummin() & was_on_at_first
    started = on & is_fast_start & ~never_stopped
    on_call = planned & is_fast_start
    states = np.select([started, on, on_call], [STARTED, ON, ON_CALL], OFF)
    return pd.DataFrame(states, on.index, on.columns)


def commitment(results: Stored) -> Figure | None:
    return unit_states(Timeline(results), _states(results), "Units that ran or were on call", len(STATES))


def unit_states(time: Timeline, states: pd.DataFrame, title: str, count: int) -> Figure | None:
    """Its legend has the first so many of STATES."""
    if not states.to_numpy().any():
        return None
    changes = (states.diff().fillna(0) != 0).sum()
    counts = pd.DataFrame({"changes": changes, "on": (states == ON).sum(), "used": (states > OFF).sum()})
    used = counts[counts.used > 0]
    shown = used.nlargest(MOST_UNITS, ["changes", "on"]).sort_values(["on", "used"]).index
    if len(shown) < len(used):
        title = f"Units: {len(shown)} of {len(counts)}, those that change most"
    height = 150 + 13 * max(len(shown), 8)
    figure = time.figure(title, "Unit (name)", height, "by each day's busiest state")
    scale = [
        ((state + end) / count, colour) for state, colour in enumerate([*STATES.values()][:count]) for end in (0, 1)
    ]
    bar = {
        "tickvals": list(range(count)),
        "ticktext": list(STATES)[:count],
        "lenmode": "pixels",
        "len": 120,
        "thickness": 14,
        "y": 1,
        "yanchor": "top",
    }
    look = {"colorscale": scale, "colorbar": bar, "zmin": -0.5, "zmax": count - 0.5, "hoverinfo": "x+y"}
    return time.add_rows(figure, time.drawn(states[shown], "max"), [text(name) for name in shown], **look)


def weighted_price(buses: pd.DataFrame, column: str) -> pd.Series:
    """By the load, in each hour. An hour without load has the plain mean."""
    weight = buses.load_mw.clip(lower=0) + 1e-9
    return (buses[column] * weight).groupby(buses.hour).sum() / weight.groupby(buses.hour).sum()


def prices(results: Stored) -> Figure:
    table = results["buses"]
    time = Timeline(results)
    figure = time.figure("Prices, weighted by load", f"Price ({money(results)} per MWh)")
    by_hour = table.groupby("hour").price
    if (by_hour.max() > by_hour.min() + 0.01).any():
        time.add_band(figure, by_hour.min(), by_hour.max(), "Range of the buses")
    for column, name, colour, dash in (
        ("price", "Real time", style.BLACK, "solid"),
        ("day_ahead_price", "Day ahead", style.ORANGE, "dash"),
    ):
        if column in table:
            time.add_line(figure, weighted_price(table, column), name, colour, dash)
    return figure.update_layout(showlegend=True)


def bounds(results: Stored) -> Figure | None:
    history = pd.DataFrame(results.summary["plan"]["bounds_by_iteration"], columns=["lower", "upper"])
    if history.empty:
        return None
    title = "Bounds on the least worst-case cost of any dispatch of the first plan"
    figure = new_figure(title, "Iteration (count)", f"Cost ({money(results)})", 300)
    for column, colour, dash in (("upper", style.ORANGE, "solid"), ("lower", style.BLUE, "dash")):
        line = {"color": colour, "dash": dash}
        figure.add_scatter(x=history.index + 1, y=history[column], name=f"{column.capitalize()} bound", line=line)
    low = history.min(axis=None)
    high = history.max(axis=None)
    margin = max(0.05 * (high - low), 0.001 * abs(high), 2)
    figure.update_yaxes(tickformat=",.0f", range=[low - margin, high + margin])
    return figure.update_xaxes(dtick=1 + len(history) // 15)
