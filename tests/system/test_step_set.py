"""A step's set holds all that a given box or budget allows, and its margins hold every flow that it can cause."""

import itertools

import numpy as np
import pytest

from cosim.system.sets.step_set import Spread, StepSet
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
    problem = scenario(**day, loads=[{"bus": 3, "mw": 100}], uncertainty=uncertainty).planning.first_problem
    swings, network, sources = problem.steps.swings, problem.network(0), problem.system.sources
    known = swings.by_step[1]
    corners = np.array([known.farthest(dice.random.standard_normal(4)) for _ in range(30)])
    points = np.vstack([corners, dice.random.dirichlet(np.full(30, 0.05), 200) @ corners])
    recent = points[-1:]
    coming = swings.coming(1, 1, recent, network)
    inside = [point for point in points if swings.within_the_swing(1, recent, point, network)]
    assert len(inside) > 5 and all(coming.covers(point, sources, network) for point in inside)
    assert not coming.covers(known.high * [0, 0, 0, 1], sources, network)


def test_a_line_has_a_margin_for_each_way():
    """Half of each change is taken to be at bus 1. So 10 MW less there is 5 MW less on the line than was taken."""
    grid = {"buses": [1, 2], "lines": [{"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mw": 50}]}
    farms = [{"name": f"W{bus}", "bus": bus, "forecast_mw": 30} for bus in (1, 2)]
    system = scenario(hours=1, grid=grid, units=[CHEAP], renewables=farms, loads=[{"bus": 2, "mw": 90}]).system
    sources, network = system.sources, system.grid.network()
    spread = Spread.of(sources, network, np.array([1, 1, 0]))
    lower_only = StepSet(np.array([30, 30, 90]), np.array([20]), np.array([0]), np.array([[5], [0]]), spread)
    falls = [[20, 30, 90], [19, 30, 90], [30, 29, 90]]
    assert [lower_only.covers(np.array(point), sources, network) for point in falls] == [True, False, False]


@pytest.mark.parametrize("security", [{}, {"security": {"lines": "all"}}])
def test_flows_keep_their_margins_if_every_corner_of_those_keeps_the_limits(security):
    grid = triangle()
    grid["lines"] = [line | {"limit_mw": 60} for line in grid["lines"]]
    network = scenario(hours=1, grid=grid, units=[CHEAP], loads=[{"mw": 9}], **security).system.grid.network()
    random = np.random.default_rng(0)
    verdicts = []
    for _ in range(200):
        injection = random.uniform(-90, 90, 3)
        injection -= injection.mean()
        margin_mw = random.uniform(0, 25, (2, 3))
        corners = itertools.product(*zip(-margin_mw[0], margin_mw[1], strict=True))
        is_safe = not any(len(network.loaded(network.flows(injection) + corner)) for corner in corners)
        view = network.within_each_way(margin_mw)
        assert is_safe == (not len(view.loaded(view.flows(injection))))
        verdicts.append(is_safe)
    assert 10 < sum(verdicts) < 190
