"""What each release stored opens, whole. Never write tests/stored again: it stands for users' disks."""

import shutil

import pytest

import cosim
from support import ROOT, agree, run

STORED = ROOT / "tests" / "stored"
OPERATORS = ("radp", "radp_paper", "rddp", "rfr", "mar", "deterministic", "foresight")
RUNS = [*(f"run_{name}" for name in OPERATORS), "rolling", "sweep/cases/2", "../run_v1"]
STUDIES = ("plan", "validation", "comparison", "sweep")
RUNS_2 = [f"../format_2/{name}" for name in RUNS[:-1]]
ROLLING = {"operator.horizon_h": 3, "operator.replan_every_h": 1, "operator.narrow_set": True}
MONEY = ("price", "day_ahead_price", "payment", "revenue", "congestion_rent", "make_whole", "profit")
WRONG_PRICES = ("run_mar", "../format_2/run_rfr", "../format_2/sweep/cases/2")  # the last two: a store was held back


@pytest.fixture
def old(tmp_path):
    """A copy, since some commands write."""
    return shutil.copytree(STORED, tmp_path / "stored") / "caeda4a"


@pytest.mark.parametrize("name", [*RUNS, *STUDIES, RUNS_2[0], *(f"../format_2/{name}" for name in STUDIES)])
def test_each_folder_opens_and_reports(name, old):
    results = cosim.open_results(old / name)
    assert str(results).splitlines()[0] in results.write_report().read_text(encoding="utf-8")
    assert any(results.figure(figure) for figure in results.figures)
    assert all(len(results[table].columns) for table in results.tables)


@pytest.mark.parametrize("name", RUNS + RUNS_2)
def test_each_run_audits_and_its_plan_still_gives_it(name, old):
    stored = cosim.open_results(old / name)
    assert cosim.audit(stored) == []
    again = run(cosim.load(stored.folder / "scenario.resolved.yaml"), plan=stored)
    agree(again, stored, MONEY if name in WRONG_PRICES else ())


def test_a_plan_runs_with_the_file_that_it_was_made_from(old):
    agree(run(cosim.load(old / "scenario.yaml"), plan=old / "plan"), cosim.open_results(old / "run_radp"))


def test_a_validation_replays(old):
    costs = cosim.open_results(old / "validation")["traces"].total_cost
    assert cosim.replay(old / "validation", 3).summary["total_cost"] == pytest.approx(costs[2])


def test_finished_studies_are_still_the_same_jobs(old):
    scenario, heard = cosim.load(old / "scenario.yaml"), []
    resumed = {"resume": True, "progress": heard.append}
    cosim.validate(scenario, 4, kind="extreme", out=old / "validation", **resumed)
    cosim.compare(scenario, ["radp", "deterministic"], 3, out=old / "comparison", **resumed)
    cosim.sweep(scenario, {"scale.load": [1, 0.9]}, traces=2, out=old / "sweep", **resumed)
    assert heard == []


@pytest.mark.parametrize("release", ["caeda4a", "format_2"])
def test_an_interrupted_run_goes_on_from_where_it_stopped(release, old):
    old = old.with_name(release)
    scenario, heard = cosim.load(old / "scenario.yaml", ROLLING), []
    resumed = run(scenario, out=old / "stopped_run", resume=True, progress=heard.append)
    assert [line[:6] for line in heard if "dispatched" in line] == ["hour 3", "hour 4"]
    agree(resumed, cosim.open_results(old / "rolling"))
    unbroken = cosim.run(scenario)
    agree(unbroken, resumed)
    assert resumed["hours"].equals(unbroken["hours"])
    assert str(resumed).splitlines()[0] == str(unbroken).splitlines()[0]


def test_an_interrupted_validation_goes_on(old):
    scenario = cosim.load(old / "scenario.yaml", ROLLING)
    agree(cosim.validate(scenario, 2, out=old / "stopped_validation", resume=True), cosim.validate(scenario, 2))
