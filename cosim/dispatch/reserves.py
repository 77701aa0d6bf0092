"""The columns and rows that buy reserve in an hour's LP, together with energy."""

from typing import NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.solver.lp import Lp
from cosim.system.plant import System


class _Awards(NamedTuple):
    """Column `columns[k]` is what provider `providers[place[k]]` holds of `product[k]`."""

    providers: Ints
    product: Ints
    place: Ints
    columns: Ints


class ReserveBlock:
    """A MW of room serves one product in each direction.

    `output` has each running unit's column, and `switch` its column for being on, or -1 if it is on for certain.
    """

    def __init__(self, lp: Lp, system: System, running: Ints, output: Ints, switch: Ints, weight: float) -> None:
        self._lp, self._system = lp, system
        self.rows = self._meet_requirements(weight)
        self._awards: list[_Awards] = []
        self.of_stores = np.zeros(0, dtype=int)  # the columns of their awards
        self._add_units(running, output, switch)

    def _meet_requirements(self, weight: float) -> Ints:
        """Add a row for each product, which its awards fill, or its shortfall."""
        reserves = self._system.reserves
        rows = self._lp.add_rows(len(reserves), lower=reserves.required_mw)
        shortfall = self._lp.add_columns(len(reserves), cost=weight * reserves.shortfall_price)
        self._lp.put(rows, shortfall, 1)
        return rows

    def _new_awards(self, providers: Ints) -> _Awards:
        """Add a column for each product that each of these providers may give."""
        reserves = self._system.reserves
        product, place = np.nonzero(reserves.may_give[:, providers])
        columns = self._lp.add_columns(len(product))
        self._lp.put(self.rows, columns[:, None], reserves.counts[product])
        self._awards.append(_Awards(providers, product, place, columns))
        return self._awards[-1]

    def _limit_sum(
        self, awards: _Awards, chosen: Bools, most: Floats, factor: Floats | None = None
    ) -> tuple[Ints, Ints]:
        """Add a row for each provider that has any of the chosen awards: factor * their sum <= most.

        `most` and `factor` have a value for each provider. Returns the rows, and the places of their providers.
        """
        places = awards.place[chosen]
        givers, row_of_award = np.unique(places, return_inverse=True)
        rows = self._lp.add_rows(len(givers), upper=most[givers])
        self._lp.put(rows[row_of_award], awards.columns[chosen], 1 if factor is None else factor[places])
        return rows, givers

    def _add_units(self, running: Ints, output: Ints, switch: Ints) -> None:
        """A unit holds no more than its room, and than it can ramp in each product's time."""
        lp, units, reserves = self._lp, self._system.units, self._system.reserves
        awards = self._new_awards(running)
        has_switch = switch >= 0
        for up, sign, limit_mw in ((True, 1, units.p_max_mw[running]), (False, -1, units.p_min_mw[running])):
            chosen = reserves.up[awards.product] == up
            rows, givers = self._limit_sum(awards, chosen, np.where(has_switch, 0, sign * limit_mw))
            lp.put(rows, output[givers], sign)
            switched = has_switch[givers]
            lp.put(rows[switched], switch[givers[switched]], -sign * limit_mw[givers[switched]])
        for due, ramp_mw in reserves.ramp_limits(units):
            can_bind = (ramp_mw < units.p_max_mw - units.p_min_mw)[running]
            self._limit_sum(awards, due[awards.product] & can_bind[awards.place], ramp_mw[running])

    def add_stores(self, stores: Ints, charge: Ints, discharge: Ints, energy: Ints) -> None:
        """Each of these holds no more than its spare power, and than it can keep up for an hour after this one."""
        lp, storage, reserves = self._lp, self._system.storage, self._system.reserves
        awards = self._new_awards(len(self._system.units) + stores)
        self.of_stores = awards.columns
        for up, sign, power_mw, mwh_per_mw, limit_mwh in (
            (True, 1, storage.discharge_mw, 1 / storage.discharge_efficiency, storage.min_mwh),
            (False, -1, storage.charge_mw, storage.charge_efficiency, storage.capacity_mwh),
        ):
            chosen = reserves.up[awards.product] == up
            rows, givers = self._limit_sum(awards, chosen, power_mw[stores])
            lp.put(rows, discharge[stores[givers]], sign)
            lp.put(rows, charge[stores[givers]], -sign)
            rows, givers = self._limit_sum(awards, chosen, -sign * limit_mwh[stores], mwh_per_mw[stores])
            lp.put(rows, energy[stores[givers]], -sign)

    def awards_mw(self, values: Floats) -> Floats:
        """(P, G + S)"""
        mw = np.zeros(self._system.reserves.may_give.shape)
        for awards in self._awards:
            mw[awards.product, awards.providers[awards.place]] = np.maximum(values[awards.columns], 0)
        return self._system.reserves.trimmed(mw)
