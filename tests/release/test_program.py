"""A program written against commit caeda4a, with every public name, argument, command and option.

It passes at that commit, and must pass in each later release. Add to it, but change nothing in it.
"""

import logging
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandapower import networks

import cosim

HERE = Path(__file__).parent
STORED = HERE.parent / "stored" / "caeda4a"
OWN = f"{HERE / 'own_operator.py'}:AllOn"
MATPOWER = HERE.parent / "cases" / "files" / "rating_of_zero.m"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED / "scenario.yaml", "s.yaml")


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None) as cluster:
        yield cluster.scheduler_address


def test_scenarios():
    scenario = cosim.load(path="s.yaml", changes={"uncertainty.deviation": 0.2})
    assert isinstance(scenario, cosim.Scenario) and (scenario.name, scenario.hours) == ("s.yaml", 4)
    assert "synthetic" in " ".join(scenario.assumptions) and "4 hours" in scenario.describe()
    Path("again.yaml").write_text(scenario.changed(changes={"hours": 3}).to_yaml())
    assert cosim.load(Path("again.yaml")).hours == 3
    farms = pd.DataFrame({"name": ["ridge"], "bus": [7], "forecast_mw": [60]})
    built = cosim.build(net=networks.case9(), hours=2, load_profile=pd.Series([0.8, 1]), add={"renewables": farms})
    assert "9 buses" in built.describe() and cosim.__version__


def test_plans_runs_and_results():
    scenario, heard = cosim.load("s.yaml"), []
    plan = cosim.plan(scenario=scenario, out="plan", progress=heard.append)
    results = cosim.run(scenario=scenario, plan=plan, out="run", resume=True, report=False, progress=heard.append)
    assert isinstance(results, cosim.Results) and heard and results.summary["plan"]["certified"]
    assert cosim.audit(results=results) == cosim.audit("run") == [] and not Path("run/report.html").exists()
    opened = cosim.open_results(folder="run")
    assert opened.folder == Path("run") and opened.write_report().is_file() and "certified" in str(opened)
    assert {"units", "storage", "renewables", "lines", "buses", "hours", "violations", "settlement"} <= {*opened.tables}
    assert opened["units"].cost.sum() == pytest.approx(opened.summary["operating_cost"])
    drawn = {"dispatch", "wind", "commitment", "stored_energy", "storage_value", "line_loading", "network", "bounds"}
    assert drawn <= set(opened.figures) and opened.figure(name="violations") is None
    assert all(opened.figure(name).data for name in drawn)


def test_studies(scheduler):
    scenario, heard = cosim.load("s.yaml"), []
    plan, more = cosim.plan(scenario), dict(resume=True, jobs=1, scheduler=scheduler, progress=heard.append)  # noqa: C408
    tested = cosim.validate(scenario=scenario, traces=3, kind="wide", factor=2, plan=plan.folder, out="v", **more)
    again = cosim.replay(results=tested, trace=2, out="r", progress=heard.append)
    assert again.summary["total_cost"] == pytest.approx(tested["traces"].total_cost[1])
    compared = cosim.compare(
        scenario=scenario, operators=["radp", OWN], traces=2, kind="wide", factor=1, time_limit_s=60, out="c", **more
    )
    assert compared["compare"].status.tolist() == ["ok", "ok"]
    swept = cosim.sweep(scenario=scenario, vary={"scale.load": [1, 0.9]}, traces=2, out="s", **more)
    assert swept["sweep"].total_cost_difference[1] < 0 and heard
    Path("own.csv").write_text("trace,hour,wind\n" + "".join(f"1,{hour},55\n" for hour in range(1, 5)))
    assert cosim.validate(scenario, "own.csv", plan=plan).summary["traces"] == 1


def test_an_operator_of_ones_own():
    scenario = cosim.load("s.yaml", {"operator.name": OWN})
    plain, marked = cosim.run(scenario), cosim.run(scenario.changed({"operator.markup": 3}))
    assert cosim.audit(plain) == [] and plain["units"].on.all() and plain.summary["plan"]["notes"] == ["All units run."]
    assert (marked["buses"].price - plain["buses"].price).tolist() == pytest.approx([3] * 12)
    assert plain.summary["plan"]["lower_bound"] == 4 * (800 + 600 + 200)


def test_errors_and_warnings(caplog):
    with pytest.raises(cosim.InputError) as caught:
        cosim.load("s.yaml", {"seed": -1})
    assert len(caught.value.problems) == 1 and isinstance(caught.value, cosim.CosimError)
    with pytest.raises(cosim.OutputError):
        cosim.run(cosim.load("s.yaml"), out=".")
    assert issubclass(cosim.SolverError, cosim.CosimError) and cosim.SolverError("failed").subproblem is None
    with caplog.at_level(logging.WARNING, "cosim"):
        cosim.plan(cosim.load("s.yaml", {"scale.load": 3}))
    assert "cannot cover" in caplog.text


def test_the_commands(cli, scheduler):
    def ok(line):
        code, output, errors = cli(*line.split())
        assert code == 0, errors
        return output

    chosen, study = "--operator rfr --set scale.load=0.9 --seed 3", f"--jobs 1 --scheduler {scheduler} --resume --quiet"
    assert cosim.__version__ in ok("--version") and "validate" in ok("--help")
    assert "three_bus.yaml" in ok("init") and "wind_low.yaml" in ok("init wind_low")
    shutil.copy(MATPOWER, "grid.m")
    assert "grid.yaml" in ok("init --grid grid.m")
    assert "rfr" in ok(f"check s.yaml {chosen}")
    assert "certified" in ok(f"plan s.yaml --out p {chosen} --quiet")
    assert "cost" in ok(f"run s.yaml --out r --plan p {chosen} --resume --quiet")
    assert "hold" in ok("audit r") and "report.html" in ok("report r")
    assert "2 wide" in ok(f"validate s.yaml --traces 2 --kind wide --factor 1.2 --out v --plan p {chosen} {study}")
    assert "cost" in ok("replay v 1 --out one --quiet")
    traces = "--traces 2 --kind wide --factor 1.1 --time-limit 60 --set scale.load=0.9 --seed 3"
    assert "mar" in ok(f"compare s.yaml --operators mar {traces} --out c {study}")
    assert "2 cases" in ok(f"sweep s.yaml --vary scale.wind=1,0.9 --traces 2 --out s {chosen} {study}")
    assert cli("run", "missing.yaml")[0] == 2
    Path("r/units.csv").write_text(Path("r/units.csv").read_text().replace(",coal,1,", ",coal,0,"))
    assert cli("audit", "r")[0] == 1
