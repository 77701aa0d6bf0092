"""Ramps and stored energy in a quarter of an hour, worked out on paper."""

import numpy as np
import pytest

from cosim.system.energy import EnergyBalance
from support import CHEAP, scenario


def system(**sections):
    return scenario(hours=1, loads=[{"mw": 10}], **{"units": [CHEAP]} | sections).system


def test_a_ramp_scales_with_the_step_and_no_ramp_stays_no_limit():
    slow = CHEAP | {"ramp_up_mw_per_h": 40, "ramp_down_mw_per_h": 20, "startup_limit_mw": 30}
    fast = CHEAP | {"name": "fast", "ramp_up_mw_per_h": 200}  # its whole 100 MW within an hour, but not in a quarter
    ramps, at = system(units=[slow, fast]).units.ramps(0.25), np.array([50.0, 0])
    assert ramps.highest_after(at).tolist() == [60, 50] and ramps.lowest_after(at).tolist() == [45, -100]
    assert ramps.highest_before(at)[0] == 55 and ramps.lowest_before(at)[0] == 40
    assert ramps.highest_after(at, was_on=False)[0] == 30 and ramps.lowest_after(at, was_on=False)[0] == -np.inf


def test_four_quarters_lose_what_an_hour_does_and_store_a_quarter_each():
    store = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 100, "min_mwh": 10, "initial_mwh": 50}
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "standing_loss_per_h": 0.1}
    quarter, energy, none = EnergyBalance(system(storage=[store]).storage, 0.25), np.array([50.0]), np.zeros(1)
    for _ in range(4):
        energy = quarter.after_mwh(energy, none, none, none)
    assert energy == pytest.approx([10 + 0.9 * 40])
    assert quarter.gain_mwh(20, 0) == pytest.approx([4.5]) and quarter.gain_mwh(0, 16) == pytest.approx([-5])
    by_a_row = quarter.kept_share * 50 + quarter.constant_mwh + 8 * quarter.mwh_per_charge_mw
    assert quarter.after_mwh(np.array([50.0]), 8 + none, none, 4 + none) == pytest.approx(by_a_row + 1)
    assert quarter.before_loss_mwh(quarter.kept_mwh(energy)) == pytest.approx(energy)
