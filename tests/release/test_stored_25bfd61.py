"""What commit 25bfd61 stored: plans of version 3, and folders of version 5."""

import shutil

import pytest

import cosim
from support import ROOT, agree, problems, run

RUNS = ("circuits", "fitted", "steps", "study", "what_if")
OPERATORS = ["radp", "deterministic"]
VARY = {"scale.storage": [1, 2]}


@pytest.fixture
def old(tmp_path):
    """A copy, since some commands write."""
    return shutil.copytree(ROOT / "tests" / "stored", tmp_path / "stored") / "25bfd61"


@pytest.mark.parametrize(
    "name", ["run_steps", "run_segments", "plan_study", "diff", "validation", "comparison", "sweep"]
)
def test_each_kind_of_folder_opens_and_reports(name, old):
    before = {path: path.read_bytes() for path in (old / name).rglob("*") if path.is_file()}
    results = cosim.open_results(old / name)
    assert str(results).splitlines()[0] in results.write_report().read_text(encoding="utf-8")
    assert all(len(results[table].columns) for table in results.tables)
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize("name", RUNS)
def test_each_run_audits_and_its_plan_still_gives_its_commitment(name, old):
    stored = cosim.open_results(old / f"run_{name}")
    again = run(cosim.load(old / f"{name}.yaml"), plan=stored)
    first_plan = "hour < " + str(stored["hours"].query("plan_first_hour == 1").hour.max() + 1)
    columns = ["planned_on", "box_low_mw", "box_high_mw"]
    assert cosim.audit(stored) == []
    assert again["units"].query(first_plan)[columns].equals(stored["units"].query(first_plan)[columns])


def test_an_old_plan_keeps_its_penalties_and_says_so(old):
    scenario = cosim.load(old / "study.yaml")
    again = run(scenario, plan=old / "plan_study")
    assert scenario.spec.penalties.shed_per_mwh == 5_000_000  # in yen
    assert "penalties.shed_per_mwh=" in " ".join(again.summary["warnings"])
    agree(again, cosim.open_results(old / "run_study"))


def test_an_old_plan_is_refused_for_another_system(old):
    changed = cosim.load(old / "study.yaml", {"units.gas.p_max_mw": 70})
    assert "p_max_mw" in problems(lambda: cosim.run(changed, plan=old / "plan_study"))


def test_an_old_run_gains_its_adjusted_cost(old):
    """The battery ends empty from 15 MWh, and gives back 90 %, at a price of 1,500."""
    summary = cosim.open_results(old / "run_study").summary
    assert summary["adjusted_cost"] - summary["total_cost"] == pytest.approx(15 * 0.9 * 1500)


@pytest.mark.parametrize("folder", ["25bfd61/run_segments", "format_5/run"])
def test_the_audit_says_that_an_old_seam_filled_a_budget_again(folder):
    fault, note = cosim.audit(ROOT / "tests" / "stored" / folder)
    assert "energy_limit biogas: after_mwh is 23.183389, but should be 17.016722" in fault
    assert "corrected since" in note


def test_an_old_run_differs_from_a_new_one_by_its_settings_alone(old):
    inputs = cosim.diff(old / "run_study", cosim.run(cosim.load(old / "study.yaml")))["inputs"]
    assert {key.split(".")[0] for key in inputs.iloc[:, 0]} == {"penalties", "operator"}


def test_an_interrupted_run_goes_on(old):
    heard = []
    resumed = run(cosim.load(old / "fitted.yaml"), out=old / "stopped_run", resume=True, progress=heard.append)
    assert min(int(line[5]) for line in heard if "dispatched" in line) > 3
    assert resumed.summary["total_cost"] == pytest.approx(
        cosim.open_results(old / "run_fitted").summary["total_cost"], rel=0.01
    )


@pytest.mark.parametrize(
    ("folder", "file"), [("25bfd61/stopped_segments", "segments.yaml"), ("format_5/stopped_run", "scenario.yaml")]
)
def test_interrupted_segments_go_on_and_keep_their_budget(folder, file, tmp_path):
    stopped = shutil.copytree(ROOT / "tests" / "stored" / folder, tmp_path / "stopped")
    scenario = cosim.load((ROOT / "tests" / "stored" / folder).with_name(file))
    resumed = run(scenario, out=stopped, resume=True)
    limit_mwh = next(unit.energy_limit_mwh for unit in scenario.spec.units if unit.name == "biogas")
    assert resumed["units"].query("unit == 'biogas'").mw.sum() <= limit_mwh + 1e-4
    assert resumed.summary["seam_played_again"] >= 1


def test_interrupted_studies_go_on(old):
    study = cosim.load(old / "study.yaml")
    stored = cosim.open_results(old / "comparison")["compare"]
    validation = cosim.validate(study, 2, out=old / "stopped_validation", resume=True)
    comparison = cosim.compare(study, OPERATORS, 2, out=old / "stopped_comparison", resume=True)["compare"]
    sweep = cosim.sweep(study, VARY, traces=2, out=old / "stopped_sweep", resume=True)["sweep"]
    assert validation.summary["mean_cost"] == pytest.approx(stored.mean_cost[0])
    assert comparison.mean_cost[0] == pytest.approx(stored.mean_cost[0]) and (comparison.status == "ok").all()
    assert sweep.mean_cost.tolist() == pytest.approx(cosim.open_results(old / "sweep")["sweep"].mean_cost.tolist())


def test_a_validation_replays_a_trace_with_its_own_outages(old):
    stored = cosim.open_results(old / "validation")["traces"]
    for trace in (1, 4):
        again = cosim.replay(old / "validation", trace).summary
        assert again["total_cost"] == pytest.approx(stored.total_cost[trace - 1], rel=1e-3)
