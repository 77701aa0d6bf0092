"""The bundled scenarios are what the manual says they are."""

import numpy as np
import pytest

import cosim
from support import ROOT, rts_folder, run

SCENARIOS = ROOT / "scenarios"


def test_wind_high_is_a_real_problem_and_is_certified():
    scenario = cosim.load(SCENARIOS / "wind_high.yaml")
    results = run(scenario)
    summary, plan, fleet = results.summary, results.summary["plan"], scenario.system.units
    assert plan["certified"] and not summary["violations"] and summary["max_flow_difference_mw"] < 1e-3
    assert plan["upper_bound"] - plan["lower_bound"] <= 1e-3 * plan["lower_bound"] and plan["mip_gap"] <= 0.005
    wind, lines, stores = results["renewables"], results["lines"], results["storage"]
    assert (len(fleet), stores.storage.nunique(), wind.renewable.nunique()) == (54, 10, 10)
    assert wind.forecast_mw.sum() >= 0.25 * results["buses"].load_mw.sum()
    assert (wind.low_mw <= 0.7 * wind.forecast_mw).all() and (wind.high_mw >= 1.3 * wind.forecast_mw).all()
    assert lines[lines.flow_mw.abs() > lines.limit_mw - 1e-4].line.nunique() >= 2
    on, mw = (results["units"][key].to_numpy().reshape(24, -1) for key in ("on", "mw"))
    assert (np.diff(on, axis=0) > 0).any(axis=0).sum() >= 5
    assert (np.isclose(np.abs(np.diff(mw, axis=0)), fleet.ramp_up_mw) & (on[1:] * on[:-1] > 0)).any()
    assert (stores.groupby("storage").discharge_mw.sum() > 50).all()


def test_a_morning_of_the_papers_experiment_is_proved_by_the_envelope():
    scenario = cosim.load(
        SCENARIOS / "paper.yaml", {"synthetic.wind_farms": 30, "start": "2024-03-25T08:00", "hours": 4}
    )
    plan = cosim.plan(scenario)
    assert plan.summary["plan"]["proofs"] == {"totals and margins": 4} and plan.summary["plan"]["mip_gap"] <= 0.01
    assert cosim.validate(scenario, 10, kind="extreme", plan=plan).summary["traces_with_violation"] == 0


@pytest.mark.parametrize("name", ["wind_low", "outage_study", "storage_sweep", "rts_week", "rts_steps", "rts_year"])
def test_the_others_load(name):
    changes = {"grid.file": rts_folder()} if name.startswith("rts") else {}
    assert f"{name}.yaml" in cosim.load(SCENARIOS / f"{name}.yaml", changes).describe()


def test_two_plans_of_rts_gmlc():
    results = run(
        cosim.load(SCENARIOS / "rts_gmlc.yaml", {"grid.file": rts_folder(), "start": "2020-02-05", "hours": 7})
    )
    assert results.summary["hours_guaranteed"] == 7 and results.summary["max_flow_difference_mw"] < 1e-3
