"""Dispatch over the coming hours."""

from support import CHEAP, DEAR, column, solve

PEAKER = {"name": "P", "p_max_mw": 50, "cost_per_mwh": 80, "no_load_cost_per_h": 100}


def test_look_ahead_ramps_a_slow_unit_before_the_peak():
    slow = CHEAP | {"ramp_up_mw_per_h": 20, "initial_mw": 40}
    wind = {"name": "W", "forecast_mw": [30, 0]}
    day = {"hours": 2, "units": [slow, DEAR], "renewables": [wind], "loads": [{"mw": [60, 80]}]}
    assert column(solve(**day, operator={"name": "deterministic"}), "units", "A", "mw") == [60, 80]
    myopic = solve(**day, operator={"name": "deterministic", "lookahead_h": 1})
    assert column(myopic, "units", "A", "mw") == [30, 50]
