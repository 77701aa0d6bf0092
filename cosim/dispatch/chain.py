"""Several hours in one LP, linked by ramps and stored energy."""

import numpy as np

from cosim.arrays import Floats, Ints, spread
from cosim.dispatch.hour import HourBlock


def link_ramps(before: HourBlock, after: HourBlock) -> tuple[Ints, Ints]:
    """Limit the change in output of each unit that is on in both hours. Returns those units, and their rows.

    A unit that dispatch may yet leave off in the first hour may also rise as from a start.
    """
    ramps = after.system.ramps
    linked = before.on & after.on & after.system.units.ramp_limited
    up_mw = np.where(before.switchable, np.maximum(ramps.up_mw, ramps.startup_limit_mw), ramps.up_mw)
    change = (1, after.output[linked[after.running]]), (-1, before.output[linked[before.running]])
    rows = after.lp.constrain(*change, lower=-ramps.down_mw[linked], upper=up_mw[linked])
    if after.reserves:
        earlier = np.where(after.on & ~before.switchable, spread(before.output, before.on), -1)
        after.reserves.ramps.follow(earlier, starts=after.on & ~before.on)
    return np.flatnonzero(linked), rows


def link_hours(blocks: list[HourBlock], energy_before: Ints) -> Ints:
    """Link consecutive blocks. Returns the columns of stored energy at the end of each hour, (T, S)."""
    energies = [energy_before]
    for hour, block in enumerate(blocks):
        energies.append(block.add_energy(energies[-1]))
        if hour:
            link_ramps(blocks[hour - 1], block)
    return np.array(energies[1:])


def link_hours_to_end_with(blocks: list[HourBlock], energy_before: Ints, final_mwh: Floats) -> None:
    """Link the hours. The stores end them with this energy, or pay for what is missing."""
    lp = blocks[0].lp
    missing = lp.add_columns(len(energy_before), cost=blocks[0].system.penalties.final_energy)
    final = link_hours(blocks, energy_before)[-1]
    lp.constrain((1, final), (1, missing), lower=final_mwh)
