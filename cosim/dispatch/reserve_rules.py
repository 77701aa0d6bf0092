"""Two rules of some markets, as rows of an hour's LP: reserve that shares a unit's ramp, and a range for regulation."""

from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.solver.lp import Lp
from cosim.system.system import System


class Held(NamedTuple):
    """The running units with their columns. Column `awards[k]` is what the one at `place[k]` holds of `product[k]`."""

    system: System
    running: Ints
    output: Ints
    switch: Ints  # -1 for a unit that is on for certain
    product: Ints
    place: Ints
    awards: Ints

    def add_rows(self, lp: Lp, chosen: Bools, weights: Floats, upper: Floats | float = np.inf) -> Ints:
        """One for each of the chosen units, with its awards at these weights (P,)."""
        rows = lp.add_rows(int(chosen.sum()), upper=upper)
        counts = chosen[self.place] & (weights[self.product] != 0)
        lp.put(rows[(np.cumsum(chosen) - 1)[self.place[counts]]], self.awards[counts], weights[self.product[counts]])
        return rows


class _Way(NamedTuple):
    """Up or down: sign * output + what the awards take + while_on * switch <= bound."""

    sign: int
    units: Ints
    rows: Ints
    while_on_mw: Floats


class SharedRamps:
    """The rows limit nothing until they are told where the units come from."""

    def __init__(self, lp: Lp, held: Held) -> None:
        self._lp, self._system = lp, held.system
        units, reserves = held.system.units, held.system.reserves
        self._ways = []
        self._tight: list[Bools] = []  # for each way: the rows whose bound follows the earlier output
        for up in sorted({*reserves.up[reserves.shares_ramp].tolist()}):
            sign, chosen = 1 if up else -1, np.isfinite(units.rate_mw_per_h(up))[held.running]
            rows = held.add_rows(lp, chosen, reserves.ramp_shares(up, held.system.time.step_h))
            lp.put(rows, held.output[chosen], sign)
            may_stop = (held.switch[chosen] >= 0) & (not up)  # a stop is no ramp
            while_on_mw = units.p_max_mw[held.running[chosen]] * may_stop
            lp.put(rows[may_stop], held.switch[chosen][may_stop], while_on_mw[may_stop])
            self._ways.append(_Way(sign, held.running[chosen], rows, while_on_mw))

    def start_from(self, was_on: Bools, was_mw: Floats, allowed_mw: tuple[Floats, Floats]) -> None:
        """Reserve gives way before output does, so each of the `allowed_mw` (low, high) stays possible."""
        if not self._ways:
            return
        reach_mw, self._tight = self._system.reach_mw(was_on, was_mw), []
        for sign, units, rows, while_on_mw in self._ways:
            side = int(sign > 0)
            by_ramp_mw, needed_mw = sign * reach_mw[side, units], sign * allowed_mw[side][units]
            needed_mw = np.where(while_on_mw > 0, -while_on_mw, needed_mw)
            self._lp.set_row_bounds(rows, -np.inf, np.maximum(by_ramp_mw, needed_mw) + while_on_mw)
            self._tight.append(was_on[units] & (by_ramp_mw >= needed_mw - tolerances.POWER_MW))

    def follow(self, earlier_output: Ints, starts: Bools) -> None:
        """In an LP of several hours. `earlier_output` (G,) has the hour before's columns, or -1 for no link."""
        if not self._ways:
            return
        reach_mw, self._tight = self._system.reach_mw(~starts, np.where(earlier_output >= 0, 0, np.nan)), []
        for sign, units, rows, while_on_mw in self._ways:
            is_linked = earlier_output[units] >= 0
            self._lp.put(rows[is_linked], earlier_output[units[is_linked]], -sign)
            self._lp.row_upper[rows] = sign * reach_mw[int(sign > 0), units] + while_on_mw
            self._tight.append(is_linked)

    def slope(self) -> Floats:
        """(G,): how the last solution's cost changes with the earlier outputs."""
        slope = np.zeros(len(self._system.units))
        for (sign, units, rows, _), is_tight in zip(self._ways, self._tight, strict=False):
            slope[units] += sign * is_tight * self._lp.duals()[rows]
        return slope


class Regulation:
    """Each of these `units` has a column that is 1 if it regulates. The LP may take any share, until that is fixed."""

    def __init__(self, lp: Lp, held: Held) -> None:
        self._lp = lp
        units, reserves = held.system.units, held.system.reserves
        chosen = reserves.has_a_range[held.running]
        self.units = held.running[chosen]
        self.columns = lp.add_columns(len(self.units), 0, 1)
        switch = held.switch[chosen]
        for up, sign, limit_mw in ((True, 1, units.p_max_mw), (False, -1, units.p_min_mw)) if chosen.any() else ():
            this_way = reserves.up == up
            rows = held.add_rows(lp, chosen, 1.0 * (this_way & reserves.regulation), upper=0)
            lp.put(rows, self.columns, -reserves.most_regulation_mw(units, up, held.system.time.step_h)[self.units])
            edge_mw = sign * limit_mw[self.units]
            rows = held.add_rows(lp, chosen, 1.0 * this_way, upper=np.where(switch < 0, edge_mw, 0))
            lp.put(rows, held.output[chosen], sign)
            lp.put(rows, self.columns, np.maximum(edge_mw - sign * reserves.regulating_mw[int(up), self.units], 0))
            lp.put(rows[switch >= 0], switch[switch >= 0], -edge_mw[switch >= 0])

    def fix(self, regulates: tuple[tuple[int, bool], ...]) -> None:
        """These units do or do not regulate until the next call."""
        if len(self.units):
            by_unit = dict(regulates)
            given = np.array([by_unit.get(unit, np.nan) for unit in self.units.tolist()])
            self._lp.set_bounds(self.columns, given == 1, given != 0)
