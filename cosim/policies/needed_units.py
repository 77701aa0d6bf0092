"""Which of the fast-start units that a step could stop are needed before they would have rested."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cosim import tolerances
from cosim.arrays import Bools, Floats
from cosim.dispatch.ranges import DispatchRanges
from cosim.errors import surviving_solver_trouble
from cosim.safety.obstacles import HardestCase
from cosim.system.problem import Problem

KEPT_ANSWERS = 1024


class Need(NamedTuple):
    """The units that stay on must add up to `mw`, where each counts for its `worth_mw` (G,)."""

    worth_mw: Floats
    mw: float


class NeededUnits:
    """`peaks` has, for each hour, the set for which it must have its units. Capacity behind a full line is no help."""

    def __init__(self, peaks: Problem) -> None:
        self._peaks = peaks
        self._answer = lru_cache(KEPT_ANSWERS)(self._needs)

    def __call__(self, hour: int, most_mw: Floats, at_stake: Bools, stored_mw: Floats) -> list[Need]:
        """`most_mw` (G,) is what the units could give in this hour, with those `at_stake`."""
        with surviving_solver_trouble():  # this only steers
            asked = hour, most_mw.tobytes(), at_stake.tobytes()
            without_the_stores = self._answer(*asked, (0 * stored_mw).tobytes())  # it seldom changes, so it is kept
            return without_the_stores and self._answer(*asked, stored_mw.tobytes())
        return []

    def _needs(self, hour: int, most: bytes, at_stake: bytes, stored: bytes) -> list[Need]:
        """Keep the most useful unit until there are enough. Each of those then gives a cut by what it alone brings."""
        peaks, most_mw, may_stop = self._peaks, np.frombuffer(most), np.frombuffer(at_stake, dtype=bool)
        on_grid = peaks.system.storage.on_grid
        powers_mw = (
            peaks.stores.charge_limit_mw[hour],
            np.where(on_grid, np.frombuffer(stored), peaks.stores.discharge_limit_mw[hour]),
        )
        case = HardestCase(peaks, hour)

        def lacking_mw(stopped: Bools) -> float:
            high_mw = np.where(stopped, 0, most_mw)
            least_mw = np.minimum(np.minimum(peaks.units.p_min_mw[hour], 0), high_mw)
            ranges = DispatchRanges.up_to(least_mw, high_mw, *powers_mw)
            return case.slack_mw(ranges.with_running(peaks.system, np.zeros(len(high_mw), dtype=bool), high_mw > 0))

        if lacking_mw(may_stop) <= tolerances.PROOF_MW:
            return []
        anyway_mw = lacking_mw(np.zeros(len(most_mw), dtype=bool))

        def need_without(stopped: Bools) -> Need | None:
            if (mw := lacking_mw(stopped) - anyway_mw) <= tolerances.PROOF_MW:
                return None
            of_the_high_ends = case.cut().slopes.reshape(2, -1)[1]
            worth_mw = -of_the_high_ends[: len(most_mw)] * most_mw
            counted = peaks.system.grid.limits.counted_units
            worth_mw[counted] -= of_the_high_ends[len(most_mw) + 2 * len(on_grid) :][: len(counted)]
            return Need(worth_mw * stopped, mw)

        stopped, needs = may_stop.copy(), []
        while (need := need_without(stopped)) and need.worth_mw.max() > 0:
            needs.append(need)
            stopped[need.worth_mw.argmax()] = False
        alone = (
            need_without(stopped | (np.arange(len(stopped)) == unit)) for unit in np.flatnonzero(may_stop & ~stopped)
        )
        return needs[:1] + list(filter(None, alone))
