"""Several hours in one LP, linked by ramps and stored energy."""

import numpy as np

from cosim.dispatch.hour import HourBlock
from cosim.system.arrays import Ints


def link_ramps(before: HourBlock, after: HourBlock) -> tuple[Ints, Ints]:
    """Returns the linked units, and their rows."""
    units = after.system.units
    linked = before.on & after.on & units.slow & ~before.switchable
    change = (1, after.output[linked[after.running]]), (-1, before.output[linked[before.running]])
    return np.flatnonzero(linked), after.lp.constrain(
        *change, lower=-units.ramp_down_mw[linked], upper=units.ramp_up_mw[linked]
    )


def link_hours(blocks: list[HourBlock], energy_before: Ints) -> Ints:
    """Link consecutive blocks. Returns the columns of stored energy at the end of each hour, (T, S)."""
    energies = [energy_before]
    for hour, block in enumerate(blocks):
        energies.append(block.add_energy(energies[-1]))
        if hour:
            link_ramps(blocks[hour - 1], block)
    return np.array(energies[1:])
