"""A step's set holds all that a given box or budget allows, and its margins hold every flow that it can cause."""

import numpy as np
import pytest

from random_systems import Dice
from support import CHEAP, scenario, triangle


@pytest.mark.parametrize("seed", range(12))
def test_every_step_of_a_given_set_is_covered(seed):
    dice = Dice(seed)
    farms = [
        {"name": f"W{bus}", "bus": bus, "forecast_mw": dice(10, 40), "curtailable": dice.chance(0.6)}
        for bus in (1, 2, 3)
    ]
    uncertainty = {"deviation": 0.5} | dice.some(0.6, load_deviation=0.1, swing_mw=dice(1, 20), total_shortfall_mw=15)
    uncertainty |= {"set": "budget", "budget": 1.5} if seed % 2 else {}
    day = {"hours": 1, "dispatch_every_min": 30, "grid": triangle(50), "units": [CHEAP], "renewables": farms}
    problem = scenario(**day, loads=[{"bus": 3, "mw": 100}], uncertainty=uncertainty).first_problem()
    swings, network, sources = problem.steps.swings, problem.network(0), problem.system.sources
    known = swings.by_step[1]
    corners = np.array([known.farthest(dice.random.standard_normal(4)) for _ in range(30)])
    points = np.vstack([corners, dice.random.dirichlet(np.full(30, 0.05), 200) @ corners])
    recent = points[-1:]
    coming = swings.coming(1, 1, recent, network)
    inside = [point for point in points if swings.within_the_swing(1, recent, point, network)]
    assert len(inside) > 5 and all(coming.covers(point, sources, network) for point in inside)
    assert not coming.covers(known.high * [0, 0, 0, 1], sources, network)
