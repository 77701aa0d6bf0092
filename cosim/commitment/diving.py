"""A commitment from the LP relaxation alone."""

from collections.abc import Callable

import numpy as np

from cosim import tolerances
from cosim.dispatch.lp import Lp
from cosim.system.arrays import Floats, Ints
from cosim.system.deadline import Deadline


def dive(lp: Lp, on: Ints, solve: Callable[[], bool], deadline: Deadline) -> Floats | None:
    """Switch on the most nearly running unit-hours until none is fractional. `on` has a row of columns for each unit.

    The LP must be solved on entry. Returns its last values, or None at a dead end.
    """
    on = on.ravel()
    while True:
        values = lp.values[on]
        fractional = np.flatnonzero(np.abs(values - np.round(values)) > tolerances.INTEGRAL)
        if not len(fractional):
            return lp.values.copy() if solve() and np.allclose(lp.values[on], values) else dive(lp, on, solve, deadline)
        order = fractional[np.argsort(-values[fractional], kind="stable")]
        batch = on[order if deadline.passed else order[: max(1, len(order) // 8)]]
        lp.set_bounds(batch, 1, 1)
        if lp.feasible():
            continue
        lp.set_bounds(batch, 0, 1)
        for value in (1, 0):
            lp.set_bounds(batch[:1], value, value)
            if lp.feasible():
                break
        else:
            return None
