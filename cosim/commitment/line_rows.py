"""Which monitored rows the MILP has. A dispatch gets a row once a solution has that flow at its limit."""

import numpy as np

from cosim.agents.protocol import LINES_TO_MONITOR
from cosim.arrays import Arrays, Ints
from cosim.commitment.hour_dispatch import HourDispatch
from cosim.dispatch.network_rows import NEW_ROWS_PER_ROUND, rows_per_round
from cosim.solver.bridge import Bridge

AT_LIMIT = 0.999  # a flow past this share of its limit counts as at it
NEAR_LIMIT = 0.85  # before a MILP, flows past this share get their row, so that one solve is enough


def _loaded(bridge: Bridge, dispatch: HourDispatch, share: float, known: list[int] | None = None) -> Ints:
    return dispatch.network.loaded(dispatch.flows(bridge.values(dispatch.controls)), share, known=known)


def limit_loaded_lines(bridge: Bridge, dispatches: list[HourDispatch], loading: float) -> bool:
    """Add rows for the flows that the last solution has past this share of their limit. True if there are any."""
    added = False
    for dispatch in dispatches:
        lines = _loaded(bridge, dispatch, loading, dispatch.lines if loading == 1 else None)
        lines = lines[~np.isin(lines, dispatch.lines)][: rows_per_round(len(dispatch.lines))]
        if len(lines):
            dispatch.limit_lines(lines)
            added = True
    return added


def limit_all_lines(dispatches: list[HourDispatch]) -> None:
    """Each line's own limit. Angle limits and contingencies still come as they are needed."""
    for dispatch in dispatches:
        limited = np.flatnonzero(np.isfinite(dispatch.network.limit_mw))
        dispatch.limit_lines(np.setdiff1d(limited, dispatch.lines))


def at_their_limits(bridge: Bridge, dispatches: list[HourDispatch]) -> Ints:
    """The monitored rows of the last solution that are, once for each of these dispatches in which they are."""
    return np.concatenate([_loaded(bridge, dispatch, AT_LIMIT) for dispatch in dispatches])


def most_often_full(bridge: Bridge, path: list[HourDispatch]) -> Arrays:
    """For the next plan, which gives them their rows at once."""
    lines, hours = np.unique(at_their_limits(bridge, path), return_counts=True)
    return {LINES_TO_MONITOR: lines[np.argsort(-hours, kind="stable")[:NEW_ROWS_PER_ROUND]]}
