import numpy as np
import pytest

import cosim
from support import CHEAP, DEAR, ROOT, THREE_BUS, column, problems, program, run, scenario, solve, tiny_system

PEAKER = {"name": "P", "p_max_mw": 50, "cost_per_mwh": 80, "no_load_cost_per_h": 100}


def test_reserve_commits_a_unit_that_the_forecast_does_not_need():
    day = {"hours": 2, "units": [CHEAP, PEAKER], "loads": [{"mw": [60, 95]}]}
    held = solve(**day, operator={"name": "deterministic", "reserve_load_share": 0.1})
    assert column(held, "units", "P", "on") == [0, 1]
    assert held.summary["total_cost"] == 600 + 950 + 100
    assert not held.summary["plan"]["certified"]
    assert solve(**day, reserve_mw=0, operator={"name": "deterministic"}).summary["total_cost"] == 1550


def test_look_ahead_ramps_a_slow_unit_before_the_peak():
    slow = CHEAP | {"ramp_up_mw_per_h": 20, "initial_mw": 40}
    wind = {"name": "W", "forecast_mw": [30, 0]}
    day = {"hours": 2, "units": [slow, DEAR], "renewables": [wind], "loads": [{"mw": [60, 80]}]}
    assert column(solve(**day, operator={"name": "deterministic"}), "units", "A", "mw") == [60, 80]
    myopic = solve(**day, operator={"name": "deterministic", "lookahead_h": 1})
    assert column(myopic, "units", "A", "mw") == [30, 50]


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


def test_a_plan_that_can_be_covered_is_covered_even_where_shedding_is_cheaper():
    costly = PEAKER | {"startup_cost": 50_000}
    wind = {"name": "W", "forecast_mw": 20, "low_mw": 19, "high_mw": 20, "actual_mw": 19}
    results = solve(hours=1, units=[CHEAP, costly], renewables=[wind], loads=[{"mw": 120}])
    assert results.summary["plan"]["certified"]
    assert results.summary["total_cost"] == pytest.approx(1000 + 50_000 + 100 + 80)


def test_start_up_costs_rise_with_the_time_off():
    """The first start, after 2 h, is warm. Later, two idle hours at 30 and a warm start are the cheapest way."""
    unit = {"name": "U", "p_max_mw": 50, "cost_per_mwh": 10, "no_load_cost_per_h": 30, "initial_h": -2}
    unit["startup_costs"] = [[1, 20], [3, 500]]
    results = solve(hours=6, units=[unit], loads=[{"mw": [50, 0, 0, 0, 0, 50]}])
    assert results.summary["total_cost"] == results.summary["plan"]["upper_bound"] == 1000 + 3 * 30 + 3 * 20


def test_a_time_limit_gives_the_best_plan_so_far_with_its_true_gap():
    system = tiny_system(0)
    best = cosim.plan(scenario(**system)).summary["plan"]
    hurried = run(scenario(**system, operator={"time_limit_s": 1e-6})).summary["plan"]
    assert hurried["timed_out"]
    assert hurried["commitment_bound"] <= best["commitment_cost"] <= hurried["commitment_cost"] + 1e-6
    assert hurried["mip_gap"] == pytest.approx(1 - hurried["commitment_bound"] / hurried["commitment_cost"])


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_cbc_and_the_plain_milp_find_the_same_optimum(seed):
    program("cbc")
    costs = [
        run(scenario(**tiny_system(seed), operator=options)).summary["plan"]["commitment_cost"]
        for options in ({}, {"solver": "cbc"}, {"plain_milp": True})
    ]
    assert costs == pytest.approx([costs[0]] * 3, rel=1e-5)


def test_a_missing_solver_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "'scip'" in problems(lambda: cosim.load(THREE_BUS, {"operator.solver": "scip"}))
    assert "cbc, cplex" in problems(lambda: cosim.load(THREE_BUS, {"operator.solver": "magic"}))


def test_an_operator_plugs_in_by_entry_point(tmp_path, monkeypatch):
    info = tmp_path / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cosim.operators]\nmerit = merit_order:MeritOrder\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "docs" / "examples")
    results = solve(hours=1, units=[CHEAP, PEAKER], loads=[{"mw": 95}], operator={"name": "merit", "margin": 0.1})
    assert results.summary["total_cost"] == 950 + 100
