"""The columns and rows of one hour's dispatch, for use in any LP."""

from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.dispatch.lp import Lp
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.decision import Decision
from cosim.system.problem import System
from cosim.system.state import Down, working

NEW_LINES_PER_ROUND = 10


@dataclass(frozen=True, eq=False)
class Setting:
    """What is fixed in an hour before it is dispatched."""

    system: System
    on: Bools
    down: Down
    lines: Ints  # lines that get a row from the start; the others get one when they overload
    switchable: Bools | None = None  # those of the units in `on` that have a column for being on


class HourBlock:
    """One hour inside an LP. The realisation sits in fixed columns, so their reduced costs are the cost's slope.

    An elastic hour may shed, spill and overload at the penalties; any other must do without.
    Fuel is charged at `weight` times its cost.
    """

    def __init__(self, lp: Lp, setting: Setting, realisation: Floats, elastic: bool, weight: float = 1.0) -> None:
        self.lp, self.system, self.on, self.elastic = lp, setting.system, setting.on, elastic
        system, down = setting.system, setting.down
        grid, units, storage, sources = system.grid, system.units, system.storage, system.sources
        self.network = grid.network(down.lines)
        self.running = np.flatnonzero(setting.on)
        self.switchable = setting.on & (False if setting.switchable is None else setting.switchable)
        self.switch = np.zeros(0, dtype=int)
        self._curtailable = np.flatnonzero(sources.curtailable)
        self._into: list[tuple[Ints, Ints, Floats]] = []
        self._slack: list[Ints] = []

        self.output = lp.add_columns(len(self.running), 0, units.p_max_mw[self.running])
        works = working(len(storage), down.storage)
        self.charge = lp.add_columns(len(storage), 0, storage.charge_mw * works)
        self.discharge = lp.add_columns(len(storage), 0, storage.discharge_mw * works)
        curtail = weight * system.penalties.curtail
        self.sources = lp.add_columns(len(sources), realisation, realisation, curtail * sources.curtailable)
        self.used = lp.add_columns(len(self._curtailable), cost=-curtail)
        dc_limit = grid.dc_limit_mw * working(len(grid.dc_lines), down.dc_lines)
        self.dc = lp.add_columns(len(dc_limit), -dc_limit, dc_limit)

        self._inject(units.bus[self.running], self.output, 1)
        self._inject(storage.bus, self.charge, -1)
        self._inject(storage.bus, self.discharge, 1)
        given = sources.injection.tocoo()
        fixed, used = ~sources.curtailable[given.col], np.cumsum(sources.curtailable)[given.col] - 1
        self._inject(given.row[~fixed], self.used[used[~fixed]], given.data[~fixed])
        self._inject(grid.dc_from_bus, self.dc, -1)
        self._inject(grid.dc_to_bus, self.dc, 1)
        self._inject(given.row[fixed], self.sources[given.col[fixed]], given.data[fixed])
        lp.constrain((1, self.used), (-1, self.sources[self._curtailable]), upper=0)
        if weight:
            self._price_output(weight)
        self._energy_rows = self._shed_bus = self._surplus_bus = self._shed = self._surplus = np.zeros(0, dtype=int)
        if elastic:
            self._allow_shedding()
            self._allow_surplus()

        self._bus, self._column, self._factor = (np.concatenate(part) for part in zip(*self._into, strict=True))
        self._balance = lp.add_rows(self.network.islands, 0, 0)
        lp.put(self._balance[self.network.island[self._bus]], self._column, self._factor)
        self.lines = self._line_rows = np.zeros(0, dtype=int)
        self.limit_lines(setting.lines[np.isfinite(self.network.limit_mw[setting.lines])])

    def _inject(self, buses: Ints, columns: Ints, factor: float | Floats) -> None:
        self._into.append((buses, columns, np.broadcast_to(np.asarray(factor, dtype=float), len(buses))))

    def _price_output(self, weight: float) -> None:
        units, running = self.system.units, self.running
        owner, piece = np.nonzero(units.segment_mw[running])
        width, cost = units.segment_mw[running[owner], piece], units.segment_cost[running[owner], piece]
        segments = self.lp.add_columns(len(owner), 0, width, weight * cost)
        free = self.switchable[running]
        least = units.p_min_mw[running] * ~free
        rows = self.lp.constrain((1, self.output), lower=least, upper=least)
        self.lp.put(rows[owner], segments, -1)
        self.lp.offset += weight * float(units.cost_at_min[running[~free]].sum())
        if free.any():
            cost_on = (units.cost_at_min + units.call_cost)[self.switchable]
            self.switch = self.lp.add_columns(len(cost_on), 0, 1, weight * cost_on)
            self.lp.put(rows[free], self.switch, -units.p_min_mw[self.switchable])
            tied, switch = free[owner], (np.cumsum(free) - 1)[owner]
            self.lp.constrain((1, segments[tied]), (-width[tied], self.switch[switch[tied]]), upper=0)

    def _allow_shedding(self) -> None:
        """A bus sheds no more than its load."""
        demand = self.system.sources.demand.tocoo()
        self._shed_bus, position = np.unique(demand.row, return_inverse=True)
        self._shed = self.lp.add_columns(len(self._shed_bus), cost=self.system.penalties.shed)
        rows = self.lp.constrain((1, self._shed), upper=0)
        self.lp.put(rows[position], self.sources[demand.col], -demand.data)
        self._inject(self._shed_bus, self._shed, 1)
        self._slack.append(self._shed)

    def _allow_surplus(self) -> None:
        """A bus spills no more than its units, stores and must-take sources make."""
        system = self.system
        given = system.sources.must_take.tocoo()
        buses = np.concatenate([system.units.bus[self.running], system.storage.bus, given.row])
        self._surplus_bus, position = np.unique(buses, return_inverse=True)
        self._surplus = self.lp.add_columns(len(self._surplus_bus), cost=system.penalties.surplus)
        rows = self.lp.constrain((1, self._surplus), upper=0)
        makers = np.concatenate([self.output, self.discharge, self.sources[given.col]])
        self.lp.put(rows[position], makers, -np.concatenate([np.ones(len(makers) - given.nnz), given.data]))
        self._inject(self._surplus_bus, self._surplus, -1)
        self._slack.append(self._surplus)

    def add_energy(self, before: Ints) -> Ints:
        """Columns for the stored energy at the end of the hour, given those for its start."""
        storage = self.system.storage
        energy = self.lp.add_columns(len(storage), storage.min_mwh, storage.capacity_mwh)
        gain = (-storage.charge_efficiency, self.charge), (1 / storage.discharge_efficiency, self.discharge)
        self._energy_rows = self.lp.constrain((1, energy), (-1, before), *gain, lower=0, upper=0)
        return energy

    def limit_lines(self, lines: Ints) -> None:
        limit, idle = self.network.limit_mw[lines], self.network.idle_flow_mw[lines]
        rows = self.lp.add_rows(len(lines), -limit - idle, limit - idle)
        self.lp.put(rows[:, None], self._column, self.network.shift_factors(lines)[:, self._bus] * self._factor)
        if self.elastic:
            for sign in (1, -1):
                overload = self.lp.add_columns(len(lines), cost=self.system.penalties.overload)
                self.lp.put(rows, overload, sign)
                self._slack.append(overload)
        self.lines, self._line_rows = np.append(self.lines, lines), np.append(self._line_rows, rows)

    def _by_bus(self, into: Floats) -> Floats:
        return np.bincount(self._bus, into, len(self.network.island)).astype(float)

    def flows(self) -> Floats:
        return self.network.flows(self._by_bus(self._factor * self.lp.values[self._column]))

    def injection_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most injection at each bus, if the LP's columns had these bounds."""
        ends = self._factor * lower[self._column], self._factor * upper[self._column]
        return self._by_bus(np.minimum(*ends)), self._by_bus(np.maximum(*ends))

    def missed_lines(self) -> Ints:
        """The most overloaded of the lines that have no row."""
        excess = np.abs(self.flows()) - self.network.limit_mw
        excess[self.lines] = 0
        missed = np.flatnonzero(excess > tolerances.LINE_ROW_MW)
        return missed[np.argsort(-excess[missed], kind="stable")][:NEW_LINES_PER_ROUND] if len(missed) else missed

    def slack_columns(self) -> Ints:
        return np.concatenate(self._slack)

    def injection_values(self, duals: Floats) -> Floats:
        """(B,): what one MW into each bus saves, by these duals of the LP's rows."""
        congestion = duals[self._line_rows]
        binding = np.flatnonzero(congestion)
        by_lines = congestion[binding] @ self.network.shift_factors(self.lines[binding])
        return np.asarray(duals[self._balance][self.network.island] + by_lines)

    def decision(self) -> Decision:
        """The solved hour."""
        system, values = self.system, self.lp.values
        buses = len(system.grid.buses)
        mw, shed, surplus = np.zeros(len(system.units)), np.zeros(buses), np.zeros(buses)
        mw[self.running] = values[self.output]
        shed[self._shed_bus], surplus[self._surplus_bus] = values[self._shed], values[self._surplus]
        used = values[self.sources[: system.sources.renewables]]
        used[self._curtailable] = values[self.used]
        duals = self.lp.duals()
        price, on = self.injection_values(duals), self.on.copy()
        on[self.switchable] = values[self.switch] > 0.5
        if self.elastic:  # one more MW of load can always be shed
            price = np.minimum(price, system.penalties.shed)
        stores = values[self.charge], values[self.discharge]
        return Decision(mw, *stores, used, values[self.dc], shed, surplus, price, -duals[self._energy_rows], on)


def solve_with_lines(lp: Lp, blocks: list[HourBlock]) -> bool:
    """Solve, adding line rows until no line without one is overloaded. False if the LP is infeasible."""
    while lp.feasible():
        missed = [(block, lines) for block in blocks if len(lines := block.missed_lines())]
        if not missed:
            return True
        for block, lines in missed:
            block.limit_lines(lines)
    return False
