"""The columns that keep an elastic hour feasible, whatever comes: shedding, surplus, and what stands in for them."""

import numpy as np

from cosim.arrays import NONE, Floats, Ints
from cosim.solver.lp import Lp
from cosim.system.controls import Injection
from cosim.system.system import OVERDRAW, System

MANY_BUSES = 500  # with more, a column for each in each line's row is most of the LP


class Shortages:
    """A bus sheds no more than it must take, and spills no more than it makes.

    The bounds of a unit that can give or take, or of a store that must charge, may force power that the grid cannot
    move. What is then `unfed` counts as shed, and what is `untaken` as surplus. No column is over `most_mw`.
    With `by_load`, a grid of many buses sheds each load in proportion over them.
    """

    def __init__(
        self,
        lp: Lp,
        system: System,
        running: Ints,
        output: Ints,
        discharge: Ints,
        sources: Ints,
        most_mw: float,
        by_load: bool,
    ) -> None:
        self._lp, self._system, self._most_mw = lp, system, most_mw
        units, storage, penalties = system.units, system.storage, system.penalties
        on_grid = storage.on_grid
        generates = ~units.consumes[running]
        demand = system.sources.demand.tocoo()
        must_take = system.sources.must_take.tocoo()
        if by_load and len(system.grid.buses) > MANY_BUSES:
            shares = demand.data / np.bincount(demand.col, demand.data)[demand.col]
            loads, columns = self._up_to(demand.col, sources[demand.col], demand.data, penalties.shed)
            shed = Injection(demand.row, columns[np.searchsorted(loads, demand.col)], shares)
        else:
            buses, columns = self._up_to(demand.row, sources[demand.col], demand.data, penalties.shed)
            shed = Injection.at(buses).of(columns)
        surplus_buses, surplus = self._up_to(
            np.concatenate([units.bus[running[generates]], storage.bus[on_grid], must_take.row]),
            np.concatenate([output[generates], discharge[on_grid], sources[must_take.col]]),
            np.concatenate([np.ones(generates.sum() + on_grid.sum()), must_take.data]),
            penalties.surplus,
        )
        self._consumers = running[~generates]
        consumer_buses = units.bus[self._consumers]
        unfed_buses = np.append(consumer_buses, storage.bus[on_grid])
        self._unfed = lp.add_columns(len(unfed_buses), 0, 0, penalties.shed)
        self._untaken = lp.add_columns(len(consumer_buses), 0, 0, penalties.surplus)
        self._overdrawn, self.of_loads = NONE, shed
        self.injections = [
            Injection.joined([shed, Injection.at(unfed_buses).of(self._unfed)]),
            Injection.at(np.append(surplus_buses, consumer_buses), -1.0).of(np.append(surplus, self._untaken)),
        ]

    def _up_to(self, buses: Ints, columns: Ints, factors: Floats, price: float) -> tuple[Ints, Ints]:
        """Add a column at each of these buses, which is at most the sum of factor * column there."""
        distinct_buses, place = np.unique(buses, return_inverse=True)
        slack = self._lp.add_columns(len(distinct_buses), 0, self._most_mw, price)
        rows = self._lp.constrain((1, slack), upper=0)
        self._lp.put(rows[place], columns, -factors)
        return distinct_buses, slack

    def loosen(self, dc: Ints, dc_range: tuple[Floats, Floats], quota_rows: Ints) -> None:
        """A link may fall short of a flow that it is told to carry, and a running unit may overdraw its quota."""
        lp, units, penalties = self._lp, self._system.units, self._system.penalties
        forced_mw = np.clip(0, *dc_range)
        is_forced = forced_mw != 0
        if is_forced.any():
            lp.lower[dc] = np.minimum(dc_range[0], 0)
            lp.upper[dc] = np.maximum(dc_range[1], 0)
            short = lp.add_columns(int(is_forced.sum()), 0, self._most_mw, penalties.overload)
            lp.constrain((np.sign(forced_mw[is_forced]), dc[is_forced]), (1, short), lower=np.abs(forced_mw[is_forced]))
        self._overdrawn = lp.add_columns(len(quota_rows), cost=self._system.overdraw_prices()[: len(quota_rows)])
        lp.put(quota_rows, self._overdrawn, 1)
        # Ranges that are being tried may draw more from a quota than they let its unit give.
        unburnt = lp.add_columns(len(quota_rows), 0, self._most_mw, OVERDRAW * penalties.highest)
        lp.put(quota_rows, unburnt, -1)
        # Until `allow` says more, a ramp may force a unit to any output.
        low = np.where(units.ramp_limited, units.p_max_mw, units.p_min_mw)
        high = np.where(units.ramp_limited, units.p_min_mw, units.p_max_mw)
        columns, most_mw = self._forced(low, high, np.zeros(len(self._system.storage)))
        lp.upper[columns] = most_mw

    def _forced(self, low: Floats, high: Floats, charge_low: Floats) -> tuple[Ints, Floats]:
        """The columns that stand in for shedding and surplus, and how much of each these bounds force."""
        storage = self._system.storage
        unfed_mw = np.append(-high[self._consumers], charge_low[storage.on_grid])
        untaken_mw = low[self._consumers]
        is_minimum = storage.is_minimum[~storage.on_grid]  # the grid may not take what such a unit should give
        overdrawn_mw = np.zeros(0)
        if len(self._overdrawn):
            draws = self._system.draws
            overdrawn_mw = np.where(is_minimum, draws.fixed_mw, draws.fixed_mw + draws.per_mw @ low)
            overdrawn_mw[draws.of_a_limit] = np.inf
        columns = np.concatenate([self._unfed, self._untaken, self._overdrawn])
        return columns, np.clip(np.concatenate([unfed_mw, untaken_mw, overdrawn_mw]), 0, self._most_mw)

    def allow(self, low: Floats, high: Floats, charge_low: Floats) -> None:
        """Allow just what these bounds on the outputs (G,) and on the charge force."""
        columns, most_mw = self._forced(low, high, charge_low)
        if not np.array_equal(most_mw, self._lp.upper[columns]):
            self._lp.set_bounds(columns, 0, most_mw)

    def columns(self) -> Ints:
        return np.concatenate([columns for _, columns, _ in self.injections])

    def by_bus(self, values: Floats) -> tuple[Floats, Floats]:
        """(B,) each: what is shed, and what is surplus."""
        count = len(self._system.grid.buses)
        shed, surplus = (
            np.bincount(buses, np.abs(mw) * values[columns], count).astype(float)
            for buses, columns, mw in self.injections
        )
        return shed, surplus
