"""The network, coloured by loading and price, with an hour slider."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure, Frame, Scatter
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from cosim.arrays import Floats, Ints
from cosim.report import style
from cosim.report.limit_figures import loading_percent
from cosim.report.style import money, new_figure, text
from cosim.report.timeline import Timeline
from cosim.resolved_files import read_values
from cosim.results.store.finished import Stored

MOST_POINTS = 130_000  # lines and buses over all frames; past it, the slider keeps the most loaded hours
MOST_FRAMES = 168
LANDMARKS = 50
AT_LIMIT_PERCENT = 99


class Band(NamedTuple):
    """How the lines are drawn whose loading, in percent, is from `low` up to `high`."""

    name: str
    low: float
    high: float
    colour: str
    width: float


BANDS = (
    Band("Under 70 %", 0, 70, "#C8C8C8", 1),  # all lines are drawn so, under the others
    Band("70 to 99 %", 70, AT_LIMIT_PERCENT, style.ORANGE, 2.5),
    Band("At the limit", AT_LIMIT_PERCENT, 100.01, style.BLACK, 4),
    Band("Overloaded", 100.01, np.inf, style.RED, 6),
)


def _layout(count: int, starts: Ints, ends: Ints) -> Floats:
    """Positions whose distances follow the number of lines between buses, by scaling from a few landmarks."""
    graph = sparse.coo_array((np.ones(len(starts)), (starts, ends)), (count, count)).tocsr()
    landmarks = np.unique(np.linspace(0, count - 1, LANDMARKS).astype(int))
    hops = shortest_path(graph, directed=False, unweighted=True, indices=landmarks).T
    squares = np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 2) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places = vectors[:, :2] * np.sqrt(sizes[:2])
    nudge = np.random.default_rng(0).normal(0, 0.01 * np.ptp(places), places.shape)  # parts buses that coincide
    return np.asarray(places + nudge)


def _positions(results: Stored, buses: pd.Index, starts: Ints, ends: Ints) -> tuple[Floats, bool]:
    """Each bus's position, and whether those are the scenario's own. They are if every bus has one."""
    details = read_values(results.folder, with_series=False)["grid"].get("bus_details", {})
    given = np.array([[details.get(bus, {}).get(axis, np.nan) for axis in "xy"] for bus in buses], dtype=float)
    if np.isfinite(given).all() and np.ptp(given, axis=0).any():
        return given, True
    return _layout(len(buses), starts, ends), False


def network(results: Stored) -> Figure | None:
    lines = results["lines"]
    if lines.empty:
        return None
    prices = results["buses"].pivot(index="hour", columns="bus", values="price")
    first = lines[lines.hour == 1]
    starts = prices.columns.get_indexer(first.from_bus)
    ends = prices.columns.get_indexer(first.to_bus)
    places, is_given = _positions(results, prices.columns, starts, ends)
    gaps = np.full((len(first), 2), np.nan)  # plotly lifts its pen at NaN
    paths = np.stack([places[starts], places[ends], gaps], axis=1).astype("float32")
    loading = loading_percent(lines, results.summary).fillna(0).to_numpy().reshape(len(prices), -1)
    stress = (loading >= AT_LIMIT_PERCENT).sum(axis=1) + loading.max(axis=1)
    frames = np.clip(MOST_POINTS // (len(first) + len(places)), 1, MOST_FRAMES)
    hours = np.sort(np.argsort(-stress, kind="stable")[:frames])
    shown = int(stress[hours].argmax())

    def traces_of(hour: int) -> list[Scatter]:
        """What changes with the hour: the lines of each band but the first, and the buses' prices."""
        bands = [_lines_in(band, paths, loading[hour]) for band in BANDS[1:]]
        return [*bands, Scatter(marker={"color": prices.iloc[hour].to_numpy(dtype="float32")})]

    title = "Line loading and prices"
    if len(hours) < len(prices):
        title += f", in the {len(hours)} most loaded hours"
    unit = "as given" if is_given else "schematic"
    figure = new_figure(title, f"x ({unit})", f"y ({unit})", 640)
    all_lines = Scatter(x=paths[:, :, 0].ravel(), y=paths[:, :, 1].ravel())
    *loaded_lines, buses = traces_of(hours[shown])
    for trace, band in zip([all_lines, *loaded_lines], BANDS, strict=True):
        trace.update(name=band.name, mode="lines", line={"color": band.colour, "width": band.width}, hoverinfo="skip")
    _style_buses(buses, places, prices, money(results))
    figure.add_traces([all_lines, *loaded_lines, buses])
    figure.frames = [Frame(name=str(hour + 1), data=traces_of(hour), traces=[1, 2, 3, 4]) for hour in hours]
    _add_slider(figure, Timeline(results), shown)
    bare = {"showticklabels": False, "showgrid": False, "zeroline": False}
    return figure.update_xaxes(**bare).update_yaxes(**bare)


def _lines_in(band: Band, paths: Floats, loading: Floats) -> Scatter:
    chosen = paths[(loading >= band.low) & (loading < band.high)]
    points = np.vstack([*chosen, np.full((1, 2), np.nan, dtype="float32")])
    return Scatter(x=points[:, 0], y=points[:, 1])


def _style_buses(buses: Scatter, places: Floats, prices: pd.DataFrame, currency: str) -> None:
    low, high = np.nanpercentile(prices.to_numpy(), [1, 99])
    marker = {
        "size": 9 if len(places) < 300 else 4,
        "colorscale": "Viridis",
        "cmin": low,
        "cmax": max(high, low + 1),
        "colorbar": {"title": {"text": f"Price ({currency} per MWh)", "side": "right"}},
    }
    buses.update(
        x=places[:, 0],
        y=places[:, 1],
        mode="markers",
        marker=marker,
        text=[text(bus) for bus in prices.columns],
        hovertemplate="Bus %{text}: %{marker.color:.2f}<extra></extra>",
        showlegend=False,
    )


def _add_slider(figure: Figure, time: Timeline, shown: int) -> None:
    at_once = {"mode": "immediate", "frame": {"duration": 0, "redraw": True}, "transition": {"duration": 0}}
    steps = [
        {"label": time.label(int(frame.name)), "method": "animate", "args": [[frame.name], at_once]}
        for frame in figure.frames
    ]
    slider = {"steps": steps, "active": shown, "currentvalue": {"prefix": "Hour "}, "pad": {"t": 30}}
    figure.update_layout(sliders=[slider], legend={"orientation": "h", "y": 1.06, "x": 1, "xanchor": "right"})
