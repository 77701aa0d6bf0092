"""The cuts, against a cost-to-go that is worked out on paper."""

import numpy as np
import pytest

from cosim.arrays import unpack
from support import CHEAP, DEAR, scenario


def test_the_cuts_price_stored_energy_at_the_dear_unit_that_it_replaces():
    """In hour 2, A gives 100 MW and B the other 50, less what the store has: 3,500 - 50 * energy."""
    store = {"name": "S", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 30, "initial_mwh": 0}
    case = scenario(hours=2, units=[CHEAP, DEAR], storage=[store], loads=[{"mw": [90, 150]}])
    planes = unpack(case.new_operator().plan(case.planning.first_problem, print).arrays, "worst_cuts")[0]
    for energy in (0, 10):
        assert (planes @ np.array([1, 90, 0, energy, 90])).max() == pytest.approx(3500 - 50 * energy)
