"""Spill as late as possible. An LP of several hours is free to spill early, if the store would overflow later."""

import numpy as np

from cosim.arrays import Floats
from cosim.dispatch.hour import HourBlock
from cosim.dispatch.states import energy_after


def _gains_mwh(block: HourBlock) -> tuple[Floats, Floats]:
    """(S,) each: what the solved hour adds to the stores, and what it would if their reserve down were called."""
    system, values = block.system, block.lp.values
    charge_mw = values[block.charge]
    discharge_mw = values[block.discharge]
    gain_mwh = system.energy.gain_mwh(charge_mw, discharge_mw)
    if block.reserves is None:
        return gain_mwh, gain_mwh
    down_mw = block.reserves.awards_mw(values)[~system.reserves.up, len(system.units) :].sum(axis=0)
    called_mw = discharge_mw - charge_mw - down_mw
    return gain_mwh, system.energy.gain_mwh(np.maximum(-called_mw, 0), np.maximum(called_mw, 0))


def latest_spill_mw(blocks: list[HourBlock], energy_mwh: Floats) -> Floats:
    """(T, S): the spill of these solved hours, if a store keeps all inflow that leaves room for its later charging."""
    storage, balance = blocks[0].system.storage, blocks[0].system.energy
    spill_mw = np.zeros((len(blocks), len(storage)))
    if not any(block.system.storage.inflow_mw.any() for block in blocks):
        return spill_mw
    gains = [_gains_mwh(block) for block in blocks]
    tops_mwh = [blocks[-1].system.storage.ceiling_mwh]
    for before, (gain_mwh, called_gain_mwh) in zip(blocks[-2::-1], gains[:0:-1], strict=True):
        most_kept_mwh = np.minimum(tops_mwh[0] - gain_mwh, storage.capacity_mwh - called_gain_mwh)
        tops_mwh.insert(0, np.minimum(before.system.storage.ceiling_mwh, balance.before_loss_mwh(most_kept_mwh)))
    for hour, block in enumerate(blocks):
        now = block.system.energy
        gain_mwh, _ = gains[hour]
        with_all_inflow_mwh = now.kept_mwh(energy_mwh) + gain_mwh + now.inflow_mwh
        energy_mwh = energy_after(now, energy_mwh, gain_mwh, tops_mwh[hour])
        spill_mw[hour] = (with_all_inflow_mwh - energy_mwh) / now.step_h
    return spill_mw
