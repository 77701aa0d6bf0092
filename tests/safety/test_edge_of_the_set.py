"""An hour that counts as covered is served without a violation, even if it is a hair outside its set."""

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
