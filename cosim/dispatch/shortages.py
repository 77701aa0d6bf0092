"""The columns that keep an elastic hour feasible, whatever comes: shedding, surplus, and what stands in for them."""

import numpy as np

from cosim.dispatch.lp import Lp
from cosim.system.arrays import Floats, Ints
from cosim.system.plant import System

OVERDRAW = 2  # times the highest penalty: load is shed before a unit burns what it does not have


class Shortages:
    """A bus sheds no more than it must take, and spills no more than it makes."""

    def __init__(self, lp: Lp, system: System, running: Ints, output: Ints, discharge: Ints, sources: Ints) -> None:
        self._lp, self._system, self._running = lp, system, running
        units, storage, penalties, real = system.units, system.storage, system.penalties, system.storage.real
        demand, given, makes = system.sources.demand.tocoo(), system.sources.must_take.tocoo(), ~units.consumes[running]
        shed = self._up_to(demand.row, sources[demand.col], demand.data, penalties.shed)
        surplus = self._up_to(
            np.concatenate([units.bus[running[makes]], storage.bus[real], given.row]),
            np.concatenate([output[makes], discharge[real], sources[given.col]]),
            np.concatenate([np.ones(makes.sum() + real.sum()), given.data]),
            penalties.surplus,
        )
        # A unit that can give or take, and a store that a box makes charge, fall short by what their bounds force.
        self._takers = running[~makes]
        unfed = np.append(units.bus[self._takers], storage.bus[real])
        self._unfed, self._untaken = (
            lp.add_columns(len(unfed), 0, 0, penalties.shed),
            lp.add_columns(len(self._takers), 0, 0, penalties.surplus),
        )
        self._overdrawn = np.zeros(0, dtype=int)
        self.injections: list[tuple[Ints, Ints, float]] = [
            (np.append(shed[0], unfed), np.append(shed[1], self._unfed), 1),
            (np.append(surplus[0], units.bus[self._takers]), np.append(surplus[1], self._untaken), -1),
        ]

    def _up_to(self, buses: Ints, columns: Ints, factors: Floats, price: float) -> tuple[Ints, Ints]:
        """A column at each of these buses, which is at most the sum of factor * column there."""
        places, position = np.unique(buses, return_inverse=True)
        slack = self._lp.add_columns(len(places), cost=price)
        self._lp.put(self._lp.constrain((1, slack), upper=0)[position], columns, -factors)
        return places, slack

    def loosen(self, dc: Ints, dc_range: tuple[Floats, Floats], tank_rows: Ints) -> None:
        """A link may fall short of a flow that it is told to carry, and a running unit may overdraw its tank."""
        lp, units, penalties = self._lp, self._system.units, self._system.penalties
        forced = np.clip(0, *dc_range)
        if (told := forced != 0).any():
            lp.lower[dc], lp.upper[dc] = np.minimum(dc_range[0], 0), np.maximum(dc_range[1], 0)
            short = lp.add_columns(int(told.sum()), cost=penalties.overload)
            lp.constrain((np.sign(forced[told]), dc[told]), (1, short), lower=np.abs(forced[told]))
        self._overdrawn = lp.add_columns(len(tank_rows), cost=OVERDRAW * penalties.highest)
        lp.put(tank_rows, self._overdrawn, 1)
        unburnt = lp.add_columns(len(tank_rows), cost=OVERDRAW * penalties.highest)
        lp.put(tank_rows, unburnt, -1)  # a trial box may draw more from the tank than it lets the unit give
        least, most = np.where(units.slow, [units.p_max_mw, units.p_min_mw], [units.p_min_mw, units.p_max_mw])
        columns, most = self._forced(least, most, np.zeros(len(self._system.storage)))  # a ramp can force any output
        lp.upper[columns] = most

    def _forced(self, low: Floats, high: Floats, charge_low: Floats) -> tuple[Ints, Floats]:
        storage = self._system.storage
        fuelled = storage.fuels[~storage.real][: len(self._overdrawn)]
        most = np.concatenate([-high[self._takers], charge_low[storage.real], low[self._takers], low[fuelled]])
        return np.concatenate([self._unfed, self._untaken, self._overdrawn]), np.maximum(most, 0)

    def allow(self, low: Floats, high: Floats, charge_low: Floats) -> None:
        """Allow just what these bounds on the outputs (G,) and on the charge force."""
        columns, most = self._forced(low, high, charge_low)
        if not np.array_equal(most, self._lp.upper[columns]):
            self._lp.set_bounds(columns, 0, most)

    def columns(self) -> Ints:
        return np.concatenate([columns for _, columns, _ in self.injections])

    def by_bus(self, values: Floats) -> tuple[Floats, Floats]:
        """(B,) each: what is shed, and what is surplus."""
        count = len(self._system.grid.buses)
        shed, surplus = (
            np.bincount(buses, values[columns], count).astype(float) for buses, columns, _ in self.injections
        )
        return shed, surplus
