"""An hour that counts as covered is served without a violation, even if it is just outside its set."""

import pytest

from support import solve

# The weak line takes 1 % of the transfer, so to overload it by 1 MW saves more than the penalty.
LINES = [
    {"name": "main", "from_bus": 1, "to_bus": 2, "x_pu": 0.01},
    {"name": "weak", "from_bus": 1, "to_bus": 2, "x_pu": 0.99, "limit_mw": 1},
]
UNITS = [
    {"name": "A", "bus": 1, "p_max_mw": 300, "cost_per_mwh": 10},
    {"name": "B", "bus": 2, "p_max_mw": 100, "cost_per_mwh": 90},
]
GRID = {"hours": 1, "grid": {"buses": [1, 2], "lines": LINES}, "units": UNITS}


@pytest.mark.parametrize("operator", [{"name": "radp"}, {"worst_weight": 1}, {"name": "rfr"}, {"name": "mar"}])
def test_many_sources_a_hair_past_their_bounds(operator):
    loads = [{"bus": 2, "mw": 35, "low_mw": 30, "high_mw": 40, "actual_mw": 40 + 9e-7}] * 6
    wind = {"name": "W", "bus": 2, "forecast_mw": 50, "low_mw": 40, "actual_mw": 40 - 9e-7}
    summary = solve(**GRID, loads=loads, renewables=[wind], operator=operator).summary
    assert (summary["hours_guaranteed"], summary["violations"]) == (1, 0)
    assert summary["total_cost"] == pytest.approx(100 * 10 + 100 * 90, abs=1)


@pytest.mark.parametrize(("past_mw", "guaranteed"), [(5e-7, 1), (4e-4, 0)])
def test_the_tolerance_of_a_budget_is_in_mw(past_mw, guaranteed):
    """A millionth of these loads' range would be 0.0005 MW, which is a violation."""
    load = {"bus": 2, "mw": 50, "low_mw": 50, "high_mw": 550}
    loads = [load | {"actual_mw": 150 + past_mw}, load | {"actual_mw": 50}]
    summary = solve(**GRID, loads=loads, uncertainty={"set": "budget", "budget": 0.2}).summary
    assert (summary["hours_guaranteed"], summary["violations_when_guaranteed"]) == (guaranteed, 0)


@pytest.mark.parametrize(("curtailable", "guaranteed"), [(True, 2), (False, 0)])
def test_the_affine_rule_curtails_its_way_into_the_set(curtailable, guaranteed):
    """The rule at the total of hour 1 would count on 90 MW of wind at bus 1, but the line takes only 50 of it."""
    grid = {"buses": [1, 2], "lines": [{"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "limit_mw": 50}]}
    wind = {"forecast_mw": 30, "low_mw": 10, "high_mw": 50, "curtailable": curtailable}
    farms = [wind | {"name": "far", "bus": 1, "actual_mw": [90, 30]}]
    farms += [wind | {"name": "near", "bus": 2, "actual_mw": [10, 30]}]
    unit = {"name": "B", "bus": 2, "p_max_mw": 200, "cost_per_mwh": 10}
    day = {"hours": 2, "grid": grid, "units": [unit], "renewables": farms, "loads": [{"bus": 2, "mw": 150}]}
    results = solve(**day, operator={"name": "mar"})
    assert results.summary["hours_guaranteed"] == guaranteed
    if curtailable:
        assert results["units"].mw.tolist() == pytest.approx([90, 90])
        assert results.summary["violations"] == 0
