"""How fast the units draw on the quotas, in one hour.

draw = fixed_mw + per_mw @ output + per_running @ on + per_fuel @ (fuel beyond each curve's first slope, and of starts)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats, Ints
from cosim.system.fleet import Storage, Units
from cosim.system.limits import Limits
from cosim.system.state import State


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays have a row for each of the Q quotas, and a column for each unit."""

    units: Units
    step_h: float
    of_a_limit: Bools  # (Q,) False for a unit's own quota
    fixed_mw: Floats  # (Q,)
    per_mw: Floats
    per_running: Floats
    per_fuel: Floats

    @classmethod
    def of(cls, units: Units, storage: Storage, limits: Limits, step_h: float) -> "Draws":
        quotas = ~storage.on_grid
        limit = storage.quota_limit[quotas]
        per_mw, per_running, per_fuel = factors = np.zeros((3, len(limit), len(units)))
        per_mw[:] = storage.quota_unit[quotas, None] == np.arange(len(units))
        for own, of_the_limits in zip(factors, (limits.on_units, limits.on_running, limits.on_fuel), strict=True):
            own[limit >= 0] = of_the_limits[limit[limit >= 0]]
        factors *= storage.draw_per_mw[quotas, None]
        first_slope = units.fuel.per_mwh[:, 0]
        per_mw += per_fuel * first_slope
        per_running += per_fuel * (units.fuel.at_min - first_slope * units.p_min_mw)
        return cls(units, step_h, limit >= 0, storage.draw_mw[quotas], per_mw, per_running, per_fuel)

    @cached_property
    def steeper(self) -> Floats:
        """(G, K): how much more fuel a MWh takes on each piece than on the first. 0 if no quota counts it."""
        slopes = self.units.fuel.per_mwh
        counts = (self.units.segment_mw > 0) & np.reshape(self.per_fuel.any(axis=0), (-1, 1))
        return np.where(counts & (slopes - slopes[:, :1] > tolerances.SHIFT_FACTOR), slopes - slopes[:, :1], 0)

    @cached_property
    def curved_units(self) -> Ints:
        return np.flatnonzero(self.steeper.any(axis=1))

    def along_the_chords(self) -> tuple[Floats, Floats]:
        """`per_mw` and `per_running`, with each fuel curve as the line between its ends, which is above it."""
        units = self.units
        width_mw = np.maximum(units.p_max_mw - units.p_min_mw, tolerances.POWER_MW)
        more = self.per_fuel * (self.steeper * units.segment_mw).sum(axis=1) / width_mw
        return self.per_mw + more, self.per_running - more * units.p_min_mw

    def by_starts_mw(self, fuel: Floats) -> Floats:
        """(..., Q): in a step whose starts burn this fuel (..., G)."""
        return np.asarray(fuel @ self.per_fuel.T / self.step_h)

    def after_mw(self, state: State, on: Bools) -> Floats:
        """(Q,): by the starts with which these units follow this state."""
        return self.by_starts_mw(self.units.fuel_to_start(state.clock_h, on & self.per_fuel.any(axis=0)))

    def drawn_mw(self, state: State, on: Bools, mw: Floats) -> Floats:
        """(Q,): by this dispatch, which follows this state."""
        beyond = (self.units.on_each_piece_mw(mw) * self.steeper).sum(axis=1) * on
        running = self.fixed_mw + self.per_mw @ mw + self.per_running @ on + self.per_fuel @ beyond
        return np.asarray(running + self.after_mw(state, on))
