"""What commit 4b7114a stored for a fitted set, a budget, security with reserves and a rolling run."""

import shutil

import pandas as pd
import pytest

import cosim
from support import ROOT, agree, run

ONE_PLAN = ("fitted", "budget", "secure")


@pytest.fixture
def old(tmp_path):
    """A copy, since some commands write."""
    return shutil.copytree(ROOT / "tests" / "stored" / "4b7114a", tmp_path / "stored")


def first_hours(results, count):
    return {name: results[name].query(f"hour <= {count}") for name in results.tables if name != "settlement"}


def assert_same_first_hours(now, then, count):
    for name, table in first_hours(then, count).items():
        table = table.drop(columns=["missed_by", "shadow_price"], errors="ignore")
        pd.testing.assert_frame_equal(first_hours(now, count)[name][table.columns], table, check_dtype=False, atol=1e-4)


@pytest.mark.parametrize("name", ["run_secure", "run_rolling", "plan_fitted", "validation"])
def test_each_kind_of_folder_opens_and_reports(name, old):
    results = cosim.open_results(old / name)
    assert str(results).splitlines()[0] in results.write_report().read_text(encoding="utf-8")
    assert all(len(results[table].columns) for table in results.tables)


@pytest.mark.parametrize("name", ONE_PLAN)
def test_each_plan_still_gives_its_run(name, old):
    stored = cosim.open_results(old / f"run_{name}")
    again = run(cosim.load(old / f"{name}.yaml"), plan=old / f"plan_{name}")
    agree(again, stored)
    assert cosim.audit(stored) == []


@pytest.mark.parametrize("file", ["rolling.yaml", "run_rolling/scenario.resolved.yaml"])
def test_a_rolling_plan_still_gives_its_hours_and_its_sets(file, old):
    stored, again = cosim.open_results(old / "run_rolling"), run(cosim.load(old / file), plan=old / "plan_rolling")
    assert_same_first_hours(again, stored, 3)
    assert cosim.audit(stored) == []
    assert again["hours"].covered_shortfall_mw.tolist() == pytest.approx(stored["hours"].covered_shortfall_mw.tolist())


def test_an_interrupted_run_goes_on_with_the_plans_and_sets_that_it_began_with(old):
    heard, stored = [], cosim.open_results(old / "run_rolling")
    resumed = run(cosim.load(old / "rolling.yaml"), out=old / "stopped_run", resume=True, progress=heard.append)
    assert [line[:6] for line in heard if "dispatched" in line] == ["hour 6", "hour 9"]
    assert_same_first_hours(resumed, stored, 3)
    columns = ["plan_first_hour", "in_set", "covered_shortfall_mw", "guaranteed"]
    pd.testing.assert_frame_equal(resumed["hours"][columns], stored["hours"][columns], atol=1e-4)


def test_a_validation_replays_its_trace(old):
    """Later plans may differ within their gap, but the trace and its sets may not."""
    stored, again = cosim.open_results(old / "validation")["traces"], cosim.replay(old / "validation", 2).summary
    assert again["hours_guaranteed"] == stored.hours_guaranteed[1]
    assert again["total_cost"] == pytest.approx(stored.total_cost[1], rel=0.01)


def test_an_interrupted_validation_goes_on(old):
    scenario, stored = cosim.load(old / "rolling.yaml"), cosim.open_results(old / "validation")["traces"]
    resumed = cosim.validate(scenario, 2, kind="extreme", out=old / "stopped_validation", resume=True)["traces"]
    assert resumed.total_cost[0] == stored.total_cost[0]
    assert resumed.total_cost[1] == pytest.approx(stored.total_cost[1], rel=0.01)


def test_a_seed_draws_the_actuals_that_it_drew_then(old):
    """The sum is that commit's. With other actuals, an interrupted run could not resume."""
    farms = [
        {"name": name, "bus": "coast", "capacity_mw": 130}
        | {"forecast_mw": {"file": old / "series.csv", "column": name}}
        | {"past_actual_mw": {"file": old / "series.csv", "column": f"{name}_actual"}}
        for name in ("cape", "ridge")
    ]
    drawn = cosim.load(old / "rolling.yaml", {"renewables": farms}).actual
    assert drawn[:, 0].sum() == pytest.approx(492.054906, abs=1e-5)
