"""What is decided now leaves every later hour able to serve its set."""

import pytest

from support import CHEAP, column, solve

NEAR = {"horizon_h": 12, "replan_every_h": 2, "proof_h": 6}
RESTS_LONG = {"name": "T", "p_min_mw": 10, "p_max_mw": 60, "cost_per_mwh": 50, "min_down_h": 12, "initial_h": 20}
PEAK_IN_9_AND_10 = [45] * 8 + [80] * 2 + [45] * 2
POCKET = {
    "buses": ["far", "town"],
    "lines": [{"name": "tie", "from_bus": "far", "to_bus": "town", "x_pu": 0.1, "limit_mw": 50}],
}


@pytest.mark.parametrize("name", ["radp", "rfr", "mar"])
@pytest.mark.parametrize("notice", [{}, {"notice_h": 0}])
def test_a_unit_behind_a_full_line_is_not_stopped_for_good(name, notice):
    """It stays on at 10 MW until the peak: 8 * (350 + 500) + 2 * (500 + 1500) + 2 * 450."""
    units = [CHEAP | {"bus": "far", "p_max_mw": 300}, RESTS_LONG | {"bus": "town"} | notice]
    day = {"hours": 12, "grid": POCKET, "units": units, "loads": [{"bus": "town", "mw": PEAK_IN_9_AND_10}]}
    summary = solve(**day, operator=NEAR | {"name": name}).summary
    assert (summary["total_cost"], summary["hours_guaranteed"]) == (pytest.approx(11_700), 12)


def test_nor_is_it_in_steps():
    units = [CHEAP | {"bus": "far", "p_max_mw": 300}, RESTS_LONG | {"bus": "town", "notice_h": 0}]
    day = {"hours": 12, "grid": POCKET, "units": units, "loads": [{"bus": "town", "mw": PEAK_IN_9_AND_10}]}
    assert solve(**day, dispatch_every_min=30, operator=NEAR).summary["shed_mwh"] == 0


def test_a_unit_that_a_later_trip_needs_is_not_stopped_for_good():
    """B can replace 50 MW of A, so the peak of 80 MW needs T too, though A alone could carry it."""
    units = [CHEAP, {"name": "B", "p_max_mw": 50, "cost_per_mwh": 30, "must_run": True}, RESTS_LONG]
    day = {"hours": 12, "units": units, "loads": [{"mw": PEAK_IN_9_AND_10}], "security": {"units": ["A"]}}
    results = solve(**day, operator=NEAR)
    assert column(results, "units", "T", "on")[:10] == [1] * 10
    assert (results.summary["violations"], results.summary["hours_guaranteed"]) == (0, 12)


def test_a_unit_is_not_started_if_it_must_then_run_into_a_valley():
    """Once started, C runs for 12 hours at 40 MW or more, and the load falls to 20 MW in hour 9."""
    long_run = {"name": "C", "p_min_mw": 40, "p_max_mw": 100, "cost_per_mwh": 1, "min_up_h": 12, "notice_h": 0}
    day = {"hours": 12, "units": [CHEAP, long_run], "loads": [{"mw": [60] * 8 + [20] * 2 + [60] * 2}]}
    results = solve(**day, operator=NEAR)
    assert results.summary["violations"] == 0 and not any(column(results, "units", "C", "on")[:10])


@pytest.mark.parametrize("name", ["radp", "deterministic"])
@pytest.mark.parametrize("minutes", [60, 30])
def test_an_idle_unit_is_started_after_a_trip(name, minutes):
    idle = {"name": "B", "p_min_mw": 20, "p_max_mw": 100, "cost_per_mwh": 50, "startup_cost": 100}
    day = {"hours": 5, "units": [CHEAP, idle], "loads": [{"mw": 80}], "events": [{"hour": 2, "outage": "A"}]}
    assert solve(**day, dispatch_every_min=minutes, operator={"name": name}).summary["shed_mwh"] == 0
