"""The columns and rows that buy reserve in an hour's LP, together with energy."""

from typing import NamedTuple

import numpy as np

from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.reserve_rules import Held, Regulation, SharedRamps
from cosim.solver.lp import Lp
from cosim.system.system import System


class _Awards(NamedTuple):
    """Column `columns[k]` is what provider `providers[place[k]]` holds of `product[k]`."""

    providers: Ints
    product: Ints
    place: Ints
    columns: Ints


class ReserveBlock:
    """A MW of room serves one product in each direction.

    `output` has each running unit's column, and `switch` its column for being on, or -1 if it is on for certain.
    `ceiling_mw` (G,) is the most output with its reserve up, which a start or a stop may lower.
    """

    def __init__(
        self, lp: Lp, system: System, running: Ints, output: Ints, switch: Ints, ceiling_mw: Floats, weight: float
    ) -> None:
        self._lp, self._system = lp, system
        self.rows = self._meet_requirements(weight)
        self._awards: list[_Awards] = []
        self.of_stores = np.zeros(0, dtype=int)  # the columns of their awards
        self._add_units(running, output, switch, ceiling_mw)
        held = Held(system, running, output, switch, *self._awards[0][1:])
        self.ramps = SharedRamps(lp, held)
        self.regulation = Regulation(lp, held)

    def _meet_requirements(self, weight: float) -> Ints:
        """Add a row for each product, which its awards fill, or its shortfall."""
        reserves = self._system.reserves
        rows = self._lp.add_rows(len(reserves), lower=reserves.required_mw)
        shortfall = self._lp.add_columns(len(reserves), cost=weight * reserves.shortfall_price)
        self._lp.put(rows, shortfall, 1)
        return rows

    def _new_awards(self, providers: Ints, at_rest: bool = False) -> _Awards:
        """Add a column for each product that each of these providers may give."""
        reserves = self._system.reserves
        product, place = np.nonzero(reserves.may_give[:, providers] & ~(at_rest & reserves.spinning[:, None]))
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

    def _add_units(self, running: Ints, output: Ints, switch: Ints, ceiling_mw: Floats) -> None:
        """A unit holds no more than its room, and than it can ramp in each product's time."""
        lp, units, reserves = self._lp, self._system.units, self._system.reserves
        awards = self._new_awards(running)
        has_switch = switch >= 0
        is_up = reserves.up[awards.product]

        def limit_room(chosen: Bools, sign: int, limit_mw: Floats, while_on_mw: Floats) -> tuple[Ints, Ints]:
            """The limit of a unit with a switch is `while_on_mw` times that."""
            rows, givers = self._limit_sum(awards, chosen, np.where(has_switch, 0, sign * limit_mw[running]))
            lp.put(rows, output[givers], sign)
            switched = givers[has_switch[givers]]
            lp.put(rows[has_switch[givers]], switch[switched], -sign * while_on_mw[running[switched]])
            return rows, givers

        up_rows, up_givers = limit_room(is_up, 1, ceiling_mw, units.p_max_mw)
        limit_room(~is_up, -1, units.p_min_mw, units.p_min_mw)
        for due, ramp_mw in reserves.ramp_limits(units, self._system.time.step_h):
            can_bind = (ramp_mw < units.p_max_mw - units.p_min_mw)[running]
            self._limit_sum(awards, due[awards.product] & can_bind[awards.place], ramp_mw[running])

        # A unit with a switch needs one more row for its ceiling, which changes with the state.
        has_lower_limit = (np.minimum(units.startup_limit_mw, units.shutdown_limit_mw) < units.p_max_mw)[running]
        rows, givers = self._limit_sum(
            awards, is_up & (has_switch & has_lower_limit)[awards.place], ceiling_mw[running]
        )
        lp.put(rows, output[givers], 1)
        is_certainly_on = ~has_switch[up_givers]
        self._ceiling_rows = np.append(up_rows[is_certainly_on], rows)
        self._units_with_ceiling = running[np.append(up_givers[is_certainly_on], givers)]

    def add_resting_units(self, units: Ints, switch: Ints) -> None:
        """While it is off, each of these holds what it gives by a product's time. `switch` (G,) has -1 if it is off."""
        self._at_rest = awards = self._new_awards(units, at_rest=True)
        for due, hours in self._system.reserves.due_from_rest():
            from_rest_mw = self._system.reserve_at_rest_mw(hours)[units]
            rows, givers = self._limit_sum(awards, due[awards.product], from_rest_mw)
            has_switch = switch[units[givers]] >= 0
            self._lp.put(rows[has_switch], switch[units[givers[has_switch]]], from_rest_mw[givers[has_switch]])

    def set_rested(self, has_rested: Bools) -> None:
        """(G,): the units that could start now."""
        awards, has_rested = self._at_rest, has_rested | self._system.reserves.offers_at_rest
        if len(awards.columns):
            self._lp.set_bounds(awards.columns, 0, np.where(has_rested[awards.providers[awards.place]], np.inf, 0))

    def set_ceiling(self, ceiling_mw: Floats) -> None:
        """(G,): no less than the most output that the LP allows."""
        self._lp.set_row_bounds(self._ceiling_rows, -np.inf, ceiling_mw[self._units_with_ceiling])

    def add_stores(self, stores: Ints, charge: Ints, discharge: Ints, energy: Ints, spill: Ints) -> None:
        """Each of these holds no more than its spare power, and than it could keep up for all of this hour.

        Called up, it stops charging and spilling before it draws on its energy. Called down, it discharges less and
        spills its inflow before it needs room. `spill` is -1 for a store without inflow.
        In steps, it must have the energy for the hour after this step, and for no more than it adds to its discharge.
        """
        lp, storage, reserves = self._lp, self._system.storage, self._system.reserves
        awards = self._new_awards(len(self._system.units) + stores)
        self.of_stores = awards.columns
        stored = storage.charge_efficiency
        drawn = 1 / storage.discharge_efficiency
        # Any other store has the energy for all of its reserve up by the time that it is full and spills.
        is_small = storage.capacity_mwh - storage.min_mwh < drawn * (storage.charge_mw + storage.discharge_mw)
        for up, sign, power_mw, mwh_per_mw, limit_mwh, given_up in (
            (True, 1, storage.discharge_mw, drawn, storage.min_mwh, charge),
            (False, -1, storage.charge_mw, stored, storage.capacity_mwh + storage.inflow_mw, discharge),
        ):
            chosen = reserves.up[awards.product] == up
            rows, givers = self._limit_sum(awards, chosen, power_mw[stores])
            giving = stores[givers]
            lp.put(rows, discharge[giving], sign)
            lp.put(rows, charge[giving], -sign)
            if not self._system.time.is_hourly:
                usable_mwh = storage.inflow_mw - storage.min_mwh if up else storage.capacity_mwh
                rows, _ = self._limit_sum(awards, chosen, usable_mwh[stores], mwh_per_mw[stores])
                lp.put(rows, energy[giving], -sign)
                lp.put(rows, given_up[giving], -mwh_per_mw[giving])
                continue
            rows, _ = self._limit_sum(awards, chosen, -sign * limit_mwh[stores], mwh_per_mw[stores])
            lp.put(rows, energy[giving], -sign)
            lp.put(rows, given_up[giving], -sign * (drawn - stored)[giving])
            spills = (spill[giving] >= 0) & (is_small[giving] | (not up))
            lp.put(rows[spills], spill[giving[spills]], -sign)

    def awards_mw(self, values: Floats) -> Floats:
        """(P, G + S)"""
        mw = np.zeros(self._system.reserves.may_give.shape)
        for awards in self._awards:
            mw[awards.product, awards.providers[awards.place]] += np.maximum(values[awards.columns], 0)
        return self._system.reserves.trimmed(mw)
