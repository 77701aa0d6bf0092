"""Generation by fuel, in the colours that the trade uses."""

import re
from itertools import cycle

import pandas as pd

from cosim.report import style
from cosim.results.store.finished import Stored
from cosim.results.tables.fuels import FUEL_COLUMNS

USUAL = {  # from the bottom of the stack
    r"nuclear|uran|\bnuc\b": "#8E4B9E",
    r"lignite|brown": "#8B5A2B",
    r"coal|\bcow\b": "#3F3F3F",
    r"geo": "#B5651D",
    r"bio|waste|wood": "#6B8E23",
    r"hydro(?!gen)|water|river|\bror\b": "#2C6FBB",
    r"gas|\bng\b|lng|[co]cgt": "#E8863A",
    r"oil|diesel|\b[dr]fo\b|\bpel\b": "#A33B3B",
    r"wind|\bw[pt]\b": "#5BB5A2",
    r"roof": "#FBE48A",
    r"solar|pv|csp|sun": "#F5C518",
}
OTHERS = ("#8C8C8C", "#B39DDB", "#F48FB1", "#9FA86B", "#7986CB", "#BCAAA4")
MOST_FUELS = 14
REST = "other"


def _rank(fuel: str) -> int:
    """Its place in USUAL, or -1."""
    return next((rank for rank, name in enumerate(USUAL) if re.search(name, fuel.lower())), -1)


def with_fuels(results: Stored) -> pd.DataFrame:
    """A row for each unit and renewable in each hour, with its fuel, mw and cost, and any of FUEL_COLUMNS."""
    fleet = results.summary["fleet"]
    parts = []
    for name, label, column in (("units", "unit", "mw"), ("renewables", "renewable", "used_mw")):
        table = results[name]
        if table.empty:
            continue
        fuel_of = fleet[f"{label}_fuels"]
        fuels = [fuel_of.get(element, name) for element in table[label]]
        columns = {"hour": table.hour, "fuel": fuels, "mw": table[column], "cost": table.cost}
        parts.append(pd.DataFrame(columns | {name: table[name] for name in FUEL_COLUMNS if name in table}))
    table = pd.concat(parts) if parts else pd.DataFrame(columns=["hour", "fuel", "mw", "cost"])
    largest = table.mw.abs().groupby(table.fuel).sum().astype(float).nlargest(MOST_FUELS).index
    return table.assign(fuel=table.fuel.where(table.fuel.isin(largest), REST))


def _usual_colour(fuel: str) -> str | None:
    if (rank := _rank(fuel)) >= 0:
        return list(USUAL.values())[rank]
    return style.GREEN if fuel == "renewables" else None


def colours(fuels: list[str]) -> dict[str, str]:
    """In the order of the stack. A second name for one fuel gets another colour."""
    others = cycle(OTHERS)
    found = dict[str, str]()
    for fuel in sorted(fuels, key=lambda fuel: (_rank(fuel), fuel == "renewables", fuel)):
        colour = _usual_colour(fuel)
        found[fuel] = colour if colour and colour not in found.values() else next(others)
    return found
