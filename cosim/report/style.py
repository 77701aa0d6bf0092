"""What all figures share."""

import html
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
ORANGE, SKY, GREEN, BLUE, RED, PURPLE, BLACK = (
    "#E69F00",
    "#56B4E9",
    "#009E73",
    "#0072B2",
    "#D55E00",
    "#CC79A7",
    "#000000",
)
GREY, SHADE = "#8C8C8C", "rgba(86, 180, 233, 0.3)"
DISTINCT = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, BLACK, GREY)
HOUR, MONEY = "Hour (h)", "currency units"


def text(name: Any) -> str:
    """A user's text for plotly, which reads tags in labels."""
    return html.escape(str(name), quote=False)


def new_figure(title: str, x_title: str, y_title: str, height: int = 380) -> Figure:
    figure = Figure()
    figure.update_layout(
        template="plotly_white",
        title={"text": title, "x": 0.01, "font": {"size": 17}},
        xaxis_title=x_title,
        yaxis_title=y_title,
        height=height,
        margin={"l": 70, "r": 30, "t": 50, "b": 50},
        colorway=DISTINCT,
        font={"family": "system-ui, sans-serif"},
    )
    return figure


def add_band(figure: Figure, low: pd.Series, high: pd.Series, name: str) -> None:
    edge = {"mode": "lines", "line": {"width": 0}, "legendgroup": name, "name": name}
    figure.add_scatter(x=low.index, y=low, showlegend=False, **edge)
    figure.add_scatter(x=high.index, y=high, fill="tonexty", fillcolor=SHADE, **edge)


def add_line(figure: Figure, series: pd.Series, name: str, colour: str, dash: str = "solid") -> None:
    mode = "lines" if len(series) > 2 else "lines+markers"
    figure.add_scatter(x=series.index, y=series, name=name, mode=mode, line={"color": colour, "dash": dash})
