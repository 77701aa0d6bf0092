"""The columns and rows of one hour's dispatch, for use in any LP. docs/formulation.md has them as equations."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.dispatch.hour_replacements import HourReplacements
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.reserves import ReserveBlock
from cosim.dispatch.shortages import Injection, Shortages
from cosim.dispatch.trip_flows import Movers
from cosim.solver.lp import Lp
from cosim.system.decision import Decision
from cosim.system.plant import System
from cosim.system.state import Down, availability

NEW_LINES_PER_ROUND = 10
SPILL_PRICE = 1e-6  # so that no inflow is spilled while there is room for it
NONE = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class HourSetting:
    """What is fixed in an hour before it is dispatched."""

    system: System
    on: Bools
    down: Down
    lines: Ints  # monitored flows that get a row from the start; the others get one when they pass a limit
    switchable: Bools | None = None  # those of the units in `on` that have a column for being on
    stores_are_given: bool = False  # the caller fixes the stores' power, and pays for it and for reserve elsewhere
    ceiling_mw: Floats | None = None  # (G,) the most output with its reserve up; None: p_max_mw
    counts_resting: bool = True  # whether fast-start units that are off hold anything. A proof cannot count on that
    most_violation_mw: float = np.inf  # of each kind at each place, if the hour is elastic


class HourBlock:
    """One hour inside an LP. The realisation sits in fixed columns, so their reduced costs are the cost's slope.

    An `elastic` hour may shed, spill and overload at the penalties; any other must do without.
    Running costs are charged at `weight` times their size.
    The attributes `output`, `switch`, `charge`, `discharge`, `sources`, `used` and `dc` are columns of the LP.
    """

    def __init__(self, lp: Lp, setting: HourSetting, realisation: Floats, elastic: bool, weight: float = 1.0) -> None:
        system = setting.system
        self.lp, self.system, self.on, self.down = lp, system, setting.on, setting.down
        self.elastic, self.weight, self.most_violation_mw = elastic, weight, setting.most_violation_mw
        self.network = system.grid.network(setting.down.lines)
        self.running = np.flatnonzero(setting.on)
        self.switchable = setting.on & (False if setting.switchable is None else setting.switchable)
        self.switch = self._spill = NONE
        self.energy_rows = self._budget_rows = self.line_rows = NONE
        self.lines = NONE  # the monitored flows of `line_rows`
        self.after_new_lines: Callable[[], None] | None = None
        self._more_load_mw: Floats | None = None
        self._curtailable = np.flatnonzero(system.sources.curtailable)

        storage_weight = 0.0 if setting.stores_are_given else weight
        self._add_columns(realisation, storage_weight)
        self._limit_use()
        if weight:
            self._price_output()
        self.reserves = self._buy_reserve(setting) if storage_weight and len(system.reserves) else None
        self.replacements = self._hold_replacements(setting) if system.trips and not setting.stores_are_given else None
        if not setting.stores_are_given and not system.storage.on_grid.all():
            self._draw_on_energy_budgets()
        self.shortages = self._allow_violations() if elastic else None
        self._balance_power(self._plant_injections() + (self.shortages.injections if self.shortages else []))
        self.limit_lines(self.network.in_force(setting.lines))

    def _add_columns(self, realisation: Floats, storage_weight: float) -> None:
        lp, system, weight, running = self.lp, self.system, self.weight, self.running
        units, storage, sources, links = system.units, system.storage, system.sources, system.grid.links
        self.output = lp.add_columns(len(running), np.minimum(units.p_min_mw[running], 0), units.p_max_mw[running])
        charge_mw, discharge_mw = storage.power_limits_mw(self.down.storage)
        self.charge = lp.add_columns(len(storage), 0, charge_mw, storage_weight * storage.charge_cost_per_mwh)
        self.discharge = lp.add_columns(len(storage), 0, discharge_mw, storage_weight * storage.cost_per_mwh)
        # All of a curtailable source is charged as curtailed, and the part that is used gets that back.
        curtailing = weight * system.penalties.curtail
        using = weight * sources.cost_per_mwh
        cost = np.where(sources.curtailable, curtailing, using)
        self.sources = lp.add_columns(len(sources), realisation, realisation, cost)
        self.used = lp.add_columns(len(self._curtailable), cost=using[self._curtailable] - curtailing)
        self.dc_range = links.range_mw(self.down.dc_lines)
        self.dc = lp.add_columns(len(links.low_mw), *self.dc_range, weight * links.cost_per_mwh)

    def _limit_use(self) -> None:
        """No more of a curtailable source is used than there is."""
        self.lp.constrain((1, self.used), (-1, self.sources[self._curtailable]), upper=0)

    def _price_output(self) -> None:
        """Output is p_min_mw plus a column for each piece of the cost curve. Both scale with a unit's `switch`."""
        lp, units, running, weight = self.lp, self.system.units, self.running, self.weight
        owner, piece = np.nonzero(units.segment_mw[running])
        width_mw = units.segment_mw[running[owner], piece]
        segments = lp.add_columns(len(owner), 0, width_mw, weight * units.segment_cost[running[owner], piece])
        has_switch = self.switchable[running]
        least_mw = np.where(has_switch, 0, units.p_min_mw[running])
        rows = lp.constrain((1, self.output), lower=least_mw, upper=least_mw)
        lp.put(rows[owner], segments, -1)
        lp.offset += weight * float(units.cost_at_min[running[~has_switch]].sum())
        if has_switch.any():
            cost_on = (units.cost_at_min + units.start_stop_cost_per_h)[self.switchable]
            self.switch = lp.add_columns(len(cost_on), 0, 1, weight * cost_on)
            lp.put(rows[has_switch], self.switch, -units.p_min_mw[self.switchable])
            switched = has_switch[owner]
            switch_of_segment = self.switch[(np.cumsum(has_switch) - 1)[owner[switched]]]
            lp.constrain((1, segments[switched]), (-width_mw[switched], switch_of_segment), upper=0)

    def _by_unit(self, columns: Ints, units: Bools) -> Ints:
        """(G,), with -1 for the others."""
        found = np.full(len(units), -1)
        found[units] = columns
        return found

    def _may_start(self, setting: HourSetting) -> Bools:
        units = self.system.units
        is_off = (~self.on | self.switchable) & availability(len(units), self.down.units)
        return np.asarray(units.fast_start & is_off & setting.counts_resting)

    def _buy_reserve(self, setting: HourSetting) -> ReserveBlock:
        switches = self._by_unit(self.switch, self.switchable)
        ceiling_mw = self.system.units.p_max_mw if setting.ceiling_mw is None else setting.ceiling_mw
        block = ReserveBlock(
            self.lp, self.system, self.running, self.output, switches[self.running], ceiling_mw, self.weight
        )
        block.add_resting_units(np.flatnonzero(self._may_start(setting)), switches)
        return block

    def _hold_replacements(self, setting: HourSetting) -> HourReplacements:
        found = HourReplacements(
            self.lp,
            Movers(self.system, self.network, self.dc_range),
            self.down,
            self._by_unit(self.output, self.on),
            self._by_unit(self.switch, self.switchable),
            self._may_start(setting),
            (self.charge, self.discharge),
            self.dc,
            self.most_violation_mw if self.elastic else 0.0,
        )
        if setting.ceiling_mw is not None:
            self.lp.row_upper[found.unit_rows] = setting.ceiling_mw[found.units]
        return found

    def hold_within(self, ranges: DispatchRanges) -> None:
        """Their closed links carry nothing. After the loss of a unit, all others are still inside these ranges."""
        self.close_links(ranges.closed_links)
        if self.replacements:
            self.replacements.set_ceilings(ranges.unit_high, ranges.discharge_high - ranges.charge_low)

    def against_the_flow(self) -> tuple[int, ...]:
        """The links that run against their other way in the last solution, which burns power in their losses."""
        links = self.system.grid.links
        return links.against_the_flow(self.lp.values[self.dc]) if len(links.pairs) else ()

    def close_links(self, closed: tuple[int, ...]) -> None:
        """Of the links that have two ways, these carry nothing until the next call."""
        if len(paired := self.system.grid.links.pairs.ravel()):
            high_mw = self.dc_range[1] * availability(len(self.dc), closed)
            self.lp.set_bounds(self.dc[paired], self.lp.lower[self.dc[paired]], high_mw[paired])

    def set_rested(self, has_rested: Bools) -> None:
        """(G,): of the units that are off, only these hold anything."""
        if self.reserves:
            self.reserves.set_rested(has_rested)
        if self.replacements:
            self.replacements.set_rested(has_rested)

    def _draw_on_energy_budgets(self) -> None:
        """A budget's discharge follows its unit's output."""
        storage = self.system.storage
        draw_mw, draw_per_mw = storage.draw_mw[~storage.on_grid], storage.draw_per_mw[~storage.on_grid]
        self._budget_rows = self.lp.constrain((1, self.discharge[~storage.on_grid]), lower=draw_mw, upper=draw_mw)
        runs = self.on[storage.budgeted_units]
        outputs = self.output[np.searchsorted(self.running, storage.budgeted_units[runs])]
        self.lp.put(self._budget_rows[runs], outputs, -draw_per_mw[runs])

    def _allow_violations(self) -> Shortages:
        columns = self.output, self.discharge, self.sources
        shortages = Shortages(self.lp, self.system, self.running, *columns, self.most_violation_mw)
        shortages.loosen(self.dc, self.dc_range, self._budget_rows)
        return shortages

    def _plant_injections(self) -> list[Injection]:
        units, storage, sources = self.system.units, self.system.storage, self.system.sources
        links, on_grid, given = self.system.grid.links, storage.on_grid, sources.entries
        curtailable = sources.curtailable[given.col]
        place_in_used = np.cumsum(sources.curtailable)[given.col] - 1
        return [
            (units.bus[self.running], self.output, 1),
            (storage.bus[on_grid], self.charge[on_grid], -1),
            (storage.bus[on_grid], self.discharge[on_grid], 1),
            (given.row[curtailable], self.used[place_in_used[curtailable]], given.data[curtailable]),
            (links.from_bus, self.dc, -1),
            (links.to_bus, self.dc, links.efficiency),
            (given.row[~curtailable], self.sources[given.col[~curtailable]], given.data[~curtailable]),
        ]

    def _balance_power(self, injections: list[Injection]) -> None:
        """The injections of each island add up to nothing. Column `_column[k]` puts `_factor[k]` into `_bus[k]`."""
        self._bus = np.concatenate([buses for buses, _, _ in injections])
        self._column = np.concatenate([columns for _, columns, _ in injections])
        self._factor = np.concatenate([np.full(len(buses), factor, dtype=float) for buses, _, factor in injections])
        self.balance = self.lp.add_rows(self.network.islands, 0, 0)
        self.lp.put(self.balance[self.network.island[self._bus]], self._column, self._factor)

    def add_energy(self, before: Ints) -> Ints:
        """Add the stores' energy balance. Returns the columns for the end of the hour, given those for its start."""
        lp, storage, balance = self.lp, self.system.storage, self.system.energy
        energy = lp.add_columns(len(storage), storage.min_mwh, storage.capacity_mwh)
        given_mwh = balance.inflow_mwh + balance.constant_mwh
        self.energy_rows = lp.constrain(
            (1, energy),
            (-balance.kept_share, before),
            (-balance.mwh_per_charge_mw, self.charge),
            (balance.mwh_per_discharge_mw, self.discharge),
            lower=given_mwh,
            upper=given_mwh,
        )
        has_inflow = storage.inflow_mw > 0
        if has_inflow.any():
            inflow_mw = storage.inflow_mw[has_inflow]
            self._spill = lp.add_columns(len(inflow_mw), 0, inflow_mw, SPILL_PRICE * self.weight)
            lp.put(self.energy_rows[has_inflow], self._spill, balance.step_h)
        if self.replacements:
            self.replacements.limit_energy(before, energy)
        if self.reserves:
            available = np.flatnonzero(availability(len(storage), self.down.storage))
            spill = np.full(len(storage), -1)
            spill[has_inflow] = self._spill
            self.reserves.add_stores(available, self.charge, self.discharge, energy, spill)
        return energy

    def limit_lines(self, lines: Ints) -> None:
        """Add a row for each of these monitored flows."""
        if len(lines):
            lines = lines[~(self.replacements.is_idle if self.replacements else self.network.is_after_trip)(lines)]
        if not len(lines):
            return
        rows = self.lp.add_rows(len(lines), *self.network.room(lines))
        self.lp.put(rows[:, None], self._column, self.network.shift_factors(lines)[:, self._bus] * self._factor)
        if self.elastic:
            for direction in (1, -1):
                overloads = self.lp.add_columns(
                    len(lines), 0, self.most_violation_mw, self.system.overload_prices(lines)
                )
                self.lp.put(rows, overloads, direction)
        if self.replacements:
            self.replacements.add_to_flows(lines, rows)
        self.lines = np.append(self.lines, lines)
        self.line_rows = np.append(self.line_rows, rows)
        if self.after_new_lines:
            self.after_new_lines()

    def serve_more_load(self, mw: Floats | None) -> None:
        """Serve this much more load (B,) than the realisation has, until the next call."""
        if mw is None and self._more_load_mw is None:
            return
        self._more_load_mw = mw
        more = np.zeros(len(self.network.island)) if mw is None else mw
        by_island = np.bincount(self.network.island, more)
        flows = self.network.shift_factors(self.lines) @ more
        lower, upper = (np.append(by_island, limit + flows) for limit in self.network.room(self.lines))
        self.lp.set_row_bounds(np.append(self.balance, self.line_rows), lower, upper)

    def in_copy(self, lp: Lp) -> "HourBlock":
        """This block in a copy of its LP."""
        twin = copy.copy(self)
        twin.lp = lp
        twin.replacements = self.replacements and self.replacements.in_copy(lp)
        return twin

    def _by_bus(self, injections_mw: Floats) -> Floats:
        return np.bincount(self._bus, injections_mw, len(self.network.island)).astype(float, copy=False)

    def flows(self) -> Floats:
        """(L,): the lines' flows in the last solution."""
        injection = self._by_bus(self._factor * self.lp.values[self._column])
        return self.network.flows(injection if self._more_load_mw is None else injection - self._more_load_mw)

    def injection_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most injection at each bus, if the LP's columns had these bounds."""
        ends = self._factor * lower[self._column], self._factor * upper[self._column]
        return self._by_bus(np.minimum(*ends)), self._by_bus(np.maximum(*ends))

    def missed_lines(self, margin_mw: float = tolerances.LINE_ROW_MW) -> Ints:
        """The most overloaded of the monitored flows that have no row. Those after a trip wait for the others."""
        flows = self.flows()
        missed = self.network.loaded(flows, 1, margin_mw, self.lines)[:NEW_LINES_PER_ROUND]
        if self.replacements and not len(missed):
            return self.replacements.missed_flows(flows, self.lines, margin_mw)
        return missed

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
        unit_mw = np.zeros(len(system.units))
        unit_mw[self.running] = values[self.output]
        on = self.on.copy()
        on[self.switchable] = values[self.switch] > 0.5
        spill_mw = np.zeros(len(system.storage))
        spill_mw[system.storage.inflow_mw > 0] = values[self._spill]
        used_mw = values[self.sources[: system.sources.renewables]]
        used_mw[self._curtailable] = values[self.used]
        none = np.zeros(len(system.grid.buses))
        shed_mw, surplus_mw = self.shortages.by_bus(values) if self.shortages else (none, none)
        duals = self.lp.duals() if priced else np.zeros(len(self.lp.row_lower))
        return Decision(
            unit_mw=unit_mw,
            charge_mw=values[self.charge],
            discharge_mw=values[self.discharge],
            used_mw=used_mw,
            dc_mw=values[self.dc],
            shed_mw=shed_mw,
            surplus_mw=surplus_mw,
            price=self.injection_values(duals),
            storage_value=-duals[self.energy_rows],
            on=on,
            spill_mw=spill_mw,
            reserve_mw=self.reserves.awards_mw(values) if self.reserves else None,
        )
