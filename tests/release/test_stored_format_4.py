"""Samples of version 4 of the output folder: a run in steps, and a what-if study."""

import shutil

import pytest

import cosim
from support import ROOT, run

STORED = ROOT / "tests" / "stored" / "format_4"


def test_it_audits_and_its_plan_still_serves_its_steps(tmp_path):
    stored = cosim.open_results(shutil.copytree(STORED / "run", tmp_path / "run"))
    again = run(cosim.load(STORED / "scenario.yaml"), plan=stored)
    assert stored.summary["format_version"] == 4 and cosim.audit(stored) == []
    assert "Real swing" in stored.write_report().read_text(encoding="utf-8")
    for key in ("input_hash", "steps_guaranteed"):
        assert again.summary[key] == stored.summary[key]
    assert again.summary["total_cost"] == pytest.approx(stored.summary["total_cost"], rel=0.01)


@pytest.fixture
def what_if(tmp_path):
    """With fuels, a price of CO2, a daily budget, a retired unit and a trip."""
    return shutil.copytree(STORED.with_name("format_4_what_if"), tmp_path / "what_if")


def test_a_run_with_fuels_and_a_trip_audits_and_its_plan_still_gives_it(what_if):
    stored = cosim.open_results(what_if / "run")
    again = run(cosim.load(what_if / "scenario.yaml"), plan=stored)
    assert cosim.audit(stored) == []
    assert again.summary["input_hash"] == stored.summary["input_hash"]
    for key in ("total_cost", "co2_t", "trips_guaranteed"):
        assert again.summary[key] == pytest.approx(stored.summary[key])


@pytest.mark.parametrize("name", ["run", "validation", "diff"])
def test_each_what_if_folder_opens_and_reports(name, what_if):
    results = cosim.open_results(what_if / name)
    assert str(results).splitlines()[0] in results.write_report().read_text(encoding="utf-8")
    assert all(len(results[table].columns) for table in results.tables)


def test_a_trace_with_its_own_outages_replays(what_if):
    costs = cosim.open_results(what_if / "validation")["traces"].total_cost
    assert cosim.replay(what_if / "validation", 3).summary["total_cost"] == pytest.approx(costs[2])
