"""The network, coloured by loading and price, with an hour slider."""

import numpy as np
import pandas as pd
import yaml
from plotly.graph_objects import Figure, Frame, Scatter
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from cosim.arrays import Floats, Ints
from cosim.readers.files import read_text
from cosim.report import style
from cosim.report.style import money, new_figure, text
from cosim.report.timeline import Timeline
from cosim.results.stored import RESOLVED, Stored

MOST_POINTS = 130_000  # lines and buses over all frames; past it, the slider keeps the most loaded hours
MOST_FRAMES, LANDMARKS = 168, 50
CLASSES = (
    ("Under 70 %", 0, 70, "#C8C8C8", 1),
    ("70 to 99 %", 70, 99, style.ORANGE, 2.5),
    ("At the limit", 99, 100.01, style.BLACK, 4),
    ("Overloaded", 100.01, np.inf, style.RED, 6),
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
    """The scenario's positions if every bus has one."""
    text_ = read_text(results.folder / RESOLVED)
    grid = text_[text_.index("\ngrid:") : text_.index("\nunits:")]  # the series after it can be long
    details = yaml.load(grid, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))["grid"].get("bus_details", {})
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
    places, given = _positions(results, prices.columns, starts, ends)
    loading = (100 * lines.flow_mw.abs() / lines.limit_mw).fillna(0).to_numpy().reshape(len(prices), -1)
    kept = min(max(MOST_POINTS // (len(first) + len(places)), 1), MOST_FRAMES)
    stress = (loading >= 99).sum(axis=1) + loading.max(axis=1)
    hours = np.sort(np.argsort(-stress, kind="stable")[:kept])
    paths = np.stack([places[starts], places[ends], np.full((len(first), 2), np.nan)], axis=1).astype("float32")

    def changing(hour: int) -> list[Scatter]:
        chosen = [paths[(loading[hour] >= low) & (loading[hour] < high)] for _, low, high, _, _ in CLASSES[1:]]
        points = [np.vstack([*path, np.full((1, 2), np.nan, dtype="float32")]) for path in chosen]
        colours = prices.iloc[hour].to_numpy(dtype="float32")
        return [*(Scatter(x=point[:, 0], y=point[:, 1]) for point in points), Scatter(marker={"color": colours})]

    some = "" if len(hours) == len(prices) else f", in the {len(hours)} most loaded hours"
    unit = "as given" if given else "schematic"
    figure = new_figure(f"Line loading and prices{some}", f"x ({unit})", f"y ({unit})", 640)
    shown = int(stress[hours].argmax())
    traces = [Scatter(x=paths[:, :, 0].ravel(), y=paths[:, :, 1].ravel()), *changing(hours[shown])]
    for trace, (name, _, _, colour, width) in zip(traces, CLASSES, strict=False):
        trace.update(name=name, mode="lines", line={"color": colour, "width": width}, hoverinfo="skip")
    low, high = np.nanpercentile(prices.to_numpy(), [1, 99])
    marker = {"size": 9 if len(places) < 300 else 4, "colorscale": "Viridis", "cmin": low, "cmax": max(high, low + 1)}
    traces[-1].update(
        x=places[:, 0],
        y=places[:, 1],
        mode="markers",
        marker=marker | {"colorbar": {"title": {"text": f"Price ({money(results)} per MWh)", "side": "right"}}},
        text=[text(bus) for bus in prices.columns],
        hovertemplate="Bus %{text}: %{marker.color:.2f}<extra></extra>",
        showlegend=False,
    )
    figure.add_traces(traces)
    figure.frames = [Frame(name=str(hour + 1), data=changing(hour), traces=[1, 2, 3, 4]) for hour in hours]
    at_once = {"mode": "immediate", "frame": {"duration": 0, "redraw": True}, "transition": {"duration": 0}}
    time = Timeline(results)
    steps = [
        {"label": time.label(int(frame.name)), "method": "animate", "args": [[frame.name], at_once]}
        for frame in figure.frames
    ]
    slider = {"steps": steps, "active": shown, "currentvalue": {"prefix": "Hour "}, "pad": {"t": 30}}
    figure.update_layout(sliders=[slider], legend={"orientation": "h", "y": 1.06, "x": 1, "xanchor": "right"})
    return figure.update_xaxes(showticklabels=False, showgrid=False, zeroline=False).update_yaxes(
        showticklabels=False, showgrid=False, zeroline=False
    )
