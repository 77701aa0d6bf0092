from pathlib import Path

import pytest
from scipy import stats

import cosim
from support import CHEAP, DEAR, THREE_BUS, problems, run, scenario

BAD = Path(__file__).with_name("bad_operators.py")


def test_compare_pairs_the_same_traces(cli):
    assert (
        cli("compare", THREE_BUS, "--operators", "radp,rfr,foresight", "--traces", 20, "--out", "c", "--jobs", 1)[0]
        == 0
    )
    results = cosim.open_results("c")
    table, costs = results["compare"].set_index("operator"), results["traces"].pivot(index="trace", columns="operator")
    interval = stats.ttest_rel(costs.total_cost.rfr, costs.total_cost.radp).confidence_interval()
    assert table.loc["rfr", ["difference_low", "difference_high"]].tolist() == pytest.approx(interval, abs=1e-4)
    assert table.mean_cost.radp == pytest.approx(cosim.validate(cosim.load(THREE_BUS), 20).summary["mean_cost"])
    assert table.mean_cost.foresight < table.mean_cost.radp <= table.mean_cost.rfr
    assert results.summary["true_lower_bound"] <= table.upper_bound.rfr + 1e-6
    assert table.upper_bound.rfr >= costs.total_cost.rfr.max() and table.upper_bound[["radp", "foresight"]].isna().all()


def test_the_true_lower_bound_of_a_case_on_paper():
    """Knowing that the wind will be lowest, A runs at 60 and 70 MW and C at 20 MW; the robust plan costs 4,000."""
    case = cosim.load(Path(__file__).parents[1] / "cases" / "core" / "hour_one_cannot_know_hour_two.yaml")
    results = cosim.compare(case, ["radp"], 0)
    assert results.summary["true_lower_bound"] == pytest.approx(1900)
    assert results["compare"].mean_cost.tolist() == pytest.approx([2000])


def test_an_operator_that_hangs_or_fails_gets_a_row_that_says_so():
    table = cosim.compare(cosim.load(THREE_BUS), [f"{BAD}:Hangs", "rfr"], 2, time_limit_s=1)["compare"]
    assert table.status[0] == "out of time"
    assert table.mean_cost.isna().tolist() == [True, False]
    table = cosim.compare(cosim.load(THREE_BUS), [f"{BAD}:Crashes"], 2)["compare"]
    assert (table.status[0], table.reason[0]) == ("failed", "RuntimeError('no idea')")


def test_a_sweep_gives_the_costs_on_paper_and_goes_on_past_a_failure(cli, tmp_path):
    (tmp_path / "s.yaml").write_text(scenario(hours=1, units=[CHEAP, DEAR], loads=[{"mw": 100}]).to_yaml())
    varied = "--vary", "scale.load=1.5,1", "--vary", "units.A.p_min_mw=0,101"
    assert cli("sweep", "s.yaml", *varied, "--out", "w", "--jobs", 1)[0] == 0
    results = cosim.open_results("w")
    table = results["sweep"]
    assert table.status.tolist() == ["ok", "failed", "ok", "failed"]
    assert table.total_cost[::2].tolist() == [3500, 1000]
    assert (results.summary["base_case"], table.total_cost_difference[0]) == (3, 2500)
    assert "p_min_mw 101, above p_max_mw 100" in table.reason[1]
    assert cosim.audit("w/cases/1") == []


def test_a_sweep_reuses_plans_and_equals_single_runs():
    case, heard = cosim.load(THREE_BUS), []
    outage = [{"hour": 3, "outage": "battery"}]
    table = cosim.sweep(case, {"scale.wind": [1, 0.5], "events": [[], outage]}, traces=3, progress=heard.append)[
        "sweep"
    ]
    assert table.plan_of_case.tolist() == [1, 1, 3, 3]
    assert "making 2 plans" in heard
    assert table.total_cost[3] == run(case.changed({"scale.wind": 0.5, "events": outage})).summary["total_cost"]
    assert table.mean_cost_difference[2] > 0


def test_scale_factors():
    case = cosim.load(THREE_BUS)
    scaled = case.changed({"scale": {"wind": 2, "load": 0.5, "storage": 3, "line_limits": 0.9}})
    assert scaled.actual == pytest.approx(case.actual * [2, 0.5])
    assert (scaled.system.storage.capacity_mwh[0], scaled.initial_state.energy_mwh[0]) == (120, 30)
    assert scaled.system.grid.limit_mw[2] == 99


def test_a_misspelt_sweep_key_stops_before_any_solve():
    assert "Did you mean storage" in problems(lambda: cosim.sweep(cosim.load(THREE_BUS), {"scale.storge": [1, 2]}))
