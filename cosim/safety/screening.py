"""Which lines can overload at all."""

import numpy as np

from cosim import tolerances
from cosim.dispatch.hour import HourBlock
from cosim.system.arrays import Floats, Ints
from cosim.system.hour_set import HourSet

LINES_PER_BATCH = 256


def _most_flow(factors: Floats, width: Floats, missing: float) -> Floats:
    """The most that `missing` MW adds to each line, when injection j can take width[j] of it."""
    order = np.argsort(-factors, axis=1)
    widths = width[order]
    taken = np.clip(missing - (np.cumsum(widths, axis=1) - widths), 0, widths)
    return np.asarray((np.take_along_axis(factors, order, axis=1) * taken).sum(axis=1))


def lines_at_risk(block: HourBlock, hour_set: HourSet) -> Ints:
    """The lines that some balanced dispatch within the block's present bounds overloads, for some realisation."""
    lower, upper = block.lp.lower.copy(), block.lp.upper.copy()
    lower[block.sources], upper[block.sources] = hour_set.low, hour_set.high
    upper[block.used] = hour_set.high[block.system.sources.curtailable]
    if block.elastic:
        upper[block.slack_columns()] = 0
    least, most_injected = block.injection_range(lower, upper)
    width = most_injected - least
    varying = np.flatnonzero(width > 0)
    network = block.network
    limited = np.flatnonzero(np.isfinite(network.limit_mw))
    base, missing = network.flows(least), -float(least.sum())
    at_risk = np.zeros(len(base), dtype=bool)
    for first in range(0, len(limited), LINES_PER_BATCH):
        lines = limited[first : first + LINES_PER_BATCH]
        factors = network.shift_factors(lines)[:, varying]
        for sign in (1, -1):
            most = sign * base[lines] + _most_flow(sign * factors, width[varying], missing)
            at_risk[lines] |= most > network.limit_mw[lines] + tolerances.LINE_ROW_MW
    return np.flatnonzero(at_risk)


def limit_lines_at_risk(block: HourBlock, hour_set: HourSet) -> None:
    """Give the block every line row that an exact answer over the set can need."""
    block.limit_lines(np.setdiff1d(lines_at_risk(block, hour_set), block.lines))
