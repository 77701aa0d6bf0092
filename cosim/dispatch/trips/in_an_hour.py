"""What each unit and store can hold against the loss of a unit, in one hour's LP."""

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.trips.redispatch import Redispatch
from cosim.dispatch.trips.replacements import Outputs, Replacements
from cosim.solver.lp import Lp


class HourReplacements(Replacements):
    """`output` and `switch` (G,) are columns, with -1 for none. A unit in `may_start` holds something while it is off.

    Output and what is held stay together under a ceiling. So a dispatch inside the dispatch ranges is still inside
    them after the loss.
    """

    def __init__(
        self,
        lp: Lp,
        redispatch: Redispatch,
        output: Ints,
        switch: Ints,
        may_start: Bools,
        stores: tuple[Ints, Ints],
        dc: Ints,
        most_missing_mw: float,
    ) -> None:
        system = redispatch.system
        assert system.trips
        units = system.units
        running, switched = np.flatnonzero(output >= 0), np.flatnonzero(switch >= 0)
        ramp_mw = units.can_add_mw(system.trips.within_h)
        self._from_rest_mw = np.where(may_start, system.from_rest_mw(system.trips.within_h), 0)
        most_mw = np.where(output >= 0, np.maximum(ramp_mw, self._from_rest_mw * (switch >= 0)), self._from_rest_mw)
        charge_mw, discharge_mw = system.controls.store_limits_mw(redispatch.down)
        outputs = Outputs(running, output[running], np.ones(len(running)))
        price = system.penalties.security if most_missing_mw else 0.0
        super().__init__(
            lp, redispatch, outputs, np.append(most_mw, charge_mw + discharge_mw), dc, price, most_missing_mw
        )

        holds, self.unit_rows = self.limit(running, (1, output[running]), most=units.p_max_mw[running])
        self.units = running[holds]
        self._stores = len(units) + np.arange(len(discharge_mw))
        self._charge, self._discharge = stores
        holds, self.store_rows = self.limit(self._stores, (1, self._discharge), (-1, self._charge), most=discharge_mw)
        self.stores = np.flatnonzero(holds)
        # held <= ramp * switch + from rest * (1 - switch). A unit that may not start yet has the second row as well.
        from_rest_mw = self._from_rest_mw[switched]
        self.limit(switched, (from_rest_mw - ramp_mw[switched], switch[switched]), most=from_rest_mw)
        can_rest = switched[from_rest_mw > 0]
        holds, self._resting_rows = self.limit(can_rest, (-ramp_mw[can_rest], switch[can_rest]), most=np.inf)
        self._switched = can_rest[holds]
        self._resting = np.flatnonzero((output < 0) & (self.held[: len(units)] >= 0))

    def set_ceilings(self, unit_mw: Floats, net_discharge_mw: Floats) -> None:
        """(G,) and (S,): no less than the most that the LP lets each give."""
        rows = np.append(self.unit_rows, self.store_rows)
        self.lp.set_row_bounds(rows, -np.inf, np.append(unit_mw[self.units], net_discharge_mw[self.stores]))

    def set_rested(self, has_rested: Bools) -> None:
        """(G,): the units that could start now."""
        self.lp.set_row_bounds(self._resting_rows, -np.inf, np.where(has_rested[self._switched], np.inf, 0))
        self.lp.set_bounds(self.held[self._resting], 0, (self._from_rest_mw * has_rested)[self._resting])

    def limit_energy(self, before: Ints, after: Ints) -> None:
        """A store has the energy for all of this hour. In steps, it has that for an hour of what it adds."""
        system = self._redispatch.system
        storage, balance = system.storage, system.energy
        mw_per_mwh = storage.discharge_efficiency
        if not system.time.is_hourly:
            self.limit(self._stores, (-mw_per_mwh, after), most=-mw_per_mwh * storage.min_mwh)
            return
        given_mwh = balance.constant_mwh + balance.inflow_mwh - storage.min_mwh
        terms = (1, self._discharge), (-1, self._charge), (-mw_per_mwh * balance.kept_share, before)
        self.limit(self._stores, *terms, most=mw_per_mwh * given_mwh)
