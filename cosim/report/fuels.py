"""Generation by fuel, in the colours that the trade uses."""

import re
from itertools import cycle

import pandas as pd

from cosim.results.stored import Stored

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
MOST_FUELS, REST = 14, "other"


def _rank(fuel: str) -> int:
    return next((rank for rank, name in enumerate(USUAL) if re.search(name, fuel.lower())), -1)


def with_fuels(results: Stored) -> pd.DataFrame:
    """A row for each unit and renewable in each hour, with its fuel, mw and cost."""
    fleet = results.summary.get("fleet", {})
    parts = []
    for name, label, column in (("units", "unit", "mw"), ("renewables", "renewable", "used_mw")):
        table = results[name]
        fuels = table[label].map(lambda item, label=label, name=name: fleet.get(f"{label}_fuels", {}).get(item, name))
        parts += (
            [pd.DataFrame({"hour": table.hour, "fuel": fuels, "mw": table[column], "cost": table.get("cost", 0)})]
            if len(table)
            else []
        )
    table = pd.concat(parts) if parts else pd.DataFrame(columns=["hour", "fuel", "mw", "cost"])
    largest = table.mw.abs().groupby(table.fuel).sum().astype(float).nlargest(MOST_FUELS).index
    return table.assign(fuel=table.fuel.where(table.fuel.isin(largest), REST))


def colours(fuels: list[str]) -> dict[str, str]:
    """In the order of the stack. A second name for one fuel gets another colour."""
    usual = list(USUAL.values())
    spare = cycle(OTHERS)
    found = dict[str, str]()
    for fuel in sorted(fuels, key=lambda fuel: (_rank(fuel), fuel == "renewables", fuel)):
        colour = usual[_rank(fuel)] if _rank(fuel) >= 0 else "#009E73" if fuel == "renewables" else None
        found[fuel] = colour if colour and colour not in found.values() else next(spare)
    return found
