"""Drawn traces, (T, N): correlated in time and between sites."""

import numpy as np
from scipy.special import erf

from cosim.system.arrays import Floats
from cosim.system.uncertainty import Uncertainty


def shocks(uncertainty: Uncertainty, renewables: int, count: int, random: np.random.Generator) -> Floats:
    """Standard normal draws (count, N). The renewables share one common factor, and the loads another."""
    sources = uncertainty.forecast.shape[1]
    draws = random.standard_normal((count, 2 + sources))
    common = draws[:, (np.arange(sources) >= renewables).astype(int)]
    share = uncertainty.site_correlation
    return np.asarray(np.sqrt(share) * common + np.sqrt(1 - share) * draws[:, 2:])


def uniform_errors(normal: Floats) -> Floats:
    """Standard normal values as errors that are uniform from -1 to 1."""
    return np.asarray(erf(normal / np.sqrt(2)))


def draw_trace(uncertainty: Uncertainty, renewables: int, random: np.random.Generator) -> Floats:
    """A trace inside the set, from a Gaussian copula with a first-order autoregression."""
    normal = shocks(uncertainty, renewables, len(uncertainty), random)
    memory = uncertainty.time_correlation
    for hour in range(1, len(normal)):
        normal[hour] = memory * normal[hour - 1] + np.sqrt(1 - memory**2) * normal[hour]
    return np.array([uncertainty[hour].at_errors(errors) for hour, errors in enumerate(uniform_errors(normal))])
