"""Drawn traces, (T, N): correlated in time and between sites."""

import numpy as np
from scipy.special import erf, ndtr

from cosim import tolerances
from cosim.arrays import Floats
from cosim.system.sets.swings import GivenSwings
from cosim.system.sets.uncertainty import Uncertainty


def draw_trace(uncertainty: Uncertainty, renewables: int, random: np.random.Generator) -> Floats:
    """A trace inside the set, from a Gaussian copula with a first-order autoregression.

    The renewables share one common factor, and the loads another. Each error is uniform from -1 to 1.
    """
    hours, sources = uncertainty.forecast.shape
    if uncertainty.cases is None and (uncertainty.high == uncertainty.low).all():
        random.standard_normal((hours, 2 + sources))  # later draws stay as they would be
        return uncertainty.forecast.copy()
    draws = random.standard_normal((hours, 2 + sources))
    common = draws[:, (np.arange(sources) >= renewables).astype(int)]
    share, memory = uncertainty.site_correlation, uncertainty.time_correlation
    normal = np.sqrt(share) * common + np.sqrt(1 - share) * draws[:, 2:]
    for hour in range(1, hours):
        normal[hour] = memory * normal[hour - 1] + np.sqrt(1 - memory**2) * normal[hour]
    if uncertainty.cases is not None:  # they know how the sources err together, so one draw an hour is enough
        return np.array([uncertainty.likely(hour, ndtr(draw)) for hour, draw in enumerate(normal[:, 0])])
    return np.array([uncertainty[hour].at_errors(errors) for hour, errors in enumerate(erf(normal / np.sqrt(2)))])


def within_the_swing(trace: Floats, swings: GivenSwings) -> Floats:
    """The trace of steps in the set, with each moved toward an end of its set until the swing allows it."""
    net_load = -swings.sources.net_injection
    trace = trace.copy()
    for step in range(1, len(trace)) if np.isfinite(swings.swing_mw) else ():
        low, high = swings.reach_mw(step, 1, trace[:step])
        drawn_mw = net_load @ trace[step]
        too_far_mw = drawn_mw - np.clip(drawn_mw, low, high)
        if abs(too_far_mw) > tolerances.ROUND_OFF_MW:
            end = swings.by_step[step].farthest(-too_far_mw * net_load)
            trace[step] += (end - trace[step]) * min(too_far_mw / (drawn_mw - net_load @ end), 1)
    return trace
