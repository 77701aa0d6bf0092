"""The columns and rows of one hour's dispatch, for use in any LP. docs/formulation.md has them as equations."""

from dataclasses import dataclass

import numpy as np

from cosim import tolerances
from cosim.arrays import NONE, Bools, Floats, Ints, spread
from cosim.dispatch import correcting
from cosim.dispatch.network_rows import NetworkRows
from cosim.dispatch.quotas import Committed
from cosim.dispatch.ranges import DispatchRanges
from cosim.dispatch.reserves import ReserveBlock
from cosim.dispatch.shortages import Shortages
from cosim.dispatch.trips.in_an_hour import HourReplacements
from cosim.dispatch.trips.redispatch import Redispatch
from cosim.solver.lp import Lp
from cosim.system.ac import Correction
from cosim.system.controls import Control, Injection
from cosim.system.decision import Decision
from cosim.system.network import Network
from cosim.system.state import Down, availability
from cosim.system.system import System

SPILL_PRICE = 1e-6  # so that no inflow is spilled while there is room for it


@dataclass(frozen=True, eq=False)
class HourSetting:
    """What is fixed in an hour before it is dispatched."""

    system: System
    on: Bools
    down: Down
    lines: Ints  # monitored rows that get a row from the start; the others get one when they pass a limit
    switchable: Bools | None = None  # those of the units in `on` that have a column for being on
    stores_are_given: bool = False  # the caller fixes the stores' power, and pays for it and for reserve elsewhere
    ceiling_mw: Floats | None = None  # (G,) the most output with its reserve up; None: p_max_mw
    counts_resting: bool = True  # whether fast-start units that are off hold anything. A proof cannot count on that
    most_violation_mw: float = np.inf  # of each kind at each place, if the hour is elastic
    start_mw: Floats | None = None  # (Q,) what the starts of this hour draw from the quotas; None: nothing
    only_guides: bool = False  # no hour is dispatched by it, so a large grid may shed each load in proportion
    ac: Correction | None = None
    money: float = 1.0  # of the user's currency, in one unit of the system's costs


class HourBlock:
    """One hour inside an LP. The realisation sits in fixed columns, so their reduced costs are the cost's slope.

    An `elastic` hour may shed, spill and overload at the penalties; any other must do without.
    Running costs are charged at `weight` times their size.
    The attributes `output`, `switch`, `charge`, `discharge`, `sources`, `used` and `dc` are columns of the LP.
    """

    def __init__(self, lp: Lp, setting: HourSetting, realisation: Floats, elastic: bool, weight: float = 1.0) -> None:
        system, self._ac = setting.system.corrected(setting.ac), setting.ac
        self.lp, self.system, self.on, self.down = lp, system, setting.on, setting.down
        self.elastic, self.weight, self.most_violation_mw = elastic, weight, setting.most_violation_mw
        network = system.grid.network(setting.down.lines)
        self.running = np.flatnonzero(setting.on)
        self.switchable = setting.on & (False if setting.switchable is None else setting.switchable)
        self.switch = self._spill = self.energy_rows = self.quota_rows = NONE
        self._curtailable = np.flatnonzero(system.sources.curtailable)

        storage_weight = 0.0 if setting.stores_are_given else weight
        self._add_columns(realisation, storage_weight)
        self._limit_use()
        pieces = self._price_output() if weight else None
        self.committed = Committed(lp, system, self.on, spread(self.switch, self.switchable), setting.start_mw)
        self.reserves = self._buy_reserve(setting) if storage_weight and len(system.reserves) else None
        guards_units = system.trips and not setting.stores_are_given
        self.replacements = self._hold_replacements(setting, network) if guards_units else None
        if not setting.stores_are_given and not system.storage.on_grid.all():
            of_quotas = self.discharge[~system.storage.on_grid]
            self.quota_rows = self.committed.draw_on_quotas(of_quotas, spread(self.output, self.on), pieces)
        self.shortages = self._allow_violations(setting.only_guides) if elastic else None
        in_an_emergency = system.grid.in_an_emergency and len(network.limit_rows) > 0
        penalties = system.penalties if elastic or in_an_emergency else None
        most_mw = self.most_violation_mw if elastic else 0.0
        self.rows = NetworkRows(
            lp,
            network,
            self._corrected(setting.ac, setting.money) if setting.ac else self._injection(),
            np.zeros(network.places),
            self.replacements,
            penalties,
            most_mw,
            in_an_emergency,
        )
        self.rows.add(setting.lines)

    def _add_columns(self, realisation: Floats, storage_weight: float) -> None:
        lp, system, weight, running = self.lp, self.system, self.weight, self.running
        sources, controls = system.sources, system.controls

        def add(control: Control, weight: float) -> Ints:
            return lp.add_columns(len(control.low_mw), *control.range_mw(self.down), weight * control.cost_per_mwh)

        self.output = lp.add_columns(len(running), controls.output.low_mw[running], controls.output.high_mw[running])
        self.charge = add(controls.charge, storage_weight)
        self.discharge = add(controls.discharge, storage_weight)
        # All of a curtailable source is charged as curtailed, and the part that is used gets that back.
        curtailing = weight * system.penalties.curtail
        using = weight * controls.used.cost_per_mwh
        cost = np.where(sources.curtailable, curtailing, using)
        self.sources = lp.add_columns(len(sources), realisation, realisation, cost)
        self.used = lp.add_columns(len(self._curtailable), cost=using[self._curtailable] - curtailing)
        self.dc_range = controls.dc.range_mw(self.down)
        self.dc = add(controls.dc, weight)

    def _limit_use(self) -> None:
        """No more of a curtailable source is used than there is."""
        self.lp.constrain((1, self.used), (-1, self.sources[self._curtailable]), upper=0)

    def _price_output(self) -> Ints:
        """Output is p_min_mw plus a column for each piece of the cost curve. Both scale with a unit's `switch`.

        Returns the columns of the pieces (G, K), or -1.
        """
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
        pieces = np.full(units.segment_mw.shape, -1)
        pieces[running[owner], piece] = segments
        return pieces

    def _may_start(self, setting: HourSetting) -> Bools:
        units = self.system.units
        is_off = (~self.on | self.switchable) & availability(len(units), self.down.units)
        return np.asarray(units.fast_start & is_off & setting.counts_resting)

    def _buy_reserve(self, setting: HourSetting) -> ReserveBlock:
        switches = spread(self.switch, self.switchable)
        ceiling_mw = self.system.units.p_max_mw if setting.ceiling_mw is None else setting.ceiling_mw
        block = ReserveBlock(
            self.lp, self.system, self.running, self.output, switches[self.running], ceiling_mw, self.weight
        )
        is_off = (~self.on | self.switchable) & availability(len(self.on), self.down.units)
        holds = np.where(self.system.reserves.offers_at_rest, is_off, self._may_start(setting))
        block.add_resting_units(np.flatnonzero(holds), switches)
        return block

    def _hold_replacements(self, setting: HourSetting, network: Network) -> HourReplacements:
        found = HourReplacements(
            self.lp,
            Redispatch(self.system, network, self.down),
            spread(self.output, self.on),
            spread(self.switch, self.switchable),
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
        if self.reserves:
            self.reserves.regulation.fix(ranges.regulates)
        if ranges.committed is not None:
            self.lp.set_bounds(self.committed.columns, *ranges.committed)
        if self.replacements:
            self.replacements.set_ceilings(ranges.unit_high, ranges.discharge_high - ranges.charge_low)

    def ramp_from(self, was_on: Bools, was_mw: Floats, allowed_mw: tuple[Floats, Floats]) -> None:
        """For reserve that shares the ramp into this hour. `allowed_mw` are the ends of the units' ranges."""
        if self.reserves:
            self.reserves.ramps.start_from(was_on, was_mw, allowed_mw)

    def regulates_in_part(self) -> tuple[int, int] | None:
        """In the last solution: the unit that regulates furthest outside its range, and its column."""
        if not self.reserves or not len((regulation := self.reserves.regulation).units):
            return None
        decision = self.decision(priced=False)
        outside_mw = self.system.reserves.out_of_range_mw(decision.unit_mw, np.asarray(decision.reserve_mw))
        is_open = self.lp.lower[regulation.columns] < self.lp.upper[regulation.columns]
        outside_mw = outside_mw[regulation.units] * is_open
        if outside_mw.max() <= tolerances.ROUND_OFF_MW:
            return None
        return int(regulation.units[outside_mw.argmax()]), int(regulation.columns[outside_mw.argmax()])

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

    def _allow_violations(self, only_guides: bool) -> Shortages:
        columns = self.output, self.discharge, self.sources
        shortages = Shortages(self.lp, self.system, self.running, *columns, self.most_violation_mw, only_guides)
        shortages.loosen(self.dc, self.dc_range, self.quota_rows)
        return shortages

    def _injection(self) -> Injection:
        """A source that cannot be curtailed injects all of its realisation."""
        used = self.sources.copy()
        used[self._curtailable] = self.used
        columns = spread(self.output, self.on), self.charge, self.discharge, used, self.dc
        of_the_plant = [control.injection.of(own) for control, own in zip(self.system.controls, columns, strict=True)]
        if len(self.committed.running):
            of_the_plant.append(self.system.running.of(self.committed.running))
        return Injection.joined(of_the_plant + (self.shortages.injections if self.shortages else []))

    def _corrected(self, ac: Correction, money: float) -> Injection:
        lp, penalties, injection = self.lp, self.system.penalties, self._injection()
        correcting.price_losses_and_moves(lp, ac, injection, money)
        if self.shortages:
            correcting.shed_no_losses(lp, ac, self.shortages.of_loads, penalties)
        may_lack = self.elastic and np.isinf(self.most_violation_mw)
        return Injection.joined([injection, correcting.draw_uncarried(lp, ac, penalties if may_lack else None)])

    def _duals_by_line(self, duals: Floats) -> Floats:
        """As `Decision.shadow_price`, but a row after a loss also counts for the line that is lost."""
        rows, of_rows = self.rows.monitored, np.abs(duals[self.rows.in_the_lp])
        weights = np.append(of_rows, of_rows[rows.lost_line >= 0])
        return np.bincount(rows.lines, weights, len(self.rows.network.limit_mw) + len(self.dc)).astype(float)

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
        if self.system.time.is_hourly and (has_a_floor := storage.floor_mwh > storage.min_mwh).any():
            under = lp.add_columns(int(has_a_floor.sum()), cost=self.system.penalties.final_energy)
            lp.constrain((1, energy[has_a_floor]), (1, under), lower=storage.floor_mwh[has_a_floor])
        if self.system.time.is_hourly and (has_a_ceiling := storage.ceiling_mwh < storage.capacity_mwh).any():
            over = lp.add_columns(int(has_a_ceiling.sum()), cost=self.system.penalties.final_energy)
            lp.constrain((1, energy[has_a_ceiling]), (-1, over), upper=storage.ceiling_mwh[has_a_ceiling])
        if self.replacements:
            self.replacements.limit_energy(before, energy)
        if self.reserves:
            available = np.flatnonzero(availability(len(storage), self.down.storage))
            self.reserves.add_stores(available, self.charge, self.discharge, energy, spread(self._spill, has_inflow))
        return energy

    def full_lines(self, noise: float) -> list[str]:
        """The names of the lines and links whose limits have a price of more than this in the last solution."""
        grid = self.system.grid
        rows = self.rows.monitored
        lines = rows.line[(np.abs(self.lp.duals()[self.rows.in_the_lp]) > noise) & (rows.limit < 0)]
        links = np.flatnonzero(np.abs(self.lp.reduced_costs()[self.dc]) > noise)
        return [*dict.fromkeys(grid.lines[line] for line in lines), *(grid.dc_lines[link] for link in links)]

    def limit_rows(self) -> tuple[Ints, Ints]:
        """The LP's rows that hold the user's limits, and the limit of each."""
        storage = self.system.storage
        rows = np.append(self.rows.in_the_lp, self.quota_rows)
        limits = np.append(self.rows.monitored.limit, storage.quota_limit[~storage.on_grid][: len(self.quota_rows)])
        return rows[limits >= 0], limits[limits >= 0]

    def full_limits(self, noise: float) -> list[str]:
        """As `full_lines`, of the user's limits."""
        rows, limits = self.limit_rows()
        return [
            self.system.grid.limits.names[limit] for limit in np.unique(limits[np.abs(self.lp.duals()[rows]) > noise])
        ]

    def shed_mw(self) -> float:
        return float(self.shortages.by_bus(self.lp.values)[0].sum()) if self.shortages else 0.0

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
        duals = self.lp.duals() if priced or self._ac else np.zeros(len(self.lp.row_lower))
        return Decision(
            unit_mw=unit_mw,
            charge_mw=values[self.charge],
            discharge_mw=values[self.discharge],
            used_mw=used_mw,
            dc_mw=values[self.dc],
            shed_mw=shed_mw,
            surplus_mw=surplus_mw,
            price=self.rows.prices(duals)[: len(none)],
            storage_value=-duals[self.energy_rows],
            on=on,
            spill_mw=spill_mw,
            reserve_mw=self.reserves.awards_mw(values) if self.reserves else None,
            shadow_price=self._duals_by_line(duals) if self._ac else None,
        )
