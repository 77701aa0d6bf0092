"""Numbers that lie so far from the rest that they distort a result, or defeat the solver."""

import numpy as np

from cosim.arrays import Floats
from cosim.system.money import typical_cost_per_mwh
from cosim.system.system import System

WIDEST_SPREAD = 1e7  # the solver's tolerances are 1e-7, so past this it cannot tell the small numbers from nothing


def penalty_warnings(system: System) -> list[str]:
    """For penalties that the user gave."""
    typical = typical_cost_per_mwh(system.units)
    shed = system.penalties.shed
    if typical is None or typical < shed:
        return []
    return [
        f"penalties.shed_per_mwh is {shed:,.6g}, but a typical unit costs {typical:,.6g} for each MWh, so "
        "shedding load can be cheaper than serving it. Give the penalties in the currency of the costs."
    ]


def _far_above(names: tuple[str, ...], values: Floats, usual: float, what: str) -> list[str]:
    return [
        f"{what.format(name)} is {value:g}, against a usual {usual:.3g}"
        for name, value in zip(names, values.tolist(), strict=True)
        if np.isfinite(value) and abs(value) > WIDEST_SPREAD * usual > 0
    ]


def numbers_at_fault(system: System) -> str | None:
    """For the message of a failed solve: those of the user's numbers that can have caused it."""
    units = system.units
    storage = system.storage
    grid = system.grid
    typical = typical_cost_per_mwh(system.units) or 0.0
    prices = {name: price for name, price in vars(system.penalties).items() if name != "limits"}
    usual_mw = float(np.median(units.p_max_mw)) if len(units) else 0.0
    found = _far_above(tuple(prices), np.array([*prices.values()]), typical, "penalties.{}_per_mwh")
    found += _far_above(grid.limits.names, np.array(system.penalties.limits), typical, "the penalty of limit {} per MW")
    costliest = np.abs(units.segment_cost).max(axis=1, initial=0)
    found += _far_above(units.names, costliest, typical, "the cost of a MWh of unit {}")
    found += _far_above(units.names, units.p_max_mw, usual_mw, "p_max_mw of unit {}")
    found += _far_above(storage.names, storage.capacity_mwh, usual_mw, "capacity_mwh of {}")
    if grid.in_service.any():
        usual = float(np.median(np.abs(grid.mw_per_rad[grid.in_service])))
        found += _far_above(grid.lines, grid.mw_per_rad * grid.in_service, usual, "base_mva over x_pu of line {}")
    if not found:
        return None
    return f"The likely cause: {'; '.join(found[:3])}. Bring such numbers within {WIDEST_SPREAD:g} times the rest."
