"""What an hour's commitment adds to the user's limits, and the rows by which the units draw on the quotas."""

import numpy as np

from cosim.arrays import NONE, Bools, Floats, Ints, spread
from cosim.solver.lp import Lp
from cosim.system.state import State
from cosim.system.system import System


class Committed:
    """The `columns` are for each counted unit running, and then for what the starts draw from each limit's quota.

    They are fixed, unless dispatch switches the unit. So their reduced costs are a cost's slopes in the commitment.
    """

    def __init__(self, lp: Lp, system: System, on: Bools, switch: Ints, start_mw: Floats | None) -> None:
        """`switch` (G,) has each unit's column for being on, or -1. `start_mw` has a value for each quota."""
        self._lp, self._system, self._on, self._switch = lp, system, on, switch
        self.running = self.starts = self.columns = self._may_start = NONE
        if not len(limits := system.grid.limits):
            return
        counted = limits.counted_units
        self.running = np.full(len(on), -1)
        self.running[counted] = switch[counted]
        given = counted[switch[counted] < 0]
        self.running[given] = lp.add_columns(len(given), on[given], on[given])
        of_a_limit = system.draws.of_a_limit
        drawn_mw = 0.0 if start_mw is None else start_mw[of_a_limit]
        self.starts = lp.add_columns(int(of_a_limit.sum()), drawn_mw, drawn_mw)
        self.columns = np.append(self.running[counted], self.starts)

    def draw_on_quotas(self, discharge: Ints, output: Ints, pieces: Ints | None) -> Ints:
        """Returns a row for each quota. A limit's quota may give more than is drawn, which can only cost.

        `output` (G,) and `pieces` (G, K) have the columns of the units and of their curves' pieces, or -1.
        """
        lp, draws = self._lp, self._system.draws
        rows = lp.constrain(
            (1, discharge), lower=draws.fixed_mw, upper=np.where(draws.of_a_limit, np.inf, draws.fixed_mw)
        )
        lp.put(rows[:, None], output[output >= 0], -draws.per_mw[:, output >= 0])
        if not draws.of_a_limit.any():
            return rows
        lp.put(rows[:, None], self.running[self.running >= 0], -draws.per_running[:, self.running >= 0])
        lp.put(rows[draws.of_a_limit], self.starts, -1)
        is_steeper = (draws.steeper > 0) & (output >= 0)[:, None]
        pieces = self._add_pieces(output, is_steeper) if pieces is None else pieces
        lp.put(
            rows[:, None], pieces[is_steeper], -draws.per_fuel[:, np.nonzero(is_steeper)[0]] * draws.steeper[is_steeper]
        )
        self._add_starts(rows)
        if self._system.grid.in_an_emergency:
            overdrawn = lp.add_columns(len(self.starts), cost=self._system.overdraw_prices()[draws.of_a_limit])
            lp.put(rows[draws.of_a_limit], overdrawn, 1)
        return rows

    def _add_pieces(self, output: Ints, is_steeper: Bools) -> Ints:
        """For an LP without costs: the output past the first slope of a fuel curve is on its steeper pieces."""
        lp, units = self._lp, self._system.units
        columns = lp.add_columns(int(is_steeper.sum()), 0, units.segment_mw[is_steeper])
        curved = np.flatnonzero(is_steeper.any(axis=1))
        first_kink_mw = (units.p_max_mw - (units.segment_mw * is_steeper).sum(axis=1))[curved]
        rows = lp.constrain((1, output[curved]), (-first_kink_mw, self.running[curved]), upper=0)
        lp.put(rows[np.searchsorted(curved, np.nonzero(is_steeper)[0])], columns, -1)
        return spread(columns, is_steeper.ravel()).reshape(is_steeper.shape)

    def _add_starts(self, quota_rows: Ints) -> None:
        """A column for each switched unit, which is 1 if a cold start's fuel is burnt in this hour, or set aside."""
        lp, draws = self._lp, self._system.draws
        each_mw = draws.per_fuel * self._system.units.coldest_start_fuel / draws.step_h
        self._may_start = units = np.flatnonzero((self._switch >= 0) & each_mw.any(axis=0))
        self._started = lp.add_columns(len(units), 0, 1)
        lp.put(quota_rows[:, None], self._started, -each_mw[:, units])
        self._if_on = lp.constrain((1, self._started), (-1, self._switch[units]))
        self._if_off = lp.constrain((1, self._started), (1, self._switch[units]))

    def follow(self, state: State, stays_on_call: Bools) -> None:
        """The hour follows this state. A unit that stays on call after it, and is off, has its start set aside."""
        if not len(self.starts):
            return
        lp, draws, units = self._lp, self._system.draws, self._may_start
        drawn_mw = draws.after_mw(state, self._on & (self._switch < 0))[draws.of_a_limit]
        lp.set_bounds(self.starts, drawn_mw, drawn_mw)
        if len(units):
            lp.set_row_bounds(self._if_on, np.where(state.on[units], -1, 0), np.inf)
            lp.set_row_bounds(self._if_off, np.where(stays_on_call[units], 1, 0), np.inf)
            lp.set_bounds(self._started, (stays_on_call & ~state.on)[units], 1)
