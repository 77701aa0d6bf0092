import numpy as np
import pytest

import cosim
from support import CHEAP, THREE_BUS, column, run, solve

PEAKER = {"name": "P", "p_max_mw": 50, "cost_per_mwh": 80, "no_load_cost_per_h": 100}


def test_reserve_commits_a_unit_that_the_forecast_does_not_need():
    day = {"hours": 2, "units": [CHEAP, PEAKER], "loads": [{"mw": [60, 95]}]}
    held = solve(**day, operator={"name": "deterministic", "reserve_load_share": 0.1})
    assert column(held, "units", "P", "on") == [0, 1]
    assert held.summary["total_cost"] == 600 + 950 + 100
    assert not held.summary["plan"]["certified"]
    assert solve(**day, reserve_mw=0, operator={"name": "deterministic"}).summary["total_cost"] == 1550


def test_the_affine_rule_is_affine_in_the_total():
    case = cosim.load(THREE_BUS, {"operator.name": "mar"})
    plan, forecast = cosim.plan(case), case.uncertainty.forecast[:, 0]
    low, middle, high = (
        run(case.changed({"renewables.wind.actual_mw": forecast * factor}), plan=plan)["units"].mw
        for factor in (0.6, 0.8, 1.4)
    )
    assert plan.summary["plan"]["certified"]
    assert np.ptp(high - low) > 1
    assert middle.tolist() == pytest.approx((0.75 * low + 0.25 * high).tolist(), abs=1e-4)


def test_the_papers_method_claims_no_certificate():
    plan = run(cosim.load(THREE_BUS, {"operator.name": "radp_paper"})).summary["plan"]
    assert (plan["certified"], plan["bound_is_estimate"], plan["proofs"]) == (False, True, {})


def test_the_papers_ranges_are_as_safe_as_ours_and_dearer_on_an_ordinary_day():
    rows = cosim.compare(cosim.load(THREE_BUS), ["rfr", "rfr_paper"], 10)["compare"]
    assert rows.certified.all() and not rows.traces_with_violation.any()
    assert rows.mean_cost[1] > rows.mean_cost[0] + 1


def test_a_plan_that_can_be_covered_is_covered_even_where_shedding_is_cheaper():
    costly = PEAKER | {"startup_cost": 50_000}
    wind = {"name": "W", "forecast_mw": 20, "low_mw": 19, "high_mw": 20, "actual_mw": 19}
    results = solve(hours=1, units=[CHEAP, costly], renewables=[wind], loads=[{"mw": 120}])
    assert results.summary["plan"]["certified"]
    assert results.summary["total_cost"] == pytest.approx(1000 + 50_000 + 100 + 80)
