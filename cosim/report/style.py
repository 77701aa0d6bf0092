"""What all figures share."""

import html
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from cosim.results.store.finished import Stored

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
ORANGE = "#E69F00"
SKY = "#56B4E9"
GREEN = "#009E73"
BLUE = "#0072B2"
RED = "#D55E00"
PURPLE = "#CC79A7"
BLACK = "#000000"
GREY = "#8C8C8C"
SHADE = "rgba(86, 180, 233, 0.3)"
DISTINCT = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, BLACK, GREY)

# A template with only what our figures use. plotly's own have dozens of trace types, which it checks for each figure.
AXIS = {"gridcolor": "#E8ECF2", "zerolinecolor": "#E8ECF2", "automargin": True, "title": {"standoff": 15}}
LIGHT = {
    "layout": {
        "autotypenumbers": "strict",  # a name such as 007 stays a name
        "font": {"color": "#263850"},
        "hoverlabel": {"align": "left"},
        "xaxis": AXIS,
        "yaxis": AXIS,
    }
}


def money(results: Stored) -> str:
    return text(results.summary.get("currency") or "currency units")


def number(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def text(name: Any) -> str:
    """A user's text for plotly, which reads tags in labels."""
    return html.escape(str(name), quote=False)


def new_figure(title: str, x_title: str, y_title: str, height: int = 380) -> Figure:
    figure = Figure(layout={"template": LIGHT})
    figure.update_layout(
        title={"text": title, "x": 0.01, "font": {"size": 17}},
        xaxis_title=x_title,
        yaxis_title=y_title,
        xaxis_exponentformat="none",
        yaxis_exponentformat="none",
        yaxis_separatethousands=True,
        height=height,
        margin={"l": 70, "r": 30, "t": 50, "b": 50},
        colorway=DISTINCT,
        font={"family": "system-ui, sans-serif"},
    )
    return figure


def without_round_off(figure: Figure) -> Figure:
    """An axis would zoom in on values that differ only in their last digits."""
    for trace in figure.select_traces(lambda trace: trace.type == "scatter"):
        if (values := np.asarray(trace.y)).dtype.kind == "f":
            trace.y = values.round(3)
    return figure
