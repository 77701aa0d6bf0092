"""What one round of the AC loop adds to a dispatch's LP."""

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.solver.lp import Lp
from cosim.system.ac import Correction
from cosim.system.controls import Injection
from cosim.system.system import OVERDRAW, Penalties


def draw_uncarried(lp: Lp, ac: Correction, penalties: Penalties | None) -> Injection:
    """At the penalties, those losses may go unsupplied, which then shows as an imbalance."""
    buses = np.flatnonzero(ac.uncarried_mw)
    mw = np.abs(ac.uncarried_mw[buses])
    columns = lp.add_columns(len(buses), 0 if penalties else mw, mw, -OVERDRAW * penalties.highest if penalties else 0)
    return Injection(buses, columns, -np.sign(ac.uncarried_mw[buses]))


def _rows_by_bus(lp: Lp, injection: Injection, buses: Ints, lower: Floats | float, upper: Floats) -> Ints:
    rows = lp.add_rows(len(buses), lower, upper)
    kept = np.isin(injection.bus, buses)
    lp.put(rows[np.searchsorted(buses, injection.bus[kept])], injection.column[kept], injection.mw[kept])
    return rows


def price_losses_and_moves(lp: Lp, ac: Correction, injection: Injection, money: float) -> None:
    """Each injection pays for the losses that it causes, and for a move past its reach."""
    is_real = injection.bus < len(ac.loss_cost)
    np.add.at(lp.cost, injection.column[is_real], injection.mw[is_real] * ac.loss_cost[injection.bus[is_real]] / money)
    if len(buses := np.flatnonzero(np.isfinite(ac.reach_mw))):
        last_mw, reach_mw = ac.last_mw[buses], ac.reach_mw[buses]
        rows = _rows_by_bus(lp, injection, buses, last_mw - reach_mw, last_mw + reach_mw)
        lp.put(rows, lp.add_columns(2 * len(buses), cost=ac.move_price / money).reshape(2, -1), [[1], [-1]])


def shed_no_losses(lp: Lp, ac: Correction, shed: Injection, penalties: Penalties) -> None:
    """A load cannot give up the losses that it carries, unless nothing else is feasible."""
    buses = np.unique(shed.bus)
    rows = _rows_by_bus(lp, shed, buses, -np.inf, ac.most_shed_mw[buses])
    lp.put(rows, lp.add_columns(len(buses), cost=OVERDRAW * penalties.highest), -1)
