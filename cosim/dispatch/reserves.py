"""The columns and rows that buy reserve in an hour's LP, together with energy."""

import numpy as np

from cosim.dispatch.lp import Lp
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.plant import System


class ReserveBlock:
    """A MW of room serves one product in each direction. `switch` has each running unit's column for being on, or
    -1."""

    def __init__(self, lp: Lp, system: System, running: Ints, output: Ints, switch: Ints, weight: float) -> None:
        self._lp, self._system, reserves, units = lp, system, system.reserves, system.units
        self.rows = lp.add_rows(len(reserves), lower=reserves.required_mw)
        lp.put(self.rows, lp.add_columns(len(reserves), cost=weight * reserves.shortfall_price), 1)
        self._awards: list[tuple[Ints, Ints, Ints]] = []
        self.of_stores = np.zeros(0, dtype=int)
        product, place, awards = self._award(running)
        for up, sign, end in ((True, 1, units.p_max_mw), (False, -1, units.p_min_mw)):
            rows, givers = self._add_up(
                reserves.up[product] == up, place, awards, 1, sign * end[running] * (switch < 0)
            )
            lp.put(rows, output[givers], sign)
            free = switch[givers] >= 0
            lp.put(rows[free], switch[givers[free]], -sign * end[running[givers[free]]])
        for due, most in reserves.ramp_limits():
            binds = (most < units.p_max_mw - units.p_min_mw)[running]
            self._add_up(due[product] & binds[place], place, awards, 1, most[running])

    def _award(self, providers: Ints) -> tuple[Ints, Ints, Ints]:
        """A column for each product that each of these providers may give: its product, its place, and itself."""
        reserves = self._system.reserves
        product, place = np.nonzero(reserves.may_give[:, providers])
        awards = self._lp.add_columns(len(product))
        self._lp.put(self.rows, awards[:, None], reserves.counts[product])
        self._awards.append((product, providers[place], awards))
        return product, place, awards

    def _add_up(
        self, chosen: Bools, place: Ints, awards: Ints, factor: Floats | float, most: Floats
    ) -> tuple[Ints, Ints]:
        """A row for each provider that has any of the chosen awards. Returns the rows, and the providers' places."""
        picked = np.flatnonzero(chosen)
        givers, row = np.unique(place[picked], return_inverse=True)
        rows = self._lp.add_rows(len(givers), upper=most[givers])
        self._lp.put(rows[row], awards[picked], factor if np.isscalar(factor) else np.asarray(factor)[place[picked]])
        return rows, givers

    def add_stores(self, working: Ints, charge: Ints, discharge: Ints, energy: Ints) -> None:
        """A store holds what it can keep up for an hour, from the energy that it ends this one with."""
        lp, storage, reserves = self._lp, self._system.storage, self._system.reserves
        product, place, self.of_stores = self._award(len(self._system.units) + working)
        for up, sign, power, per_mw, end in (
            (True, 1, storage.discharge_mw, 1 / storage.discharge_efficiency, storage.min_mwh),
            (False, -1, storage.charge_mw, storage.charge_efficiency, storage.capacity_mwh),
        ):
            chosen = reserves.up[product] == up
            rows, givers = self._add_up(chosen, place, self.of_stores, 1, power[working])
            lp.put(rows, discharge[working[givers]], sign)
            lp.put(rows, charge[working[givers]], -sign)
            rows, givers = self._add_up(chosen, place, self.of_stores, per_mw[working], -sign * end[working])
            lp.put(rows, energy[working[givers]], -sign)

    def awards_mw(self, values: Floats) -> Floats:
        """(P, G + S)"""
        mw = np.zeros(self._system.reserves.may_give.shape)
        for product, provider, awards in self._awards:
            mw[product, provider] = np.maximum(values[awards], 0)
        return self._system.reserves.trimmed(mw)
