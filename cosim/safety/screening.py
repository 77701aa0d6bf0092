"""Which lines can overload at all."""

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.dispatch.hour import HourBlock
from cosim.system.sets.hour_set import HourSet

LINES_PER_BATCH = 256


def _most_flow(factors: Floats, width: Floats, missing: float) -> Floats:
    """The most that `missing` MW adds to each line, when injection j can take width[j] of it."""
    order = np.argsort(-factors, axis=1)
    widths = width[order]
    taken = np.clip(missing - (np.cumsum(widths, axis=1) - widths), 0, widths)
    return np.asarray((np.take_along_axis(factors, order, axis=1) * taken).sum(axis=1))


def lines_at_risk(block: HourBlock, hour_set: HourSet) -> Ints:
    """The monitored rows that a balanced dispatch within the block's bounds can overload, somewhere in the set."""
    at_risk = _at_risk(block, hour_set, block.lp.lower.copy(), block.lp.upper.copy())
    if not block.replacements:
        return at_risk
    # After a trip, any unit may be at 0, and the others anywhere up to their ceilings.
    lower, upper = block.lp.lower.copy(), block.lp.upper.copy()
    units, storage, network = block.system.units, block.system.storage, block.rows.network
    lower[block.output], upper[block.output] = np.minimum(lower[block.output], 0), units.p_max_mw[block.running]
    lower[block.charge], upper[block.discharge] = 0, storage.discharge_mw
    lines = _at_risk(block, hour_set, lower, upper)
    lines = lines[lines < len(network.trip_mw)]
    return np.append(at_risk, network.numbering.after_trip(block.running[:, None], lines).ravel())


def _at_risk(block: HourBlock, hour_set: HourSet, lower: Floats, upper: Floats) -> Ints:
    lower[block.sources], upper[block.sources] = hour_set.low, hour_set.high
    upper[block.used] = hour_set.high[block.system.sources.curtailable]
    if block.shortages:
        upper[block.shortages.columns()] = 0
    network = block.rows.network
    least, most_injected = (mw[: len(network.island)] for mw in block.rows.injection_range(lower, upper))
    varying = np.flatnonzero(most_injected > least)
    base = network.flows(least)
    width = (most_injected - least)[varying]
    missing = -float(least.sum())

    def ranges(numbers: Ints) -> Floats:
        found = [np.zeros((2, 0))]
        for first in range(0, len(numbers), LINES_PER_BATCH):
            factors = network.rows(numbers[first : first + LINES_PER_BATCH]).shift_factors[:, varying]
            found.append(np.array([sign * _most_flow(sign * factors, width, missing) for sign in (-1, 1)]))
        return np.asarray(np.hstack(found) + network.rows(numbers).at(base))

    ends = np.zeros((2, len(base)))
    ends[:, network.is_monitored] = ranges(np.flatnonzero(network.is_monitored))
    rows = network.rows(network.at_risk(*ends))
    after = rows.where(rows.lost_line >= 0)  # the two lines of such a row seldom peak together
    least_mw, most_mw = ranges(after.numbers)
    return np.setdiff1d(rows.numbers, after.numbers[(least_mw >= after.low) & (most_mw <= after.high)])


def limit_lines_at_risk(block: HourBlock, hour_set: HourSet) -> None:
    """Give the block every line row that an exact answer over the set can need."""
    block.rows.add(np.setdiff1d(lines_at_risk(block, hour_set), block.rows.numbers))
