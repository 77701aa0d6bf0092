"""The cost of an element, from pandapower's poly_cost and pwl_cost."""

import json

import numpy as np

from cosim.readers.costs import piecewise_cost, polynomial_cost
from cosim.readers.pandapower.rows import Element, Rows
from cosim.readers.source import Item


def cost_keys(rows: Rows, table: str, element: Element, p_min: float, p_max: float) -> Item:
    """The costs of a load are for what it takes, so they are mirrored."""
    poly = rows.net.poly_cost
    pwl = rows.net.pwl_cost
    sign = -1 if table == "load" else 1
    polynomials = poly[(poly.et == table) & (poly.element == element.index_in_table)]
    if len(polynomials):
        row = polynomials.iloc[0]
        coefficients = [row["cp0_eur"], sign * row["cp1_eur_per_mw"], row["cp2_eur_per_mw2"]]
        return polynomial_cost(rows.source, element.name, coefficients, p_min, p_max)
    curves = pwl[(pwl.et == table) & (pwl.element == element.index_in_table) & (pwl.power_type == "p")]
    if len(curves):
        return piecewise_cost(rows.source, element.name, _points(curves.points.iloc[0], sign), p_min, p_max)
    if poly.empty and pwl.empty:
        return {}
    if table not in ("dcline", "storage"):  # pandapower's OPF takes it as free, too
        rows.source.mention([element.name], "With no cost beside others that have one, these are free")
    return {"cost_per_mwh": 0}


def _points(pieces: str | list[list[float]], sign: int) -> list[tuple[float, float]]:
    """(MW, cost) from pandapower's pieces. The first piece's line goes through 0."""
    start_mw, end_mw, slope = np.array(json.loads(pieces) if isinstance(pieces, str) else pieces, dtype=float).T
    mw = np.append(start_mw[0], end_mw)
    costs = start_mw[0] * slope[0] + np.cumsum([0, *((end_mw - start_mw) * slope)])
    return sorted(zip(sign * mw, costs, strict=True))


def linear_cost(rows: Rows, table: str, element: Element, p_min: float, p_max: float) -> float:
    """Per MWh of a DC line's flow or of a store's charge. Any other part of its cost is named."""
    cost = cost_keys(rows, table, element, p_min, p_max)
    if cost.get("cost_curve") or cost.get("no_load_cost_per_h"):
        owner = "store" if table == "storage" else table
        rows.source.cannot_model(
            f"{table}_costs", [element.name], f"A {owner}'s cost that is not linear", "it is left out"
        )
    return float(cost.get("cost_per_mwh", 0))
