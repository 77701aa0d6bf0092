"""What a plan proves, hour by hour."""

from dataclasses import dataclass, fields

import numpy as np

from cosim import tolerances
from cosim.arrays import Arrays, Bools, Floats
from cosim.system.problem import Problem
from cosim.system.state import State


@dataclass(frozen=True, eq=False)
class Coverage:
    """In each hour, every realisation of this share of the set has a dispatch inside the dispatch ranges.

    That dispatch needs the stores to be in their range as the hour begins, and leaves them in the next hour's.
    """

    share: Floats  # (T,) NaN: the hour has no proof
    low_mw: Floats  # (T, G)
    high_mw: Floats
    store_mw: Floats  # (T, 4, S) the least and the most charge, and the least and the most discharge
    low_mwh: Floats  # (T, S) at the end of each hour
    high_mwh: Floats
    reach: Floats | None = None  # (T,) the share of the bounds' distance, where it is not what goes with `share`
    committed: Floats | None = None  # (T, 2, C) what the commitment adds to the user's limits, as in the ranges

    @property
    def least_share(self) -> Floats:
        """(T,): of the limit on the total, or of the other bounds if they keep less."""
        return self.share if self.reach is None else np.minimum(self.share, self.reach)

    def arrays(self) -> Arrays:
        return {f"cover_{name}": array for name, array in vars(self).items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Coverage | None":
        if "cover_share" not in arrays:
            return None
        return cls(**{item.name: arrays[key] for item in fields(cls) if (key := f"cover_{item.name}") in arrays})

    def proved(self, problem: Problem) -> Problem:
        """The problem with the sets that are proved. An hour without a proof keeps its own."""
        reach = None if self.reach is None else np.nan_to_num(self.reach, nan=1)
        return problem.shrunk(np.nan_to_num(self.share, nan=1), reach)

    def is_safe(self, problem: Problem, on: Bools, hour: int, state: State) -> bool:
        """Whether the hour's commitment `on`, and the whole of its dispatch ranges, can be reached from this state."""
        units, ramps = problem.system.units, problem.system.ramps
        margin = tolerances.SAFE_MW
        too_low = ramps.highest_after(state.mw, state.on) < self.high_mw[hour] - margin
        too_high = ramps.lowest_after(state.mw, state.on) > self.low_mw[hour] + margin
        cannot_run = too_low | too_high | units.must_stay_off(state)
        cannot_stop = units.must_stay_on(state) & problem.units.available[hour]
        if np.where(on, cannot_run, cannot_stop).any():
            return False
        if hour == 0:
            return True
        outside_mwh = np.maximum(self.low_mwh[hour - 1] - state.energy_mwh, state.energy_mwh - self.high_mwh[hour - 1])
        return bool((outside_mwh <= margin).all())
