"""Where a cable's own charging fills it, lower voltages relieve it at no cost, and MW hardly can."""

from dataclasses import replace

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.checks.ac.grid import AcFlow, AcGrid

FILLED_SHARE = 0.8  # of its rating, in Mvar that leave the cable at one end
NEARLY_FULL_MVA = 0.5
STEP_PU, MOST_PU = 0.01, 0.05


def _filled(grid: AcGrid, flow: AcFlow, rating_mva: Floats, spare_mva: float) -> Bools:
    """(B,): the buses of the islands that have such a cable."""
    mvar = flow.ends_mva.imag
    is_its_own = -mvar.sum(axis=0) > rating_mva * FILLED_SHARE / 2
    is_filled = (
        is_its_own
        & (-mvar.min(axis=0) > FILLED_SHARE * rating_mva)
        & (np.nan_to_num(rating_mva) - flow.flow_mva < spare_mva)
    )
    branches = grid.branches(flow.case.lines_out)
    return np.isin(branches.island, branches.island[branches.from_bus[is_filled]])


def with_lower_set_points(
    grid: AcGrid, flow: AcFlow, rating_mva: Floats, slack_shares: Floats, spare_mva: float = NEARLY_FULL_MVA
) -> AcFlow:
    """All of the island's go down together, as long as that puts no further bus under its lowest voltage.

    A cable that has more than `spare_mva` left is no reason for that.
    """
    floor_pu = np.minimum(np.maximum(grid.set_point_pu - MOST_PU, grid.least_pu), grid.set_point_pu)
    while flow.has_converged and (buses := _filled(grid, flow, rating_mva, spare_mva)).any():
        set_point_pu = np.maximum((flow.case.set_point_pu - STEP_PU * buses).round(9), floor_pu)
        if np.allclose(set_point_pu, flow.case.set_point_pu):
            break
        lower = grid.solve(replace(flow.case, set_point_pu=set_point_pu), slack_shares)
        was_low, is_low = (np.abs(each.voltage_pu) < grid.least_pu - 1e-9 for each in (flow, lower))
        if not lower.has_converged or (is_low & ~was_low).any():
            break
        flow = lower
    return flow
