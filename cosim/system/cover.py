"""What a plan proves, hour by hour."""

from dataclasses import dataclass, fields

import numpy as np

from cosim import tolerances
from cosim.system.arrays import Arrays, Bools, Floats
from cosim.system.problem import Problem
from cosim.system.state import State


@dataclass(frozen=True, eq=False)
class Cover:
    """In each hour, every realisation of this share of the set has a dispatch inside the units' boxes.

    That dispatch needs the stores to be in their range as the hour begins, and leaves them in the next hour's.
    """

    share: Floats  # (T,) NaN: the hour has no proof
    low_mw: Floats  # (T, G)
    high_mw: Floats
    store_mw: Floats  # (T, 4, S) the least and the most charge, and the least and the most discharge
    low_mwh: Floats  # (T, S) at the end of each hour
    high_mwh: Floats
    reach: Floats | None = None  # (T,) the share of the bounds' distance, where it is not what goes with `share`

    def arrays(self) -> Arrays:
        return {f"cover_{name}": array for name, array in vars(self).items() if array is not None}

    @classmethod
    def among(cls, arrays: Arrays) -> "Cover | None":
        if "cover_share" not in arrays:
            return None
        return cls(**{item.name: arrays[key] for item in fields(cls) if (key := f"cover_{item.name}") in arrays})

    def proved(self, problem: Problem) -> Problem:
        """The problem with the sets that are proved. An hour without a proof keeps its own."""
        reach = None if self.reach is None else np.nan_to_num(self.reach, nan=1)
        return problem.shrunk(np.nan_to_num(self.share, nan=1), reach)

    def is_safe(self, problem: Problem, on: Bools, hour: int, state: State) -> bool:
        """Whether the hour's commitment `on`, and the whole of its boxes, can be reached from this state."""
        units, margin = problem.system.units, tolerances.SAFE_MW
        high = np.where(state.on, state.mw + units.ramp_up_mw, units.startup_limit_mw)
        low = np.where(state.on, state.mw - units.ramp_down_mw, -np.inf)
        short = (high < self.high_mw[hour] - margin) | (low > self.low_mw[hour] + margin)
        resting = ~state.on & (-state.clock_h < units.rest_h)
        held = (state.clock_h < units.min_up_h) | (state.mw > units.shutdown_limit_mw + tolerances.POWER_MW)
        if np.where(on, short | resting, state.on & held & problem.unit_works[hour]).any():
            return False
        energy = state.energy_mwh
        return hour == 0 or bool(
            (np.maximum(self.low_mwh[hour - 1] - energy, energy - self.high_mwh[hour - 1]) <= margin).all()
        )
