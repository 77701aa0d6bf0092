"""The columns and rows of one hour's dispatch, for use in any LP."""

import copy
from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.dispatch.lp import Lp
from cosim.dispatch.reserves import ReserveBlock
from cosim.dispatch.shortages import Shortages
from cosim.system.arrays import Bools, Floats, Ints
from cosim.system.decision import Decision
from cosim.system.plant import System
from cosim.system.state import Down, working

NEW_LINES_PER_ROUND = 10
SPILL_PRICE = 1e-6  # so that no inflow is spilled while there is room for it
NONE = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Setting:
    """What is fixed in an hour before it is dispatched."""

    system: System
    on: Bools
    down: Down
    lines: Ints  # watched flows that get a row from the start; the others get one when they pass a limit
    switchable: Bools | None = None  # those of the units in `on` that have a column for being on
    alone: bool = False  # the stores' power is given, and it is paid for elsewhere


class HourBlock:
    """One hour inside an LP. The realisation sits in fixed columns, so their reduced costs are the cost's slope.

    An elastic hour may shed, spill and overload at the penalties; any other must do without.
    Running costs are charged at `weight` times their size.
    """

    def __init__(self, lp: Lp, setting: Setting, realisation: Floats, elastic: bool, weight: float = 1.0) -> None:
        self.lp, self.system, self.on, self.elastic = lp, setting.system, setting.on, elastic
        system, down, self.weight = setting.system, setting.down, weight
        links, units, storage, sources = system.grid.links, system.units, system.storage, system.sources
        self.network = system.grid.network(down.lines)
        self.running = running = np.flatnonzero(setting.on)
        self.switchable = setting.on & (False if setting.switchable is None else setting.switchable)
        self.switch = self.energy_rows = self._spill = self._tank_rows = self.lines = self.line_rows = NONE
        self._more: Floats | None = None
        self._curtailable = np.flatnonzero(sources.curtailable)

        self.output = lp.add_columns(len(running), np.minimum(units.p_min_mw[running], 0), units.p_max_mw[running])
        works, paid = working(len(storage), down.storage), weight * (not setting.alone)
        self.charge = lp.add_columns(len(storage), 0, storage.charge_mw * works, paid * storage.charge_cost_per_mwh)
        self.discharge = lp.add_columns(len(storage), 0, storage.discharge_mw * works, paid * storage.cost_per_mwh)
        curtail, cost = weight * system.penalties.curtail, weight * sources.cost_per_mwh
        self.sources = lp.add_columns(
            len(sources), realisation, realisation, np.where(sources.curtailable, curtail, cost)
        )
        self.used = lp.add_columns(len(self._curtailable), cost=cost[self._curtailable] - curtail)
        self.dc_range = links.range_mw(down.dc_lines)
        self.dc = lp.add_columns(len(links.low_mw), *self.dc_range, weight * links.cost_per_mwh)

        given, real = sources.entries, storage.real
        fixed, used = ~sources.curtailable[given.col], np.cumsum(sources.curtailable)[given.col] - 1
        into: list[tuple[Ints, Ints, float | Floats]] = [
            (units.bus[running], self.output, 1),
            (storage.bus[real], self.charge[real], -1),
            (storage.bus[real], self.discharge[real], 1),
            (given.row[~fixed], self.used[used[~fixed]], given.data[~fixed]),
            (links.from_bus, self.dc, -1),
            (links.to_bus, self.dc, links.efficiency),
            (given.row[fixed], self.sources[given.col[fixed]], given.data[fixed]),
        ]
        lp.constrain((1, self.used), (-1, self.sources[self._curtailable]), upper=0)
        if weight:
            self._price_output(weight)
        self.reserves, self.store_works = None, works
        if paid and len(system.reserves):
            switches = np.full(len(running), -1)
            switches[self.switchable[running]] = self.switch
            self.reserves = ReserveBlock(lp, system, running, self.output, switches, weight)
        if not (setting.alone or real.all()):
            self._draw_on_tanks()
        self.shortages = Shortages(lp, system, running, self.output, self.discharge, self.sources) if elastic else None
        if self.shortages:
            into += self.shortages.injections
            self.shortages.loosen(self.dc, self.dc_range, self._tank_rows)

        self._bus, self._column = (np.concatenate([part[place] for part in into]) for place in (0, 1))
        self._factor = np.concatenate([np.full(len(buses), factor, dtype=float) for buses, _, factor in into])
        self.balance = lp.add_rows(self.network.islands, 0, 0)
        lp.put(self.balance[self.network.island[self._bus]], self._column, self._factor)
        self.limit_lines(self.network.in_force(setting.lines))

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

    def _draw_on_tanks(self) -> None:
        storage = self.system.storage
        fuelled = storage.fuels[~storage.real]
        self._tank_rows = self.lp.constrain((1, self.discharge[~storage.real]), lower=0, upper=0)
        runs = self.on[fuelled]
        self.lp.put(self._tank_rows[runs], self.output[np.searchsorted(self.running, fuelled[runs])], -1)

    def add_energy(self, before: Ints) -> Ints:
        """Columns for the stored energy at the end of the hour, given those for its start."""
        storage = self.system.storage
        energy = self.lp.add_columns(len(storage), storage.min_mwh, storage.capacity_mwh)
        gain = (-storage.charge_efficiency, self.charge), (1 / storage.discharge_efficiency, self.discharge)
        given = storage.inflow_mw + storage.standing_loss * storage.min_mwh
        rows = self.lp.constrain((1, energy), (storage.standing_loss - 1, before), *gain, lower=given, upper=given)
        self.energy_rows, fed = rows, storage.inflow_mw > 0
        if fed.any():
            self._spill = self.lp.add_columns(int(fed.sum()), 0, storage.inflow_mw[fed], SPILL_PRICE * self.weight)
            self.lp.put(rows[fed], self._spill, 1)
        if self.reserves:
            self.reserves.add_stores(np.flatnonzero(self.store_works), self.charge, self.discharge, energy)
        return energy

    def limit_lines(self, lines: Ints) -> None:
        if not len(lines):
            return
        rows = self.lp.add_rows(len(lines), *self.network.room(lines))
        self.lp.put(rows[:, None], self._column, self.network.shift_factors(lines)[:, self._bus] * self._factor)
        for sign in (1, -1) if self.elastic else ():
            self.lp.put(rows, self.lp.add_columns(len(lines), cost=self.system.overload_prices(lines)), sign)
        self.lines, self.line_rows = np.append(self.lines, lines), np.append(self.line_rows, rows)

    def withdraw(self, mw: Floats | None) -> None:
        """Serve this much more load (B,) than the realisation has."""
        if mw is not None or self._more is not None:
            self._more, more = mw, np.zeros(len(self.network.island)) if mw is None else mw
            total, flows = np.bincount(self.network.island, more), self.network.shift_factors(self.lines) @ more
            bounds = (np.append(total, limit + flows) for limit in self.network.room(self.lines))
            self.lp.set_row_bounds(np.append(self.balance, self.line_rows), *bounds)

    def in_copy(self, lp: Lp) -> "HourBlock":
        """This block in a copy of its LP."""
        twin = copy.copy(self)
        twin.lp = lp
        return twin

    def _by_bus(self, into: Floats) -> Floats:
        return np.bincount(self._bus, into, len(self.network.island)).astype(float, copy=False)

    def flows(self) -> Floats:
        injection = self._by_bus(self._factor * self.lp.values[self._column])
        return self.network.flows(injection if self._more is None else injection - self._more)

    def injection_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most injection at each bus, if the LP's columns had these bounds."""
        ends = self._factor * lower[self._column], self._factor * upper[self._column]
        return self._by_bus(np.minimum(*ends)), self._by_bus(np.maximum(*ends))

    def missed_lines(self, margin_mw: float = tolerances.LINE_ROW_MW) -> Ints:
        """The most overloaded of the watched flows that have no row."""
        return self.network.loaded(self.flows(), 1, margin_mw, self.lines)[:NEW_LINES_PER_ROUND]

    def shed_mw(self) -> float:
        return float(self.shortages.by_bus(self.lp.values)[0].sum()) if self.shortages else 0.0

    def injection_values(self, duals: Floats) -> Floats:
        """(B,): what one MW into each bus saves, by these duals of the LP's rows."""
        congestion = duals[self.line_rows]
        binding = congestion.nonzero()[0]
        by_lines = congestion[binding] @ self.network.shift_factors(self.lines[binding])
        return np.asarray(duals[self.balance][self.network.island] + by_lines)

    def decision(self, priced: bool = True) -> Decision:
        """The solved hour. Its prices are the LP's duals, which `prices.py` makes exact at a kink."""
        system, values = self.system, self.lp.values
        mw, spill, none = np.zeros(len(system.units)), np.zeros(len(system.storage)), np.zeros(len(system.grid.buses))
        mw[self.running], spill[system.storage.inflow_mw > 0] = values[self.output], values[self._spill]
        shed, surplus = self.shortages.by_bus(values) if self.shortages else (none, none)
        used = values[self.sources[: system.sources.renewables]]
        used[self._curtailable] = values[self.used]
        duals, on = self.lp.duals() if priced else np.zeros(len(self.lp.row_lower)), self.on.copy()
        on[self.switchable] = values[self.switch] > 0.5
        stores, prices = (values[self.charge], values[self.discharge]), self.injection_values(duals)
        awards = self.reserves.awards_mw(values) if self.reserves else None
        return Decision(
            mw, *stores, used, values[self.dc], shed, surplus, prices, -duals[self.energy_rows], on, spill, awards
        )


def _limit_missed_lines(blocks: list[HourBlock]) -> bool:
    """Give a row to the watched flows that the last solution has past their limits. False if there are none."""
    missed = [(block, lines) for block in blocks if len(lines := block.missed_lines())]
    for block, lines in missed:
        block.limit_lines(lines)
    return bool(missed)


def solve_with_lines(lp: Lp, blocks: list[HourBlock]) -> bool:
    """Solve, adding rows until no watched flow without one is past its limit. False if the LP is infeasible."""
    while lp.feasible():
        if not _limit_missed_lines(blocks):
            return True
    return False


def solve_elastic(lp: Lp, blocks: list[HourBlock]) -> None:
    """As `solve_with_lines`, for an LP that must be feasible."""
    lp.solve()
    while _limit_missed_lines(blocks):
        lp.solve()
