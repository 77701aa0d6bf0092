"""What the units and the stores can do in each hour of a plan. Hours count from 0 at its start."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.system.fleet import switching_costs
from cosim.system.state import Down, State, availability
from cosim.system.system import System
from cosim.system.time_grid import HOURLY, Clocks, TimeGrid


@dataclass(frozen=True, eq=False)
class HourlyUnits:
    system: System  # with the limits at their widest
    hourly: list[System]
    state: State  # as the plan begins
    down: tuple[Down, ...]
    last_on: Bools | None  # (K, G) what the plan before has for the first K hours
    time: TimeGrid  # of dispatch

    @cached_property
    def p_min_mw(self) -> Floats:
        """(T, G)"""
        return np.array([system.units.p_min_mw for system in self.hourly])

    @cached_property
    def p_max_mw(self) -> Floats:
        """(T, G)"""
        return np.array([system.units.p_max_mw for system in self.hourly])

    @cached_property
    def costs_change(self) -> Bools:
        """(T - 1, G): whether a unit's cost curve is another than in the hour before."""
        curves = [
            np.column_stack([now.units.cost_at_min, now.units.segment_mw, now.units.segment_cost])
            for now in self.hourly
        ]
        return np.asarray(np.diff(curves, axis=0).any(axis=2))

    @cached_property
    def shutdown_cost(self) -> Floats:
        """(T, G)"""
        return np.array([system.units.shutdown_cost for system in self.hourly])

    @cached_property
    def is_ordered_on(self) -> Bools:
        """(T, G): by a series of must_run."""
        return np.array([system.units.is_ordered_on for system in self.hourly])

    @cached_property
    def is_ordered_off(self) -> Bools:
        """(T, G): by must_rest."""
        return np.array([system.units.is_ordered_off for system in self.hourly])

    @cached_property
    def may_start(self) -> Bools:
        """(T, G): False where a start would come with less than the unit's notice, or too close to an ordered rest."""
        units = self.system.units
        barred = np.array([system.units.may_not_start for system in self.hourly])
        if self.last_on is None:
            return np.asarray(~barred)
        notice_h = np.where(units.must_run, 0, np.nan_to_num(units.notice_h))
        late = (np.arange(len(self.hourly))[:, None] < notice_h) & ~self.is_ordered_on
        late[: len(self.last_on)] &= ~self.last_on[: len(self.hourly)]
        return np.asarray(~late & ~barred)

    @cached_property
    def may_stop_at_once(self) -> Bools:
        """(G,): False, in steps, where a stop in the first hour would come with no step to prepare for its jump."""
        units = self.system.units
        if self.time.is_hourly or self.last_on is None or not len(self.last_on):
            return np.ones(len(units), dtype=bool)
        return np.asarray(~(self.last_on[0] & self.available[0]) | units.fast_start)

    @cached_property
    def available(self) -> Bools:
        """(T, G)"""
        return np.array([availability(len(self.system.units), down.units) for down in self.down])

    @cached_property
    def stop_limit_mw(self) -> Floats:
        """(T, G): the most output in the hour before a stop in this hour. An outage stops a unit from any output."""
        units = self.system.units
        return np.where(self.available, units.shutdown_limit_mw, units.p_max_mw)

    def running(self, on: Bools, hour: int, clock_h: Clocks, down: Down) -> Bools:
        """The commitment `on` in this hour. A unit that an outage stopped rejoins it once its least times allow."""
        units = self.system.units
        running: Bools = on[hour] & availability(len(units), down.units)
        for unit in np.flatnonzero(running & (clock_h < 0) & on[hour - 1]) if hour else ():
            running[unit] = -clock_h[unit] >= units.rest_h[unit] and on[hour:, unit][: units.min_up_h[unit]].all()
        return running

    def running_cost(self, on: Bools, mw: Floats) -> Floats:
        """Of each unit in the first hours, (H, G)."""
        if not self.system.changes:
            return self.system.units.running_cost(on, mw)
        return np.array([self.hourly[hour].units.running_cost(on[hour], mw[hour]) for hour in range(len(on))])

    def start_draws_mw(self, on: Bools) -> list[Floats]:
        """For each hour: what the starts of this commitment draw from the quotas."""
        if self.system.storage.on_grid.all():
            return [np.zeros(0)] * len(on)
        fuel = self.system.units.start_fuel(self.state.clock_h, on, HOURLY)
        return [system.draws.by_starts_mw(burnt) for system, burnt in zip(self.hourly, fuel, strict=False)]

    def set_aside_mwh(self, on: Bools, hour: int, state: State) -> Floats:
        """(S,): what the quotas must hold for the starts of the units that have waited off, on call.

        The proof counts the start of a fast-start unit once, as it comes on call or as a period begins.
        """
        system = self.hourly[hour]
        units, storage = system.units, system.storage
        set_aside_mwh = np.zeros(len(storage))
        if hour and not storage.on_grid.all():
            has_waited = units.fast_start & on[hour - 1] & on[hour] & ~state.on
            set_aside_mwh[~storage.on_grid] = system.draws.per_fuel @ (units.coldest_start_fuel * has_waited)
        return np.where(storage.period_begins, 0, set_aside_mwh)

    def switching_cost(self, on: Bools) -> float:
        units = [system.units for system in self.hourly]
        return float(switching_costs(units, self.state.clock_h, on, self.available, HOURLY).sum())

    def reserve_ceiling_mw(self, on: Bools) -> Floats:
        """(T, G): the most output with its reserve up. A start or a stop sets a lower limit than p_max_mw."""
        was_on = np.vstack([self.state.on, on[:-1]])
        return np.array([self.reserve_ceiling_in(hour, was_on[hour], on) for hour in range(len(self.hourly))])

    def reserve_ceiling_in(self, hour: int, was_on: Bools, on: Bools) -> Floats:
        """(G,): the same in one hour, where the units that were on before it need not be the plan's."""
        most_mw = self.p_max_mw[hour]
        ceiling: Floats = np.where(was_on, most_mw, np.minimum(most_mw, self.hourly[hour].units.startup_limit_mw))
        if hour + 1 == len(self.hourly):
            return ceiling
        return np.where(on[hour + 1], ceiling, np.minimum(ceiling, self.stop_limit_mw[hour + 1]))

    def limits_mw(self, on: Bools) -> Floats:
        """(T, 2, G): the least and the most output from which each unit can meet its later limits and its next stop."""
        ramps = self.system.ramps
        floor = self.p_min_mw.copy()
        ceiling = self.p_max_mw.copy()
        for hour in range(len(self.hourly) - 2, -1, -1):
            stays = on[hour + 1]
            highest = np.where(stays, ramps.highest_before(ceiling[hour + 1]), self.stop_limit_mw[hour + 1])
            lowest = np.where(stays, ramps.lowest_before(floor[hour + 1]), -np.inf)
            ceiling[hour] = np.minimum(ceiling[hour], highest)
            floor[hour] = np.maximum(floor[hour], lowest)
        return np.stack([floor * on, ceiling * on], axis=1)


@dataclass(frozen=True, eq=False)
class HourlyStores:
    system: System
    hourly: list[System]
    initial_mwh: Floats  # (S,), like the last two
    down: tuple[Down, ...]
    wanted_mwh: Floats  # what a certified plan ends with
    due_mwh: Floats  # the same, with what the quotas should leave to later plans

    @cached_property
    def inflow_mw(self) -> Floats:
        """(T, S)"""
        return np.array([system.storage.inflow_mw for system in self.hourly])

    @cached_property
    def floor_mwh(self) -> Floats:
        """(T, S): the least energy at the end of each hour."""
        return np.array([system.storage.floor_mwh for system in self.hourly])

    @cached_property
    def ceiling_mwh(self) -> Floats:
        """(T, S): and the most."""
        return np.array([system.storage.ceiling_mwh for system in self.hourly])

    def kept_under_mwh(self, gain_mwh: Floats) -> Floats:
        """(T, S): the ceilings, or as near to them as these gains (T, S) allow if all inflow is spilled."""
        storage, energy, forced = self.system.storage, self.initial_mwh, []
        if (self.ceiling_mwh >= storage.capacity_mwh).all():
            return self.ceiling_mwh
        for gain in gain_mwh:
            energy = np.clip(self.system.energy.kept_mwh(energy) + gain, storage.min_mwh, storage.capacity_mwh)
            forced.append(energy)
        return np.asarray(np.maximum(self.ceiling_mwh, forced))

    def least_mwh(self, final_mwh: Floats) -> Floats:
        """(T, S): the same, with this much at the end."""
        return np.vstack([self.floor_mwh[:-1], np.maximum(self.floor_mwh[-1], final_mwh)])

    @cached_property
    def charge_limit_mw(self) -> Floats:
        """(T, S): none for a store in its outage."""
        return np.array([self.system.controls.store_limits_mw(down)[0] for down in self.down])

    @cached_property
    def discharge_limit_mw(self) -> Floats:
        """(T, S): none for a store in its outage."""
        return np.array([self.system.controls.store_limits_mw(down)[1] for down in self.down])

    def most_mwh(self, gain_mwh: Floats) -> Floats:
        """(S,): the energy at the end, if dispatch makes these gains (T, S) and spills only what does not fit."""
        energy = self.initial_mwh
        for gain in gain_mwh + self.inflow_mw:
            energy = np.minimum(self.system.energy.kept_mwh(energy) + gain, self.system.storage.capacity_mwh)
        return energy

    @cached_property
    def final_mwh(self) -> Floats:
        """(S,): the energy to end with, or as much of it as charging can reach."""
        most = self.most_mwh(self.system.energy.gain_mwh(self.charge_limit_mw, 0))
        return np.asarray(np.maximum(np.minimum(self.due_mwh, most), self.system.storage.min_mwh))
