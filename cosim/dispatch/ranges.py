"""Dispatch ranges: for each hour, a range of output for each unit, and of charge and discharge for each store.

The ranges are nonanticipative if any point of one hour's can reach the whole of the next hour's. The paper calls them
boxes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Arrays, Bools, Floats
from cosim.system.energy import EnergyBalance
from cosim.system.problem import Problem
from cosim.system.ramps import Ramps
from cosim.system.state import Down, availability
from cosim.system.system import System

ARRAYS = ("unit_low", "unit_high", "charge_low", "charge_high", "discharge_low", "discharge_high")


@dataclass(frozen=True, eq=False)
class DispatchRanges:
    """Of output (T, G), and of charge and discharge (T, S), in MW. Indexing gives one hour's."""

    unit_low: Floats
    unit_high: Floats
    charge_low: Floats
    charge_high: Floats
    discharge_low: Floats
    discharge_high: Floats
    closed_links: tuple[int, ...] = ()  # while one hour is dispatched: ways of two-way links that it must not use
    committed: Floats | None = None  # (T, 2, C) the ends of the columns of `Committed`; None: as an LP has them
    regulates: tuple[tuple[int, bool], ...] = ()  # while one hour is dispatched: the units for which that is settled

    @classmethod
    def up_to(cls, unit_low: Floats, unit_high: Floats, charge_mw: Floats, discharge_mw: Floats) -> "DispatchRanges":
        """The ranges in which each store may do anything up to this charge and this discharge."""
        idle = np.zeros(charge_mw.shape)
        return cls(unit_low, unit_high, idle, charge_mw, idle, discharge_mw)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "DispatchRanges":
        return cls(**{name: arrays[name] for name in ARRAYS}, closed_links=(), committed=None, regulates=())

    def arrays(self) -> Arrays:
        return {name: getattr(self, name) for name in ARRAYS}

    def __getitem__(self, hour: int) -> "DispatchRanges":
        committed = None if self.committed is None else self.committed[hour]
        arrays = {name: array[hour] for name, array in self.arrays().items()}
        return DispatchRanges(**arrays, closed_links=(), committed=committed, regulates=())

    def with_running(
        self, system: System, least: Bools, most: Bools, start_mw: Floats | None = None
    ) -> "DispatchRanges":
        """One hour's ranges, in which at least and at most these units count as running. `start_mw` (Q,) is drawn."""
        if not len(limits := system.grid.limits):
            return self
        of_a_limit = system.draws.of_a_limit
        starts_mw = np.zeros(of_a_limit.sum()) if start_mw is None else start_mw[of_a_limit]
        return replace(
            self, committed=np.array([np.append(on[limits.counted_units], starts_mw) for on in (least, most)])
        )

    @cached_property
    def ends(self) -> Floats:
        """The low ends of output, charge, discharge and what is committed, then their high ends."""
        low = [self.unit_low, self.charge_low, self.discharge_low]
        high = [self.unit_high, self.charge_high, self.discharge_high]
        if self.committed is not None:
            low.append(self.committed[..., 0, :])
            high.append(self.committed[..., 1, :])
        return np.concatenate(low + high, axis=-1)

    @cached_property
    def _outward_ends(self) -> Floats:
        """Each is larger where the range is wider."""
        return np.asarray(self.ends * np.repeat([-1, 1], self.ends.shape[-1] // 2))

    def contain(self, other: "DispatchRanges") -> bool:
        return bool((self._outward_ends - other._outward_ends).min(initial=0) >= -tolerances.ROUND_OFF_MW)

    def in_modes(self, charging: Bools, stores: Bools | bool = True) -> "DispatchRanges":
        """The ranges in which each of these stores may only charge, or only discharge."""
        no_charge = ~charging & stores
        no_discharge = charging & stores
        return replace(
            self,
            charge_low=np.where(no_charge, 0, self.charge_low),
            charge_high=np.where(no_charge, 0, self.charge_high),
            discharge_low=np.where(no_discharge, 0, self.discharge_low),
            discharge_high=np.where(no_discharge, 0, self.discharge_high),
        )

    def without_stores(self, down: Down) -> "DispatchRanges":
        """One hour's ranges, with nothing for the stores that are out of service."""
        if not down.storage:
            return self
        available = availability(len(self.charge_low), down.storage)
        return replace(self, **{name: getattr(self, name) * available for name in ARRAYS[2:]})

    def least_gain_mwh(self, balance: EnergyBalance) -> Floats:
        return balance.gain_mwh(self.charge_low, self.discharge_high)

    def most_gain_mwh(self, balance: EnergyBalance) -> Floats:
        return balance.gain_mwh(self.charge_high, self.discharge_low)


def output_range(ramps: Ramps, was_on: Bools, was_mw: Floats, on: Bools, limits_mw: Floats) -> tuple[Floats, Floats]:
    """The outputs that the units can reach in a step, within these limits (..., 2, G). With a NaN, no ramp applies."""
    floor = limits_mw[..., 0, :]
    ceiling = limits_mw[..., 1, :]
    high = np.fmin(ceiling, ramps.highest_after(was_mw, was_on)) * on
    low = np.fmax(floor, ramps.lowest_after(was_mw, was_on)) * on
    return np.minimum(low, high), high


def physical_range(problem: Problem, on: Bools) -> tuple[Floats, Floats]:
    """(T, G) each: the least and the most output that the commitment and the initial state allow."""
    was_on = np.vstack([problem.state.on, on[:-1]])
    was_mw = np.vstack([problem.state.mw, np.full(on[1:].shape, np.nan)])
    return output_range(problem.system.ramps, was_on, was_mw, on, problem.units.limits_mw(on))


def widest_allowed(problem: Problem, on: Bools, ranges: DispatchRanges) -> tuple[Floats, Floats]:
    """(T, G) each: how far these ranges may grow.

    A fast-start unit's range that is within reach of a start stays so, or the unit could not wait off.
    """
    units = problem.system.units
    floor, ceiling = physical_range(problem, on)
    may_wait = units.fast_start & (ranges.unit_high <= units.startup_limit_mw + tolerances.PROOF_MW)
    within_a_start = np.maximum(np.minimum(ceiling, units.startup_limit_mw), floor)
    return floor, np.where(may_wait, within_a_start, ceiling)


def widen(problem: Problem, on: Bools, ranges: DispatchRanges) -> DispatchRanges:
    """Grow the units' ranges until ramps or limits stop them.

    Neighbouring hours share the spare ramp: both ends take half of it twice, and then each takes what is left.
    """
    units, ramps = problem.system.units, problem.system.ramps
    floor, ceiling = widest_allowed(problem, on, ranges)
    low = np.clip(ranges.unit_low, floor, ceiling)
    high = np.clip(ranges.unit_high, floor, ceiling)
    linked = on[1:] & on[:-1] & units.ramp_limited
    endless = np.full((1, len(units)), np.inf)
    for share, grows_low, grows_high in ((0.5, True, True), (0.5, True, True), (1, True, False), (1, False, True)):
        spare_up = np.where(linked, share * np.maximum(ramps.up_mw - (high[1:] - low[:-1]), 0), np.inf)
        spare_down = np.where(linked, share * np.maximum(ramps.down_mw - (high[:-1] - low[1:]), 0), np.inf)
        if grows_low:
            room = np.minimum(np.vstack([spare_up, endless]), np.vstack([endless, spare_down]))
            low = np.maximum(floor, low - room)
        if grows_high:
            room = np.minimum(np.vstack([endless, spare_up]), np.vstack([spare_down, endless]))
            high = np.minimum(ceiling, high + room)
    return replace(ranges, unit_low=low, unit_high=high)
