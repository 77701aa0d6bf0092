"""What `cosim plan` hands to the control room, and the results as Python shows them."""

import pandas as pd
import pytest

import cosim
from random_systems import random_system, random_system_in_steps
from support import CHEAP, THREE_BUS, column, problems, scenario

QUICK = {"name": "Q", "p_min_mw": 5, "p_max_mw": 40, "cost_per_mwh": 80, "notice_h": 0}
SPARE = {"name": "X", "p_min_mw": 50, "p_max_mw": 60, "cost_per_mwh": 90}


def test_the_schedule_of_a_day_on_paper():
    """A gives all that the wind leaves, and can ramp by 15 MW from 70. Only with the least wind is Q needed."""
    units = [CHEAP | {"initial_mw": 70, "ramp_up_mw_per_h": 15, "ramp_down_mw_per_h": 15}, QUICK, SPARE]
    wind = {"name": "W", "forecast_mw": 50, "low_mw": 20}
    plan = cosim.plan(
        scenario(start="2025-03-01T06:00+01:00", hours=1, units=units, loads=[{"mw": 120}], renewables=[wind])
    )
    assert plan["schedule"].iloc[:, :7].to_dict("list") == {
        "hour": [1] * 3,
        "time": [pd.Timestamp("2025-03-01T06:00+01:00")] * 3,
        "unit": ["A", "Q", "X"],
        "status": ["on", "on_call", "off"],
        "expected_mw": [70, 0, 0],
        "low_mw": [55, 0, 0],
        "high_mw": [85, 40, 0],
    }
    assert plan["schedule_hours"].iloc[0, 2:].tolist() == [120, 50, 50, 0, 30, 1]


@pytest.mark.parametrize("seed", range(6))
def test_dispatch_keeps_to_the_schedule(seed):
    sections = (random_system if seed % 3 else random_system_in_steps)(seed) | {"events": []}
    sections["operator"] = {"name": "deterministic" if seed == 1 else "radp", "mean_passes": 3}
    made = cosim.build(**sections)
    plan = cosim.plan(made)
    schedule, results = plan["schedule"], cosim.run(made, plan=plan)
    counts = results["units"].hour.isin(results["hours"].query("guaranteed == 1").hour) | (seed == 1)
    assert counts.any() and results["units"].mw.between(schedule.low_mw - 1e-4, schedule.high_mw + 1e-4)[counts].all()
    if made.time.is_hourly:
        expected = cosim.run(made.changed({"actuals": "forecast"}), plan=plan)
        assert schedule.expected_mw.tolist() == pytest.approx(expected["units"].mw.tolist(), abs=1e-4)
        assert plan["schedule_storage"].energy_mwh.tolist() == pytest.approx(expected["storage"].energy_mwh.tolist())


def test_a_day_whose_actuals_are_yet_to_come_is_planned_and_not_run(tmp_path):
    times = pd.date_range("2025-03-01", periods=50, freq="h")
    actual = [45, 55] * 24 + [None] * 2
    pd.DataFrame({"time": times, "forecast": 50, "actual": actual}).to_csv(tmp_path / "wind.csv", index=False)
    wind = {f"{key}_mw": {"file": tmp_path / "wind.csv", "column": key} for key in ("forecast", "actual")}
    sections = {"units": [CHEAP], "loads": [{"mw": 120}], "renewables": [wind | {"name": "W"}]}
    made = scenario(start="2025-03-03", hours=2, uncertainty={"coverage": 1}, **sections)
    plan = cosim.plan(made, out=tmp_path / "plan")
    assert plan["schedule_hours"].covered_shortfall_mw.tolist() == [5, 5]
    assert "<strong>5 MW</strong>" in (tmp_path / "plan" / "report.html").read_text(encoding="utf-8")
    for study in (
        cosim.run,
        lambda made: cosim.compare(made, ["radp"], 0),
        lambda made: cosim.sweep(made, {"seed": [1]}),
    ):
        assert "row 50: actual is empty at 2025-03-03 00:00" in problems(lambda study=study: study(made))
    assert cosim.operate(made).step({"W": 46}).guaranteed


def test_time_is_a_timestamp_and_each_listed_figure_is_there():
    made = cosim.load(THREE_BUS)
    results = cosim.run(made)
    assert results["hours"].time.dtype.kind == results["violations"].time.dtype.kind == "M"
    assert len(results.figures) == 10 and all(results.figure(name) for name in results.figures)
    assert results.figure("swing") is None
    dated = cosim.run(made.changed({"start": "2025-03-01 22:00"}))
    assert column(dated, "units", "coal", "time")[2] == pd.Timestamp("2025-03-02")
    assert cosim.plan(made).figures == ["schedule", "expected_dispatch", "cover", "expected_energy", "bounds"]
