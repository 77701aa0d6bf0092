"""Which units are on in the coming steps, which of them dispatch may switch, and what each can then give."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.problem import Problem
from cosim.system.state import Down, State, availability
from cosim.system.system import System

HOURS_PAST_THE_PLAN = 12  # in which a change of a unit's limits is still prepared for


class StepLimits:
    """What a plan's commitment, and the limits that change by the hour, leave open in each step."""

    def __init__(self, problem: Problem, on: Bools) -> None:
        """`problem` is in steps, and `on` (T, G) is the plan's."""
        self.problem, self.on = problem, on
        self.time = problem.time
        self.count = problem.hours * self.time.per_hour
        self.system_in = cache(lambda hour: problem.system.at(problem.first_hour + hour))

    def system_at(self, step: int) -> System:
        return self.system_in(self.time.hour_of(step))

    @cached_property
    def mw(self) -> Floats:
        """(steps, 2, G): the range of output from which a unit meets its later limits and its planned stop."""
        problem, units, ramps = self.problem, self.problem.system.units, self.problem.system.ramps
        changes = problem.system.changes.series.get("p_max_mw")
        hours = problem.hours
        if changes and problem.kept_hours:
            hours = min(hours + HOURS_PAST_THE_PLAN, len(changes[1]) - problem.first_hour)
        planned = (self.on | units.fast_start) & problem.units.available
        found = np.empty((hours * self.time.per_hour, 2, len(units)))
        floor_mw, ceiling_mw = np.full(len(units), -np.inf), np.full(len(units), np.inf)
        for hour in range(hours - 1, -1, -1):
            now = self.system_in(hour).units
            if hour + 1 < problem.hours:
                stop_limit_mw = np.where(problem.units.available[hour + 1], units.shutdown_limit_mw, np.inf)
                floor_mw = np.where(planned[hour + 1], floor_mw, -np.inf)
                ceiling_mw = np.where(planned[hour + 1], ceiling_mw, stop_limit_mw)
            for step in reversed(self.time.steps_of(hour, hour + 1)):
                found[step] = np.clip([floor_mw, ceiling_mw], now.p_min_mw, now.p_max_mw)
                floor_mw, ceiling_mw = ramps.lowest_before(found[step, 0]), ramps.highest_before(found[step, 1])
        return found[: self.count]

    @cached_property
    def floor_mwh(self) -> Floats:
        """(steps, S): the least energy from which a store reaches its floors, and the final level of a kept plan."""
        problem, storage = self.problem, self.problem.system.storage
        floor = np.tile(storage.min_mwh, (self.count, 1))
        floor[self.time.per_hour - 1 :: self.time.per_hour] = problem.stores.floor_mwh
        if not 0 < problem.kept_hours < problem.hours:
            floor[-1] = np.where(storage.on_grid, np.maximum(storage.final_mwh, floor[-1]), storage.min_mwh)
        elif (floor <= storage.min_mwh).all():
            return floor
        for step in range(self.count - 1, 0, -1):
            balance = self.system_at(step).energy
            gain_mwh = balance.gain_mwh(problem.stores.charge_limit_mw[self.time.hour_of(step)], 0) + balance.inflow_mwh
            floor[step - 1] = np.clip(
                balance.before_loss_mwh(floor[step] - gain_mwh), floor[step - 1], storage.capacity_mwh
            )
        return floor

    @cached_property
    def ceiling_mwh(self) -> Floats:
        """(steps, S): the most energy from which a store gets under its ceilings."""
        stores, balance = self.problem.stores, self.problem.system.energy
        ceiling = np.tile(balance.storage.capacity_mwh, (self.count, 1))
        ceiling[self.time.per_hour - 1 :: self.time.per_hour] = stores.ceiling_mwh
        for step in range(self.count - 1, 0, -1) if (ceiling < balance.storage.capacity_mwh).any() else ():
            gain_mwh = balance.gain_mwh(0, stores.discharge_limit_mw[self.time.hour_of(step)])
            ceiling[step - 1] = np.minimum(ceiling[step - 1], balance.before_loss_mwh(ceiling[step] - gain_mwh))
        return ceiling

    def reserve_ceiling_mw(self, step: int, was_on: Bools) -> Floats:
        """(G,): the most output with its reserve up. It is lower in a unit's first step and before a planned stop."""
        units = self.system_at(step).units
        ceiling_mw = np.where(was_on, units.p_max_mw, np.minimum(units.p_max_mw, units.startup_limit_mw))
        hour, into_it = divmod(step + 1, self.time.per_hour)
        if into_it or hour == self.problem.hours:
            return ceiling_mw
        stops = ~self.on[hour] & ~units.fast_start & self.problem.units.available[hour]
        return np.where(stops, np.minimum(ceiling_mw, units.shutdown_limit_mw), ceiling_mw)

    def outputs_mw(self, step: int, since: int, was_on: Bools, was_mw: Floats) -> Floats:
        """(2, G): the range in this step of a unit that was in the range `was_mw` so many steps before. NaN: unknown.

        A unit that was off starts in this step. Its own limits come before its ramp, and its ramp before later limits.
        """
        system = self.system_at(step)
        units, ramps = system.units, system.ramps
        least_mw = np.fmax(np.where(was_on, was_mw[0] - since * ramps.down_mw, -np.inf), units.p_min_mw)
        most_mw = np.fmin(np.where(was_on, was_mw[1] + since * ramps.up_mw, ramps.startup_limit_mw), units.p_max_mw)
        least_mw, most_mw = np.minimum(least_mw, units.p_max_mw), np.maximum(most_mw, units.p_min_mw)
        floor_mw, ceiling_mw = np.clip(self.mw[step], least_mw, most_mw)
        return np.array([np.minimum(floor_mw, ceiling_mw), ceiling_mw])


@dataclass(frozen=True, eq=False)
class Fleet:
    """The units as one step begins. Arrays have shape (G,). A lag counts steps from this one."""

    limits: StepLimits
    step: int
    state: State
    down: tuple[Down, ...]

    def down_at(self, lag: int) -> Down:
        return self.down[self.limits.time.hour_of(self.step + lag)]

    def available(self, lag: int) -> Bools:
        """The units that are in service from this step to that one."""
        hours = slice(self.limits.time.hour_of(self.step), self.limits.time.hour_of(self.step + lag) + 1)
        return availability(len(self.state.mw), tuple(unit for down in self.down[hours] for unit in down.units))

    @cached_property
    def due_steps(self) -> Ints:
        """An outage ends a call."""
        due_steps = self.state.due_steps
        return np.zeros(len(self.state.mw), dtype=int) if due_steps is None else due_steps * self.available(0)

    def on(self, lag: int) -> Bools:
        """The units that run then, if dispatch switches none."""
        limits, state = self.limits, self.state
        fast_start = limits.problem.system.units.fast_start
        scheduled = state.on & self.available(0) if self.step % limits.time.per_hour else state.on
        clock_h = state.clock_h
        first_hour = limits.time.hour_of(self.step - 1) + 1  # the first that begins in this step or later
        since = self.step
        for hour in range(first_hour, limits.time.hour_of(self.step + lag) + 1):
            waited_h = (hour * limits.time.per_hour - since) / limits.time.per_hour
            clock_h = np.where(scheduled == (clock_h > 0), clock_h, 0) + np.where(scheduled, waited_h, -waited_h)
            scheduled = limits.problem.units.running(limits.on, hour, clock_h.round(6), self.down[hour])
            since = hour * limits.time.per_hour
        has_arrived = (self.due_steps > 0) & (self.due_steps <= lag + 1)
        return np.where(fast_start, (state.on | has_arrived) & self.available(lag), scheduled)

    def has_rested(self, lag: Ints | int) -> Bools:
        """The fast-start units that are off and not called, and that could run from that step."""
        limits, state = self.limits, self.state
        units = limits.problem.system.units
        steps = np.minimum(self.step + lag, limits.count - 1) + np.zeros(len(units), dtype=int)
        is_rested = (
            -state.clock_h + (steps - self.step) / limits.time.per_hour >= units.min_down_h - tolerances.SAME_TIME_H
        )
        can_start = limits.mw[steps, 0, np.arange(len(units))] <= units.startup_limit_mw
        waits = units.fast_start & ~state.on & (self.due_steps == 0)
        return np.asarray(waits & is_rested & can_start & (self.step + lag < limits.count))

    @cached_property
    def has_run_enough(self) -> Bools:
        """The fast-start units that owe no more up time."""
        units = self.limits.problem.system.units
        return np.asarray(units.fast_start & self.available(0) & (self.state.clock_h >= units.min_up_h))

    @cached_property
    def may_stop(self) -> Bools:
        return np.asarray(self.has_run_enough & ~self.limits.system_at(self.step).units.must_stay_on(self.state))

    @cached_property
    def starts_at_once(self) -> Bools:
        """The units that this step may start without a call."""
        assert self.limits.problem.steps
        return np.asarray(self.has_rested(0) & self.available(0) & (self.limits.problem.steps.start_steps == 0))
